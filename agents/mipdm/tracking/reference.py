"""What the NMPC follows and avoids: the plan in the world's frame, and ellipses."""

import math

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.vehicle import VehicleRecord

from ..body import stretch_at
from ..constants import APPROACH, MANOEUVRING_SPEED, STANDSTILL, TRACKING_ERROR
from ..dynamics import slip_angle
from ..estimate import Estimate, User, frame_of
from ..kernels import kernel
from ..motion import Motion, travel
from ..prediction.hypotheses import Hypotheses, Model, pose_at
from ..settings import MipdmSettings
from ..trajectory import Trajectory, state_at

# A row of the reference: these five, a corridor for the centre and one for the front, and then
# six numbers for each ellipse.
REFERENCE_X, REFERENCE_Y, REFERENCE_HEADING, REFERENCE_SPEED, SPEED_LIMIT = range(5)
CORRIDOR_SIZE = 4  # the two components of its normal, and the least and greatest product with that
CENTRE_CORRIDOR, FRONT_CORRIDOR, FIRST_ELLIPSE = range(5, 6 + 2 * CORRIDOR_SIZE, CORRIDOR_SIZE)
ELLIPSE_SIZE = 6  # x, y, cos, sin, and the two semi-axes
_CATCHING_UP = 0.5  # m/s above the plan's speed, at most
NOWHERE = 1e3  # m from the reference, where a spare ellipse lies


@kernel
def fill_reference(
    trajectory: Trajectory,
    estimate: Estimate,
    vehicle: VehicleRecord,
    times: np.ndarray,
    settings: MipdmSettings,
    reference: np.ndarray,
) -> None:
    """Write a row of `reference` for each node of the NMPC, from now on."""
    body, steepest = 0.0, math.atan(max(settings.limits.tight_steering_cone, 1.0))
    for node in range(len(reference)):
        s, along, n, across = state_at(trajectory, estimate.ego.time + times[node])
        frame, row = frame_of(estimate, s), reference[node]
        stretch = stretch_at(frame, n)
        along *= stretch
        course = clip(math.atan2(across, max(along, STANDSTILL)), -steepest, steepest)
        speed = along / math.cos(course)
        # In a bend the body points outward of its path, less so the more the rear tyres slip.
        slip = slip_angle(vehicle, frame.curvature / stretch, along)
        # The rear axle trails the centre, so a slow body turns only as it travels.
        trail = vehicle.rear_axle * max(1.0 - 0.5 * speed / MANOEUVRING_SPEED, 1e-3)
        body = body if node else estimate.ego.heading + slip
        covered = speed * (times[node] - times[max(node - 1, 0)])
        body += (course - body) * (1.0 - math.exp(-covered / trail))
        row[REFERENCE_X], row[REFERENCE_Y] = frame.x - n * frame.sin, frame.y + n * frame.cos
        row[REFERENCE_HEADING], row[REFERENCE_SPEED] = frame.heading + body - slip, speed
        limit = _speed_limit(estimate, s) - settings.limits.speed_reserve
        row[SPEED_LIMIT] = max(min(limit, speed + _CATCHING_UP), along / stretch)


@kernel
def _speed_limit(estimate: Estimate, s: float) -> float:
    limit = estimate.road.zones[0].limit
    for zone in estimate.road.zones[1 : estimate.road.zone_count]:
        if zone.start < s:
            limit = zone.limit
    return limit


@kernel
def fill_ellipses(
    estimate: Estimate,
    hypotheses: Hypotheses,
    vehicle: VehicleRecord,
    times: np.ndarray,
    reference: np.ndarray,
) -> None:
    """The nearest users that are not behind us, on their present arcs or as a caller predicts."""
    ego, column = estimate.state, FIRST_ELLIPSE
    for index in range(estimate.count):
        user = estimate.users[index]
        dx, dy = user.x - ego.x, user.y - ego.y
        behind = dx * math.cos(ego.heading) + dy * math.sin(ego.heading) < -0.5 * user.length
        reach = (ego.speed + user.speed) * times[-1] + APPROACH + vehicle.length
        if column == reference.shape[1] or behind or math.hypot(dx, dy) > reach:
            continue
        given = _likeliest_given(hypotheses, index)
        x, y, heading, covered = user.x, user.y, user.heading, 0.0
        for node in range(len(reference)):
            if given >= 0:
                x, y, heading = pose_at(hypotheses.table[given], times[node])
            else:
                x, y, heading, covered = _along_arc(user, times[node], x, y, heading, covered)
            row = reference[node, column:]
            row[0], row[1], row[2], row[3] = x, y, math.cos(heading), math.sin(heading)
            row[4] = 0.5 * (user.length + vehicle.length) + 2.0 * TRACKING_ERROR
            row[5] = 0.5 * (user.width + vehicle.width) + TRACKING_ERROR
            _spare_reference(reference[node], row)
        column += ELLIPSE_SIZE
    for spare in range(column, reference.shape[1], ELLIPSE_SIZE):
        for node in range(len(reference)):
            row = reference[node, spare:]
            row[0], row[1] = reference[node, REFERENCE_X] + NOWHERE, reference[node, REFERENCE_Y]
            row[2], row[3], row[4], row[5] = 1.0, 0.0, 1.0, 1.0


@kernel
def _likeliest_given(hypotheses: Hypotheses, user: int) -> int:
    """The row of the caller's likeliest prediction for a user, or -1."""
    for row in range(hypotheses.size):
        one = hypotheses.table[row]
        if one.user == user and one.model == Model.GIVEN.value and one.odds == 1.0:
            return row
    return -1


@kernel
def _along_arc(
    user: User, time: float, x: float, y: float, heading: float, covered: float
) -> tuple[float, float, float, float]:
    """From the pose after `covered` metres to that at `time`, and the metres by then."""
    distance = travel(Motion(user.speed, user.acceleration, time), time)[0] - covered
    turned = heading + distance * user.yaw_rate / max(user.speed, 1.0)
    course = 0.5 * (heading + turned)
    return (
        x + distance * math.cos(course),
        y + distance * math.sin(course),
        turned,
        covered + distance,
    )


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
        ellipse[0] += NOWHERE
    elif size < 1.0:
        ellipse[4], ellipse[5] = size * ellipse[4], size * ellipse[5]
