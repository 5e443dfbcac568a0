"""Lanelets and intersections as a `Map`."""

from xml.etree.ElementTree import Element

import numpy as np
import shapely

from ..conflicts import overlaps_of
from ..crossings import ROOM_TO_WAIT
from ..graph import Lane, LaneKind, Map, MapError, Neighbour, StopLine, Turn, lane_between, valid
from ..lines import height_profile, points_at
from ..signs import Sign, apply_signs, bans, control_of
from .document import Document, child, id_of, invalid, number, points_of, references, words
from .lights import Lights
from .signs import read_signs

MAX_LANELET_LENGTH = 50_000.0  # m
_GAP = 1.0  # m between neighbouring lanelets that still counts as road
_CARS = {"vehicle", "car"}
_MOTORWAYS = {"highway", "interstate"}
_LOOK_AHEAD = 3  # lanelets, from an incoming to the one that the intersection lists
# A lanelet of these types is not for cars, unless it names them among its users.
_RESERVED: dict[str, LaneKind] = {
    "crosswalk": "crosswalk",
    "sidewalk": "sidewalk",
    "bicycleLane": "cycle",
    "busLane": "bus",
    "busStop": "bus",
}
_NOT_FOR_DRIVING: dict[str, LaneKind] = {
    "parking": "parking",
    **dict.fromkeys(("shoulder", "border", "restricted", "restricted_area"), "closed"),
}
_USERS: dict[str, LaneKind] = {"bus": "bus", "bicycle": "cycle", "pedestrian": "sidewalk"}
# Whether a marking may be crossed from its left and from its right, in the lanelet's direction.
_MARKINGS = {
    **dict.fromkeys(("solid", "broad_solid", "solid_solid", "curb"), (False, False)),
    **dict.fromkeys(("dashed", "broad_dashed", "dashed_dashed", "lowered_curb"), (True, True)),
    "solid_dashed": (False, True),
    "dashed_solid": (True, False),
}
_MOVEMENTS: dict[str, Turn] = {"Left": "left", "Right": "right", "Straight": "straight"}
_WAYS = {1: "left", -1: "right"}


def read_map(document: Document, origin: np.ndarray, start_time: float = 0.0) -> Map:
    """The file's roads, with `origin` moved to zero, and its lights timed from `start_time`."""
    elements = document.by_id("lanelet")
    if not elements:
        raise MapError("it has no lanelets")
    lanes = {key: lane for key in elements if (lane := _lane(key, elements[key], origin))}
    if not lanes:
        raise MapError("none of its lanelets has a length")
    for key, lane in lanes.items():
        lane.left_neighbour, lane.right_neighbour = (_link(elements, key, way) for way in _WAYS)
        for before in references(elements[key], "predecessor"):  # either end may state a link
            if before in lanes and key not in lanes[before].successors:
                lanes[before].successors += (key,)
    incomings = _read_intersections(document, lanes)
    draft = Map(lanes.values())  # its links are final, and the rules still have to be filled in
    signs, lights = read_signs(document, elements), Lights(document, start_time)
    apply_signs(draft, signs)
    for key, lane in lanes.items():
        turns = {successor.id: _turn(draft, successor) for successor in draft.successors(lane)}
        lane.banned = tuple(onto for onto in turns if bans(signs[key], turns[onto]))
        lane.stop_lines = _stop_lines(draft, lane, elements, incomings, signs, lights, origin)
    reverses = _reverses(draft, elements)
    return Map([*lanes.values(), *reverses], [*draft.paved, *_gaps(draft)], draft.drive_on)


def _lane(key: str, element: Element, origin: np.ndarray) -> Lane | None:
    left, right = (points_of(child(element, f"{side}Bound")) - origin for side in _WAYS.values())
    if min(len(left), len(right)) < 2:
        raise invalid(f"a bound of lanelet {key} has fewer than two points")
    if len(left) != len(right):
        shares = np.linspace(0.0, 1.0, 2 * max(len(left), len(right)))
        left, right = points_at(left, shares), points_at(right, shares)
    types = set(words(element, "laneletType"))
    lane = lane_between(key, left, right, kind=_kind(element, types))
    if lane is None:
        return None
    if lane.length > MAX_LANELET_LENGTH:
        most = MAX_LANELET_LENGTH
        raise MapError(f"lanelet {key} is {lane.length:.0f} m long; the limit is {most:.0f} m")
    lane.successors = tuple(references(element, "successor"))
    lane.motorway = bool(types & _MOTORWAYS)
    if raised := element.findall("leftBound/point[z]"):
        lane.heights = height_profile(
            np.array([[number(p, axis) for axis in "xyz"] for p in raised])
        )
    return lane


def _kind(element: Element, types: set[str]) -> LaneKind:
    users = {*words(element, "userOneWay"), *words(element, "userBidirectional")}
    for name, kind in _NOT_FOR_DRIVING.items():
        if name in types:
            return kind
    for name, kind in _RESERVED.items():
        if name in types and "car" not in users and not (kind == "crosswalk" and users & _CARS):
            return kind
    if not users or users & _CARS:
        return "driving"
    return next((kind for name, kind in _USERS.items() if name in users), "closed")


def _link(elements: dict[str, Element], key: str, way: int) -> Neighbour | None:
    """Both lanelets may state the marking between them. A solid line in either holds."""
    link = elements[key].find(f"adjacent{_WAYS[way].title()}")
    if link is None or (other := id_of(link, "ref")) not in elements:
        return None
    same_way = link.get("drivingDir", "same").strip() == "same"
    facing = -way if same_way else way
    own, theirs = (
        _MARKINGS.get((elements[whose].findtext(f"{_WAYS[side]}Bound/lineMarking") or "").strip())
        for whose, side in ((key, way), (other, facing))
    )
    may_cross = own[way > 0] if own else theirs is None or theirs[facing < 0]
    return Neighbour(other, same_way, may_cross and theirs != (False, False))


def _read_intersections(document: Document, lanes: dict[str, Lane]) -> set[str]:
    """Set the movements and the crosswalks, and return the lanes that lead into a junction."""
    incomings = set()
    for incoming in document.root.findall("intersection/incoming"):
        incomings.update(references(incoming, "incomingLanelet"))
        for name, turn in _MOVEMENTS.items():
            for key in lanes.keys() & references(incoming, f"successors{name}"):
                lanes[key].movement = turn
    for key in lanes.keys() & references(document.root, "intersection/crossing/crossingLanelet"):
        if lanes[key].kind in ("driving", "sidewalk") and not lanes[key].movement:
            lanes[key].kind = "crosswalk"
    return incomings


def _turn(network: Map, lane: Lane) -> Turn:
    """The movement that a lane begins. The intersection may list a later piece of it."""
    last = lane
    for _ in range(_LOOK_AHEAD):
        onward = network.successors(last)
        if last.movement or len(onward) != 1 or len(network.predecessors(onward[0])) > 1:
            break
        last = onward[0]
    return last.turn if last.movement else lane.turn


def _stop_lines(
    network: Map,
    lane: Lane,
    elements: dict[str, Element],
    incomings: set[str],
    signs: dict[str, list[Sign]],
    lights: Lights,
    origin: np.ndarray,
) -> tuple[StopLine, ...]:
    """A lanelet's lights and signs apply at its stop line, or else at its end.

    Some maps put them on the lanelets inside the junction, where they apply at the start.
    """
    element = elements[lane.id]
    own_lights, control = lights.of(element), control_of(signs[lane.id])
    if not (own_lights or control):
        return ()
    painted = element.find("stopLine")
    if painted is None and lane.id not in incomings and _is_in_junction(network, lane):
        if own_lights and any(
            lights.of(elements[p.id]) == own_lights for p in network.predecessors(lane)
        ):
            return ()  # the lanelet before it has the line for these lights
        along, turns = 0.0, {None: _turn(network, lane)}
    else:
        along = lane.length
        if painted is not None and len(ends := points_of(painted)):
            along = lane.along(shapely.Point(ends.mean(axis=0) - origin))
        turns = {onto.id: _turn(network, onto) for onto in network.successors(lane)}  # type: ignore[misc]
        if not turns or (lane.movement and lane.id not in incomings):
            turns = {None: lane.movement or "straight"}
    found = []
    for onto, turn in turns.items():
        if signal := lights.signal(own_lights, turn, network.side):  # lights overrule signs
            found.append(StopLine(along, "light", signal, onto))
        elif control:
            found.append(StopLine(along, control, None, onto))
    return tuple(found)


def _is_in_junction(network: Map, lane: Lane) -> bool:
    if lane.movement:
        return True
    return any(overlap.start < ROOM_TO_WAIT for overlap in overlaps_of(network, lane))


def _reverses(network: Map, elements: dict[str, Element]) -> list[Lane]:
    """The other direction of each lanelet that cars may drive both ways. It is the id and "r"."""
    both_ways = {
        lane
        for key, lane in network.lanes.items()
        if lane.kind == "driving" and _CARS.intersection(words(elements[key], "userBidirectional"))
    }
    return [
        lane.reversed(
            f"{lane.id}r",
            successors=tuple(f"{p.id}r" for p in network.predecessors(lane) if p in both_ways),
            reverse_of=lane.id,
        )
        for lane in network.lanes.values()
        if lane in both_ways
    ]


def _gaps(network: Map) -> list[np.ndarray]:
    """As for the official checker, there is no gap between neighbours."""
    outlines = []
    for lane in network.lanes.values():
        for way in _WAYS:
            link = lane.neighbour(way)
            other = network.lanes.get(link.lane) if link else None
            if not (link and other and lane.id < other.id) or "sidewalk" in (lane.kind, other.kind):
                continue
            bound = lane.bound(way)
            facing = other.bound(-way) if link.same_way else other.bound(way)[::-1]
            if not np.array_equal(bound, facing):
                gap = valid(shapely.Polygon(np.vstack([bound, facing[::-1]])))
                near = [
                    shapely.LineString(b).buffer(_GAP, cap_style="flat") for b in (bound, facing)
                ]
                parts = shapely.get_parts(shapely.intersection_all([gap, *near]))
                outlines += [shapely.get_coordinates(p.exterior) for p in parts if p.area > 0.0]
    return outlines
