"""Writes free-format MPS, with every digit, and with no default on which solvers differ."""

import gzip
import os
import re
from collections.abc import Iterator
from itertools import groupby
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from scipy import sparse

from .source import INFINITE

if TYPE_CHECKING:
    from .problem import Miqp

_LONGEST_NAME = 240
"""In bytes. With a suffix that makes it unique, a name stays within CPLEX's 255."""
_MISREAD = re.compile(r"[*$'\"].*|NAME|OBJSENSE|QSECTION|QCMATRIX|CSECTION", re.IGNORECASE)
"""Names that a reader would take for a comment, a marker or a section."""


def write_mps(problem: "Miqp", path: str | os.PathLike[str]) -> None:
    """The file takes its place only once it is whole."""
    path = Path(path).expanduser()
    data = "".join(f"{line}\n" for line in _lines(problem, path.name.split(".")[0])).encode()
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        partial.write_bytes(gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data)
        partial.replace(target)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise type(error)(f"cannot write {path}: {error.strerror}") from None


def _file_names(names: list[str] | None, prefix: str, count: int) -> list[str]:
    """Distinct names that MPS can hold. One that it can hold already stays as it is."""
    if names is None:
        return [f"{prefix}{k}" for k in range(count)]
    taken = set(names)
    return [name if _fit(name) == name else _unused(_fit(name), taken) for name in names]


def _fit(name: str) -> str:
    short = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
    word = re.sub(r"[\s\x00-\x1f]", "_", short)
    return f"_{word}" if _MISREAD.fullmatch(word) else word


def _unused(stem: str, taken: set[str]) -> str:
    name, number = stem, 1
    while name in taken:
        name, number = f"{stem}_{number}", number + 1
    taken.add(name)
    return name


def _entry(kind: str, first: str, second: str, value: float | str = "") -> str:
    """Short names keep to the columns of the fixed format."""
    number = value if isinstance(value, str) else repr(float(value) + 0.0).removesuffix(".0")
    return f" {kind:2} {first:8}  {second:8}  {number}".rstrip()


def _lines(p: "Miqp", title: str) -> Iterator[str]:
    columns, rows = (
        _file_names(p.column_names, "x", len(p.q)),
        _file_names(p.row_names, "r", len(p.lower)),
    )
    taken, sign = {*columns, *rows}, -1.0 if p.negated else 1.0
    objective, rhs, ranges, bounds = (_unused(n, taken) for n in ("obj", "rhs", "range", "bound"))
    forms = [_row_form(*row) for row in zip(rows, p.lower, p.upper, strict=True)]
    yield f"NAME          {_fit(title)}"
    if p.negated:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", _entry("N", objective, ""))
    yield from (_entry(kind, name, "") for name, kind, _, _ in forms)
    yield "COLUMNS"
    yield from _columns(p, columns, rows, objective, sign)
    yield "RHS"
    if p.constant:
        yield _entry("", rhs, objective, -sign * p.constant)
    yield from (_entry("", rhs, name, side) for name, _, side, _ in forms if side)
    if any(width for *_, width in forms):
        yield "RANGES"
        yield from (_entry("", ranges, name, width) for name, _, _, width in forms if width)
    yield "BOUNDS"
    for name, lb, ub, integer in zip(columns, p.lb, p.ub, p.integer, strict=True):
        yield from (_entry(kind, bounds, name, value) for kind, value in _bounds(lb, ub, integer))
    triangle = sparse.triu((p.P + p.P.T) * (sign / 2), format="csr").tocoo()
    if triangle.nnz:
        yield "QUADOBJ"
        for i, j, value in zip(triangle.row, triangle.col, triangle.data, strict=True):
            yield _entry("", columns[i], columns[j], value)
    yield "ENDATA"


def _row_form(name: str, lower: float, upper: float) -> tuple[str, str, float, float]:
    """A row's name, type, right-hand side and range."""
    if lower > upper:
        raise ValueError(f"MPS cannot state row {name!r}, whose lower limit is above its upper")
    if lower <= -INFINITE:
        return (name, "N", 0.0, 0.0) if upper >= INFINITE else (name, "L", upper, 0.0)
    if upper >= INFINITE or lower == upper:
        return name, "E" if lower == upper else "G", lower, 0.0
    # The other limit is found by a sum, whose rounding the larger limit bears better.
    kind, side = ("G", lower) if abs(lower) <= abs(upper) else ("L", upper)
    return name, kind, side, upper - lower


def _columns(
    p: "Miqp", columns: list[str], rows: list[str], objective: str, sign: float
) -> Iterator[str]:
    A = p.A.tocsc(copy=True)
    A.eliminate_zeros()
    for integer, run in groupby(range(len(columns)), key=p.integer.__getitem__):
        if integer:
            yield _entry("", "MARKER", "'MARKER'", "               'INTORG'")
        for j in run:
            entries = range(A.indptr[j], A.indptr[j + 1])
            if p.q[j] or not entries:
                yield _entry("", columns[j], objective, sign * p.q[j])
            yield from (_entry("", columns[j], rows[A.indices[k]], A.data[k]) for k in entries)
        if integer:
            yield _entry("", "MARKER", "'MARKER'", "               'INTEND'")


def _bounds(lb: float, ub: float, integer: bool) -> Iterator[tuple[str, float | str]]:
    lb, ub = lb if lb > -INFINITE else -inf, ub if ub < INFINITE else inf
    if lb == ub:
        yield "FX", lb
    elif lb == -inf and ub == inf:
        yield "FR", ""
    else:
        if lb != 0.0 or ub < 0.0:
            yield ("LO", lb) if lb > -inf else ("MI", "")
        if ub < inf or integer:
            yield ("UP", ub) if ub < inf else ("PL", "")
