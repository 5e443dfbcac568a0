"""The constraints of the paper's section 3, one function to a family.

A family that is corrected has its published form and its corrected one.
`x[k]` holds the columns of stage k, and positions count from the ego vehicle's present one.
"""

from math import inf

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array
from mipdm_gym.vehicle import VehicleRecord

from ..constants import FIRM, RESOLUTION
from ..estimate import EgoState
from ..horizon import PROGRAM_ZONES, SPARE_CONE, Horizon, Stage, zone_index
from ..kernels import kernel
from ..settings import MipdmSettings
from .columns import Variables
from .rows import Writer, add_term, bound, choose_one, constrain, end_row, imply

Columns = Array[Variables]


@kernel
def add_bounds(
    w: Writer, x: Columns, ego: EgoState, horizon: Horizon, settings: MipdmSettings
) -> None:
    """Equations (22) and (23), narrowed to what is within reach, and the initial state."""
    sideways, stages = settings.limits.lateral_speed, horizon.stages
    for k in range(len(x)):
        stage, now = stages[k], x[k]
        bound(w, now.s, stage.s_min - ego.s, stage.s_max - ego.s)
        bound(w, now.v, stage.v_min, stage.v_max)
        bound(w, now.n, stage.n_min, stage.n_max)
        bound(w, now.lane, horizon.first_lane, horizon.last_lane)
        bound(w, now.a, -horizon.braking, settings.limits.acceleration)
        bound(w, now.vn, -sideways, sideways)
        for column in (now.up, now.down, now.slack, now.slack + 1):
            bound(w, column, 0.0, 1.0 if k else 0.0)
    if horizon.end_share and not horizon.emergency:  # a car cannot jump sideways
        gained = 0.5 * FIRM * settings.limits.bend_acceleration * stages[1].time
        least = clip(ego.lateral_speed - gained, -sideways, 0.0)
        bound(w, x[1].vn, least, clip(ego.lateral_speed + gained, 0.0, sideways))
    bound(w, x[0].lane, horizon.lane, horizon.lane)
    bound(w, x[0].a, ego.acceleration, ego.acceleration)
    bound(w, x[0].vn, ego.lateral_speed, ego.lateral_speed)


@kernel
def add_vehicle_model(w: Writer, x: Columns, horizon: Horizon) -> None:
    """Equation (2). Its forward Euler step fixes the next position before any input acts."""
    for k in range(1, len(x)):
        last, now, dt = x[k - 1], x[k], horizon.stages[k].time - horizon.stages[k - 1].time
        lag = horizon.end_share * dt * dt
        constrain(w, 0.0, ((-1.0, now.s), (1.0, last.s), (dt, last.v), (lag, now.a)), 0.0)
        constrain(w, 0.0, ((-1.0, now.v), (1.0, last.v), (dt, now.a)), 0.0)
        constrain(w, 0.0, ((-1.0, now.n), (1.0, last.n), (dt, now.vn)), 0.0)


@kernel
def add_steering_cone(w: Writer, x: Columns, horizon: Horizon, vehicle: VehicleRecord) -> None:
    """Equation (6): a bend uses up some of the steering."""
    stages, cone, late = horizon.stages, horizon.cone, horizon.end_share
    most = (1.0 - SPARE_CONE) * cone
    for k in range(1, len(x)):
        bend = clip(vehicle.rear_axle * stages[k - 1].curvature, -most, most)
        for sign in (1.0, -1.0):
            slope = sign * bend - cone
            terms = ((sign, x[k].vn), ((1.0 - late) * slope, x[k - 1].v), (late * slope, x[k].v))
            constrain(w, -inf, terms, 0.0)


@kernel
def add_lane_bounds(w: Writer, x: Columns, horizon: Horizon) -> None:
    """Equation (7). Where an oncoming lane is open for passing, the bound takes it in.

    Where the lane line may not be crossed, a tracking error must not cross it either.
    """
    width, zones = horizon.lane_width, horizon.zones
    for k in range(1, len(x)):
        now, stage, half = x[k], horizon.stages[k], 0.5 * width
        for sign in (1.0, -1.0):
            needed = stage.returning[int(sign > 0.0)]
            inset = clip(half - needed, 0.0, horizon.line_clearance * min(stage.time, 1.0))
            for j in range(PROGRAM_ZONES):
                opened = max(sign * zones[j].passing, 0.0) * width
                add_term(w, inset * (1.0 - zones[j].changes) - opened, now.zone + j)
            constrain(w, -inf, ((sign, now.n), (-sign * width, now.lane)), max(half, needed))


@kernel
def add_lane_changes(w: Writer, x: Columns) -> None:
    """Equations (9) and (10a), in lanes and not in metres."""
    for k in range(1, len(x)):
        up, down, shift = x[k].up, x[k].down, x[k].shift
        bound(w, shift, -1.0, 1.0)
        constrain(w, 0.0, ((1.0, shift), (1.0, up), (1.0, down)), inf)
        constrain(w, -inf, ((1.0, shift), (-1.0, up), (-1.0, down)), 0.0)
        constrain(w, -1.0, ((1.0, shift), (-2.0, up)), inf)
        constrain(w, -inf, ((1.0, shift), (2.0, down)), 1.0)
        constrain(w, 0.0, ((-1.0, x[k].lane), (1.0, x[k - 1].lane), (1.0, shift)), 0.0)


@kernel
def add_lane_change_timer(
    w: Writer, x: Columns, since_lane_change: float, stages: Array[Stage], settings: MipdmSettings
) -> None:
    """Equations (12) and (13)."""
    interval = settings.limits.lane_change_interval
    since = min(since_lane_change + 0.5 * RESOLUTION, interval)
    bound(w, x[0].timer, since, since)
    for k in range(1, len(x)):
        last, now, dt = x[k - 1], x[k], stages[k].time - stages[k - 1].time
        longest = since + stages[k].time
        bound(w, now.timer, 0.0, longest)
        imply(w, (now.up, now.down), ((1.0, now.timer),), 0.0)
        growth = ((1.0, now.timer), (-1.0, last.timer), (longest, now.up), (longest, now.down))
        constrain(w, dt, growth, inf)
        constrain(w, -inf, ((1.0, now.timer), (-1.0, last.timer)), dt)
        imply(w, (now.up, now.down), ((-1.0, last.timer),), -interval)


@kernel
def add_compact_lane_changes(
    w: Writer,
    x: Columns,
    since_lane_change: float,
    tick: int,
    window: int,
    stages: Array[Stage],
    settings: MipdmSettings,
) -> None:
    """The same choices as (9) to (13) without their auxiliary variables, and a tighter relaxation.

    Any `window` steps in a row, which are too close together for two lane changes, share one.
    """
    limits = settings.limits
    for k in range(1, len(x)):
        now, time = x[k], stages[k - 1].time
        terms = ((-1.0, now.lane), (1.0, x[k - 1].lane), (1.0, now.up), (-1.0, now.down))
        constrain(w, 0.0, terms, 0.0)
        if k >= window:
            _add_changes(w, x, k - window + 1, k + 1)
            end_row(w, -inf, 1.0)
        # Far ahead, the exact moment hardly matters, and halving the choices halves the search.
        offered = time < limits.coarse_after or (k - 1 - tick) % 2 == 0
        if not (
            offered and since_lane_change + time + 0.5 * RESOLUTION >= limits.lane_change_interval
        ):
            bound(w, now.up, 0.0, 0.0)
            bound(w, now.down, 0.0, 0.0)


@kernel
def _add_changes(w: Writer, x: Columns, first: int, stop: int) -> None:
    for k in range(first, stop):
        add_term(w, 1.0, x[k].up)
        add_term(w, 1.0, x[k].down)


@kernel
def add_zones(w: Writer, x: Columns, origin: float, horizon: Horizon) -> None:
    """Equations (17) and (20): the zone of each stage, and its lanes."""
    zones = horizon.zones
    bound(w, x[0].zone + zone_index(horizon, origin), 1.0, 1.0)
    for k in range(1, len(x)):
        now = x[k]
        for j in range(PROGRAM_ZONES):
            bound(w, now.zone + j, 0.0, 1.0)
            imply(w, (now.zone + j,), ((1.0, now.s),), zones[j].end - origin)
            imply(w, (now.zone + j,), ((-1.0, now.s),), origin - zones[j].start)
        choose_one(w, now.zone, PROGRAM_ZONES)
        for j in range(PROGRAM_ZONES):
            add_term(w, -zones[j].first, now.zone + j)
        constrain(w, 0.0, ((1.0, now.lane),), inf)
        for j in range(PROGRAM_ZONES):
            add_term(w, -zones[j].last, now.zone + j)
        constrain(w, -inf, ((1.0, now.lane),), 0.0)


@kernel
def add_speed_limits(w: Writer, x: Columns, horizon: Horizon, neighbours: int) -> None:
    """Equation (18). With one neighbour, a limit holds at both ends of a step in its zone."""
    for k in range(1, len(x)):
        stage = horizon.stages[k]
        for other in range(k - neighbours, min(k + neighbours + 1, len(x))):
            for j in range(PROGRAM_ZONES):
                limit = clip(horizon.zones[j].limit, stage.v_slowing, stage.v_max)
                add_term(w, -limit, x[other].zone + j)
            constrain(w, -inf, ((1.0, x[k].v),), 0.0)


@kernel
def add_lane_change_count(w: Writer, x: Columns, horizon: Horizon, most: float) -> None:
    """Equations (10b) and (19).

    The count runs from the start of the horizon, so a plan that has changed lane may not enter a
    zone without lane changes.
    """
    for k in range(1, len(x)):
        last, now = x[k - 1], x[k]
        bound(w, now.count, 0.0, most)
        terms = ((-1.0, now.count), (1.0, last.count), (1.0, now.up), (1.0, now.down))
        constrain(w, 0.0, terms, 0.0)
        for j in range(PROGRAM_ZONES):
            add_term(w, -most * horizon.zones[j].changes, now.zone + j)
        constrain(w, -inf, ((1.0, now.count),), 0.0)


@kernel
def add_lane_changes_by_step(w: Writer, x: Columns, horizon: Horizon, most: float) -> None:
    """In place of (10b) and (19): the zones at the two ends of a step must allow its change."""
    for k in range(1, len(x)):
        for members in (x[k - 1].zone, x[k].zone):
            for j in range(PROGRAM_ZONES):
                add_term(w, -horizon.zones[j].changes, members + j)
            constrain(w, -inf, ((1.0, x[k].up), (1.0, x[k].down)), 0.0)
    _add_changes(w, x, 1, len(x))
    end_row(w, -inf, most)
