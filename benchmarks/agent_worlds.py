"""Agents in towns, on maps and on the challenge: how episodes end, and how much traffic they meet.

python benchmarks/agent_worlds.py town challenge city.osm sumo:city.osm --agents mipdm idm

With `--vehicles 6`, as many copies of the agent share each town. With `--log`, a run can resume.
"""

import argparse
import json
import multiprocessing
import time
from collections import Counter
from functools import lru_cache
from pathlib import Path

import numpy as np
from ablations import agents_named, make_agent

import mipdm_gym
from mipdm_gym.registry import expand_sets
from mipdm_gym.scene import Kind

NEAR = 100.0  # m
WAITING_SPEED, WAITING_ROOM = 1.0, 10.0  # m/s, and m before a line
COLUMNS = (
    "World | Agent | Episodes | Arrive | Clean | At fault | Other endings | Vehicles near | "
    "Gives way | Times real time | Slowest decision, ms"
)


def has_to_give_way(scene):
    """Whether it waits at an open line, with no stop owed, where others have right of way."""
    ego = scene.ego
    return ego.speed < WAITING_SPEED and any(
        line.give_way and not line.must_stop and 0.0 < line.s - ego.s < WAITING_ROOM
        for line in scene.lines
        if not line.closes <= ego.time < line.opens
    )


@lru_cache(maxsize=1)
def made(world, name, vehicles):
    keywords = {"observation": "full"} | ({"drive_on": "left"} if "left_hand" in world else {})
    env = mipdm_gym.make_env(world, **keywords)
    agents = [make_agent(name, env) for _ in range(vehicles)]
    return (env if vehicles == 1 else mipdm_gym.parallel_env(world, vehicles, **keywords)), agents


def ending_of(info):
    broken = [rule for rule, count in info["violations"].items() if count]
    ending = broken[0] if broken and info["is_success"] else info["outcome"]
    return {"arrives": info["is_success"], "ending": "at fault" if info["at_fault"] else ending}


def drive_alone(env, agent, seed):
    """It counts as giving way once it has waited for more than 2 s. Times are of the CPU."""
    world, observation = env.unwrapped, env.reset(seed=seed)[0]
    near, waits, spent, slowest = [], 0, 0.0, 0.0
    for step in range(10**6):
        start = time.process_time()
        action = agent.predict(observation)[0]
        slowest = max(slowest, time.process_time() - start) if step else 0.0
        observation, _, terminated, truncated, info = env.step(action)
        spent += time.process_time() - start if step else 0.0
        if step % 10 == 0:
            bodies = world.bodies()
            close = np.hypot(*(bodies[1:, :2] - bodies[0, :2]).T) < NEAR
            near.append(np.sum(close & (world.kinds()[1:] != Kind.PEDESTRIAN)))
            waits += has_to_give_way(mipdm_gym.Scene.from_observation(observation))
        if terminated or truncated:
            break
    traffic = {"near": float(np.mean(near)), "gives_way": bool(waits > 2)}
    return [ending_of(info) | traffic | {"time": step * world.dt, "cpu": spent, "slowest": slowest}]


def drive_together(env, agents, seed):
    observations, endings = env.reset(seed=seed)[0], []
    drivers = dict(zip(env.agents, agents, strict=True))
    while env.agents:
        actions = {name: drivers[name].predict(observations[name])[0] for name in env.agents}
        observations, _, _, _, infos = env.step(actions)
        endings += [ending_of(infos[name]) for name in actions if name not in env.agents]
    return endings


def drive(task):
    world, name, vehicles, seed = task
    env, agents = made(world, name, vehicles)
    for agent in agents:
        agent.reset()
    alone = vehicles == 1
    return task, drive_alone(env, agents[0], seed) if alone else drive_together(env, agents, seed)


def print_row(world, agent, rows):
    endings = Counter(row["ending"] for row in rows)
    shares = (np.mean([row["arrives"] for row in rows]), endings.pop("success", 0) / len(rows))
    cells = [world[-40:], agent, len(rows), *(f"{share:.1%}" for share in shares)]
    cells += [endings.pop("at fault", 0), dict(endings) or ""]
    if "near" in rows[0]:
        near, gives_way, simulated, cpu = (
            np.mean([row[key] for row in rows]) for key in ("near", "gives_way", "time", "cpu")
        )
        slowest = 1e3 * max(row["slowest"] for row in rows)
        cells += [f"{near:.1f}", f"{gives_way:.0%}", f"{simulated / cpu:.0f}", f"{slowest:.0f}"]
    print("|", " | ".join(map(str, cells)), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", default=["town"])
    parser.add_argument("--agents", nargs="+", default=["mipdm", "idm"], help='or "ablations"')
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--vehicles", type=int, default=1)
    parser.add_argument("--seed", type=int, default=100_000, help="the first")
    parser.add_argument("--log", type=Path)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    worlds = expand_sets(options.worlds)
    agents, seeds = (
        agents_named(options.agents),
        range(options.seed, options.seed + options.episodes),
    )
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    done = {tuple(task): rows for task, rows in map(json.loads, lines)}
    tasks = [(w, a, options.vehicles, seed) for a in agents for w in worlds for seed in seeds]
    for agent in agents:  # compile before the workers start
        drive(("overtake", agent, 1, 0))
    with multiprocessing.Pool(options.jobs) as pool:
        for task, rows in pool.imap_unordered(drive, [t for t in tasks if t not in done], 5):
            done[task] = rows
            if options.log:
                with options.log.open("a") as file:
                    print(json.dumps([task, rows]), file=file)
    print(f"| {COLUMNS} |\n" + "|---" * (COLUMNS.count("|") + 1) + "|")
    for agent in agents:
        for world in [*worlds, "all"] if len(worlds) > 1 else worlds:
            own = [task for task in tasks if task[1] == agent and world in (task[0], "all")]
            print_row(world, agent, [row for task in own for row in done[task]])


if __name__ == "__main__":
    main()
