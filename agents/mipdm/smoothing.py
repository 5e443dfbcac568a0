"""Takes the sensor noise off other road users. They carry no names, so each is found by place."""

import math
from typing import Any

import numpy as np

from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import MAX_USERS

from .kernels import kernel

TRACK = np.dtype(
    [(name, np.float64) for name in ("age", "x", "y", "heading", "speed", "length", "kind")]
    + [("acceleration", np.float64), ("yaw_rate", np.float64)]
)
_GATE = 1.6  # m within which a measurement continues a track
_SPEED_JUMP = 1.3  # m/s; more than noise explains
_STANDING = 0.45  # m/s below which a user that is not pulling away is taken to stand
_PULLING_AWAY = 0.2  # m/s²


@kernel
def smooth_users(scene: Any, tracks: np.ndarray, dt: float, time_constant: float) -> None:
    """Blend each user with where its track was heading, and keep the result as the new track."""
    for track in tracks:
        _advance(track, dt)
    for slot in range(MAX_USERS):
        user = scene.users[slot]
        if user.present:
            user.present = _blend(user, tracks, dt / (dt + time_constant))
    for slot in range(MAX_USERS):
        user, track = scene.users[slot], tracks[slot]
        track.age, track.length, track.kind = user.present, user.length, user.kind
        track.x, track.y, track.heading, track.speed = user.x, user.y, user.heading, user.speed
        track.acceleration, track.yaw_rate = user.acceleration, user.yaw_rate
        user.present = min(user.present, 1.0)
        if user.speed < _STANDING and user.acceleration < _PULLING_AWAY:
            user.speed = user.acceleration = 0.0
        user.speed = max(user.speed, 0.0)


@kernel
def _advance(track: Any, dt: float) -> None:
    if track.age:
        course = track.heading + 0.5 * track.yaw_rate * dt
        distance = (track.speed + 0.5 * track.acceleration * dt) * dt
        track.x += distance * math.cos(course)
        track.y += distance * math.sin(course)
        track.heading += track.yaw_rate * dt
        track.speed += track.acceleration * dt


@kernel
def _blend(user: Any, tracks: np.ndarray, least_gain: float) -> float:
    """Move `user` towards its track, if it has one. Returns how many steps it has been seen."""
    best, least = -1, _GATE**2
    for index in range(len(tracks)):
        track = tracks[index]
        distance = (track.x - user.x) ** 2 + (track.y - user.y) ** 2
        if track.age and track.kind == user.kind and distance < least:
            best, least = index, distance
    if best < 0 or abs(tracks[best].speed - user.speed) > _SPEED_JUMP:
        return 1.0
    track = tracks[best]
    keep = 1.0 - max(least_gain, 1.0 / (track.age + 1.0))
    user.x += keep * (track.x - user.x)
    user.y += keep * (track.y - user.y)
    user.speed += keep * (track.speed - user.speed)
    user.heading += keep * wrap_angle(track.heading - user.heading)
    return track.age + 1.0
