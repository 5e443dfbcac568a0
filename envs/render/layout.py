"""The scenery of a trip on a `Map`: tarmac, paint, signs and lights."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from mipdm_gym.road import to_cartesian
from mipdm_gym.scene import FAR
from mipdm_gym.vehicle import Vehicle

from ..maps.graph import Lane, Map, StopLine
from ..maps.lines import points_at
from ..maps.road import Road, Trip
from .bridges import decks_of
from .scenery import Bar, Marking, Route, Scenery, Sign, Signal, Zebra, as_points, unit

# Lengths are scaled.
_SIGHT = 600.0  # m beside the route within which anything is drawn
_INSIDE = 0.4  # m inside a lane, from where another lane's marking is a stray one
_JUNCTION = 30.0  # m across, at most
_SHORTEST = 2.0  # m of a marking
_ARROW_SPACING = 60.0  # m
_ARROW_ROOM = 25.0  # m of a lane that an arrow needs
_PARALLEL = 0.98  # cosine between two lanes that share their tarmac
_POST = 3.2  # m from the road's edge to a sign
_FASTEST = 40.0  # m/s; the camera and the charts allow for no higher speed
_SIGNS = {"stop": "stop", "turns": "stop", "give_way": "give_way", "zebra": "zebra"}


@lru_cache(maxsize=16)
def scenery_of(trip: Trip, vehicle: Vehicle) -> Scenery:
    """Lay out the part of a map that can be seen from a route."""
    network, road, goal, scale = trip.map, trip.road, trip.goal, vehicle.scale
    last = goal.s_min if goal.s_min < FAR else trip.start + (goal.distance or FAR)
    route = Route.along(road.line, trip.start, last if last > trip.start + vehicle.length else FAR)
    top_speed = max(min(zone.speed_limit, vehicle.max_speed) for zone in road.zones)
    top_speed = min(top_speed, _FASTEST * scale)
    scenery = Scenery(scale, (vehicle.length, vehicle.width), top_speed, route)
    places = np.column_stack([route.points.real, route.points.imag])
    low, high = places.min(axis=0) - _SIGHT * scale, places.max(axis=0) + _SIGHT * scale
    for outline in network.paved:
        if (outline.max(axis=0) > low).all() and (outline.min(axis=0) < high).all():
            scenery.tarmac.append(as_points(outline))
    lanes = network.touching(shapely.box(*low, *high))
    lanes = [lane for lane in lanes if lane.kind != "sidewalk" and lane.reverse_of is None]
    scenery.markings.extend(_markings(network, lanes, scale))
    for lane in lanes:
        _add_lane(scenery, network, lane)
    scenery.zebras[:] = _distinct(scenery.zebras)
    if network.has_heights:
        scenery.decks.extend(decks_of(network, lanes))
    _add_speed_signs(scenery, road)
    _add_goal(scenery, trip)
    return scenery


def _markings(network: Map, lanes: list[Lane], scale: float) -> Iterator[Marking]:
    """The lines between neighbours, each once, and none inside a junction."""
    cores = shapely.STRtree([lane.polygon.buffer(-_INSIDE * scale) for lane in lanes])
    found = []
    for lane in lanes:
        for way in (1, -1):
            link = lane.neighbour(way)
            other = network.lanes.get(link.lane) if link else None
            if (
                link
                and other
                and other.kind != "sidewalk"
                and not (lane.movement or other.movement)
            ):
                back = other.neighbour(-way if link.same_way else way)
                if back is None or back.lane != lane.id or lane.id < other.id:
                    open_ = link.may_cross or (back is not None and back.may_cross)
                    found.append((shapely.LineString(lane.bound(way)), open_, not link.same_way))
    painted = shapely.STRtree(
        [line.buffer(_INSIDE * scale, cap_style="flat") for line, *_ in found]
    )
    for index, (line, dashed, centre) in enumerate(found):
        earlier = painted.query(line, "intersects")
        covers = [
            *cores.geometries[cores.query(line, "intersects")],
            *painted.geometries[earlier[earlier < index]],
        ]
        rest = shapely.line_merge(line.difference(shapely.union_all(covers))) if covers else line
        if line.length < _JUNCTION * scale and rest.length < 0.7 * line.length:
            continue  # what is left of a line through a junction
        for part in shapely.get_parts(rest):
            if part.length > _SHORTEST * scale:
                yield Marking(as_points(shapely.get_coordinates(part)), dashed, centre)


def _add_lane(scenery: Scenery, network: Map, lane: Lane) -> None:
    if lane.kind == "crosswalk":
        start, end = as_points(lane.centre[[0, -1]])
        scenery.zebras.append(Zebra(start, end, 0.8 * lane.polygon.area / lane.length))
        return
    if lane.kind != "driving":
        scenery.reserved.append(as_points(lane.outline))
    elif not lane.movement and lane.length > _ARROW_ROOM * scenery.scale:
        _add_arrows(scenery, network, lane)
    # One line is painted for all the movements, with the light of the one that goes straight on.
    stops = [stop for stop in lane.stop_lines if stop.control != "priority"]
    stops.sort(key=lambda stop: abs(network.lanes.get(stop.onto or "", lane).angle), reverse=True)
    for stop in {stop.along: stop for stop in stops}.values():
        _add_stop_line(scenery, network, lane, stop)


def _add_arrows(scenery: Scenery, network: Map, lane: Lane) -> None:
    count = max(round(lane.length / (_ARROW_SPACING * scenery.scale)), 1)
    for x, y in points_at(lane.centre, (np.arange(count) + 0.5) / count):
        point = shapely.Point(x, y)
        heading = lane.heading_near(point)
        sharing = network.touching(point)
        parallel = (math.cos(other.heading_near(point) - heading) > _PARALLEL for other in sharing)
        if sharing[:1] == [lane] and all(parallel):
            scenery.arrows.append((complex(x, y), complex(math.cos(heading), math.sin(heading))))


def _add_stop_line(scenery: Scenery, network: Map, lane: Lane, stop: StopLine) -> None:
    """The line across one lane. The lane by the kerb also gets the post."""
    place = shapely.LineString(lane.centre).interpolate(stop.along)
    section, reach = network.section(lane), _POST * scenery.scale
    right, left, right_edge, left_edge = (
        _nearest(bound, place)
        for bound in (lane.right, lane.left, section.right_edge, section.left_edge)
    )
    leftwards = unit(left - right)
    kerb = right_edge if network.side > 0 else left_edge
    post = kerb - reach * leftwards * (network.side - 1j) if section.own[0] is lane else None
    if post is not None and lane.movement and _has_post(scenery, post, reach):
        post = None  # the movements from one lane share it
    if stop.signal:
        scenery.signals.append(Signal(stop.signal, right, left, post))
    elif post is not None:
        scenery.signs.append(Sign(post, _SIGNS[stop.control]))
    if stop.control != "zebra":
        scenery.bars.append(Bar(right, left, "give_way" if stop.control == "give_way" else "stop"))
    elif post is not None:
        ahead = -0.5j * leftwards * stop.depth
        scenery.zebras.append(Zebra(right_edge + ahead, left_edge + ahead, 0.8 * stop.depth))


def _distinct(zebras: list[Zebra]) -> list[Zebra]:
    """One for each crossing, which both its stop lines and its crosswalks describe."""
    kept: list[Zebra] = []
    for zebra in sorted(zebras, key=lambda zebra: -zebra.length):
        middle = (zebra.left + zebra.right) / 2
        if all(abs((other.left + other.right) / 2 - middle) > other.length / 2 for other in kept):
            kept.append(zebra)
    return kept


def _has_post(scenery: Scenery, place: complex, reach: float) -> bool:
    posts = [sign.place for sign in scenery.signs] + [signal.post for signal in scenery.signals]
    return any(post is not None and abs(post - place) < reach for post in posts)


def _nearest(polyline: np.ndarray, point: Any) -> complex:
    return complex(*shapely.shortest_line(shapely.LineString(polyline), point).coords[0])


def _add_speed_signs(scenery: Scenery, road: Road) -> None:
    for zone in road.zones:
        before = road.zone_at(zone.start - road.line.spacing)
        if zone.start > -FAR and before.speed_limit != zone.speed_limit < FAR:
            row = round((zone.start - road.line.start) / road.line.spacing)
            point = road.line.points.take(row, mode="wrap" if road.lap else "clip")
            kerb = point["right" if road.side > 0 else "left"] - road.side * _POST * scenery.scale
            scenery.signs.append(Sign(_place(road, zone.start, kerb), "speed", zone.speed_limit))


def _add_goal(scenery: Scenery, trip: Trip) -> None:
    """The goal's own areas, or else a finishing line."""
    road, goal = trip.road, trip.goal
    for part in shapely.get_parts(list(trip.regions)):
        if isinstance(part, shapely.Polygon):
            scenery.goal.append(as_points(shapely.get_coordinates(part.exterior)))
    if not trip.regions and abs(goal.s_min) < FAR:
        zone = road.zone_at(goal.s_min)
        first, last = zone.first_lane, zone.last_lane
        if goal.n_max < FAR:
            middle = 0.5 * (goal.n_min + goal.n_max) * road.side
            first = last = round(middle / road.lane_width_at(goal.s_min))
        ends = sorted(road.n_of(lane, goal.s_min) for lane in (first - 0.5, last + 0.5))
        right, left = (_place(road, goal.s_min, n) for n in ends)
        scenery.bars.append(Bar(right, left, "finish"))


def _place(road: Road, s: float, n: float) -> complex:
    return complex(*to_cartesian(road.line, float(s), float(n))[:2])
