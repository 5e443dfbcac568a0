"""Reads MPS and QPS files, in free or fixed format, and names the line of any fault.

Where solvers differ on the format, it follows CPLEX.
"""

import codecs
import gzip
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any

from scipy import sparse

from .source import INFINITE
from .validation import SYMMETRY

MAX_BYTES = 256 * 2**20
"""The most text that a file may hold, after decompression."""

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_FIXED_FIELDS = (1, 4, 14, 24, 39, 49, 61)
"""Where each field of the fixed format starts, and where the last one ends."""
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
_SENSES |= {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_UNSUPPORTED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
}
_BOUNDS_WITH_VALUE, _BOUNDS_WITHOUT_VALUE = ("LO", "UP", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")
_OBJECTIVE = -1
"""The objective's index among the rows."""


class _Fault(Exception):
    """What is wrong with the line in hand."""


def read_mps(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `Miqp`. A damaged file raises `ValueError`."""
    lines, faults = _read_lines(path), []
    # Only the fixed format allows spaces in names. The reading that gets further knows the fault.
    for split in (str.split, _split_fixed):
        parser = _Parser()
        try:
            arguments = parser.parse(lines, split)
        except _Fault as fault:
            faults.append((parser.line, str(fault)))
            continue
        for remark in parser.remarks.values():
            warnings.warn(f"{path}, {remark}", stacklevel=3)
        return arguments
    line, cause = max(faults, key=lambda fault: fault[0])
    raise ValueError(f"{path}, line {line}: {cause}")


def _read_lines(path: str | os.PathLike[str]) -> list[str]:
    with Path(path).expanduser().open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        try:
            data = stream.read(MAX_BYTES + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{path} is a damaged gzip file: {error}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} holds more than the limit of {MAX_BYTES // 2**20} MiB of text")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    if "\0" in text.rstrip("\0"):
        raise ValueError(f"{path} is neither text nor gzipped text, so it is no MPS file")
    return re.split(r"\r*\n|\r", text.rstrip("\0\x1a \t\r\n"))


def _split_fixed(line: str) -> list[str]:
    fields = (line[first:end].strip() for first, end in pairwise(_FIXED_FIELDS))
    aligned = all(not line[start - 1 : start].strip() for start in _FIXED_FIELDS[:-1])
    if not aligned or line[_FIXED_FIELDS[-1] : _FIXED_FIELDS[-1] + 1].strip():
        return line.split()
    return [field for field in fields if field]


def _number(word: str, finite: bool = True) -> float:
    plain = word.replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(plain):
        hint = ": write a decimal point, and no separators" if "," in word else ""
        raise _Fault(f"{word[:40]!r} is not a number{hint}")
    value = float(plain.lower().replace("d", "e"))
    if finite and abs(value) == inf:
        raise _Fault(f"a coefficient must be finite, not {word}")
    return value


def _limits(lower: float, upper: float) -> tuple[float, float]:
    """A huge limit is none."""
    if not (lower < inf and upper > -inf):
        raise _Fault("no value can reach an infinite limit")
    return lower if lower > -INFINITE else -inf, upper if upper < INFINITE else inf


def _expect(fields: list[str], counts: tuple[int, ...], wanted: str) -> None:
    if len(fields) not in counts:
        raise _Fault(f"expected {wanted}, but found {' '.join(fields)[:80]!r}")


def _matrix(entries: dict[tuple[int, int], float], shape: tuple[int, int]) -> sparse.coo_array:
    places = [i for i, _ in entries], [j for _, j in entries]
    matrix = sparse.coo_array((list(entries.values()), places), shape=shape, dtype=float)
    matrix.eliminate_zeros()
    return matrix


class _Parser:
    """One reading of a file. Each section's method takes the fields of one of its lines."""

    def __init__(self) -> None:
        self.line = 0
        self.remarks: dict[str, str] = {}
        self._section, self._seen = "", set[str]()
        self._objective_name: str | None = None
        self._maximise = self._in_markers = False
        self._row_index: dict[str, int] = {}
        self._column_index: dict[str, int] = {}
        self._undeclared: dict[str, int] = {}
        self._kinds: list[str] = []
        self._integer: list[bool] = []
        self._entries: dict[tuple[int, int], float] = {}
        self._hessian: dict[tuple[int, int], float] = {}
        self._hessian_lines: dict[tuple[int, int], int] = {}
        self._right_sides: dict[int, float] = {}
        self._ranges: dict[int, float] = {}
        self._lb: dict[int, float] = {}
        self._ub: dict[int, float] = {}
        self._set_names: dict[str, str] = {}
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "": self._read_stray,
            "NAME": self._read_stray,
            "ENDATA": lambda fields: None,
            "OBJNAME": self._read_objective_name,
            "COLUMNS": self._read_column,
            "RHS": self._read_right_side,
            "RANGES": self._read_right_side,
            "BOUNDS": self._read_bound,
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._read_sense),
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._read_row),
            **dict.fromkeys(("QUADOBJ", "QSECTION", "QMATRIX"), self._read_quadratic),
        }

    def parse(self, lines: list[str], split: Callable[[str], list[str]]) -> dict[str, Any]:
        for number, line in enumerate(lines, 1):
            self.line, words = number, line.split()
            if not words or words[0][0] == "*":
                continue
            if self._is_header(words, indented=line[0].isspace()):
                self._begin(words[0].upper(), words[1:])
            elif fields := self._without_comment(split(line)):
                self._readers[self._section](fields)
        if self._section != "ENDATA":
            raise _Fault("the file ends without ENDATA, so it may have been cut off")
        self._check_columns()
        self._check_symmetry()
        return self._arguments()

    def _is_header(self, words: list[str], indented: bool) -> bool:
        """A row, a column or a set may have a section's name, but it has more fields."""
        name, count = words[0].upper(), len(words)
        if name not in self._readers and name not in _UNSUPPORTED:
            if count == 1 and not indented and self._section in ("ROWS", "COLUMNS", "RHS"):
                raise _Fault(f"{words[0][:40]!r} is neither a known section nor a whole entry")
            return False
        if name == "NAME":
            return self._section in ("", "ENDATA") or not (indented or self._column_index)
        return count == 1 or (count == 2 and not (indented and self._column_index))

    def _without_comment(self, fields: list[str]) -> list[str]:
        """A field that begins with $, and names nothing, starts a comment."""
        for k, field in enumerate(fields):
            may_start = field[0] == "$" and (k > 1 or field == "$")
            if may_start and field not in self._row_index and field not in self._column_index:
                return fields[:k]
        return fields

    def _begin(self, section: str, rest: list[str]) -> None:
        if section == "QSECTION" and rest and self._row(rest[0]) != _OBJECTIVE:
            raise _Fault("quadratic constraints are not supported")
        if section in _UNSUPPORTED:
            raise _Fault(f"{_UNSUPPORTED[section]} are not supported")
        # Some writers put the quadratic part after the first ENDATA, under a second NAME.
        if section in self._seen and section not in ("NAME", "ENDATA"):
            raise _Fault(f"there is a second {section} section")
        if self._in_markers:
            raise _Fault("the integer columns above have no marker 'INTEND'")
        self._section = section
        self._seen.add(section)
        if rest and section.startswith("OBJ"):
            self._readers[section](rest)

    def _read_stray(self, fields: list[str]) -> None:
        _expect(fields, (), "a section of an MPS file, such as NAME or ROWS")

    def _read_sense(self, fields: list[str]) -> None:
        _expect(fields, (1,) if fields[0].upper() in _SENSES else (), "MIN or MAX")
        self._maximise = _SENSES[fields[0].upper()]

    def _read_objective_name(self, fields: list[str]) -> None:
        _expect(fields, (1,), "the objective's name")
        if self._row_index:
            raise _Fault("OBJNAME must come before ROWS")
        self._objective_name = fields[0]

    def _read_row(self, fields: list[str]) -> None:
        _expect(fields, (2,), "a row's type and name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise _Fault(f"a row's type must be N, L, G or E, not {fields[0]!r}")
        if name in self._row_index:
            raise _Fault(f"there is a second row {name!r}")
        if kind == "N" and self._objective_name in (None, name):
            self._objective_name, self._row_index[name] = name, _OBJECTIVE
        else:
            self._row_index[name] = len(self._kinds)
            self._kinds.append(kind)

    def _read_column(self, fields: list[str]) -> None:
        is_marker = len(fields) == 3 and fields[1].strip("'\"").upper() == "MARKER"
        if is_marker and not _NUMBER.fullmatch(fields[2]):
            marker = fields[2].strip("'\"").upper()
            wanted = "INTEND" if self._in_markers else "INTORG"
            _expect(fields, (3,) if marker == wanted else (), f"the marker '{wanted}'")
            self._in_markers = not self._in_markers
            return
        _expect(fields, (3, 5), "a column, and one or two rows with a number each")
        j = self._column_index.setdefault(fields[0], len(self._integer))
        if j == len(self._integer):
            self._integer.append(self._in_markers)
        elif self._integer[j] != self._in_markers:
            raise _Fault(f"column {fields[0]!r} is both inside and outside the integer markers")
        for name, i, word in self._pairs(fields[1:]):
            if (i, j) in self._entries:
                raise _Fault(f"column {fields[0]!r} has a second entry in row {name!r}")
            self._entries[i, j] = _number(word)

    def _read_right_side(self, fields: list[str]) -> None:
        """Also a range. The set's name may be left out."""
        _expect(fields, (2, 3, 4, 5), "a set's name, and one or two rows with a number each")
        named, is_range = len(fields) % 2, self._section == "RANGES"
        if not named and fields[-1] in self._row_index and fields[-2] not in self._row_index:
            raise _Fault(f"the number for row {fields[-1]!r} is missing")
        values = self._ranges if is_range else self._right_sides
        for name, i, word in self._pairs(fields[named:]):
            value = _number(word, finite=i == _OBJECTIVE)
            if named and not self._is_first_set(fields[0]):
                continue
            if i in values:
                raise _Fault(f"row {name!r} has a second entry in {self._section}")
            values[i] = value
            if i != _OBJECTIVE:
                self._row_limits(i)  # A fault in them belongs to this line.

    def _read_bound(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind in ("SC", "SI"):
            raise _Fault("semi-continuous variables are not supported")
        if kind in _BOUNDS_WITH_VALUE:
            _expect(fields, (3, 4), "a bound's type, set, column and number")
            if fields[-1] in self._column_index and fields[-2] not in self._column_index:
                raise _Fault(f"the number for column {fields[-1]!r} is missing")
            names, value = fields[1:-1], _number(fields[-1], finite=False)
        elif kind in _BOUNDS_WITHOUT_VALUE:
            _expect(fields, (2, 3, 4), "a bound's type, set and column")
            has_number = fields[-1] not in self._column_index and _NUMBER.fullmatch(fields[-1])
            names, value = fields[1:-1] if has_number and len(fields) > 2 else fields[1:3], 0.0
        else:
            known = ", ".join(_BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE)
            raise _Fault(f"a bound's type must be one of {known}, not {fields[0][:40]!r}")
        j = self._column(names[-1])
        if len(names) == 1 or self._is_first_set(names[0]):
            self._set_bound(j, kind, value)

    def _set_bound(self, j: int, kind: str, value: float) -> None:
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            self._lb[j] = -inf if kind in ("FR", "MI") else _limits(value, inf)[0]
        if kind in ("UP", "UI", "FX", "FR", "PL", "BV"):
            self._ub[j] = {"FR": inf, "PL": inf, "BV": 1.0}.get(kind, _limits(-inf, value)[1])
        self._integer[j] |= kind in ("LI", "UI", "BV")

    def _read_quadratic(self, fields: list[str]) -> None:
        """QMATRIX lists all of P. QUADOBJ and QSECTION list one of each mirrored pair."""
        _expect(fields, (3, 5), "a column, and one or two columns with a number each")
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            i, j, value = self._column(fields[0]), self._column(name), _number(word)
            if (i, j) in self._hessian:
                hint = "" if self._section == "QMATRIX" else ": only QMATRIX lists both triangles"
                raise _Fault(f"{fields[0]!r} and {name!r} have a second quadratic entry{hint}")
            self._hessian[i, j], self._hessian_lines[i, j] = value, self.line
            if self._section != "QMATRIX":
                self._hessian[j, i] = value

    def _pairs(self, fields: list[str]) -> Iterator[tuple[str, int, str]]:
        for name, word in zip(fields[::2], fields[1::2], strict=True):
            yield name, self._row(name), word

    def _row(self, name: str) -> int:
        if name not in self._row_index:
            raise _Fault(f"there is no row {name[:80]!r} in ROWS")
        return self._row_index[name]

    def _column(self, name: str) -> int:
        """HiGHS leaves a column out of COLUMNS if it has only a quadratic cost."""
        if name not in self._column_index:
            self._column_index[name], self._undeclared[name] = len(self._integer), self.line
            self._integer.append(False)
        return self._column_index[name]

    def _check_columns(self) -> None:
        for name, line in self._undeclared.items():
            if (self._column_index[name],) * 2 not in self._hessian:
                self.line = line
                raise _Fault(f"there is no column {name[:80]!r} in COLUMNS")
        if not self._column_index:
            raise _Fault("the file has no columns")

    def _is_first_set(self, name: str) -> bool:
        """A section may hold several sets, of which the first counts."""
        first = self._set_names.setdefault(self._section, name)
        if name != first:
            remark = f"line {self.line}: only the first {self._section} set, {first!r}, is read"
            self.remarks.setdefault(self._section, remark)
        return name == first

    def _check_symmetry(self) -> None:
        allowed = SYMMETRY * max(map(abs, self._hessian.values()), default=0.0)
        for (i, j), line in self._hessian_lines.items():
            if abs(self._hessian[i, j] - self._hessian.get((j, i), 0.0)) > allowed:
                self.line = line
                raise _Fault("this entry has no equal mirror: only QUADOBJ lists one triangle")

    def _row_limits(self, i: int) -> tuple[float, float]:
        kind, side, width = self._kinds[i], self._right_sides.get(i, 0.0), self._ranges.get(i)
        if kind == "N":
            return -inf, inf
        if width is None:
            return _limits(-inf if kind == "L" else side, inf if kind == "G" else side)
        if kind == "L" or (kind == "E" and width < 0.0):
            return _limits(side - abs(width), side)
        return _limits(side, side + abs(width))

    def _bounds(self, j: int) -> tuple[float, float]:
        """An integer with no bounds is binary, and a negative upper bound alone frees the lower."""
        ub = self._ub.get(j, 1.0 if self._integer[j] and j not in self._lb else inf)
        return self._lb.get(j, 0.0 if ub >= 0.0 else -inf), ub

    def _arguments(self) -> dict[str, Any]:
        if self._objective_name and self._row_index.get(self._objective_name) != _OBJECTIVE:
            raise _Fault(f"OBJNAME names {self._objective_name!r}, which is no row of type N")
        m, n, sign = len(self._kinds), len(self._integer), -1.0 if self._maximise else 1.0
        q = [sign * self._entries.pop((_OBJECTIVE, j), 0.0) + 0.0 for j in range(n)]
        limits = [self._row_limits(i) for i in range(m)]
        lb, ub = zip(*map(self._bounds, range(n)), strict=True)
        return {
            "P": sign * _matrix(self._hessian, (n, n)),
            "q": q,
            "A": _matrix(self._entries, (m, n)),
            "lower": [lower for lower, _ in limits],
            "upper": [upper for _, upper in limits],
            "lb": lb,
            "ub": ub,
            "integer": self._integer,
            "constant": 0.0 - sign * self._right_sides.get(_OBJECTIVE, 0.0),
            "column_names": list(self._column_index),
            "row_names": [name for name, i in self._row_index.items() if i != _OBJECTIVE],
            "negated": self._maximise,
        }
