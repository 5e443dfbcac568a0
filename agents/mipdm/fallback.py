"""What drives when the program has no solution, not even in an emergency."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array
from mipdm_gym.vehicle import Vehicle

from .body import is_vehicle
from .boxes import Obstacles, Source
from .constants import RESOLUTION, TRACKING_ERROR
from .constraints import CORE, MAX_OBSTACLES, Limits, Threat
from .constraints.clearance import rate_threats
from .estimate import EgoState, Estimate
from .horizon import Horizon, resample
from .kernels import entries_of, kernel
from .mip.optimiser import ALARM
from .settings import MipdmSettings
from .trajectory import Trajectory, Waypoint, state_at

entry = entries_of("constraints/clearance.py", "mip/optimiser.py", "fallback.py")


class Candidate(IntEnum):
    BRAKE_GENTLY = 0
    BRAKE_HARD = 1
    DRIVE_ON = 2
    LAST_PLAN = 3


class Fallback(NamedTuple):
    trajectory: Trajectory
    urgent: bool
    name: str  # see `Plan`


class Fallbacks:
    def __init__(self, vehicle: Vehicle, steps: int) -> None:
        self._vehicles, self._plans = vehicle.record(), Waypoint.zeros((len(Candidate), steps + 1))
        self._threats = Threat.zeros((len(Candidate), MAX_OBSTACLES))

    def choose(
        self, estimates: np.ndarray, limits: Limits, last: Fallback | None, settings: np.ndarray
    ) -> Fallback:
        """The `last` plan while it serves, else braking in the nearest lane or driving on."""
        old = last.trajectory if last else Trajectory(self._plans[0, :0], 0.0)
        room = (self._plans, self._threats)
        chosen, lateral_speed = _choose(estimates, *limits, old, self._vehicles, settings, *room)
        if last and chosen == Candidate.LAST_PLAN.value:
            return last
        trajectory = Trajectory(self._plans[chosen].copy(), lateral_speed)
        return Fallback(
            trajectory,
            chosen != Candidate.BRAKE_GENTLY.value,
            "clear" if chosen == Candidate.DRIVE_ON.value else "brake",
        )


@entry
def _choose(
    estimates: np.ndarray,
    horizons: np.ndarray,
    table: Obstacles,
    last: Trajectory,
    vehicles: np.ndarray,
    all_settings: np.ndarray,
    plans: np.ndarray,
    threats: np.ndarray,
) -> tuple[int, float]:
    """Which candidate drives, and the present lateral speed."""
    estimate, horizon, settings, ego = estimates[0], horizons[0], all_settings[0], estimates[0].ego
    is_followed = len(last.waypoints) > 0 and _is_followed(last, ego)
    if (
        is_followed
        and _deepest(last, horizon, table, plans[Candidate.LAST_PLAN.value], threats[0]) <= CORE
    ):
        return Candidate.LAST_PLAN.value, ego.lateral_speed
    brakings = (settings.limits.braking, vehicles[0].max_braking, 0.0)
    for candidate in range(Candidate.LAST_PLAN.value):
        _keep_to_lane(ego, horizon, brakings[candidate], settings, plans[candidate])
        trajectory = Trajectory(plans[candidate], ego.lateral_speed)
        _deepest(trajectory, horizon, table, plans[Candidate.LAST_PLAN.value], threats[candidate])
    return _brake_or_clear(estimate, table, threats), ego.lateral_speed


@kernel
def _is_followed(plan: Trajectory, ego: EgoState) -> bool:
    s, v, n, _ = state_at(plan, ego.time)
    return max(abs(ego.s - s), abs(ego.n - n), abs(ego.v - v)) < 2.0 * TRACKING_ERROR


@kernel
def _deepest(
    plan: Trajectory, horizon: Horizon, table: Obstacles, points: np.ndarray, threats: Array[Threat]
) -> float:
    """Rate the threats to a trajectory, and return its deepest intrusion in the near future."""
    resample(plan, horizon, 0.0, points)
    return rate_threats(table, points, threats)


@kernel
def _keep_to_lane(
    ego: EgoState,
    horizon: Horizon,
    braking: float,
    settings: MipdmSettings,
    points: Array[Waypoint],
) -> None:
    """Make for the centre of the nearest lane while braking, or without that as fast as allowed."""
    for k in range(len(points)):
        point, stage = points[k], horizon.stages[k]
        time, point.s, point.v = stage.time, stage.s_max, stage.v_max
        if braking:
            share = k / (len(points) - 1)
            time, point.v = share * max(ego.v / braking, RESOLUTION), ego.v * (1.0 - share)
            point.s = ego.s + 0.5 * (ego.v + point.v) * time
        sideways = settings.limits.lateral_speed * time
        reach = 0.5 * min(sideways, settings.limits.steering_cone * (point.s - ego.s))
        point.n = ego.n + clip(ego.lane * horizon.lane_width - ego.n, -reach, reach)
        point.time, point.lane = ego.time + time, ego.lane


@kernel
def _brake_or_clear(estimate: Estimate, table: Obstacles, threats: Array[Array[Threat]]) -> int:
    """Drive on only out of a crossing vehicle's way, and brake hard only for what is ahead."""
    must_clear, may_clear, is_urgent = False, True, False
    for row in range(table.size):
        header, crosses = table.headers[row], False
        gently, hard = (
            threats[Candidate.BRAKE_GENTLY.value][row].intrusion,
            threats[Candidate.BRAKE_HARD.value][row].intrusion,
        )
        onward, is_user = (
            threats[Candidate.DRIVE_ON.value][row].intrusion,
            header.source == Source.ROAD_USER.value,
        )
        for box in table.boxes[row]:
            crosses |= box.active and box.crossing and is_user and is_vehicle(header.kind)
        is_better = crosses and onward + ALARM < hard
        must_clear |= is_better and hard > CORE
        may_clear &= is_better or onward <= CORE
        is_ahead = not is_user or estimate.users[header.index].s > estimate.ego.s
        is_urgent |= is_ahead and gently > CORE and hard <= gently
    return (
        Candidate.DRIVE_ON.value
        if must_clear and may_clear
        else Candidate.BRAKE_HARD.value
        if is_urgent
        else Candidate.BRAKE_GENTLY.value
    )
