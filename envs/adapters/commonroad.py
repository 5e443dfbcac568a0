"""`mipdm/CommonRoad-v0`: a CommonRoad file behind our observation and our action."""

import math
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mipdm_gym.errors import UserError, require

require("commonroad", "commonroad")  # before shapely, which comes with it

from ..render.from_commonroad import commonroad_lights, commonroad_scenery  # noqa: E402
from ..render.scenery import Scenery, Snapshot  # noqa: E402
from .base import AdapterEnv, Ending, refuse_keywords  # noqa: E402
from .commonroad_course import Start, plan_course  # noqa: E402
from .commonroad_file import UndrivableError, outline_of, read_file  # noqa: E402
from .commonroad_goal import Target, read_targets  # noqa: E402
from .commonroad_map import RoadMap  # noqa: E402
from .commonroad_traffic import Replay  # noqa: E402
from .commonroad_vehicle import State, bmw_320i, drive, write_solution, yaw_rate  # noqa: E402
from .observer import Ego  # noqa: E402

_REVERSING = -0.5  # m/s; recordings of a standing car show less than this
_PROGRESS_REWARD = 1.0  # for the whole task
_ENDING_REWARDS = {"success": 1.0, "collision": -2.0, "off_road": -2.0, "timeout": 0.0}


class CommonRoadEnv(AdapterEnv):
    """One planning problem of a CommonRoad file: by its id, or else the first.

    The other road users replay their recordings, so every seed gives the same episode.
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: str | os.PathLike | None = None,
        planning_problem: int | None = None,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        super().__init__()
        refuse_keywords("CommonRoad", unknown, "scenario, planning_problem and render_mode")
        if not isinstance(scenario, str | os.PathLike):
            raise UserError(f"CommonRoad needs scenario=PATH of an XML file, not {scenario!r}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise UserError(
                f"render_mode must be None, 'human' or 'rgb_array', not {render_mode!r}"
            )
        self.render_mode = render_mode
        self._path = Path(scenario).expanduser()
        try:
            self._load(planning_problem)
        except UndrivableError as cause:
            raise UserError(f"cannot drive {scenario}: {cause}") from None
        self.metadata = {**self.metadata, "render_fps": 1.0 / self.dt}

    @property
    def planning_problem(self) -> int:
        """The id of the problem that is driven."""
        return self._problem.planning_problem_id

    @property
    def has_goal_position(self) -> bool:
        """Whether the goal asks to be somewhere, rather than only to last until a time."""
        return all(target.region is not None for target in self._targets)

    def save_solution(self, path: str | os.PathLike) -> None:
        """Write the episode so far as a CommonRoad solution file."""
        if len(self._states) < 2:
            raise UserError("there is no solution to save: no step has been taken since the reset")
        if Path(path).exists() and Path(path).samefile(self._path):
            raise UserError(
                f"{os.fspath(path)} is the scenario itself; save the solution elsewhere"
            )
        write_solution(path, self._scenario, self._problem, self._states)

    def scenery(self) -> Scenery:
        return self._scenery

    def snapshot(self) -> Snapshot:
        step = self._problem.initial_state.time_step + self._step
        return replace(super().snapshot(), lights=commonroad_lights(self._roads, step))

    @cached_property
    def _scenery(self) -> Scenery:
        goals = [target.region for target in self._targets]
        return commonroad_scenery(self._roads, self.course, self.vehicle, goals)

    def _load(self, problem_id: int | None) -> None:
        self._scenario, self._problem = read_file(self._path, problem_id)
        initial = self._problem.initial_state
        self.dt = float(self._scenario.dt)
        self.vehicle = bmw_320i(self.dt)
        self.origin = np.array(initial.position[:2], float)  # our zero, in the file's coordinates
        self._start = self._initial_state(initial)
        self._roads = RoadMap(self._scenario.lanelet_network, self.origin)
        self._targets = read_targets(self._problem, self.origin)
        self._last_step = max(target.last_step for target in self._targets)
        self._replay = Replay(self._scenario, self._roads, initial.time_step, self._last_step)
        self._begin(None)
        if (hit := self._replay.touching(0, self._outline())) is not None:
            raise UndrivableError(f"it starts inside obstacle {self._replay.obstacle_id(0, hit)}")
        self._starts_on_road = self._roads.surface.covers(self._outline())
        self._plan(Start(self._start.heading, self._start.speed, initial.time_step, self.dt))

    def _initial_state(self, initial: Any) -> State:
        if not _REVERSING <= initial.velocity <= self.vehicle.max_speed:
            raise UndrivableError(
                f"it starts at {initial.velocity} m/s, not within 0 to {self.vehicle.max_speed}"
            )
        speed = max(float(initial.velocity), 0.0)
        turning = initial.yaw_rate if isinstance(initial.yaw_rate, float) and speed > 1.0 else 0.0
        steering = math.atan2(turning * self.vehicle.wheelbase, speed)
        if not abs(speed * turning) <= self.vehicle.max_lateral_acceleration:
            steering = 0.0
        limit = self.vehicle.max_steering
        return State(0.0, 0.0, float(initial.orientation), speed, min(max(steering, -limit), limit))

    def _plan(self, start: Start) -> None:
        """Aim for the first alternative of the goal that a route leads to."""
        failures = []
        for target in self._targets:
            try:
                self.course = plan_course(self._roads, start, target)
            except UndrivableError as failure:
                failures.append(failure)
            else:
                self._target: Target = target
                return
        raise failures[0]

    def _begin(self, seed: int | None) -> None:
        self._states = [self._start]
        self._paid_progress = 0.0
        self._read_state(0.0, self._start.steering)

    def _advance(self, acceleration: float, steering: float) -> None:
        before = self._states[-1]
        self._states.append(drive(self.vehicle, before, acceleration, steering, self.dt))
        self._read_state((self._states[-1].speed - before.speed) / self.dt, steering)

    @property
    def _step(self) -> int:
        return len(self._states) - 1

    def _read_state(self, acceleration: float, command: float) -> None:
        x, y, heading, speed, steering = self._states[-1]
        turning = yaw_rate(self.vehicle, speed, steering)
        sideways = turning * self.vehicle.rear_axle
        time = self._step * self.dt
        self._ego = Ego(time, x, y, heading, speed, sideways, turning, acceleration, command)
        self._users = self._replay.users(self._step)

    def _outline(self) -> Any:
        return outline_of(*self._states[-1][:3], self.vehicle.length, self.vehicle.width)

    def _ending(self) -> Ending | None:
        outline = self._outline()
        if (hit := self._replay.touching(self._step, outline)) is not None:
            return Ending("collision", hit=hit)
        # The official checker rejects every solution whose first state is partly off the road.
        if not (self._starts_on_road and self._roads.surface.covers(outline)):
            return Ending("off_road", excused=not self._starts_on_road)
        for target in self._targets:
            if target.is_met(self._step, self._ego):
                return Ending("success", truncated=target.region is None)
        return Ending("timeout", truncated=True) if self._step >= self._last_step else None

    def _progress(self) -> float:
        distance = self.course.goal.s_min - self.course.start
        if self._target.region is None or distance < self.vehicle.length:
            return self._step / self._last_step
        return (self._observer.s - self.course.start) / distance

    def _reward(self, ending: Ending | None) -> tuple[float, dict[str, Any]]:
        progress = min(self._progress(), 1.0)
        terms = {
            "progress": _PROGRESS_REWARD * (progress - self._paid_progress),
            "ending": _ENDING_REWARDS[ending.outcome] if ending else 0.0,
        }
        self._paid_progress = progress
        return sum(terms.values()), {"rewards": terms}
