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
from mipdm_gym.vehicle import VehicleRecord, to_action

from .features import Motion

_ACCELERATION, _EXTRA_BRAKING = 3.0, 5.0  # m/s², linear and cubic in the first output
_MOST_SIDEWAYS, _MOST_COURSE = 2.5, 0.5  # m/s and rad, at a full second output
_COURSE_TIME, _COURSE_DISTANCE = 0.6, 2.0  # s and m in which a course error would be closed


class Controls:
    """The actions for one environment. Weights of format 1 put out the action itself."""

    def __init__(self, facts: Facts, version: int) -> None:
        self._vehicle, self._version = facts.vehicle.record(), version
        self._course_time = max(_COURSE_TIME, 2.0 * facts.dt)  # or a long period would oscillate

    def actions(self, outputs: np.ndarray, motion: np.ndarray) -> np.ndarray:
        """One for each row of outputs."""
        actions = np.array(outputs, np.float32, order="C")
        if self._version > 1:
            _convert(self._vehicle, self._course_time, motion, actions)
        return actions


@entries(*CORE_SOURCES, Path(__file__))
def _convert(
    vehicles: Array[VehicleRecord], course_time: float, motion: Array[Motion], actions: np.ndarray
) -> None:
    vehicle = vehicles[0]
    for row in range(len(actions)):
        now, pedal = motion[row], actions[row, 0]
        acceleration = _ACCELERATION * pedal + _EXTRA_BRAKING * min(pedal, 0.0) ** 3
        course = actions[row, 1] * min(_MOST_SIDEWAYS / max(now.speed, 1e-3), _MOST_COURSE)
        correction = (course - now.course) / max(course_time * now.speed, _COURSE_DISTANCE)
        curvature, speed = (now.curvature + correction) / vehicle.scale, now.speed * vehicle.scale
        steering = math.atan(vehicle.wheelbase * curvature)
        steering += vehicle.understeer * speed * speed * curvature
        actions[row, 0], actions[row, 1] = to_action(
            vehicle, speed, acceleration * vehicle.scale, steering
        )
