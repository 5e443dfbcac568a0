"""Obstacles as boxes on the route: one for each step, which moves linearly within its window.

A predicted box holds a road user's body. Grown by our own body it is a core, which the ego
vehicle's centre must avoid. The rules add soft margins round the cores.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.scene import FAR

from .horizon import Stage
from .kernels import kernel

# The ego vehicle's sides of a box, and the edges that face them: s_min, s_max, n_min, n_max.
BEHIND, AHEAD, RIGHT, LEFT = range(4)
OUTWARD = np.array([-1.0, 1.0, -1.0, 1.0])


class Source(IntEnum):
    """What an obstacle stands for."""

    ROAD_USER = 0
    UNSEEN_TRAFFIC = 1  # that may come towards us from beyond the sensor's range
    STOP_LINE = 2
    CLOSED_LANE = 3


class Obstacle(Record):
    """One predicted future of a road user, which may have several, or one traffic rule."""

    source: int  # a `Source`
    index: int  # of the road user or the stop line in the scene
    kind: float  # the road user's `Kind`
    standing: bool  # its boxes do not move
    oncoming: bool  # it lies in the oncoming lanes that the plan may use
    unlikely: bool  # the plan need not avoid it, but must keep a way to do so
    depth: float  # m of junction behind a stop line


class Outline(Record):
    """A box at one instant. Each array holds a value for each side."""

    edge: Array[float] = rows(4)  # m, of the hard core
    margin: Array[float] = rows(4)  # m, soft, outside the edge


class Condition(Record):
    """The inequality `per_metre * s + per_speed * v <= limit`."""

    per_metre: float
    per_speed: float
    limit: float


class Box(Record):
    active: bool
    crossing: bool  # it spans the road, so it can only be passed in time
    open: Array[int] = rows(4)  # 1 for the sides that may be chosen
    window: Array[float] = rows(2)  # the part of the step that it holds for, as shares
    ends: Array[Outline] = rows(2)  # at the two ends of the window
    speed: float  # m/s along the route at the end of the step
    # A step behind the box must end in a state that meets both of these.
    safe_gap: Condition  # the vehicle can still stop
    way_out: Condition  # it can still get past, or back into its lane


Boxes = Array[Box]  # those of one obstacle, by step


class Obstacles(NamedTuple):
    """A table of obstacles, of which the first `size` are in use."""

    headers: np.ndarray  # of `Obstacle`
    boxes: np.ndarray  # of `Box`, by obstacle and step
    size: int


def allocate_obstacles(capacity: int, steps: int) -> Obstacles:
    return Obstacles(Obstacle.zeros(capacity), Box.zeros((capacity, steps)), 0)


@kernel
def begin_obstacle(header: Obstacle, boxes: Boxes, source: int, index: int, kind: float) -> None:
    """Start an obstacle whose boxes are inactive, over whole steps, and without margins."""
    header.source, header.index, header.kind = source, index, kind
    header.standing = header.oncoming = header.unlikely = False
    header.depth = 0.0
    for box in boxes:
        box.active = box.crossing = False
        box.speed, box.window[0], box.window[1] = 0.0, 0.0, 1.0
        set_condition(box.safe_gap, 1.0, 0.0, math.inf)
        set_condition(box.way_out, 1.0, 0.0, math.inf)
        for side in range(4):
            box.open[side] = True
            for outline in box.ends:
                outline.edge[side] = outline.margin[side] = 0.0


@kernel
def set_condition(condition: Condition, per_metre: float, per_speed: float, limit: float) -> None:
    condition.per_metre, condition.per_speed, condition.limit = per_metre, per_speed, limit


@kernel
def any_active(boxes: Boxes) -> bool:
    for box in boxes:  # noqa: SIM110
        if box.active:
            return True
    return False


@kernel
def deactivate(boxes: Boxes) -> None:
    for box in boxes:
        box.active = False


@kernel
def is_road_user(header: Obstacle) -> bool:
    """Whether it is a future of a road user that the nominal plan avoids."""
    return header.source == Source.ROAD_USER.value and not header.unlikely


@kernel
def room_at_start(box: Box, side: int, s: float, n: float) -> float:
    """How far a point is outside one side of the core, when the box begins."""
    return OUTWARD[side] * ((s if side < RIGHT else n) - box.ends[0].edge[side])


@kernel
def present_side(first: Box, s: float, n: float) -> tuple[int, float]:
    """The side of a first box that we are best on now, and the room; -1 if the box is not up."""
    best, most = -1, -math.inf
    if first.active and first.window[0] == 0.0:
        for side in range(4):
            if first.open[side] and room_at_start(first, side, s, n) > most:
                best, most = side, room_at_start(first, side, s, n)
    return best, most


@kernel
def is_open_now(first: Box, side: int, s: float, n: float) -> bool:
    """The first step stays on a side that holds now, since its start is not constrained."""
    best = present_side(first, s, n)[0]
    holds = best < 0 or side == best or room_at_start(first, side, s, n) >= 0.0
    return first.open[side] != 0 and holds


@kernel
def unite(other: Boxes, boxes: Boxes) -> None:
    """Grow `boxes`, in place and in time, to hold `other`."""
    for step in range(len(boxes)):
        box, added = boxes[step], other[step]
        if added.active and not box.active:
            boxes[step] = added
        elif added.active:
            box.window[0] = min(box.window[0], added.window[0])
            box.window[1] = max(box.window[1], added.window[1])
            box.speed, box.crossing = min(box.speed, added.speed), box.crossing or added.crossing
            for side in range(4):
                box.open[side] &= added.open[side]
                for end in range(2):
                    own, more = box.ends[end], added.ends[end]
                    growth = OUTWARD[side] * (more.edge[side] - own.edge[side])
                    own.edge[side] += OUTWARD[side] * max(growth, 0.0)
                    own.margin[side] = max(own.margin[side], more.margin[side])


@kernel
def clip_window(box: Box, start: float, stop: float, begins: float, ends: float) -> None:
    """Make the box of the step from `start` to `stop` active from `begins` to `ends`, if any."""
    if begins < stop and ends > start and begins < ends:
        box.active = True
        box.window[0] = (max(begins, start) - start) / (stop - start)
        box.window[1] = (min(ends, stop) - start) / (stop - start)


@kernel
def span_road(box: Box) -> None:
    box.crossing = True
    box.open[RIGHT] = box.open[LEFT] = False
    for outline in box.ends:
        outline.edge[RIGHT], outline.edge[LEFT] = -FAR, FAR


@kernel
def time_of(box: Box, stages: Array[Stage], step: int, end: int) -> float:
    """The time from now at one end of the box's window, s."""
    return stages[step].time + box.window[end] * (stages[step + 1].time - stages[step].time)


@kernel
def side_towards(direction: float) -> int:
    """LEFT for a positive direction, else RIGHT."""
    return LEFT if direction > 0.0 else RIGHT


@kernel
def opposite(side: int) -> int:
    return side ^ 1
