"""Branch-and-bound. The search is a state machine, so that it can return to Python at any time."""

from math import inf, isnan

import numpy as np

from .branching import (
    choose_rows,
    expected_gain,
    learn,
    list_candidates,
    score_candidates,
    split_any_integer,
)
from .jit import kernel
from .loading import checked_objective
from .memory import entry
from .model import copy_box, restrict
from .presolve import fix_dominated, mark_rows, narrow, probe_binaries, propagate, screen_rows
from .relaxation import (
    ABSOLUTE_GAP,
    CUT_OFF,
    INFEASIBLE,
    PAUSED,
    ROUGH,
    SOLVED,
    STALLED,
    begin,
    remember,
    resume,
)
from .root import open_search
from .state import DIVE, FINISHED, IDLE, NODE, OUT_OF_NODES, ROOT_STALLED, RUNNING, TRIAL, Search
from .tree import NONE, add_node, open_bound, release, take_node

ROUGH_FRACTION, EXACT_FRACTION = 0.02, 1e-5
"""How far from whole an integer may be in a rough solution, and in a converged one."""
ROUGH_LENIENCY, EXACT_LENIENCY = 1e5, 2.0
"""By how many tolerances completing such a solution may violate a row."""
MAX_DIVE_DEPTH = 12
MAX_TRIAL_CANDIDATES = 4
"""Strong branching tries no more candidates than this at a node."""


@entry
def advance(address: int, work: int) -> int:
    """Search for about `work` operations, and say why it stopped."""
    search = open_search(address)
    relaxation, tree = search.relaxation, search.tree
    stop, state = relaxation.work + work, RUNNING
    while state == RUNNING and relaxation.work < stop:
        if search.task == IDLE:
            state = _choose_task(search)
            continue
        outcome = INFEASIBLE
        if search.solving or _open_relaxation(search):
            outcome = resume(relaxation, stop)
        search.solving = outcome == PAUSED
        if outcome == STALLED and search.task == NODE and search.nodes == 1:
            state = ROOT_STALLED
        if outcome != PAUSED:
            _digest(search, outcome)
    bound = min(search.objective, search.closed_bound, open_bound(tree))
    if search.task == NODE and search.solving:
        search.node_bound = max(search.node_bound, relaxation.bound)
    search.bound = min(bound, search.node_bound) if search.task in (NODE, TRIAL) else bound
    return state


@kernel
def _choose_task(search: Search) -> int:
    """Put the bounds of the next dive or node into `search.box`."""
    tree, model, switches = search.tree, search.model, search.switches
    search.relaxation.work += model.n + tree.waiting
    if tree.waiting == 0:
        return FINISHED
    if search.dive_pending:
        _start_dive(search)
        return RUNNING
    if search.nodes >= switches.node_limit:
        return OUT_OF_NODES
    if not search.probed and search.nodes >= switches.probing_after:
        search.probed, search.children = True, 0
        if not probe_binaries(search.presolver, model, switches.probing_work):
            tree.waiting = 0
            return FINISHED
    plunge = search.children > 0 and (search.objective == inf or search.relaxation.tune[15] > 0)
    node = take_node(tree, search.children if plunge else tree.waiting)
    continues = search.children > 0 and tree.parent[node] == search.node
    search.node, search.node_bound, search.children = node, tree.bound[node], 0
    if search.node_bound >= search.cutoff:
        _close(search)
        return RUNNING
    if not continues:
        copy_box(model.box, search.box, model.n)
        mark_rows(search.presolver, model, False)
    while tree.parent[node] != NONE:
        j = tree.variable[node]
        if not narrow(search.presolver, model, search.box, j, tree.lb[node], tree.ub[node]):
            search.node_bound = inf
            _close(search)
            return RUNNING
        node = tree.parent[node]
    search.task = NODE
    search.nodes += 1
    return RUNNING


@kernel
def _close(search: Search) -> None:
    search.closed_bound = min(search.closed_bound, search.node_bound)
    release(search.tree, search.node)
    search.task = IDLE


@kernel
def _open_relaxation(search: Search) -> bool:
    """Reduce the model to the QP for `search.box`. False means infeasible."""
    model, presolver, switches = search.model, search.presolver, search.switches
    relaxation, box = search.relaxation, search.relaxed_box
    relaxation.work += 100 + 5 * model.rows.start[model.m]
    if switches.propagation and search.has_integers and not propagate(presolver, model, search.box):
        return False
    copy_box(search.box, box, model.n)
    choose_rows(search.brancher, box, switches.defer_sets)
    if not screen_rows(presolver, model, box, switches.redundant_rows):
        return False
    if switches.dual_fixing:
        fix_dominated(presolver, model, box)
    if not restrict(model, box, relaxation.iterate.qp):
        return False
    relaxation.gap = switches.gap
    relaxation.cutoff = search.cutoff if switches.early_termination else inf
    relaxation.rough = search.has_integers and switches.early_termination
    begin(relaxation)
    return True


@kernel
def _digest(search: Search, outcome: int) -> None:
    """Act on the outcome of a relaxation."""
    relaxation, brancher = search.relaxation, search.brancher
    bound = inf if outcome == INFEASIBLE else relaxation.bound
    if search.task == TRIAL:
        option = search.trial_option
        brancher.bound[option] = max(bound, search.node_bound)
        j, record = brancher.variable[option], brancher.record[option]
        _learn(search, j, record, brancher.distance[option], bound - search.node_bound)
        _next_trial(search)
        return
    if outcome != INFEASIBLE and outcome != CUT_OFF:
        _read_solution(search, outcome)
        if brancher.candidates == 0 and outcome == ROUGH:
            search.solving = True
            return
        if brancher.candidates == 0:
            _offer_solution(search)
    if search.task == DIVE:
        _continue_dive(search, bound < search.cutoff and outcome != STALLED)
        return
    tree, node = search.tree, search.node
    if tree.parent[node] != NONE:
        gain = bound - tree.bound[node]
        _learn(search, tree.variable[node], tree.record[node], tree.distance[node], gain)
    search.node_bound = max(search.node_bound, bound)
    if search.node_bound < search.cutoff and brancher.candidates == 0:
        _prepare_repair(search)
    if search.node_bound >= search.cutoff or brancher.candidates == 0:
        _close(search)
        return
    search.dive_pending |= search.nodes == 1 and search.has_start
    search.trial_candidate, search.trials_left = NONE, MAX_TRIAL_CANDIDATES
    _next_trial(search)


@kernel
def _learn(search: Search, j: int, record: int, distance: float, gain: float) -> None:
    if search.switches.pseudo_costs and abs(gain) < inf:
        learn(search.brancher, j, record, max(gain, 0.0) / distance)


@kernel
def _read_solution(search: Search, outcome: int) -> None:
    """Spread the QP's solution over the model, keep it as a warm start, and list candidates."""
    model, relaxation, brancher = search.model, search.relaxation, search.brancher
    for j in range(model.n):
        k = model.place[j]
        brancher.x[j] = relaxation.x[k] if k >= 0 else search.relaxed_box.lb[j]
    if outcome != STALLED:
        for j in range(model.n):
            relaxation.last_point[model.origin[j]] = brancher.x[j]
            relaxation.last_bound_dual[model.origin[j]] = 0.0
        for i in range(model.m):
            relaxation.last_row_dual[model.row_origin[i]] = 0.0
        remember(relaxation)
        relaxation.warm = search.switches.warm_start
    brancher.candidates = 0
    if search.has_integers:
        fraction = EXACT_FRACTION if outcome == SOLVED else ROUGH_FRACTION
        leniency = EXACT_LENIENCY if outcome == SOLVED else ROUGH_LENIENCY
        list_candidates(brancher, search.box, fraction, leniency)


@kernel
def _offer_solution(search: Search) -> None:
    """Round the completed solution, and keep it if the user's own problem says it is better."""
    model, source, x, tree = search.model, search.source, search.brancher.x, search.tree
    for j in range(model.n):
        search.point[model.origin[j]] = np.rint(x[j]) + 0.0 if model.integer[j] else x[j]
    objective = checked_objective(source, search.point)
    if not objective < search.objective:
        return
    search.objective, search.has_solution = objective, True
    search.cutoff = objective - 0.999 * max(ABSOLUTE_GAP, search.switches.gap * abs(objective))
    for j in range(source.n):
        search.solution[j] = search.point[j]
        search.path[j] = search.task == DIVE and search.brancher.on_last_path[j]
    node = search.node
    while search.task == NODE and tree.parent[node] != NONE:
        search.path[model.origin[tree.variable[node]]] = True
        node = tree.parent[node]


@kernel
def _prepare_repair(search: Search) -> None:
    """The solution looked whole, yet did not close its node: solve with it fixed, and branch."""
    split_any_integer(search.brancher, search.box)
    search.dive_pending = search.brancher.candidates > 0
    for j in range(search.source.n):
        search.guess[j] = search.point[j]


@kernel
def _next_trial(search: Search) -> None:
    """Reliability branching: try the children of promising candidates whose pseudo-costs rest on
    too few observations, then branch on the best."""
    brancher, model = search.brancher, search.model
    best = score_candidates(brancher, search.node_bound, search.cutoff)
    c = search.trial_candidate
    if c != NONE:
        copy_box(search.saved_box, search.box, model.n)
        mark_rows(search.presolver, model, False)
    search.trial_option += 1
    if c == NONE or search.trial_option == brancher.first_option[c + 1]:
        c = _unreliable_candidate(search)
        if c == NONE:
            _branch(search, best)
            return
        copy_box(search.box, search.saved_box, model.n)
        search.trial_candidate, search.trial_option = c, brancher.first_option[c]
        search.trials_left -= 1
    _apply_option(search, search.trial_option)
    search.task = TRIAL


@kernel
def _unreliable_candidate(search: Search) -> int:
    brancher, best = search.brancher, NONE
    if search.trials_left == 0 or brancher.candidates == 1 or search.node_bound == -inf:
        return NONE
    for c in range(brancher.candidates):
        for option in range(brancher.first_option[c], brancher.first_option[c + 1]):
            rare = brancher.gain_count[brancher.record[option]] < search.switches.reliability
            untried = brancher.bound[option] == -inf
            if rare and untried and (best == NONE or brancher.score[c] > brancher.score[best]):
                best = c
    return best


@kernel
def _apply_option(search: Search, option: int) -> None:
    brancher = search.brancher
    j, lb, ub = brancher.variable[option], brancher.lb[option], brancher.ub[option]
    narrow(search.presolver, search.model, search.box, j, lb, ub)


@kernel
def _branch(search: Search, c: int) -> None:
    brancher, tree = search.brancher, search.tree
    first, end = brancher.first_option[c], brancher.first_option[c + 1]
    if tree.live + end - first > tree.capacity:
        search.overflowed = True
        _close(search)
        return
    for option in range(first, end):
        bound = max(search.node_bound, brancher.bound[option])
        estimate = max(
            bound, search.node_bound + search.relaxation.tune[16] * expected_gain(brancher, option)
        )
        child = add_node(tree, search.node, bound, estimate)
        tree.variable[child] = brancher.variable[option]
        tree.record[child] = brancher.record[option]
        tree.lb[child], tree.ub[child] = brancher.lb[option], brancher.ub[option]
        tree.distance[child] = brancher.distance[option]
    search.children = end - first
    release(tree, search.node)
    search.task = IDLE


@kernel
def _start_dive(search: Search) -> None:
    """Fix the guessed integers: all at once if they agree, else each that still fits in turn."""
    model, presolver, box = search.model, search.presolver, search.box
    search.task, search.dive_pending = DIVE, False
    search.children = search.dive_depth = 0
    for one_by_one in range(2):
        copy_box(model.box, box, model.n)
        mark_rows(presolver, model, False)
        for user_index in range(search.source.n):
            search.index_in_model[user_index] = NONE
        for j in range(model.n):
            search.index_in_model[model.origin[j]] = j
        for user_index in range(search.source.n):
            j, value = search.index_in_model[user_index], np.rint(search.guess[user_index])
            if j == NONE or not model.integer[j] or isnan(value) or box.lb[j] == box.ub[j]:
                continue
            # A set is decided by its chosen member. If that no longer fits, it stays open.
            if not box.lb[j] <= value <= box.ub[j] or (
                search.brancher.set_of[j] >= 0 and value == 0
            ):
                continue
            if one_by_one:
                copy_box(box, search.saved_box, model.n)
            narrow(presolver, model, box, j, value, value)
            if one_by_one and not propagate(presolver, model, box):
                copy_box(search.saved_box, box, model.n)
                mark_rows(presolver, model, False)
        if propagate(presolver, model, box):
            return


@kernel
def _continue_dive(search: Search, promising: bool) -> None:
    """Follow the most likely child of the best candidate, and never come back."""
    brancher = search.brancher
    search.dive_depth += 1
    if not promising or brancher.candidates == 0 or search.dive_depth > MAX_DIVE_DEPTH:
        search.task = IDLE
        return
    c = score_candidates(brancher, search.relaxation.bound, search.cutoff)
    best = brancher.first_option[c]
    for option in range(best, brancher.first_option[c + 1]):
        if brancher.distance[option] < brancher.distance[best]:
            best = option
    _apply_option(search, best)
