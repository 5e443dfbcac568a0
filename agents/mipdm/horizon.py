"""What the road and the vehicle allow over the planning horizon."""

from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.scene import FAR, SceneGoal

from .inputs import MAX_ZONES, Zone
from .kernels import kernel, view
from .settings import MAX_STEPS
from .trajectory import Trajectory, Waypoint, lane_before, state_at

PROGRAM_ZONES = 5  # that have binaries in the program
SPARE_CONE = 0.25  # the share of the steering cone that a bend always leaves


class Stage(Record):
    """One instant of the horizon, with the ranges that are within reach by then."""

    time: float  # s from now
    s_min: float  # m
    s_max: float
    v_min: float  # m/s
    v_max: float
    n_min: float  # m
    n_max: float
    v_slowing: float  # m/s under firm braking from now; no speed limit is set below it
    s_reference: float  # m, where a drive at the limits of the road would be
    curvature: float  # 1/m of the route
    # m to the right and the left of its lane's centre at which the vehicle may still have to be
    returning: Array[float] = rows(2)


class Horizon(Record):
    """The survey fills one for the rules to read, and merging their constraints another."""

    emergency: bool  # all that is only precaution is dropped
    lane: float  # the present one
    first_lane: float  # the rightmost that the plan may use
    last_lane: float  # the leftmost
    passing: float  # the most oncoming lanes that a zone within reach opens, signed as there
    lane_width: float  # m
    sway: float  # m by which the centre may leave a lane's centre with the body in that lane
    braking: float  # m/s²
    cone: float  # the greatest ratio of lateral speed to speed
    end_share: float  # of a step's final speed in its mean speed: 1/2, or 0 for forward Euler
    kerb: float  # m between the body and the road's edges; -inf if only the centre is kept in
    line_clearance: float  # m between the centre and a lane line that may not be crossed
    lane_offset: float  # m to the left of the present lane's centre, at which to drive
    exit_first: float  # this and the next bound the lanes that lead to an exit nearby
    exit_last: float
    steps: int
    zone_count: int
    zones: Array[Zone] = rows(MAX_ZONES)  # together they cover every `s`
    stages: Array[Stage] = rows(MAX_STEPS + 1)  # the first is now
    guess: Array[Waypoint] = rows(MAX_STEPS + 1)  # the last plan, at the stages


@view
def stages_of(horizon: Horizon) -> Array[Stage]:
    return horizon.stages[: horizon.steps + 1]


@view
def zones_of(horizon: Horizon) -> Array[Zone]:
    return horizon.zones[: horizon.zone_count]


@view
def guess_of(horizon: Horizon) -> Array[Waypoint]:
    return horizon.guess[: horizon.steps + 1]


@kernel
def last_stage(horizon: Horizon) -> Stage:
    return horizon.stages[horizon.steps]


@kernel
def zone_index(horizon: Horizon, s: float) -> int:
    index = 0
    while index < horizon.zone_count - 1 and s > horizon.zones[index].end:
        index += 1
    return index


@kernel
def zone_at(horizon: Horizon, s: float) -> Zone:
    return horizon.zones[zone_index(horizon, s)]


@kernel
def resample(trajectory: Trajectory, horizon: Horizon, dt: float, points: Array[Waypoint]) -> None:
    """Put a trajectory on the stages. The first point is the present, as in the horizon's guess."""
    points[0] = horizon.guess[0]
    for k in range(1, horizon.steps + 1):
        point = points[k]
        point.time = points[0].time + horizon.stages[k].time
        point.s, point.v, point.n, _ = state_at(trajectory, point.time)
        point.lane = lane_before(trajectory.waypoints, point.time + 0.5 * dt)


@kernel
def limits_speed(goal: SceneGoal, now: float) -> bool:
    """Whether the goal's greatest speed acts as a speed limit: from its place on, at any time."""
    return goal.speed_max < FAR <= goal.s_max and goal.time_min <= now and goal.s_min < FAR


@kernel
def outer_lane(zone: Zone, side: float) -> float:
    """The outermost lane that goes our way: to the left if `side` is positive, else the right."""
    return zone.last if side > 0.0 else zone.first


@kernel
def usable_lanes(zone: Zone) -> tuple[float, float]:
    """The rightmost and the leftmost lane, the oncoming ones that are open included."""
    return zone.first + min(zone.passing, 0.0), zone.last + max(zone.passing, 0.0)
