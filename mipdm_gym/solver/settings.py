"""What a user may choose about a solve."""

from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

MAX_OPEN_NODES = 1_000_000
LARGEST_COUNT = 2**62
"""What the kernels take for no limit."""


@dataclass(frozen=True)
class Settings:
    """The keywords of `solve` and `Solver`."""

    gap: float = 1e-4
    """A solve is optimal when objective - bound <= max(1e-6, gap * |objective|).

    The 1e-6 follows the scale of a tiny or huge objective.
    """
    node_limit: int | None = None
    time_limit: float | None = None
    """In seconds."""
    propagation: bool = True
    """Tighten bounds over the rows, at the root and at every node."""
    redundant_rows: bool = True
    """Drop the rows that the bounds imply, and turn rows of one variable into bounds."""
    dual_fixing: bool = True
    """Fix a variable at its best value where no row objects."""
    strengthening: bool = True
    """Shrink big-M coefficients at the root."""
    probing_work: int = 200_000
    """The matrix entries that probing may visit; 0 turns it off."""
    probing_after: int = 50
    """Probing waits for this many nodes, since most searches end sooner than it would pay."""
    pseudo_costs: bool = True
    """Branch by the gains seen so far, and not by violation alone."""
    reliability: int = 0
    """Strong branching tries a candidate until it has this many observations; 0 turns it off."""
    defer_sets: bool = True
    """Leave the rows of undecided choose-one sets out of the relaxations."""
    cost_fixing: bool = True
    """Tighten a node's bounds to where the objective can still beat the best solution."""
    active_set: bool = True
    """Keep inequalities out of the Newton matrix until a step crosses them."""
    warm_start: bool = True
    """Start each relaxation from the last one that was solved."""
    early_termination: bool = True
    """Stop a relaxation once its bound prunes the node, or it is accurate enough to branch on."""
    tree_propagation: bool = True
    """Carry the solution, branching path and pseudo-costs over to the next solve."""
    open_nodes: int = 512
    """Room for the best-first search. When it is full, the search goes depth first."""

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type is bool:
                valid, wanted = value in (True, False), "True or False"
            elif name in ("gap", "time_limit"):
                valid, wanted = isinstance(value, Real) and value >= 0, "a number, 0 or more"  # type: ignore[operator]
            else:
                valid = isinstance(value, Integral) and int(value) >= 0
                wanted = "a whole number, 0 or more"
            if not (valid or (value is None and field.default is None)):
                raise ValueError(f"{name} must be {wanted}, not {value!r}")
        if self.open_nodes > MAX_OPEN_NODES:
            raise ValueError(f"open_nodes must be at most {MAX_OPEN_NODES}, not {self.open_nodes}")
        if self.gap > 1:
            raise ValueError(f"gap is a share of the objective, at most 1, not {self.gap!r}")


def read_settings(keywords: dict[str, Any]) -> Settings:
    names = [field.name for field in fields(Settings)]
    for name in keywords.keys() - names:
        nearest = get_close_matches(name, names, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"there are {', '.join(names)}"
        raise ValueError(f"unknown solver setting {name!r}: {hint}")
    return Settings(**keywords)
