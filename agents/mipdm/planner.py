"""Decides when to replan, fills and solves the program, and always ends with a plan.

It works in full-size units. Its time grid stands still while the vehicle moves through it: the
first step shrinks, so the last plan stays feasible and its binaries keep their meaning.
"""

import math
import time as clock
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mipdm_gym.scene import Kind
from mipdm_gym.solver import Result, Solver, Status
from mipdm_gym.vehicle import Vehicle

from . import situation as kernels
from .boxes import BOX, CANDIDATES, rate_threats
from .formulation import Formulation, Numbers
from .goal import Aim, aim_at_goal
from .reference import LANE, SPEED, TIME, N, S
from .settings import MipdmSettings
from .situation import Situation

_ALARM = 0.5  # the growth of an intrusion, in margins, that calls for a new plan at once
_IN_CORE = 1.0 + 1e-3
_URGENT = 0.3  # of a margin, used within the first steps
_URGENT_STEPS = 3
_RETRIES = 2  # solves with other obstacles in the slots
_LEAST_PERIOD = 0.2  # s between replannings
_STALE = 3.0  # s for which an old plan may stand in
_STRAYED = (0.5, 0.7, 0.5)  # m along, m across and m/s off an old plan that may stand in


class Decision(NamedTuple):
    """A plan as the agent's stages pass it on."""

    path: np.ndarray  # rows TIME, S, N, SPEED, LANE
    lateral_speed: float  # m/s at its start
    urgent: bool  # comfort does not matter
    result: Result
    fallback: str | None
    boxes: np.ndarray  # by slot and step
    candidates: np.ndarray  # what is in each used slot


class Planner:
    def __init__(
        self,
        settings: MipdmSettings,
        vehicle: Vehicle,
        dt: float,
        situation: Situation,
        predict: Callable[[float, float], None],
    ) -> None:
        """`predict(line_start, calm)` fills the situation's boxes with predicted bodies."""
        self._settings, self._dt, self._situation, self._predict = settings, dt, situation, predict
        self._steps = np.arange(-1.0, settings.horizon)
        self._threats = np.zeros((CANDIDATES, 2))
        self._unused = np.zeros((), BOX)
        self._unused["open"], self._unused["window"] = 1.0, (0.0, 1.0)
        self._numbers = Numbers(
            stages=situation.stages,
            zones=situation.zones,
            boxes=np.full((settings.obstacles, settings.horizon), self._unused),
            outlook=situation.outlooks[0],
            aim=Aim(),
            lane_width=0.0,
            acceleration=0.0,
            since_lane_change=0.0,
            calm=1.0,
            tick=0,
            planned_changes=np.zeros(settings.horizon),
        )
        self._formulation = Formulation(settings, vehicle, self._numbers)
        self.problem = self._formulation.program.problem
        self._solver = Solver(
            self.problem,
            gap=settings.gap,
            node_limit=settings.node_limit,
            time_limit=settings.deadline and 0.5 * settings.deadline,
        )
        self.line_start = 0.0
        self.reset()

    def reset(self) -> None:
        self.decision: Decision | None = None
        self._solver.reset()
        self._origin = self._due = self._planned_at = self._solved_at = math.nan
        self._tick = self._solver_tick = 0
        self._changed_at = -math.inf
        self._intrusions = np.zeros(CANDIDATES)

    def use(self, settings: MipdmSettings) -> None:
        """Go on with other settings of the same pattern, and replan at the next `advance`."""
        self._settings = self._formulation.settings = settings
        self._situation.tunings[:] = settings.tuning()
        self._origin = self._due = math.nan
        self._tick = self._solver_tick = 0

    def advance(self, now: float, course: float) -> bool:
        """Look at the situation's scene, and replan if it is time or the plan is in danger."""
        self._lay_grid(now)
        self._survey_road(course, calm=1.0)
        due = not now + 0.5 * self._dt < self._due
        watching = self._settings.corrections.check_all
        if not (due or (watching and now - self._planned_at > _LEAST_PERIOD - 0.5 * self._dt)):
            return False
        self._shape_boxes()
        self._rate(self.decision and self.decision.path, now)
        if not due and (self._threats[:, 1].max() <= self._intrusions.max() + _ALARM):
            return False
        self._replan(now, course)
        return True

    def _lay_grid(self, now: float) -> None:
        """Set the stages' times, and move on to the lane that the plan has reached."""
        settings, outlook = self._settings, self._numbers.outlook
        if math.isnan(self._origin):
            self._origin = now
        if self.decision is None:
            outlook["lane"] = self._situation.scenes[0]["ego"]["lane"]
        tick = math.floor((now - self._origin + 0.5 * self._dt) / settings.step)
        if tick != self._tick and self.decision is not None:
            path = self.decision.path
            lane = path[LANE, max(int(np.searchsorted(path[TIME], now + 0.5 * self._dt)) - 1, 0)]
            if lane != path[LANE, 0] and lane != outlook["lane"]:
                outlook["lane"], self._changed_at = lane, now
        self._tick = tick
        times = self._situation.stages["time"]
        times[:] = self._origin + (tick + 1 + self._steps) * settings.step - now
        times[0] = 0.0

    def _survey_road(self, course: float, calm: float) -> None:
        at, self._numbers.calm = self._situation, calm
        road = (at.scenes, at.points, at.speeds, at.zones, at.stages, at.outlooks)
        self.line_start = kernels.survey_road(*road, at.vehicles, at.tunings, course, calm)

    def _shape_boxes(self) -> None:
        at, calm = self._situation, self._numbers.calm
        self._predict(self.line_start, calm)
        road = (at.scenes, at.points, self.line_start, at.zones, at.stages, at.outlooks)
        kernels.shape_boxes(*road, at.vehicles, at.tunings, at.boxes, calm)

    def _rate(self, path: np.ndarray | None, now: float) -> None:
        """Put a path on the present grid, and measure it against every box."""
        stages = self._situation.stages
        if path is None:
            path = np.array([[now], [stages["s"][0]], [stages["n"][0]], [stages["v"][0]]])
        kernels.resample(path, now, stages)
        rate_threats(self._situation.boxes, stages, self._threats)

    def _replan(self, now: float, course: float) -> None:
        settings, numbers, last = self._settings, self._numbers, self.decision
        self._deadline = clock.perf_counter() + 0.5 * (settings.deadline or math.inf)
        self._gather_numbers(now)
        decision = self._solve(now, None)
        if decision.fallback == "brake" and clock.perf_counter() < self._deadline:
            self._survey_road(course, calm=0.0)
            self._shape_boxes()
            self._rate(last and last.path, now)
            numbers.since_lane_change = math.inf
            decision = self._solve(now, "emergency")
        if decision.fallback == "brake":
            decision = self._fall_back(decision, now)
        else:
            self._solved_at = now
        self.decision, self._planned_at = decision, now
        self._intrusions = self._threats[:, 1].copy()
        period = _LEAST_PERIOD if decision.fallback else settings.replan_period or settings.step
        ticks = math.floor((now - self._origin + 0.5 * self._dt) / period)
        self._due = self._origin + (ticks + 1) * period

    def _gather_numbers(self, now: float) -> None:
        numbers, scene = self._numbers, self._situation.scenes[0]
        ego, outlook = scene["ego"], numbers.outlook
        numbers.lane_width, numbers.acceleration = ego["lane_width"], ego["acceleration"]
        numbers.since_lane_change = now - self._changed_at
        numbers.tick = self._tick
        numbers.aim = aim_at_goal(scene, numbers.stages)
        self._lanes = np.full(len(numbers.stages), outlook["lane"])
        if self.decision is not None:
            path = self.decision.path
            times = now + 0.5 * self._dt + numbers.stages["time"][1:]
            self._lanes[1:] = path[LANE, np.maximum(np.searchsorted(path[TIME], times) - 1, 0)]
        numbers.planned_changes = self._lanes[1:] - self._lanes[:-1]

    def _solve(self, now: float, fallback: str | None) -> Decision:
        """The best plan that is clear of every box. Its fallback is "brake" if there is none."""
        numbers, x = self._numbers, self._formulation.columns
        ranks = self._threats[:, 0].copy()
        for retries_left in range(_RETRIES, -1, -1):
            candidates = np.argsort(ranks, kind="stable")[: self._settings.obstacles]
            candidates = candidates[ranks[candidates] < math.inf]
            numbers.boxes[: len(candidates)] = self._situation.boxes[candidates]
            numbers.boxes[len(candidates) :] = self._unused
            self._formulation.update(numbers)
            result = self._solver.solve(self._start(), max(self._tick - self._solver_tick, 0))
            self._solver_tick = self._tick
            if result.x is None:
                break
            solution, stages = result.x, numbers.stages
            path = np.array([now + stages["time"], *solution[[x.s, x.n, x.v, x.lane]]])
            path[S] += stages["s"][0]
            path[LANE] = path[LANE].round()
            self._rate(path, now)
            missed = self._threats[:, 1] * self._settings.corrections.check_all
            missed[candidates] = 0.0
            if missed.max() > _ALARM and retries_left and clock.perf_counter() < self._deadline:
                ranks[missed > _ALARM] = min(ranks[ranks > -1e3].min(), 0.0) - 1.0
                continue
            if missed.max() > _IN_CORE:
                break
            if result.status is not Status.OPTIMAL:
                fallback = fallback or "limit"
            urgent = (
                solution[x.slack[1 : 1 + _URGENT_STEPS]].max() > _URGENT
                or solution[x.a[1:_URGENT_STEPS]].min() < -self._settings.limits.braking - 0.1
            )
            boxes = self._situation.boxes[candidates]
            lateral_speed = numbers.outlook["lateral_speed"]
            return Decision(path, lateral_speed, urgent, result, fallback, boxes, candidates)
        boxes = self._situation.boxes[candidates]
        return Decision(np.empty(0), 0.0, True, result, "brake", boxes, candidates)

    def _start(self) -> np.ndarray:
        """The decisions that the trajectory in the stages takes, as a start for the solver."""
        x, numbers = self._formulation.columns, self._numbers
        start = np.zeros(len(x.stage))
        start[x.lane] = self._lanes
        start[x.up[1:]] = numbers.planned_changes > 0
        start[x.down[1:]] = numbers.planned_changes < 0
        sides = x.side[1:]
        room = np.where(self.problem.ub[sides] > 0, numbers.boxes["room"].swapaxes(0, 1), -np.inf)
        start[sides[..., 0] + room.argmax(axis=-1)] = 1.0
        zones = np.searchsorted(numbers.zones["end"][:-1], numbers.stages["s"])
        start[x.zone[:, 0] + zones] = 1.0
        return start

    def _fall_back(self, failed: Decision, now: float) -> Decision:
        """The last plan while it is still clear, else braking or going on in the nearest lane."""
        last, stages, outlook = self.decision, self._numbers.stages, self._numbers.outlook
        s, n, speed = stages["s"][0], stages["n"][0], stages["v"][0]
        if (
            last is not None
            and last.fallback not in ("brake", "clear")
            and now - self._solved_at < _STALE
        ):
            self._rate(last.path, now)
            planned = (np.interp(now, last.path[TIME], last.path[row]) for row in (S, N, SPEED))
            errors = np.array([s, n, speed]) - np.fromiter(planned, float)
            followed = (abs(errors) < _STRAYED).all()
            if followed and self._threats[:, 1].max() <= _IN_CORE:
                return last._replace(result=failed.result, fallback="last_plan")
        outlook["lane"] = math.floor(n / self._numbers.lane_width + 0.5)
        paths, intrusions = [], []
        for braking in (self._settings.limits.braking, self._situation.vehicles["max_braking"][0]):
            times = np.linspace(0.0, max(speed / braking, 0.1), len(stages))
            speeds = speed * (1.0 - times / times[-1])
            paths.append(self._in_lane(now, times, 0.5 * (speed + speeds) * times, speeds))
        paths.append(self._in_lane(now, stages["time"], stages["s_max"] - s, stages["v_max"]))
        for path in paths:
            self._rate(path, now)
            intrusions.append(self._threats[:, 1].copy())
        gentle, hard, onward = intrusions
        failed = failed._replace(lateral_speed=outlook["lateral_speed"])
        if self._clears_sooner(hard, onward):
            return failed._replace(path=paths[2], fallback="clear")
        urgent = bool(((gentle > _IN_CORE) & (hard <= gentle) & self._is_ahead()).any())
        self._rate(paths[urgent], now)
        return failed._replace(path=paths[urgent], urgent=urgent)

    def _in_lane(
        self, now: float, times: np.ndarray, distance: np.ndarray, speeds: np.ndarray
    ) -> np.ndarray:
        """A path that makes for the centre of the outlook's lane."""
        start, lane = self._numbers.stages[0], self._numbers.outlook["lane"]
        limits = self._settings.limits
        reach = 0.5 * np.minimum(limits.lateral_speed * times, limits.steering_cone * distance)
        offsets = start["n"] + np.clip(lane * self._numbers.lane_width - start["n"], -reach, reach)
        return np.array([now + times, start["s"] + distance, offsets, speeds, 0 * times + lane])

    def _clears_sooner(self, braking: np.ndarray, onward: np.ndarray) -> bool:
        """Whether braking would leave us in a crossing vehicle's way, and going on much less so."""
        users = self._situation.scenes[0]["users"]
        boxes = self._situation.boxes[: len(users)]
        crossing = np.zeros(CANDIDATES, bool)
        crossing[: len(users)] = (boxes["active"] * boxes["crossing"]).any(axis=1) & (
            (users["kind"] == Kind.CAR) | (users["kind"] == Kind.LORRY)
        )
        better = crossing & (onward + _ALARM < braking)
        return bool((better & (braking > _IN_CORE)).any() and (better | (onward <= _IN_CORE)).all())

    def _is_ahead(self) -> np.ndarray:
        """Which candidates braking can keep us from: all but the road users behind us."""
        scene = self._situation.scenes[0]
        ahead = np.ones(CANDIDATES, bool)
        ahead[: len(scene["users"])] = scene["users"]["s"] > scene["ego"]["s"]
        return ahead
