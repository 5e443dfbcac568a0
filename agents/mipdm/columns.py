"""The program's variables."""

import math

import numpy as np

from mipdm_gym.scene import MAX_ZONES

from .settings import MipdmSettings

_ABSOLUTE_TERMS = {"quadratic": 1, "linear": 7}


class Columns:
    """Each variable's column, by stage. Every stage has the same layout."""

    s: np.ndarray
    v: np.ndarray
    n: np.ndarray
    lane: np.ndarray  # the paper's p_n^ref, in lanes
    count: np.ndarray  # n_LC
    timer: np.ndarray  # t_c
    a: np.ndarray
    vn: np.ndarray
    shift: np.ndarray  # Delta_c, in lanes
    error: np.ndarray  # (stage, term): absolute values in the cost
    slack: np.ndarray  # (stage, 2): the share of the margins that is used, along and across
    miss: np.ndarray  # of the goal, in the step that aims at it
    change: np.ndarray  # (stage, 2): up and down
    side: np.ndarray  # (stage, slot, 4): delta_o
    zone: np.ndarray  # (stage, zone): delta_z

    def __init__(self, settings: MipdmSettings) -> None:
        corrections = settings.corrections
        shapes: dict[str, tuple[int, ...]] = {
            "side": (settings.obstacles, 4),
            "change": (2,),
            "slack": (2,),
            "miss": (),
            **dict.fromkeys(["a", "vn", *([] if corrections.compact else ["shift", "timer"])], ()),
            **dict.fromkeys([] if corrections.lane_changes_by_step else ["count"], ()),
            "error": (_ABSOLUTE_TERMS[settings.cost],),
            "zone": (MAX_ZONES,),
            **dict.fromkeys(["s", "v", "n", "lane"], ()),
        }
        stages, width = settings.horizon + 1, sum(map(math.prod, shapes.values()))
        table = np.arange(stages * width).reshape(stages, width)
        for name, shape in shapes.items():
            part, table = np.hsplit(table, [math.prod(shape)])
            setattr(self, name, part.reshape(stages, *shape).copy())
        self.up, self.down = self.change.T
        self.stage = np.repeat(np.arange(stages), width)
        self.integer = np.zeros(stages * width, bool)
        # A lane is whole either way, but branching on it is far stronger than on up and down.
        for columns in (self.change, self.side, self.zone, *[self.lane] * corrections.compact):
            self.integer[columns] = True
        # What each side of a box is about, by stage and side.
        self.position = np.stack([self.s, self.s, self.n, self.n], axis=-1)
        self.side_slack = np.repeat(self.slack, 2, axis=-1)
