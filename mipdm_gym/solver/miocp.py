"""The stage-wise form of a problem: equation (1) of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..jit.structs import Floats
from .problem import Miqp, as_mask, as_matrix, as_vector


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One stage, with z = (x, u): its states, then its controls.

    Its cost is z'Hz/2 + q'z. The next stage's states are Ax + Bu + a; the last stage has none.
    It requires lb <= z <= ub, lower <= Cx + Du <= upper, and u[integer] whole.
    What is left out is zero or unbounded.
    """

    states: int
    controls: int = 0
    H: Any = None
    q: ArrayLike | None = None
    A: Any = None
    B: Any = None
    a: ArrayLike | None = None
    C: Any = None
    D: Any = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    lb: ArrayLike | None = None
    ub: ArrayLike | None = None
    integer: ArrayLike | None = None


class Miocp(Miqp):
    """A mixed-integer optimal control problem: the `Miqp` over (x0, u0, x1, u1, ...).

    `initial_state` fixes the first stage's states, as `set_initial_state` does between solves.
    """

    _sizes: list[tuple[int, int]]

    def __init__(
        self, stages: Sequence[Stage], initial_state: ArrayLike | None = None, constant: float = 0.0
    ) -> None:
        if not (isinstance(stages, Sequence) and stages):
            raise ValueError("stages must be a list of at least one Stage")
        sizes = [_sizes_of(i, stage) for i, stage in enumerate(stages)]
        starts = np.cumsum([0] + [nx + nu for nx, nu in sizes])
        parts = []
        for i, stage in enumerate(stages):
            following = sizes[i + 1][0] if i + 1 < len(stages) else 0
            try:
                parts.append(_convert(stage, following, starts[i], starts[-1]))
            except ValueError as error:
                raise ValueError(f"stage {i}: {error}") from None
        vectors = ("q", "lower", "upper", "lb", "ub", "integer")
        joined: dict[str, Any] = {
            name: np.concatenate([part[name] for part in parts]) for name in vectors
        }
        super().__init__(
            P=sparse.block_diag([part["P"] for part in parts]),
            A=sparse.vstack([part["A"] for part in parts]),
            **joined,
            constant=constant,
            stage=np.repeat(np.arange(len(stages)), np.diff(starts)),
        )
        vars(self)["_sizes"] = sizes
        if initial_state is not None:
            self.set_initial_state(initial_state)

    def set_initial_state(self, state: ArrayLike) -> None:
        """Fix the first stage's states, through their bounds."""
        count = self._sizes[0][0]
        values = as_vector("the initial state", state, count, np.nan)
        if not np.isfinite(values).all():
            raise ValueError(f"the initial state must be finite, not {values}")
        self.lb[:count] = self.ub[:count] = values

    def split(self, x: ArrayLike) -> tuple[list[Floats], list[Floats]]:
        """Part a solution into the states and the controls of each stage."""
        if x is None:
            raise ValueError("there is no solution to split")
        values = as_vector("x", x, len(self.q), np.nan)
        edges = np.cumsum([0, *np.ravel(self._sizes)])
        pieces = [values[first:end] for first, end in pairwise(edges)]
        return pieces[::2], pieces[1::2]


def _sizes_of(i: int, stage: Stage) -> tuple[int, int]:
    if not isinstance(stage, Stage):
        raise ValueError(f"stage {i} must be a Stage, not {type(stage).__name__}")
    sizes = stage.states, stage.controls
    if not all(isinstance(size, int | np.integer) and size >= 0 for size in sizes):
        raise ValueError(f"stage {i}: states and controls must be counts, not {sizes}")
    return sizes


def _block(name: str, value: Any, shape: tuple[int, int]) -> sparse.csr_array:
    block = sparse.csr_array(shape) if value is None else as_matrix(name, value)
    if block.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {block.shape}")
    if not np.isfinite(block.data).all():
        raise ValueError(f"{name} holds a number that is not finite")
    return block


def _convert(stage: Stage, following: int, first: int, total: int) -> dict[str, Any]:
    """One stage's share of the arguments of `Miqp`: its inequalities, then its dynamics."""
    nx, nu = stage.states, stage.controls
    if following and all(part is None for part in (stage.A, stage.B, stage.a)):
        raise ValueError("the next stage has states, so this one needs dynamics: A, B or a")
    given = [as_matrix(n, m) for n, m in (("C", stage.C), ("D", stage.D)) if m is not None]
    count = given[0].shape[0] if given else 0
    # A last stage may repeat the others, dynamics included: they lead nowhere.
    A, B, a = (stage.A, stage.B, stage.a) if first + nx + nu < total else (None, None, None)
    local = sparse.block_array(
        [
            [_block("C", stage.C, (count, nx)), _block("D", stage.D, (count, nu)), None],
            [
                _block("A", A, (following, nx)),
                _block("B", B, (following, nu)),
                -sparse.eye_array(following),
            ],
        ],
        format="coo",
    )
    offset = -as_vector("a", a, following, 0.0)
    if not np.isfinite(offset).all():
        raise ValueError("a holds a number that is not finite")
    shape = count + following, total
    return {
        "P": _block("H", stage.H, (nx + nu, nx + nu)),
        "q": as_vector("q", stage.q, nx + nu, 0.0),
        "A": sparse.coo_array((local.data, (local.row, local.col + first)), shape=shape),
        "lower": np.append(as_vector("lower", stage.lower, count, -np.inf), offset),
        "upper": np.append(as_vector("upper", stage.upper, count, np.inf), offset),
        "lb": as_vector("lb", stage.lb, nx + nu, -np.inf),
        "ub": as_vector("ub", stage.ub, nx + nu, np.inf),
        "integer": np.append(np.zeros(nx, bool), as_mask("integer", stage.integer, nu)),
    }
