"""The scenery of a YAML scenario."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mipdm_gym.scene import FAR

from ..scenario import Crossing, Road, Scenario
from ..scenario.shapes import pose_at, stations
from .scenery import Bar, Marking, Route, Scenery, Sign, Signal, Zebra, beside, unit

# Lengths are scaled.
_PIECE = 64  # points of a line in one piece of tarmac
_PARALLEL = 0.98  # cosine between two roads that share their lanes
_CORNER = 0.9  # cosine between two roads, below which their kerbs meet in a curve
_KERB_RADIUS = 3.0  # m
_INSIDE = 0.3  # m from a road's edge, from where a place is on that road
_ARROW_SPACING = 60.0  # m
_POST = 3.2  # m from the road's edge to a sign
_SIGNS = {"stop": "stop", "turns": "stop", "give_way": "give_way", "zebra": "zebra"}


class _Cover(NamedTuple):
    """How other tarmac lies over some places."""

    depth: np.ndarray  # m inside its nearer edge; negative outside
    direction: np.ndarray  # of that road
    road: np.ndarray  # its index


class _Pieces:
    """All the tarmac in short pieces, so that overlaps are found without comparing all points."""

    def __init__(self, roads: Sequence[Road]) -> None:
        self.roads = roads
        self.rows = [
            (index, slice(first, first + _PIECE + 1))
            for index, road in enumerate(roads)
            for first in range(0, len(road.line.points) - 1, _PIECE)
        ]
        self.outlines = [_outline(roads[index].line.points[rows]) for index, rows in self.rows]
        centres = np.array([outline.mean() for outline in self.outlines])
        radii = np.array([abs(o - c).max() for o, c in zip(self.outlines, centres, strict=True)])
        self._pairs: list[list[tuple[slice, int, slice]]] = [[] for _ in roads]
        for one, (index, rows) in enumerate(self.rows):
            for other in np.flatnonzero(abs(centres - centres[one]) < radii + radii[one]):
                if not self._follow_on(one, int(other)):
                    self._pairs[index].append((rows, *self.rows[other]))

    def _follow_on(self, one: int, other: int) -> bool:
        (index, rows), (other_index, other_rows) = self.rows[one], self.rows[other]
        line = self.roads[index].line
        apart = abs(rows.start - other_rows.start)
        if line.closed:
            apart = min(apart, len(line.points) - apart)
        return index == other_index and apart <= 2 * _PIECE

    def cover(self, index: int, n: float | np.ndarray) -> _Cover:
        """What covers the places `n` beside a road: any that crosses, or an earlier one."""
        own = self.roads[index].line.points
        places, ahead = beside(own, n), own["cos"] + 1j * own["sin"]
        cover = _Cover(np.full(len(own), -np.inf), np.zeros_like(places), np.zeros(len(own), int))
        for rows, other_index, other_rows in self._pairs[index]:
            line = self.roads[other_index].line
            points = line.points[other_rows]
            offsets = places[rows, None] - beside(points, 0.0)
            nearest = abs(offsets).argmin(axis=1)
            points = points[nearest]
            direction = points["cos"] + 1j * points["sin"]
            local = offsets[np.arange(len(nearest)), nearest] / direction
            depth = np.minimum(local.imag - points["right"], points["left"] - local.imag)
            counts = (abs(local.real) <= line.spacing) & (depth > cover.depth[rows])
            if other_index >= index:
                counts &= abs((direction / ahead[rows]).real) < _PARALLEL
            cover.depth[rows][counts] = depth[counts]
            cover.direction[rows][counts] = direction[counts]
            cover.road[rows][counts] = other_index
        return cover


@lru_cache(maxsize=16)
def scenario_scenery(scenario: Scenario) -> Scenery:
    """Lay out the roads, with their paint and their signs."""
    roads, spec, scale = scenario.roads, scenario.spec, scenario.vehicle.scale
    main, goal = roads[0], scenario.stage.records["goal"][0]
    last = spec.ego.s.high + goal["distance"] if spec.goal.s is None else spec.goal.s
    route = Route.along(main.line, spec.ego.s.low, last)
    pieces = _Pieces(roads)
    top_speed = max(zone.speed_limit for zone in main.zones)
    size = (scenario.vehicle.length, scenario.vehicle.width)
    scenery = Scenery(scale, size, top_speed, route, tarmac=list(pieces.outlines))
    for index, road in enumerate(roads):
        scenery.tarmac.extend(_corners(pieces, index, _KERB_RADIUS * scale))
        _add_lanes(scenery, pieces, index)
        for number, crossing in enumerate(road.crossings):
            _add_crossing(scenery, road, crossing, (index, number))
            if road.oncoming_lanes:
                back = road.oncoming()
                _add_crossing(scenery, back, back.crossings[-1 - number], (index, number))
    for zone in main.zones:
        before = main.zone_at(zone.start - main.line.spacing)
        if zone.start > -FAR and zone.speed_limit != before.speed_limit:
            scenery.signs.append(Sign(_post(main, zone.start, scale), "speed", zone.speed_limit))
    if spec.goal.s is not None:
        scenery.bars.append(Bar(*_across(main, spec.goal.s, spec.goal.lane), "finish"))
    return scenery


def _outline(points: np.ndarray) -> np.ndarray:
    return np.append(beside(points, points["right"]), beside(points, points["left"])[::-1])


def _corners(pieces: _Pieces, index: int, radius: float) -> Iterator[np.ndarray]:
    """Tarmac that rounds off each corner where a road's edge runs into a later road."""
    line = pieces.roads[index].line
    points, reach = line.points, max(round(radius / line.spacing), 2)
    share = np.linspace(0.0, 1.0, 9)
    for side, outwards in (("right", -1j), ("left", 1j)):
        edge = beside(points, points[side])
        depth, direction, other = pieces.cover(index, points[side])
        known = np.isfinite(depth[:-1] + depth[1:]) & (other[:-1] >= index)
        for row in np.flatnonzero(known & ((depth[:-1] > 0) != (depth[1:] > 0))):
            step = edge[row + 1] - edge[row]
            turn = direction[row] / unit(step)
            if abs(turn.real) < _CORNER:
                corner = edge[row] + step * depth[row] / (depth[row] - depth[row + 1])
                kerb = edge[row + 1 :][:reach] if depth[row] > 0 else edge[row::-1][:reach]
                away = direction[row] * np.sign((turn / outwards).real)
                curve = corner + (1 - share) ** 2 * (kerb[-1] - corner) + share**2 * radius * away
                yield np.concatenate([[corner], kerb[:-1], curve])


def _add_lanes(scenery: Scenery, pieces: _Pieces, index: int) -> None:
    """The lines between a road's lanes, and the arrows in them."""
    road, scale = pieces.roads[index], scenery.scale
    points, s, width = road.line.points, stations(road.line), road.lane_width
    first, last, passing, changes = _rules(road, s)
    crossed = np.zeros(len(s), bool)
    for crossing in road.crossings:
        crossed |= (crossing.s < s) & (s < crossing.end)

    def is_free(n: float) -> np.ndarray:
        paved = (points["right"] + 0.3 * width < n) & (n < points["left"] - 0.3 * width)
        return paved & ~crossed & (pieces.cover(index, n).depth < _INSIDE * scale)

    first_oncoming = np.where(passing > 0, last + 1, road.lanes)
    every = max(round(_ARROW_SPACING * scale / road.line.spacing), 1)
    for lane in range(round(points["left"].max() / width + 0.5)):
        own, oncoming = (first <= lane) & (lane <= last), lane >= first_oncoming
        centres, marked = beside(points, lane * width), is_free(lane * width) & (own | oncoming)
        for row in range(every // 2, len(s), every):
            if marked[max(row - every // 12, 0) : row + every // 12 + 1].all():
                ahead = complex(points["cos"][row], points["sin"][row])
                scenery.arrows.append((centres[row], ahead if own[row] else -ahead))
        n = (lane + 0.5) * width
        dashed = changes & (oncoming | ((first <= lane) & (lane < last + passing)))
        styles = np.where(is_free(n), dashed + 2 * (lane + 1 == first_oncoming), -1)
        line, cuts = beside(points, n), np.flatnonzero(np.diff(styles)) + 1
        for start, end in zip((0, *cuts), (*cuts, len(s)), strict=True):
            if styles[start] >= 0 and end - start > 1:
                centre, is_dashed = map(bool, divmod(styles[start], 2))
                scenery.markings.append(Marking(line[start : end + 1], is_dashed, centre))


def _rules(road: Road, s: np.ndarray) -> tuple[np.ndarray, ...]:
    """At each `s`: the first and last lane, the passing lanes, and whether lanes may be changed."""
    if road.lap:
        s = road.zones[0].start + (s - road.zones[0].start) % road.lap
    which = np.searchsorted([zone.end for zone in road.zones[:-1]], s, "right")
    names = ("first_lane", "last_lane", "passing_lanes", "lane_changes")
    return tuple(np.array([getattr(zone, name) for zone in road.zones])[which] for name in names)


def _add_crossing(scenery: Scenery, road: Road, crossing: Crossing, key: tuple[int, int]) -> None:
    """What one direction of a road has at a crossing."""
    scale, (right, left) = scenery.scale, _across(road, crossing.s)
    post = _post(road, crossing.s - _POST * scale, scale)
    if crossing.control == "light":
        scenery.signals.append(Signal(key, right, left, post))
    else:
        scenery.signs.append(Sign(post, _SIGNS[crossing.control]))
    if crossing.control != "zebra":
        kind = "give_way" if crossing.control == "give_way" else "stop"
        scenery.bars.append(Bar(right, left, kind))
    elif road.lane_zero == 0.0:
        middle = 0.5 * (crossing.s + crossing.end)
        ends = (_place(road, middle, _edge(road, middle, side)) for side in ("right", "left"))
        scenery.zebras.append(Zebra(next(ends), next(ends), 0.8 * (crossing.end - crossing.s)))


def _across(road: Road, s: float, lane: int | None = None) -> tuple[complex, complex]:
    """The right and left end of a line over one lane, or over all that go the road's way."""
    zone = road.zone_at(s)
    first, last = (zone.first_lane, zone.last_lane) if lane is None else (lane, lane)
    right, left = (road.lane_zero + k * road.lane_width for k in (first - 0.5, last + 0.5))
    return _place(road, s, right), _place(road, s, left)


def _post(road: Road, s: float, scale: float) -> complex:
    return _place(road, s, _edge(road, s, "right") - _POST * scale)


def _edge(road: Road, s: float, side: str) -> float:
    return float(np.interp(_in_lap(road, s), stations(road.line), road.line.points[side]))


def _place(road: Road, s: float, n: float) -> complex:
    return complex(*pose_at(road.line, _in_lap(road, s), n)[:2])


def _in_lap(road: Road, s: float) -> float:
    return s - road.lap * math.floor((s - road.span[0]) / road.lap) if road.lap else s
