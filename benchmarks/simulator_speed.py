"""Steps a CPU second, resets included, beside highway-v0 with as many vehicles.

python benchmarks/simulator_speed.py [--seconds 3]
"""

import argparse
import os
import sys
import time
import tracemalloc
from collections.abc import Callable

import gymnasium as gym
import highway_env
import numpy as np
from gymnasium.vector import AutoresetMode

import mipdm_gym

BATCH, LARGE_BATCH = 256, 4096
DENSE = "mipdm/DenseHighway-v0"
# Other vehicles, and the least ratios to highway-v0 of one environment and of a batch.
TARGETS = {"mipdm/Overtake-v0": (3, 200, 1500), DENSE: (50, 500, 1500)}
MOST_GROWTH = 15  # of a step's cost, at ten times the vehicles
MOST_MEMORY = 1e9  # bytes
ACTION_SIZE = 0.05  # small random actions, so that episodes last and still end

gym.register_envs(highway_env)
gym.register_envs(mipdm_gym)


def stepper(env: gym.Env | gym.vector.VectorEnv) -> Callable[[], int]:
    """A function that takes one step, resets where needed, and counts the steps."""
    generator = np.random.default_rng(0)
    actions = generator.uniform(-ACTION_SIZE, ACTION_SIZE, (101, *env.action_space.shape))
    actions = actions.astype(np.float32)
    size = getattr(env, "num_envs", 0)
    env.reset(seed=0)
    taken = 0

    def step() -> int:
        nonlocal taken
        taken += 1
        _, _, terminated, truncated, _ = env.step(actions[taken % len(actions)])
        if not size and (terminated or truncated):
            env.reset()
        return size or 1

    return step


def rate(
    env: gym.Env | gym.vector.VectorEnv,
    seconds: float,
    clock: Callable[[], float] = time.process_time,
) -> float:
    """Steps a second of `clock`."""
    step = stepper(env)
    step()
    steps, start = 0, clock()
    while (spent := clock() - start) < seconds:
        steps += sum(step() for _ in range(20))
    return steps / spent


def batch(env_id: str, size: int = BATCH, **keywords: object) -> gym.vector.VectorEnv:
    """Resets happen within a step, so that they cost time and count as none."""
    return gym.make_vec(env_id, size, autoreset_mode=AutoresetMode.SAME_STEP, **keywords)


def peer(vehicles: int, observes: bool = True, physics: int = 40) -> gym.Env:
    """Like ours it takes 10 steps a simulated second. Ours always has 40 Hz physics."""
    config = {
        "action": {"type": "ContinuousAction"},
        "vehicles_count": vehicles,
        "simulation_frequency": physics,
        "policy_frequency": 10,
    }
    if not observes:
        config["observation"] = {"type": "AttributesObservation", "attributes": ["time"]}
    return gym.make("highway-v0", config=config, disable_env_checker=not observes)


def report(what: str, figure: str, met: bool, target: str) -> bool:
    print(f"{what:<46}{figure:<34}{'meets' if met else 'MISSES'} {target}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3.0, help="of CPU time for each figure")
    seconds = parser.parse_args().seconds
    met = []
    for env_id, (vehicles, *targets) in TARGETS.items():
        theirs = rate(peer(vehicles), seconds)
        print(f"{f'highway-v0, {vehicles} other vehicles':<46}{theirs:,.1f} steps/s")
        bare = {hz: rate(peer(vehicles, False, hz), seconds) for hz in (40, 10)}
        envs = {"one": gym.make(env_id), f"batch of {BATCH}": batch(env_id)}
        for (name, env), target in zip(envs.items(), targets, strict=True):
            ours = rate(env, seconds)
            figure = f"{ours:,.0f} steps/s, {ours / theirs:,.0f} times"
            met.append(report(f"{env_id}, {name}", figure, ours >= target * theirs, f"{target}"))
            for hz, its in bare.items():
                what = f"  against no observation and {hz} Hz physics"
                print(f"{what:<46}{its:,.1f} steps/s, {ours / its:,.0f} times")

    rows = batch(DENSE).unwrapped.scenario.spec.traffic
    config = {"traffic": {index: {"count": 10 * row.count} for index, row in enumerate(rows)}}
    growth = rate(batch(DENSE), seconds) / rate(batch(DENSE, config=config), seconds)
    figure = f"{growth:.1f} times the cost"
    met.append(report("500 vehicles against 50", figure, growth <= MOST_GROWTH, f"{MOST_GROWTH}"))

    tracemalloc.start()
    step = stepper(batch(DENSE, LARGE_BATCH))
    for _ in range(40):
        step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    what = f"memory of a batch of {LARGE_BATCH}"
    met.append(report(what, f"{peak / 1e6:.0f} MB", peak < MOST_MEMORY, "1 GB"))

    threads = os.cpu_count() or 1
    one, many = (rate(batch(DENSE, threads=n), seconds, time.perf_counter) for n in (1, threads))
    print(f"{f'{threads} threads against 1, by the wall clock':<46}{many / one:.2f} times")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
