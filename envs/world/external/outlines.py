"""A body against a shape that is given by its edges."""

import math

from mipdm_gym.geometry import clip, cuts_segment
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel

from ..geometry import rectangle_of
from ..records import Body
from .records import Edge

_GRAZE = 1e-6  # m, the excursion of a body that an edge only just cuts


@kernel
def contains(edges: Array[Edge], x: float, y: float) -> bool:
    """Whether a point is inside: a ray from it crosses an odd number of edges."""
    inside = False
    for edge in edges:
        if (edge.y > y) != (edge.y + edge.dy > y):
            inside ^= x < edge.x + (y - edge.y) / edge.dy * edge.dx
    return inside


@kernel
def cuts(edges: Array[Edge], body: Body) -> bool:
    """Whether any edge passes through a body's rectangle."""
    rectangle = rectangle_of(body)
    for edge in edges:
        if cuts_segment(rectangle, edge.x, edge.y, edge.x + edge.dx, edge.y + edge.dy):
            return True
    return False


@kernel
def overlaps(edges: Array[Edge], body: Body) -> bool:
    return cuts(edges, body) or contains(edges, body.x, body.y)


@kernel
def excursion(edges: Array[Edge], body: Body) -> float:
    """How far a body reaches out of a shape, by its corners and the middles of its sides, m."""
    if not cuts(edges, body) and contains(edges, body.x, body.y):
        return 0.0
    furthest = _GRAZE
    for point in range(9):
        ahead, left = 0.5 * (point // 3 - 1) * body.length, 0.5 * (point % 3 - 1) * body.width
        x = body.x + ahead * body.cos - left * body.sin
        y = body.y + ahead * body.sin + left * body.cos
        if not contains(edges, x, y):
            furthest = max(furthest, _distance(edges, x, y))
    return furthest


@kernel
def _distance(edges: Array[Edge], x: float, y: float) -> float:
    least = math.inf
    for edge in edges:
        dx, dy = x - edge.x, y - edge.y
        share = clip((dx * edge.dx + dy * edge.dy) / (edge.dx**2 + edge.dy**2), 0.0, 1.0)
        least = min(least, (dx - share * edge.dx) ** 2 + (dy - share * edge.dy) ** 2)
    return math.sqrt(least)
