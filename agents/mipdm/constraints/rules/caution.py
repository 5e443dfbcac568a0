"""Rules about futures that are plausible but unlikely: a cut-in, a failure to yield, the hidden."""

import math

from mipdm_gym.scene import Kind

from ...body import is_vehicle
from ...boxes import (
    AHEAD,
    BEHIND,
    Source,
    begin_obstacle,
    is_road_user,
    set_condition,
    span_road,
    time_of,
)
from ...constants import FIRM, LONGEST_CAR, NEIGHBOURHOOD, TRACKING_ERROR, WATCHED
from ...estimate import User, speed_limit_here, users_of
from ...horizon import stages_of
from ...kernels import kernel
from ..results import Constraints, bound_speed, bound_stage
from ..situation import Situation
from .traffic import require_full_stop

_SHARED_STEPS = 2  # that the nominal and the fail-safe plan have in common
_TOWN_SPEED = 17.5  # m/s; nobody is expected to step out where the limit is higher


@kernel
def keep_way_out(situation: Situation, out: Constraints) -> None:
    """Keep a way out of each unlikely conflict during the plan's first steps.

    After them, the vehicle can either still stop short of the conflict until it is over, or is
    through at its present speed before it begins. By then, the next plan knows more.
    """
    ego, margins, stages = (
        situation.estimate.ego,
        situation.settings.margins,
        situation.horizon.stages,
    )
    for row in range(len(situation.headers)):
        header, boxes = situation.headers[row], out.boxes[row]
        if not header.unlikely or situation.horizon.emergency:
            continue
        begins, ends, near, far = _extent(situation, row)
        can_stop = ego.s + 0.5 * ego.v**2 / situation.vehicle.max_braking <= near
        if begins > WATCHED or not can_stop:
            continue
        begin_obstacle(out.headers[row], boxes, Source.ROAD_USER.value, header.index, header.kind)
        out.headers[row].unlikely = True
        for step in range(_SHARED_STEPS):
            box, stage = boxes[step], stages[step + 1]
            box.active = stages[step].time < ends
            span_road(box)
            for end in range(2):
                edge = box.ends[end].edge
                edge[BEHIND] = near
                edge[AHEAD] = far - ego.v * (begins - margins.time - stages[step + end].time)
            headway = margins.reaction + 0.5 * stage.v_max / margins.safe_braking
            set_condition(box.safe_gap, 1.0, min(headway, max(ends - stage.time, 0.0)), near)


@kernel
def _extent(situation: Situation, row: int) -> tuple[float, float, float, float]:
    """When a conflict begins and ends, and the least and greatest `s` of its first steps."""
    stages, cores = situation.horizon.stages, situation.cores[row]
    begins, ends, near, far = math.inf, 0.0, math.inf, -math.inf
    for step in range(len(cores)):
        box = cores[step]
        if box.active:
            begins, ends = min(begins, time_of(box, stages, step, 0)), time_of(box, stages, step, 1)
            if stages[step].time < begins + _SHARED_STEPS * situation.settings.step:
                near, far = min(near, box.ends[0].edge[BEHIND]), max(far, box.ends[0].edge[AHEAD])
    return begins, ends, near, far


@kernel
def allow_for_cut_ins(situation: Situation, out: Constraints) -> None:
    """Close in on a car in the next lane only so fast that we can answer if it cuts in."""
    stages, s, v = stages_of(situation.horizon), situation.estimate.ego.s, situation.estimate.ego.v
    for k in range(1, len(stages)):
        time, dt = stages[k - 1].time, stages[k].time - stages[k - 1].time
        most = math.inf
        for user in users_of(situation.estimate):
            most = min(most, _speed_beside(situation, user, s + 0.5 * v * dt, time + 0.5 * dt))
        bound_stage(out.terms, k).v_max = most
        v = min(v + situation.settings.limits.acceleration * dt, stages[k].v_max, most)
        s += v * dt


@kernel
def _speed_beside(situation: Situation, user: User, s: float, time: float) -> float:
    """The greatest speed at a place and time. It falls over the last stretch before the user."""
    limits, gap = situation.settings.limits, user.s + user.speed_along * time - s
    apart = abs(user.n - situation.estimate.ego.n) / situation.horizon.lane_width
    drives_along = user.speed_along > max(limits.closing_speed, FIRM * user.speed)
    if not (user.kind == Kind.CAR.value and 0.5 < apart < 1.5 and drives_along and gap > 0.0):
        return math.inf
    slowing = limits.gentle_braking * max(gap - NEIGHBOURHOOD, 0.0)
    return user.speed_along + math.sqrt(limits.closing_speed**2 + slowing)


@kernel
def allow_for_the_hidden(situation: Situation, out: Constraints) -> None:
    """Allow for somebody who steps out behind a standing vehicle, and for what a leader hides."""
    estimate, vehicle = situation.estimate, situation.vehicle
    if not estimate.occlusion:
        return
    for user in users_of(estimate):
        if (
            is_vehicle(user.kind)
            and user.speed == 0.0
            and speed_limit_here(estimate) <= _TOWN_SPEED
        ):
            speed, last = (
                _speed_past(situation, user),
                user.s + 0.5 * (user.length - vehicle.length),
            )
            stopping = speed * (situation.settings.step + 0.5 * speed / vehicle.max_braking)
            bound_speed(out.terms, last - stopping, last, speed)
    for row in range(len(situation.headers)):
        if is_road_user(situation.headers[row]):
            require_full_stop(situation, row, True, out)


@kernel
def _speed_past(situation: Situation, user: User) -> float:
    """The greatest speed from which we can stop for somebody who steps out ahead of a vehicle.

    That is so if our stopping distance is no longer than the way that we make while they cross
    the gap between the two vehicles. If they step out later than that, we are past them. They
    can be seen from a little inside the vehicle's outline.
    """
    vehicle, settings, hidden = situation.vehicle, situation.settings, situation.settings.occlusion
    gap = abs(user.n - situation.estimate.ego.n) - 0.5 * (user.width + vehicle.width)
    gap = max(gap, settings.margins.across) + TRACKING_ERROR + settings.margins.clearance_across
    pace = hidden.running if user.length > LONGEST_CAR else hidden.walking
    return max(2.0 * vehicle.max_braking * (gap / pace - hidden.reaction), hidden.least_speed)
