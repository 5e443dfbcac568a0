"""Plane geometry for kernels: rectangles against each other, and against segments."""

import math

from .jit.decorators import inline

Rectangle = tuple[float, float, float, float, float, float]  # x, y, cos, sin, length and width
HEADROOM = 3.0  # m of height from which one lane or body passes over another


@inline
def clip(value: float, low: float, high: float) -> float:
    """The value within the bounds that is nearest to `value`."""
    return low if value < low else high if value > high else value


@inline
def separation(a: Rectangle, b: Rectangle) -> float:
    """The widest gap between two rectangles along any of their axes, m; negative in overlap."""
    dx, dy, widest = b[0] - a[0], b[1] - a[1], -math.inf
    cos, sin = abs(a[2] * b[2] + a[3] * b[3]), abs(a[2] * b[3] - a[3] * b[2])
    for own, other in ((a, b), (b, a)):
        along, across = abs(dx * own[2] + dy * own[3]), abs(dy * own[2] - dx * own[3])
        widest = max(widest, along - 0.5 * (own[4] + other[4] * cos + other[5] * sin))
        widest = max(widest, across - 0.5 * (own[5] + other[4] * sin + other[5] * cos))
    return widest


@inline
def cuts_segment(rectangle: Rectangle, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Whether any of a segment lies inside a rectangle: no axis separates the two."""
    centre_x, centre_y, cos, sin, length, width = rectangle
    dx, dy = x1 - x0, y1 - y0
    x, y = 2.0 * (centre_x - x0) - dx, 2.0 * (centre_y - y0) - dy  # twice the way between centres
    along, across = abs(dx * cos + dy * sin), abs(dy * cos - dx * sin)
    return (
        abs(x * dy - y * dx) <= length * across + width * along
        and abs(x * cos + y * sin) < length + along
        and abs(y * cos - x * sin) < width + across
    )
