"""A `Map` as the arrays of the path search."""

import cmath
import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...maps.arrays import MapArrays, PointRow
from ...maps.graph import Lane, Map
from ...maps.lines import points_at
from . import records
from .records import ANY_LANE, CELL, CELL_ROW, MATCH_REACH, SPACING, TURN_LENGTH, LaneArrays

# Lengths are multiplied by the scale.
_OVERHANG = 0.6  # m beyond a lane's marking within which a road user's centre still counts
_SEAM = 0.1  # m; a wider gap between two lanes is bridged
_BRIDGE_SLOPE = 0.4  # m sideways for each m ahead, on such a bridge
_TURN_BEARING = 0.35  # rad from a fork to TURN_LENGTH after it, beyond which a branch is a turn
_SHARPEST_JOINT = 2.0  # rad; a successor that begins further round is no way on
_NOT_FOR_VEHICLES = ("sidewalk", "crosswalk", "parking")
_COLOURS = {"red": records.RED, "amber": records.AMBER}


class LaneTable(NamedTuple):
    """The arrays, and what they were compiled from."""

    arrays: LaneArrays
    compiled: MapArrays

    @property
    def lanes(self) -> list[Lane]:
        return self.compiled.sources


def lane_table(network: Map, scale: float) -> LaneTable:
    """The lanes for vehicles and cyclists, with the links that no sign forbids."""
    lanes = [lane for lane in network.lanes.values() if lane.kind not in _NOT_FOR_VEHICLES]
    compiled = MapArrays(lanes, SPACING * scale, records.PathLane, PointRow)
    table: Any = compiled.lanes
    points: Any = compiled.points
    widths = np.array([_width(lane) for lane in lanes])
    table["reach"] = np.minimum(0.5 * widths + _OVERHANG * scale, MATCH_REACH * scale)
    table["cyclists_only"] = [lane.kind == "cycle" for lane in lanes]
    tables = _links(network, compiled, scale), *_stops(compiled), *_cells(points, scale)
    return LaneTable(LaneArrays(table, points, *tables), compiled)


def cell_keys(x: np.ndarray, y: np.ndarray, scale: float) -> np.ndarray:
    """The key of the cell that holds each point."""
    column, row = (np.floor(values / (CELL * scale)).astype(np.int64) for values in (x, y))
    return column * CELL_ROW + row


def _cells(points: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    segments = np.flatnonzero(np.diff(points["lane"]) == 0)
    xs, ys = (
        (
            np.minimum(values[segments], values[segments + 1]) - MATCH_REACH * scale,
            np.maximum(values[segments], values[segments + 1]) + MATCH_REACH * scale,
        )
        for values in (points["x"], points["y"])
    )
    corners = np.sort([cell_keys(x, y, scale) for x in xs for y in ys], axis=0)
    is_new = np.diff(corners, axis=0, prepend=corners[:1] - 1) != 0
    keys, owners = corners[is_new], np.broadcast_to(segments, corners.shape)[is_new]
    order = np.argsort(keys, kind="stable")
    return keys[order], owners[order]


def _width(lane: Lane) -> float:
    """The greater of those at its ends, since a lane may begin or end in a point."""
    return max(math.dist(lane.left[end], lane.right[end]) for end in (0, -1))


def _links(network: Map, compiled: MapArrays, scale: float) -> Any:
    """Also write each lane's turn."""
    lanes, index, table = compiled.sources, compiled.numbers, compiled.lanes
    ways = {"left": 1, "right": -1, "back": network.side}
    turns = [ways.get(lane.movement or "", 0) for lane in lanes]
    links = []
    for lane in lanes:
        onward = [
            after
            for after in network.successors(lane)
            if after.id in index and after.id not in lane.banned
            if abs(cmath.phase(_direction(after, 0) / _direction(lane, -1))) < _SHARPEST_JOINT
        ]
        if len(onward) > 1:
            bearings = {after: _bearing(network, lane, after, scale) for after in onward}
            onward.sort(key=lambda a: (a.movement != "straight", abs(bearings[a])))
            for after in onward:
                # Of two gentle branches, as at a motorway's exit, the less straight one turns.
                is_sharp = abs(bearings[after]) > _TURN_BEARING
                bearing = bearings[after] - (0.0 if is_sharp else bearings[onward[0]])
                if after.movement is None:
                    turns[index[after.id]] = int(np.sign(bearing))
        links.append([(index[after.id], *_joint(lane, after, scale)) for after in onward])
    table["turn"] = turns
    table["turn_end"] = [lane.length if lane.movement else TURN_LENGTH * scale for lane in lanes]
    return compiled.table("link", records.Link, links)


def _direction(lane: Lane, end: int) -> complex:
    """Of a lane's first (`end` 0) or last (-1) piece."""
    (x, y), (next_x, next_y) = (lane.centre[-2:] if end else lane.centre[:2]).tolist()
    return complex(next_x - x, next_y - y)


def _bearing(network: Map, lane: Lane, branch: Lane, scale: float) -> float:
    """Where a branch has led after TURN_LENGTH, seen from the end of `lane`; rad to the left."""
    left = TURN_LENGTH * scale
    for _ in range(records.MAX_LEGS):
        if branch.length >= left or len(onward := network.successors(branch)) != 1:
            break
        left, branch = left - branch.length, onward[0]
    dx, dy = points_at(branch.centre, np.array([left / branch.length]))[0] - lane.centre[-1]
    return cmath.phase(complex(dx, dy) / _direction(lane, -1))


def _joint(lane: Lane, after: Lane, scale: float) -> tuple[float, float]:
    """The `entry` and the `gap` of a link."""
    if (gap := math.dist(lane.centre[-1], after.centre[0])) < _SEAM * scale:
        return 0.0, gap
    end = lane.centre[-1]
    offset = complex(*(end - after.centre[0])) / _direction(after, 0) * abs(_direction(after, 0))
    nearest = after.along(shapely.Point(end)) if offset.real > 0.0 else offset.real
    entry = min(max(nearest + abs(offset.imag) / _BRIDGE_SLOPE, 0.0), 0.5 * after.length)
    return entry, math.dist(end, points_at(after.centre, np.array([entry / after.length]))[0])


def _stops(compiled: MapArrays) -> tuple[Any, Any]:
    index = compiled.numbers
    all_stops: list[list[tuple[Any, ...]]] = []
    phases: list[tuple[float, int]] = []
    for lane in compiled.sources:
        stops: list[tuple[Any, ...]] = []
        for stop in sorted(lane.stop_lines, key=lambda stop: stop.along):
            if stop.onto is not None and stop.onto not in index:
                continue
            place, first = (stop.along, index.get(stop.onto or "", ANY_LANE)), len(phases)
            if light := stop.signal:
                ends = accumulate(duration for duration, _ in light.phases)
                colours = (_COLOURS.get(colour, records.GO) for _, colour in light.phases)
                phases += zip(ends, colours, strict=True)
                stops.append((*place, light.cycle, light.start, light.group, first, len(phases)))
            elif stop.control in ("stop", "turns"):
                stops.append((*place, 0.0, 0.0, 0, first, first))
        all_stops.append(stops)
    table = records.Phase.adopt(np.array(phases, records.Phase.dtype))
    return compiled.table("stop", records.Stop, all_stops), table
