"""Routing: the lanes that lead from a start to a destination, and which of them are lane 0."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import shapely

from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import ROUTE_OFFSETS

from .graph import Lane, Map, MapError

_START_REACH = 2.0  # m from the start in which a lane may be the first
_WRONG_WAY = math.radians(75.0)
# Costs, in metres of driving.
_HEADING_COST = 60.0  # for each radian between the start, or the goal, and its lane
_OFFSET_COST = 10.0  # for each metre between the start and the centre of its lane
_CHANGE_COST = 15.0
_SIDESTEP_COST = 2.0  # for each metre by which a lane change has less room than _SHORT
_SHORT = 30.0  # m
_GRAZE_COST = 500.0  # for a lane that holds next to none of the goal
_UNLAWFUL_COST = 2000.0  # for a solid line, a banned turn, or a lane that is not for cars
_DEAD_END_COST = 1.0  # for each metre that the road ends too soon
_TURN_COST = 10.0  # for each radian
_LOOK_AHEAD = 4  # lanes, when choosing a branch
_ON_FOOT = ("sidewalk", "crosswalk")


class Leg(NamedTuple):
    """Lane 0 along one section. It crosses over if it must end in another lane than it began."""

    entry: Lane
    exit: Lane
    offset: float = 0.0  # m by which it lies left of that lane, where it is not paved yet


class Destination(NamedTuple):
    """Where a route has to lead."""

    region: Any  # in shapely
    headings: tuple[float, float] | None = None  # rad, the range to arrive within


def find_route(
    network: Map, start: Any, heading: float, destination: Destination | None, reach: float
) -> list[Leg]:
    """Lane 0 from behind a shapely point to past the destination, and for `reach` metres.

    A route breaks a rule only where no lawful one is near as short.
    """
    starts = _starts(network, start, heading)
    if destination is None:
        costs = {
            lane: cost + _onward_cost(network, lane, reach + lane.along(start))
            for lane, cost in starts.items()
        }
        path = [min(costs, key=costs.__getitem__)]
    else:
        places = {lane: (lane.along(start), cost) for lane, cost in starts.items()}
        path = shortest_path(network, places, _ends(network, destination))
    legs = legs_along(network, path)
    return extended(network, legs, legs[0].entry.along(start), reach)


def extended(network: Map, legs: list[Leg], start: float, reach: float) -> list[Leg]:
    """A route that goes on as far as a driver sees, behind its start and past `reach` metres.

    `start` is how far along the first leg the driver starts.
    """
    legs = list(legs)
    ahead = sum(leg.exit.length for leg in legs) - start
    while ahead < reach + ROUTE_OFFSETS[-1]:
        last = legs[-1].exit
        costs = {
            lane: _entry_cost(last, lane) + _onward_cost(network, lane, reach - ahead)
            for lane in _unused(network.successors(last), legs)
        }
        if not costs:
            break
        chosen = min(costs, key=costs.__getitem__)
        legs.append(Leg(chosen, chosen))
        ahead += chosen.length
    while start < -ROUTE_OFFSETS[0] and (
        options := _unused(network.predecessors(legs[0].entry), legs)
    ):
        chosen = min(options, key=lambda lane: (_kind_cost(lane), abs(lane.angle)))
        legs.insert(0, Leg(chosen, chosen))
        start += chosen.length
    return legs


def _unused(options: list[Lane], legs: list[Leg]) -> list[Lane]:
    """Those that the route neither runs along nor, after a U-turn, beside."""
    used = {lane.id for leg in legs for lane in (leg.entry, leg.exit)}
    return [
        lane
        for lane in options
        if lane.id not in used and lane.kind not in _ON_FOOT and lane.is_drivable
        if not any((link := lane.neighbour(way)) and link.lane in used for way in (1, -1))
    ]


def _starts(network: Map, start: Any, heading: float) -> dict[Lane, float]:
    """The lanes that the ego vehicle may be said to start on, with a cost for a poor match."""
    near = network.touching(start.buffer(_START_REACH))
    near = [lane for lane in near if lane.kind not in _ON_FOOT]
    if not near:
        raise MapError("it starts off the lanes, as in a parking task")
    starts = {}
    for lane in near:
        for option in (lane, *_alternatives(network, lane)):
            error = abs(wrap_angle(heading - option.heading_near(start)))
            offset = shapely.LineString(option.centre).distance(start)
            if error < _WRONG_WAY:
                starts[option] = _HEADING_COST * error + _OFFSET_COST * offset + _kind_cost(option)
    if not starts:
        raise MapError("it starts against or across the direction of its lane")
    return starts


def _alternatives(network: Map, lane: Lane) -> list[Lane]:
    """Whoever is in an oncoming lane, or on a shoulder, belongs to the driving lane beside it."""
    section = network.section(lane)
    own = [other for other in section.own if other.kind == "driving" != lane.kind]
    return own + section.oncoming[:1]


def _ends(network: Map, destination: Destination) -> dict[Lane, float]:
    """The lanes that hold the goal, with a cost for holding little of it."""
    overlaps = {
        lane: overlap
        for lane in network.touching(destination.region)
        if lane.kind not in _ON_FOOT
        if (overlap := lane.polygon.intersection(destination.region)).area > 0.0
    }
    if not overlaps:
        raise MapError("its goal lies off the lanes, as in a parking task")
    ends: dict[Lane, float] = {}
    for lane, overlap in overlaps.items():
        share = overlap.area / min(lane.polygon.area, destination.region.area)
        graze = _GRAZE_COST * max(1.0 - 2.0 * share, 0.0)
        if overlap.area >= max(other.area for other in overlaps.values()) / 2:
            graze = 0.0
        detours = dict.fromkeys(network.section(lane).oncoming[:1], _GRAZE_COST)
        for option, detour in {lane: 0.0, **detours}.items():
            error = 0.0
            if destination.headings:
                low, high = destination.headings
                off = wrap_angle(option.heading_near(overlap.centroid) - (low + high) / 2)
                error = max(abs(off) - (high - low) / 2, 0.0)
            cost = graze + detour + _HEADING_COST * error + option.along(overlap.centroid)
            ends[option] = min(cost + _kind_cost(option), ends.get(option, math.inf))
    return ends


def shortest_path(
    network: Map, starts: dict[Lane, tuple[float, float]], ends: dict[Lane, float]
) -> list[Lane]:
    """The cheapest way, as the lane by which it leaves each section, by Dijkstra's algorithm.

    Each start has its place along the lane and a cost. Each end has a cost from its lane's start.
    """
    order = itertools.count()
    # The last item links back to the path through the sections before.
    queue: list[tuple[float, int, Lane, float, Any]] = [
        (cost - along, next(order), lane, along, None) for lane, (along, cost) in starts.items()
    ]
    heapq.heapify(queue)
    done: set[Lane] = set()
    best, found = math.inf, None
    while queue and queue[0][0] < best:
        cost, _, lane, along, before = heapq.heappop(queue)
        if lane in done:
            continue
        done.add(lane)
        if cost + ends.get(lane, math.inf) < best:
            best, found = cost + ends[lane], (lane, before)
        for successor in network.successors(lane):
            if successor.kind not in _ON_FOOT:
                onward = cost + lane.length + _entry_cost(lane, successor)
                heapq.heappush(queue, (onward, next(order), successor, 0.0, (lane, before)))
        for neighbour, extra in _changes(network, lane, lane.length - along):
            heapq.heappush(queue, (cost + extra, next(order), neighbour, along, before))
    if found is None:
        raise MapError("no route along the lanes leads to its goal")
    path = []
    while found:
        lane, found = found
        path.append(lane)
    return path[::-1]


def _changes(network: Map, lane: Lane, room: float) -> Iterator[tuple[Lane, float]]:
    for way in (1, -1):
        link = lane.neighbour(way)
        if link and link.same_way and (other := network.lanes.get(link.lane)):
            cost = _CHANGE_COST + _SIDESTEP_COST * max(_SHORT - room, 0.0) + _kind_cost(other)
            if other.kind not in _ON_FOOT:
                yield other, cost + _UNLAWFUL_COST * (not link.may_cross)


def _kind_cost(lane: Lane) -> float:
    return _UNLAWFUL_COST * (lane.kind != "driving" or not lane.is_drivable)


def _entry_cost(lane: Lane, successor: Lane) -> float:
    return _kind_cost(successor) + _UNLAWFUL_COST * (not lane.leads_into(successor.id))


def legs_along(network: Map, path: list[Lane]) -> list[Leg]:
    """The lane through a path's sections that crosses over least, and ends in the goal if it can.

    Lane changes are the driver's to make, so the line should not make them.
    """
    sections = [network.section(lane).own for lane in path]
    # From the goal backwards: for each lane, the best way on from entering it.
    best = {lane: (float(lane is not path[-1]), [Leg(lane, lane)]) for lane in sections[-1]}
    for section in reversed(sections[:-1]):
        onward = [(e, best[s]) for e in section for s in network.successors(e) if s in best]
        best = {entry: _cheapest(entry, onward) for entry in section}
    return min(best.values(), key=lambda way: way[0])[1]


def _cheapest(
    entry: Lane, onward: list[tuple[Lane, tuple[float, list[Leg]]]]
) -> tuple[float, list[Leg]]:
    ways = [
        (cost + (0.0 if exit is entry else 2.0 + _SHORT / exit.length), [Leg(entry, exit), *legs])
        for exit, (cost, legs) in onward
    ]
    return min(ways, key=lambda way: way[0])


def _onward_cost(network: Map, lane: Lane, needed: float, depth: int = _LOOK_AHEAD) -> float:
    """How badly a branch suits a driver with no destination: turns and dead ends count."""
    cost = _TURN_COST * abs(lane.angle)
    needed -= lane.length
    if needed <= 0.0 or depth == 0:
        return cost
    branches = (
        _entry_cost(lane, successor) + _onward_cost(network, successor, needed, depth - 1)
        for successor in network.successors(lane)
    )
    return cost + min(branches, default=_DEAD_END_COST * needed)
