"""The active-set interior-point method for one convex QP."""

from math import inf

from ..jit.decorators import inline, kernel
from ..jit.structs import SHARED, Floats, Struct, sized
from .certificates import dual_bound, proves_infeasible
from .interrupt import Interrupt, should_stop
from .iterate import Iterate, equilibrate, evaluate, find_activities, list_sides
from .model import clamp, objective_at, satisfies_rows
from .newton import activate, correct_and_step, factor_matrix, find_direction
from .scaling import absolute_gap
from .source import Source

UNDECIDED, ROUGH, SOLVED, CUT_OFF, INFEASIBLE, STALLED = range(6)

GAP_SHARE = 0.1
"""The share of the search's gap that a relaxation may use up."""
ROUGH_GAP = 0.1
ROUGH_INFEASIBILITY = 5e-3
"""A relaxation this close to its optimum is good enough to branch on."""

# The attempts at one QP, each from a new start: the first is quick, the later ones are careful.
REGULARISATION = (1e-8, 1e-7, 1e-7, 1e-9)
PROXIMITY = (1e-11, 1e-12, 1e-12, 1e-15)
REFINEMENTS = (0, 2, 2, 3)
SCALING_PASSES = (0, 4, 0, 4)
START_DISTANCE = (1.0, 10.0, 1e3, 1e5)
EQUAL_STEPS = (False, False, True, True)
MAX_ITERATIONS = (35, 150, 200, 200)
LEAST_REGULARISATION, MOST_REGULARISATION = 1e-14, 1e-3

CHILD, ROOT, PLAIN = range(3)
"""The kinds of warm start: of a node or dive, whose new rows cut the last solution off; of the
root, which drops the rows that held it; and of a QP without integers, whose active set has hardly
changed. The tuples below are by kind, and in units."""
WARM_MU = (0.03, 0.15, 1e-6)
WARM_SLACK = (1.0, 1.0, 0.1)
NEAR_BOUND = (0.48, 0.48, 0.01)
NEAR_ROW = (0.3, 0.3, 0.001)
VIOLATION_SLACK = 0.3
"""The slack that a violated side starts with, for each unit of its violation."""
ACTIVATION_MU = (0.01, 0.01, 1e-4)
MAX_ACTIVATIONS = 4
"""After so many steps that crossed a watched side, all sides are activated."""
STEP_FRACTION, WARM_STEP_FRACTION = 0.995, (0.995, 0.995, 0.9999)
"""The least share of the way to the boundary that a step goes."""


class Relaxation(Struct):
    iterate: Iterate
    source: Source = SHARED
    interrupt: Interrupt = SHARED
    active_set: bool
    gap: float
    cutoff: float
    """The method stops as soon as its bound reaches this."""
    rough: bool
    """Whether to report `ROUGH` on the way."""
    kind: int
    """`CHILD`, `ROOT` or `PLAIN`."""
    bound: float
    """The best lower bound proved so far."""
    attempt: int
    age: int
    """Iterations in this attempt; -1 before its start."""
    activations: int
    last_step: float
    last_infeasibility: float
    over_regularised: bool
    """Whether the last step cut the infeasibility by less than its length promised."""
    iterations: int
    warm: bool
    """Whether the last point and multipliers below hold anything."""
    last_point: Floats = sized("variables")
    last_bound_dual: Floats = sized("variables")
    last_row_dual: Floats = sized("rows")
    """By the indices of the user's problem, so that they carry over to any later QP."""
    x: Floats = sized("variables")
    """The iterate, moved into the box."""


@kernel
def begin(relaxation: Relaxation) -> None:
    """Start on the QP that is now in the iterate's model."""
    list_sides(relaxation.iterate)
    relaxation.iterate.factor.stale = True
    relaxation.bound = -inf
    relaxation.attempt, relaxation.age = 0, -1


@kernel
def iterate(relaxation: Relaxation) -> int:
    """Iterate until there is an outcome. After `ROUGH`, a second call goes on from there.

    An interrupted relaxation counts as stalled: its bound holds, and its point may be of no use.
    """
    it = relaxation.iterate
    while True:
        if relaxation.age < 0:
            _start_attempt(relaxation)
        else:
            find_activities(it)
            _activate_crossed(relaxation)
        evaluate(it)
        outcome = _check_termination(relaxation)
        last_chance = relaxation.attempt + 1 == len(MAX_ITERATIONS)
        if outcome == STALLED and not (last_chance or relaxation.interrupt.requested):
            relaxation.attempt, relaxation.age = relaxation.attempt + 1, -1
            continue
        if outcome != UNDECIDED:
            return outcome
        _adapt_regularisation(relaxation, factor_matrix(it))
        find_direction(it, 0.0, 0.0)
        relaxation.last_step = correct_and_step(it, EQUAL_STEPS[relaxation.attempt])
        relaxation.age += 1
        relaxation.iterations += 1
        work = 100 + it.factor.operations + 10 * (it.qp.rows.start[it.qp.m] + it.sides)
        should_stop(relaxation.interrupt, work)


@kernel
def _start_attempt(relaxation: Relaxation) -> None:
    it, attempt = relaxation.iterate, relaxation.attempt
    qp = it.qp
    n, warm = qp.n, relaxation.warm and attempt == 0
    it.regularisation, it.proximity = REGULARISATION[attempt], PROXIMITY[attempt]
    it.refinements = REFINEMENTS[attempt]
    it.step_fraction = WARM_STEP_FRACTION[relaxation.kind] if warm else STEP_FRACTION
    equilibrate(it, SCALING_PASSES[attempt])
    for j in range(n):
        guess = relaxation.last_point[qp.origin[j]] if warm else 0.0
        it.value[j] = clamp(guess, qp.box.lb[j], qp.box.ub[j])
    for i in range(qp.m):
        it.dual[n + i] = relaxation.last_row_dual[qp.row_origin[i]] if warm else 0.0
    it.active = relaxation.age = relaxation.activations = 0
    relaxation.last_infeasibility, relaxation.over_regularised = inf, False
    find_activities(it)
    evaluate(it)
    if warm:
        _start_warm(relaxation)
    else:
        _start_cold(it, START_DISTANCE[attempt])


@inline
def _room(it: Iterate, c: int) -> float:
    """How far the iterate is inside a side."""
    return it.sign[c] * (it.limit[c] - it.value[it.quantity[c]])


@kernel
def _start_cold(it: Iterate, distance: float) -> None:
    """Start well inside, by as much as the point is infeasible, with equal products."""
    violation, force = max(1.0, it.infeasibility), it.cost_unit
    for c in range(it.sides):
        violation = max(violation, -_room(it, c) / it.unit[it.quantity[c]])
    for j in range(it.qp.n):
        force = max(force, abs(it.gradient[j]) * it.unit[j])
    distance *= violation
    for c in range(it.sides):
        it.slack[c] = max(_room(it, c), distance * it.unit[it.quantity[c]])
        it.multiplier[c] = distance * force / it.slack[c]
    it.active = it.sides


@kernel
def _start_warm(relaxation: Relaxation) -> None:
    """Start from the last solution, moved a little inside, with only the near sides active."""
    it, kind = relaxation.iterate, relaxation.kind
    qp = it.qp
    n, mu, least_slack = qp.n, WARM_MU[kind] * it.cost_unit, WARM_SLACK[kind]
    near_bound, near_row = NEAR_BOUND[kind], NEAR_ROW[kind]
    for c in range(it.sides):
        k, room = it.quantity[c], _room(it, c)
        if relaxation.active_set and room > (near_bound if k < n else near_row) * it.unit[k]:
            continue
        slack = least_slack * it.unit[k]
        if room >= slack:
            last = 0.0
        elif k < n:
            last = it.sign[c] * relaxation.last_bound_dual[qp.origin[k]]
            last = max(last, -it.sign[c] * it.reduced_cost[k])
        else:
            last = it.sign[c] * relaxation.last_row_dual[qp.row_origin[k - n]]
        slack = max(mu / last if last * slack > mu else slack, room, -VIOLATION_SLACK * room)
        activate(it, c, slack, max(mu / slack, last))


@kernel
def _activate_crossed(relaxation: Relaxation) -> None:
    """Bring the watched sides that the last step crossed into the Newton step."""
    it = relaxation.iterate
    before, mu = it.active, max(it.mu, ACTIVATION_MU[relaxation.kind] * it.cost_unit)
    for c in range(before, it.sides):
        room = _room(it, c)
        if room < 0.0 or relaxation.activations > MAX_ACTIVATIONS:
            slack = max(abs(room), WARM_SLACK[relaxation.kind] * it.unit[it.quantity[c]])
            activate(it, c, slack, mu / slack)
    relaxation.activations += it.active > before


@kernel
def _adapt_regularisation(relaxation: Relaxation, lost_pivots: int) -> None:
    """Stiff rows drown the rest of the matrix in rounding, and soft ones slow feasibility down."""
    it = relaxation.iterate
    if lost_pivots > 0:
        it.regularisation = min(10.0 * it.regularisation, MOST_REGULARISATION)
    elif relaxation.over_regularised:
        it.regularisation = max(it.regularisation / 3.0, LEAST_REGULARISATION)


@kernel
def _check_termination(relaxation: Relaxation) -> int:
    """What the iterate shows; `UNDECIDED` if nothing yet."""
    it = relaxation.iterate
    if relaxation.age == 0 and it.qp.n > 0:
        return UNDECIDED
    bound = dual_bound(it, relaxation.gap, relaxation.source.least_gap)
    if not (abs(it.objective) < inf and it.mu < inf and bound < inf):
        return STALLED
    relaxation.bound = bound = max(bound, relaxation.bound)
    if bound >= relaxation.cutoff:
        return CUT_OFF
    allowed = GAP_SHARE * _allowed_gap(relaxation)
    stuck = it.infeasibility > 0.5 * relaxation.last_infeasibility
    promised = (1.0 - 0.8 * relaxation.last_step) * relaxation.last_infeasibility
    relaxation.over_regularised = it.infeasibility > promised and it.residual_cost > 0.1 * allowed
    relaxation.last_infeasibility = it.infeasibility
    # With a cutoff, the bound of an infeasible QP soon passes it, at no cost.
    patient = relaxation.cutoff < inf and relaxation.age < 8
    suspect = (stuck or bound > it.objective) and it.infeasibility > 0.0 and not patient
    if suspect and (proves_infeasible(it, it.dual) or proves_infeasible(it, it.dual_step)):
        relaxation.bound = inf
        return INFEASIBLE
    return _check_convergence(relaxation, allowed, stuck)


@kernel
def _allowed_gap(relaxation: Relaxation) -> float:
    """What the search will allow, if it takes the iterate as its solution."""
    it = relaxation.iterate
    # After a wild step, the objective is far larger than any solution's, but the bound is not.
    relative = relaxation.gap * min(abs(it.objective), abs(relaxation.bound))
    if relative >= relaxation.source.most_gap:
        return relative
    size = abs(it.qp.constant)
    hessian = it.qp.hessian
    for j in range(it.qp.n):
        size += abs(it.qp.q[j] * it.value[j])
    for p in range(hessian.start[it.qp.n]):
        size += abs(hessian.value[p] * it.value[hessian.index[p]] * it.value[hessian.owner[p]])
    trusted = it.infeasibility < ROUGH_INFEASIBILITY
    return max(relative, absolute_gap(relaxation.source, size if trusted else 0.0))


@kernel
def _check_convergence(relaxation: Relaxation, allowed: float, stuck: bool) -> int:
    it, x = relaxation.iterate, relaxation.x
    qp, gap = it.qp, it.objective - relaxation.bound
    # A point that is infeasible within the tolerance must not gain from that, unless none can help.
    close = gap <= allowed and (it.residual_cost <= allowed or stuck)
    rough = (
        relaxation.rough
        and it.infeasibility < ROUGH_INFEASIBILITY
        and gap < ROUGH_GAP * abs(it.objective)
        and it.objective + max(gap, it.residual_cost) < relaxation.cutoff
    )
    last = relaxation.age >= MAX_ITERATIONS[relaxation.attempt] or relaxation.interrupt.requested
    if not (close or rough or last):
        return UNDECIDED
    for j in range(qp.n):
        x[j] = clamp(it.value[j], qp.box.lb[j], qp.box.ub[j])
    if close and satisfies_rows(qp, x) and objective_at(qp, x) - relaxation.bound <= 2.0 * allowed:
        return SOLVED
    if rough:
        relaxation.rough = False
        return ROUGH
    return STALLED if last else UNDECIDED


@kernel
def remember(relaxation: Relaxation) -> None:
    """Keep the multipliers for the next warm start."""
    it = relaxation.iterate
    qp = it.qp
    for j in range(qp.n):
        relaxation.last_bound_dual[qp.origin[j]] = it.dual[j]
    for i in range(qp.m):
        relaxation.last_row_dual[qp.row_origin[i]] = it.dual[qp.n + i]
