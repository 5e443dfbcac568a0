"""Tree propagation: what one solve hands to the next, after section IV-D of the paper.

The *path* is the chain of branches from the root to the leaf that holds the best solution. The
next solve prefers to branch on the same variables. It does not rebuild the path as the paper does,
which is slower here; see docs/solver.md.
"""

from math import nan

from ..jit.decorators import kernel
from ..jit.structs import Floats, Ints
from .pseudo_costs import MEMORY, carry, fade
from .state import Search
from .tree import NONE


@kernel
def forget(search: Search) -> None:
    relaxation, costs = search.relaxation, search.brancher.costs
    search.has_history, search.has_solution, relaxation.warm = True, False, False
    fade(costs.own, 0.0)
    fade(costs.by_family, 0.0)
    fade(costs.by_kind, 0.0)
    for j in range(search.source.n):
        relaxation.last_point[j] = relaxation.last_bound_dual[j] = 0.0
    for i in range(search.source.m):
        relaxation.last_row_dual[i] = 0.0


@kernel
def carry_over(search: Search, shift: int, has_start: bool) -> None:
    """Move the last solution, path and pseudo-costs `shift` stages earlier."""
    brancher, keep = search.brancher, search.switches.tree_propagation
    costs, reuse, memory = brancher.costs, keep and search.has_solution, MEMORY if keep else 0.0
    search.has_guess = has_start or reuse
    for j in range(search.source.n):
        if not search.pattern.integer[j]:
            continue
        later = _follow(search.pattern.successor, j, shift)
        if not has_start:
            search.guess[j] = search.solution[later] if reuse and later >= 0 else nan
        search.path[j] = brancher.on_last_path[j] = reuse and later >= 0 and search.path[later]
        for up in range(2):
            carry(costs.own, 2 * j + up, 2 * max(later, j) + up, memory)
    fade(costs.by_family, memory)
    fade(costs.by_kind, memory)


@kernel
def shift_warm_start(search: Search, shift: int) -> None:
    """Let the first relaxation start from the last solution, `shift` stages earlier."""
    relaxation, n, m = search.relaxation, search.source.n, search.source.m
    if search.has_solution:
        for j in range(n):
            relaxation.last_point[j] = search.solution[j]
            relaxation.last_bound_dual[j] = search.bound_dual[j]
        for i in range(m):
            relaxation.last_row_dual[i] = search.row_dual[i]
    for _ in range(shift):
        _shift(relaxation.last_point, search.pattern.successor, n)
        _shift(relaxation.last_bound_dual, search.pattern.successor, n)
        _shift(relaxation.last_row_dual, search.pattern.row_successor, m)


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
def _holds_solution(search: Search, node: int) -> bool:
    """Whether the best solution satisfies all the branches that lead to a node."""
    tree, origin, holds = search.tree, search.model.origin, search.has_solution
    while holds and tree.parent[node] != NONE:
        holds = tree.lb[node] <= search.solution[origin[tree.variable[node]]] <= tree.ub[node]
        node = tree.parent[node]
    return holds


@kernel
def record_path(search: Search, leaf: int) -> None:
    """Keep the branches that lead to a closed node, if the best solution lies in it."""
    tree, origin = search.tree, search.model.origin
    if not _holds_solution(search, leaf):
        return
    for j in range(search.source.n):
        search.path[j] = False
    while tree.parent[leaf] != NONE:
        search.path[origin[tree.variable[leaf]]] = True
        leaf = tree.parent[leaf]
