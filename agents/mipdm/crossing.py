"""When a road user will be within its conflict with our lanes, as boxes on the route."""

import math
from typing import Any

import numpy as np

from mipdm_gym.scene import FAR, Kind

from .boxes import AHEAD, BEHIND, LEFT, RIGHT, clip_window, span_road, time_of
from .conflict import STRIDE, Conflict, line_before
from .kernels import kernel
from .prediction import Motion, futures, travel, travel_behind_us

_TIME_RESOLUTION = 0.05  # s
_CAN_STOP = 3.0  # m/s² with which a driver is trusted to stop for a red light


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
    slow, fast = futures(scene, user.speed, user.acceleration, tuning)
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
        if _foremost(fast, time, tuning, calm) >= first.distance - STRIDE:
            enters = time
        if travel(slow, time)[0] > last.distance + STRIDE and not conflict.joins:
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
    able = user.speed**2 < 2.0 * _CAN_STOP * (distance - STRIDE)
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
