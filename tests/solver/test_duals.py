"""The multipliers, against the optimality conditions, closed forms and finite differences."""

import copy
import pickle
import weakref
from dataclasses import asdict

import numpy as np
import pytest

from benchmarks.solver_families import BIG_M_FAMILIES, KINDS, random_problem
from mipdm_gym.solver import Miqp, Solver, solve
from tests.solver.helpers import slalom


def assert_multipliers(p, result, tolerance):
    x, y, z = result.x, result.duals, result.bound_duals
    terms = 1.0 + abs(p.P) @ abs(x) + abs(p.q) + abs(p.A.T) @ abs(y)
    assert (abs(p.P @ x + p.q + p.A.T @ y + z) <= tolerance * terms).all()
    free = ~p.integer
    sides = (y, p.A @ x, p.lower, p.upper), (z[free], x[free], p.lb[free], p.ub[free])
    for dual, value, lower, upper in sides:
        slack = np.where(dual > 0, upper - value, np.where(dual < 0, value - lower, 0.0))
        assert abs(dual) @ abs(slack) <= tolerance * max(1.0, abs(result.objective))


@pytest.mark.parametrize("kind", [*KINDS, *BIG_M_FAMILIES])
def test_the_optimality_conditions_hold_with_the_integers_fixed(kind):
    for seed in range(15):
        if kind in KINDS:
            problem = random_problem(seed, kind)
        else:
            problem = BIG_M_FAMILIES[kind](np.random.default_rng(seed), 1e3)
        result = solve(problem, gap=1e-8)
        if result.x is None:
            assert result.duals is None and result.bound_duals is None
        else:
            assert_multipliers(problem, result, 1e-4)


def test_a_row_that_presolve_removes_keeps_its_multiplier():
    # (x - 3)^2 / 2 + (y + 2)^2 / 2 - z, with 2x <= 2, y >= 0 and y <= 1e12 z.
    A = [[2, 0, 0], [0, 1, -1e12]]
    problem = Miqp(
        np.diag([1, 1, 0]), [-3, 2, -1], A, None, [2, 0], [-9, 0, 0], [9, 9, 1], [0, 0, 1]
    )
    result = solve(problem)
    assert result.duals == pytest.approx([1, 0], abs=1e-6)
    assert result.bound_duals == pytest.approx([0, -2, 1], abs=1e-5)


def test_a_multiplier_is_the_price_of_its_limit():
    problem = slalom(stages=7)
    result = solve(problem, gap=1e-9)
    whole, x = problem.integer, result.x
    problem.lb[whole] = problem.ub[whole] = x[whole]
    row = np.argmax(np.where(problem.lower < problem.upper, result.duals, 0.0))
    problem.upper[row] += 1e-3
    gain = result.objective - solve(problem, gap=1e-9).objective
    assert result.duals[row] > 0.1
    assert gain / 1e-3 == pytest.approx(result.duals[row], rel=1e-2)


def test_they_are_those_of_the_problem_as_it_was_solved():
    problem = Miqp([[1.0]], [-3.0], [[1.0]], upper=1.0)
    solver = Solver(problem)
    first = solver.solve()
    problem.q[0], problem.A.data[0] = -7.0, 2.0
    second = solver.solve()
    first.x[0] = 99.0
    for same in (pickle.loads(pickle.dumps(first)), copy.deepcopy(first), first):
        assert (*same.duals, *same.bound_duals) == pytest.approx((2.0, 0.0), abs=1e-6)
    assert second.duals == pytest.approx([3.25], abs=1e-6)
    assert len(asdict(first)) == 7


def test_they_are_found_once_and_only_when_they_are_read(monkeypatch):
    solves, usual = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *given: solves.append(1) or usual(*given))
    result = solve(slalom(stages=7))
    assert len(solves) == 1
    assert result.duals is not None
    count = len(solves)
    assert result.duals is result.duals and result.bound_duals is not None
    assert 1 < count == len(solves)


def test_a_result_does_not_keep_the_workspace_alive():
    solver = Solver(Miqp([[1.0]], [-3.0], ub=1.0))
    result, workspace = solver.solve(), weakref.ref(solver._search.memory)
    del solver
    assert workspace() is None
    assert result.bound_duals == pytest.approx([2.0], abs=1e-4)
