"""The importer for scenario files: lanes laid along the roads that the file states."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely

from .graph import Lane, Map, Neighbour, StopLine, valid
from .lines import SIDES, beside, stations
from .road import Road

_PIECE = 64  # points of a line in one outline of tarmac
_KERB_RADIUS = 3.0  # m, scaled
_CORNER_AREAS = (0.03, 1.5)  # of the radius squared; a larger gap between roads is no corner


def map_of_roads(roads: Sequence[Road], scale: float) -> Map:
    """Each road's lanes, cut wherever its rules change. Traffic does not turn between roads."""
    lanes = [lane for index, road in enumerate(roads) for lane in _lanes(road, str(index))]
    paved = [outline for road in roads for outline in _outlines(road)]
    if len(roads) > 1 or roads[0].lap:
        paved += _corners(paved, _KERB_RADIUS * scale)
    return Map(lanes, paved, next(name for name in SIDES if SIDES[name] == roads[0].side))


def _outlines(road: Road) -> Iterator[np.ndarray]:
    s, points = stations(road.line), road.line.points
    right, left = (beside(road.line, s, points[edge]) for edge in ("right", "left"))
    for first in range(0, len(s) - 1, _PIECE):
        rows = slice(first, first + _PIECE + 1)
        yield np.vstack([right[rows], left[rows][::-1]])


def _corners(outlines: list[np.ndarray], radius: float) -> list[np.ndarray]:
    """Tarmac that rounds off each corner where two kerbs meet."""
    hair = 0.01 * radius
    pieces = [valid(shapely.Polygon(outline)).simplify(0.1 * hair) for outline in outlines]
    tarmac = shapely.union_all(shapely.buffer(pieces, hair, join_style="mitre"))
    gaps = shapely.get_parts(tarmac.buffer(radius).buffer(-radius - hair).difference(tarmac))
    least, most = (share * radius**2 for share in _CORNER_AREAS)
    corners = (gap.buffer(2 * hair, join_style="bevel") for gap in gaps if least < gap.area < most)
    return [shapely.get_coordinates(corner.exterior) for corner in corners]


def _cuts(road: Road) -> np.ndarray:
    """The s at which one section of a road ends and the next begins, with both ends."""
    first, last = stations(road.line)[[0, -1]]
    places = np.array(
        [zone.start for zone in road.zones[len(road.zones) == 1 :]]
        + [s for crossing in road.crossings for s in (crossing.s, crossing.end)]
    )
    if road.lap:
        places = first + (places - first) % road.lap
    hair = 0.1 * road.line.spacing
    inner = np.sort(places[(places > first + hair) & (places < last - hair)])
    return np.concatenate([[first], inner[np.diff(inner, prepend=first) > hair], [last]])


def _lanes(road: Road, name: str) -> Iterator[Lane]:
    """A lane's id is that of its road, its section and its number, as in "0/2/1"."""
    at, cuts = stations(road.line), _cuts(road)
    hair, count = 0.1 * road.line.spacing, len(cuts) - 1
    for section, (start, end) in enumerate(pairwise(cuts)):
        s = np.concatenate([[start], at[(at > start + hair) & (at < end - hair)], [end]])
        middle = 0.5 * (start + end)
        zone = road.zone_at(middle)
        in_crossing = any(c.s < middle < c.end for c in road.crossings)
        own = range(zone.first_lane, zone.last_lane + 1)
        passing = range(zone.last_lane + 1, zone.last_lane + 1 + zone.passing_lanes)
        oncoming = {*passing, *range(road.lanes, road.lanes + road.oncoming_lanes)}
        for number in sorted({*own, *oncoming}):
            way = -1 if number in oncoming else 1
            left, centre, right = (
                beside(road.line, s, road.n_of(number) + way * share * road.lane_width)[::way]
                for share in (0.5, 0.0, -0.5)
            )
            lane = Lane(f"{name}/{section}/{number}", left, right, centre)
            lane.speed_limit, lane.overtaking = zone.speed_limit, way > 0 and bool(passing)
            lane.movement = "straight" if in_crossing else None
            lane.yields_to = ()  # its stop lines say all that there is to say
            onward = (section + way) % count if road.lap else section + way
            lane.successors = (f"{name}/{onward}/{number}",) if 0 <= onward < count else ()
            for other in {number - 1, number + 1} & {*own, *oncoming}:
                same_way = (other in oncoming) == (number in oncoming)
                may_cross = zone.lane_changes and (same_way or bool(passing))
                link = Neighbour(f"{name}/{section}/{other}", same_way, may_cross)
                if (other - number) * way * road.side > 0:
                    lane.left_neighbour = link
                else:
                    lane.right_neighbour = link
            if way > 0 or road.oncoming_lanes:
                lane.stop_lines = tuple(
                    StopLine(0.0, c.control, c.light, None, c.end - c.s, c.wait)
                    for c in road.crossings
                    if abs((c.s - start) if way > 0 else (c.end - end)) <= hair
                )
            yield lane
