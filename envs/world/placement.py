"""Drawing an episode: who is there, where, how fast, and what kind of driver."""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.road import frame_at
from mipdm_gym.scene import FAR, Kind

from .chance import draw, happens, next_bits, uniform
from .crossings import crossing_at, has_crossing, lap_start, track_crossings
from .events import KERB, cue_next
from .places import lane_centre, line_of, safe_speed, shortest_way, touches
from .records import Act
from .traffic import set_pose

# By `Kind`: length and width in m; usual and highest speed in m/s; share of a car's acceleration.
KINDS = np.array(
    [
        (4.5, 1.8, FAR, FAR, 1.0),
        (10.0, 2.5, 25.0, 25.0, 0.6),
        (1.8, 0.6, 5.0, 15.0, 0.6),
        (0.6, 0.6, 1.4, 6.0, 1.0),
        (1.0, 1.0, 0.0, 0.0, 1.0),
    ]
)
# From the most cautious driver to the most assertive.
_HEADWAY = (1.8, 1.0)  # s
_EAGERNESS = (1.2, 2.2)  # m/s²
_BRAKING = (1.8, 2.6)  # m/s²
_POLITENESS = (0.5, 0.0)

_TRIES = 30
_NOMINAL_SEED = 0
_START_GAP, _START_HEADWAY, _START_BRAKING = 1.0, 0.9, 2.5  # m, s and m/s² that a follower gets


@kernel
def draw_episode(stage: Any, points: np.ndarray, episode: Any, bodies: np.ndarray) -> None:
    """Fill `bodies`, and set `episode.count`. What is drawn depends on the seed alone."""
    stream = episode.noise
    seed = next_bits(episode.seeds)
    stream.state = seed if stage.randomize else np.uint64(_NOMINAL_SEED)
    stream.nominal = not stage.randomize
    for signal in range(stage.signal_count):
        episode.phases[signal] = draw(stream, stage.phases[signal])
    side = 1.0 if happens(stream, 0.5) else -1.0
    episode.steering_offset = side * stage.noise.steering_offset
    episode.count, episode.clash = 0, 0
    for index in range(stage.group_count):
        group = stage.groups[index]
        edge = math.nan  # where the last member ends
        for _ in range(group.count):
            body = bodies[episode.count]
            body.group, body.road = index, group.road
            body.stream.state = next_bits(stream)
            body.stream.nominal = stream.nominal and group.count == 1
            present = happens(body.stream, group.chance)
            if _place(stage, points, episode, bodies, edge) and present:
                episode.count += 1
            edge = group.direction * body.s + 0.5 * body.length
    stream.state = next_bits(episode.seeds)  # the sensors' noise differs even when nominal


@kernel
def _place(stage: Any, points: np.ndarray, episode: Any, bodies: np.ndarray, edge: float) -> bool:
    """Draw the next body until it crowds nobody. Whether it at least touches nobody."""
    body = bodies[episode.count]
    group = stage.groups[body.group]
    road = stage.roads[group.road]
    touched = -1
    for _ in range(_TRIES):
        _draw_shape(stage, group, body)
        if math.isnan(edge):
            body.s = group.direction * draw(body.stream, group.s)
        else:
            body.s = group.direction * (edge + draw(body.stream, group.gap) + 0.5 * body.length)
        _draw_driver(stage, group, body)
        frame = frame_at(line_of(road, points), body.s)
        body.n = lane_centre(road, body.lane)
        if group.kerb != 0.0:
            edge_n = frame.left if group.kerb > 0.0 else frame.right
            body.n = edge_n + group.kerb * KERB * stage.scale
        body.n += draw(body.stream, group.offset)
        body.aim, body.sine = body.n, 0.0
        if body.cue.act == Act.CROSS.value:
            body.speed, body.sine = 0.0, 1.0 if 2.0 * body.n < frame.right + frame.left else -1.0
        set_pose(body, frame)
        touched, crowded = -1, False
        for other in range(episode.count):
            if touches(
                body.x, body.y, body.cos, body.sin, (body.length, body.width), bodies[other]
            ):
                touched = other
            crowded |= _crowds(road, body, bodies[other], stage.scale)
        if body.stream.nominal or not (crowded or touched >= 0):
            break
        if group.count > 1:  # a member of a row leaves its place empty, and takes the next
            edge = group.direction * body.s
    if touched >= 0 and episode.clash == 0:
        episode.clash, episode.clashes_with = body.group, bodies[touched].group
    body.crossing = math.floor(body.s / road.lap) * road.crossing_count if road.lap > 0.0 else 0
    body.stood, body.has_stopped, body.cleared = 0.0, False, False
    track_crossings(stage, body)
    if episode.count > 0 and has_crossing(road, body.crossing):  # slow enough to stop at the line
        line = crossing_at(road, body.crossing).s + lap_start(road, body.crossing)
        room = max(line - body.s - 0.5 * body.length - _START_GAP * stage.scale, 0.0)
        body.speed = min(body.speed, math.sqrt(2.0 * body.braking * room))
    return touched < 0


@kernel
def _draw_shape(stage: Any, group: Any, body: Any) -> None:
    stream = body.stream
    lot, body.kind = uniform(stream), 0
    for kind in range(len(KINDS)):
        share = group.kind_shares[kind]
        if share > group.kind_shares[body.kind] if stream.nominal else 0.0 <= lot < share:
            body.kind = kind
        lot -= share
    length, width = draw(stream, group.length), draw(stream, group.width)
    body.length = length if length > 0.0 else KINDS[body.kind, 0] * stage.scale
    body.width = width if width > 0.0 else KINDS[body.kind, 1] * stage.scale
    body.lane = group.lanes[0 if stream.nominal else int(uniform(stream) * group.lane_count)]
    body.last_lane = body.lane


@kernel
def _draw_driver(stage: Any, group: Any, body: Any) -> None:
    stream, scale = body.stream, stage.scale
    speed, desired = draw(stream, group.speed), draw(stream, group.desired_speed)
    if speed < 0.0:
        speed = desired if desired >= 0.0 else KINDS[body.kind, 2] * scale
        desired = speed
        speed = min(speed, safe_speed(stage.roads[group.road], body.s))
    highest = KINDS[body.kind, 3] * scale
    body.speed = min(speed, highest)
    body.desired_speed = min(desired if desired >= 0.0 else speed, highest)
    body.acceleration, body.yaw_rate = 0.0, 0.0
    temper = draw(stream, group.assertiveness)
    body.headway = body.usual_headway = _between(_HEADWAY, temper)
    body.eagerness = _between(_EAGERNESS, temper) * KINDS[body.kind, 4] * scale
    body.braking = _between(_BRAKING, temper) * scale
    body.politeness = _between(_POLITENESS, temper)
    body.changes_lanes = group.changes_lanes and body.kind <= Kind.LORRY.value
    body.next_look, body.last_change = uniform(stream), -FAR
    body.cue.index = 0
    cue_next(stage, body)


@kernel
def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])


@kernel
def _crowds(road: Any, body: Any, other: Any, scale: float) -> bool:
    """Whether one follows the other too closely to settle in comfort."""
    if other.road != body.road or 2.0 * abs(body.n - other.n) > body.width + other.width:
        return False
    ahead = shortest_way(road, other.s - body.s)
    behind, before = (body.speed, other.speed) if ahead > 0.0 else (other.speed, body.speed)
    needed = _START_GAP * scale + _START_HEADWAY * behind
    needed += max(behind - before, 0.0) ** 2 / (2.0 * _START_BRAKING * scale)
    return abs(ahead) - 0.5 * (body.length + other.length) < needed
