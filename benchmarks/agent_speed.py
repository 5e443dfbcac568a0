"""The closed loop against real time, the NMPC step against PIQP's, and memory over a long run.

python benchmarks/agent_speed.py
"""

import argparse
import gc
import resource
import time
from itertools import islice
from types import SimpleNamespace

import casadi as ca
import numpy as np

import mipdm_gym
from mipdm_gym.agents.mipdm.bicycle import Bound
from mipdm_gym.registry import PAPER_SCENARIOS
from mipdm_gym.solver import Status

TURN = 100  # steps


def play(env, agent, seed):
    """The CPU time of each `predict`, and of the whole episode."""
    began = time.thread_time()
    observation, decisions, done = env.reset(seed=seed)[0], [], False
    while not done:
        start = time.thread_time()
        action, _ = agent.predict(observation)
        decisions.append(time.thread_time() - start)
        observation, _, terminated, truncated, _ = env.step(action)
        done = terminated or truncated
    return decisions, time.thread_time() - began


def made(name):
    env = mipdm_gym.make_env(name)
    agent = mipdm_gym.make_agent("mipdm", env)
    observation = env.reset(seed=0)[0]
    agent.predict(observation)  # loads the compiled code
    agent.reset()
    return env, agent


def closed_loop(episodes):
    print("| Environment | Times real time | `predict`: mean, ms | 99th percentile | Maximum |")
    print("|---|---|---|---|---|")
    groups = {"the paper's eight": PAPER_SCENARIOS}
    groups |= {name: [name] for name in ("traffic-lights", "dense-highway", "figure-eight")}
    for label, names in groups.items():
        decisions, spent, simulated = [], 0.0, 0.0
        for env, agent in map(made, names):
            for seed in range(1 if label == "figure-eight" else episodes):
                times, cpu = play(env, agent, 70_000 + seed)
                decisions += times
                spent, simulated = spent + cpu, simulated + len(times) * env.unwrapped.dt
        ms = 1e3 * np.array(decisions)
        figures = f"{ms.mean():.2f} | {np.percentile(ms, 99):.1f} | {ms.max():.0f}"
        print(f"| {label} | {simulated / spent:.0f} | {figures} |", flush=True)


class Piqp:
    """CasADi's PIQP, bound to the tracker's own arrays so that it copies nothing either."""

    def __init__(self, problem):
        def pattern(matrix):
            matrix = matrix.tocsc()
            return ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())

        self.problem, self.x = problem, np.zeros(len(problem.q))
        self.order = problem.A.copy()
        self.order.data = np.arange(problem.A.nnz, dtype=float)
        self.order, self.a = self.order.tocsc().data.astype(int), np.zeros(problem.A.nnz)
        patterns = {"h": pattern(problem.P), "a": pattern(problem.A)}
        # The faster of CasADi's two back ends, at about the accuracy that the tracker asks of ours.
        options = {"piqp": {"eps_abs": 1e-4, "eps_rel": 1e-4, "kkt_solver": "sparse_ldlt"}}
        function = ca.conic("qp", "piqp", patterns, {**options, "error_on_fail": False})
        sides = [problem.lower, problem.upper, problem.lb, problem.ub]
        self.bound = Bound(function, [problem.P.data, problem.q, self.a, *sides], [self.x])

    def solve(self, shift=0):
        self.problem.A.data.take(self.order, out=self.a)
        self.bound.evaluate()
        return SimpleNamespace(status=Status.OPTIMAL, x=self.x)


def tracker_steps(name, use_piqp):
    """Drive in closed loop. Yields the CPU time of each NMPC step, and the position after it."""
    env, agent = made(name)
    tracker = agent._pilot.tracker
    step, times = tracker.step, []
    if use_piqp:
        tracker._solver.solve = Piqp(tracker.problem).solve

    def timed_step(*arguments):
        start = time.thread_time()
        controls = step(*arguments)
        times.append(time.thread_time() - start)
        return controls

    tracker.step = timed_step
    observation = env.reset(seed=70_000)[0]
    while True:
        observation, _, terminated, truncated, _ = env.step(agent.predict(observation)[0])
        yield times.pop(), *env.unwrapped.bodies()[0, :2]
        if terminated or truncated:
            observation = env.reset()[0]


def tracker_against_piqp(label, names, rounds):
    """The two take turns, so that a change in the machine's load falls on both."""
    runs = []
    for name in names:
        drives = [tracker_steps(name, use_piqp) for use_piqp in (False, True)]
        runs.append([[list(islice(drive, TURN)) for drive in drives] for _ in range(rounds)])
    steps = np.array(runs)  # by scenario, round, solver and step
    ours, theirs = steps[..., 0].mean(axis=(0, 1, 3))
    apart = abs(steps[:, 0, 0, :, 1:] - steps[:, 0, 1, :, 1:]).max()
    print(
        f"NMPC step on {label}: {1e3 * ours:.2f} ms against {1e3 * theirs:.2f} ms with PIQP, "
        f"{theirs / ours:.1f} times faster; the first {TURN} positions differ by at most "
        f"{1e3 * apart:.1f} mm"
    )


def memory(episodes):
    env, agent = made("intersection")
    peaks = []
    for seed in range(episodes):
        play(env, agent, seed)
        gc.collect()
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    print(f"peak memory grew by {peaks[-1] - peaks[4]} KB from episode 5 to episode {episodes}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=10)
    count = parser.parse_args().episodes
    memory(10 * count)  # first, before anything else raises the peak
    closed_loop(count)
    tracker_against_piqp("the paper's eight", PAPER_SCENARIOS, count)
    tracker_against_piqp("figure-eight", ["figure-eight"], 8 * count)
