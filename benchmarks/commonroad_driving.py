"""Drive every CommonRoad file in a folder, and have the official checker judge the solutions.

The checker needs an older commonroad-io, and two of its dependencies are not free for commercial
use, so it has an environment of its own:

    python -m venv checker
    checker/bin/pip install commonroad-io==2024.3
    checker/bin/pip install "commonroad-drivability-checker[triangle]==2025.4.0"
    python benchmarks/commonroad_driving.py FOLDER --checker checker/bin/python
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import mipdm_gym

CHECK_SCRIPT = Path(__file__).with_name("commonroad_check.py")


def drive(file, agent_name, solution):
    """One row of the results."""
    try:
        env = mipdm_gym.make_env(file)
    except mipdm_gym.UserError as error:
        return {"file": file.name, "refused": str(error).removeprefix(f"cannot drive {file}: ")}
    agent = mipdm_gym.make_agent(agent_name, env)
    observation, _ = env.reset(seed=0)
    done = False
    while not done:
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        done = terminated or truncated
    env.unwrapped.save_solution(solution)
    return {
        "file": file.name,
        "goal": "position" if env.unwrapped.has_goal_position else "time",
        "outcome": info["outcome"],
        "at_fault": info["at_fault"],
        "violations": [rule for rule, count in info["violations"].items() if count],
    }


def official_verdicts(python, pairs):
    """For each pair of a scenario and a solution, "valid" or why it is not."""
    request = json.dumps([[str(path) for path in pair] for pair in pairs])
    answer = subprocess.run(
        [python, "-I", CHECK_SCRIPT], input=request, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(answer.stdout.splitlines()[-1])


def print_files(rows):
    print("| File | Goal | Outcome | Violations | Official checker |\n|---|---|---|---|---|")
    for row in rows:
        if "refused" in row:
            cells = [row["file"], "", f"refused: {row['refused']}", "", ""]
        else:
            outcome = row["outcome"] + (", at fault" if row["at_fault"] else "")
            violations = ", ".join(row["violations"])
            cells = [row["file"], row["goal"], outcome, violations, row.get("verdict", "not run")]
        print("|", " | ".join(cells), "|")


def print_rates(rows, checked):
    driven = [row for row in rows if "refused" not in row]
    print(f"\n{len(rows)} files, {len(rows) - len(driven)} refused")

    def rate(title, among, passes):
        if among:
            count = sum(map(passes, among))
            print(f"{title}: {count} of {len(among)} ({count / len(among):.0%})")

    def is_met(row):
        return row["verdict"] == "valid" if checked else row["outcome"] == "success"

    rate(
        "No at-fault collision", driven, lambda r: r["outcome"] != "collision" or not r["at_fault"]
    )
    judge = "the official checker" if checked else "our own verdict"
    for goal in ("time", "position"):
        among = [row for row in driven if row["goal"] == goal]
        rate(f"Goals of {goal} met, by {judge}", among, is_met)
    if checked:
        rate("Our successes accepted", [r for r in driven if r["outcome"] == "success"], is_met)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--agent", default="mipdm")
    parser.add_argument("--checker", help="the Python of the checker's environment")
    parser.add_argument(
        "--out", type=Path, default=Path("results/commonroad"), help="for solutions"
    )
    options = parser.parse_args()
    files = sorted(options.folder.glob("*.xml"))
    if not files:
        sys.exit(f"there is no XML file in {options.folder}")
    options.out.mkdir(parents=True, exist_ok=True)
    solutions = [options.out / f"{file.stem}.solution.xml" for file in files]
    rows = [drive(file, options.agent, path) for file, path in zip(files, solutions, strict=True)]
    if options.checker:
        driven = [index for index, row in enumerate(rows) if "refused" not in row]
        verdicts = official_verdicts(options.checker, [(files[i], solutions[i]) for i in driven])
        for index, verdict in zip(driven, verdicts, strict=True):
            rows[index]["verdict"] = verdict
    print_files(rows)
    print_rates(rows, bool(options.checker))


if __name__ == "__main__":
    main()
