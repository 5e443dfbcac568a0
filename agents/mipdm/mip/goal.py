"""Aims the plan at a goal that asks for a lane, a time, a speed or a heading."""

import math
from math import inf

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array
from mipdm_gym.scene import FAR, SceneGoal

from ..constants import ACROSS, TRACKING_ERROR
from ..estimate import EgoState
from ..horizon import Horizon, Stage, guess_of, limits_speed, stages_of
from ..kernels import kernel
from ..settings import MipdmSettings
from ..trajectory import Waypoint
from .data import GoalTerms, Interval, Target
from .formulation import Columns
from .rows import LARGEST, Writer, bound, constrain, price

_INSET_S, _INSET_SPEED = 1.5, 1.0  # m and m/s by which we aim inside the goal's ranges
_MISS_PRICE = 5.0  # for each m or m/s, times `weights.goal`


@kernel
def aim_at_goal(
    goal: SceneGoal,
    ego: EgoState,
    horizon: Horizon,
    settings: MipdmSettings,
    targets: Array[Target],
    terms: GoalTerms,
) -> None:
    """Fill `targets` and `terms`. The position reference is held back if it would overshoot."""
    stages, guess, reaction = stages_of(horizon), guess_of(horizon), settings.margins.reaction
    terms.step, terms.into = -1, 0.0
    for interval in (terms.s, terms.speed, terms.n, terms.heading):
        interval.low, interval.high = -inf, inf
    for k in range(len(targets)):
        target = targets[k]
        target.s, target.arrived, target.exits = stages[k].s_reference, False, False
        target.first_lane = target.last_lane = goal.lane
    near, far = _inner(goal.s_min, goal.s_max, _INSET_S)
    earliest, latest = _inner(goal.time_min, goal.time_max, reaction)
    earliest, latest, end = earliest - ego.time, latest - ego.time, stages[-1].time
    missed = goal.time_max < ego.time or goal.s_max < ego.s
    if goal.s_min >= FAR or missed or (near > stages[-1].s_reference and earliest <= 0.0):
        return
    time, pressing = clip(_arrival(near, guess), earliest, latest), latest < end
    if pressing:
        # Every second helps to get into lane. A short region, though, is passed in an instant.
        time = clip(time + (far - near) / max(ego.v, 1.0), 0.5 * (time + latest), latest)
    time = max(time, max(min(goal.time_max - ego.time, reaction), 1e-2))
    far = max(far, ego.s)
    if time > end:
        for k in range(len(targets) if earliest > end and far < inf else 0):
            evenly = ego.s + (far - ego.s) * stages[k].time / earliest
            targets[k].s = min(targets[k].s, evenly if goal.speed_min > 0.0 else far)
        return

    step = 0
    while step + 2 < len(stages) and stages[step + 1].time < time:
        step += 1
    a, b = stages[step], stages[step + 1]
    terms.step, terms.into = step, time - a.time
    free = a.s_reference + (b.s_reference - a.s_reference) * terms.into / (b.time - a.time)
    for k in range(len(targets) * (far < free)):
        # A goal that must be passed at speed is approached evenly. Otherwise we keep pace with
        # the traffic, and wait at its far end.
        evenly = ego.s + (targets[k].s - ego.s) * (far - ego.s) / (free - ego.s)
        targets[k].s = evenly if goal.speed_min > 0.0 else min(targets[k].s, far)
    terms.s.low, terms.s.high = near if pressing else -inf, far
    terms.speed.low, terms.speed.high = _inner(goal.speed_min, goal.speed_max, _INSET_SPEED)
    if limits_speed(goal, ego.time) and not pressing:
        terms.speed.high = inf
    terms.heading.low, terms.heading.high = _inner(
        goal.heading_min, goal.heading_max, settings.margins.heading
    )
    _aim_at_lanes(goal, horizon.lane_width, time, pressing, stages, targets, terms.n)


@kernel
def aim_at_exit(horizon: Horizon, targets: Array[Target]) -> None:
    """Until the goal is reached, the lanes that lead to an exit are the preferred ones."""
    for target in targets:
        if horizon.exit_last < inf and not target.arrived:
            lane = clip(target.first_lane, horizon.exit_first, horizon.exit_last)
            target.first_lane, target.last_lane, target.exits = lane, lane, True


@kernel
def _aim_at_lanes(
    goal: SceneGoal,
    width: float,
    time: float,
    pressing: bool,
    stages: Array[Stage],
    targets: Array[Target],
    offsets: Interval,
) -> None:
    right, left = _inner(goal.n_min, goal.n_max, 2.0 * TRACKING_ERROR)
    first, last = np.ceil(right / width), np.floor(left / width)
    if pressing or first > last:
        offsets.low, offsets.high = right, left
    if first > last:  # the goal holds no lane's centre
        first = last = np.floor(0.5 * (right + left) / width + 0.5)
    first, last = max(first, -FAR), min(last, FAR)
    lane = clip(goal.lane, first, last)
    for k in range(len(targets)):
        target = targets[k]
        target.arrived = stages[min(k + 1, len(stages) - 1)].time >= time and left - right < FAR
        target.first_lane, target.last_lane = (first, last) if target.arrived else (lane, lane)


@kernel
def _arrival(s: float, guess: Array[Waypoint]) -> float:
    """The time from now at which the last plan reaches `s`."""
    if s <= guess[0].s:
        return 0.0
    for k in range(1, len(guess)):
        a, b = guess[k - 1], guess[k]
        if a.s < s <= b.s:
            return a.time - guess[0].time + (b.time - a.time) * (s - a.s) / (b.s - a.s)
    return inf


@kernel
def _inner(low: float, high: float, inset: float) -> tuple[float, float]:
    """A range of the goal, less a margin at each end."""
    inset = min(inset, 0.4 * (high - low))
    return low + inset if low > -FAR else -inf, high - inset if high < FAR else inf


@kernel
def add_goal(w: Writer, x: Columns, goal: GoalTerms, origin: float, weight: float) -> None:
    """Price the worst miss of any range at the goal's instant."""
    into = goal.into
    for k in range(1, len(x)):
        last, now, aimed = x[k - 1], x[k], goal.step == k - 1
        bound(w, now.miss, 0.0, LARGEST * aimed)
        price(w, now.miss, _MISS_PRICE * weight)
        miss = (-1.0, now.miss)
        for sign in (-1.0, 1.0):
            place = ((sign, last.s), (sign * into, last.v), (0.5 * sign * into**2, now.a), miss)
            constrain(w, -inf, place, _limit(goal.s, sign, aimed) - sign * origin)
            speed = ((sign, last.v), (sign * into, now.a), miss)
            constrain(w, -inf, speed, _limit(goal.speed, sign, aimed))
            across = sign * ACROSS
            offset = ((across, last.n), (across * into, now.vn), miss)
            constrain(w, -inf, offset, ACROSS * _limit(goal.n, sign, aimed))
            heading = _limit(goal.heading, sign, aimed)
            steered = abs(heading) < math.pi / 3.0  # a steeper one is beyond the plan's model
            slope = math.tan(heading) if steered else 0.0
            course = ((across, now.vn), (-ACROSS * slope, now.v), miss)
            constrain(w, -inf, course, 0.0 if steered else inf)


@kernel
def _limit(interval: Interval, sign: float, aimed: bool) -> float:
    """The upper bound on `sign` times the quantity."""
    return (interval.high if sign > 0.0 else -interval.low) if aimed else inf
