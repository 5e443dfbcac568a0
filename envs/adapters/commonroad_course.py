"""A route along CommonRoad's lanelets as a `Course`: its line, edges and zones."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from mipdm_gym.road import Line, to_curvilinear
from mipdm_gym.scene import ROUTE_OFFSETS

from .commonroad_goal import Target, aim_at
from .commonroad_junctions import find_stop_lines
from .commonroad_map import RoadMap, Section
from .commonroad_route import Leg, find_route
from .course import SPACING, Course, Rules, distances_along, join_zones, points_at, smooth_line

TOWN_SPEED = 50 / 3.6  # m/s, assumed where no sign says otherwise
MOTORWAY_SPEED = 130 / 3.6  # m/s, likewise
_MOTORWAYS = ("HIGHWAY", "INTERSTATE")
_MOTORWAY_LANES = 3  # files of format 2018b have no road types
_SMOOTHING = 5.0  # m; mapped centre lines have kinks, and recorded ones wobble
_LEEWAY = 0.4  # m
_GAIN = 3.0  # m/s that the ego vehicle may gain on average, for choosing a road that is long enough
_LANE_FIT = 0.3  # of a lane's width may lie beyond the edge, since widths are uneven
_LEAST_WIDTH = 2.0  # m; a narrower lane is only beginning or ending


class Start(NamedTuple):
    """How the ego vehicle starts, at the origin."""

    heading: float
    speed: float
    step: int  # the file's
    dt: float


def plan_course(roads: RoadMap, start: Start, target: Target) -> Course:
    """The course from the start to a target."""
    duration = target.last_step * start.dt
    legs = find_route(roads, start.heading, target, (start.speed + _GAIN) * (duration + 1.0))
    pieces = [_centre_of(leg) for leg in legs]
    line = smooth_line(np.vstack(pieces), _SMOOTHING, _LEEWAY)
    all_s = line.spacing * np.arange(len(line.points))
    bounds = _bounds(line, pieces)
    which = np.searchsorted(bounds[1:-1], all_s, "right")
    widths = np.zeros(len(all_s))
    limits = _speed_limits(roads, legs, start, target)
    stretches = []
    for index, leg in enumerate(legs):
        rows = np.flatnonzero(which == index)
        section = roads.section(leg.exit)
        widths[rows], first, last = _measure(line, rows, section)
        changes, passing = _markings(section)
        stretches += [
            (s, Rules(limits[index], changes, int(low), int(high), passing))
            for s, low, high in zip(all_s[rows], first, last, strict=True)
        ]
    s_start = _start_on(line, start.heading)
    stop_lines = find_stop_lines(roads, legs, line, bounds, start.step, target.last_step, start.dt)
    goal = aim_at(target, line, widths, s_start, start.dt)
    return Course(line, widths, join_zones(stretches), stop_lines, goal, s_start)


def _bounds(line: Line, pieces: list[np.ndarray]) -> np.ndarray:
    """`s` at which each piece of centre line begins, and the last ends."""
    bounds = [0.0]
    for piece in pieces:
        guess = float(bounds[-1] + distances_along(piece)[-1])
        x, y = piece[-1]
        bounds.append(max(to_curvilinear(line, x, y, guess)[0], bounds[-1]))
    return np.array(bounds)


def _start_on(line: Line, heading: float) -> float:
    """`s` of the origin, on a part of the line that runs the way that the ego vehicle faces."""
    points = line.points
    misfit = np.hypot(points["x"], points["y"]) + ROUTE_OFFSETS[-1] * (
        np.cos(points["heading"] - heading) < 0
    )
    return line.spacing * float(np.argmin(misfit))


def _centre_of(leg: Leg) -> np.ndarray:
    if leg.entry is leg.exit:
        return leg.exit.centre
    shares = np.linspace(0.0, 1.0, math.ceil(leg.exit.length / SPACING) + 1)
    blend = (shares**2 * (3.0 - 2.0 * shares))[:, None]
    return (1.0 - blend) * points_at(leg.entry.centre, shares) + blend * points_at(
        leg.exit.centre, shares
    )


def _offsets(line: Line, rows: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """`n` of a lanelet's bound beside some points of the line."""
    points = line.points[rows]
    here = shapely.points(points["x"], points["y"])
    nearest = shapely.get_coordinates(shapely.shortest_line(here, shapely.LineString(bound)))[1::2]
    return (nearest[:, 1] - points["y"]) * points["cos"] - (nearest[:, 0] - points["x"]) * points[
        "sin"
    ]


def _measure(line: Line, rows: np.ndarray, section: Section) -> tuple[np.ndarray, ...]:
    """Set the edges at some points. Return the mean lane width, and the first and last lane."""
    line.points["right"][rows] = _offsets(line, rows, section.right_edge)
    line.points["left"][rows] = _offsets(line, rows, section.left_edge)
    bounds = [section.own[0].right, *(lanelet.left for lanelet in section.own)]
    offsets = np.array([_offsets(line, rows, bound) for bound in bounds])
    widths = np.diff(offsets, axis=0)
    usable = widths >= np.minimum(_LEAST_WIDTH, widths.max(axis=0))
    width = np.maximum((widths * usable).sum(axis=0) / usable.sum(axis=0), _LEAST_WIDTH)
    first = np.ceil(offsets[0] / width + 0.5 - _LANE_FIT)
    last = np.floor(offsets[-1] / width - 0.5 + _LANE_FIT)
    return width, np.minimum(first, 0), np.maximum(last, 0)


def _markings(section: Section) -> tuple[bool, int]:
    """Whether lanes may be changed, and how many oncoming lanes are open for passing."""
    solid = [a.is_solid("left") or b.is_solid("right") for a, b in pairwise(section.own)]
    passing = 0
    if section.oncoming_left:
        passing = int(
            not (section.own[-1].is_solid("left") or section.oncoming_left[0].is_solid("left"))
        )
    return not (solid and all(solid) and not passing), passing


def _speed_limits(roads: RoadMap, legs: list[Leg], start: Start, target: Target) -> list[float]:
    """For each leg. A sign holds until the next, and the first one also before it."""
    signed = [roads.speed_limit(leg.exit) for leg in legs]
    limit = next(filter(None, signed), None) or _assumed_limit(roads, legs, start, target)
    return [limit := sign or limit for sign in signed]


def _assumed_limit(roads: RoadMap, legs: list[Leg], start: Start, target: Target) -> float:
    types = {kind.name for leg in legs for kind in leg.exit.source.lanelet_type}
    lanes = min(len(roads.section(leg.exit).own) for leg in legs)
    motorway = lanes >= _MOTORWAY_LANES or not types.isdisjoint(_MOTORWAYS)
    # The scenario's own speeds show that the road allows them.
    wanted = target.speeds[0] + _GAIN if target.speeds else 0.0
    return max(MOTORWAY_SPEED if motorway else TOWN_SPEED, start.speed, wanted)
