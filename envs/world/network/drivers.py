"""The drivers of a network: IDM along their paths, and lane changes."""

import math

from mipdm_gym.following import idm_braking, idm_free
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel

from ..levels import on_one_level
from ..records import NOBODY, RedPhase
from .junctions import looking_distance, room_to_junction, room_to_line
from .occupancy import QUEUE_GAP, occupy, state_of
from .paths import height_on, place_ahead, point_index, position_on, start_path
from .records import NO_LANE, Foe, Lane, LanePoint, LaneState, NetworkEgo, NetworkEpisode, RoadUser

_HARDEST_BRAKING = 9.0  # m/s²
_LEAST_GAP = 2.0  # m
_SHORT_OF_LINE, _LINE_HEADWAY = 1.0, 0.3  # m and s, IDM's for a line
_SLOWING = 1.2  # m/s² with which a driver slows for a limit or a bend
_SIGHT = 30.0  # m beyond its looking distance within which a driver minds a leader
_PROBE_STEP = 1.0  # m between the points of a path that are tested against an ego vehicle
_DRIFT_TIME = 0.8  # s for which an ego vehicle is expected to go straight on
_SIDE_MARGIN = 0.3  # m
_SIGNAL_DISTANCE = 35.0  # m before a turn
_LOOK_INTERVAL, _SETTLING_TIME = 1.0, 6.0  # s between looks, and after a lane change
_CHANGE_TIME, _CHANGE_DISTANCE = 4.0, 22.0  # s and m that a lane change needs
_SAFE_BRAKING = 2.0  # m/s² that a lane change may ask of anyone
_THRESHOLD = 0.6  # m/s² that passing must gain
_PULL_OUT_ROOM = 9.0  # m
_ABREAST = 2.7  # m between the centres of two vehicles that pass each other


@kernel
def decide(
    lanes: Array[Lane],
    foes: Array[Foe],
    reds: Array[RedPhase],
    points: Array[LanePoint],
    states: Array[LaneState],
    episode: NetworkEpisode,
    egos: Array[NetworkEgo],
    users: Array[RoadUser],
    me: int,
    dt: float,
) -> None:
    """Choose a road user's acceleration, lane and turn signal."""
    user = users[me]
    sight = looking_distance(user) + _SIGHT
    leader, gap = _find_leader(lanes, foes, states, episode.stamp, users, me, sight)
    braking = 0.0 if leader == NOBODY else _braking(user, user.speed, gap, users[leader].speed)
    if user.old_lane != NO_LANE and abs(user.n) > lanes[user.old_lane].width - _ABREAST:
        other, room = _neighbour(
            states, episode.stamp, users, me, user.old_lane, user.occupies[1].s, 1.0
        )
        if other != NOBODY:
            braking = max(braking, _braking(user, user.speed, room, users[other].speed))
    for ego in egos:
        if ego.body != NOBODY:
            body = users[ego.body]
            room = _room_to_ego(lanes, points, user, body, min(sight, gap))
            if room < math.inf:
                speed = max(body.speed * (body.cos * user.cos + body.sin * user.sin), 0.0)
                braking = max(braking, _braking(user, user.speed, room, speed))
                leader, gap = ego.body, room

    line = room_to_line(lanes, reds, episode, user)
    room = min(line, room_to_junction(lanes, foes, states, episode, users, me, line, leader, gap))
    desired, end = _look_along(lanes, points, user, sight)
    room = min(room, end)
    stopping = 0.0
    if room < math.inf:
        rates = user.max_acceleration, user.braking
        stopping = idm_braking(user.speed, room, 0.0, _SHORT_OF_LINE, _LINE_HEADWAY, *rates)
    wanted = max(idm_free(user.speed, desired, user.max_acceleration), -user.braking)
    wanted -= max(braking, stopping)
    user.acceleration = max(wanted, -_HARDEST_BRAKING, -user.speed / dt)
    if episode.time >= user.next_look and user.old_lane == NO_LANE and user.claimed <= 1:
        user.next_look = episode.time + _LOOK_INTERVAL
        if gap > _PULL_OUT_ROOM:
            _consider_lanes(lanes, states, episode, egos, users, me, braking)


@kernel
def _braking(user: RoadUser, speed: float, gap: float, leader_speed: float) -> float:
    rates = user.max_acceleration, user.braking
    return idm_braking(speed, gap, leader_speed, _LEAST_GAP, user.headway, *rates)


@kernel
def _neighbour(
    states: Array[LaneState],
    stamp: int,
    users: Array[RoadUser],
    me: int,
    lane: int,
    s: float,
    way: float,
) -> tuple[int, float]:
    """Who is next ahead of (`way` 1) or behind (-1) a place in a lane, and the gap from `me`."""
    found, least = NOBODY, math.inf
    number = states[lane].first if states[lane].stamp == stamp else NOBODY
    while number != NOBODY:
        other = users[number >> 1]
        entry = other.occupies[number & 1]
        distance = way * (entry.s - s)
        gap = distance - 0.5 * (other.length + users[me].length)
        # Only those who can stop behind it in comfort make room for one who asks to merge.
        stopping = 0.5 * (_LEAST_GAP + users[me].speed ** 2 / _SAFE_BRAKING)
        counts = not (number & 1 and other.asks_to_merge and (way < 0.0 or gap < stopping))
        if distance >= 0.0 and gap < least and number >> 1 != me and counts:
            found, least = number >> 1, gap
        number = entry.next
    return found, least


@kernel
def _find_leader(
    lanes: Array[Lane],
    foes: Array[Foe],
    states: Array[LaneState],
    stamp: int,
    users: Array[RoadUser],
    me: int,
    sight: float,
) -> tuple[int, float]:
    """The next of the traffic on a path, or on a branch that has not yet left it, and the gap."""
    user = users[me]
    s, leader, least = user.s, NOBODY, math.inf
    for index in range(user.path_count):
        if -s > min(sight, least + user.length + _PULL_OUT_ROOM):
            break
        lane = lanes[int(user.path[index])]
        other, gap = _neighbour(states, stamp, users, me, int(user.path[index]), s, 1.0)
        if gap < least:
            leader, least = other, gap
        for slot in range(lane.first_foe, lane.end_foe):
            foe = foes[slot]
            if not foe.branches:  # those that branch come first
                break
            other, gap = _neighbour(states, stamp, users, me, int(foe.lane), s, 1.0)
            if gap < least and s + gap + 0.5 * user.length < foe.wide_end:
                leader, least = other, gap
        s -= lane.length
    return leader, least


@kernel
def _room_to_ego(
    lanes: Array[Lane], points: Array[LanePoint], user: RoadUser, ego: RoadUser, sight: float
) -> float:
    """How far a road user can go before it would touch an ego vehicle, wherever that is."""
    dx, dy = ego.x - user.x, ego.y - user.y
    if dx * user.cos + dy * user.sin < 0.0 or dx * dx + dy * dy > (sight + user.length) ** 2:
        return math.inf
    margin = 0.5 * user.width + (_SIDE_MARGIN if ego.speed > 0.1 else 0.2 * _SIDE_MARGIN)
    drift, room = _DRIFT_TIME * ego.speed, 0.0
    while room < sight:
        lane, s = place_ahead(lanes, user, 0.5 * user.length + room)
        x, y = position_on(lanes[lane], points, s)
        dx, dy = x - ego.x, y - ego.y
        if room < _PULL_OUT_ROOM:  # it may still be beside its path
            dx, dy = dx - user.n * user.sin, dy + user.n * user.cos
        ahead = abs(dx * ego.cos + dy * ego.sin - 0.5 * drift) - 0.5 * (ego.length + drift)
        outside = max(ahead, abs(dy * ego.cos - dx * ego.sin) - 0.5 * ego.width) - margin
        if outside < 0.0 and on_one_level(height_on(lanes[lane], points, s)[0], ego.z):
            return room + 0.5 * user.width
        room += max(outside, _PROBE_STEP)
    return math.inf


@kernel
def _look_along(
    lanes: Array[Lane], points: Array[LanePoint], user: RoadUser, sight: float
) -> tuple[float, float]:
    """Set the turn signal. Return the desired speed, and the room in a lane that must be left."""
    lane = lanes[int(user.path[0])]
    squared, start = points[point_index(lane, user.s)].speed ** 2, -user.s
    user.turn_signal = 0 if user.old_lane == NO_LANE else -1 if user.n > 0.0 else 1
    end = math.inf
    for index in range(user.path_count):
        lane = lanes[int(user.path[index])]
        if start > sight:
            break
        if index > 0:
            reach = max(start - user.speed, 0.0)
            squared = min(squared, points[lane.first_point].speed ** 2 + 2.0 * _SLOWING * reach)
        if user.turn_signal == 0 and start < _SIGNAL_DISTANCE:
            user.turn_signal = lane.turn
        start += lane.length
        if lane.way_out != 0:
            end = start - 0.5 * user.length - _PULL_OUT_ROOM
            user.turn_signal = user.turn_signal or (lane.way_out if index == 0 else 0)
    return min(user.pace * math.sqrt(squared), user.top_speed), end


@kernel
def _consider_lanes(
    lanes: Array[Lane],
    states: Array[LaneState],
    episode: NetworkEpisode,
    egos: Array[NetworkEgo],
    users: Array[RoadUser],
    me: int,
    staying: float,
) -> None:
    """Change to a lane that is safe, if this one ends, or that one is faster or `wanted_side`."""
    user = users[me]
    own = int(user.path[0])
    lane = lanes[own]
    needed = max(_CHANGE_TIME * user.speed + _CHANGE_DISTANCE, looking_distance(user))
    for way in (1, -1):
        target = lane.left if way > 0 else lane.right
        must = lane.way_out == way
        if (
            target == NO_LANE
            or not _is_open(lane, user.s, needed)
            or (user.claimed and not lane.needs_claim)
        ):
            continue
        is_full = state_of(states, target, episode.stamp).reserved > 0.0
        if not must and (lane.length - user.s < needed or lanes[target].way_out != 0 or is_full):
            continue
        s = user.s * lanes[target].length / lane.length
        if not _is_open(lanes[target], s, needed):
            continue
        # Those who come from the lane before cannot be seen, so they need room to brake.
        if s < (user.length if must else _CHANGE_DISTANCE + lane.speed_limit):
            continue
        there, imposed = _braking_in(
            states, episode.stamp, egos, users, me, target, s, way * lane.width
        )
        wants = must or user.wanted_side == way or staying - there > _THRESHOLD
        if wants and max(there, imposed) < _SAFE_BRAKING:
            user.old_lane, user.wanted_side, user.asks_to_merge = own, 0, False
            user.n -= way * 0.5 * (lane.width + lanes[target].width)
            user.next_look = episode.time + _SETTLING_TIME
            start_path(lanes, episode.rng, user, target, s)
            user.claimed = int(lanes[target].needs_claim and s > lanes[target].exit)
            # Drivers who decide later in this step see it at once. Its second entry is still free.
            if user.occupies[1].lane == NO_LANE:
                occupy(states, episode.stamp, users, 2 * me + 1, target, s)
                state_of(states, target, episode.stamp).load += user.length + QUEUE_GAP
            return


@kernel
def _is_open(lane: Lane, s: float, distance: float) -> bool:
    """Whether a lane change of this length, from `s`, keeps clear of the lane's foes."""
    return not lane.needs_claim or s + distance < lane.entry or s > lane.exit + _PULL_OUT_ROOM


@kernel
def _braking_in(
    states: Array[LaneState],
    stamp: int,
    egos: Array[NetworkEgo],
    users: Array[RoadUser],
    me: int,
    lane: int,
    s: float,
    shift: float,
) -> tuple[float, float]:
    """The braking that the lane `shift` to the left asks of a driver, and it of its follower."""
    user = users[me]
    own = imposed = 0.0
    other, gap = _neighbour(states, stamp, users, me, lane, s, 1.0)
    if other != NOBODY:
        own = _braking(user, user.speed, gap - _LEAST_GAP, users[other].speed)
    other, gap = _neighbour(states, stamp, users, me, lane, s, -1.0)
    if other != NOBODY and (users[other].waited == 0.0 or gap < 0.5 * _LEAST_GAP):
        imposed = _braking(users[other], users[other].speed, gap - _LEAST_GAP, user.speed)
    for ego in egos:
        if ego.body == NOBODY:
            continue
        body = users[ego.body]
        dx, dy = body.x - user.x, body.y - user.y
        ahead, left = dx * user.cos + dy * user.sin, dy * user.cos - dx * user.sin
        gap = abs(ahead) - 0.5 * (user.length + body.length) - _LEAST_GAP
        if not on_one_level(body.z, user.z + ahead * user.grade):
            continue
        if abs(left - shift) < 0.9 * abs(shift) + 0.1 * abs(ahead):  # the road may bend
            if ahead > 0.0:
                own = max(own, _braking(user, user.speed, gap, body.speed))
            else:
                imposed = max(imposed, _braking(user, body.speed, gap, user.speed))
    return own, imposed
