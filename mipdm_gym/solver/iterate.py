"""The interior-point method's iterate and its residuals.

A *quantity* is a variable or, after those, a row's activity. A *side* is one finite limit of a
quantity that is not an equality. A multiplier is positive at an upper limit.
"""

from math import inf, sqrt

from ..jit.decorators import kernel
from ..jit.structs import Floats, Ints, Struct, sized, vectorised
from .factor import Factor
from .model import Model, add_transposed, fill


class Iterate(Struct):
    qp: Model
    factor: Factor
    sides: int
    active: int
    """The first `active` sides take part in the Newton step. The others are only watched."""
    equalities: int
    cost_unit: float
    """The objective's typical change when a variable moves by its unit."""
    plain_cost_unit: float
    """The same without equilibration, which can give a variable the unit of its big-M."""
    regularisation: float
    """How far a row gives way for a unit change of its multiplier in one step."""
    proximity: float
    """The weight that holds a step in the variables back."""
    refinements: int
    objective: float
    step_fraction: float
    mu: float
    infeasibility: float
    """The largest primal residual, in units."""
    residual_cost: float
    """What the primal residuals are worth in the objective, at the present multipliers."""
    rounding: float
    """What the last dual bound took off for rounding."""
    value: Floats = sized("quantities")
    dual: Floats = sized("quantities")
    unit: Floats = sized("quantities")
    """Each quantity's scale. The data is never scaled; the start and the regularisation are."""
    weight: Floats = sized("quantities")
    """How much a quantity's multiplier changes for each unit of its step."""
    step: Floats = sized("quantities")
    dual_step: Floats = sized("quantities")
    gradient: Floats = sized("variables")
    reduced_cost: Floats = sized("variables")
    curvature: Floats = sized("variables")
    """The Hessian's diagonal entry, for a variable that it couples to no other; else zero."""
    diagonal: Floats = sized("variables")
    """That entry for every variable."""
    extent: Floats = sized("variables")
    """The size of the values at which a certificate evaluates each variable's terms."""
    right_side: Floats = sized("pivots")
    radius: Floats = sized("pivots")
    row_work: Floats = sized("rows")
    equality: Ints = sized("rows")
    quantity: Ints = sized("sides")
    sign: Floats = sized("sides")
    limit: Floats = sized("sides")
    slack: Floats = sized("sides")
    multiplier: Floats = sized("sides")
    inverse_slack: Floats = sized("sides")
    inverse_multiplier: Floats = sized("sides")
    side_weight: Floats = sized("sides")
    slack_step: Floats = sized("sides")
    multiplier_step: Floats = sized("sides")


@kernel
def list_sides(it: Iterate) -> None:
    qp = it.qp
    n = qp.n
    sides = equalities = 0
    for k in range(n + qp.m):
        lower = qp.box.lb[k] if k < n else qp.lower[k - n]
        upper = qp.box.ub[k] if k < n else qp.upper[k - n]
        if lower == upper:
            it.equality[equalities] = k - n
            equalities += 1
            continue
        if lower > -inf:
            it.quantity[sides], it.sign[sides], it.limit[sides] = k, -1.0, lower
            sides += 1
        if upper < inf:
            it.quantity[sides], it.sign[sides], it.limit[sides] = k, 1.0, upper
            sides += 1
    it.sides, it.equalities = sides, equalities


@kernel
def equilibrate(it: Iterate, passes: int) -> None:
    """Equilibrate the rows and columns of A, then find the scale of the cost."""
    qp, unit = it.qp, it.unit
    n, rows, columns, hessian = qp.n, qp.rows, qp.columns, qp.hessian
    for j in range(n):
        unit[j] = qp.unit[j]
    for done in range(passes + 1):
        for i in range(qp.m):
            largest, smallest = 0.0, inf
            for p in range(rows.start[i], rows.start[i + 1]):
                size = abs(rows.value[p]) * unit[rows.index[p]]
                largest, smallest = max(largest, size), min(smallest, size)
            unit[n + i] = largest if done == passes else _middle(smallest, largest)
        for j in range(n if done < passes else 0):
            largest, smallest = 0.0, inf
            for p in range(columns.start[j], columns.start[j + 1]):
                size = abs(columns.value[p]) / unit[n + columns.index[p]]
                largest, smallest = max(largest, size), min(smallest, size)
            unit[j] = 1.0 / _middle(smallest, largest) if largest > 0.0 else qp.unit[j]
    total, count = 0.0, 0
    for j in range(n):
        first, end = hessian.start[j], hessian.start[j + 1]
        alone = end == first + 1 and hessian.index[first] == j
        it.curvature[j] = hessian.value[first] if alone else 0.0
        size, it.diagonal[j] = abs(qp.q[j]), 0.0
        for p in range(first, end):
            it.diagonal[j] += hessian.value[p] if hessian.index[p] == j else 0.0
            size = max(size, abs(hessian.value[p]) * unit[hessian.index[p]])
        total += sqrt(size * unit[j])
        count += size > 0.0
    it.cost_unit = (total / count) ** 2 if count else 1.0
    if passes == 0:
        it.plain_cost_unit = it.cost_unit


@kernel
def _middle(smallest: float, largest: float) -> float:
    """The geometric mean, but not dragged down by an entry that is mere noise."""
    return sqrt(largest * max(smallest, 1e-6 * largest))


@kernel
def find_activities(it: Iterate) -> None:
    qp = it.qp
    n = qp.n
    for i in range(qp.m):
        it.row_work[i] = 0.0
    add_transposed(qp.columns, n, it.value, it.row_work)
    for i in range(qp.m):
        it.value[n + i] = it.row_work[i]


@vectorised
@kernel
def evaluate(it: Iterate) -> None:
    """Update the gradient, multipliers and residual measures, given the activities."""
    qp, value, dual = it.qp, it.value, it.dual
    n = qp.n
    for e in range(it.equalities):
        it.row_work[e] = dual[n + it.equality[e]]
    fill(dual, n + qp.m, 0.0)
    for j in range(n):
        it.gradient[j] = qp.q[j]
    add_transposed(qp.hessian, n, value, it.gradient)
    infeasibility = cost = products = 0.0
    for e in range(it.equalities):
        i = it.equality[e]
        residual = abs(value[n + i] - qp.upper[i])
        infeasibility = max(infeasibility, residual / it.unit[n + i])
        dual[n + i] = it.row_work[e]
        cost += residual * abs(dual[n + i])
    for c in range(it.active):
        k = it.quantity[c]
        dual[k] += it.sign[c] * it.multiplier[c]
        products += it.slack[c] * it.multiplier[c]
        violation = max(0.0, it.sign[c] * (value[k] - it.limit[c]))
        infeasibility = max(infeasibility, violation / it.unit[k])
        cost += violation * it.multiplier[c]
    for i in range(qp.m):
        it.row_work[i] = dual[n + i]
    objective = qp.constant
    for j in range(n):
        objective += 0.5 * (qp.q[j] + it.gradient[j]) * value[j]
        it.reduced_cost[j] = it.gradient[j]
    add_transposed(qp.rows, qp.m, it.row_work, it.reduced_cost)
    it.objective, it.infeasibility, it.residual_cost = objective, infeasibility, cost
    it.mu = products / max(it.active, 1)
