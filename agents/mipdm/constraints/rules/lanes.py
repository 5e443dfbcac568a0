"""Rules about zones, lanes and the road's edges."""

import math

from mipdm_gym.geometry import clip

from ...boxes import Source
from ...constants import APPROACH, FIRM, NEAR_FUTURE, QUEUE_LENGTH, TRACKING_ERROR
from ...horizon import SPARE_CONE, guess_of, zones_of
from ...inputs import Zone, stop_lines
from ...kerbs import steady_reach, within_kerbs
from ...kernels import kernel
from ..closures import is_obstructed
from ..results import Constraints, Terms, add_zone, bound_stage
from ..situation import Situation
from .traffic import add_with_margins

_TIME_A_CHANGE = 8.0  # s at the speed limit that it may take to find a gap and change lane


@kernel
def keep_to_zones(situation: Situation, out: Constraints) -> None:
    """Keep each zone's speed limit, lanes and ban on lane changes."""
    for given in zones_of(situation.horizon):
        zone = add_zone(out.terms, given.start, given.end)
        zone.limit, zone.changes, zone.passing = given.limit, given.changes, abs(given.passing)
        zone.first, zone.last = given.first, given.last


@kernel
def keep_zone_edges(situation: Situation, out: Constraints) -> None:
    """A zone's rules hold from its very edge, whatever the tracking error and the time grid."""
    ego, settings, horizon = situation.estimate.ego, situation.settings, situation.horizon
    zones, terms, most = zones_of(horizon), out.terms, math.inf
    braked_from = ego.s + ego.v * (horizon.stages[1].time + settings.margins.reaction)
    for index in range(1, len(zones)):
        before, zone, after = zones[index - 1], zones[index], zones[min(index + 1, len(zones) - 1)]
        if zone.start > ego.s:
            room = max(zone.start - braked_from, 0.0)
            most = min(most, zone.limit**2 + 2.0 * FIRM * horizon.braking * room)
        if zone.limit < min(before.limit, after.limit):  # no step may jump over it
            jump = max(before.limit, after.limit) * settings.step / FIRM
            add_zone(terms, zone.start, zone.start + jump).limit = zone.limit
        if before.changes != zone.changes and not horizon.emergency:
            _widen_ban(before, zone, settings.step, settings.margins.zone, terms)
    # Later stages may exceed a limit while they brake, so without this each plan could brake later.
    bound_stage(terms, 1).v_max = math.sqrt(most)
    terms.line_clearance = 0.0 if horizon.emergency else 0.5 * (TRACKING_ERROR + horizon.sway)


@kernel
def _widen_ban(before: Zone, after: Zone, step: float, margin: float, terms: Terms) -> None:
    """Extend a ban on lane changes, with its speed limit, into a neighbour that has its lanes."""
    banned, free = (after, before) if before.changes else (before, after)
    if before.first == after.first and before.last == after.last and banned.limit <= free.limit:
        margin = max(margin, 0.5 * (banned.limit * step - (banned.end - banned.start)))
        start = after.start - margin if before.changes else after.start
        zone = add_zone(terms, max(start, free.start), min(start + margin, free.end))
        zone.limit, zone.changes, zone.passing = banned.limit, 0.0, 0.0


@kernel
def keep_to_lanes_that_go_on(situation: Situation, out: Constraints) -> None:
    """Stay out of lanes that soon end or turn off, and make for those that go on.

    A lane that ends leads past a queue, but not back into it. It stays open to pass what is parked.
    """
    estimate, horizon = situation.estimate, situation.horizon
    zones, lane, s = zones_of(horizon), horizon.lane, estimate.ego.s
    first, last, count = -math.inf, math.inf, 1
    while count < len(zones) and not horizon.emergency:
        ahead, around = zones[count], APPROACH + situation.vehicle.length
        centre, is_far = lane * horizon.lane_width, ahead.start > s + 2.0 * QUEUE_LENGTH
        if is_far or is_obstructed(estimate, centre, s - around, ahead.start + around):
            break
        count += 1
        if not ahead.first <= lane <= ahead.last:
            break
    for index in range(count - 2, -1, -1):
        zone, ahead = zones[index], zones[index + 1]
        first, last = max(first, min(ahead.first, lane)), min(last, max(ahead.last, lane))
        if not zone.passing:
            narrowed = add_zone(out.terms, zone.start, zone.end)
            narrowed.first = clip(first, zone.first, zone.last)
            narrowed.last = clip(last, narrowed.first, zone.last)
    _aim_at_exit(situation, first, last, out.terms)


@kernel
def _aim_at_exit(situation: Situation, first: float, last: float, terms: Terms) -> None:
    """Prefer the lanes that go on, before a junction, or where that takes several changes.

    The horizon alone would show the need too late to find a gap for each change. Only the lanes
    from `first` to `last` are in use.
    """
    estimate, horizon = situation.estimate, situation.horizon
    here = horizon.zones[0]
    for zone in zones_of(horizon):
        changes = max(min(here.last, last) - zone.last, zone.first - max(here.first, first))
        near = 0.0 < zone.start - estimate.ego.s < changes * _TIME_A_CHANGE * here.limit
        at_junction = False
        for line in stop_lines(estimate.road):
            at_junction |= line.s - horizon.lane_width < zone.start < line.end
        if near and (changes > 1.0 or at_junction):
            terms.exit_first, terms.exit_last = zone.first, zone.last
            return


@kernel
def leave_lanes_before_they_end(situation: Situation, out: Constraints) -> None:
    """The zones close a lane at the samples. An obstacle closes it between them too."""
    for row in range(len(situation.headers)):
        if situation.headers[row].source == Source.CLOSED_LANE.value:
            add_with_margins(situation, row, out)


@kernel
def keep_body_on_road(situation: Situation, out: Constraints) -> None:
    """Keep the whole body within the outer lanes, and off the kerbs where the last plan goes."""
    horizon, terms = situation.horizon, out.terms
    guess, width = guess_of(horizon), horizon.lane_width
    terms.sway, terms.kerb = horizon.sway, situation.settings.margins.kerb
    # An edge further in than this is a whole lane that ends, which the zones tell of in time.
    right = (horizon.first_lane + min(horizon.passing, 0.0) + 0.5) * width - horizon.sway
    left = (horizon.last_lane + max(horizon.passing, 0.0) - 0.5) * width + horizon.sway
    slope = SPARE_CONE * horizon.cone  # at which a plan can move away from an edge in any bend
    for k in range(1, len(guess) - 1):
        if horizon.emergency or horizon.stages[k - 1].time >= NEAR_FUTURE:
            break
        start, end = 0.5 * (guess[k - 1].s + guess[k].s), 0.5 * (guess[k].s + guess[k + 1].s)
        least, most = _room_between_kerbs(situation, start, end)
        bound, gained = bound_stage(terms, k), slope * (guess[k].s - guess[0].s)
        slack = 0.5 * situation.settings.margins.clearance_across
        if least < max(right, guess[0].n):
            bound.n_min = min(least, guess[0].n + gained) - slack
        if most > min(left, guess[0].n):
            bound.n_max = max(most, guess[0].n - gained) + slack


@kernel
def _room_between_kerbs(situation: Situation, start: float, end: float) -> tuple[float, float]:
    """The least and the greatest `n` of the centre with which the body clears a stretch's kerbs."""
    vehicle, least, most = situation.vehicle, -math.inf, math.inf
    parts = int(clip((end - start) / (0.25 * vehicle.length), 1.0, 8.0))
    for part in range(parts + 1):
        s, margin = start + (end - start) * part / parts, situation.settings.margins.kerb
        frame, right_edge, left_edge = within_kerbs(situation.estimate, vehicle, s, margin)
        right, left = steady_reach(vehicle, frame.curvature)
        least, most = max(least, right_edge + right), min(most, left_edge - left)
    middle = 0.5 * (least + most)
    return min(least, middle), max(most, middle)
