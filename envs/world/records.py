"""The simulator's memory: one `STAGE` for a scenario, and a few records for each episode.

Records pass between kernels as one pointer. Constants in the kernels are for full-size cars, and
are multiplied by the vehicle's scale where they are used.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from mipdm_gym.scene import MAX_USERS, Kind
from mipdm_gym.vehicle import VEHICLE

MAX_ROADS = 16  # each direction that carries traffic counts
MAX_ROAD_ZONES = 64
MAX_CROSSINGS = 16  # on one road
MAX_CONFLICTS = 8  # at one crossing
MAX_CONTACTS = 32  # of one road
MAX_GROUPS = 200
MAX_EVENTS = 4  # of one group
SPEED_CELLS = 1024

RULES = ("speed_limit", "red_light", "missed_stop", "lane_change", "forbidden_lane")
REWARD_TERMS = (
    "progress",
    "goal",
    "collision",
    "off_road",
    "violation",
    "speeding",
    "lane_centre",
    "heading",
    "preferred_lane",
    "comfort",
)
OUTCOMES = ("", "success", "collision", "off_road", "timeout")
RUNNING, SUCCESS, COLLISION, OFF_ROAD, TIMEOUT = range(len(OUTCOMES))
SKIP, STEP, RESET = range(3)  # what `advance` does with an episode


class Control(IntEnum):
    """What rules a crossing."""

    STOP = 0
    GIVE_WAY = 1
    LIGHT = 2
    ZEBRA = 3
    TURNS = 4


class Act(IntEnum):
    """What a scripted event does."""

    CUT_IN = 0
    BRAKE = 1
    CROSS = 2


def _record(real: str = "", whole: str = "", flags: str = "", /, **nested: Any) -> np.dtype:
    """Fields by type, as words. A nested one is a dtype, or a dtype and a count."""
    fields: list[Any] = [(name, np.float64) for name in real.split()]
    fields += [(name, np.int64) for name in whole.split()]
    for name, about in nested.items():
        fields.append((name, about[0], (about[1],)) if isinstance(about, tuple) else (name, about))
    fields += [(name, np.bool_) for name in flags.split()]
    return np.dtype(fields, align=True)


SPREAD = _record("low nominal high")
STREAM = _record("", "", "nominal", state=np.uint64)  # a nominal stream draws the nominal values

ZONE = _record("start end speed_limit", "first_lane last_lane passing_lanes", "lane_changes")
# The stretch of `road` that passes through a crossing; `crossing` is its own there, or -1.
CONFLICT = _record("start end", "road crossing", "merges")
# A light is red for `red` seconds from `closes`, less the phase of its `signal`, in every `cycle`.
CROSSING = _record(
    "s end wait cycle closes red",
    "control signal conflict_count",
    conflicts=(CONFLICT, MAX_CONFLICTS),
)
# From `low` to `high` this road is near `road`, whose s there is about `shift + slope * s`.
CONTACT = _record("low high shift slope", "road")
# Lane k has its centre at n = lane_zero + k * lane_width. `lap` is 0 unless the road is closed.
ROAD = _record(
    "start spacing lap lane_width lane_zero cells_a_metre",
    "first_point end_point lanes zone_count crossing_count contact_count",
    zones=(ZONE, MAX_ROAD_ZONES),
    crossings=(CROSSING, MAX_CROSSINGS),
    contacts=(CONTACT, MAX_CONTACTS),
    safe_speeds=(np.float32, SPEED_CELLS),  # from which the limits and bends ahead can be met
)
EVENT = _record(
    "chance",
    "act",
    **dict.fromkeys(("after", "ego_within", "speed", "deceleration", "duration"), SPREAD),
)
# One entry of the scenario's traffic; group 0 is the ego vehicle. A negative spread means "usual".
GROUP = _record(
    "chance direction kerb",  # kerb: -1 right, 1 left, 0 in a lane
    "road count lane_count event_count",
    "changes_lanes",
    lanes=(np.int64, 8),
    kind_shares=(np.float64, len(Kind)),
    events=(EVENT, MAX_EVENTS),
    **dict.fromkeys(("s", "gap", "offset", "speed", "desired_speed"), SPREAD),
    **dict.fromkeys(("length", "width", "assertiveness"), SPREAD),
)
TERMS = _record(" ".join(REWARD_TERMS))
STAGE = _record(
    "dt substep steering_response scale",
    "substeps step_limit road_count group_count signal_count",
    "randomize unyielding meta_actions noisy",
    vehicle=VEHICLE,
    goal=_record("s n_min n_max speed_max distance time", "lane"),
    noise=_record("position heading user_position user_speed steering_offset"),
    weights=TERMS,
    phases=(SPREAD, MAX_ROADS * MAX_CROSSINGS),
    roads=(ROAD, MAX_ROADS),
    groups=(GROUP, MAX_GROUPS + 1),
)

# The event that a body waits for or acts out, as drawn. `until` is 0 before it starts.
CUE = _record("after ego_within speed deceleration duration until", "index act")
# Body 0 is the ego vehicle. `sine` is that of the heading against the road, `aim` the n that it
# steers for, and `crossing` counts the stop lines that its front has passed.
BODY = _record(
    "x y heading cos sin length width speed acceleration yaw_rate s n sine aim "
    "last_x last_y last_heading last_s desired_speed headway eagerness braking politeness "
    "usual_headway next_look last_change stood",
    "road kind group lane last_lane crossing",
    "changes_lanes has_stopped cleared inside",
    cue=CUE,
    stream=STREAM,
)
# A body as the drivers on one road see it. `lanes` has a bit for each lane that it is in or is
# making for. `order` is not about this body: it names the body whose `rank` is this seat's index.
SEAT = _record("s n speed half_length half_width", "lanes rank order")
EPISODE = _record(
    "time start_s lateral_speed wheels steering steering_offset heading_error target_speed "
    "last_cut_in last_entry last_event",
    "steps count target_lane clash clashes_with",
    "speeding astray intruding",
    seeds=STREAM,
    noise=STREAM,
    phases=(np.float64, MAX_ROADS * MAX_CROSSINGS),
    nearest=(np.int64, MAX_USERS + 1),
    distances=(np.float64, MAX_USERS + 1),
)
# All real numbers, so that Python can read a row of them in one call.
RESULT = _record(
    "reward outcome terminated truncated at_fault progress",
    violations=_record(" ".join(RULES)),
    terms=TERMS,
)
