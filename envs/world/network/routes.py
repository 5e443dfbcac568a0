"""Writing an ego vehicle's route into its record.

A record has a fixed size, and a route has no limit. So the record holds a window on the route,
which moves on before the driver could see its end.
"""

from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

from mipdm_gym.scene import FAR

from ...maps.trips import Journey
from ..compiling import write_heights, write_road
from ..records import MAX_RED_PHASES, MAX_ROAD_ZONES, MAX_STOP_LINES
from .records import MAX_LEGS

_KEPT = 4  # zones, lines and lanes behind the driver
_HEIGHTS_BEHIND, _HEIGHTS_AHEAD = 500.0, 3000.0  # m


class Window(NamedTuple):
    """The part of a route that is in its record."""

    first_line: int = 0
    first_leg: int = 0
    until: float = FAR  # m, the s at which it has to move on; FAR if it holds all the rest


def write_route(record: Any, journey: Journey, numbers: dict[str, int], s: float) -> Window:
    """Fill in a `NetworkRoute` for a driver at `s`. `numbers` are those of the lanes, by id."""
    road = journey.trip.road
    legs = [(numbers[lane.id], start) for lane, start in journey.lanes if lane.id in numbers]
    zones, zones_until = _part([zone.start for zone in road.zones], s, MAX_ROAD_ZONES)
    lanes, lanes_until = _part([start for _, start in legs], s, MAX_LEGS)
    places = [crossing.s for crossing in road.crossings]
    lines, lines_until = _part(places, s, MAX_STOP_LINES)
    reds = accumulate(len(c.light.red_phases()) if c.light else 0 for c in road.crossings[lines])
    if too_many := sum(count > MAX_RED_PHASES for count in reds):
        lines, lines_until = _part(places, s, max(len(places[lines]) - too_many, 1))
    write_road(record, replace(road, zones=road.zones[zones], crossings=road.crossings[lines]))
    count = record["leg_count"] = len(legs[lanes])
    record["leg_lanes"][:count] = [number for number, _ in legs[lanes]]
    record["leg_starts"][: count + 1] = [*(start for _, start in legs[lanes]), FAR]
    until = min(zones_until, lanes_until, lines_until)
    if road.heights is not None and road.span[1] > _HEIGHTS_BEHIND + _HEIGHTS_AHEAD:
        write_heights(record, road, s - _HEIGHTS_BEHIND, s + _HEIGHTS_AHEAD)
        until = min(until, s + _HEIGHTS_AHEAD / 2)
    return Window(lines.start, lanes.start, until)


def _part(starts: list[float], s: float, room: int) -> tuple[slice, float]:
    """Which of the things that start at these places are in the window, and for how long."""
    if len(starts) <= room:
        return slice(0, room), FAR
    first = max(bisect_right(starts, s) - min(_KEPT, room // 3), 0)
    return slice(first, first + room), starts[first + room // 2] if first + room < len(
        starts
    ) else FAR
