"""The constraints that rules return.

Kernels cannot allocate, so a rule appends its constraints to lists that the caller owns. It never
reads them. Their order has no meaning, since `merge` takes the tightest of each kind.
"""

import math
from typing import NamedTuple

import numpy as np

from mipdm_gym.jit.records import Array, Record, rows

from ..boxes import Boxes, Condition, Obstacle, Obstacles, deactivate, set_condition
from ..inputs import MAX_LINES, MAX_USERS, MAX_ZONES, POINTS, Zone
from ..kernels import kernel, view
from ..settings import MAX_STEPS


class SpeedBound(Record):
    """The greatest speed on a stretch of the route, which is approached with gentle braking."""

    start: float  # m
    end: float  # m
    speed: float  # m/s


class StageBound(Record):
    stage: int
    v_max: float  # m/s
    n_min: float  # m
    n_max: float  # m


class Requirement(Record):
    """What a step that stays behind an obstacle must end in."""

    row: int
    step: int
    is_way_out: bool  # it is the box's `way_out`, and not its `safe_gap`
    condition: Condition


class Boundary(Record):
    """How far out one side of an obstacle lies at least, at one end of a step."""

    row: int
    step: int
    end: int
    side: int
    edge: float  # m, hard
    soft: float  # m, the outer edge of the margin


class Waiver(Record):
    """A manoeuvre needs some of the usual room on one side of an obstacle."""

    row: int
    side: int
    margin: float  # m, the most that is left of the soft margin
    cut: float  # m by which the core is larger than the true bodies need


class Terms(Record):
    """The constraints whose number is fixed, and the lengths of the lists."""

    braking: float  # m/s² that a plan needs at least
    cone: float  # the steering cone that it needs at least
    sway: float  # m by which the centre may pass that of an outermost lane
    kerb: float  # this and the next four are as in `Horizon`
    line_clearance: float
    lane_offset: float
    exit_first: float
    exit_last: float
    zone_count: int
    speed_count: int
    stage_count: int
    requirement_count: int
    boundary_count: int
    waiver_count: int
    zones: Array[Zone] = rows(5 * MAX_ZONES)  # `passing` is a number of lanes, without a side
    speeds: Array[SpeedBound] = rows(POINTS + MAX_USERS + MAX_LINES + 1)
    stages: Array[StageBound] = rows(3 * MAX_STEPS)


class Constraints(NamedTuple):
    """Each obstacle has a row of its own, which only the rule that adds it writes."""

    terms: Terms
    requirements: Array[Requirement]
    boundaries: Array[Boundary]
    waivers: Array[Waiver]
    headers: Array[Obstacle]
    boxes: Array[Boxes]


def allocate_lists(obstacles: int, steps: int) -> tuple[np.ndarray, ...]:
    """The first four fields of `Constraints`, with room for all that the rules can return."""
    requirements, boundaries = (
        Requirement.zeros(3 * obstacles * steps),
        Boundary.zeros(2 * obstacles * steps),
    )
    return Terms.zeros(), requirements, boundaries, Waiver.zeros(7 * obstacles)


@view
def no_constraints(lists: tuple[np.ndarray, ...], table: Obstacles) -> Constraints:
    """Empty lists, and `table` with its rows in use inactive."""
    terms = lists[0][0]
    terms.braking = terms.cone = terms.line_clearance = terms.lane_offset = 0.0
    terms.kerb = terms.exit_first = -math.inf
    terms.sway = terms.exit_last = math.inf
    terms.zone_count = terms.speed_count = terms.stage_count = 0
    terms.requirement_count = terms.boundary_count = terms.waiver_count = 0
    for row in range(table.size):
        deactivate(table.boxes[row])
    headers, boxes = table.headers[: table.size], table.boxes[: table.size]
    return Constraints(terms, lists[1], lists[2], lists[3], headers, boxes)


@kernel
def add_zone(terms: Terms, start: float, end: float) -> Zone:
    """A zone that restricts nothing, for the caller to narrow."""
    zone = terms.zones[terms.zone_count]
    terms.zone_count += 1
    zone.start, zone.end, zone.changes, zone.first = start, end, 1.0, -math.inf
    zone.limit = zone.last = zone.passing = math.inf
    return zone


@kernel
def bound_speed(terms: Terms, start: float, end: float, speed: float) -> None:
    bound = terms.speeds[terms.speed_count]
    terms.speed_count += 1
    bound.start, bound.end, bound.speed = start, end, speed


@kernel
def bound_stage(terms: Terms, stage: int) -> StageBound:
    """A bound that restricts nothing, for the caller to narrow."""
    bound = terms.stages[terms.stage_count]
    terms.stage_count += 1
    bound.stage, bound.v_max, bound.n_min, bound.n_max = stage, math.inf, -math.inf, math.inf
    return bound


@kernel
def require(
    out: Constraints, row: int, step: int, is_way_out: bool, condition: tuple[float, float, float]
) -> None:
    requirement = out.requirements[out.terms.requirement_count]
    out.terms.requirement_count += 1
    requirement.row, requirement.step, requirement.is_way_out = row, step, is_way_out
    set_condition(requirement.condition, *condition)


@kernel
def keep_beyond(
    out: Constraints, place: tuple[int, int, int, int], edge: float, soft: float
) -> None:
    """`place` is the row, the step, its end and the side."""
    boundary = out.boundaries[out.terms.boundary_count]
    out.terms.boundary_count += 1
    boundary.row, boundary.step, boundary.end, boundary.side = place
    boundary.edge, boundary.soft = edge, soft


@kernel
def waive(out: Constraints, row: int, side: int, margin: float, cut: float) -> None:
    waiver = out.waivers[out.terms.waiver_count]
    out.terms.waiver_count += 1
    waiver.row, waiver.side, waiver.margin, waiver.cut = row, side, margin, cut
