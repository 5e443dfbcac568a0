"""The CVXPY solver, against Clarabel, HiGHS and closed forms."""

import importlib
import itertools
import sys

import cvxpy as cp
import numpy as np
import pytest

from mipdm_gym.solver.cvxpy import BBASIPM
from tests.solver.helpers import market_split


@pytest.mark.parametrize("quadratic", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_values_and_duals_agree_with_clarabel(quadratic, sign):
    rng = np.random.default_rng(3)
    x, Y = cp.Variable(4, bounds=[-1, 2]), cp.Variable((2, 3), nonneg=True)
    cost = rng.normal(size=4) @ x + cp.sum(cp.multiply(rng.normal(size=(2, 3)), Y)) + 5
    cost += cp.sum_squares(rng.normal(size=(5, 4)) @ x - 3) + cp.sum_squares(Y) if quadratic else 0
    constraints = [
        rng.uniform(0.1, 0.4, (2, 3)) >= Y,
        cp.sum(x) == 1,
        rng.normal(size=(3, 4)) @ x >= -0.3,
        x[0] - Y[1, 2] == 0.25,
    ]
    problem = cp.Problem(cp.Minimize(cost) if sign > 0 else cp.Maximize(-cost), constraints)
    answers = []
    for solver in (cp.CLARABEL, BBASIPM()):
        problem.solve(solver=solver)
        assert problem.status == cp.OPTIMAL
        duals = [constraint.dual_value for constraint in constraints]
        answers.append([problem.value, problem.solution.opt_val, x.value, Y.value, *duals])
    for theirs, ours in zip(*answers, strict=True):
        assert np.shape(ours) == np.shape(theirs)
        assert ours == pytest.approx(theirs, abs=2e-5)


def test_a_milp_agrees_with_highs():
    rng = np.random.default_rng(0)
    on, count, rest = cp.Variable((2, 3), boolean=True), cp.Variable(3, integer=True), cp.Variable()
    constraints = [count <= 4 * cp.sum(on, axis=0), count >= -2, cp.sum(count) + rest == 7.5]
    cost = cp.sum(cp.multiply(rng.normal(size=(2, 3)), on)) + rng.normal(size=3) @ count
    problem = cp.Problem(cp.Minimize(cost + 3 * cp.abs(rest)), constraints)
    expected = problem.solve(solver=cp.SCIPY)
    assert problem.solve(solver=BBASIPM()) == pytest.approx(expected, rel=1e-4)
    assert set(on.value.ravel()) <= {0.0, 1.0} and (count.value % 1 == 0).all()


def test_a_miqp_follows_its_parameters_even_where_they_change_the_pattern():
    rng = np.random.default_rng(1)
    x, A, b = cp.Variable(3, integer=True), cp.Parameter((4, 3)), cp.Parameter(4)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [cp.abs(x) <= 2])
    points = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    for density in (0.5, 1.0, 1.0, 0.5):
        A.value = rng.normal(size=(4, 3)) * (rng.random((4, 3)) < density)
        b.value = rng.normal(size=4)
        best = ((points @ A.value.T - b.value) ** 2).sum(axis=1).min()
        assert problem.solve(solver=BBASIPM()) == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded_problems(integer):
    x = cp.Variable(2, integer=integer)
    for constraints, status, value in (
        ([cp.sum(x) >= 3, x <= 1], cp.INFEASIBLE, -np.inf),
        ([x[0] <= x[1]], cp.UNBOUNDED, np.inf),
    ):
        problem = cp.Problem(cp.Maximize(x[0]), constraints)
        assert (problem.solve(solver=BBASIPM()), problem.status, x.value) == (value, status, None)


def hard_problem():
    p = market_split()
    weights, x = p.A.toarray()[:, p.integer], cp.Variable(p.integer.sum(), boolean=True)
    planted = np.arange(x.size) % 2.0
    return cp.Problem(cp.Minimize(cp.norm1(weights @ (x - planted)))), x, planted


def test_a_limit_is_a_status_with_a_solution_and_an_error_without():
    problem, x, _ = hard_problem()
    with pytest.raises(cp.SolverError, match="node_limit, and has no solution"):
        problem.solve(solver=BBASIPM(node_limit=0))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=BBASIPM(node_limit=0), node_limit=300)
    assert (problem.status, problem.solver_stats.extra_stats.nodes) == (cp.USER_LIMIT, 300)
    assert set(x.value) == {0.0, 1.0}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_warm_start_tries_the_values_of_the_variables():
    problem, x, planted = hard_problem()
    x.value = planted
    assert problem.solve(solver=BBASIPM(), node_limit=300, warm_start=False) > 1
    x.value = planted
    assert problem.solve(solver=BBASIPM(), node_limit=300, warm_start=True) == 0
    assert problem.status == cp.OPTIMAL


def test_a_warm_start_goes_on_from_the_last_solve_of_a_qp():
    rng = np.random.default_rng(0)
    x, b = cp.Variable(20), cp.Parameter(30, value=rng.normal(size=30))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(rng.normal(size=(30, 20)) @ x - b)), [x >= 0])
    iterations = []
    for warm in (True, True, False):
        b.value = 1.001 * b.value
        problem.solve(solver=BBASIPM(), warm_start=warm)
        iterations.append(problem.solver_stats.num_iters)
    assert iterations[1] < min(iterations[0], iterations[2])


def test_mistakes_name_their_cause(capsys):
    x = cp.Variable(2)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1]).solve(solver=BBASIPM())
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)))
    with pytest.raises(ValueError, match="did you mean 'time_limit'"):
        problem.solve(solver=BBASIPM(), timelimit=1)
    problem.solve(solver=BBASIPM(), verbose=True)
    assert "optimal: " in capsys.readouterr().out


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    monkeypatch.delitem(sys.modules, "mipdm_gym.solver.cvxpy")
    with pytest.raises(ImportError, match=r'^cvxpy is not installed; .* pip install ".\[cvxpy\]"$'):
        importlib.import_module("mipdm_gym.solver.cvxpy")
