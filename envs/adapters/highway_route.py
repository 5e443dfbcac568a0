"""A route through highway-env's road network, as a `Course`.

highway-env's y points down, and its lane ids grow to the right. Ours are the other way round.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import FAR

from .course import Course, Goal, Rules, StopLine, join_zones, place_on, smooth_line

_SAMPLE_STEP = 1.0  # m
_SMOOTHING = 3.0  # m
_LEEWAY = 0.4  # m
_PARALLEL = 0.05  # rad
_KINK = 0.3  # rad; a joint that turns by more is bridged
_JOINT_TRIM = 2.0  # m left out to either side of a joint, since lanes overlap or leave gaps there
_KINK_TRIM = 3.0  # m, likewise at a kink


@dataclass(frozen=True)
class Place:
    """A distance in metres from a node of the network, along the route."""

    node: str
    beyond: float = 0.0


@dataclass(frozen=True)
class Task:
    """Where a highway-env environment wants the ego vehicle to go."""

    nodes: Sequence[str]  # a closed track repeats the first at the end
    arrival: Place | None = None
    arrival_lane: bool = False  # whether only lane 0 counts as arriving
    give_way: tuple[Place, Place] | None = None  # the line, and the end of the conflict area
    pace: float | None = None  # m/s to keep up, where the reward is for speed and not for arriving


@dataclass(frozen=True)
class Frame:
    """Maps highway-env's points to ours: mirrored, and with the start at the origin."""

    origin: np.ndarray

    def __call__(self, points: Any) -> np.ndarray:
        return (np.asarray(points) - self.origin) * (1.0, -1.0)


@dataclass
class _Leg:
    """The road between two nodes."""

    lanes: list[Any]  # those that may be used, left to right
    shoulder: int  # forbidden lanes to their right
    oncoming: int = 0  # lanes to their left that run the other way
    first_lane: int = 0  # our number of the rightmost lane that may be used

    @property
    def guide(self) -> Any:
        return self.lanes[-1]

    @property
    def width(self) -> float:
        return float(self.guide.width_at(0.0))

    def position(self, along: float) -> np.ndarray:
        """A point of lane 0, which need not be paved here."""
        return self.guide.position(along, self.first_lane * self.width)

    def rules(self) -> Rules:
        # A zone has one limit. Only exit-v0's lanes differ, and they set its traffic's speeds.
        limit = max(lane.speed_limit or FAR for lane in self.lanes)
        return Rules(float(limit), True, self.first_lane, self.first_lane + len(self.lanes) - 1, 0)


def plan_course(network: Any, task: Task, frame: Frame, reach: float, duration: float) -> Course:
    """The course of a task. No leg is followed for more than `reach` metres past the start."""
    closed = task.nodes[0] == task.nodes[-1]
    legs = _legs(network, task.nodes)
    line = smooth_line(
        frame(_centre_points(legs, closed, frame, reach)), _SMOOTHING, _LEEWAY, closed
    )
    starts = [0.0, *(place_on(line, *frame(leg.position(0.0)))[0] for leg in legs[1:])]
    which = np.searchsorted(starts, line.spacing * np.arange(len(line.points)), "right") - 1
    widths = np.array([leg.width for leg in legs])[which]
    right = np.array([leg.first_lane - leg.shoulder for leg in legs])
    left = np.array([leg.first_lane + len(leg.lanes) + leg.oncoming for leg in legs])
    line.points["right"] = (right[which] - 0.5) * widths
    line.points["left"] = (left[which] - 0.5) * widths

    def s_of(place: Place) -> float:
        return starts[task.nodes.index(place.node)] + place.beyond

    goal = Goal() if task.pace is None else Goal(speed_min=task.pace, time_max=duration)
    if task.arrival is not None:
        half = legs[-1].width / 2 if task.arrival_lane else FAR
        goal = Goal(s_min=s_of(task.arrival), n_min=-half, n_max=half, time_max=duration)
    stop_lines = []
    if task.give_way is not None:
        stop_lines.append(StopLine(s_of(task.give_way[0]), s_of(task.give_way[1]), give_way=True))
    zones = join_zones(zip(starts, (leg.rules() for leg in legs), strict=True))
    return Course(line, widths, zones, tuple(stop_lines), goal, place_on(line, 0.0, 0.0)[0])


def _legs(network: Any, nodes: Sequence[str]) -> list[_Leg]:
    """The legs, numbered so that lane 0 runs on into the rightmost lane of the last."""
    legs = []
    for start, end in pairwise(nodes):
        lanes = network.graph[start][end]
        allowed = [lane for lane in lanes if not lane.forbidden] or lanes
        legs.append(_Leg(allowed, len(lanes) - len(allowed), _has_oncoming(network, lanes[0])))
    for after, leg in pairwise(reversed(legs)):
        if _turn(leg, after) < _PARALLEL:
            leg.first_lane = round(leg.guide.local_coordinates(after.position(0.0))[1] / leg.width)
    return legs


def _has_oncoming(network: Any, lane: Any) -> bool:
    """Whether a lane that runs the other way lies to the left of this one, all along it."""
    width = lane.width_at(0.0)
    alongs = lane.length * np.array([0.25, 0.75])

    def is_beside(other: Any, along: float) -> bool:
        position = lane.position(along, -width)
        there, aside = other.local_coordinates(position)
        opposed = np.cos(other.heading_at(there) - lane.heading_at(along)) < -np.cos(_PARALLEL)
        return opposed and abs(aside) < width / 4 and other.on_lane(position)

    return any(all(is_beside(other, s) for s in alongs) for other in network.lanes_list())


def _turn(leg: _Leg, after: _Leg) -> float:
    """By how much the heading jumps at a joint, rad."""
    jump = after.guide.heading_at(0.0) - leg.guide.heading_at(leg.guide.length)
    return abs(wrap_angle(float(jump)))


def _centre_points(legs: list[_Leg], closed: bool, frame: Frame, reach: float) -> np.ndarray:
    trims = [_KINK_TRIM if _turn(*pair) > _KINK else _JOINT_TRIM for pair in pairwise(legs)]
    outer = _JOINT_TRIM if closed else 0.0
    points: list[np.ndarray] = []
    for leg, (before, after) in zip(legs, pairwise([outer, *trims, outer]), strict=True):
        length = leg.guide.length
        if len(legs) == 1:
            length = min(length, leg.guide.local_coordinates(frame.origin)[0] + reach)
        count = max(round((length - before - after) / _SAMPLE_STEP), 1) + 1
        points += map(leg.position, np.linspace(before, length - after, count))
    return np.array(points)
