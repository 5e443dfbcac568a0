"""What a solve reports, at its end and on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ..jit.structs import Floats


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    NODE_LIMIT = "node_limit"
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    NUMERICAL_ERROR = "numerical_error"


class Duals(NamedTuple):
    rows: Floats | None
    bounds: Floats | None


class _WithDuals:
    """The part of a `Result` that is computed only when it is first read."""

    __slots__ = ("_duals",)
    _duals: Duals | Callable[[], Duals]

    @property
    def duals(self) -> Floats | None:
        """The rows' multipliers, with the integers fixed: `P x + q + A' duals + bound_duals = 0`.

        A multiplier is positive at an upper limit and negative at a lower one. None if there is no
        solution, or if the arithmetic cannot find them.
        """
        return self._find_duals().rows

    @property
    def bound_duals(self) -> Floats | None:
        """The bounds' multipliers, likewise. An integer's is that of holding it at its value."""
        return self._find_duals().bounds

    def _find_duals(self) -> Duals:
        duals = getattr(self, "_duals", Duals(None, None))
        self._duals = duals = duals if isinstance(duals, Duals) else duals()
        return duals


@dataclass(slots=True)
class Result(_WithDuals):
    status: Status
    x: Floats | None
    """The best solution found, checked against the problem; None if there is none."""
    objective: float
    """Its objective: infinity without a solution, minus infinity if unbounded."""
    bound: float
    """No solution has a lower objective than this."""
    nodes: int
    iterations: int
    """Interior-point iterations, over all relaxations."""
    solve_time: float
    """In seconds."""


class Progress(NamedTuple):
    """Where a solve stands, in the terms of `Result`."""

    objective: float
    bound: float
    nodes: int
    solve_time: float

    def __str__(self) -> str:
        return (
            f"{self.solve_time:.1f} s, {self.nodes:,} nodes, "
            f"objective {self.objective + 0.0:.8g}, bound {self.bound + 0.0:.8g}"
        )


def every(seconds: float, report: Callable[[Progress], None]) -> Callable[[Progress], None]:
    """Pass one solve's progress on only so often."""
    due = seconds

    def report_when_due(progress: Progress) -> None:
        nonlocal due
        if progress.solve_time >= due:
            due = progress.solve_time + seconds
            report(progress)

    return report_when_due
