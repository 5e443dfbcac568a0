"""One control step: estimate, predict, plan, track, and check that a fail-safe plan remains."""

import math
from collections import Counter

import numpy as np

from mipdm_gym.vehicle import Vehicle

from .capability import fitted, within_grip
from .estimation import Estimator
from .fail_safe import FailSafe
from .prediction import Hypotheses, Hypothesiser
from .prediction.function import PredictionFunction
from .replanning import Belief, Replanner
from .settings import MipdmSettings
from .tracking import Tracker


class Controller:
    """The stages. They work in full-size units, so one set of settings fits every scale."""

    def __init__(self, vehicle: Vehicle, dt: float, settings: MipdmSettings) -> None:
        scale, self.function = vehicle.scale, None
        self.settings = settings = fitted(settings, vehicle)
        self.vehicle = vehicle = within_grip(vehicle)
        self.estimator, self.hypothesiser = Estimator(vehicle, settings), Hypothesiser(settings)
        if callable(settings.prediction):
            self.function = PredictionFunction(settings.prediction, scale, self.estimator.tracks)
        self.replanner = Replanner(vehicle, dt, settings, self.function)
        self.tracker = Tracker(vehicle, dt, settings)
        self.fail_safe = FailSafe(vehicle, dt, settings) if settings.corrections.fail_safe else None
        self.reset()

    def reset(self) -> None:
        self.estimator.reset()
        self.replanner.reset()
        self.tracker.reset()
        if self.fail_safe:
            self.fail_safe.reset()
        self.hypotheses: Hypotheses | None = None
        self.counts: Counter[str] = Counter()
        self.command, self.is_overridden = (0.0, 0.0), False

    def step(self, inputs: np.ndarray) -> tuple[float, float]:
        """The acceleration and the steering for one `Inputs`."""
        time, estimates = self.estimator.update(inputs, self.command), self.estimator.estimates
        self.hypotheses = hypotheses = self.hypothesiser.update(estimates, self.estimator.tracks)
        decision, is_new = self.replanner.plan(Belief(time, estimates, hypotheses))
        controls = self.tracker.track(estimates, hypotheses, decision)
        if is_new:
            self.counts["replannings"] += 1
            if decision.fallback:
                self.counts.update(("fallbacks", decision.fallback))
        if controls.has_failed:
            self.counts["tracker"] += 1
        self.command, self.is_overridden = controls[:2], False
        if self.fail_safe and math.isfinite(sum(self.command)):
            verdict = self.fail_safe.check(estimates, hypotheses, self.command, decision.trajectory)
            if verdict.overridden:
                self.counts["fail_safe"] += 1
                self.command, self.is_overridden = verdict[:2], True
        if not math.isfinite(sum(self.command)):
            self.command = (-self.vehicle.max_braking, 0.0)
        return self.command
