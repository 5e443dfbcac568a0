"""Our agents in stock highway-env, beside its own IDM vehicle as the ego, on the same seeds.

python benchmarks/highway_env_driving.py [ID...] [--agent NAME] [--episodes N] [--log FILE]
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from ablations import agents_named, make_agent
from highway_env.utils import class_from_path

import mipdm_gym
from mipdm_gym.envs.adapters.highway_env.tasks import task_of

PEER = "highway-env's IDM"
MAIN_IDS = ("highway-fast-v0", "merge-v0", "roundabout-v0", "intersection-v0")


def seat_peer(env):
    """Put the class that drives highway-env's traffic in the ego's place. It ignores actions."""
    world = env.env.unwrapped
    ego = world.vehicle
    driver = class_from_path(world.config["other_vehicles_type"])
    peer = driver(world.road, ego.position, ego.heading, ego.speed)
    task = task_of(world, env.np_random)
    if task.give_way:  # routed to a motorway's exit, it would cut across all lanes at the fork
        peer.plan_route_to(task.nodes[-1])
    world.road.vehicles[world.road.vehicles.index(ego)] = peer
    world.vehicle = peer


def run_episode(env, agent, seed):
    observation, _ = env.reset(seed=seed)
    if agent is None:
        seat_peer(env)
    else:
        agent.reset()
    speeds, done = [], False
    while not done:
        action = np.zeros(2) if agent is None else agent.predict(observation)[0]
        observation, _, terminated, truncated, info = env.step(action)
        speeds.append(env.bodies()[0, 5])
        done = terminated or truncated
    return {"outcome": info["outcome"], "speed": float(np.mean(speeds))}


def run_all(env_id, name, seeds, log):
    """The episodes of one driver. Those that are in `log` already are not run again."""
    rows = map(json.loads, log.read_text().splitlines()) if log and log.exists() else ()
    done = {row["seed"]: row for row in rows if (row["env"], row["agent"]) == (env_id, name)}
    env = mipdm_gym.make_env(f"highway-env:{env_id}", observation="full")
    agent = None if name == PEER else make_agent(name, env)
    for seed in seeds:
        if seed not in done:
            done[seed] = {"env": env_id, "agent": name, "seed": seed} | run_episode(
                env, agent, seed
            )
            if log:
                with log.open("a") as file:
                    print(json.dumps(done[seed]), file=file)
    return [done[seed] for seed in seeds]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ids", nargs="*", default=MAIN_IDS)
    parser.add_argument("--agent", action="append", help='or "ablations"; may be repeated')
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000, help="the first")
    parser.add_argument("--log", type=Path, help="keeps each episode, so that a run can resume")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.episodes)
    print("| Environment | Driver | Episodes | Crashes | Successes | Mean speed, m/s |")
    print("|---|---|---|---|---|---|")
    for env_id in options.ids:
        for name in agents_named(options.agent or ["mipdm", "idm", PEER]):
            rows = run_all(env_id, name, seeds, options.log)
            crashes = sum(row["outcome"] in ("collision", "off_road") for row in rows)
            successes = sum(row["outcome"] == "success" for row in rows)
            speed = np.mean([row["speed"] for row in rows])
            cells = env_id, name, len(rows), crashes, successes, f"{speed:.1f}"
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    try:
        main()
    except mipdm_gym.UserError as error:
        sys.exit(str(error))
