"""The ego vehicle: a bicycle model with or without tyre slip, and the meta-actions' controller."""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.road import frame_at
from mipdm_gym.vehicle import GRAVITY, full_steering

from .places import clip, lane_centre, line_of, nearest_lane, zone_index

_CREEP = 1e-3  # m/s; slip angles divide by no less
_LEAST_GRIP = 0.2  # share of the friction that braking leaves for cornering, at least
_MAX_DRIFT = 0.95  # sine of the body's slip angle

LEFT, KEEP, RIGHT, FASTER, SLOWER = range(5)
_SPEED_STEP = 2.5  # m/s
_SPEED_GAIN = 1.6  # 1/s
_MOST_ACCELERATION, _MOST_BRAKING = 2.0, 4.0  # m/s²
_LANE_TIME, _LANE_DISTANCE = 1.5, 7.0  # s and m in which an offset would be closed
_COURSE_TIME, _COURSE_DISTANCE = 0.5, 2.0  # s and m in which a heading error would be closed
_PREVIEW = 0.2  # s; makes up for the lag of the steering and the tyres
_MOST_SIDEWAYS, _MOST_COURSE = 1.5, 0.35  # m/s and rad


@kernel
def move_ego(stage: Any, episode: Any, ego: Any, acceleration: float) -> None:
    """One physics step. `speed` is that of the centre, whatever its direction."""
    vehicle, step = stage.vehicle, stage.substep
    wanted = episode.steering + episode.steering_offset
    wanted = clip(wanted, -vehicle.max_steering, vehicle.max_steering)
    most = vehicle.max_steering_rate * step
    turn = clip((wanted - episode.wheels) * stage.steering_response, -most, most)
    episode.wheels += turn

    speed = clip(ego.speed + acceleration * step, 0.0, vehicle.max_speed)
    if vehicle.dynamic:
        sideways, yaw_rate = _slip(vehicle, episode, ego, speed, episode.wheels - 0.5 * turn, step)
    else:
        tangent = math.tan(episode.wheels) * vehicle.rear_axle / vehicle.wheelbase
        sideways = speed * tangent / math.sqrt(1.0 + tangent * tangent)
        yaw_rate = sideways / vehicle.rear_axle

    mean_speed, across = 0.5 * (ego.speed + speed), 0.5 * (episode.lateral_speed + sideways)
    ahead = math.sqrt(max(mean_speed * mean_speed - across * across, 0.0))
    ego.heading += 0.5 * (ego.yaw_rate + yaw_rate) * step
    cos, sin = math.cos(ego.heading), math.sin(ego.heading)
    mean_cos, mean_sin = 0.5 * (ego.cos + cos), 0.5 * (ego.sin + sin)
    ego.x += (ahead * mean_cos - across * mean_sin) * step
    ego.y += (ahead * mean_sin + across * mean_cos) * step
    ego.cos, ego.sin, ego.speed, ego.yaw_rate = cos, sin, speed, yaw_rate
    episode.lateral_speed = sideways


@kernel
def _slip(
    vehicle: Any, episode: Any, ego: Any, new_speed: float, wheels: float, step: float
) -> tuple[float, float]:
    """The next lateral speed and yaw rate.

    Tyres act as dampers on their sideways speed, and grow infinitely stiff towards standstill.
    So the step is implicit: the trapezoidal rule at speed, backward Euler at a crawl.
    """
    if new_speed == 0.0:
        return 0.0, 0.0
    front, rear = vehicle.front_axle, vehicle.rear_axle
    sideways, yaw_rate = episode.lateral_speed, ego.yaw_rate
    speed = max(0.5 * (ego.speed + new_speed), _CREEP * vehicle.scale)
    ahead = math.sqrt(max(speed * speed - sideways * sideways, 0.0))
    cos, sin = math.cos(wheels), math.sin(wheels)
    front_slide = (sideways + front * yaw_rate) * cos - ahead * sin
    rear_slide = sideways - rear * yaw_rate

    pull = (new_speed - ego.speed) / step
    grip = max(vehicle.friction**2 - (pull / GRAVITY) ** 2, (_LEAST_GRIP * vehicle.friction) ** 2)
    load = GRAVITY / vehicle.wheelbase / speed
    front_damping = load * rear * cos * _secant(vehicle.front_stiffness, front_slide / speed, grip)
    rear_damping = load * front * _secant(vehicle.rear_stiffness, rear_slide / speed, grip)
    front_force, rear_force = -front_damping * front_slide, -rear_damping * rear_slide
    inertia = vehicle.gyration_radius**2
    push = front_force + rear_force - ahead * yaw_rate + pull * sideways / speed
    twist = (front * front_force - rear * rear_force) / inertia

    front_damping *= cos
    stiffness = step * (front_damping + rear_damping)
    implicit = step * (0.5 + 0.5 * stiffness / (stiffness + 6.0))
    coupling = front * front_damping - rear * rear_damping
    a = 1.0 + implicit * (front_damping + rear_damping)
    b = implicit * (coupling + ahead)
    c = implicit * coupling / inertia
    d = 1.0 + implicit * (front * front * front_damping + rear * rear * rear_damping) / inertia
    share = step / (a * d - b * c)
    sideways += share * (d * push - b * twist)
    yaw_rate += share * (a * twist - c * push)
    return clip(sideways, -_MAX_DRIFT * new_speed, _MAX_DRIFT * new_speed), yaw_rate


@kernel
def _secant(stiffness: float, slip: float, grip_squared: float) -> float:
    """Force over slip angle, of a tyre that is linear at first and levels off at its grip."""
    used = (stiffness * slip) ** 2 / grip_squared
    return stiffness / math.sqrt(math.sqrt(1.0 + used * used))


@kernel
def meta_controls(
    stage: Any, points: np.ndarray, episode: Any, ego: Any, choice: float
) -> tuple[float, float]:
    """The acceleration and steering angle that hold the chosen lane and speed."""
    road, vehicle, scale = stage.roads[0], stage.vehicle, stage.scale
    if abs(choice - KEEP) == 1.0:
        zone = road.zones[zone_index(road, ego.s)]
        lane = nearest_lane(road, ego.n) + (1 if choice == LEFT else -1)
        if zone.first_lane <= lane <= zone.last_lane + zone.passing_lanes:
            episode.target_lane = lane
    elif choice != KEEP:
        change = _SPEED_STEP * scale * (1.0 if choice == FASTER else -1.0)
        episode.target_speed = clip(ego.speed + change, 0.0, vehicle.max_speed)
    acceleration = clip(
        _SPEED_GAIN * (episode.target_speed - ego.speed),
        -min(_MOST_BRAKING * scale, vehicle.max_braking),
        min(_MOST_ACCELERATION * scale, vehicle.max_acceleration),
    )

    speed = max(ego.speed, _CREEP * scale)
    steepest = min(_MOST_SIDEWAYS * scale / speed, _MOST_COURSE)
    offset = lane_centre(road, episode.target_lane) - ego.n
    wanted = clip(offset / max(_LANE_TIME * speed, _LANE_DISTANCE * scale), -steepest, steepest)
    course = episode.heading_error + episode.lateral_speed / speed
    bend = frame_at(line_of(road, points), ego.s + _PREVIEW * speed).curvature
    curvature = bend / max(1.0 - bend * ego.n, 0.1)
    curvature += (wanted - course) / max(_COURSE_TIME * speed, _COURSE_DISTANCE * scale)
    steering = math.atan(vehicle.wheelbase * curvature) + vehicle.understeer * speed**2 * curvature
    most = full_steering(vehicle, ego.speed)
    return acceleration, clip(steering, -most, most)
