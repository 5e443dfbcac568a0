"""Traffic rules as boxes: stop lines while they are closed, and lanes that end."""

import math
from typing import Any

import numpy as np

from mipdm_gym.scene import FAR, MAX_LINES

from .boxes import AHEAD, BEHIND, LEFT, RIGHT, clip_window, span_road, time_of
from .crossing import time_margin
from .kernels import kernel
from .route import sway

_OVER_THE_LINE = 0.3  # m by which the front must be past a line before the line is forgotten
_GREEN_DELAY = 0.1  # s
_QUEUE_SPEED = 1.5  # m/s below which a leader would leave us standing behind it
_ROLLING_SPEED = 3.0  # m/s
_LANE_MARGIN = 0.2  # m


@kernel
def close_line(
    stop: Any, stages: np.ndarray, row: np.ndarray, vehicle: Any, tuning: Any, calm: float
) -> None:
    """Fill `row` with the times at which the front may not pass `stop`."""
    edge = stop.s - 0.5 * vehicle.length
    if not stop.present or stages[0].s > edge + _OVER_THE_LINE:
        return
    # Between samples a line is enough. At the samples alone, the box is the whole crossing.
    cleared = edge + _OVER_THE_LINE if tuning.between_samples else stop.end + 0.5 * vehicle.length
    for step in range(len(row)):
        box, start, end = row[step], stages[step].time, stages[step + 1].time
        if stop.must_stop:
            box.active, box.open[AHEAD] = 1.0, 0.0
        else:
            for closes, opens in ((stop.closes_again, stop.opens_again), (stop.closes, stop.opens)):
                closes -= time_margin(max(closes, 0.0), tuning, calm)
                clip_window(box, start, end, closes, opens + _GREEN_DELAY)
        span_road(box)
        for at in range(2):
            box.edge[at, BEHIND], box.edge[at, AHEAD] = edge, cleared
            box.margin[at, BEHIND] = box.margin[at, AHEAD] = tuning.line


@kernel
def close_lanes(
    scene: Any, zones: np.ndarray, outlook: Any, rows: np.ndarray, vehicle: Any
) -> None:
    """Fill `rows` with the stretches where an outer lane that the plan may use is not there.

    The zone constraints say the same of the samples. A box says it of the steps between them.
    """
    count = 0
    for side, sign in ((LEFT, 1.0), (RIGHT, -1.0)):
        outermost = outlook.first_lane if side == LEFT else outlook.last_lane
        before = outermost
        for zone in zones:
            lane = zone.first if side == LEFT else zone.last
            if zone.start < FAR and sign * (lane - outermost) > 0.0:
                fresh = lane != before
                if fresh and count == len(rows):
                    break
                count += fresh
                edge = lane * scene.ego.lane_width - sign * sway(scene, vehicle)
                for box in rows[count - 1]:
                    box.active, box.open[RIGHT + LEFT - side] = 1.0, 0.0
                    for at in range(2):
                        if fresh:
                            box.edge[at, BEHIND] = zone.start
                            box.edge[at, RIGHT], box.edge[at, LEFT] = -FAR, FAR
                        box.edge[at, AHEAD] = zone.end + 0.5 * vehicle.length
                        box.edge[at, side] = edge
                        box.margin[at, BEHIND], box.margin[at, side] = 1.0, _LANE_MARGIN
            before = lane


@kernel
def keep_crossings_clear(
    scene: Any, stages: np.ndarray, row: np.ndarray, vehicle: Any, tuning: Any
) -> None:
    """Whatever would have us wait inside a crossing has us wait at its line instead.

    We may roll off the line shortly before the way is clear.
    """
    clear_at = _clear_at(stages, row)
    for index in range(MAX_LINES):
        stop = scene.lines[index]
        edge = stop.s - 0.5 * vehicle.length
        if not stop.present or stages[-1].s_min > edge:
            continue
        for step in range(len(row)):
            box = row[step]
            held = box.crossing or box.speed < _QUEUE_SPEED
            wait_at = box.edge[0, BEHIND] - box.margin[0, BEHIND]
            if box.active and held and edge < wait_at < stop.end + 0.5 * vehicle.length:
                box.gap = math.inf
                for at in range(2):
                    wait = max(clear_at - time_of(box, stages, step, at), 0.0)
                    rolling = box.edge[at, BEHIND] - box.margin[at, BEHIND] - _ROLLING_SPEED * wait
                    box.edge[at, BEHIND] = max(edge, rolling + tuning.line)
                    box.margin[at, BEHIND] = tuning.line


@kernel
def leave_run_up(stages: np.ndarray, row: np.ndarray, tuning: Any) -> None:
    """Wait for crossing traffic further back, out of the reach of one who cuts the corner."""
    clear_at = _clear_at(stages, row)
    for step in range(len(row)):
        box = row[step]
        for at in range(2 if box.active and box.crossing else 0):
            wait = max(clear_at - time_of(box, stages, step, at), 0.0)
            box.margin[at, BEHIND] += min(_ROLLING_SPEED * wait, tuning.run_up)


@kernel
def _clear_at(stages: np.ndarray, row: np.ndarray) -> float:
    """When the last box of `row` ends; never, if that is not within the horizon."""
    time = math.inf
    for step in range(len(row) - 1):
        if row[step].active and not row[step + 1].active:
            time = time_of(row[step], stages, step, 1)
    return time
