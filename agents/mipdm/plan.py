"""The outcome of one replanning, as users see it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mipdm_gym.solver import Result

from .decision import Decision
from .description import manoeuvres_of, waiting_for


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory on the route, sampled at `time`, and how it came about.

    `fallback` is None for an optimal plan within the comfort limits, and otherwise one of:

    - "limit": the best plan that the solver had found when it reached a limit;
    - "emergency": there was no such plan, so this one may use all the braking and less margin;
    - "last_plan": there was no plan at all, and the last one is still clear;
    - "brake": it is not, so the vehicle brakes in its lane;
    - "clear": braking would end in a crossing vehicle's way, so it drives on out of it.
    """

    time: np.ndarray  # s, on the caller's or the observation's clock
    s: np.ndarray  # m
    n: np.ndarray  # m
    speed: np.ndarray  # m/s along the route
    lane: np.ndarray
    result: Result  # of the last solve
    fallback: str | None
    haste: bool  # it gives up comfort, for a deadline or a pressing follower
    _decision: Decision = field(repr=False)

    @cached_property
    def manoeuvres(self) -> tuple[str, ...]:
        """What the plan does, in order: `("change left in 2 s", "pass the car ahead")`."""
        return manoeuvres_of(self._decision, self.lane)

    @cached_property
    def waiting_for(self) -> str | None:
        """What keeps the vehicle standing, such as "oncoming traffic"; None while it drives."""
        return waiting_for(self._decision)

    def __str__(self) -> str:
        return ", ".join(self.manoeuvres)


def publish(decision: Decision, scale: float, epoch: float) -> Plan:
    """The decision as a `Plan` at the vehicle's own scale. The planner's clock began at `epoch`."""
    points = decision.trajectory.waypoints
    lane = points["lane"]
    if decision.passing:  # the program passes without leaving its lane
        nearest = np.floor(points["n"] / decision.lane_width + 0.5)
        lane = np.where((nearest - lane) * decision.passing > 0.0, nearest, lane)
    s, n, speed = scale * points["s"], scale * points["n"], scale * points["v"]
    outcome = (decision.result, decision.fallback, decision.haste, decision)
    return Plan(epoch + points["time"], s, n, speed, lane.astype(int), *outcome)
