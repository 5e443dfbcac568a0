"""Reductions that keep an optimum, for the root and for every node."""

from math import inf

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.structs import Flags, Struct, sized
from .model import (
    RELATIVE_TOLERANCE,
    ROUNDING,
    Box,
    Model,
    clamp,
    copy_box,
    exact_limits,
    is_precise,
    remainder,
)

MAX_SWEEPS = 12
"""Passes over the rows in one propagation, forward and backward in turn."""
LEAST_GAIN = 0.05
"""The share of a continuous variable's range that a new bound must cut to be worth following."""
POINT_WIDTH = 1e-12
WIDEST_POINT = 1e-7
"""A range this narrow, relative to its ends and to its variable's unit, is a point."""
LARGEST_BOUND = 1e12
"""Propagation derives no bound beyond so many of a variable's units."""
PARTIAL_SUM_SHARE = 0.125
"""Each addition rounds by this share of `ROUNDING` times its result. In a long row that counts."""
NOISE_REACH = 1e3
"""The rounding in a coefficient counts for values of its integer up to this."""
FINEST_DIVISOR = 1e-6
"""A common divisor below this share of a row's largest coefficient is taken for rounding."""


class Presolver(Struct):
    work: int
    """Matrix entries visited so far."""
    narrowed: bool
    """Whether a bound has moved in this sweep."""
    stale: Flags = sized("rows")
    """Rows with a variable whose bounds changed since the row was last propagated."""
    implied: Flags = sized("rows")
    """Rows that no point of the box in hand can violate, so that they need no second look."""
    locked_down: Flags = sized("variables")
    locked_up: Flags = sized("variables")
    """Whether moving a variable that way can violate a row that is still needed."""
    zero: Box
    one: Box
    """The two outcomes of a probe."""


@kernel
def narrow(presolver: Presolver, model: Model, box: Box, j: int, lb: float, ub: float) -> bool:
    """Intersect a variable's range with [lb, ub]. Returns False if nothing is left."""
    raised, lowered = lb > box.lb[j], ub < box.ub[j]
    if raised or lowered:
        box.lb[j] = max(lb, box.lb[j])
        box.ub[j] = min(ub, box.ub[j])
        columns = model.columns
        for p in range(columns.start[j], columns.start[j + 1]):
            # Only a row whose activity is pushed towards a limit has anything new to say.
            i, positive = columns.index[p], columns.value[p] > 0.0
            up, down = raised if positive else lowered, lowered if positive else raised
            pushed = (up & (model.upper[i] < inf)) | (down & (model.lower[i] > -inf))
            presolver.stale[i] |= pushed & ~presolver.implied[i]
        presolver.narrowed = True
    return box.lb[j] <= box.ub[j]


@kernel
def mark_rows(presolver: Presolver, model: Model, stale: bool) -> None:
    """Begin on another box."""
    for i in range(model.m):
        presolver.stale[i] = stale
    for i in range(model.m):
        presolver.implied[i] = False


@kernel
def propagate(presolver: Presolver, model: Model, box: Box) -> bool:
    """Tighten `box` over the stale rows, along the stages and back. False means infeasible."""
    for sweep in range(MAX_SWEEPS):
        presolver.narrowed = False
        for count in range(model.m):
            i = model.m - 1 - count if sweep & 1 else count
            if presolver.stale[i]:
                presolver.work += 1 + model.rows.start[i + 1] - model.rows.start[i]
                if not _propagate_row(presolver, model, box, i):
                    return False
                presolver.stale[i] = False
        if not presolver.narrowed:
            break
    return True


@inline
def _propagate_row(presolver: Presolver, model: Model, box: Box, i: int) -> bool:
    rows = model.rows
    least = most = widest = 0.0
    for p in range(rows.start[i], rows.start[i + 1]):
        at_lb = rows.value[p] * box.lb[rows.index[p]]
        at_ub = rows.value[p] * box.ub[rows.index[p]]
        least += at_lb if at_lb < at_ub else at_ub
        most += at_lb if at_lb > at_ub else at_ub
        width = abs(at_ub - at_lb)
        widest = widest if widest > width else width
    presolver.implied[i] = (model.lower[i] <= least) & (most <= model.upper[i])
    for side in range(2):
        limit = -model.lower[i] if side else model.upper[i]
        room = limit + most if side else limit - least
        # A side can move a bound only if some term varies by more than the room that it leaves.
        binds = limit < inf and (room < widest or widest == inf)
        if binds and not _propagate_side(presolver, model, box, i, 1.0 - 2.0 * side, limit):
            return False
    return True


@kernel
def _propagate_side(
    presolver: Presolver, model: Model, box: Box, i: int, sign: float, limit: float
) -> bool:
    """Propagate sign * (row i) <= limit."""
    rows = model.rows
    room, size, continuous, unbounded = limit, abs(limit), 0.0, 0
    for p in range(rows.start[i], rows.start[i + 1]):
        a, j = sign * rows.value[p], rows.index[p]
        term = a * (box.lb[j] if a > 0.0 else box.ub[j])
        if term == -inf:
            unbounded += 1
        else:
            room -= term
            size += max(abs(term), PARTIAL_SUM_SHARE * abs(room))
            continuous += 0.0 if model.integer[j] else abs(term)
    tolerance = model.tolerance[i] + RELATIVE_TOLERANCE * continuous + ROUNDING * size
    if unbounded == 0:
        if room < -tolerance:
            return False
        room = max(room, 0.0)
    for p in range(rows.start[i], rows.start[i + 1]):
        a, j = sign * rows.value[p], rows.index[p]
        # Mirrored so that the bound to be moved is always the upper one.
        near, far = (box.lb[j], box.ub[j]) if a > 0.0 else (-box.ub[j], -box.lb[j])
        if unbounded > (near == -inf) or (unbounded == 0 and abs(a) * (far - near) <= room):
            continue
        base = 0.0 if unbounded else near
        if model.integer[j]:
            bound = np.floor(base + (room + tolerance) / abs(a))
        else:
            bound = base + (room + ROUNDING * size) / abs(a)
            if bound - near <= min(POINT_WIDTH * abs(base), WIDEST_POINT * model.unit[j]):
                bound = near
            elif far - bound < LEAST_GAIN * (far - base):
                continue
        if bound < far and abs(bound) < LARGEST_BOUND * model.unit[j]:
            lb, ub = (-inf, bound) if a > 0.0 else (-bound, inf)
            narrow(presolver, model, box, j, lb, ub)
    return True


@kernel
def screen_rows(presolver: Presolver, model: Model, box: Box, drop_redundant: bool) -> bool:
    """Among the needed sides, drop those that `box` implies, and find the variables' locks.

    A row with one free variable becomes a bound in `box`. False means infeasible.
    """
    rows = model.rows
    for j in range(model.n):
        presolver.locked_down[j] = presolver.locked_up[j] = False
    for i in range(model.m):
        if not (model.needs_lower[i] or model.needs_upper[i]):
            continue
        least = most = size = 0.0
        free = last = 0
        for p in range(rows.start[i], rows.start[i + 1]):
            j = rows.index[p]
            at_lb, at_ub = rows.value[p] * box.lb[j], rows.value[p] * box.ub[j]
            least += at_lb if at_lb < at_ub else at_ub
            most += at_lb if at_lb > at_ub else at_ub
            is_free = box.lb[j] < box.ub[j]
            size += abs(rows.value[p] if is_free else at_lb)
            free += is_free
            last = p if is_free else last
        lower, upper = model.lower[i] > -inf, model.upper[i] < inf
        if drop_redundant:
            rounding = 0.0 if is_precise(model, i, size) else ROUNDING * size
            lower, upper = least - rounding < model.lower[i], most + rounding > model.upper[i]
            if model.lower[i] == model.upper[i]:
                lower = upper = lower or upper
            if free == 1 and (lower or upper):
                if not _turn_into_bound(model, box, i, last):
                    return False
                # Beside a big-M, an integer's bound may have been rounded out past the row.
                if is_precise(model, i, size) or not model.integer[rows.index[last]]:
                    lower = upper = False
        model.needs_lower[i], model.needs_upper[i] = lower, upper
        if lower or upper:
            for p in range(rows.start[i], rows.start[i + 1]):
                positive = rows.value[p] > 0.0
                presolver.locked_down[rows.index[p]] |= lower if positive else upper
                presolver.locked_up[rows.index[p]] |= upper if positive else lower
    return True


@kernel
def _turn_into_bound(model: Model, box: Box, i: int, entry: int) -> bool:
    rows = model.rows
    lower, upper, size = exact_limits(model, box, i)
    a, j = rows.value[entry], rows.index[entry]
    lb, ub = (lower / a, upper / a) if a > 0.0 else (upper / a, lower / a)
    tolerance = (model.tolerance[i] + RELATIVE_TOLERANCE * size) / abs(a)
    if model.integer[j]:
        lb = np.ceil(lb - tolerance - ROUNDING * abs(lb))
        ub, tolerance = np.floor(ub + tolerance + ROUNDING * abs(ub)), 0.0
    if max(lb, box.lb[j]) > min(ub, box.ub[j]) + tolerance:
        return False
    box.lb[j] = clamp(lb, box.lb[j], box.ub[j])
    box.ub[j] = clamp(ub, box.lb[j], box.ub[j])
    return True


@kernel
def fix_dominated(presolver: Presolver, model: Model, box: Box) -> None:
    """Dual fixing: move a variable to its best value where no needed row objects."""
    hessian = model.hessian
    for j in range(model.n):
        down, up = not presolver.locked_down[j], not presolver.locked_up[j]
        if box.lb[j] == box.ub[j] or not (down or up):
            continue
        least = most = model.q[j]  # the range of the gradient, without the variable's own term
        curvature = fall = rise = 0.0
        for p in range(hessian.start[j], hessian.start[j + 1]):
            k, value = hessian.index[p], hessian.value[p]
            if k == j:
                curvature = value
            else:
                at_lb, at_ub = value * box.lb[k], value * box.ub[k]
                least, fall = least + min(at_lb, at_ub), fall + abs(min(at_lb, at_ub))
                most, rise = most + max(at_lb, at_ub), rise + abs(max(at_lb, at_ub))
        if down and box.lb[j] > -inf and least + curvature * box.lb[j] >= ROUNDING * fall:
            box.ub[j] = box.lb[j]
        elif up and box.ub[j] < inf and most + curvature * box.ub[j] <= -ROUNDING * rise:
            box.lb[j] = box.ub[j]
        elif down and up and least == most and (curvature > 0.0 or least == 0.0):
            best = -least / curvature if curvature > 0.0 else 0.0
            best = np.rint(best) if model.integer[j] else best
            box.lb[j] = box.ub[j] = clamp(best, box.lb[j], box.ub[j])


@kernel
def strengthen_coefficients(presolver: Presolver, model: Model) -> None:
    """Shrink each big-M to what the bounds need. The integer points of a row stay the same."""
    rows, box, worst = model.rows, model.box, presolver.zero.lb
    for i in range(model.m):
        if model.needs_lower[i] == model.needs_upper[i]:
            continue
        sign = 1.0 if model.needs_upper[i] else -1.0
        limit = model.upper[i] if model.needs_upper[i] else model.lower[i]
        first, end = rows.start[i], rows.start[i + 1]
        excess, size, largest = -sign * limit, abs(limit), 0.0
        for p in range(first, end):
            a, j = sign * rows.value[p], rows.index[p]
            worst[j] = box.ub[j] if a > 0.0 else box.lb[j]
            excess += a * worst[j]
            size += abs(a * worst[j])
            largest = max(largest, abs(a) if model.integer[j] and box.lb[j] < box.ub[j] else 0.0)
        if size < inf and not is_precise(model, i, size):
            excess = -sign * remainder(limit, rows.index, rows.value, first, end, worst, worst)
        if not model.tolerance[i] < excess < largest:
            continue
        # The new row must be violated by the same excess at the worst point, to within rounding.
        activity = size = 0.0
        for p in range(first, end):
            term = _shrunk(model, p, excess) * worst[rows.index[p]]
            activity += term
            size += abs(term)
        if is_precise(model, i, size + excess):
            for p in range(first, end):
                rows.value[p] = _shrunk(model, p, excess)
            limit = activity - sign * excess
            model.lower[i], model.upper[i] = (-inf, limit) if sign > 0.0 else (limit, inf)


@inline
def _shrunk(model: Model, entry: int, excess: float) -> float:
    """No integer's coefficient need be larger than the most that its row can be violated by."""
    a = model.rows.value[entry]
    return clamp(a, -excess, excess) if model.integer[model.rows.index[entry]] else a


@kernel
def round_integer_rows(model: Model) -> bool:
    """Round the limits of each row of integers to multiples of its coefficients' common divisor.

    False means that a row has no multiple between its limits, as in 2a + 2b = 1.
    """
    rows = model.rows
    for i in range(model.m):
        divisor = _common_divisor(model, i)
        if divisor == 0.0:
            continue
        # Each coefficient may differ from its multiple by rounding, which large values magnify.
        drift = 0.0
        for p in range(rows.start[i], rows.start[i + 1]):
            a, j = rows.value[p], rows.index[p]
            error = abs(a - divisor * np.rint(a / divisor))
            reach, noise = max(abs(model.box.lb[j]), abs(model.box.ub[j])), ROUNDING * abs(a)
            drift += (error + noise) * (reach if error > noise else min(reach, NOISE_REACH))
        lower, upper, slack = model.lower[i], model.upper[i], model.tolerance[i] + drift
        least = divisor * np.ceil((lower - slack - ROUNDING * abs(lower)) / divisor)
        most = divisor * np.floor((upper + slack + ROUNDING * abs(upper)) / divisor)
        if least > most:
            return False
        if is_precise(model, i, drift / ROUNDING) and lower < upper:
            model.lower[i], model.upper[i] = clamp(least, lower, upper), clamp(most, lower, upper)
    return True


@inline
def _common_divisor(model: Model, i: int) -> float:
    """By Euclid's algorithm. Zero if the row has a continuous variable, or no such divisor."""
    rows, divisor, largest = model.rows, 0.0, 0.0
    for p in range(rows.start[i], rows.start[i + 1]):
        if not model.integer[rows.index[p]]:
            return 0.0
        largest = max(largest, abs(rows.value[p]))
    for p in range(rows.start[i], rows.start[i + 1]):
        other = abs(rows.value[p])
        while other > 1e-4 * FINEST_DIVISOR * largest:
            divisor, other = other, abs(divisor - other * np.rint(divisor / other))
    return largest / np.rint(largest / divisor) if divisor > FINEST_DIVISOR * largest else 0.0


@kernel
def probe_binaries(presolver: Presolver, model: Model, work_limit: int) -> bool:
    """Propagate both values of each binary, and keep in the model's box what holds for both."""
    box, zero, one = model.box, presolver.zero, presolver.one
    stop = presolver.work + work_limit
    for j in range(model.n):
        if presolver.work >= stop:
            break
        if not model.integer[j] or box.ub[j] - box.lb[j] != 1.0:
            continue
        presolver.work += model.n
        can_be_zero = _probe(presolver, model, zero, j, box.lb[j])
        can_be_one = _probe(presolver, model, one, j, box.ub[j])
        if not (can_be_zero or can_be_one):
            return False
        first, second = zero if can_be_zero else one, one if can_be_one else zero
        for k in range(model.n):
            box.lb[k] = min(first.lb[k], second.lb[k])
            box.ub[k] = max(first.ub[k], second.ub[k])
    return True


@kernel
def _probe(presolver: Presolver, model: Model, outcome: Box, j: int, value: float) -> bool:
    copy_box(model.box, outcome, model.n)
    mark_rows(presolver, model, False)
    narrow(presolver, model, outcome, j, value, value)
    return propagate(presolver, model, outcome)
