"""Look-ups on a `TrafficRoad`."""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.kernels import kernel

from ..roads import cell_at, laps_before, zone_index
from .records import TrafficRoad


@kernel
def lane_left(road: TrafficRoad, s: float, lane: int) -> float:
    """How far `lane` goes on from `s`, m; infinity if it never ends."""
    first = zone_index(road, s)
    s -= laps_before(road, s - road.zones[0].start)
    for index in range(first, first + road.zone_count if road.lap > 0.0 else road.zone_count):
        zone = road.zones[index % road.zone_count]
        if not zone.first_lane <= lane <= zone.last_lane:
            return max(zone.start + index // road.zone_count * road.lap - s, 0.0)
    return math.inf


@kernel
def safe_speed(road: TrafficRoad, s: float) -> float:
    """The speed from which traffic can meet the limits and bends ahead."""
    return float(road.safe_speeds[cell_at(road, s)])


@kernel
def guess_on(road: TrafficRoad, s: float, other: int) -> tuple[float, bool]:
    """A guess of the s on road `other` of what is at `s` on `road`, and whether they meet there."""
    s -= laps_before(road, s - road.start)
    guess, least = 0.0, math.inf
    for index in range(road.contact_count):
        contact = road.contacts[index]
        nearest = clip(s, contact.low, contact.high)
        if contact.road == other and abs(nearest - s) < least:
            guess, least = contact.shift + contact.slope * nearest, abs(nearest - s)
    return guess, least == 0.0
