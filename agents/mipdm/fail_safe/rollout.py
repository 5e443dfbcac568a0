"""Simulates a fail-safe manoeuvre: one step of any action, then steering into a lane to a stop."""

import math
from typing import NamedTuple

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array, Record
from mipdm_gym.road import wrap_angle
from mipdm_gym.steering import (
    SteeringGains,
    course_towards,
    curvature_towards,
    parallel_curvature,
    steering_for,
)
from mipdm_gym.vehicle import VehicleRecord, full_steering

from ..constants import FIRM, RESOLUTION
from ..dynamics import VehicleState, advance, slip_angle
from ..estimate import Estimate, frame_of, project, speed_limit_here
from ..kernels import kernel
from ..trajectory import Trajectory, path_at

MAX_NODES = 160
_LEAST_BRAKING = 0.4  # of the braking, which cornering always leaves
_GAINS = SteeringGains(
    lane_time=0.9,
    lane_distance=4.0,
    course_time=0.45,
    course_distance=1.5,
    most_sideways=2.5,
    most_course=0.6,
)


class Node(Record):
    """The vehicle at one instant of a manoeuvre."""

    time: float  # s from now
    state: VehicleState
    cos: float  # of its heading
    sin: float
    s: float  # m
    n: float  # m
    angle: float  # rad, of the body against the route


class Manoeuvre(NamedTuple):
    acceleration: float  # m/s², at first
    hold: float  # s for which that lasts
    braking: float  # m/s² from then on
    offset: float  # m, the `n` to steer for; NaN follows the nominal plan's path


@kernel
def start_at(estimate: Estimate, node: Node) -> None:
    node.time, node.state = 0.0, estimate.state
    node.cos, node.sin = math.cos(node.state.heading), math.sin(node.state.heading)
    node.s, node.n, node.angle = estimate.ego.s, estimate.ego.n, estimate.ego.heading


@kernel
def roll_out(
    estimate: Estimate,
    vehicle: VehicleRecord,
    plan: Trajectory,
    action: tuple[float, float],
    dt: float,
    manoeuvre: Manoeuvre,
    nodes: Array[Node],
) -> int:
    """Fill `nodes` from the first to the standstill, and return how many that takes.

    `action` is the acceleration and the steering command of the first `dt`.
    """
    acceleration, steering = action[0], action[1] + estimate.steering_offset
    for count in range(1, MAX_NODES):
        last, node = nodes[count - 1], nodes[count]
        if count > 1:  # half a length between nodes is too short to jump over a body
            dt = clip(
                0.5 * vehicle.length / max(last.state.speed, 1.0), RESOLUTION, 2.0 * RESOLUTION
            )
            acceleration, steering = controls_of(estimate, vehicle, plan, manoeuvre, last)
            if last.state.speed == 0.0 and acceleration <= 0.0:
                return count
        node.time, node.state = last.time + dt, last.state
        distance = advance(vehicle, acceleration, steering, dt, node.state)
        node.cos, node.sin = math.cos(node.state.heading), math.sin(node.state.heading)
        node.s, node.n = project(estimate, node.state.x, node.state.y, last.s + distance)
        node.angle = wrap_angle(node.state.heading - frame_of(estimate, node.s).heading)
    return MAX_NODES


@kernel
def controls_of(
    estimate: Estimate, vehicle: VehicleRecord, plan: Trajectory, manoeuvre: Manoeuvre, node: Node
) -> tuple[float, float]:
    """The acceleration and the wheels' angle that a manoeuvre asks for at a node."""
    speed, place = node.state.speed, (node.s, node.n, node.angle)
    steering, turn = steer_for(estimate, vehicle, plan, manoeuvre.offset, node.state, place)
    if node.time < manoeuvre.hold:
        return (manoeuvre.acceleration if speed < speed_limit_here(estimate) else 0.0), steering
    braking = manoeuvre.braking
    if vehicle.dynamic:
        grip = max(vehicle.max_lateral_acceleration, vehicle.max_braking)
        spare = grip**2 - min(speed * speed * abs(turn), vehicle.max_lateral_acceleration) ** 2
        braking = clip(math.sqrt(spare), _LEAST_BRAKING * braking, braking)
    return -braking, steering


@kernel
def steer_for(
    estimate: Estimate,
    vehicle: VehicleRecord,
    plan: Trajectory,
    offset: float,
    state: VehicleState,
    place: tuple[float, float, float],
) -> tuple[float, float]:
    """The wheels' angle and the curvature that lead to the `n` of `offset`, or if NaN to the plan.

    `place` is the vehicle's `s`, `n` and angle to the route.
    """
    (s, n, angle), speed, wanted = place, state.speed, 0.0
    if math.isnan(offset):
        offset, wanted = path_at(plan, s)
    wanted += course_towards(_GAINS, 1.0, speed, offset - n)
    course = angle + slip_angle(vehicle, state.turn, speed)
    preview = vehicle.steering_lag + 1.5 * RESOLUTION  # the steering, the tyres and a step lag
    bend = parallel_curvature(frame_of(estimate, s + preview * speed).curvature, n, 0.3)
    turn = curvature_towards(_GAINS, 1.0, speed, bend, wanted - course)
    most = full_steering(vehicle, speed)
    most *= FIRM if vehicle.dynamic and most < vehicle.max_steering else 1.0
    return clip(steering_for(vehicle, speed, turn), -most, most), turn
