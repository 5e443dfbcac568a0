"""The multipliers at a solution, found only when they are asked for.

The search's own belong to a presolved relaxation, in which rows have become bounds or have changed
their coefficients. So the QP with the integers fixed is solved again, without presolve.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..jit.structs import Floats
from .problem import Compressed, Miqp
from .result import Duals
from .source import INFINITE
from .state import Search
from .workspace import read_numbers

ATTEMPTS = ((2.0**14, 1e-10), (1.0, 1e-8), (1.0, 1e-4))
"""A factor on the objective, which makes the absolute gap finer, and the relative gap."""
CURVATURES = (1.0, 2.0**-10)
"""The factors on P. The flatter QP has the same gradient at x, and its multipliers fit that better
where x is optimal only within the gap."""
NOISE = 1e-8
"""A reduced cost below this share of its terms is zero."""
INACTIVE = 1e-6
"""A multiplier is zero if it is below this share of its row's slack, both in their own scales."""

SolveAgain = Callable[..., Search | None]
"""Takes a problem and settings, and returns the finished search if its QP converged."""


class PendingDuals:
    """Stands for the duals of a search's last solve. It copies nothing until `detach`."""

    __slots__ = ("__weakref__", "_pattern", "_solve", "_source")

    def __init__(self, search: Search, pattern: tuple[Any, ...], solve: SolveAgain) -> None:
        """`pattern` holds the indices and row starts of P and of A, the integers and the stages."""
        self._source: Search | Floats = search
        self._pattern, self._solve = pattern, solve

    def detach(self) -> Floats:
        """Copy the solution and the problem's numbers out of the search, before they change."""
        source = self._source
        if isinstance(source, Search):
            P_index, _, A_index, A_start, integer, _ = self._pattern
            numbers = np.empty(
                4 * len(integer) + 2 * len(A_start) + len(P_index) + len(A_index) - 1
            )
            read_numbers(source.address, numbers)
            # Another thread may have detached meanwhile, and then begun the next solve.
            self._source = source = numbers if self._source is source else self.detach()
        return source

    def __getstate__(self) -> Any:
        self.detach()
        return super().__getstate__()

    def __call__(self) -> Duals:
        P_index, P_start, A_index, A_start, integer, stage = self._pattern
        n, m = len(integer), len(A_start) - 1
        ends = np.cumsum([n, n, n, n, m, m, len(P_index), len(A_index)])
        x, q, lb, ub, lower, upper, P_data, A_data, constant = np.split(self.detach(), ends)
        P = Compressed(P_data, P_index, P_start, (n, n)).to_scipy()
        A = Compressed(A_data, A_index, A_start, (m, n)).to_scipy()
        lb, ub = np.where(integer, x, lb), np.where(integer, x, ub)
        fixed = Miqp(P, q, A, lower, upper, lb, ub, integer, constant[0], stage)
        return _find_duals(fixed, x, self._solve)


def _find_duals(p: Miqp, x: Floats, solve: SolveAgain) -> Duals:
    """The bounds take up what the rows leave of the gradient, as far as there are bounds."""
    best, least = Duals(None, None), np.inf
    for curvature in CURVATURES if p.P.nnz else CURVATURES[:1]:
        rows = _row_duals(p, x, curvature, solve)
        if rows is None:
            continue
        rest = 0.0 - (p.P @ x + p.q + p.A.T @ rows)
        terms = abs(p.P) @ abs(x) + abs(p.q) + abs(p.A.T) @ abs(rows)
        rest[abs(rest) <= NOISE * terms] = 0.0
        bounds = np.where(np.where(rest > 0.0, p.ub, -p.lb) < INFINITE, rest, 0.0)
        residual = abs(rest - bounds).max()
        if residual < least / 2:
            best, least = Duals(rows, bounds), residual
        if least <= NOISE * terms[p.lb < p.ub].max(initial=0.0):
            break
    return best


def _row_duals(p: Miqp, x: Floats, curvature: float, solve: SolveAgain) -> Floats | None:
    slope = (1.0 - curvature) * (p.P @ x)
    limits = p.A, p.lower, p.upper, p.lb, p.ub, p.integer
    for factor, gap in ATTEMPTS:
        P, q = factor * curvature * p.P, factor * (p.q + slope)
        problem = Miqp(P, q, *limits, factor * (p.constant - slope @ x / 2), p.stage)
        if search := solve(problem, gap=gap, redundant_rows=False, dual_fixing=False):
            unit = search.source.unit * (p.lb < p.ub)
            return _without_inactive(p, search.solution, search.row_dual / factor, unit)
    return None


def _without_inactive(p: Miqp, x: Floats, duals: Floats, unit: Floats) -> Floats:
    """An interior-point method leaves a trace on every row, which a big-M would magnify."""
    row_unit, cost_unit = abs(p.A) @ unit, (abs(p.P) @ abs(x) + abs(p.q)) @ unit
    slack = np.where(duals > 0.0, p.upper - p.A @ x, p.A @ x - p.lower)
    active = abs(duals) * row_unit**2 >= INACTIVE * cost_unit * np.minimum(slack, INFINITE)
    return np.where((active & (slack < INFINITE)) | (p.lower == p.upper), duals, 0.0)
