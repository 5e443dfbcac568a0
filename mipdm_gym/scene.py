"""All that a driver knows, and its encoding as the observation.

A scene is one record of SI numbers in the world's frame, and the vector observation holds the same
numbers in the same order. The map observation appends a second record: where the map lets the other
road users go. The full observation appends a third: the route finely sampled, the zones, lines and
road users for which the vector has no room, and ids.
"""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from .encoding import FAR, Encoding, decode_scale, decode_values, encode_values
from .errors import UserError
from .jit.decorators import jitable
from .kernels import entry, kernel
from .road import Line, frame_at, to_curvilinear, wrap_angle
from .scene_records import (
    FULL_LINES,
    FULL_ROUTE_HERE,
    FULL_ROUTE_OFFSETS,
    FULL_USERS,
    FULL_ZONES,
    MAX_ID,
    MAX_LINES,
    MAX_PATHS,
    MAX_USER_PATHS,
    MAX_USERS,
    MAX_ZONES,
    PATH_POINTS,
    ROUTE_HERE,
    ROUTE_OFFSETS,
    SENSOR_RANGE,
    FullPoint,
    FullRecord,
    Kind,
    MapRecord,
    SceneEgo,
    SceneGoal,
    SceneId,
    SceneLine,
    ScenePath,
    ScenePoint,
    SceneRecord,
    SceneSignal,
    SceneUser,
    SceneZone,
)

__all__ = [
    "FAR",
    "FULL_LINES",
    "FULL_OBSERVATION_SIZE",
    "FULL_ROUTE_HERE",
    "FULL_ROUTE_OFFSETS",
    "FULL_USERS",
    "FULL_ZONES",
    "MAP_OBSERVATION_SIZE",
    "MAX_ID",
    "MAX_LINES",
    "MAX_PATHS",
    "MAX_USERS",
    "MAX_USER_PATHS",
    "MAX_ZONES",
    "OBSERVATION_SIZE",
    "OBSERVATION_SIZES",
    "PATH_POINTS",
    "ROUTE_HERE",
    "ROUTE_OFFSETS",
    "SCENE",
    "SENSOR_RANGE",
    "FullPoint",
    "FullRecord",
    "Kind",
    "MapRecord",
    "Scene",
    "SceneEgo",
    "SceneGoal",
    "SceneId",
    "SceneLine",
    "ScenePath",
    "ScenePoint",
    "SceneRecord",
    "SceneSignal",
    "SceneUser",
    "SceneZone",
    "as_observation",
    "decode",
    "decode_full",
    "decode_map",
    "encode",
    "encode_full",
    "encode_map",
    "full_observation_space",
    "map_observation_space",
    "mirrored",
    "observation_index",
    "observation_space",
    "observe_route",
    "observe_user",
    "open_lanes",
    "place_user",
    "rescale",
]

SCENE = SceneRecord.dtype
_VECTOR = Encoding(
    SceneRecord,
    {
        "ego": SceneEgo,
        "goal": SceneGoal,
        "route": ScenePoint,
        "zones": SceneZone,
        "lines": SceneLine,
        "users": SceneUser,
    },
    SceneEgo,
)
_MAP = Encoding(MapRecord, {"paths": ScenePath, "signals": SceneSignal}, SceneEgo)
_FULL = Encoding(
    FullRecord,
    {
        "route": FullPoint,
        "zones": SceneZone,
        "lines": SceneLine,
        "users": SceneUser,
        "signals": SceneSignal,
        "ids": SceneId,
    },
    SceneEgo,
)
_VECTOR_LAYOUT, _MAP_LAYOUT, _FULL_LAYOUT = _VECTOR.layout, _MAP.layout, _FULL.layout
OBSERVATION_SIZE = _VECTOR.size
MAP_OBSERVATION_SIZE = _VECTOR.size + _MAP.size
FULL_OBSERVATION_SIZE = MAP_OBSERVATION_SIZE + _FULL.size
OBSERVATION_SIZES = (OBSERVATION_SIZE, MAP_OBSERVATION_SIZE, FULL_OBSERVATION_SIZE)
# The first row of each table that the full observation continues.
_CONTINUED = {"zones": MAX_ZONES, "lines": MAX_LINES, "users": MAX_USERS, "signals": MAX_USERS}


def observation_index(part: str, name: str, row: int = 0) -> int:
    """Where a field stands in the observation: `observation_index("users", "speed", 2)`.

    For a path's `x` or `y` this is its first point, and the others follow. Rows beyond those of
    the map observation are in the full one, as are the parts "full_route" and "ids".
    """
    if part in ("full_route", "ids") or row >= _CONTINUED.get(part, math.inf):
        key = (part.removeprefix("full_"), row - _CONTINUED.get(part, 0), name, 0)
        return MAP_OBSERVATION_SIZE + _FULL.index[key]
    key = (part, row, name, 0)
    return OBSERVATION_SIZE + _MAP.index[key] if key in _MAP.index else _VECTOR.index[key]


def observation_space() -> Box:
    """That of the vector observation, which is the same in every world."""
    return Box(-1.0, 1.0, (OBSERVATION_SIZE,), np.float32)


def map_observation_space() -> Box:
    """That of the map observation, which begins with the vector."""
    return Box(-1.0, 1.0, (MAP_OBSERVATION_SIZE,), np.float32)


def full_observation_space() -> Box:
    """That of the full observation, which begins with the map observation."""
    return Box(-1.0, 1.0, (FULL_OBSERVATION_SIZE,), np.float32)


@entry
def observe_route(scene: SceneRecord, line: Line, near: float) -> None:
    """Fill in the route, and the ego's place on it, from its pose, scale and lane width.

    `near` is a guess of its `s`. The heading gains whole turns to match the route's.
    """
    ego = scene.ego
    ego.s, ego.n = to_curvilinear(line, ego.x, ego.y, near)
    for index in range(len(ROUTE_OFFSETS)):
        frame = frame_at(line, ego.s + ROUTE_OFFSETS[index] * ego.scale)
        point = scene.route[index]
        point.x, point.y, point.heading = frame.x, frame.y, frame.heading
        point.right, point.left = frame.right, frame.left
    ego.heading_error = wrap_angle(ego.heading - scene.route[ROUTE_HERE].heading)
    ego.heading = scene.route[ROUTE_HERE].heading + ego.heading_error
    ego.lane = np.floor(ego.n / ego.lane_width + 0.5)
    ego.lane_offset = ego.n - ego.lane * ego.lane_width


@entry
def observe_user(scene: SceneRecord, slot: int, line: Line, near: float) -> None:
    """Mark a road user present, and fill in its place on the route from its pose and speed.

    Call `observe_route` first. `near` is a guess of the user's `s`.
    """
    place_user(scene.users[slot], scene.ego, line, near)


@kernel
def place_user(user: SceneUser, ego: SceneEgo, line: Line, near: float) -> None:
    """`observe_user` for a row of any table."""
    user.present = 1.0
    user.heading = ego.heading + wrap_angle(user.heading - ego.heading)
    user.s, user.n = to_curvilinear(line, user.x, user.y, near)
    angle = user.heading - frame_at(line, user.s).heading
    user.speed_along = user.speed * math.cos(angle)
    user.speed_across = user.speed * math.sin(angle)


@entry
def encode(scenes: np.ndarray, row: int, observation: np.ndarray) -> None:
    """Write the vector observation of `scenes[row]`."""
    values = scenes[row : row + 1].view(np.float64)
    encode_values(_VECTOR_LAYOUT, values, scenes[row].ego, values, observation)


@entry
def decode(observation: np.ndarray, scenes: np.ndarray, row: int) -> None:
    """Undo `encode`. Every observation in the space gives finite numbers within about ±FAR."""
    values = scenes[row : row + 1].view(np.float64)
    scenes[row].ego.scale = decode_scale(float(observation[0]))
    decode_values(_VECTOR_LAYOUT, observation, scenes[row].ego, values, 1, values)


@entry
def encode_map(maps: np.ndarray, ego: SceneEgo, observation: np.ndarray) -> None:
    """Write `maps[0]` into a map observation, behind the vector."""
    values = maps[:1].view(np.float64)
    encode_values(_MAP_LAYOUT, values, ego, values, observation[OBSERVATION_SIZE:])


@entry
def decode_map(observation: np.ndarray, scenes: np.ndarray, maps: np.ndarray) -> None:
    """Undo `encode_map`, after `decode` into `scenes[0]`. Each path's `user` is a valid row."""
    values = maps[:1].view(np.float64)
    decode_values(_MAP_LAYOUT, observation[OBSERVATION_SIZE:], scenes[0].ego, values, 0, values)
    for slot in range(MAX_PATHS):
        path = maps[0].paths[slot]
        path.user = min(max(path.user, 0.0), MAX_USERS - 1.0)


@entry
def encode_full(fulls: np.ndarray, scenes: np.ndarray, observation: np.ndarray) -> None:
    """Write `fulls[0]`, which belongs to `scenes[0]`, into a full observation, behind the map's."""
    values, origins = fulls[:1].view(np.float64), scenes[:1].view(np.float64)
    encode_values(_FULL_LAYOUT, values, scenes[0].ego, origins, observation[MAP_OBSERVATION_SIZE:])


@entry
def decode_full(observation: np.ndarray, scenes: np.ndarray, fulls: np.ndarray) -> None:
    """Undo `encode_full`, after `decode` into `scenes[0]`. Any codes give finite numbers."""
    values, origins = fulls[:1].view(np.float64), scenes[:1].view(np.float64)
    codes = observation[MAP_OBSERVATION_SIZE:]
    decode_values(_FULL_LAYOUT, codes, scenes[0].ego, origins, 0, values)


@jitable
def open_lanes(zone: SceneZone) -> tuple[float, float]:
    """The rightmost and the leftmost lane that may be used, those for passing included."""
    passing = zone.passing_lanes
    return zone.first_lane + min(passing, 0.0), zone.last_lane + max(passing, 0.0)


def mirrored(observations: np.ndarray) -> np.ndarray:
    """The observations of the same scenes with left and right swapped.

    A policy that knows only right-hand traffic can keep left by acting on these, and changing the
    sign of its steering.
    """
    parts = [_VECTOR.mirrored(observations)]
    if observations.shape[-1] >= MAP_OBSERVATION_SIZE:
        parts.append(_MAP.mirrored(observations[..., OBSERVATION_SIZE:]))
    if observations.shape[-1] == FULL_OBSERVATION_SIZE:
        parts.append(_FULL.mirrored(observations[..., MAP_OBSERVATION_SIZE:]))
    return np.concatenate(parts, axis=-1)


def rescale(scenes: np.ndarray, factor: float) -> None:
    """Multiply every length, speed and acceleration, and the scale, by `factor`.

    `scenes` is an array of `SceneRecord`, of `MapRecord` or of `FullRecord`.
    """
    if scenes.dtype == MapRecord.dtype:
        _MAP.rescale(scenes, factor)
    elif scenes.dtype == FullRecord.dtype:
        _FULL.rescale(scenes, factor)
    else:
        _VECTOR.rescale(scenes, factor)
        scenes["ego"]["scale"] *= factor


def as_observation(observation: ArrayLike) -> np.ndarray:
    """One observation or a batch as kernels need it, or an error that says what is wrong."""
    array = np.require(observation, np.float32, ("C", "W"))
    if array.ndim not in (1, 2) or array.shape[-1] not in OBSERVATION_SIZES:
        raise UserError(
            f"an observation has {OBSERVATION_SIZE} numbers, or {MAP_OBSERVATION_SIZE} with the "
            f"map, or {FULL_OBSERVATION_SIZE} in full, but this has shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise UserError("the observation holds NaN or infinity")
    return array


class Scene:
    """An observation as named SI quantities: `scene.ego.speed`, `scene.users.x`.

    `ego` and `goal` are records. `route`, `zones`, `lines`, `users` and `paths` are record arrays,
    and the last four hold only what is present. All are views of `records` and `map_records`. A
    scene of the vector observation has no `map_records`, and so no paths and no signals.

    A scene of the full observation also has `full_records`. Its `route` is the finely sampled one,
    and its `zones`, `lines`, `users` and `signals` are read-only copies that join both records.
    """

    full_records: np.ndarray | None = None

    def __init__(
        self,
        records: np.ndarray | None = None,
        map_records: np.ndarray | None = None,
        full_records: np.ndarray | None = None,
    ) -> None:
        self.records = np.zeros(1, SCENE) if records is None else records
        self.map_records, self.full_records = map_records, full_records

    @classmethod
    def from_observation(cls, observation: ArrayLike) -> "Scene":
        """Decode one vector, map or full observation."""
        array = as_observation(observation)
        if array.ndim != 1:
            raise UserError(f"a Scene is one observation, but this is a batch of {len(array)}")
        scene = cls()
        decode(array, scene.records, 0)
        if len(array) >= MAP_OBSERVATION_SIZE:
            scene.map_records = MapRecord.zeros()
            decode_map(array, scene.records, scene.map_records)
        if len(array) == FULL_OBSERVATION_SIZE:
            scene.full_records = FullRecord.zeros()
            decode_full(array, scene.records, scene.full_records)
        return scene

    def to_observation(self) -> np.ndarray:
        """Encode the scene: as the longest observation for which it has records."""
        size = OBSERVATION_SIZE if self.map_records is None else MAP_OBSERVATION_SIZE
        size = size if self.full_records is None else FULL_OBSERVATION_SIZE
        observation = np.zeros(size, np.float32)
        encode(self.records, 0, observation)
        if self.map_records is not None:
            encode_map(self.map_records, self.records[0]["ego"], observation)
        if self.full_records is not None:
            encode_full(self.full_records, self.records, observation)
        return observation

    @property
    def ego(self) -> Any:
        return self.records["ego"].view(np.recarray)[0]

    @property
    def goal(self) -> Any:
        return self.records["goal"].view(np.recarray)[0]

    @property
    def route(self) -> np.recarray:
        records = self.records if self.full_records is None else self.full_records
        return records["route"][0].view(np.recarray)

    @property
    def route_s(self) -> np.ndarray:
        """`s` of each point of `route`."""
        offsets = ROUTE_OFFSETS if self.full_records is None else FULL_ROUTE_OFFSETS
        return self.ego.s + offsets * self.ego.scale

    @property
    def zones(self) -> np.recarray:
        return _present(self._continued(self.records[0], "zones"))

    @property
    def lines(self) -> np.recarray:
        return _present(self._continued(self.records[0], "lines"))

    @property
    def users(self) -> np.recarray:
        return _present(self._continued(self.records[0], "users"))

    @property
    def paths(self) -> np.recarray:
        return _present(self._map["paths"])

    @property
    def signals(self) -> np.ndarray:
        """The turn signal of each of `users`."""
        return self._continued(self._map, "signals")["signal"][: len(self.users)]

    @property
    def ids(self) -> np.ndarray | None:
        """A whole number for each of `users`, or None unless the observation is the full one."""
        if self.full_records is None:
            return None
        return self.full_records["ids"]["id"][0, : len(self.users)].astype(np.int64)

    def _continued(self, record: Any, table: str) -> np.ndarray:
        if self.full_records is None:
            return record[table]
        joined = np.concatenate([record[table], self.full_records[table][0]])
        joined.flags.writeable = False
        return joined

    @property
    def _map(self) -> Any:
        return (MapRecord.zeros() if self.map_records is None else self.map_records)[0]


def _present(table: np.ndarray) -> np.recarray:
    return table[: np.count_nonzero(table["present"])].view(np.recarray)
