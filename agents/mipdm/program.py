"""A mixed-integer program of fixed size, whose numbers are rewritten at each replanning.

The same function writes it every time. The first run records the pattern; later runs must make
the same calls on the same columns, and only fill in numbers.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mipdm_gym.solver import Miqp

from .big_m import settle_choices, size_big_m

Term = tuple[Any, np.ndarray]  # coefficients and columns, which broadcast to the rows' shape


class _Block(NamedTuple):
    """Rows of one form. For squares, `lower` is the weight and `upper` the target."""

    columns: np.ndarray  # (term, ...)
    values: np.ndarray  # (term, ...)
    lower: np.ndarray
    upper: np.ndarray
    conditions: int  # how many of the last terms are binaries that switch the rows on


class _Blocks:
    """Blocks whose numbers lie in flat arrays."""

    def __init__(self) -> None:
        self.blocks: list[_Block] = []
        self._replay: Iterator[_Block] | None = None

    def write(
        self, lower: Any, terms: Sequence[Term], upper: Any, conditions: Sequence[np.ndarray] = ()
    ) -> None:
        if self._replay is None:
            columns = np.array(np.broadcast_arrays(*(c for _, c in terms), *conditions))
            sides = np.zeros((2, *columns.shape[1:]))
            self.blocks.append(_Block(columns, np.zeros(columns.shape), *sides, len(conditions)))  # type: ignore[call-arg]
            return
        block = next(self._replay)
        for index, (coefficient, _) in enumerate(terms):
            block.values[index] = coefficient
        block.lower[...] = lower
        block.upper[...] = upper

    def freeze(self) -> None:
        """Gather the recorded blocks into flat arrays, and keep views of them."""
        blocks = self.blocks
        self.columns = np.concatenate([[], *(b.columns.ravel() for b in blocks)]).astype(np.intp)
        self.values, self.rows = np.zeros(len(self.columns)), np.zeros_like(self.columns)
        self.is_condition = np.zeros(len(self.columns), bool)
        self.lower, self.upper = np.zeros((2, sum(block.lower.size for block in blocks)))
        entry = row = 0
        for index, block in enumerate(blocks):
            entries = slice(entry, entry + block.columns.size)
            rows = slice(row, row + block.lower.size)
            self.rows[entries] = np.tile(np.arange(rows.start, rows.stop), len(block.columns))
            first_condition = entries.stop - block.conditions * block.lower.size
            self.is_condition[first_condition : entries.stop] = True
            blocks[index] = block._replace(
                values=self.values[entries].reshape(block.columns.shape),
                lower=self.lower[rows].reshape(block.lower.shape),
                upper=self.upper[rows].reshape(block.lower.shape),
            )
            entry, row = entries.stop, rows.stop

    def rewind(self) -> None:
        self._replay = iter(self.blocks)


class Program:
    """`problem` is the MIQP. Variables that nothing bounds are fixed at 0."""

    def __init__(
        self, stage: np.ndarray, integer: np.ndarray, write: Callable[["Program"], None]
    ) -> None:
        size = len(stage)
        self._constraints, self._squares = _Blocks(), _Blocks()
        self._choices: list[np.ndarray] = []
        self._binds = np.zeros(size, bool)
        self.q, self.lb, self.ub = np.zeros((3, size))
        write(self)
        self._constraints.freeze()
        self._squares.freeze()
        self.problem = Miqp(
            P=self._hessian_pattern(size),
            q=np.zeros(size),
            A=self._row_pattern(size),
            integer=integer,
            stage=stage,
        )
        self.q, self.lb, self.ub = self.problem.q, self.problem.lb, self.problem.ub

    def bound(self, columns: np.ndarray, lower: Any, upper: Any) -> None:
        self.lb[columns], self.ub[columns] = lower, upper

    def constrain(self, lower: Any, terms: Sequence[Term], upper: Any) -> None:
        """lower <= sum of the terms <= upper."""
        self._constraints.write(lower, terms, upper)

    def imply(self, conditions: Sequence[np.ndarray], terms: Sequence[Term], upper: Any) -> None:
        """If one of the binaries is 1, then the sum of the terms <= upper. At most one may be."""
        self._constraints.write(-np.inf, terms, upper, conditions)

    def choose_one(self, members: np.ndarray, only_implied: bool = False) -> None:
        """The binaries along the last axis sum to 1.

        If they appear in nothing but implications, one that implies nothing is simply taken.
        """
        self.constrain(1.0, [(1.0, members[..., i]) for i in range(members.shape[-1])], 1.0)
        if only_implied:
            self._choices.append(members.reshape(-1, members.shape[-1]))

    def price(self, columns: np.ndarray, price: Any) -> None:
        """Add price * variable to the cost."""
        self.q[columns] += price

    def square(self, weight: Any, terms: Sequence[Term], target: Any) -> None:
        """Add weight * (sum of the terms - target)² to the cost."""
        self._squares.write(weight, terms, target)

    def update(self, write: Callable[["Program"], None]) -> None:
        """Fill in the numbers."""
        problem, constraints = self.problem, self._constraints
        self.q[:] = self.lb[:] = self.ub[:] = self._binds[:] = 0
        self._choices.clear()
        constraints.rewind()
        self._squares.rewind()
        write(self)
        self._expand_squares()
        matrix = problem.A
        constraints.values.take(self._entry_order, out=matrix.data)
        constraints.lower.take(self._row_order, out=problem.lower)
        constraints.upper.take(self._row_order, out=problem.upper)
        rows = (self._implied, matrix.indptr, matrix.indices, matrix.data, self._is_condition)
        size_big_m(*rows, problem.upper, self.lb, self.ub, self._binds)
        for choices in self._choices:
            settle_choices(np.ascontiguousarray(choices), self._binds, self.lb, self.ub)

    def _row_pattern(self, size: int) -> sparse.csr_array:
        """The rows go in the order of their last column, which is the order of the stages."""
        blocks = self._constraints
        last = np.zeros(len(blocks.lower), np.intp)
        np.maximum.at(last, blocks.rows, blocks.columns)
        self._row_order = np.argsort(last, kind="stable")
        rows = np.argsort(self._row_order)[blocks.rows]
        self._entry_order = np.lexsort((blocks.columns, rows))
        self._is_condition = blocks.is_condition[self._entry_order]
        self._implied = np.unique(rows[blocks.is_condition])
        pattern = sparse.csr_array((np.zeros(len(rows)), (rows, blocks.columns)), (len(last), size))
        assert pattern.nnz == len(rows), "a row names a column twice"
        return pattern

    def _hessian_pattern(self, size: int) -> sparse.csr_array:
        squares = self._squares
        entries = np.arange(len(squares.rows))
        in_row = sparse.csr_array(
            (np.ones(len(entries)), (entries, squares.rows)), (len(entries), len(squares.lower))
        )
        self._pairs = (in_row @ in_row.T).nonzero()
        keys = squares.columns[self._pairs[0]] * size + squares.columns[self._pairs[1]]
        places, self._pair_place = np.unique(keys, return_inverse=True)
        return sparse.csr_array((np.zeros(len(places)), np.divmod(places, size)), (size, size))

    def _expand_squares(self) -> None:
        squares, problem = self._squares, self.problem
        weight, target = squares.lower, squares.upper
        weighted = 2.0 * weight[squares.rows] * squares.values
        products = weighted[self._pairs[0]] * squares.values[self._pairs[1]]
        problem.P.data[:] = np.bincount(self._pair_place, products, problem.P.nnz)
        self.q -= np.bincount(squares.columns, weighted * target[squares.rows], len(self.q))
        problem.constant = float(weight @ target**2)
