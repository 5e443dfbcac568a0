"""Stop lines along a CommonRoad route: lights, signs, crossing lanes and the end of the map."""

import math
from typing import Any

import numpy as np
import shapely

from mipdm_gym.road import Line, to_curvilinear
from mipdm_gym.scene import FAR

from .commonroad_map import Lanelet, RoadMap
from .commonroad_route import Leg
from .course import StopLine

_TURN = math.radians(35.0)  # more than this is a turn, not straight on
_LEAST_OVERLAP = 0.4  # m by which lanelets must overlap to cross, rather than share a rough border
_SETBACK = 1.0  # m from where the car waits to the lane that it gives way to
_SAME_JUNCTION = 15.0  # m; a crossing this near behind a line belongs to it
_ROOM_TO_WAIT = 6.0  # m; crossings nearer to each other than this are one
_TIMING_AHEAD = 60.0  # s past the end of the episode for which lights are known
_RED = ("RED", "RED_YELLOW")
_STOP_SIGNS = {"STOP", "STOP_4_WAY"}
_PRIORITY_SIGNS = {"PRIORITY", "RIGHT_OF_WAY"}


def find_stop_lines(
    roads: RoadMap,
    legs: list[Leg],
    line: Line,
    bounds: np.ndarray,
    first_step: int,
    steps: int,
    dt: float,
) -> tuple[StopLine, ...]:
    """The stop lines in order. Leg i runs from `bounds[i]` to `bounds[i + 1]`."""
    file_steps = range(first_step, first_step + steps + round(_TIMING_AHEAD / dt))
    route = {lanelet for leg in legs for lanelet in roads.section(leg.exit).lanelets}
    found: list[StopLine] = []
    protected_until = -math.inf
    for index, leg in enumerate(legs):
        lanelet = leg.exit
        crossing = _crossing(roads, lanelet, route, line, bounds[index])
        if crossing is not None:
            yields = crossing[0] > protected_until or lanelet.turn > _TURN
            _add_crossing(found, *crossing, yields)
        onward = legs[min(index + 1, len(legs) - 1)].entry
        turn = lanelet.turn if lanelet.source.stop_line is None and crossing else onward.turn
        closed = _red_windows(_lights(roads, lanelet, turn), file_steps, dt)
        signs = roads.signs(lanelet).keys()
        s = _line_position(roads, lanelet, line, bounds[index], bounds[index + 1], crossing)
        if closed or signs & _PRIORITY_SIGNS:
            protected_until = s + _SAME_JUNCTION
        if closed:  # lights overrule signs
            found.append(StopLine(s, s, closed=closed))
        elif signs & (_STOP_SIGNS | {"YIELD"}):
            found.append(StopLine(s, s, must_stop=bool(signs & _STOP_SIGNS), give_way=True))
    if not roads.successors(legs[-1].exit):
        # The road goes on where the map ends, but we may not, for as long as the episode lasts.
        found.append(StopLine(float(bounds[-1]), float(bounds[-1]), closed=((-FAR, steps * dt),)))
    rules = [stop for stop in found if stop.closed or stop.give_way]
    return tuple(sorted(rules, key=lambda stop: stop.s))


def _crossing(
    roads: RoadMap, lanelet: Lanelet, route: set[Lanelet], line: Line, near: float
) -> tuple[float, float] | None:
    """From where to where other lanes cross or join a lanelet, rather than branch off."""
    feeders = {p for own in roads.section(lanelet).own for p in roads.predecessors(own)}
    core = lanelet.polygon.buffer(-_LEAST_OVERLAP)
    overlaps = [
        core.intersection(other.polygon)
        for other in roads.touching(core)
        if other not in route
        and feeders.isdisjoint(roads.predecessors(other))
        and lanelet not in (*roads.predecessors(other), *roads.successors(other))
    ]
    corners = shapely.get_coordinates(overlaps) if overlaps else ()
    along = [_s_of(lanelet, line, near, corner) for corner in corners]
    return (min(along) - _SETBACK, max(along)) if along else None


def _s_of(lanelet: Lanelet, line: Line, start: float, point: np.ndarray) -> float:
    guess = float(start + lanelet.along(shapely.Point(point)))
    return to_curvilinear(line, float(point[0]), float(point[1]), guess)[0]


def _add_crossing(found: list[StopLine], start: float, end: float, yields: bool) -> None:
    last = found[-1] if found else None
    if last and start < last.end + (_SAME_JUNCTION if last.s == last.end else _ROOM_TO_WAIT):
        found[-1] = last._replace(end=max(end, last.end), give_way=last.give_way or yields)
    else:
        found.append(StopLine(start, end, give_way=yields))


def _line_position(
    roads: RoadMap,
    lanelet: Lanelet,
    line: Line,
    start: float,
    end: float,
    crossing: tuple[float, float] | None,
) -> float:
    """Where a lanelet's lights and signs apply. Some maps put them inside the junction."""
    painted = lanelet.source.stop_line
    if painted is not None and painted.start is not None and painted.end is not None:
        return _s_of(lanelet, line, start, (painted.start + painted.end)[:2] / 2 - roads.origin)
    inside_junction = crossing is not None and crossing[0] < start + _ROOM_TO_WAIT
    return float(start if inside_junction else end)


def _lights(roads: RoadMap, lanelet: Lanelet, turn: float) -> list[Any]:
    """The working lights of a lanelet that govern a turn by this angle."""
    painted = lanelet.source.stop_line
    ids = {*lanelet.source.traffic_lights, *((painted and painted.traffic_light_ref) or ())}
    lights = filter(None, map(roads.network.find_traffic_light_by_id, sorted(ids)))
    way = "LEFT" if turn > _TURN else "RIGHT" if turn < -_TURN else "STRAIGHT"
    return [
        light
        for light in lights
        if light.active and not {way, "ALL"}.isdisjoint(light.direction.name.split("_"))
    ]


def _red_windows(lights: list[Any], steps: range, dt: float) -> tuple[tuple[float, float], ...]:
    """When all the lights show red, in seconds from the first step."""
    if not lights:
        return ()
    red = [all(light.get_state_at_time_step(k).name in _RED for light in lights) for k in steps]
    edges = np.flatnonzero(np.diff(red, prepend=False, append=False)).reshape(-1, 2)
    return tuple((dt * int(a), dt * int(b) if b < len(steps) else FAR) for a, b in edges)
