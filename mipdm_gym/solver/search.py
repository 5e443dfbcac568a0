"""Branch-and-bound: section IV-A of the paper."""

from math import inf

from ..jit.decorators import kernel
from . import state
from .branching import split_any_integer
from .diving import dive
from .ellipsoid import fix_by_cost
from .interrupt import should_stop
from .kernels import entry
from .model import copy_box
from .presolve import mark_rows, narrow, probe_binaries
from .relaxation import CUT_OFF, INFEASIBLE, STALLED
from .reliability import choose_candidate, make_children, note_gain
from .root import prepare
from .snapshots import forget_all, load, take_slot
from .state import Search, open_search
from .subproblem import solve_subproblem
from .tree import NONE, open_bound, release, take_node
from .tree_propagation import record_path

PATIENCE = 0.5
"""The search stays with a child whose estimate is within this share of the best open one."""
PLUNGE_AFTER = 30
"""With no solution after so many nodes, it stays with a child whatever its estimate."""
RESUME = -1
"""The `shift` that carries on after `ROOT_STALLED`."""


@entry
def run(address: int, shift: int, has_start: bool) -> int:
    """Solve the problem whose numbers are in the search's source, and return the status."""
    search = open_search(address)
    if shift != RESUME:
        fault = prepare(search, shift, has_start)
        if fault != NONE:
            return fault
    return _conclude(search, branch_and_bound(search))


@kernel
def branch_and_bound(search: Search) -> int:
    """Work through the open nodes. Returns the status that applies if the gap is still open."""
    tree = search.tree
    while tree.waiting > 0:
        if search.has_guess:
            dive(search)
        if should_stop(search.interrupt, search.model.n + tree.waiting):
            return state.TIME_LIMIT
        if search.nodes >= search.switches.node_limit:
            return state.NODE_LIMIT
        if not _probe_when_due(search):
            break
        node = _select_node(search)
        outcome = _solve_node(search, node)
        if tree.bound[node] < search.cutoff and _find_branches(search, node, outcome):
            make_children(search, node, choose_candidate(search, tree.bound[node]))
        else:
            _prune(search, node)
        release(tree, node)
        if outcome == STALLED and search.nodes == 1 and not search.interrupt.requested:
            return state.ROOT_STALLED
    return state.TIME_LIMIT if search.interrupt.requested else state.NUMERICAL_ERROR


@kernel
def _probe_when_due(search: Search) -> bool:
    """Probe once, when the search has proved long. False means that no node can improve."""
    switches = search.switches
    if search.probed or not search.has_integers or search.nodes < switches.probing_after:
        return True
    search.probed = True
    forget_all(search.snapshots, search.model)
    if not probe_binaries(search.presolver, search.model, switches.probing_work):
        search.tree.waiting = 0
    return search.tree.waiting > 0


@kernel
def _select_node(search: Search) -> int:
    plunge = search.objective == inf and search.nodes >= PLUNGE_AFTER
    node = take_node(search.tree, inf if plunge else PATIENCE)
    search.bound = search.tree.bound[node]
    return node


@kernel
def _solve_node(search: Search, node: int) -> int:
    """Solve the node's relaxation, raise its bound and update the pseudo-costs."""
    tree = search.tree
    slot = take_slot(search.snapshots, tree.parent[node])
    if tree.bound[node] >= search.cutoff:
        return CUT_OFF
    search.nodes += 1
    if not _restore_bounds(search, node, slot):
        tree.bound[node] = inf
        return INFEASIBLE
    outcome = solve_subproblem(search)
    bound = search.relaxation.bound
    if tree.parent[node] != NONE:
        rate = (bound - tree.bound[node]) / tree.distance[node]
        note_gain(search, tree.variable[node], tree.record[node], rate)
    tree.bound[node] = max(tree.bound[node], bound)
    return outcome


@kernel
def _restore_bounds(search: Search, node: int, slot: int) -> bool:
    """Start from the parent's snapshot, else from the root, and apply the path's branches."""
    tree, model, box = search.tree, search.model, search.box
    if slot == NONE:
        copy_box(model.box, box, model.n)
    else:
        load(search.snapshots, slot, model, box, search.relaxation)
    mark_rows(search.presolver, model, False)
    while tree.parent[node] != NONE:
        j, lb, ub = tree.variable[node], tree.lb[node], tree.ub[node]
        if not narrow(search.presolver, model, box, j, lb, ub):
            return False
        node = tree.parent[node]
    return True


@kernel
def _find_branches(search: Search, node: int, outcome: int) -> bool:
    """Whether the node has children. One that stalled with none keeps the bound that it proved."""
    brancher = search.brancher
    if brancher.candidates == 0:
        # The solution looked whole, yet did not close its node: try it fixed, and branch anyway.
        split_any_integer(brancher, search.box)
        search.has_guess = brancher.candidates > 0
        for j in range(search.source.n):
            search.guess[j] = search.point[j]
    elif search.cutoff < inf and search.switches.cost_fixing and outcome != STALLED:
        fix_by_cost(search, node)
    return brancher.candidates > 0 and search.tree.bound[node] < search.cutoff


@kernel
def _prune(search: Search, node: int) -> None:
    search.closed_bound = min(search.closed_bound, search.tree.bound[node])
    record_path(search, node)


@entry
def read_progress(address: int) -> tuple[float, float, int]:
    """The objective, the bound and the nodes of a search that is asking whether to stop."""
    search = open_search(address)
    return search.objective, min(search.bound, _bound_of_other_nodes(search)), search.nodes


@kernel
def _bound_of_other_nodes(search: Search) -> float:
    """What holds of the whole tree, apart from the node in hand."""
    finished = min(search.objective, search.closed_bound, search.dropped_bound)
    return min(finished, open_bound(search.tree))


@kernel
def _conclude(search: Search, stopped: int) -> int:
    search.iterations = search.relaxation.iterations
    search.bound = _bound_of_other_nodes(search)
    if search.bound == inf:
        return state.INFEASIBLE
    if search.objective - search.bound <= search.allowed_gap:
        return state.OPTIMAL
    if stopped == state.NUMERICAL_ERROR and search.dropped_bound < search.cutoff:
        return state.MEMORY_LIMIT
    return stopped
