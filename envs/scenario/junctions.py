"""Where roads meet, found from their geometry alone."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..maps.lines import stations
from ..maps.road import Crossing, Road

_NEAR = 5.0  # m beside the tarmac, scaled, in which those on another road are noticed
_ENDLESS = 1e5  # m
_STRIDE = 4  # points of a line that one sample stands for
_SHARED = 0.8  # lane widths between two lanes' centres, below which they share tarmac
_SAME_WAY = 0.9  # cosine between two roads that merge


class Contact(NamedTuple):
    """The fields of a `Contact` record."""

    low: float
    high: float
    shift: float
    slope: float
    road: int


class Conflict(NamedTuple):
    """The fields of a `Conflict` record."""

    start: float
    end: float
    road: int
    line: int
    merges: bool


def find_contacts(roads: Sequence[Road], index: int, scale: float) -> Iterator[Contact]:
    """The stretches of one road that are near another."""
    road = roads[index]
    s, points = stations(road.line)[::_STRIDE], road.line.points[::_STRIDE]
    for number, other in enumerate(roads):
        if number == index:
            continue
        reach = _half_width(road) + _half_width(other) + _NEAR * scale
        nearest, near = _nearest(_places(points), _places(other.line.points), reach)
        there = stations(other.line)[np.where(near, nearest, 0)]
        # Runs are cut where the other road's s jumps: at its seam, or to another of its branches.
        jumps = np.abs(np.diff(there)) > 2.0 * reach + _STRIDE * road.line.spacing
        for first, last in _runs(near, jumps):
            slope = (there[last] - there[first]) / (s[last] - s[first]) if last > first else 0.0
            # Past their ends roads go on straight, so those that end side by side stay so.
            low = s[first] - _ENDLESS * _goes_on(road, first * _STRIDE, other, nearest[first], -1)
            high = s[last] + _ENDLESS * _goes_on(road, last * _STRIDE, other, nearest[last], 1)
            margin = _STRIDE * road.line.spacing
            yield Contact(
                low - margin, high + margin, there[first] - slope * s[first], slope, number
            )


def _goes_on(road: Road, point: int, other: Road, other_point: int, way: int) -> bool:
    """Whether two roads run parallel at these points, and neither bends from there on."""
    here, there = road.line.points[point], other.line.points[other_point]
    cosine = here["cos"] * there["cos"] + here["sin"] * there["sin"]
    if road.lap or other.lap or abs(cosine) < 1.0 - 1e-9:
        return False
    rest = road.line.points[point::way], other.line.points[other_point :: way * round(cosine)]
    return all(np.ptp(part["heading"]) < 1e-6 for part in rest)


def find_conflicts(roads: Sequence[Road], index: int, crossing: Crossing) -> Iterator[Conflict]:
    """The stretches of any road whose lanes run through a crossing of road `index`."""
    from ..maps.conflicts import Places, near_pairs  # it loads shapely

    road = roads[index]
    s = stations(road.line)
    zone = road.zone_at(0.5 * (crossing.s + crossing.end))
    inside = road.line.points[(s >= crossing.s - road.line.spacing) & (s <= crossing.end)]
    lanes = range(zone.first_lane, zone.last_lane + 1)
    area = Places(np.vstack([_places(inside, road.n_of(k)) for k in lanes]) @ (1.0, 1j))
    for number, other in enumerate(roads):
        there = stations(other.line)
        near = np.zeros(len(there), bool)
        for lane in range(other.lanes):
            centres = Places(_places(other.line.points, other.n_of(lane)) @ (1.0, 1j))
            near[
                near_pairs(centres, area, _SHARED * min(road.lane_width, other.lane_width))["i"]
            ] = True
        for first, last in _runs(near, np.zeros(len(near) - 1, bool)):
            start, end = there[first], there[last]
            own = (i for i, c in enumerate(other.crossings) if c.s < end and start < c.end)
            if number != index or not (crossing.s <= end and start <= crossing.end):
                cosine = np.cos(other.line.points[last]["heading"] - inside[-1]["heading"])
                yield Conflict(start, end, number, next(own, -1), cosine > _SAME_WAY)


def _half_width(road: Road) -> float:
    return float(max(-road.line.points["right"].min(), road.line.points["left"].max()))


def _places(points: np.ndarray, n: float = 0.0) -> np.ndarray:
    return np.column_stack([points["x"] - n * points["sin"], points["y"] + n * points["cos"]])


def _nearest(places: np.ndarray, targets: np.ndarray, reach: float) -> tuple[Any, Any]:
    """For each place its nearest target, and whether that is within reach."""
    from scipy.spatial import KDTree  # slow to import, and most scenarios have one road

    distances, nearest = KDTree(targets).query(places, distance_upper_bound=reach)
    return nearest, np.isfinite(distances)


def _runs(flags: np.ndarray, cuts: np.ndarray) -> Iterator[tuple[int, int]]:
    """First and last index of each run of true flags; `cuts[i]` parts i from i + 1."""
    joined = flags[:-1] & flags[1:] & ~cuts
    firsts = np.flatnonzero(flags & ~np.append(False, joined))
    lasts = np.flatnonzero(flags & ~np.append(joined, False))
    return zip(firsts.tolist(), lasts.tolist(), strict=True)
