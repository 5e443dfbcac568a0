"""Checks a caller's `Route`, and turns it into the arrays that each step reads."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from mipdm_gym.errors import UserError
from mipdm_gym.road import Line, line_length
from mipdm_gym.scene import FAR, SceneGoal

from ..constants import APPROACH, TRACKING_ERROR
from ..inputs import SPACING, Zone
from . import checks
from .smoothing import project_points, smooth_line
from .types import Goal, Route, StopLine
from .window import Control, RouteArrays, RouteLine

MAX_LENGTH = 5e5  # m
MAX_LANES = 20


class Frame(NamedTuple):
    """The planner's coordinates: from an origin in the caller's, and at full size."""

    origin: np.ndarray  # m
    scale: float

    def local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) / self.scale


class PreparedRoute(NamedTuple):
    frame: Frame
    arrays: RouteArrays
    line_ids: dict[Hashable, int]  # the row of each stop line in `arrays.lines`


def prepare_route(route: Route, scale: float, origin: np.ndarray | None) -> PreparedRoute:
    """Without an `origin`, that is the route's first point."""
    points = checks.polyline("route.points", checks.instance("route", route, Route).points)
    frame = Frame(points[0] if origin is None else origin, scale)
    points = frame.local(points)
    length = np.hypot(*np.diff(points, axis=0).T).sum()
    if not (np.ptp(points, axis=0).max() >= 1.0 and length <= MAX_LENGTH):
        limits = f"from {scale:g} m to {MAX_LENGTH * scale / 1e3:g} km"
        raise UserError(f"route.points must be {limits} long, not {length * scale:g} m")
    side = (
        1.0
        if checks.choice("route.drive_on", route.drive_on, ("right", "left")) == "right"
        else -1.0
    )
    given = _per_point(route, len(points), scale)
    line, s = smooth_line(points)
    stations = line.spacing * np.arange(len(line.points))
    widths = np.interp(stations, s, given["lane_width"])
    _set_edges(route, frame, side, s, given, widths, line)
    lines, line_ids = _stop_lines(route, frame, line)
    goal = _goal(route, frame, side, line, widths)
    zones = _zones(s, given, side, line_length(line))
    return PreparedRoute(frame, RouteArrays(line, widths, zones, lines, goal), line_ids)


def _per_point(route: Route, count: int, scale: float) -> dict[str, np.ndarray]:
    ranges = {
        "lanes": (1, MAX_LANES),
        "oncoming_lanes": (0, MAX_LANES),
        "first_lane": (0, MAX_LANES - 1),
        "lane_changes": (0, 1),
        "passing": (0, 1),
        "lane_width": (scale, 50.0 * scale),
        "speed_limit": (0.0, math.inf),
    }
    given = {}
    for name, (low, high) in ranges.items():
        values = checks.numbers(f"route.{name}", getattr(route, name), low, high)
        if values.shape not in ((), (count,)):
            cause = f"one value, or one for each of the {count} points, not {values.size}"
            raise UserError(f"route.{name} must be {cause}")
        if isinstance(low, int) and (values % 1.0).any():
            raise UserError(f"route.{name} must be whole")
        given[name] = np.broadcast_to(values if isinstance(low, int) else values / scale, count)
    if (given["first_lane"] >= given["lanes"]).any():
        raise UserError("route.first_lane must be less than route.lanes")
    return given


def _zones(s: np.ndarray, given: dict[str, np.ndarray], side: float, length: float) -> np.ndarray:
    """A zone for each run of points with the same rules, and one with no speed past the end."""
    zones, outer = Zone.zeros(len(s)), (side * given["first_lane"], side * (given["lanes"] - 1.0))
    zones["start"], zones["limit"] = s, np.minimum(given["speed_limit"], FAR)
    zones["first"], zones["last"] = np.minimum(*outer), np.maximum(*outer)
    zones["changes"] = given["lane_changes"]
    zones["passing"] = side * given["passing"] * np.minimum(given["oncoming_lanes"], 1.0)
    zones[-1] = zones[-2]
    zones[["start", "limit"]][-1] = length, 0.0
    rules = zones[["limit", "changes", "first", "last", "passing"]]
    zones = zones[np.append(True, rules[1:] != rules[:-1])]
    zones = _without_short_runs(zones)
    zones["start"][0], zones["end"] = -FAR, np.append(zones["start"][1:], FAR)
    return Zone.adopt(zones)


def _without_short_runs(zones: np.ndarray) -> np.ndarray:
    """Where only the limit changes, and every few metres, keep the lowest of each stretch."""
    lanes, cell = zones[["changes", "first", "last", "passing"]], zones["start"] // APPROACH
    is_short = np.append(np.diff(zones["start"]) < APPROACH, False)
    continues = (lanes[1:] == lanes[:-1]) & (cell[1:] == cell[:-1]) & is_short[1:]
    firsts = np.flatnonzero(np.append(True, ~continues))
    limits, zones = np.minimum.reduceat(zones["limit"], firsts), zones[firsts]
    zones["limit"] = limits
    return zones


def _set_edges(
    route: Route,
    frame: Frame,
    side: float,
    s: np.ndarray,
    given: dict[str, np.ndarray],
    widths: np.ndarray,
    line: Line,
) -> None:
    """Those of the lanes, but the caller's kerbs as far as these reach."""
    stations = line.spacing * np.arange(len(line.points))
    at = np.maximum(np.searchsorted(s, stations, "right") - 1, 0)
    lanes = given["lanes"] + given["oncoming_lanes"]
    edges = side * widths * (given["first_lane"][at] - 0.5), side * widths * (lanes[at] - 0.5)
    line.points["right"], line.points["left"] = np.minimum(*edges), np.maximum(*edges)
    for name, outward in (("right", -1.0), ("left", 1.0)):
        if (kerb := getattr(route, f"{name}_edge")) is None:
            continue
        label = f"route.{name}_edge"
        along, n = _trace(label, frame.local(checks.polyline(label, kerb)), line)
        if not 0.0 < np.median(outward * n) < MAX_LANES * widths.max():
            raise UserError(f"{label} must run along the {name} of route.points")
        covered = (along[0] - SPACING < stations) & (stations < along[-1] + SPACING)
        line.points[name][covered] = np.interp(stations[covered], along, n)


def _trace(name: str, points: np.ndarray, line: Line) -> tuple[np.ndarray, np.ndarray]:
    """`s` and `n` along a polyline beside the line, by increasing `s`. It may run either way."""
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    if along[-1] > MAX_LENGTH:
        raise UserError(f"{name} is longer than a route may be")
    at = np.union1d(along, np.arange(0.0, along[-1], SPACING))
    dense = np.c_[np.interp(at, along, points[:, 0]), np.interp(at, along, points[:, 1])]
    s, n = np.full(len(at), np.nan), np.zeros(len(at))
    project_points(line, dense, s, n)
    order = np.argsort(s)
    return s[order], n[order]


def _place(name: str, point: Any, frame: Frame, line: Line) -> float:
    """The `s` of a point on the road."""
    s, n = np.full(1, np.nan), np.zeros(1)
    project_points(line, frame.local(checks.pair(name, point))[None], s, n)
    widest = max(line.points["left"].max(), -line.points["right"].min())
    off = max(abs(n[0]) - widest, -s[0], s[0] - line_length(line))
    if not off < APPROACH:
        raise UserError(f"{name} is {off * frame.scale:.3g} m off the route")
    return float(s[0])


def _stop_lines(route: Route, frame: Frame, line: Line) -> tuple[np.ndarray, dict[Hashable, int]]:
    """The caller's stop lines in the order of the route, and then one at its end."""
    given = checks.items("route.stop_lines", route.stop_lines, StopLine, 10**5)
    checks.distinct("route.stop_lines", (stop.id for stop in given))
    lines = RouteLine.zeros(len(given) + 1)
    for index, stop in enumerate(given):
        name = f"route.stop_lines[{index}]"
        kind = checks.choice(f"{name}.kind", stop.kind, ("stop", "give_way", "light"))
        s = _place(f"{name}.point", stop.point, frame, line)
        depth = checks.number(f"{name}.depth", stop.depth, 0.0, 1e3) / frame.scale
        gives_way = kind != "light" or bool(stop.give_way)
        lines[["s", "end", "control", "give_way"]][index] = (
            s,
            s + depth,
            Control[kind.upper()],
            gives_way,
        )
    lines[["s", "end", "control"]][-1] = line_length(line), line_length(line), Control.END
    order = np.argsort(lines["s"], kind="stable")
    rows = {given[index].id: row for row, index in enumerate(order) if index < len(given)}
    return RouteLine.adopt(lines[order]), rows


def _goal(route: Route, frame: Frame, side: float, line: Line, widths: np.ndarray) -> np.ndarray:
    """One `SceneGoal`, whose times are on the caller's clock. What does not matter is infinite."""
    goals, given = SceneGoal.zeros(), route.goal
    goals["lane"] = side * checks.whole("route.preferred_lane", route.preferred_lane, 0, MAX_LANES)
    ranges = dict.fromkeys(("n", "time", "speed", "heading"), (-math.inf, math.inf))
    ranges["s"] = (math.inf, math.inf)
    if given is not None:
        s = _place(
            "route.goal.point", checks.instance("route.goal", given, Goal).point, frame, line
        )
        length = checks.optional("route.goal.length", given.length, math.inf)
        earliest = checks.optional("route.goal.earliest", given.earliest, -math.inf)
        ranges["s"] = (s, s + length / frame.scale)
        ranges["time"] = (
            earliest,
            checks.optional("route.goal.deadline", given.deadline, math.inf),
        )
        if given.lane is not None:
            width = widths[int(np.clip(s / line.spacing, 0, len(widths) - 1))]
            centre = side * width * checks.whole("route.goal.lane", given.lane, 0, MAX_LANES)
            ranges["n"] = (
                centre - 0.5 * width + TRACKING_ERROR,
                centre + 0.5 * width - TRACKING_ERROR,
            )
        if given.speed is not None:
            ranges["speed"] = tuple(checks.pair("route.goal.speed", given.speed) / frame.scale)
        if given.heading is not None:
            ranges["heading"] = tuple(checks.pair("route.goal.heading", given.heading))
    for name, (low, high) in ranges.items():
        if low > high:
            raise UserError(f"route.goal has an empty range of {'length' if name == 's' else name}")
        goals[f"{name}_min"], goals[f"{name}_max"] = low, high
    return goals
