"""Who is where on each road, in order, so that a driver finds its neighbours in a few steps.

A body has a seat on its own road, and on any other that it is near. That is how traffic sees the
ego vehicle, and how merging and crossing streams see each other.
"""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.road import frame_at, to_curvilinear
from mipdm_gym.scene import Kind

from .places import guess_on, laps_before, line_of

SIGHT = 200.0  # m
_SWEPT = 0.42  # of the lane's width, to each side of its centre, is in its traffic's way
_DRIFT_TIME = 1.0  # s for which drivers expect the ego vehicle to keep drifting sideways
_CROSSING_TIME, _CROSSING_DISTANCE = 2.0, 4.0  # s and m that whoever is in a crossing will go on


@kernel
def lanes_between(road: Any, right: float, left: float) -> int:
    """A bit for each lane in whose way is something that reaches from n = `right` to `left`."""
    first = max(math.ceil((right - road.lane_zero) / road.lane_width - _SWEPT), 0)
    last = min(math.floor((left - road.lane_zero) / road.lane_width + _SWEPT), road.lanes - 1)
    return (2 << last) - (1 << first) if first <= last else 0


@kernel
def take_seats(
    stage: Any, points: np.ndarray, index: int, bodies: np.ndarray, seats: np.ndarray
) -> None:
    """Bring the seats of road `index` up to date."""
    road = stage.roads[index]
    for i in range(len(bodies)):
        body, seat = bodies[i], seats[i]
        if i > 0 and body.road == index:
            seat.s, seat.n, seat.speed = body.s, body.n, body.speed
            sine, drift = abs(body.sine), body.aim - body.n
            cosine = math.sqrt(1.0 - sine * sine)
        else:
            near, meets = body.s, True
            if body.road != index:
                near, meets = guess_on(stage.roads[body.road], body.s, index)
            if not meets:
                seat.lanes = 0
                continue
            line = line_of(road, points)
            seat.s, seat.n = to_curvilinear(line, body.x, body.y, near)
            frame = frame_at(line, seat.s)
            seat.speed = body.speed
            cosine = body.cos * frame.cos + body.sin * frame.sin
            sine = body.sin * frame.cos - body.cos * frame.sin
            drift = sine * _expected_travel(body, index, stage.scale)
        seat.s -= laps_before(road, seat.s)
        seat.speed *= cosine
        seat.half_length = 0.5 * (body.length * abs(cosine) + body.width * abs(sine))
        seat.half_width = 0.5 * (body.length * abs(sine) + body.width * abs(cosine))
        right = seat.n - seat.half_width + min(drift, 0.0)
        seat.lanes = lanes_between(road, right, right + 2.0 * seat.half_width + abs(drift))
    _sort(seats)


@kernel
def _expected_travel(body: Any, road: int, scale: float) -> float:
    """How far drivers on `road` count on the body going straight on, m."""
    if body.kind == Kind.PEDESTRIAN.value:
        return abs(body.aim - body.n)
    if body.road == road:
        return _DRIFT_TIME * body.speed
    # Whoever stands is not expected to go, or two polite drivers would wait for each other.
    setting_off = min(2.0 * _CROSSING_TIME * body.speed, _CROSSING_DISTANCE * scale)
    return max(_CROSSING_TIME * body.speed, setting_off) if body.inside else 0.0


@kernel
def _sort(seats: np.ndarray) -> None:
    """By insertion, since the order hardly changes from step to step."""
    for rank in range(len(seats)):
        moving = seats[rank].order
        while rank > 0 and seats[seats[rank - 1].order].s > seats[moving].s:
            seats[rank].order = seats[rank - 1].order
            seats[seats[rank].order].rank = rank
            rank -= 1
        seats[rank].order = moving
        seats[moving].rank = rank


@kernel
def neighbour(
    road: Any, seats: np.ndarray, me: int, after: int, lanes: int, sight: float
) -> tuple[int, float]:
    """The next body beyond `after` in any of `lanes`, and the gap from `me` to it; else -1.

    A negative `sight` looks behind.
    """
    way = 1 if sight > 0.0 else -1
    rank = seats[after].rank
    while True:
        rank += way
        if not 0 <= rank < len(seats):
            if road.lap == 0.0:
                break
            rank -= way * len(seats)
        other = seats[rank].order
        distance = way * (seats[other].s - seats[me].s)
        if way * (rank - seats[me].rank) < 0:
            distance += road.lap
        if other == me or distance > abs(sight):
            break
        if seats[other].lanes & lanes:
            return other, distance - seats[other].half_length - seats[me].half_length
    return -1, math.inf
