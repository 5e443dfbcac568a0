"""Describes the situation, applies the rules, and merges what they return."""

from typing import NamedTuple

import numpy as np

from mipdm_gym.vehicle import Vehicle

from ..boxes import Obstacles, allocate_obstacles
from ..horizon import Horizon, resample, stages_of
from ..inputs import MAX_LINES, MAX_ZONES
from ..kernels import entries_of
from ..prediction import MAX_PREDICTIONS
from ..settings import MipdmSettings
from ..trajectory import Trajectory
from .clearance import drop_unreachable
from .closures import add_closures
from .cores import make_cores
from .merge import SpeedProfile, merge
from .relax import relax
from .results import allocate_lists, no_constraints
from .rules import apply_rule, rules_in_force
from .situation import Situation
from .survey import survey

entry = entries_of("prediction/futures.py", "constraints")

# Predictions and closed lanes, then the vehicle that may come unseen, and the stop lines.
MAX_OBSTACLES = MAX_PREDICTIONS + MAX_ZONES + 1 + MAX_LINES


class Limits(NamedTuple):
    """All that a plan must respect."""

    horizons: np.ndarray  # one `Horizon`
    obstacles: Obstacles


class ConstraintBuilder:
    """`settings` is `MipdmSettings.record()`. Each call overwrites its last result.

    `rules` holds the `Rule`s that are applied, in any order.
    """

    def __init__(self, vehicle: Vehicle, dt: float, settings: MipdmSettings) -> None:
        steps, self.rules, self._dt = settings.horizon, rules_in_force(settings), dt
        self._vehicles, self._profile = vehicle.record(), SpeedProfile.zeros()
        self.reach, self._merged = Horizon.zeros(), Horizon.zeros()
        self.reach["steps"] = steps
        self._lists = allocate_lists(MAX_OBSTACLES, steps)
        self._table = allocate_obstacles(MAX_OBSTACLES, steps)

    def survey(
        self,
        estimates: np.ndarray,
        last: Trajectory,
        lane: float,
        first_step: float,
        emergency: bool,
        settings: np.ndarray,
    ) -> np.ndarray:
        """The `Horizon` of a plan from `lane`, whose first step takes `first_step`."""
        given = (estimates, last, lane, first_step, emergency, self._dt, self._vehicles, settings)
        _survey(*given, self.reach)
        return self.reach

    def build(self, estimates: np.ndarray, predictions: Obstacles, settings: np.ndarray) -> Limits:
        """The predictions, which are for the last survey, are overwritten with their cores."""
        given, table = (estimates, self._vehicles, settings, self.reach, self.rules), self._table
        size = _build(*given, predictions, self._lists, self._profile, self._merged, table)
        return Limits(self._merged, Obstacles(table.headers, table.boxes, size))


@entry
def _survey(
    estimates: np.ndarray,
    last: Trajectory,
    lane: float,
    first_step: float,
    emergency: bool,
    dt: float,
    vehicles: np.ndarray,
    settings: np.ndarray,
    horizons: np.ndarray,
) -> None:
    horizon = horizons[0]
    horizon.emergency = emergency
    survey(estimates[0], lane, first_step, vehicles[0], settings[0], horizon)
    if not len(last.waypoints):  # before there is a plan, the guess goes straight on
        resample(Trajectory(horizon.guess[:1], 0.0), horizon, dt, horizon.guess[:])
    else:
        resample(last, horizon, dt, horizon.guess[:])


@entry
def _build(
    estimates: np.ndarray,
    vehicles: np.ndarray,
    all_settings: np.ndarray,
    surveyed: np.ndarray,
    rules: np.ndarray,
    predictions: Obstacles,
    lists: tuple[np.ndarray, ...],
    profiles: np.ndarray,
    merged: np.ndarray,
    table: Obstacles,
) -> int:
    """Fill `merged` and `table`, and return the table's size."""
    estimate, vehicle, settings, reach = estimates[0], vehicles[0], all_settings[0], surveyed[0]
    make_cores(estimate, reach, vehicle, settings, predictions)
    size = add_closures(estimate, reach, vehicle, predictions)
    headers, cores = predictions.headers[:size], predictions.boxes[:size]
    situation = Situation(estimate, vehicle, settings, reach, headers, cores)

    table = Obstacles(table.headers, table.boxes, size + 1 + estimate.road.line_count)
    constraints = no_constraints(lists, table)
    for rule in rules:
        apply_rule(rule, situation, constraints)
    merged[0] = reach
    horizon = merged[0]
    merge(situation, constraints, profiles[0], horizon)

    if settings.corrections.adaptive_margins:
        relax(estimate.ego, vehicle, settings, horizon, table)
    for row in range(table.size):
        drop_unreachable(stages_of(horizon), table.boxes[row])
    return table.size
