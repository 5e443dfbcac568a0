"""An OpenDRIVE file as a SUMO network, which only SUMO's own traffic needs."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..graph import MapError
from ..netconvert import NETWORK, converted, netconvert

_OPTIONS = (
    "--opendrive-files input.xml --offset.disable-normalization --opendrive.curve-resolution 1 "
    "--tls.default-type static"
)
_LEFT_HAND = re.compile(rb"""<road\b[^>]*\brule=["']LHT["']""")
_LOST = {  # what netconvert loses, by the sign of it in a file
    rb"<type\b[^>]*>\s*<speed": "the speed limits of whole roads",
    rb"""<signal\b[^>]*\bdynamic=["']no""": "some of its signs",
    rb"""<roadMark\b[^>]*\btype=["']solid""": "its markings",
    rb"""<lane\b[^>]*\btype=["']parking""": "the ban on driving in parking lanes",
    rb"linkedRoad": "the ramps of direct junctions",
    _LEFT_HAND.pattern: "the true places of left-hand lanes",
}


def convert_opendrive(content: bytes, ignored: set[str]) -> Path:
    """The network. `ignored` collects what it lacks."""
    options = _OPTIONS.split() + ["--lefthand"] * bool(_LEFT_HAND.search(content))
    ignored.update(name for sign, name in _LOST.items() if re.search(sign, content))

    def convert(folder: Path) -> None:
        plain = _without_direct_junctions(content) if b"linkedRoad" in content else content
        (folder / "input.xml").write_bytes(plain)
        netconvert(folder, options)

    return converted(content, options, convert, Path(__file__).parent) / NETWORK


def _without_direct_junctions(content: bytes) -> bytes:
    """netconvert refuses the direct junctions of OpenDRIVE 1.7, so they become links of roads."""
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise MapError(f"its XML is broken: {error}") from None
    roads = {road.get("id"): road for road in root.findall("road")}
    for junction in root.findall("junction[@type='direct']"):
        for connection in junction.findall("connection"):
            road = roads.get(connection.get("incomingRoad"))
            ends = [] if road is None else road.findall("link/*[@elementType='junction']")
            for end in (end for end in ends if end.get("elementId") == junction.get("id")):
                end.set("elementType", "road")
                end.set("elementId", connection.get("linkedRoad", ""))
                end.set("contactPoint", connection.get("contactPoint", "start"))
                _link_lanes(road, end.tag, connection)
        for road in roads.values():
            for link in road.findall("link"):
                for end in link.findall("*[@elementType='junction']"):
                    if end.get("elementId") == junction.get("id"):
                        link.remove(end)
        root.remove(junction)
    return ElementTree.tostring(root)


def _link_lanes(road: Any, end: str, connection: ElementTree.Element) -> None:
    """Give the lanes at a road's "predecessor" or "successor" end the links of a connection."""
    targets = {link.get("from"): link.get("to", "") for link in connection.findall("laneLink")}
    sections = road.findall("lanes/laneSection")
    for section in sections[-1:] if end == "successor" else sections[:1]:
        for lane in section.iter("lane"):
            if lane.get("id") in targets:
                links = lane.findall("link") or [ElementTree.SubElement(lane, "link")]
                for old in links[0].findall(end):
                    links[0].remove(old)
                ElementTree.SubElement(links[0], end, id=targets[lane.get("id")])
