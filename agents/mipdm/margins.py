"""From predicted bodies to avoidance regions for the ego vehicle's centre."""

import math
from typing import Any

import numpy as np

from mipdm_gym.road import Line, frame_at
from mipdm_gym.scene import Kind

from .boxes import AHEAD, BEHIND, LEFT, OUTWARD, RIGHT, time_of
from .kernels import kernel
from .prediction import Motion, travel
from .route import before_a_line, zone_at

_IN_LINE = 0.9  # m across the road within which a follower has us squarely ahead
_LEAST_ACROSS = 0.15  # m of soft margin that a narrow lane still gets
_RECOVERY = 0.25  # m/s at which a lateral margin is won back
_NEAR_PATH = 0.3  # m beside a core within which we count as behind or ahead of it
_KEPT_SHARE = 0.6  # of the margin to a leader, which harder braking is worth
_BRAKING_STEP = 0.5  # m/s²
_PULL_OUT = 10.0  # m behind an obstacle, where the rules for passing it are read
_SLIGHT = 1e-3  # m


@kernel
def add_margins(
    scene: Any,
    user: Any,
    line: Line,
    stages: np.ndarray,
    row: np.ndarray,
    vehicle: Any,
    tuning: Any,
) -> None:
    """Grow the user's body by ours into the hard core, and set the soft margins round it."""
    unprotected = user.kind == Kind.CYCLIST.value or user.kind == Kind.PEDESTRIAN.value
    half_length = 0.5 * vehicle.length
    for step in range(len(row)):
        box = row[step]
        if not box.active:
            continue
        along = half_length + tuning.clearance_along
        if tuning.between_samples and box.speed > 0.0:  # the bow of an accelerating path
            along += tuning.braking * (stages[step + 1].time - stages[step].time) ** 2 / 8.0
        # In a bend the body points off its path, and its corners stand out.
        curvature = abs(frame_at(line, box.edge[0, BEHIND]).curvature)
        askew = tuning.heading + curvature * (vehicle.rear_axle + 0.5 * half_length)
        across = 0.5 * vehicle.width + half_length * min(askew, 0.5) + tuning.clearance_across
        for end in range(2):
            edge, margin = box.edge[end], box.margin[end]
            edge[BEHIND], edge[AHEAD] = edge[BEHIND] - along, edge[AHEAD] + along
            edge[RIGHT], edge[LEFT] = edge[RIGHT] - across, edge[LEFT] + across
            base = tuning.along
            if user.speed > 0.0 and not box.crossing:
                base += tuning.along_growth * time_of(box, stages, step, end)
            margin[BEHIND] = base + tuning.leader_headway * box.speed
            margin[AHEAD] = base + tuning.follower_headway * box.speed
            for side in (RIGHT, LEFT):
                margin[side] = tuning.across_unprotected if unprotected else tuning.across
                if tuning.adaptive_margins and not unprotected and user.speed > 0.0:
                    # A neighbour does not push us off the centre of the next lane.
                    to_centre = (-OUTWARD[side] * edge[side]) % scene.ego.lane_width
                    margin[side] = min(margin[side], max(to_centre, _LEAST_ACROSS))


@kernel
def excuse_follower(user: Any, stages: np.ndarray, row: np.ndarray, keeping_lane: bool) -> None:
    """A vehicle that has us squarely ahead answers for its own gap, until it pulls out."""
    now = stages[0]
    if user.s >= now.s or not row[0].active or row[0].crossing:
        return
    in_line = abs(user.n - now.n) < _IN_LINE
    # So does one that is wholly behind us and heads for our lane, since we were there first.
    lane_at_last = 0.5 * (row[-1].edge[1, RIGHT] + row[-1].edge[1, LEFT])
    joins = row[0].edge[0, AHEAD] < now.s and abs(lane_at_last - now.n) < _IN_LINE
    for box in row:
        shift = 0.5 * (box.edge[1, RIGHT] + box.edge[1, LEFT]) - user.n
        if (in_line and abs(shift) < 2.0 * _IN_LINE) or (joins and keeping_lane):
            box.active = 0.0
        elif in_line:  # it will not pass before it is clear of us
            side = RIGHT if shift > 0.0 else LEFT
            for end in range(2):
                room = OUTWARD[side] * (now.n - box.edge[end, side]) - box.margin[end, side]
                box.edge[end, side] += OUTWARD[side] * min(room, 0.0)


@kernel
def add_safe_gap(
    scene: Any, zones: np.ndarray, stages: np.ndarray, row: np.ndarray, tuning: Any
) -> None:
    """Behind a leader, keep a full stop within reach, and behind a slow one, room to pull out.

    The stopping distance is convex in our speed, so its chord from the leader's speed to our
    greatest bounds it. Below the leader's speed the margin alone is enough.
    """
    for step in range(len(row)):
        box, stage = row[step], stages[step + 1]
        if not box.active or box.crossing or box.edge[1, BEHIND] < box.edge[0, BEHIND]:
            continue
        rear = box.edge[1, BEHIND]
        box.headway = tuning.reaction + (stage.v_max + box.speed) / (2.0 * tuning.safe_braking)
        box.gap = rear - box.margin[1, BEHIND] + box.headway * box.speed
        if before_a_line(scene, rear):
            continue
        zone, width = zone_at(zones, max(rear - _PULL_OUT, stages[0].s)), scene.ego.lane_width
        for side, outermost in ((LEFT, zone.last), (RIGHT, zone.first)):
            lane = outermost if zone.changes else scene.ego.lane
            passing = box.edge[1, side] + OUTWARD[side] * box.margin[1, side]
            has_room = OUTWARD[side] * (lane * width - passing) > -tuning.across
            # Behind a faster leader, there is time to pull out while following it.
            aside = passing - 0.5 * (box.edge[1, LEFT] + box.edge[1, RIGHT])
            slow = box.speed * tuning.steering_cone * 0.5 * stages[-1].time < abs(aside)
            if has_room and slow and not box.wedge:
                box.wedge = -OUTWARD[side] / tuning.steering_cone
                box.gap += box.wedge * passing


@kernel
def _is_in_path(box: Any, n: float) -> bool:
    right = min(box.edge[0, RIGHT], box.edge[1, RIGHT]) - _NEAR_PATH
    return box.active != 0.0 and right < n < max(box.edge[0, LEFT], box.edge[1, LEFT]) + _NEAR_PATH


@kernel
def braking_needed(stages: np.ndarray, row: np.ndarray, vehicle: Any, tuning: Any) -> float:
    """The least steady braking that stays well behind what is in our path; 0 if none does."""
    now = stages[0]
    braking = tuning.gentle_braking
    present = row[0].edge[0, BEHIND] - now.s if row[0].active else math.inf
    while True:
        last = braking >= vehicle.max_braking
        motion, enough = Motion(now.v, -braking, math.inf), True
        for step in range(len(row)):
            box = row[step]
            if _is_in_path(box, now.n):
                room = (
                    box.edge[1, BEHIND] - now.s - travel(motion, time_of(box, stages, step, 1))[0]
                )
                wanted = _KEPT_SHARE * min(box.margin[1, BEHIND], present)
                enough &= room >= (min(wanted, 0.0) if last else wanted) - _SLIGHT
        if enough or last:
            return braking if enough else 0.0
        braking = min(braking + _BRAKING_STEP, vehicle.max_braking)


@kernel
def adapt_to_present(stages: np.ndarray, row: np.ndarray, braking: float) -> None:
    """Ask for no margin that the present state has lost, beyond winning it back calmly.

    Otherwise a cut-in or a tracking error would buy the hardest braking or steering that the
    limits allow, or leave no solution at all.
    """
    now = stages[0]
    side, room = _present_side(row[0], now)
    slowing = Motion(now.v, -braking, math.inf)
    for step in range(len(row)):
        box = row[step]
        if not box.active:
            continue
        in_path = _is_in_path(box, now.n)
        for end in range(2):
            time = time_of(box, stages, step, end)
            edge, margin = box.edge[end], box.margin[end]
            if in_path and braking > 0.0:
                distance, speed = travel(slowing, time)
                # The model brakes to a stop over a whole step, which takes it a little further.
                spare = edge[BEHIND] - max(now.s + distance, stages[step + end].s_min)
                if end == 1:
                    least = now.s + distance + box.headway * speed + box.wedge * now.n
                    box.gap = max(box.gap, least + _overrun(stages, step, slowing))
                if side == BEHIND and room < 0.0:
                    edge[BEHIND] -= min(max(spare, room) - _SLIGHT, 0.0)
                margin[BEHIND] = min(margin[BEHIND], max(spare, 0.0))
            if in_path and side == AHEAD:
                spare = now.s + now.v * time - edge[AHEAD]
                margin[AHEAD] = min(margin[AHEAD], max(spare, 0.0))
                edge[AHEAD] += min(room, 0.0)
            if side >= RIGHT and room < margin[side]:
                wanted = room + _RECOVERY * min(now.v / 3.0, 1.0) * time
                margin[side] = min(margin[side], max(wanted, 0.0))
                edge[side] += OUTWARD[side] * min(wanted - _SLIGHT, 0.0)


@kernel
def _overrun(stages: np.ndarray, step: int, slowing: Motion) -> float:
    """How much further than `slowing` the model gets by the end of `step`, at most."""
    if travel(slowing, stages[step + 1].time)[1] > 0.0:
        return _SLIGHT
    duration = stages[-1].time - stages[-2].time
    return min(-slowing.acceleration * duration**2 / 8.0, 0.5 * slowing.speed * duration) + _SLIGHT


@kernel
def _present_side(box: Any, now: Any) -> tuple[int, float]:
    """The side of the box that we are best on now, and the room to its core; -1 if it is not up."""
    best, most = -1, -math.inf
    if box.active and box.window[0] == 0.0:
        for side in range(4):
            room = OUTWARD[side] * ((now.s if side < RIGHT else now.n) - box.edge[0, side])
            if box.open[side] and room > most:
                best, most = side, room
    return best, most


@kernel
def close_other_sides(stages: np.ndarray, row: np.ndarray) -> None:
    """The first step stays on a side that holds now, since its start is not constrained."""
    box, now = row[0], stages[0]
    best = _present_side(box, now)[0]
    if best >= 0:
        for side in range(4):
            room = OUTWARD[side] * ((now.s if side < RIGHT else now.n) - box.edge[0, side])
            if room < 0.0 and side != best:
                box.open[side] = 0.0
