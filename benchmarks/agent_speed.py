"""The closed loop against real time, the NMPC step against PIQP's, and memory over a long run.

python benchmarks/agent_speed.py
"""

import argparse
import gc
import resource
import time

import casadi as ca
import numpy as np

import mipdm_gym
from mipdm_gym.agents.mipdm.bicycle import Bound
from mipdm_gym.registry import PAPER_SCENARIOS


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
        # The faster of its two back ends, at about the accuracy that the tracker asks of ours.
        options = {"piqp": {"eps_abs": 1e-4, "eps_rel": 1e-4, "kkt_solver": "sparse_ldlt"}}
        function = ca.conic("qp", "piqp", patterns, {**options, "error_on_fail": False})
        sides = [problem.lower, problem.upper, problem.lb, problem.ub]
        self.bound = Bound(function, [problem.P.data, problem.q, self.a, *sides], [self.x])

    def solve(self):
        self.problem.A.data.take(self.order, out=self.a)
        self.bound.evaluate()


def tracker_against_piqp(name, steps):
    """Time whole NMPC steps in closed loop. PIQP's step is ours with its solve for our solve."""
    env, agent = made(name)
    tracker = agent._pilot.tracker
    peer, step, solve = Piqp(tracker.problem), tracker.step, tracker._solver.solve
    spent, differences = {"step": 0.0, "ours": 0.0, "piqp": 0.0}, []

    def timed(key, function, *arguments, **keywords):
        start = time.thread_time()
        result = function(*arguments, **keywords)
        spent[key] += time.thread_time() - start
        return result

    def solve_both(**keywords):
        result = timed("ours", solve, **keywords)
        timed("piqp", peer.solve)
        differences.append(abs(result.x - peer.x)[6])  # the acceleration that is applied
        return result

    tracker._solver.solve = solve_both
    tracker.step = lambda *arguments: timed("step", step, *arguments)
    observation = env.reset(seed=70_000)[0]
    for _ in range(steps):
        observation, _, terminated, truncated, _ = env.step(agent.predict(observation)[0])
        if terminated or truncated:
            observation = env.reset()[0]
    ours, theirs = spent["step"] - spent["piqp"], spent["step"] - spent["ours"]
    print(
        f"{name}, {len(tracker.nodes) - 1} intervals: {1e3 * ours / steps:.2f} ms against PIQP's "
        f"{1e3 * theirs / steps:.2f} ms, {theirs / ours:.1f} times faster; the accelerations "
        f"differ by {np.mean(differences):.4f} m/s² on average"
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
    tracker_against_piqp("curved-road", 150 * count)
    tracker_against_piqp("figure-eight", 100 * count)
