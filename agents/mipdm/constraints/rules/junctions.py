"""Rules about stop lines, and about where to wait for crossing traffic."""

import math

from mipdm_gym.jit.records import Array

from ...boxes import (
    AHEAD,
    BEHIND,
    Boxes,
    Source,
    begin_obstacle,
    clip_window,
    is_road_user,
    span_road,
    time_of,
)
from ...constants import RESOLUTION, TRACKING_ERROR, WALKING_SPEED
from ...horizon import Stage, last_stage
from ...inputs import Crossing, stop_lines
from ...kernels import kernel
from ...prediction.futures import time_margin
from ..results import Constraints, bound_speed, keep_beyond
from ..situation import Situation, margin_along


@kernel
def stop_at_closed_lines(situation: Situation, out: Constraints) -> None:
    """Do not pass a red light, or a stop sign before a full stop.

    Approach a light that may change no faster than lets us either stop or pass during its amber.
    """
    estimate, margins = situation.estimate, situation.settings.margins
    for index in range(estimate.road.line_count):
        line, row = estimate.road.lines[index], len(situation.headers) + 1 + index
        edge = line.s - 0.5 * situation.vehicle.length
        if estimate.ego.s <= edge + TRACKING_ERROR:
            begin_obstacle(out.headers[row], out.boxes[row], Source.STOP_LINE.value, index, 0.0)
            out.headers[row].depth = line.end - line.s + situation.vehicle.length - TRACKING_ERROR
            _close_line(situation, line, edge, out.boxes[row])
            if line.may_close:
                time = max(margins.amber - 2.0 * margins.reaction, 0.5 * margins.amber)
                speed = 2.0 * margins.safe_braking * time
                bound_speed(out.terms, edge - speed * margins.amber, edge, speed)


@kernel
def _close_line(situation: Situation, line: Crossing, edge: float, boxes: Boxes) -> None:
    """Fill `boxes` with the times at which the centre may not pass `edge`."""
    settings, horizon = situation.settings, situation.horizon
    for step in range(len(boxes)):
        box, start, end = boxes[step], horizon.stages[step].time, horizon.stages[step + 1].time
        if line.must_stop:
            box.active, box.open[AHEAD] = True, False
        else:
            for phase in (1, 0):
                closes = line.closes[phase]
                closes -= time_margin(max(closes, 0.0), settings, horizon.emergency)
                clip_window(box, start, end, closes, line.opens[phase] + RESOLUTION)
        span_road(box)
        for outline in box.ends:
            outline.edge[BEHIND], outline.edge[AHEAD] = edge, edge + TRACKING_ERROR
            outline.margin[BEHIND] = outline.margin[AHEAD] = settings.margins.line


@kernel
def wait_clear_of_crossings(situation: Situation, out: Constraints) -> None:
    """Whatever would have us wait inside a junction has us wait at its line instead.

    In haste we may wait inside, a run-up short of the crossing traffic, where nobody who cuts the
    corner reaches us. Either way we may start to roll shortly before the way is clear.
    """
    horizon = situation.horizon
    for row in range(len(situation.headers)):
        header, cores = situation.headers[row], situation.cores[row]
        if horizon.emergency or not is_road_user(header) or header.oncoming:
            continue
        clear_at = _clear_at(horizon.stages, cores)
        for step in range(len(cores)):
            box = cores[step]
            holds = box.active and (box.crossing or box.speed < WALKING_SPEED)
            if holds and not situation.estimate.users[header.index].parked:
                for end in range(2):
                    wait = max(clear_at - time_of(box, horizon.stages, step, end), 0.0)
                    _hold_back(situation, row, step, end, 2.0 * WALKING_SPEED * wait, out)


@kernel
def _hold_back(
    situation: Situation, row: int, step: int, end: int, rolling: float, out: Constraints
) -> None:
    """`rolling` is the distance that we could roll until the way is clear."""
    box, margins = situation.cores[row][step], situation.settings.margins
    rear, half_length = box.ends[end].edge[BEHIND], 0.5 * situation.vehicle.length
    margin, place = margin_along(situation, row, step, end, BEHIND), (row, step, end, BEHIND)
    if situation.settings.in_haste:
        if box.crossing:
            keep_beyond(out, place, rear, rear - margin - min(rolling, margins.run_up))
        return
    for line in stop_lines(situation.estimate.road):
        edge = line.s - half_length
        is_inside = edge < box.ends[0].edge[BEHIND] - margin < line.end + half_length
        if is_inside and last_stage(situation.horizon).s_min <= edge:
            edge = max(edge, rear - margin - rolling + margins.line)
            keep_beyond(out, place, edge, edge - margins.line)
            return


@kernel
def _clear_at(stages: Array[Stage], boxes: Boxes) -> float:
    """When the last box ends; never, if that is not within the horizon."""
    time = math.inf
    for step in range(len(boxes) - 1):
        if boxes[step].active and not boxes[step + 1].active:
            time = time_of(boxes[step], stages, step, 1)
    return time
