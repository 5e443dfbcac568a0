"""The map observation of a batch of episodes."""

import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import CORE_SOURCES, entries, kernel
from mipdm_gym.scene import (
    MAP_OBSERVATION_SIZE,
    MAX_PATHS,
    MAX_USERS,
    OBSERVATION_SIZE,
    Kind,
    MapRecord,
    SceneRecord,
    decode,
    encode_map,
)

from ...maps.arrays import PointRow
from ...maps.graph import Map
from ...maps.road import Trip
from ...world.world import World
from .conflicts import find_conflicts
from .lanes import LaneTable, lane_table
from .matching import match_lanes
from .records import (
    Choice,
    Conflict,
    LaneArrays,
    Link,
    PathLane,
    Phase,
    RouteConflicts,
    Stop,
    Workspace,
)
from .rules import Clock
from .search import follow_lanes

_CONFLICT_URGENCY = 0.25  # one that can meet our route counts as this share of its distance away

_entry = entries(*CORE_SOURCES, Path(__file__).parent)
# Maps and trips never change, so their arrays are made once and last as long as they do.
_TABLES: WeakKeyDictionary[Map, LaneTable] = WeakKeyDictionary()
_ARRAYS: WeakKeyDictionary[Trip, tuple[Any, ...]] = WeakKeyDictionary()


def observe_maps(
    vectors: np.ndarray, rows: np.ndarray, trips: Sequence[Trip], world: World, scale: float
) -> np.ndarray:
    """The map observation for each vector. Each has its row of `world.egos`, and its trip."""
    observations = np.empty((len(vectors), MAP_OBSERVATION_SIZE), np.float32)
    observations[:, :OBSERVATION_SIZE] = vectors
    episodes = rows // world.agents
    seen = world.egos["nearest"][rows, :MAX_USERS]
    signals = world.all_bodies["turn_signal"][episodes[:, None], seen]
    times, shifts = world.episodes["time"][episodes], world.episodes["phases"][episodes]
    scratch = world.scenes, np.empty(1, MapRecord.dtype), np.empty(1, Workspace.dtype)
    first = 0
    for trip, same in groupby(trips):
        part = slice(first, first := first + len(list(same)))
        episode: Any = (times[part], shifts[part], signals[part], *scratch, observations[part])
        _observe(*_arrays_of(trip, scale), *episode)
    return observations


def _arrays_of(trip: Trip, scale: float) -> tuple[Any, ...]:
    if (arrays := _ARRAYS.get(trip)) is None:
        if (table := _TABLES.get(trip.map)) is None:
            table = _TABLES[trip.map] = lane_table(trip.map, scale)
        arrays = _ARRAYS[trip] = (*table.arrays, *find_conflicts(trip, table, scale))
    return arrays


@_entry
def _observe(
    lanes: Array[PathLane],
    points: Array[PointRow],
    links: Array[Link],
    stops: Array[Stop],
    phases: Array[Phase],
    cells: np.ndarray,
    segments: np.ndarray,
    conflicts: Array[Conflict],
    firsts: np.ndarray,
    lap: float,
    times: np.ndarray,
    shifts: np.ndarray,
    signals: np.ndarray,
    scenes: np.ndarray,
    maps: np.ndarray,
    workspaces: Array[Workspace],
    observations: np.ndarray,
) -> None:
    """Complete observations that hold their vectors. Arrays pass from Python faster than tuples."""
    graph = LaneArrays(lanes, points, links, stops, phases, cells, segments)
    route = RouteConflicts(conflicts, firsts, lap)
    for row in range(len(observations)):
        decode(observations[row], scenes, np.int64(0))  # type: ignore[arg-type]
        _find_paths(graph, route, Clock(times[row], shifts[row]), scenes[0], workspaces[0])
        _fill_pool(workspaces[0].choices, maps[0])
        for slot in range(MAX_USERS):
            maps[0].signals[slot].signal = (
                signals[row, slot] if scenes[0].users[slot].present else 0
            )
        encode_map(maps, scenes[0].ego, observations[row])


@kernel
def _find_paths(
    graph: LaneArrays, route: RouteConflicts, clock: Clock, scene: SceneRecord, work: Workspace
) -> None:
    """Fill in the `Choice` of each road user."""
    ego = scene.ego
    for row in range(MAX_USERS):
        user, choice = scene.users[row], work.choices[row]
        choice.count, choice.shown, meets = 0, False, False
        if user.present and int(user.kind) != Kind.PEDESTRIAN and int(user.kind) != Kind.OBJECT:
            for index in range(match_lanes(graph, user, ego.scale, work.matches)):
                meets |= follow_lanes(graph, route, clock, scene, row, work.matches[index], work)
            distance = math.hypot(user.x - ego.x, user.y - ego.y)
            choice.urgency = distance * (_CONFLICT_URGENCY if meets else 1.0)


@kernel
def _fill_pool(choices: Array[Choice], seen: MapRecord) -> None:
    """A user has all of its paths in the pool or none, since a part of them would mislead."""
    free = MAX_PATHS
    while True:
        best, least = 0, math.inf
        for row in range(MAX_USERS):
            choice = choices[row]
            if 0 < choice.count <= free and not choice.shown and choice.urgency < least:
                best, least = row, choice.urgency
        if least == math.inf:
            break
        choices[best].shown, free = True, free - choices[best].count
    slot = 0
    for row in range(MAX_USERS):
        for index in range(choices[row].count if choices[row].shown else 0):
            seen.paths[slot] = choices[row].paths[index]
            slot += 1
    for index in range(slot, MAX_PATHS):
        seen.paths[index].present = 0.0
