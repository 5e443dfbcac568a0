"""Where a road user may be under one hypothesis, in the worst case that is still plausible."""

import math

from mipdm_gym.geometry import clip, separation
from mipdm_gym.jit.records import Record
from mipdm_gym.road import to_cartesian, wrap_angle
from mipdm_gym.vehicle import VehicleRecord

from ..body import rectangle
from ..constants import ALIGNED, DRIFT, REACTION_TIME, RESOLUTION, SLIGHT, TRACKING_ERROR
from ..estimate import Estimate, User, frame_of, locate
from ..inputs import line_of
from ..kernels import kernel
from ..motion import Motion, travel
from ..prediction.along import way_to_next_lane
from ..prediction.futures import futures
from ..prediction.hypotheses import Hypothesis, Model, pose_at
from ..settings import MipdmSettings
from .rollout import Node

_FOLLOWER_SHARE = 0.1  # of the harm of a contact, if it comes from behind


class Progress(Record):
    """A bound on how far a road user gets: it moves as `Motion` says, and then brakes."""

    speed: float  # m/s
    acceleration: float  # m/s²
    hold: float  # s
    brakes_at: float  # s
    braking: float  # m/s²


class Occupancy(Record):
    hypothesis: int  # its row
    least: Progress
    most: Progress
    setback: float  # m by which the least is reduced, once the user has gone that far
    drift: float  # m/s across our road
    shift: float  # m at which that ends
    angle: float  # rad, of the body against our road
    until: float  # s for which it is checked
    harm: float  # the weight of a contact
    chasing: float  # m/s at which it comes from behind, so that our speed lessens the harm; or 0
    clearance: float  # m to keep: the usual, or the present one if that is less


@kernel
def describe(
    estimate: Estimate,
    hypothesis: Hypothesis,
    now: Node,
    has_just_joined: bool,
    braking: float,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    occupancy: Occupancy,
) -> bool:
    """Fill `occupancy`. Returns False for a follower that answers for its own gap.

    A leader may brake as hard as we can, which is `braking`, or as hard as the settings say.
    """
    user, assumed = estimate.users[hypothesis.user], settings.fail_safe
    slow, fast = futures(estimate, user.speed, user.acceleration, settings)
    _set(occupancy.least, slow, 0.0, max(-user.acceleration, 0.0) + assumed.others_braking)
    _set(occupancy.most, fast, math.inf, 0.0)
    occupancy.setback = occupancy.drift = occupancy.shift = occupancy.angle = 0.0
    occupancy.until, occupancy.harm = assumed.horizon, hypothesis.weight
    from_behind = user.s < now.s and user.speed_along > 0.5 * user.speed
    occupancy.chasing = user.speed if from_behind else 0.0
    must_wait = hypothesis.priority < 0.0 or hypothesis.stop < user.speed**2 + user.length
    if must_wait and user.acceleration < 0.0:
        occupancy.most.hold = math.inf
    if hypothesis.model == Model.STANDING.value:
        occupancy.until = math.inf
    elif hypothesis.model == Model.GIVEN.value:
        if from_behind and not has_just_joined and _follows(user, 0.0, now, vehicle):
            return False
        occupancy.harm *= _FOLLOWER_SHARE if from_behind else 1.0
        occupancy.until = assumed.horizon if from_behind else math.inf
    elif hypothesis.model == Model.WITH_ROUTE.value:
        occupancy.angle = wrap_angle(user.heading - frame_of(estimate, user.s).heading)
        if abs(user.speed_across) > DRIFT:
            occupancy.drift = abs(user.speed_across)
            occupancy.shift = way_to_next_lane(user.n, user.speed_across, estimate.road.lane_width)
        if user.s > now.s:
            _assume_full_stop(user, braking, vehicle, settings, occupancy)
        elif not has_just_joined and _follows(user, occupancy.shift, now, vehicle):
            return False
        else:
            _set(occupancy.most, fast, assumed.follower_reaction, assumed.follower_braking)
            occupancy.harm *= _FOLLOWER_SHARE
    elif has_just_joined and _joins_behind(estimate, hypothesis):
        _set(occupancy.most, fast, assumed.follower_reaction, assumed.follower_braking)
    on_path = hypothesis.model == Model.PATH.value
    occupancy.clearance = wanted = assumed.clearance + TRACKING_ERROR * (
        on_path and has_just_joined
    )
    present = gap_to(estimate, hypothesis, occupancy, now, 0.0, vehicle)
    occupancy.clearance = clip(present - SLIGHT, max(wanted - assumed.excused, 0.0), wanted)
    return True


@kernel
def _assume_full_stop(
    user: User,
    braking: float,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    occupancy: Occupancy,
) -> None:
    """A leader may have begun to stop during our delay, and to slow down while it was unseen."""
    least, unseen = occupancy.least, user.uncertain_for
    least.braking = max(braking, settings.margins.leader_braking, -user.acceleration)
    lost = (least.braking + min(user.acceleration, 0.0)) * vehicle.delay
    lost = min(lost + settings.limits.gentle_braking * unseen, least.speed)
    least.speed, occupancy.until = least.speed - lost, math.inf
    occupancy.setback = settings.fail_safe.headway * user.speed + 0.5 * lost * (
        unseen + vehicle.delay
    )


@kernel
def _follows(user: User, shift: float, now: Node, vehicle: VehicleRecord) -> bool:
    """Whether a user is wholly behind us, and in our path or heading for it."""
    behind = now.s - user.s > 0.5 * (user.length + vehicle.length)
    apart = min(abs(user.n - now.n), abs(user.n + shift - now.n))
    return behind and apart < 0.35 * (user.width + vehicle.width)


@kernel
def _joins_behind(estimate: Estimate, hypothesis: Hypothesis) -> bool:
    """Whether a user who is not yet ahead of us has a path onto our route, and will follow us."""
    user, width = estimate.users[hypothesis.user], estimate.road.lane_width
    if hypothesis.model != Model.PATH.value or user.s > estimate.ego.s + user.length:
        return False
    joins = False
    for pose in hypothesis.poses[hypothesis.count // 3 : hypothesis.count : 2]:
        s, n = locate(estimate, pose.x, pose.y)
        angle = wrap_angle(pose.heading - frame_of(estimate, s).heading)
        joins |= (
            s > estimate.ego.s and abs(n - estimate.ego.n) < 0.5 * width and abs(angle) < ALIGNED
        )
    return joins


@kernel
def _set(progress: Progress, motion: Motion, brakes_at: float, braking: float) -> None:
    progress.speed, progress.acceleration, progress.hold = motion
    progress.brakes_at, progress.braking = brakes_at, braking


@kernel
def distance_by(progress: Progress, time: float) -> float:
    motion = Motion(progress.speed, progress.acceleration, progress.hold)
    distance, speed = travel(motion, min(time, progress.brakes_at))
    if time > progress.brakes_at:
        slowing = Motion(speed, -progress.braking, math.inf)
        distance += travel(slowing, time - progress.brakes_at)[0]
    return distance


@kernel
def gap_to(
    estimate: Estimate,
    hypothesis: Hypothesis,
    occupancy: Occupancy,
    node: Node,
    time: float,
    vehicle: VehicleRecord,
) -> float:
    """The gap between us at `node` and the user, wherever it may be at `time`, m.

    A gap that is wider than the clearance is only a bound.
    """
    user, own = estimate.users[hypothesis.user], node.state
    near = 0.5 * (user.length + user.width + vehicle.length + vehicle.width) + occupancy.clearance
    x, y, heading = user.x, user.y, user.heading
    if hypothesis.model == Model.GIVEN.value:
        x, y, heading = pose_at(hypothesis, time)
    elif hypothesis.model != Model.STANDING.value:
        least = max(distance_by(occupancy.least, time) - occupancy.setback, 0.0)
        most = distance_by(
            occupancy.most, time + RESOLUTION * (time > 0.0)
        )  # nobody slips between nodes
        if hypothesis.model >= Model.ARC.value:
            x, y, heading = pose_at(hypothesis, _nearest_distance(hypothesis, node, least, most))
        else:
            against = hypothesis.model == Model.AGAINST_ROUTE.value
            least, most = (-most, -least) if against else (least, most)
            s = clip(node.s, user.s + least, user.s + most)
            if abs(s - node.s) > 2.0 * near:
                return near
            early = math.copysign(
                min(occupancy.drift * time, abs(occupancy.shift)), occupancy.shift
            )
            n = clip(node.n, user.n + min(early, 0.5 * early), user.n + max(early, 0.5 * early))
            x, y, heading = to_cartesian(line_of(estimate.road), s, n)
            heading += occupancy.angle * max(1.0 - time / REACTION_TIME, 0.0)
    if (x - own.x) ** 2 + (y - own.y) ** 2 > near * near:
        return near
    ours = (own.x, own.y, node.cos, node.sin, vehicle.length, vehicle.width)
    return separation(ours, rectangle(x, y, heading, user.length, user.width))


@kernel
def _nearest_distance(hypothesis: Hypothesis, node: Node, least: float, most: float) -> float:
    """How far along its path, from `least` to `most`, the user comes nearest to a node."""
    poses, spacing, last = hypothesis.poses, hypothesis.spacing, hypothesis.count - 2
    least, most, own = least + hypothesis.begins, most + hypothesis.begins, node.state
    best, closest = least, math.inf
    for k in range(int(min(least / spacing, last)), int(min(most / spacing, last)) + 1):
        a, b = poses[k], poses[k + 1]
        dx, dy = (b.x - a.x) / spacing, (b.y - a.y) / spacing
        along = (own.x - a.x) * dx + (own.y - a.y) * dy
        along = clip(along, 0.0, spacing if k < last else math.inf)
        along = clip(along, least - k * spacing, most - k * spacing)
        apart = (a.x + along * dx - own.x) ** 2 + (a.y + along * dy - own.y) ** 2
        if apart < closest:
            best, closest = k * spacing + along, apart
    return best - hypothesis.begins
