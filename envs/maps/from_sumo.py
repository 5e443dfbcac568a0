"""The importer for SUMO networks, which `sumolib` reads."""

import math
import xml.sax
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sumolib

from .graph import Lane, LaneKind, Map, MapError, Neighbour, StopLine, Turn, distinct
from .lines import bend_between, distances_along, rounded, shifted
from .road import Signal
from .xml_files import read_xml, root_of

_CAR = "passenger"
_KINDS: dict[str, LaneKind] = {
    _CAR: "driving",
    "bus": "bus",
    "bicycle": "cycle",
    "pedestrian": "sidewalk",
}
_TURNS: dict[str, Turn] = {
    "l": "left",
    "L": "left",
    "r": "right",
    "R": "right",
    "t": "back",
    "T": "back",
}
_COLOURS = {"r": "red", "u": "red", "y": "amber", "Y": "amber", "o": "off", "O": "off"}
_SIGNS = {"s": "stop", "w": "stop", "m": "give_way"}  # by the state of a link that has no light
_SHORTEST = 0.3  # m; a shorter way through a junction is none
_NARROWEST = 1.8  # m of a lane that a car fits in
_ADJACENT = 0.6  # m between the bounds of the two directions of one street
_MOTORWAY_SPEED = 27.0  # m/s


class Program(NamedTuple):
    """A signal program, run with the stated durations."""

    offset: float  # s
    phases: list[tuple[float, str]]  # s, and a letter for each link

    def signal(self, link: int) -> Signal:
        phases = tuple((time, _COLOURS.get(state[link], "green")) for time, state in self.phases)
        return Signal(phases, sum(time for time, _ in phases), self.offset)


class _Reader(sumolib.net.NetReader):
    """Also keeps what `sumolib` passes over. Of a light's programs, the last that is read runs."""

    def __init__(self) -> None:
        super().__init__(withInternal=True, withPedestrianConnections=True)
        self.keeps_left = False
        self.programs: dict[str, Program] = {}
        self.barred: set[tuple[str, str]] = set()  # a lane, and "Left" or "Right" for its marking
        self.only_programs = False
        self._phases: list[tuple[float, str]] = []

    def startElement(self, name: str, attrs: Any) -> None:
        if name == "tlLogic":
            self._phases, offset = [], attrs.get("offset", "0")
            self.programs[attrs["id"]] = Program(
                float(0 if offset == "begin" else offset), self._phases
            )
        elif name == "phase":
            self._phases.append((float(attrs["duration"]), attrs["state"]))
        elif name == "net":
            self.keeps_left = attrs.get("lefthand") in ("true", "1")
        elif name == "lane":
            for side in ("Left", "Right"):
                if not {_CAR, "all"}.intersection(attrs.get(f"change{side}", "all").split()):
                    self.barred.add((attrs["id"], side))
        if not self.only_programs:
            super().startElement(name, attrs)


def read_network(path: Path, additional: Sequence[Path] = ()) -> tuple[Map, dict[str, Program]]:
    """A network's map, and its signal programs. Additional files may replace those."""
    reader = _Reader()
    try:
        for file in (path, *additional):
            if file is path and (root := root_of(path)) != "net":
                raise MapError(f"{path.name} is not a SUMO network: its root is <{root}>")
            xml.sax.parseString(read_xml(file), reader)
            reader.only_programs = True
        programs = {key: program for key, program in reader.programs.items() if program.phases}
        for key, program in programs.items():
            times = [time for time, _ in program.phases]
            if not math.isfinite(program.offset):
                raise MapError(f"the offset of its light {key!r} is {program.offset} s")
            if not (min(times) >= 0.0 and 0.0 < sum(times) < math.inf):
                raise MapError(f"the phases of its light {key!r} last {times} s")
        return _Importer(reader, programs).network, programs
    except xml.sax.SAXParseException as error:
        raise MapError(
            f"its XML is broken: {error.getMessage()}, line {error.getLineNumber()}"
        ) from None
    except (LookupError, ValueError, AttributeError, TypeError) as error:  # sumolib checks nothing
        raise MapError(f"it is not a valid SUMO network: {type(error).__name__} {error}") from None


class _Importer:
    def __init__(self, reader: _Reader, programs: dict[str, Program]) -> None:
        self._net, self._programs, self._barred = reader.getNet(), programs, reader.barred
        self._side = -1 if reader.keeps_left else 1
        self._lanes: dict[str, Lane] = {}
        self._paved: list[np.ndarray] = []
        edges = [edge for edge in self._net.getEdges() if edge.getFunction() in ("", "crossing")]
        for edge in edges:
            self._add_edge(edge)
        for edge in edges:
            self._link_oncoming(edge)
        for node in self._net.getNodes():
            self._add_junction(node)
        self.network = Map(self._lanes.values(), self._paved, "left" if self._side < 0 else "right")

    def _add_lane(self, key: str, centre: np.ndarray, source: Any, **rest: Any) -> Lane | None:
        half, speed = source.getWidth() / 2, source.getSpeed()
        if not (np.isfinite(centre).all() and 0.0 < half < math.inf and 0.0 <= speed < math.inf):
            raise MapError(f"the shape, width or speed of its lane {key!r} is not a usable number")
        if len(centre := distinct(centre)) < 2:
            return None
        centre = rounded(centre)
        lane = Lane(
            key, shifted(centre, half), shifted(centre, -half), centre, yields_to=(), **rest
        )
        lane.speed_limit, lane.motorway = speed or None, speed > _MOTORWAY_SPEED
        self._lanes[key] = lane
        return lane

    def _add_edge(self, edge: Any) -> None:
        lanes = []
        for source in edge.getLanes():  # from the kerb
            kind = next((k for name, k in _KINDS.items() if source.allows(name)), "closed")
            kind = "closed" if kind == "driving" and source.getWidth() < _NARROWEST else kind
            kind = "crosswalk" if edge.getFunction() == "crossing" else kind
            shape = np.array(source.getShape(), float).reshape(-1, 2)
            if len(shape) and (lane := self._add_lane(source.getID(), shape, source, kind=kind)):
                lanes.append(lane)
        for inner, outer in pairwise(lanes):
            # SUMO's "left" is away from the kerb, on either driving side.
            self._link(inner, 1, Neighbour(outer.id, True, (inner.id, "Left") not in self._barred))
            self._link(
                outer, -1, Neighbour(inner.id, True, (outer.id, "Right") not in self._barred)
            )
        roads = [lane for lane in lanes if lane.kind not in ("sidewalk", "crosswalk")]
        if any(lane.kind == "driving" for lane in roads):
            bounds = roads[0].bound(-self._side), roads[-1].bound(self._side)[::-1]
            self._paved.append(np.vstack(bounds))
        elif edge.getFunction() == "":  # a path or a railway
            for lane in lanes:
                del self._lanes[lane.id]

    def _link(self, lane: Lane, outward: int, link: Neighbour) -> None:
        setattr(lane, "left_neighbour" if outward * self._side > 0 else "right_neighbour", link)

    def _link_oncoming(self, edge: Any) -> None:
        """The other direction of a street is open for passing only if the file says so."""
        source = edge.getLanes()[-1]
        if (lane := self._lanes.get(source.getID())) is None or edge.getFunction():
            return
        for back in edge.getToNode().getOutgoing():
            other = self._lanes.get(back.getLanes()[-1].getID())
            if other and back.getToNode() is edge.getFromNode() and not back.getFunction():
                ends = lane.bound(self._side)[[0, -1]] - other.bound(self._side)[[-1, 0]]
                sideways = ends @ (1.0, 1j) * np.exp(-1j * lane.headings[[0, -1]])
                if other is not lane and abs(sideways.imag).max() < _ADJACENT:
                    self._link(lane, 1, Neighbour(other.id, False, source.getNeigh() == other.id))

    def _links_of(self, node: Any) -> Iterator[Any]:
        """A junction's connections, in the order of its table of right of way."""
        for key in filter(None, node._incLanes):
            for link in self._net.getLane(key).getOutgoing():
                ends = link.getFrom().getFunction(), link.getTo().getFunction()
                if ends[1] != "walkingarea" and (ends[0] != "walkingarea" or ends[1] == "crossing"):
                    yield link

    def _add_junction(self, node: Any) -> None:
        links = list(self._links_of(node)) if node._incLanes else []
        lanes = [self._add_movement(link) for link in links]
        for index, (link, lane) in enumerate(zip(links, lanes, strict=True)):
            if lane is None or lane.movement is None:
                continue
            response = node._prohibits.get(index, "")[::-1]
            foes = zip(response, links, lanes, strict=False)
            lane.yields_to = tuple(
                foe.id
                for bit, other, foe in foes
                if bit == "1" and foe and foe is not lane and self._meet_at_green(link, other)
            )
        for link, lane in zip(links, lanes, strict=True):
            if lane is not None:
                self._add_line(link, lane)
        shape = np.array(node.getShape() or (), float).reshape(-1, 2)
        if len(shape) > 2 and any(lanes) and np.isfinite(shape).all():
            self._paved.append(shape)

    def _add_movement(self, link: Any) -> Lane | None:
        """The lane that a connection leads into: one through the junction, if that has a length."""
        before, after = (
            self._lanes.get(lane.getID()) for lane in (link.getFromLane(), link.getToLane())
        )
        if before is None or after is None or "sidewalk" in (before.kind, after.kind):
            return None
        vias: list[Any] = []
        key = link.getViaLaneID()
        while key and len(vias) < 4:  # a turn that waits inside the junction has two
            vias.append(self._net.getLane(key))
            key = next((onward.getViaLaneID() for onward in vias[-1].getOutgoing()), "")
        centre = np.vstack([before.centre[-1], *(via.getShape() for via in vias), after.centre[0]])
        lane: Lane | None = after
        if distances_along(centre)[-1] > _SHORTEST:
            allowed = all(part.allows(_CAR) for part in (link, *vias)) and before.kind == "driving"
            lane = self._add_lane(
                vias[0].getID() if vias else f":{before.id}>{after.id}",
                centre if vias else bend_between(before.centre, after.centre),
                link.getToLane(),
                kind=after.kind if allowed else "closed",
                successors=(after.id,),
                movement=_TURNS.get(link.getDirection(), "straight"),
            )
        if lane and lane is not after:
            # SUMO's own limit inside a junction stands for the bend, and no sign shows it.
            lane.speed_limit = max(before.speed_limit or 0.0, after.speed_limit or 0.0) or None
            if lane.kind == "driving":
                self._paved.append(lane.outline)
        if lane:
            before.successors += (lane.id,)
        return lane

    def _states(self, link: Any) -> str:
        """The letter of a link's light in each phase; empty if it has none."""
        program, index = self._programs.get(link.getTLSID()), link.getTLLinkIndex()
        return (
            "".join(state[index] for _, state in program.phases) if program and index >= 0 else ""
        )

    def _meet_at_green(self, link: Any, other: Any) -> bool:
        own, theirs = self._states(link), self._states(other)
        if not own or link.getTLSID() != other.getTLSID():
            return True
        return any(
            a in "gso" and b not in "ru" for a, b in zip(own, theirs or "G" * len(own), strict=True)
        )

    def _add_line(self, link: Any, lane: Lane) -> None:
        before = self._lanes[link.getFromLane().getID()]
        depth = lane.length if lane.movement else 0.0
        if set(self._states(link)) & set("ru"):
            signal = self._programs[link.getTLSID()].signal(link.getTLLinkIndex())
            before.stop_lines += (StopLine(before.length, "light", signal, lane.id, depth),)
        elif (control := _SIGNS.get(link.getState())) and lane.movement:
            turns_off = control == "give_way" and any(
                other.getState() == "M" for other in link.getFromLane().getOutgoing()
            )
            if control == "stop" or (lane.yields_to and not turns_off):
                before.stop_lines += (StopLine(before.length, control, None, lane.id, depth),)
