"""What traffic signs mean, by their German, US and Spanish codes.

CommonRoad, OpenDRIVE and Lanelet2 files of any country mostly use the German ones.
"""

import re
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .graph import Lane, Map, Turn

KMH = 1 / 3.6
LIMIT = "274"
LIMITS = {"274", "R2-1", "r301"}
_ZONES = {"274.1": 30 * KMH, "244.1": 30 * KMH, "325.1": 7 * KMH}  # and their usual limits
_AREAS = {"310": 50 * KMH, "311": 100 * KMH, "330.1": 130 * KMH, "331.1": 100 * KMH}
_ENDS_LIMIT = {"278", "282", "274.2", "244.2", "325.2", "330.2", "331.2"}
_NO_OVERTAKING, _ENDS_NO_OVERTAKING = {"276", "r305"}, {"280", "282"}
_CONTROLS = {  # the first that a lane has rules it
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
FOR_OTHERS, WHEN_WET = (
    {"1048-12", "1049-13", "1053-33", "1010-11", "1010-12", "1010-13"},
    "1053-35",
)
# Warnings, directions, parking, rules for heavy vehicles, and what the lanes say anyway.
NO_EFFECT = re.compile(
    r"1\d\d(-\d+)?|201|215|22[0234]\b.*|242\.2|25[3459]|257-54|26[12456]|270\.[12]|277|281|28[36]-.*"
    r"|3(14|2[78]|3[23]|5[0467]|63|65|86)\b.*|'?[456]\d\d\b.*|100[0467]\b.*|101[02]-.*|10[23]\d-.*"
    r"|105[23]-.*|2113|C?W\d.*|M6-.*|R[678]-.*|R4-7|R3-8b|R10-7|r10[67]|r205|r30[78]|s13|"
)
KNOWN = frozenset().union(
    *(LIMITS, _ZONES, _AREAS, _ENDS_LIMIT, _NO_OVERTAKING, _ENDS_NO_OVERTAKING),
    *(_NO_CARS, _BANNED_TURNS, *_CONTROLS.values()),
)
UNITS = {  # m/s
    **dict.fromkeys(("km/h", "kmh", "kph"), KMH),
    **dict.fromkeys(("m/s", "mps"), 1.0),
    "mph": 0.44704,
}


class Sign(NamedTuple):
    """A sign that applies to a car."""

    code: str  # one of KNOWN
    speed: float | None = None  # m/s, if it shows one

    @property
    def limit(self) -> float | None:
        """The speed limit that it sets, m/s."""
        stated = self.speed if self.code in LIMITS or self.code == "274.1" else None
        return stated or (_ZONES | _AREAS).get(self.code)


class _Rules(NamedTuple):
    """What signs have said so far along a road."""

    limit: float | None = None  # m/s, until the road is left
    area_limit: float | None = None  # m/s, of the town or zone, on all of its roads
    overtaking: bool = True
    own_limit: float | None = None  # m/s, the last that a lane had without any sign


def control_of(signs: Iterable[Sign]) -> str | None:
    """The `StopLine.control` that some signs give their lane."""
    codes = {sign.code for sign in signs}
    return next((name for name, ruling in _CONTROLS.items() if codes & ruling), None)


def bans(signs: Iterable[Sign], turn: Turn) -> bool:
    """Whether a lane's signs forbid a movement from its end."""
    return any(turn in _BANNED_TURNS.get(sign.code, ()) for sign in signs)


def apply_signs(network: Map, signs: Mapping[str, Sequence[Sign]]) -> None:
    """Set each lane's speed limit and overtaking, and close those that signs close to cars.

    A sign holds from the start of its lane until another ends it, the driver turns off, or the
    lanes' own limit changes. Where lanes join, the straightest hands its rules on.
    """
    heirs: dict[Lane | None, list[Lane]] = {}
    for lane in network.lanes.values():
        before = min(network.predecessors(lane), key=_bendiness, default=None)
        heirs.setdefault(before, []).append(lane)
    # Loops have no beginning, so each is entered at a lane that has a sign.
    signed = [lane for lane in network.lanes.values() if signs.get(lane.id)]
    done: set[Lane] = set()
    for first in (*heirs.get(None, ()), *signed, *network.lanes.values()):
        queue = deque([(first, _Rules(own_limit=first.speed_limit))])
        while queue:
            lane, rules = queue.popleft()
            if lane not in done:
                done.add(lane)
                rules = _apply_to(lane, signs.get(lane.id, ()), rules)
                if lane.movement in ("left", "right") and not signs.get(lane.id):
                    rules = _Rules(area_limit=rules.area_limit, own_limit=rules.own_limit)
                queue.extend((heir, rules) for heir in heirs.get(lane, ()))


def _apply_to(lane: Lane, signs: Sequence[Sign], rules: _Rules) -> _Rules:
    codes = {sign.code for sign in signs}
    if lane.speed_limit not in (None, rules.own_limit) and lane.movement is None:
        rules = _Rules(overtaking=rules.overtaking, own_limit=lane.speed_limit)
    if codes & _ENDS_LIMIT:
        leaves_area = not codes.isdisjoint(_ENDS_LIMIT - {"278", "282"})
        rules = rules._replace(limit=None, area_limit=None if leaves_area else rules.area_limit)
    if codes & (_NO_OVERTAKING | _ENDS_NO_OVERTAKING):
        rules = rules._replace(overtaking=not codes & _NO_OVERTAKING)
    for sign in signs:
        if sign.code in _ZONES or sign.code in _AREAS:
            rules = rules._replace(limit=None, area_limit=sign.limit)
    if limits := [sign.speed for sign in signs if sign.code in LIMITS and sign.speed]:
        rules = rules._replace(limit=min(limits))
    lane.speed_limit = rules.limit or rules.area_limit or lane.speed_limit
    lane.overtaking = rules.overtaking
    if codes & _NO_CARS and lane.kind == "driving":
        lane.kind = "closed"
    return rules


def _bendiness(lane: Lane) -> tuple[bool, float]:
    return lane.turn != "straight", abs(lane.angle)
