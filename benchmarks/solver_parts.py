"""What each part of BB-ASIPM gains, and how its time grows with the horizon and the obstacles."""

import argparse
from typing import Any

import numpy as np
from solver_problems import Call, Timed, episodes, replay

from mipdm_gym.solver import Status

NODE_LIMIT = 5000
CHANGES: list[dict[str, Any]] = [
    {},
    {"propagation": False},
    {"redundant_rows": False},
    {"dual_fixing": False},
    {"strengthening": False},
    {"probing_work": 0},
    {"probing_after": 0},
    {"defer_sets": False},
    {"cost_fixing": False},
    {"pseudo_costs": False},
    {"reliability": 1},
    {"active_set": False},
    {"warm_start": False},
    {"early_termination": False},
    {"tree_propagation": False},
]
HORIZONS = (15, 30, 45, 60)
OBSTACLES = (3, 6, 9, 12)


def measure(recorded: list[list[Call]], warm: bool, repeats: int, **settings: Any) -> list[Timed]:
    """Each solve's least time over the repeats, which are otherwise identical."""
    runs = [
        [
            timed
            for calls in recorded
            for timed in replay(calls, warm, node_limit=NODE_LIMIT, **settings)
        ]
        for _ in range(repeats)
    ]
    return [min(same, key=lambda timed: timed.seconds) for same in zip(*runs, strict=True)]


def cells(answers: list[Timed]) -> str:
    seconds = np.mean([timed.seconds for timed in answers])
    nodes = np.mean([timed.result.nodes for timed in answers])
    iterations = np.mean([timed.result.iterations for timed in answers])
    limited = sum(timed.result.status is Status.NODE_LIMIT for timed in answers)
    note = f" ({limited} at the node limit)" if limited else ""
    return f"{1e3 * seconds:.2f}{note} | {nodes:.1f} | {iterations:.0f}"


def compare_parts(seeds: range, repeats: int) -> None:
    recorded = [calls for _, calls in episodes(seeds)]
    print("| Setting | Cold, ms | Nodes | Iterations | Warm, ms | Nodes | Iterations |")
    print("|---" * 7 + "|")
    for change in CHANGES:
        name = ", ".join(f"`{key}={value}`" for key, value in change.items()) or "defaults"
        cold, warm = (cells(measure(recorded, warm, repeats, **change)) for warm in (False, True))
        print(f"| {name} | {cold} | {warm} |", flush=True)


def compare_sizes(seeds: range, repeats: int) -> None:
    print("| Size | Variables | Warm, ms | Nodes | Iterations | µs an iteration, all included |")
    print("|---" * 6 + "|")
    sizes = [("horizon", size, ("overtake", "intersection", "merge")) for size in HORIZONS]
    sizes += [("obstacles", size, ("dense-highway",)) for size in OBSTACLES]
    for name, size, scenarios in sizes:
        recorded = [calls for _, calls in episodes(seeds, scenarios, **{name: size})]
        answers = measure(recorded, True, repeats)
        each = sum(t.seconds for t in answers) / sum(t.result.iterations for t in answers)
        variables = len(recorded[0][0].problem.q)
        print(
            f"| `{name}={size}` | {variables} | {cells(answers)} | {1e6 * each:.1f} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["parts", "sizes"])
    parser.add_argument("--episodes", type=int, default=1, help="for each scenario")
    parser.add_argument("--seed", type=int, default=0, help="the first episode's")
    parser.add_argument("--repeats", type=int, default=2, help="a solve's least time counts")
    arguments = parser.parse_args()
    if min(arguments.episodes, arguments.repeats) < 1:
        parser.error("--episodes and --repeats must be at least 1")
    study = compare_parts if arguments.study == "parts" else compare_sizes
    study(range(arguments.seed, arguments.seed + arguments.episodes), arguments.repeats)


if __name__ == "__main__":
    main()
