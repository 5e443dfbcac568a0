"""95% intervals, and tests of differences between episodes that are paired by seed."""

import math
from typing import Any

import numpy as np
from scipy import special

LEVEL = 0.05
_Z = float(special.ndtri(1.0 - LEVEL / 2))

Estimate = dict[str, Any]  # mean, low, high and n; a difference adds p and significant


def rate(hits: np.ndarray) -> Estimate:
    """The share of true values, with Wilson's interval."""
    n, share = len(hits), float(np.mean(hits))
    shrink = 1.0 + _Z**2 / n
    centre = (share + _Z**2 / (2 * n)) / shrink
    half = _Z * math.sqrt(share * (1.0 - share) / n + _Z**2 / (4 * n * n)) / shrink
    low, high = (0.0 if share == 0 else centre - half), (1.0 if share == 1 else centre + half)
    return {"mean": share, "low": low, "high": high, "n": n}


def mean(values: np.ndarray, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """The mean, with Student's interval cut to the possible range. One value gives no interval."""
    n, centre = len(values), float(np.mean(values))
    if n < 2:
        return {"mean": centre, "low": None, "high": None, "n": n}
    half = float(special.stdtrit(n - 1, 1.0 - LEVEL / 2)) * _standard_error(values)
    low, high = max(centre - half, least), min(centre + half, most)
    return {"mean": centre, "low": low, "high": high, "n": n}


def rate_difference(first: np.ndarray, second: np.ndarray) -> Estimate:
    """`first - second`, with Bonett and Price's interval and McNemar's exact test."""
    n, wins, losses = len(first), int(np.sum(first > second)), int(np.sum(first < second))
    ahead, behind = (wins + 1) / (n + 2), (losses + 1) / (n + 2)
    half = _Z * math.sqrt((ahead + behind - (ahead - behind) ** 2) / (n + 2))
    low, high = max(ahead - behind - half, -1.0), min(ahead - behind + half, 1.0)
    p = min(1.0, 2.0 * float(special.bdtr(min(wins, losses), wins + losses, 0.5)))
    return _tested({"mean": (wins - losses) / n, "low": low, "high": high, "n": n}, p)


def mean_difference(first: np.ndarray, second: np.ndarray, span: float = math.inf) -> Estimate:
    """`first - second`, with the paired t interval, cut to ±`span`, and the paired t test."""
    differences = first - second
    estimate, n = mean(differences, -span, span), len(differences)
    if n < 2:
        return _tested(estimate, 1.0)
    if (error := _standard_error(differences)) > 0.0:
        return _tested(estimate, 2.0 * float(special.stdtr(n - 1, -abs(estimate["mean"]) / error)))
    # Equal differences leave t undefined, so the sign test answers.
    return _tested(estimate, 0.5 ** (n - 1) if estimate["mean"] else 1.0)


def _standard_error(values: np.ndarray) -> float:
    return float(np.std(values - values[0], ddof=1)) / math.sqrt(len(values))


def _tested(estimate: Estimate, p: float) -> Estimate:
    return estimate | {"p": p, "significant": p < LEVEL}
