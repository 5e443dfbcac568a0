"""A map as the path search reads it, and the search's own memory."""

from typing import NamedTuple

import numpy as np

from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.scene import MAX_USER_PATHS, MAX_USERS, ScenePath

from ...maps.arrays import LaneRow, PointRow

# These lengths are multiplied by the scale.
SPACING = 1.5  # m between the points of a lane, at most
MATCH_REACH = 3.0  # m from a lane's centre line beyond which nobody is on it
CELL = SPACING + 2.0 * MATCH_REACH  # m, so that a segment is within reach of at most 2 by 2 cells
TURN_LENGTH = 25.0  # m after a fork over which the direction of a branch is measured

CELL_ROW = 2**32  # the key of a cell is its column times this, plus its row
MAX_MATCHES = 16  # lanes for one road user
MAX_LEGS = 32  # lanes of one path
ANY_LANE = -1
GO, AMBER, RED = range(3)


class PathLane(LaneRow):
    """A lane that vehicles use."""

    reach: float  # m from its centre line within which a road user may be on it
    turn: int  # 1 if it begins or is part of a turn to the left, -1 to the right, else 0
    turn_end: float  # m along it, where that turn is over
    first_link: int  # the straightest comes first
    end_link: int
    first_stop: int  # in order along it
    end_stop: int
    cyclists_only: bool


class Link(Record):
    """The way on from the end of a lane. In some maps the lanes do not quite meet."""

    lane: int
    entry: float  # m along that lane
    gap: float  # m in a straight line to there


class Stop(Record):
    """The line of a light, or of a stop sign, which has no phases."""

    along: float  # m
    onto: int  # the successor whose traffic it rules, or ANY_LANE
    cycle: float  # s
    start: float  # s, of its first phase
    group: int  # which of `Episode.phases` shifts it
    first_phase: int
    end_phase: int


class Phase(Record):
    """A part of a light's cycle."""

    end: float  # s into the cycle
    colour: int  # GO, AMBER or RED


class Conflict(Record):
    """A stretch of a lane that crosses or joins the ego vehicle's route."""

    start: float  # m along the lane
    end: float  # m
    route_start: float  # m, the s of the same place on the route
    route_end: float  # m
    priority: int  # as in `ScenePath`, where no light is red


class LaneArrays(NamedTuple):
    """A whole map."""

    lanes: Array[PathLane]
    points: Array[PointRow]
    links: Array[Link]
    stops: Array[Stop]
    phases: Array[Phase]
    cells: np.ndarray  # sorted keys, each of a cell that is within reach of a segment
    segments: np.ndarray  # that segment


class RouteConflicts(NamedTuple):
    """Lane k has the rows from `firsts[k]` to before `firsts[k + 1]`, in order along it."""

    conflicts: Array[Conflict]
    firsts: np.ndarray
    lap: float  # m, the length of a closed route; 0 for an open one


class Match(Record):
    """A lane that a road user may be on."""

    lane: int
    along: float  # m, of the nearest point
    offset: float  # m², the square of the distance to there
    misfit: float  # the sum of the squares of its offset and heading error, in their usual sizes
    passed: bool  # whether the user has gone on into a successor
    early: bool  # whether it is still on a predecessor


class Leg(Record):
    """A lane of the path that is being followed."""

    lane: int
    entry: float  # m along the lane, where the path enters it
    distance: float  # m along the path, to there
    next_link: int  # the one to try next
    branches: int  # how many of its links have been taken
    forks: int  # that the path has passed before it
    later_turns: int  # how often the path has left the straightest way, after its first fork


class Choice(Record):
    """The paths that are kept for one road user."""

    count: int
    urgency: float  # the user with the least gets its paths into the observation first
    shown: bool
    paths: Array[ScenePath] = rows(MAX_USER_PATHS)
    costs: Array[float] = rows(MAX_USER_PATHS)  # a path gives up its place to one that costs less


class Workspace(Record):
    """Scratch space for one observation."""

    path: ScenePath  # the latest that was found
    matches: Array[Match] = rows(MAX_MATCHES)
    legs: Array[Leg] = rows(MAX_LEGS)
    choices: Array[Choice] = rows(MAX_USERS)
