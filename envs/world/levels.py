"""Bridges and tunnels: bodies on different levels are not hit, seen or yielded to."""

import math

import numpy as np

from mipdm_gym.geometry import HEADROOM, clip
from mipdm_gym.kernels import kernel
from mipdm_gym.road import frame_at, nearest_s

from .records import ROAD_CELLS, Body, Road
from .roads import line_of

_STEEPEST = 0.35  # no street climbs more for each metre


@kernel
def on_one_level(height: float, other: float) -> bool:
    """Whether what is at these heights can meet."""
    return abs(height - other) < HEADROOM


@kernel
def route_height(road: Road, s: float) -> float:
    """m"""
    if road.height_spacing == 0.0:
        return 0.0
    at = clip((s - road.first_height) / road.height_spacing, 0.0, ROAD_CELLS - 1.0)
    cell = min(int(at), ROAD_CELLS - 2)
    low, high = float(road.heights[cell]), float(road.heights[cell + 1])
    return low + (at - cell) * (high - low)


@kernel
def is_on_other_level(road: Road, points: np.ndarray, own: Body, body: Body) -> bool:
    """Whether a body passes over or under an ego vehicle's route.

    On a hill, its own traffic is higher or lower too. So a body counts against the nearest part of
    the route, and not if its grade leads to that height there.
    """
    if road.height_spacing == 0.0:
        return False
    steep = _STEEPEST * math.hypot(body.x - own.x, body.y - own.y)
    if abs(body.z - own.z) >= max(HEADROOM, steep):  # the route may cross itself
        return True
    line = line_of(road, points)
    s = nearest_s(line, body.x, body.y)
    if s <= line.start or s >= line.start + (len(line.points) - 1) * line.spacing:
        return False  # it is beyond an end, where the route has no height
    frame, above = frame_at(line, s), body.z - route_height(road, s)
    later = above + body.grade * ((frame.x - body.x) * body.cos + (frame.y - body.y) * body.sin)
    return min(above, later) >= HEADROOM or max(above, later) <= -HEADROOM
