"""A CommonRoad file as XML, and the numbers in it."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..graph import MapError
from ..xml_files import read_xml

MAX_FILE_BYTES = 64 * 1024 * 1024
VERSIONS = ("2018b", "2020a")
_STEP_RANGE = (0.01, 0.5)  # s
_FURTHEST = 1e9  # m
_TOP_LEVEL = {
    *("location", "scenarioTags", "lanelet", "trafficSign", "trafficLight", "intersection"),
    *("obstacle", "staticObstacle", "dynamicObstacle", "phantomObstacle", "environmentObstacle"),
    "planningProblem",
}


class Document:
    """A file that has been parsed. `ignored` collects what might affect driving but is unused."""

    def __init__(self, path: Path) -> None:
        try:
            self.root = ElementTree.fromstring(read_xml(path, MAX_FILE_BYTES))
        except ElementTree.ParseError as error:
            raise MapError(f"its XML is broken: {error}") from None
        if self.root.tag != "commonRoad":
            raise MapError(f"it is not a CommonRoad scenario: its root is <{self.root.tag}>")
        self.version = self.root.get("commonRoadVersion", "").strip()
        if self.version not in VERSIONS:
            stated = self.version or "not stated"
            raise MapError(f"its format is {stated}, and we read {' and '.join(VERSIONS)}")
        self.dt = parse(self.root.get("timeStepSize"), "timeStepSize")
        if not _STEP_RANGE[0] <= self.dt <= _STEP_RANGE[1]:
            least, most = _STEP_RANGE
            raise MapError(f"its step of {self.dt} s is not within {least} to {most} s")
        self.ignored = {f"<{part.tag}>" for part in self.root if part.tag not in _TOP_LEVEL}

    def by_id(self, tag: str) -> dict[str, Element]:
        """The top-level elements of one kind."""
        found: dict[str, Element] = {}
        for element in self.root.findall(tag):
            if (key := id_of(element)) in found:
                raise invalid(f"two of its <{tag}> have the id {key}")
            found[key] = element
        return found


def invalid(cause: str) -> MapError:
    """The error for a file that breaks the format."""
    return MapError(f"it is not valid CommonRoad: {cause}")


def parse(text: str | None, what: str) -> float:
    """A finite number."""
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not abs(value) <= _FURTHEST:
        stated = "missing" if text is None else f"{text.strip()!r:.30}, not a finite number"
        raise invalid(f"{what} is {stated}")
    return value


def id_of(element: Element, attribute: str = "id") -> str:
    """An element's id, or the one that it refers to, however the number is written."""
    text = element.get(attribute, "").strip()
    if not re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        raise invalid(f"a <{element.tag}> has the {attribute} {text!r:.30}, not a whole number")
    return str(int(text))


def references(element: Element, path: str) -> list[str]:
    """The ids that the children of one kind refer to."""
    return [id_of(child, "ref") for child in element.findall(path)]


def child(element: Element, tag: str) -> Element:
    """A child that the format requires."""
    if (found := element.find(tag)) is None:
        name = " ".join(filter(None, (element.tag, element.get("id"))))
        raise invalid(f"<{name}> has no <{tag}>")
    return found


def words(element: Element, path: str) -> list[str]:
    """The texts of the children of one kind."""
    return [(found.text or "").strip() for found in element.findall(path)]


def number(element: Element, tag: str, default: float | None = None) -> float:
    """The number in a child."""
    text = element.findtext(tag)
    if text is None and default is not None:
        return default
    return parse(text, f"<{tag}> of a <{element.tag}>")


def interval(element: Element, tag: str) -> tuple[float, float] | None:
    """The ends of an exact value or an interval; None if there is no such child."""
    if (found := element.find(tag)) is None:
        return None
    if found.find("exact") is not None:
        return (value := number(found, "exact")), value
    low, high = number(found, "intervalStart"), number(found, "intervalEnd")
    if low > high:
        raise invalid(f"an interval of <{tag}> runs backwards, from {low:g} to {high:g}")
    return low, high


def required_interval(element: Element, tag: str) -> tuple[float, float]:
    """The ends of an exact value or an interval that the format requires."""
    if (ends := interval(element, tag)) is None:
        raise invalid(f"a <{element.tag}> has no <{tag}>")
    return ends


def point_of(element: Element) -> np.ndarray:
    """x and y. A height is left out."""
    return np.array([number(element, "x"), number(element, "y")])


def points_of(element: Element) -> np.ndarray:
    """x and y of each <point> child."""
    pairs = [(number(point, "x"), number(point, "y")) for point in element.findall("point")]
    return np.array(pairs).reshape(-1, 2)
