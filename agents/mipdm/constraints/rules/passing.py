"""Rules about getting past what stands or crawls: room to pull out, and edging into a queue.

A manoeuvre's tightness runs from 0, with the usual steering cone and margins, to 1, with the
steepest cone and the least margins.
"""

import math

from mipdm_gym.geometry import clip

from ...body import is_vulnerable
from ...boxes import (
    AHEAD,
    BEHIND,
    LEFT,
    OUTWARD,
    RIGHT,
    Source,
    is_road_user,
    opposite,
    side_towards,
)
from ...constants import APPROACH, FIRM, MANOEUVRING_SPEED, NEAR_FUTURE, NEIGHBOURHOOD, WATCHED
from ...estimate import users_of
from ...horizon import last_stage, usable_lanes, zone_at
from ...kernels import kernel
from ...motion import blend
from ..results import Constraints, require, waive
from ..situation import Situation, final_edges, final_margin, shortest_gap

_WAITING_TIGHTNESS, _QUEUEING_TIGHTNESS = 0.35, 0.7  # that we leave room for when we stop


@kernel
def keep_way_past(situation: Situation, out: Constraints) -> None:
    """Stop only so far behind something slow that we can pull out, and fit through what is left."""
    for row in range(len(situation.headers)):
        header = situation.headers[row]
        if not situation.cores[row][-1].active or header.unlikely:
            continue
        is_slow, side = _is_slow(situation, row), _passing_side(situation, row)
        if is_slow or header.standing:
            for beside in (RIGHT, LEFT):
                waive(out, row, beside, _margin_beside(situation, row, beside), 0.0)
        if side >= 0:
            if not (situation.horizon.emergency or header.oncoming):
                _leave_room(situation, row, side, out)
            if header.standing:
                _pull_out_from_close(situation, row, side, out)


@kernel
def _is_slow(situation: Situation, row: int) -> bool:
    """Whether a leader ends up so slow that we could not get round it while following it."""
    header, box, horizon = situation.headers[row], situation.cores[row][-1], situation.horizon
    edge = box.ends[1].edge
    aside = 0.5 * (edge[LEFT] - edge[RIGHT]) + situation.settings.margins.across
    sideways = box.speed * horizon.cone * 0.5 * last_stage(horizon).time
    approaches = edge[BEHIND] < box.ends[0].edge[BEHIND]
    may_block = is_road_user(header) or (header.standing and not header.oncoming)
    return may_block and box.active and not (box.crossing or approaches) and sideways < aside


@kernel
def _room_beside(situation: Situation, row: int, side: int) -> float:
    """The width beside a core in which the lanes let our centre pass it, m."""
    horizon, edge, s = situation.horizon, final_edges(situation, row), situation.estimate.ego.s
    zone = zone_at(horizon, max(edge[BEHIND] - APPROACH, s))
    if not zone.changes:
        zone = zone_at(horizon, max(edge[BEHIND], s))
    first, last = usable_lanes(zone) if zone.changes else (horizon.lane, horizon.lane)
    outermost = (last if side == LEFT else first) * horizon.lane_width
    room = OUTWARD[side] * (outermost - edge[side]) + horizon.sway
    return room if situation.cores[row][-1].open[side] else 0.0


@kernel
def _passing_side(situation: Situation, row: int) -> int:
    """The nearer side on which the lanes leave room to pass something slow, or -1."""
    best, least, edge = -1, math.inf, final_edges(situation, row)
    if _is_slow(situation, row):
        for side in (RIGHT, LEFT):
            aside = OUTWARD[side] * (edge[side] - situation.estimate.ego.n)
            if aside < least and _room_beside(situation, row, side) > 0.0:
                best, least = side, aside
    return best


@kernel
def _margin_beside(situation: Situation, row: int, side: int) -> float:
    """The most margin that leaves a way to the road's edge, and to what stands across from it."""
    least, edge, most = (
        situation.settings.margins.least_across,
        final_edges(situation, row),
        math.inf,
    )
    room, gap = (
        _room_beside(situation, row, side),
        shortest_gap(situation.vehicle, situation.horizon),
    )
    if room > 0.0:
        most = max(0.5 * room, room - least)
    for other in range(len(situation.headers)):
        header, far = situation.headers[other], final_edges(situation, other)
        room = OUTWARD[side] * (far[opposite(side)] - edge[side])
        is_across = max(edge[BEHIND] - far[AHEAD], far[BEHIND] - edge[AHEAD]) < gap and room > 0.0
        both_stand = situation.headers[row].standing and header.standing and is_road_user(header)
        if both_stand and is_across and situation.cores[other][-1].active:
            most = min(most, max(0.25 * room, 0.5 * room - least))
    return most


@kernel
def _manoeuvre(
    situation: Situation, row: int, side: int, tightness: float
) -> tuple[float, float, float]:
    """The steering cone, and the margins along and across, at a tightness."""
    limits, margins = situation.settings.limits, situation.settings.margins
    steepest = max(limits.tight_steering_cone, limits.steering_cone)
    along, across = final_margin(situation, row, BEHIND), final_margin(situation, row, side)
    across = min(across, _margin_beside(situation, row, side))
    least = 0.5 * across if is_vulnerable(situation.headers[row].kind) else margins.least_across
    return (
        blend(limits.steering_cone, steepest, tightness),
        blend(along, min(along, margins.clearance_across), tightness),
        blend(across, min(across, least), tightness),
    )


@kernel
def _stays(situation: Situation, row: int) -> bool:
    """Whether an obstacle is there for good, and does not merely wait."""
    header = situation.headers[row]
    return header.source != Source.ROAD_USER.value or situation.estimate.users[header.index].parked


@kernel
def _leave_room(situation: Situation, row: int, side: int, out: Constraints) -> None:
    """Closer than we can pull out from, the plan must be gaining on the obstacle, and cannot end.

    In haste we close up in a queue.
    """
    horizon, cores, user = situation.horizon, situation.cores[row], situation.headers[row].index
    is_queueing = not _stays(situation, row) and situation.estimate.users[user].has_driven
    if is_queueing and situation.settings.in_haste:
        return
    tightness = _QUEUEING_TIGHTNESS if is_queueing else _WAITING_TIGHTNESS
    speed, width = cores[-1].speed, horizon.lane_width
    cone, along, across = _manoeuvre(situation, row, side, tightness if speed == 0.0 else 0.0)
    aside = OUTWARD[side] * (final_edges(situation, row)[side] - horizon.lane * width) + across
    room = along + (aside if 0.0 < aside < 2.0 * width else FIRM * width) / (FIRM * cone)
    for step in range(len(cores)):
        moving_off = NEAR_FUTURE + situation.settings.step if step + 1 < len(cores) else 0.0
        waiting_place = cores[step].ends[1].edge[BEHIND] - room - moving_off * speed
        require(out, row, step, True, (1.0, -moving_off, waiting_place))


@kernel
def _pull_out_from_close(situation: Situation, row: int, side: int, out: Constraints) -> None:
    """From close behind, steer harder, and give up as much of the margins as that needs.

    A vehicle that is hemmed in needs more, since it must first get ahead of the one beside it.
    """
    ego, edge, far = situation.estimate.ego, final_edges(situation, row), opposite(side)
    ahead, aside = edge[BEHIND] - ego.s, OUTWARD[side] * (edge[side] - ego.n)
    most = min(2.0 - ego.v / MANOEUVRING_SPEED, 1.0)
    is_behind = OUTWARD[far] * (edge[far] - ego.n) > 0.0 and ahead > -0.5 * situation.vehicle.length
    if not is_behind or most < 0.0 or aside + _manoeuvre(situation, row, side, 0.0)[2] < 0.0:
        return
    tightness = _QUEUEING_TIGHTNESS if _is_hemmed_in(situation, side) else 0.0
    while True:
        cone, along, across = _manoeuvre(situation, row, side, tightness)
        lacking = max(aside + across, 0.0) / (FIRM * cone) + along - ahead
        if lacking <= 0.0 or tightness >= most:
            break
        tightness += 0.05
    if tightness > 0.0:
        # The core is drawn for a body that is square to the road. One at full lock cuts its corner.
        cuts_corner = lacking > 0.0 and _clears_at_full_lock(situation, row, side)
        waive(out, row, BEHIND, along, lacking if cuts_corner else 0.0)
        waive(out, row, side, across, 0.0)
        out.terms.cone = max(out.terms.cone, cone)


@kernel
def _clears_at_full_lock(situation: Situation, row: int, side: int) -> bool:
    """Whether the obstacle's near corner lies outside the circle that our front corner sweeps."""
    ego, vehicle, margins = situation.estimate.ego, situation.vehicle, situation.settings.margins
    edge, half_length, half_width = (
        final_edges(situation, row),
        0.5 * vehicle.length,
        0.5 * vehicle.width,
    )
    grown = half_width + half_length * margins.heading + margins.clearance_across
    corner_s = edge[BEHIND] + half_length + margins.clearance_along - ego.s
    corner_n = OUTWARD[side] * (edge[side] - ego.n) - grown
    cos, sin = math.cos(ego.heading), OUTWARD[side] * math.sin(ego.heading)
    ahead = corner_s * cos + corner_n * sin + vehicle.rear_axle
    aside = corner_n * cos - corner_s * sin
    radius = vehicle.wheelbase / math.tan(vehicle.max_steering)
    swept = math.hypot(radius + half_width, vehicle.rear_axle + half_length)
    is_clear = aside < -half_width - margins.clearance_across
    return is_clear or math.hypot(ahead, radius - aside) > swept + 2.0 * margins.clearance_across


@kernel
def _is_hemmed_in(situation: Situation, side: int) -> bool:
    """Whether somebody stands beside us, on the side where we want to pull out."""
    ego, hemmed_in = situation.estimate.ego, False
    length = situation.vehicle.length + situation.settings.margins.clearance_along
    for user in users_of(situation.estimate):
        beside = 0.0 < OUTWARD[side] * (user.n - ego.n) < situation.horizon.lane_width
        hemmed_in |= (
            user.speed == 0.0 and beside and 0.0 < ego.s - user.s < 0.5 * (user.length + length)
        )
    return hemmed_in


@kernel
def edge_out(situation: Situation, out: Constraints) -> None:
    """Where our lane is blocked, move over: to ask a slow queue for a gap, or to see ahead."""
    horizon, ego, to_queue, to_see = situation.horizon, situation.estimate.ego, 0.0, 0.0
    notice = NEIGHBOURHOOD + WATCHED * ego.v
    for row in range(len(situation.headers)):
        edge = final_edges(situation, row)
        in_lane = edge[RIGHT] < horizon.lane * horizon.lane_width < edge[LEFT]
        side = _passing_side(situation, row) if in_lane else -1
        if side >= 0 and -1.0 < edge[BEHIND] - ego.s < notice:
            is_ours = horizon.first_lane <= horizon.lane + OUTWARD[side] <= horizon.last_lane
            if is_ours and _stays(situation, row):
                to_queue = OUTWARD[side]
            elif not is_ours and situation.estimate.occlusion:
                to_see = OUTWARD[side]
    if not to_queue:
        out.terms.lane_offset += to_see * horizon.sway
    elif _close_in_on_queue(situation, to_queue, out):
        to_the_line = 0.5 * (horizon.lane_width - situation.vehicle.width)
        out.terms.lane_offset += to_queue * (to_the_line + situation.settings.margins.edging)


@kernel
def _close_in_on_queue(situation: Situation, direction: float, out: Constraints) -> bool:
    """Come close to slow traffic in the next lane, so that a follower there sees us and yields.

    The cores stay, so the plan only goes on into a gap that really opens. Returns whether there
    is anybody to ask.
    """
    ego, horizon, margins = situation.estimate.ego, situation.horizon, situation.settings.margins
    slow, side, asked = situation.settings.limits.edging_speed, side_towards(-direction), False
    narrowing = clip(2.0 * (1.0 - ego.v / max(slow, 1e-3)), 0.0, 1.0)
    # While we ask, our body is straighter than the cores allow for.
    spare_angle = max(margins.heading - max(abs(ego.heading), 0.25 * margins.heading), 0.0)
    cut = narrowing * 0.5 * situation.vehicle.length * spare_angle
    for row in range(len(situation.headers)):
        header = situation.headers[row]
        user = situation.estimate.users[header.index]
        in_lane = abs(user.n / horizon.lane_width - horizon.lane - direction) < 0.5
        is_queueing = in_lane and 0.0 <= user.speed_along < slow and not is_vulnerable(header.kind)
        if is_road_user(header) and is_queueing and narrowing > 0.0:
            asked |= -NEIGHBOURHOOD < user.s - ego.s < user.length
            usual = final_margin(situation, row, side)
            waive(out, row, side, blend(usual, 0.5 * margins.least_across, narrowing), cut)
            if header.standing and user.s < ego.s:  # it has stopped for us
                waive(out, row, AHEAD, margins.least_across, 0.0)
    return asked
