"""Merges the rules' constraints: the tightest bound holds, and the costs add up."""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.scene import FAR

from ..boxes import BEHIND, OUTWARD, Condition
from ..constants import FIRM, SLIGHT
from ..estimate import EgoState, Estimate, frame_of
from ..horizon import PROGRAM_ZONES, Horizon, last_stage, stages_of
from ..inputs import HERE, POINTS, SPACING, Zone
from ..kernels import kernel
from ..settings import MipdmSettings
from .results import Constraints, Terms, Waiver
from .situation import Situation
from .survey import fill_lanes, fill_slowest, set_fastest


class SpeedProfile(Record):
    """The squares of the greatest speeds along the route, from which gentle braking suffices."""

    bounded: Array[float] = rows(POINTS)  # by all that the program's zones do not hold
    limited: Array[float] = rows(POINTS)  # by those too


@kernel
def merge(
    situation: Situation, given: Constraints, profile: SpeedProfile, horizon: Horizon
) -> None:
    """Fill `horizon`, and complete the obstacles of `given`. `profile` is scratch space."""
    estimate, settings, reach, terms = (
        situation.estimate,
        situation.settings,
        situation.horizon,
        given.terms,
    )
    horizon.braking = min(max(reach.braking, terms.braking), situation.vehicle.max_braking)
    horizon.cone, horizon.lane_offset = max(reach.cone, terms.cone), terms.lane_offset
    horizon.kerb, horizon.line_clearance = terms.kerb, terms.line_clearance
    horizon.exit_first, horizon.exit_last = terms.exit_first, terms.exit_last
    overflow = _merge_zones(estimate.ego, terms, reach, horizon)
    _merge_speeds(estimate, terms, overflow, settings, profile)
    _fill_fastest(estimate, terms, profile, settings, horizon)
    if horizon.emergency:
        horizon.braking = situation.vehicle.max_braking
    fill_slowest(estimate.ego, horizon)
    fill_lanes(horizon)
    _fill_sideways(estimate.ego, terms, settings, horizon)
    _merge_obstacles(estimate.ego, given)


@kernel
def _merge_zones(ego: EgoState, terms: Terms, reach: Horizon, horizon: Horizon) -> float:
    """Cut the route wherever a zone begins or ends, and join the pieces that are alike.

    The program's last zone goes on for ever, at the highest limit beyond. Returns where that zone
    begins if it holds several pieces, and otherwise infinity.
    """
    s, count, overflow = ego.s, 0, math.inf
    while s < last_stage(reach).s_max or count == 0:
        piece, last = horizon.zones[count], horizon.zones[max(count - 1, 0)]
        _tightest_zone(s, terms, piece)
        piece.passing, s = math.copysign(piece.passing, reach.passing), piece.end
        same_lanes = piece.first == last.first and piece.last == last.last
        same_rules = piece.changes == last.changes and piece.passing == last.passing
        if count and same_lanes and same_rules and piece.limit == last.limit:
            last.end = piece.end
        elif count == PROGRAM_ZONES:
            last.limit, overflow = max(last.limit, piece.limit), last.start
        else:
            count += 1
    horizon.zones[0].start, horizon.zones[count - 1].end = -FAR, FAR
    for spare in range(count, PROGRAM_ZONES):
        horizon.zones[spare] = horizon.zones[count - 1]
        horizon.zones[spare].start = FAR
    horizon.zone_count = PROGRAM_ZONES
    return overflow


@kernel
def _tightest_zone(s: float, terms: Terms, piece: Zone) -> None:
    """What holds from `s` until the next zone begins or ends."""
    piece.start, piece.changes, piece.first = s, 1.0, -FAR
    piece.end = piece.limit = piece.last = piece.passing = math.inf
    for zone in terms.zones[: terms.zone_count]:
        if zone.start > max(s, -FAR):
            piece.end = min(piece.end, zone.start)
        elif zone.end > s or zone.end >= FAR:
            piece.end = min(piece.end, zone.end if zone.end < FAR else math.inf)
            piece.limit, piece.changes = (
                min(piece.limit, zone.limit),
                min(piece.changes, zone.changes),
            )
            piece.first, piece.last = max(piece.first, zone.first), min(piece.last, zone.last)
            piece.passing = min(piece.passing, zone.passing)
    piece.last = max(piece.last, piece.first)


@kernel
def _merge_speeds(
    estimate: Estimate,
    terms: Terms,
    overflow: float,
    settings: MipdmSettings,
    profile: SpeedProfile,
) -> None:
    """Zones from `overflow` on have no binaries, so their limits count as bounds."""
    bounded, limited = profile.bounded, profile.limited
    for index in range(HERE, POINTS):
        bounded[index] = limited[index] = settings.limits.top_speed**2
    for bound in terms.speeds[: terms.speed_count]:
        _lower(estimate, bound.start, bound.end, bound.speed, bounded)
    for zone in terms.zones[: terms.zone_count]:
        _lower(estimate, zone.start, zone.end, zone.limit, limited)
        _lower(estimate, max(zone.start, overflow), zone.end, zone.limit, bounded)
    gain = 1.5 * settings.limits.gentle_braking * SPACING  # three quarters of gentle braking
    limited[POINTS - 1] = min(limited[POINTS - 1], bounded[POINTS - 1])
    for index in range(POINTS - 2, HERE - 1, -1):
        bounded[index] = min(bounded[index], bounded[index + 1] + gain)
        limited[index] = min(limited[index], limited[index + 1] + gain, bounded[index])


@kernel
def _point_at(estimate: Estimate, s: float) -> int:
    at = (s - estimate.road.start) / SPACING
    return int(min(at, POINTS - 1.0)) if at > HERE else HERE


@kernel
def _lower(
    estimate: Estimate, start: float, end: float, speed: float, squares: Array[float]
) -> None:
    within = start < estimate.road.start + POINTS * SPACING and end >= max(start, estimate.ego.s)
    if within and speed < math.inf:
        for index in range(_point_at(estimate, start), _point_at(estimate, end) + 1):
            squares[index] = min(squares[index], speed * speed)


@kernel
def _speed_at(estimate: Estimate, squares: Array[float], s: float) -> float:
    return math.sqrt(squares[_point_at(estimate, s)])


@kernel
def _fill_fastest(
    estimate: Estimate,
    terms: Terms,
    profile: SpeedProfile,
    settings: MipdmSettings,
    horizon: Horizon,
) -> None:
    """The upper ends of the reachable ranges, and the reference, from a drive on an empty road.

    A bend bounds the speed at the time when that drive gets there. This is exact for the first
    stages, where it counts, and costs no binary.
    """
    ego, stages, acceleration = estimate.ego, stages_of(horizon), settings.limits.acceleration
    s, v = ego.s, ego.v
    stages[0].s_reference = reference = s
    stages[0].v_slowing, stages[0].curvature = v, frame_of(estimate, s).curvature
    for k in range(1, len(stages)):
        dt, most, parts = stages[k].time - stages[k - 1].time, math.inf, 4
        for bound in terms.stages[: terms.stage_count]:
            most = min(most, bound.v_max) if bound.stage == k else most
        for _ in range(parts):
            v = min(v + acceleration * dt / parts, _speed_at(estimate, profile.limited, s), most)
            s += v * dt / parts
            reference += _speed_at(estimate, profile.limited, reference) * dt / parts
        most = min(
            most, stages[k - 1].v_max + acceleration * dt, _speed_at(estimate, profile.bounded, s)
        )
        here = _speed_at(estimate, profile.bounded, ego.s)
        if k == 1 and here < FIRM * ego.v:  # we are too fast now, and the drive would skip that
            most = min(most, here)
        set_fastest(ego, k, most, horizon)
        stages[k].s_reference, stages[k].curvature = reference, frame_of(estimate, s).curvature


@kernel
def _fill_sideways(ego: EgoState, terms: Terms, settings: MipdmSettings, horizon: Horizon) -> None:
    """The range of `n` at each stage. The lanes' own bounds never exclude the present `n`."""
    width, stages = horizon.lane_width, stages_of(horizon)
    sway = min(terms.sway, 0.5 * width)
    right = (horizon.first_lane + min(horizon.passing, 0.0)) * width - sway
    left = (horizon.last_lane + max(horizon.passing, 0.0)) * width + sway
    for k in range(len(stages)):
        stage, least, most = stages[k], -math.inf, math.inf
        for bound in terms.stages[: terms.stage_count]:
            if bound.stage == k:
                least, most = max(least, bound.n_min), min(most, bound.n_max)
        reach = settings.limits.lateral_speed * stage.time
        low, high = clip(right, ego.n - reach, ego.n), clip(left, ego.n, ego.n + reach)
        stage.n_min = clip(least, low, max(high - SLIGHT, low))
        stage.n_max = clip(most, min(stage.n_min + SLIGHT, high), high)
        stage.returning[0] = stage.returning[1] = 0.0


@kernel
def _merge_obstacles(ego: EgoState, given: Constraints) -> None:
    """Waivers take from the usual margins, and so never from what a boundary asks for."""
    terms = given.terms
    for requirement in given.requirements[: terms.requirement_count]:
        box = given.boxes[requirement.row][requirement.step]
        _tighten(
            ego, requirement.condition, box.way_out if requirement.is_way_out else box.safe_gap
        )
    waivers = given.waivers[: terms.waiver_count]
    for index in range(len(waivers)):
        waiver = waivers[index]
        cut = _new_cut(waivers, index)
        for box in given.boxes[waiver.row]:
            if waiver.side == BEHIND:  # it is for pulling out, which needs no room to stop
                box.safe_gap.limit = math.inf
            for outline in box.ends:
                outline.margin[waiver.side] = min(outline.margin[waiver.side], waiver.margin)
                outline.edge[waiver.side] -= OUTWARD[waiver.side] * cut
    for boundary in given.boundaries[: terms.boundary_count]:
        outline, side = given.boxes[boundary.row][boundary.step].ends[boundary.end], boundary.side
        outward = OUTWARD[side]
        soft = max(outward * outline.edge[side] + outline.margin[side], outward * boundary.soft)
        edge = max(outward * outline.edge[side], outward * boundary.edge)
        outline.edge[side], outline.margin[side] = outward * edge, soft - edge


@kernel
def _new_cut(waivers: Array[Waiver], index: int) -> float:
    """What a waiver cuts from its core beyond the earlier ones, so that the largest cut holds."""
    waiver, done = waivers[index], 0.0
    if waiver.cut > 0.0:
        for other in waivers[:index]:
            if other.row == waiver.row and other.side == waiver.side:
                done = max(done, other.cut)
    return max(waiver.cut - done, 0.0)


@kernel
def _tighten(ego: EgoState, new: Condition, held: Condition) -> None:
    """A box holds one condition of each kind: the one that leaves the present state less room."""
    room = new.limit - new.per_metre * ego.s - new.per_speed * ego.v
    if room < held.limit - held.per_metre * ego.s - held.per_speed * ego.v:
        held.per_metre, held.per_speed, held.limit = new.per_metre, new.per_speed, new.limit
