"""Reads the user's numbers into a model, in the order of elimination."""

from math import inf

import numpy as np

from ..jit.decorators import inline, kernel
from .factor import Factor, factorise
from .model import RELATIVE_TOLERANCE, Model, index_columns
from .scaling import CAUTION, caution
from .source import INFINITE, WORKING_SHARE, Source
from .validation import CONVEXITY, NOISE

FEASIBILITY = 1e-6
"""What a row of a solution may be violated by, if its coefficients are of ordinary size."""
NEGLIGIBLE = 5e-15
"""A coefficient below this share of its row's largest may be mere rounding."""
BIG_M_RATIO = 1e9
"""The only coefficient of a row that is so many times its smallest is a big-M."""
LARGEST_WHOLE = 2.0**53
"""From here on every float is whole, whatever number it was rounded from."""
EMPTY_ROW_SCALE = 1e-6
"""A row with no entries shows no scale, so its limits may miss zero only by rounding."""


@kernel
def load_variables(source: Source, model: Model) -> bool:
    """Load the objective and the box, and no rows. False means that the box is empty."""
    pattern, hessian = source.pattern, model.hessian
    count, feasible = 0, True
    for k in range(source.n):
        j = pattern.order[k]
        lb = source.lb[j] if source.lb[j] > -INFINITE else -inf
        ub = source.ub[j] if source.ub[j] < INFINITE else inf
        if pattern.integer[j]:
            lb, ub = np.ceil(lb - 1e-9), np.floor(ub + 1e-9)
        if lb > ub:
            feasible &= not pattern.integer[j] and lb - ub <= RELATIVE_TOLERANCE * abs(lb)
            ub = lb
        model.box.lb[k], model.box.ub[k], model.unit[k] = lb, ub, source.unit[j]
        model.q[k], model.integer[k], model.origin[k] = source.q[j], pattern.integer[j] > 0, j
        for t in range(pattern.hessian_start[j], pattern.hessian_start[j + 1]):
            p = pattern.hessian_order[t]
            value = 0.5 * (source.P[p] + source.P[pattern.mirror[p]])
            hessian.index[count] = pattern.position[pattern.hessian_index[p]]
            hessian.value[count], hessian.owner[count] = value, k
            count += value != 0.0
        hessian.start[k + 1] = count
    model.n, model.m, model.constant = source.n, 0, source.constant
    return feasible


@kernel
def load_rows(source: Source, model: Model) -> bool:
    """Load the rows that have a finite side. False means that one has its sides crossed."""
    pattern, rows = source.pattern, model.rows
    m = count = 0
    for k in range(source.m):
        i = pattern.row_order[k]
        lower = source.lower[i] if source.lower[i] > -INFINITE else -inf
        upper = source.upper[i] if source.upper[i] < INFINITE else inf
        if lower == -inf and upper == inf:
            continue
        for t in range(pattern.row_start[i], pattern.row_start[i + 1]):
            p = pattern.entry_order[t]
            rows.index[count] = pattern.position[pattern.row_index[p]]
            rows.value[count] = source.A[p]
            count += source.A[p] != 0.0
        rows.start[m + 1] = count
        through_zero = (lower == 0.0 or lower == -inf) and (upper == 0.0 or upper == inf)
        source.tolerance[i] = FEASIBILITY * _row_scale(model, m, through_zero)
        model.tolerance[m] = WORKING_SHARE * source.tolerance[i]
        if lower > upper + model.tolerance[m]:
            return False
        model.lower[m], model.upper[m], model.row_origin[m] = min(lower, upper), upper, i
        m += 1
    model.m = m
    return True


@inline
def _row_scale(model: Model, i: int, through_zero: bool) -> float:
    """1 for an ordinary row. One of tiny or huge terms is held to a tolerance of its own scale.

    The largest continuous term sets that scale, or else the smallest integer one: never a big-M.
    A continuous term that is negligible beside the others is taken for rounding, except in
    x <= M z, where there is nothing to round.
    """
    rows, box = model.rows, model.box
    largest, smallest, free, fixed, integers = 0.0, inf, 0.0, 0.0, 0
    for p in range(rows.start[i], rows.start[i + 1]):
        j = rows.index[p]
        size = abs(rows.value[p]) * model.unit[j]
        if 1.0 <= size <= 1e3 and model.unit[j] == 1.0 and not model.integer[j]:
            return 1.0
        largest, smallest = max(largest, size), min(smallest, size)
        integers += model.integer[j]
        size = 0.0 if model.integer[j] else size * caution(model.unit[j])
        free, fixed = max(free, size if box.lb[j] < box.ub[j] else 0.0), max(fixed, size)
    if fixed == 0.0:
        return _integer_row_scale(model, i, smallest, largest, through_zero)
    scale = free if free > 0.0 else fixed
    if scale <= NEGLIGIBLE * CAUTION * largest and not (through_zero and integers == 1):
        scale = largest
    return min(scale, max(1.0, 1e-3 * smallest))


@kernel
def _integer_row_scale(
    model: Model, i: int, smallest: float, largest: float, through_zero: bool
) -> float:
    """Such a row is evaluated exactly, so a huge one needs room only for its data's rounding."""
    if largest == 0.0:
        return EMPTY_ROW_SCALE
    rows, whole, large = model.rows, True, 0
    if largest > 1e6 or smallest <= NEGLIGIBLE * largest:
        for p in range(rows.start[i], rows.start[i + 1]):
            whole &= rows.value[p] == np.rint(rows.value[p]) and largest < LARGEST_WHOLE
            large += abs(rows.value[p]) > BIG_M_RATIO * smallest
    is_switch = through_zero and large == 1
    scale = smallest if smallest > NEGLIGIBLE * largest or is_switch else largest
    return min(scale, 1.0 if whole else max(1.0, 1e-7 * smallest))


@kernel
def is_convex(source: Source, model: Model, factor: Factor) -> bool:
    """Factor the Hessian of a model without rows, unless it is the one that passed last time."""
    entries = source.pattern.hessian_start[source.n]
    changed, largest = False, 0.0
    for p in range(entries):
        changed |= source.P[p] != source.convex[p]
        largest = max(largest, abs(source.P[p]))
    if not changed or largest == 0.0:
        return True
    hessian = model.hessian
    for j in range(model.n):
        factor.diagonal[j] = NOISE * largest
        for p in range(hessian.start[j], hessian.start[j + 1]):
            if hessian.index[p] == j:
                factor.diagonal[j] += CONVEXITY * hessian.value[p]
    index_columns(model)
    factor.stale = True
    if factorise(factor, model) > 0:
        return False
    for p in range(entries):
        source.convex[p] = source.P[p]
    return True
