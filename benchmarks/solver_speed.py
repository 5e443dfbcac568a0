"""BB-ASIPM against CPLEX (or HiGHS) on the planner's closed-loop problems: optima and CPU time.

Both get one thread and a gap of 1e-4. The exit status is 1 if any optimum differs.
"""

import argparse
import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from solver_peers import GAP, Answer, solve_with_cplex, solve_with_highs
from solver_problems import Timed, episodes, replay

from mipdm_gym.solver import Solver, Status

NOISE = 1e-5
"""What two optima may differ by beyond the gap, as both solvers have feasibility tolerances."""


class Pair(NamedTuple):
    ours: Timed
    theirs: Answer

    def agrees(self) -> bool:
        result, objective = self.ours.result, self.theirs.objective
        if objective == np.inf:
            return result.status is Status.INFEASIBLE
        size = max(1.0, abs(objective))
        close = abs(result.objective - objective) <= (GAP + NOISE) * size
        return (
            result.status is Status.OPTIMAL and close and result.bound <= objective + NOISE * size
        )


def table_row(name: str, pairs: list[Pair]) -> str:
    ours = 1e3 * np.array([pair.ours.seconds for pair in pairs])
    theirs = 1e3 * np.array([pair.theirs.seconds for pair in pairs])
    nodes = np.array([pair.ours.result.nodes for pair in pairs])
    iterations = np.array([pair.ours.result.iterations for pair in pairs])
    return (
        f"| {name} | {len(pairs)} | {ours.mean():.2f} / {ours.max():.1f} "
        f"| {theirs.mean():.1f} / {theirs.max():.0f} "
        f"| {theirs.mean() / ours.mean():.1f} / {theirs.max() / ours.max():.1f} "
        f"| {nodes.mean():.1f} / {nodes.max()} | {iterations.mean():.0f} / {iterations.max()} |"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1, help="for each of the eight scenarios")
    parser.add_argument("--seed", type=int, default=0, help="the first episode's")
    parser.add_argument("--agent", choices=["mipdm", "mipdm-paper"], default="mipdm")
    parser.add_argument("--linear", action="store_true", help="the MILP variant, against HiGHS")
    parser.add_argument("--every", type=int, default=1, help="compare only every n-th problem")
    arguments = parser.parse_args()
    if min(arguments.episodes, arguments.every) < 1:
        parser.error("--episodes and --every must be at least 1")
    peer, peer_name = (
        (solve_with_highs, "HiGHS") if arguments.linear else (solve_with_cplex, "CPLEX")
    )
    settings = {
        "agent_name": arguments.agent,
        "cost": "linear" if arguments.linear else "quadratic",
    }
    seeds = range(arguments.seed, arguments.seed + arguments.episodes)

    pairs: dict[bool, dict[str, list[Pair]]] = {False: defaultdict(list), True: defaultdict(list)}
    refused = differing = workspace = 0
    for scenario, calls in episodes(seeds, **settings):
        workspace = max(workspace, Solver(calls[0].problem).workspace_bytes)
        for warm in (False, True):
            answers = replay(calls, warm, gap=GAP)
            for index in range(0, len(calls), arguments.every):
                call = calls[index]
                theirs = peer(call.problem, call.start if warm else None)
                if theirs is None:
                    refused += not warm
                    continue
                pair = Pair(answers[index], theirs)
                pairs[warm][scenario].append(pair)
                if not pair.agrees():
                    differing += 1
                    result = pair.ours.result
                    print(
                        f"{scenario}, solve {index}: {result.status} {result.objective} "
                        f"with bound {result.bound}, but {peer_name} has {theirs.objective}"
                    )

    for warm, by_scenario in pairs.items():
        print(f"\nBoth {'warm, from the same start' if warm else 'cold'}; mean / worst\n")
        print(f"| Scenario | Problems | Ours, ms | {peer_name}, ms | Ratio | Nodes | Iterations |")
        print("|---" * 7 + "|")
        everything = [pair for group in by_scenario.values() for pair in group]
        for name, group in {**by_scenario, "all": everything}.items():
            print(table_row(name, group))
    print(f"\n{differing} answers differ. {peer_name} refused {refused} problems as too large.")
    print(f"Our workspace is {workspace / 1e6:.2f} MB.")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
