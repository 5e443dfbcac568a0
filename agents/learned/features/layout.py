"""All the features in one row: the ego vehicle's own, and then those of `USERS` road users."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space

from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.kernels import CORE_SOURCES, entries, kernel
from mipdm_gym.scene import (
    FAR,
    MAX_USERS,
    OBSERVATION_SIZE,
    SCENE,
    MapRecord,
    ScenePath,
    SceneRecord,
    decode,
    decode_map,
)

from ...idm import road
from . import basic, conflicts, room
from .conflicts import Conflict
from .room import Placement
from .scaling import CRAWL, GAIN, nearness

USERS = 8
_OWN_SIZE = basic.OWN_SIZE + room.OWN_SIZE + conflicts.OWN_SIZE
_USER_SIZE = basic.USER_SIZE + room.USER_SIZE + conflicts.USER_SIZE
_PREVIEW, _BEND_LENGTH = 0.25, 3.0  # s ahead at which a bend is read, and m over which
_LANE_END = 120.0  # m before the end of our lane, where half of the lane error counts


def sizes(version: int) -> tuple[int, int]:
    """How many of the own features, and of each road user's, a format of the weights reads."""
    return (basic.OWN_SIZE, basic.USER_SIZE) if version == 1 else (_OWN_SIZE, _USER_SIZE)


def _columns(own: int, each: int) -> np.ndarray:
    users = _OWN_SIZE + _USER_SIZE * np.arange(USERS)[:, None] + np.arange(each)
    return np.concatenate([np.arange(own), users.ravel()])


_COLUMNS = {version: _columns(*sizes(version)) for version in (1, 2)}


class Motion(Record):
    """What the steering controller and the training reward need of a scene, at full size."""

    speed: float  # m/s
    acceleration: float  # m/s²
    yaw_rate: float  # rad/s
    course: float  # rad, of the velocity against the route
    curvature: float  # 1/m, of a path beside the route, just ahead
    time_to_collision: float  # s
    line_braking: float  # m/s² that stops before the lines that may not be passed
    lane_error: float  # m beside the lanes that go on, and less the further away ours ends


class Reading(NamedTuple):
    """A row of each for each observation."""

    features: np.ndarray
    motion: np.ndarray  # of `Motion`


class _Workspace(Record):
    boxes: Array[Placement] = rows(MAX_USERS)
    conflicts: Array[Conflict] = rows(MAX_USERS)
    arc: ScenePath


def feature_space(version: int) -> Box:
    """That of one row of features."""
    return Box(-GAIN, GAIN, _COLUMNS[version].shape, np.float32)


def version_of(space: Space) -> int:
    """The format whose features have this space, or 0."""
    return next((version for version in _COLUMNS if space == feature_space(version)), 0)


def read(observations: np.ndarray, version: int) -> Reading:
    """The features of a batch of vector or map observations, for a format of the weights."""
    features = np.zeros((len(observations), _OWN_SIZE + USERS * _USER_SIZE), np.float32)
    motion, buffers = Motion.zeros(len(observations)), (MapRecord.zeros(), _Workspace.zeros())
    _fill(observations, np.empty(1, SCENE), *buffers, np.empty(MAX_USERS), features, motion)
    return Reading(features[:, _COLUMNS[1]] if version == 1 else features, motion)


@kernel
def _add_users(
    scene: SceneRecord,
    known: MapRecord,
    work: _Workspace,
    remoteness: np.ndarray,
    count: int,
    out: np.ndarray,
) -> None:
    """The road users that are least remote."""
    for slot in range(min(count, USERS)):
        best = 0
        for index in range(count):
            if remoteness[index] < remoteness[best]:
                best = index
        remoteness[best] = math.inf
        user, at = scene.users[best], _OWN_SIZE + slot * _USER_SIZE
        basic.add_user(scene.ego, user, out, at)
        room.add_user(user, work.boxes[best], out, at + basic.USER_SIZE)
        at += basic.USER_SIZE + room.USER_SIZE
        conflicts.add_user(scene.ego, work.conflicts[best], known.signals[best].signal, out, at)


@kernel
def _read_motion(scene: SceneRecord, boxes: Array[Placement], count: int, motion: Motion) -> None:
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    motion.speed, motion.acceleration = ego.speed * unit, ego.acceleration * unit
    motion.yaw_rate, motion.line_braking = ego.yaw_rate, basic.braking_for_lines(scene)
    motion.course = ego.heading_error + ego.lateral_speed * unit / max(motion.speed, CRAWL)
    ahead, half = ego.s + _PREVIEW * ego.speed, 0.5 * _BEND_LENGTH * ego.scale
    turn = road.route_at(scene, ahead + half)[2] - road.route_at(scene, ahead - half)[2]
    motion.curvature = turn / max(_BEND_LENGTH - turn * ego.n * unit, 0.5 * _BEND_LENGTH)
    end, shift = road.lane_end(scene, ego.lane)
    beside = abs(shift * ego.lane_width - ego.lane_offset) * unit if shift else 0.0
    motion.lane_error = beside * nearness((end - ego.s) * unit, _LANE_END) / GAIN
    motion.time_to_collision = FAR
    for index in range(count):
        motion.time_to_collision = min(motion.time_to_collision, boxes[index].time_to_collision)


@entries(*CORE_SOURCES, Path(__file__).parent, Path(road.__file__))
def _fill(
    observations: np.ndarray,
    scenes: np.ndarray,
    maps: np.ndarray,
    workspaces: Array[_Workspace],
    remoteness: np.ndarray,
    features: np.ndarray,
    motion: Array[Motion],
) -> None:
    scene, known, work = scenes[0], maps[0], workspaces[0]
    zero = len(scenes) - 1  # for a literal, Numba would compile the callees a second time
    for row in range(len(observations)):
        decode(observations[row], scenes, zero)
        if observations.shape[1] > OBSERVATION_SIZE:
            decode_map(observations[row], scenes, maps)
        count, out = zero, features[row]
        while count < MAX_USERS and scene.users[count].present:
            box, conflict = work.boxes[count], work.conflicts[count]
            room.place(scene, scene.users[count], box)
            conflicts.find_conflict(scene, known, count, box, work.arc, conflict)
            remoteness[count] = basic.remoteness_of(scene.ego, scene.users[count])
            count += 1
        basic.add_own(scene, out)
        room.add_own(scene, work.boxes, count, out, basic.OWN_SIZE)
        conflicts.add_own(scene.ego, work.conflicts, count, out, basic.OWN_SIZE + room.OWN_SIZE)
        _add_users(scene, known, work, remoteness, count, out)
        _read_motion(scene, work.boxes, count, motion[row])
