"""Heights for a network that has none.

In SUMO, edges that cross without a junction have nothing to do with each other, so one bridges the
other. The heights that are added here are the smoothest that keep such edges apart, and that put
OpenStreetMap's layers at their levels. They are the solution of one sparse least-squares problem.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from ..conflicts import on_one_level
from ..lines import distances_along, points_at
from .document import Edge

_STOREY = 6.0  # m from one layer to the next
_RAMP, _STEEP_RAMP = 150.0, 10.0  # m over which a road returns to the ground, and meets its layer
_APART, _GROUNDED = 10.0, 0.05  # the weights of a crossing's gap, and of its lower edge's level
_ONE_JUNCTION = 30.0  # m of edge between two junctions whose other edges may cross on one level
_NEGLIGIBLE = 0.05  # m


class Rise(NamedTuple):
    """What is added to the heights along an edge."""

    shares: np.ndarray  # of its length
    heights: np.ndarray  # m
    length: float  # m

    def at(self, shares: np.ndarray | float) -> np.ndarray:
        return np.interp(shares, self.shares, self.heights)


def find_levels(edges: Iterable[Edge]) -> dict[str, Rise]:
    """The rise of each edge that has one, by its id. One inside a junction has the junction's."""
    edges = list(edges)
    roads = [edge for edge in edges if not edge.function and len(_axis(edge)) > 1]
    lengths = {edge.id: max(distances_along(_axis(edge))[-1], 1.0) for edge in roads}
    crossings = list(_crossings(roads, lengths))
    if not crossings and not any(edge.layer for edge in roads):
        return {}
    unknowns: dict[object, int] = defaultdict(lambda: len(unknowns))  # junctions, and crossings
    equations: list[
        tuple[int, int, float, float]
    ] = []  # plus one, less another, is a value; weight
    inner: dict[str, set[float]] = defaultdict(set)
    for (upper, above), (lower, below) in crossings:
        inner[upper.id].add(above)
        inner[lower.id].add(below)
        high, low = unknowns[upper.id, above], unknowns[lower.id, below]
        equations.append((high, low, _STOREY * max(upper.layer - lower.layer, 1), _APART))
        equations.append((low, -1, _STOREY * lower.layer, _GROUNDED))
    chains = {}
    for edge in roads:
        shares = sorted(inner.get(edge.id, ()))
        chain = [unknowns[key] for key in (edge.start, *((edge.id, s) for s in shares), edge.end)]
        chains[edge.id] = np.array([0.0, *shares, 1.0]), chain
        for (one, other), share in zip(pairwise(chain), np.diff(chains[edge.id][0]), strict=True):
            length = max(share * lengths[edge.id], 1.0)
            pull = 0.5 * length / (_STEEP_RAMP if edge.layer else _RAMP) ** 2
            equations.append((one, other, 0.0, 1.0 / length))
            equations += [(end, -1, _STOREY * edge.layer, pull) for end in (one, other)]
    heights = _solve(np.array(equations), len(unknowns))
    heights[abs(heights) < _NEGLIGIBLE] = 0.0
    for edge in edges:
        if edge.function and edge.start in unknowns:
            chains[edge.id] = np.zeros(1), [unknowns[edge.start]]
    rises = (
        (key, Rise(shares, heights[chain], lengths.get(key, 1.0)))
        for key, (shares, chain) in chains.items()
    )
    return {key: rise for key, rise in rises if rise.heights.any()}


def _axis(edge: Edge) -> np.ndarray:
    return edge.lanes[len(edge.lanes) // 2].shape


def _crossings(roads: list[Edge], lengths: dict[str, float]) -> Iterator[list[tuple[Edge, float]]]:
    """The upper and the lower edge of each crossing, with the share of its length there."""
    near = {node: {node} for edge in roads for node in (edge.start, edge.end)}
    for edge in (edge for edge in roads if lengths[edge.id] < _ONE_JUNCTION):
        near[edge.start].add(edge.end)
        near[edge.end].add(edge.start)
    lines = np.array([shapely.LineString(_axis(edge)[:, :2]) for edge in roads], object)
    for i, j in shapely.STRtree(lines).query(lines, "crosses").T.tolist():
        one, other = roads[i], roads[j]
        ends = {one.start, one.end} if one.layer != other.layer else near[one.start] | near[one.end]
        if (
            i < j
            and ends.isdisjoint((other.start, other.end))
            and (_has_cars(one) or _has_cars(other))
        ):
            points = shapely.points(shapely.get_coordinates(lines[i].intersection(lines[j])))
            shares = (shapely.line_locate_point(lines[k], points, normalized=True) for k in (i, j))
            for ours, theirs in zip(*shares, strict=True):
                places = [(one, float(ours)), (other, float(theirs))]
                if on_one_level(*(points_at(_axis(e), np.array([s]))[0, 2] for e, s in places)):
                    yield sorted(places, key=lambda place: _rank(place[0]), reverse=True)


def _has_cars(edge: Edge) -> bool:
    return any(lane.kind == "driving" for lane in edge.lanes)


def _rank(edge: Edge) -> tuple[object, ...]:
    """Within a layer, paths and railways go over roads, and faster roads over slower ones."""
    return edge.layer, not _has_cars(edge), edge.lanes[-1].speed, sorted((edge.start, edge.end))


def _solve(equations: np.ndarray, count: int) -> np.ndarray:
    plus, minus, values, weights = equations.T
    rows, roots, has_two = np.arange(len(values)), np.sqrt(weights), minus >= 0
    places = np.append(rows, rows[has_two]), np.append(plus, minus[has_two]).astype(int)
    matrix = coo_array((np.append(roots, -roots[has_two]), places), (len(rows), count)).tocsc()
    return np.atleast_1d(spsolve((matrix.T @ matrix).tocsc(), matrix.T @ (roots * values)))
