"""What one replanning decides."""

from typing import NamedTuple

import numpy as np

from mipdm_gym.solver import Result

from .trajectory import Trajectory


class Decision(NamedTuple):
    """In full-size units. It owns its arrays."""

    trajectory: Trajectory
    urgent: bool  # comfort does not matter
    haste: bool  # it comes from the brisk program
    fallback: str | None  # see `Plan`
    result: Result  # of the last solve
    lane: float  # this and the next three are as in the `Horizon` that it was made for
    lane_width: float
    passing: float
    kerb: float
    headers: np.ndarray  # the `Obstacle` in each slot of the program that was in use
    boxes: np.ndarray  # their `Box`es, by slot and step
