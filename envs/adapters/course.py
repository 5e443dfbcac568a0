"""What an outside world's road becomes: a smooth line, with zones, stop lines and a goal."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mipdm_gym.road import Line, line_through, nearest_s, to_curvilinear
from mipdm_gym.scene import FAR

SPACING = 0.5  # m between the points of a line
_REWEIGHTINGS = 12


class Rules(NamedTuple):
    """What holds in a zone, as in `Scene.zones`."""

    speed_limit: float
    lane_changes: bool
    first_lane: int
    last_lane: int
    passing_lanes: int


class Zone(NamedTuple):
    """A stretch of the route."""

    start: float
    end: float
    rules: Rules


class StopLine(NamedTuple):
    """As in `Scene.lines`. `closed` holds every time window in which the front may not pass."""

    s: float
    end: float
    must_stop: bool = False
    give_way: bool = False
    closed: tuple[tuple[float, float], ...] = ()


class Goal(NamedTuple):
    """As in `Scene.goal`. The default has no destination."""

    lane: int = 0
    s_min: float = FAR
    s_max: float = FAR
    n_min: float = -FAR
    n_max: float = FAR
    time_min: float = -FAR
    time_max: float = FAR
    speed_min: float = -FAR
    speed_max: float = FAR
    heading_min: float = -FAR
    heading_max: float = FAR


@dataclass(frozen=True)
class Course:
    """All about an episode that does not move."""

    line: Line  # the centre of lane 0
    lane_widths: np.ndarray  # m, at each point of the line
    zones: tuple[Zone, ...]  # back to back, from -FAR to FAR
    stop_lines: tuple[StopLine, ...]  # in order
    goal: Goal
    start: float  # s of the ego vehicle at the start

    def lane_width_at(self, s: float) -> float:
        """m"""
        index = round(s / self.line.spacing)
        return float(self.lane_widths.take(index, mode="wrap" if self.line.closed else "clip"))

    def zones_from(self, s: float) -> tuple[Zone, ...]:
        """The zone that holds `s`, and those after it."""
        return self.zones[bisect.bisect_right(self.zones, s, key=lambda zone: zone.end) :]


def join_zones(stretches: Iterable[tuple[float, Rules]]) -> tuple[Zone, ...]:
    """Zones from the start and the rules of each stretch, in order. Equal neighbours become one."""
    zones: list[Zone] = []
    for start, rules in stretches:
        if not zones:
            zones.append(Zone(-FAR, FAR, rules))
        elif rules != zones[-1].rules:
            zones[-1] = zones[-1]._replace(end=float(start))
            zones.append(Zone(float(start), FAR, rules))
    return tuple(zones)


def distances_along(points: np.ndarray) -> np.ndarray:
    """The length of a polyline up to each of its points."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))


def points_at(points: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The points at these shares of a polyline's length."""
    along = distances_along(points)
    return np.column_stack([np.interp(shares * along[-1], along, column) for column in points.T])


def smooth_line(points: np.ndarray, reach: float, leeway: float, closed: bool = False) -> Line:
    """The least curved line near a polyline, by Whittaker's smoother.

    Kinks spread over about `reach` metres to either side, or less where that would take the line
    further than about `leeway` from the polyline.
    """
    if closed:
        points = np.vstack([points, points[:1]])
    length = distances_along(points)[-1]
    pieces = max(round(length / (2 * SPACING)), 8)
    even = points_at(points, np.linspace(0.0, 1.0, pieces + 1))[: pieces + (not closed)]
    same = sparse.eye_array(len(even), format="csr")
    rows = np.arange(len(even)) if closed else np.arange(1, len(even) - 1)
    bending = same[(rows - 1) % len(even)] - 2.0 * same[rows] + same[(rows + 1) % len(even)]
    stiffness = (reach * pieces / length) ** 4 * (bending.T @ bending)
    weights = np.ones(len(even))
    for _ in range(_REWEIGHTINGS):
        smooth = spsolve((stiffness + sparse.diags_array(weights)).tocsc(), weights[:, None] * even)
        excess = np.hypot(*(smooth - even).T) / leeway
        if excess.max() <= 1.0:
            break
        weights *= np.maximum(excess, 1.0) ** 2
    return line_through(smooth, SPACING, closed)


def place_on(line: Line, x: float, y: float) -> tuple[float, float]:
    """`s` and `n` of a point, by the nearest part of the line."""
    x, y = float(x), float(y)
    return to_curvilinear(line, x, y, nearest_s(line, x, y))
