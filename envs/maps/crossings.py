"""The crossings along a route: lights, signs, and the lanes of others who have right of way."""

import math
from dataclasses import replace

import numpy as np
import shapely

from mipdm_gym.road import Line, to_curvilinear

from .conflicts import overlaps_of
from .graph import Lane, Map, StopLine
from .lines import points_at
from .right_of_way import turns_across
from .road import Crossing
from .routing import Leg

SETBACK = 1.0  # m from where a car waits to the lane that it gives way to
ROOM_TO_WAIT = 6.0  # m; crossings nearer to each other than this are one
_SAME_JUNCTION = 15.0  # m; a crossing this near behind a line belongs to it


def find_crossings(
    network: Map, legs: list[Leg], line: Line, bounds: np.ndarray
) -> tuple[Crossing, ...]:
    """The crossings in order. Leg i runs from `bounds[i]` to `bounds[i + 1]`.

    Where the source does not state the right of way, a driver gives way to every lane that crosses
    its own, unless a light or a sign has just given it priority. A turn across the oncoming lanes
    gives way even then.
    """
    route = {lane.id for leg in legs for lane in network.section(leg.exit).lanes}
    found: list[Crossing] = []
    protected_until = -math.inf
    for index, leg in enumerate(legs):
        lane, start = leg.exit, float(bounds[index])
        stops = _stop_lines(network, lane, legs[index + 1].entry if legs[index + 1 :] else None)
        events: list[tuple[float, int, StopLine | tuple[float, bool]]] = [
            (_s_along(lane, line, start, stop.along), 0, stop) for stop in stops
        ]
        if lane.yields_to and lane.movement:
            events.append((start, 1, (float(bounds[index + 1]), True)))
        elif lane.yields_to != ():
            events += [(s, 1, rest) for s, rest in _overlaps(network, lane, route, line, start)]
        # A line at the start of a junction's lane comes before that lane's conflicts.
        for s, _, event in sorted(events, key=lambda e: (e[0] + ROOM_TO_WAIT * e[1], e[1])):
            if not isinstance(event, StopLine):
                end, always = event
                _add_conflict(
                    found, s, end, always or s > protected_until or turns_across(network, lane)
                )
                continue
            if event.control in ("light", "priority"):
                protected_until = s + _SAME_JUNCTION
            if event.control != "priority":
                _add_line(
                    found, Crossing(s, s + event.depth, event.control, event.wait, event.signal)
                )
    return tuple(crossing for crossing in found if crossing.control != "priority")


def _stop_lines(network: Map, lane: Lane, onward: Lane | None) -> list[StopLine]:
    """Those of a lane that rule the way into `onward`, or else into its first successor."""
    onto = onward.id if onward else next(iter(lane.successors), None)
    return [stop for stop in lane.stop_lines if stop.onto in (None, onto)]


def _s_along(lane: Lane, line: Line, start: float, along: float) -> float:
    x, y = points_at(lane.centre, np.array([along / lane.length]))[0]
    return to_curvilinear(line, x, y, start + along)[0]


def _overlaps(
    network: Map, lane: Lane, route: set[str], line: Line, start: float
) -> list[tuple[float, tuple[float, bool]]]:
    """From where to where other lanes cross a lane, and whether a driver always gives way there.

    Where the right of way is stated, each lane that has it counts by itself.
    """
    overlaps = overlaps_of(network, lane)
    if lane.yields_to is not None:
        groups = [([one], True) for one in overlaps if one.lane.id in lane.yields_to]
    else:
        overlaps = [overlap for overlap in overlaps if overlap.lane.id not in route]
        walkers = any(overlap.lane.kind == "crosswalk" for overlap in overlaps)
        groups = [(overlaps, walkers)] if overlaps else []
    found = []
    for group, always in groups:
        corners = np.vstack([overlap.corners for overlap in group])
        guesses = start + lane.line.project(shapely.points(corners))
        s = [to_curvilinear(line, x, y, near)[0] for x, y, near in np.c_[corners, guesses].tolist()]
        found.append((min(s) - SETBACK, (max(s), always)))
    return found


def _add_line(found: list[Crossing], line: Crossing) -> None:
    last = found[-1] if found else None
    if last is None or line.s >= last.end + SETBACK:
        found.append(line)
    elif last.light is None and last.end > last.s and line.s > last.s + SETBACK:
        found[-1] = replace(last, end=min(last.end, line.s))  # a line inside a crossing ends it
        found.append(line)
    elif last.light and line.light and line.light != last.light and line.s > last.s + SETBACK:
        found[-1] = replace(last, end=min(last.end, line.s))
        found.append(line)
    elif last.light is None and (line.light or not last.must_stop):  # the same line, stated twice
        found[-1] = replace(line, end=max(line.end, last.end))


def _add_conflict(found: list[Crossing], start: float, end: float, yields: bool) -> None:
    last = found[-1] if found else None
    if last is None or start >= last.end + (_SAME_JUNCTION if last.s == last.end else ROOM_TO_WAIT):
        found.append(Crossing(start, end, "give_way" if yields else "priority"))
        return
    last = replace(last, end=max(end, last.end))
    if yields and last.control == "priority":
        last = replace(last, control="give_way")
    found[-1] = replace(last, permissive=last.permissive or (yields and last.light is not None))
