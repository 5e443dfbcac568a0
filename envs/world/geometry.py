"""The geometry of bodies."""

import math

from mipdm_gym.geometry import Rectangle, separation
from mipdm_gym.jit.decorators import inline
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel

from .levels import on_one_level
from .records import NOBODY, Body


@inline
def rectangle_of(body: Body) -> Rectangle:
    return body.x, body.y, body.cos, body.sin, body.length, body.width


@kernel
def touches(
    x: float, y: float, cos: float, sin: float, size: tuple[float, float], body: Body
) -> bool:
    """Whether a rectangle of `size` (length, width) overlaps a body."""
    return separation((x, y, cos, sin, size[0], size[1]), rectangle_of(body)) < 0.0


@kernel
def remember_pose(body: Body) -> None:
    """Call this before a body moves, so that a collision can be found within the step."""
    body.last_x, body.last_y, body.last_heading, body.last_s = body.x, body.y, body.heading, body.s


@kernel
def find_contact(bodies: Array[Body], me: int, share: float) -> int:
    """Whom body `me` touches when the others have made `share` of their step, or NOBODY."""
    own = bodies[me]
    for index in range(len(bodies)):
        body = bodies[index]
        x = body.last_x + share * (body.x - body.last_x)
        y = body.last_y + share * (body.y - body.last_y)
        reach = 0.5 * (body.length + body.width + own.length + own.width)
        if (
            abs(x - own.x) < reach
            and abs(y - own.y) < reach
            and index != me
            and on_one_level(body.z, own.z)
        ):
            heading = body.last_heading + share * (body.heading - body.last_heading)
            if touches(x, y, math.cos(heading), math.sin(heading), (body.length, body.width), own):
                return index
    return NOBODY


@kernel
def rewind(body: Body, share: float) -> None:
    """Put a body back to where it was after `share` of its step."""
    body.x = body.last_x + share * (body.x - body.last_x)
    body.y = body.last_y + share * (body.y - body.last_y)
    body.heading = body.last_heading + share * (body.heading - body.last_heading)
    body.cos, body.sin = math.cos(body.heading), math.sin(body.heading)
