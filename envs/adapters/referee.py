"""Violations and fault in an outside world, from the true state."""

import math
from typing import Any

import numpy as np

from mipdm_gym.vehicle import Vehicle

from .course import Course, StopLine

RULES = ("speed_limit", "red_light", "missed_stop", "lane_change", "forbidden_lane")
_SPEED_TOLERANCE = 0.5  # m/s
_SLOWING = 1.0  # m/s² at which a start above the limit must be worked off
_STANDING = 0.1  # m/s
_STOP_SPEED = 0.3  # m/s
_STOP_REACH = 6.0  # m before a line in which a stop counts
_CUT_IN_TIME = 3.0  # s after entering a lane in which being hit from behind is our fault
_TOUCH = 0.1  # m; highway-env pushes crashed cars apart
_BEHIND = math.cos(math.radians(150.0))


class Referee:
    """Counts each violation once, when it begins."""

    def __init__(self, course: Course, vehicle: Vehicle, ego: Any) -> None:
        self.violations = dict.fromkeys(RULES, 0)
        self.stops_made: set[StopLine] = set()
        self._course = course
        self._vehicle = vehicle
        self._start_speed = float(ego.speed)
        self._front = self._start_front = ego.s + vehicle.length / 2
        self._lane = float(ego.lane)
        self._cut_in_at = -math.inf
        self._broken = self._broken_rules(ego)  # how an episode starts is not the driver's doing

    def watch(self, ego: Any) -> None:
        """Judge the step that led to `ego`, a `Scene.ego`."""
        broken = self._broken_rules(ego)
        for rule in broken - self._broken:
            self.violations[rule] += 1
        self._broken = broken
        if ego.lane != self._lane:
            self._lane, self._cut_in_at = float(ego.lane), float(ego.time)
            self.violations["lane_change"] += not self._course.zones_from(ego.s)[
                0
            ].rules.lane_changes
        front = ego.s + self._vehicle.length / 2
        for line in self._course.stop_lines:
            if line.s - _STOP_REACH <= front <= line.s and ego.speed < _STOP_SPEED:
                self.stops_made.add(line)
            if self._front <= line.s < front:
                self.violations["red_light"] += any(a <= ego.time < b for a, b in line.closed)
                self.violations["missed_stop"] += line.must_stop and line not in self.stops_made
                self.stops_made.add(line)
            entered = self._start_front <= line.s < front
            if line.give_way and entered and front - self._vehicle.length < line.end:
                self._cut_in_at = float(ego.time)  # it is in the lane of others until it is through
        self._front = front

    def is_at_fault(self, ego: Any, other: np.void) -> bool:
        """Whether touching this `USER` is the ego's fault: nuPlan's classes, and cutting in."""
        length, width = self._vehicle.length, self._vehicle.width
        forward = np.array([math.cos(ego.heading), math.sin(ego.heading)])
        to_other = np.array([other["x"] - ego.x, other["y"] - ego.y])
        moving = abs(other["speed"]) >= _STANDING
        if moving and to_other @ forward < _BEHIND * np.hypot(*to_other):
            return ego.time - self._cut_in_at < _CUT_IN_TIME
        if ego.speed < _STANDING:
            return False
        if not moving or _touches_bumper(other, to_other - length / 2 * forward, forward, width):
            return True
        sin, cos = abs(math.sin(ego.heading_error)), abs(math.cos(ego.heading_error))
        reach = abs(ego.lane_offset) + (length * sin + width * cos) / 2
        return self._cut_in_at == ego.time or reach > ego.lane_width / 2

    def _broken_rules(self, ego: Any) -> set[str]:
        rules = self._course.zones_from(ego.s)[0].rules
        allowed = max(rules.speed_limit, self._start_speed - _SLOWING * ego.time)
        broken = set()
        if ego.speed > allowed + _SPEED_TOLERANCE:
            broken.add("speed_limit")
        if not rules.first_lane <= ego.lane <= rules.last_lane + rules.passing_lanes:
            broken.add("forbidden_lane")
        return broken


def _touches_bumper(other: np.void, centre: np.ndarray, forward: np.ndarray, width: float) -> bool:
    """Whether a `USER` at `centre` from the middle of our front bumper touches it."""
    left = np.array([-forward[1], forward[0]])
    its_forward = np.array([math.cos(other["heading"]), math.sin(other["heading"])])
    its_left = np.array([-its_forward[1], its_forward[0]])
    axes = np.array([forward, left, its_forward, its_left])
    sides = np.array([width * left, other["length"] * its_forward, other["width"] * its_left])
    return bool(np.all(np.abs(axes @ centre) <= np.abs(axes @ sides.T).sum(axis=1) / 2 + _TOUCH))
