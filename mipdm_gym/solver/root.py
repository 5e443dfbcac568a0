"""The start of a solve: what carries over from the last one, then loading and presolve."""

from math import inf, nan

from .branching import find_sets
from .jit import kernel
from .loading import is_convex, is_well_formed, load_rows, load_variables
from .memory import Floats, Ints, entry, opener
from .model import index_columns, restrict
from .presolve import fix_dominated, mark_rows, propagate, screen_rows, strengthen_coefficients
from .state import BAD_START, IDLE, MALFORMED, NOT_CONVEX, RUNNING, Search
from .tree import NONE, add_node, clear

PSEUDO_COST_MEMORY = 0.5
"""The weight that the pseudo-costs of earlier solves keep in each new one."""

open_search = opener(Search)


@entry
def prepare(address: int, constant: float, shift: int, has_start: bool) -> int:
    """Read the problem's present numbers, presolve, and plant the root."""
    search = open_search(address)
    source, model, relaxation = search.source, search.model, search.relaxation
    source.constant = constant
    if not is_well_formed(source):
        return MALFORMED
    for j in range(source.n if has_start else 0):
        if source.integer[j] and abs(search.guess[j]) == inf:
            return BAD_START
    feasible = load_variables(source, model)
    if not is_convex(source, model, relaxation.iterate.factor):
        return NOT_CONVEX
    _carry_over(search, shift, has_start)
    search.task, search.solving = IDLE, False
    search.nodes = search.children = relaxation.iterations = relaxation.work = 0
    search.dive_pending = search.probed = search.overflowed = search.has_solution = False
    search.objective = search.cutoff = search.closed_bound = inf
    clear(search.tree)
    if feasible and load_rows(source, model) and _presolve(search):
        add_node(search.tree, NONE, -inf, -inf)
    return RUNNING


@kernel
def _carry_over(search: Search, shift: int, has_start: bool) -> None:
    """Tree propagation: move the last solution, path and pseudo-costs `shift` stages earlier."""
    relaxation, brancher, n = search.relaxation, search.brancher, search.source.n
    keep = search.switches.tree_propagation
    reuse = keep and search.has_solution
    memory = PSEUDO_COST_MEMORY if keep else 0.0
    for j in range(n):
        later = _follow(search.successor, j, shift)
        if not has_start:
            search.guess[j] = search.solution[later] if reuse and later >= 0 else nan
        brancher.on_last_path[j] = reuse and later >= 0 and search.path[later]
        later = j if later < 0 else later
        for up in range(2):
            brancher.gain_sum[2 * j + up] = memory * brancher.gain_sum[2 * later + up]
            brancher.gain_count[2 * j + up] = memory * brancher.gain_count[2 * later + up]
    for kind in range(2):
        brancher.kind_sum[kind] *= memory
        brancher.kind_count[kind] *= memory
    search.has_start = has_start or reuse
    for _ in range(shift):
        _shift(relaxation.last_point, search.successor, n)
        _shift(relaxation.last_bound_dual, search.successor, n)
        _shift(relaxation.last_row_dual, search.row_successor, search.source.m)


@kernel
def _follow(successor: Ints, j: int, shift: int) -> int:
    while shift > 0 and j >= 0:
        j = successor[j]
        shift -= 1
    return j


@kernel
def _shift(values: Floats, successor: Ints, count: int) -> None:
    for j in range(count):
        if successor[j] >= 0:
            values[j] = values[successor[j]]


@kernel
def _presolve(search: Search) -> bool:
    """Reduce the model in place. False means infeasible."""
    model, presolver, switches = search.model, search.presolver, search.switches
    box = model.box
    search.brancher.sets = 0
    search.has_integers = False
    for j in range(model.n):
        search.has_integers |= model.integer[j] and box.lb[j] < box.ub[j]
    if not search.has_integers:
        return True
    if switches.propagation:
        index_columns(model)
        mark_rows(presolver, model, True)
        if not propagate(presolver, model, box):
            return False
    for i in range(model.m):
        model.needs_lower[i] = model.needs_upper[i] = True
    if not screen_rows(presolver, model, box, switches.redundant_rows):
        return False
    if switches.dual_fixing:
        fix_dominated(presolver, model, box)
    if switches.strengthening:
        strengthen_coefficients(model)
    for j in range(model.n):
        if box.lb[j] == box.ub[j]:
            search.point[model.origin[j]] = box.lb[j]
            search.relaxation.last_point[model.origin[j]] = box.lb[j]
    if not restrict(model, box, model):
        return False
    find_sets(search.brancher)
    return True
