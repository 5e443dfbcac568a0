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
_ACROSS = 0.7  # sine between lanes that cross
_STEP = 1.0  # m between the points of a bend


def highway_scenery(
    network: Any, frame: Callable[[Any], np.ndarray], course: Course, vehicle: Vehicle
) -> Scenery:
    """Every lane. `frame` maps highway-env's points to ours."""
    scenery = course_scenery(course, vehicle)
    lanes = network.lanes_list()
    for lane in lanes:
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
            # Its solid lines are edges, which tarmac has anyway.
            if style == LineType.STRIPED and not _is_crossed(lane, lanes):
                scenery.markings.append(Marking(points, dashed=True))
    return scenery


def _is_crossed(lane: Any, lanes: list[Any]) -> bool:
    """Whether the middle of a lane is inside a junction."""
    middle, heading = lane.position(lane.length / 2, 0.0), lane.heading_at(lane.length / 2)
    return any(
        abs(math.sin(other.heading_at(other.local_coordinates(middle)[0]) - heading)) > _ACROSS
        for other in lanes
        if other.on_lane(middle, margin=1.0)
    )
