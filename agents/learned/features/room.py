"""The room that lanes, bends and other bodies leave along the route."""

import math

import numpy as np

from mipdm_gym.jit.records import Array, Record
from mipdm_gym.kernels import kernel
from mipdm_gym.scene import (
    FAR,
    MAX_ZONES,
    ROUTE_HERE,
    ROUTE_OFFSETS,
    Kind,
    SceneEgo,
    SceneRecord,
    SceneUser,
)

from ...idm.road import lane_end, may_change, route_at
from .scaling import CRAWL, GAIN, HALF_LENGTH, HALF_WIDTH, SIDE_MARGIN, braking, nearness, soft

_STRETCHES = np.array([-2.5, 2.5, 7.0, 13.0, 21.0, 32.0, 50.0])  # m from the ego's centre
_CLEARANCES_AT, _TRACKS_AT, _LEADER_AT, _LANES_AT, _SLOWING_AT = 0, 12, 21, 28, 35
OWN_SIZE, USER_SIZE = 37, 5
_STANDING = 0.5  # m/s
_LEAST_GAP = 18.0  # m between two bodies in a lane, in which one can return to it
_CORNERING = 3.0  # m/s², from which the speed for a bend is computed
_LANE_CHANGE_TIME = 2.5  # s


class Placement(Record):
    """A road user's bounding box in the route's frame, from the ego's centre, at full size."""

    along: float  # m
    across: float  # m
    half_along: float  # m
    half_across: float  # m
    alignment: float  # the cosine between its heading and the route
    speed: float  # m/s along the route
    is_standing: bool
    time_to_collision: float  # s, if both hold speed and heading; FAR if never


@kernel
def place(scene: SceneRecord, user: SceneUser, box: Placement) -> None:
    """Fill in `box`."""
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    angle = user.heading - route_at(scene, user.s)[2]
    box.along, box.across = (user.s - ego.s) * unit, (user.n - ego.n) * unit
    box.half_along, box.half_across = _half_sizes(user, math.cos(angle), math.sin(angle), unit)
    box.alignment, box.speed = math.cos(angle), user.speed_along * unit
    box.is_standing = abs(user.speed) * unit < _STANDING
    box.time_to_collision = _time_to_collision(ego, user)


@kernel
def _half_sizes(user: SceneUser, cos: float, sin: float, unit: float) -> tuple[float, float]:
    length, width = 0.5 * unit * user.length, 0.5 * unit * user.width
    return length * abs(cos) + width * abs(sin), length * abs(sin) + width * abs(cos)


@kernel
def _time_to_collision(ego: SceneEgo, user: SceneUser) -> float:
    """With the user's bounding box in the ego's frame. Whoever is behind does not count."""
    unit, cos, sin = 1.0 / ego.scale, math.cos(ego.heading), math.sin(ego.heading)
    dx, dy = (user.x - ego.x) * unit, (user.y - ego.y) * unit
    ahead, left = dx * cos + dy * sin, dy * cos - dx * sin
    if ahead < 0.0:
        return FAR
    cos, sin = math.cos(user.heading - ego.heading), math.sin(user.heading - ego.heading)
    half_ahead, half_left = _half_sizes(user, cos, sin, unit)
    first = _overlap(ahead, (user.speed * cos - ego.speed) * unit, half_ahead + HALF_LENGTH)
    second = _overlap(left, user.speed * sin * unit, half_left + HALF_WIDTH)
    begins = max(first[0], second[0], 0.0)
    return min(begins, FAR) if begins <= min(first[1], second[1]) else FAR


@kernel
def _overlap(offset: float, rate: float, reach: float) -> tuple[float, float]:
    """The interval of time in which an offset is within ±`reach`."""
    rate = math.copysign(max(abs(rate), 1e-9), rate)
    first, second = (-reach - offset) / rate, (reach - offset) / rate
    return min(first, second), max(first, second)


@kernel
def add_own(
    scene: SceneRecord, boxes: Array[Placement], count: int, out: np.ndarray, at: int
) -> None:
    """Write `OWN_SIZE` features from `at` on."""
    for index in range(count):
        if boxes[index].is_standing:
            _add_clearances(boxes[index], out, at + _CLEARANCES_AT)
        _add_tracks(scene.ego, boxes[index], out, at + _TRACKS_AT)
    _add_leader(scene, boxes, count, out, at + _LEADER_AT)
    _add_lanes(scene, out, at + _LANES_AT)
    _add_slowing(scene, out, at + _SLOWING_AT)


@kernel
def _add_clearances(box: Placement, out: np.ndarray, at: int) -> None:
    """To the right and the left of the body, in each stretch ahead."""
    tightness = 1.0 - 0.5 * soft(abs(box.across) - box.half_across - HALF_WIDTH, 0.6)
    for stretch in range(len(_STRETCHES) - 1):
        begin, end = _STRETCHES[stretch], _STRETCHES[stretch + 1]
        if box.along + box.half_along > begin and box.along - box.half_along < end:
            slot = at + 2 * stretch + (1 if box.across > 0.0 else 0)
            out[slot] = max(out[slot], tightness)


@kernel
def _add_tracks(ego: SceneEgo, box: Placement, out: np.ndarray, at: int) -> None:
    """What stands, and what comes towards us, in our lane and in the lane to either side."""
    if box.along + box.half_along < -HALF_LENGTH:
        return
    unit, gap = 1.0 / ego.scale, box.along - box.half_along - HALF_LENGTH
    for track in range(3):
        centre, slot = ((track - 1) * ego.lane_width - ego.lane_offset) * unit, at + 3 * track
        if abs(box.across - centre) - box.half_across < HALF_WIDTH + SIDE_MARGIN:
            if box.is_standing:
                out[slot] = max(out[slot], nearness(gap, 40.0))
            if box.alignment < -0.5:
                meeting = gap / max(ego.speed * unit - box.speed, CRAWL)
                out[slot + 1] = max(out[slot + 1], nearness(gap, 80.0))
                out[slot + 2] = max(out[slot + 2], nearness(meeting, 6.0))


@kernel
def _add_leader(
    scene: SceneRecord, boxes: Array[Placement], count: int, out: np.ndarray, at: int
) -> None:
    """The leader, where the first row in the goal's lane ends, and the least time to collision."""
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    speed, least, row_end, soonest = ego.speed * unit, FAR, -FAR, FAR
    for index in range(count):
        box = boxes[index]
        gap = box.along - box.half_along - HALF_LENGTH
        soonest = min(soonest, box.time_to_collision)
        if box.along > 0.0 and abs(box.across) < box.half_across + HALF_WIDTH and gap < least:
            least = gap
            out[at] = nearness(gap, 6.0)
            out[at + 1] = nearness(gap / max(speed, CRAWL), 1.5)
            out[at + 2] = soft(box.speed, 5.0)
            out[at + 3] = soft(scene.users[index].acceleration * unit, 2.0)
            out[at + 4] = soft(braking(speed, max(box.speed, 0.0), gap), 3.0)
        aside = abs(box.across + (ego.n - scene.goal.lane * ego.lane_width) * unit)
        joins = row_end == -FAR or box.along - box.half_along < row_end + _LEAST_GAP
        is_ahead = box.along + box.half_along > -HALF_LENGTH and box.alignment > -0.5
        if joins and is_ahead and aside < box.half_across + HALF_WIDTH:
            row_end = max(row_end, box.along + box.half_along)
    out[at + 5] = 0.0 if row_end == -FAR else soft(row_end + HALF_LENGTH, 40.0)
    out[at + 6] = nearness(soonest, 2.0)


@kernel
def _add_lanes(scene: SceneRecord, out: np.ndarray, at: int) -> None:
    """Where our lane and its neighbours must be left, and whether we may change to them."""
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    for track in range(3):
        end, shift = lane_end(scene, ego.lane + track - 1)
        out[at + track] = nearness((end - ego.s) * unit, 50.0)
        if track == 1:
            time = (end - ego.s) / max(ego.speed, CRAWL * ego.scale)
            out[at + 3] = min(max(shift, -1.0), 1.0) * nearness(time, 5.0)
            out[at + 4] = soft(shift, 1.0)
    out[at + 5] = may_change(scene, ego.lane - 1.0, _LANE_CHANGE_TIME * ego.speed)
    out[at + 6] = may_change(scene, ego.lane + 1.0, _LANE_CHANGE_TIME * ego.speed)


@kernel
def _add_slowing(scene: SceneRecord, out: np.ndarray, at: int) -> None:
    """The hardest braking that any bend needs, and that any speed limit needs."""
    ego, unit = scene.ego, 1.0 / scene.ego.scale
    speed = ego.speed * unit
    for index in range(ROUTE_HERE, len(ROUTE_OFFSETS) - 1):
        begin, end = ROUTE_OFFSETS[index], ROUTE_OFFSETS[index + 1]
        turn = abs(scene.route[index + 1].heading - scene.route[index].heading)
        allowed = math.sqrt(_CORNERING * (end - begin) / max(turn, 1e-6))
        out[at] = max(out[at], soft(braking(speed, allowed, 0.5 * (begin + end)), 2.0))
    for index in range(1, MAX_ZONES):
        zone = scene.zones[index]
        if zone.present:
            needed = braking(speed, zone.speed_limit * unit, (zone.start - ego.s) * unit)
            out[at + 1] = max(out[at + 1], soft(needed, 2.0))


@kernel
def add_user(user: SceneUser, box: Placement, out: np.ndarray, at: int) -> None:
    """Write `USER_SIZE` features from `at` on."""
    out[at] = GAIN * (user.kind == Kind.PEDESTRIAN.value)
    out[at + 1] = box.is_standing
    out[at + 2] = soft(abs(box.along) - box.half_along - HALF_LENGTH, 5.0)
    out[at + 3] = soft(abs(box.across) - box.half_across - HALF_WIDTH, 0.8)
    out[at + 4] = nearness(box.time_to_collision, 2.0)
