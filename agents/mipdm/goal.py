"""Aims the plan at a goal that asks for a lane, a time or a speed."""

import math
from typing import Any, NamedTuple

import numpy as np

from mipdm_gym.scene import FAR

_INSET = {"s": 4.0, "speed": 1.0, "n": 0.9, "time": 0.3}  # how far inside each range we aim
_SOONEST = 0.5  # s
_SETTLING = 1.0  # s in the goal's lane before arriving
_WEIGHTS = (1.0, 4.0, 4.0)  # of place, speed and offset, times `weights.goal`


class Aim(NamedTuple):
    """The lanes that the plan should be in, and where it should be at one instant."""

    lanes: tuple[Any, Any] = (0.0, 0.0)  # the first and last that cost nothing, by step
    arrived: Any = False  # the steps that end at the goal, where its lanes count and haste does not
    step: Any = 0.0  # 1 for the step that holds the instant, 0 for the others
    share: float = 0.0  # how far into that step it is
    weights: tuple[float, ...] = (0.0, 0.0, 0.0)  # of the three targets
    s: float = 0.0
    speed: float = 0.0
    offset: float = 0.0  # from the lane's centre


def aim_at_goal(scene: Any, stages: np.ndarray) -> Aim:
    """Choose the aim, and hold the position reference back if it would overshoot."""
    goal, ego = scene["goal"], scene["ego"]
    preferred = Aim((goal["lane"], goal["lane"]))
    if goal["s_min"] >= FAR or goal["time_max"] < ego["time"] or goal["s_max"] < ego["s"]:
        return preferred
    times, reference = stages["time"], stages["s_reference"]
    near, far = _inner(goal, "s")
    earliest, latest = (time - ego["time"] for time in _inner(goal, "time"))
    here = reference[0]
    if near > reference[-1] and earliest <= 0.0:
        return preferred
    arrival = np.interp(near, stages["s"], times, right=math.inf)  # by the last plan
    time = min(max(arrival, earliest), latest)
    if latest < times[-1]:
        # Every second helps to get into lane. A short region, though, is passed in an instant.
        spare = (far - near) / max(ego["speed"], 1.0)
        time = min(max(time + spare, 0.5 * (time + latest)), latest)
    time = max(time, min(_SOONEST, max(latest, 1e-2)))
    if time > times[-1]:
        if earliest > times[-1]:
            np.minimum(reference, here + max(far - here, 0.0) * times / earliest, out=reference)
        return preferred

    free = np.interp(time, times, reference)
    s = min(max(free, near), max(far, here))
    if s < free:
        reference[:] = here + (reference - here) * (s - here) / (free - here)
    slowest, fastest = _inner(goal, "speed")
    planned = np.interp(time, times, stages["v"])
    # A target that the last plan met with room to spare is left out.
    binds = (
        s < free or arrival > latest - _SOONEST,
        not slowest + _INSET["speed"] < planned < fastest - _INSET["speed"],
    )
    speed = min(max((s - here) / time, slowest), fastest)
    if arrival > latest - _SOONEST and s == free:
        s = min(near + _INSET["s"], far)

    width, (right, left) = ego["lane_width"], _inner(goal, "n")
    first, last = math.ceil(right / width), math.floor(left / width)
    offset = 0.0
    if first > last:  # no lane's centre will do
        first = last = round(0.5 * (right + left) / width)
        offset = min(max(first * width, right), left) - first * width
    arrived = (times[1:] > time - _SETTLING) & (left - right < FAR)
    lane = min(max(goal["lane"], first), last)
    lanes = (np.where(arrived, first, lane), np.where(arrived, last, lane))

    step = int(np.searchsorted(times[1:-1], time))
    share = (time - times[step]) / (times[step + 1] - times[step])
    flags = (*binds, offset != 0.0 or (latest < times[-1] and left - right < FAR))
    weights = tuple(weight * bool(flag) for weight, flag in zip(_WEIGHTS, flags, strict=True))
    return Aim(lanes, arrived, np.arange(len(times) - 1) == step, share, weights, s, speed, offset)


def _inner(goal: Any, name: str) -> tuple[float, float]:
    """A range of the goal, less a margin at each end."""
    low, high = goal[f"{name}_min"], goal[f"{name}_max"]
    inset = min(_INSET[name], 0.4 * (high - low))
    return low + inset, high - inset
