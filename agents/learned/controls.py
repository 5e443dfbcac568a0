"""From the outputs of a baseline's network to an action.

The network chooses an acceleration and a speed across the route. A proportional controller steers
for that speed, and for the bend ahead, so that training need not discover how to follow a road.
"""

import math
from pathlib import Path

import numpy as np

from mipdm_gym.agent import Facts
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import CORE_SOURCES, entries
from mipdm_gym.steering import (
    SteeringGains,
    allow_for_delay,
    curvature_towards,
    steepest_course,
    steering_for,
)
from mipdm_gym.vehicle import VehicleRecord, to_action

from .features import Motion

_ACCELERATION, _EXTRA_BRAKING = 3.0, 5.0  # m/s², linear and cubic in the first output
# A full second output asks for the steepest course. The network takes the outer controller's place.
_GAINS = SteeringGains(
    lane_time=math.inf,
    lane_distance=math.inf,
    course_time=0.6,
    course_distance=2.0,
    most_sideways=2.5,
    most_course=0.5,
)


class Controls:
    """The actions for one environment. Weights of format 1 put out the action itself."""

    def __init__(self, facts: Facts, version: int) -> None:
        self._vehicle, self._version = facts.vehicle.record(), version
        course_time = max(_GAINS.course_time, 2.0 * facts.dt)  # or a long period would oscillate
        self._gains = tuple(_GAINS._replace(course_time=course_time))

    def actions(self, outputs: np.ndarray, motion: np.ndarray) -> np.ndarray:
        """One for each row of outputs."""
        actions = np.array(outputs, np.float32, order="C")
        if self._version > 1:
            _convert(self._vehicle, self._gains, motion, actions)
        return actions


@entries(*CORE_SOURCES, Path(__file__))
def _convert(
    vehicles: Array[VehicleRecord],
    tuning: tuple[float, ...],
    motion: Array[Motion],
    actions: np.ndarray,
) -> None:
    vehicle = vehicles[0]
    gains = allow_for_delay(SteeringGains(*tuning), vehicle.delay)
    for row in range(len(actions)):
        now, pedal = motion[row], actions[row, 0]
        acceleration = _ACCELERATION * pedal + _EXTRA_BRAKING * min(pedal, 0.0) ** 3
        error = actions[row, 1] * steepest_course(gains, 1.0, now.speed) - now.course
        curvature = curvature_towards(gains, 1.0, now.speed, now.curvature, error) / vehicle.scale
        speed = now.speed * vehicle.scale
        steering = steering_for(vehicle, speed, curvature)
        actions[row, 0], actions[row, 1] = to_action(
            vehicle, speed, acceleration * vehicle.scale, steering
        )
