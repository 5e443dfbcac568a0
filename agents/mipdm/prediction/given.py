"""A caller's own prediction, as boxes on the route."""

import math

from mipdm_gym.jit.records import Array

from ..boxes import (
    AHEAD,
    BEHIND,
    LEFT,
    OUTWARD,
    RIGHT,
    Box,
    Boxes,
    Obstacle,
    clip_window,
    span_road,
)
from ..constants import RESOLUTION
from ..estimate import Estimate
from ..horizon import Horizon, last_stage
from ..kernels import kernel
from ..settings import MipdmSettings
from .conflict import STRIDE, Sample, place_sample
from .futures import time_margin
from .hypotheses import Hypothesis, pose_at

_PARTS = 5  # samples in one step


@kernel
def predict_given(
    estimate: Estimate,
    hypothesis: Hypothesis,
    header: Obstacle,
    horizon: Horizon,
    settings: MipdmSettings,
    samples: Array[Sample],
    boxes: Boxes,
) -> None:
    """Fill `boxes` for the steps in which the user is near our lanes.

    An unlikely future counts only while it is in our present lane.
    """
    user, stages, exact = estimate.users[hypothesis.user], horizon.stages, horizon.emergency
    enters, leaves, near, far = math.inf, -math.inf, math.inf, -math.inf
    for step in range(len(boxes)):
        box, start, duration = (
            boxes[step],
            stages[step].time,
            stages[step + 1].time - stages[step].time,
        )
        for part in range(_PARTS + 1):
            sample, time = samples[part], start + duration * part / _PARTS
            place_sample(estimate, user, pose_at(hypothesis, time), horizon, False, sample)
            if header.unlikely:
                centre = horizon.lane * horizon.lane_width
                sample.beside = max(sample.edge[RIGHT] - centre, centre - sample.edge[LEFT])
                sample.beside -= 0.5 * horizon.lane_width
            if sample.crossing and sample.beside < 0.0:
                enters = min(enters, time - duration / _PARTS)
                leaves = time + duration / _PARTS
                near, far = min(near, sample.edge[BEHIND]), max(far, sample.edge[AHEAD])
            reach = horizon.lane_width if header.oncoming else 0.0 if header.unlikely else STRIDE
            box.active |= not sample.crossing and sample.beside < reach
        _enclose(samples, duration, box)
    if enters < last_stage(horizon).time:
        enters -= time_margin(max(enters, 0.0), settings, exact or header.unlikely)
        for step in range(len(boxes)):
            _close_road(
                stages[step].time, stages[step + 1].time, enters, leaves, near, far, boxes[step]
            )


@kernel
def _enclose(samples: Array[Sample], duration: float, box: Box) -> None:
    """The box that moves from the first sample to the last, and holds those between."""
    first, last = samples[0], samples[_PARTS]
    box.speed = max(last.s - first.s, 0.0) / max(duration, RESOLUTION)
    for side in range(4):
        bulge = 0.0
        for part in range(1, _PARTS):
            linear = first.edge[side] + (last.edge[side] - first.edge[side]) * part / _PARTS
            bulge = max(bulge, OUTWARD[side] * (samples[part].edge[side] - linear))
        box.ends[0].edge[side] = first.edge[side] + OUTWARD[side] * bulge
        box.ends[1].edge[side] = last.edge[side] + OUTWARD[side] * bulge


@kernel
def _close_road(
    start: float, stop: float, enters: float, leaves: float, near: float, far: float, box: Box
) -> None:
    """While the user crosses, the stretch that it sweeps can only be passed in time."""
    if not (enters < stop and leaves > start):
        return
    for outline in box.ends:
        edge = outline.edge
        edge[BEHIND] = min(edge[BEHIND], near) if box.active else near
        edge[AHEAD] = max(edge[AHEAD], far) if box.active else far
    if not box.active:
        clip_window(box, start, stop, enters, leaves)
    box.speed = 0.0
    span_road(box)
