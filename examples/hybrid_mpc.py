"""Hybrid MPC with BB-ASIPM: schedule the pumps that fill a water tower.

Each hour, a whole number of pumps runs. A running pump can be throttled, but not below its least
flow. Electricity costs more by day, and every start wears a pump.
"""

from typing import NamedTuple

import numpy as np

from mipdm_gym.solver import Miocp, Solver, Stage

HORIZON = 12  # h
PUMPS = 3
LEAST_FLOW, MOST_FLOW = 30.0, 40.0  # m³/h for one pump
LOWEST, TARGET, HIGHEST = 100.0, 300.0, 500.0  # m³ in the tower
START_COST, IDLE_COST, LEVEL_COST = 3.0, 1.5, 2e-4

# The states are the volume and the pumps that ran last hour; the controls are the flow, the pumps
# that run, and the starts.
VOLUME, RAN, FLOW, RUNNING, STARTS = range(5)


class Hour(NamedTuple):
    volume: float
    pumps: int
    flow: float
    status: str
    milliseconds: float


def demand(hour: np.ndarray) -> np.ndarray:
    return 55.0 - 30.0 * np.cos(2 * np.pi * (hour - 2) / 24)


def price(hour: np.ndarray) -> np.ndarray:
    return np.where((hour % 24 >= 7) & (hour % 24 < 21), 0.2, 0.08)


def build() -> Miocp:
    stage = Stage(
        states=2,
        controls=3,
        H=np.diag([2 * LEVEL_COST, 0, 0, 0, 0]),
        q=[-2 * LEVEL_COST * TARGET, 0, 0, IDLE_COST, START_COST],
        A=[[1, 0], [0, 0]],
        B=[[1, 0, 0], [0, 1, 0]],
        # least flow <= flow / running <= most flow, and starts >= running - ran
        C=[[0, 0], [0, 0], [0, 1]],
        D=[[1, -LEAST_FLOW, 0], [-1, MOST_FLOW, 0], [0, -1, 1]],
        lower=0,
        lb=[LOWEST, 0, 0, 0, 0],
        ub=[HIGHEST, PUMPS, PUMPS * MOST_FLOW, PUMPS, PUMPS],
        integer=[False, True, False],
    )
    return Miocp([stage] * (HORIZON + 1), constant=(HORIZON + 1) * LEVEL_COST * TARGET**2)


def simulate(hours: int) -> list[Hour]:
    problem = build()
    solver = Solver(problem)
    # A stage's rows are its three inequalities, then its dynamics: Ax + Bu - x(next) = -a.
    balance = 5 * np.arange(HORIZON) + 3
    state, log = np.array([TARGET, 0.0]), []
    for now in range(hours):
        ahead = now + np.arange(HORIZON + 1)
        problem.set_initial_state(state)
        problem.q[FLOW::5] = price(ahead)
        problem.lower[balance] = problem.upper[balance] = demand(ahead[:-1])
        result = solver.solve(shift=1)
        if result.x is None:
            raise RuntimeError(f"no schedule at hour {now}: {result.status}")
        flow, pumps = result.x[FLOW], int(result.x[RUNNING])
        state = np.array([state[VOLUME] + flow - demand(ahead)[0], pumps])
        log.append(Hour(state[VOLUME], pumps, flow, result.status, 1e3 * result.solve_time))
    return log


if __name__ == "__main__":
    print("hour  pumps  flow m³/h  volume m³  solve ms")
    for now, hour in enumerate(simulate(hours=24)):
        print(
            f"{now:4} {hour.pumps:6} {hour.flow:10.1f} {hour.volume:10.1f} {hour.milliseconds:9.2f}"
        )
