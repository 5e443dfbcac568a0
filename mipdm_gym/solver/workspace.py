"""Allocates all the memory that a search needs, and moves numbers into and out of it.

Kernels do nearly all of this, since in Python it would take longer than solving a small problem.
"""

import numpy as np

from ..jit.decorators import kernel
from ..jit.layout import Layout, Words, address_of, link
from ..jit.structs import Flags, Floats, Ints, Struct, opener
from .kernels import entry
from .pattern import ASYMMETRIC, MAX_FACTOR_ENTRIES, Analysis, Pattern, analyse
from .problem import Compressed, Miqp, is_canonical, matrices
from .state import Search, open_search

FULL_SNAPSHOTS, MOST_SNAPSHOTS = 5, 64
"""There is room for so many snapshots of the whole problem, and more of a presolved one."""
LEAST_SNAPSHOT_ROOM = 40_000
"""A small problem gets up to so many numbers, for more snapshots than that."""
SPARE_NODES = 256
"""With two for each integer, these are kept for a depth-first search."""
TOO_LARGE = -2


class Sizes(Struct):
    """The dimensions of all the arrays."""

    variables: int
    variable_starts: int
    column_starts: int
    rows: int
    row_starts: int
    quantities: int
    sides: int
    hessian_entries: int
    row_entries: int
    elements: int
    members: int
    integers: int
    options: int
    directions: int
    kinds: int
    nodes: int
    snapshots: int
    snapshot_room: int
    factor_entries: int
    pivots: int


SEARCH = Layout(Search, Sizes)
_ANALYSIS, _PATTERN = Layout(Analysis, Sizes), Layout(Pattern, Sizes)
_SEARCH_PLAN, _ANALYSIS_PLAN, _PATTERN_PLAN = SEARCH.plan, _ANALYSIS.plan, _PATTERN.plan
_SWITCHES_TABLE = SEARCH.tables["switches"]
_SIZES_WORDS = len(Sizes({}).memory)
_NO_STAGES = np.zeros(0, np.int64)
_open_sizes, _open_analysis = opener(Sizes), opener(Analysis)


def allocate(problem: Miqp, switches: Words, open_nodes: int) -> Search:
    """A search for the problem's pattern, with no numbers yet. `switches` is their table."""
    P, A = matrices(problem)
    n, m, integer = len(problem.q), len(problem.lower), problem.integer
    if type(P) is not Compressed or type(A) is not Compressed:
        P, A = _checked("P", P, (n, n)), _checked("A", A, (m, n))
    integer.setflags(write=False)  # A later change would go unnoticed.
    stage = _NO_STAGES if problem.stage is None else problem.stage
    sizes = np.zeros(_SIZES_WORDS, np.int64)
    scratch = np.zeros(_measure(sizes, integer, m, len(P.data), len(A.data), open_nodes), np.int64)
    words = _analyse(sizes, scratch, P.indptr, P.indices, A.indptr, A.indices, integer, stage)
    if words == ASYMMETRIC:
        raise ValueError("the pattern of P is no longer symmetric: make a new Miqp")
    if words == TOO_LARGE:
        raise ValueError(
            f"the problem is too large: its factor would have more than {MAX_FACTOR_ENTRIES:,} "
            "entries"
        )
    memory = np.zeros(words, np.int64)
    return Search.within(memory, _install(sizes, scratch, switches, memory))


def _checked(name: str, matrix: Compressed, shape: tuple[int, int]) -> Compressed:
    """The user has had SciPy's matrix, and may have changed its pattern."""
    if not isinstance(matrix, Compressed):
        matrix.sum_duplicates()
    indices, indptr = np.array(matrix.indices, np.int32), np.array(matrix.indptr, np.int32)
    checked = Compressed(matrix.data, indices, indptr, shape)
    if matrix.shape != shape or not is_canonical(checked):
        raise ValueError(f"{name} is no longer a CSR matrix of shape {shape}: make a new Miqp")
    return checked


@entry
def _measure(
    table: Words, integer: Flags, m: int, hessian_entries: int, row_entries: int, open_nodes: int
) -> int:
    """Fill in the sizes that are known before the analysis, and return the words that it needs."""
    sizes, n, integers = _open_sizes(address_of(table)), len(integer), 0
    for j in range(n):
        integers += integer[j]
    sizes.variables, sizes.variable_starts, sizes.column_starts = n, n + 1, n + 2
    sizes.rows, sizes.row_starts, sizes.quantities, sizes.sides = m, m + 1, n + m, 2 * (n + m)
    sizes.hessian_entries, sizes.row_entries = hessian_entries, row_entries
    sizes.elements, sizes.members = m + hessian_entries // 2 + n, row_entries + hessian_entries
    sizes.integers, sizes.options, sizes.kinds, sizes.nodes = integers, 2 * integers + 2, 2, 1
    if integers > 0:
        sizes.directions, sizes.nodes = 2 * n, open_nodes + 2 * integers + SPARE_NODES
        sizes.snapshots, snapshot = min(2 + 2 * integers, MOST_SNAPSHOTS), 4 * n + m
        room = min(sizes.snapshots * snapshot, LEAST_SNAPSHOT_ROOM)
        sizes.snapshot_room = max(FULL_SNAPSHOTS * snapshot, room)
    return link(_ANALYSIS_PLAN, table, table)


@entry
def _analyse(
    table: Words,
    scratch: Words,
    hessian_start: Ints,
    hessian_index: Ints,
    row_start: Ints,
    row_index: Ints,
    integer: Flags,
    stage: Words,
) -> int:
    """Return the words that the search needs, or `ASYMMETRIC`, or `TOO_LARGE`."""
    link(_ANALYSIS_PLAN, table, scratch)
    sizes, analysis = _open_sizes(address_of(table)), _open_analysis(address_of(scratch))
    pattern, analysis.n, analysis.m = analysis.pattern, sizes.variables, sizes.rows
    _copy(hessian_start, pattern.hessian_start)
    _copy(hessian_index, pattern.hessian_index)
    _copy(row_start, pattern.row_start)
    _copy(row_index, pattern.row_index)
    for j in range(analysis.n):
        pattern.integer[j] = integer[j]
    for j in range(1, min(len(stage), analysis.n)):
        pattern.stage[j] = pattern.stage[j - 1] + (stage[j] != stage[j - 1])
    entries = analyse(analysis)
    if not 0 <= entries <= MAX_FACTOR_ENTRIES:
        return ASYMMETRIC if entries == ASYMMETRIC else TOO_LARGE
    sizes.factor_entries, sizes.pivots = entries, analysis.n + analysis.long_rows + 1
    return link(_SEARCH_PLAN, table, table)


@entry
def _install(table: Words, scratch: Words, switches: Words, memory: Words) -> int:
    """Lay the search out in `memory`, and return its address."""
    link(_SEARCH_PLAN, table, memory)
    # In both blocks, the pattern's arrays come straight after the tables.
    for word in range(link(_PATTERN_PLAN, table, table) - _PATTERN_PLAN[0, 0]):
        memory[_SEARCH_PLAN[0, 0] + word] = scratch[_ANALYSIS_PLAN[0, 0] + word]
    for word in range(len(switches)):
        memory[_SWITCHES_TABLE + word] = switches[word]
    search = open_search(address_of(memory))
    search.tree.reserve = 2 * _open_sizes(address_of(table)).integers + SPARE_NODES
    return address_of(memory)


@entry
def write_problem(
    address: int,
    P: Floats,
    q: Floats,
    A: Floats,
    lower: Floats,
    upper: Floats,
    lb: Floats,
    ub: Floats,
    constant: float,
    stop_function: int,
    stop_context: int,
) -> None:
    """Copy the problem's numbers into the search, and tell it whom to ask whether to stop."""
    search = open_search(address)
    source = search.source
    _copy(P, source.P)
    _copy(q, source.q)
    _copy(A, source.A)
    _copy(lower, source.lower)
    _copy(upper, source.upper)
    _copy(lb, source.lb)
    _copy(ub, source.ub)
    source.constant = constant
    search.interrupt.function, search.interrupt.context = stop_function, stop_context


@entry
def read_result(address: int, x: Floats) -> tuple[float, float, int, int]:
    """Fill `x`, and return the objective, the bound, the nodes and the iterations."""
    search = open_search(address)
    for j in range(len(x)):
        x[j] = search.solution[j]
    return search.objective, search.bound, search.nodes, search.iterations


@entry
def read_numbers(address: int, numbers: Floats) -> None:
    """Fill `numbers` with the last solve's x, q, lb, ub, lower, upper, P, A and constant."""
    search = open_search(address)
    source, end = search.source, 0
    for part in (
        search.solution,
        source.q,
        source.lb,
        source.ub,
        source.lower,
        source.upper,
        source.P,
        source.A,
    ):
        for k in range(len(part)):
            numbers[end + k] = part[k]
        end += len(part)
    numbers[end] = source.constant


@kernel
def _copy(given: Floats | Ints, target: Floats | Ints) -> None:
    for k in range(min(len(given), len(target))):
        target[k] = given[k]
