"""When a road user will be within its conflict with our lanes, as boxes on the route."""

import math

from mipdm_gym.jit.records import Array
from mipdm_gym.scene import Kind

from ..boxes import AHEAD, BEHIND, LEFT, RIGHT, Box, Boxes, clip_window, span_road, time_of
from ..constants import DELIBERATE_BRAKING, FAR_OFF, PULLING_AWAY, RESOLUTION
from ..estimate import Estimate, User
from ..horizon import Horizon, stages_of
from ..kernels import kernel
from ..motion import Motion, travel
from ..settings import MipdmSettings
from .conflict import STRIDE, Conflict, Sample, line_before
from .futures import futures, time_margin, travel_yielding
from .hypotheses import Hypothesis, Model


@kernel
def predict_crossing(
    estimate: Estimate,
    hypothesis: Hypothesis,
    conflict: Conflict,
    horizon: Horizon,
    settings: MipdmSettings,
    emergency: bool,
    boxes: Boxes,
) -> None:
    """Fill `boxes` for the steps in which the user may be within `conflict`."""
    first, last, user = conflict.samples[0], conflict.samples[-1], estimate.users[hypothesis.user]
    stages, lines = stages_of(horizon), estimate.road.lines
    slow, fast = futures(estimate, user.speed, user.acceleration, settings)
    if settings.predicts_motion and first.crossing:
        index = line_before(estimate, 0.5 * (first.edge[BEHIND] + first.edge[AHEAD]))
        has_lights = index >= 0 and lines[index].has_light
        ours = index < 0 or not lines[index].give_way
        if hypothesis.model == Model.PATH.value and hypothesis.priority:
            ours = hypothesis.priority < 0.0
        elif ours and has_lights and can_still_wait(user, first.distance):
            return  # without a map, the lights are trusted to keep the two streams apart
        if ours and user.acceleration < 0.0:  # we have right of way, so its braking is meant for us
            fast = Motion(user.speed, user.acceleration, math.inf)
    if hypothesis.stop < first.distance + user.length and user.acceleration < 0.0:
        fast = Motion(user.speed, user.acceleration, math.inf)
    enters = leaves = joins = math.inf
    for tick in range(int(2.0 * stages[-1].time / RESOLUTION) + 1):
        time = 0.5 * tick * RESOLUTION
        if time < enters and _foremost(fast, time, settings, emergency) >= first.distance - STRIDE:
            enters = time
        if time < joins and travel(fast, time)[0] >= last.distance:
            joins = time
        if joins <= time and (conflict.joins or travel(slow, time)[0] > last.distance + STRIDE):
            leaves = math.inf if conflict.joins else time
            break
    seen_at = max(settings.margins.follower_reaction, joins + settings.fail_safe.follower_reaction)
    for step in range(len(boxes)):
        box = boxes[step]
        clip_window(box, stages[step].time, stages[step + 1].time, enters, leaves)
        if not box.active:
            continue
        for end in range(2):
            time = time_of(box, stages, step, end)
            rear, speed = travel(slow, time)
            _cover(box, end, conflict.samples, rear, _foremost(fast, time, settings, emergency))
            if conflict.joins:
                front = travel_yielding(fast, time, seen_at, settings)
                box.ends[end].edge[BEHIND] += max(rear - last.distance, 0.0)
                box.ends[end].edge[AHEAD] += max(front - last.distance, 0.0)
                box.speed = speed if rear > last.distance else 0.0
        if box.crossing:
            span_road(box)
            if not conflict.joins:  # a path through a bend does not sweep the route linearly
                start, stop = box.ends[0].edge, box.ends[1].edge
                start[BEHIND] = stop[BEHIND] = min(start[BEHIND], stop[BEHIND])
                start[AHEAD] = stop[AHEAD] = max(start[AHEAD], stop[AHEAD])


@kernel
def _foremost(fast: Motion, time: float, settings: MipdmSettings, emergency: bool) -> float:
    return travel(fast, time + time_margin(time, settings, emergency))[0]


@kernel
def can_still_wait(user: User, distance: float) -> bool:
    """Whether a vehicle is able to stop before a conflict `distance` ahead, and seems willing."""
    able = user.speed**2 < 2.0 * DELIBERATE_BRAKING * (distance - STRIDE)
    willing = user.acceleration < PULLING_AWAY or distance > FAR_OFF
    return user.kind != Kind.PEDESTRIAN.value and able and willing


@kernel
def _cover(box: Box, end: int, samples: Array[Sample], rear: float, front: float) -> None:
    """Set one end of `box` to hold the samples from just before `rear` to just after `front`."""
    edge = box.ends[end].edge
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
        box.crossing |= sample.crossing
        if sample.distance >= front:
            break
