"""What an iterate's multipliers prove: a lower bound, or that the QP is infeasible.

Both are sums in which terms of the size of a big-M can cancel, so both are weakened by the most
that the rounding of those terms can be worth.
"""

from math import inf

from ..jit.decorators import inline, kernel
from ..jit.structs import Floats
from .iterate import Iterate
from .model import ROUNDING, add_transposed, clamp

EPSILON = 1e-16
DUAL_TOLERANCE = 1e-9
"""Towards a missing bound, a reduced cost counts as zero below this share of the cost scale."""
NEGLIGIBLE_SHARE = 1e-6
"""Together, such reduced costs may be worth no more than this share of the bound."""
SLOPE_NOISE = 1e-12
"""Below this share of its variable's own cost terms, a reduced cost is rounding in any case."""
FAR = 1e3
"""A bound this many times a variable's size away counts as missing for that purpose."""
FARKAS_REACH = 1e7
"""Infeasibility is proved out to this many times a variable's size, where it has no bound."""
FARKAS_MARGIN = 0.05
"""The share of the rows' tolerances by which a proof of infeasibility must hold."""
NEGLIGIBLE_ROUNDING = 1e-3
"""Below this share of the gap, a rough overestimate of the rounding will do."""
BALANCED_SHARE = 1e-2
"""A linear cost counts as balanced by the multipliers once only this share of it is left."""


@kernel
def dual_bound(it: Iterate, gap: float, least_gap: float) -> float:
    """A lower bound on the optimum, from any iterate.

    It is the least value over the box of the Lagrangian's tangent plane, to which a variable
    that the Hessian couples to no other adds its own curvature. Towards a far or missing bound
    no slope is ever exactly zero, so negligible ones are followed only for the variable's size.
    `gap` and `least_gap` are the search's relative and absolute gaps.
    """
    qp = it.qp
    n, bound, terms, force, extents = qp.n, it.objective, abs(qp.constant), 0.0, 0.0
    for i in range(qp.m):
        y = it.dual[n + i]
        if y != 0.0:
            limit = qp.upper[i] if y > 0.0 else qp.lower[i]
            bound += y * (it.value[n + i] - limit)
            terms += abs(y * limit)
            force += abs(y) * it.unit[n + i]
    near = far = 0.0  # What the negligible slopes are worth over that size, and up to the bounds.
    for j in range(n):
        slope, x = it.reduced_cost[j], it.value[j]
        if it.curvature[j] > 0.0:
            move = clamp(-slope / it.curvature[j], qp.box.lb[j] - x, qp.box.ub[j] - x)
            bound += (slope + 0.5 * it.curvature[j] * move) * move
        else:
            move = x - qp.box.lb[j] if slope > 0.0 else qp.box.ub[j] - x
            size = abs(x) + (it.unit[j] if it.unit[j] > qp.unit[j] else qp.unit[j])
            if move > FAR * size:
                # Far enough out along a ray, rounding can wipe the slope out.
                slope = abs(slope) + EPSILON * it.diagonal[j] * abs(x)
                if slope <= _negligible_slope(it, j):
                    if slope > SLOPE_NOISE * (abs(qp.q[j]) + it.diagonal[j] * abs(x)):
                        near, far = near + slope * size, far + slope * move
                    move = size
            bound -= abs(slope) * move
        it.extent[j] = extent = abs(x) + abs(move)
        terms += (abs(qp.q[j]) + it.diagonal[j] * abs(x)) * extent
        extents += extent if it.unit[j] == 1.0 else extent / it.unit[j]
    # No coefficient is larger than its row's unit over its variable's.
    row_terms = force * (extents + n)
    if ROUNDING * row_terms > NEGLIGIBLE_ROUNDING * max(gap * abs(bound), least_gap):
        row_terms = _size_of_row_terms(it, it.dual, n)
    it.rounding = ROUNDING * (terms + row_terms)
    # A loose bound can distort the cost scale, so the bound itself must confirm it.
    if near > max(NEGLIGIBLE_SHARE * abs(bound), least_gap):
        bound -= far
    return bound - it.rounding if it.rounding < inf else -inf


@inline
def _negligible_slope(it: Iterate, j: int) -> float:
    """A tiny linear cost is no rounding error: over the range of a big-M it can decide."""
    scale = clamp(it.cost_unit, 0.0, it.plain_cost_unit) / it.unit[j] + abs(it.gradient[j])
    cost = abs(it.qp.q[j])
    if cost == 0.0 or it.diagonal[j] > 0.0:
        return DUAL_TOLERANCE * scale
    return clamp(BALANCED_SHARE * cost, EPSILON * scale, DUAL_TOLERANCE * scale)


@kernel
def _size_of_row_terms(it: Iterate, multipliers: Floats, first: int) -> float:
    """The sum of |multiplier * coefficient * value|. Row i has the multiplier at `first` + i.

    Each value counts as a unit more than its extent, since rounding can flip a slope's sign.
    """
    rows, total = it.qp.rows, 0.0
    for p in range(rows.start[it.qp.m]):
        j = rows.index[p]
        weighted = abs(multipliers[first + rows.owner[p]] * rows.value[p])
        total += weighted * (it.extent[j] + it.unit[j])
    return total


@kernel
def proves_infeasible(it: Iterate, multipliers: Floats) -> bool:
    """Farkas: whether the rows, weighted by `multipliers`, add up to one that the box violates."""
    qp = it.qp
    n, excess = qp.n, 0.0
    for i in range(qp.m):
        y = multipliers[n + i]
        limit = qp.upper[i] if y > 0.0 else qp.lower[i]
        if abs(limit) == inf:
            y = limit = 0.0
        it.row_work[i] = y
        excess -= y * limit + FARKAS_MARGIN * abs(y) * (qp.tolerance[i] + 1e-12 * abs(limit))
    for j in range(n):
        it.right_side[j] = 0.0
    add_transposed(qp.rows, qp.m, it.row_work, it.right_side)
    for j in range(n):
        # A solution may be as far from the iterate as the iterate is infeasible.
        size = abs(it.value[j]) + it.unit[j] * (1.0 + it.infeasibility)
        slope = it.right_side[j]
        end = qp.box.lb[j] if slope > 0.0 else qp.box.ub[j]
        it.extent[j] = min(abs(end), size)
        if abs(end) == inf:
            excess -= abs(slope) * FARKAS_REACH * size
        else:
            excess += slope * end - 1e-14 * abs(slope * end)
    return excess > 0.0 and excess > ROUNDING * _size_of_row_terms(it, it.row_work, 0)
