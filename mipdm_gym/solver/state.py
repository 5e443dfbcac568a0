"""All that a search holds."""

from ..jit.structs import Flags, Floats, Ints, Struct, opener, sized
from .branching import Brancher
from .interrupt import Interrupt
from .model import Box, Model
from .pattern import Pattern
from .presolve import Presolver
from .relaxation import Relaxation
from .snapshots import Snapshots
from .source import Source
from .tree import Tree

OPTIMAL, INFEASIBLE, NODE_LIMIT, TIME_LIMIT, MEMORY_LIMIT, NUMERICAL_ERROR = range(6)
"""How a solve ended."""
MALFORMED, NOT_CONVEX, BAD_START = range(6, 9)
"""Why it did not begin."""
ROOT_STALLED = 9
"""The root's relaxation did not converge, as when it is unbounded. The search can be resumed."""


class Switches(Struct):
    """The kernels' copy of `Settings`."""

    gap: float
    node_limit: int
    propagation: bool
    redundant_rows: bool
    dual_fixing: bool
    strengthening: bool
    probing_work: int
    probing_after: int
    reliability: int
    pseudo_costs: bool
    defer_sets: bool
    cost_fixing: bool
    active_set: bool
    warm_start: bool
    early_termination: bool
    tree_propagation: bool


class Search(Struct):
    pattern: Pattern
    source: Source
    switches: Switches
    interrupt: Interrupt
    model: Model
    presolver: Presolver
    relaxation: Relaxation
    brancher: Brancher
    tree: Tree
    snapshots: Snapshots
    box: Box
    """The bounds of the node or dive in hand."""
    relaxed_box: Box
    """The same, with the reductions that hold for the relaxation alone."""
    saved_box: Box
    has_history: bool
    """Whether the last solve left anything for this one. Clearing it forgets all solves."""
    has_solution: bool
    """Whether `solution` holds one, from this solve or the last."""
    has_guess: bool
    """Whether `guess` is yet to be tried."""
    has_integers: bool
    probed: bool
    nodes: int
    iterations: int
    objective: float
    allowed_gap: float
    """How far below `objective` the bound may stay."""
    cutoff: float
    closed_bound: float
    """The least bound among the parts of the tree that are finished with."""
    dropped_bound: float
    """The least bound among the nodes that the tree had no room for."""
    bound: float
    """Of the node in hand; at the end, of the whole problem."""
    solution: Floats = sized("variables")
    bound_dual: Floats = sized("variables")
    row_dual: Floats = sized("rows")
    """The multipliers that came with it."""
    point: Floats = sized("variables")
    guess: Floats = sized("variables")
    """The integers that the next dive tries; NaN where unknown. These five by user's index."""
    path: Flags = sized("variables")
    """The variables that were branched on to reach `solution`."""
    index_in_model: Ints = sized("variables")


open_search = opener(Search)
