"""The ego vehicle's parameters, and what an action means for it."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from gymnasium.spaces import Box

from .errors import UserError, suggest
from .jit.decorators import jitable
from .jit.records import Record

GRAVITY = 9.81
FULL_SIZE_LENGTH = 4.5
MAX_DELAY = 1.0  # s
MAX_ACCELERATION_LAG = 2.0  # s


@dataclass(frozen=True)
class Vehicle:
    """A bicycle model whose centre of gravity is the centre of its body. The default is a car."""

    length: float = FULL_SIZE_LENGTH  # m
    width: float = 1.8  # m
    front_axle: float = 1.25  # m ahead of the centre
    rear_axle: float = 1.45  # m behind the centre
    max_speed: float = 45.0  # m/s
    max_acceleration: float = 3.0  # m/s²
    max_braking: float = 8.0  # m/s²
    max_steering: float = 0.6  # rad at the front wheels
    max_steering_rate: float = 0.8  # rad/s
    steering_lag: float = 0.1  # s, time constant from the command to the wheels; may be 0
    max_lateral_acceleration: float = 8.5  # m/s² that a full steering action asks for
    dynamic: bool = True  # whether the tyres slip; the fields below matter only if they do
    friction: float = 1.0
    front_stiffness: float = 11.0  # 1/rad, lateral force per unit of load and slip angle
    rear_stiffness: float = 20.0  # 1/rad
    gyration_radius: float = 1.3  # m, the root of yaw inertia over mass
    delay: float = 0.0  # s before a command reaches either actuator, up to MAX_DELAY
    acceleration_lag: float = 0.0  # s, time constant of the drive and the brakes, up to 2
    full_size: bool = False  # whether at 2.25 m or less it is a small real car, not a scale model

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if expected := self._unmet_requirement(field.name, value):
                raise UserError(f"a vehicle's {field.name} should be {expected}, not {value!r:.40}")
        if self.wheelbase == 0.0:
            raise UserError("a vehicle's front_axle and rear_axle cannot both be 0")

    def _unmet_requirement(self, name: str, value: object) -> str | None:
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        number = float(value) if isinstance(value, Real) else math.nan
        if name in ("dynamic", "full_size"):
            return None if number in (0.0, 1.0) else "True or False"
        if most := _UPPER_LIMITS.get(name):
            return None if 0.0 <= number <= most else f"from 0 to {most:g} s"
        if name in _MAY_BE_ZERO or (name in _OF_THE_TYRES and not self.dynamic):
            is_valid, expected = number >= 0.0, "number from 0 up"
        else:
            is_valid, expected = number > 0.0, "number above 0"
        if name in _MAY_BE_INFINITE:
            return None if is_valid else f"a {expected}"
        return None if is_valid and math.isfinite(number) else f"a finite {expected}"

    @classmethod
    def preset(cls, name: str) -> "Vehicle":
        """The "car", the "van" or the "lorry"."""
        if not (isinstance(name, str) and name in PRESETS):
            raise UserError(f"unknown vehicle {name!r:.40}; {suggest(str(name), PRESETS)}")
        return PRESETS[name]

    @property
    def wheelbase(self) -> float:
        """m"""
        return self.front_axle + self.rear_axle

    @property
    def understeer(self) -> float:
        """Extra steering angle for each unit of lateral acceleration, rad/(m/s²)."""
        if not self.dynamic:
            return 0.0
        return (1.0 / self.front_stiffness - 1.0 / self.rear_stiffness) / GRAVITY

    @property
    def scale(self) -> float:
        """Size against a full-size car. Lengths, speeds and accelerations scale with it."""
        is_model = self.length <= FULL_SIZE_LENGTH / 2 and not self.full_size
        return self.length / FULL_SIZE_LENGTH if is_model else 1.0

    def rescaled(self, factor: float) -> "Vehicle":
        """The vehicle that moves like this one in a world `factor` times the size."""
        return dataclasses.replace(
            self,
            **{name: getattr(self, name) * factor for name in _GROW_WITH_SIZE},
        )

    def record(self) -> np.ndarray:
        """The fields and properties as one `VEHICLE` record in an array, for kernels."""
        return np.array([tuple(getattr(self, name) for name in VEHICLE.names or ())], dtype=VEHICLE)


_GROW_WITH_SIZE = (
    "length",
    "width",
    "front_axle",
    "rear_axle",
    "max_speed",
    "max_acceleration",
    "max_braking",
    "max_lateral_acceleration",
    "friction",
    "front_stiffness",
    "rear_stiffness",
    "gyration_radius",
)
_UPPER_LIMITS = {"delay": MAX_DELAY, "acceleration_lag": MAX_ACCELERATION_LAG}
_MAY_BE_ZERO = ("front_axle", "rear_axle", "steering_lag")
_MAY_BE_INFINITE = ("max_speed", "max_steering_rate", "max_lateral_acceleration", "friction")
_OF_THE_TYRES = ("friction", "front_stiffness", "rear_stiffness", "gyration_radius")

PRESETS = {
    "car": Vehicle(),
    "van": Vehicle(
        length=6.0,
        width=2.05,
        front_axle=1.8,
        rear_axle=1.9,
        max_speed=36.0,
        max_acceleration=2.0,
        max_braking=6.5,
        max_steering_rate=0.6,
        steering_lag=0.2,
        max_lateral_acceleration=5.5,
        friction=0.9,
        gyration_radius=1.75,
    ),
    "lorry": Vehicle(
        length=9.0,
        width=2.45,
        front_axle=2.6,
        rear_axle=2.6,
        max_speed=25.0,
        max_acceleration=1.2,
        max_braking=5.5,
        max_steering_rate=0.45,
        steering_lag=0.3,
        max_lateral_acceleration=3.5,
        friction=0.75,
        gyration_radius=2.6,
    ),
}


class VehicleRecord(Record):
    """A `Vehicle` as kernels see it. Its fields and properties mean the same here."""

    length: float
    width: float
    front_axle: float
    rear_axle: float
    max_speed: float
    max_acceleration: float
    max_braking: float
    max_steering: float
    max_steering_rate: float
    steering_lag: float
    max_lateral_acceleration: float
    dynamic: float
    friction: float
    front_stiffness: float
    rear_stiffness: float
    gyration_radius: float
    delay: float
    acceleration_lag: float
    wheelbase: float
    understeer: float
    scale: float


VEHICLE = VehicleRecord.dtype


def action_space() -> Box:
    """Acceleration, then commanded steering angle."""
    return Box(-1.0, 1.0, (2,), np.float32)


# The functions below run in Python on a `Vehicle`, and in kernels on a `VEHICLE` record.


@jitable
def full_steering(vehicle: Vehicle | VehicleRecord, speed: float) -> float:
    """The steering angle of a full action, rad: what the tyres can hold at this speed."""
    per_acceleration = vehicle.wheelbase / max(speed * speed, 1e-9) + vehicle.understeer
    return min(vehicle.max_steering, vehicle.max_lateral_acceleration * per_acceleration)


@jitable
def to_controls(
    vehicle: Vehicle | VehicleRecord, speed: float, pedal: float, wheel: float
) -> tuple[float, float]:
    """An action's acceleration (m/s²) and steering angle (rad). The action is clipped to ±1."""
    pedal = min(max(pedal, -1.0), 1.0)
    wheel = min(max(wheel, -1.0), 1.0)
    limit = vehicle.max_acceleration if pedal > 0.0 else vehicle.max_braking
    return pedal * limit, wheel * full_steering(vehicle, speed)


@jitable
def to_action(
    vehicle: Vehicle | VehicleRecord, speed: float, acceleration: float, steering: float
) -> tuple[float, float]:
    """The action that comes nearest to an acceleration and a steering angle."""
    limit = vehicle.max_acceleration if acceleration > 0.0 else vehicle.max_braking
    wheel = steering / full_steering(vehicle, speed)
    return min(max(acceleration / limit, -1.0), 1.0), min(max(wheel, -1.0), 1.0)
