"""Solve a folder of public problems, and compare with their known optima.

The folder holds INDEX.tsv, with the columns `file` and `optimum`, and one .npz a problem: the
arguments of `Miqp`, with P and A as `_row`, `_col` and `_data`. A file's family is its name up to
the first hyphen. The exit status is 1 if any answer is wrong.
"""

import argparse
import csv
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy import sparse

from mipdm_gym.solver import Miqp, Result, Status, solve

ACCURACY = 1e-5


def load(file: Path) -> Miqp:
    with np.load(file) as data:
        n, m = len(data["q"]), len(data["lower"])
        P, A = (
            sparse.coo_array((data[f"{x}_data"], (data[f"{x}_row"], data[f"{x}_col"])), shape=shape)
            for x, shape in (("P", (n, n)), ("A", (m, n)))
        )
        rest = (data[name] for name in ("lower", "upper", "lb", "ub", "integer", "constant"))
        return Miqp(P, data["q"], A, *rest)


def verdict(result: Result, optimum: float) -> str:
    allowed = ACCURACY * max(1.0, abs(optimum))
    if result.bound > optimum + allowed or result.objective < optimum - allowed:
        return "wrong"
    if result.status is Status.OPTIMAL:
        return "solved" if result.objective <= optimum + allowed else "wrong"
    return "unsolved"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=5.0, help="seconds a problem")
    arguments = parser.parse_args()
    index = arguments.folder / "INDEX.tsv"
    if not index.is_file():
        parser.error(f"there is no {index}")
    families: dict[str, Counter[str]] = defaultdict(Counter)
    for row in csv.DictReader(index.read_text("utf-8-sig").splitlines(), delimiter="\t"):
        problem = load(arguments.folder / row["file"])
        result = solve(problem, gap=ACCURACY / 10, time_limit=arguments.time_limit)
        found = verdict(result, float(row["optimum"]))
        families[row["file"].split("-")[0]][found] += 1
        print(
            f"{row['file']:26} {found:9} {result.status:16} {result.objective:15.8g} "
            f"{result.bound:15.8g} {1e3 * result.solve_time:9.1f} ms"
        )
    for family, count in families.items():
        print(f"{family}: {count['solved']} of {count.total()} solved, {count['wrong']} wrong")
    return int(any(count["wrong"] for count in families.values()))


if __name__ == "__main__":
    sys.exit(main())
