"""When comfort must give way: the plan would miss the goal's time or pace, or be hit from behind.

The planner then solves a second program, with brisker limits and smaller soft margins, and takes
its plan if that does better. Hard margins and traffic rules stay.
"""

import math

import numpy as np

from mipdm_gym.scene import FAR
from mipdm_gym.vehicle import Vehicle, VehicleRecord

from .constants import (
    FIRM,
    NEAR_FUTURE,
    REACTION_TIME,
    RESOLUTION,
    TRACKING_ERROR,
    WALKING_SPEED,
    WATCHED,
)
from .estimate import Estimate, User, speed_limit_here, users_of
from .kernels import entries_of, kernel
from .motion import Motion, travel
from .settings import MipdmSettings, changed
from .trajectory import Trajectory, state_at

entry = entries_of("haste.py")

_SPARE_TIME = 0.5  # s by which a plan must beat the deadline
_USUAL_PACE, _HELD_PACE = 0.75, 0.4  # of the speed limit


def hurried(settings: MipdmSettings, vehicle: Vehicle) -> MipdmSettings:
    """The settings in haste. The program's pattern is the same."""
    haste = settings.haste
    assert haste is not None

    acceleration = min(haste.acceleration, vehicle.max_acceleration)
    braking = min(haste.braking, vehicle.max_braking)
    grip = FIRM * vehicle.max_lateral_acceleration
    limits = changed(
        settings.limits,
        acceleration=acceleration,
        braking=braking,
        gentle_braking=min(haste.gentle_braking, braking),
        bend_acceleration=min(haste.bend_acceleration, grip),
        lateral_speed=haste.lateral_speed,
        steering_cone=max(haste.steering_cone, settings.limits.steering_cone),
        lane_change_interval=haste.step * settings.limits.lane_change_interval,
    )
    soft = ("leader_headway", "along_growth", "time_growth", "time_max")
    margins = {name: haste.margins * getattr(settings.margins, name) for name in soft}
    comfort = ("acceleration", "lateral_speed", "jerk", "lateral_acceleration")
    weights = {name: haste.comfort * getattr(settings.weights, name) for name in comfort}
    weights |= {n: getattr(settings.weights, n) / haste.comfort for n in ("position", "goal")}
    brisk = changed(
        settings,
        step=haste.step * settings.step,
        replan_period=settings.replan_period and haste.step * settings.replan_period,
        limits=limits,
        margins=changed(
            settings.margins,
            along=min(haste.along, settings.margins.along),
            line=min(0.5 * haste.along, settings.margins.line),
            **margins,
        ),
        weights=changed(settings.weights, **weights),
    )
    brisk._in_haste = True
    return brisk


@entry
def weigh(
    estimates: np.ndarray,
    plan: Trajectory,
    until: float,
    spare_time: float,
    vehicles: np.ndarray,
    settings: np.ndarray,
) -> tuple[float, bool]:
    """Until when haste is called for, and whether traffic is a cause. `until` is the last answer.

    Haste for a goal lasts until its deadline, and other haste for a while after its cause has gone.
    """
    estimate, vehicle, now = estimates[0], vehicles[0], estimates[0].ego.time
    pressed = _is_held_up(estimate, plan, spare_time)
    for user in users_of(estimate):
        if user.s < estimate.ego.s and user.speed_along > 0.0:
            pressed = pressed or _catches_up(user, plan, now, vehicle, settings[0])
    if pressed:
        until = max(until, now + WATCHED)
    if _is_late(estimate, plan):
        until = max(until, estimate.road.goal.time_max)
    return -math.inf if _is_at_lane_end(estimate, vehicle.length) else until, pressed


@kernel
def _is_late(estimate: Estimate, plan: Trajectory) -> bool:
    """Whether the plan misses a deadline within it, or the pace of a goal without a place."""
    goal, now = estimate.road.goal, estimate.ego.time
    if goal.s_min >= FAR:
        return plan.waypoints[-1].v < goal.speed_min
    if not now < goal.time_max < plan.waypoints[-1].time:
        return False
    first = max(goal.time_min, now)
    last = max(goal.time_max - _SPARE_TIME, first)
    for tick in range(int((last - first) / RESOLUTION) + 1):
        s, speed, n, _ = state_at(plan, first + tick * RESOLUTION)
        placed = (
            goal.s_min <= s <= goal.s_max + speed * RESOLUTION and goal.n_min <= n <= goal.n_max
        )
        if placed and goal.speed_min <= speed <= goal.speed_max:
            return False
    return True


@kernel
def _is_held_up(estimate: Estimate, plan: Trajectory, spare_time: float) -> bool:
    """Whether traffic keeps the plan slow, with little time to spare for a distant deadline."""
    ego, goal, limit = estimate.ego, estimate.road.goal, speed_limit_here(estimate)
    if goal.s_min >= FAR or goal.s_min < ego.s or goal.time_max < plan.waypoints[-1].time:
        return False
    spare = goal.time_max - ego.time - (goal.s_min - ego.s) / (_USUAL_PACE * limit)
    slow = max(ego.v, state_at(plan, ego.time + 1.0)[1]) < _HELD_PACE * limit
    return slow and spare < spare_time and goal.time_min <= ego.time


@kernel
def _is_at_lane_end(estimate: Estimate, length: float) -> bool:
    """Whether the vehicle crawls where its lane ends, with no room to give up a bold merge."""
    ego, zone = estimate.ego, estimate.road.zones[1]
    ends = estimate.road.zone_count > 1 and not zone.first <= ego.lane <= zone.last
    return ends and zone.start - ego.s < length + estimate.road.lane_width and ego.v < WALKING_SPEED


@entry
def gains_on(estimates: np.ndarray, brisk: Trajectory, calm: Trajectory) -> bool:
    """Whether the brisk plan is further on, or better placed across the road, for the deadline."""
    goal = estimates[0].road.goal
    time = min(goal.time_max, brisk.waypoints[-1].time)
    s, _, n, _ = state_at(brisk, time)
    calm_s, _, calm_n, _ = state_at(calm, time)
    nearer = max(goal.n_min - calm_n, calm_n - goal.n_max, 0.0) - max(
        goal.n_min - n, n - goal.n_max, 0.0
    )
    return max(s - calm_s, nearer) > 2.0 * TRACKING_ERROR or (
        goal.time_max == time and not _is_late(estimates[0], brisk)
    )


@kernel
def _catches_up(
    user: User, plan: Trajectory, now: float, vehicle: VehicleRecord, settings: MipdmSettings
) -> bool:
    """Whether a follower would soon run into the plan, though it noticed and braked in comfort."""
    motion, noticed = Motion(user.speed_along, user.acceleration, math.inf), REACTION_TIME
    unaware, speed = travel(motion, noticed)
    braking = Motion(speed, min(user.acceleration, 0.0) - settings.limits.gentle_braking, math.inf)
    for tick in range(int(NEAR_FUTURE / RESOLUTION)):
        time = tick * RESOLUTION
        s, _, n, _ = state_at(plan, now + time)
        distance = travel(motion, time)[0]
        if time > noticed:
            distance = unaware + travel(braking, time - noticed)[0]
        is_in_line = abs(user.n - n) < 0.5 * (user.width + vehicle.width) - TRACKING_ERROR
        if is_in_line and user.s + distance + 0.5 * user.length > s - 0.5 * vehicle.length:
            return True
    return False
