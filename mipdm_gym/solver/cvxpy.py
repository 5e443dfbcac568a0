"""BB-ASIPM as a solver for CVXPY: `problem.solve(solver=BBASIPM())`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..jit.structs import Floats
from .problem import Miqp
from .result import Progress, Result, Status, every
from .solver import Solver

try:
    from cvxpy import settings as keys
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from cvxpy.reductions.solvers.utilities import stack_vals
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'{error.name} is not installed; in your mipdm-gym clone run: pip install ".[cvxpy]"',
        name=error.name,
    ) from None

CONTINUOUS_GAP = 1e-8
"""The default gap without integers, which is as fine as that of CVXPY's other QP solvers."""
_CVXPY_OPTIONS = ("use_quad_obj",)
_STATUS = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.NODE_LIMIT: keys.USER_LIMIT,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.MEMORY_LIMIT: keys.USER_LIMIT,
    Status.NUMERICAL_ERROR: keys.OPTIMAL_INACCURATE,
}


@dataclass
class _Kept:
    """What a CVXPY problem keeps from its last solve."""

    solver: Solver
    settings: dict[str, Any]


class BBASIPM(QpSolver):
    """Solves LPs, QPs, MILPs and MIQPs.

    The keywords, here or in `problem.solve`, are the fields of `Settings`.
    `problem.solver_stats.extra_stats` is the `Result` of the minimisation that CVXPY stated.
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._settings = settings

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a problem's compilation and warm start only for an equal solver."""
        return isinstance(other, BBASIPM) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "BBASIPM"

    def import_solver(self) -> None:
        """It was imported with this module."""

    def cite(self, data: dict[str, Any]) -> str:
        return (
            "@article{quirynen2023mipdm,\n"
            "  title={Real-time Mixed-Integer Quadratic Programming for Vehicle Decision Making "
            "and Motion Planning},\n"
            "  author={Quirynen, Rien and Safaoui, Sleiman and Di Cairano, Stefano},\n"
            "  year={2023}\n}"
        )

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Add what CVXPY leaves out of a QP's data."""
        data, inverse_data = super().apply(problem)
        data[keys.OFFSET] = float(inverse_data[keys.OFFSET])  # The relative gap depends on it.
        data["start"] = stack_vals(problem.variables, np.nan)
        inverse_data["constraints"] = problem.constraints
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        """A warm start tries the variables' values, and goes on from the problem's last solve."""
        problem, cache = _as_miqp(data), {} if solver_cache is None else solver_cache
        settings = {} if problem.integer.any() else {"gap": CONTINUOUS_GAP}
        settings |= self._settings
        settings |= {key: value for key, value in solver_opts.items() if key not in _CVXPY_OPTIONS}
        kept = cache.get(self.name()) if warm_start else None
        if not (kept and kept.settings == settings and _copy_numbers(problem, kept.solver.problem)):
            kept = cache[self.name()] = _Kept(Solver(problem, **settings), settings)
        start = _start(data["start"], problem) if warm_start else None
        result = kept.solver.solve(start, progress=every(1.0, _show) if verbose else None)
        if verbose:
            print(f"{result.status}: ", end="")
            _show(Progress(result.objective, result.bound, result.nodes, result.solve_time))
        return result

    def invert(self, result: Result, inverse_data: Any) -> Solution:
        stats = {
            keys.SOLVE_TIME: result.solve_time,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        status = _STATUS[result.status]
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, stats)
        if result.x is None:  # CVXPY has no status for this.
            raise SolverError(f"{self.name()} ended with {result.status}, and has no solution")
        duals = None
        if not inverse_data[self.IS_MIP] and result.duals is not None:
            duals = _by_constraint(result.duals, inverse_data["constraints"])
        return Solution(
            status, result.objective, {inverse_data[self.VAR_ID]: result.x}, duals, stats
        )


def _show(progress: Progress) -> None:
    print(progress, flush=True)


def _as_miqp(data: dict[str, Any]) -> Miqp:
    """CVXPY's rows are Ax = b and then Fx <= g."""
    n, binary = data["n_var"], data[keys.BOOL_IDX]
    lb, ub = (
        np.full(n, default) if data.get(key) is None else np.array(data[key], float)
        for key, default in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
    )
    lb[binary], ub[binary] = np.maximum(lb[binary], 0.0), np.minimum(ub[binary], 1.0)
    return Miqp(
        P=(data[keys.P] + data[keys.P].T) / 2,
        q=data[keys.Q],
        A=sparse.vstack([data[keys.A], data[keys.F]]),
        lower=np.r_[data[keys.B], np.full(len(data[keys.G]), -np.inf)],
        upper=np.r_[data[keys.B], data[keys.G]],
        lb=lb,
        ub=ub,
        integer=np.isin(np.arange(n), [*binary, *data[keys.INT_IDX]]),
        constant=data[keys.OFFSET],
    )


def _copy_numbers(source: Miqp, target: Miqp) -> bool:
    """False, with nothing copied, if the patterns differ."""
    pairs = [(source.integer, target.integer)]
    for new, old in ((source.P, target.P), (source.A, target.A)):
        pairs += [(new.indptr, old.indptr), (new.indices, old.indices)]
    if not all(np.array_equal(*pair) for pair in pairs):
        return False
    target.P.data[:], target.A.data[:] = source.P.data, source.A.data
    for name in ("q", "lower", "upper", "lb", "ub", "constant"):
        setattr(target, name, getattr(source, name))
    return True


def _start(values: Floats, problem: Miqp) -> Floats | None:
    """None if no integer has a value, so that the solver tries its own last solution."""
    known = np.isfinite(values)
    return np.where(known, values, np.nan) if (known & problem.integer).any() else None


def _by_constraint(duals: Floats, constraints: list[Any]) -> dict[int, Any]:
    parts = np.split(duals.copy(), np.cumsum([c.size for c in constraints]))
    return {
        c.id: part[0] if c.size == 1 else part for c, part in zip(constraints, parts, strict=False)
    }
