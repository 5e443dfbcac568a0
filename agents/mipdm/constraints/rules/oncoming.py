"""The rule for passing against traffic: those who come, those who may come, and the way back."""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.scene import FAR

from ...boxes import (
    AHEAD,
    BEHIND,
    LEFT,
    OUTWARD,
    RIGHT,
    Source,
    begin_obstacle,
    is_road_user,
    opposite,
    side_towards,
)
from ...constants import FIRM, MANOEUVRING_SPEED, RESOLUTION, SLIGHT, WALKING_SPEED
from ...estimate import speed_limit_here
from ...horizon import last_stage, outer_lane, zone_at
from ...kernels import kernel
from ...motion import Motion, blend, travel
from ...prediction.futures import travel_yielding
from ..results import Constraints, keep_beyond, require, waive
from ..situation import (
    Situation,
    final_edges,
    final_margin,
    margin_across,
    margin_along,
    shortest_gap,
)

_RETURN_TIME = 2.0  # s to get back into our lane


@kernel
def pass_only_with_way_back(situation: Situation, out: Constraints) -> None:
    """Use an oncoming lane only for a pass that can be given up, or finished in time."""
    horizon, sees_to_the_end = situation.horizon, True
    if horizon.emergency or not horizon.passing:
        return
    here = zone_at(horizon, situation.estimate.ego.s)
    centre = outer_lane(here, horizon.passing) * horizon.lane_width
    for row in range(len(situation.headers)):
        header, first = situation.headers[row], situation.cores[row][0]
        if header.oncoming and not header.standing:
            _meet_in_our_lane(situation, row, centre, out)
            sees_to_the_end &= not first.active or first.open[AHEAD] != 0
    if sees_to_the_end:
        _add_unseen_traffic(situation, centre, out)
    _require_way_back(situation, centre, out)


@kernel
def _meet_in_our_lane(situation: Situation, row: int, centre: float, out: Constraints) -> None:
    """Meet oncoming traffic with the whole body in our lane, or it would stop and block the road.

    A slow vehicle keeps further in, since it would stand at an angle. Seeing past what blocks our
    lane takes all the room that the lane has.
    """
    ego, horizon, margins = situation.estimate.ego, situation.horizon, situation.settings.margins
    side, sway = side_towards(-horizon.passing), horizon.sway
    present = clip(OUTWARD[side] * (centre - ego.n), 0.0, sway) + SLIGHT
    bound = centre - OUTWARD[side] * blend(min(present, sway), sway, ego.v / MANOEUVRING_SPEED)
    if situation.estimate.occlusion:
        waive(out, row, side, margins.least_across, 0.0)
    for step in range(horizon.steps):
        for end in range(2):
            keep_beyond(out, (row, step, end, side), -OUTWARD[side] * FAR, bound)


@kernel
def _add_unseen_traffic(situation: Situation, centre: float, out: Constraints) -> None:
    """Add a vehicle at the speed limit, just out of sight when we can last abort a pass.

    Until then, an abort answers whatever appears. From then on, the plan must finish the pass
    before this vehicle arrives.
    """
    estimate, horizon, settings = situation.estimate, situation.horizon, situation.settings
    row, side, vehicle = len(situation.headers), side_towards(-horizon.passing), situation.vehicle
    appears, place = _last_abort(situation, centre)
    coming, reaction = (
        Motion(speed_limit_here(estimate), 0.0, 0.0),
        settings.margins.follower_reaction,
    )
    edge = centre - OUTWARD[side] * (0.5 * horizon.lane_width - 0.25 * vehicle.width)
    begin_obstacle(out.headers[row], out.boxes[row], Source.UNSEEN_TRAFFIC.value, 0, 0.0)
    for step in range(horizon.steps):
        box = out.boxes[row][step]
        box.active = horizon.stages[step + 1].time > appears
        box.open[AHEAD] = box.open[opposite(side)] = False
        for end in range(2):
            outline, since = box.ends[end], max(horizon.stages[step + end].time - appears, 0.0)
            covered = travel_yielding(coming, since, reaction, settings)
            outline.edge[BEHIND] = place + estimate.sight - covered - vehicle.length
            outline.edge[AHEAD], outline.edge[RIGHT], outline.edge[LEFT] = FAR, -FAR, FAR
            outline.edge[side] = edge


@kernel
def _blocks(situation: Situation, row: int, step: int, centre: float) -> bool:
    """Whether a road user that goes our way, or stands, is in the lane at `centre`."""
    header, box = situation.headers[row], situation.cores[row][step]
    edge, ours = box.ends[1].edge, is_road_user(header) and not header.oncoming
    return ours and box.active and not box.crossing and edge[RIGHT] < centre < edge[LEFT]


@kernel
def _last_abort(situation: Situation, centre: float) -> tuple[float, float]:
    """The time from now, and the `s`, until which the quickest pass can still be given up."""
    estimate, settings, leader, rear = situation.estimate, situation.settings, -1, math.inf
    ego, limits, fastest = estimate.ego, settings.limits, speed_limit_here(estimate)
    for row in range(len(situation.headers)):
        edge = situation.cores[row][0].ends[0].edge
        if _blocks(situation, row, 0, centre) and edge[AHEAD] > ego.s and edge[BEHIND] < rear:
            leader, rear = row, edge[BEHIND]
    if leader < 0:
        return 0.0, ego.s
    box, side = situation.cores[leader][0], side_towards(situation.horizon.passing)
    aside = OUTWARD[side] * (box.ends[0].edge[side] - ego.n)
    aside += margin_across(situation, leader, 0, 0, side)
    pulled_out = max(aside, 0.0) / limits.lateral_speed + settings.step * (aside > 0.0)
    margin = margin_along(situation, leader, 0, 0, BEHIND)
    time, s, v, dt = 0.0, ego.s, ego.v, 2.0 * RESOLUTION
    while time < last_stage(situation.horizon).time:
        later, ahead = time + dt, s + v * dt
        lead = ahead - rear - box.speed * later
        # Until it is out of the leader's lane, it closes up no faster than it could brake.
        held = later < pulled_out and lead + 2.0 * (v - box.speed) > -margin
        change = -limits.gentle_braking if held else limits.acceleration
        speed = clip(v + change * dt, min(v, box.speed), max(v, fastest))
        duration, distance = _abort(lead, speed, box.speed, limits.braking)
        if not (held or distance + fastest * duration < estimate.sight):
            break
        time, s, v = later, ahead, speed
    return time, s


@kernel
def _abort(lead: float, speed: float, its_speed: float, braking: float) -> tuple[float, float]:
    """The time and distance to brake from `lead` past a leader's rear, and return behind it."""
    closing = max(speed - its_speed, 0.0)
    time = (closing + math.sqrt(max(closing**2 + 2.0 * braking * lead, 0.0))) / braking
    distance, left = travel(Motion(speed, -braking, math.inf), time)
    if time > closing / braking and left < WALKING_SPEED:  # too slow to steer back in
        return math.inf, math.inf
    return time + _RETURN_TIME, distance + _RETURN_TIME * max(left, its_speed)


@kernel
def _require_way_back(situation: Situation, centre: float, out: Constraints) -> None:
    """A plan may only end in an oncoming lane if it can still finish its pass.

    That is the terminal constraint for all that the lane holds ahead: traffic, or a closure.
    """
    last, fastest = situation.horizon.steps - 1, last_stage(situation.horizon).v_max
    clear, its_speed = _end_of_pass(situation, centre)
    pace = max(FIRM * fastest, its_speed + 1.0)
    for row in range(len(situation.headers)):
        header = situation.headers[row]
        if header.oncoming and situation.cores[row][last].active and clear > -FAR:
            coming = 0.0
            if not header.standing:
                coming = max(situation.estimate.users[header.index].speed, fastest)
            meeting = final_edges(situation, row)[BEHIND] - final_margin(situation, row, BEHIND)
            # (clear - s) / gaining + return time <= (meeting - s) / closing
            gaining, closing = pace - its_speed, pace + coming
            limit = meeting - closing * (_RETURN_TIME + clear / gaining)
            require(out, row, last, True, (1.0 - closing / gaining, 0.0, limit))


@kernel
def _end_of_pass(situation: Situation, centre: float) -> tuple[float, float]:
    """Where a pass that is under way at the horizon's end is over, and the speed of that place."""
    last, reach = situation.horizon.steps - 1, last_stage(situation.horizon).s_max
    clear, speed, extended = -math.inf, 0.0, True
    while extended:
        extended = False
        for row in range(len(situation.headers)):
            edge = final_edges(situation, row)
            if (
                _blocks(situation, row, last, centre)
                and edge[BEHIND] < reach
                and edge[AHEAD] > clear
            ):
                clear, speed, extended = edge[AHEAD], situation.cores[row][last].speed, True
                reach = max(reach, clear + shortest_gap(situation.vehicle, situation.horizon))
    return clear, speed
