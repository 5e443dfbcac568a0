"""The scenery of a CommonRoad file."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import shapely

from mipdm_gym.scene import FAR
from mipdm_gym.vehicle import Vehicle

from ..adapters.commonroad_map import Lanelet, RoadMap
from ..adapters.course import Course
from .scenery import Bar, Marking, Scenery, Sign, Signal, as_points, course_scenery, unit

_POST = 3.2  # m from the road's edge to a sign
_CROSSED = 0.4  # m inside a lanelet, from where another lanelet's line is a stray one
_LONG = 25.0  # m; a shorter lanelet gets no arrow
_SIGNS = {"STOP": "stop", "STOP_4_WAY": "stop", "YIELD": "give_way"}
_LAMPS = {"RED": "red", "RED_YELLOW": "red", "YELLOW": "amber", "GREEN": "green"}


def commonroad_scenery(
    roads: RoadMap, course: Course, vehicle: Vehicle, goals: list[Any]
) -> Scenery:
    """Every lanelet of the map. `goals` are shapely regions, or None."""
    scenery = course_scenery(course, vehicle)
    lanelets = list(roads.lanelets.values())
    cores = shapely.STRtree([lanelet.polygon.buffer(-_CROSSED) for lanelet in lanelets])
    for lanelet in lanelets:
        scenery.tarmac.append(as_points(np.vstack([lanelet.right, lanelet.left[::-1]])))
        scenery.markings.extend(_markings(roads, lanelet, cores))
        if lanelet.length > _LONG and len(cores.query(lanelet.polygon, "intersects")) == 1:
            centre = shapely.LineString(lanelet.centre)
            places = [centre.interpolate(lanelet.length / 2 + ahead) for ahead in (-1.0, 1.0)]
            rear, front = as_points(shapely.get_coordinates(places))
            scenery.arrows.append(((rear + front) / 2, unit(front - rear)))
        _add_controls(scenery, roads, lanelet)
    for part in shapely.get_parts([goal for goal in goals if goal is not None]):
        if isinstance(part, shapely.Polygon):
            scenery.goal.append(as_points(shapely.get_coordinates(part.exterior)))
    for zone in course.zones[1:]:
        before = course.zones_from(zone.start - course.line.spacing)[0]
        if before.rules.speed_limit != zone.rules.speed_limit < FAR:
            point = course.line.points[round(zone.start / course.line.spacing)]
            side = (point["right"] - _POST) * 1j * complex(point["cos"], point["sin"])
            place = complex(point["x"], point["y"]) + side
            scenery.signs.append(Sign(place, "speed", zone.rules.speed_limit))
    return scenery


def commonroad_lights(roads: RoadMap, step: int) -> dict[Hashable, str | None]:
    """What each working light shows at one of the file's steps."""
    return {
        light.traffic_light_id: _LAMPS.get(light.get_state_at_time_step(step).name)
        for light in roads.network.traffic_lights
        if light.active and light.traffic_light_cycle and light.traffic_light_cycle.cycle_elements
    }


def _markings(roads: RoadMap, lanelet: Lanelet, cores: Any) -> Iterator[Marking]:
    """The lines to its neighbours, each drawn by one of the two, and none inside a junction."""
    if lanelet.length < _LONG and any(p.source.stop_line for p in roads.predecessors(lanelet)):
        return
    for side, facing, bound in (("left", "right", lanelet.left), ("right", "left", lanelet.right)):
        other = roads.lanelets.get(getattr(lanelet.source, f"adj_{side}"))
        same = getattr(lanelet.source, f"adj_{side}_same_direction")
        if other is None or (side == "right" if same else other.id < lanelet.id):
            continue
        line = shapely.LineString(bound)
        crossed = shapely.union_all(cores.geometries[cores.query(line, "intersects")])
        if line.intersection(crossed).length < 0.15 * line.length:
            solid = lanelet.is_solid(side) or other.is_solid(facing if same else side)
            yield Marking(as_points(bound), not solid, not same)


def _add_controls(scenery: Scenery, roads: RoadMap, lanelet: Lanelet) -> None:
    """Its stop line, with the light or the sign that rules it."""
    painted = lanelet.source.stop_line
    lights = {*lanelet.source.traffic_lights, *((painted and painted.traffic_light_ref) or ())}
    signs = [kind for name, kind in _SIGNS.items() if name in roads.signs(lanelet)]
    if not (lights or signs or painted):
        return
    # Some maps put lights and signs on the lanelets inside the junction, which branch off.
    inside = not painted and any(len(roads.successors(p)) > 1 for p in roads.predecessors(lanelet))
    inside &= lanelet.length < 2 * _LONG
    right, left = (complex(*bound[0 if inside else -1]) for bound in (lanelet.right, lanelet.left))
    if painted and painted.start is not None and painted.end is not None:
        ends = (complex(*(end[:2] - roads.origin)) for end in (painted.start, painted.end))
        right, left = sorted(ends, key=lambda end: (end / unit(left - right)).real)
    post = right - _POST * unit(left - right) * (1 - 1j)
    is_taken = roads.section(lanelet).own[0] is not lanelet  # the rightmost lane has the post
    scenery.bars.append(Bar(right, left, "stop" if lights or not signs else signs[0]))
    if lights:
        scenery.signals.append(Signal(min(lights), right, left, None if is_taken else post))
    elif signs and not is_taken:
        scenery.signs.append(Sign(post, signs[0]))
