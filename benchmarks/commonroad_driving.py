"""Drive every CommonRoad file in a folder, and have the official checker judge the solutions.

The checker needs an older commonroad-io, and two of its dependencies are not free for commercial
use, so it has an environment of its own:

    python -m venv checker
    checker/bin/pip install commonroad-io==2024.3
    checker/bin/pip install "commonroad-drivability-checker[triangle]==2025.4.0"
    python benchmarks/commonroad_driving.py FOLDER --checker checker/bin/python

Two kinds of file are listed and left out, by rules that run no agent: those whose start is partly
off the road, and those whose goal cannot be reached lawfully even on an empty road.
"""

import argparse
import json
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from ablations import agents_named, make_agent
from held_out import is_held_out_scenario

import mipdm_gym
from mipdm_gym.envs.world.judge import SPEED_TOLERANCE
from mipdm_gym.scene import FAR

CHECK_SCRIPT = Path(__file__).with_name("commonroad_check.py")
EXCUSED_SLOWING = 1.0  # m/s² at which a start above the limit must be worked off


def can_reach_goal(env):
    """Whether full throttle up to each limit, and waiting only for red lights, arrives in time.

    Bends are ignored and braking is instant, so no lawful drive is faster.
    """
    trip, vehicle, dt = env.trip(), env.vehicle, env.dt
    if trip.goal.s_min >= FAR or trip.goal.time_max >= FAR:
        return True
    s, start_speed = trip.start, env.bodies()[0, 5]
    speed, front = start_speed, 0.5 * vehicle.length
    for time in np.arange(dt, trip.goal.time_max + 0.5 * dt, dt):
        limit = max(trip.road.zone_at(s).speed_limit, start_speed - EXCUSED_SLOWING * time)
        speed = min(speed + vehicle.max_acceleration * dt, limit + SPEED_TOLERANCE)
        red = [c.s for c in trip.road.crossings if c.light and c.light.colour(time) == "red"]
        s = min([s + speed * dt, *(line - front for line in red if line - front >= s)])
    return s >= trip.goal.s_min


def survey(file):
    """Why a file is left out, or None."""
    try:
        env = mipdm_gym.make_env(file).unwrapped
    except mipdm_gym.UserError as error:
        return "refused: " + str(error).removeprefix(f"cannot drive {file}: ")
    env.reset(seed=0)
    if env._world.starts_off_road:
        return "starts off the road"
    return None if can_reach_goal(env) else "no lawful drive reaches the goal"


def drive(file, name, traffic, solution):
    env = mipdm_gym.make_env(file, traffic=traffic, observation="full")
    agent = make_agent(name, env)
    observation, _ = env.reset(seed=0)
    done = False
    while not done:
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        done = terminated or truncated
    if solution:
        env.unwrapped.save_solution(solution)
    ending = info["outcome"]
    if ending == "collision":
        ending = "at fault" if info["at_fault"] else "hit"
    broken = [rule for rule, count in info["violations"].items() if count]
    own_tracks = env.unwrapped._world.own_tracks
    return {"file": file.name, "ending": ending, "violations": broken, "own_tracks": own_tracks}


def confirm(python, folder, rows, solutions):
    """Ask the official checker about each success, and rename those that it rejects."""
    won = [row for row in rows if row["ending"] == "success"]
    request = [
        [str(folder / row["file"]), str(solutions / row["file"]), row["own_tracks"]] for row in won
    ]
    answer = subprocess.run(
        [python, "-I", CHECK_SCRIPT],
        input=json.dumps(request),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    for row, verdict in zip(won, json.loads(answer.stdout.splitlines()[-1]), strict=True):
        row["ending"] = "success" if verdict == "valid" else f"rejected: {verdict}"


def print_rates(name, traffic, rows):
    for title, held in (("held out", True), ("tuning", False)):
        own = [row for row in rows if is_held_out_scenario(row["file"]) == held]
        endings = Counter(row["ending"] for row in own)
        if own:
            won, faults = endings.pop("success", 0), endings["at fault"] + endings["off_road"]
            broken = sum(bool(row["violations"]) for row in own)
            cells = (name, traffic, title, len(own), f"{won / len(own):.1%}", faults, broken)
            print("|", " | ".join(map(str, (*cells, dict(endings)))), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--agents", nargs="+", default=["mipdm", "idm"], help='or "ablations"')
    parser.add_argument("--traffic", nargs="+", default=["replay", "reactive"])
    parser.add_argument("--held-out", action="store_true", help="drive only those files")
    parser.add_argument("--checker", help="the Python of the checker's environment")
    parser.add_argument("--out", type=Path, default=Path("results/commonroad"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    files = sorted(options.folder.glob("*.xml"))
    files = [file for file in files if is_held_out_scenario(file) or not options.held_out]
    if not files:
        sys.exit(f"there is no XML file in {options.folder}")
    causes = {file: survey(file) for file in files}
    for file in filter(causes.get, files):
        print(f"left out: {file.name}: {causes[file]}")
    files = [file for file in files if not causes[file]]
    options.out.mkdir(parents=True, exist_ok=True)
    print("\n| Agent | Traffic | Files | Driven | Success | At fault | Violations | Endings |")
    print("|---" * 8 + "|")
    for name in agents_named(options.agents):
        for traffic in options.traffic:
            checked = options.checker and traffic == "replay"
            rows = [drive(f, name, traffic, checked and options.out / f.name) for f in files]
            if checked:
                confirm(options.checker, options.folder, rows, options.out)
            (options.out / f"{name}-{traffic}.json").write_text(json.dumps(rows, indent=1))
            print_rates(name, traffic, rows)


if __name__ == "__main__":
    main()
