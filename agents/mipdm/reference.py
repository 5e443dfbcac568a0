"""What the tracker follows and avoids: the plan as cubics in the world's frame, and ellipses."""

import math
from typing import Any

import numpy as np

from mipdm_gym.road import frame_at
from mipdm_gym.scene import MAX_USERS
from mipdm_gym.vehicle import GRAVITY

from .kernels import entry, kernel
from .prediction import Motion, travel
from .route import dense_line, hermite, zone_at

TIME, S, N, SPEED, LANE = range(5)  # the rows of a path
# A row of the reference: these five, then six numbers for each ellipse.
REFERENCE_X, REFERENCE_Y, REFERENCE_HEADING, REFERENCE_SPEED, SPEED_LIMIT, FIRST_ELLIPSE = range(6)
ELLIPSE_SIZE = 6  # x, y, cos, sin, and the two semi-axes
_CREEPING = 0.7  # m/s; below it the plan's direction is taken from the road
_STEEPEST = 0.5  # rad between the reference and the road
_ELLIPSE_MARGIN = (1.0, 0.3)  # m between bodies, along and across
_ELLIPSE_RANGE = 15.0  # m beyond where we may meet, within which a user gets an ellipse
_NOWHERE = 1e3  # m from the reference, where a spare ellipse lies


@kernel
def follow(
    path: np.ndarray, lateral_speed: float, time: float
) -> tuple[float, float, float, float]:
    """`s`, its rate, `n` and its rate. After its end a path goes straight on."""
    last = path.shape[1] - 1
    if time >= path[TIME, last]:
        speed = path[SPEED, last]
        return path[S, last] + speed * (time - path[TIME, last]), speed, path[N, last], 0.0
    k = 0
    while k < last - 1 and time >= path[TIME, k + 1]:
        k += 1
    length = path[TIME, k + 1] - path[TIME, k]
    u = max(time - path[TIME, k], 0.0) / length
    s, speed = hermite(path[S, k], path[SPEED, k], path[S, k + 1], path[SPEED, k + 1], length, u)
    first = _lateral_speed_at(path, k) if k else lateral_speed
    n, rate = hermite(path[N, k], first, path[N, k + 1], _lateral_speed_at(path, k + 1), length, u)
    return s, max(speed, 0.0), n, rate


@kernel
def _lateral_speed_at(path: np.ndarray, k: int) -> float:
    """The harmonic mean of the two steps' slopes, with which a cubic does not overshoot."""
    if k + 1 >= path.shape[1]:
        return 0.0
    before = (path[N, k] - path[N, k - 1]) / (path[TIME, k] - path[TIME, k - 1])
    after = (path[N, k + 1] - path[N, k]) / (path[TIME, k + 1] - path[TIME, k])
    return 2.0 * before * after / (before + after) if before * after > 0.0 else 0.0


@entry
def fill_reference(
    path: np.ndarray,
    lateral_speed: float,
    scenes: np.ndarray,
    points: np.ndarray,
    start: float,
    zones: np.ndarray,
    vehicles: np.ndarray,
    dt: float,
    reference: np.ndarray,
) -> None:
    """Write a row of `reference` for each node of the tracker, from now on."""
    scene, vehicle, line = scenes[0], vehicles[0], dense_line(points, start)
    for node in range(len(reference)):
        s, along, n, across = follow(path, lateral_speed, scene.ego.time + node * dt)
        frame, row = frame_at(line, s), reference[node]
        stretch = min(max(1.0 - frame.curvature * n, 0.5), 1.5)
        along *= stretch
        angle = min(max(math.atan2(across, max(along, _CREEPING)), -_STEEPEST), _STEEPEST)
        # In a bend the body points outward of its path, less so the more the rear tyres slip.
        lever = vehicle.rear_axle - vehicle.dynamic * along**2 / (GRAVITY * vehicle.rear_stiffness)
        slip = min(max(lever * frame.curvature / stretch, -_STEEPEST), _STEEPEST)
        row[REFERENCE_X], row[REFERENCE_Y] = frame.x - n * frame.sin, frame.y + n * frame.cos
        row[REFERENCE_HEADING] = frame.heading + angle - slip
        row[REFERENCE_SPEED] = along / math.cos(angle)
        row[SPEED_LIMIT] = max(zone_at(zones, s).limit, along / stretch)
    _fill_ellipses(scene, vehicle, dt, reference)


@kernel
def _fill_ellipses(scene: Any, vehicle: Any, dt: float, reference: np.ndarray) -> None:
    """The nearest users that are not following us, each on its present arc."""
    ego, column = scene.ego, FIRST_ELLIPSE
    horizon = dt * (len(reference) - 1)
    for slot in range(MAX_USERS):
        user = scene.users[slot]
        if not user.present or column == reference.shape[1]:
            continue
        dx, dy = user.x - ego.x, user.y - ego.y
        behind = dx * math.cos(ego.heading) + dy * math.sin(ego.heading) < -0.5 * user.length
        if behind or math.hypot(dx, dy) > (ego.speed + user.speed) * horizon + _ELLIPSE_RANGE:
            continue
        motion = Motion(user.speed, user.acceleration, horizon)
        x, y, heading, covered = user.x, user.y, user.heading, 0.0
        cos, sin = math.cos(heading), math.sin(heading)
        bend = user.yaw_rate / max(user.speed, 1.0)
        for node in range(len(reference)):
            distance = travel(motion, node * dt)[0] - covered
            x, y, covered = x + distance * cos, y + distance * sin, covered + distance
            turn = bend * distance
            keep = 1.0 - 0.5 * min(turn * turn, 1.0)
            cos, sin = keep * cos - turn * sin, keep * sin + turn * cos
            row = reference[node, column:]
            row[0], row[1], row[2], row[3] = x, y, cos, sin
            row[4] = 0.5 * (user.length + vehicle.length) + _ELLIPSE_MARGIN[0]
            row[5] = 0.5 * (user.width + vehicle.width) + _ELLIPSE_MARGIN[1]
            _spare_reference(reference[node], row)
        column += ELLIPSE_SIZE
    for spare in range(column, reference.shape[1], ELLIPSE_SIZE):
        for node in range(len(reference)):
            row = reference[node, spare:]
            row[0], row[1] = reference[node, REFERENCE_X] + _NOWHERE, reference[node, REFERENCE_Y]
            row[2], row[3], row[4], row[5] = 1.0, 0.0, 1.0, 1.0


@kernel
def _spare_reference(node: np.ndarray, ellipse: np.ndarray) -> None:
    """Shrink an ellipse that holds the reference.

    The planner has checked its plan with a better prediction. An ellipse keeps tracking errors
    away from an obstacle; it must not overrule the plan.
    """
    dx, dy = node[REFERENCE_X] - ellipse[0], node[REFERENCE_Y] - ellipse[1]
    along = (dx * ellipse[2] + dy * ellipse[3]) / ellipse[4]
    across = (dy * ellipse[2] - dx * ellipse[3]) / ellipse[5]
    size = 0.9 * math.sqrt(along * along + across * across)
    if size < 0.5:
        ellipse[0] += _NOWHERE
    elif size < 1.0:
        ellipse[4], ellipse[5] = size * ellipse[4], size * ellipse[5]
