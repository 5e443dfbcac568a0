"""Lines of sight between bodies, for the observer's occlusion."""

from mipdm_gym.geometry import cuts_segment
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel

from .geometry import rectangle_of
from .levels import on_one_level
from .records import NOBODY, Body

# Bodies at least this long and this wide block the view, m. Pedestrians and barriers do not.
BLOCKING_SIZE = 1.2


@kernel
def is_in_sight(bodies: Array[Body], me: int, target: int, scale: float) -> bool:
    """Whether the centre or a corner of body `target` can be seen from the centre of body `me`."""
    own, body = bodies[me], bodies[target]
    blocker = _find_blocker(bodies, me, target, body.x, body.y, scale)
    if blocker == NOBODY:
        return True
    for corner in range(4):
        along, across = (corner // 2 - 0.5) * body.length, (corner % 2 - 0.5) * body.width
        x = body.x + along * body.cos - across * body.sin
        y = body.y + along * body.sin + across * body.cos
        # Usually one body hides all corners.
        if not cuts_segment(rectangle_of(bodies[blocker]), own.x, own.y, x, y):
            blocker = _find_blocker(bodies, me, target, x, y, scale)
            if blocker == NOBODY:
                return True
    return False


@kernel
def _find_blocker(
    bodies: Array[Body], me: int, target: int, x: float, y: float, scale: float
) -> int:
    """A body that hides the point (x, y) from body `me`, or NOBODY."""
    own = bodies[me]
    for index in range(len(bodies)):
        body = bodies[index]
        cuts = cuts_segment(rectangle_of(body), own.x, own.y, x, y)
        blocks = cuts and index != me and index != target
        blocks = blocks and (on_one_level(body.z, own.z) or on_one_level(body.z, bodies[target].z))
        if blocks and min(body.length, body.width) >= BLOCKING_SIZE * scale:
            return index
    return NOBODY
