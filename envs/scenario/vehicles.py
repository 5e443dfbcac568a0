"""From `vehicle:` in a scenario file, and from the `vehicle` keyword, to a `Vehicle`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from mipdm_gym.errors import UserError
from mipdm_gym.settings import Mistake, Settings, validate
from mipdm_gym.vehicle import Vehicle

from .schema import MAX_VEHICLE_LENGTH, VehicleSpec

_ANGLES = ("max_steering", "max_steering_rate")
_UNSCALED = (
    *(*_ANGLES, "steering_lag", "delay", "acceleration_lag", "dynamic", "full_size"),
    *("friction", "front_stiffness", "rear_stiffness"),
)
_CAR, _UNSTATED = Vehicle(), VehicleSpec()


class _Keyword(Settings):
    vehicle: VehicleSpec


def vehicle_of(spec: VehicleSpec, usual: Vehicle = _CAR) -> Vehicle:
    """What is not stated is the preset's, or else `usual`'s, and shrinks with a scale model."""
    stated = spec.model_dump(exclude_none=True)
    if preset := stated.pop("preset", None):
        usual = Vehicle.preset(preset)
    values = asdict(usual)
    length = spec.length or usual.length
    if Vehicle(length=length, full_size=bool(spec.full_size)).scale < 1.0:
        factor = length / usual.length
        values |= {name: value * factor for name, value in values.items() if name not in _UNSCALED}
    for name, value in stated.items():
        values[name] = math.radians(value) if name in _ANGLES else value
    return Vehicle(**values)


def settings_of(vehicle: Vehicle) -> dict[str, Any]:
    """The dict that gives this vehicle in any world."""
    values = asdict(vehicle)
    return values | {name: math.degrees(values[name]) for name in _ANGLES}


def choose_vehicle(
    keyword: Any, dynamics: str | None, spec: VehicleSpec = _UNSTATED, usual: Vehicle = _CAR
) -> Vehicle:
    """The ego vehicle of a world whose own is `vehicle_of(spec, usual)`.

    A preset or a `Vehicle` replaces that one, and any other dict changes some of its fields.
    A `Mistake` blames `spec`, and a `UserError` the keyword.
    """
    if isinstance(keyword, Vehicle):
        vehicle = keyword
    elif keyword is None:
        vehicle = vehicle_of(spec, usual)
    elif isinstance(keyword, str | Mapping):
        given = validate(_Keyword, {"vehicle": keyword}).vehicle
        changed = spec.model_copy(update=given.model_dump(exclude_none=True))
        vehicle = vehicle_of(given if given.preset else changed, usual)
    else:
        raise UserError(
            f"vehicle should be a preset's name, a dict or a Vehicle, not {keyword!r:.40}"
        )
    if dynamics:
        vehicle = replace(vehicle, dynamic=dynamics == "dynamic")
    if cause := _why_undrivable(vehicle):
        raise Mistake(cause, "vehicle") if keyword is None else UserError(f"vehicle: {cause}")
    return vehicle


def require_full_size(vehicle: Vehicle) -> Vehicle:
    """Refuse a scale model, for a world that cannot shrink with it."""
    if vehicle.scale < 1.0:
        raise UserError(
            f"vehicle: at {vehicle.length:g} m it is a scale model, but this world is full size; "
            "set full_size to make it a small real car"
        )
    return vehicle


def _why_undrivable(vehicle: Vehicle) -> str | None:
    if vehicle.understeer < 0.0:
        return "front_stiffness is above rear_stiffness, so the car would spin at speed"
    if vehicle.length > MAX_VEHICLE_LENGTH:
        return f"length is above the limit of {MAX_VEHICLE_LENGTH:g} m"
    if vehicle.max_steering >= 0.5 * math.pi:
        return "max_steering of a Vehicle is in radians, and must be less than a right angle"
    if vehicle.rear_axle == 0.0:
        return "rear_axle must be above 0"
    infinite = [name for name, value in asdict(vehicle).items() if math.isinf(value)]
    return f"{infinite[0]} must be finite" if infinite else None
