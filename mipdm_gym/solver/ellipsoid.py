"""Bounds on every variable from the incumbent: reduced-cost fixing, carried over to a QP.

At a feasible point x = x̂ + d, the objective is exactly B + d'Pd/2 + a sum of terms t >= 0: each
multiplier times its slack. B is the tangent plane's bound at the iterate x̂. To beat the cutoff,
all that must stay within G = cutoff - B. A term that cannot exceed T is at least t²/T, so d lies
in an ellipsoid, whose matrix has the pattern of the Newton matrix.
"""

from math import inf, sqrt

import numpy as np

from ..jit.decorators import kernel
from .factor import factorise, invert_diagonal
from .iterate import Iterate
from .model import copy_box
from .presolve import LEAST_GAIN, narrow, propagate
from .state import Search
from .tree import NONE

SAFETY = 1.01
"""The radii are this much too large, for the rounding in the inverse."""
ROUNDING_SHARE = 1e-3
"""That also covers rounding in G of up to this share of it. With more, nothing is fixed."""
WORST_CONDITION = 1e12
"""Beyond this the rounding in the inverse could be larger, and nothing is fixed."""
STIFFNESS = 1e6
"""The largest weight of a row, in gaps for each squared unit."""
OFFSET_SHARE = 1e-4
"""The share of the gap that the equalities' residuals may add, and so may the box."""


@kernel
def _find_radii(it: Iterate, cutoff: float) -> float:
    """Set `it.radius` to how far each variable can be from the iterate, below the cutoff.

    Returns G, or infinity if nothing is proved. The Newton matrix's factor is used up.
    """
    qp, factor = it.qp, it.factor
    n, gap = qp.n, cutoff - it.objective
    for i in range(qp.m):
        y = it.dual[n + i]
        if y != 0.0:
            gap += y * ((qp.upper[i] if y > 0.0 else qp.lower[i]) - it.value[n + i])
    for j in range(n):
        slope = it.reduced_cost[j]
        gap += slope * (it.value[j] - (qp.box.lb[j] if slope > 0.0 else qp.box.ub[j]))
    if not it.rounding < ROUNDING_SHARE * gap < inf:
        return inf
    offset = _weigh_terms(it, gap)
    if factorise(factor, qp) > 0 or not invert_diagonal(factor, it.radius) < WORST_CONDITION:
        return inf
    scale = SAFETY * (sqrt((2.0 + OFFSET_SHARE) * gap) + sqrt(offset))
    for j in range(n):
        it.radius[j] = scale * sqrt(it.radius[j]) if it.radius[j] > 0.0 else inf
    return gap


@kernel
def _weigh_terms(it: Iterate, gap: float) -> float:
    """Set the ellipsoid's weights.

    The terms are centred on their limits. Returns the squared distance of the iterate from there.
    """
    qp, factor = it.qp, it.factor
    n, offset = qp.n, 0.0
    for j in range(n):
        slope, x, lb, ub = it.reduced_cost[j], it.value[j], qp.box.lb[j], qp.box.ub[j]
        weight = 2.0 * abs(slope) / max(min(gap / abs(slope), ub - lb), 1e-6 * it.unit[j])
        offset += weight * (x - (lb if slope > 0.0 else ub)) ** 2 if weight > 0.0 else 0.0
        reach = max(x - lb, ub - x, it.unit[j])
        factor.diagonal[j] = weight + OFFSET_SHARE * gap / (n * reach * reach)
    for i in range(qp.m):
        y = it.dual[n + i]
        residual = it.value[n + i] - (qp.upper[i] if y > 0.0 else qp.lower[i])
        weight = 2.0 * y * y / gap
        if qp.lower[i] == qp.upper[i]:
            weight = OFFSET_SHARE * gap / (qp.m * residual * residual)
        factor.row_weight[i] = weight = min(weight, STIFFNESS * gap / it.unit[n + i] ** 2)
        offset += weight * residual * residual if weight > 0.0 else 0.0
    return offset


@kernel
def fix_by_cost(search: Search, node: int) -> None:
    """Cut from the node's box what cannot beat the incumbent, and rule out the options there."""
    model, brancher, box = search.model, search.brancher, search.box
    gap = _find_radii(search.relaxation.iterate, search.cutoff)
    if gap == inf:
        return
    search.closed_bound = min(search.closed_bound, search.cutoff)
    if not (_confine(search, gap) and propagate(search.presolver, model, box)):
        search.tree.bound[node] = search.cutoff
        return
    if search.tree.parent[node] == NONE:
        copy_box(box, model.box, model.n)
    for option in range(brancher.first_option[brancher.candidates]):
        j = brancher.variable[option]
        if brancher.lb[option] > box.ub[j] or brancher.ub[option] < box.lb[j]:
            brancher.bound[option] = search.cutoff


@kernel
def _confine(search: Search, gap: float) -> bool:
    model, it, box = search.model, search.relaxation.iterate, search.box
    for j in range(model.n):
        k = model.place[j]
        if k >= 0:
            centre, radius = it.value[k], it.radius[k]
        elif model.hessian.start[j] == model.hessian.start[j + 1]:
            # The relaxation fixed it at its cheapest, and it pays its price for any other value.
            centre, radius = search.relaxed_box.lb[j], SAFETY * gap / abs(model.q[j])
        else:
            continue
        lb, ub = max(centre - radius, box.lb[j]), min(centre + radius, box.ub[j])
        if model.integer[j]:
            lb, ub = np.ceil(lb - 1e-6), np.floor(ub + 1e-6)
        elif ub - lb > (1.0 - LEAST_GAIN) * (box.ub[j] - box.lb[j]):
            continue
        if not narrow(search.presolver, model, box, j, lb, ub):
            return False
    return True
