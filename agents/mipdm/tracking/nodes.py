"""What the NMPC does to its predicted trajectory between two QPs."""

import numpy as np

from ..constants import LOST
from ..kernels import entries_of, kernel
from .bicycle import HEADING, STATES, X, Y
from .model import ACCELERATION, NODE
from .reference import REFERENCE_X, REFERENCE_Y

entry = entries_of("tracking")

_LARGEST_CHANGE = 200.0  # of any variable in one iteration


@kernel
def shift_nodes(
    nodes: np.ndarray, times: np.ndarray, elapsed: float, reference: np.ndarray, state: np.ndarray
) -> bool:
    """Move the prediction on by `elapsed`. Returns False if it is no guide any more."""
    last, later = len(nodes) - 1, 1
    if elapsed >= times[last]:
        return False
    onward = elapsed / (times[last] - times[last - 1])
    end_x = nodes[last, X] + onward * (nodes[last, X] - nodes[last - 1, X])
    end_y = nodes[last, Y] + onward * (nodes[last, Y] - nodes[last - 1, Y])
    for k in range(last):
        while later < last and times[later] <= times[k] + elapsed:
            later += 1
        share = min(
            (times[k] + elapsed - times[later - 1]) / (times[later] - times[later - 1]), 1.0
        )
        for j in range(NODE):
            towards = later if later < last or j < STATES else last - 1  # it has no inputs
            nodes[k, j] = nodes[later - 1, j] + share * (nodes[towards, j] - nodes[later - 1, j])
    nodes[last, X], nodes[last, Y] = end_x, end_y
    moved = abs(nodes[0, X] - state[X]) + abs(nodes[0, Y] - state[Y])
    moved += abs(nodes[0, HEADING] - state[HEADING])
    # From a prediction far off a new plan, an ellipse would push the wrong way.
    end, aim = nodes[-1], reference[-1]
    return moved + abs(end[X] - aim[REFERENCE_X]) + abs(end[Y] - aim[REFERENCE_Y]) < LOST


@entry
def pin_start(nodes: np.ndarray, lower: np.ndarray, upper: np.ndarray, state: np.ndarray) -> None:
    for j in range(STATES):
        nodes[0, j] = lower[0, j] = upper[0, j] = state[j]


@entry
def limit_acceleration(
    lower: np.ndarray, upper: np.ndarray, least: float, most: float, present: float, change: float
) -> float:
    """The first also stays within `change` of the present one, which is returned clipped."""
    for k in range(1, len(lower) - 1):
        lower[k, ACCELERATION], upper[k, ACCELERATION] = least, most
    present = min(max(present, least), most)
    lower[0, ACCELERATION] = max(least, present - change)
    upper[0, ACCELERATION] = min(most, present + change)
    return present


@entry
def bound_change(
    nodes: np.ndarray, lower: np.ndarray, upper: np.ndarray, lb: np.ndarray, ub: np.ndarray
) -> None:
    """Turn bounds on the nodes into the QP's bounds on their change."""
    for k in range(len(nodes)):
        for j in range(NODE):
            lb[k * NODE + j] = max(lower[k, j] - nodes[k, j], -_LARGEST_CHANGE)
            ub[k * NODE + j] = min(upper[k, j] - nodes[k, j], _LARGEST_CHANGE)
