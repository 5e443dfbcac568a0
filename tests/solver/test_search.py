"""Limits, the parts that save work, and what a `Solver` keeps between solves."""

import _thread
import copy
import os
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest

from mipdm_gym.solver import Miqp, Solver, solve
from tests.solver.helpers import assert_feasible, assert_solved, market_split, slalom


def work(counter, **settings):
    problems = [slalom(seed, stages=16, obstacles=3) for seed in range(4)]
    results = [solve(problem, **settings) for problem in problems]
    assert all(result.status == "optimal" for result in results)
    return sum(getattr(result, counter) for result in results)


@pytest.mark.parametrize("part", ["warm_start", "early_termination", "cost_fixing"])
def test_a_part_saves_iterations(part):
    assert work("iterations") < 0.9 * work("iterations", **{part: False})


def knapsacks(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 50, (4, 25)) * rng.choice([1, 10], 25)
    values = weights.mean(axis=0) * rng.uniform(0.8, 1.2, 25)
    return Miqp(None, -values, weights, None, weights.sum(axis=1) / 2, 0, 1, True)


def test_pseudo_costs_and_then_strong_branching_shrink_the_tree():
    def nodes(**settings):
        return sum(solve(knapsacks(seed), **settings).nodes for seed in range(6))

    assert nodes(reliability=8) < nodes(reliability=0) < nodes(pseudo_costs=False, reliability=0)


def test_undecided_sets_stay_out_of_the_relaxation():
    def variables(**settings):
        solver = Solver(slalom(), node_limit=1, **settings)
        solver.solve()
        qp = solver._search.relaxation.iterate.qp
        return qp.integer[: qp.n].sum()

    assert variables() == 0 < variables(defer_sets=False)


def test_inactive_inequalities_stay_out_of_the_newton_matrix():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(200, 5))
    problem = Miqp(np.eye(5), -10 * rows[0], rows, None, np.r_[1.0, np.full(199, 50.0)])
    in_matrix = {}
    for active_set in (True, False):
        solver = Solver(problem, active_set=active_set)
        solver.solve()
        assert solver.solve().x == pytest.approx(rows[0] / (rows[0] @ rows[0]), abs=1e-3)
        in_matrix[active_set] = np.count_nonzero(
            solver._search.relaxation.iterate.factor.row_weight
        )
    assert in_matrix == {True: 1, False: 200}


def test_a_warm_start_survives_a_wholly_different_problem():
    rng = np.random.default_rng(0)
    problem = Miqp(np.eye(8), np.zeros(8), np.ones((1, 8)), None, 1e6, -1, 1)
    solver = Solver(problem, gap=1e-7)
    for _ in range(30):
        problem.q = rng.normal(size=8) * 10 ** rng.uniform(-2, 5)
        problem.lb, problem.ub = np.sort(rng.normal(size=(2, 8)) * 100, axis=0)
        best = np.clip(-problem.q, problem.lb, problem.ub)
        assert_solved(problem, solver.solve(), best @ best / 2 + problem.q @ best, gap=1e-7)


def test_one_factorisation_is_linear_in_the_horizon():
    def operations(stages):
        solver = Solver(slalom(stages=stages), node_limit=1)
        solver.solve()
        return solver._search.relaxation.iterate.factor.operations

    assert operations(60) < 2.5 * operations(30)


def closed_loop(**settings):
    problem = slalom(1, stages=16, obstacles=3)
    solver = Solver(problem, **settings)
    results = []
    for _ in range(8):
        results.append(solver.solve(shift=1))
        problem.set_initial_state(problem.split(results[-1].x)[0][1])
    return results


def test_tree_propagation_saves_nodes_and_changes_no_optimum():
    carried, fresh = closed_loop(gap=1e-7), closed_loop(gap=1e-7, tree_propagation=False)
    assert [r.objective for r in carried] == pytest.approx([r.objective for r in fresh], rel=1e-3)
    assert sum(r.nodes for r in carried) < sum(r.nodes for r in fresh)


def test_the_shifted_solution_is_the_first_incumbent():
    problem = slalom(1, stages=16, obstacles=3)
    best = solve(problem)
    solver = Solver(problem, node_limit=1)
    assert solver.solve().x is None
    assert solver.solve(start=best.x).objective == pytest.approx(best.objective, rel=2e-4)
    problem.set_initial_state(problem.split(best.x)[0][1])
    assert solver.solve(shift=1).objective == pytest.approx(solve(problem).objective, rel=0.05)


def test_a_partial_start_is_completed():
    problem = slalom(1, stages=16, obstacles=3)
    start = solve(problem).x
    start[problem.stage >= 10] = np.nan
    assert_feasible(problem, solve(problem, start=start, node_limit=1))


def test_every_node_limit_gives_a_true_bound():
    problem = slalom(2, stages=16, obstacles=3)
    best = solve(problem)
    assert best.nodes > 10
    for limit in range(best.nodes):
        result = solve(problem, node_limit=limit)
        assert result.nodes <= limit
        assert result.bound <= best.objective
        if result.x is not None:
            assert_feasible(problem, result)
        closed = result.x is not None and result.bound >= result.objective * (1 - 1e-4)
        assert result.status == ("optimal" if closed else "node_limit")


def test_a_time_limit_returns_the_best_solution_so_far():
    problem = market_split()
    result = solve(problem, time_limit=0.3, start=np.zeros(len(problem.q)))
    assert result.status == "time_limit"
    assert_feasible(problem, result)
    assert -1e-6 <= result.bound < result.objective


def test_a_full_pool_goes_depth_first_and_stays_exact():
    problem = market_split(n=14, m=2)
    points = (np.arange(2**14)[:, None] >> np.arange(14)) & 1
    optimum = abs(points @ problem.A.toarray()[:, :14].T - problem.lower).sum(axis=1).min()
    assert_solved(problem, solve(problem, open_nodes=0), optimum)


def test_an_endless_tree_names_the_pool_as_its_limit():
    # a + b is even and a - b is odd, which no row shows alone.
    problem = Miqp(None, np.zeros(4), [[1, 1, -2, 0], [1, -1, 0, -2]], [0, 1], [0, 1], integer=True)
    problem.lb[1] = 0
    problem.ub[1] = 1
    result = solve(problem, open_nodes=0)
    assert (result.status, result.x) == ("memory_limit", None)
    assert result.bound <= 0


def test_ctrl_c_stops_a_long_solve_and_the_solver_lives_on():
    problem = market_split()
    solver = Solver(problem, time_limit=60)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve()
    problem.ub[problem.integer] = 0
    assert_solved(problem, solver.solve(), problem.lower.sum())


def test_reset_repeats_bit_for_bit():
    problem = slalom(3)
    solver = Solver(problem)

    def run():
        results = [solver.solve(), solver.solve(shift=1)]
        return [(r.x.tobytes(), r.bound, r.nodes, r.iterations) for r in results]

    first = run()
    problem.set_initial_state([0.5, 1, 0.2, 0])
    solver.solve()
    problem.set_initial_state([0, 0, 1, 0])
    solver.reset()
    assert run() == first


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copied_solver_goes_on_bit_for_bit_in_its_own_memory(duplicate):
    def run(held, steps):
        log = []
        for _ in range(steps):
            result = held["solver"].solve(shift=1)
            held["lb"][:4] = held["ub"][:4] = held["problem"].split(result.x)[0][1]
            held["weights"] *= 1.01
            log.append((result.x.tobytes(), result.bound, result.nodes, result.iterations))
        return log

    problem = slalom(1, stages=16, obstacles=3)
    held = {"lb": problem.lb, "ub": problem.ub, "weights": problem.P.data}
    held |= {"solver": Solver(problem, gap=1e-6), "problem": problem}
    run(held, 2)
    twin, restarted = duplicate(held), duplicate(held)
    restarted["solver"].reset()
    assert run(held, 4) == run(twin, 4) != run(restarted, 4)


def test_the_search_allocates_nothing():
    solver = Solver(market_split(), node_limit=3000)
    size = solver.workspace_bytes
    solver.solve()
    tracemalloc.start()  # It also sees Numba's allocations, which go through Python's allocator.
    result = solver.solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.nodes == 3000
    assert peak < 3000  # the result, and what watches the clock
    assert solver.workspace_bytes == size


def test_no_kernel_leaves_its_arrays():
    script = """
from benchmarks.solver_families import KINDS, random_problem
from mipdm_gym.solver import Solver
from tests.solver.helpers import market_split, slalom
problems = [random_problem(seed, kind) for seed in range(15) for kind in KINDS]
for problem in [*problems, slalom(), market_split()]:
    for on in (True, False):
        solver = Solver(problem, node_limit=2000, open_nodes=0, reliability=2 * on, probing_after=2,
                        propagation=on, redundant_rows=on, dual_fixing=on, defer_sets=on)
        solver.solve()
        solver.solve(shift=0 if problem.stage is None else 99)
"""
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, check=True
    )
