"""Scripted events. Each waits for its cue, and for a moment that leaves others room to react."""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.road import frame_at
from mipdm_gym.scene import FAR, Kind

from .chance import draw, happens
from .drivers import LEAST_GAP, begin_change, braking_in
from .places import line_of, nearest_lane, touches, zone_index
from .records import Act
from .seats import SIGHT, neighbour

NO_ACT = -1
KERB = 1.2  # m from the road's edge to a pedestrian who waits
_REACTION_TIME, _FIRM_BRAKING = 0.8, 3.0  # s and m/s² with which others can answer an event
_CUT_IN_HEADWAY = 0.4  # s that it leaves the ego vehicle
_SQUEEZING_HEADWAY = 0.4  # s that it accepts to its new leader, at first
_CUT_IN_BRAKING = 1.5  # m/s² that the new lane may ask of who cuts in
_SETTLED_TIME = 6.0  # s after a lane change or an event before the next event
_LOOKS_ACROSS = 15.0  # m to each side of a vehicle within which a pedestrian minds it
_STRIDE = 0.8  # m ahead of a pedestrian that must be free


@kernel
def cue_next(stage: Any, body: Any) -> None:
    """Draw the next event of the body's script."""
    group, cue, stream = stage.groups[body.group], body.cue, body.stream
    cue.act, cue.until = NO_ACT, 0.0
    while cue.act == NO_ACT and cue.index < group.event_count:
        event = group.events[cue.index]
        cue.index += 1
        if happens(stream, event.chance):
            cue.act = event.act
            cue.after, cue.ego_within = draw(stream, event.after), draw(stream, event.ego_within)
            cue.speed, cue.duration = draw(stream, event.speed), draw(stream, event.duration)
            cue.deceleration = draw(stream, event.deceleration)


@kernel
def is_cued(body: Any, ego: Any, time: float) -> bool:
    """Whether the time has come, and the ego vehicle is near enough behind, if that is asked."""
    if time < body.cue.after or body.cue.ego_within < 0.0:
        return time >= body.cue.after
    dx, dy = body.x - ego.x, body.y - ego.y
    return dx * ego.cos + dy * ego.sin > 0.0 and dx * dx + dy * dy < body.cue.ego_within**2


@kernel
def try_cut_in(stage: Any, episode: Any, bodies: np.ndarray, seats: np.ndarray, me: int) -> bool:
    """Swing in just ahead of the ego vehicle, if it is in the next lane and can brake for that."""
    body, scale = bodies[me], stage.scale
    road = stage.roads[body.road]
    if episode.time < episode.last_event + _SETTLED_TIME:
        return False
    lane = nearest_lane(road, seats[0].n)
    if abs(lane - body.lane) != 1 or lane < 0 or seats[0].lanes != 1 << lane:
        return False
    zone = road.zones[zone_index(road, body.s)]
    allowed = zone.lane_changes and zone.first_lane <= lane <= zone.last_lane
    follower, gap = neighbour(road, seats, me, me, 1 << lane, -SIGHT * scale)
    closing = max(seats[0].speed - body.speed, 0.0)
    needed = 2.0 * LEAST_GAP * scale + _CUT_IN_HEADWAY * seats[0].speed
    needed += closing * (2.0 * _REACTION_TIME + 0.5 * closing / (_FIRM_BRAKING * scale))
    if not allowed or follower != 0 or gap < needed or seats[me].lanes != 1 << body.lane:
        return False
    headway, body.headway = body.headway, _SQUEEZING_HEADWAY
    braking = max(braking_in(stage, bodies, seats, me, 1 << lane), -body.acceleration)
    ahead = neighbour(road, seats, me, me, 1 << lane, SIGHT * scale)[1]
    if braking > _CUT_IN_BRAKING * scale or ahead < 2.0 * LEAST_GAP * scale:
        body.headway = headway
        return False
    begin_change(road, body, seats[me], lane, episode.time)
    episode.last_event = episode.time
    return True


@kernel
def scripted_braking(stage: Any, episode: Any, body: Any, ego_seat: Any, cued: bool) -> float:
    """The most that a body with a braking event accelerates: it slows, holds, then drives on."""
    cue, time = body.cue, episode.time
    if cue.until == 0.0:
        followed = cue.ego_within < 0.0 or ego_seat.lanes & (1 << body.lane) != 0
        calm_since = max(body.last_change, episode.last_event if cue.ego_within >= 0.0 else -FAR)
        if not (cued and followed and time > calm_since + _SETTLED_TIME):
            return math.inf
        episode.last_event = time
        cue.until = time + max(body.speed - cue.speed, 0.0) / cue.deceleration + cue.duration
        cue.until += 0.5 * stage.dt
    return max((cue.speed - body.speed) / stage.dt, -cue.deceleration)


@kernel
def walk(stage: Any, points: np.ndarray, time: float, bodies: np.ndarray, me: int) -> None:
    """A pedestrian walks along the road, or waits to cross it. It walks into nothing."""
    body = bodies[me]
    cue = body.cue
    speed = body.desired_speed
    if cue.act == Act.CROSS.value:
        frame = frame_at(line_of(stage.roads[body.road], points), body.s)
        if cue.until == 0.0:
            speed = 0.0
            body.sine = 1.0 if body.n < 0.5 * (frame.right + frame.left) else -1.0
            if is_cued(body, bodies[0], time) and _all_can_stop(body, bodies, stage.scale):
                cue.until = math.inf
                edge = frame.left if body.sine > 0.0 else frame.right
                body.aim = edge + body.sine * KERB * stage.scale
        elif (body.aim - body.n) * body.sine <= 0.0:
            body.aim, body.sine = body.n, 0.0
            cue_next(stage, body)
    if speed > 0.0:
        stride = _STRIDE * stage.scale
        x, y = body.x + 0.5 * stride * body.cos, body.y + 0.5 * stride * body.sin
        size = (body.length + stride, body.width)
        for other in bodies:
            if other.kind != Kind.PEDESTRIAN.value and touches(
                x, y, body.cos, body.sin, size, other
            ):
                speed = 0.0
    body.speed, body.acceleration = speed, 0.0


@kernel
def _all_can_stop(body: Any, bodies: np.ndarray, scale: float) -> bool:
    for other in bodies:
        if other.kind != Kind.PEDESTRIAN.value and other.desired_speed > 0.0:
            dx, dy = body.x - other.x, body.y - other.y
            ahead = dx * other.cos + dy * other.sin - 0.5 * other.length
            stopping = other.speed * (_REACTION_TIME + 0.5 * other.speed / (_FIRM_BRAKING * scale))
            near = abs(dy * other.cos - dx * other.sin) < _LOOKS_ACROSS * scale
            if near and -other.length - body.width < ahead < stopping + LEAST_GAP * scale:
                return False
    return True
