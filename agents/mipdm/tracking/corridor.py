"""The strips that the NMPC keeps the centre and the front in, to keep the body on the road."""

import math

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.vehicle import VehicleRecord

from ..constants import LOST, TRACKING_ERROR, WALKING_SPEED
from ..estimate import Estimate, frame_of, project
from ..kerbs import within_kerbs
from ..kernels import kernel
from .bicycle import HEADING, X, Y
from .reference import CENTRE_CORRIDOR, FRONT_CORRIDOR, REFERENCE_HEADING, REFERENCE_X, REFERENCE_Y


@kernel
def fill_corridors(
    estimate: Estimate,
    vehicle: VehicleRecord,
    kerb: float,
    path_error: float,
    nodes: np.ndarray,
    reference: np.ndarray,
) -> None:
    """Write both corridors into each row of `reference`. `kerb` is as in `Horizon`.

    The centre's is also no further than `path_error` from the reference. The edges are linearised
    where `nodes` predict the vehicle: at the reference, it could meet them in a turn by running
    ahead.
    """
    s, last = estimate.ego.s, len(reference) - 1
    # In a turn too tight for the margins, standing still would be the cheapest way to keep them.
    relief = 0.5 * vehicle.width * max(1.0 - estimate.ego.v / WALKING_SPEED, 0.0)
    for k in range(1, last + 1):
        row = reference[k]
        x, y, heading = row[REFERENCE_X], row[REFERENCE_Y], row[REFERENCE_HEADING]
        centre, front = row[CENTRE_CORRIDOR:], row[FRONT_CORRIDOR:]
        if abs(nodes[k, X] - x) + abs(nodes[k, Y] - y) < LOST:
            x, y, heading = nodes[k, X], nodes[k, Y], nodes[k, HEADING]
        cos, sin = math.cos(heading), math.sin(heading)
        s = project(estimate, x, y, s)[0]
        # The front sweeps the outside of a turn, and the rear axle its inside.
        ahead, behind = 0.5 * vehicle.length, vehicle.rear_axle
        front_x, front_y = x + ahead * cos, y + ahead * sin
        along_x, along_y, right, left = _room(estimate, front_x, front_y, s + ahead, vehicle, kerb)
        _set(front, front_x, front_y, along_x, along_y, right + relief, left + relief)
        room = _room(estimate, x - behind * cos, y - behind * sin, s - behind, vehicle, kerb)
        right, left, frame = room[2] + relief, room[3] + relief, frame_of(estimate, s)
        planned = frame.cos * (row[REFERENCE_Y] - y) - frame.sin * (row[REFERENCE_X] - x)
        right = min(right, max(path_error - planned, 0.5 * TRACKING_ERROR - left))
        left = min(left, max(path_error + planned, 0.5 * TRACKING_ERROR - right))
        _set(centre, x, y, frame.cos, frame.sin, right, left)


@kernel
def _room(
    estimate: Estimate, x: float, y: float, near: float, vehicle: VehicleRecord, kerb: float
) -> tuple[float, float, float, float]:
    """The route's direction at a point of the body's axis, and the room to the right and left.

    An edge may move the vehicle by twice the tracking error at most.
    """
    s, n = project(estimate, x, y, near)
    frame, right, left = within_kerbs(estimate, vehicle, s, kerb)
    right, left = n - right - 0.5 * vehicle.width, left - n - 0.5 * vehicle.width
    least, most = -2.0 * TRACKING_ERROR, 2.0 * LOST
    return frame.cos, frame.sin, clip(right, least, most), clip(left, least, most)


@kernel
def _set(
    corridor: np.ndarray, x: float, y: float, cos: float, sin: float, right: float, left: float
) -> None:
    """A strip along a direction, which reaches `right` and `left` of a point."""
    corridor[0], corridor[1] = -sin, cos
    corridor[2], corridor[3] = cos * y - sin * x - right, cos * y - sin * x + left
