"""The baselines' view of an observation: what bears on the next few seconds, and no more.

Lengths and speeds are divided by the vehicle's scale. Each number passes through `v / (|v| + t)`,
where `t`, written beside it, is the size that it typically has.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from mipdm_gym.kernels import CORE_SOURCES, entries, kernel
from mipdm_gym.scene import MAX_USERS, ROUTE_HERE, ROUTE_OFFSETS, SCENE, decode
from mipdm_gym.vehicle import Vehicle

_EDGE_POINTS = ROUTE_HERE + np.array([0, 3, 6, 9])
_BEND_POINTS = ROUTE_HERE + np.array([0, 1, 3, 5, 7, 9, 11, 13])
_ZONES, _ZONE_SIZE = 3, 7
_LINES, _LINE_SIZE = 2, 11
_NEIGHBOUR_SIZE = 4
_ROUTE_AT = 14
_ZONES_AT = _ROUTE_AT + 2 * len(_EDGE_POINTS) + 2 * (len(_BEND_POINTS) - 1)
_LINES_AT = _ZONES_AT + _ZONES * _ZONE_SIZE
_NEIGHBOURS_AT = _LINES_AT + _LINES * _LINE_SIZE
OWN_SIZE = _NEIGHBOURS_AT + 6 * _NEIGHBOUR_SIZE
USERS, USER_SIZE = 8, 18
FEATURE_SIZE = OWN_SIZE + USERS * USER_SIZE

_GAIN = 2.0  # so that a typical size reads as 1
_HALF_LENGTH, _HALF_WIDTH = Vehicle.length / 2, Vehicle.width / 2
_SIDE_MARGIN = 0.3  # m, within which a road user counts as in the way
_HORIZON = 5.0  # s, of the closest approach
_DISTANCE_WEIGHT = 0.3  # against the closest approach, in choosing road users
_CRAWL = 0.5  # m/s, the least speed that a time is computed from
_TOUCH = 0.3  # m, the least gap that a braking is computed from


def feature_space() -> Box:
    """What `features` returns for one observation."""
    return Box(-_GAIN, _GAIN, (FEATURE_SIZE,), np.float32)


def features(observations: np.ndarray) -> np.ndarray:
    """`OWN_SIZE` numbers and then `USERS` rows of `USER_SIZE`, for each row of observations."""
    out = np.zeros((len(observations), FEATURE_SIZE), np.float32)
    _fill(observations, np.empty(1, SCENE), np.empty(MAX_USERS), out)
    return out


@kernel
def _soft(value: float, typical: float) -> float:
    return _GAIN * value / (abs(value) + typical)


@kernel
def _braking(speed: float, final_speed: float, gap: float) -> float:
    """The deceleration that slows to `final_speed` within `gap`."""
    return max(speed * speed - final_speed * final_speed, 0.0) / (2.0 * max(gap, _TOUCH))


@kernel
def _add_ego(scene: Any, out: np.ndarray) -> None:
    ego, goal, unit = scene.ego, scene.goal, 1.0 / scene.ego.scale
    speed = ego.speed * unit
    out[0] = _soft(speed, 15.0)
    out[1] = _soft(speed, 0.7)
    out[2] = _soft(ego.lateral_speed * unit, 0.5)
    out[3] = _soft(ego.yaw_rate, 0.2)
    out[4] = _soft(ego.acceleration * unit, 3.0)
    out[5] = _soft(ego.steering, 0.15)
    out[6] = _soft(ego.yaw_rate * speed, 3.0)
    out[7] = _soft(ego.heading_error, 0.1)
    out[8] = _soft(speed * math.sin(ego.heading_error), 1.0)
    out[9] = _soft(ego.lane_offset * unit, 1.0)
    out[10] = _soft((goal.lane * ego.lane_width - ego.n) * unit, 3.0)
    out[11] = _soft((goal.s_min - ego.s) * unit, 60.0)
    out[12] = _soft((goal.n_min - ego.n) * unit, 3.0)
    out[13] = _soft((goal.n_max - ego.n) * unit, 3.0)


@kernel
def _add_route(scene: Any, out: np.ndarray) -> None:
    ego, unit, at = scene.ego, 1.0 / scene.ego.scale, _ROUTE_AT
    for index in _EDGE_POINTS:
        out[at] = _soft((scene.route[index].right - ego.n) * unit + _HALF_WIDTH, 2.0)
        out[at + 1] = _soft((scene.route[index].left - ego.n) * unit - _HALF_WIDTH, 2.0)
        at += 2
    for stretch in range(len(_BEND_POINTS) - 1):
        near, far = _BEND_POINTS[stretch], _BEND_POINTS[stretch + 1]
        turn = scene.route[far].heading - scene.route[near].heading
        curvature = turn / (ROUTE_OFFSETS[far] - ROUTE_OFFSETS[near])
        out[at] = _soft(curvature, 0.05)
        out[at + 1] = _soft(curvature * (ego.speed * unit) ** 2, 4.0)
        at += 2


@kernel
def _add_zones(scene: Any, out: np.ndarray) -> None:
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    for index in range(_ZONES):
        zone, at = scene.zones[index], _ZONES_AT + index * _ZONE_SIZE
        if zone.present:
            gap = max(zone.start - ego.s, 0.0) * unit
            out[at] = _GAIN - _soft(gap, 25.0)
            out[at + 1] = _soft((zone.speed_limit - ego.speed) * unit, 2.0)
            out[at + 2] = _soft(_braking(ego.speed * unit, zone.speed_limit * unit, gap), 2.0)
            out[at + 3] = 1.0 - zone.lane_changes
            out[at + 4] = _soft((zone.first_lane * ego.lane_width - ego.n) * unit, 3.0)
            out[at + 5] = _soft((zone.last_lane * ego.lane_width - ego.n) * unit, 3.0)
            out[at + 6] = _soft(zone.passing_lanes, 1.0)


@kernel
def _is_closed(line: Any, time: float) -> float:
    closed = line.closes <= time < line.opens or line.closes_again <= time < line.opens_again
    return 1.0 if closed else 0.0


@kernel
def _add_lines(scene: Any, out: np.ndarray) -> None:
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    for index in range(_LINES):
        line, at = scene.lines[index], _LINES_AT + index * _LINE_SIZE
        if line.present:
            gap, speed = (line.s - ego.s) * unit - _HALF_LENGTH, ego.speed * unit
            arrival = ego.time + max(gap, 0.0) / max(speed, _CRAWL)
            closed = _is_closed(line, ego.time)
            barred = max(_is_closed(line, arrival), line.must_stop) if gap > 0.0 else 0.0
            out[at] = _GAIN - _soft(max(gap, 0.0), 20.0)
            out[at + 1] = _GAIN - _soft(gap, 2.0) if gap > 0.0 else _GAIN + 2.0 * _soft(gap, 9.0)
            out[at + 2] = _soft(_braking(speed, 0.0, gap), 2.0) if gap > 0.0 else 0.0
            out[at + 3] = barred * out[at + 2]
            out[at + 4] = _GAIN - _soft(max(line.end - ego.s, 0.0) * unit, 15.0)
            out[at + 5] = line.must_stop
            out[at + 6] = line.give_way
            out[at + 7] = closed
            out[at + 8] = barred
            out[at + 9] = _GAIN - _soft(max(line.closes - ego.time, 0.0), 4.0)
            out[at + 10] = closed * _soft(line.opens - ego.time, 4.0)


@kernel
def _add_neighbours(scene: Any, out: np.ndarray) -> None:
    """The nearest road user ahead and behind, in our track and a lane to either side of it."""
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    for index in range(MAX_USERS):
        user = scene.users[index]
        if not user.present:
            break
        ahead = user.s > ego.s
        gap = max((abs(user.s - ego.s) - user.length / 2) * unit - _HALF_LENGTH, 0.0)
        closing = (ego.speed - user.speed_along) * (unit if ahead else -unit)
        nearness = _GAIN - _soft(gap, 15.0)
        for track in range(3):
            aside = abs(user.n - ego.n - (track - 1) * ego.lane_width) - user.width / 2
            at = _NEIGHBOURS_AT + (2 * track + (1 if ahead else 0)) * _NEIGHBOUR_SIZE
            if aside * unit < _HALF_WIDTH + _SIDE_MARGIN and nearness > out[at]:
                out[at] = nearness
                out[at + 1] = _soft(closing, 5.0)
                out[at + 2] = _soft(closing / max(gap, _TOUCH), 0.4)
                out[at + 3] = _soft(_braking(max(closing, 0.0), 0.0, gap), 2.0)


@kernel
def _closest_approach(ego: Any, user: Any) -> tuple[float, float]:
    """Its time and distance in the route's frame, if both hold their velocities."""
    along, across = user.s - ego.s, user.n - ego.n
    along_rate = user.speed_along - ego.speed
    squared = along_rate * along_rate + user.speed_across * user.speed_across
    time = -(along * along_rate + across * user.speed_across) / max(squared, 1e-9)
    time = min(max(time, 0.0), _HORIZON)
    along, across = along + time * along_rate, across + time * user.speed_across
    return time, math.sqrt(along * along + across * across) / ego.scale


@kernel
def _add_user(ego: Any, user: Any, out: np.ndarray, at: int) -> None:
    unit, cos, sin = 1.0 / ego.scale, math.cos(ego.heading), math.sin(ego.heading)
    dx, dy = (user.x - ego.x) * unit, (user.y - ego.y) * unit
    along, across = (user.s - ego.s) * unit, (user.n - ego.n) * unit
    inwards = -math.copysign(unit, across) * user.speed_across
    time, distance = _closest_approach(ego, user)
    out[at] = 1.0
    out[at + 1] = _soft(dx * cos + dy * sin, 20.0)
    out[at + 2] = _soft(dy * cos - dx * sin, 12.0)
    out[at + 3] = _soft(along, 10.0)
    out[at + 4] = _soft(across, 3.0)
    out[at + 5] = math.cos(user.heading - ego.heading)
    out[at + 6] = math.sin(user.heading - ego.heading)
    out[at + 7] = _soft(user.speed * unit, 8.0)
    out[at + 8] = _soft((user.speed_along - ego.speed) * unit, 6.0)
    out[at + 9] = _soft(inwards, 2.0)
    out[at + 10] = _soft(user.acceleration * unit, 2.0)
    out[at + 11] = _soft(user.yaw_rate, 0.2)
    out[at + 12] = _soft(user.length * unit - 2.0 * _HALF_LENGTH, 4.0)
    out[at + 13] = _soft(user.width * unit - 2.0 * _HALF_WIDTH, 1.0)
    out[at + 14] = _soft(time, 3.0)
    out[at + 15] = _GAIN - _soft(distance, 5.0)
    out[at + 16] = _GAIN - _soft(abs(across) / max(inwards, _CRAWL), 3.0)
    out[at + 17] = _soft(along / max(ego.speed * unit, _CRAWL), 3.0)


@kernel
def _add_users(scene: Any, remoteness: np.ndarray, out: np.ndarray) -> None:
    """The road users that are nearest, now and at their closest approach."""
    ego, count = scene.ego, 0
    while count < MAX_USERS and scene.users[count].present:
        user = scene.users[count]
        distance = math.sqrt((user.x - ego.x) ** 2 + (user.y - ego.y) ** 2) / ego.scale
        remoteness[count] = _closest_approach(ego, user)[1] + _DISTANCE_WEIGHT * distance
        count += 1
    for slot in range(min(count, USERS)):
        best = 0
        for index in range(count):
            if remoteness[index] < remoteness[best]:
                best = index
        remoteness[best] = math.inf
        _add_user(ego, scene.users[best], out, OWN_SIZE + slot * USER_SIZE)


@entries(*CORE_SOURCES, Path(__file__))
def _fill(
    observations: np.ndarray, scenes: np.ndarray, remoteness: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(observations)):
        decode(observations[row], scenes, len(scenes) - 1)
        _add_ego(scenes[0], out[row])
        _add_route(scenes[0], out[row])
        _add_zones(scenes[0], out[row])
        _add_lines(scenes[0], out[row])
        _add_neighbours(scenes[0], out[row])
        _add_users(scenes[0], remoteness, out[row])
