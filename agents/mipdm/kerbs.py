"""Our body against the road's edges."""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.road import Frame
from mipdm_gym.vehicle import VehicleRecord

from .constants import ALIGNED, TRACKING_ERROR
from .estimate import Estimate, frame_of
from .inputs import POINTS, SPACING
from .kernels import kernel


@kernel
def lateral_reach(vehicle: VehicleRecord, angle: float, curvature: float) -> tuple[float, float]:
    """How far our body reaches to the right and to the left of its centre's `n`, m.

    `angle` is that of the body against the route, and `curvature` the route's.
    """
    sin, right, left = math.sin(angle), 0.0, 0.0
    half_width = 0.5 * vehicle.width * math.sqrt(1.0 - sin * sin)
    for ahead in (0.5 * vehicle.length, -vehicle.rear_axle, -0.5 * vehicle.length):
        offset = ahead * sin - 0.5 * curvature * ahead * ahead
        right, left = max(right, -offset), max(left, offset)
    return right + half_width, left + half_width


@kernel
def steady_reach(vehicle: VehicleRecord, curvature: float) -> tuple[float, float]:
    """`lateral_reach` while the centre follows a bend, in which the body points outward."""
    return lateral_reach(
        vehicle, clip(-vehicle.rear_axle * curvature, -ALIGNED, ALIGNED), curvature
    )


@kernel
def within_kerbs(
    estimate: Estimate, vehicle: VehicleRecord, s: float, margin: float
) -> tuple[Frame, float, float]:
    """The route at `s`, and the least and greatest `n` that any part of our body may have there.

    A positive `margin` grows in a turn, where an error along the route moves the corners across
    it. Where the road is too narrow for the path that the body sweeps, as in a lorry's tight turn,
    both sides give way alike, so that a way through remains.
    """
    frame, sharpest = frame_of(estimate, s), 0.0
    for shift in (-0.5, 0.0, 0.5):
        at = (s + shift * vehicle.length - estimate.road.start) / SPACING
        point = estimate.road.points[int(min(at, POINTS - 1.0)) if at > 0.0 else 0]
        sharpest = max(sharpest, abs(point.curvature))
    if margin > 0.0:
        margin += min(vehicle.length * abs(frame.curvature), TRACKING_ERROR)
    right, left = steady_reach(vehicle, sharpest)
    spare = frame.left - frame.right - right - left
    margin = min(margin, 0.5 * (spare - TRACKING_ERROR))
    return frame, frame.right + margin, frame.left - margin
