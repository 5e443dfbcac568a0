"""Fills the planner's road from the stretch of a long route that lies round the vehicle."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.road import Line, frame_at, to_curvilinear
from mipdm_gym.scene import FAR, SceneGoal

from ..constants import APPROACH, FIRM, LOST, STANDSTILL
from ..inputs import HERE, MAX_LINES, MAX_ZONES, POINTS, SPACING, Crossing, Inputs, Road, Zone
from ..kernels import entries_of, kernel
from ..settings import MipdmSettings

entry = entries_of("interface/window.py")


class Control(IntEnum):
    STOP = 0
    GIVE_WAY = 1
    LIGHT = 2
    END = 3  # of the route


class Colour(IntEnum):
    UNKNOWN = 0  # it has not been reported yet, and counts as red
    GREEN = 1
    AMBER = 2
    RED = 3
    OFF = 4


class LineState(Record):
    """What is remembered of a stop line. Times are on the planner's clock."""

    colour: int  # a `Colour`
    since: float  # s, when the colour was first seen after another; -inf if it is the first
    is_timed: bool  # whether the next two hold the red phases
    closes: Array[float] = rows(2)  # s
    opens: Array[float] = rows(2)
    is_stopping: bool  # we have decided to stop for the present amber
    has_stopped: bool  # we have stood at it


class RouteLine(Record):
    s: float  # m
    end: float  # m
    control: int  # a `Control`
    give_way: bool
    state: LineState


class RouteArrays(NamedTuple):
    line: Line
    widths: np.ndarray  # m, of a lane at each point of the line
    zones: np.ndarray  # of `Zone`
    lines: np.ndarray  # of `RouteLine`
    goals: np.ndarray  # one `SceneGoal`, with infinities, and times on the caller's clock


@entry
def find_on_route(
    line: Line, x: float, y: float, heading: float, near: float
) -> tuple[float, float, float]:
    """`s`, `n` and the distance from the route of a pose whose `s` is `near`, or NaN.

    Without that, it is on the first stretch that goes its way and is about as near as any.
    """
    if math.isnan(near):
        least, cos, sin = math.inf, math.cos(heading), math.sin(heading)
        for index in range(len(line.points)):
            point = line.points[index]
            misfit = math.hypot(point.x - x, point.y - y)
            misfit += APPROACH * (1.0 - cos * point.cos - sin * point.sin)
            is_same_stretch = index * line.spacing < near + APPROACH
            if misfit < (least if is_same_stretch else least - LOST):
                near, least = index * line.spacing, misfit
    s, n = to_curvilinear(line, x, y, near)
    return s, n, math.hypot(n, max(-s, s - (len(line.points) - 1) * line.spacing, 0.0))


@entry
def read_route(
    route: RouteArrays,
    s: float,
    epoch: float,
    vehicles: np.ndarray,
    settings: np.ndarray,
    all_inputs: np.ndarray,
) -> None:
    """Fill the road round `s`. The inputs have their time and ego vehicle."""
    inputs, line = all_inputs[0], route.line
    road = inputs.road
    road.start = (np.floor(s / SPACING) - HERE) * SPACING
    road.lane_width = route.widths[int(clip(s / line.spacing, 0.0, len(route.widths) - 1.0))]
    for index in range(POINTS):
        point, frame = road.points[index], frame_at(line, road.start + index * SPACING)
        point.x, point.y, point.heading = frame.x, frame.y, frame.heading
        point.cos, point.sin, point.right, point.left = (
            frame.cos,
            frame.sin,
            frame.right,
            frame.left,
        )
    _read_goal(route.goals[0], epoch, road.goal)
    _read_zones(route.zones, s, road)
    road.line_count, half_length = 0, 0.5 * vehicles[0].length
    for given in route.lines[_first_beyond(route.lines, s - half_length) :]:
        if road.line_count == MAX_LINES or given.s > road.start + POINTS * SPACING:
            break
        distance, crossing = given.s - s - half_length, road.lines[road.line_count]
        _read_line(given, distance, inputs, settings[0], crossing)
        road.line_count += 1


@kernel
def _first_beyond(stretches: Array[Zone] | Array[RouteLine], s: float) -> int:
    """The first of them that ends after `s`, by bisection."""
    low, high = 0, len(stretches)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if stretches[middle].end > s else (middle + 1, high)
    return low


@kernel
def _read_goal(given: SceneGoal, epoch: float, goal: SceneGoal) -> None:
    goal.lane, goal.s_min, goal.s_max = given.lane, min(given.s_min, FAR), min(given.s_max, FAR)
    goal.n_min, goal.n_max = max(given.n_min, -FAR), min(given.n_max, FAR)
    goal.time_min, goal.time_max = (
        max(given.time_min - epoch, -FAR),
        min(given.time_max - epoch, FAR),
    )
    goal.speed_min, goal.speed_max = max(given.speed_min, -FAR), min(given.speed_max, FAR)
    goal.heading_min, goal.heading_max = max(given.heading_min, -FAR), min(given.heading_max, FAR)


@kernel
def _read_zones(zones: Array[Zone], s: float, road: Road) -> None:
    """Where there are too many, the last one has the lowest limit of all that remain in view."""
    road.zone_count = 0
    for zone in zones[min(_first_beyond(zones, s), len(zones) - 1) :]:
        if zone.start > road.start + POINTS * SPACING:
            break
        if road.zone_count < MAX_ZONES:
            road.zones[road.zone_count] = zone
            road.zone_count += 1
        else:
            last = road.zones[MAX_ZONES - 1]
            last.limit = min(last.limit, zone.limit) if zone.end < FAR else last.limit


@kernel
def _read_line(
    given: RouteLine,
    distance: float,
    inputs: Inputs,
    settings: MipdmSettings,
    line: Crossing,
) -> None:
    """`distance` is from our front to the line."""
    state, speed, is_light = given.state, inputs.ego.speed, given.control == Control.LIGHT.value
    state.has_stopped |= speed < 0.5 * STANDSTILL and distance < 0.5 * APPROACH
    line.s, line.end, line.has_light = (
        given.s,
        given.end,
        is_light and state.colour != Colour.OFF.value,
    )
    line.must_stop = given.control == Control.STOP.value and not state.has_stopped
    line.must_stop |= given.control == Control.END.value
    line.give_way = given.give_way or (is_light and not line.has_light)
    line.may_close = line.has_light and state.colour == Colour.GREEN.value and not state.is_timed
    for phase in range(2):
        line.closes[phase] = min(state.closes[phase] - inputs.time, FAR) if state.is_timed else FAR
        line.opens[phase] = min(state.opens[phase] - inputs.time, FAR) if state.is_timed else FAR
    if line.has_light and not (state.is_timed or line.may_close):
        # At amber we stop if ordinary braking can. Otherwise we may pass until it must be red.
        margins, braking = settings.margins, FIRM * settings.limits.braking
        state.is_stopping |= speed * (margins.reaction + 0.5 * speed / braking) < distance
        may_pass = state.colour == Colour.AMBER.value and not state.is_stopping
        line.closes[0] = max(state.since + margins.amber - inputs.time, 0.0) if may_pass else 0.0
