"""Where and when other road users may cross or join our route.

A road user follows each of its paths in the map observation. If it has none, it follows an arc.
"""

import math

import numpy as np

from mipdm_gym.jit.records import Array, Record
from mipdm_gym.kernels import kernel
from mipdm_gym.scene import (
    FAR,
    MAX_PATHS,
    PATH_POINTS,
    ROUTE_HERE,
    ROUTE_OFFSETS,
    Kind,
    MapRecord,
    SceneEgo,
    ScenePath,
    SceneRecord,
    SceneUser,
)

from .room import Placement
from .scaling import CRAWL, GAIN, HALF_LENGTH, HALF_WIDTH, nearness, soft

_TIMES = np.array([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.5, 8.5])  # s, the edges of the time slots
_SLOTS = len(_TIMES) - 1
OWN_SIZE, USER_SIZE = 2 * _SLOTS + 3, 6
_FIRST_POINT, _LAST_POINT = ROUTE_HERE - 1, ROUTE_HERE + 11  # of the route, that are searched
_MARGIN = 0.3  # m beside our body, in which a path meets us
_PARALLEL, _SAME_ROAD = 0.95, 12.0  # cosine and m, within which a user just goes our way
_ARC_TIME, _SHORTEST_ARC, _MOST_TURN = 8.0, 8.0, 1.5  # s, m and rad
_MOVING_OFF = 2.0  # m/s², with which we would enter a junction


class Conflict(Record):
    """The first place at which a road user can be in our way, at full size."""

    distance: float  # m from our centre; FAR if there is none
    arrives: float  # s until the user is there
    leaves: float  # s until it is gone again
    priority: float  # as of its path
    must_stop: bool  # whether a light or a sign stops it before that


@kernel
def find_conflict(
    scene: SceneRecord,
    known: MapRecord,
    row: int,
    box: Placement,
    arc: ScenePath,
    conflict: Conflict,
) -> None:
    """Fill in `conflict` for one row of the scene's users. `arc` is a buffer."""
    user, has_path = scene.users[row], False
    conflict.distance = conflict.arrives = conflict.leaves = FAR
    conflict.priority, conflict.must_stop = 0.0, False
    if user.kind == Kind.OBJECT.value or (
        box.alignment > _PARALLEL and abs(box.across) < _SAME_ROAD
    ):
        return
    for slot in range(MAX_PATHS):
        if known.paths[slot].present and known.paths[slot].user == row:
            has_path = True
            _follow(scene, user, known.paths[slot], conflict)
    if not has_path:
        _extrapolate(user, scene.ego.scale, arc)
        _follow(scene, user, arc, conflict)


@kernel
def _extrapolate(user: SceneUser, scale: float, arc: ScenePath) -> None:
    arc.length = max(_ARC_TIME * abs(user.speed), _SHORTEST_ARC * scale)
    arc.priority, arc.stop = 0.0, FAR
    step, x, y = arc.length / (PATH_POINTS - 1), user.x, user.y
    bend = user.yaw_rate / max(abs(user.speed), CRAWL * scale)
    for index in range(PATH_POINTS):
        arc.x[index], arc.y[index] = x, y
        heading = user.heading + min(max(bend * step * (index + 0.5), -_MOST_TURN), _MOST_TURN)
        x, y = x + step * math.cos(heading), y + step * math.sin(heading)


@kernel
def _follow(scene: SceneRecord, user: SceneUser, path: ScenePath, conflict: Conflict) -> None:
    """Keep the place where this path enters our track, if the user is there sooner."""
    unit = 1.0 / scene.ego.scale
    reach = HALF_WIDTH + _MARGIN + 0.5 * abs(user.width) * unit
    step, last_along, last_across = path.length * unit / (PATH_POINTS - 1), FAR, FAR
    for index in range(PATH_POINTS):
        along, across = _project(scene, path.x[index], path.y[index])
        crosses = across * last_across < 0.0 and abs(across - last_across) < 1.5 * step
        if along < FAR and (abs(across) < reach or crosses):
            share = 1.0
            if last_along < FAR:
                share = (abs(last_across) - reach) / max(abs(across - last_across), 1e-9)
                along = last_along + share * (along - last_along)
            way = (index - 1 + share) * step
            speed, half = max(abs(user.speed) * unit, CRAWL), 0.5 * abs(user.length) * unit
            arrives = max(way - half, 0.0) / speed
            if arrives < conflict.arrives:
                conflict.distance, conflict.arrives = along, arrives
                conflict.leaves = (way + half + 2.0 * reach) / speed
                conflict.priority, conflict.must_stop = path.priority, path.stop * unit < way
            return
        last_along, last_across = along, across


@kernel
def _project(scene: SceneRecord, x: float, y: float) -> tuple[float, float]:
    """A point in the route's frame, from the ego's centre; FAR beyond the searched stretch."""
    least, along, across = math.inf, FAR, FAR
    for index in range(_FIRST_POINT, _LAST_POINT):
        begin, end = scene.route[index], scene.route[index + 1]
        dx, dy, px, py = end.x - begin.x, end.y - begin.y, x - begin.x, y - begin.y
        share = min(max((px * dx + py * dy) / max(dx * dx + dy * dy, 1e-9), 0.0), 1.0)
        squared = (px - share * dx) ** 2 + (py - share * dy) ** 2
        if squared < least:
            least, across = squared, dx * py - dy * px
            along = ROUTE_OFFSETS[index] + share * (ROUTE_OFFSETS[index + 1] - ROUTE_OFFSETS[index])
    if not ROUTE_OFFSETS[_FIRST_POINT] < along < ROUTE_OFFSETS[_LAST_POINT]:
        return FAR, FAR
    return along, (math.copysign(math.sqrt(least), across) - scene.ego.n) / scene.ego.scale


@kernel
def _time_gap(ego: SceneEgo, conflict: Conflict, acceleration: float) -> float:
    """Between our passing and the user's, s: positive if we are first, and 0 if both are there."""
    speed = max(ego.speed / ego.scale, CRAWL)
    enters = _time_for(conflict.distance - HALF_LENGTH - HALF_WIDTH, speed, acceleration)
    leaves = _time_for(conflict.distance + HALF_LENGTH + HALF_WIDTH, speed, acceleration)
    return max(conflict.arrives - leaves, 0.0) - max(enters - conflict.leaves, 0.0)


@kernel
def _time_for(distance: float, speed: float, acceleration: float) -> float:
    distance = max(distance, 0.0)
    return 2.0 * distance / (speed + math.sqrt(speed * speed + 2.0 * acceleration * distance))


@kernel
def add_own(
    ego: SceneEgo, conflicts: Array[Conflict], count: int, out: np.ndarray, at: int
) -> None:
    """Write `OWN_SIZE` features from `at` on: when the route is taken, and the least time gaps."""
    for index in range(count):
        conflict = conflicts[index]
        if conflict.distance < -HALF_LENGTH or conflict.arrives > _TIMES[-1]:
            continue
        gives_way = conflict.priority < 0.0 or conflict.must_stop
        near = nearness(conflict.distance, 25.0)
        for slot in range(_SLOTS):
            if conflict.arrives < _TIMES[slot + 1] and conflict.leaves > _TIMES[slot]:
                column = at + 3 + 2 * slot + (1 if gives_way else 0)
                out[column] = max(out[column], near)
        if not gives_way:
            out[at] = max(out[at], nearness(conflict.distance - HALF_LENGTH, 8.0))
            out[at + 1] = max(out[at + 1], nearness(abs(_time_gap(ego, conflict, 0.0)), 1.0))
            moving_off = _time_gap(ego, conflict, _MOVING_OFF)
            out[at + 2] = max(out[at + 2], nearness(abs(moving_off), 1.0))


@kernel
def add_user(ego: SceneEgo, conflict: Conflict, signal: float, out: np.ndarray, at: int) -> None:
    """Write `USER_SIZE` features from `at` on."""
    out[at] = min(max(signal, -1.0), 1.0)
    if conflict.distance < FAR:
        out[at + 1] = nearness(conflict.distance - HALF_LENGTH, 15.0)
        out[at + 2] = nearness(conflict.arrives, 3.0)
        out[at + 3] = nearness(abs(_time_gap(ego, conflict, 0.0)), 1.0)
        out[at + 4] = soft(_time_gap(ego, conflict, _MOVING_OFF), 1.5)
        out[at + 5] = -GAIN if conflict.must_stop else min(max(conflict.priority, -1.0), 1.0)
