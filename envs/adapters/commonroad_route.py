"""The lanelets that lead from the start to the goal, and which of them are lane 0."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import shapely

from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import ROUTE_OFFSETS

from .commonroad_file import UndrivableError
from .commonroad_goal import Target
from .commonroad_map import Lanelet, RoadMap

_START_REACH = 2.0  # m from the start in which a lanelet may be the first
_WRONG_WAY = math.radians(75.0)
# Costs, in metres of driving.
_HEADING_COST = 60.0  # for each radian between the start, or the goal, and its lanelet
_OFFSET_COST = 10.0  # for each metre between the start and the centre of its lanelet
_CHANGE_COST = 15.0
_SIDESTEP_COST = 2.0  # for each metre by which a lane change has less room than _SHORT
_SHORT = 30.0  # m
_GRAZE_COST = 500.0  # for a lanelet that holds next to none of the goal
_DEAD_END_COST = 1.0  # for each metre that the road ends too soon
_TURN_COST = 10.0  # for each radian
_LOOK_AHEAD = 4  # lanelets, when choosing a branch
_START = shapely.Point(0.0, 0.0)


class Leg(NamedTuple):
    """Lane 0 along one section. It crosses over if it must end in another lanelet than it began."""

    entry: Lanelet
    exit: Lanelet


def find_route(roads: RoadMap, heading: float, target: Target, reach: float) -> list[Leg]:
    """Lane 0 from behind the start to past the goal, and for `reach` metres if it goes on."""
    starts = _starts(roads, heading)
    if target.region is None:
        first = min(
            starts,
            key=lambda start: (
                starts[start] + _onward_cost(roads, start, reach + start.along(_START))
            ),
        )
        legs = [Leg(first, first)]
    else:
        legs = _lane_zero(roads, _search(roads, starts, _ends(roads, target)))
    covered = legs[0].entry.along(_START)
    ahead = sum(leg.exit.length for leg in legs) - covered
    while ahead < reach + ROUTE_OFFSETS[-1] and (
        options := _unused(roads.successors(legs[-1].exit), legs)
    ):
        chosen = min(options, key=lambda option: _onward_cost(roads, option, reach - ahead))
        legs.append(Leg(chosen, chosen))
        ahead += chosen.length
    while covered < -ROUTE_OFFSETS[0] and (
        options := _unused(roads.predecessors(legs[0].entry), legs)
    ):
        chosen = min(options, key=lambda option: abs(option.turn))
        legs.insert(0, Leg(chosen, chosen))
        covered += chosen.length
    return legs


def _unused(options: list[Lanelet], legs: list[Leg]) -> list[Lanelet]:
    """Those that the route neither runs along nor, after a U-turn, beside."""
    used = {lanelet.id for leg in legs for lanelet in leg}
    return [o for o in options if not used & {o.id, o.source.adj_left, o.source.adj_right}]


def _starts(roads: RoadMap, heading: float) -> dict[Lanelet, float]:
    """The lanelets that the ego vehicle may be said to start on, with a cost for a poor match."""
    near = roads.touching(_START.buffer(_START_REACH))
    if not near:
        raise UndrivableError("it starts off the lanelets, as in a parking task")
    starts = {}
    for lanelet in near:
        # One that starts in an oncoming lane is passing, and belongs to the lane beside it.
        section = roads.section(lanelet)
        for option in (lanelet, *section.oncoming_left[:1], *section.oncoming_right[-1:]):
            error = abs(wrap_angle(heading - option.heading_near(_START)))
            offset = shapely.LineString(option.centre).distance(_START)
            if error < _WRONG_WAY:
                starts[option] = _HEADING_COST * error + _OFFSET_COST * offset
    if not starts:
        raise UndrivableError("it starts against or across the direction of its lane")
    return starts


def _ends(roads: RoadMap, target: Target) -> dict[Lanelet, float]:
    """The lanelets that hold the goal, with a cost for holding little of it."""
    overlaps = {
        lanelet: overlap
        for lanelet in roads.touching(target.region)
        if (overlap := lanelet.polygon.intersection(target.region)).area > 0.0
    }
    if not overlaps:
        raise UndrivableError("its goal lies off the lanelets, as in a parking task")
    ends: dict[Lanelet, float] = {}
    for lanelet, overlap in overlaps.items():
        share = overlap.area / min(lanelet.polygon.area, target.region.area)
        graze = _GRAZE_COST * max(1.0 - 2.0 * share, 0.0)
        if overlap.area >= max(other.area for other in overlaps.values()) / 2:
            graze = 0.0
        section = roads.section(lanelet)
        detours = dict.fromkeys(
            (*section.oncoming_left[:1], *section.oncoming_right[-1:]), _GRAZE_COST
        )
        for option, detour in {lanelet: 0.0, **detours}.items():
            error = target.heading_error(option.heading_near(overlap.centroid))
            cost = graze + detour + _HEADING_COST * error + option.along(overlap.centroid)
            ends[option] = min(cost, ends.get(option, math.inf))
    return ends


def _search(
    roads: RoadMap, starts: dict[Lanelet, float], ends: dict[Lanelet, float]
) -> list[Lanelet]:
    """The cheapest way to the goal, as the lanelet by which it leaves each section."""
    order = itertools.count()
    queue = [(cost - start.along(_START), next(order), [start]) for start, cost in starts.items()]
    heapq.heapify(queue)
    paths: dict[Lanelet, tuple[float, list[Lanelet]]] = {}
    while queue:
        cost, _, path = heapq.heappop(queue)
        if path[-1] not in paths:
            paths[path[-1]] = cost, path
            for extra, longer in _moves(roads, path):
                heapq.heappush(queue, (cost + extra, next(order), longer))
    reached = [end for end in ends if end in paths]
    if not reached:
        raise UndrivableError("no route along the lanelets leads to its goal")
    return paths[min(reached, key=lambda end: paths[end][0] + ends[end])][1]


def _moves(roads: RoadMap, path: list[Lanelet]) -> Iterator[tuple[float, list[Lanelet]]]:
    last = path[-1]
    for successor in roads.successors(last):
        yield last.length, [*path, successor]
    own = roads.section(last).own
    room = last.length - (last.along(_START) if len(path) == 1 else 0.0)
    change = _CHANGE_COST + _SIDESTEP_COST * max(_SHORT - room, 0.0)
    for neighbour in own:
        if neighbour is not last:
            yield change * abs(own.index(neighbour) - own.index(last)), [*path[:-1], neighbour]


def _lane_zero(roads: RoadMap, path: list[Lanelet]) -> list[Leg]:
    """The lane through the path's sections that crosses over least, and ends in the goal if it can.

    Lane changes are the driver's to make, so the line should not make them.
    """
    sections = [roads.section(lanelet).own for lanelet in path]
    # From the goal backwards: for each lanelet, the best way on from entering it.
    best = {
        lanelet: (float(lanelet is not path[-1]), [Leg(lanelet, lanelet)])
        for lanelet in sections[-1]
    }
    for section in reversed(sections[:-1]):
        onward = [(e, best[s]) for e in section for s in roads.successors(e) if s in best]
        best = {entry: _cheapest(entry, onward) for entry in section}
    return min(best.values(), key=lambda way: way[0])[1]


def _cheapest(
    entry: Lanelet, onward: list[tuple[Lanelet, tuple[float, list[Leg]]]]
) -> tuple[float, list[Leg]]:
    ways = [
        (cost + (0.0 if exit is entry else 2.0 + _SHORT / exit.length), [Leg(entry, exit), *legs])
        for exit, (cost, legs) in onward
    ]
    return min(ways, key=lambda way: way[0])


def _onward_cost(
    roads: RoadMap, lanelet: Lanelet, needed: float, depth: int = _LOOK_AHEAD
) -> float:
    """How badly a branch suits a driver with no destination: turns and dead ends count."""
    cost = _TURN_COST * abs(lanelet.turn)
    needed -= lanelet.length
    if needed <= 0.0 or depth == 0:
        return cost
    branches = (_onward_cost(roads, s, needed, depth - 1) for s in roads.successors(lanelet))
    return cost + min(branches, default=_DEAD_END_COST * needed)
