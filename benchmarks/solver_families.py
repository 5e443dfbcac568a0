"""Families of random problems with few enough integer points to list.

A family with a big-M gives the same problem for every M, apart from M itself. Wherever M is added
to a number, that number is a multiple of 1/8, so the sum is exact up to M = 1e15.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from mipdm_gym.solver import Miqp

KINDS = ("plain", "linear", "degenerate", "duplicate", "infeasible", "sets", "free")


def random_problem(seed: int, kind: str = "plain") -> Miqp:
    """A small problem around a planted point, with few enough integer points to list."""
    rng = np.random.default_rng(seed)
    if kind == "sets":
        return _disjunctive_problem(rng)
    whole, real, m = rng.integers(1, 5), rng.integers(0, 5), rng.integers(1, 8)
    n = whole + real
    integer = rng.permutation(n) < whole
    lb = rng.integers(-2, 1, n).astype(float)
    ub = lb + rng.integers(1, 3, n)
    point = np.where(integer, rng.integers(lb, ub + 1), rng.uniform(lb, ub))
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6)
    q = 3 * rng.normal(size=n)
    root = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.4)
    P = root.T @ root + np.diag(0.1 * ~integer)
    room = rng.exponential(size=(2, m))
    if kind in ("degenerate", "duplicate"):
        A, q, room, point = np.rint(2 * A), np.rint(q / 3), np.floor(room), np.rint(point)
    if kind == "linear" or (kind == "degenerate" and rng.random() < 0.5):
        P = 0 * P
    room[rng.random((2, m)) < 0.3] = np.inf
    room[:, rng.random(m) < 0.2] = 0.0
    centre = A @ point + (rng.normal(size=m) if kind == "infeasible" else 0.0)
    lower, upper = centre - room[0], centre + room[1]
    if kind == "duplicate":
        A = np.vstack([A, A, -2 * A])
        lower, upper = np.r_[lower, lower, -2 * upper], np.r_[upper, upper, -2 * lower]
    if kind == "free":
        lb[~integer & (rng.random(n) < 0.7)] = -np.inf
        ub[~integer & (rng.random(n) < 0.7)] = np.inf
    return Miqp(P, q, A, lower, upper, lb, ub, integer, constant=rng.normal())


def _disjunctive_problem(rng: Generator) -> Miqp:
    """A point that must lie in one half-plane of each of three sets, by big-M rows."""
    real, members, big = 3, 3, 40.0
    n = real + 3 * members
    rows, lower, upper = [], [], []
    for first in range(real, n, members):
        rows.append(np.isin(np.arange(n), range(first, first + members)) * 1.0)
        lower.append(1.0), upper.append(1.0)
        for member in range(first, first + members):
            for _ in range(rng.integers(1, 3)):
                row = np.r_[rng.normal(size=real), np.zeros(n - real)]
                row[member] = big
                rows.append(row), lower.append(-np.inf), upper.append(big + rng.normal() - 1.0)
    for _ in range(rng.integers(0, 3)):
        pair = rng.choice(range(real, n), 2, replace=False)
        rows.append(np.isin(np.arange(n), pair) * 1.0), lower.append(-np.inf), upper.append(1.0)
    integer = np.arange(n) >= real
    P = np.diag(~integer * float(rng.random() < 0.7))
    lb, ub = np.where(integer, 0, -3), np.where(integer, 1, 3)
    return Miqp(P, ~integer * rng.normal(size=n), np.array(rows), lower, upper, lb, ub, integer)


def _eighths(rng: Generator, low: float, high: float, size: int | tuple[int, int]) -> np.ndarray:
    return rng.integers(8 * low, 8 * high + 1, size) / 8


def _hessian(rng: Generator, n: int) -> np.ndarray:
    """Positive definite: diagonal, or dense and nearly singular."""
    if rng.random() < 0.25:
        return np.diag(rng.uniform(0.5, 2, n))
    root = rng.normal(size=(rng.integers(1, n + 1), n))
    return root.T @ root + rng.choice([1e-3, 0.1]) * np.eye(n)


def _with_binaries(
    H: np.ndarray, q: np.ndarray, rows: list[tuple], lb: np.ndarray | float, ub: np.ndarray | float
) -> Miqp:
    """The variables after those of H are binary. `rows` holds blocks of (lower, A, upper)."""
    binary = np.arange(len(q)) >= len(H)
    blocks = [np.atleast_2d(block) for _, block, _ in rows]
    lower, upper = (
        np.concatenate([np.full(len(b), row[side]) for b, row in zip(blocks, rows, strict=True)])
        for side in (0, 2)
    )
    low, high = np.zeros(len(q)), np.ones(len(q))
    low[~binary], high[~binary] = lb, ub
    P = block_diag(H, np.zeros((binary.sum(),) * 2))
    return Miqp(P, q, np.vstack(blocks), lower, upper, low, high, binary)


def cardinality(rng: Generator, big: float) -> Miqp:
    """Choose at most so many variables to be nonzero, with |x| <= M z."""
    k = rng.integers(2, 7)
    eye, reach = np.eye(k), rng.choice([np.inf, np.inf, big])
    q = np.r_[3 * rng.normal(size=k), rng.uniform(0, 2, k) * (rng.random() < 0.8)]
    rows = [
        (-np.inf, np.c_[eye, -big * eye], 0.0),
        (0.0, np.c_[eye, big * eye], np.inf),
        (-np.inf, np.arange(2 * k) >= k, rng.integers(1, k + 1)),
    ]
    return _with_binaries(_hessian(rng, k), q, rows, -reach, reach)


def portfolio(rng: Generator, big: float) -> Miqp:
    """Shares that add up to 1, of which a given number are held, each above a least share."""
    k = rng.integers(2, 6)
    eye, share, held = np.eye(k), np.arange(2 * k) < k, rng.integers(1, k + 1)
    rows = [
        (-np.inf, np.c_[eye, -big * eye], 0.0),
        (0.0, np.c_[eye, -np.diag(_eighths(rng, 0, 0.5, k))], np.inf),
        (1.0, share, 1.0),
        (rng.choice([0, held]), ~share, held),
    ]
    q = np.r_[rng.normal(size=k), rng.uniform(0, 0.3, k) * (rng.random() < 0.5)]
    return _with_binaries(_hessian(rng, k), q, rows, 0.0, np.inf)


def fixed_charge(rng: Generator, big: float) -> Miqp:
    """Open plants, at a price, to meet the demand of customers."""
    plants, customers = rng.integers(2, 5), rng.integers(1, 4)
    n, demand = plants * customers, rng.uniform(0.5, 20, customers)
    sent, received = np.kron(np.eye(plants), np.ones(customers)), np.tile(np.eye(customers), plants)
    rows = [
        (-np.inf, np.c_[sent, -big * np.eye(plants)], 0.0),
        (demand, np.c_[received, np.zeros((customers, plants))], demand + rng.choice([0, np.inf])),
    ]
    H = np.diag(rng.uniform(0.05, 1, n)) * (rng.random() < 0.4)
    q = np.r_[rng.uniform(0.1, 3, n), rng.uniform(1, 30, plants)]
    return _with_binaries(H, q, rows, 0.0, rng.choice([np.inf, big, 12.0]))


def indicators(rng: Generator, big: float) -> Miqp:
    """Binaries that switch inequalities and equalities on. Sometimes exactly one must be 1."""
    real, whole = rng.integers(1, 4), rng.integers(1, 5)
    m = whole + rng.integers(0, 4)
    normals, limits = _eighths(rng, -2, 2, (m, real)), _eighths(rng, -5, 2, m)
    normals[~normals.any(axis=1), 0] = 1.0
    switch, on_at = np.r_[np.arange(whole), rng.integers(0, whole, m - whole)], rng.random(m) < 0.7
    relief = np.eye(whole)[switch] * np.where(on_at, big, -big)[:, None]
    equal = rng.random(m) < 0.2
    rows = [
        (-np.inf, np.c_[normals, relief], limits + big * on_at),
        ((limits - big * on_at)[equal], np.c_[normals, -relief][equal], np.inf),
    ]
    if rng.random() < 0.5:
        rows.append((1.0, np.arange(real + whole) >= real, 1.0))
    reach = rng.choice([10.0, 1e4, big, np.inf])
    H = _hessian(rng, real) * (reach > 10 or rng.random() < 0.5)
    q = np.r_[2 * rng.normal(size=real), 5 * rng.normal(size=whole) * (rng.random() < 0.7)]
    return _with_binaries(H, q, rows, -reach, reach)


def sequencing(rng: Generator, big: float) -> Miqp:
    """Start three jobs on one machine near their due times. A binary orders each pair."""
    length, (first, second) = _eighths(rng, 0.5, 4, 3), np.triu_indices(3, 1)
    lead = np.c_[np.eye(3)[first] - np.eye(3)[second], big * np.eye(3)]
    rows = [(-np.inf, lead, big - length[first]), (length[second], lead, np.inf)]
    weight, due, quadratic = rng.uniform(0.5, 3, 3), rng.uniform(0, 5, 3), rng.random() < 0.5
    weight *= rng.random(3) < 0.8
    q = np.r_[-weight * due if quadratic else weight, np.zeros(3)]
    release, deadline = rng.uniform(0, 2, 3), rng.choice([5.0, big, np.inf])
    return _with_binaries(np.diag(weight) * quadratic, q, rows, release, deadline)


def rectifiers(rng: Generator, big: float) -> Miqp:
    """Optimise over a layer of a neural network, with y = max(0, Wx + b)."""
    inputs, k = rng.integers(1, 3), rng.integers(1, 5)
    W, b, eye = _eighths(rng, -2, 2, (k, inputs)), _eighths(rng, -2, 2, k), np.eye(k)
    rows = [
        (b, np.c_[-W, eye, 0 * eye], np.inf),
        (-np.inf, np.c_[-W, eye, big * eye], b + big),
        (-np.inf, np.c_[0 * W, eye, -big * eye], 0.0),
    ]
    quadratic, is_input = rng.random() < 0.5, np.arange(inputs + k) < inputs
    H = _hessian(rng, inputs + k) * quadratic
    q, reach = np.r_[2 * rng.normal(size=inputs + k), np.zeros(k)], np.inf if quadratic else 3.0
    lb, ub = np.where(is_input, -reach, 0.0), np.where(is_input, reach, np.inf)
    return _with_binaries(H, q, rows, lb, ub)


def lots(rng: Generator, big: float) -> Miqp:
    """Whole amounts, each switched on by a binary, and a continuous shortfall."""
    k = rng.integers(1, 4)
    eye, demand = np.eye(k), rng.uniform(1, 9)
    A = np.block([[eye, -big * eye, np.zeros((k, 1))], [rng.uniform(1, 3, k), np.zeros(k), 1.0]])
    P = block_diag(_hessian(rng, k) * (rng.random() < 0.5), 0 * eye, rng.choice([0.0, 2.0]))
    q = np.r_[rng.normal(size=k), rng.uniform(0, 4, k), rng.uniform(0.5, 3)]
    sides = np.r_[np.full(k, -np.inf), demand], np.r_[np.zeros(k), np.inf]
    ub = np.r_[rng.integers(1, 4, k), np.ones(k), np.inf]
    return Miqp(P, q, A, *sides, 0.0, ub, np.arange(2 * k + 1) < 2 * k)


def knapsack(rng: Generator, big: float) -> Miqp:
    """Whole weights, small or near M/8, with capacities that some choice meets to a unit or two."""
    n, m = rng.integers(2, 8), rng.integers(1, 3)
    weights = rng.integers(-9, 10, (m, n)) + big // 8 * rng.integers(-1, 2, (m, n))
    upper = weights @ rng.integers(0, 2, n) + rng.integers(-1, 3, m)
    lower = upper - rng.choice([0, 3, np.inf], m)
    P = _hessian(rng, n) * (rng.random() < 0.5)
    return Miqp(P, 3 * rng.normal(size=n), weights, lower, upper, 0.0, 1.0, True)


BIG_M_FAMILIES: dict[str, Callable[[Generator, float], Miqp]] = {
    family.__name__: family
    for family in (
        cardinality,
        portfolio,
        fixed_charge,
        indicators,
        sequencing,
        rectifiers,
        lots,
        knapsack,
    )
}


def rescaled(
    problem: Miqp,
    seed: int,
    decades: float = 4,
    cost: float = 1.0,
    common: float = 1.0,
    exact: bool = False,
) -> tuple[Miqp, np.ndarray]:
    """The same problem, with its rows and continuous variables in wildly different units.

    `cost` multiplies the objective, and `common` every continuous variable's unit. With `exact`,
    the units are powers of two, which round nothing. Also returns the variables' units.
    """
    rng = np.random.default_rng(seed)
    m, n = problem.A.shape
    row = 10 ** rng.uniform(-decades, decades, m)
    unit = np.where(problem.integer, 1.0, common * 10 ** rng.uniform(-decades + 1, decades - 1, n))
    if exact:
        row, unit = 2 ** np.rint(np.log2(row)), 2 ** np.rint(np.log2(unit))
        if problem.integer.all():  # Only whole coefficients are taken to be exact.
            row[:] = 1.0
    p = problem
    P, A = p.P.toarray() * np.outer(unit, unit), p.A.toarray() * np.outer(row, unit)
    limits = p.lower * row, p.upper * row, p.lb / unit, p.ub / unit
    scaled = Miqp(cost * P, cost * p.q * unit, A, *limits, p.integer, cost * p.constant)
    return scaled, unit
