"""The ego vehicle, its route, its rules, its neighbours, and the nearest road users."""

import math

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.scene import (
    MAX_USERS,
    ROUTE_HERE,
    ROUTE_OFFSETS,
    SceneEgo,
    SceneLine,
    SceneRecord,
    SceneUser,
)

from .scaling import CRAWL, GAIN, HALF_LENGTH, HALF_WIDTH, SIDE_MARGIN, TOUCH, braking, soft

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
USER_SIZE = 18

_BEFORE_LINE = 1.0  # m, at which a stop should end
_HORIZON = 5.0  # s, of the closest approach
_DISTANCE_WEIGHT = 0.3  # against the closest approach, in choosing road users


@kernel
def add_own(scene: SceneRecord, out: np.ndarray) -> None:
    """Write `OWN_SIZE` features."""
    _add_ego(scene, out)
    _add_route(scene, out)
    _add_zones(scene, out)
    _add_lines(scene, out)
    _add_neighbours(scene, out)


@kernel
def _add_ego(scene: SceneRecord, out: np.ndarray) -> None:
    ego, goal, unit = scene.ego, scene.goal, 1.0 / scene.ego.scale
    speed = ego.speed * unit
    out[0] = soft(speed, 15.0)
    out[1] = soft(speed, 0.7)
    out[2] = soft(ego.lateral_speed * unit, 0.5)
    out[3] = soft(ego.yaw_rate, 0.2)
    out[4] = soft(ego.acceleration * unit, 3.0)
    out[5] = soft(ego.steering, 0.15)
    out[6] = soft(ego.yaw_rate * speed, 3.0)
    out[7] = soft(ego.heading_error, 0.1)
    out[8] = soft(speed * math.sin(ego.heading_error), 1.0)
    out[9] = soft(ego.lane_offset * unit, 1.0)
    out[10] = soft((goal.lane * ego.lane_width - ego.n) * unit, 3.0)
    out[11] = soft((goal.s_min - ego.s) * unit, 60.0)
    out[12] = soft((goal.n_min - ego.n) * unit, 3.0)
    out[13] = soft((goal.n_max - ego.n) * unit, 3.0)


@kernel
def _add_route(scene: SceneRecord, out: np.ndarray) -> None:
    ego, unit, at = scene.ego, 1.0 / scene.ego.scale, _ROUTE_AT
    for index in _EDGE_POINTS:
        out[at] = soft((scene.route[index].right - ego.n) * unit + HALF_WIDTH, 2.0)
        out[at + 1] = soft((scene.route[index].left - ego.n) * unit - HALF_WIDTH, 2.0)
        at += 2
    for stretch in range(len(_BEND_POINTS) - 1):
        near, far = _BEND_POINTS[stretch], _BEND_POINTS[stretch + 1]
        turn = scene.route[far].heading - scene.route[near].heading
        curvature = turn / (ROUTE_OFFSETS[far] - ROUTE_OFFSETS[near])
        out[at] = soft(curvature, 0.05)
        out[at + 1] = soft(curvature * (ego.speed * unit) ** 2, 4.0)
        at += 2


@kernel
def _add_zones(scene: SceneRecord, out: np.ndarray) -> None:
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    for index in range(_ZONES):
        zone, at = scene.zones[index], _ZONES_AT + index * _ZONE_SIZE
        if zone.present:
            gap = max(zone.start - ego.s, 0.0) * unit
            out[at] = GAIN - soft(gap, 25.0)
            out[at + 1] = soft((zone.speed_limit - ego.speed) * unit, 2.0)
            out[at + 2] = soft(braking(ego.speed * unit, zone.speed_limit * unit, gap), 2.0)
            out[at + 3] = 1.0 - zone.lane_changes
            out[at + 4] = soft((zone.first_lane * ego.lane_width - ego.n) * unit, 3.0)
            out[at + 5] = soft((zone.last_lane * ego.lane_width - ego.n) * unit, 3.0)
            out[at + 6] = soft(zone.passing_lanes, 1.0)


@kernel
def _is_closed(line: SceneLine, time: float) -> float:
    closed = line.closes <= time < line.opens or line.closes_again <= time < line.opens_again
    return 1.0 if closed else 0.0


@kernel
def _is_barred(ego: SceneEgo, line: SceneLine) -> float:
    """Whether a line ahead asks for a stop, or is closed when we reach it at this speed."""
    unit = 1.0 / ego.scale
    gap = (line.s - ego.s) * unit - HALF_LENGTH
    arrival = ego.time + max(gap, 0.0) / max(ego.speed * unit, CRAWL)
    return max(_is_closed(line, arrival), line.must_stop) if gap > 0.0 else 0.0


@kernel
def braking_for_lines(scene: SceneRecord) -> float:
    """The deceleration that stops short of every line that is barred, m/s²."""
    ego, most = scene.ego, 0.0
    for line in scene.lines:
        if line.present and _is_barred(ego, line):
            gap = (line.s - ego.s) / ego.scale - HALF_LENGTH - _BEFORE_LINE
            most = max(most, braking(ego.speed / ego.scale, 0.0, gap))
    return most


@kernel
def _add_lines(scene: SceneRecord, out: np.ndarray) -> None:
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    for index in range(_LINES):
        line, at = scene.lines[index], _LINES_AT + index * _LINE_SIZE
        if line.present:
            gap, speed = (line.s - ego.s) * unit - HALF_LENGTH, ego.speed * unit
            closed, barred = _is_closed(line, ego.time), _is_barred(ego, line)
            out[at] = GAIN - soft(max(gap, 0.0), 20.0)
            out[at + 1] = GAIN - soft(gap, 2.0) if gap > 0.0 else GAIN + 2.0 * soft(gap, 9.0)
            out[at + 2] = soft(braking(speed, 0.0, gap), 2.0) if gap > 0.0 else 0.0
            out[at + 3] = barred * out[at + 2]
            out[at + 4] = GAIN - soft(max(line.end - ego.s, 0.0) * unit, 15.0)
            out[at + 5] = line.must_stop
            out[at + 6] = line.give_way
            out[at + 7] = closed
            out[at + 8] = barred
            out[at + 9] = GAIN - soft(max(line.closes - ego.time, 0.0), 4.0)
            out[at + 10] = closed * soft(line.opens - ego.time, 4.0)


@kernel
def _add_neighbours(scene: SceneRecord, out: np.ndarray) -> None:
    """The nearest road user ahead and behind, in our track and a lane to either side of it."""
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    for index in range(MAX_USERS):
        user = scene.users[index]
        if not user.present:
            break
        ahead = user.s > ego.s
        gap = max((abs(user.s - ego.s) - user.length / 2) * unit - HALF_LENGTH, 0.0)
        closing = (ego.speed - user.speed_along) * (unit if ahead else -unit)
        near = GAIN - soft(gap, 15.0)
        for track in range(3):
            aside = abs(user.n - ego.n - (track - 1) * ego.lane_width) - user.width / 2
            at = _NEIGHBOURS_AT + (2 * track + (1 if ahead else 0)) * _NEIGHBOUR_SIZE
            if aside * unit < HALF_WIDTH + SIDE_MARGIN and near > out[at]:
                out[at] = near
                out[at + 1] = soft(closing, 5.0)
                out[at + 2] = soft(closing / max(gap, TOUCH), 0.4)
                out[at + 3] = soft(braking(max(closing, 0.0), 0.0, gap), 2.0)


@kernel
def _closest_approach(ego: SceneEgo, user: SceneUser) -> tuple[float, float]:
    """Its time and distance in the route's frame, if both hold their velocities."""
    along, across = user.s - ego.s, user.n - ego.n
    along_rate = user.speed_along - ego.speed
    squared = along_rate * along_rate + user.speed_across * user.speed_across
    time = -(along * along_rate + across * user.speed_across) / max(squared, 1e-9)
    time = min(max(time, 0.0), _HORIZON)
    along, across = along + time * along_rate, across + time * user.speed_across
    return time, math.sqrt(along * along + across * across) / ego.scale


@kernel
def add_user(ego: SceneEgo, user: SceneUser, out: np.ndarray, at: int) -> None:
    """Write `USER_SIZE` features from `at` on."""
    unit, cos, sin = 1.0 / ego.scale, math.cos(ego.heading), math.sin(ego.heading)
    dx, dy = (user.x - ego.x) * unit, (user.y - ego.y) * unit
    along, across = (user.s - ego.s) * unit, (user.n - ego.n) * unit
    inwards = -math.copysign(unit, across) * user.speed_across
    time, distance = _closest_approach(ego, user)
    out[at] = 1.0
    out[at + 1] = soft(dx * cos + dy * sin, 20.0)
    out[at + 2] = soft(dy * cos - dx * sin, 12.0)
    out[at + 3] = soft(along, 10.0)
    out[at + 4] = soft(across, 3.0)
    out[at + 5] = math.cos(user.heading - ego.heading)
    out[at + 6] = math.sin(user.heading - ego.heading)
    out[at + 7] = soft(user.speed * unit, 8.0)
    out[at + 8] = soft((user.speed_along - ego.speed) * unit, 6.0)
    out[at + 9] = soft(inwards, 2.0)
    out[at + 10] = soft(user.acceleration * unit, 2.0)
    out[at + 11] = soft(user.yaw_rate, 0.2)
    out[at + 12] = soft(user.length * unit - 2.0 * HALF_LENGTH, 4.0)
    out[at + 13] = soft(user.width * unit - 2.0 * HALF_WIDTH, 1.0)
    out[at + 14] = soft(time, 3.0)
    out[at + 15] = GAIN - soft(distance, 5.0)
    out[at + 16] = GAIN - soft(abs(across) / max(inwards, CRAWL), 3.0)
    out[at + 17] = soft(along / max(ego.speed * unit, CRAWL), 3.0)


@kernel
def remoteness_of(ego: SceneEgo, user: SceneUser) -> float:
    """How far a road user is, now and at its closest approach."""
    distance = math.sqrt((user.x - ego.x) ** 2 + (user.y - ego.y) ** 2) / ego.scale
    return _closest_approach(ego, user)[1] + _DISTANCE_WEIGHT * distance
