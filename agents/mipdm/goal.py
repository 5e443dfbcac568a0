"""Aims the plan at a goal that asks for a lane, a time, a speed or a heading."""

import math
from typing import Any, NamedTuple

import numpy as np

from mipdm_gym.scene import FAR

from .columns import Columns
from .program import Program

# How far inside each range we aim.
_INSET = {"s": 1.5, "speed": 1.0, "n": 0.6, "time": 0.3, "heading": 0.08}
_SOONEST = 0.3  # s
_SETTLING = 1.0  # s in the goal's lane before arriving
_STEEPEST = 1.0  # rad; a heading further off the route's is beyond the plan's model
_ACROSS = 2.0  # m along the route that are as bad a miss as one across it
_MISS_PRICE = 5.0  # for each m or m/s, times `weights.goal`
_LARGEST_MISS = 1e4
_ANY = (-math.inf, math.inf)

Range = tuple[float, float]


class Aim(NamedTuple):
    """The lanes that the plan should be in, and the ranges that it should meet at one instant."""

    lanes: tuple[Any, Any] = (0.0, 0.0)  # the first and last that cost nothing, by step
    arrived: Any = False  # the steps that end at the goal, where its lanes count and pace does not
    step: Any = False  # the one that holds the instant
    into: float = 0.0  # s from that step's start to the instant
    s: Range = _ANY
    speed: Range = _ANY
    n: Range = _ANY
    heading: Range = _ANY


def aim_at_goal(scene: Any, stages: np.ndarray) -> Aim:
    """Choose the aim, and hold the position reference back if it would overshoot."""
    goal, ego = scene["goal"], scene["ego"]
    preferred = Aim((goal["lane"], goal["lane"]))
    if goal["s_min"] >= FAR or goal["time_max"] < ego["time"] or goal["s_max"] < ego["s"]:
        return preferred
    times, reference = stages["time"], stages["s_reference"]
    near, far = _inner(goal, "s")
    earliest, latest = (time - ego["time"] for time in _inner(goal, "time"))
    here, pressing = reference[0], latest < times[-1]
    if near > reference[-1] and earliest <= 0.0:
        return preferred
    arrival = np.interp(near, stages["s"], times, right=math.inf)  # by the last plan
    time = min(max(arrival, earliest), latest)
    if pressing:
        # Every second helps to get into lane. A short region, though, is passed in an instant.
        spare = (far - near) / max(ego["speed"], 1.0)
        time = min(max(time + spare, 0.5 * (time + latest)), latest)
    time = max(time, min(_SOONEST, max(goal["time_max"] - ego["time"], 1e-2)))
    if time > times[-1]:
        if earliest > times[-1] and far < math.inf:
            np.minimum(reference, here + max(far - here, 0.0) * times / earliest, out=reference)
        return preferred

    free, far = np.interp(time, times, reference), max(far, here)
    if far < free:
        reference[:] = here + (reference - here) * (far - here) / (free - here)
    width, (right, left) = ego["lane_width"], _inner(goal, "n")
    first, last = np.ceil(right / width), np.floor(left / width)
    off_centre = first > last
    if off_centre:
        first = last = round(0.5 * (right + left) / width)
    first, last = max(first, -FAR), min(last, FAR)
    arrived = (times[1:] > time - _SETTLING) & (left - right < FAR)
    lane = min(max(goal["lane"], first), last)
    lanes = (np.where(arrived, first, lane), np.where(arrived, last, lane))
    step = int(np.searchsorted(times[1:-1], time))
    return Aim(
        lanes,
        arrived,
        np.arange(len(times) - 1) == step,
        time - times[step],
        s=(near if pressing else -math.inf, far),
        speed=_inner(goal, "speed"),
        n=(right, left) if pressing or off_centre else _ANY,
        heading=_inner(goal, "heading"),
    )


def _inner(goal: Any, name: str) -> Range:
    """A range of the goal, less a margin at each end."""
    low, high = goal[f"{name}_min"], goal[f"{name}_max"]
    inset = min(_INSET[name], 0.4 * (high - low))
    return low + inset if low > -FAR else -math.inf, high - inset if high < FAR else math.inf


def add_goal(program: Program, x: Columns, aim: Aim, origin: float, weight: float) -> None:
    """Price the worst miss of any range at the aim's instant."""
    into, miss = aim.into, x.miss[1:]
    program.bound(miss, 0.0, _LARGEST_MISS * aim.step)
    program.price(miss, _MISS_PRICE * weight)
    elsewhere = np.where(aim.step, 0.0, np.inf)
    for end, sign in enumerate((-1.0, 1.0)):
        heading = aim.heading[end]
        steered = abs(heading) < _STEEPEST
        slope = math.tan(heading) if steered else 0.0
        for scale, terms, limit in (
            (
                sign,
                [(1.0, x.s[:-1]), (into, x.v[:-1]), (into**2 / 2, x.a[1:])],
                aim.s[end] - origin,
            ),
            (sign, [(1.0, x.v[:-1]), (into, x.a[1:])], aim.speed[end]),
            (sign * _ACROSS, [(1.0, x.n[:-1]), (into, x.vn[1:])], aim.n[end]),
            (sign * _ACROSS, [(1.0, x.vn[1:]), (-slope, x.v[1:])], 0.0 if steered else _ANY[end]),
        ):
            scaled = [(scale * factor, columns) for factor, columns in terms]
            program.constrain(-np.inf, [*scaled, (-1.0, miss)], scale * limit + elsewhere)
