"""Fits the merged constraints to the present state, which no plan can change.

Otherwise a cut-in or a tracking error would buy the hardest braking or steering that the limits
allow, or leave no solution at all. A lost margin is won back calmly instead.
"""

import math

from mipdm_gym.jit.records import Array
from mipdm_gym.vehicle import VehicleRecord

from ..boxes import (
    AHEAD,
    BEHIND,
    LEFT,
    OUTWARD,
    RIGHT,
    Box,
    Boxes,
    Condition,
    Obstacles,
    Source,
    any_active,
    present_side,
    time_of,
)
from ..constants import DRIFT, FIRM, MANOEUVRING_SPEED, SLIGHT, TRACKING_ERROR
from ..estimate import EgoState
from ..horizon import Horizon, Stage, stages_of
from ..kernels import kernel
from ..motion import Motion, travel
from ..settings import MipdmSettings
from .survey import fill_slowest

_KEPT_SHARE = 0.6  # of the margin to a leader, which harder braking is worth


@kernel
def relax(
    ego: EgoState,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    horizon: Horizon,
    table: Obstacles,
) -> None:
    """Also raises the horizon's braking to what the obstacles in our path need."""
    stages = stages_of(horizon)
    for row in range(table.size):
        source, boxes = table.headers[row].source, table.boxes[row]
        if source != Source.UNSEEN_TRAFFIC.value and any_active(boxes):
            braking = _braking_needed(ego, stages, boxes, vehicle, settings)
            _give_up_lost_margins(ego, stages, braking, settings, boxes)
            horizon.braking = min(max(horizon.braking, braking / FIRM), vehicle.max_braking)
            if source == Source.STOP_LINE.value and not horizon.emergency:
                _harden(boxes)
    fill_slowest(ego, horizon)
    _allow_returning(ego, settings, horizon)


@kernel
def _allow_returning(ego: EgoState, settings: MipdmSettings, horizon: Horizon) -> None:
    """The vehicle may be outside its lane, in a lane change that runs late. It needs time."""
    offset = ego.n - horizon.lane_width * horizon.lane
    for stage in stages_of(horizon):
        sideways = settings.limits.lateral_speed * stage.time
        returned = 0.5 * min(horizon.cone * (stage.s_min - ego.s), sideways)
        returned -= 0.5 * settings.margins.clearance_across
        stage.returning[0], stage.returning[1] = -offset - returned, offset - returned


@kernel
def _is_in_path(box: Box, n: float) -> bool:
    first, last = box.ends[0].edge, box.ends[1].edge
    right, left = min(first[RIGHT], last[RIGHT]), max(first[LEFT], last[LEFT])
    return box.active and right - TRACKING_ERROR < n < left + TRACKING_ERROR


@kernel
def _braking_needed(
    ego: EgoState,
    stages: Array[Stage],
    boxes: Boxes,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
) -> float:
    """The least steady braking that stays well behind what is in our path; 0 if none does."""
    braking = settings.limits.gentle_braking
    present = boxes[0].ends[0].edge[BEHIND] - ego.s if boxes[0].active else math.inf
    while True:
        last = braking >= vehicle.max_braking
        motion, enough = Motion(ego.v, -braking, math.inf), True
        for step in range(len(boxes)):
            box = boxes[step]
            if enough and _is_in_path(box, ego.n):
                reached = ego.s + travel(motion, time_of(box, stages, step, 1))[0]
                wanted = _KEPT_SHARE * min(box.ends[1].margin[BEHIND], present)
                wanted = min(wanted, 0.0) if last else wanted
                enough = box.ends[1].edge[BEHIND] - reached >= wanted - SLIGHT
        if enough or last:
            return braking if enough else 0.0
        braking = min(braking + vehicle.max_braking / 16, vehicle.max_braking)


@kernel
def _give_up_lost_margins(
    ego: EgoState, stages: Array[Stage], braking: float, settings: MipdmSettings, boxes: Boxes
) -> None:
    """Ask for no more than `braking` along the road, and a slow drift across it, would give."""
    side, room = present_side(boxes[0], ego.s, ego.n)
    slowing = Motion(ego.v, -braking, math.inf)
    # Keeping room to pull out is worth firm braking.
    firm = Motion(ego.v, -max(braking, FIRM * settings.limits.braking), math.inf)
    for step in range(len(boxes)):
        box = boxes[step]
        if not box.active:
            continue
        in_path = _is_in_path(box, ego.n)
        for end in range(2):
            time = time_of(box, stages, step, end)
            edge, margin = box.ends[end].edge, box.ends[end].margin
            if in_path and braking > 0.0:
                distance, speed = travel(slowing, time)
                # The model brakes to a stop over a whole step, which takes it a little further.
                spare = edge[BEHIND] - max(ego.s + distance, stages[step + end].s_min)
                if end == 1:
                    _admit(box.safe_gap, ego.s + distance + _overrun(stages, step, slowing), speed)
                    distance = travel(firm, time)[0] + _overrun(stages, step, firm)
                    if box.way_out.per_metre > 0.0:
                        _admit(box.way_out, ego.s + distance, 0.0)
                if side == BEHIND and room < 0.0:
                    edge[BEHIND] -= min(max(spare, room) - SLIGHT, 0.0)
                margin[BEHIND] = min(margin[BEHIND], max(spare, 0.0))
            if in_path and side == AHEAD:
                spare = ego.s + ego.v * time - edge[AHEAD]
                margin[AHEAD] = min(margin[AHEAD], max(spare, 0.0))
                edge[AHEAD] += min(room, 0.0)
            if side >= RIGHT and room < margin[side]:
                wanted = room + DRIFT * min(ego.v / MANOEUVRING_SPEED, 1.0) * time
                margin[side] = min(margin[side], max(wanted, 0.0))
                edge[side] += OUTWARD[side] * min(wanted - SLIGHT, 0.0)


@kernel
def _admit(condition: Condition, s: float, v: float) -> None:
    """Relax the condition until this state meets it."""
    condition.limit = max(condition.limit, condition.per_metre * s + condition.per_speed * v)


@kernel
def _overrun(stages: Array[Stage], step: int, slowing: Motion) -> float:
    """How much further than `slowing` the model gets by the end of `step`, at most."""
    if travel(slowing, stages[step + 1].time)[1] > 0.0:
        return SLIGHT
    duration = stages[-1].time - stages[-2].time
    return min(-slowing.acceleration * duration**2 / 8.0, 0.5 * slowing.speed * duration) + SLIGHT


@kernel
def _harden(boxes: Boxes) -> None:
    """What is left of the margin before a stop line is hard, so that no deadline can buy it."""
    for box in boxes:
        for outline in box.ends:
            outline.edge[BEHIND] -= outline.margin[BEHIND]
            outline.margin[BEHIND] = 0.0
