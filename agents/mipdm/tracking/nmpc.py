"""The NMPC: one real-time iteration a step, with its QP solved by our interior-point method."""

from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from mipdm_gym.solver import Miqp, Solver, Status
from mipdm_gym.vehicle import Vehicle

from ..settings import TrackerSettings
from . import model
from . import reference as ref
from .bicycle import COMMAND, HEADING, SPEED, WHEELS, Bound, X, Y
from .model import ACCELERATION, NODE, RATE, SLACK
from .nodes import bound_change, limit_acceleration, pin_start

_COST_FLOOR = 0.05  # keeps the relative gap from asking for digits when there is nothing to gain
_FIRST_ITERATIONS = 3
_URGENT_SMOOTHNESS = 0.2  # the root of the share that is left of the weights on jerk


class _Limits(NamedTuple):
    least: float  # this and the next three are accelerations, m/s²
    most: float
    change: float  # in the first step
    lateral: float
    smoothness: float


class Nmpc:
    """The owner fills `reference` before each step. `nodes` is the prediction at `times`."""

    def __init__(self, vehicle: Vehicle, dt: float, settings: TrackerSettings) -> None:
        self.times = model.node_times(dt, settings)
        count = len(self.times)
        self._shift = int(
            np.allclose(np.diff(self.times), dt)
        )  # whole steps that a control period takes
        self.nodes = np.zeros((count, NODE))
        self.reference = np.zeros((count, model.reference_size(settings)))
        self.given = np.zeros(model.GIVEN)
        qp = model.build_qp(vehicle, dt, settings)
        self.problem = problem = Miqp(
            P=_by_rows(qp.sparsity_out(0)),
            q=np.zeros(count * NODE),
            A=_by_rows(qp.sparsity_out(2)),
            stage=np.repeat(np.arange(count), NODE),
        )
        self._cost = np.zeros(1)
        self._linearise = Bound(
            partial(model.build_qp, vehicle, dt, settings),
            [self.nodes, self.reference, self.given],
            [problem.P.data, problem.q, problem.A.data, problem.lower, problem.upper, self._cost],
        )
        # Presolve finds nothing to remove here.
        presolve = ("propagation", "redundant_rows", "dual_fixing", "strengthening")
        self._solver = Solver(problem, gap=1e-3, **dict.fromkeys(presolve, False))
        # The hard bounds on the nodes themselves.
        self.upper = np.full((count, NODE), np.inf)
        self.upper[:, COMMAND] = vehicle.max_steering
        self.upper[:, RATE] = vehicle.max_steering_rate
        self.lower = -self.upper
        self.lower[:, SLACK] = 0.0
        self.upper[0, SLACK] = self.lower[-1, RATE] = self.upper[-1, RATE] = 0.0
        self.lower[-1, ACCELERATION] = self.upper[-1, ACCELERATION] = 0.0
        self._brisk = _Limits(
            -vehicle.max_braking,
            vehicle.max_acceleration,
            np.inf,
            vehicle.max_lateral_acceleration,
            _URGENT_SMOOTHNESS,
        )
        self._calm = _Limits(
            -min(settings.max_braking, vehicle.max_braking),
            min(settings.max_acceleration, vehicle.max_acceleration),
            settings.max_jerk * dt,
            settings.max_lateral_acceleration,
            1.0,
        )
        self._urgent = self._brisk._replace(most=self._calm.most)
        self._warm = False

    def reset(self) -> None:
        self._warm = False
        self.nodes[:] = 0.0
        self._solver.reset()

    def step(
        self,
        state: np.ndarray,
        offset: float,
        acceleration: float,
        urgent: bool,
        haste: bool = False,
        is_guide: bool = True,
    ) -> tuple[float, float] | None:
        """The acceleration and the steering command, or None if the QP failed.

        `acceleration` is the present one. `urgent` lifts the comfort limits on braking and
        steering, and `haste` lifts them all. `is_guide` tells whether `nodes`, which the owner has
        moved on to the present, can start the iteration.
        """
        nodes, warm = self.nodes, is_guide and self._warm
        if not warm:
            self._start_on_reference(state)
        pin_start(nodes, self.lower, self.upper, state)
        limits = self._brisk if haste else self._urgent if urgent else self._calm
        self._set_limits(offset, acceleration, limits)
        self._warm = (
            self.iterate(self._shift)
            if warm
            else all(self.iterate() for _ in range(_FIRST_ITERATIONS))
        )
        return (nodes[0, ACCELERATION], nodes[1, COMMAND]) if self._warm else None

    def _set_limits(self, offset: float, acceleration: float, limits: _Limits) -> None:
        least, most, change, lateral, smoothness = limits
        present = limit_acceleration(self.lower, self.upper, least, most, acceleration, change)
        self.given[:] = offset, present, lateral, smoothness

    def iterate(self, shift: int = 0) -> bool:
        """One Gauss-Newton step on the nodes. Returns whether its QP was solved."""
        problem, nodes = self.problem, self.nodes.ravel()
        self._linearise.evaluate()
        problem.constant = self._cost.item() + _COST_FLOOR
        bound_change(self.nodes, self.lower, self.upper, problem.lb, problem.ub)
        try:
            result = self._solver.solve(shift=shift)
        except ValueError:  # the model overflowed, far from anything that a vehicle does
            return False
        if result.status is not Status.OPTIMAL or result.x is None:
            return False
        nodes += result.x
        return True

    def _start_on_reference(self, state: np.ndarray) -> None:
        self.nodes[:] = 0.0
        self.nodes[:, [X, Y, HEADING, SPEED]] = self.reference[:, : ref.SPEED_LIMIT]
        self.nodes[:, [WHEELS, COMMAND]] = state[WHEELS], state[COMMAND]


def _by_rows(transposed: ca.Sparsity) -> sparse.csr_array:
    """The transpose of a CasADi pattern, filled with explicit zeros."""
    arrays = (np.zeros(transposed.nnz()), transposed.row(), transposed.colind())
    return sparse.csr_array(arrays, shape=transposed.shape[::-1])
