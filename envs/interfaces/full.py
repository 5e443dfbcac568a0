"""`observation="full"`: the map observation, and what that has no room for."""

from pathlib import Path

import numpy as np

from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import entries, kernel
from mipdm_gym.road import Line, frame_at
from mipdm_gym.scene import (
    FULL_OBSERVATION_SIZE,
    FULL_ROUTE_OFFSETS,
    FULL_USERS,
    MAP_OBSERVATION_SIZE,
    MAX_LINES,
    MAX_USERS,
    MAX_ZONES,
    FullRecord,
    SceneEgo,
    decode,
    encode_full,
)

from ..world.kernels import WORLD_SOURCES
from ..world.observer import observe_further_users, observe_lines, observe_zones
from ..world.records import Body, Ego, Episode, Road, Settings
from ..world.roads import line_of
from ..world.sensors import find_nearest, observed_id
from ..world.world import World

_entry = entries(*WORLD_SOURCES, Path(__file__))


def observe_fully(maps: np.ndarray, rows: np.ndarray, world: World) -> np.ndarray:
    """The full observation for each current map observation. Each has its row of `world.egos`."""
    observations = np.empty((len(maps), FULL_OBSERVATION_SIZE), np.float32)
    observations[:, :MAP_OBSERVATION_SIZE] = maps
    state = world.episodes, world.egos, world.all_bodies
    scratch = world.scenes, np.empty(1, FullRecord.dtype)
    for row, observation in zip(rows.tolist(), observations, strict=True):
        settings, roads, _ = world.route_of(row)
        _observe(settings, roads, world.kerbs_of(row), *state, row, *scratch, observation)
    return observations


@_entry
def _observe(
    all_settings: Array[Settings],
    roads: Array[Road],
    points: np.ndarray,
    episodes: Array[Episode],
    egos: Array[Ego],
    all_bodies: Array[Array[Body]],
    row: int,
    scenes: np.ndarray,
    fulls: np.ndarray,
    observation: np.ndarray,
) -> None:
    """Complete an observation that holds its map observation."""
    settings, road, ego, full = all_settings[0], roads[0], egos[row], fulls[0]
    index = row // (len(egos) // len(episodes))
    episode = episodes[index]
    bodies = all_bodies[index][: episode.count]
    own = bodies[ego.body]
    decode(observation, scenes, np.int64(0))  # type: ignore[arg-type]
    seen = scenes[0].ego
    _observe_route(line_of(road, points), seen, full)
    observe_zones(road, own.lane, ego.observed_s, full.zones, MAX_ZONES)
    observe_lines(road, episode, own, full.lines, MAX_LINES)
    if ego.observed == MAX_USERS:  # the search finds the same nearest, and then others
        with_dropout = settings.dropout > 0.0
        ego.observed = find_nearest(
            settings, road, points, ego, bodies, FULL_USERS, episode.steps, with_dropout
        )
    observe_further_users(
        settings, road, points, episode, ego, bodies, seen, full.users, MAX_USERS, 0
    )
    _observe_ids_and_signals(ego, bodies, full)
    encode_full(fulls, scenes, observation)


@kernel
def _observe_route(line: Line, ego: SceneEgo, full: FullRecord) -> None:
    for index in range(len(FULL_ROUTE_OFFSETS)):
        frame = frame_at(line, ego.s + FULL_ROUTE_OFFSETS[index] * ego.scale)
        point = full.route[index]
        point.x, point.y, point.heading = frame.x, frame.y, frame.heading
        point.right, point.left = frame.right, frame.left


@kernel
def _observe_ids_and_signals(ego: Ego, bodies: Array[Body], full: FullRecord) -> None:
    for slot in range(FULL_USERS):
        number = signal = 0
        if slot < ego.observed:
            body = bodies[ego.nearest[slot]]
            number, signal = observed_id(ego, body), body.turn_signal
        full.ids[slot].id = number
        if slot >= MAX_USERS:
            full.signals[slot - MAX_USERS].signal = signal
