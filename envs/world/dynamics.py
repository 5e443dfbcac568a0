"""The ego vehicle: a bicycle model with or without tyre slip, and the meta-actions' controller."""

import math

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel
from mipdm_gym.road import frame_at
from mipdm_gym.steering import (
    SteeringGains,
    allow_for_delay,
    course_towards,
    curvature_towards,
    parallel_curvature,
    steering_for,
)
from mipdm_gym.vehicle import GRAVITY, VehicleRecord, full_steering, to_controls

from .actuators import actuate, send_command
from .geometry import find_contact
from .records import NOBODY, Body, Ego, Road, Settings
from .roads import lane_centre, line_of, nearest_lane, zone_index

_CREEP = 1e-3  # m/s; slip angles divide by no less
_LEAST_GRIP = 0.2  # share of the friction that braking leaves for cornering, at least
_MAX_DRIFT = 0.95  # sine of the body's slip angle

LEFT, KEEP, RIGHT, FASTER, SLOWER = range(5)
_SPEED_STEP = 2.5  # m/s
_SPEED_GAIN = 1.6  # 1/s
_DAMPING = 1.5  # s by which each second of delay and lag slows the speed's controller
_MOST_ACCELERATION, _MOST_BRAKING = 2.0, 4.0  # m/s²
_GAINS = SteeringGains(
    lane_time=1.5,
    lane_distance=7.0,
    course_time=0.5,
    course_distance=2.0,
    most_sideways=1.5,
    most_course=0.35,
)
_PREVIEW = 0.2  # s; makes up for the lag of the steering and the tyres
_LEAST_STRETCH = 0.1  # of a lane on the inside of a bend, against the route


@kernel
def choose_controls(
    settings: Settings,
    road: Road,
    points: np.ndarray,
    ego: Ego,
    body: Body,
    pedal: float,
    wheel: float,
) -> float:
    """Set `ego.steering` from an action, and return the acceleration. A meta-action is `pedal`."""
    if settings.meta_actions and not ego.is_overridden:
        acceleration, ego.steering = _meta_controls(settings, road, points, ego, body, pedal)
    else:
        acceleration, ego.steering = to_controls(settings.vehicle, body.speed, pedal, wheel)
    return acceleration


@kernel
def drive(
    settings: Settings, ego: Ego, bodies: Array[Body], acceleration: float
) -> tuple[int, float]:
    """Move an ego vehicle through a step that the others have made, until it touches one.

    Return the index of that body or NOBODY, and the share of the step that was made.
    """
    body = bodies[ego.body]
    speed, struck, done = body.speed, NOBODY, 0
    send_command(settings, ego, acceleration)
    while done < settings.substeps and struck == NOBODY:
        integrate(settings, ego, body, done)
        done += 1
        struck = find_contact(bodies, ego.body, done / settings.substeps)
    body.acceleration = (body.speed - speed) / (done * settings.substep)
    return struck, done / settings.substeps


@kernel
def integrate(settings: Settings, ego: Ego, body: Body, substep: int) -> None:
    """One physics step, after `send_command`. `speed` is the centre's, whatever its direction."""
    vehicle, step = settings.vehicle, settings.substep
    acceleration, turn = actuate(settings, ego, substep)
    speed = clip(body.speed + acceleration * step, 0.0, vehicle.max_speed)
    if vehicle.dynamic:
        sideways, yaw_rate = _slip(vehicle, ego, body, speed, ego.wheels - 0.5 * turn, step)
    else:
        tangent = math.tan(ego.wheels) * vehicle.rear_axle / vehicle.wheelbase
        sideways = speed * tangent / math.sqrt(1.0 + tangent * tangent)
        yaw_rate = sideways / vehicle.rear_axle

    mean_speed, across = 0.5 * (body.speed + speed), 0.5 * (ego.lateral_speed + sideways)
    ahead = math.sqrt(max(mean_speed * mean_speed - across * across, 0.0))
    body.heading += 0.5 * (body.yaw_rate + yaw_rate) * step
    cos, sin = math.cos(body.heading), math.sin(body.heading)
    mean_cos, mean_sin = 0.5 * (body.cos + cos), 0.5 * (body.sin + sin)
    body.x += (ahead * mean_cos - across * mean_sin) * step
    body.y += (ahead * mean_sin + across * mean_cos) * step
    body.cos, body.sin, body.speed, body.yaw_rate = cos, sin, speed, yaw_rate
    ego.lateral_speed = sideways


@kernel
def _slip(
    vehicle: VehicleRecord, ego: Ego, body: Body, new_speed: float, wheels: float, step: float
) -> tuple[float, float]:
    """The next lateral speed and yaw rate.

    Tyres act as dampers on their sideways speed, and grow infinitely stiff towards standstill.
    So the step is implicit: the trapezoidal rule at speed, backward Euler at a crawl.
    """
    if new_speed == 0.0:
        return 0.0, 0.0
    front, rear = vehicle.front_axle, vehicle.rear_axle
    sideways, yaw_rate = ego.lateral_speed, body.yaw_rate
    speed = max(0.5 * (body.speed + new_speed), _CREEP * vehicle.scale)
    ahead = math.sqrt(max(speed * speed - sideways * sideways, 0.0))
    cos, sin = math.cos(wheels), math.sin(wheels)
    front_slide = (sideways + front * yaw_rate) * cos - ahead * sin
    rear_slide = sideways - rear * yaw_rate

    acceleration = (new_speed - body.speed) / step
    grip = max(
        vehicle.friction**2 - (acceleration / GRAVITY) ** 2, (_LEAST_GRIP * vehicle.friction) ** 2
    )
    load = GRAVITY / vehicle.wheelbase / speed
    front_damping = load * rear * cos * _secant(vehicle.front_stiffness, front_slide / speed, grip)
    rear_damping = load * front * _secant(vehicle.rear_stiffness, rear_slide / speed, grip)
    front_force, rear_force = -front_damping * front_slide, -rear_damping * rear_slide
    inertia = vehicle.gyration_radius**2
    sway = front_force + rear_force - ahead * yaw_rate + acceleration * sideways / speed
    torque = (front * front_force - rear * rear_force) / inertia

    front_damping *= cos
    stiffness = step * (front_damping + rear_damping)
    implicit = step * (0.5 + 0.5 * stiffness / (stiffness + 6.0))
    coupling = front * front_damping - rear * rear_damping
    a = 1.0 + implicit * (front_damping + rear_damping)
    b = implicit * (coupling + ahead)
    c = implicit * coupling / inertia
    d = 1.0 + implicit * (front * front * front_damping + rear * rear * rear_damping) / inertia
    share = step / (a * d - b * c)
    sideways += share * (d * sway - b * torque)
    yaw_rate += share * (a * torque - c * sway)
    return clip(sideways, -_MAX_DRIFT * new_speed, _MAX_DRIFT * new_speed), yaw_rate


@kernel
def _secant(stiffness: float, slip: float, grip_squared: float) -> float:
    """Force over slip angle, of a tyre that is linear at first and levels off at its grip."""
    used = (stiffness * slip) ** 2 / grip_squared
    return stiffness / math.sqrt(math.sqrt(1.0 + used * used))


@kernel
def _meta_controls(
    settings: Settings, road: Road, points: np.ndarray, ego: Ego, body: Body, choice: float
) -> tuple[float, float]:
    """The acceleration and steering angle that hold the chosen lane and speed."""
    vehicle, scale = settings.vehicle, settings.scale
    if abs(choice - KEEP) == 1.0:
        zone = road.zones[zone_index(road, body.s)]
        lane = nearest_lane(road, body.n, ego.lane_width)
        lane += 1 if (choice == LEFT) == (road.side > 0.0) else -1
        if zone.first_lane <= lane <= zone.last_lane + zone.passing_lanes:
            ego.target_lane = lane
    elif choice != KEEP:
        change = _SPEED_STEP * scale * (1.0 if choice == FASTER else -1.0)
        ego.target_speed = clip(body.speed + change, 0.0, vehicle.max_speed)
    # With late actuators, a higher gain would overshoot the speed.
    response = 1.0 + _SPEED_GAIN * _DAMPING * (vehicle.delay + vehicle.acceleration_lag)
    acceleration = clip(
        _SPEED_GAIN / response * (ego.target_speed - body.speed),
        -min(_MOST_BRAKING * scale, vehicle.max_braking),
        min(_MOST_ACCELERATION * scale, vehicle.max_acceleration),
    )

    speed = max(body.speed, _CREEP * scale)
    gains = allow_for_delay(_GAINS, vehicle.delay)
    offset = lane_centre(road, ego.target_lane, ego.lane_width) - body.n
    course = ego.heading_error + ego.lateral_speed / speed
    error = course_towards(gains, scale, speed, offset) - course
    bend = frame_at(line_of(road, points), body.s + (_PREVIEW + vehicle.delay) * speed).curvature
    bend = parallel_curvature(bend, body.n, _LEAST_STRETCH)
    steering = steering_for(vehicle, speed, curvature_towards(gains, scale, speed, bend, error))
    most = full_steering(vehicle, body.speed)
    return acceleration, clip(steering, -most, most)
