"""The observer: what the driver of an ego vehicle gets to know, in every world."""

import numpy as np

from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel
from mipdm_gym.road import nearest_s
from mipdm_gym.scene import (
    FAR,
    MAX_USERS,
    SceneEgo,
    SceneLine,
    SceneRecord,
    SceneUser,
    SceneZone,
    observe_route,
    place_user,
)

from .records import NO_ROAD, Body, Ego, Episode, Goal, Rng, Road, Settings
from .rng import normal_pair
from .roads import laps_before, line_of, reachable_lanes, shortest_way, zone_index
from .sensors import add_errors, find_nearest, is_missed, keyed_errors, start_sensors
from .stop_lines import has_line, lap_start, line_at, red_phase

_MOMENT = 1e-6  # s


@kernel
def observe(
    settings: Settings,
    road: Road,
    points: np.ndarray,
    episode: Episode,
    ego: Ego,
    bodies: Array[Body],
    scene: SceneRecord,
) -> None:
    """Fill in the whole scene. `road` is the ego vehicle's route."""
    body = bodies[ego.body]
    if episode.steps == 0:
        start_sensors(ego)
    _observe_ego(settings, episode, ego, body, scene)
    observe_route(scene, line_of(road, points), body.s)
    _observe_goal(road, ego.goal, scene)
    ego.observed_s = scene.ego.s
    observe_zones(road, body.lane, scene.ego.s, scene.zones, 0)
    observe_lines(road, episode, body, scene.lines, 0)
    _observe_users(settings, road, points, episode, ego, bodies, scene)


@kernel
def _observe_ego(
    settings: Settings, episode: Episode, ego: Ego, body: Body, scene: SceneRecord
) -> None:
    seen = scene.ego
    seen.scale, seen.time, seen.lane_width = settings.scale, episode.time, ego.lane_width
    seen.x, seen.y, seen.heading = body.x, body.y, body.heading
    seen.speed, seen.lateral_speed, seen.yaw_rate = body.speed, ego.lateral_speed, body.yaw_rate
    seen.acceleration, seen.steering = body.acceleration, ego.steering
    if settings.noisy:
        dx, dy = normal_pair(ego.rng)
        seen.x += settings.noise.position * dx
        seen.y += settings.noise.position * dy
        seen.heading += settings.noise.heading * normal_pair(ego.rng)[0]


@kernel
def _observe_goal(road: Road, goal: Goal, scene: SceneRecord) -> None:
    seen = scene.goal
    seen.lane = road.side * goal.lane
    seen.s_min, seen.s_max = goal.s_min, goal.s_max
    seen.n_min, seen.n_max = goal.n_min, goal.n_max
    seen.time_min, seen.time_max = goal.time_min, goal.time_max
    seen.speed_min, seen.speed_max = goal.speed_min, goal.speed_max
    seen.heading_min, seen.heading_max = goal.heading_min, goal.heading_max


@kernel
def observe_zones(road: Road, lane: int, s: float, zones: Array[SceneZone], skipped: int) -> None:
    """Fill a table with the zones from `s` on, after the first `skipped` of them.

    A scene has one flag for all markings of a zone, so it leaves out lanes behind solid ones.
    The driver is taken to be in `lane` now, and to make for lane 0 wherever that is allowed.
    """
    here = zone_index(road, s)
    repeats = road.lap > 0.0 and road.zone_count > 1
    shift = laps_before(road, s - road.zones[0].start) if repeats else 0.0
    for slot in range(skipped + len(zones)):
        seen, index = zones[max(slot - skipped, 0)], here + slot  # skipped ones still move `lane`
        seen.present = repeats or index < road.zone_count
        if not seen.present:
            continue
        zone = road.zones[index % road.zone_count]
        ahead = shift + index // road.zone_count * road.lap
        seen.start, seen.end = zone.start + ahead, zone.end + ahead
        seen.speed_limit, seen.lane_changes = zone.speed_limit, zone.lane_changes
        first, last = reachable_lanes(zone, lane)
        passing = zone.passing_lanes if last == zone.last_lane else 0
        if zone.lane_changes:
            lane = min(max(0, first), last)
        if first == last and passing == 0 and zone.first_lane < zone.last_lane:
            first, last, seen.lane_changes = zone.first_lane, zone.last_lane, False
        seen.first_lane, seen.last_lane = (first, last) if road.side > 0.0 else (-last, -first)
        seen.passing_lanes = road.side * passing


@kernel
def observe_lines(
    road: Road, episode: Episode, body: Body, lines: Array[SceneLine], skipped: int
) -> None:
    """Fill a table with the lines that a body has not cleared, after the first `skipped`."""
    for slot in range(len(lines)):
        seen, number = lines[slot], body.next_line - body.inside + skipped + slot
        seen.present = has_line(road, number)
        if not seen.present:
            continue
        line, shift = line_at(road, number), lap_start(road, number)
        seen.s, seen.end = line.s + shift, line.end + shift
        is_next, ahead = number == body.next_line, number >= body.next_line
        seen.must_stop = ahead and line.must_stop and not (is_next and body.has_stopped)
        seen.give_way = line.gives_way
        seen.closes = seen.opens = seen.closes_again = seen.opens_again = FAR
        if ahead and line.first_red < line.end_red:
            seen.closes, seen.opens = red_phase(road.red_phases, line, episode, episode.time)
            later = seen.opens + _MOMENT
            seen.closes_again, seen.opens_again = red_phase(road.red_phases, line, episode, later)
        elif ahead and line.takes_turns and not (is_next and body.cleared):
            seen.closes = 0.0


@kernel
def _observe_users(
    settings: Settings,
    road: Road,
    points: np.ndarray,
    episode: Episode,
    ego: Ego,
    bodies: Array[Body],
    scene: SceneRecord,
) -> None:
    """The noise is drawn as if nobody went undetected, so that dropout does not change it."""
    count, has_dropout = 0, settings.dropout > 0.0
    ego.observed = find_nearest(
        settings, road, points, ego, bodies, MAX_USERS, episode.steps, False
    )
    for slot in range(ego.observed):
        body = bodies[ego.nearest[slot]]
        _observe_user(settings, road, points, ego.rng, body, scene.ego, scene.users[count])
        count += not (has_dropout and is_missed(settings, ego, body, episode.steps))
    if count < ego.observed:
        ego.observed = find_nearest(
            settings, road, points, ego, bodies, MAX_USERS, episode.steps, has_dropout
        )
    observe_further_users(
        settings, road, points, episode, ego, bodies, scene.ego, scene.users, 0, count
    )


@kernel
def observe_further_users(
    settings: Settings,
    road: Road,
    points: np.ndarray,
    episode: Episode,
    ego: Ego,
    bodies: Array[Body],
    seen_ego: SceneEgo,
    users: Array[SceneUser],
    skipped: int,
    filled: int,
) -> None:
    """Complete a table that has `filled` rows, and begins after `skipped` of `ego.nearest`."""
    for slot in range(filled, len(users)):
        users[slot].present = 0.0
        if skipped + slot < ego.observed:
            body = bodies[ego.nearest[skipped + slot]]
            rng = keyed_errors(ego, body, episode.steps)
            _observe_user(settings, road, points, rng, body, seen_ego, users[slot])


@kernel
def _observe_user(
    settings: Settings,
    road: Road,
    points: np.ndarray,
    rng: Rng,
    body: Body,
    ego: SceneEgo,
    user: SceneUser,
) -> None:
    line = line_of(road, points)
    user.x, user.y, user.heading = body.x, body.y, body.heading + body.slip
    user.speed, user.acceleration, user.yaw_rate = body.speed, body.acceleration, body.yaw_rate
    user.length, user.width, user.kind = body.length, body.width, body.kind
    if settings.noisy:
        add_errors(settings.noise, rng, user)
    near = nearest_s(line, body.x, body.y) if body.road == NO_ROAD else body.route_s
    place_user(user, ego, line, ego.s + shortest_way(road, near - ego.s))
