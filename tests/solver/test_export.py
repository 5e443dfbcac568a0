"""The exported solver, built by a C compiler and run here and under emulation."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mipdm_gym.solver import Miqp, Solver
from tests.solver.helpers import market_split, slalom

# For each target, the compiler and the emulator.
TOOLS = {
    None: (["cc"], []),
    "aarch64-unknown-linux-gnu": (["aarch64-linux-gnu-gcc", "-static"], ["qemu-aarch64"]),
    "armv7-unknown-linux-gnueabihf": (
        ["arm-linux-gnueabihf-gcc", "-static"],
        ["qemu-arm", "-cpu", "cortex-a15"],
    ),
}
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
REPLAY = Path(__file__).with_name("replay.c")


def run(folder, *command):
    if not (command[0].startswith("./") or shutil.which(command[0])):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build_and_run(folder, target, source, *arguments):
    compiler, emulator = TOOLS[target]
    objects = [path.name for path in folder.glob("*.o")]
    run(folder, *compiler, *STRICT, "-I.", str(source), *objects, "-lm", "-o", "program")
    return run(folder, *emulator, "./program", *arguments)


def call(problem, start=None, shift=0, warm=True, node_limit=-1, stop=False):
    """One record of replay.c's input."""
    p, options = problem, [warm, shift, node_limit, stop, start is not None]
    start = np.zeros(len(p.q)) if start is None else start
    return np.r_[p.P.data, p.q, p.A.data, p.lower, p.upper, p.lb, p.ub, p.constant, options, start]


def replay(folder, target, calls):
    """The status, nodes, iterations, objective, bound and x of each call."""
    np.array(calls).tofile(folder / "calls")
    lines = map(str.split, build_and_run(folder, target, REPLAY, "calls").splitlines())
    return [(s, int(n), int(i), *map(float.fromhex, rest)) for s, n, i, *rest in lines]


@pytest.mark.parametrize("target", TOOLS)
def test_a_closed_loop_in_c_gives_pythons_results_bit_for_bit(target, tmp_path):
    problem = slalom(1, stages=16, obstacles=3)
    solver, calls, expected, start = Solver(problem), [], [], None
    solver.solve()  # What the solver has seen before is not exported.
    solver.export(tmp_path, target)
    solver.reset()
    for step in range(9):
        if step == 6:
            solver.reset()
        given = start if step == 3 else None
        calls.append(call(problem, given, shift=1, warm=step != 6))
        r = solver.solve(given, shift=1)
        expected.append((r.status, r.nodes, r.iterations, r.objective, r.bound, *r.x))
        problem.set_initial_state(problem.split(r.x)[0][1])
        problem.P.data *= 1.01
        start = r.x
    assert replay(tmp_path, target, calls) == expected
    assert {status for status, *_ in expected} == {"optimal"}


def test_limits_and_bad_numbers_are_statuses_in_c(tmp_path):
    p = market_split()
    problem = Miqp(1e-9 * np.eye(len(p.q)), p.q, p.A, p.lower, p.upper, p.lb, p.ub, p.integer)
    Solver(problem).export(tmp_path)
    calls = [call(problem, node_limit=40), call(problem, stop=True), call(problem, shift=-1)]
    for name, value in (("q", np.nan), ("P", -1.0), ("lb", 2.0)):
        spoilt = problem.copy()
        (spoilt.P.data if name == "P" else getattr(spoilt, name))[0] = value
        calls.append(call(spoilt))
    results = replay(tmp_path, None, calls)
    statuses = "node_limit time_limit bad_start malformed not_convex infeasible"
    assert [result[0] for result in results] == statuses.split()
    limited = Solver(problem, node_limit=40).solve()
    assert results[0][1:5] == (40, limited.iterations, limited.objective, limited.bound)
    assert results[3][1:5] == (0, 0, np.inf, -np.inf)


@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (Miqp(np.eye(2), [-1.4, -2.6], [[1, 1]], upper=3.5, integer=[1, 0]), "optimal", -4.275),
        (Miqp(q=[1.0, -1.0], lb=-2, ub=3, constant=1), "optimal", -4.0),
        (Miqp(q=[0, 0], A=[[2, 2]], lower=1, upper=1, integer=True), "infeasible", np.inf),
    ],
)
def test_the_example_solves_the_present_numbers(problem, status, objective, tmp_path):
    folder = tmp_path / "new" / "folder"
    Solver(problem).export(str(folder))
    assert {path.name for path in folder.iterdir()} == {"bbasipm.h", "bbasipm.o", "example.c"}
    words = build_and_run(folder, None, "example.c").split()
    assert words[:3] == ["status", status, "objective"]
    assert float(words[3]) == pytest.approx(objective)


def test_the_object_needs_no_heap_and_the_header_states_its_workspace(tmp_path):
    solver = Solver(slalom())
    solver.export(tmp_path)
    symbols = [line.split()[-2:] for line in run(tmp_path, "nm", "bbasipm.o").splitlines()]
    needed = {name for kind, name in symbols if kind == "U"} - {"_GLOBAL_OFFSET_TABLE_"}
    assert needed <= {"memcpy", "memmove", "memset", "sqrt", "exp", "log", "floor", "ceil", "rint"}
    assert all(name.startswith("bbasipm_") for kind, name in symbols if kind in "TRDBW")
    size = re.search(r"#define BBASIPM_WORKSPACE_BYTES (\d+)", (tmp_path / "bbasipm.h").read_text())
    assert int(size[1]) == solver.workspace_bytes


def test_two_solvers_link_into_one_program(tmp_path):
    Solver(Miqp([[2.0]], [-2.0])).export(tmp_path, name="tracker")
    Solver(Miqp([[2.0]], [-4.8], integer=True)).export(tmp_path, name="planner")
    assert float(build_and_run(tmp_path, None, "example.c").split()[3]) == pytest.approx(-5.6)


@pytest.mark.parametrize(
    ("target", "triple", "magic"),
    [
        ("arm-linux-gnueabihf", "armv7-unknown-linux-gnueabihf", b"\x7fELF\x01"),
        ("x86_64-w64-mingw32", "x86_64-w64-windows-gnu", b"\x64\x86"),
        ("aarch64-windows-msvc", "aarch64-pc-windows-msvc", b"\x64\xaa"),
    ],
)
def test_debians_and_mingws_triples_give_their_systems_objects(target, triple, magic, tmp_path):
    Solver(Miqp([[2.0]], [-2.0])).export(tmp_path, target)
    assert (tmp_path / "bbasipm.o").read_bytes().startswith(magic)
    assert triple in (tmp_path / "bbasipm.h").read_text()


@pytest.mark.parametrize(
    "target",
    [
        *("z80-linux-gnu", "aarch64", "aarch64-linus-gnu", "arm-linux-gnueabi", "", 64),
        *("x86_64-w64", "i686-w64-mingw32", "armv7-w64-mingw32", "x86_64-pc-windows-elf"),
    ],
)
def test_an_unknown_target_is_refused_and_nothing_is_written(target, tmp_path):
    with pytest.raises(ValueError, match="unknown target"):
        Solver(slalom()).export(tmp_path / "out", target)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_written_is_left_as_it_was(tmp_path, monkeypatch):
    solver = Solver(slalom())
    (tmp_path / "file").write_text("mine")
    (tmp_path / "example.c").mkdir()
    for folder in (tmp_path / "file", tmp_path / "file" / "inside", tmp_path):
        with pytest.raises(OSError, match="cannot export to"):
            solver.export(folder)

    def fill_the_disk(path, content):
        path.touch()
        if path.suffix == ".o":
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="No space left"):
        solver.export(tmp_path / "new" / "folder")
    assert {path.name for path in tmp_path.rglob("*")} == {"file", "example.c"}
