"""The program's variables."""

from typing import NamedTuple

import numpy as np

from mipdm_gym.jit.records import Record

from ..horizon import PROGRAM_ZONES
from ..settings import MipdmSettings


class Variables(Record):
    """The column of each variable of one stage; of the first, where it has several.

    The inputs, decisions and slacks of a step stand in the stage that the step leads to, so stage
    0 is all constants. A variable that a correction replaces has the column -1.
    """

    side: int  # the paper's delta_o: four binaries for each obstacle slot
    up: int  # binary: a lane change to the left
    down: int  # binary: one to the right
    slack: int  # two: the share of the soft margins that is used, along and across
    miss: int  # of the goal, in the step that aims at it
    a: int  # m/s²
    vn: int  # m/s to the left
    shift: int  # Delta_c, in lanes
    timer: int  # t_c, s
    count: int  # n_LC
    error: int  # one for each absolute value in the cost
    zone: int  # delta_z: a binary for each zone
    s: int  # m from the ego vehicle's present place
    v: int  # m/s
    n: int  # m
    lane: int  # p_n^ref, in lanes


class Columns(NamedTuple):
    variables: np.ndarray  # `Variables` by stage
    stage: np.ndarray  # of each column
    integer: np.ndarray  # whether each column is


def lay_out_columns(settings: MipdmSettings) -> Columns:
    """Every stage has the same layout."""
    stages, compact = settings.horizon + 1, settings.corrections.compact
    sizes = dict.fromkeys(Variables.dtype.names or (), 1)
    sizes |= {"side": 4 * settings.obstacles, "slack": 2, "zone": PROGRAM_ZONES}
    sizes["error"] = 7 if settings.linear_cost else 1  # see `add_cost`
    sizes["count"] = not settings.corrections.lane_changes_by_step
    sizes["shift"] = sizes["timer"] = not compact
    # A lane is whole either way, but branching on it is far stronger than on up and down.
    whole = {"side", "up", "down", "zone", *(["lane"] if compact else [])}
    integer = np.repeat([name in whole for name in sizes], list(map(int, sizes.values())))
    variables, first = Variables.zeros(stages), 0
    for name, size in sizes.items():
        variables[name] = first + len(integer) * np.arange(stages) if size else -1
        first += size
    return Columns(variables, np.repeat(np.arange(stages), len(integer)), np.tile(integer, stages))
