"""Turns implications into big-M rows, each with the least M that the variables' bounds allow."""

import math

import numpy as np

from .kernels import entry

_TOLERANCE = 1e-7


@entry
def size_big_m(
    implied: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    is_condition: np.ndarray,
    upper: np.ndarray,
    lb: np.ndarray,
    ub: np.ndarray,
    binds: np.ndarray,
) -> None:
    """Rewrite each `implied` row, "a condition is 1, so the rest <= upper", as a linear one.

    A row that always holds is freed. A condition whose row can never hold is fixed at 0.
    `binds` is set for the conditions that have a row left.
    """
    for row in implied:
        if upper[row] == math.inf:
            continue
        least = most = 0.0
        possible = False
        for at in range(indptr[row], indptr[row + 1]):
            column = indices[at]
            if is_condition[at]:
                possible |= ub[column] > 0.0
            else:
                least += min(data[at] * lb[column], data[at] * ub[column])
                most += max(data[at] * lb[column], data[at] * ub[column])
        if not possible or most <= upper[row] + _TOLERANCE:
            upper[row] = math.inf
            continue
        never = least > upper[row] + _TOLERANCE
        for at in range(indptr[row], indptr[row + 1]):
            if is_condition[at]:
                binds[indices[at]] = True
                if never:
                    ub[indices[at]] = 0.0
                else:
                    data[at] = most - upper[row]
        upper[row] = math.inf if never else most


@entry
def settle_choices(choices: np.ndarray, binds: np.ndarray, lb: np.ndarray, ub: np.ndarray) -> None:
    """In each row of `choices`, take a member that asks for nothing, if there is one."""
    for choice in choices:
        for member in choice:
            if ub[member] > 0.0 and not binds[member]:
                for other in choice:
                    lb[other] = ub[other] = 1.0 if other == member else 0.0
                break
