"""The arguments and the result of `Planner`.

Units are SI. Headings run anticlockwise from +x, and steering is positive to the left. All times
are on the caller's clock. `Planner` checks the values when it is given them.
"""

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from mipdm_gym.scene import Kind


@dataclass(frozen=True, eq=False)
class StopLine:
    """A line across the route, before which the front of the vehicle waits."""

    id: Hashable
    point: ArrayLike  # x and y of any point of it on the road
    kind: str  # "stop", "give_way" or "light"
    _: KW_ONLY
    depth: float = 12.0  # m of junction behind it, in which the vehicle does not wait
    give_way: bool = False  # whether others have right of way even while its light is green


@dataclass(frozen=True)
class Light:
    """A light whose timing is known. For one whose timing is not, the colour alone will do."""

    colour: str  # "green", "amber", "red" or "off"
    red: Sequence[tuple[float, float]] = ()  # when its present and coming red phases begin and end


@dataclass(frozen=True, eq=False)
class Goal:
    """A place on the route that the centre should reach, with ranges to meet there at once."""

    point: ArrayLike  # x and y, where it begins
    _: KW_ONLY
    length: float | None = None  # m along the route; by default it has no end
    lane: int | None = None
    earliest: float | None = None  # s
    deadline: float | None = None  # s
    speed: tuple[float, float] | None = None  # m/s
    heading: tuple[float, float] | None = None  # rad against the route


@dataclass(frozen=True, eq=False)
class Route:
    """The way to drive. Its end is a stop.

    Each field from `lanes` to `passing` is one value, or one for each point, which holds from
    that point to the next. Lane 0 is at the kerb. Further lanes, and then the oncoming ones, lie
    to its left, or with `drive_on="left"` to its right.
    """

    points: ArrayLike  # x and y along the centre of lane 0, at any spacing
    lanes: ArrayLike = 1
    oncoming_lanes: ArrayLike = 0
    lane_width: ArrayLike = 3.5  # m
    speed_limit: ArrayLike = 50.0 / 3.6  # m/s
    _: KW_ONLY
    first_lane: ArrayLike = 0  # the lanes before this one are closed
    lane_changes: ArrayLike = True  # whether they are allowed
    passing: ArrayLike = True  # whether the nearest oncoming lane may be used to pass
    drive_on: str = "right"
    left_edge: ArrayLike | None = None  # x and y along the kerb; by default that of the lanes
    right_edge: ArrayLike | None = None
    stop_lines: Sequence[StopLine] = ()
    preferred_lane: int = 0
    goal: Goal | None = None


@dataclass(frozen=True)
class Ego:
    """The centre of our vehicle's body. What is left out is estimated."""

    x: float
    y: float
    heading: float
    speed: float
    yaw_rate: float | None = None
    acceleration: float | None = None  # it tells the first step what the actuators are doing
    steering: float | None = None  # the measured angle of the front wheels
    _: KW_ONLY
    lateral_speed: float | None = None  # to the left of the body
    # The acceleration and the steering that were last sent, if they were not the planner's.
    last_command: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Prediction:
    """One future of a road user. Before and after its times, the user keeps its velocity."""

    weight: float  # only the ratios between those of one user matter
    times: ArrayLike  # increasing
    poses: ArrayLike  # x, y and the heading at each; without headings they follow from the motion


@dataclass(frozen=True, eq=False)
class PossiblePath:
    """A way that the map allows a road user to go. The planner weighs them by its motion."""

    points: ArrayLike  # x and y along the centres of the lanes
    _: KW_ONLY
    turn: int = 0  # at its first fork: -1 right, 0 straight on, 1 left
    priority: int = 0  # where it meets our route: 1 if it has right of way, and -1 if we have
    stop: float | None = None  # m along it to a line at which the user must now stop


@dataclass(frozen=True, eq=False)
class RoadUser:
    """The centre of another body. What is left out is estimated."""

    id: Hashable  # the same from step to step; None has it matched by its place
    x: float
    y: float
    heading: float
    speed: float  # negative if it reverses
    length: float
    width: float
    kind: Kind | str | None = None  # "car", "lorry", "cyclist", "pedestrian" or "object"
    predictions: Sequence[Prediction] = ()  # they replace the planner's own
    _: KW_ONLY
    acceleration: float | None = None
    yaw_rate: float | None = None
    signal: int = 0  # its turn signal: -1 right, 1 left
    paths: Sequence[PossiblePath] = ()


@dataclass(frozen=True, eq=False)
class Command:
    acceleration: float  # m/s²
    steering: float  # rad at the front wheels
    trajectory: np.ndarray  # rows of time, x, y, heading and speed, from now on
