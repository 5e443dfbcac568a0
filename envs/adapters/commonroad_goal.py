"""A CommonRoad goal: whether it is met, and the ranges along the route that lie inside it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from mipdm_gym.road import Line, wrap_angle
from mipdm_gym.scene import FAR

from .commonroad_file import MAX_STEPS, UndrivableError, polygon_of, shapes_in
from .course import Goal, place_on
from .observer import Ego

_ACROSS_STEP = 0.05  # m between the offsets at which the region is probed
_ALONG_STEP = 0.1  # m, at least
_MOST_ROWS = 1500
_SEAM = 0.05  # m; narrower gaps between the lanelets of a goal do not split it
_NARROWEST_SHARE = 0.25  # of a region's length may be too narrow for the box, and is left out
_WIDTH_KEPT = 0.75  # of a long region's width, since the line wanders within its lane
_LONG = 8.0  # m


@dataclass(frozen=True)
class Target:
    """One of the alternatives of a goal. What does not matter is None."""

    first_step: int  # counted from the start of the episode
    last_step: int
    region: Any  # in shapely
    speeds: tuple[float, float] | None
    headings: tuple[float, float] | None

    def is_met(self, step: int, ego: Ego) -> bool:
        """Whether this state is in the goal."""
        if not self.first_step <= step <= self.last_step:
            return False
        if self.speeds and not self.speeds[0] <= ego.speed <= self.speeds[1]:
            return False
        if self.headings and self.heading_error(ego.heading) > 0.0:
            return False
        return self.region is None or bool(shapely.contains_xy(self.region, ego.x, ego.y))

    def heading_error(self, heading: float) -> float:
        """How far a heading is outside the range, rad."""
        if self.headings is None:
            return 0.0
        low, high = self.headings
        return max(abs(wrap_angle(heading - (low + high) / 2)) - (high - low) / 2, 0.0)


def read_targets(problem: Any, origin: np.ndarray) -> list[Target]:
    """The alternatives of a planning problem's goal that are not over before it starts."""
    targets = [
        _target(state, problem.initial_state.time_step, origin) for state in problem.goal.state_list
    ]
    targets = [target for target in targets if target.last_step > 0]
    if not targets:
        raise UndrivableError("its goal's time is over before the first step")
    if (last := max(target.last_step for target in targets)) > MAX_STEPS:
        raise UndrivableError(f"its goal is {last} steps away; the limit is {MAX_STEPS}")
    return targets


def _target(state: Any, start: int, origin: np.ndarray) -> Target:
    def limits(name: str) -> tuple[float, float] | None:
        interval = getattr(state, name, None)
        return None if interval is None else (float(interval.start), float(interval.end))

    region = None
    if getattr(state, "position", None) is not None:
        region = shapely.union_all([polygon_of(s, origin) for s in shapes_in(state.position)])
    first, last = int(state.time_step.start) - start, int(state.time_step.end) - start
    speeds, headings = limits("velocity"), limits("orientation")
    if region is None and speeds is None and headings is None:
        first = last  # a window from step 0 would be met before anything has happened
    return Target(first, last, region, speeds, headings)


def aim_at(target: Target, line: Line, lane_widths: np.ndarray, start: float, dt: float) -> Goal:
    """Ranges along the route such that a state within all of them meets the target."""
    goal = Goal(time_min=target.first_step * dt, time_max=target.last_step * dt, s_min=-FAR)
    if target.speeds:
        goal = goal._replace(speed_min=target.speeds[0], speed_max=target.speeds[1])
    all_s = line.spacing * np.arange(len(line.points))
    s_min = s_max = start
    if target.region is not None:
        s_min, s_max, n_min, n_max = _inner_box(target.region, line, lane_widths, start)
        lane = round((n_min + n_max) / 2 / np.interp(s_min, all_s, lane_widths))
        lane = 0 if n_min < 0.0 < n_max else lane
        goal = goal._replace(lane=lane, s_min=s_min, s_max=s_max, n_min=n_min, n_max=n_max)
    if target.headings and target.headings[1] - target.headings[0] < 2 * math.pi:
        middle, half = np.mean(target.headings), np.ptp(target.headings) / 2
        route = np.interp((s_min + s_max) / 2, all_s, line.points["heading"])
        offset = wrap_angle(float(middle - route))
        goal = goal._replace(heading_min=offset - half, heading_max=offset + half)
    return goal


def _inner_box(
    region: Any, line: Line, lane_widths: np.ndarray, start: float
) -> tuple[float, float, float, float]:
    """`s_min`, `s_max`, `n_min` and `n_max` of a large box inside a region."""
    outline = shapely.get_coordinates(shapely.segmentize(region, max(region.length / 200, 1.0)))
    places = np.array([place_on(line, x, y) for x, y in outline])
    all_s = line.spacing * np.arange(len(line.points))
    first, last = max(places[:, 0].min(), start), min(places[:, 0].max(), all_s[-1])
    s = np.arange(first, last, max(_ALONG_STEP, (last - first) / _MOST_ROWS))
    columns = np.arange(
        math.floor(min(line.points["right"].min(), 0.0) / _ACROSS_STEP),
        math.ceil(max(line.points["left"].max(), 0.0) / _ACROSS_STEP) + 1,
    )
    n = _ACROSS_STEP * columns
    at = {
        name: np.interp(s, all_s, line.points[name])[:, None]
        for name in line.points.dtype.names or ()
    }
    whole = region.buffer(_SEAM).buffer(-_SEAM)
    inside = shapely.contains_xy(whole, at["x"] - n * at["sin"], at["y"] + n * at["cos"])
    inside &= (at["right"] <= n) & (n <= at["left"])
    if not inside.any():
        raise UndrivableError("its goal is behind the start or beside the route that leads to it")
    # The box grows from the lane centre that is nearest to lane 0, if the region holds one.
    lengths = inside.sum(axis=0)
    width = float(np.interp(first, all_s, lane_widths))
    off_centre = np.abs(n - width * np.round(n / width))
    costs = np.where(lengths >= lengths.max() / 2, 10 * off_centre + np.abs(n), np.inf)
    column = int(np.argmin(costs))
    rows = inside[:, column]
    to_left = np.cumprod(inside[:, column:], axis=1).sum(axis=1)
    to_right = np.cumprod(inside[:, column::-1], axis=1).sum(axis=1)
    kept = _WIDTH_KEPT if np.ptp(s[rows]) > _LONG else 1.0
    left, right = (
        math.ceil(kept * math.floor(np.quantile(cells[rows], _NARROWEST_SHARE)))
        for cells in (to_left, to_right)
    )
    begin, end = _longest_run((to_left >= left) & (to_right >= right))
    return (
        float(s[begin]),
        float(s[end - 1]),
        float(n[column - right + 1]),
        float(n[column + left - 1]),
    )


def _longest_run(flags: np.ndarray) -> tuple[int, int]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    begin, end = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    return int(begin), int(end)
