"""One driver: estimator, prediction, planner, reference and tracker, in that order."""

import math
from collections import Counter

import numpy as np

from mipdm_gym.errors import UserError
from mipdm_gym.scene import MAX_USERS, Scene, rescale
from mipdm_gym.vehicle import Vehicle, to_action

from .bicycle import HEADING, STATES, X, Y
from .boxes import BEHIND
from .estimator import OFFSET, Estimator
from .haste import PRESSED_FOR, hurried, is_late, is_pressed
from .plan import Plan
from .planner import Planner
from .reference import LANE, REFERENCE_SPEED, SPEED, TIME, N, S, fill_reference
from .settings import MipdmSettings
from .situation import make_situation, perceive, predict_users
from .tracker import Tracker

_HOLD_SPEED = 0.12  # m/s; when the plan and the vehicle are both slower, the brakes hold it
_HOLD_BRAKING = 0.3  # m/s²
_HOLD_TIME = 0.4  # s
_LANE_WIDTHS = (1.0, 50.0)  # m, at full size


class Pilot:
    """Works in full-size units, so that one set of margins and limits fits every scale."""

    def __init__(self, settings: MipdmSettings, vehicle: Vehicle, dt: float) -> None:
        self.scale = vehicle.scale
        self._settings, self._dt = settings, dt
        self._vehicle = vehicle = vehicle.rescaled(1.0 / self.scale)
        self.situation = make_situation(vehicle, settings)
        self.estimator = Estimator(vehicle, dt, settings.estimator)
        self.planner = Planner(settings, vehicle, dt, self.situation, self._predict)
        self.tracker = Tracker(vehicle, dt, settings.tracker)
        self._ego = self.situation.scenes[0]["ego"]
        self._values = self.situation.scenes.view(np.float64)
        self.counts: Counter[str] = Counter()
        self.plan: Plan | None = None
        self._hurried = hurried(settings, vehicle) if settings.haste else None
        self._in_haste, self._haste_until = False, -math.inf

    def reset(self) -> None:
        self._haste_until = -math.inf
        self._set_haste(False)
        self.estimator.reset()
        self.planner.reset()
        self.tracker.reset()
        self.situation.tracks["age"] = 0.0
        self.counts, self.plan = Counter(), None

    def act(self, scenes: np.ndarray) -> tuple[float, float]:
        at, ego, planner, tracker = self.situation, self._ego, self.planner, self.tracker
        self._values[:] = scenes.view(np.float64)
        if self.scale != 1.0:
            rescale(at.scenes, 1.0 / self.scale)
        course = self._estimate()
        perceive(at.scenes, at.tracks, self._dt, self._settings.estimator.smoothing)
        if planner.advance(float(ego["time"]), course):
            if self._hurried and self._set_haste(self._needs_haste()):
                planner.advance(float(ego["time"]), course)
            self._publish()
        decision, state = planner.decision, self.estimator.state
        assert decision is not None
        road = (at.scenes, at.points, planner.line_start, at.zones, at.vehicles)
        fill_reference(decision.path, decision.lateral_speed, *road, self._dt, tracker.reference)
        urgent = decision.urgent or self._in_haste
        controls = tracker.step(state[:STATES], state[OFFSET], ego["acceleration"], urgent)
        if controls is None:
            self.counts["tracker"] += 1
            controls = tracker.pursue(state, state[OFFSET])
        acceleration, steering = controls
        speed, soon = ego["speed"], min(round(_HOLD_TIME / self._dt), len(tracker.reference) - 1)
        if max(speed, tracker.reference[soon, REFERENCE_SPEED]) < _HOLD_SPEED:
            hold = max(-speed / self._dt, -_HOLD_BRAKING)
            acceleration = min(acceleration, hold) if speed else 0.0
        if not math.isfinite(acceleration + steering):
            return -1.0, 0.0
        return to_action(self._vehicle, speed, acceleration, steering)

    def _needs_haste(self) -> bool:
        """Judged by the plan just made. Haste for a goal lasts until its deadline."""
        scenes, now, decision = self.situation.scenes, self._ego["time"], self.planner.decision
        assert decision is not None
        if is_late(scenes, decision.path):
            self._haste_until = max(self._haste_until, scenes[0]["goal"]["time_max"])
        if is_pressed(scenes, decision.path, self._vehicle.length):
            self._haste_until = max(self._haste_until, now + PRESSED_FOR)
        return bool(now < self._haste_until)

    def _set_haste(self, haste: bool) -> bool:
        """Returns whether that is a change."""
        if haste == self._in_haste:
            return False
        self.planner.use(self._hurried if haste and self._hurried else self._settings)
        self._in_haste = haste
        return True

    def _estimate(self) -> float:
        """Put the filtered pose into the scene. Returns the direction of motion."""
        ego, vehicle = self._ego, self._vehicle
        ego["speed"] = speed = min(max(ego["speed"], 0.0), 2.0 * vehicle.max_speed)
        ego["lane_width"] = min(max(ego["lane_width"], _LANE_WIDTHS[0]), _LANE_WIDTHS[1])
        ego["acceleration"] = min(
            max(ego["acceleration"], -vehicle.max_braking), vehicle.max_braking
        )
        self.estimator.update(
            ego["x"], ego["y"], ego["heading"], speed, ego["yaw_rate"], ego["steering"]
        )
        state = self.estimator.state
        ego["x"], ego["y"], ego["heading"] = state[X], state[Y], state[HEADING]
        return state[HEADING] + math.atan2(ego["lateral_speed"], max(speed, 0.5))

    def _predict(self, line_start: float, calm: float) -> None:
        at = self.situation
        road = (at.scenes, at.points, line_start, at.zones, at.stages)
        predict_users(*road, at.vehicles, at.tunings, at.samples, at.boxes, calm)
        if callable(self._settings.prediction):
            self._use_own_prediction()

    def _use_own_prediction(self) -> None:
        """Replace the users' boxes with those of the function in the settings."""
        scene, times = self.scene(), self.situation.stages["time"].copy()
        bodies = np.asarray(self._settings.prediction(scene, times), np.float64) / self.scale
        shape = (len(scene.users), len(times), 4)
        if bodies.shape != shape:
            raise UserError(f"the prediction must have shape {shape}, not {bodies.shape}")
        boxes = self.situation.boxes[: min(len(bodies), MAX_USERS)]
        ends = np.stack([bodies[:, :-1], bodies[:, 1:]], axis=2)
        boxes["active"] = np.isfinite(ends).all(axis=(2, 3))
        boxes["edge"] = ends = np.where(np.isfinite(ends), ends, 0.0)
        boxes["speed"] = np.maximum(np.diff(ends[..., BEHIND])[..., 0] / np.diff(times), 0.0)
        boxes["crossing"], boxes["open"], boxes["window"] = 0.0, 1.0, (0.0, 1.0)

    def scene(self) -> Scene:
        """What the planner sees, at the vehicle's own scale."""
        scene = Scene(self.situation.scenes.copy())
        for name in ("closes", "opens", "closes_again", "opens_again"):
            scene.lines[name] += scene.ego.time
        rescale(scene.records, self.scale)
        return scene

    def _publish(self) -> None:
        decision, scale = self.planner.decision, self.scale
        assert decision is not None
        path = decision.path
        self.plan = Plan(
            path[TIME].copy(),
            scale * path[S],
            scale * path[N],
            scale * path[SPEED],
            path[LANE].astype(int),
            decision.result,
            decision.fallback,
            self._in_haste,
            decision.boxes,
            decision.candidates,
            self.situation.scenes["users"]["kind"][0].copy(),
            scale,
        )
        self.counts["replannings"] += 1
        if decision.fallback:
            self.counts.update(("fallbacks", decision.fallback))
