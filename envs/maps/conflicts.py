"""Finding conflicts: where lanes, or the ways of vehicles along them, meet on one level.

`right_of_way` says who goes first there.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from mipdm_gym.geometry import HEADROOM

from .graph import Lane, Map

_LEAST_OVERLAP = 0.4  # m by which lanes must overlap to cross, rather than share a rough border
_PAIR = np.dtype([("i", np.intp), ("j", np.intp), ("v", np.float64)])


class Places:
    """Points, as complex numbers, with a height for each or for all."""

    def __init__(self, points: np.ndarray, heights: np.ndarray | float = 0.0) -> None:
        self.points, self.heights = points, np.broadcast_to(heights, points.shape)

    def __getitem__(self, rows: Any) -> "Places":
        return Places(self.points[rows], self.heights[rows])

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to import, and most scenarios have one road

        xy = np.ascontiguousarray(self.points).view(np.float64).reshape(-1, 2)
        return KDTree(xy, balanced_tree=False)


class Overlap(NamedTuple):
    """Where another lane crosses or joins a lane."""

    lane: Lane  # the other
    corners: np.ndarray  # of the area that they share
    start: float  # m along the first lane
    end: float  # m


# A map never changes, so its overlaps are found once and last as long as it does.
_OVERLAPS: WeakKeyDictionary[Map, dict[Lane, list[Overlap]]] = WeakKeyDictionary()


def on_one_level(heights: Any, others: Any) -> Any:
    """Whether what is at these heights can meet."""
    return abs(heights - others) < HEADROOM


def near_pairs(ours: Places, theirs: Places, reach: float) -> np.ndarray:
    """The pairs of places on one level that are within `reach`, as rows `i`, `j` and distance `v`.

    If both are the same object, each pair is there only once.
    """
    if ours is theirs:
        found = ours.tree.query_pairs(reach, output_type="ndarray")
        pairs = np.empty(len(found), _PAIR)
        pairs["i"], pairs["j"] = found.T
        pairs["v"] = abs(ours.points[pairs["i"]] - ours.points[pairs["j"]])
    else:
        pairs = ours.tree.sparse_distance_matrix(theirs.tree, reach, output_type="ndarray")
    if not (ours.heights.any() or theirs.heights.any()):
        return pairs
    return pairs[on_one_level(ours.heights[pairs["i"]], theirs.heights[pairs["j"]])]


def overlaps_of(network: Map, lane: Lane) -> list[Overlap]:
    """The lanes that cross or join a lane, rather than branch off, and the areas shared."""
    known = _OVERLAPS.setdefault(network, {})
    if lane not in known:
        known[lane] = list(find_overlaps(network, lane, lambda other: True))
    return known[lane]


def find_overlaps(network: Map, lane: Lane, counts: Callable[[Lane], bool]) -> Iterator[Overlap]:
    """The same, only with the other lanes that count, and not remembered."""
    section = network.section(lane)
    feeders = {before for own in section.own for before in network.predecessors(own)}
    linked = {*section.lanes, *network.predecessors(lane), *network.successors(lane)}
    core = lane.polygon.buffer(-_LEAST_OVERLAP)
    for other in network.touching(core):
        if (
            other not in linked
            and other.kind != "sidewalk"
            and other.reverse_of is None
            and other.id != lane.reverse_of
            and feeders.isdisjoint(network.predecessors(other))
            and counts(other)
            and (overlap := _overlap(lane, core, other))
        ):
            yield overlap


def _overlap(lane: Lane, core: Any, other: Lane) -> Overlap | None:
    corners = shapely.get_coordinates(core.intersection(other.polygon))
    points = shapely.points(corners)
    along = shapely.line_locate_point(lane.line, points)
    if lane.heights.any() or other.heights.any():
        theirs = other.height_at(shapely.line_locate_point(other.line, points))
        meets = on_one_level(lane.height_at(along), theirs)
        corners, along = corners[meets], along[meets]
    return Overlap(other, corners, float(along.min()), float(along.max())) if len(along) else None
