"""`mipdm-gym solve`, and the progress that it shows."""

import importlib
import shlex
import sys
from pathlib import Path

import pytest

from mipdm_gym.cli import main
from mipdm_gym.solver import Miqp, Solver
from tests.solver.helpers import market_split, slalom


@pytest.fixture
def solve_file(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Miqp(q=[-2, -3], A=[[1, 2]], upper=5.5, lb=0, ub=2, integer=True, negated=True).write("max.mps")

    def run(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["solve", *shlex.split(arguments)])
        out, err = capsys.readouterr()
        return ended.value.code, dict(line.split(maxsplit=1) for line in out.splitlines()), err

    return run


def test_it_reports_in_the_sense_of_the_file(solve_file):
    code, printed, _ = solve_file("max.mps --out x.csv")
    assert (code, list(printed)) == (0, ["status", "objective", "bound", "nodes", "time"])
    assert (printed["status"], printed["objective"]) == ("optimal", "8")
    assert 8 <= float(printed["bound"]) <= 8.001
    assert Path("x.csv").read_text().split() == ["column,value", "x0,1.0", "x1,2.0"]


def test_a_long_solve_shows_its_progress(solve_file, monkeypatch):
    monkeypatch.setattr(importlib.import_module("mipdm_gym.cli.solve"), "_PROGRESS_INTERVAL", 0.0)
    market_split().write("hard.mps.gz")
    code, printed, err = solve_file("hard.mps.gz --node-limit 2000")
    assert (code, printed["status"], printed["nodes"]) == (0, "node_limit", "2000")
    assert err.count(" nodes, objective ") > 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.mps", "No such file"),
        ("bad.mps", "bad.mps, line 2: "),
        ("max.mps --gap -1", "gap must be a number, 0 or more"),
        ("max.mps --out missing/x.csv", "a folder that exists"),
        ("max.mps --out max.mps", "would overwrite the problem"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause, solve_file):
    Path("bad.mps").write_text("ROWS\n Q row\nENDATA\n")
    code, printed, err = solve_file(arguments)
    assert (code, printed, err.count("\n")) == (2, {}, 1)
    assert cause in err


def test_progress_holds_true_bounds_and_does_not_change_the_search():
    problem, seen = slalom(1, stages=20, obstacles=4), []
    result, plain = Solver(problem).solve(progress=seen.append), Solver(problem).solve()
    assert (result.objective, result.iterations) == (plain.objective, plain.iterations)
    assert all(p.bound <= result.objective <= p.objective for p in seen)
    assert -1 < seen[0].bound <= seen[-1].bound and seen[0].nodes < seen[-1].nodes <= result.nodes


def test_what_the_progress_function_raises_stops_the_solve():
    with pytest.raises(ZeroDivisionError):
        Solver(market_split()).solve(progress=lambda progress: 1 / 0)
