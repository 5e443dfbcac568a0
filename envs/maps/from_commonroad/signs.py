"""Traffic signs, by their German, US and Spanish codes. Files of any country use German ones."""

import re
from collections import deque
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ..graph import Lane, Map, MapError, Turn
from .document import Document, references, words

_KMH = 1 / 3.6
_LIMITS = {"274", "R2-1", "r301"}
_ZONES = {"274.1": 30 * _KMH, "244.1": 30 * _KMH, "325.1": 7 * _KMH}  # and their usual limits
_AREAS = {"310": 50 * _KMH, "311": 100 * _KMH, "330.1": 130 * _KMH, "331.1": 100 * _KMH}
_ENDS_LIMIT = {"278", "282", "274.2", "244.2", "325.2", "330.2", "331.2"}
_NO_OVERTAKING, _ENDS_NO_OVERTAKING = {"276", "r305"}, {"280", "282"}
_CONTROLS = {  # the first that a lanelet has rules it
    "stop": {"206", "R1-1", "r2"},
    "give_way": {"205", "208", "R1-2", "r1"},
    "priority": {"301", "306", "308"},
}
_NO_CARS = {"237", "239", "240", "242.1", "245", "250", "251", "260", "267", "R5-1", "r100", "r101"}
_BANNED_TURNS = {
    **dict.fromkeys(("209", "209-20", "211-20", "R3-5R"), frozenset({"left", "straight", "back"})),
    **dict.fromkeys(("209-10", "R3-5L"), frozenset({"right", "straight"})),
    **dict.fromkeys(("272", "R3-4"), frozenset({"back"})),
    "R3-1": frozenset({"right"}),
    "R3-2": frozenset({"left", "back"}),
    "R3-27": frozenset({"straight"}),
}
# Plates under a sign that restrict it to other vehicles, and to a wet road.
_FOR_OTHERS, _WHEN_WET = (
    {"1048-12", "1049-13", "1053-33", "1010-11", "1010-12", "1010-13"},
    "1053-35",
)
# Warnings, directions, parking, rules for heavy vehicles, and what the lanelets say anyway.
_NO_EFFECT = re.compile(
    r"1\d\d(-\d+)?|201|215|22[0234]\b.*|242\.2|25[3459]|257-54|26[12456]|270\.[12]|277|281|28[36]-.*"
    r"|3(14|2[78]|3[23]|5[0467]|63|65|86)\b.*|'?[456]\d\d\b.*|100[0467]\b.*|101[02]-.*|10[23]\d-.*"
    r"|105[23]-.*|2113|C?W\d.*|M6-.*|R[678]-.*|R4-7|R3-8b|R10-7|r10[67]|r205|r30[78]|s13|"
)


class _Sign(NamedTuple):
    code: str
    values: list[str]


class _Rules(NamedTuple):
    """What signs have said so far along a road."""

    limit: float | None = None  # m/s, until the road is left
    area_limit: float | None = None  # m/s, of the town or zone, on all of its roads
    overtaking: bool = True


class Signs:
    """The signs of a file that apply to a car. Those that we cannot follow go to `ignored`."""

    def __init__(self, document: Document) -> None:
        known = {*_LIMITS, *_ZONES, *_AREAS, *_ENDS_LIMIT, *_NO_OVERTAKING, *_ENDS_NO_OVERTAKING}
        known.update(_NO_CARS, _BANNED_TURNS, _FOR_OTHERS, *_CONTROLS.values())
        ground = words(document.root, "location/environment/underground")
        weather = words(document.root, "location/environment/weather")
        is_wet = ground == ["wet"] or any("rain" in word for word in weather)
        self._signs: dict[str, list[_Sign]] = {}
        for key, post in document.by_id("trafficSign").items():
            signs = self._signs[key] = []
            above = 0  # the index in `signs` of the sign that a plate would restrict
            for element in post.findall("trafficSignElement"):
                code = (element.findtext("trafficSignID") or "").strip()
                if not re.match(r"10\d\d", code):  # plates have the codes from 1000
                    above = len(signs)
                if code in _FOR_OTHERS or (code == _WHEN_WET and not is_wet):
                    del signs[above:]
                elif code in known:
                    signs.append(_Sign(code, words(element, "additionalValue")))
                elif not _NO_EFFECT.fullmatch(code):
                    document.ignored.add(f"traffic sign {code:.20}")

    def control(self, lanelet: Element) -> str | None:
        """The `StopLine.control` that a lanelet's signs give it."""
        codes = {sign.code for sign in self._of(lanelet)}
        return next((name for name, ruling in _CONTROLS.items() if codes & ruling), None)

    def bans(self, lanelet: Element, turn: Turn) -> bool:
        """Whether a lanelet's signs forbid a movement from its end."""
        return any(turn in _BANNED_TURNS.get(sign.code, ()) for sign in self._of(lanelet))

    def apply(self, network: Map, elements: dict[str, Element]) -> None:
        """Set each lane's speed limit and overtaking, and close those that signs close to cars.

        A sign holds from the start of its lanelet until another ends it, or the driver turns off.
        Where lanes join, the one that comes most nearly straight on hands its rules on.
        """
        heirs: dict[Lane | None, list[Lane]] = {}
        for lane in network.lanes.values():
            before = min(network.predecessors(lane), key=_bendiness, default=None)
            heirs.setdefault(before, []).append(lane)
        # Loops have no beginning, so each is entered at a lanelet that has a sign.
        signed = [lane for lane in network.lanes.values() if self._of(elements[lane.id])]
        done: set[Lane] = set()
        for first in (*heirs.get(None, ()), *signed, *network.lanes.values()):
            queue = deque([(first, _Rules())])
            while queue:
                lane, rules = queue.popleft()
                if lane not in done:
                    done.add(lane)
                    rules = self._apply_to(lane, elements[lane.id], rules)
                    if lane.movement in ("left", "right") and not self._of(elements[lane.id]):
                        rules = _Rules(area_limit=rules.area_limit)
                    queue.extend((heir, rules) for heir in heirs.get(lane, ()))

    def _apply_to(self, lane: Lane, element: Element, rules: _Rules) -> _Rules:
        signs = self._of(element)
        codes = {sign.code for sign in signs}
        if codes & _ENDS_LIMIT:
            leaves_area = not codes.isdisjoint(_ENDS_LIMIT - {"278", "282"})
            rules = rules._replace(limit=None, area_limit=None if leaves_area else rules.area_limit)
        if codes & (_NO_OVERTAKING | _ENDS_NO_OVERTAKING):
            rules = rules._replace(overtaking=not codes & _NO_OVERTAKING)
        for code, values in signs:
            if code in _ZONES or code in _AREAS:
                stated = _limit(lane, values) if code == "274.1" else None
                rules = rules._replace(limit=None, area_limit=stated or (_ZONES | _AREAS)[code])
        values = [value for sign in signs if sign.code in _LIMITS for value in sign.values[:1]]
        if limit := _limit(lane, values + words(element, "speedLimit")):
            rules = rules._replace(limit=limit)
        lane.speed_limit, lane.overtaking = rules.limit or rules.area_limit, rules.overtaking
        if codes & _NO_CARS and lane.kind == "driving":
            lane.kind = "closed"
        return rules

    def _of(self, lanelet: Element) -> list[_Sign]:
        keys = references(lanelet, ".//trafficSignRef")
        return [sign for key in keys for sign in self._signs.get(key, ())]


def _bendiness(lane: Lane) -> tuple[bool, float]:
    return lane.turn != "straight", abs(lane.angle)


def _limit(lane: Lane, values: list[str]) -> float | None:
    """The least of some speeds, which the format gives in m/s."""
    try:
        limits = [float(value) for value in values]
    except ValueError:
        limits = [0.0]
    if not all(0.0 < limit < float("inf") for limit in limits):
        raise MapError(f"the speed limit of lanelet {lane.id} is {values}")
    return min(limits, default=None)
