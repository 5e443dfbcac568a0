"""The symbolic analysis: all that follows from a problem's pattern, found once for a `Solver`."""

from math import sqrt

from ..jit.decorators import inline, kernel
from ..jit.structs import Ints, Struct, sized
from .ordering import NONE, QuotientGraph, add_element, add_member, minimum_degree

LONG_ROW = 40
"""A row with more entries than this, and than 3 sqrt(n), borders the Newton matrix."""
LONG_SPAN = 8
"""So does a row that spans more stages than this, if there are at most this many such rows."""
THIN_BAND = 3
"""A stage order is taken at once if its factor has no more entries than so many times P and A."""
BAND_ALLOWANCE = 2
"""How many times the entries of the minimum-degree order the stage order may have."""
MAX_FACTOR_ENTRIES = 50_000_000
ASYMMETRIC = -1


class Pattern(Struct):
    """By the user's indices. The first six arrays are given, and the rest is found from them."""

    hessian_start: Ints = sized("variable_starts")
    hessian_index: Ints = sized("hessian_entries")
    row_start: Ints = sized("row_starts")
    row_index: Ints = sized("row_entries")
    integer: Ints = sized("variables")
    stage: Ints = sized("variables")
    """Counted from 0 without gaps."""
    family: Ints = sized("variables")
    """Each variable's place within its stage."""
    successor: Ints = sized("variables")
    row_successor: Ints = sized("rows")
    """The same variable, or row, one stage later; -1 if there is none."""
    order: Ints = sized("variables")
    """The variables in the order of elimination."""
    position: Ints = sized("variables")
    """The inverse of `order`."""
    row_order: Ints = sized("rows")
    """The rows in the order of their last stages."""
    is_long: Ints = sized("rows")
    """Whether a row borders the Newton matrix."""
    hessian_order: Ints = sized("hessian_entries")
    entry_order: Ints = sized("row_entries")
    """Within each row, the entries sorted by the position of their variable."""
    mirror: Ints = sized("hessian_entries")
    """For each entry of P, the entry across the diagonal."""


class Analysis(Struct):
    """A pattern, and the memory that only its analysis needs."""

    pattern: Pattern
    graph: QuotientGraph
    n: int
    m: int
    long_rows: int
    column_start: Ints = sized("column_starts")
    column_row: Ints = sized("row_entries")
    column_entry: Ints = sized("row_entries")
    """A by columns: each entry's row, and its place among the entries by rows."""
    row_stage: Ints = sized("rows")
    reach: Ints = sized("rows")
    """Each row's last stage, and how many stages earlier its first one is."""
    other_order: Ints = sized("variables")
    parent: Ints = sized("quantities")
    mark: Ints = sized("quantities")
    cursor: Ints = sized("column_starts")
    row_cursor: Ints = sized("rows")


@kernel
def analyse(analysis: Analysis) -> int:
    """Complete the pattern. Returns the entries of the factor, or `ASYMMETRIC`."""
    if not _find_mirrors(analysis):
        return ASYMMETRIC
    _transpose(analysis)
    _link_stages(analysis)
    _find_long_rows(analysis)
    entries = _choose_order(analysis)
    _sort_entries(analysis)
    return entries


@kernel
def _find_mirrors(analysis: Analysis) -> bool:
    pattern, cursor = analysis.pattern, analysis.cursor
    start, index = pattern.hessian_start, pattern.hessian_index
    for j in range(analysis.n):
        cursor[j] = start[j]
    for j in range(analysis.n):
        for p in range(start[j], start[j + 1]):
            k = index[p]
            if cursor[k] == start[k + 1] or index[cursor[k]] != j:
                return False
            pattern.mirror[p] = cursor[k]
            cursor[k] += 1
    return True


@kernel
def _transpose(analysis: Analysis) -> None:
    pattern, start = analysis.pattern, analysis.column_start
    for p in range(pattern.row_start[analysis.m]):
        start[pattern.row_index[p] + 2] += 1
    for j in range(analysis.n):
        start[j + 2] += start[j + 1]
    for i in range(analysis.m):
        for p in range(pattern.row_start[i], pattern.row_start[i + 1]):
            place = start[pattern.row_index[p] + 1]
            start[pattern.row_index[p] + 1] = place + 1
            analysis.column_row[place], analysis.column_entry[place] = i, p


@kernel
def _link_stages(analysis: Analysis) -> None:
    """Sort the rows by stage, and give each variable and row its successor."""
    pattern, cursor, n = analysis.pattern, analysis.cursor, analysis.n
    stage, first, number = pattern.stage, 0, pattern.stage[n - 1]
    for j in range(n):
        first = first if stage[j] == stage[first] else j
        pattern.family[j], pattern.order[j] = j - first, j
    for s in range(number + 2):
        cursor[s] = 0
    for i in range(analysis.m):
        first, end = pattern.row_start[i], pattern.row_start[i + 1]
        if first < end:
            analysis.row_stage[i] = stage[pattern.row_index[end - 1]]
            analysis.reach[i] = analysis.row_stage[i] - stage[pattern.row_index[first]]
        cursor[analysis.row_stage[i] + 1] += 1
    for s in range(number):
        cursor[s + 1] += cursor[s]
    for i in range(analysis.m):
        pattern.row_order[cursor[analysis.row_stage[i]]] = i
        cursor[analysis.row_stage[i]] += 1
    _find_successors(pattern.order, stage, n, pattern.successor)
    _find_successors(pattern.row_order, analysis.row_stage, analysis.m, pattern.row_successor)


@kernel
def _find_successors(by_stage: Ints, stage: Ints, count: int, successor: Ints) -> None:
    """For each item, the one at the same place in the next stage, if that is of the same size."""
    previous = first = 0
    for k in range(count):
        successor[by_stage[k]] = NONE
        if k + 1 == count or stage[by_stage[k + 1]] != stage[by_stage[k]]:
            size = k + 1 - first
            for t in range(previous, first if first - previous == size else 0):
                successor[by_stage[t]] = by_stage[t + size]
            previous, first = first, k + 1


@kernel
def _find_long_rows(analysis: Analysis) -> None:
    """Find the rows that fill in less as a border of the Newton matrix than inside it."""
    pattern, longest = analysis.pattern, max(LONG_ROW, 3.0 * sqrt(analysis.n))
    far_reaching = count = 0
    for i in range(analysis.m):
        far_reaching += analysis.reach[i] > LONG_SPAN
    for i in range(analysis.m):
        reaches_far = analysis.reach[i] > LONG_SPAN >= far_reaching
        pattern.is_long[i] = (
            reaches_far or pattern.row_start[i + 1] - pattern.row_start[i] > longest
        )
        count += pattern.is_long[i]
    if 2 * count >= analysis.n:
        count = 0
        for i in range(analysis.m):
            pattern.is_long[i] = 0
    analysis.long_rows = count


@kernel
def _choose_order(analysis: Analysis) -> int:
    """Order the variables, and return the size of the factor in that order.

    Stage by stage, the factor is block-banded, and stays thin when a node drops most variables.
    Without stages, or if those fill in much more, the order is by minimum degree.
    """
    pattern, n = analysis.pattern, analysis.n
    _order_by_stage(analysis)
    banded = _count_entries(analysis, pattern.order)
    has_stages = pattern.stage[n - 1] > 0
    given = pattern.row_start[analysis.m] + pattern.hessian_start[n]
    if banded <= (THIN_BAND * given if has_stages else n + pattern.hessian_start[n] // 2):
        return banded
    _build_graph(analysis)
    if not minimum_degree(analysis.graph, n, analysis.other_order, MAX_FACTOR_ENTRIES):
        return banded
    entries = _count_entries(analysis, analysis.other_order)
    if banded <= min((BAND_ALLOWANCE if has_stages else 1) * entries, MAX_FACTOR_ENTRIES):
        return banded
    for k in range(n):
        pattern.order[k] = analysis.other_order[k]
    return entries


@kernel
def _order_by_stage(analysis: Analysis) -> None:
    """Set members are rarely in a relaxation. Going first, they keep the worst case small.

    They are guessed from the pattern alone, as the numbers may change: a set's row lies within a
    stage, holds only integers without a quadratic cost, and is the shortest such of each member.
    """
    pattern, n = analysis.pattern, analysis.n
    start, index, plausible = pattern.row_start, pattern.row_index, analysis.row_cursor
    shortest, is_member = analysis.parent, analysis.mark
    for j in range(n):
        linear = pattern.hessian_start[j] == pattern.hessian_start[j + 1]
        shortest[j], is_member[j] = n if pattern.integer[j] and linear else 0, 0
    for i in range(analysis.m):
        length = start[i + 1] - start[i]
        plausible[i] = analysis.reach[i] == 0 and length > 1
        plausible[i] = plausible[i] and _least_in_row(pattern, i, shortest) > 0
        for p in range(start[i], start[i + 1] if plausible[i] else 0):
            shortest[index[p]] = min(shortest[index[p]], length)
    for i in range(analysis.m):
        if plausible[i] and _least_in_row(pattern, i, shortest) == start[i + 1] - start[i]:
            for p in range(start[i], start[i + 1]):
                is_member[index[p]] = 1
    k = 0
    for others in range(2):
        for j in range(n):
            if is_member[j] != others:
                pattern.order[k] = j
                k += 1


@kernel
def _least_in_row(pattern: Pattern, i: int, values: Ints) -> int:
    least = values[pattern.row_index[pattern.row_start[i]]]
    for p in range(pattern.row_start[i], pattern.row_start[i + 1]):
        least = min(least, values[pattern.row_index[p]])
    return least


@kernel
def _build_graph(analysis: Analysis) -> None:
    pattern, graph = analysis.pattern, analysis.graph
    for i in range(analysis.m):
        if not pattern.is_long[i]:
            add_element(graph)
            for p in range(pattern.row_start[i], pattern.row_start[i + 1]):
                add_member(graph, pattern.row_index[p])
    for j in range(analysis.n):
        for p in range(pattern.hessian_start[j], pattern.hessian_start[j + 1]):
            if pattern.hessian_index[p] < j:
                add_element(graph)
                add_member(graph, j)
                add_member(graph, pattern.hessian_index[p])


@kernel
def _count_entries(analysis: Analysis, order: Ints) -> int:
    """The entries below the factor's diagonal. The count stops once it is past the limit."""
    pattern, n, first_in_row = analysis.pattern, analysis.n, analysis.row_cursor
    for k in range(n):
        pattern.position[order[k]] = k
    for i in range(analysis.m):
        first_in_row[i] = n
    count = 0
    for k in range(n):
        j, analysis.parent[k], analysis.mark[k] = order[k], NONE, k
        for p in range(pattern.hessian_start[j], pattern.hessian_start[j + 1]):
            count += _climb(analysis, pattern.position[pattern.hessian_index[p]], k)
        for p in range(analysis.column_start[j], analysis.column_start[j + 1]):
            i = analysis.column_row[p]
            if not pattern.is_long[i]:
                # A row's variables form a clique: the first one's ancestors include the others.
                first_in_row[i] = min(first_in_row[i], k)
                count += _climb(analysis, first_in_row[i], k)
        if count > MAX_FACTOR_ENTRIES:
            return count
    k = n
    for t in range(analysis.m):
        i = pattern.row_order[t]
        if pattern.is_long[i]:
            analysis.parent[k], analysis.mark[k] = NONE, k
            for p in range(pattern.row_start[i], pattern.row_start[i + 1]):
                count += _climb(analysis, pattern.position[pattern.row_index[p]], k)
            k += 1
    return count


@inline
def _climb(analysis: Analysis, j: int, k: int) -> int:
    """The length of the unvisited path from j towards k in the elimination tree."""
    count = 0
    while j < k and analysis.mark[j] != k:
        if analysis.parent[j] == NONE:
            analysis.parent[j] = k
        analysis.mark[j] = k
        count += 1
        j = analysis.parent[j]
    return count


@kernel
def _sort_entries(analysis: Analysis) -> None:
    pattern, cursor, row_cursor = analysis.pattern, analysis.cursor, analysis.row_cursor
    for j in range(analysis.n):
        cursor[j] = pattern.hessian_start[j]
    for i in range(analysis.m):
        row_cursor[i] = pattern.row_start[i]
    for k in range(analysis.n):
        j = pattern.order[k]
        pattern.position[j] = k
        for p in range(pattern.hessian_start[j], pattern.hessian_start[j + 1]):
            pattern.hessian_order[cursor[pattern.hessian_index[p]]] = pattern.mirror[p]
            cursor[pattern.hessian_index[p]] += 1
        for p in range(analysis.column_start[j], analysis.column_start[j + 1]):
            pattern.entry_order[row_cursor[analysis.column_row[p]]] = analysis.column_entry[p]
            row_cursor[analysis.column_row[p]] += 1
