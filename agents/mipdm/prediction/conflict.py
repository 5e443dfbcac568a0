"""Where the path of a road user that crosses, meets or joins the route touches our lanes."""

import math
from typing import NamedTuple

from mipdm_gym.geometry import separation
from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.road import to_cartesian, wrap_angle
from mipdm_gym.scene import Kind
from mipdm_gym.vehicle import VehicleRecord

from ..body import rectangle
from ..boxes import AHEAD, BEHIND, LEFT, RIGHT
from ..constants import ALIGNED, FAR_OFF, SLIGHT, TRACKING_ERROR
from ..estimate import Estimate, User, frame_of, locate
from ..horizon import Horizon, last_stage, usable_lanes, zone_at
from ..inputs import SPACING, Zone, line_of
from ..kernels import kernel
from ..motion import travel
from ..settings import MipdmSettings
from .along import extents
from .futures import futures
from .hypotheses import PARALLEL, Hypothesis, Model, pose_at

MAX_SAMPLES = 160
STRIDE = 1.0  # m between samples near our lanes
_PAST_THE_MAP = 1.7  # times its length, to which a path is continued


class Sample(Record):
    """A place on a road user's path."""

    distance: float  # m along that path
    x: float  # m
    y: float  # m
    heading: float  # rad
    s: float  # m
    n: float  # m
    angle: float  # rad against the route, from 0 to π
    beside: float  # m between its body and the lanes that we may be in
    edge: Array[float] = rows(4)  # m, of its body on the route, by side
    lanes: Array[float] = rows(2)  # m, the least and greatest `n` of our centre there
    crossing: bool  # it is in our way, at an angle


class Conflict(NamedTuple):
    """The first stretch of a path that touches our lanes."""

    samples: Array[Sample]
    joins: bool  # whether the user goes on along the route after the last of them


@kernel
def place_sample(
    estimate: Estimate,
    user: User,
    pose: tuple[float, float, float],
    horizon: Horizon,
    own_lanes: bool,
    sample: Sample,
) -> None:
    """Put the user's body at a pose on the route.

    With `own_lanes`, the oncoming lanes that we may pass in are left to another prediction.
    """
    sample.x, sample.y, sample.heading = pose
    sample.s, sample.n = s, n = locate(estimate, sample.x, sample.y)
    frame = frame_of(estimate, s)
    sample.angle = abs(wrap_angle(sample.heading - frame.heading))
    sample.crossing = ALIGNED < sample.angle < math.pi - ALIGNED
    half_along, to_right, to_left = extents(user, frame, n, sample.angle)
    sample.edge[BEHIND], sample.edge[AHEAD] = s - half_along, s + half_along
    sample.edge[RIGHT], sample.edge[LEFT] = n - to_right, n + to_left
    right, left = _our_lanes(estimate, user, zone_at(horizon, s), own_lanes)
    sample.lanes[0], sample.lanes[1] = right, left
    sample.beside = max(n - to_right - left, right - n - to_left) - 0.5 * horizon.lane_width


@kernel
def trace_conflict(
    estimate: Estimate,
    hypothesis: Hypothesis,
    horizon: Horizon,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    samples: Array[Sample],
    own_lanes: bool,
) -> Conflict:
    """Follow a path or an arc. An arc gives way to our road, where it comes towards us on that.

    `samples` is room for the result, and `own_lanes` is as in `place_sample`.
    """
    ego, final = estimate.ego, last_stage(horizon)
    user, on_map = estimate.users[hypothesis.user], hypothesis.model == Model.PATH.value
    x, y, heading = pose_at(hypothesis, 0.0)
    fast = futures(estimate, user.speed, user.acceleration, settings)[1]
    reach = travel(fast, final.time + settings.margins.time_max)[0] + STRIDE
    if on_map:
        reach = min(reach, _PAST_THE_MAP * hypothesis.spacing * (hypothesis.count - 1))
    distance, count, joins, has_met = 0.0, 0, False, False
    for _ in range(MAX_SAMPLES):
        sample = samples[count]
        place_sample(estimate, user, (x, y, heading), horizon, own_lanes, sample)
        sample.distance, s, n, frame = distance, sample.s, sample.n, frame_of(estimate, sample.s)
        beyond = max(ego.s - sample.edge[AHEAD], sample.edge[BEHIND] - final.s_max)
        beyond, beside = beyond - 2.0 * vehicle.length, sample.beside
        on_road = frame.right < n < frame.left and user.kind != Kind.PEDESTRIAN.value
        joins = on_road and sample.angle < PARALLEL and distance >= hypothesis.merges
        meets = on_road and sample.angle > math.pi - PARALLEL
        in_our_lanes = sample.lanes[0] - STRIDE < n < sample.lanes[1] + STRIDE
        if meets and on_map and s - ego.s > FAR_OFF and not in_our_lanes:
            beside = max(beside, STRIDE + SLIGHT)
        apart = max(beside, beyond)
        count += apart <= (STRIDE if count else 0.0) or joins
        if joins or (count and apart > STRIDE) or distance > reach:
            break
        stride = max(apart, STRIDE * min(1.0, 0.5 * user.length))
        if meets and not on_map and line_before(estimate, s - vehicle.length) < 0:
            stride, has_met = max(beyond, vehicle.length), True
            x, y, heading = to_cartesian(line_of(estimate.road), s - stride, n)
            heading += math.pi
        elif has_met:
            x, y = x + stride * math.cos(heading), y + stride * math.sin(heading)
        else:
            x, y, heading = pose_at(hypothesis, distance + stride)
        distance += stride
    return _narrowed(estimate, Conflict(samples[:count], joins), on_map, user, vehicle)


@kernel
def _our_lanes(estimate: Estimate, user: User, zone: Zone, own_lanes: bool) -> tuple[float, float]:
    """The centres of the outermost lanes that we may be in, or our own offset if it is beyond.

    A vehicle that turns into an oncoming lane is predicted as one to meet once it is there.
    """
    ego, width, (first, last) = estimate.ego, estimate.road.lane_width, usable_lanes(zone)
    if user.kind != Kind.PEDESTRIAN.value:
        first, last = zone.first, zone.last
    if own_lanes:
        return zone.first * width, zone.last * width
    if not zone.changes and zone.start < ego.s < zone.end:
        first = last = ego.lane
    return min(first * width, ego.n), max(last * width, ego.n)


@kernel
def _narrowed(
    estimate: Estimate, conflict: Conflict, on_map: bool, user: User, vehicle: VehicleRecord
) -> Conflict:
    """A crossing closes the whole road, so keep of it only where the two bodies would touch.

    A path of the map on which they never would is no conflict.
    """
    samples, half_length = conflict.samples, 0.5 * vehicle.length
    first, last, angles = len(samples), 0, 0.0
    for sample in samples:
        angles += sample.crossing
    if not (angles or on_map):
        return conflict
    angles = 0.0
    for index in range(len(samples) - conflict.joins):
        sample = samples[index]
        rear, front = sample.edge[BEHIND] - half_length, sample.edge[AHEAD] + half_length
        probe = max(SPACING, (front - rear) / MAX_SAMPLES)
        while rear < front and not _touches(estimate, sample, user, rear + probe, vehicle):
            rear += probe
        if rear >= front:
            sample.crossing = False
            continue
        while front > rear + probe and not _touches(estimate, sample, user, front - probe, vehicle):
            front -= probe
        sample.edge[BEHIND], sample.edge[AHEAD] = rear + half_length, front - half_length
        first, last, angles = min(first, index), index + 1, angles + sample.crossing
    if on_map and not (last or conflict.joins):
        return Conflict(samples[:0], False)
    if conflict.joins:
        first, last = min(first, len(samples) - 1), len(samples)
    return Conflict(samples[first:last] if angles else samples[:], conflict.joins)


@kernel
def _touches(
    estimate: Estimate, sample: Sample, user: User, s: float, vehicle: VehicleRecord
) -> bool:
    """Whether the user at a sample touches us at `s`, anywhere across our lanes."""
    frame, n = frame_of(estimate, s), 0.5 * (sample.lanes[0] + sample.lanes[1])
    askew = vehicle.length * min(abs(frame.curvature) * vehicle.rear_axle, ALIGNED)
    width = sample.lanes[1] - sample.lanes[0] + vehicle.width + 2.0 * TRACKING_ERROR + askew
    x, y = frame.x - n * frame.sin, frame.y + n * frame.cos
    other = rectangle(sample.x, sample.y, sample.heading, user.length, user.width)
    return separation((x, y, frame.cos, frame.sin, vehicle.length, width), other) < 0.0


@kernel
def line_before(estimate: Estimate, s: float) -> int:
    """The index of the stop line whose junction holds `s`, or -1."""
    for index in range(estimate.road.line_count):
        if estimate.road.lines[index].s <= s <= estimate.road.lines[index].end:
            return index
    return -1
