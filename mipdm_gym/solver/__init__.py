"""BB-ASIPM: a branch-and-bound solver for mixed-integer quadratic programs."""

from .miocp import Miocp, Stage
from .problem import Miqp
from .result import Progress, Result, Status
from .settings import Settings
from .solver import Solver, solve

__all__ = ["Miocp", "Miqp", "Progress", "Result", "Settings", "Solver", "Stage", "Status", "solve"]
