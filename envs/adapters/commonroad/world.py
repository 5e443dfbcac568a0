"""The world of a CommonRoad file: its model of the ego vehicle, and its recorded obstacles."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mipdm_gym.scene import FAR

from ...maps.from_commonroad.document import Document
from ...maps.from_commonroad.lanelets import read_map
from ...maps.graph import MapError
from ...scenario.vehicles import choose_vehicle, require_full_size
from ...world.compiling import TooLargeError
from ...world.external.records import Target
from ...world.external.world import ExternalWorld, Moved, Outlines
from ...world.records import NOBODY, RESET
from .goal import plan_trip
from .obstacles import Replay
from .problem import GoalState, Problem
from .reactive import ReactiveTraffic
from .vehicle import State, bmw_320i, drive, start_for, yaw_rate


class CommonRoadWorld(ExternalWorld):
    """Raises `MapError` if the file cannot be driven."""

    def __init__(
        self,
        path: Path,
        problem_id: int | None,
        meta_actions: bool,
        reactive: bool,
        vehicle: Any = None,
    ) -> None:
        document = Document(path)
        usual = bmw_320i(document.dt)
        chosen = require_full_size(choose_vehicle(vehicle, None, usual=usual))
        self.is_benchmark_vehicle = chosen == usual  # whether CommonRoad's own model moves it
        rules = {"meta_actions": meta_actions, "simulates_ego": not self.is_benchmark_vehicle}
        super().__init__(chosen, document.dt, whole_body=True, **rules)
        problem = Problem(document, problem_id, usual)
        self.origin = np.array([problem.origin.real, problem.origin.imag])
        self.problem_id, self.first_step = problem.id, problem.first_step
        self.name, self.version = document.root.get("benchmarkID", ""), document.version
        start = start_for(chosen, usual, problem.start)
        self.states = [start]  # of the ego vehicle, so far

        network = read_map(document, self.origin, problem.first_step * self.dt)
        goals = problem.goal_states(network)
        self.has_goal_position = all(goal.region is not None for goal in goals)
        trip = plan_trip(network, start, goals, self.vehicle, self.dt)
        try:
            outlines = self.set_trip(trip, problem.steps, ends_at_goal=True)
        except TooLargeError as error:
            raise MapError(str(error)) from None
        self.targets = np.array([_target(goal, outlines) for goal in goals], Target.dtype)
        self._replay = Replay(document, network, problem, outlines)
        self._reactive = ReactiveTraffic(self._replay, self.dt) if reactive else None
        self.edges = outlines.edges()
        self.ignored, self.own_tracks = sorted(document.ignored), self._replay.own_tracks

        self.commands[0] = RESET
        self.advance()
        self.starts_off_road = bool(self.egos["excused_excursion"][0] > 0.0)
        if (struck := self.episodes["struck"][0]) != NOBODY:
            obstacle = self._replay.owners[int(self.present()["id"][struck])]
            raise MapError(f"it starts inside obstacle {obstacle}")

    def restart(self) -> Moved:
        del self.states[1:]
        self.egos["steering"] = self.states[0].steering
        return self._moved(0.0)

    def move(self, acceleration: float, steering: float) -> Moved:
        if not self.is_benchmark_vehicle:
            others = self._others(len(self.states))  # they react to where it was
            ego, lateral_speed = self.simulate(acceleration)
            x, y, heading, speed = ego[:4]
            self.states.append(State(x, y, heading, speed, float(self.egos["wheels"][0])))
            return Moved(ego, lateral_speed, others)
        before = self.states[-1]
        self.states.append(drive(self.vehicle, before, acceleration, steering, self.dt))
        return self._moved((self.states[-1].speed - before.speed) / self.dt)

    def _moved(self, acceleration: float) -> Moved:
        x, y, heading, speed, steering = self.states[-1]
        turning = yaw_rate(self.vehicle, speed, steering)
        ego = (x, y, heading, speed, acceleration, turning)
        return Moved(ego, turning * self.vehicle.rear_axle, self._others(len(self.states) - 1))

    def _others(self, step: int) -> np.ndarray:
        if self._reactive:
            return self._reactive.bodies(step, self.all_bodies[0, 0])
        return self._replay.bodies(step)


def _target(goal: GoalState, outlines: Outlines) -> tuple[float, ...]:
    low, high = goal.headings or (-math.tau, math.tau)
    edges = (0, 0) if goal.region is None else outlines.add(goal.region)
    speeds = goal.speeds or (-FAR, FAR)
    return (goal.first_step, goal.last_step, *speeds, (low + high) / 2, (high - low) / 2, *edges)
