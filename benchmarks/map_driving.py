"""Users' maps with our traffic: the CPU time of loading, `idm`'s arrivals, and overlaps in traffic.

python benchmarks/map_driving.py MAP ... [--episodes 50]

Loading is all from the file to the first observation, once the compiled code has been loaded.
A file with "left_hand" in its name is driven on the left.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from network_speed import load
from network_traffic import inspect

import mipdm_gym

TARGET = 0.95  # of the episodes arrive


def drive(path: Path, seeds: range) -> bool:
    env, seconds = load(path, observation="map")
    agent, world = mipdm_gym.make_agent("idm", env), env.unwrapped._world
    failures, overlaps, violations = {}, set(), Counter()
    for seed in seeds:
        observation, info = env.reset(seed=seed)
        while "outcome" not in info:
            observation, *_, info = env.step(agent.predict(observation)[0])
            if (
                pair := inspect(
                    world.present()[1:], world.lanes[0], world.reds[0], 0.0, np.zeros(4)
                )
            )[0] >= 0:
                overlaps.add((seed, pair))
        violations += Counter(info["violations"])
        if not info["is_success"]:
            failures[seed] = info["outcome"]
    arrived = len(seeds) - len(failures)
    name = f"{path.parent.name}/{path.name}"[-44:]
    print(
        f"{name:<44}{seconds:>8.2f}{arrived:>9}{len(overlaps):>10}",
        *filter(None, (failures, dict(violations), sorted(overlaps))),
        flush=True,
    )
    return arrived >= TARGET * len(seeds) and not overlaps


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="+", type=Path)
    parser.add_argument("--episodes", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    arguments = parser.parse_args()
    mipdm_gym.make_env("town", observation="map").reset(seed=0)  # loads the compiled code
    print(f"{'':<44} load, s arrivals  overlaps")
    seeds = range(arguments.seed, arguments.seed + arguments.episodes)
    met = [drive(path, seeds) for path in arguments.maps]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
