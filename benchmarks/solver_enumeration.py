"""The optimum of a small problem, found without our solver."""

import itertools
from fractions import Fraction
from functools import cache

import highspy
import numpy as np
from scipy import sparse

from mipdm_gym.solver import Miqp

REFERENCE_M = 2.0**32
"""The big-M to enumerate with. A limit that still holds it, with the integers fixed, is none."""


class NoReferenceError(RuntimeError):
    """HiGHS did not solve one of the continuous problems."""


def enumerate_optimum(problem: Miqp) -> tuple[float, np.ndarray | None]:
    """Try every integer point, with HiGHS for the continuous rest. Returns the best value and x.

    They are infinity and None if no point is feasible.
    """
    p, whole = problem, problem.integer
    P, A = p.P.toarray(), p.A.toarray()
    pure = ~A[:, ~whole].any(axis=1)
    ranges = [np.arange(lb, ub + 1) for lb, ub in zip(p.lb[whole], p.ub[whole], strict=True)]
    points = np.zeros((np.prod([len(values) for values in ranges], dtype=int), len(whole)))
    points[:, whole] = list(itertools.product(*ranges))
    lower, upper = p.lower - points @ A.T, p.upper - points @ A.T
    fits = (np.maximum(lower, -upper)[:, pure] <= 1e-9).all(axis=1)
    points, lower, upper = points[fits], lower[fits][:, ~pure], upper[fits][:, ~pure]
    if not whole.all():
        rest = P[~whole][:, ~whole], A[~pure][:, ~whole], p.lb[~whole], p.ub[~whole]
        points[:, ~whole] = _minimisers(*rest, (p.q + points @ P)[:, ~whole], lower, upper)
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) == 0:
        return np.inf, None
    values = ((points @ P / 2 + p.q) * points).sum(axis=1) + p.constant
    return values.min(), points[values.argmin()]


def _minimisers(
    P: np.ndarray,
    A: np.ndarray,
    lb: np.ndarray,
    ub: np.ndarray,
    costs: np.ndarray,
    lowers: np.ndarray,
    uppers: np.ndarray,
) -> np.ndarray:
    """The solution of a QP for each row of the last three arguments; NaN where it is infeasible."""
    highs, (m, n) = _highs(), A.shape
    lb, lowers = (np.where(limit < -REFERENCE_M / 2, -np.inf, limit) for limit in (lb, lowers))
    ub, uppers = (np.where(limit > REFERENCE_M / 2, np.inf, limit) for limit in (ub, uppers))
    highs.clearModel()
    highs.addVars(n, lb, ub)
    rows, hessian = sparse.csr_array(A), sparse.csc_array(np.tril(P))
    highs.addRows(m, np.zeros(m), np.zeros(m), rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    if hessian.nnz:
        highs.passHessian(n, hessian.nnz, 1, hessian.indptr, hessian.indices, hessian.data)
    solutions = np.full((len(costs), n), np.nan)
    for x, q, lower, upper in zip(solutions, costs, lowers, uppers, strict=True):
        highs.changeColsCost(n, np.arange(n), q)
        for i in range(m):
            highs.changeRowBounds(i, lower[i], upper[i])
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            x[:] = highs.getSolution().col_value
        elif status != highspy.HighsModelStatus.kInfeasible:
            raise NoReferenceError(highs.modelStatusToString(status))
    return solutions


@cache
def _highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    options = {"presolve": "off", "threads": 1, "qp_iteration_limit": 1000}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


def exact_violation(problem: Miqp, x: np.ndarray) -> float:
    """The most that x violates a row by, in rational arithmetic."""
    A, values, worst = problem.A, [Fraction(value) for value in x], Fraction(0)
    for i, (lower, upper) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        entries = range(A.indptr[i], A.indptr[i + 1])
        activity = sum(Fraction(A.data[p]) * values[A.indices[p]] for p in entries)
        below, above = Fraction(max(lower, -1e30)) - activity, activity - Fraction(min(upper, 1e30))
        worst = max(worst, below, above)
    return float(worst)
