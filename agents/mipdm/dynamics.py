"""The vehicle model of the estimator and the fail-safe check.

It is a kinematic bicycle with understeer, whose acceleration, steering and yaw rate lag.
"""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Record
from mipdm_gym.vehicle import GRAVITY, VehicleRecord

from .constants import FIRM
from .kernels import kernel


class VehicleState(Record):
    x: float  # m
    y: float  # m
    heading: float  # rad, of the body
    speed: float  # m/s
    acceleration: float  # m/s² that the actuators deliver; at rest, braking only holds the vehicle
    wheels: float  # rad
    turn: float  # 1/m, the yaw rate over the speed


@kernel
def advance(
    vehicle: VehicleRecord, acceleration: float, steering: float, dt: float, state: VehicleState
) -> float:
    """Move `state` on under a command that has reached the actuators. Returns the distance."""
    lacking = acceleration - state.acceleration
    gained = response(vehicle.acceleration_lag, dt) * lacking
    mean, before = acceleration - gained * vehicle.acceleration_lag / dt, state.speed
    state.acceleration += gained
    state.speed = clip(before + mean * dt, 0.0, max(vehicle.max_speed, before))
    moving = dt if state.speed > 0.0 or mean >= 0.0 else before / -mean
    distance, most = 0.5 * (before + state.speed) * moving, vehicle.max_steering_rate * dt
    wanted = clip(steering, -vehicle.max_steering, vehicle.max_steering) - state.wheels
    state.wheels += clip(wanted * response(vehicle.steering_lag, dt), -most, most)
    yaw_lag = vehicle.dynamic * 0.5 * state.speed / (GRAVITY * vehicle.front_stiffness)
    turn, steady = state.turn, steady_turn(vehicle, state.wheels, state.speed)
    state.turn += (steady - turn) * response(yaw_lag, dt)
    turn = 0.5 * (turn + state.turn) if vehicle.steering_lag else state.turn
    course = state.heading + 0.5 * turn * distance + slip_angle(vehicle, turn, state.speed)
    state.x += distance * math.cos(course)
    state.y += distance * math.sin(course)
    state.heading += turn * distance
    return distance


@kernel
def response(lag: float, dt: float) -> float:
    """The share of a step in its input that a first-order lag follows within `dt`."""
    return -math.expm1(-dt / lag) if lag > 0.0 else 1.0


@kernel
def steady_turn(vehicle: VehicleRecord, wheels: float, speed: float) -> float:
    """The yaw rate over the speed at which a steering angle settles, 1/m."""
    turn = math.tan(wheels) / (vehicle.wheelbase + vehicle.understeer * speed * speed)
    return turn / math.sqrt(1.0 + (vehicle.rear_axle * turn) ** 2)


@kernel
def slip_lever(vehicle: VehicleRecord, speed: float) -> float:
    """From the centre back to the point of the body that does not move sideways, m."""
    return vehicle.rear_axle - vehicle.dynamic * speed**2 / (GRAVITY * vehicle.rear_stiffness)


@kernel
def slip_angle(vehicle: VehicleRecord, turn: float, speed: float) -> float:
    """The angle by which the centre moves to the left of the body's heading, rad."""
    return math.asin(clip(slip_lever(vehicle, speed) * turn, -FIRM, FIRM))
