"""What the ego vehicle's driver gets to know: the world as a `SCENE` record."""

from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.scene import (
    FAR,
    MAX_LINES,
    MAX_USERS,
    MAX_ZONES,
    SENSOR_RANGE,
    observe_route,
    observe_user,
)

from .chance import normal_pair
from .crossings import crossing_at, gives_way, has_crossing, lap_start, needs_stop, red_from
from .places import guess_on, laps_before, line_of, shortest_way, zone_index
from .records import Control


@kernel
def sense_ego(stage: Any, points: np.ndarray, episode: Any, body: Any, scene: Any) -> None:
    """The ego vehicle, its route and its goal."""
    ego, road = scene.ego, stage.roads[0]
    ego.scale, ego.time, ego.lane_width = stage.scale, episode.time, road.lane_width
    ego.x, ego.y, ego.heading = body.x, body.y, body.heading
    ego.speed, ego.lateral_speed, ego.yaw_rate = body.speed, episode.lateral_speed, body.yaw_rate
    ego.acceleration, ego.steering = body.acceleration, episode.steering
    if stage.noisy:
        dx, dy = normal_pair(episode.noise)
        ego.x += stage.noise.position * dx
        ego.y += stage.noise.position * dy
        ego.heading += stage.noise.heading * normal_pair(episode.noise)[0]
    observe_route(scene, line_of(road, points), body.s)

    goal, stated = scene.goal, stage.goal
    goal.lane, goal.s_min, goal.s_max = stated.lane, stated.s, FAR
    goal.n_min, goal.n_max = stated.n_min, stated.n_max
    goal.time_min, goal.time_max = -FAR, stated.time
    goal.speed_min, goal.speed_max = -FAR, stated.speed_max
    goal.heading_min, goal.heading_max = -FAR, FAR


@kernel
def sense_zones(road: Any, scene: Any) -> None:
    first = zone_index(road, scene.ego.s)
    repeats = road.lap > 0.0 and road.zone_count > 1
    shift = laps_before(road, scene.ego.s - road.zones[0].start) if repeats else 0.0
    for slot in range(MAX_ZONES):
        seen, index = scene.zones[slot], first + slot
        seen.present = repeats or index < road.zone_count
        if seen.present:
            zone = road.zones[index % road.zone_count]
            ahead = shift + index // road.zone_count * road.lap
            seen.start, seen.end = zone.start + ahead, zone.end + ahead
            seen.speed_limit, seen.lane_changes = zone.speed_limit, zone.lane_changes
            seen.first_lane, seen.last_lane = zone.first_lane, zone.last_lane
            seen.passing_lanes = zone.passing_lanes


@kernel
def sense_lines(road: Any, episode: Any, body: Any, scene: Any) -> None:
    for slot in range(MAX_LINES):
        seen, number = scene.lines[slot], body.crossing - body.inside + slot
        seen.present = has_crossing(road, number)
        if not seen.present:
            continue
        crossing, shift = crossing_at(road, number), lap_start(road, number)
        seen.s, seen.end = crossing.s + shift, crossing.end + shift
        is_next, ahead = number == body.crossing, number >= body.crossing
        seen.must_stop = ahead and needs_stop(crossing) and not (is_next and body.has_stopped)
        seen.give_way = gives_way(crossing)
        seen.closes = seen.opens = seen.closes_again = seen.opens_again = FAR
        if ahead and crossing.control == Control.LIGHT.value:
            seen.closes = red_from(crossing, episode, episode.time)
            seen.opens = seen.closes + crossing.red
            seen.closes_again = seen.closes + crossing.cycle
            seen.opens_again = seen.opens + crossing.cycle
        elif ahead and crossing.control == Control.TURNS.value and not (is_next and body.cleared):
            seen.closes = 0.0


@kernel
def sense_users(
    stage: Any, points: np.ndarray, episode: Any, bodies: np.ndarray, scene: Any
) -> None:
    road = stage.roads[0]
    line = line_of(road, points)
    count = _find_nearest(episode, bodies, SENSOR_RANGE * stage.scale)
    for slot in range(count):
        user, body = scene.users[slot], bodies[episode.nearest[slot]]
        user.x, user.y, user.heading, user.speed = body.x, body.y, body.heading, body.speed
        user.acceleration, user.yaw_rate = body.acceleration, body.yaw_rate
        user.length, user.width, user.kind = body.length, body.width, body.kind
        if stage.noisy:
            dx, dy = normal_pair(episode.noise)
            user.x += stage.noise.user_position * dx
            user.y += stage.noise.user_position * dy
            user.speed += stage.noise.user_speed * normal_pair(episode.noise)[0]
        near = body.s
        if body.road != 0:
            near = guess_on(stage.roads[body.road], body.s, np.int64(0))[0]  # type: ignore[arg-type]
        observe_user(scene, slot, line, scene.ego.s + shortest_way(road, near - scene.ego.s))
    for slot in range(count, MAX_USERS):
        scene.users[slot].present = 0.0


@kernel
def _find_nearest(episode: Any, bodies: np.ndarray, reach: float) -> int:
    """Sort the nearest bodies into `episode.nearest`, and count them."""
    nearest, distances = episode.nearest, episode.distances
    count, furthest = 0, reach * reach
    for index in range(1, len(bodies)):
        distance = (bodies[index].x - bodies[0].x) ** 2 + (bodies[index].y - bodies[0].y) ** 2
        if distance < furthest:
            slot = count
            while slot > 0 and distances[slot - 1] > distance:
                nearest[slot], distances[slot] = nearest[slot - 1], distances[slot - 1]
                slot -= 1
            nearest[slot], distances[slot] = index, distance
            count = min(count + 1, MAX_USERS)
            if count == MAX_USERS:
                furthest = distances[count - 1]
    return count
