"""The `<object>` records that matter to a driver: crosswalks, and what stands in a lane."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from ..crosswalks import crosswalk_between
from ..graph import Lane
from ..xml_files import number_of, text_of
from .document import Road
from .lanes import Strip

_FLAT = {"roadmark", "patch", "parkingspace", "roadsurface", "crosswalk"}
_LEAST_HEIGHT, _CLEARANCE = 0.1, 2.5  # m of an obstacle, and m below it that let a car through
_IN_LANE = 1.2  # m from a lane's centre within which an object is in the way


def read_objects(road: Road, strips: list[Strip], ignored: set[str]) -> Iterator[Lane]:
    """The crosswalks of a road."""
    for number, element in enumerate(road.objects):
        kind = text_of(element, "type").lower()
        if kind == "crosswalk":
            if lane := _crosswalk(road, element, f"{road.id}/crosswalk/{number}"):
                yield lane
            else:
                ignored.add(f"a crosswalk of road {road.id} that has no size")
        elif kind not in _FLAT and _is_in_the_way(road, element, strips):
            ignored.add("the objects that stand in driving lanes")


def _point(road: Road, element: Element) -> tuple[complex, complex]:
    """The place that an element's `s` and `t` give, and the road's direction there."""
    point, ahead = road.line.at(number_of(element, "s"))
    return complex(point + 1j * ahead * number_of(element, "t", 0.0)), complex(ahead)


def _is_in_the_way(road: Road, element: Element, strips: list[Strip]) -> bool:
    height, base = number_of(element, "height", 1.0), number_of(element, "zOffset", 0.0)
    if base + height < _LEAST_HEIGHT or base > _CLEARANCE or element.find("repeat") is not None:
        return False
    place = _point(road, element)[0]
    point = shapely.Point(place.real, place.imag)
    driving = (one.lane for one in strips if one.lane.kind == "driving" and not one.lane.is_taper)
    return any(lane.line.distance(point) < _IN_LANE for lane in driving)


def _crosswalk(road: Road, element: Element, key: str) -> Lane | None:
    """Along the rectangle round its outline, or else round its length and width."""
    place, ahead = _point(road, element)
    turned = ahead * np.exp(1j * number_of(element, "hdg", 0.0))
    corners = [_point(road, corner)[0] for corner in element.iter("cornerRoad")]
    local = [
        complex(*(number_of(one, axis) for axis in "uv")) for one in element.iter("cornerLocal")
    ]
    if not (corners or local):
        length, width = (number_of(element, name, 0.0) / 2 for name in ("length", "width"))
        local = [complex(u * length, v * width) for u in (1, -1) for v in (1, -1)]
    points = np.array([*corners, *(place + turned * corner for corner in local)])
    box = shapely.oriented_envelope(
        shapely.multipoints(np.column_stack([points.real, points.imag]))
    )
    if box.area == 0.0:
        return None
    a, b, c, _ = shapely.get_coordinates(box)[:4] @ (1.0, 1j)
    sides = sorted((b - a, c - b), key=abs)
    if abs(sides[1]) < 2.0 * abs(sides[0]):  # nearly a square, which is walked across the road
        sides.sort(key=lambda side: abs((side / abs(side) / ahead).imag))
    middle, height = (a + c) / 2, road.elevation(np.array([number_of(element, "s")]))[0]
    return crosswalk_between(
        key, middle - sides[1] / 2, middle + sides[1] / 2, abs(sides[0]), height
    )
