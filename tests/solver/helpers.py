"""Problems with a known character, and the checks of a result."""

import numpy as np
import pytest

from mipdm_gym.solver import Miocp, Miqp, Stage


def slalom(seed=0, stages=12, obstacles=2):
    """A point mass that wants to run along y = 0, through boxes that it must pass on some side."""
    rng = np.random.default_rng(seed)
    centres = np.c_[np.linspace(0, stages, obstacles + 2)[1:-1], rng.uniform(-0.5, 0.5, obstacles)]
    big, binaries = 100.0, 4 * obstacles
    normals = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    C = np.zeros((binaries + obstacles, 4))
    C[:binaries, :2] = np.tile(normals, (obstacles, 1))
    D = np.vstack([big * np.eye(binaries), np.kron(np.eye(obstacles), np.ones(4))])
    upper = np.r_[(centres @ normals.T - [1.6, 1.6, 1.0, 1.0]).ravel() + big, np.ones(obstacles)]
    stage = Stage(
        states=4,
        controls=2 + binaries,
        H=np.diag(np.r_[0, 1, 4, 0, 1, 1, np.zeros(binaries)]),
        q=-4 * np.eye(6 + binaries)[2],
        A=np.eye(4) + np.eye(4, k=2),
        B=np.pad(np.kron([[0.5], [1]], np.eye(2)), ((0, 0), (0, binaries))),
        C=C,
        D=np.pad(D, ((0, 0), (2, 0))),
        lower=np.r_[np.full(binaries, -np.inf), np.ones(obstacles)],
        upper=upper,
        lb=np.r_[-5, -3, 0, -2, -1, -1, np.zeros(binaries)],
        ub=np.r_[60, 3, 2, 2, 1, 1, np.ones(binaries)],
        integer=np.arange(2 + binaries) >= 2,
    )
    return Miocp([stage] * stages, initial_state=[0, 0, 1, 0], constant=2.0 * stages)


def market_split(seed=0, n=40, m=4):
    """A problem with easy solutions and no end to the proof."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 100, (m, n))
    target, integer = weights.sum(axis=1) // 2, np.arange(n + 2 * m) < n
    A = np.hstack([weights, np.eye(m), -np.eye(m)])
    return Miqp(None, ~integer, A, target, target, 0, np.where(integer, 1, 1e4), integer)


def assert_feasible(problem, result):
    p, x = problem, result.x
    activity, allowed = p.A @ x, 1e-6 + 1e-8 * (abs(p.A) @ abs(x) + abs(p.A).sum(axis=1))
    assert (p.lower - allowed <= activity).all() and (activity <= p.upper + allowed).all()
    assert (p.lb <= x).all() and (x <= p.ub).all()
    assert (x[p.integer] == np.rint(x[p.integer])).all()
    assert result.objective == pytest.approx(
        x @ p.P @ x / 2 + p.q @ x + p.constant, rel=1e-9, abs=1e-8
    )


def assert_solved(problem, result, optimum, gap=1e-4):
    if optimum == np.inf:
        assert (result.status, result.x, result.bound) == ("infeasible", None, np.inf)
        return
    assert result.status == "optimal"
    assert_feasible(problem, result)
    allowed, noise = max(1e-6, gap * abs(result.objective)), 1e-5 * max(1.0, abs(optimum))
    assert result.objective - result.bound <= allowed
    assert result.bound <= optimum + noise
    assert optimum - noise <= result.objective <= optimum + allowed + noise
