"""Recorded vehicles that keep their paths and their pace, but brake for what is in their way.

Each has a clock of its own, which says where in its recording it is. Braking holds the clock back.
Vehicles that are on time ignore each other, so traffic that nobody disturbs is the recording.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mipdm_gym.jit.records import Array, Record
from mipdm_gym.kernels import entries, kernel
from mipdm_gym.road import wrap_angle

from ...world.external.records import ExternalBody
from ...world.geometry import touches
from ...world.kernels import WORLD_SOURCES
from ...world.levels import on_one_level
from .obstacles import Replay

_BRAKING, _HARDEST_BRAKING = 4.0, 9.0  # m/s² that a driver plans with, and that it has
_ACCELERATION = 2.0  # m/s², back to its pace
_REACTION_TIME, _LEAST_GAP = 0.4, 1.0  # s and m, of Krauss's safe speed
_PROBE_STEP = 0.5  # m between the places on a path that are tested
_STANDING = 0.1  # m/s

_entry = entries(*WORLD_SOURCES, Path(__file__).parents[2] / "world/external", Path(__file__))


class Track(Record):
    """An unbroken recording of one body."""

    first: int  # its rows of the poses, one for each step
    end: int
    first_step: int  # of the episode
    head: int  # the track whose clock it shares: its own, unless it is a trailer or the like
    reacts: bool
    clock: float  # steps into its recording; negative before it appears
    next_clock: float  # while a step is worked out
    speed: float  # m/s, along its path in the last step
    is_late: bool
    body: int  # its row among the bodies that are there, or -1


class ReactiveTraffic:
    """The obstacles of a `Replay`, step by step."""

    def __init__(self, replay: Replay, dt: float) -> None:
        self._still, self._dt = replay.still, dt
        order = np.argsort(replay.moving["id"], kind="stable")
        self._poses, steps = replay.moving[order], replay.moving_steps[order]
        ids = self._poses["id"]
        begins = (np.diff(ids, prepend=-1) != 0) | (np.diff(steps, prepend=-2) != 1)
        places = self._poses["x"] + 1j * self._poses["y"]
        self._distances = np.cumsum(abs(np.diff(places, prepend=0.0)) * ~begins)
        firsts = np.flatnonzero(begins)
        tracks = self._tracks = Track.zeros(len(firsts))
        tracks["first"], tracks["first_step"] = firsts, steps[firsts]
        tracks["end"] = np.append(firsts, len(ids))[1:]
        heads: dict[tuple[str, int], int] = {}
        for index, key in enumerate(ids[firsts].tolist()):
            owner = replay.owners[key]
            tracks["head"][index] = heads.setdefault((owner, steps[firsts[index]]), index)
            # One that leaves and comes back could otherwise meet itself.
            is_whole = np.count_nonzero(ids[firsts] == key) == 1
            tracks["reacts"][index] = is_whole and owner in replay.vehicles
        self._bodies = ExternalBody.zeros(1 + len(tracks))  # the ego vehicle's is the first

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._tracks, self._distances = Track.adopt(self._tracks), self._distances.copy()
        self._poses, self._bodies = map(ExternalBody.adopt, (self._poses, self._bodies))

    def bodies(self, step: int, ego: np.ndarray) -> np.ndarray:
        """Those that are there at the next step, or at step 0. `ego` is as it was a step before."""
        self._bodies[0] = ego
        count = _advance(self._tracks, self._poses, self._distances, self._bodies, step, self._dt)
        others = ExternalBody.zeros(len(self._still) + count - 1)
        others[: len(self._still)], others[len(self._still) :] = self._still, self._bodies[1:count]
        return others


@_entry
def _advance(
    tracks: Array[Track],
    poses: Array[ExternalBody],
    distances: Array[float],
    bodies: Array[ExternalBody],
    step: int,
    dt: float,
) -> int:
    """Move the clocks on, write the bodies after the ego vehicle's, and count them all."""
    for track in tracks:
        track.next_clock = step - track.first_step
    for track in tracks:
        if step > 0 and track.reacts and track.next_clock >= 0.0:
            allowed = _allowed_clock(tracks, poses, distances, bodies, track, dt)
            tracks[track.head].next_clock = min(tracks[track.head].next_clock, allowed)
    count = 1
    for track in tracks:
        before, clock = track.clock, tracks[track.head].next_clock
        track.clock, track.is_late, track.body = clock, clock < step - track.first_step, -1
        if 0.0 <= clock <= track.end - track.first - 1:
            speed, body = track.speed, bodies[count]
            bodies[count] = poses[track.first + int(clock)]
            track.speed = abs(body.speed)
            if step > 0 and before >= 0.0:
                way = _distance_at(distances, track, clock) - _distance_at(distances, track, before)
                track.speed = way / dt
                if track.is_late:
                    _slow_down(poses, track, body, min(clock - before, 1.0))
                    body.acceleration = (track.speed - speed) / dt
            body.cos, body.sin = math.cos(body.heading), math.sin(body.heading)
            track.body = count
            count += 1
    return count


@kernel
def _slow_down(poses: Array[ExternalBody], track: Track, body: ExternalBody, rate: float) -> None:
    """Put a body between two poses of its recording, which runs at `rate` of its pace."""
    share = track.clock - int(track.clock)
    later = poses[min(track.first + int(track.clock) + 1, track.end - 1)]
    body.x += share * (later.x - body.x)
    body.y += share * (later.y - body.y)
    body.heading += share * wrap_angle(later.heading - body.heading)
    body.speed, body.yaw_rate = math.copysign(track.speed, body.speed), rate * body.yaw_rate
    if share > 0.0:  # an outline exists only for the recorded poses, so its rectangle stands in
        body.first_edge = body.end_edge = 0


@kernel
def _distance_at(distances: Array[float], track: Track, clock: float) -> float:
    row = min(track.first + int(clock), track.end - 1)
    later = distances[min(row + 1, track.end - 1)]
    return distances[row] + (clock - int(clock)) * (later - distances[row])


@kernel
def _allowed_clock(
    tracks: Array[Track],
    poses: Array[ExternalBody],
    distances: Array[float],
    bodies: Array[ExternalBody],
    track: Track,
    dt: float,
) -> float:
    """How far into its recording a vehicle may go in this step."""
    if track.clock + 1.0 > track.end - track.first - 1:
        return track.clock + 1.0
    speed = track.speed if track.clock >= 0.0 else abs(poses[track.first].speed)
    safe = _safe_speed(poses, distances, track, speed, bodies[0])
    for other in tracks:
        if other.body > 0 and other.head != track.head and (track.is_late or other.is_late):
            safe = min(safe, _safe_speed(poses, distances, track, speed, bodies[other.body]))
    if track.clock < 0.0:  # it appears once there is room to stop
        return 0.0 if safe > max(speed - _HARDEST_BRAKING * _REACTION_TIME, 0.0) else -1.0
    most = max(safe, speed - _HARDEST_BRAKING * dt, 0.0)
    if track.is_late:
        most = min(most, speed + _ACCELERATION * dt)
    here = _distance_at(distances, track, track.clock)
    pace = (_distance_at(distances, track, track.clock + 1.0) - here) / dt
    if pace <= most and not (track.is_late and pace < _STANDING):
        return track.clock + 1.0
    # A late vehicle does not wait where its recording does, so it makes up time there.
    there, row = here + min(most, max(pace, _STANDING)) * dt, track.first + int(track.clock)
    while row + 1 < track.end and distances[row + 1] <= there:
        row += 1
    if row + 1 == track.end:
        return row - track.first
    return row - track.first + (there - distances[row]) / (distances[row + 1] - distances[row])


@kernel
def _safe_speed(
    poses: Array[ExternalBody],
    distances: Array[float],
    track: Track,
    speed: float,
    other: ExternalBody,
) -> float:
    """The speed from which a vehicle can stop behind a body that is on its path, m/s."""
    clock = max(track.clock, 0.0)
    row, here = track.first + int(clock), _distance_at(distances, track, clock)
    pose, lag = poses[row], _BRAKING * _REACTION_TIME
    sight = (speed + lag) ** 2 / (2.0 * _BRAKING) + 2.0 * _LEAST_GAP
    dx, dy = other.x - pose.x, other.y - pose.y
    if dx * dx + dy * dy > (sight + pose.length + other.length) ** 2:
        return math.inf
    behind = (dx * math.cos(pose.heading) + dy * math.sin(pose.heading)) * pose.speed < 0.0
    if behind and track.clock >= 0.0:
        return math.inf
    for probe in range(int(sight / _PROBE_STEP) + 1):
        along = here + probe * _PROBE_STEP
        while row + 1 < track.end and distances[row + 1] <= along:
            row += 1
        pose, beyond = poses[row], along - distances[row]
        cos, sin = math.cos(pose.heading), math.sin(pose.heading)
        if row + 1 < track.end:
            later, share = poses[row + 1], beyond / (distances[row + 1] - distances[row])
            x, y = pose.x + share * (later.x - pose.x), pose.y + share * (later.y - pose.y)
        elif pose.speed > _STANDING:  # it goes on after its recording
            x, y = pose.x + beyond * cos, pose.y + beyond * sin
        elif beyond < _PROBE_STEP:
            x, y = pose.x, pose.y
        else:
            break
        if touches(x, y, cos, sin, (pose.length, pose.width), other) and on_one_level(
            pose.z, other.z
        ):
            if probe == 0:
                return 0.0
            leader = max(other.speed * (other.cos * cos + other.sin * sin), 0.0)
            gap = probe * _PROBE_STEP - _LEAST_GAP
            return math.sqrt(max(lag * lag + leader * leader + 2.0 * _BRAKING * gap, 0.0)) - lag
    return math.inf
