"""The heights of recorded road users, from the lanes that they are on."""

import math
from collections.abc import Iterable

import numpy as np
import shapely

from mipdm_gym.geometry import HEADROOM

from .graph import Map

_BESIDE = 1.0  # m from a lane within which a road user may be on it


def match_heights(network: Map, poses: Iterable[tuple[int, float, float, float]]) -> np.ndarray:
    """A row of heights and one of grades for poses in order of time, each an id, x, y and heading.

    Where lanes lie above each other, a road user stays on its level, and starts on the lane that
    goes its way. Off the lanes, it has the height of the nearest.
    """
    last: dict[int, float] = {}
    found = []
    for key, x, y, heading in poses:
        point, options = shapely.Point(x, y), []
        for lane in network.near(point, _BESIDE):
            along = lane.along(point)
            behind, height, ahead = lane.height_at(along + np.array([-1.0, 0.0, 1.0]))
            alignment = math.cos(lane.heading_at(along) - heading)
            jumps = abs(height - last.get(key, height)) >= HEADROOM
            options.append((jumps, -alignment, height, alignment * (ahead - behind) / 2))
        *_, last[key], grade = min(options)
        found.append((last[key], grade))
    return np.reshape(found, (-1, 2)).T
