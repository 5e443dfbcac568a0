"""The records of SI numbers that the observations hold, in the order in which they hold them.

`scene.py` encodes them, and offers all of these names.
"""

from enum import IntEnum

import numpy as np

from .encoding import field
from .jit.records import Array, Record, rows

MAX_USERS = 20
MAX_ZONES = 5
MAX_LINES = 3
MAX_PATHS = 24
MAX_USER_PATHS = 4  # of one road user
PATH_POINTS = 16
SENSOR_RANGE = 250.0  # m, times the scale
# Where the route is sampled, in m from the ego vehicle, times the scale.
ROUTE_OFFSETS = np.array(
    [-70, -35, -15, -6, 0, 3, 6, 9, 13, 17, 22, 28, 35, 43, 52, 63, 77, 95, 120, 155, 200, 270.0]
)
ROUTE_HERE = int(np.flatnonzero(ROUTE_OFFSETS == 0)[0])

# What the full observation holds in all, with the rows of the vector.
FULL_USERS = 128
FULL_ZONES = 32
FULL_LINES = 16
MAX_ID = 2**19  # float32 keeps the code of every whole number up to this apart
FULL_ROUTE_OFFSETS = np.concatenate(
    [
        np.arange(-70.0, -30.0, 5.0),
        np.arange(-30.0, -10.0, 2.0),
        np.arange(-10.0, 45.0, 0.5),
        np.arange(45.0, 75.0, 1.0),
        np.arange(75.0, 135.0, 2.5),
        np.arange(135.0, 271.0, 5.0),
    ]
)
FULL_ROUTE_HERE = int(np.flatnonzero(FULL_ROUTE_OFFSETS == 0)[0])


class Kind(IntEnum):
    """What a road user is."""

    CAR = 0
    LORRY = 1
    CYCLIST = 2
    PEDESTRIAN = 3
    OBJECT = 4


class SceneEgo(Record):
    """The ego vehicle."""

    scale: float = field("ratio")  # `Vehicle.scale`
    time: float = field("s", 200.0)  # since the episode began
    x: float = field("m", 5000.0)
    y: float = field("m", 5000.0)
    heading: float = field("rad", 3.0)
    speed: float = field("m/s", 15.0)
    lateral_speed: float = field("m/s", 1.0)  # to the left of the body
    yaw_rate: float = field("rad/s", 0.3)
    acceleration: float = field("m/s²", 3.0)
    steering: float = field("rad", 0.1)  # as last commanded
    s: float = field("m", 5000.0)
    n: float = field("m", 4.0)  # lane k has its centre at n = k * lane_width
    heading_error: float = field("rad", 0.15)  # against the route
    lane: float = field("whole", 2.0)  # the nearest; numbers grow to the left
    lane_offset: float = field("m", 1.0)  # from that lane's centre
    lane_width: float = field("m", 4.0)


class SceneGoal(Record):
    """The goal is met when the centre is within all of these ranges at once.

    A range that does not matter is ±FAR. With no destination, `s_min` is FAR.
    """

    lane: float = field("whole", 1.0, "lane")  # the preferred lane
    s_min: float = field("m", 100.0, "s")
    s_max: float = field("m", 100.0, "s")
    n_min: float = field("m", 4.0, "n")
    n_max: float = field("m", 4.0, "n")
    time_min: float = field("s", 20.0, "time")
    time_max: float = field("s", 20.0, "time")
    speed_min: float = field("m/s", 10.0, "speed")
    speed_max: float = field("m/s", 10.0, "speed")
    heading_min: float = field("rad", 0.5)  # against the route
    heading_max: float = field("rad", 0.5)


class ScenePoint(Record):
    """The route at one of `ROUTE_OFFSETS`."""

    x: float = field("m", 10.0 + 2.0 * np.abs(ROUTE_OFFSETS))
    y: float = field("m", 4.0 + 0.3 * np.abs(ROUTE_OFFSETS))
    heading: float = field("rad", 0.5, "heading")
    right: float = field("m", 4.0, "n")  # n of the road's edges
    left: float = field("m", 4.0, "n")


class SceneZone(Record):
    """A stretch of the route with one set of rules."""

    present: float = field("flag")
    start: float = field("m", 50.0, "s")
    end: float = field("m", 50.0, "s")
    speed_limit: float = field("m/s", 4.0, "speed")
    lane_changes: float = field("flag")
    first_lane: float = field("whole", 1.0, "lane")  # the rightmost that goes our way
    last_lane: float = field("whole", 1.0, "lane")  # the leftmost
    # Oncoming lanes that are open for passing: to the left of these, or if negative to the right.
    passing_lanes: float = field("whole", 1.0)


class SceneLine(Record):
    """A stop line."""

    present: float = field("flag")
    s: float = field("m", 20.0, "s")  # the front bumper waits before this
    end: float = field("m", 20.0, "s")  # where the crossing behind the line ends
    must_stop: float = field("flag")  # a full stop is still owed
    give_way: float = field("flag")  # others have right of way
    # The front may not pass in [closes, opens) or in [closes_again, opens_again).
    closes: float = field("s", 5.0, "time")
    opens: float = field("s", 5.0, "time")
    closes_again: float = field("s", 5.0, "time")
    opens_again: float = field("s", 5.0, "time")


class SceneUser(Record):
    """Another road user."""

    present: float = field("flag")
    x: float = field("m", 25.0)
    y: float = field("m", 10.0)
    heading: float = field("rad", 1.0, "heading")  # the direction in which its centre moves
    speed: float = field("m/s", 15.0)
    acceleration: float = field("m/s²", 3.0)
    yaw_rate: float = field("rad/s", 0.3)
    length: float = field("m", 10.0)
    width: float = field("m", 4.0)
    kind: float = field("whole", 2.0)  # a `Kind`
    s: float = field("m", 25.0, "s")
    n: float = field("m", 4.0, "n")
    speed_along: float = field("m/s", 6.0, "speed")  # the velocity in the route's frame
    speed_across: float = field("m/s", 3.0)


class SceneRecord(Record):
    """A scene as kernels see it."""

    ego: SceneEgo
    goal: SceneGoal
    route: Array[ScenePoint] = rows(len(ROUTE_OFFSETS))
    zones: Array[SceneZone] = rows(MAX_ZONES)  # back to back, from the one that holds the centre
    lines: Array[SceneLine] = rows(MAX_LINES)  # from the first whose `end` is not yet cleared
    users: Array[SceneUser] = rows(MAX_USERS)  # the nearest first


class ScenePath(Record):
    """A way that the map allows a road user to go. It says nothing of what the user intends."""

    present: float = field("flag")
    user: float = field("whole", 10.0)  # its row of the scene's `users`
    length: float = field("m", 50.0)  # from the first point to the last
    turn: float = field("whole")  # at its first fork: -1 right, 0 straight on, 1 left
    # Where it first crosses or joins our route: 1 if it has right of way, and -1 if we have.
    # It is 0 if they do not meet, or if the map does not say.
    priority: float = field("whole")
    # From the user's centre to a line at which it must now stop, for a red or amber light or a
    # stop sign; FAR if there is none.
    stop: float = field("m", 20.0)
    speed_limit: float = field("m/s", 15.0)  # where it begins; FAR if there is none
    # Evenly spaced along the centre lines of the lanes, from the point nearest to the user.
    x: Array[float] = field("m", 25.0, length=PATH_POINTS)
    y: Array[float] = field("m", 25.0, length=PATH_POINTS)


class SceneSignal(Record):
    """The turn signal of a road user."""

    signal: float = field("whole")  # -1 right, 0 none or unknown, 1 left


class MapRecord(Record):
    """What the map observation adds to a scene. With the vector observation all of it is zero."""

    paths: Array[ScenePath] = rows(MAX_PATHS)  # those of one user stand together
    signals: Array[SceneSignal] = rows(MAX_USERS)  # one for each row of `users`


class FullPoint(Record):
    """The route at one of `FULL_ROUTE_OFFSETS`, with the fields of `ScenePoint`."""

    x: float = field("m", 10.0 + 2.0 * np.abs(FULL_ROUTE_OFFSETS))
    y: float = field("m", 4.0 + 0.3 * np.abs(FULL_ROUTE_OFFSETS))
    heading: float = field("rad", 0.5, "heading")
    right: float = field("m", 4.0, "n")
    left: float = field("m", 4.0, "n")


class SceneId(Record):
    """What tells a road user from all others throughout an episode. It has no other meaning."""

    id: float = field("whole", MAX_ID / 2)  # from 1 to MAX_ID, or 0 where no user is present


class FullRecord(Record):
    """What the full observation adds to the map observation."""

    route: Array[FullPoint] = rows(len(FULL_ROUTE_OFFSETS))
    # These four go on where the tables of the same names in the other records end.
    zones: Array[SceneZone] = rows(FULL_ZONES - MAX_ZONES)
    lines: Array[SceneLine] = rows(FULL_LINES - MAX_LINES)
    users: Array[SceneUser] = rows(FULL_USERS - MAX_USERS)
    signals: Array[SceneSignal] = rows(FULL_USERS - MAX_USERS)
    ids: Array[SceneId] = rows(FULL_USERS)  # of the scene's `users`, and then of those above
