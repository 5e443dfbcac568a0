"""An extended Kalman filter for the ego vehicle, and its prediction over the actuators' delay."""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.road import wrap_angle
from mipdm_gym.vehicle import VehicleRecord

from ..constants import LOST, NEAR_FUTURE, RESOLUTION
from ..dynamics import VehicleState, advance, response, slip_angle, slip_lever, steady_turn
from ..inputs import EgoMeasurement
from ..kernels import kernel
from ..settings import EstimatorSettings

# The uncertain states. The speed is measured, and the acceleration follows from the commands.
_X, _Y, _HEADING, _WHEELS, _OFFSET, _SIZE = range(6)
MAX_COMMANDS = 256  # that can be on their way to the actuators


class Sent(Record):
    arrives: float  # s, when it reaches the actuators
    acceleration: float  # m/s²
    steering: float  # rad


class Row(Record):
    values: Array[float] = rows(_SIZE)


class EgoFilter(Record):
    time: float  # s, of `state`
    state: VehicleState
    offset: float  # rad that the vehicle adds to a steering command
    disturbance: float  # m/s² that a slope or drag adds to a command
    covariance: Array[Row] = rows(_SIZE)
    jacobian: Array[Row] = rows(_SIZE)  # this and the next two are scratch space
    product: Array[Row] = rows(_SIZE)
    correction: Row
    count: int  # of `commands`; 0 before the first step
    commands: Array[Sent] = rows(MAX_COMMANDS)  # the one in force, and those on their way


@kernel
def update_filter(
    time: float,
    measured: EgoMeasurement,
    command: tuple[float, float],
    vehicle: VehicleRecord,
    noise: EstimatorSettings,
    ego: EgoFilter,
) -> None:
    """Take in the measurement at `time`. `command` is what the planner gave at its last step."""
    state, elapsed = ego.state, time - ego.time
    if ego.count == 0:
        _start(measured, vehicle, ego)
    else:
        sent = (
            known_or(measured.sent_acceleration, command[0]),
            known_or(measured.sent_steering, command[1]),
        )
        _send(ego.time + vehicle.delay, sent, ego)
        distance = drive_until(ego, time, vehicle, state)
        _grow_covariance(distance, elapsed, vehicle, noise, ego)
    is_lost = not abs(state.x - measured.x) + abs(state.y - measured.y) < LOST
    if ego.time == -math.inf or is_lost or not abs(ego.offset) < vehicle.max_steering:
        _restart(measured, vehicle, noise, ego)
    else:
        _correct_speed(measured.speed, elapsed, vehicle, ego)
        _correct_pose(measured, vehicle, noise, ego)
    ego.time = time


@kernel
def known_or(value: float, default: float) -> float:
    return default if math.isnan(value) else value


@kernel
def drive_until(ego: EgoFilter, time: float, vehicle: VehicleRecord, state: VehicleState) -> float:
    """Move `state` from the filter's time to `time` under the commands. Returns the distance."""
    distance = 0.0
    for index in range(ego.count):
        sent = ego.commands[index]
        until = ego.commands[index + 1].arrives if index + 1 < ego.count else math.inf
        duration = min(min(until, time) - max(sent.arrives, ego.time), NEAR_FUTURE)
        if duration > 1e-9:
            steps = math.ceil(4.0 * duration / RESOLUTION - 1e-3) or 1
            acceleration, steering = sent.acceleration + ego.disturbance, sent.steering + ego.offset
            for _ in range(steps):
                distance += advance(vehicle, acceleration, steering, duration / steps, state)
    return distance


@kernel
def _send(arrives: float, command: tuple[float, float], ego: EgoFilter) -> None:
    """Queue a command, and forget those that a later one has replaced at the actuators."""
    spent = int(ego.count == MAX_COMMANDS)
    while spent + 1 < ego.count and ego.commands[spent + 1].arrives <= ego.time:
        spent += 1
    ego.count -= spent
    for index in range(ego.count):
        ego.commands[index] = ego.commands[index + spent]
    sent = ego.commands[ego.count]
    sent.arrives, sent.acceleration, sent.steering = arrives, command[0], command[1]
    ego.count += 1


@kernel
def _start(measured: EgoMeasurement, vehicle: VehicleRecord, ego: EgoFilter) -> None:
    """Until our first command arrives, the actuators stay as they are."""
    turn = known_or(measured.yaw_rate, 0.0) / max(measured.speed, 1.0)
    steering = math.atan(turn * (vehicle.wheelbase + vehicle.understeer * measured.speed**2))
    steering = known_or(measured.steering, known_or(measured.sent_steering, steering))
    acceleration = known_or(measured.acceleration, 0.0)
    ego.state.acceleration = clip(acceleration, -vehicle.max_braking, vehicle.max_acceleration)
    ego.time = -math.inf
    _send(-math.inf, (ego.state.acceleration, steering), ego)


@kernel
def _restart(
    measured: EgoMeasurement, vehicle: VehicleRecord, noise: EstimatorSettings, ego: EgoFilter
) -> None:
    state, lock = ego.state, vehicle.max_steering
    state.x, state.y, state.heading = measured.x, measured.y, measured.heading
    state.speed = measured.speed
    state.wheels = clip(ego.commands[ego.count - 1].steering, -lock, lock)
    state.turn = steady_turn(vehicle, state.wheels, state.speed)
    ego.offset = ego.disturbance = 0.0
    position, spread = noise.position_noise, noise.offset_spread
    _set_diagonal((position, position, noise.heading_noise, spread, spread), ego.covariance)


@kernel
def _set_diagonal(roots: tuple[float, ...], matrix: Array[Row]) -> None:
    for i in range(_SIZE):
        for j in range(_SIZE):
            matrix[i].values[j] = roots[i] ** 2 if i == j else 0.0


@kernel
def _steering_gain(vehicle: VehicleRecord, state: VehicleState) -> float:
    """The derivative of the steady turn by the wheels' angle, 1/m."""
    step = 1e-4
    turned = steady_turn(vehicle, state.wheels + step, state.speed)
    return (turned - steady_turn(vehicle, state.wheels, state.speed)) / step


@kernel
def _grow_covariance(
    distance: float, dt: float, vehicle: VehicleRecord, noise: EstimatorSettings, ego: EgoFilter
) -> None:
    """P = F P F' + Q, for a step of this distance and duration."""
    state, slope, covariance = ego.state, ego.jacobian, ego.covariance
    course = state.heading - 0.5 * state.turn * distance
    course += slip_angle(vehicle, state.turn, state.speed)
    gain, followed = _steering_gain(vehicle, state), response(vehicle.steering_lag, dt)
    swing = gain * (0.5 * distance + slip_lever(vehicle, state.speed))
    kept = vehicle.steering_lag * followed / dt  # of an error in the wheels, on average
    _set_diagonal((1.0, 1.0, 1.0, math.sqrt(1.0 - followed), 1.0), slope)
    slope[_WHEELS].values[_OFFSET] = followed
    slope[_X].values[_HEADING] = -distance * math.sin(course)
    slope[_Y].values[_HEADING] = distance * math.cos(course)
    for column, share in ((_WHEELS, kept), (_OFFSET, 1.0 - kept)):
        slope[_HEADING].values[column] = share * gain * distance
        for row in (_X, _Y):
            slope[row].values[column] = share * swing * slope[row].values[_HEADING]
    _multiply_by_transpose(slope, covariance, ego.product)
    _multiply_by_transpose(ego.product, slope, covariance)
    position = noise.position_drift
    drifts = (position, position, noise.heading_drift, noise.steering_drift, noise.offset_drift)
    for i in range(_SIZE):
        covariance[i].values[i] += drifts[i] ** 2 * dt


@kernel
def _multiply_by_transpose(a: Array[Row], b: Array[Row], result: Array[Row]) -> None:
    for i in range(_SIZE):
        for j in range(_SIZE):
            total = 0.0
            for k in range(_SIZE):
                total += a[i].values[k] * b[j].values[k]
            result[i].values[j] = total


@kernel
def _correct_speed(speed: float, dt: float, vehicle: VehicleRecord, ego: EgoFilter) -> None:
    """Adopt the measured speed. An error that persists is put down to a slope or to drag."""
    state, most = ego.state, 0.5 * vehicle.max_acceleration
    if min(speed, state.speed) > 0.0:
        change = (speed - state.speed) / (dt + NEAR_FUTURE)
        ego.disturbance = clip(ego.disturbance + change, -most, most)
    state.speed = speed


@kernel
def _correct_pose(
    measured: EgoMeasurement, vehicle: VehicleRecord, noise: EstimatorSettings, ego: EgoFilter
) -> None:
    """The noises are independent, so one measurement at a time needs no matrix inverse."""
    state, correction, gain = ego.state, ego.correction.values, _steering_gain(vehicle, ego.state)
    for i in range(_SIZE):
        correction[i] = 0.0
    heading_error = wrap_angle(measured.heading - state.heading)
    yaw_rate_error = measured.yaw_rate - state.speed * state.turn
    _observe(_X, 1.0, measured.x - state.x, noise.position_noise, ego)
    _observe(_Y, 1.0, measured.y - state.y, noise.position_noise, ego)
    _observe(_HEADING, 1.0, heading_error, noise.heading_noise, ego)
    _observe(_WHEELS, gain * state.speed, yaw_rate_error, noise.yaw_rate_noise, ego)
    _observe(_WHEELS, 1.0, measured.steering - state.wheels, noise.offset_spread, ego)
    state.x, state.y = state.x + correction[_X], state.y + correction[_Y]
    state.heading = measured.heading - heading_error + correction[_HEADING]
    lock = vehicle.max_steering
    state.wheels = clip(state.wheels + correction[_WHEELS], -lock, lock)
    state.turn += gain * correction[_WHEELS]
    ego.offset += correction[_OFFSET]


@kernel
def _observe(index: int, slope: float, error: float, deviation: float, ego: EgoFilter) -> None:
    """The Kalman update for a measurement of `slope` times one state, unless it is NaN."""
    if math.isnan(error):
        return
    covariance, correction, cross = ego.covariance, ego.correction.values, ego.product[0].values
    error -= slope * correction[index]
    variance = slope**2 * covariance[index].values[index] + deviation**2
    for i in range(_SIZE):
        cross[i] = 0.5 * slope * (covariance[i].values[index] + covariance[index].values[i])
    for i in range(_SIZE):
        correction[i] += cross[i] * error / variance
        for j in range(_SIZE):
            covariance[i].values[j] -= cross[i] * cross[j] / variance
