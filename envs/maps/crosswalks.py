"""Crosswalks, and the footways on which our pedestrians walk to them and back."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from .conflicts import on_one_level
from .graph import Lane, Map
from .lines import shifted

_WALKING_LIMIT = 2.0  # m/s
_APART = 0.7  # m from the middle of a crosswalk to each direction's line
_CLEAR = 0.8  # m from a footway to any lane for vehicles
_MOST_EXTRA, _EXTRA_STEP = 3.0, 0.5  # m by which a crosswalk is lengthened to reach the pavement
_FOOTWAY = 11.0  # m that pedestrians walk away from a crosswalk before they turn round
_BEARINGS = np.radians([90.0, -90.0, 0.0, 45.0, -45.0, 70.0, -70.0, 20.0, -20.0])
_HALF_TURN = np.exp(1j * np.linspace(-0.5, 0.5, 7) * np.pi)


def crosswalk_between(key: str, start: complex, end: complex, width: float, height: float) -> Lane:
    """A straight crosswalk."""
    return _lane(key, np.array([start, end]), width, kind="crosswalk", heights=np.array([height]))


def _lane(key: str, points: np.ndarray, width: float, **rest: object) -> Lane:
    centre = np.column_stack([points.real, points.imag])
    left, right = shifted(centre, width / 2), shifted(centre, -width / 2)
    return Lane(key, left, right, centre, speed_limit=_WALKING_LIMIT, **rest)  # type: ignore[arg-type]


def with_pedestrians(network: Map) -> Map:
    """The map with a loop over each crosswalk that has room for one beside the road.

    A loop is two lanes across the road, which have the crosswalk's right of way and its light, and
    a footway at each end. The lanes that yield to the crosswalk are changed to yield to those too.
    """
    loops = {
        lane.id: loop
        for lane in network.lanes.values()
        if lane.kind == "crosswalk" and (loop := _loop(network, lane))
    }
    if not loops:
        return network
    for lane in network.lanes.values():
        if lane.kind == "crosswalk":
            lane.successors = ()
        if lane.yields_to:
            lane.yields_to += tuple(one.id for k in lane.yields_to for one in loops.get(k, ())[::2])
    added = (lane for loop in loops.values() for lane in loop)
    return Map([*network.lanes.values(), *added], network.paved, network.drive_on)


def _loop(network: Map, crosswalk: Lane) -> list[Lane] | None:
    start, end = crosswalk.centre[[0, -1]] @ (1.0, 1j)
    if abs(end - start) < 2.0 * _APART:
        return None
    ahead = (end - start) / abs(end - start)
    far = _footway(network, end, ahead, crosswalk.heights[-1])
    near = _footway(network, start, -ahead, crosswalk.heights[0])
    if far is None or near is None or len(far) == len(near) == len(_HALF_TURN):
        return None
    lights = tuple(stop._replace(along=0.0, onto=None) for stop in crosswalk.stop_lines)
    loop = []
    for name, before, after, way in (("there", near, far, 1), ("back", far, near, -1)):
        heights = crosswalk.heights[::way]
        over = _lane(f"{crosswalk.id}/{name}", np.array([before[-1], after[0]]), 2.0 * _APART)
        over = replace(over, kind="crosswalk", movement="straight", heights=heights)
        over.stop_lines, over.yields_to = lights, crosswalk.yields_to or ()
        footway = _lane(f"{over.id}/footway", after, _APART, kind="sidewalk", yields_to=())
        loop += [over, replace(footway, heights=heights[-1:])]
    for lane, onward in pairwise([*loop, loop[0]]):
        lane.successors = (onward.id,)
    return loop


def _footway(network: Map, end: complex, outwards: complex, height: float) -> np.ndarray | None:
    """The first of the ways from the end of a crosswalk and back that keeps clear of vehicles."""
    around = shapely.Point(end.real, end.imag).buffer(_FOOTWAY + 2.0 * _MOST_EXTRA)
    in_use = [
        lane.polygon
        for lane in network.touching(around)
        if lane.kind in ("driving", "bus", "parking")
        if on_one_level(lane.height_at(lane.along(around.centroid)), height)
    ]
    for shape in _shapes():
        for extra in np.arange(0.0, _MOST_EXTRA + _EXTRA_STEP, _EXTRA_STEP):
            points = end + outwards * (extra + shape)
            line = shapely.LineString(np.column_stack([points.real, points.imag]))
            if not shapely.dwithin(in_use, line, _CLEAR).any():
                return points
    return None


def _shapes() -> Iterator[np.ndarray]:
    """Ways that leave along +x on the right of the origin, and come back on its left.

    They lead along the pavement, or else away from the road. The last only turns round.
    """
    for direction in np.exp(1j * _BEARINGS):
        middle = np.array([0.0, 2.0 * _APART, 2.0 * _APART + _FOOTWAY * direction])
        xy = np.column_stack([middle.real, middle.imag])
        out, back = (shifted(xy, n)[:2] @ (1.0, 1j) for n in (-_APART, _APART))
        yield np.concatenate([out, middle[2] + _APART * direction * _HALF_TURN, back[::-1]])
    yield _APART * _HALF_TURN
