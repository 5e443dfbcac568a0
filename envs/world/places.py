"""Look-ups on a `ROAD`, and the geometry of bodies."""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.road import Line

from .records import SPEED_CELLS


@kernel
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@kernel
def line_of(road: Any, points: np.ndarray) -> Line:
    """The road's reference line, among the points of all roads."""
    return Line(points[road.first_point : road.end_point], road.start, road.spacing, road.lap > 0.0)


@kernel
def laps_before(road: Any, distance: float) -> float:
    """The whole laps in `distance`, in m; 0 on an open road."""
    return road.lap * np.floor(distance / road.lap) if road.lap > 0.0 else 0.0


@kernel
def shortest_way(road: Any, distance: float) -> float:
    """A difference in s, the short way round a closed road."""
    return distance - laps_before(road, distance + 0.5 * road.lap)


@kernel
def lane_centre(road: Any, lane: int) -> float:
    return road.lane_zero + lane * road.lane_width


@kernel
def nearest_lane(road: Any, n: float) -> int:
    return math.floor((n - road.lane_zero) / road.lane_width + 0.5)


@kernel
def zone_index(road: Any, s: float) -> int:
    """Which of the road's zones holds `s`."""
    s -= laps_before(road, s - road.zones[0].start)
    index = 0
    while index + 1 < road.zone_count and s >= road.zones[index].end:
        index += 1
    return index


@kernel
def lane_left(road: Any, s: float, lane: int) -> float:
    """How far `lane` goes on from `s`, m; infinity if it never ends."""
    first = zone_index(road, s)
    s -= laps_before(road, s - road.zones[0].start)
    for index in range(first, first + road.zone_count if road.lap > 0.0 else road.zone_count):
        zone = road.zones[index % road.zone_count]
        if not zone.first_lane <= lane <= zone.last_lane:
            return max(zone.start + index // road.zone_count * road.lap - s, 0.0)
    return math.inf


@kernel
def safe_speed(road: Any, s: float) -> float:
    """The speed from which traffic can meet the limits and bends ahead."""
    along = s - road.start
    cell = (along - laps_before(road, along)) * road.cells_a_metre
    return float(road.safe_speeds[int(clip(cell, 0.0, SPEED_CELLS - 1.0))])


@kernel
def guess_on(road: Any, s: float, other: int) -> tuple[float, bool]:
    """A guess of the s on road `other` of what is at `s` on `road`, and whether they meet there."""
    s -= laps_before(road, s - road.start)
    guess, least = 0.0, math.inf
    for index in range(road.contact_count):
        contact = road.contacts[index]
        nearest = clip(s, contact.low, contact.high)
        if contact.road == other and abs(nearest - s) < least:
            guess, least = contact.shift + contact.slope * nearest, abs(nearest - s)
    return guess, least == 0.0


@kernel
def touches(x: float, y: float, cos: float, sin: float, size: Any, body: Any) -> bool:
    """Whether a rectangle of `size` (length, width) overlaps a body: no axis separates them."""
    length, width = size
    dx, dy = 2.0 * (body.x - x), 2.0 * (body.y - y)
    along = abs(cos * body.cos + sin * body.sin)
    across = abs(cos * body.sin - sin * body.cos)
    return (
        (abs(dx * cos + dy * sin) < length + body.length * along + body.width * across)
        & (abs(dy * cos - dx * sin) < width + body.length * across + body.width * along)
        & (abs(dx * body.cos + dy * body.sin) < body.length + length * along + width * across)
        & (abs(dy * body.cos - dx * body.sin) < body.width + length * across + width * along)
    )
