"""`mipdm` and `idm` on generated files of ordinary streets, and on any files of your own.

python benchmarks/agent_streets.py runs/streets --files mine.yaml

Each generated file is driven once, with its own seed. A run that is stopped resumes.
"""

import argparse
import json
import multiprocessing
from collections import Counter
from functools import cache
from pathlib import Path

from street_generator import as_yaml, generate

import mipdm_gym


@cache
def made(file, agent, traffic):
    env = mipdm_gym.make_env(file, observation="full", **({"traffic": traffic} if traffic else {}))
    return env, mipdm_gym.make_agent(agent, env)


def drive(task):
    group, file, name, seed, traffic = task
    env, agent = (made.__wrapped__ if group == "generated" else made)(file, name, traffic)
    observation, done = env.reset(seed=seed)[0], False
    while not done:
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        done = terminated or truncated
    broken = [rule for rule, count in info["violations"].items() if count]
    ending = "at fault" if info["at_fault"] else broken[0] if broken else info["outcome"]
    return {"group": group, "agent": name, "seed": seed, "ending": ending}


def episodes(arguments):
    """The group, file and seed of each episode."""
    for seed in range(arguments.seed, arguments.seed + arguments.generated):
        file = arguments.folder / f"{seed}.yaml"
        file.write_text(as_yaml(generate(seed)))
        yield "generated", str(file), seed
    for file in arguments.files:
        for seed in range(arguments.seed, arguments.seed + arguments.episodes):
            yield file.stem, str(file), seed


def print_table(records, agents):
    print("| Files | Agent | Clean | Other endings | Only the last agent is clean |")
    print("|---|---|---|---|---|")
    endings = {(r["group"], r["agent"], r["seed"]): r["ending"] for r in records}
    for group, agent in ((g, a) for g in dict.fromkeys(key[0] for key in endings) for a in agents):
        own = {key[2]: ending for key, ending in endings.items() if key[:2] == (group, agent)}
        failed = sorted(seed for seed, ending in own.items() if ending != "success")
        lost = [seed for seed in failed if endings.get((group, agents[-1], seed)) == "success"]
        others = dict(Counter(own[seed] for seed in failed))
        print(f"| {group} | {agent} | {len(own) - len(failed)} of {len(own)} | {others} | {lost} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--agents", nargs="+", default=["mipdm", "idm"])
    parser.add_argument("--generated", type=int, default=2000)
    parser.add_argument("--files", type=Path, nargs="*", default=[])
    parser.add_argument("--episodes", type=int, default=100, help="of each of the files")
    parser.add_argument("--traffic")
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    journal = arguments.folder / f"episodes-{mipdm_gym.__version__}-{arguments.traffic}.jsonl"
    journal.touch()
    records = [json.loads(line) for line in journal.read_text().splitlines()]
    done = {(r["group"], r["agent"], r["seed"]) for r in records}
    tasks = [
        (group, file, agent, seed, arguments.traffic)
        for group, file, seed in episodes(arguments)
        for agent in arguments.agents
        if (group, agent, seed) not in done
    ]
    for agent in arguments.agents:  # compile before the workers start
        drive(("", "overtake", agent, 0, None))
    with multiprocessing.Pool(arguments.jobs) as pool, journal.open("a") as file:
        for record in pool.imap_unordered(drive, tasks):
            records.append(record)
            print(json.dumps(record), file=file, flush=True)
    print_table(records, arguments.agents)


if __name__ == "__main__":
    main()
