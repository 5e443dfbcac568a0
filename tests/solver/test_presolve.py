"""Each presolve step does its job, and keeps the optimum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.solver_enumeration import enumerate_optimum
from benchmarks.solver_families import KINDS, random_problem
from mipdm_gym.solver import Miqp, Solver

OFF = {
    "propagation": False,
    "redundant_rows": False,
    "dual_fixing": False,
    "strengthening": False,
    "probing_work": 0,
}
STEPS = {
    "propagation": {"propagation": True},
    "redundant_rows": {"redundant_rows": True},
    "dual_fixing": {"dual_fixing": True},
    "strengthening": {"strengthening": True, "redundant_rows": True},
    "probing": {"probing_work": 10_000, "probing_after": 0},
}


def presolved(problem, **steps):
    """The model that the search is left with, as a problem; None if presolve finds it infeasible.

    A problem with no variables left gets one that is fixed at zero.
    """
    solver = Solver(problem, **(OFF | steps), node_limit=1)
    result = solver.solve()
    if result.nodes == 0:
        assert result.status == "infeasible"
        return None
    model = solver._search.model
    n, m = model.n, model.m
    if n == 0:
        return Miqp(q=[0.0], lb=0, ub=0, integer=True, constant=model.constant)
    order = np.argsort(model.origin[:n])

    def dense(matrix, rows):
        parts = matrix.value, matrix.index, matrix.start[: rows + 1]
        return sparse.csr_array(parts, shape=(rows, n)).toarray()[:, order]

    return Miqp(
        dense(model.hessian, n)[order],
        model.q[order],
        dense(model.rows, m),
        model.lower[:m],
        model.upper[:m],
        model.box.lb[order],
        model.box.ub[order],
        model.integer[order],
        model.constant,
    )


@pytest.mark.parametrize("step", STEPS)
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32 - 1), kind=st.sampled_from(KINDS))
def test_every_step_keeps_the_optimum(step, seed, kind):
    problem = random_problem(seed, kind)
    reduced = presolved(problem, **STEPS[step])
    after = np.inf if reduced is None else enumerate_optimum(reduced)[0]
    assert after == pytest.approx(enumerate_optimum(problem)[0], rel=1e-5, abs=1e-5)


def test_propagation_runs_forward_and_backward():
    # x0 = 0, x1 = x0 + u0, x2 = x1 + u1 >= 5, with whole u in [0, 3].
    A = [[1, 1, -1, 0, 0], [0, 0, 1, 1, -1]]
    lb, ub = [0, 0, -99, 0, 5], [0, 3, 99, 3, 99]
    problem = Miqp(np.eye(5), None, A, 0, 0, lb, ub, [0, 1, 0, 1, 0])
    reduced = presolved(problem, propagation=True)
    assert reduced.lb == pytest.approx([2, 2, 2, 5])
    assert reduced.ub == pytest.approx([3, 3, 3, 6])
    assert presolved(problem).lb == pytest.approx([0, -99, 0, 5])


def test_redundant_rows_go_and_single_entries_become_bounds():
    problem = Miqp(None, [1, -1], [[1, 1], [0, 2], [1, -1]], None, [9, 5, 1], 0, 4, True)
    reduced = presolved(problem, redundant_rows=True)
    assert reduced.A.toarray().tolist() == [[1, -1]]
    assert reduced.ub.tolist() == [4, 2]
    assert presolved(problem).A.shape[0] == 3


def test_dual_fixing_fixes_only_what_no_row_holds_back():
    problem = Miqp(None, [1, -1, -1], [[1, 1, 1]], None, 5, 1, 3, True)
    reduced = presolved(problem, dual_fixing=True)
    assert (reduced.q.tolist(), reduced.upper.tolist(), reduced.constant) == ([-1, -1], [4], 1)


def test_strengthening_shrinks_a_big_m_to_the_range():
    problem = Miqp(None, [-1, 2], [[1, -1000]], None, 3, 0, [10, 1], [False, True])
    reduced = presolved(problem, **STEPS["strengthening"])
    assert (reduced.A.toarray().tolist(), reduced.upper.tolist()) == ([[1, -7]], [3])


def test_probing_finds_what_propagation_misses_within_its_work():
    # a <= b and a + b <= 1 rule out a = 1, which neither row shows alone.
    problem = Miqp(None, [-1, 0.1], [[1, -1], [1, 1]], None, [0, 1], 0, 1, True)
    assert presolved(problem, propagation=True).ub.tolist() == [1, 1]
    assert presolved(problem, **STEPS["probing"]).ub.tolist() == [0, 1]
    count = 50
    many = Miqp(
        None,
        np.tile(problem.q, count),
        sparse.block_diag([problem.A] * count),
        None,
        np.tile(problem.upper, count),
        0,
        1,
        True,
    )
    fixed = (presolved(many, probing_work=2000, probing_after=0).ub == 0).sum()
    assert 0 < fixed < count
