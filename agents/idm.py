"""The `idm` baseline: the Intelligent Driver Model, MOBIL lane changes and gap acceptance."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from mipdm_gym.agent import Facts
from mipdm_gym.following import idm_free
from mipdm_gym.kernels import CORE_SOURCES, entries, kernel
from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import FAR, MAX_LINES, MAX_USERS, ROUTE_HERE
from mipdm_gym.settings import Settings, validate
from mipdm_gym.vehicle import GRAVITY, to_action

from .driver import DriverAgent
from .idm_road import (
    desired_speed,
    is_red_on_arrival,
    lane_end,
    may_change,
    road_limit,
    route_at,
    stop_within,
)
from .idm_traffic import (
    EXTENT,
    PULL_OUT_LANES,
    crossing_limit,
    follower_braking,
    is_exit_blocked,
    is_gap_too_small,
    is_someone_crossing,
    leader_braking,
    measure_users,
    passing_distance,
)


class IdmSettings(Settings):
    """For a full-size car. Lengths, speeds and accelerations shrink with a smaller one."""

    desired_speed: PositiveFloat = 36.0
    """m/s, where the speed limit is no lower."""
    acceleration: PositiveFloat = 2.0
    """m/s²"""
    deceleration: PositiveFloat = 2.5
    """m/s², comfortable."""
    least_gap: PositiveFloat = 2.0
    """m, at a standstill."""
    headway: PositiveFloat = 1.2
    """s"""
    politeness: float = Field(0.2, ge=0.0, le=1.0)
    """MOBIL's weight on the braking of others."""
    change_threshold: float = Field(0.2, ge=0.0)
    """m/s² that a lane change must gain."""
    lane_bias: float = Field(0.3, ge=0.0)
    """m/s² in favour of the preferred lane."""
    safe_braking: PositiveFloat = 3.0
    """m/s² that a lane change may force on anyone."""
    critical_gap: PositiveFloat = 1.5
    """s by which we must be ahead of someone who has right of way."""
    passing_share: float = Field(0.6, ge=0.0, le=0.8)
    """Of the desired speed. Only slower users are passed in the oncoming lane."""
    lateral_acceleration: PositiveFloat = 3.0
    """m/s², in bends."""
    lateral_speed: PositiveFloat = 1.6
    """m/s, in lane changes."""
    most_angle: float = Field(0.5, gt=0.0, le=1.0)
    """rad against the route."""


_UNSCALED = ("headway", "politeness", "critical_gap", "passing_share", "most_angle")
_TUNING = np.dtype([(name, np.float64) for name in (*IdmSettings.model_fields, "dt")])
_MEMORY = np.dtype(
    [
        ("steps", np.float64),
        ("lane", np.float64),  # the one that we keep, or move into
        ("changed_at", np.float64),  # s
        ("acceleration", np.float64),  # m/s², as last commanded
        ("heading", np.float64),  # rad, filtered
        ("wheels", np.float64),  # rad, the steering angle that the commands should have given
        ("turning", np.float64),  # rad, that angle once the body has followed
        ("offset", np.float64),  # rad, the estimated steering offset
        ("offset_samples", np.float64),
    ]
)
_CHANGE_PAUSE = 2.5  # s between lane changes
_CHANGE_TIME = 2.0  # s until the centre is across the marking, at most
_URGENT_TIME = 15.0  # s before a lane must be left from which MOBIL's bias grows
_URGENT_BIAS = 3.0  # m/s² that it grows to, for each lane to be crossed
_MERGING_TIME = 6.0  # s before a lane ends from which we seek a gap, for each lane to be crossed
_EASING = 0.5  # of the comfortable deceleration, with which we drop back into a gap
_LEAST_MERGING_SPEED = 4.0  # m/s below which we drop back no further
_LINE_MARGIN = 1.0  # m
_FIRM = 2.0  # times the comfortable deceleration
_JERK = 4.0  # m/s³, but for hard braking
_HEADING_TIME = 0.3  # s, of the heading filter
_OFFSET_TIME = 4.0  # s, of the steering offset's filter
_YAW_LAG = 0.005  # s for each m/s, by which a body on slipping tyres follows its wheels
_LEAST_SPEED = 1.0  # m/s at which the yaw rate says something of the steering
# The distances in which errors of offset and of heading are worked off: metres, then seconds.
_OFFSET_REACH = (5.0, 1.1)
_HEADING_REACH = (2.5, 0.4)
_PREVIEW = 0.1  # s, on top of the steering lag

entry = entries(*CORE_SOURCES, *sorted(Path(__file__).parent.glob("idm*.py")))


class IdmAgent(DriverAgent["_IdmDriver"]):
    """A rule-based driver. The keywords are the fields of `IdmSettings`."""

    def __init__(self, env: Any, **settings: Any) -> None:
        facts = Facts.of(env)
        facts.require_continuous_actions("idm")
        self.settings = validate(IdmSettings, settings)
        scale = facts.vehicle.scale
        values = [value * (1.0 if name in _UNSCALED else scale) for name, value in self.settings]
        self._tuning = np.array([(*values, facts.dt)], _TUNING)
        self._car = facts.vehicle.record()
        super().__init__()

    def _make_driver(self) -> "_IdmDriver":
        return _IdmDriver(self._car, self._tuning)


class _IdmDriver:
    def __init__(self, car: np.ndarray, tuning: np.ndarray) -> None:
        self._car = car
        self._tuning = tuning
        self._memory = np.zeros(1, _MEMORY)
        self._extents = np.zeros(MAX_USERS, EXTENT)

    def act(self, scenes: np.ndarray) -> tuple[float, float]:
        return _drive(scenes, self._extents, self._car, self._tuning, self._memory)

    def reset(self) -> None:
        self._memory[0] = 0


@entry
def _drive(
    scenes: np.ndarray,
    extents: np.ndarray,
    cars: np.ndarray,
    tunings: np.ndarray,
    memories: np.ndarray,
) -> tuple[float, float]:
    scene, car, tuning, memory = scenes[0], cars[0], tunings[0], memories[0]
    ego = scene.ego
    ego.speed = max(ego.speed, 0.0)
    if memory.steps == 0.0:
        memory.lane, memory.changed_at, memory.heading = ego.lane, -FAR, ego.heading
        memory.wheels = memory.turning = ego.steering
    _estimate(ego, car, tuning, memory)
    measure_users(scene, extents)
    yielding = min(
        _line_limit(scene, extents, car, tuning), crossing_limit(scene, extents, car, tuning)
    )
    stopping = yielding < 0.0 or is_someone_crossing(scene, extents, car)
    _choose_lane(scene, extents, car, tuning, memory, stopping)
    acceleration = _choose_acceleration(scene, extents, car, tuning, memory, yielding)
    steering = _choose_steering(scene, car, tuning, memory)
    if not math.isfinite(acceleration + steering):  # an observation that no world gives
        acceleration, steering = -car.max_braking, 0.0
    memory.acceleration = acceleration if ego.speed > 0.0 else max(acceleration, 0.0)
    memory.steps += 1.0
    return to_action(car, ego.speed, acceleration, steering)


@kernel
def _estimate(ego: Any, car: Any, tuning: Any, memory: Any) -> None:
    """Filter the heading, and find the steering offset from how the car turns."""
    dt = tuning.dt
    if memory.steps > 0.0:
        memory.heading += ego.yaw_rate * dt
    memory.heading += min(dt / _HEADING_TIME, 1.0) * wrap_angle(ego.heading - memory.heading)
    follows = 1.0 - math.exp(-dt / max(car.steering_lag, 1e-6))
    most = car.max_steering_rate * dt
    memory.wheels += min(max(follows * (ego.steering - memory.wheels), -most), most)
    yaw_lag = car.dynamic * _YAW_LAG * ego.speed / car.scale
    memory.turning += (memory.wheels - memory.turning) * dt / (dt + yaw_lag)
    if memory.steps > 0.0 and ego.speed > _LEAST_SPEED * car.scale:
        seen = _steering_for(car, ego.speed, ego.yaw_rate / ego.speed)
        memory.offset_samples += 1.0
        gain = max(dt / _OFFSET_TIME, 1.0 / memory.offset_samples)
        memory.offset += gain * (seen - memory.turning - memory.offset)


@kernel
def _steering_for(car: Any, speed: float, curvature: float) -> float:
    return math.atan(car.wheelbase * curvature) + car.understeer * speed * speed * curvature


@kernel
def _choose_steering(scene: Any, car: Any, tuning: Any, memory: Any) -> float:
    """Follow the lane's bend, and turn towards its centre."""
    ego = scene.ego
    offset_reach = max(_OFFSET_REACH[0] * car.scale, _OFFSET_REACH[1] * ego.speed)
    heading_reach = max(_HEADING_REACH[0] * car.scale, _HEADING_REACH[1] * ego.speed)
    ahead = ego.s + ego.speed * (car.steering_lag + _PREVIEW) - 0.5 * car.rear_axle
    turn = (
        route_at(scene, ahead + heading_reach / 2)[2]
        - route_at(scene, ahead - heading_reach / 2)[2]
    )
    bend = turn / heading_reach
    bend /= max(1.0 - bend * ego.n, 0.5)
    # In a bend the centre moves at an angle to the body.
    slip = (car.rear_axle - car.dynamic * ego.speed**2 / (GRAVITY * car.rear_stiffness)) * bend
    course = wrap_angle(memory.heading - scene.route[ROUTE_HERE].heading) + slip
    most = min(tuning.most_angle, tuning.lateral_speed / max(ego.speed, 1e-6))
    wanted = min(max((memory.lane * ego.lane_width - ego.n) / offset_reach, -most), most)
    return _steering_for(car, ego.speed, bend + (wanted - course) / heading_reach) - memory.offset


@kernel
def _choose_acceleration(
    scene: Any, extents: np.ndarray, car: Any, tuning: Any, memory: Any, yielding: float
) -> float:
    ego = scene.ego
    free = idm_free(ego.speed, desired_speed(scene, car, tuning), tuning.acceleration)
    braking = leader_braking(scene, extents, car, tuning, ego.n, memory.lane * ego.lane_width)
    most = min(
        max(free, -tuning.deceleration) - braking,
        road_limit(scene, car, tuning),
        yielding,
        _merging_limit(scene, extents, car, tuning, memory.lane, free),
    )
    change = _JERK * car.scale * tuning.dt
    if most > -tuning.deceleration:
        most = max(most, min(memory.acceleration, 0.0) - change)
    return max(min(most, max(memory.acceleration, -tuning.deceleration) + change), -car.max_braking)


@kernel
def _merging_limit(
    scene: Any, extents: np.ndarray, car: Any, tuning: Any, lane: float, free: float
) -> float:
    """The most acceleration in a lane that must be left: seek a gap, and stop before its end."""
    ego, goal = scene.ego, scene.goal
    most = math.inf
    end, shift = lane_end(scene, lane)
    if shift != 0.0 and end > ego.s:
        room = end - ego.s - 0.5 * car.length - abs(shift) * PULL_OUT_LANES * ego.lane_width
        most = stop_within(scene, room, tuning)
    elif not goal.n_min <= lane * ego.lane_width <= goal.n_max:
        end, shift = goal.s_min, goal.lane - lane
    if shift != 0.0 and end - ego.s < abs(shift) * _MERGING_TIME * ego.speed:
        beside = (lane + math.copysign(1.0, shift)) * ego.lane_width
        easing = -_EASING * tuning.deceleration
        following = free - leader_braking(scene, extents, car, tuning, beside, beside)
        if follower_braking(scene, extents, car, tuning, beside) > tuning.safe_braking:
            following = easing  # this gap is too short, so drop back to the next
        if ego.speed > _LEAST_MERGING_SPEED * car.scale:
            most = min(most, max(following, easing))
    return most


@kernel
def _line_limit(scene: Any, extents: np.ndarray, car: Any, tuning: Any) -> float:
    """The most acceleration that stops at the first line that we may not pass."""
    ego = scene.ego
    for index in range(MAX_LINES):
        line = scene.lines[index]
        distance = line.s - ego.s - 0.5 * car.length
        if line.present and ego.speed**2 < 2.0 * car.max_braking * distance:
            room = max(distance - _LINE_MARGIN * car.scale, min(distance, ego.speed * tuning.dt))
            limit = stop_within(scene, room, tuning)
            # Once it cannot wait clear of the crossing, it is safer to go through.
            undecided = ego.speed**2 < _FIRM * tuning.deceleration * (
                2.0 * distance - _LINE_MARGIN * car.scale
            )
            gives_way = line.give_way and (undecided or ego.speed < _LEAST_SPEED * car.scale)
            if limit < tuning.acceleration and (
                line.must_stop
                or is_red_on_arrival(scene, line, distance)
                or (gives_way and is_gap_too_small(scene, extents, car, tuning, line))
                or (line.end > line.s and is_exit_blocked(scene, extents, car, tuning, line))
            ):
                return limit
    return math.inf


@kernel
def _choose_lane(
    scene: Any, extents: np.ndarray, car: Any, tuning: Any, memory: Any, stopping: bool
) -> None:
    """MOBIL: change lanes where that is safe, and gains more than it costs the others."""
    ego, width = scene.ego, scene.ego.lane_width
    if ego.lane != memory.lane:
        imposed = follower_braking(scene, extents, car, tuning, memory.lane * width)
        barely_begun = abs(ego.lane_offset) < 0.25 * width
        if abs(ego.lane - memory.lane) > 1.0 or (
            barely_begun and imposed > 2 * tuning.safe_braking
        ):
            memory.lane, memory.changed_at = ego.lane, ego.time - 0.5 * _CHANGE_PAUSE
        return
    if stopping or ego.time < memory.changed_at + _CHANGE_PAUSE:
        return
    here = memory.lane * width
    relief = min(follower_braking(scene, extents, car, tuning, here), tuning.safe_braking)
    staying = leader_braking(scene, extents, car, tuning, here, here)
    staying += _lane_cost(scene, car, tuning, ego.lane) + tuning.politeness * relief
    best = staying - tuning.change_threshold
    for lane in (ego.lane - 1.0, ego.lane + 1.0):
        if _is_open(scene, extents, car, tuning, lane):
            own = leader_braking(scene, extents, car, tuning, lane * width, lane * width)
            imposed = follower_braking(scene, extents, car, tuning, lane * width)
            cost = own + _lane_cost(scene, car, tuning, lane) + tuning.politeness * imposed
            if max(own, imposed) < tuning.safe_braking and cost < best:
                best, memory.lane, memory.changed_at = cost, lane, ego.time


@kernel
def _is_open(scene: Any, extents: np.ndarray, car: Any, tuning: Any, lane: float) -> bool:
    """Whether the rules, and oncoming traffic, let us move into a neighbouring lane."""
    ego, zone = scene.ego, scene.zones[0]
    distance = max(_CHANGE_TIME * ego.speed, ego.lane_width)
    if lane > zone.last_lane and lane > ego.lane:
        desired = desired_speed(scene, car, tuning)
        distance = passing_distance(scene, extents, car, tuning, desired, ego.lane * ego.lane_width)
        for index in range(MAX_LINES):  # what stands before a line is a queue
            line = scene.lines[index]
            if line.present and line.s < ego.s + distance + PULL_OUT_LANES * car.length:
                return False
    return distance < FAR and may_change(scene, lane, distance)


@kernel
def _lane_cost(scene: Any, car: Any, tuning: Any, lane: float) -> float:
    """MOBIL's bias against a lane that is not preferred, ends, or misses the goal, m/s²."""
    ego, goal = scene.ego, scene.goal
    horizon = _URGENT_TIME * desired_speed(scene, car, tuning)
    end, shift = lane_end(scene, lane)
    urgency = abs(shift) * min(max(1.0 - (end - ego.s) / horizon, 0.0), 1.0)
    if not goal.n_min <= lane * ego.lane_width <= goal.n_max:
        nearness = min(max(1.0 - (goal.s_min - ego.s) / (0.5 * horizon), 0.0), 1.0)
        urgency += abs(lane - goal.lane) * nearness
    oncoming = max(lane - scene.zones[0].last_lane, 0.0)
    bias = tuning.lane_bias * (abs(lane - goal.lane) + oncoming)
    return bias + _URGENT_BIAS * car.scale * urgency
