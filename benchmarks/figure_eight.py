"""The paper's experiment: runs of 200 s on the figure eight, and its two result figures.

python benchmarks/figure_eight.py --runs 20 --picture docs/images/figure-eight-run.png
"""

import argparse
from collections import Counter

import numpy as np
from matplotlib.figure import Figure

import mipdm_gym
from mipdm_gym import Scene

STANDING = 0.01  # m/s


def run(env, agent, seed):
    """Rows of time, x, y, speed and lane; rows of time and solve time; the last `info`."""
    observation, done = env.reset(seed=seed)[0], False
    trace, solves, plan = [], [], None
    while not done:
        action, _ = agent.predict(observation)
        if agent.plan is not plan:
            plan = agent.plan
            solves.append((plan.time[0], plan.result.solve_time))
        x, y, *_, speed = env.unwrapped.bodies()[0]
        trace.append((len(trace) * env.unwrapped.dt, x, y, speed, plan.lane[0]))
        observation, _, terminated, truncated, info = env.step(action)
        done = terminated or truncated
    return np.array(trace), np.array(solves), info, Scene.from_observation(observation).ego


def stops(trace):
    standing = trace[:, 3] < STANDING
    return trace[1:][standing[1:] & ~standing[:-1]]


def draw(env, trace, solves, step, path):
    figure = Figure(figsize=(10, 4), layout="constrained")
    track, times = figure.subplots(1, 2, width_ratios=(1, 1.3))
    points = env.unwrapped.scenario.roads[0].line.points
    middle = 0.5 * (points["left"] + points["right"])
    for n, style in ((points["left"], "-"), (middle, "--"), (points["right"], "-")):
        x, y = points["x"] - n * points["sin"], points["y"] + n * points["cos"]
        track.plot(x, y, style, color="0.6", linewidth=0.8)
    track.plot(trace[:, 1], trace[:, 2], color="#0072B2", linewidth=1.2, label="ego vehicle")
    track.plot(*stops(trace)[:, 1:3].T, "o", color="#D55E00", label="full stop")
    track.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title="Trace over 200 s")
    track.legend(frameon=False)
    times.semilogy(solves[:, 0], 1e3 * solves[:, 1], ".", color="#0072B2", markersize=3)
    times.axhline(1e3 * step, color="#D55E00", label="sampling period")
    times.set(xlabel="time (s)", ylabel="solve time (ms)", title="BB-ASIPM at each replanning")
    times.legend(frameon=False, loc="center right")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=50_000)
    parser.add_argument("--picture", default="figure-eight-run.png", help="of the first run")
    arguments = parser.parse_args()
    env = mipdm_gym.make_env("figure-eight")
    agent = mipdm_gym.make_agent("mipdm", env)
    outcomes = Counter()
    for seed in range(arguments.seed, arguments.seed + arguments.runs):
        trace, solves, info, ego = run(env, agent, seed)
        if not outcomes:
            draw(env, trace, solves, agent.settings.step, arguments.picture)
        outcomes[info["outcome"], sum(info["violations"].values())] += 1
        print(
            f"seed {seed}: {info['outcome']}, at s = {ego.s:.0f} m, {len(stops(trace))} stops, "
            f"{np.sum(np.diff(trace[:, 4]) > 0)} passes, {agent.counts['fallbacks']} fallbacks, "
            f"offset {np.degrees(agent.steering_offset):+.2f}°, "
            f"solves {1e3 * solves[:, 1].mean():.2f} ms, at most {1e3 * solves[:, 1].max():.0f} ms",
            flush=True,
        )
    print("runs by outcome and violations:", dict(outcomes))


if __name__ == "__main__":
    main()
