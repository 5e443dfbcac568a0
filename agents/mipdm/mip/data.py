"""The problem data: what changes from one replanning to the next."""

from typing import NamedTuple

import numpy as np

from mipdm_gym.jit.records import Record

from ..boxes import Obstacles


class Target(Record):
    """What the cost asks of one stage."""

    s: float  # m, the position reference
    arrived: bool  # the goal is reached, so its lanes count and pace does not
    exits: bool  # whether these lanes lead to an exit that is near
    first_lane: float  # this and the next are the lanes that cost nothing
    last_lane: float


class Interval(Record):
    low: float
    high: float


class GoalTerms(Record):
    """The ranges that the plan should meet at one instant."""

    step: int  # the one that holds the instant, or -1
    into: float  # s from that step's start to the instant
    s: Interval  # m
    speed: Interval  # m/s
    n: Interval  # m
    heading: Interval  # rad


class ProblemData(NamedTuple):
    estimates: np.ndarray  # one `Estimate`
    since_lane_change: float  # s
    tick: int  # the number of steps that the time grid has moved on
    horizons: np.ndarray  # one `Horizon`
    obstacles: Obstacles
    slots: np.ndarray  # the obstacle in each slot of the program, or -1
    targets: np.ndarray  # a `Target` for each stage
    goals: np.ndarray  # one `GoalTerms`
