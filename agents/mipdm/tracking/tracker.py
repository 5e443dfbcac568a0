"""Follows a trajectory with the NMPC, holds the brakes at a stop, and never touches what stands."""

import math
from typing import NamedTuple

import numpy as np

from mipdm_gym.vehicle import Vehicle

from ..decision import Decision
from ..fail_safe.rollout import steer_for
from ..kernels import entries_of
from ..prediction import Hypotheses
from ..settings import MipdmSettings
from ..trajectory import Trajectory
from .bicycle import COMMAND, HEADING, SPEED, STATES, WHEELS, X, Y
from .corridor import fill_corridors
from .nmpc import Nmpc
from .nodes import shift_nodes
from .pedals import command_for
from .reference import REFERENCE_SPEED, fill_ellipses, fill_reference

entry = entries_of("prediction/hypotheses.py", "fail_safe/rollout.py", "tracking")


class Controls(NamedTuple):
    acceleration: float  # m/s²
    steering: float  # rad
    has_failed: bool  # the NMPC's QP did, so proportional controllers gave them


class Tracker:
    def __init__(self, vehicle: Vehicle, dt: float, settings: MipdmSettings) -> None:
        self.nmpc = nmpc = Nmpc(vehicle, dt, settings.tracker)
        self._given = (vehicle.record(), settings.record(), nmpc.times, nmpc.reference, nmpc.nodes)
        self._path_error, self._state = settings.tracker.max_path_error, np.zeros(STATES)

    def reset(self) -> None:
        self.nmpc.reset()

    def track(self, estimates: np.ndarray, hypotheses: Hypotheses, decision: Decision) -> Controls:
        plan, state = decision.trajectory, self._state
        offset, acceleration, is_guide = _prepare(
            estimates, hypotheses, plan, decision.kerb, self._path_error, *self._given, state
        )
        haste = decision.haste or decision.fallback == "clear"
        solved = self.nmpc.step(state, offset, acceleration, decision.urgent, haste, is_guide)
        controls = _finish(estimates, plan, solved or (math.nan, math.nan), *self._given)
        return Controls(*controls, solved is None)


@entry
def _prepare(
    estimates: np.ndarray,
    hypotheses: Hypotheses,
    plan: Trajectory,
    kerb: float,
    path_error: float,
    vehicles: np.ndarray,
    settings: np.ndarray,
    times: np.ndarray,
    reference: np.ndarray,
    nodes: np.ndarray,
    state: np.ndarray,
) -> tuple[float, float, bool]:
    """Fill `state` and `reference`, and move `nodes` on.

    Returns the steering offset, the present acceleration, and whether the nodes are still a guide.
    """
    estimate, vehicle = estimates[0], vehicles[0]
    now, lock = estimate.state, vehicle.max_steering
    state[X], state[Y], state[HEADING], state[SPEED] = now.x, now.y, now.heading, now.speed
    state[WHEELS], state[COMMAND] = now.wheels, min(max(estimate.steering, -lock), lock)
    fill_reference(plan, estimate, vehicle, times, settings[0], reference)
    fill_ellipses(estimate, hypotheses, vehicle, times, reference)
    is_guide = shift_nodes(nodes, times, estimate.elapsed, reference, state)
    fill_corridors(estimate, vehicle, kerb, path_error, nodes, reference)
    return estimate.steering_offset, estimate.ego.acceleration, is_guide


@entry
def _finish(
    estimates: np.ndarray,
    plan: Trajectory,
    solved: tuple[float, float],
    vehicles: np.ndarray,
    settings: np.ndarray,
    times: np.ndarray,
    reference: np.ndarray,
    nodes: np.ndarray,
) -> tuple[float, float]:
    """The command for the NMPC's controls. Where they are NaN, the steering law takes over."""
    estimate, vehicle, (acceleration, steering) = estimates[0], vehicles[0], solved
    if math.isnan(acceleration + steering):
        ego, middle = estimate.ego, len(times) // 2
        acceleration = (reference[middle, REFERENCE_SPEED] - estimate.state.speed) / times[middle]
        place = (ego.s, ego.n, ego.heading)
        steering = steer_for(estimate, vehicle, plan, math.nan, estimate.state, place)[0]
        steering -= estimate.steering_offset
    given = (estimate, vehicle, settings[0], times, reference, nodes)
    return command_for(acceleration, *given), steering
