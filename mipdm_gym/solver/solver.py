"""The solver as Python sees it."""

import os
import sys
import weakref
from collections.abc import Callable
from dataclasses import asdict
from functools import cache, lru_cache, partial
from math import inf
from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..jit.layout import Words
from . import state
from .duals import PendingDuals
from .export import export
from .interrupt import NEXT, watch
from .problem import NOT_CONVEX_MESSAGE, Miqp, as_vector, check_numbers, matrices
from .result import Progress, Result, Status
from .search import RESUME, read_progress, run
from .settings import LARGEST_COUNT, Settings, read_settings
from .unbounded import diagnose
from .workspace import SEARCH, allocate, read_numbers, read_result, write_problem

_STATUS = {getattr(state, s.name): s for s in Status if s is not Status.UNBOUNDED}
_Report = Callable[[], None] | None


class Solver:
    """Solves one problem again and again as its numbers change, in memory allocated once.

    The keywords are the fields of `Settings`. One thread at a time may use a solver. A deep copy
    or a pickle goes on exactly as the original would, with a copy of the problem.
    """

    _pending: "weakref.ref[PendingDuals] | None" = None
    """The duals of the last result, for as long as somebody holds it."""

    def __init__(self, problem: Miqp, **settings: Any) -> None:
        if not isinstance(problem, Miqp):
            raise ValueError(f"the problem must be a Miqp or Miocp, not {type(problem).__name__}")
        try:
            chosen, switches = _prepare_settings(**settings)
        except TypeError:  # A value cannot be hashed, so it is no valid setting either.
            chosen, switches = _prepare_settings.__wrapped__(**settings)
        self._attach(problem, chosen, allocate(problem, switches, chosen.open_nodes))

    def _attach(self, problem: Miqp, settings: Settings, search: state.Search) -> None:
        self._problem, self._settings, self._search = problem, settings, search
        P, A = matrices(problem)
        self._values = P.data, A.data
        self._pattern = P.indices, P.indptr, A.indices, A.indptr, problem.integer, problem.stage
        _load_kernels()

    def __del__(self, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        if not is_finalizing():
            self._detach_duals()  # A result should not keep the whole workspace alive.

    def _detach_duals(self) -> None:
        if self._pending and (pending := self._pending()):
            pending.detach()

    @property
    def problem(self) -> Miqp:
        return self._problem

    @property
    def workspace_bytes(self) -> int:
        """All the memory that the search uses, its copy of the problem included."""
        return self._search.memory.nbytes

    def __getstate__(self) -> tuple[Miqp, Settings, Words]:
        return self._problem, self._settings, SEARCH.image(self._search)

    def __setstate__(self, saved: tuple[Miqp, Settings, Words]) -> None:
        problem, settings, image = saved
        switches = _prepare_settings()[1]
        if not SEARCH.fits(image, allocate(problem, switches, settings.open_nodes)):
            raise ValueError("this Solver was pickled by another version: make a new one")
        self._attach(problem, settings, SEARCH.restore(image))

    def reset(self) -> None:
        """Forget all earlier solves."""
        self._search.has_history = False

    def solve(
        self,
        start: ArrayLike | None = None,
        shift: int = 0,
        progress: Callable[[Progress], object] | None = None,
    ) -> Result:
        """Solve the problem with the numbers that it holds now.

        The integer entries of `start` are tried as a first solution. They may be wrong, or NaN
        for unknown. `shift` is the number of steps that the stages have moved since the last solve.
        `progress` is called about once a millisecond, and what it raises stops the solve.
        """
        began = perf_counter()
        search, limit = self._search, self._settings.time_limit
        steps = 0 if type(shift) is int and shift == 0 else self._read_shift(shift)
        if start is not None:
            search.guess[:] = as_vector("start", start, len(search.guess), np.nan)
        deadline = inf if limit is None else began + limit
        self._detach_duals()
        report = None if progress is None else partial(self._report, progress, began)
        code = self._run(deadline, steps, start is not None, report)
        status = _STATUS.get(code) or self._handle(code, deadline, report)
        x = np.empty(len(self._problem.q))
        objective, bound, nodes, iterations = read_result(search.address, x)
        if status is Status.UNBOUNDED or status is Status.INFEASIBLE:
            objective = bound = inf if status is Status.INFEASIBLE else -inf
        found = x if abs(objective) < inf else None
        result = Result(status, found, objective, bound, nodes, iterations, perf_counter() - began)
        if found is not None:
            pending = PendingDuals(search, self._pattern, _solve_again)
            result._duals, self._pending = pending, weakref.ref(pending)  # type: ignore[misc]
        return result

    def export(
        self, folder: str | os.PathLike[str], target: str | None = None, name: str = "bbasipm"
    ) -> None:
        """Write bbasipm.h, bbasipm.o and example.c: this solver for C, with no Python and no heap.

        The object is for the problem's pattern and the solver's settings, apart from `time_limit`.
        `target` is an LLVM triple; None is this machine. `name` replaces "bbasipm" in the files'
        names and in all symbols, so that one program can hold several solvers.
        """
        check_numbers(self._problem)
        fresh = Solver(self._problem, **asdict(self._settings))
        fresh._write_problem(0, 0)
        export(fresh._search, folder, target, name)

    def _read_shift(self, shift: int) -> int:
        if not (type(shift) is int or isinstance(shift, Integral)) or shift < 0:
            raise ValueError(f"shift must be a whole number, 0 or more, not {shift!r}")
        if shift and self._problem.stage is None:
            raise ValueError("shift needs a problem with stages")
        return min(int(shift), LARGEST_COUNT)

    def _write_problem(self, stop_function: int, stop_context: int) -> None:
        p = self._problem
        P, A = matrices(p)
        if P.data is not self._values[0] or A.data is not self._values[1]:
            raise ValueError(
                "the arrays of P or A were replaced: write into them, as in A.data[:] = values, "
                "or make a new Solver"
            )
        numbers = P.data, p.q, A.data, p.lower, p.upper, p.lb, p.ub, p.constant
        write_problem(self._search.address, *numbers, stop_function, stop_context)

    def _report(self, progress: Callable[[Progress], object], began: float) -> None:
        objective, bound, nodes = read_progress(self._search.address)
        progress(Progress(objective, bound, nodes, perf_counter() - began))

    def _run(self, deadline: float, shift: int, has_start: bool, report: _Report) -> int:
        raised: list[BaseException] = []
        watcher = watch(deadline, raised, report)
        next(watcher)
        self._write_problem(NEXT, id(watcher))
        code = run(self._search.address, shift, has_start)
        if raised:
            raise raised.pop()
        return code

    def _handle(self, code: int, deadline: float, report: _Report) -> Status:
        """Raise for bad input. After a stalled root, look for the cause and then search on."""
        if code == state.MALFORMED:
            check_numbers(self._problem)
            raise ValueError("the pattern of P or A has changed: make a new Solver")
        if code == state.NOT_CONVEX:
            raise ValueError(NOT_CONVEX_MESSAGE)
        if code == state.BAD_START:
            raise ValueError("start holds an infinite integer: use NaN for unknown")

        def solve_in_time(problem: Miqp, **settings: Any) -> Result:
            left, node_limit = max(deadline - perf_counter(), 0.0), self._settings.node_limit
            node_limit = node_limit if problem.integer.any() else None
            return solve(problem, node_limit=node_limit, time_limit=left, **settings)

        found = diagnose(self._problem, self._search.source.unit, solve_in_time)
        return found or _STATUS[self._run(deadline, RESUME, False, report)]


def _solve_again(problem: Miqp, **settings: Any) -> state.Search | None:
    solver = Solver(problem, **settings)
    # A relaxation that stalls may still give an optimum, but it leaves no multipliers.
    solved = solver.solve().status is Status.OPTIMAL and solver._search.relaxation.warm
    return solver._search if solved else None


@lru_cache(maxsize=64, typed=True)
def _prepare_settings(**keywords: Any) -> tuple[Settings, Words]:
    """The checked settings, and the table of their `Switches`."""
    settings, switches = read_settings(keywords), state.Switches({})
    for name, (kind, _) in state.Switches.declarations.items():
        value = getattr(settings, name)
        setattr(switches, name, LARGEST_COUNT if value is None else kind(min(value, LARGEST_COUNT)))
    return settings, switches.memory


@cache
def _load_kernels() -> None:
    """Compile or load the search when a solver is made, so that no solve's clock counts it."""
    floats = "float64[::1]"
    signatures: dict[Any, str] = {
        write_problem: f"(int64, {f'{floats}, ' * 7}float64, int64, int64)",
        run: "(int64, int64, boolean)",
        read_result: f"(int64, {floats})",
        read_numbers: f"(int64, {floats})",
        read_progress: "(int64,)",
    }
    for function, signature in signatures.items():
        function.compile(signature)


def solve(problem: Miqp, *, start: ArrayLike | None = None, **settings: Any) -> Result:
    """Solve a problem once. The keywords, such as `gap`, are the fields of `Settings`."""
    return Solver(problem, **settings).solve(start)
