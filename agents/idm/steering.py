"""How the `idm` agent steers: along its lane, allowing for a steering offset."""

import math

from mipdm_gym.kernels import kernel
from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import ROUTE_HERE, SceneEgo, SceneRecord
from mipdm_gym.steering import (
    SteeringGains,
    allow_for_delay,
    course_reach,
    course_towards,
    curvature_towards,
    parallel_curvature,
    steering_for,
)
from mipdm_gym.vehicle import GRAVITY, VehicleRecord

from .records import Memory, Tuning
from .road import route_at

_HEADING_TIME = 0.3  # s, of the heading filter
_OFFSET_TIME = 4.0  # s, of the steering offset's filter
_YAW_LAG = 0.005  # s for each m/s, by which a body on slipping tyres follows its wheels
_LEAST_SPEED = 1.0  # m/s at which the yaw rate says something of the steering
# The distances in which errors of offset and of heading are worked off: seconds, then metres.
_OFFSET_REACH = (1.1, 5.0)
_HEADING_REACH = (0.4, 2.5)
_USUAL_LAG = 0.1  # s of steering lag that these allow for; any more acts like a delay
_PREVIEW = 0.1  # s, on top of the steering lag
_LEAST_STRETCH = 0.5  # of a lane on the inside of a bend, against the route


@kernel
def estimate(ego: SceneEgo, car: VehicleRecord, tuning: Tuning, memory: Memory) -> None:
    """Filter the heading, and find the steering offset from how the car turns."""
    dt = tuning.dt
    if memory.steps > 0.0:
        memory.heading += ego.yaw_rate * dt
    memory.heading += min(dt / _HEADING_TIME, 1.0) * wrap_angle(ego.heading - memory.heading)
    follows = 1.0 - math.exp(-dt / max(car.steering_lag + car.delay, 1e-6))
    most = car.max_steering_rate * dt
    memory.wheels += min(max(follows * (ego.steering - memory.wheels), -most), most)
    yaw_lag = car.dynamic * _YAW_LAG * ego.speed / car.scale
    memory.turning += (memory.wheels - memory.turning) * dt / (dt + yaw_lag)
    if memory.steps > 0.0 and ego.speed > _LEAST_SPEED * car.scale:
        seen = steering_for(car, ego.speed, ego.yaw_rate / ego.speed)
        memory.offset_samples += 1.0
        gain = max(dt / _OFFSET_TIME, 1.0 / memory.offset_samples)
        memory.offset += gain * (seen - memory.turning - memory.offset)


@kernel
def choose_steering(
    scene: SceneRecord, car: VehicleRecord, tuning: Tuning, memory: Memory
) -> float:
    """Follow the lane's bend, and turn towards its centre."""
    ego = scene.ego
    gains = SteeringGains(
        *_OFFSET_REACH, *_HEADING_REACH, tuning.lateral_speed / car.scale, tuning.most_angle
    )
    gains = allow_for_delay(gains, car.delay + max(car.steering_lag - _USUAL_LAG, 0.0))
    reach = course_reach(gains, car.scale, ego.speed)
    ahead = ego.s + ego.speed * (car.delay + car.steering_lag + _PREVIEW) - 0.5 * car.rear_axle
    turn = route_at(scene, ahead + reach / 2)[2] - route_at(scene, ahead - reach / 2)[2]
    bend = parallel_curvature(turn / reach, ego.n, _LEAST_STRETCH)
    # In a bend the centre moves at an angle to the body.
    slip = (car.rear_axle - car.dynamic * ego.speed**2 / (GRAVITY * car.rear_stiffness)) * bend
    course = wrap_angle(memory.heading - scene.route[ROUTE_HERE].heading) + slip
    wanted = course_towards(gains, car.scale, ego.speed, memory.lane * ego.lane_width - ego.n)
    curvature = curvature_towards(gains, car.scale, ego.speed, bend, wanted - course)
    return steering_for(car, ego.speed, curvature) - memory.offset
