"""Fuzz the solver against enumeration, on small problems of many families, big-Ms and scalings.

Each seed draws one model and enumerates it, and then states it as up to 16 problems, with different
big-Ms, units and settings. With --journal, a run that was stopped goes on where it was. The exit
status is 1 if any status, solution or bound is wrong.
"""

import argparse
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from solver_enumeration import REFERENCE_M, NoReferenceError, enumerate_optimum, exact_violation
from solver_families import BIG_M_FAMILIES, KINDS, random_problem, rescaled

from mipdm_gym.solver import Miqp, Result, Settings, solve

FAMILIES = (*KINDS, *BIG_M_FAMILIES)
SWITCHES = [field.name for field in fields(Settings) if field.type is bool]
ROUNDS = 4
NOISE = 1e-6
"""By how much, relative to the optimum or to 1, a bound may exceed what HiGHS finds."""
VIOLATION = 1e-4
"""By how much a solution may violate a row in the model's own units, and so gain on the optimum."""
SCALED_GAP = 1e-4
"""The absolute gap in the model's units, for a problem in others. The solver must guess those."""
LOOSE = 1e3
"""The largest bound that the solver takes for a variable's size."""


class Trial(NamedTuple):
    model: Miqp
    optimum: float
    big: float
    problem: Miqp
    """The model with its variables in `unit`, and its objective multiplied by `cost`."""
    unit: np.ndarray
    cost: float
    settings: dict[str, Any]

    def misleads(self) -> bool:
        """Whether a loose bound or a big-M is small enough, in its new unit, to pass for a size.

        The solver's tolerances then follow that size, so only its status and bound are judged.
        """
        reach = np.maximum(abs(self.model.lb), abs(self.model.ub))
        loose = np.minimum(np.where(reach >= LOOSE, reach, np.inf), self.big or np.inf)
        return bool((loose / self.unit <= 2 * LOOSE)[self.unit > 2].any())


def trials(seed: int) -> Iterator[Trial]:
    """A seed's model as it is, with other settings, in other units, and with both, in rounds."""
    family, rng = FAMILIES[seed % len(FAMILIES)], np.random.default_rng([seed, 1])
    has_big_m = family in BIG_M_FAMILIES

    @cache
    def state(big: float) -> Miqp:
        if has_big_m:
            return BIG_M_FAMILIES[family](np.random.default_rng(seed), big)
        return random_problem(seed, family)

    optimum, x = enumerate_optimum(state(REFERENCE_M))
    least = np.log10(1e3 * (1.0 if x is None else max(1.0, abs(x).max())))
    plain = set()
    for scaled in (False, True) * ROUNDS:
        for chosen in ({}, _random_settings(rng)):
            big = float(10 ** rng.integers(np.ceil(least), 16)) if has_big_m else 0.0
            if not (scaled or chosen):
                if big in plain:
                    continue
                plain.add(big)
            problem = model = state(big)
            unit, cost = np.ones(len(model.q)), 1.0
            if scaled:
                decades = rng.choice([1, 3, 6])
                cost, common = 10 ** (rng.uniform(-1, 1, 2) * (2 * decades, decades))
                problem, unit = rescaled(model, rng.integers(2**32), decades, cost, common, big > 0)
            if _has_same_limits(model, problem):
                yield Trial(model, optimum, big, problem, unit, cost, chosen)


def _random_settings(rng: np.random.Generator) -> dict[str, Any]:
    return {name: bool(rng.random() < 0.7) for name in SWITCHES} | {
        "reliability": int(rng.choice([0, 2])),
        "probing_after": int(rng.choice([0, 2, 50])),
        "open_nodes": int(rng.choice([0, 512])),
        "gap": float(rng.choice([1e-4, 1e-6])),
    }


def _has_same_limits(model: Miqp, problem: Miqp) -> bool:
    """Scaling can take a row's limit to 1e20, which means that there is none."""
    return all(
        ((abs(before) < 1e20) == (abs(after) < 1e20)).all()
        for before, after in ((model.lower, problem.lower), (model.upper, problem.upper))
    )


def verdict(trial: Trial, result: Result) -> str:
    """Either "solved" or "unsolved", or else what is wrong."""
    optimum, objective = trial.optimum, result.objective / trial.cost
    size = max(1.0, abs(optimum)) if optimum < np.inf else 1.0
    if result.status not in ("optimal", "infeasible", "numerical_error"):
        return "wrong status"
    if result.bound / trial.cost > optimum + NOISE * size:
        return "wrong bound"
    if result.x is not None and not trial.misleads():
        p, x = trial.model, result.x * trial.unit
        violation = max(exact_violation(p, x), (p.lb - x).max(), (x - p.ub).max())
        if violation > VIOLATION or (x[p.integer] % 1).any():
            return "wrong solution"
        if objective < optimum - VIOLATION * size:
            return "wrong optimum"
        floor = NOISE if trial.problem is trial.model else SCALED_GAP
        allowed = (trial.settings.get("gap", 1e-4) + NOISE + floor) * size
        if result.status == "optimal" and objective > optimum + allowed:
            return "wrong optimum"
    return "unsolved" if result.status == "numerical_error" else "solved"


def fuzz(seed: int) -> list[tuple[float, str]]:
    """The big-M and the verdict of each of a seed's problems. None if HiGHS fails on the model."""
    try:
        return [(t.big, verdict(t, solve(t.problem, **t.settings))) for t in trials(seed)]
    except NoReferenceError:
        return []


def _read_journal(journal: Path) -> dict[int, list[tuple[float, str]]]:
    """Also drops a last line that was cut off."""
    text = journal.read_text() if journal.exists() else ""
    text = text[: text.rfind("\n") + 1]
    journal.write_text(text)
    return dict(map(json.loads, text.splitlines()))


def _print_table(title: str, verdicts: Iterable[tuple[str, str]]) -> None:
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for group, found in verdicts:
        groups[group][found] += 1
    print(f"\n| {title} | Problems | Solved | Numerical error | Wrong |\n" + "|---" * 5 + "|")
    for group, count in [*sorted(groups.items()), ("all", sum(groups.values(), Counter()))]:
        total, solved, unsolved = count.total(), count["solved"], count["unsolved"]
        wrong = total - solved - unsolved
        print(f"| {group} | {total:,} | {solved / max(total, 1):.2%} | {unsolved} | {wrong} |")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=100_000, help="at least so many")
    parser.add_argument("--seed", type=int, default=0, help="the first model's")
    parser.add_argument("--journal", type=Path, help="a file that keeps each seed's verdicts")
    options = parser.parse_args(arguments)
    known = _read_journal(options.journal) if options.journal else {}
    done, count, seed = {}, 0, options.seed
    with ExitStack() as stack:
        journal = options.journal and stack.enter_context(options.journal.open("a", buffering=1))
        while count < options.problems:
            done[seed] = known[seed] if seed in known else fuzz(seed)
            if journal and seed not in known:
                journal.write(json.dumps([seed, done[seed]]) + "\n")
            count, seed = count + len(done[seed]), seed + 1
    rows = [(seed, big, found) for seed, results in done.items() for big, found in results]
    _print_table("Family", ((FAMILIES[seed % len(FAMILIES)], found) for seed, _, found in rows))
    _print_table("M", ((f"1e{np.log10(big):02.0f}", found) for _, big, found in rows if big))
    skipped = sum(not results for results in done.values())
    print(f"\nHiGHS gave no reference for {skipped} of {len(done)} models.")
    wrong = [row for row in rows if row[2].startswith("wrong")]
    for seed, big, found in wrong:
        print(f"seed {seed}, {FAMILIES[seed % len(FAMILIES)]}, M = {big:g}: {found}")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
