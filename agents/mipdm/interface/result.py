"""The trajectory of a `Command`."""

import math

import numpy as np

from ..body import stretch_at
from ..constants import RESOLUTION, STANDSTILL
from ..dynamics import slip_angle
from ..estimate import frame_of
from ..inputs import POINTS, SPACING
from ..kernels import entries_of
from ..trajectory import Trajectory, state_at

entry = entries_of("interface/result.py")


@entry
def sample_plan(
    estimates: np.ndarray, plan: Trajectory, vehicles: np.ndarray, rows: np.ndarray
) -> int:
    """Write rows of time, x, y, heading and speed from the estimate's time on, and count them.

    They end with the plan, or with the stretch of the route that the planner knows.
    """
    estimate, until = estimates[0], plan.waypoints[-1].time
    for count in range(len(rows)):
        time = estimate.ego.time + (count + 1) * RESOLUTION
        s, along, n, across = state_at(plan, time)
        if count and (time > until + RESOLUTION or s > estimate.road.start + POINTS * SPACING):
            return count
        frame, row = frame_of(estimate, s), rows[count]
        along *= stretch_at(frame, n)
        slip = slip_angle(vehicles[0], frame.curvature / stretch_at(frame, n), along)
        row[0], row[1], row[2] = time, frame.x - n * frame.sin, frame.y + n * frame.cos
        row[3] = frame.heading + math.atan2(across, max(along, STANDSTILL)) - slip
        row[4] = math.hypot(along, across)
    return len(rows)
