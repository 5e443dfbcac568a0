"""The decks of bridges: where lanes pass over others."""

import numpy as np
import shapely
from shapely.ops import substring

from mipdm_gym.geometry import HEADROOM

from ..maps.graph import Lane, Map
from .scenery import Deck, as_points

_OVERHANG = 6.0  # m by which a deck reaches beyond the lanes under it
_LONGEST = 30.0  # m of one piece, which has one height


def decks_of(network: Map, lanes: list[Lane]) -> list[Deck]:
    """Those over any of these lanes, from the lowest up."""
    decks = []
    for lane in (lane for lane in lanes if lane.kind != "crosswalk"):
        spans = [
            span
            for other in network.touching(lane.polygon)
            if lane.heights.max() - other.heights.min() >= HEADROOM and other is not lane
            for span in _spans_over(lane, other)
        ]
        merged: list[list[float]] = []
        for start, end in sorted(spans):
            if merged and start <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], end)
            else:
                merged.append([start, end])
        for start, end in merged:
            cuts = np.linspace(start, end, int((end - start) / _LONGEST) + 2)
            decks += [_deck(lane, *cuts[k : k + 2]) for k in range(len(cuts) - 1)]
    return sorted(
        (deck for deck in decks if min(len(deck.left), len(deck.right)) > 1),
        key=lambda deck: deck.height,
    )


def _spans_over(lane: Lane, other: Lane) -> list[tuple[float, float]]:
    spans = []
    for part in shapely.get_parts(lane.polygon.intersection(other.polygon)):
        if part.area > 0.0:
            middle = part.representative_point()
            if (
                lane.height_at(lane.along(middle)) - other.height_at(other.along(middle))
                >= HEADROOM
            ):
                along = lane.line.project(shapely.points(shapely.get_coordinates(part)))
                spans.append(
                    (max(along.min() - _OVERHANG, 0.0), min(along.max() + _OVERHANG, lane.length))
                )
    return spans


def _deck(lane: Lane, start: float, end: float) -> Deck:
    ends = lane.line.interpolate([start, end])
    right, left = (
        as_points(shapely.get_coordinates(substring(line, *line.project(ends))))
        for line in map(shapely.LineString, (lane.right, lane.left))
    )
    is_edge = lane.right_neighbour is None, lane.left_neighbour is None
    return Deck(right, left, is_edge, float(lane.height_at((start + end) / 2)))
