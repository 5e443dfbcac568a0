"""Lane occupancy and claims: what each road user tells the others at the start of a step."""

import math

from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel
from mipdm_gym.scene import Kind

from ..records import NOBODY, RedPhase
from ..stop_lines import red_phase
from .records import (
    MAX_BEHIND,
    NO_LANE,
    Lane,
    LaneState,
    NetworkEgo,
    NetworkEpisode,
    NetworkRoute,
    RoadUser,
)

QUEUE_GAP = 2.5  # m between standing vehicles
_NOTICE = 9.0  # s before its arrival from which a road user is waited for
_LONGEST_NOTICE = 30.0  # s before its green from which a driver is let in
_RESERVING = 45.0  # s of waiting for room after which the others leave it
_SETTING_OFF = 4.0  # m/s that whoever moves at all is expected to make
_COMMITTED = 4.0  # m/s²; an ego vehicle that would have to brake harder is going to enter


@kernel
def state_of(states: Array[LaneState], lane: int, stamp: int) -> LaneState:
    """A lane's state in this step."""
    state = states[lane]
    if state.stamp != stamp:
        state.stamp, state.first, state.load, state.delay = stamp, NOBODY, 0.0, 0.0
        state.claim = state.arrival = state.ego_arrival = math.inf
        state.has_lorry = state.is_blocked = False
        state.reserved = state.reserved_for = state.kept_out = state.tail_load = 0.0
    return state


@kernel
def claim(state: LaneState, user: RoadUser, rear: float) -> None:
    """`rear` is the s of the road user's rear on that lane, which is negative until it is on it."""
    state.has_lorry |= user.kind == Kind.LORRY.value
    state.is_blocked |= user.is_stranded
    if rear < state.claim:
        state.claim, state.claimant = rear, user.id


@kernel
def occupy(
    states: Array[LaneState], stamp: int, users: Array[RoadUser], number: int, lane: int, s: float
) -> None:
    """Add an entry to a lane's list."""
    state, entry = state_of(states, lane, stamp), users[number >> 1].occupies[number & 1]
    entry.lane, entry.s, entry.next, state.first = lane, s, state.first, number


@kernel
def is_red(lane: Lane, reds: Array[RedPhase], episode: NetworkEpisode, ahead: float) -> bool:
    """Whether a lane's light is red some seconds from now."""
    time = episode.time + ahead
    return red_phase(reds, lane.line, episode, time)[0] <= time


@kernel
def announce(
    lanes: Array[Lane],
    reds: Array[RedPhase],
    states: Array[LaneState],
    episode: NetworkEpisode,
    users: Array[RoadUser],
    me: int,
) -> None:
    """Enter one of the traffic in the lanes that it is in, has claimed, or will soon reach."""
    user, stamp = users[me], episode.stamp
    own, half = int(user.path[0]), 0.5 * user.length
    occupy(states, stamp, users, 2 * me, own, user.s)
    if user.claimed < user.path_count:
        state_of(states, int(user.path[user.claimed]), stamp).load += user.length + QUEUE_GAP
    if user.claimed > 0:
        state_of(states, int(user.path[user.claimed - 1]), stamp).tail_load += (
            user.length + QUEUE_GAP
        )
    if user.wanted_lane != NO_LANE and user.waited > _RESERVING:
        state = state_of(states, user.wanted_lane, stamp)
        if user.waited > state.reserved_for:
            state.reserved, state.reserved_for = user.length + QUEUE_GAP, user.waited
    beside = user.old_lane
    user.asks_to_merge = lanes[own].way_out != 0 and user.waited > 0.0 and beside == NO_LANE
    if user.asks_to_merge:
        beside = lanes[own].left if lanes[own].way_out > 0 else lanes[own].right
    if beside != NO_LANE:
        s = user.s * lanes[beside].length / lanes[own].length
        occupy(states, stamp, users, 2 * me + 1, beside, s)
    s, overrun = user.s, lanes[own].overrun
    for index in range(MAX_BEHIND):
        before = int(user.behind[index])
        if s > half + 1.0 + overrun or before == NO_LANE:
            break
        s, overrun = s + lanes[before].length, lanes[before].overrun
        claim(state_of(states, before, stamp), user, s - half)
        if index == 0 and beside == NO_LANE:
            occupy(states, stamp, users, 2 * me + 1, before, s)
    start, speed, waits = -user.s, max(user.speed, _SETTING_OFF), user.gives_way
    for index in range(user.path_count):
        number = int(user.path[index])
        lane = lanes[number]
        arrival = (start + lane.entry - half) / speed
        if index < user.claimed:
            claim(state_of(states, number, stamp), user, -start - half)
        else:
            # One that was kept out through all its last green is let in at the next.
            if (
                user.delay > 0.0
                and user.waited > lane.line.cycle
                and is_red(lane, reds, episode, 0.0)
            ):
                opens = red_phase(reds, lane.line, episode, episode.time)[1]
                waits |= opens - episode.time < min(0.5 * (_NOTICE + user.delay), _LONGEST_NOTICE)
            if waits and start < user.wanted_reach:
                state = state_of(states, number, stamp)
                if user.gives_way:
                    state.delay = max(state.delay, user.delay)
                else:
                    state.kept_out = max(state.kept_out, user.waited)
                state.has_lorry |= user.kind == Kind.LORRY.value
                start += lane.length
                continue
            stands = user.waited > 0.0 and (user.delay == 0.0 or start > user.wanted_reach)
            if stands or start > speed * _NOTICE or is_red(lane, reds, episode, arrival):
                break
            if lane.needs_claim and user.waited == 0.0:
                state = state_of(states, number, stamp)
                state.arrival = min(state.arrival, arrival)
        start += lane.length


@kernel
def announce_ego(
    lanes: Array[Lane],
    reds: Array[RedPhase],
    states: Array[LaneState],
    episode: NetworkEpisode,
    route: NetworkRoute,
    ego: NetworkEgo,
    user: RoadUser,
) -> None:
    """Drivers take an ego vehicle to keep to its route, in any lane of the road that it is on."""
    while ego.leg > 0 and user.s < route.leg_starts[ego.leg]:
        ego.leg -= 1
    while ego.leg + 1 < route.leg_count and user.s > route.leg_starts[ego.leg + 1]:
        ego.leg += 1
    half, speed = 0.5 * user.length, max(user.speed, _SETTING_OFF)
    committed = user.speed**2 / (2.0 * _COMMITTED) - 0.5
    for leg in range(max(ego.leg - MAX_BEHIND, 0), route.leg_count):
        number = int(route.leg_lanes[leg])
        lane, start = lanes[number], route.leg_starts[leg] - user.s
        room = start + lane.entry - half
        if start > speed * _NOTICE or (
            room > committed and is_red(lane, reds, episode, room / speed)
        ):
            break
        if leg == ego.leg:
            state_of(states, number, episode.stamp).load += user.length + QUEUE_GAP
        for way in (0, 1, -1):
            other = number if way == 0 else lane.left if way > 0 else lane.right
            if other == NO_LANE or way * user.n < 0.25 * lane.width * abs(way):
                continue
            state = state_of(states, other, episode.stamp)
            if room <= committed:
                claim(state, user, -start - half)
            elif user.speed > 0.3:
                state.ego_arrival = min(state.ego_arrival, room / speed)
