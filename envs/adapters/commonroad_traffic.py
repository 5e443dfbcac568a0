"""CommonRoad's obstacles, replayed as they were recorded."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import Kind

from .commonroad_file import UndrivableError, centre_of, polygon_of, shapes_in
from .commonroad_map import RoadMap
from .observer import USER

_LEAST_WAY = 1.0  # m
_MOST_SLIP = 0.4  # rad; more is a flaw in the recording
_RATE_WINDOW = 0.3  # s of the past over which rates are taken, since recordings are noisy
_WELL_FILLED = 0.8  # of its bounding rectangle; a thinner static shape is shown only on the road
_KINDS = {
    "TRUCK": Kind.LORRY,
    "BUS": Kind.LORRY,
    "TRAIN": Kind.LORRY,
    "BICYCLE": Kind.CYCLIST,
    "PEDESTRIAN": Kind.PEDESTRIAN,
    "CONSTRUCTION_ZONE": Kind.OBJECT,
    "ROAD_BOUNDARY": Kind.OBJECT,
    "BUILDING": Kind.OBJECT,
    "PILLAR": Kind.OBJECT,
    "MEDIAN_STRIP": Kind.OBJECT,
}


class _Box(NamedTuple):
    x: float
    y: float
    heading: float
    length: float
    width: float


class _Body(NamedTuple):
    obstacle_id: int
    user: tuple[float, ...]  # a `USER`
    polygon: Any  # its true shape, which the rectangle of `user` may only bound


class Replay:
    """Every obstacle at each step of an episode. Nothing at a step depends on a later one."""

    def __init__(self, scenario: Any, roads: RoadMap, first_step: int, steps: int) -> None:
        self._static = [b for o in scenario.static_obstacles for b in _static_bodies(o, roads)]
        self._moving: dict[int, list[_Body]] = {}
        for obstacle in scenario.dynamic_obstacles:
            for step, body in _track(obstacle, roads.origin, first_step + steps, scenario.dt):
                self._moving.setdefault(step - first_step, []).append(body)

    def users(self, step: int) -> np.ndarray:
        """An array of `USER`."""
        return np.array([body.user for body in self._bodies(step)], USER)

    def touching(self, step: int, outline: Any) -> int | None:
        """The index in `users` of the first that a shapely polygon touches."""
        hits = shapely.intersects([body.polygon for body in self._bodies(step)], outline)
        return int(np.argmax(hits)) if np.any(hits) else None

    def obstacle_id(self, step: int, index: int) -> int:
        """The file's id of one of `users`."""
        return self._bodies(step)[index].obstacle_id

    def _bodies(self, step: int) -> list[_Body]:
        return [*self._static, *self._moving.get(step, ())]


def _static_bodies(obstacle: Any, roads: RoadMap) -> list[_Body]:
    name = obstacle.obstacle_type.name
    kind = Kind.OBJECT if name == "UNKNOWN" else _KINDS.get(name, Kind.CAR)
    bodies = []
    for shape in shapes_in(obstacle.occupancy_at_time(obstacle.initial_state.time_step)):
        polygon = polygon_of(shape, roads.origin)
        parts = [(_box(obstacle, [shape], polygon, roads.origin, None), polygon)]
        if polygon.area < _WELL_FILLED * math.prod(parts[0][0][3:]) and not hasattr(
            shape, "radius"
        ):
            pieces = shapely.get_parts(polygon.intersection(roads.surface))
            parts = [(_bounding_box(piece, None), piece) for piece in pieces if piece.area > 0.0]
        bodies += [
            _Body(obstacle.obstacle_id, (*box, 0, 0, 0, kind, 0), part) for box, part in parts
        ]
    return bodies


def _track(obstacle: Any, origin: np.ndarray, last_step: int, dt: float) -> list[tuple[int, _Body]]:
    kind = _KINDS.get(obstacle.obstacle_type.name, Kind.CAR)
    first = obstacle.initial_state.time_step
    trajectory = getattr(obstacle.prediction, "trajectory", None)  # sets have no states
    states = {
        s.time_step: s for s in (obstacle.initial_state, *getattr(trajectory, "state_list", ()))
    }
    window = max(round(_RATE_WINDOW / dt), 1)
    boxes: list[_Box] = []
    speeds: list[float] = []
    track = []
    for step in range(first, last_step + 1):
        if (occupancy := obstacle.occupancy_at_time(step)) is None:
            break
        shapes = shapes_in(occupancy)
        polygon = shapely.union_all([polygon_of(shape, origin) for shape in shapes])
        heading = _exact(states.get(step), "orientation")
        if heading is None and boxes:
            heading = boxes[-1].heading
        box = _box(obstacle, shapes, polygon, origin, heading)
        speed = _speed(states.get(step), box, boxes[-1] if boxes else None, dt)
        boxes.append(box)
        speeds.append(speed)
        back = min(window, len(boxes) - 1)
        span = max(back, 1) * dt
        rates = (
            (speed - speeds[-1 - back]) / span,
            wrap_angle(box.heading - boxes[-1 - back].heading) / span,
        )
        user = (*box, speed, *rates, kind, _slip(boxes[-1 - back], box))
        track.append((step, _Body(obstacle.obstacle_id, user, polygon)))
    return track


def _slip(before: _Box, box: _Box) -> float:
    """The angle from the mean heading to the way that was made; 0 if that is too short to tell."""
    dx, dy = box.x - before.x, box.y - before.y
    heading = before.heading + 0.5 * wrap_angle(box.heading - before.heading)
    slip = wrap_angle(math.atan2(dy, dx) - heading)
    return slip if math.hypot(dx, dy) > _LEAST_WAY and abs(slip) < _MOST_SLIP else 0.0


def _exact(state: Any, name: str) -> float | None:
    """A state's value, or the middle of its range."""
    value = getattr(state, name, None)
    if value is None:
        return None
    value = (value.start + value.end) / 2 if hasattr(value, "start") else value
    return float(value) if math.isfinite(value) else None


def _speed(state: Any, box: _Box, before: _Box | None, dt: float) -> float:
    speed = _exact(state, "velocity")
    if speed is not None:
        sideways = getattr(state, "__dict__", {}).get("velocity_y")  # some states only derive it
        return math.hypot(speed, sideways) if isinstance(sideways, float) and sideways else speed
    if before is None:
        return 0.0
    ahead = (box.x - before.x) * math.cos(box.heading) + (box.y - before.y) * math.sin(box.heading)
    return ahead / dt


def _box(
    obstacle: Any, shapes: list[Any], polygon: Any, origin: np.ndarray, heading: float | None
) -> _Box:
    if not 0.0 < polygon.area < math.inf:
        raise UndrivableError(f"obstacle {obstacle.obstacle_id} has no finite area")
    if len(shapes) == 1 and hasattr(shapes[0], "orientation"):
        x, y = centre_of(shapes[0]) - origin
        return _Box(x, y, float(shapes[0].orientation), shapes[0].length, shapes[0].width)
    return _bounding_box(polygon, heading)


def _bounding_box(polygon: Any, heading: float | None) -> _Box:
    """The least rectangle round a polygon, along `heading` if there is one."""
    if heading is None:
        sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(polygon)), axis=0)
        dx, dy = sides[np.argmax(np.hypot(*sides.T))]
        heading = math.atan2(dy, dx)
    axes = np.array(
        [[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]]
    )
    local = shapely.get_coordinates(polygon) @ axes.T
    x, y = (local.min(axis=0) + local.max(axis=0)) / 2 @ axes
    return _Box(x, y, heading, *np.ptp(local, axis=0))
