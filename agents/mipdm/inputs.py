"""All that the planner is told at one step, as one record of fixed size.

Everything is in SI units, for a full-size vehicle. `Planner.step` fills the record from its
arguments, and the agent fills it from an observation.
"""

import numpy as np

from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.road import Line, Point
from mipdm_gym.scene import SceneGoal

from .kernels import kernel, view

MAX_USERS = 128
MAX_PATHS = 8  # of one road user
MAX_POSES = 32  # of one path
MAX_ZONES = 32
MAX_LINES = 16
SPACING = 0.5  # m between the points of the route
HERE, POINTS = 140, 681  # the point at the ego vehicle, and all: 70 m behind it and 270 m ahead


class EgoMeasurement(Record):
    """The ego vehicle's centre. Each field from `lateral_speed` on is NaN if it is not known."""

    x: float  # m
    y: float  # m
    heading: float  # rad
    speed: float  # m/s
    lateral_speed: float  # m/s to the left of the body
    yaw_rate: float  # rad/s
    acceleration: float  # m/s²
    steering: float  # rad, at the front wheels
    sent_acceleration: float  # this and the next are the last command, if it was not ours
    sent_steering: float


class Detection(Record):
    """A road user as the sensors report it."""

    id: float  # a whole number, or NaN
    kind: float  # a `Kind`
    x: float  # m
    y: float  # m
    heading: float  # rad, the direction in which its centre moves
    speed: float  # m/s
    length: float  # m
    width: float  # m
    signal: float  # -1 right, 0 none or unknown, 1 left
    acceleration: float  # m/s², or NaN
    yaw_rate: float  # rad/s, or NaN


class Pose(Record):
    x: float  # m
    y: float  # m
    heading: float  # rad, without jumps


class Path(Record):
    """A way that the map allows a road user to go, or a caller's prediction of its motion."""

    weight: float  # of a prediction; 0 for a way on the map
    spacing: float  # between the poses, from the detection on: s in a prediction, else m
    turn: float  # this and the next three are as in `ScenePath`
    priority: float
    stop: float
    speed_limit: float
    count: int
    poses: Array[Pose] = rows(MAX_POSES)  # a way on the map needs no headings


class Paths(Record):
    """Those of one road user. They are all of one kind."""

    count: int
    items: Array[Path] = rows(MAX_PATHS)


class Zone(Record):
    """A stretch of the route with one set of rules. Lane k has its centre at k lane widths."""

    start: float  # m
    end: float  # m
    limit: float  # m/s
    changes: float  # 1 where lane changes are allowed, else 0
    first: float  # the rightmost lane that goes our way
    last: float  # the leftmost
    passing: float  # oncoming lanes that are open: to the left, or if negative to the right


class Crossing(Record):
    """A stop line, and the junction behind it."""

    s: float  # m; the front bumper waits before this
    end: float  # m, where the junction ends
    must_stop: bool  # a full stop is still owed
    give_way: bool  # others have right of way
    has_light: bool
    may_close: bool  # it is green, and may turn amber at any time
    # The front may not pass from `closes[k]` until `opens[k]`, in seconds from now.
    closes: Array[float] = rows(2)
    opens: Array[float] = rows(2)


class Road(Record):
    """The stretch of the route round the ego vehicle."""

    start: float  # m, the `s` of the first point
    lane_width: float  # m
    goal: SceneGoal
    zone_count: int
    line_count: int
    zones: Array[Zone] = rows(MAX_ZONES)  # back to back, from the one that holds the centre
    lines: Array[Crossing] = rows(MAX_LINES)  # from the first whose junction is not yet cleared
    points: Array[Point] = rows(POINTS)


class Inputs(Record):
    time: float  # s
    ego: EgoMeasurement
    occlusion: bool  # whether the sensors miss what is out of their line of sight
    sight: float  # m within which every road user in view is detected
    count: int  # of the detections
    detections: Array[Detection] = rows(MAX_USERS)
    paths: Array[Paths] = rows(MAX_USERS)  # for each detection
    road: Road


@kernel
def line_of(road: Road) -> Line:
    points: np.ndarray = road.points[:]  # type: ignore[assignment]
    return Line(points, road.start, SPACING, False)


@view
def stop_lines(road: Road) -> Array[Crossing]:
    return road.lines[: road.line_count]
