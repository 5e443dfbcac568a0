"""The active-set interior-point method for one convex QP. It can pause and resume."""

from math import inf

from .iterate import Iterate, dual_bound, evaluate, find_units, list_sides, proves_infeasible
from .jit import kernel
from .memory import Floats, Struct, sized
from .model import clamp, objective_at, satisfies_rows
from .newton import build_matrix, correct_and_step, find_direction, wake

PAUSED, ROUGH, SOLVED, CUT_OFF, INFEASIBLE, STALLED = range(6)

ABSOLUTE_GAP = 1e-6
GAP_SHARE = 0.1
"""The share of the search's gap that a relaxation may use up."""
ROUGH_GAP = 1e-2
ROUGH_INFEASIBILITY = 1e-3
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

WARM_SLACK = 0.1
WARM_MU = 0.01
WATCH_DISTANCE = 0.3
"""In units: a side further than this from the warm start begins outside the Newton step."""
MAX_WAKINGS = 3
"""After this many rounds of waking the sides that a step crossed, all are woken."""


class Relaxation(Struct):
    iterate: Iterate
    active_set: bool
    gap: float
    cutoff: float
    """The method stops as soon as its bound reaches this."""
    rough: bool
    """Whether to report `ROUGH` on the way."""
    bound: float
    """The best lower bound proved so far."""
    attempt: int
    age: int
    """Iterations in this attempt."""
    wakings: int
    held_back: bool
    """Whether the last step cut the infeasibility by less than its length promised."""
    last_step: float
    last_infeasibility: float
    iterations: int
    work: int
    warm: bool
    """Whether the last point and multipliers below hold anything."""
    last_point: Floats = sized("variables")
    last_bound_dual: Floats = sized("variables")
    last_row_dual: Floats = sized("rows")
    """By the indices of the user's problem, so that they carry over to any later QP."""
    x: Floats = sized("variables")
    """The iterate, moved into the box."""
    tune: Floats = sized("tune")


@kernel
def begin(relaxation: Relaxation) -> None:
    """Start on the QP that is now in the iterate's model."""
    it = relaxation.iterate
    list_sides(it)
    relaxation.bound = -inf
    relaxation.attempt = 0
    relaxation.age = -1


@kernel
def _start_attempt(relaxation: Relaxation) -> None:
    it, attempt = relaxation.iterate, relaxation.attempt
    qp = it.qp
    n, warm = qp.n, relaxation.warm and attempt == 0
    it.regularisation, it.refinements = REGULARISATION[attempt], REFINEMENTS[attempt]
    it.proximity, relaxation.held_back = PROXIMITY[attempt], False
    find_units(it, SCALING_PASSES[attempt])
    for j in range(n):
        guess = relaxation.last_point[qp.origin[j]] if warm else 0.0
        it.value[j] = clamp(guess, qp.box.lb[j], qp.box.ub[j])
    for i in range(qp.m):
        it.dual[n + i] = relaxation.last_row_dual[qp.row_origin[i]] if warm else 0.0
    it.awake = relaxation.age = relaxation.wakings = 0
    relaxation.last_step, relaxation.last_infeasibility = 1.0, inf
    evaluate(it)
    if warm:
        _start_warm(relaxation)
    else:
        _start_cold(it, START_DISTANCE[attempt])


@kernel
def _start_cold(it: Iterate, distance: float) -> None:
    """Start well inside, by as much as the point is infeasible, with equal products."""
    violation, force = max(1.0, it.infeasibility), it.cost_unit
    for c in range(it.sides):
        k = it.quantity[c]
        violation = max(violation, it.sign[c] * (it.value[k] - it.limit[c]) / it.unit[k])
    for j in range(it.qp.n):
        force = max(force, abs(it.gradient[j]) * it.unit[j])
    distance *= violation
    for c in range(it.sides):
        k = it.quantity[c]
        it.slack[c] = max(it.sign[c] * (it.limit[c] - it.value[k]), distance * it.unit[k])
        it.multiplier[c] = distance * force / it.slack[c]
    it.awake = it.sides


@kernel
def _start_warm(relaxation: Relaxation) -> None:
    """Start from the last solution, moved a little inside."""
    it = relaxation.iterate
    qp = it.qp
    n = qp.n
    tune = relaxation.tune
    for c in range(it.sides):
        k = it.quantity[c]
        if k < n:
            last = it.sign[c] * relaxation.last_bound_dual[qp.origin[k]]
            last = max(last, -it.sign[c] * it.reduced_cost[k] * tune[3])
        else:
            last = it.sign[c] * relaxation.last_row_dual[qp.row_origin[k - n]]
        room = it.sign[c] * (it.limit[c] - it.value[k])
        if not relaxation.active_set or room < tune[2] * it.unit[k]:
            slack = max(room, tune[0] * it.unit[k], -room * tune[4])
            least = tune[1] * it.cost_unit / slack
            if room > tune[0] * it.unit[k]:
                last = 0.0
            elif last > least:
                slack = max(room, -room * tune[4], tune[1] * it.cost_unit / last)
            wake(it, c, slack, max(last, least))


@kernel
def _wake_crossed(relaxation: Relaxation, length: float) -> bool:
    """Wake the watched sides that a step of this length would cross."""
    it = relaxation.iterate
    before = it.awake
    tune = relaxation.tune
    mu = max(it.mu, tune[5] * it.cost_unit)
    everything = relaxation.wakings >= tune[6]
    crossed = False
    for c in range(before, it.sides):
        k = it.quantity[c]
        crossed |= it.sign[c] * (it.limit[c] - it.value[k] - length * it.step[k]) < 0.0
    if not crossed:
        return False
    for c in range(before, it.sides):
        k = it.quantity[c]
        room = it.sign[c] * (it.limit[c] - it.value[k])
        if everything or room < tune[7] * length * it.sign[c] * it.step[k]:
            slack = max(abs(room), tune[0] * it.unit[k])
            wake(it, c, slack, mu / slack)
    relaxation.wakings += 1
    return True


@kernel
def resume(relaxation: Relaxation, work_limit: int) -> int:
    """Iterate until there is an outcome, or until the work reaches its limit."""
    it = relaxation.iterate
    while relaxation.work < work_limit:
        if relaxation.age < 0:
            _start_attempt(relaxation)
        elif relaxation.age > 0:
            _wake_crossed(relaxation, 0.0)
        evaluate(it)
        outcome = _judge(relaxation)
        if outcome == STALLED and relaxation.attempt + 1 < len(MAX_ITERATIONS):
            relaxation.attempt += 1
            relaxation.age = -1
            continue
        if outcome != PAUSED:
            return outcome
        relaxation.age += 1
        relaxation.iterations += 1
        relaxation.work += 100 + it.factor.operations + 10 * (it.qp.rows.start[it.qp.m] + it.sides)
        _adapt_regularisation(relaxation, build_matrix(it, relaxation.age == 1))
        find_direction(it, 0.0, 0.0)
        relaxation.last_step = 0.0
        if not _wake_crossed(relaxation, 1.0):
            relaxation.last_step = correct_and_step(it, EQUAL_STEPS[relaxation.attempt])
    return PAUSED


@kernel
def _adapt_regularisation(relaxation: Relaxation, lost_pivots: int) -> None:
    """Stiff rows drown the rest of the matrix in rounding, and soft ones slow feasibility down."""
    it = relaxation.iterate
    if lost_pivots > 0:
        it.regularisation = min(10.0 * it.regularisation, MOST_REGULARISATION)
    elif relaxation.held_back:
        it.regularisation = max(it.regularisation / 3.0, LEAST_REGULARISATION)


@kernel
def _allowed_gap(relaxation: Relaxation) -> float:
    return GAP_SHARE * max(ABSOLUTE_GAP, relaxation.gap * abs(relaxation.iterate.objective))


@kernel
def _judge(relaxation: Relaxation) -> int:
    """What the iterate shows; `PAUSED` if nothing yet."""
    it = relaxation.iterate
    qp = it.qp
    if relaxation.age == 0 and qp.n > 0:
        return PAUSED
    bound = dual_bound(it)
    if not (abs(it.objective) < inf and it.mu < inf and bound < inf):
        return STALLED
    relaxation.bound = bound = max(bound, relaxation.bound)
    if bound >= relaxation.cutoff:
        return CUT_OFF
    stuck = it.infeasibility > 0.5 * relaxation.last_infeasibility
    expected = (1.0 - 0.8 * relaxation.last_step) * relaxation.last_infeasibility
    relaxation.held_back = it.infeasibility > expected and it.residual_cost > 0.1 * _allowed_gap(
        relaxation
    )
    relaxation.last_infeasibility = it.infeasibility
    suspect = (stuck or bound > it.objective) and it.infeasibility > 0.0
    if suspect and (proves_infeasible(it, it.dual) or proves_infeasible(it, it.dual_step)):
        return INFEASIBLE
    gap = it.objective - bound
    allowed = _allowed_gap(relaxation)
    rough = (
        relaxation.rough
        and it.infeasibility < relaxation.tune[9]
        and gap < relaxation.tune[8] * abs(it.objective)
        and it.objective + it.residual_cost < relaxation.cutoff
    )
    settled = it.residual_cost <= allowed or stuck
    last = relaxation.age >= MAX_ITERATIONS[relaxation.attempt]
    if rough or last or (gap <= allowed and settled):
        for j in range(qp.n):
            relaxation.x[j] = clamp(it.value[j], qp.box.lb[j], qp.box.ub[j])
    converged = gap <= allowed and settled and satisfies_rows(qp, relaxation.x, 1.0)
    if converged and objective_at(qp, relaxation.x) - bound <= 2.0 * allowed:
        return SOLVED
    if rough:
        relaxation.rough = False
        return ROUGH
    return STALLED if last else PAUSED


@kernel
def remember(relaxation: Relaxation) -> None:
    """Keep the multipliers for the next warm start."""
    it = relaxation.iterate
    qp = it.qp
    for j in range(qp.n):
        relaxation.last_bound_dual[qp.origin[j]] = it.dual[j]
    for i in range(qp.m):
        relaxation.last_row_dual[qp.row_origin[i]] = it.dual[qp.n + i]
