"""Road users that follow our road, in either direction, or stand."""

import math

import numpy as np

from mipdm_gym.road import Frame

from ..body import stretch_at
from ..boxes import AHEAD, BEHIND, LEFT, OUTWARD, RIGHT, Boxes
from ..constants import DRIFT, FAR_OFF, REACTION_TIME, TRACKING_ERROR
from ..estimate import Estimate, User, frame_of
from ..horizon import Horizon, outer_lane, zone_at
from ..kernels import kernel
from ..motion import travel
from ..settings import MipdmSettings
from .futures import futures, time_margin, travel_yielding

_HARD_CORNERING = 6.0  # m/s²


@kernel
def extents(user: User, frame: Frame, n: float, angle: float) -> tuple[float, float, float]:
    """Half the length of a body at `angle` to the route, and its reach to the right and left."""
    cos, sin = abs(math.cos(angle)), abs(math.sin(angle))
    along, across = user.length * cos + user.width * sin, user.length * sin + user.width * cos
    bow = frame.curvature * along * along / 8.0  # its ends stand out to the outside of a bend
    half_along = 0.5 * along / min(stretch_at(frame, n), 1.0)
    return half_along, 0.5 * across + max(bow, 0.0), 0.5 * across + max(-bow, 0.0)


@kernel
def predict_along(
    estimate: Estimate, user: User, horizon: Horizon, settings: MipdmSettings, boxes: Boxes
) -> None:
    """Fill `boxes` for a user that follows the route, changes lane on it, or stands."""
    ego, frame = estimate.ego, frame_of(estimate, user.s)
    half_along, right, left = extents(user, frame, user.n, user.heading - frame.heading)
    speed = max(user.speed_along, 0.0) / stretch_at(frame, user.n)
    slow, fast = futures(estimate, speed, user.acceleration, settings)
    drifting = settings.predicts_motion and abs(user.speed_across) > DRIFT
    drift = user.speed_across if drifting else 0.0
    shift = way_to_next_lane(user.n, drift, horizon.lane_width)
    # The further we are in its lane already, the sooner one behind us answers for its gap.
    apart = min(abs(user.n + shift - ego.n) / horizon.lane_width, 1.0)
    seen_at = max(settings.margins.follower_reaction * apart, REACTION_TIME)
    if user.s >= ego.s:
        seen_at = math.inf
    for step in range(len(boxes)):
        box = boxes[step]
        box.active = True
        for end in range(2):
            time, edge = horizon.stages[step + end].time, box.ends[end].edge
            distance, box.speed = travel(slow, time)
            edge[BEHIND] = user.s + distance - half_along
            edge[AHEAD] = user.s + travel_yielding(fast, time, seen_at, settings) + half_along
            # It may arrive in the new lane at once, and leave the old one late.
            early = math.copysign(min(abs(drift) * time, abs(shift)), shift)
            late = math.copysign(min(0.5 * abs(drift) * time, abs(shift)), shift)
            if drift and late == shift:
                right = left = 0.5 * user.width
            edge[RIGHT] = user.n + min(early, late) - right
            edge[LEFT] = user.n + max(early, late) + left


@kernel
def predict_oncoming(
    estimate: Estimate,
    user: User,
    leaves_at: float,
    horizon: Horizon,
    settings: MipdmSettings,
    boxes: Boxes,
) -> None:
    """Fill `boxes` for a user that comes towards us in a passing lane, as far as `leaves_at`."""
    frame = frame_of(estimate, user.s)
    half_along, right, left = extents(user, frame, user.n, user.heading - frame.heading)
    right, left = user.n - right, user.n + left
    if user.s - estimate.ego.s > FAR_OFF:
        own = outer_lane(zone_at(horizon, user.s), horizon.passing) * horizon.lane_width
        inside = 0.5 * horizon.lane_width + settings.margins.least_across
        right = max(right, own + inside) if horizon.passing > 0.0 else right
        left = left if horizon.passing > 0.0 else min(left, own - inside)
    speed = -user.speed_along / stretch_at(frame, user.n)
    slow, fast = futures(estimate, speed, user.acceleration, settings)
    for step in range(len(boxes)):
        box = boxes[step]
        for end in range(2):
            time, edge = horizon.stages[step + end].time, box.ends[end].edge
            early = time_margin(time, settings, horizon.emergency)
            early = min(early, settings.margins.oncoming_time)
            edge[BEHIND] = max(user.s - travel(fast, time + early)[0] - half_along, leaves_at)
            edge[AHEAD] = user.s - travel(slow, time)[0] + half_along
            edge[RIGHT], edge[LEFT] = right, left
        box.active = box.ends[0].edge[AHEAD] > leaves_at


@kernel
def allow_running_wide(user: User, horizon: Horizon, boxes: Boxes) -> None:
    """One who corners hard may straighten out across the next lane, to leave a roundabout."""
    cornering = abs(user.speed * user.yaw_rate)
    if cornering > _HARD_CORNERING:
        side = RIGHT if user.yaw_rate > 0.0 else LEFT
        for step in range(len(boxes)):
            for end in range(2):
                wide = min(
                    0.5 * cornering * horizon.stages[step + end].time ** 2, horizon.lane_width
                )
                boxes[step].ends[end].edge[side] += OUTWARD[side] * wide


@kernel
def way_to_next_lane(n: float, drift: float, width: float) -> float:
    """The signed distance to the first lane centre in the direction of `drift`.

    Just short of a centre, a drift is only the last of settling into that lane.
    """
    way = math.copysign(1.0, drift)
    offset = way * n - np.floor(way * n / width + 0.5) * width
    if drift == 0.0 or -TRACKING_ERROR < offset < 0.0:
        return 0.0
    return way * (np.ceil((way * n + TRACKING_ERROR) / width) * width - way * n)
