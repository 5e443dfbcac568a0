"""Where road users that cross, meet or join the route will be, as time-windowed boxes.

The user's path is traced first, without regard to time. The part of it that touches our lanes
is then swept by the user's slow and fast futures.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mipdm_gym.road import Line, frame_at, to_cartesian, wrap_angle
from mipdm_gym.scene import FAR, MAX_LINES, Kind

from .boxes import AHEAD, BEHIND, LEFT, RIGHT, clip_window, span_road, time_of
from .kernels import kernel
from .prediction import Motion, futures, half_extents, travel, travel_behind_us
from .route import locate, sway, zone_at

SAMPLE = np.dtype(
    [
        ("distance", np.float64),
        ("edge", np.float64, (4,)),
        ("blocks", np.float64),  # it would touch a car that keeps to one of our lanes' centres
        ("crossing", np.float64),  # it blocks, at an angle
    ]
)
SAMPLES = 160
ALIGNED = 0.45  # rad off the route's direction within which a user goes along it
_TRACKING = 0.25  # m off its lane's centre within which a car crosses a junction
_JOINED = 0.25  # rad
_STRIDE = 1.0  # m between samples near our lanes
_ONCOMING_STRIDE = 4.0  # m
_TIGHT = 1.0 / 17.0  # 1/m; a tighter turn is a junction's, a wider one a bend or a roundabout
_TIGHT_TURN, _WIDE_TURN = 1.0, 2.4  # rad for which each is taken to last
_APPROACH = 5.0  # m before a stop line, where our street still runs straight
_TIME_RESOLUTION = 0.05  # s
_CAN_STOP = 3.0  # m/s² with which a driver is trusted to stop for a red light


class Conflict(NamedTuple):
    """The first stretch of a path that touches our lanes."""

    samples: np.ndarray  # `SAMPLE`s
    joins: bool  # whether the user goes on along the route after the last of them


@kernel
def trace_conflict(
    scene: Any,
    user: Any,
    line: Line,
    zones: np.ndarray,
    stages: np.ndarray,
    vehicle: Any,
    tuning: Any,
    samples: np.ndarray,
) -> Conflict:
    """Follow the user's present arc, and the road where it is coming towards us on ours."""
    x, y, heading = user.x, user.y, user.heading
    curvature = user.yaw_rate / max(user.speed, 1.0) if tuning.motion else 0.0
    turn_left = _rest_of_turn(scene, line, heading, curvature)
    fast = futures(user.speed, user.acceleration, tuning)[1]
    reach = travel(fast, stages[-1].time + tuning.time_max)[0] + _STRIDE
    room = sway(scene, vehicle) + 0.5 * vehicle.width + tuning.clearance_across
    distance, count, width = 0.0, 0, scene.ego.lane_width
    for _ in range(SAMPLES):
        s, n = locate(line, stages, x, y)
        frame, zone = frame_at(line, s), zone_at(zones, s)
        angle = abs(wrap_angle(heading - frame.heading))
        half_along, half_across = half_extents(user, frame, n, angle)
        right, left = zone.first * width - room, zone.last * width + room
        if not zone.changes and zone.start < stages[0].s < zone.end:
            right, left = scene.ego.lane * width - room, scene.ego.lane * width + room
        right, left = min(right, stages[0].n - room), max(left, stages[0].n + room)
        beside = max(n - half_across - left, right - n - half_across)
        beyond = max(stages[0].s - s, s - stages[-1].s_max) - half_along - 2.0 * vehicle.length
        on_road = frame.right < n < frame.left and user.kind != Kind.PEDESTRIAN.value
        joins = on_road and angle < _JOINED
        apart = max(beside, beyond)
        if apart <= (_STRIDE if count else 0.0) or joins:
            sample = samples[count]
            sweep = 0.5 * abs(frame.curvature) * (0.5 * vehicle.length) ** 2
            sample.distance = distance
            sample.blocks = joins or beside < _TRACKING + sweep - sway(scene, vehicle)
            sample.crossing = sample.blocks and ALIGNED < angle < math.pi - ALIGNED
            sample.edge[BEHIND], sample.edge[AHEAD] = s - half_along, s + half_along
            sample.edge[RIGHT], sample.edge[LEFT] = n - half_across, n + half_across
            count += 1
            if joins:
                return _trimmed(samples[:count], True)
        if (count and apart > _STRIDE) or distance > reach:
            break
        stride = max(apart, _STRIDE * min(1.0, 0.5 * user.length))
        if (
            on_road
            and angle > math.pi - _JOINED
            and not _in_a_crossing(scene, s - _ONCOMING_STRIDE)
        ):
            stride, curvature = max(beyond, _ONCOMING_STRIDE), 0.0
            x, y, heading = to_cartesian(line, s - stride, n)
            heading += math.pi
        else:
            if abs(curvature) * stride > ALIGNED:
                stride = ALIGNED / abs(curvature)
            turn = math.copysign(min(abs(curvature) * stride, turn_left), curvature)
            x += stride * math.cos(heading + 0.5 * turn)
            y += stride * math.sin(heading + 0.5 * turn)
            heading, turn_left = heading + turn, turn_left - abs(turn)
        distance += stride
    return _trimmed(samples[:count], False)


@kernel
def _trimmed(samples: np.ndarray, joins: bool) -> Conflict:
    """A crossing closes the whole road, so it must not include where the user only passes by."""
    first, last, crosses = len(samples), 0, False
    for index in range(len(samples)):
        crosses |= samples[index].crossing != 0.0
        if samples[index].blocks:
            first, last = min(first, index), index + 1
    return Conflict(samples[first:last] if crosses else samples[:], joins)


@kernel
def _rest_of_turn(scene: Any, line: Line, heading: float, curvature: float) -> float:
    """rad. In a junction a turn ends along our street or square to it; a bend goes on."""
    if abs(curvature) <= _TIGHT:
        return _WIDE_TURN
    if not scene.lines[0].present:
        return _TIGHT_TURN
    street = frame_at(line, scene.lines[0].s - _APPROACH).heading
    done = math.copysign(1.0, curvature) * (heading - street) % (0.5 * math.pi)
    return 0.5 * math.pi - done


@kernel
def _in_a_crossing(scene: Any, s: float) -> bool:
    return line_before(scene, s) >= 0


@kernel
def line_before(scene: Any, s: float) -> int:
    """The index of the stop line whose crossing holds `s`, or -1."""
    for index in range(MAX_LINES):
        stop = scene.lines[index]
        if stop.present and stop.s <= s <= stop.end:
            return index
    return -1


@kernel
def predict_crossing(
    scene: Any,
    user: Any,
    conflict: Conflict,
    stages: np.ndarray,
    row: np.ndarray,
    tuning: Any,
    calm: float,
) -> None:
    """Fill `row` for the steps in which the user may be within `conflict`."""
    first, last = conflict.samples[0], conflict.samples[-1]
    slow, fast = futures(user.speed, user.acceleration, tuning)
    if tuning.motion and first.crossing:
        index = line_before(scene, 0.5 * (first.edge[BEHIND] + first.edge[AHEAD]))
        if index < 0 or not scene.lines[index].give_way:
            if index >= 0 and _stops_for_its_light(user, scene.lines[index], first.distance):
                return
            if user.acceleration < 0.0:  # we have right of way, so its braking is meant for us
                fast = Motion(user.speed, user.acceleration, math.inf)
    enters, leaves, joins = math.inf, math.inf, math.inf
    for tick in range(int(stages[-1].time / _TIME_RESOLUTION), -1, -1):
        time = tick * _TIME_RESOLUTION
        if _foremost(fast, time, tuning, calm) >= first.distance - _STRIDE:
            enters = time
        if travel(slow, time)[0] > last.distance + _STRIDE and not conflict.joins:
            leaves = time
        if travel(fast, time)[0] >= last.distance:
            joins = time
    seen_at = max(tuning.follower_reaction, joins + 1.0)
    for step in range(len(row)):
        box = row[step]
        clip_window(box, stages[step].time, stages[step + 1].time, enters, leaves)
        if not box.active:
            continue
        for end in range(2):
            time = time_of(box, stages, step, end)
            rear, speed = travel(slow, time)
            _cover(box, end, conflict.samples, rear, _foremost(fast, time, tuning, calm))
            if conflict.joins:
                front = travel_behind_us(fast, time, seen_at, tuning)
                box.edge[end, BEHIND] += max(rear - last.distance, 0.0)
                box.edge[end, AHEAD] += max(front - last.distance, 0.0)
                box.speed = speed if rear > last.distance else 0.0
        if box.crossing:
            span_road(box)
            if not conflict.joins:  # a path through a bend does not sweep the route linearly
                edge = box.edge
                edge[0, BEHIND] = edge[1, BEHIND] = min(edge[0, BEHIND], edge[1, BEHIND])
                edge[0, AHEAD] = edge[1, AHEAD] = max(edge[0, AHEAD], edge[1, AHEAD])


@kernel
def time_margin(time: float, tuning: Any, calm: float) -> float:
    """How much earlier than predicted a thing that is `time` ahead may happen, s."""
    return calm * min(tuning.time + tuning.time_growth * time, tuning.time_max)


@kernel
def _foremost(fast: Motion, time: float, tuning: Any, calm: float) -> float:
    return travel(fast, time + time_margin(time, tuning, calm))[0]


@kernel
def _stops_for_its_light(user: Any, stop: Any, distance: float) -> bool:
    """Whether a vehicle can still wait, at a crossing where lights keep the two streams apart."""
    able = user.speed**2 < 2.0 * _CAN_STOP * (distance - _STRIDE)
    willing = user.acceleration < 0.3 or distance > 30.0
    return stop.closes < 0.5 * FAR and user.kind != Kind.PEDESTRIAN.value and able and willing


@kernel
def _cover(box: Any, end: int, samples: np.ndarray, rear: float, front: float) -> None:
    """Set one end of `box` to hold the samples from just before `rear` to just after `front`."""
    edge = box.edge[end]
    edge[BEHIND] = edge[RIGHT] = math.inf
    edge[AHEAD] = edge[LEFT] = -math.inf
    for index in range(len(samples)):
        sample = samples[index]
        if index + 1 < len(samples) and samples[index + 1].distance <= rear:
            continue
        edge[BEHIND] = min(edge[BEHIND], sample.edge[BEHIND])
        edge[AHEAD] = max(edge[AHEAD], sample.edge[AHEAD])
        edge[RIGHT] = min(edge[RIGHT], sample.edge[RIGHT])
        edge[LEFT] = max(edge[LEFT], sample.edge[LEFT])
        box.crossing = max(box.crossing, sample.crossing)
        if sample.distance >= front:
            break
