"""The elements of an `.osm` file. OpenStreetMap and Lanelet2 share this form."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from .graph import MapError
from .signs import UNITS
from .xml_files import number_of, text_of, top_elements

_LANELET = re.compile(rb"""<(?:\w+:)?tag\b[^>]*\bv\s*=\s*["']\s*lanelet\s*["']""")
_SPEED = re.compile(r"(\d+(?:[.,]\d*)?)\s*([a-z/]*)")


def is_lanelet2(content: bytes) -> bool:
    """Whether the file has a lanelet."""
    return b"lanelet" in content and bool(_LANELET.search(content))


def living_elements(content: bytes) -> Iterator[Element]:
    """All but those that an editor has kept only to mark them as deleted."""
    for element in top_elements(content):
        if element.get("action") != "delete" and element.get("visible") != "false":
            yield element


def tags_of(element: Element) -> dict[str, str]:
    """Those that have a value."""
    pairs = ((text_of(tag, "k"), text_of(tag, "v")) for tag in element.findall("tag"))
    return {key: value for key, value in pairs if value}


def nodes_of(way: Element) -> list[str]:
    """The ids of a way's nodes."""
    return [text_of(node, "ref") for node in way.findall("nd")]


def degrees_of(node: Element) -> tuple[float, float]:
    """A node's latitude and longitude."""
    latitude, longitude = number_of(node, "lat"), number_of(node, "lon")
    if abs(latitude) > 90.0 or abs(longitude) > 180.0:
        place = f"latitude {latitude:g} and longitude {longitude:g}"
        raise MapError(f"its node {text_of(node, 'id')} is not on earth: it has {place}")
    return latitude, longitude


def speed_in(text: str) -> float | None:
    """m/s for a text such as "30 mph"; None if it is no speed. The usual unit is km/h."""
    found = _SPEED.fullmatch(text.lower())
    unit = UNITS.get(found[2] or "km/h") if found else None
    return float(found[1].replace(",", ".")) * unit if found and unit else None
