"""Obstacle avoidance for one slot of the program, as published and as corrected."""

from math import inf

from mipdm_gym.jit.records import Array

from ..boxes import AHEAD, BEHIND, LEFT, OUTWARD, RIGHT, Box, Boxes, Condition, is_open_now
from ..constants import WALKING_SPEED
from ..kernels import kernel
from ..trajectory import Waypoint
from .columns import Variables
from .formulation import Columns
from .rows import Writer, bound, choose_one, imply


@kernel
def add_stepwise_avoidance(
    w: Writer,
    x: Columns,
    slot: int,
    used: bool,
    boxes: Boxes,
    guess: Array[Waypoint],
    overhang: float,
) -> None:
    """One side for each step, which holds at both ends of the step.

    A half-plane is convex, so it then holds in between. The four regions overlap at the corners,
    which is where a plan passes from one to the next. A step that moves towards the obstacle's
    side also turns the body, whose front corner lies `overhang` ahead of the centre.
    """
    origin = guess[0].s
    for k in range(1, len(x)):
        box, first = boxes[k - 1], x[k].side + 4 * slot
        active, settled = used and box.active, -1
        # A lower speed would make the body's angle in the rows too large.
        speed = max(guess[k].v, guess[k - 1].v, WALKING_SPEED)
        covered = speed * (guess[k].time - guess[k - 1].time)
        for side in range(4):
            is_open = box.open[side] != 0 if k > 1 else is_open_now(box, side, origin, guess[0].n)
            bound(w, first + side, 0.0, 1.0 if is_open or not active else 0.0)
            before, after = _position(x[k - 1], side), _position(x[k], side)
            binds = False
            for end in range(2):
                # outward * (position - edge) >= margin * (1 - slack)
                outline, share, inward = box.ends[end], box.window[end], -OUTWARD[side]
                margin = outline.margin[side] if active else 0.0
                upper = inward * (outline.edge[side] - (origin if side < RIGHT else 0.0)) - margin
                if not active or (k == 1 and share == 0.0):  # the present state is given
                    share, upper = float(end), inf
                elif end and side >= RIGHT:
                    share += overhang / covered
                terms = (
                    (inward * (1.0 - share), before),
                    (inward * share, after),
                    (-margin, x[k].slack + side // 2),
                )
                binds |= imply(w, (first + side,), terms, upper)
            if side == BEHIND:
                binds |= _add_condition(w, x[k], first, active, box.safe_gap, origin)
                binds |= _add_condition(w, x[k], first, active, box.way_out, origin)
            if settled < 0 and not binds and w.ub[first + side] > 0.0:
                settled = side
        _choose_side(w, first, settled)


@kernel
def _position(stage: Variables, side: int) -> int:
    return stage.s if side < RIGHT else stage.n


@kernel
def _add_condition(
    w: Writer, stage: Variables, behind: int, active: bool, condition: Condition, origin: float
) -> bool:
    if not (active and condition.limit < inf):
        return imply(w, (behind,), ((0.0, stage.s), (0.0, stage.v)), inf)
    terms = ((condition.per_metre, stage.s), (condition.per_speed, stage.v))
    return imply(w, (behind,), terms, condition.limit - condition.per_metre * origin)


@kernel
def _choose_side(w: Writer, first: int, settled: int) -> None:
    """Exactly one side holds. One that asks for nothing, `settled`, is simply taken."""
    choose_one(w, first, 4)
    for side in range(4 if settled >= 0 else 0):
        taken = 1.0 if side == settled else 0.0
        bound(w, first + side, taken, taken)


@kernel
def add_sampled_avoidance(
    w: Writer, x: Columns, slot: int, used: bool, boxes: Boxes, origin: float, depth: float
) -> None:
    """Equation (15): one of four disjoint regions, at the samples alone.

    A stop line's box takes in the `depth` of its junction, or a step would simply jump over it.
    """
    for k in range(1, len(x)):
        # A sample takes the box at the end of the step before it, else at the start of the next.
        ended = boxes[k - 1].active
        box: Box = boxes[k - 1] if ended else boxes[min(k, len(boxes) - 1)]
        outline, now, first = box.ends[1 if ended else 0], x[k], x[k].side + 4 * slot
        active, binding = used and box.active, 0  # a bit for each side that has a row that binds
        for side in range(4):
            bound(w, first + side, 0.0, 1.0 if box.open[side] or not active else 0.0)
        for side in range(4):
            margin, inward = outline.margin[side] if active else 0.0, -OUTWARD[side]
            upper = inward * (outline.edge[side] - (origin if side < RIGHT else 0.0)) - margin
            upper -= depth if side == AHEAD else 0.0
            terms = ((inward, _position(now, side)), (-margin, now.slack + side // 2))
            binding |= imply(w, (first + side,), terms, upper if active else inf) << side
            if side < RIGHT:  # the other three regions end where this one begins
                others = (first + BEHIND + AHEAD - side, first + RIGHT, first + LEFT)
                terms = ((-inward, now.s), (margin, now.slack))
                if imply(w, others, terms, -upper if active else inf):
                    binding |= ~(1 << side)
        settled = -1
        for side in range(3, -1, -1):
            if w.ub[first + side] > 0.0 and not binding & (1 << side):
                settled = side
        _choose_side(w, first, settled)
