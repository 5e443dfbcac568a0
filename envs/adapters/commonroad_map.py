"""CommonRoad's lanelets in our frame: their neighbours, signs and the paved surface."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from .commonroad_file import UndrivableError, valid
from .course import distances_along

MAX_LANELET_LENGTH = 50_000.0  # m
_SEAM = 1e-3  # m; narrower gaps between lanelets are rounding, and count as road
_GAP = 1.0  # m between neighbouring lanelets that still counts as road
_UNCROSSABLE = ("SOLID", "BROAD_SOLID", "SOLID_SOLID", "CURB")


@dataclass(frozen=True, eq=False)
class Lanelet:
    """A piece of one lane."""

    source: Any  # commonroad-io's lanelet
    left: np.ndarray
    right: np.ndarray
    centre: np.ndarray
    polygon: Any
    length: float  # m

    @property
    def id(self) -> int:
        return self.source.lanelet_id

    @property
    def headings(self) -> np.ndarray:
        """Of each piece of the centre line, without jumps."""
        dx, dy = np.diff(self.centre, axis=0).T
        return np.unwrap(np.arctan2(dy, dx))

    @property
    def turn(self) -> float:
        """rad to the left, from start to end."""
        return float(self.headings[-1] - self.headings[0])

    def along(self, point: Any) -> float:
        """How far along the centre line a shapely point is, m."""
        return float(shapely.LineString(self.centre).project(point))

    def heading_near(self, point: Any) -> float:
        """The direction of travel beside a shapely point."""
        return float(
            self.headings[np.searchsorted(distances_along(self.centre)[1:-1], self.along(point))]
        )

    def is_solid(self, side: str) -> bool:
        """Whether the marking on the `"left"` or `"right"` forbids crossing."""
        marking = getattr(self.source, f"line_marking_{side}_vertices")
        return marking is not None and marking.name in _UNCROSSABLE


class Section(NamedTuple):
    """The lanelets that lie side by side, each list from right to left."""

    oncoming_right: list[Lanelet]
    own: list[Lanelet]
    oncoming_left: list[Lanelet]

    @property
    def lanelets(self) -> list[Lanelet]:
        return [*self.oncoming_right, *self.own, *self.oncoming_left]

    @property
    def right_edge(self) -> np.ndarray:
        return self.oncoming_right[0].left[::-1] if self.oncoming_right else self.own[0].right

    @property
    def left_edge(self) -> np.ndarray:
        return self.oncoming_left[-1].right[::-1] if self.oncoming_left else self.own[-1].left


class RoadMap:
    """A lanelet network, with `origin` moved to zero."""

    def __init__(self, network: Any, origin: np.ndarray) -> None:
        self.network = network
        self.origin = origin
        lanelets = (_lanelet(source, origin) for source in network.lanelets)
        self.lanelets = {lanelet.id: lanelet for lanelet in lanelets if lanelet is not None}
        if not self.lanelets:
            raise UndrivableError("none of its lanelets has a length")
        self._all = list(self.lanelets.values())
        self._polygons = np.array([lanelet.polygon for lanelet in self._all])
        self.surface = self._surface()

    def touching(self, region: Any) -> list[Lanelet]:
        """The lanelets that a shapely geometry touches."""
        return [self._all[i] for i in np.flatnonzero(shapely.intersects(self._polygons, region))]

    def successors(self, lanelet: Lanelet) -> list[Lanelet]:
        return [self.lanelets[i] for i in lanelet.source.successor if i in self.lanelets]

    def predecessors(self, lanelet: Lanelet) -> list[Lanelet]:
        return [self.lanelets[i] for i in lanelet.source.predecessor if i in self.lanelets]

    def section(self, lanelet: Lanelet) -> Section:
        """The road beside a lanelet, seen in its direction."""
        own_right, oncoming_right = self._beside(lanelet, "right", "left")
        own_left, oncoming_left = self._beside(lanelet, "left", "right")
        return Section(oncoming_right[::-1], [*own_right[::-1], lanelet, *own_left], oncoming_left)

    def signs(self, lanelet: Lanelet) -> dict[str, list[str]]:
        """The values of each kind of sign on a lanelet, by names such as `MAX_SPEED`."""
        stop_line = lanelet.source.stop_line
        ids = {*lanelet.source.traffic_signs, *((stop_line and stop_line.traffic_sign_ref) or ())}
        found: dict[str, list[str]] = {}
        for sign in filter(None, map(self.network.find_traffic_sign_by_id, sorted(ids))):
            for element in sign.traffic_sign_elements:
                name = element.traffic_sign_element_id.name
                found.setdefault(name, []).extend(element.additional_values)
        return found

    def speed_limit(self, lanelet: Lanelet) -> float | None:
        """m/s, if a sign gives one."""
        signs = self.signs(lanelet)
        values = [*signs.get("MAX_SPEED", ()), *signs.get("MAX_SPEED_ZONE_START", ())]
        try:
            limits = [float(value) for value in values]
        except (TypeError, ValueError):
            limits = [math.nan]
        if not all(0.0 < limit < math.inf for limit in limits):
            raise UndrivableError(f"the speed limit of lanelet {lanelet.id} is {values}")
        return min(limits, default=None)

    def _beside(
        self, lanelet: Lanelet, side: str, other: str
    ) -> tuple[list[Lanelet], list[Lanelet]]:
        """Outwards to one side: the lanelets of the same direction, then the oncoming ones."""
        own: list[Lanelet] = []
        oncoming: list[Lanelet] = []
        last = lanelet
        while True:
            facing = other if oncoming else side
            neighbour = self.lanelets.get(getattr(last.source, f"adj_{facing}"))
            same = getattr(last.source, f"adj_{facing}_same_direction")
            if neighbour in (None, lanelet, *own, *oncoming) or (oncoming and not same):
                return own, oncoming
            assert neighbour is not None
            (own if same and not oncoming else oncoming).append(neighbour)
            last = neighbour

    def _surface(self) -> Any:
        """All the road. As for the official checker, there is no gap between neighbours."""
        pieces = list(self._polygons)
        for lanelet in self._all:
            for side, bound in (("left", lanelet.left), ("right", lanelet.right)):
                other = self.lanelets.get(getattr(lanelet.source, f"adj_{side}"))
                if other is not None and lanelet.id < other.id:
                    same = getattr(lanelet.source, f"adj_{side}_same_direction")
                    facing = other.right if (side == "left") == bool(same) else other.left
                    gap = valid(
                        shapely.Polygon(np.vstack([bound, facing[::-1] if same else facing]))
                    )
                    near = [
                        shapely.LineString(b).buffer(_GAP, cap_style="flat")
                        for b in (bound, facing)
                    ]
                    pieces.append(shapely.intersection_all([gap, *near]))
        return shapely.union_all(pieces).buffer(_SEAM, join_style="mitre")


def _lanelet(source: Any, origin: np.ndarray) -> Lanelet | None:
    left, right = source.left_vertices[:, :2] - origin, source.right_vertices[:, :2] - origin
    centre = (left + right) / 2
    along = distances_along(centre)
    if not along[-1] <= MAX_LANELET_LENGTH:
        raise UndrivableError(
            f"lanelet {source.lanelet_id} is {along[-1]:.0f} m long; "
            f"the limit is {MAX_LANELET_LENGTH:.0f} m"
        )
    centre = centre[np.append(True, np.diff(along) > _SEAM)]
    if len(centre) < 2:
        return None
    polygon = valid(shapely.Polygon(np.vstack([right, left[::-1]])))
    return Lanelet(source, left, right, centre, polygon, float(along[-1]))
