"""Checks what a caller reports at one step, and writes it into the planner's inputs."""

import hashlib
import math
import warnings
from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from shapely import LineString, Point

from mipdm_gym.errors import UserError, suggest
from mipdm_gym.scene import FAR, Kind

from ..constants import LONGEST_CAR, STANDSTILL
from ..inputs import MAX_PATHS, MAX_POSES, MAX_USERS, Detection
from . import checks
from .route import Frame, PreparedRoute
from .types import Ego, Light, PossiblePath, Prediction, RoadUser
from .window import Colour, Control

PREDICTION_STEP = 0.5  # s between the poses to which a prediction is resampled
MOST = 1e3  # of any speed, acceleration or size


class Way(NamedTuple):
    """The fields of a `Path`."""

    weight: float
    spacing: float
    turn: float
    priority: float
    stop: float
    poses: np.ndarray  # rows of x, y and heading


class Traffic(NamedTuple):
    """The nearest road users that fit the inputs, nearest first."""

    detections: np.ndarray  # rows with the fields of `Detection`
    ways: dict[int, list[Way]]  # by row
    sight: float  # m within which none is left out


def read_ego(ego: Ego, frame: Frame) -> tuple[float, ...]:
    """The fields of `EgoMeasurement`."""
    scale, sent = frame.scale, checks.instance("ego", ego, Ego).last_command
    sent = (math.nan, math.nan) if sent is None else checks.pair("ego.last_command", sent).tolist()
    return (
        (checks.number("ego.x", ego.x) - frame.origin[0]) / scale,
        (checks.number("ego.y", ego.y) - frame.origin[1]) / scale,
        checks.number("ego.heading", ego.heading),
        checks.number("ego.speed", ego.speed, -MOST, MOST) / scale,
        checks.optional("ego.lateral_speed", ego.lateral_speed, most=MOST) / scale,
        checks.optional("ego.yaw_rate", ego.yaw_rate, most=MOST),
        checks.optional("ego.acceleration", ego.acceleration, most=MOST) / scale,
        checks.optional("ego.steering", ego.steering, most=0.5 * math.pi),
        sent[0] / scale,
        sent[1],
    )


def read_road_users(given: Any, time: float, ego: tuple[float, ...], frame: Frame) -> Traffic:
    users = checks.items("road_users", given, RoadUser, 10**5)
    checks.distinct("road_users", (user.id for user in users))
    rows = [_detection(f"road_users[{k}]", user, frame) for k, user in enumerate(users)]
    ways = [_ways(f"road_users[{k}]", user, time, frame) for k, user in enumerate(users)]
    distances = [math.hypot(row[2] - ego[0], row[3] - ego[1]) for row in rows]
    order = sorted(range(len(rows)), key=distances.__getitem__)
    sight = distances[order[MAX_USERS]] if len(order) > MAX_USERS else math.inf
    nearest = [k for k in order[:MAX_USERS] if distances[k] < FAR]
    table = np.array([rows[k] for k in nearest]).reshape(-1, len(Detection.dtype.names or ()))
    return Traffic(table, {row: ways[k] for row, k in enumerate(nearest) if ways[k]}, sight)


def write_traffic(traffic: Traffic, inputs: np.ndarray) -> None:
    count, paths = len(traffic.detections), inputs["paths"][0]
    inputs["count"], paths["count"] = count, 0
    inputs["detections"][0, :count] = traffic.detections.view(Detection.dtype)[:, 0]
    for row, ways in traffic.ways.items():
        paths["count"][row] = len(ways)
        for path, (*numbers, poses) in zip(paths["items"][row], ways, strict=False):
            for name, value in zip(Way._fields, numbers, strict=False):
                path[name] = value
            path["count"], path["speed_limit"] = len(poses), FAR
            path["poses"].view(np.float64)[: poses.size] = poses.ravel()


def _detection(name: str, user: RoadUser, frame: Frame) -> tuple[float, ...]:
    scale = frame.scale
    length = checks.number(f"{name}.length", user.length, 1e-3, MOST) / scale
    width = checks.number(f"{name}.width", user.width, 1e-3, MOST) / scale
    return (
        _number_for(user.id),
        _kind(f"{name}.kind", user.kind, length, width),
        (checks.number(f"{name}.x", user.x) - frame.origin[0]) / scale,
        (checks.number(f"{name}.y", user.y) - frame.origin[1]) / scale,
        checks.number(f"{name}.heading", user.heading),
        checks.number(f"{name}.speed", user.speed, -MOST, MOST) / scale,
        length,
        width,
        checks.whole(f"{name}.signal", user.signal, -1, 1),
        checks.optional(f"{name}.acceleration", user.acceleration, most=MOST) / scale,
        checks.optional(f"{name}.yaw_rate", user.yaw_rate, most=MOST),
    )


def _number_for(key: Hashable) -> float:
    """An id as a number that a float holds exactly, and that is the same in every process."""
    if key is None:
        return math.nan
    if isinstance(key, Integral | float) and abs(key) < 2**48:  # type: ignore[arg-type]
        return float(key)
    digest = hashlib.blake2b(str(key).encode(errors="replace"), digest_size=6).digest()
    return float(2**48 + int.from_bytes(digest))


def _kind(name: str, kind: Any, length: float, width: float) -> Kind:
    """Without one, it follows from the size."""
    if kind is None:
        if width < 1.2:
            return Kind.PEDESTRIAN if length < 1.2 else Kind.CYCLIST
        return Kind.LORRY if length > 1.5 * LONGEST_CAR else Kind.CAR
    if isinstance(kind, str):
        return Kind[checks.choice(name, kind, [one.name.lower() for one in Kind]).upper()]
    return Kind(int(checks.whole(name, kind, min(Kind), max(Kind))))


def _ways(name: str, user: RoadUser, time: float, frame: Frame) -> list[Way]:
    """The user's predictions that reach into the future, or else its possible paths."""
    predictions = checks.items(f"{name}.predictions", user.predictions, Prediction, MAX_PATHS)
    paths = checks.items(f"{name}.paths", user.paths, PossiblePath, MAX_PATHS)
    ways = [
        _predicted(f"{name}.predictions[{k}]", one, user, time, frame)
        for k, one in enumerate(predictions)
    ]
    possible = [_possible(f"{name}.paths[{k}]", one, user, frame) for k, one in enumerate(paths)]
    if predictions and not any(one.weight for one in predictions):
        raise UserError(f"{name}.predictions need a weight above 0")
    return [way for way in ways if way.weight > 0.0] or possible


def _predicted(name: str, prediction: Prediction, user: RoadUser, time: float, frame: Frame) -> Way:
    weight = checks.number(f"{name}.weight", prediction.weight, 0.0)
    times = checks.numbers(f"{name}.times", prediction.times) - time
    poses = checks.numbers(f"{name}.poses", prediction.poses)
    if times.ndim != 1 or not len(times) or (np.diff(times) <= 0.0).any():
        raise UserError(f"{name}.times must be a list that increases")
    if poses.ndim != 2 or len(poses) != len(times) or poses.shape[1] not in (2, 3):
        cause = f"a row of x, y and heading for each of the {len(times)} times"
        raise UserError(f"{name}.poses must have {cause}, but has shape {poses.shape}")
    if times[-1] <= 0.0:
        cause = "its times are on the clock of step(), and do not count from now"
        warnings.warn(f"a prediction that lies in the past is left out; {cause}", stacklevel=6)
        return Way(0.0, 0.0, 0.0, 0.0, 0.0, poses)
    if times[0] > 0.0:  # it starts from where the user is
        times, poses = (
            np.append(0.0, times),
            np.r_[[[user.x, user.y, user.heading][: poses.shape[1]]], poses],
        )
    at, points = PREDICTION_STEP * np.arange(MAX_POSES), frame.local(poses[:, :2])
    velocity = (points[-1] - points[-2]) / (times[-1] - times[-2])
    points = _resampled(at, times, points) + np.maximum(at - times[-1], 0.0)[:, None] * velocity
    if poses.shape[1] == 3:
        headings = np.interp(at, times, np.unwrap(poses[:, 2]))
    else:
        dx, dy = np.gradient(points, PREDICTION_STEP, axis=0).T
        moves = np.hypot(dx, dy) > STANDSTILL
        courses = np.unwrap(np.arctan2(dy, dx)[moves]) if moves.any() else [user.heading]
        headings = np.interp(at, at[moves] if moves.any() else [0.0], courses)
    return Way(weight, PREDICTION_STEP, 0.0, 0.0, FAR, np.c_[points, headings])


def _possible(name: str, path: PossiblePath, user: RoadUser, frame: Frame) -> Way:
    """It begins at its point that is nearest to the user."""
    points = checks.polyline(f"{name}.points", path.points)
    begins = LineString(points).project(Point(user.x, user.y)) / frame.scale
    points = frame.local(points)
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    at = np.linspace(min(begins, 0.99 * along[-1]), along[-1], MAX_POSES)
    return Way(
        0.0,
        max(at[1] - at[0], 1e-3),
        checks.whole(f"{name}.turn", path.turn, -1, 1),
        checks.whole(f"{name}.priority", path.priority, -1, 1),
        checks.optional(f"{name}.stop", path.stop, FAR) / frame.scale - at[0],
        np.c_[_resampled(at, along, points), np.zeros(len(at))],
    )


def _resampled(at: np.ndarray, known: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.c_[np.interp(at, known, points[:, 0]), np.interp(at, known, points[:, 1])]


class Report(NamedTuple):
    """A light as the caller reports it."""

    row: int  # among the route's lines
    colour: Colour
    red: list[tuple[float, float]] | None  # its next two red phases, from now, if they are known


def read_lights(lights: Any, time: float, route: PreparedRoute) -> list[Report]:
    if lights is None:
        return []
    if not isinstance(lights, Mapping):
        raise UserError(
            f"lights must be a dict from a stop line's id to a colour, not {lights!r:.40}"
        )
    reports, controls = [], route.arrays.lines["control"]
    colours = {one.name.lower(): one for one in Colour} | {"yellow": Colour.AMBER}
    for key, light in lights.items():
        name, row = f"lights[{key!r:.40}]", route.line_ids.get(key)
        if row is None or controls[row] != Control.LIGHT:
            known = [
                str(one) for one, at in route.line_ids.items() if controls[at] == Control.LIGHT
            ]
            hint = suggest(str(key), known[:50]) if known else "it has none"
            raise UserError(f"{name} is not the id of a light on the route; {hint}")
        light = light if isinstance(light, Light) else Light(light)
        colour, red = colours[checks.choice(name, light.colour, colours)], None
        phases = checks.numbers(f"{name}.red", light.red, -math.inf, math.inf) - time
        if phases.size:
            if phases.ndim != 2 or phases.shape[1] != 2 or (np.diff(phases.ravel()) < 0.0).any():
                raise UserError(f"{name}.red must be pairs of a start and an end, in order")
            red = [(start, end) for start, end in phases.tolist() if end > 0.0][:2]
            if colour == Colour.RED:  # what is seen holds, whatever the schedule says
                red = [(min(red[0][0], 0.0), red[0][1]), *red[1:]] if red else None
        reports.append(Report(row, colour, red))
    return reports


def write_lights(reports: list[Report], now: float, lines: np.ndarray) -> None:
    """A light that is not reported keeps its state. `now` is on the planner's clock."""
    for row, colour, red in reports:
        state = lines["state"][row]
        if colour != state["colour"]:
            state["since"] = now if state["colour"] == Colour.GREEN else -math.inf
            state["colour"], state["is_stopping"] = colour, False
        state["is_timed"] = red is not None
        for phase, (start, end) in enumerate([*(red or ()), (FAR, FAR), (FAR, FAR)][:2]):
            state["closes"][phase], state["opens"][phase] = now + max(start, -FAR), now + end
