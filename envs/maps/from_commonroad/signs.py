"""The traffic signs of each lanelet."""

import math
import re
from xml.etree.ElementTree import Element

from ..graph import MapError
from ..signs import FOR_OTHERS, KNOWN, LIMIT, LIMITS, NO_EFFECT, WHEN_WET, Sign
from .document import Document, references, words


def read_signs(document: Document, lanelets: dict[str, Element]) -> dict[str, list[Sign]]:
    """Those that apply to a car. Those that we cannot follow go to `document.ignored`."""
    ground = words(document.root, "location/environment/underground")
    weather = words(document.root, "location/environment/weather")
    is_wet = ground == ["wet"] or any("rain" in word for word in weather)
    posts = {
        key: _on_post(post, is_wet, document.ignored)
        for key, post in document.by_id("trafficSign").items()
    }
    found = {}
    for key, lanelet in lanelets.items():
        shown = [
            one for at in references(lanelet, ".//trafficSignRef") for one in posts.get(at, ())
        ]
        shown += [(LIMIT, [value]) for value in words(lanelet, "speedLimit")]
        found[key] = [
            Sign(code, _speed(key, values[0]) if values and code in (*LIMITS, "274.1") else None)
            for code, values in shown
        ]
    return found


def _on_post(post: Element, is_wet: bool, ignored: set[str]) -> list[tuple[str, list[str]]]:
    """The code and the values of each sign."""
    signs: list[tuple[str, list[str]]] = []
    above = 0  # the index in `signs` of the sign that a plate would restrict
    for element in post.findall("trafficSignElement"):
        code = (element.findtext("trafficSignID") or "").strip()
        if not re.match(r"10\d\d", code):  # plates have the codes from 1000
            above = len(signs)
        if code in FOR_OTHERS or (code == WHEN_WET and not is_wet):
            del signs[above:]
        elif code in KNOWN:
            signs.append((code, words(element, "additionalValue")))
        elif not NO_EFFECT.fullmatch(code):
            ignored.add(f"traffic sign {code:.20}")
    return signs


def _speed(lanelet: str, text: str) -> float:
    """The format gives speeds in m/s."""
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0.0 < speed < math.inf:
        raise MapError(f"the speed limit of lanelet {lanelet} is {text!r:.30}")
    return speed
