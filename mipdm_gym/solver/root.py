"""The start of a solve: what carries over from the last one, then loading and presolve."""

from math import inf

from ..jit.decorators import kernel
from .branching import find_sets
from .loading import is_convex, load_rows, load_variables
from .model import index_columns, restrict
from .presolve import (
    fix_dominated,
    mark_rows,
    propagate,
    round_integer_rows,
    screen_rows,
    strengthen_coefficients,
)
from .scaling import ABSOLUTE_GAP, find_gap_range, find_units
from .snapshots import forget_all
from .source import is_well_formed
from .state import BAD_START, MALFORMED, NOT_CONVEX, Search
from .tree import NONE, add_node, clear
from .tree_propagation import carry_over, forget, shift_warm_start


@kernel
def prepare(search: Search, shift: int, has_start: bool) -> int:
    """Read the problem's numbers, presolve, and open the root. Returns their fault, or `NONE`."""
    source, model, relaxation = search.source, search.model, search.relaxation
    source.n, source.m = len(source.q), len(source.lower)
    if not is_well_formed(source):
        return MALFORMED
    for j in range(source.n if has_start else 0):
        if search.pattern.integer[j] and abs(search.guess[j]) == inf:
            return BAD_START
    find_units(source)
    find_gap_range(source)
    feasible = load_variables(source, model)
    if not is_convex(source, model, relaxation.iterate.factor):
        return NOT_CONVEX
    if not search.has_history:
        forget(search)
    shift = min(shift, search.pattern.stage[source.n - 1] + 1)
    carry_over(search, shift, has_start)
    shift_warm_start(search, shift)
    _clear_results(search)
    if feasible and load_rows(source, model) and _presolve(search):
        add_node(search.tree, NONE, -inf, -inf)
    search.has_guess &= search.has_integers
    relaxation.gap, relaxation.active_set = search.switches.gap, search.switches.active_set
    search.brancher.costs.scale = source.least_gap / ABSOLUTE_GAP
    return NONE


@kernel
def _clear_results(search: Search) -> None:
    search.nodes = search.relaxation.iterations = search.interrupt.work = 0
    search.probed = search.has_solution = search.interrupt.requested = False
    search.objective = search.cutoff = search.closed_bound = search.dropped_bound = inf
    search.allowed_gap, search.bound = 0.0, -inf
    clear(search.tree)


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
        strengthen_coefficients(presolver, model)
    for j in range(model.n):
        if box.lb[j] == box.ub[j]:
            search.point[model.origin[j]] = box.lb[j]
            search.relaxation.last_point[model.origin[j]] = box.lb[j]
    if not (restrict(model, box, model) and round_integer_rows(model)):
        return False
    find_sets(search.brancher)
    forget_all(search.snapshots, model)
    return True
