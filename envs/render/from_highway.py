"""The scenery of a highway-env road network, for `mipdm-gym play` and the planner's display."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from highway_env.road.lane import LineType, StraightLane

from mipdm_gym.vehicle import Vehicle

from ..adapters.course import Course
from .scenery import Marking, Scenery, as_points, course_scenery

_PIECE = 40.0  # m of a lane in one piece of tarmac
_STEP = 1.0  # m between the points of a bend


def highway_scenery(
    network: Any, frame: Callable[[Any], np.ndarray], course: Course, vehicle: Vehicle
) -> Scenery:
    """Every lane. `frame` maps highway-env's points to ours."""
    scenery = course_scenery(course, vehicle)
    for lane in network.lanes_list():
        pieces = math.ceil(lane.length / _PIECE)
        steps = 1 if type(lane) is StraightLane else math.ceil(lane.length / pieces / _STEP)
        along = np.linspace(0.0, lane.length, pieces * steps + 1)
        sides = [
            as_points(frame([lane.position(s, side * lane.width_at(s)) for s in along]))
            for side in (-0.5, 0.5)
        ]
        for first in range(0, pieces * steps, steps):
            left, right = (points[first : first + steps + 1] for points in sides)
            scenery.tarmac.append(np.append(right, left[::-1]))
        for points, style in zip(sides, lane.line_types, strict=True):
            if style == LineType.STRIPED:  # its solid lines are edges, which tarmac has anyway
                scenery.markings.append(Marking(points, dashed=True))
    return scenery
