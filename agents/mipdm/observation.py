"""Fills the planner's inputs from a vector, map or full observation."""

import math

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array
from mipdm_gym.road import Point
from mipdm_gym.scene import (
    FAR,
    FULL_ROUTE_OFFSETS,
    PATH_POINTS,
    ROUTE_OFFSETS,
    SENSOR_RANGE,
    MapRecord,
    SceneEgo,
    SceneLine,
    ScenePoint,
    SceneSignal,
    SceneUser,
    SceneZone,
    rescale,
)
from mipdm_gym.vehicle import Vehicle

from ..driver import SceneReader
from .inputs import HERE, MAX_LINES, MAX_PATHS, MAX_USERS, MAX_ZONES, POINTS, SPACING, Inputs, Road
from .kernels import entries_of, kernel
from .motion import hermite

entry = entries_of("observation.py")


def fill_inputs(reader: SceneReader, vehicle: Vehicle, occlusion: bool, inputs: np.ndarray) -> None:
    """`vehicle` and `occlusion` are the environment's. The reader's records are overwritten."""
    records = (reader.scenes, reader.maps, reader.fulls())
    if (scale := vehicle.scale) != 1.0:
        for part in records:
            rescale(part, 1.0 / scale)
    _fill(*records, vehicle.delay + vehicle.acceleration_lag == 0.0, occlusion, inputs)


@entry
def _fill(
    scenes: np.ndarray,
    maps: np.ndarray,
    fulls: np.ndarray,
    is_prompt: bool,
    occlusion: bool,
    all_inputs: np.ndarray,
) -> None:
    """`fulls` may be empty. With prompt actuators, the acceleration shows what was commanded."""
    scene, inputs = scenes[0], all_inputs[0]
    seen, ego, road = scene.ego, inputs.ego, inputs.road
    inputs.time, inputs.occlusion = seen.time, occlusion
    ego.x, ego.y, ego.heading, ego.speed = seen.x, seen.y, seen.heading, seen.speed
    ego.lateral_speed, ego.yaw_rate, ego.acceleration = (
        seen.lateral_speed,
        seen.yaw_rate,
        seen.acceleration,
    )
    ego.steering, ego.sent_steering = math.nan, seen.steering
    ego.sent_acceleration = seen.acceleration if is_prompt else math.nan
    road.start, road.goal = seen.s - HERE * SPACING, scene.goal
    road.lane_width = clip(seen.lane_width, 1.0, 50.0)  # an observation may be from no real world
    road.zone_count = road.line_count = inputs.count = 0
    _add_zones(scene.zones[:], road)
    _add_lines(scene.lines[:], seen.time, road)
    _add_users(scene.users[:], maps[0].signals[:], inputs)
    _add_paths(maps[0], inputs)
    is_full = inputs.count == len(scene.users)
    if len(fulls):
        full = fulls[0]
        _interpolate(full.route[:], FULL_ROUTE_OFFSETS, road.points)
        _add_zones(full.zones[:], road)
        _add_lines(full.lines[:], seen.time, road)
        _add_users(full.users[:], full.signals[:], inputs)
        for index in range(inputs.count):
            inputs.detections[index].id = full.ids[index].id
        is_full = inputs.count == MAX_USERS
    else:
        _interpolate(scene.route[:], ROUTE_OFFSETS, road.points)
    inputs.sight = _sight(seen, inputs) if is_full else SENSOR_RANGE


@kernel
def _sight(ego: SceneEgo, inputs: Inputs) -> float:
    """A full list of road users ends at its furthest."""
    last = inputs.detections[inputs.count - 1]
    return min(math.hypot(last.x - ego.x, last.y - ego.y), SENSOR_RANGE)


@kernel
def _interpolate(knots: Array[ScenePoint], offsets: np.ndarray, points: Array[Point]) -> None:
    """Fill `points` from cubic Hermite segments between the observed ones."""
    index, bx, by = 0, math.cos(knots[0].heading), math.sin(knots[0].heading)
    for knot in range(len(offsets) - 1):
        a, b, length = knots[knot], knots[knot + 1], offsets[knot + 1] - offsets[knot]
        ax, ay, bx, by = bx, by, math.cos(b.heading), math.sin(b.heading)
        x0, y0, x1, y1, start = a.x, a.y, b.x, b.y, offsets[knot]
        while index < POINTS and (index - HERE) * SPACING <= start + length:
            point, u = points[index], ((index - HERE) * SPACING - start) / length
            point.x, dx = hermite(x0, ax, x1, bx, length, u)
            point.y, dy = hermite(y0, ay, y1, by, length, u)
            stretch = 1.0 / math.sqrt(max(dx * dx + dy * dy, 1e-18))
            point.cos, point.sin = dx * stretch, dy * stretch
            sin, cos = (ax * dy - ay * dx) * stretch, (ax * dx + ay * dy) * stretch
            # Near 0 this ratio is the angle to within its fifth power over 180, and far cheaper.
            point.heading = a.heading + (3 * sin / (2 + cos) if cos > 0.9 else math.atan2(sin, cos))
            point.right = a.right + u * (b.right - a.right)
            point.left = a.left + u * (b.left - a.left)
            index += 1


@kernel
def _add_zones(zones: Array[SceneZone], road: Road) -> None:
    """The first is taken even if it is not present, since there must be one."""
    for seen in zones:
        if (seen.present or not road.zone_count) and road.zone_count < MAX_ZONES:
            zone = road.zones[road.zone_count]
            zone.start, zone.end, zone.limit = seen.start, seen.end, seen.speed_limit
            zone.changes, zone.passing = seen.lane_changes, seen.passing_lanes
            zone.first, zone.last = seen.first_lane, seen.last_lane
            road.zone_count += 1


@kernel
def _add_lines(lines: Array[SceneLine], now: float, road: Road) -> None:
    for seen in lines:
        if seen.present and road.line_count < MAX_LINES:
            line = road.lines[road.line_count]
            line.s, line.end, line.has_light, line.may_close = (
                seen.s,
                seen.end,
                seen.closes < FAR,
                False,
            )
            line.must_stop, line.give_way = seen.must_stop != 0.0, seen.give_way != 0.0
            line.closes[0], line.closes[1] = seen.closes - now, seen.closes_again - now
            line.opens[0], line.opens[1] = seen.opens - now, seen.opens_again - now
            road.line_count += 1


@kernel
def _add_users(users: Array[SceneUser], signals: Array[SceneSignal], inputs: Inputs) -> None:
    for index in range(len(users)):
        seen = users[index]
        if seen.present and inputs.count < MAX_USERS:
            user = inputs.detections[inputs.count]
            user.id, user.kind, user.signal = math.nan, seen.kind, signals[index].signal
            user.x, user.y, user.heading, user.speed = seen.x, seen.y, seen.heading, seen.speed
            user.acceleration, user.yaw_rate = seen.acceleration, seen.yaw_rate
            user.length, user.width = seen.length, seen.width
            inputs.paths[inputs.count].count = 0
            inputs.count += 1


@kernel
def _add_paths(seen: MapRecord, inputs: Inputs) -> None:
    for given in seen.paths:
        paths = inputs.paths[int(given.user)]
        if given.present and given.length > 0.0 and paths.count < MAX_PATHS:
            path = paths.items[paths.count]
            path.weight, path.spacing, path.count = (
                0.0,
                given.length / (PATH_POINTS - 1),
                PATH_POINTS,
            )
            path.turn, path.priority, path.stop = given.turn, given.priority, given.stop
            path.speed_limit = given.speed_limit
            for k in range(PATH_POINTS):
                path.poses[k].x, path.poses[k].y = given.x[k], given.y[k]
            paths.count += 1
