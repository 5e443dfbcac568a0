"""Where road users that go our way will be: their bodies, as boxes on the route.

Each is given a slow and a fast future. The rear of its box follows the one, the front the other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mipdm_gym.road import Frame

from .boxes import AHEAD, BEHIND, LEFT, OUTWARD, RIGHT
from .kernels import kernel

_HOLD = 3.0  # s for which an acceleration lasts, where that is the worse case for us
_BRIEF_HOLD = 1.0  # s for which it lasts otherwise
_STOPPING = -2.5  # m/s²; harder braking than this is taken to end in a stop
_REACTION = 1.5  # s, the soonest that a follower is trusted to slow down
_DRIFT = 0.3  # m/s across the road that mean a lane change
_HARD_CORNERING = 6.0  # m/s²
_WIDE_DRIFT = 5.0  # m/s
_CENTRED = 0.25  # m off a lane's centre, within which a drift towards it is leaving it


class Motion(NamedTuple):
    """Constant acceleration for `hold` seconds, then constant speed."""

    speed: float
    acceleration: float
    hold: float


@kernel
def travel(motion: Motion, time: float) -> tuple[float, float]:
    """The distance and the speed at `time`. Braking ends at standstill."""
    hold = min(time, motion.hold)
    if motion.acceleration < 0.0:
        hold = min(hold, motion.speed / -motion.acceleration)
    speed = motion.speed + motion.acceleration * hold
    return 0.5 * (motion.speed + speed) * hold + speed * (time - hold), speed


@kernel
def futures(scene: Any, speed: float, acceleration: float, tuning: Any) -> tuple[Motion, Motion]:
    """The slow and the fast one. Speeding up ends near our own limit, the only one observed."""
    if not tuning.motion:
        return Motion(speed, 0.0, 0.0), Motion(speed, 0.0, 0.0)
    if acceleration > 0.0:
        spare = max(scene.zones[0].speed_limit - speed, 0.0)
        brief = min(_BRIEF_HOLD, spare / acceleration)
        hold = min(_HOLD, (spare + tuning.speeding) / acceleration)
        return Motion(speed, acceleration, brief), Motion(speed, acceleration, hold)
    hold = math.inf if acceleration < _STOPPING else _HOLD
    return Motion(speed, acceleration, hold), Motion(speed, acceleration, _BRIEF_HOLD)


@kernel
def travel_behind_us(motion: Motion, time: float, seen_at: float, tuning: Any) -> float:
    """The distance of a follower, who slows down gently once it has had time to see us."""
    if time <= seen_at or not tuning.responsible_followers:
        return travel(motion, time)[0]
    distance, speed = travel(motion, seen_at)
    return distance + travel(Motion(speed, -tuning.gentle_braking, math.inf), time - seen_at)[0]


@kernel
def extents(user: Any, frame: Frame, n: float, angle: float) -> tuple[float, float, float]:
    """Half the length of a body at `angle` to the route, and its reach to the right and left."""
    cos, sin = abs(math.cos(angle)), abs(math.sin(angle))
    along, across = user.length * cos + user.width * sin, user.length * sin + user.width * cos
    stretch = min(max(1.0 - frame.curvature * n, 0.5), 1.0)
    bow = frame.curvature * along * along / 8.0  # its ends stand out to the outside of a bend
    return 0.5 * along / stretch, 0.5 * across + max(bow, 0.0), 0.5 * across + max(-bow, 0.0)


@kernel
def predict_along(
    scene: Any, user: Any, frame: Frame, stages: np.ndarray, row: np.ndarray, tuning: Any
) -> None:
    """Fill `row` for a user that follows the route, changes lane on it, or stands."""
    angle = user.heading - frame.heading
    half_along, right, left = extents(user, frame, user.n, angle)
    stretch = min(max(1.0 - frame.curvature * user.n, 0.5), 1.5)
    slow, fast = futures(scene, max(user.speed_along, 0.0) / stretch, user.acceleration, tuning)
    drift = user.speed_across if tuning.motion and abs(user.speed_across) > _DRIFT else 0.0
    shift = _way_to_next_lane(user.n, drift, scene.ego.lane_width)
    # The further we are in its lane already, the sooner one behind us answers for its gap.
    apart = min(abs(user.n + shift - scene.ego.n) / scene.ego.lane_width, 1.0)
    seen_at = max(tuning.follower_reaction * apart, _REACTION)
    if user.s >= scene.ego.s:
        seen_at = math.inf
    for step in range(len(row)):
        box = row[step]
        box.active = 1.0
        for end in range(2):
            time = stages[step + end].time
            distance, box.speed = travel(slow, time)
            box.edge[end, BEHIND] = user.s + distance - half_along
            box.edge[end, AHEAD] = (
                user.s + travel_behind_us(fast, time, seen_at, tuning) + half_along
            )
            # It may arrive in the new lane at once, and leave the old one late.
            early = math.copysign(min(abs(drift) * time, abs(shift)), shift)
            late = math.copysign(min(0.5 * abs(drift) * time, abs(shift)), shift)
            if drift and late == shift:
                right = left = 0.5 * user.width
            box.edge[end, RIGHT] = user.n + min(early, late) - right
            box.edge[end, LEFT] = user.n + max(early, late) + left


@kernel
def allow_running_wide(scene: Any, user: Any, stages: np.ndarray, row: np.ndarray) -> None:
    """One who corners hard may straighten out across the next lane, to leave a roundabout."""
    if abs(user.speed * user.yaw_rate) > _HARD_CORNERING:
        side = RIGHT if user.yaw_rate > 0.0 else LEFT
        for step in range(len(row)):
            for end in range(2):
                wide = min(_WIDE_DRIFT * stages[step + end].time, scene.ego.lane_width)
                row[step].edge[end, side] += OUTWARD[side] * wide


@kernel
def _way_to_next_lane(n: float, drift: float, width: float) -> float:
    """The signed distance to the first lane centre in the direction of `drift`."""
    if drift > 0.0:
        return np.ceil((n + _CENTRED) / width) * width - n if _leaving(n, width) else 0.0
    if drift < 0.0:
        return np.floor((n - _CENTRED) / width) * width - n if _leaving(-n, width) else 0.0
    return 0.0


@kernel
def _leaving(n: float, width: float) -> bool:
    """Whether a drift to the left is more than the last of settling into a lane."""
    offset = n - np.floor(n / width + 0.5) * width
    return not -_CENTRED < offset < 0.0
