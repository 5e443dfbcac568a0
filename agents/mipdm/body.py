"""Bodies: their rectangles, their kinds, and their motion along a curved route."""

import math

from mipdm_gym.geometry import Rectangle, clip
from mipdm_gym.road import Frame
from mipdm_gym.scene import Kind

from .kernels import kernel


@kernel
def rectangle(x: float, y: float, heading: float, length: float, width: float) -> Rectangle:
    return x, y, math.cos(heading), math.sin(heading), length, width


@kernel
def is_vehicle(kind: float) -> bool:
    return kind == Kind.CAR.value or kind == Kind.LORRY.value


@kernel
def is_vulnerable(kind: float) -> bool:
    return kind == Kind.CYCLIST.value or kind == Kind.PEDESTRIAN.value


@kernel
def stretch_at(frame: Frame, n: float) -> float:
    """The metres that a body at the offset `n` covers for each metre of the route."""
    return clip(1.0 - frame.curvature * n, 0.5, 1.5)
