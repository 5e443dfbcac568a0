"""The solver against enumeration, SCIP and planted optima."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.solver_enumeration import REFERENCE_M, enumerate_optimum, exact_violation
from benchmarks.solver_families import KINDS, indicators, random_problem, rescaled
from mipdm_gym.solver import Miqp, solve
from tests.solver.helpers import assert_solved, slalom

seeds = st.integers(0, 2**32 - 1)
SWITCHES = (
    "propagation",
    "redundant_rows",
    "dual_fixing",
    "strengthening",
    "pseudo_costs",
    "defer_sets",
    "cost_fixing",
    "active_set",
    "warm_start",
    "early_termination",
)
any_settings = st.fixed_dictionaries(
    {name: st.booleans() for name in SWITCHES}
    | {
        "reliability": st.sampled_from([0, 2]),
        "probing_after": st.sampled_from([0, 2, 100]),
        "open_nodes": st.sampled_from([0, 100]),
    }
)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=50)
@given(seed=seeds, chosen=any_settings)
def test_agrees_with_enumeration_in_any_units_and_with_any_settings(kind, seed, chosen):
    problem = random_problem(seed, kind)
    optimum = enumerate_optimum(problem)[0]
    for variant in (problem, rescaled(problem, seed)[0]):
        assert_solved(variant, solve(variant), optimum)
        assert_solved(variant, solve(variant, **chosen), optimum)


def assert_same_answer(problem, optimum, result, unit=1.0, cost=1.0):
    """`result` is for the problem in other units. It may give up, but it must never be wrong."""
    allowed = 2e-4 * max(1.0, abs(optimum)) if optimum < np.inf else 0.0
    assert result.status in ("optimal", "infeasible", "numerical_error")
    assert result.bound / cost <= optimum + allowed
    if result.x is not None:
        assert exact_violation(problem, result.x * unit) < 1e-3
        assert (result.x[problem.integer] % 1 == 0).all()
    if result.status == "optimal":
        assert result.objective / cost == pytest.approx(optimum, abs=allowed)
    return result.status != "numerical_error"


@pytest.mark.parametrize(
    ("decades", "cost_decades", "common_decades"), [(1, 14, 0), (9, 0, 0), (6, 12, 7)]
)
def test_the_answer_does_not_depend_on_the_units(decades, cost_decades, common_decades):
    solved = 0
    for seed in range(140):
        problem = random_problem(seed, KINDS[seed % len(KINDS)])
        exponents = np.random.default_rng(seed).uniform(-1, 1, 2) * (cost_decades, common_decades)
        cost, common = 10**exponents
        variant, unit = rescaled(problem, seed, decades, cost, common)
        solved += assert_same_answer(
            problem, enumerate_optimum(problem)[0], solve(variant), unit, cost
        )
    assert solved >= 138


@pytest.mark.parametrize("presolve", [True, False])
def test_big_ms_up_to_a_trillion_give_the_optimum(presolve):
    solved = 0
    for seed in range(160):
        optimum = enumerate_optimum(indicators(np.random.default_rng(seed), REFERENCE_M))[0]
        problem = indicators(np.random.default_rng(seed), 10.0 ** (5 + seed % 8))
        result = solve(problem, strengthening=presolve, propagation=presolve)
        solved += assert_same_answer(problem, optimum, result)
    assert solved >= 155


def test_the_fuzzer_finds_nothing_wrong(script):
    # The seeds after the range are of models that have been answered wrongly.
    hard = [757, 817, 952, 1102, 3427, 3607, 4327, 4747, 4777, 5992, 6397, 8572, 8995, 10808]
    hard += [2003278]
    fuzz = script("solver_fuzz").fuzz
    verdicts = Counter(found for seed in [*range(60), *hard] for _, found in fuzz(seed))
    assert verdicts.keys() <= {"solved", "unsolved"}
    assert verdicts["solved"] > 0.99 * verdicts.total() > 1000


def test_the_fuzzer_notices_wrong_answers_and_resumes(script, monkeypatch, tmp_path, capsys):
    fuzzer, journal = script("solver_fuzz"), tmp_path / "journal"
    assert fuzzer.main(["--problems", "26", "--journal", str(journal)]) == 0
    journal.write_text(journal.read_text() + "[2, [[0.0, ")

    def overclaim(problem, **chosen):
        return replace(solve(problem, **chosen), bound=np.inf)

    monkeypatch.setattr(fuzzer, "solve", overclaim)
    assert fuzzer.main(["--problems", "27", "--journal", str(journal)]) == 1
    assert re.findall(r"seed (\d+), .*wrong bound", capsys.readouterr().out) == ["2"] * 13


@pytest.mark.parametrize("big", [1e6, 1e10, 1e15])
def test_a_tiny_cost_counts_over_the_range_of_a_big_m(big):
    # Running a plant costs 1, and at its full output of M it earns 3, or 2.
    A = [[1, 0, -big, 0], [0, 1, 0, -big], [1, 0, -1, 0], [0, 1, 0, -1], [1, 1, 0, 0]]
    sides = [-np.inf, -np.inf, 0, 0, -np.inf], [0, 0, np.inf, np.inf, 1.75 * big]
    ub = [np.inf, np.inf, 1, 1]
    problem = Miqp(None, [-3 / big, -2 / big, 1, 1], A, *sides, 0, ub, [0, 0, 1, 1])
    result = solve(problem)
    assert result.status == "optimal"
    assert result.bound <= -2.5 + 1e-6 and result.objective == pytest.approx(-2.5, rel=2e-4)


@pytest.mark.parametrize("big", [1e12, 1e15, 8e15])
def test_a_huge_whole_coefficient_is_exact(big):
    assert solve(Miqp(None, [-1], [[big]], None, big - 1, 0, 1, True)).objective == 0


@pytest.mark.parametrize("big", [1e6, 1e9, 2**31 - 1, 1e12])
@pytest.mark.parametrize("threshold", [1.001, 2.0, 10.0])
def test_a_big_m_does_not_widen_the_tolerance_of_its_row(big, threshold):
    # b may be 1 only if x >= threshold.
    A, lower = [[1, -big], [1, -big]], [-np.inf, threshold - big]
    problem = Miqp(None, [1, -1], A, lower, [threshold, np.inf], [1, 0], [np.inf, 1], [0, 1])
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(min(1, lower[1] + big - 1), abs=1e-5)


@pytest.mark.parametrize("scale", [1e-7, 1e-3, 1.0, 1e3, 1e5, 1e8])
def test_least_squares_in_any_units(scale):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A, b = scale * rng.normal(size=(20, 20)), scale * rng.normal(size=20)
        result = solve(Miqp(2 * A.T @ A, -2 * A.T @ b, constant=b @ b))
        assert result.status == "optimal"
        assert result.x == pytest.approx(np.linalg.solve(A, b), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("unit", [1.0, 0.1, 1e-9, 3e7])
@pytest.mark.parametrize("reach", [1e3, np.inf])
def test_a_row_of_integers_must_have_a_multiple_of_its_divisor_between_its_limits(unit, reach):
    def status(lower, upper):
        A, sides = unit * np.array([[6, -4, 10]]), unit * np.array([lower, upper])
        return solve(Miqp(np.eye(3), None, A, *sides, -reach, reach, True)).status

    assert status(1, 1) == status(2.1, 3.9) == "infeasible"
    assert status(2, 2) == status(2.1, 4) == "optimal"


@settings(max_examples=40)
@given(seed=seeds, kind=st.sampled_from(KINDS))
def test_no_start_changes_the_answer(seed, kind):
    problem = random_problem(seed, kind)
    rng = np.random.default_rng(seed)
    start = rng.choice([0.0, 1.0, -1.0, 0.4, 1e9, np.nan], len(problem.q))
    assert_solved(problem, solve(problem, start=start), enumerate_optimum(problem)[0])


def scip_optimum(problem):
    model = pyscipopt.Model()
    model.hideOutput()
    p = problem
    x = [
        model.addVar(lb=lb, ub=ub, vtype="I" if whole else "C")
        for lb, ub, whole in zip(p.lb, p.ub, p.integer, strict=True)
    ]
    for row, lower, upper in zip(p.A.toarray(), p.lower, p.upper, strict=True):
        activity = pyscipopt.quicksum(row[j] * x[j] for j in np.flatnonzero(row))
        if lower > -np.inf:
            model.addCons(activity >= lower)
        if upper < np.inf:
            model.addCons(activity <= upper)
    squares = []
    for j in np.flatnonzero(p.P.diagonal()):
        squares.append(model.addVar())
        model.addCons(squares[-1] >= 0.5 * p.P[j, j] * x[j] * x[j])
    model.setObjective(pyscipopt.quicksum([*squares, *(p.q * x)]) + p.constant)
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_scip_on_obstacle_avoidance(seed):
    problem = slalom(seed, stages=7)
    assert_solved(problem, solve(problem), scip_optimum(problem))


def planted_qp(seed, n, m, rank, long_rows=0):
    """A sparse QP built round a point and multipliers that satisfy the optimality conditions."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 3 / n)
    A[:long_rows] = rng.normal(size=(long_rows, n))
    root = rng.normal(size=(rank, n)) * (rng.random((rank, n)) < 2 / n)
    P, x = root.T @ root, 10 * rng.normal(size=n)

    def limits(value):
        side = rng.choice([-1, 0, 0, 1, 2], len(value))  # 2 is an equality
        room = rng.choice([0.0, 1.0, 1e3, np.inf, np.inf], (2, len(value)))
        lower = value - np.where((side == -1) | (side == 2), 0.0, room[0])
        upper = value + np.where(side >= 1, 0.0, room[1])
        return lower, upper, side * rng.choice([0.0, 0.5, 20.0], len(value))

    (lower, upper, y), (lb, ub, z) = limits(A @ x), limits(x)
    q = -P @ x - A.T @ y - z
    return Miqp(P, q, A, lower, upper, lb, ub), x @ P @ x / 2 + q @ x


@settings(max_examples=60)
@given(seed=seeds, m=st.sampled_from([5, 40, 90]), rank=st.sampled_from([0, 10, 80]))
def test_finds_the_planted_optimum_of_a_degenerate_qp_with_free_variables(seed, m, rank):
    problem, optimum = planted_qp(seed, 60, m, rank, long_rows=seed % 3)
    for variant in (problem, rescaled(problem, seed, decades=3)[0]):
        assert_solved(variant, solve(variant, gap=1e-6), optimum, gap=1e-6)


def test_a_row_over_all_of_many_variables_does_not_fill_the_matrix():
    n = 20_000
    weights = np.linspace(1.0, 2.0, n)
    problem = Miqp(sparse.diags_array(weights), np.zeros(n), np.ones((1, n)), n, n)
    assert_solved(problem, solve(problem), n * n / 2 / (1 / weights).sum())


@pytest.mark.parametrize(
    ("status", "arguments"),
    [
        ("unbounded", {"q": [1.0]}),
        ("unbounded", {"q": [-1e-3, 1e3], "lb": 0}),
        ("unbounded", {"q": [-1.0, 0], "A": [[1, -1]], "upper": 1, "lb": 0}),
        ("unbounded", {"q": [-1.0, 0], "A": [[2, -3]], "lower": 1, "upper": 1, "integer": True}),
        ("unbounded", {"P": [[1, -1], [-1, 1]], "q": [-1, -1]}),
        ("infeasible", {"q": [1.0], "lb": 1, "ub": 0}),
        ("infeasible", {"q": [1.0], "lb": 0.2, "ub": 0.8, "integer": True}),
        ("infeasible", {"q": [1.0], "A": [[0.0]], "lower": 1}),
        ("infeasible", {"q": [1.0, 1], "A": [[1, 1]], "lower": 2, "upper": 1}),
        ("infeasible", {"q": [1.0, 0], "A": [[1, 1], [1, 1]], "lower": [0, 1], "upper": [0, 1]}),
        ("infeasible", {"q": [0, 0, -1.0], "A": [[1, 1, 0], [-1, -1, 0]], "lower": [1, -0.999]}),
        (
            "infeasible",
            {"q": [0, 0, -1.0], "A": [[2, 2, 0]], "lower": 3, "upper": 3}
            | {"lb": 0, "ub": [5, 5, np.inf], "integer": [True, True, False]},
        ),
    ],
)
def test_tells_unbounded_from_infeasible(status, arguments):
    result = solve(Miqp(**arguments))
    assert (result.status, result.x) == (status, None)
    assert result.objective == result.bound == (np.inf if status == "infeasible" else -np.inf)


@pytest.mark.parametrize(
    ("optimum", "arguments"),
    [
        (-1e9, {"q": [-1.0, 0], "A": [[1e-9, 1]], "upper": 1, "lb": 0}),
        (-5e7, {"P": [[1e-8, 0], [0, 1]], "q": [-1, 0], "A": [[1, 1]], "lower": 0}),
        (2e8, {"q": [1.0, 1], "A": [[1, -1], [1, 1]], "lower": [0, 2e8], "upper": [0, np.inf]}),
        (0.0, {"q": [0.0, 0.0], "A": [[1, 1]], "lower": 1, "lb": -1e30, "ub": 1e30}),
        (-0.12, {"P": [[2, 1], [1, 2]], "q": [-1.12, 0], "integer": True}),
        (7.0, {"q": [1.0, 2], "A": [[1, 1]], "upper": 9, "lb": [1, 3], "ub": [1, 3]}),
    ],
)
def test_far_optima_and_trivial_problems(optimum, arguments):
    problem = Miqp(**arguments)
    assert_solved(problem, solve(problem), optimum)


@pytest.mark.parametrize("big", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("presolve", [True, False])
def test_a_huge_big_m_lets_nothing_leak(big, presolve):
    # (x - 1)^2 + 0.5 on, with x <= big * on: a binary of 1e-9 would make x = 1 look free.
    problem = Miqp(
        np.diag([2.0, 0]), [-2, 0.5], [[1, -big]], None, 0, 0, [10, 1], [False, True], constant=1
    )
    result = solve(problem, strengthening=presolve, propagation=presolve)
    assert_solved(problem, result, 0.5)
