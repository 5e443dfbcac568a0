"""Which road users the sensors detect, with what errors, and under which ids.

Missed detections, ids and the errors of users beyond the vector's rows are functions of the
episode's key, the body and the step. So they draw nothing from the streams of the traffic and of
the vector's noise, and an observation can be made twice.
"""

import numpy as np

from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel
from mipdm_gym.scene import MAX_ID, SENSOR_RANGE, SceneUser

from .levels import is_on_other_level
from .records import Body, Ego, Noise, Rng, Road, Settings
from .rng import mix, next_bits, normal_pair, uniform
from .sight import is_in_sight

_IDS, _DROPOUT_PHASE, _DROPOUT_RUN, _ERRORS = range(4)  # what a stream is for
_ID_ROUNDS, _ID_SHIFT = 4, 9


@kernel
def start_sensors(ego: Ego) -> None:
    """Derive the episode's key from the noise's stream, without advancing that."""
    ego.key = mix(~ego.rng.state)


@kernel
def _stream(ego: Ego, purpose: int, body_id: int, number: int) -> Rng:
    """Random numbers that depend only on the arguments and the key. The next call ends them."""
    state = ego.key
    for part in (np.uint64(purpose), np.uint64(body_id), np.uint64(number)):
        state = mix(state + part)
    ego.keyed_rng.state = state
    return ego.keyed_rng


@kernel
def find_nearest(
    settings: Settings,
    road: Road,
    points: np.ndarray,
    ego: Ego,
    bodies: Array[Body],
    most: int,
    step: int,
    with_dropout: bool,
) -> int:
    """Sort the nearest bodies that can be seen, up to `most`, into `ego.nearest`. Count them."""
    nearest, distances, own = ego.nearest, ego.distances, bodies[ego.body]
    count, furthest = 0, (SENSOR_RANGE * settings.scale) ** 2
    for index in range(len(bodies)):
        distance = (bodies[index].x - own.x) ** 2 + (bodies[index].y - own.y) ** 2
        if distance < furthest and index != ego.body:
            if is_on_other_level(road, points, own, bodies[index]):
                continue
            if with_dropout and is_missed(settings, ego, bodies[index], step):
                continue
            if settings.occlusion and not is_in_sight(bodies, ego.body, index, settings.scale):
                continue
            slot = count
            while slot > 0 and distances[slot - 1] > distance:
                nearest[slot], distances[slot] = nearest[slot - 1], distances[slot - 1]
                slot -= 1
            nearest[slot], distances[slot] = index, distance
            count = min(count + 1, most)
            if count == most:
                furthest = distances[count - 1]
    return count


@kernel
def is_missed(settings: Settings, ego: Ego, body: Body, step: int) -> bool:
    """Whether a body goes undetected in a step.

    Each body's time is cut into blocks, one step longer than the longest run. A block holds at
    most one run, which spares its last step. Runs of any length are equally likely, which misses
    up to half of the steps. Beyond that share, more and more runs are of the full length.
    """
    longest = settings.longest_dropout
    block = longest + 1
    step += int(uniform(_stream(ego, _DROPOUT_PHASE, body.id, 0)) * block)
    rng = _stream(ego, _DROPOUT_RUN, body.id, step // block)
    lot, length = uniform(rng), 1 + int(uniform(rng) * longest)
    if lot >= 2.0 * settings.dropout:
        return False
    if lot * (longest - 1) < (2.0 * settings.dropout - 1.0) * block:
        length = longest
    first = int(uniform(rng) * (block - length))
    return first <= step % block < first + length


@kernel
def add_errors(noise: Noise, rng: Rng, user: SceneUser) -> None:
    """Disturb a road user's position and speed."""
    dx, dy = normal_pair(rng)
    user.x += noise.user_position * dx
    user.y += noise.user_position * dy
    user.speed += noise.user_speed * normal_pair(rng)[0]


@kernel
def keyed_errors(ego: Ego, body: Body, step: int) -> Rng:
    """The stream for the errors of a body that is not among the vector's nearest."""
    return _stream(ego, _ERRORS, body.id, step)


@kernel
def observed_id(ego: Ego, body: Body) -> int:
    """From 1 to MAX_ID. Each episode permutes the ids, whose order would give away its script."""
    rng, mask = _stream(ego, _IDS, 0, 0), MAX_ID - 1
    number = body.id & mask
    for _ in range(_ID_ROUNDS):  # each operation can be undone, so no two bodies share an id
        bits = int(next_bits(rng) >> np.uint64(1))
        number = ((number + (bits & mask)) * (bits >> 32 & mask | 1)) & mask
        number ^= number >> _ID_SHIFT
    return number + 1
