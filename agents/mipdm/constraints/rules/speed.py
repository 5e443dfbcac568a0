"""Rules about the speed on an empty road."""

import math

from mipdm_gym.vehicle import VehicleRecord

from ...constants import FIRM, NEAR_FUTURE, WALKING_SPEED
from ...estimate import Estimate
from ...horizon import limits_speed
from ...inputs import HERE, POINTS, SPACING
from ...kernels import kernel
from ..results import Constraints, bound_speed
from ..situation import Situation

_STEERING_PLAY = 0.05  # rad by which the wheels may lag behind a bend


@kernel
def slow_for_bends(situation: Situation, out: Constraints) -> None:
    """Take a bend in comfort, and no faster than the steering can follow it.

    If the tyres or the steering could not take the next bend otherwise, brake harder than usual.
    """
    estimate, vehicle, limits = situation.estimate, situation.vehicle, situation.settings.limits
    ego, grip = estimate.ego, FIRM * vehicle.max_lateral_acceleration
    for index in range(HERE, POINTS, 2):
        s, point = estimate.road.start + index * SPACING, estimate.road.points[index]
        radius, steered = (
            1.0 / max(abs(point.curvature), 1e-6),
            _steering_speed(estimate, index, vehicle),
        )
        squared = min(limits.bend_acceleration * radius, (FIRM * steered) ** 2)
        if squared < limits.top_speed**2:
            bound_speed(out.terms, s, s + SPACING, math.sqrt(squared))
            if 0.0 < s - ego.s < NEAR_FUTURE * ego.v:
                excess = ego.v**2 - min(grip * radius, steered**2)
                needed = excess / (2.0 * (s - ego.s + 2.0 * SPACING))
                out.terms.braking = max(out.terms.braking, needed / FIRM)


@kernel
def _steering_speed(estimate: Estimate, index: int, vehicle: VehicleRecord) -> float:
    """The speed up to which the wheels can turn as fast as the curvature changes at a point.

    They may take a wheelbase to either side for that. They must also get from their present angle
    to the one that the point needs.
    """
    points, wheelbase = estimate.road.points, vehicle.wheelbase
    half = min(math.ceil(wheelbase / SPACING), HERE)
    change = points[min(index + half, POINTS - 1)].curvature - points[index - half].curvature
    per_metre = wheelbase * abs(change) / (2 * half * SPACING)
    needed = wheelbase * points[index].curvature
    if abs(needed) > 1e-3:
        needed = math.atan(needed)
        lacking = math.copysign(1.0, needed) * (needed - estimate.state.wheels) - _STEERING_PLAY
        distance = max(estimate.road.start + index * SPACING - estimate.ego.s, 0.0) + half * SPACING
        per_metre = max(per_metre, min(lacking, abs(needed)) / distance)
    return vehicle.max_steering_rate / max(per_metre, 1e-6)


@kernel
def slow_for_goal(situation: Situation, out: Constraints) -> None:
    """A goal that must be reached slowly acts as a speed limit, from when the body is inside it."""
    goal, vehicle = situation.estimate.road.goal, situation.vehicle
    if limits_speed(goal, situation.estimate.ego.time):
        speed = max(goal.speed_max - WALKING_SPEED, 0.5 * goal.speed_max, 0.0)
        bound_speed(out.terms, goal.s_min + 0.5 * vehicle.length, math.inf, speed)
