"""Look-ups on a `Road`."""

import math

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.kernels import kernel
from mipdm_gym.road import Line

from .records import ROAD_CELLS, Road, Zone


@kernel
def line_of(road: Road, points: np.ndarray) -> Line:
    """The road's reference line, among the points of all roads."""
    return Line(points[road.first_point : road.end_point], road.start, road.spacing, road.lap > 0.0)


@kernel
def laps_before(road: Road, distance: float) -> float:
    """The whole laps in `distance`, in m; 0 on an open road."""
    return road.lap * np.floor(distance / road.lap) if road.lap > 0.0 else 0.0


@kernel
def shortest_way(road: Road, distance: float) -> float:
    """A difference in s, the short way round a closed road."""
    return distance - laps_before(road, distance + 0.5 * road.lap)


@kernel
def cell_at(road: Road, s: float) -> int:
    """Which of the road's ROAD_CELLS holds `s`."""
    along = s - road.start
    cell = (along - laps_before(road, along)) * road.cells_per_metre
    return int(clip(cell, 0.0, ROAD_CELLS - 1.0))


@kernel
def lane_width_at(road: Road, s: float) -> float:
    return road.lane_width if road.lane_width > 0.0 else float(road.lane_widths[cell_at(road, s)])


@kernel
def lane_centre(road: Road, lane: int, lane_width: float) -> float:
    """The n of a lane's centre."""
    return road.lane_zero + road.side * lane * lane_width


@kernel
def nearest_lane(road: Road, n: float, lane_width: float) -> int:
    return math.floor(road.side * (n - road.lane_zero) / lane_width + 0.5)


@kernel
def zone_index(road: Road, s: float) -> int:
    """Which of the road's zones holds `s`."""
    s -= laps_before(road, s - road.zones[0].start)
    index = 0
    while index + 1 < road.zone_count and s >= road.zones[index].end:
        index += 1
    return index


@kernel
def reachable_lanes(zone: Zone, lane: int) -> tuple[int, int]:
    """The first and the last of a zone's lanes that `lane` leads to across dashed markings."""
    first = last = min(max(lane, zone.first_lane), zone.last_lane)
    while first > zone.first_lane and not zone.solid_inward >> (first - 1 - zone.first_lane) & 1:
        first -= 1
    while last < zone.last_lane and not zone.solid_outward >> (last - zone.first_lane) & 1:
        last += 1
    return first, last
