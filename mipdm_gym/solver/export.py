"""Writes a solver as a C header and an object file, made from the kernels that Python runs.

The object holds the kernels, an image of a fresh workspace, and two small functions written here
in LLVM's intermediate form, which do in C what `Solver` does in Python.
"""

import os
import re
import shutil
import tempfile
from contextlib import suppress
from importlib.resources import files
from math import inf
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numpy.typing import NDArray

from ..jit.native import BYTE, DOUBLE, INT, POINTER, WORD, call_kernel, object_code, target_machine
from ..jit.structs import Struct
from . import state
from .search import RESUME, run
from .settings import LARGEST_COUNT
from .state import Search
from .triples import standard_triple
from .workspace import SEARCH

_NUMBERS = ("P", "q", "A", "lower", "upper", "lb", "ub")
_CODES = ("OPTIMAL", "INFEASIBLE", "NODE_LIMIT", "TIME_LIMIT", "MEMORY_LIMIT", "NUMERICAL_ERROR")
_FAULTS = ("MALFORMED", "NOT_CONVEX", "BAD_START")
_OPTIONS = ir.LiteralStructType([POINTER, POINTER, POINTER, INT, INT, INT])
"""The header's options: start, stop, context, warm, shift and node_limit."""
_LARGEST_INT = 2**31 - 1


def export(search: Search, folder: str | os.PathLike[str], target: str | None, name: str) -> None:
    """`search` has never been run, and holds the settings and the problem's numbers."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)):
        raise ValueError(f"name must be an identifier in C, not {name!r}")
    machine = target_machine(standard_triple(target))
    writer = _Writer(search, name)
    facts = _facts(search, name) | {"target": machine.triple}
    contents = {
        f"{name}.h": _fill("bbasipm.h", facts),
        f"{name}.o": object_code(writer.module, run, writer.exported, machine),
        "example.c": _fill("example.c", facts),
    }
    _write_all_or_nothing(Path(folder).expanduser(), contents)


def _stage_start(search: Search) -> NDArray[np.int32]:
    stage = search.pattern.stage
    return stage.searchsorted(np.arange(stage[-1] + 2)).astype(np.int32)


def _facts(search: Search, name: str) -> dict[str, Any]:
    source, prefix = search.source, name.upper()
    lengths = {"P": "P_ENTRIES", "A": "A_ENTRIES", "lower": "ROWS", "upper": "ROWS"}
    fields = []
    for field in _NUMBERS:
        length = f"{prefix}_{lengths.get(field, 'VARIABLES')}"
        fields.append(f"    double {field}[{length if len(getattr(source, field)) else 1}];")
    words = [f'    case {prefix}_{c}: return "{c.lower()}";' for c in _CODES + _FAULTS]
    return {code: getattr(state, code) for code in _CODES + _FAULTS} | {
        "name": name,
        "NAME": prefix,
        "variables": len(source.q),
        "rows": len(source.lower),
        "hessian_entries": len(source.P),
        "row_entries": len(source.A),
        "stages": len(_stage_start(search)) - 1,
        "workspace_bytes": search.memory.nbytes,
        "problem_fields": "\n".join(fields),
        "status_words": "\n".join(words),
    }


def _fill(template: str, facts: dict[str, Any]) -> bytes:
    text = (files(__package__) / "templates" / f"{template}.in").read_text("utf-8")
    return Template(text).substitute(facts).encode()


def _write_all_or_nothing(folder: Path, contents: dict[str, bytes]) -> None:
    """Each file is written whole in a temporary folder, before any takes its place."""
    created, staging = [], None
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        for name in contents:
            if (folder / name).is_dir():
                raise IsADirectoryError(0, f"{name} there is a folder")
        staging = Path(tempfile.mkdtemp(prefix=".export-", dir=folder))
        for name, content in contents.items():
            (staging / name).write_bytes(content)
        for name in contents:
            (staging / name).replace(folder / name)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise type(error)(f"cannot export to {folder}: {cause}") from None
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # Only an empty one goes, so none after a success.
                path.rmdir()


class _Writer:
    """Builds the module with the header's constants and functions."""

    def __init__(self, search: Search, name: str) -> None:
        self.module, self.exported = ir.Module(name), list[str]()
        self._search, self._name = search, name
        pattern, source = search.pattern, search.source
        self._constant("P_start", pattern.hessian_start)
        self._constant("P_index", pattern.hessian_index)
        self._constant("A_start", pattern.row_start)
        self._constant("A_index", pattern.row_index)
        self._constant("integer", pattern.integer)
        self._constant("stage_start", _stage_start(search))
        parts = [getattr(source, field) for field in _NUMBERS]
        padded = [part if len(part) else [0.0] for part in parts]
        self._constant("exported_problem", np.concatenate([*padded, [source.constant]]))
        limit = search.switches.node_limit
        self._defaults = self._global(
            "default_options",
            _OPTIONS([None, None, None, 1, 0, -1 if limit > _LARGEST_INT else limit]),
        )
        self._write_init()
        self._write_solve()

    def _global(self, name: str, value: ir.Constant, public: bool = True) -> ir.GlobalVariable:
        variable = ir.GlobalVariable(self.module, value.type, f"{self._name}_{name}")
        variable.initializer, variable.global_constant, variable.align = value, True, 8
        self.exported += [variable.name] if public else []
        return variable

    def _constant(self, name: str, array: NDArray[Any], public: bool = True) -> ir.GlobalVariable:
        data = bytearray(array.tobytes() or bytes(8))
        return self._global(name, ir.ArrayType(BYTE, len(data))(data), public)

    def _begin(self, name: str, result: ir.Type, arguments: int) -> list[ir.Value]:
        """Start a function of pointers, of which the first is the workspace."""
        kind = ir.FunctionType(result, [POINTER] * arguments)
        function = ir.Function(self.module, kind, f"{self._name}_{name}")
        function.attributes.add("nounwind")
        self.exported.append(function.name)
        self._builder, self._workspace = (
            ir.IRBuilder(function.append_basic_block()),
            function.args[0],
        )
        return list(function.args)

    def _at(self, base: ir.Value, offset: int, kind: ir.Type = BYTE) -> ir.Value:
        place = self._builder.gep(self._builder.bitcast(base, POINTER), [WORD(offset)])
        return self._builder.bitcast(place, kind.as_pointer())

    def _field(self, struct: Struct, name: str, kind: ir.Type = BYTE) -> ir.Value:
        return self._at(self._workspace, struct.offset_of(name), kind)

    def _copy(self, target: ir.Value, source: ir.Value, size: int) -> None:
        copy = self.module.declare_intrinsic("llvm.memcpy", [POINTER, POINTER, WORD])
        self._builder.call(copy, [target, source, WORD(size), ir.IntType(1)(0)])

    def _write_init(self) -> None:
        """Copy the image in, clear the rest, and turn the image's offsets into addresses."""
        search = self._search
        (workspace,) = self._begin("init", ir.VoidType(), 1)
        builder, used = self._builder, search.source.offset_of("P")
        image = SEARCH.image(search).view(np.uint8)[:used]  # the tables and the pattern
        self._copy(workspace, self._at(self._constant("image", image, public=False), 0), used)
        clear = self.module.declare_intrinsic("llvm.memset", [POINTER, WORD])
        rest = WORD(search.memory.nbytes - used)
        builder.call(clear, [self._at(workspace, used), BYTE(0), rest, ir.IntType(1)(0)])
        base = builder.ptrtoint(workspace, WORD)
        for word in SEARCH.address_words.tolist():
            place = self._at(workspace, 8 * word, WORD)
            builder.store(builder.add(builder.load(place), base), place)
        builder.ret_void()

    def _write_solve(self) -> None:
        workspace, problem, options, result = self._begin("solve", INT, 4)
        builder = self._builder
        self._read_problem(problem)
        shift, has_start = self._read_options(options)
        self._write_result(result, None)
        with builder.if_then(builder.icmp_signed("<", shift, WORD(0))):
            builder.ret(INT(state.BAD_START))
        address, status = builder.ptrtoint(workspace, WORD), builder.alloca(WORD)
        builder.store(call_kernel(builder, run, [address, shift, has_start]), status)
        with builder.if_then(
            builder.icmp_signed("==", builder.load(status), WORD(state.ROOT_STALLED))
        ):
            resumed = call_kernel(builder, run, [address, WORD(RESUME), has_start])
            builder.store(resumed, status)
        with builder.if_then(builder.icmp_signed("<", builder.load(status), WORD(state.MALFORMED))):
            self._write_result(result, self._search)
        builder.ret(builder.trunc(builder.load(status), INT))

    def _read_problem(self, problem: ir.Value) -> None:
        source, offset = self._search.source, 0
        for field in _NUMBERS:
            size = getattr(source, field).nbytes
            self._copy(self._field(source, field), self._at(problem, offset), size)
            offset += max(size, 8)
        self._copy(self._field(source, "constant"), self._at(problem, offset), 8)

    def _read_options(self, given: ir.Value) -> tuple[ir.Value, ir.Value]:
        """Put the options into the workspace, and return the shift and whether there is a start."""
        builder, search = self._builder, self._search
        missing = builder.icmp_unsigned("==", given, POINTER(None))
        options = builder.select(missing, self._defaults, self._at(given, 0, _OPTIONS))
        start, stop, context, warm, shift, limit = (
            builder.load(builder.gep(options, [INT(0), INT(k)])) for k in range(len(_OPTIONS))
        )
        for name, pointer in (("function", stop), ("context", context)):
            builder.store(
                builder.ptrtoint(pointer, WORD), self._field(search.interrupt, name, WORD)
            )
        unlimited = builder.icmp_signed("<", limit, INT(0))
        limit = builder.select(unlimited, WORD(LARGEST_COUNT), builder.sext(limit, WORD))
        builder.store(limit, self._field(search.switches, "node_limit", WORD))
        with builder.if_then(builder.icmp_signed("==", warm, INT(0))):
            builder.store(WORD(0), self._field(search, "has_history", WORD))
        has_start = builder.icmp_unsigned("!=", start, POINTER(None))
        with builder.if_then(has_start):
            self._copy(self._field(search, "guess"), start, search.guess.nbytes)
        return builder.sext(shift, WORD), has_start

    def _write_result(self, result: ir.Value, search: Search | None) -> None:
        """Copy a search's result out. Without a search, write that nothing is known."""
        unknown = {"objective": DOUBLE(inf), "bound": DOUBLE(-inf)}
        unknown |= {"nodes": WORD(0), "iterations": WORD(0)}
        for k, (name, value) in enumerate(unknown.items()):
            if search is not None:
                value = self._builder.load(self._field(search, name, value.type))
            self._builder.store(value, self._at(result, 8 * k, value.type))
        if search is not None:
            x = self._at(result, 8 * len(unknown))
            self._copy(x, self._field(search, "solution"), search.solution.nbytes)
