"""The steering law of everything that follows a lane without optimising.

It is a cascade of two proportional controllers. The outer one, `course_towards`, turns an offset
from the wanted line into a course. The inner one, `curvature_towards`, turns the error of the
course into a curvature, on top of that of the lane. `steering_for` gives the angle of the wheels.
A course is the direction in which the centre moves, against the route, in radians.
"""

import math
from typing import NamedTuple

from .geometry import clip
from .kernels import kernel
from .vehicle import VehicleRecord

_LEAST_SPEED = 1e-6  # m/s; nothing divides by less
# The seconds by which each second of dead time slows the inner and the outer controller.
_COURSE_TIME_PER_DELAY, _LANE_TIME_PER_DELAY = 1.5, 3.0


class SteeringGains(NamedTuple):
    """An error would be closed in a time, or at low speed in a distance.

    Lengths and speeds are those of a full-size vehicle.
    """

    lane_time: float  # s, for an offset
    lane_distance: float  # m
    course_time: float  # s, for an error of the course
    course_distance: float  # m
    most_sideways: float  # m/s across the route
    most_course: float  # rad


@kernel
def allow_for_delay(gains: SteeringGains, delay: float) -> SteeringGains:
    """Gains that stay stable when each command takes effect `delay` seconds late."""
    return SteeringGains(
        gains.lane_time + _LANE_TIME_PER_DELAY * delay,
        gains.lane_distance,
        gains.course_time + _COURSE_TIME_PER_DELAY * delay,
        gains.course_distance,
        gains.most_sideways,
        gains.most_course,
    )


@kernel
def steepest_course(gains: SteeringGains, scale: float, speed: float) -> float:
    """The largest course that may be asked for."""
    return min(gains.most_sideways * scale / max(speed, _LEAST_SPEED), gains.most_course)


@kernel
def course_towards(gains: SteeringGains, scale: float, speed: float, offset: float) -> float:
    """The course that leads to a line `offset` metres to the left."""
    steepest = steepest_course(gains, scale, speed)
    reach = max(gains.lane_time * speed, gains.lane_distance * scale)
    return clip(offset / reach, -steepest, steepest)


@kernel
def course_reach(gains: SteeringGains, scale: float, speed: float) -> float:
    """The distance in which an error of the course would be closed, m."""
    return max(gains.course_time * speed, gains.course_distance * scale)


@kernel
def parallel_curvature(curvature: float, n: float, least_stretch: float) -> float:
    """The curvature `n` metres to the left of a line, at most `curvature / least_stretch`."""
    return curvature / max(1.0 - curvature * n, least_stretch)


@kernel
def curvature_towards(
    gains: SteeringGains, scale: float, speed: float, lane_curvature: float, course_error: float
) -> float:
    """The curvature that follows the lane and turns `course_error` further left, 1/m."""
    return lane_curvature + course_error / course_reach(gains, scale, speed)


@kernel
def steering_for(vehicle: VehicleRecord, speed: float, curvature: float) -> float:
    """The angle of the front wheels that holds a curvature in the steady state, rad."""
    return math.atan(vehicle.wheelbase * curvature) + vehicle.understeer * speed**2 * curvature
