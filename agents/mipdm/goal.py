"""Aims the plan at a goal that asks for a time, a speed or a place across the road."""

from typing import Any, NamedTuple

import numpy as np

from mipdm_gym.scene import FAR

_INSET = {"s": 4.0, "speed": 1.0, "n": 0.9, "time": 0.3}  # how far inside each range we aim
_SOONEST = 0.5  # s
_WEIGHTS = (1.0, 4.0, 4.0)  # of place, speed and offset, times `weights.goal`


class Aim(NamedTuple):
    """Where the plan should be at one instant."""

    step: Any = 0.0  # 1 for the step that holds the instant, 0 for the others
    share: float = 0.0  # how far into that step it is
    weights: tuple[float, ...] = (0.0, 0.0, 0.0)  # of the three targets
    s: float = 0.0
    speed: float = 0.0
    n: float = 0.0


def aim_at_goal(scene: Any, stages: np.ndarray) -> Aim:
    """Choose the aim, and hold the position reference back if it would overshoot."""
    goal, ego = scene["goal"], scene["ego"]
    times, reference = stages["time"], stages["s_reference"]
    if goal["s_min"] >= FAR:
        return Aim()
    near, far = _inner(goal, "s")
    earliest, latest = (time - ego["time"] for time in _inner(goal, "time"))
    arrival = np.interp(near, reference, times, right=np.inf)
    if goal["time_max"] < ego["time"] or goal["s_max"] < ego["s"]:
        return Aim()
    time = max(min(max(arrival, earliest), latest), min(_SOONEST, max(latest, 1e-2)))
    here, free = reference[0], np.interp(time, times, reference)
    if time > times[-1]:
        if time == earliest:
            np.minimum(reference, here + max(far - here, 0.0) * times / time, out=reference)
        return Aim()

    s = min(max(free, near), max(far, here))
    if s < free:
        reference[:] = here + (reference - here) * (s - here) / (free - here)
    pace = (s - here) / time
    speed = np.clip(pace, *_inner(goal, "speed"))
    n = np.clip(goal["lane"] * ego["lane_width"], *_inner(goal, "n"))
    slowest, fastest = _inner(goal, "speed")
    matters = (
        # Without a deadline in sight, a plan that is held up simply arrives later.
        s < free or (latest < times[-1] and goal["s_min"] > here),
        speed != pace or not slowest < ego["speed"] < fastest,
        goal["n_max"] - goal["n_min"] < FAR,
    )
    if matters[0] and s == free and time < latest:
        time, s = latest, min(np.interp(latest, times, reference), far)
    step = int(np.searchsorted(times[1:-1], time))
    share = (time - times[step]) / (times[step + 1] - times[step])
    weights = tuple(weight * bool(flag) for weight, flag in zip(_WEIGHTS, matters, strict=True))
    return Aim(np.arange(len(times) - 1) == step, share, weights, s, speed, n)


def _inner(goal: Any, name: str) -> tuple[float, float]:
    """A range of the goal, less a margin at each end."""
    low, high = goal[f"{name}_min"], goal[f"{name}_max"]
    inset = min(_INSET[name], 0.4 * (high - low))
    return low + inset, high - inset
