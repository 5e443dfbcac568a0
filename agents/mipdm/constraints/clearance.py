"""Measures a trajectory against the obstacles."""

import math

import numpy as np

from mipdm_gym.jit.records import Array, Record
from mipdm_gym.scene import FAR

from ..boxes import (
    AHEAD,
    BEHIND,
    OUTWARD,
    RIGHT,
    Box,
    Boxes,
    Condition,
    Obstacles,
    Source,
    is_open_now,
)
from ..constants import ACROSS, SLIGHT, WATCHED
from ..horizon import Stage, guess_of, resample
from ..kernels import entries_of, kernel
from ..trajectory import Trajectory, Waypoint

entry = entries_of("constraints/clearance.py")

CORE = 1.0 + SLIGHT  # an intrusion deeper than this is in the hard core
_THREAT_PER_SECOND = 2.0  # m of room that a box one second later is worth


class Threat(Record):
    """What one obstacle means for a trajectory. An intrusion of 0 to 1 is within the margin."""

    rank: float  # lower is more of a threat; infinite is none
    intrusion: float  # the deepest in the near future
    # The same, but over the whole horizon for what a pass depends on, since that is hard to undo.
    lasting_intrusion: float


@kernel
def drop_unreachable(stages: Array[Stage], boxes: Boxes) -> None:
    """Deactivate the boxes that every reachable trajectory clears, margins and all."""
    for step in range(len(boxes)):
        box, a, b = boxes[step], stages[step], stages[step + 1]
        for side in range(4 if box.active else 0):
            clear = box.open[side] != 0
            for end in range(2):
                if side == BEHIND:
                    worst = a.s_max + box.window[end] * (b.s_max - a.s_max)
                elif side == AHEAD:
                    worst = a.s_min + box.window[end] * (b.s_min - a.s_min)
                else:
                    worst = b.n_max if side == RIGHT else b.n_min
                clear &= _room(box, end, side, worst) >= 0.0
            if side == BEHIND:
                clear &= _always_holds(box.safe_gap, b) and _always_holds(box.way_out, b)
            box.active &= not clear


@kernel
def _room(box: Box, end: int, side: int, position: float) -> float:
    return OUTWARD[side] * (position - box.ends[end].edge[side]) - box.ends[end].margin[side]


@kernel
def _spare(condition: Condition, s: float, v: float) -> float:
    return condition.limit - condition.per_metre * s - condition.per_speed * v


@kernel
def _always_holds(condition: Condition, stage: Stage) -> bool:
    s = stage.s_max if condition.per_metre > 0.0 else stage.s_min
    return _spare(condition, s, stage.v_max if condition.per_speed > 0.0 else stage.v_min) >= 0.0


@kernel
def measure_side(box: Box, side: int, a: Waypoint, b: Waypoint, step: int) -> tuple[float, float]:
    """For a step from `a` to `b`: the room beyond one side's margin, and the depth within it."""
    start, stop = (a.s, b.s) if side < RIGHT else (a.n, b.n)
    worth = 1.0 if side < RIGHT else ACROSS
    room, depth = math.inf, 0.0
    for end in range(2):
        if step or box.window[end] > 0.0:  # the present state is not the plan's choice
            spare = _room(box, end, side, start + box.window[end] * (stop - start))
            room = min(room, worth * spare)
            depth = max(depth, -spare / max(box.ends[end].margin[side], 1.0 / worth))
    if side == BEHIND:
        room = min(room, _spare(box.safe_gap, b.s, b.v), _spare(box.way_out, b.s, b.v))
    is_open = box.open[side] != 0 if step else is_open_now(box, side, a.s, a.n)
    return (room, depth) if is_open else (-math.inf, math.inf)


@kernel
def rate_threats(table: Obstacles, points: Array[Waypoint], threats: Array[Threat]) -> float:
    """Fill in a threat for each obstacle, and return the deepest intrusion.

    `points` holds the trajectory at the stages.
    """
    deepest = 0.0
    for row in range(table.size):
        header, threat = table.headers[row], threats[row]
        threat.rank, threat.intrusion, threat.lasting_intrusion = math.inf, 0.0, 0.0
        lasting = header.standing or header.oncoming or header.source != Source.ROAD_USER.value
        for step in range(table.boxes.shape[1]):
            box, time = table.boxes[row, step], points[step].time - points[0].time
            if not box.active:
                continue
            most_room, depth = -math.inf, math.inf
            for side in range(4):
                room, within = measure_side(box, side, points[step], points[step + 1], step)
                most_room, depth = max(most_room, room), min(depth, within)
            threat.rank = min(threat.rank, max(most_room, 0.0) + _THREAT_PER_SECOND * time)
            if time < WATCHED:
                threat.intrusion = max(threat.intrusion, depth)
            if time < WATCHED or lasting:
                depth = max(depth, 1.0 if lasting and most_room < -1.0 else 0.0)
                threat.lasting_intrusion = max(threat.lasting_intrusion, depth)
        if header.source >= Source.STOP_LINE.value:  # a plan that ignored a rule is of no use
            threat.rank -= FAR
        deepest = max(deepest, threat.intrusion)
    return deepest


@entry
def measure_threats(
    trajectory: Trajectory, dt: float, horizons: np.ndarray, table: Obstacles, threats: np.ndarray
) -> float:
    """Make a trajectory the horizon's guess, rate the threats, and return the deepest intrusion."""
    horizon = horizons[0]
    resample(trajectory, horizon, dt, guess_of(horizon))
    return rate_threats(table, guess_of(horizon), threats)
