"""The problem, as the user states it."""

import copy
import os
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from math import isfinite
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ..jit.structs import Flags, Floats, Ints
from . import validation
from .mps_reader import read_mps
from .mps_writer import write_mps
from .validation import CONVEXITY, NOISE, SUSPECT, SYMMETRY

NOT_CONVEX_MESSAGE = "P is not positive semidefinite, so the problem is not convex"
_VECTORS = ("q", "lower", "upper", "lb", "ub")
_FLOAT, _BOOL = np.dtype(np.float64), np.dtype(np.bool_)
_LARGEST_ENVELOPE = 100_000
"""Beyond so many entries, the check of convexity reorders P first."""


class Compressed(NamedTuple):
    """The arrays of a CSR matrix, under SciPy's names. SciPy's own class is slow to make."""

    data: Floats
    indices: Ints
    indptr: Ints
    shape: tuple[int, int]

    def to_scipy(self) -> sparse.csr_array:
        matrix = sparse.csr_array(self[:3], shape=self.shape)
        matrix.data = self.data  # The very array that a solver reads, and not a view of it.
        return matrix


class Miqp:
    """Minimise x'Px/2 + q'x + constant with lower <= Ax <= upper, lb <= x <= ub, x[integer] whole.

    `P` (full, symmetric, positive semidefinite) and `A` may be dense or sparse. They are kept as
    CSR arrays, with any explicit zeros of a sparse input. What is left out is zero or unbounded.
    `stage` gives each variable's stage, in non-decreasing order, if the problem has stages.
    `column_names` and `row_names` are optional, and distinct. `negated` says that the objective is
    the negative of one to be maximised: it changes no solve, only how a file states the problem.

    The problem owns copies of its arguments. Their numbers may change between the solves of a
    `Solver`; the patterns of `P` and `A`, `integer` and `stage` may not.
    """

    _hessian: Compressed
    _rows: Compressed
    q: Floats
    lower: Floats
    upper: Floats
    lb: Floats
    ub: Floats
    integer: Flags
    constant: float
    stage: NDArray[np.int64] | None
    # With these defaults, pickles from before there were such fields still load.
    column_names: list[str] | None = None
    row_names: list[str] | None = None
    negated: bool = False

    def __init__(
        self,
        P: Any = None,
        q: ArrayLike | None = None,
        A: Any = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        integer: ArrayLike | None = None,
        constant: float = 0.0,
        stage: ArrayLike | None = None,
        column_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
        negated: bool = False,
    ) -> None:
        if q is None and P is None:
            raise ValueError("a problem needs P or q")
        hessian = None if P is None else _compress("P", P)
        q = None if q is None else as_numbers("q", q)
        n = q.size if q is not None else hessian.shape[0] if hessian else 0
        if n == 0:
            raise ValueError("a problem needs at least one variable")
        hessian = hessian or _zeros(n, n)
        rows = _zeros(0, n) if A is None else _compress("A", A)
        if hessian.shape != (n, n):
            raise ValueError(f"P must have shape {(n, n)}, not {hessian.shape}")
        if rows.shape[1] != n:
            raise ValueError(f"A must have {n} columns, one a variable, not {rows.shape[1]}")
        vars(self).update(
            _hessian=hessian,
            q=as_vector("q", q, n, 0.0),
            _rows=rows,
            lower=as_vector("lower", lower, rows.shape[0], -np.inf),
            upper=as_vector("upper", upper, rows.shape[0], np.inf),
            lb=as_vector("lb", lb, n, -np.inf),
            ub=as_vector("ub", ub, n, np.inf),
            integer=as_mask("integer", integer, n),
            constant=constant if type(constant) is float else _as_constant(constant),
            stage=None if stage is None else _as_stages(stage, n),
            column_names=_as_names("column_names", column_names, n),
            row_names=_as_names("row_names", row_names, rows.shape[0]),
            negated=bool(negated),
        )
        self._check()

    @staticmethod
    def read(path: str | os.PathLike[str]) -> "Miqp":
        """Read an MPS or QPS file, plain or gzipped. A maximised objective comes back `negated`."""
        arguments = read_mps(path)
        try:
            return Miqp(**arguments)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write an MPS file, with any quadratic part. It is gzipped if its name ends in .gz."""
        check_numbers(self)
        for name in ("column_names", "row_names"):
            setattr(self, name, getattr(self, name))  # The lists may have changed: check them.
        write_mps(self, path)

    def _check(self) -> None:
        """Kernels pass a sound problem at once. SciPy finds the fault in any other."""
        data, indices, indptr, (n, _) = self._hessian
        scratch = np.empty(n, np.int32)
        envelope = validation.envelope_size(indptr, indices, data, scratch)
        numbers = self._rows.data, self.q, self.lower, self.upper, self.lb, self.ub
        finite = validation.are_finite(*numbers) and isfinite(self.constant)
        if finite and envelope != SUSPECT and envelope <= _LARGEST_ENVELOPE:
            convex = validation.has_cholesky_factor(
                indptr, indices, data, scratch, np.zeros(envelope)
            )
        else:
            symmetric = _with_symmetric_pattern(self._hessian.to_scipy())
            vars(self)["_hessian"] = _compress("P", symmetric)
            check_numbers(self)
            convex = _is_convex(self.P)
        if not convex:
            raise ValueError(NOT_CONVEX_MESSAGE)

    @cached_property
    def P(self) -> sparse.csr_array:
        return self._hessian.to_scipy()

    @cached_property
    def A(self) -> sparse.csr_array:
        return self._rows.to_scipy()

    def __setattr__(self, name: str, value: Any) -> None:
        """Assigning to a vector fills it, so that a `Solver` sees the new numbers."""
        if name == "constant":
            vars(self)[name] = float(value)
        elif name in _VECTORS:
            vector = getattr(self, name)
            vector[:] = as_vector(name, value, len(vector), np.nan)
        elif name in ("column_names", "row_names"):
            count = len(self.q if name == "column_names" else self.lower)
            vars(self)[name] = _as_names(name, value, count)
        elif value is not getattr(self, name):
            raise AttributeError(f"{name} cannot be replaced: make a new Miqp")

    def __repr__(self) -> str:
        m, n = self.A.shape
        return f"<Miqp: {n} variables, {self.integer.sum()} of them integer, {m} rows>"

    def copy(self) -> Self:
        """A deep copy."""
        return copy.deepcopy(self)


def matrices(problem: Miqp) -> tuple[Compressed, Compressed]:
    """P and A as they are now. Once the user has seen SciPy's matrices, it is those that count."""
    held = vars(problem)
    return held["P" if "P" in held else "_hessian"], held["A" if "A" in held else "_rows"]


def as_numbers(name: str, value: Any) -> Floats:
    """A new array of floats."""
    try:
        numbers = np.array(value, order="C")
        if numbers.dtype is _FLOAT:
            return numbers
        if numbers.dtype.kind == "c":
            raise TypeError("they are complex")
        return numbers.astype(_FLOAT)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def as_vector(name: str, value: Any, length: int, default: float) -> Floats:
    """A new vector. One number stands for all entries, and a single row or column is flattened."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (length,):
        return value.copy()
    if value is not None:
        numbers = as_numbers(name, value)
        if numbers.shape == (length,):
            return numbers
        if numbers.shape in ((length, 1), (1, length)):
            return numbers.flatten()
        if numbers.ndim > 0:
            raise ValueError(f"{name} must have shape {(length,)}, not {numbers.shape}")
        default = numbers.item()
    numbers = np.empty(length)
    numbers.fill(default)
    return numbers


def as_mask(name: str, value: Any, length: int) -> Flags:
    if value is None:
        return np.zeros(length, _BOOL)
    if type(value) is np.ndarray and value.dtype is _BOOL and value.shape == (length,):
        return value.copy()
    numbers = as_vector(f"{name}, a mask,", value, length, 0.0)
    mask = numbers.astype(_BOOL)
    if np.count_nonzero(mask != numbers):
        raise ValueError(f"{name} must be a mask of True and False, not a list of indices")
    return mask


def _as_names(name: str, value: Any, length: int) -> list[str] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of strings, not {value!r}")
    names = list(value)
    if len(names) != length:
        raise ValueError(f"{name} must hold {length} names, not {len(names)}")
    for k, item in enumerate(names):
        if not (isinstance(item, str) and item):
            raise ValueError(f"{name}[{k}] must be a string that is not empty, not {item!r}")
    if len(set(names)) < length:
        raise ValueError(f"{name} holds {Counter(names).most_common(1)[0][0]!r} more than once")
    return list(map(str, names))


def _as_constant(value: Any) -> float:
    return float(as_vector("constant", value, 1, 0.0)[0])


def _zeros(rows: int, columns: int) -> Compressed:
    start = np.zeros(rows + 1, np.int32)
    return Compressed(np.zeros(0), np.zeros(0, np.int32), start, (rows, columns))


def _compress(name: str, value: Any) -> Compressed:
    """A copy of a matrix by rows, with sorted indices and no duplicates."""
    if type(value) is np.ndarray or not sparse.issparse(value):
        dense = as_numbers(name, value)
        if dense.ndim != 2:
            raise ValueError(f"{name} must be a matrix, not of shape {dense.shape}")
        count = validation.count_nonzeros(dense)
        data, indices = np.empty(count), np.empty(count, np.int32)
        indptr = np.empty(len(dense) + 1, np.int32)
        validation.compress(dense, indptr, indices, data)
        return Compressed(data, indices, indptr, dense.shape)
    if value.ndim == 2 and value.dtype == _FLOAT:
        matrix = _copy_arrays(value.tocsr())
        if is_canonical(matrix):
            return matrix
    return _copy_arrays(as_matrix(name, value))


def _copy_arrays(matrix: sparse.csr_array) -> Compressed:
    indices, indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return Compressed(matrix.data.copy(), indices, indptr, matrix.shape)


def is_canonical(matrix: Compressed) -> bool:
    """Whether the arrays describe a matrix of their shape, with sorted indices."""
    rows, columns = matrix.shape
    sized = len(matrix.indptr) == rows + 1 and len(matrix.indices) == len(matrix.data)
    return sized and validation.is_canonical(matrix.indptr, matrix.indices, columns)


def as_matrix(name: str, value: Any) -> sparse.csr_array:
    if not sparse.issparse(value):
        value = as_numbers(name, value)
    if value.ndim != 2:
        raise ValueError(f"{name} must be a matrix, not of shape {value.shape}")
    if np.iscomplexobj(value):
        raise ValueError(f"{name} must hold real numbers: they are complex")
    matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
    matrix.check_format()
    matrix.sum_duplicates()
    return matrix


def _with_symmetric_pattern(matrix: sparse.csr_array) -> sparse.csr_array:
    given = matrix.tocoo()
    values = np.concatenate([given.data, np.zeros(given.nnz)])
    places = np.concatenate([given.row, given.col]), np.concatenate([given.col, given.row])
    return sparse.csr_array((values, places), shape=matrix.shape)


def _as_stages(value: ArrayLike, n: int) -> NDArray[np.int64]:
    stage = as_vector("stage", value, n, 0.0)
    whole = np.isfinite(stage).all() and (stage == np.rint(stage)).all()
    if not whole or stage[0] < 0 or (np.diff(stage) < 0).any():
        raise ValueError("stage must hold whole numbers from 0 up that never decrease")
    return stage.astype(np.int64)


def check_numbers(problem: Miqp) -> None:
    """Raise a `ValueError` that names the first number that makes no sense."""
    if not np.isfinite(problem.constant):
        raise ValueError(f"constant is {problem.constant}")
    open_end = {"lower": -np.inf, "lb": -np.inf, "upper": np.inf, "ub": np.inf}
    for name in _VECTORS:
        vector = getattr(problem, name)
        for i in np.flatnonzero(~np.isfinite(vector) & (vector != open_end.get(name, 0.0))):
            raise ValueError(f"{name}[{i}] is {vector[i]}")
    for name in ("P", "A"):
        matrix = getattr(problem, name).tocoo()
        for p in np.flatnonzero(~np.isfinite(matrix.data)):
            raise ValueError(f"{name}[{matrix.row[p]}, {matrix.col[p]}] is {matrix.data[p]}")
    skew = (problem.P - problem.P.T).tocoo()
    for p in np.flatnonzero(abs(skew.data) > SYMMETRY * abs(problem.P.data).max(initial=0.0)):
        i, j = skew.row[p], skew.col[p]
        raise ValueError(f"P must be symmetric and given in full, but P[{i}, {j}] != P[{j}, {i}]")


def _is_convex(hessian: sparse.csr_array) -> bool:
    largest = abs(hessian.data).max(initial=0.0)
    if largest == 0.0:
        return True
    shifted = hessian + sparse.diags_array(CONVEXITY * hessian.diagonal() + NOISE * largest)
    try:
        factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0.0).all())
