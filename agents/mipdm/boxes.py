"""Avoidance regions: one box for each obstacle and step, moving linearly within its window."""

import math
from typing import Any

import numpy as np

from mipdm_gym.scene import FAR, MAX_LINES, MAX_USERS

from .kernels import entry, kernel

# The ego vehicle's sides of a box, and the edges that face them: s_min, s_max, n_min, n_max.
BEHIND, AHEAD, RIGHT, LEFT = range(4)
OUTWARD = np.array([-1.0, 1.0, -1.0, 1.0])
# Candidates for the program's slots are road users, then stop lines, then closed lanes.
FIRST_LINE = MAX_USERS
FIRST_CLOSED_LANE = FIRST_LINE + MAX_LINES
CANDIDATES = FIRST_CLOSED_LANE + 4

BOX = np.dtype(
    [
        ("active", np.float64),
        ("crossing", np.float64),  # it spans the road, so it can only be passed in time
        ("window", np.float64, (2,)),  # the part of the step that it holds for, as shares
        ("edge", np.float64, (2, 4)),  # the hard core, at the two ends of the window
        ("margin", np.float64, (2, 4)),  # the soft margin outside each edge
        ("open", np.float64, (4,)),  # which sides may be chosen
        ("speed", np.float64),  # m/s along the route at the end of the step
        # Behind it, the step must end with s + headway * v + wedge * n <= gap.
        ("headway", np.float64),
        ("wedge", np.float64),
        ("gap", np.float64),
        ("room", np.float64, (4,)),  # what the trajectory in `stages` has beyond each margin
    ]
)
_ACROSS = 4.0  # m along the road that are worth one across it
_THREAT_PER_SECOND = 2.0  # m of room that a box one second later is worth
_WATCHED = 6.0  # s ahead within which a plan must be clear of everything


@kernel
def reset_box(box: Any) -> None:
    """Make `box` inactive, over the whole step, with no margins."""
    box.active = box.crossing = box.speed = box.headway = box.wedge = 0.0
    box.gap = math.inf
    box.window[0], box.window[1] = 0.0, 1.0
    for side in range(4):
        box.open[side] = 1.0
        box.room[side] = 0.0
        for end in range(2):
            box.edge[end, side] = box.margin[end, side] = 0.0


@kernel
def clip_window(box: Any, start: float, stop: float, begins: float, ends: float) -> None:
    """Make the box of the step from `start` to `stop` active from `begins` to `ends`, if any."""
    if begins < stop and ends > start and begins < ends:
        box.active = 1.0
        box.window[0] = (max(begins, start) - start) / (stop - start)
        box.window[1] = (min(ends, stop) - start) / (stop - start)


@kernel
def span_road(box: Any) -> None:
    box.crossing = 1.0
    box.open[RIGHT] = box.open[LEFT] = 0.0
    for end in range(2):
        box.edge[end, RIGHT], box.edge[end, LEFT] = -FAR, FAR


@kernel
def time_of(box: Any, stages: np.ndarray, step: int, end: int) -> float:
    return stages[step].time + box.window[end] * (stages[step + 1].time - stages[step].time)


@kernel
def drop_unreachable(row: np.ndarray, stages: np.ndarray) -> None:
    """Deactivate the boxes that every reachable trajectory clears, margins and all."""
    for step in range(len(row)):
        box, a, b = row[step], stages[step], stages[step + 1]
        if not box.active:
            continue
        for side in range(4):
            clear = box.open[side] != 0.0
            for end in range(2):
                if side == BEHIND:
                    worst = a.s_max + box.window[end] * (b.s_max - a.s_max)
                elif side == AHEAD:
                    worst = a.s_min + box.window[end] * (b.s_min - a.s_min)
                else:
                    worst = b.n_max if side == RIGHT else b.n_min
                clear &= OUTWARD[side] * (worst - box.edge[end, side]) >= box.margin[end, side]
            if side == BEHIND:
                pull = max(box.wedge * b.n_min, box.wedge * b.n_max)
                clear &= b.s_max + box.headway * b.v_max + pull <= box.gap
            if clear:
                box.active = 0.0


@entry
def rate_threats(boxes: np.ndarray, stages: np.ndarray, threats: np.ndarray) -> None:
    """Measure the trajectory in `stages` against every box.

    Each row of `threats` gets a rank (lower is more of a threat; infinite is none), then the worst
    intrusion in the near future, where 0 to 1 is within the margin and more is within the core.
    """
    for candidate in range(len(boxes)):
        rank, intrusion = math.inf, 0.0
        for step in range(boxes.shape[1]):
            box = boxes[candidate, step]
            if box.active:
                room, depth = _measure(box, stages[step], stages[step + 1], step == 0)
                rank = min(rank, max(room, 0.0) + _THREAT_PER_SECOND * stages[step].time)
                if stages[step].time < _WATCHED:
                    intrusion = max(intrusion, depth)
        # Rules first: a plan that ignored one would be of no use.
        threats[candidate, 0] = rank if candidate < FIRST_LINE else rank - FAR
        threats[candidate, 1] = intrusion


@kernel
def _measure(box: Any, a: Any, b: Any, first_step: bool) -> tuple[float, float]:
    """Fill in `box.room`. Returns the room on the best side, and the least depth of intrusion."""
    best, shallowest = -math.inf, math.inf
    for side in range(4):
        start, stop = (a.s, b.s) if side < RIGHT else (a.n, b.n)
        worth = 1.0 if side < RIGHT else _ACROSS
        room, depth = math.inf, 0.0
        for end in range(2):
            if not (first_step and box.window[end] == 0.0):
                at = start + box.window[end] * (stop - start)
                spare = OUTWARD[side] * (at - box.edge[end, side]) - box.margin[end, side]
                room = min(room, worth * spare)
                depth = max(depth, -spare / max(box.margin[end, side], 1.0 / worth))
        if side == BEHIND:
            room = min(room, box.gap - b.s - box.headway * b.v - box.wedge * b.n)
        box.room[side] = room if box.open[side] else -math.inf
        if box.open[side]:
            best, shallowest = max(best, room), min(shallowest, depth)
    return best, shallowest
