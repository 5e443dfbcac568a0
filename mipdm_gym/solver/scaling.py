"""Finds the scales of the variables and the objective, so that no answer depends on their units.

The data is never scaled. The tolerances, the starting points and the regularisation are.
"""

from math import exp, inf, log, sqrt

from ..jit.decorators import inline, kernel
from .model import clamp
from .source import INFINITE, Source

SMALLEST_ORDINARY, LARGEST_ORDINARY = 0.05, 1e3
"""A variable that may be of a size between these has the unit 1."""
LEAST_PASSES, MOST_PASSES = 2, 6
"""Over the rows, while variables are left that do not look ordinary, or show no size at all."""
CAUTION = 1e-2
"""Any other unit may be too large, as loose bounds make it. So tolerances take this share of it."""
ABSOLUTE_GAP = 1e-6
"""For an objective of ordinary size."""
FINEST_GAP, COARSEST_GAP = 1e-11, 1e-4
"""The least absolute gap, and the most that may decide between integers, as shares of what the
cheapest variable costs for its unit."""
GAP_ROUNDING = 1e-13
"""The share of the objective's terms that rounding may add to the absolute gap."""


@kernel
def find_units(source: Source) -> None:
    """Set each variable's unit to the size nearest to 1 of those that the problem suggests.

    A size is suggested by a bound, by the minimum of the variable's own cost, and by each other
    term or limit of its rows and of its gradient. A large bound or a big-M may be far from tight,
    so it stands for the variable's size only if nothing else does.
    """
    doubtful = 0
    for j in range(source.n):
        _suggest_own_sizes(source, j)
        doubtful += source.unit[j] == 0.0
    for done in range(MOST_PASSES if doubtful else 0):
        for k in range(source.m):
            i = source.pattern.row_order[source.m - 1 - k if done & 1 else k]
            if _has_doubtful_variable(source, i):
                _suggest_sizes_in_row(source, i)
        doubtful = unknown = 0
        for j in range(source.n):
            if source.unit[j] == 0.0:
                _suggest_sizes_in_cost(source, j)
            if done > 0 and source.size[j] == 0.0 and source.small[j] < inf:
                source.size[j] = source.small[j]
                unknown += 1  # Its neighbours have yet to hear of it.
            doubtful += source.unit[j] == 0.0
            unknown += source.unit[j] == 0.0 and source.size[j] == 0.0
        if doubtful == 0 or (unknown == 0 and done + 1 >= LEAST_PASSES):
            break
    for j in range(source.n if doubtful else 0):
        if source.unit[j] == 0.0:
            small, large = source.small[j], source.large[j]
            source.unit[j] = 1.0 if small == inf else clamp(1.0, small, max(small, large))


@inline
def _suggest(source: Source, j: int, small: float, large: float) -> None:
    """Widen the range of sizes of a doubtful variable, whose unit is still 0.

    A `large` of 0 says only that the variable is no larger than `small`.
    """
    if source.size[j] == 0.0 and small < inf and (large > 0.0 or small <= LARGEST_ORDINARY):
        source.size[j] = sqrt(small * max(small, large))
    small, large = min(small, source.small[j]), max(large, source.large[j])
    if small <= LARGEST_ORDINARY and max(small, large) >= SMALLEST_ORDINARY:
        source.unit[j] = 1.0
        source.size[j] = clamp(source.size[j], SMALLEST_ORDINARY, LARGEST_ORDINARY)
    source.small[j], source.large[j] = small, large


@inline
def _suggest_own_sizes(source: Source, j: int) -> None:
    pattern, lb, ub = source.pattern, abs(source.lb[j]), abs(source.ub[j])
    source.unit[j], source.small[j], source.large[j], source.size[j] = 0.0, inf, 0.0, 0.0
    if pattern.integer[j]:
        source.unit[j] = 1.0
        return
    bound = max(lb if lb < INFINITE else 0.0, ub if ub < INFINITE else 0.0)
    if bound > 0.0:
        may_be_loose = bound > LARGEST_ORDINARY and source.lb[j] < source.ub[j]
        _suggest(source, j, bound, 0.0 if may_be_loose else bound)
    nearest = max(source.lb[j], -source.ub[j])
    if source.unit[j] == 0.0 and 0.0 < nearest < INFINITE:
        _suggest(source, j, nearest, nearest)
    if source.lb[j] == source.ub[j]:
        source.unit[j] = 1.0  # A constant needs no unit, but it tells of its neighbours' sizes.
    elif max(lb, ub) < SMALLEST_ORDINARY:
        source.unit[j] = bound
    if source.unit[j] == 0.0 and source.q[j] != 0.0 and _curvature(source, j) > 0.0:
        best = abs(source.q[j]) / _curvature(source, j)
        _suggest(source, j, best, best)


@inline
def _curvature(source: Source, j: int) -> float:
    for p in range(source.pattern.hessian_start[j], source.pattern.hessian_start[j + 1]):
        if source.pattern.hessian_index[p] == j:
            return source.P[p]
    return 0.0


@kernel
def _suggest_sizes_in_cost(source: Source, j: int) -> None:
    pattern, total = source.pattern, 0.0
    for p in range(pattern.hessian_start[j], pattern.hessian_start[j + 1]):
        k = pattern.hessian_index[p]
        total += abs(source.P[p]) * (1.0 if pattern.integer[k] else source.size[k])
    if total > 0.0 and _curvature(source, j) > 0.0:
        size = total / _curvature(source, j)
        _suggest(source, j, size, size)


@inline
def _has_doubtful_variable(source: Source, i: int) -> bool:
    pattern = source.pattern
    if source.lower[i] > -INFINITE or source.upper[i] < INFINITE:
        for p in range(pattern.row_start[i], pattern.row_start[i + 1]):
            if source.unit[pattern.row_index[p]] == 0.0:
                return True
    return False


@kernel
def _suggest_sizes_in_row(source: Source, i: int) -> None:
    """An integer's term in an inequality may be a big-M, which says nothing of how large x is."""
    pattern, small, large, big_m = source.pattern, inf, 0.0, 0.0
    first, end = pattern.row_start[i], pattern.row_start[i + 1]
    for p in range(first, end):
        j, size = pattern.row_index[p], abs(source.A[p])
        if size > 0.0 and pattern.integer[j]:
            small, big_m = min(small, size), max(big_m, size)
        elif size * source.size[j] > 0.0:
            small, large = min(small, size * source.size[j]), max(large, size * source.size[j])
    if source.lower[i] == source.upper[i]:
        large = max(large, big_m)
    for side in range(2):
        limit = abs(source.upper[i] if side else source.lower[i])
        rest = min(limit, abs(limit - big_m))
        if limit < INFINITE and rest > 1e-15 * limit:
            small, large = min(small, rest), max(large, rest)
    for p in range(first, end):
        j, size = pattern.row_index[p], abs(source.A[p])
        if size > 0.0 and source.unit[j] == 0.0:
            _suggest(source, j, small / size, large / size)


@inline
def caution(unit: float) -> float:
    return 1.0 if unit == 1.0 else CAUTION


@kernel
def find_gap_range(source: Source) -> None:
    """Set the range of the absolute gap from what the variables cost for their units."""
    count, has_integers = 0, False
    cheapest = flattest = inf
    logarithms, product = 0.0, 1.0
    for j in range(source.n):
        unit = source.unit[j] * caution(source.unit[j])
        curvature = _curvature(source, j) * unit * unit
        has_integers |= source.pattern.integer[j] > 0 and source.lb[j] < source.ub[j]
        cost = max(abs(source.q[j]) * unit, curvature)
        if cost > 0.0 and source.lb[j] < source.ub[j]:
            cheapest = min(cheapest, cost)
            flattest = min(flattest, curvature if curvature > 0.0 else cost)
            product, count = product * clamp(cost, 1e-100, 1e100), count + 1
            if not 1e-100 < product < 1e100:
                logarithms, product = logarithms + log(product), 1.0
    source.least_gap = source.most_gap = ABSOLUTE_GAP
    if count > 0:
        typical = exp((logarithms + log(product)) / count)
        scale = clamp(100.0 * cheapest, 1e-4 * typical, typical)
        source.least_gap = max(ABSOLUTE_GAP * min(scale, 1.0), FINEST_GAP * flattest)
        source.most_gap = max(COARSEST_GAP * flattest if has_integers else inf, source.least_gap)


@inline
def absolute_gap(source: Source, size: float) -> float:
    """The gap that is too small to count, where the objective's terms add up to `size`."""
    return clamp(GAP_ROUNDING * size, source.least_gap, source.most_gap)
