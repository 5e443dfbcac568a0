"""The sparse LDL' factorisation of the Newton matrix P + D + A'WA.

A long row of A would fill that matrix, so it borders it instead, with the pivot -1/w.
"""

from .jit import kernel
from .memory import Flags, Floats, Ints, Struct, entry, sized
from .model import Model

LOST_PIVOT = 1e-15
"""A pivot below this share of its diagonal entry is rounding noise."""
SUBSTITUTE_PIVOT = 1e-10
"""The share of the diagonal entry that stands in for a lost pivot."""


class Factor(Struct):
    size: int
    """Variables and bordering rows."""
    operations: int
    """The multiplications in one factorisation."""
    is_long: Flags
    """By row of the user's problem."""
    border: Ints = sized("pivots")
    """The row of A that each pivot after the variables stands for."""
    borders: Flags = sized("rows")
    diagonal: Floats = sized("variables")
    row_weight: Floats = sized("rows")
    """D and W, which the caller sets. A row of weight zero stays out of the matrix."""
    inverse_pivot: Floats = sized("pivots")
    row_start: Ints = sized("pivots")
    row_column: Ints = sized("factor_entries")
    row_place: Ints = sized("factor_entries")
    """L by rows: each entry's column, and its place among the entries by columns."""
    start: Ints = sized("pivots")
    index: Ints = sized("factor_entries")
    value: Floats = sized("factor_entries")
    parent: Ints = sized("pivots")
    mark: Ints = sized("pivots")
    stack: Ints = sized("pivots")
    work: Floats = sized("pivots")


@entry
def count_entries(start: Ints, index: Ints, parent: Ints, mark: Ints) -> int:
    """The entries below the diagonal in the factor of a symmetric pattern."""
    count = 0
    for k in range(len(parent)):
        parent[k], mark[k] = -1, k
        for p in range(start[k], start[k + 1]):
            j = index[p]
            while j < k and mark[j] != k:
                if parent[j] < 0:
                    parent[j] = k
                mark[j] = k
                count += 1
                j = parent[j]
    return count


@kernel
def analyse(factor: Factor, model: Model) -> None:
    """Find the pattern of L. It lies within that of the user's problem, so it always fits."""
    size = model.n
    for i in range(model.m):
        factor.borders[i] = factor.is_long[model.row_origin[i]]
        if factor.borders[i]:
            factor.border[size] = i
            size += 1
    factor.size = size
    for k in range(size):
        factor.start[k] = 0
        factor.work[k] = 0.0
        _find_row_pattern(factor, model, k)
    total = operations = 0
    for k in range(size):
        count = factor.start[k]
        factor.start[k] = factor.mark[k] = total
        total += count
        operations += count * count // 2
    factor.start[size] = total
    factor.operations = operations
    for k in range(size):
        for e in range(factor.row_start[k], factor.row_start[k + 1]):
            j = factor.row_column[e]
            factor.row_place[e] = factor.mark[j]
            factor.index[factor.mark[j]] = k
            factor.mark[j] += 1


@kernel
def _find_row_pattern(factor: Factor, model: Model, k: int) -> None:
    rows, columns, hessian = model.rows, model.columns, model.hessian
    factor.parent[k] = -1
    factor.mark[k] = k
    top = factor.size
    if k < model.n:
        for p in range(hessian.start[k], hessian.start[k + 1]):
            top = _climb(factor, hessian.index[p], k, top)
        for p in range(columns.start[k], columns.start[k + 1]):
            i = columns.index[p]
            if not factor.borders[i]:
                # A row's variables form a clique: the first one's ancestors include the others.
                top = _climb(factor, rows.index[rows.start[i]], k, top)
    else:
        i = factor.border[k]
        for p in range(rows.start[i], rows.start[i + 1]):
            top = _climb(factor, rows.index[p], k, top)
    end = factor.row_start[k]
    for t in range(top, factor.size):
        factor.row_column[end] = factor.stack[t]
        factor.start[factor.stack[t]] += 1
        end += 1
    factor.row_start[k + 1] = end


@kernel
def _climb(factor: Factor, j: int, k: int, top: int) -> int:
    """Push the unvisited path from j towards k in the elimination tree, children first."""
    length = 0
    while j < k and factor.mark[j] != k:
        if factor.parent[j] < 0:
            factor.parent[j] = k
        factor.mark[j] = k
        factor.stack[length] = j
        length += 1
        j = factor.parent[j]
    while length > 0:
        length -= 1
        top -= 1
        factor.stack[top] = factor.stack[length]
    return top


@kernel
def factorise(factor: Factor, model: Model) -> int:
    """Assemble and factor the matrix, row by row. Returns the number of lost pivots."""
    work, lost = factor.work, 0
    for k in range(factor.size):
        _assemble_row(factor, model, k)
        pivot = assembled = work[k]
        work[k] = 0.0
        for e in range(factor.row_start[k], factor.row_start[k + 1]):
            j, place = factor.row_column[e], factor.row_place[e]
            entry = work[j]
            work[j] = 0.0
            for p in range(factor.start[j], place):
                work[factor.index[p]] -= factor.value[p] * entry
            multiplier = entry * factor.inverse_pivot[j]
            factor.value[place] = multiplier
            pivot -= multiplier * entry
        if k >= model.n:
            pivot = min(pivot, assembled)
        elif not pivot > LOST_PIVOT * abs(assembled):
            pivot = max(SUBSTITUTE_PIVOT * assembled, -pivot)
            lost += 1
        factor.inverse_pivot[k] = 1.0 / pivot
    return lost


@kernel
def _assemble_row(factor: Factor, model: Model, k: int) -> None:
    rows, columns, hessian, work = model.rows, model.columns, model.hessian, factor.work
    if k >= model.n:
        i = factor.border[k]
        if factor.row_weight[i] == 0.0:
            work[k] = -1.0
            return
        for p in range(rows.start[i], rows.start[i + 1]):
            work[rows.index[p]] = rows.value[p]
        work[k] = -1.0 / factor.row_weight[i]
        return
    for p in range(hessian.start[k], hessian.start[k + 1]):
        if hessian.index[p] > k:
            break
        work[hessian.index[p]] = hessian.value[p]
    diagonal = factor.diagonal[k]
    for p in range(columns.start[k], columns.start[k + 1]):
        i = columns.index[p]
        scaled = factor.row_weight[i] * columns.value[p]
        if scaled != 0.0 and not factor.borders[i]:
            diagonal += scaled * columns.value[p]
            t = rows.start[i]
            while rows.index[t] < k:
                work[rows.index[t]] += scaled * rows.value[t]
                t += 1
    work[k] += diagonal


@kernel
def substitute(factor: Factor, x: Floats) -> None:
    """Solve LDL'x = b in place."""
    for j in range(factor.size):
        known = x[j]
        for p in range(factor.start[j], factor.start[j + 1]):
            x[factor.index[p]] -= factor.value[p] * known
    for j in range(factor.size - 1, -1, -1):
        total = x[j] * factor.inverse_pivot[j]
        for p in range(factor.start[j + 1] - 1, factor.start[j] - 1, -1):
            total -= factor.value[p] * x[factor.index[p]]
        x[j] = total
