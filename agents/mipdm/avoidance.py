"""Obstacle avoidance, as published and as corrected. `boxes` holds `BOX`es by slot and step."""

import numpy as np

from .boxes import AHEAD, BEHIND, LEFT, OUTWARD, RIGHT
from .columns import Columns
from .program import Program

_ALONG = np.array([1.0, 1.0, 0.0, 0.0])


def add_stepwise_avoidance(program: Program, x: Columns, boxes: np.ndarray, origin: float) -> None:
    """One side for each obstacle and step, which holds at both ends of the step.

    A half-plane is convex, so it then holds in between. The four regions overlap at the corners,
    which is where a plan passes from one to the next.
    """
    side = x.side[1:].transpose(1, 0, 2)
    active = boxes["active"] > 0.0
    program.bound(x.slack[1:], 0.0, 1.0)
    program.bound(side, 0.0, boxes["open"])
    program.choose_one(side, only_implied=True)

    # Rows by slot, step, end and side: outward * (position - edge) >= margin * (1 - slack).
    share, margin = boxes["window"][..., None], boxes["margin"]
    upper = OUTWARD * (origin * _ALONG - boxes["edge"]) - margin
    upper[~active] = np.inf
    upper[boxes["window"][:, 0, 0] == 0.0, 0, 0] = np.inf  # the present state is not ours to choose
    late = share * -OUTWARD
    terms = [
        (-OUTWARD - late, x.position[:-1, None]),
        (late, x.position[1:, None]),
        (-margin, x.side_slack[1:, None]),
    ]
    program.imply([side[:, :, None].repeat(2, axis=2)], terms, upper)
    add_safe_gap(program, x, boxes, origin)


def add_safe_gap(program: Program, x: Columns, boxes: np.ndarray, origin: float) -> None:
    """A step behind an obstacle ends with room to stop, or to pull out."""
    upper = np.where(boxes["active"] > 0.0, boxes["gap"] - origin, np.inf)
    terms = [(1.0, x.s[1:]), (boxes["headway"], x.v[1:]), (boxes["wedge"], x.n[1:])]
    program.imply([x.side[1:, :, BEHIND].T], terms, upper)


def add_sampled_avoidance(program: Program, x: Columns, boxes: np.ndarray, origin: float) -> None:
    """Equation (15): one of four disjoint regions for each obstacle, at the samples alone."""
    side = x.side[1:].transpose(1, 0, 2)
    program.bound(x.slack[1:], 0.0, 1.0)
    program.choose_one(side, only_implied=True)

    # A sample takes the box at the end of the step before it, else at the start of the next.
    ended = boxes["active"] > 0.0
    following = np.concatenate([boxes[:, 1:], boxes[:, -1:]], axis=1)
    edge = np.where(ended[..., None], boxes["edge"][:, :, 1], following["edge"][:, :, 0])
    margin = np.where(ended[..., None], boxes["margin"][:, :, 1], following["margin"][:, :, 0])
    program.bound(side, 0.0, np.where(ended[..., None], boxes["open"], following["open"]))
    free = np.where(ended | (following["active"] > 0.0), 0.0, np.inf)[..., None]
    upper = OUTWARD * (origin * _ALONG - edge) - margin
    program.imply([side], [(-OUTWARD, x.position[1:]), (-margin, x.side_slack[1:])], upper + free)
    for own, other in ((BEHIND, AHEAD), (AHEAD, BEHIND)):
        inside = [(OUTWARD[own], x.s[1:]), (margin[..., own], x.slack[1:, 0])]
        elsewhere = [side[..., other], side[..., RIGHT], side[..., LEFT]]
        program.imply(elsewhere, inside, free[..., 0] - upper[..., own])
