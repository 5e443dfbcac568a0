"""Stop lines: lights, stop signs, right of way, and the coordinator that gives out turns."""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel

from .places import shortest_way
from .records import Control

STOP_SPEED = 0.3  # m/s below which a vehicle has stopped
STOP_REACH = 6.0  # m before the line within which its front must do so
AMBER = 3.0  # s
_AMBER_MARGIN = 0.5  # s before red by which traffic wants to be over the line
_GAP_MARGIN = 2.0  # s between clearing a crossing and the arrival of who has right of way
_LOOKING_TIME = 2.0  # s before it would have to brake that a driver starts to look


@kernel
def has_crossing(road: Any, number: int) -> bool:
    """Crossings are numbered along the road, and on from lap to lap."""
    return road.crossing_count > 0 and (road.lap > 0.0 or 0 <= number < road.crossing_count)


@kernel
def crossing_at(road: Any, number: int) -> Any:
    return road.crossings[number % road.crossing_count]


@kernel
def lap_start(road: Any, number: int) -> float:
    """What to add to the s of a crossing for the lap that its number is in."""
    return number // road.crossing_count * road.lap


@kernel
def needs_stop(crossing: Any) -> bool:
    return (crossing.control == Control.STOP.value) | (crossing.control == Control.TURNS.value)


@kernel
def gives_way(crossing: Any) -> bool:
    return (crossing.control != Control.LIGHT.value) & (crossing.control != Control.TURNS.value)


@kernel
def red_from(crossing: Any, episode: Any, time: float) -> float:
    """When the red phase begins that holds `time`, or else the next one."""
    first = crossing.closes - episode.phases[crossing.signal]
    return first + crossing.cycle * (np.floor((time - first - crossing.red) / crossing.cycle) + 1.0)


@kernel
def track_crossings(stage: Any, body: Any) -> None:
    """Note the lines that a body has passed, and how long it has stood at the next."""
    road = stage.roads[body.road]
    while has_crossing(road, body.crossing):
        crossing, shift = crossing_at(road, body.crossing), lap_start(road, body.crossing)
        distance = crossing.s + shift - body.s - 0.5 * body.length
        if distance >= 0.0:
            if distance < STOP_REACH * stage.scale and body.speed < STOP_SPEED * stage.scale:
                body.stood += stage.dt if body.has_stopped else 0.0
                body.has_stopped = True
            break
        body.crossing += 1
        body.stood, body.has_stopped, body.cleared = 0.0, False, False
    body.inside = False
    if has_crossing(road, body.crossing - 1):
        crossing, shift = crossing_at(road, body.crossing - 1), lap_start(road, body.crossing - 1)
        body.inside = body.s - 0.5 * body.length < crossing.end + shift


@kernel
def room_to_line(stage: Any, episode: Any, bodies: np.ndarray, me: int) -> float:
    """The distance to the line at which body `me` has to wait; infinity if it may go on.

    This also decides when it is `cleared`: it has claimed the crossing, or been given its turn.
    """
    body = bodies[me]
    road = stage.roads[body.road]
    if not has_crossing(road, body.crossing):
        return math.inf
    crossing, shift = crossing_at(road, body.crossing), lap_start(road, body.crossing)
    room = crossing.s + shift - body.s - 0.5 * body.length
    stopping = 0.5 * body.speed**2 / body.braking
    if crossing.control == Control.LIGHT.value:
        left = red_from(crossing, episode, episode.time) - episode.time - _AMBER_MARGIN
        if left < AMBER + 0.5 * body.speed / body.braking and room > body.speed * left:
            body.cleared = False  # or its claim would hold the other street up through its green
            return room
    elif needs_stop(crossing) and not (body.has_stopped and body.stood >= crossing.wait):
        return room
    if room > 1.5 * stopping + _LOOKING_TIME * body.speed + STOP_REACH * stage.scale:
        return math.inf
    if body.cleared and (crossing.control == Control.TURNS.value or stopping > 1.5 * room):
        return math.inf
    clearing = math.sqrt(2.0 * (room + crossing.end - crossing.s + body.length) / body.eagerness)
    body.cleared = True
    for index in range(crossing.conflict_count):
        conflict = crossing.conflicts[index]
        for other in range(len(bodies)):
            ignored = other == 0 and stage.unyielding and gives_way(crossing)
            if other != me and bodies[other].road == conflict.road and not ignored:
                way = stage.roads[conflict.road]
                if _goes_first(way, bodies[other], conflict, crossing, body, clearing):
                    body.cleared = False
                    return room
    return math.inf


@kernel
def _goes_first(
    road: Any, other: Any, conflict: Any, crossing: Any, body: Any, clearing: float
) -> bool:
    """Whether `other` keeps `body`, which needs `clearing` seconds, out of the crossing."""
    distance = shortest_way(road, conflict.start - other.s) - 0.5 * other.length
    if distance < 0.0:
        return distance + conflict.end - conflict.start + other.length > 0.0
    if conflict.crossing >= 0:
        if other.inside and (other.crossing - 1) % road.crossing_count == conflict.crossing:
            return True
        if not has_crossing(road, other.crossing):
            return False
        waits_here = other.crossing % road.crossing_count == conflict.crossing
        earlier = crossing.control == Control.TURNS.value and other.stood > body.stood
        return waits_here and (other.cleared or earlier)
    catching_up = 0.5 * other.speed / body.eagerness if conflict.merges else 0.0
    return gives_way(crossing) and distance < other.speed * (clearing + catching_up + _GAP_MARGIN)
