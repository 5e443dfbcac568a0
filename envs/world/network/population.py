"""Keeping up the density of traffic round the ego vehicles, out of their sight."""

import math

from mipdm_gym.geometry import clip, separation
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel
from mipdm_gym.scene import FAR, SENSOR_RANGE, Kind

from ..geometry import rectangle_of, remember_pose
from ..records import NO_ROAD, NOBODY
from ..rng import uniform
from .paths import point_index, set_pose, start_path
from .records import (
    NO_LANE,
    SITE_CELL,
    Grid,
    Lane,
    LanePoint,
    NetworkEgo,
    NetworkEpisode,
    NetworkSettings,
    RoadUser,
    Site,
)

WALKERS = 4.0  # pedestrians for each m of footway, as a multiple of the density of vehicles
_HIDDEN = SENSOR_RANGE + 10.0  # m from every ego vehicle
_AT_START, _AT_SOURCE = 15.0, 60.0  # m from them: when an episode begins, and at the map's edge
_USUAL_LENGTH = 4.5  # m; the room round a longer ego vehicle grows with it
_LINGERING = 10.0  # m beyond the radius that traffic goes before it leaves
_LORRY_SHARE, _CYCLIST_SHARE = 0.08, 0.04
_CYCLING_LIMIT = 14.5  # m/s; nobody cycles on a faster road
_START_GAP, _START_HEADWAY, _START_BRAKING = 10.0, 1.6, 1.5  # m, s and m/s²
_JAMMED = 45.0  # s of standing; new traffic avoids such a queue, or all would gather in it
_TRIES = 4  # for each road user that is missing


@kernel
def distance_to_egos(egos: Array[NetworkEgo], users: Array[RoadUser], x: float, y: float) -> float:
    """From a place to the nearest ego vehicle, m; FAR if none is left."""
    least = FAR * FAR
    for ego in egos:
        if ego.body != NOBODY:
            least = min(least, (users[ego.body].x - x) ** 2 + (users[ego.body].y - y) ** 2)
    return math.sqrt(least)


@kernel
def remove(
    episode: NetworkEpisode, egos: Array[NetworkEgo], users: Array[RoadUser], index: int
) -> None:
    """Take a body out. The last one takes its place."""
    if users[index].ego != NOBODY:
        egos[users[index].ego].body = NOBODY
    episode.count -= 1
    if index < episode.count:
        users[index] = users[episode.count]
        if users[index].ego != NOBODY:
            egos[users[index].ego].body = index


@kernel
def clear_starts(episode: NetworkEpisode, egos: Array[NetworkEgo], users: Array[RoadUser]) -> None:
    """Remove the parked cars that an ego vehicle would start in."""
    for index in range(episode.count - 1, len(egos) - 1, -1):
        for ego in egos:
            if separation(rectangle_of(users[ego.body]), rectangle_of(users[index])) < 0.0:
                remove(episode, egos, users, index)
                break


@kernel
def thin_out(
    settings: NetworkSettings,
    lanes: Array[Lane],
    episode: NetworkEpisode,
    egos: Array[NetworkEgo],
    users: Array[RoadUser],
) -> None:
    """Remove the traffic that has left the map, or is far from every ego vehicle."""
    for index in range(episode.count - 1, -1, -1):
        user = users[index]
        if user.path_count > 0:
            # Where a lane ends among its foes, a front must not stick out into them.
            lane = lanes[int(user.path[0])]
            reach = user.s + 0.5 * user.length * lane.needs_claim
            gone = user.path_count == 1 and reach > lane.length
            if gone or distance_to_egos(egos, users, user.x, user.y) > settings.radius + _LINGERING:
                remove(episode, egos, users, index)


@kernel
def top_up(
    settings: NetworkSettings,
    lanes: Array[Lane],
    points: Array[LanePoint],
    grid: Grid,
    cells: Array[int],
    sites: Array[Site],
    candidates: Array[int],
    episode: NetworkEpisode,
    egos: Array[NetworkEgo],
    users: Array[RoadUser],
) -> None:
    """Add road users until there are as many as the lanes within the radius should have.

    The sites of cell k are `sites[cells[k] : cells[k + 1]]`. `candidates` is scratch space.
    """
    left, right, bottom, top = FAR, -FAR, FAR, -FAR
    for ego in egos:
        if ego.body != NOBODY:
            x, y = users[ego.body].x - grid.x, users[ego.body].y - grid.y
            left, right, bottom, top = min(left, x), max(right, x), min(bottom, y), max(top, y)
    reach = settings.radius if settings.radius < FAR else math.inf
    first, last = _cell(left - reach, grid.columns), _cell(right + reach, grid.columns)
    at_start = _AT_START + _overhang(settings.vehicle.length)
    for on_foot in (False, True):
        count, wanted = 0, 0.0
        for row in range(_cell(bottom - reach, grid.rows), _cell(top + reach, grid.rows) + 1):
            start = row * grid.columns
            for index in range(cells[start + first], cells[start + last + 1]):
                site = sites[index]
                if site.on_foot != on_foot:
                    continue
                distance = distance_to_egos(egos, users, site.x, site.y)
                if distance <= reach:
                    wanted += site.stretch * settings.density * (WALKERS if on_foot else 1.0)
                    hidden = _AT_SOURCE if site.is_source else _HIDDEN
                    if distance > (at_start if episode.steps == 0 else hidden):
                        candidates[count] = index
                        count += 1
        missing = int(wanted + 0.5)
        for index in range(episode.count):
            user = users[index]
            missing -= user.path_count > 0 and (user.kind == Kind.PEDESTRIAN.value) == on_foot
        for _ in range(_TRIES * missing if count else 0):
            if missing > 0 and episode.count < len(users):
                site = sites[candidates[int(uniform(episode.rng) * count)]]
                missing -= _try_to_add(lanes, points, site, episode, users)


@kernel
def _overhang(length: float) -> float:
    """By how much each end of an ego vehicle reaches further than a car's, m."""
    return 0.5 * max(length - _USUAL_LENGTH, 0.0)


@kernel
def _cell(distance: float, count: int) -> int:
    return int(clip(distance / SITE_CELL, 0.0, count - 1.0))


@kernel
def _try_to_add(
    lanes: Array[Lane],
    points: Array[LanePoint],
    site: Site,
    episode: NetworkEpisode,
    users: Array[RoadUser],
) -> bool:
    user, lane = users[episode.count], lanes[site.lane]
    _draw_driver(episode, user, site, lane)
    user.n = user.slope = user.heading = user.acceleration = user.yaw_rate = user.waited = 0.0
    user.ego, user.road, user.id = NOBODY, NO_ROAD, episode.next_id
    user.old_lane = user.stopped_for = user.wanted_lane = NO_LANE
    user.wanted_side = user.turn_signal = 0
    user.stalled = user.delay = user.wanted_reach = 0.0
    user.gives_way = user.is_stranded = user.asks_to_merge = False
    user.next_look = episode.time + uniform(episode.rng)
    start_path(lanes, episode.rng, user, site.lane, site.s)
    set_pose(lanes, points, user)
    remember_pose(user)
    room = max(lane.length - site.s - 0.5 * user.length - 2.0, 0.0)  # it can stop at any line
    suited = user.pace * points[point_index(lane, site.s)].speed
    user.speed = min(suited, user.top_speed, math.sqrt(2.0 * _START_BRAKING * room))
    for index in range(episode.count):
        other = users[index]
        dx, dy = other.x - user.x, other.y - user.y
        ahead, aside = dx * user.cos + dy * user.sin, abs(dy * user.cos - dx * user.sin)
        speed = user.speed if ahead > 0.0 else other.speed
        gap = 3.0 if site.on_foot else _START_GAP + speed * (_START_HEADWAY + 0.1 * speed)
        gap += _overhang(other.length) if other.ego != NOBODY else 0.0
        same_lane = other.path_count > 0 and other.path[0] == site.lane
        if abs(ahead) < gap and (same_lane or aside < 0.8 * lane.width):
            return False
        is_jammed = other.waited > _JAMMED and other.path_count > 0
        if is_jammed and _leads_to(user, int(other.path[0])):
            return False
    episode.count += 1
    episode.next_id += 1
    return True


@kernel
def _leads_to(user: RoadUser, lane: int) -> bool:
    found = False
    for index in range(user.path_count):
        found |= user.path[index] == lane
    return found


@kernel
def _draw_driver(episode: NetworkEpisode, user: RoadUser, site: Site, lane: Lane) -> None:
    """A kind, and a driver from cautious to assertive."""
    lot, temper = uniform(episode.rng), uniform(episode.rng)
    user.pace, user.headway = 0.85 + 0.15 * temper, 1.8 - 0.8 * temper
    user.max_acceleration, user.braking = 1.4 + temper, 1.8 + 0.8 * temper
    user.critical_gap = 2.0 - 1.5 * temper
    user.kind, user.length, user.width, user.top_speed = Kind.CAR.value, 4.5, 1.8, FAR
    if site.on_foot:
        user.kind, user.length, user.width = Kind.PEDESTRIAN.value, 0.6, 0.6
        user.top_speed = 1.1 + 0.6 * temper
    elif lot < _LORRY_SHARE:
        user.kind, user.length, user.width, user.top_speed = Kind.LORRY.value, 7.5, 2.3, 25.0
        user.max_acceleration *= 0.6
    elif lot < _LORRY_SHARE + _CYCLIST_SHARE and lane.speed_limit < _CYCLING_LIMIT:
        user.kind, user.length, user.width = Kind.CYCLIST.value, 1.8, 0.6
        user.top_speed, user.max_acceleration = 5.0 + 2.0 * temper, 0.6 * user.max_acceleration
