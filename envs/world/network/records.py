"""The memory of traffic on a lane graph.

Lanes whose traffic could touch are foes. A road user claims such lanes before it enters them, and
nobody claims a lane while its foe is claimed. Signs and right of way decide who may claim first.
"""

import numpy as np

from mipdm_gym.jit.records import Array, Record, rows

from ...maps.arrays import LaneRow, PointRow
from ..records import Body, Ego, Episode, Rng, Road, Settings, StopLine

MAX_SUCCESSORS = 8  # among which traffic chooses
MAX_PATH = 24  # lanes that a road user plans ahead
MAX_BEHIND = 3  # lanes that it remembers
MAX_LEGS = 512  # lanes of an ego vehicle's route that are in its record at once
NO_LANE = -1
PLATOON_STEPS = 100  # for which a queue follows one who has been let in
WAITING_ROOM = 17.0  # m; junctions that are nearer to each other are claimed as one
SITE_CELL = 100.0  # m, the side of a cell of the grid of sites


class LanePoint(PointRow):
    """A point of a lane as traffic sees it."""

    speed: float  # m/s that suit the limit, and the bends from here to the lane's end


class Foe(Record):
    """Another lane that crosses, joins or branches off a lane."""

    lane: np.int32
    end: np.float32  # m along it, past which its cars are clear of ours; -inf if they always are
    wide_end: np.float32  # m, the same if either of the two is a lorry
    branches: bool  # whether both come from one lane, so that their traffic follows each other
    has_priority: bool
    yields: bool


class Lane(LaneRow):
    """A lane as traffic sees it. `s` runs from 0 to its length."""

    width: float  # m
    turn: int  # 1 for a turn to the left, -1 to the right, else 0
    left: int  # the lane that traffic may change to, or NO_LANE
    right: int
    way_out: int  # if it ends while the road goes on: 1 to leave it to the left, -1 to the right
    entry: float  # m, the s before which traffic waits until it has claimed the lane
    exit: float  # m, the s past which it meets no foe
    overrun: float  # m at its start in which traffic still meets the foes of the lane before
    successor_count: int
    first_foe: int  # those that branch off come first
    end_foe: int
    line: StopLine  # its `s` may be negative, which is on the lane before
    setback: float  # m before that line at which traffic waits at red, to keep clear of foes
    successors: Array[np.int32] = rows(MAX_SUCCESSORS)
    shares: Array[np.float32] = rows(MAX_SUCCESSORS)  # of the traffic, for each successor
    needs_claim: bool  # whether it has foes that do not merely branch off
    in_junction: bool  # whether the map says so
    gives_way: bool  # whether any foe has priority


class Site(Record):
    """A place at which a road user may appear."""

    x: float  # m
    y: float  # m
    s: float  # m along its lane
    stretch: float  # m of lane that it stands for
    lane: int
    on_foot: bool
    is_source: bool  # whether traffic comes onto the map there


class Grid(Record):
    """The sites are sorted by their cell of this grid, row by row."""

    x: float  # m, of its corner
    y: float  # m
    columns: int
    rows: int


class LaneState(Record):
    """Who uses a lane in one step of one episode."""

    platoon_until: int  # the stamp up to which traffic follows one who has been let in
    stamp: int  # the rest counts only if this is the episode's, so nothing is ever cleared
    first: int  # the head of the list of its occupants, or NOBODY
    load: float  # m that those who may next have to wait in it take up in a queue
    tail_load: float  # m that those take up who have claimed it, and may wait past its foes
    reserved: float  # m of its queue that are kept for whoever has waited longest for room
    reserved_for: float  # s for which that one has stood
    is_blocked: bool  # whether somebody is stranded in it
    claim: float  # m, the s of the rear of the last who has claimed it; infinite if nobody has
    claimant: int  # the id of that one
    has_lorry: bool  # whether one has claimed it, or waits to
    arrival: float  # s until the next road user gets there
    delay: float  # s, the longest `delay` of those who now wait only for its foes
    kept_out: float  # s for which one has stood who missed its last green, if the next is near
    ego_arrival: float  # s until an ego vehicle does


class Occupancy(Record):
    """A road user's entry in the list of one lane. Entry k of body i has the number 2 * i + k."""

    lane: int  # or NO_LANE
    s: float  # m, of the road user's centre
    next: int  # the number of the next entry, or NOBODY


class RoadUser(Body):
    """A body on the lane graph. Traffic has `s` along `path[0]`, and `n` to the left of it."""

    ego: int  # which ego vehicle it is, or NOBODY
    path_count: int  # 0 for an ego vehicle, and for what is parked
    path: Array[np.int32] = rows(MAX_PATH)  # its lane, and those that it will take
    behind: Array[np.int32] = rows(MAX_BEHIND)  # the lanes before, the latest first, or NO_LANE
    claimed: int  # how many lanes of its path it may enter
    # Its own lane, and the one that it is leaving or that its rear is still in.
    occupies: Array[Occupancy] = rows(2)
    old_lane: int  # the lane that it is changing from, or NO_LANE
    slope: float  # of its path against its lane, while it changes lane
    wanted_side: int  # 1 (left), -1 (right) or 0: a random wish to change lane, drawn on each lane
    stopped_for: int  # the lane at whose stop sign it has stood
    waited: float  # s for which it has stood
    stalled: float  # s for which it has stood since its last claim
    delay: float  # s for which foes have kept it out of the next junction
    wanted_reach: float  # m ahead of its front to where the lanes that it waits for end
    wanted_lane: int  # the lane in which it waits for room, or NO_LANE
    next_look: float  # s, when it next considers changing lane
    pace: float  # its desired speed, as a share of what suits the lane
    top_speed: float  # m/s
    headway: float  # s, IDM's
    max_acceleration: float  # m/s², IDM's
    braking: float  # m/s², IDM's comfortable deceleration
    critical_gap: float  # s by which it wants to be ahead of who has right of way
    gives_way: bool  # whether only foes held it back in the last step
    is_stranded: bool  # whether a light inside a junction has made it give up the rest of its way
    asks_to_merge: bool  # whether it stands where its lane ends, and its second entry is beside it


class NetworkRoute(Road):
    """An ego vehicle's route, and the lanes that it runs along."""

    leg_count: int
    leg_lanes: Array[np.int32] = rows(MAX_LEGS)
    leg_starts: Array[float] = rows(MAX_LEGS + 1)  # m, the route's s where each begins


class NetworkEgo(Ego):
    """An ego vehicle on a network. Its `body` is NOBODY once it has left."""

    leg: int  # which of its route's it is on
    struck: int  # the body that it has hit in this step, or NOBODY


class NetworkEpisode(Episode):
    """An episode on a network."""

    stamp: int  # grows with each step and each episode of its row
    next_id: int
    rng: Rng  # of the traffic


class NetworkSettings(Settings):
    """What holds for all the episodes on a network."""

    density: float  # vehicles for each m of lane
    radius: float  # m round the ego vehicles within which there is traffic; FAR for everywhere
    outside_traffic: bool  # whether another simulator moves the traffic, once it has entered
