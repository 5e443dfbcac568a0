"""The horizon's time grid, and what is within reach by the speed limits and the lanes alone."""

import math

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.scene import FAR
from mipdm_gym.vehicle import VehicleRecord

from ..constants import APPROACH, FIRM, MANOEUVRING_SPEED, STANDSTILL, TRACKING_ERROR, WALKING_SPEED
from ..estimate import EgoState, Estimate, users_of
from ..horizon import Horizon, last_stage, outer_lane, stages_of, zones_of
from ..inputs import Zone
from ..kernels import kernel
from ..motion import blend
from ..settings import MipdmSettings

_LANE_CAPTURE = 0.75  # lane widths off its lane from which the vehicle counts as in another


@kernel
def survey(
    estimate: Estimate,
    lane: float,
    first_step: float,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    horizon: Horizon,
) -> None:
    """Fill `horizon` for a plan that starts in `lane`. It has its `steps` and `emergency`."""
    ego, limits, width = estimate.ego, settings.limits, estimate.road.lane_width
    for k in range(horizon.steps + 1):
        horizon.stages[k].time = first_step + (k - 1) * settings.step if k else 0.0
    horizon.lane_width, horizon.braking = width, limits.braking
    horizon.sway = 0.5 * max(width - vehicle.width - TRACKING_ERROR, TRACKING_ERROR)
    horizon.end_share = 0.5 if settings.corrections.exact_model else 0.0
    speeding_up = (ego.v - WALKING_SPEED) / (MANOEUVRING_SPEED - WALKING_SPEED)
    slow_cone = max(limits.slow_steering_cone, limits.steering_cone)
    horizon.cone = blend(slow_cone, limits.steering_cone, speeding_up)
    _read_zones(estimate, settings, horizon)
    horizon.lane = _present_lane(ego, lane, horizon)
    for zone in zones_of(horizon):
        if zone.passing and not _has_use_for(estimate, vehicle, horizon, zone):
            zone.passing = 0.0
    _fill_fastest(ego, limits.acceleration, horizon)
    fill_slowest(ego, horizon)
    fill_lanes(horizon)
    now = horizon.guess[0]
    now.time, now.s, now.n, now.v, now.lane = ego.time, ego.s, ego.n, ego.v, horizon.lane


@kernel
def _read_zones(estimate: Estimate, settings: MipdmSettings, horizon: Horizon) -> None:
    """Copy the zones so that they cover every `s`, with the speeds that we drive at in them."""
    limits, count = settings.limits, estimate.road.zone_count
    horizon.zone_count = count
    for index in range(count):
        horizon.zones[index] = estimate.road.zones[index]
        zone = horizon.zones[index]
        zone.start = horizon.zones[index - 1].end if index else -FAR
        zone.end = clip(zone.end, zone.start, FAR) if index + 1 < count else FAR
        zone.limit = clip(zone.limit - limits.speed_reserve, FIRM * STANDSTILL, limits.top_speed)
        zone.last = max(zone.last, zone.first)
        if not settings.corrections.oncoming_lanes:  # as published, every lane is alike
            zone.first += min(zone.passing, 0.0)
            zone.last += max(zone.passing, 0.0)
            zone.passing = 0.0
        zone.passing *= zone.changes


@kernel
def _present_lane(ego: EgoState, planned: float, horizon: Horizon) -> float:
    """The planned lane, unless the vehicle is far from it. It passes without leaving its lane."""
    zone, lane = horizon.zones[0], planned
    if not abs(ego.n / horizon.lane_width - planned) < _LANE_CAPTURE:
        lane = ego.lane
    own = outer_lane(zone, zone.passing)
    is_passing = 0.0 < np.sign(zone.passing) * (lane - own) <= abs(zone.passing)
    return own if is_passing else lane


@kernel
def _has_use_for(estimate: Estimate, vehicle: VehicleRecord, horizon: Horizon, zone: Zone) -> bool:
    """Whether we are in a zone's oncoming lanes, or the lane beside them holds anything to pass.

    Otherwise no optimal plan goes there, and leaving them out only saves time.
    """
    ego, centre = estimate.ego, outer_lane(zone, zone.passing) * horizon.lane_width
    useful = math.copysign(1.0, zone.passing) * (ego.n - centre) > horizon.sway
    for user in users_of(estimate):
        in_lane = abs(user.n - centre) < 0.5 * (horizon.lane_width + user.width + vehicle.width)
        our_way = user.speed_along >= abs(user.speed_across)
        useful |= in_lane and our_way and user.s > ego.s - APPROACH - vehicle.length
    return useful


@kernel
def _fill_fastest(ego: EgoState, acceleration: float, horizon: Horizon) -> None:
    stages = stages_of(horizon)
    stages[0].s_max, stages[0].v_max = ego.s, ego.v
    for k in range(1, len(stages)):
        dt = stages[k].time - stages[k - 1].time
        set_fastest(ego, k, stages[k - 1].v_max + acceleration * dt, horizon)


@kernel
def set_fastest(ego: EgoState, k: int, speed: float, horizon: Horizon) -> None:
    """Set the upper ends of stage k's ranges, for at most `speed` and the zones' limits.

    No limit is set below the speed that firm braking from now leaves.
    """
    before, stage, limit = horizon.stages[k - 1], horizon.stages[k], 0.0
    dt = stage.time - before.time
    for zone in zones_of(horizon):
        if zone.start < before.s_max + max(before.v_max, speed) * dt:
            limit = max(limit, zone.limit)
    stage.v_slowing = max(ego.v - FIRM * horizon.braking * stage.time, 0.0)
    stage.v_max = max(min(speed, limit), stage.v_slowing)
    stage.s_max = before.s_max + blend(before.v_max, stage.v_max, horizon.end_share) * dt


@kernel
def fill_slowest(ego: EgoState, horizon: Horizon) -> None:
    """The lower ends of the reachable ranges."""
    stages = stages_of(horizon)
    stages[0].s_min, stages[0].v_min = ego.s, ego.v
    for k in range(1, len(stages)):
        before, stage = stages[k - 1], stages[k]
        dt = stage.time - before.time
        stage.v_min = max(before.v_min - horizon.braking * dt, 0.0)
        stage.s_min = before.s_min + blend(before.v_min, stage.v_min, horizon.end_share) * dt


@kernel
def fill_lanes(horizon: Horizon) -> None:
    """The lanes of the zones within reach. The first zone always holds the present lane."""
    here = horizon.zones[0]
    here.first, here.last = min(here.first, horizon.lane), max(here.last, horizon.lane)
    horizon.first_lane, horizon.last_lane, horizon.passing = horizon.lane, horizon.lane, 0.0
    for zone in zones_of(horizon):
        if zone.passing * horizon.passing < 0.0:  # one plan passes on one side
            zone.passing = 0.0
        if zone.start < last_stage(horizon).s_max:
            horizon.first_lane = min(horizon.first_lane, zone.first)
            horizon.last_lane = max(horizon.last_lane, zone.last)
            if abs(zone.passing) > abs(horizon.passing):
                horizon.passing = zone.passing
