"""Stating a problem: `Miqp`, `Miocp`, settings, and what is refused."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from mipdm_gym.solver import Miocp, Miqp, Solver, Stage, solve

GOOD = {"P": np.eye(2), "q": [1.0, -2.0], "A": [[1.0, 1.0]], "lower": [0.0], "upper": [1.0]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": [1, np.nan]}, r"q\[1\] is nan"),
        ({"q": [np.inf, 0]}, r"q\[0\] is inf"),
        ({"lb": [0, np.nan]}, r"lb\[1\] is nan"),
        ({"lower": np.inf}, r"lower\[0\] is inf"),
        ({"A": [[1, np.nan]]}, r"A\[0, 1\] is nan"),
        ({"P": [[np.inf, 0], [0, 1]]}, r"P\[0, 0\] is inf"),
        ({"constant": np.nan}, "constant is nan"),
        ({"P": np.eye(3)}, "P must have shape"),
        ({"A": [[1, 2, 3]]}, "A must have 2 columns"),
        ({"A": [1, 2]}, "A must be a matrix"),
        ({"A": [[1, 2], [3]]}, "A must hold real numbers"),
        ({"q": [1j, 0]}, "q must hold real numbers"),
        ({"ub": ["one", 2]}, "ub must hold real numbers"),
        ({"upper": [1, 2]}, "upper must have shape"),
        ({"integer": [1]}, "mask"),
        ({"integer": [0, 2]}, "mask"),
        ({"stage": [1, 0]}, "never decrease"),
        ({"P": [[1, 1], [0, 1]]}, "symmetric"),
        ({"P": [[1, 2], [2, 1]]}, "not convex"),
        ({"P": [[0, 1], [1, 0]]}, "not convex"),
        ({"P": [[1e6, 0], [0, -1e-3]]}, "not convex"),
        ({"P": None, "q": None}, "needs P or q"),
        ({"P": None, "q": []}, "at least one variable"),
    ],
)
def test_malformed_problems_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Miqp(**(GOOD | change))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gap": -1}, "gap must be"),
        ({"gap": np.nan}, "gap must be"),
        ({"gap": None}, "gap must be"),
        ({"gap": 5}, "at most 1"),
        ({"node_limit": 1.5}, "node_limit must be"),
        ({"time_limit": "1"}, "time_limit must be"),
        ({"propagation": "no"}, "propagation must be"),
        ({"open_nodes": 10**12}, "open_nodes must be"),
        ({"nodelimit": 3}, "did you mean 'node_limit'"),
        ({"start": [1.0]}, "start must have shape"),
    ],
)
def test_malformed_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        solve(Miqp(**GOOD), **settings)


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("q", 0, np.nan, r"q\[0\] is nan"),
        ("upper", 0, np.nan, r"upper\[0\] is nan"),
        ("A", 1, np.inf, r"A\[0, 1\] is inf"),
        ("P", 1, 0.7, "symmetric"),
        ("P", 0, 0.1, "not convex"),
    ],
)
def test_numbers_spoilt_in_place_are_refused_and_can_be_mended(name, place, value, message):
    problem = Miqp(**(GOOD | {"P": [[1, 0.5], [0.5, 1]]}))
    solver = Solver(problem)
    before = solver.solve().objective
    array = getattr(problem, name).data if name in "PA" else getattr(problem, name)
    array[place], kept = value, array[place]
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            solver.solve()
    array[place] = kept
    assert solver.solve().objective == pytest.approx(before, rel=1e-4)


def test_a_solver_sees_changes_or_refuses_them():
    A = sparse.coo_array(([1.0, 0.0], ([0, 0], [0, 1])), shape=(1, 2))
    problem = Miqp(np.eye(2), [0, 0], A, 2, 2)
    solver = Solver(problem, gap=1e-8)
    assert solver.solve().x == pytest.approx([2, 0], abs=1e-4)
    problem.A.data[1] = 1.0
    problem.q = [1, -1]
    assert solver.solve().x == pytest.approx([0, 2], abs=1e-4)
    with pytest.raises(ValueError, match="shift needs"):
        solver.solve(shift=1)
    with pytest.raises(AttributeError, match="new Miqp"):
        problem.A = A
    with pytest.raises(ValueError, match="read-only"):
        problem.integer[0] = True
    problem.A.data = problem.A.data * 2
    with pytest.raises(ValueError, match="replaced"):
        solver.solve()


def test_a_problem_its_copy_and_a_result_share_nothing():
    q = np.array([1.0, -2.0])
    problem = Miqp(**(GOOD | {"q": q}))
    twin, solver = problem.copy(), Solver(problem)
    first = solver.solve()
    kept = first.x.copy()
    problem.q[0] = problem.A.data[0] = 5.0
    solver.solve()
    assert q[0] == twin.q[0] == twin.A[0, 0] == 1.0
    assert (first.x == kept).all()


def test_miocp_with_varying_sizes_general_integers_and_terminal_controls():
    rng = np.random.default_rng(0)
    sizes = [(2, 1), (3, 2), (1, 0), (2, 1)]
    stages = []
    for (nx, nu), following in zip(sizes, [3, 1, 2, 0], strict=True):
        root = rng.normal(size=(nx + nu, nx + nu))
        stages.append(
            Stage(
                states=nx,
                controls=nu,
                H=root.T @ root,
                q=5 * rng.normal(size=nx + nu),
                A=rng.normal(size=(following, nx)),
                B=rng.normal(size=(following, nu)),
                a=rng.normal(size=following),
                C=rng.normal(size=(1, nx)),
                D=rng.normal(size=(1, nu)),
                lower=-2,
                upper=2,
                lb=np.r_[np.full(nx, -np.inf), np.full(nu, -3)],
                ub=np.r_[np.full(nx, np.inf), np.full(nu, 3)],
                integer=True,
            )
        )

    def simulate(controls):
        x, cost = np.array([0.3, -0.2]), 0.0
        for s, u in zip(stages, np.split(np.array(controls), [1, 3, 3]), strict=True):
            z = np.r_[x, u]
            cost += z @ s.H @ z / 2 + s.q @ z if abs(s.C @ x + s.D @ u) <= 2 else np.inf
            x = s.A @ x + s.B @ u + s.a
        return cost

    best = min(itertools.product(range(-3, 4), repeat=4), key=simulate)
    problem = Miocp(stages, initial_state=[0.3, -0.2])
    result = solve(problem, gap=1e-7)
    states, controls = problem.split(result.x)
    assert result.objective == pytest.approx(simulate(best), abs=1e-4)
    assert tuple(np.concatenate(controls)) == best
    assert [len(x) for x in states] == [2, 3, 1, 2]


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([], "at least one Stage"),
        ([{"states": 1}], "stage 0 must be a Stage"),
        ([Stage(states=-1)], "must be counts"),
        ([Stage(states=1), Stage(states=1)], "stage 0: .* needs dynamics"),
        ([Stage(states=1, A=[[1]]), Stage(states=2)], r"stage 0: A must have shape \(2, 1\)"),
        ([Stage(states=1, A=[[1]]), Stage(states=1, H=[[np.nan]])], "stage 1: H holds"),
        ([Stage(states=1, H=[[-1]])], "not convex"),
    ],
)
def test_malformed_stages_are_refused(stages, message):
    with pytest.raises(ValueError, match=message):
        Miocp(stages)


def test_the_hybrid_mpc_example_keeps_its_tank_within_limits():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "hybrid_mpc.py"))
    hours = example["simulate"](hours=12)
    assert all(hour.status == "optimal" for hour in hours)
    assert all(
        example["LOWEST"] - 1e-4 <= hour.volume <= example["HIGHEST"] + 1e-4 for hour in hours
    )
    assert len({hour.pumps for hour in hours}) > 1
