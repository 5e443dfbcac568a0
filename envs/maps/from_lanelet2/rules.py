"""The regulatory elements of a Lanelet2 file, and the `Map` that results."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import shapely

from ..graph import Lane, Map, StopLine
from ..osm_files import speed_in
from ..right_of_way import SIGN_REACH, meetings, settle_right_of_way
from ..signal_plans import Line, plan_signals
from ..signs import KMH, KNOWN, LIMIT, LIMITS, NO_EFFECT, UNITS, Sign, apply_signs, bans, control_of
from .document import Document, LineString, Relation
from .lanelets import Lanelet, is_yes, read_lanelets

_NAMED_SIGNS = {"stop_sign": "206", "yield_sign": "205"}  # Autoware's
# What these of Autoware's say, the lanelets say too, or our drivers and agents see to anyway.
_NO_EFFECT = {"crosswalk", "road_marking", "no_parking_area", "detection_area", "bus_stop_area"}
_RANKS = ("priority", "give_way", "stop", "light")  # of lines in one place, the later one counts
_SAME_PLACE = 5.0  # m
_ON_LANE = 0.5  # m from a lane's centre within which a line crosses it
_LONGEST_MOVEMENT = 40.0  # m


def read_lanelet2(content: bytes, drive_on: str | None, ignored: set[str]) -> Map:
    """`drive_on` holds if the file shows no side. `ignored` collects what we cannot follow."""
    document = Document(content)
    lanelets, side = read_lanelets(document, drive_on, ignored)
    network = Map([one.lane for one in lanelets], drive_on=side)
    for one, other in meetings(network):
        if "crosswalk" not in (one.lane.kind, other.lane.kind):
            for lane in (one.lane, other.lane):
                if lane.length < _LONGEST_MOVEMENT:
                    lane.movement = lane.turn
    rules = _Rules(document, network, lanelets, ignored)
    for element in document.of_type("regulatory_element"):
        rules.apply(element)
    groups = rules.write()
    network = Map(network.lanes.values(), drive_on=side)  # signs may have closed some lanes
    plan_signals(network, groups)
    settle_right_of_way(network, rules.priorities)
    return network


class _Rules:
    """Collects what the regulatory elements say about each lane."""

    def __init__(
        self, document: Document, network: Map, lanelets: list[Lanelet], ignored: set[str]
    ) -> None:
        self._document, self._network, self._ignored = document, network, ignored
        self._directions: dict[str, list[Lane]] = defaultdict(list)  # by the lanelet's id
        self._users: dict[str, list[str]] = defaultdict(list)  # the lanelets that name an element
        for one in lanelets:
            if one.lane.kind in ("driving", "bus", "cycle"):
                self._directions[one.relation.id].append(one.lane)
            if not one.is_reverse:
                for key in one.relation.ids("regulatory_element", "relation"):
                    self._users[key].append(one.relation.id)
        self._lines: dict[Lane, list[tuple[StopLine, str]]] = defaultdict(list)  # with its lights
        self._signs: dict[str, list[Sign]] = defaultdict(list)
        self._limits: dict[Lane, list[float]] = defaultdict(list)
        self.priorities: set[tuple[str, str]] = set()

    def apply(self, element: Relation) -> None:
        subtype, users = element.tags.get("subtype", ""), self._users[element.id]
        if is_yes(element.tags, "dynamic"):
            self._ignored.add("the regulatory elements that are dynamic")
        elif subtype == "traffic_light":
            lights = " ".join(sorted(element.ids("refers", "way"))) or element.id
            self._add_lines(element, users, "light", lights)
        elif subtype in ("traffic_sign", "speed_limit"):
            self._add_signs(element, users)
        elif subtype == "all_way_stop":
            self._add_lines(element, element.ids("yield", "relation"), "stop")
        elif subtype == "right_of_way":
            self._add_right_of_way(element)
        elif subtype not in _NO_EFFECT:
            self._ignored.add(f"the regulatory elements of subtype {subtype:.30}")

    def write(self) -> dict[Line, str]:
        """Put it all into the lanes, and return the lights of each line."""
        for lane, limits in self._limits.items():
            lane.speed_limit = min(limits)
        apply_signs(self._network, self._signs)
        groups = {}
        for lane, lines in self._lines.items():
            for stop, lights in sorted(lines, key=lambda line: -_RANKS.index(line[0].control)):
                if not any(
                    abs(other.along - stop.along) < _SAME_PLACE and other.onto == stop.onto
                    for other in lane.stop_lines
                ):
                    lane.stop_lines += (stop,)
                    if lights:
                        groups[lane.id, stop.along, stop.onto] = lights
        return groups

    def _read_signs(self, element: Relation) -> list[Sign]:
        """A sign's subtype is a country and a code, as in "de206", or else a speed."""
        names = [line.tags.get("subtype", "") for line in self._document.lines(element, "refers")]
        signs = []
        for name in filter(None, [*names, element.tags.get("sign_type")]):
            code = _NAMED_SIGNS.get(name) or re.sub(r"^[a-z]{2}", "", name).replace("_", ".")
            limit = re.fullmatch(r"(274|R2-1|274\.1)[-.](\d\d+)", code)
            if speed := speed_in(name):
                signs.append(Sign(LIMIT, speed))
            elif limit:
                unit = UNITS["mph"] if limit[1] == "R2-1" else KMH
                signs.append(Sign(limit[1], int(limit[2]) * unit))
            elif code in KNOWN and code not in LIMITS:
                signs.append(Sign(code))
            elif not NO_EFFECT.fullmatch(code):
                self._ignored.add(f"traffic sign {name:.20}")
        return signs

    def _add_signs(self, element: Relation, users: list[str]) -> None:
        """A limit holds on the lanelets that name it, and on no others."""
        signs = self._read_signs(element)
        if control := control_of(signs):
            self._add_lines(element, users, control)
        for lane in (lane for key in users for lane in self._directions[key]):
            for sign in signs:
                if sign.limit:
                    self._limits[lane].append(sign.limit)
                else:
                    self._signs[lane.id].append(sign)
            onward = self._network.successors(lane)
            lane.banned += tuple(after.id for after in onward if bans(signs, after.turn))

    def _add_right_of_way(self, element: Relation) -> None:
        """It may name the lanelets before a junction, or those inside it."""
        first, yielding = (element.ids(role, "relation") for role in ("right_of_way", "yield"))
        has_line = bool(element.ids("ref_line", "way"))
        waiting = [
            key
            for key in yielding
            if has_line or not any(lane.movement for lane in self._directions[key])
        ]
        stops = control_of(self._read_signs(element)) == "stop"
        self._add_lines(element, waiting, "stop" if stops else "give_way")
        high, low = (
            {way for key in keys for lane in self._directions[key] for way in self._ways(lane)}
            for keys in (first, yielding)
        )
        self.priorities.update(product(high, low))

    def _ways(self, lane: Lane) -> Iterator[str]:
        """The ids of a lane, and of those that follow it through the next junction."""
        stack, seen = [(lane, 0.0, lane.movement is not None)], {lane}
        while stack:
            last, distance, inside = stack.pop()
            yield last.id
            for after in self._network.successors(last) if distance < SIGN_REACH else ():
                if after not in seen and (after.movement or not inside):
                    seen.add(after)
                    stack.append((after, distance + after.length, after.movement is not None))

    def _add_lines(
        self, element: Relation, keys: list[str], control: str, lights: str = ""
    ) -> None:
        painted = [one for one in self._document.lines(element, "ref_line") if len(one.points) > 1]
        for key in keys:
            for lane, along, onto in self._places(self._directions[key], painted):
                # A line for all the successors is stated for each, so that an arrow can replace it.
                for target in [onto] if onto else lane.successors or [None]:
                    self._lines[lane].append((StopLine(along, control, None, target), lights))

    def _places(
        self, directions: list[Lane], painted: list[LineString]
    ) -> Iterator[tuple[Lane, float, str | None]]:
        """Where traffic waits on a lanelet: a lane, m along it, and the successor that is meant.

        That is at the nearest painted line, and else at the lanelet's end. Of two directions, it is
        the one that has the line ahead of it.
        """
        if not painted:
            yield from ((lane, lane.length, None) for lane in directions[:1])
            return
        lines = shapely.MultiLineString([line.points[:, :2] for line in painted])
        places = [(_crossing(lane, lines), lane) for lane in directions]
        for along, lane in sorted(places, key=lambda place: -place[0])[:1]:
            before = self._network.predecessors(lane)
            if along < _SAME_PLACE and along < lane.length / 2 and before:
                for one in before:
                    crosses = one.line.distance(lines) < _ON_LANE
                    yield one, _crossing(one, lines) if crosses else one.length, lane.id
            else:
                yield lane, along, None


def _crossing(lane: Lane, lines: shapely.Geometry) -> float:
    """How far along a lane it comes nearest to some lines, m."""
    return lane.along(shapely.get_point(shapely.shortest_line(lane.line, lines), 0))
