"""The ego vehicle's motion on the route: what the planner returns, and the tracker follows."""

import math
from typing import NamedTuple

import numpy as np

from mipdm_gym.jit.records import Array, Record

from .kernels import entries_of, kernel
from .motion import hermite

entry = entries_of()


class Waypoint(Record):
    time: float  # s, on the planner's clock
    s: float  # m along the route
    n: float  # m to its left
    v: float  # m/s along the route
    lane: float


class Trajectory(NamedTuple):
    """Cubic segments through waypoints. After the last it goes straight on."""

    waypoints: np.ndarray  # of `Waypoint`
    lateral_speed: float  # m/s at its start


@kernel
def state_at(trajectory: Trajectory, time: float) -> tuple[float, float, float, float]:
    """`s`, its rate, `n` and its rate."""
    points = trajectory.waypoints
    end = points[len(points) - 1]
    if time >= end.time:
        return end.s + end.v * (time - end.time), end.v, end.n, 0.0
    k = 0
    while k < len(points) - 2 and time >= points[k + 1].time:
        k += 1
    a, b = points[k], points[k + 1]
    length = b.time - a.time
    u = max(time - a.time, 0.0) / length
    s, speed = hermite(a.s, a.v, b.s, b.v, length, u)
    first = _lateral_speed_at(points, k) if k else trajectory.lateral_speed
    n, rate = hermite(a.n, first, b.n, _lateral_speed_at(points, k + 1), length, u)
    return s, max(speed, 0.0), n, rate


@kernel
def _lateral_speed_at(points: Array[Waypoint], k: int) -> float:
    """The harmonic mean of the two steps' slopes, with which a cubic does not overshoot."""
    if k + 1 >= len(points):
        return 0.0
    a, b, c = points[k - 1], points[k], points[k + 1]
    before, after = (b.n - a.n) / (b.time - a.time), (c.n - b.n) / (c.time - b.time)
    return 2.0 * before * after / (before + after) if before * after > 0.0 else 0.0


@entry
def lane_before(points: Array[Waypoint], time: float) -> float:
    """The lane of the last waypoint before `time`, or of the first."""
    k = 0
    while k + 1 < len(points) and points[k + 1].time < time:
        k += 1
    return points[k].lane


@kernel
def path_at(trajectory: Trajectory, s: float) -> tuple[float, float]:
    """The trajectory's `n` at `s`, and its course against the route."""
    points = trajectory.waypoints
    for k in range(1, len(points)):
        a, b = points[k - 1], points[k]
        if s < b.s and b.s - a.s > 1e-2:
            slope = (b.n - a.n) / (b.s - a.s)
            return a.n + slope * max(s - a.s, 0.0), math.atan(slope)
    return points[len(points) - 1].n, 0.0
