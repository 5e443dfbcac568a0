"""A road user's path through the lane graph, and its motion along it."""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import kernel
from mipdm_gym.road import wrap_angle

from ..records import Rng
from ..rng import uniform
from .records import MAX_BEHIND, MAX_PATH, NO_LANE, Lane, LanePoint, RoadUser

LOOK_AHEAD = 220.0  # m of path that are planned
_AXLE = 0.3  # of the length, from the centre to each axle; both axles run on the path
_MOST_SIDEWAYS, _STEEPEST = 1.1, 0.25  # m/s, and the slope, of a lane change
_STEERING_DISTANCE = 4.0  # m in which the slope is reached, and the last offset closed
_IN_LANE = 0.4  # m from a lane's centre within which a lane change is over


@kernel
def point_index(lane: Lane, s: float) -> int:
    """The point of a lane that begins the piece which holds `s`."""
    return lane.first_point + int(
        clip(s / lane.spacing, 0.0, lane.end_point - lane.first_point - 2.0)
    )


@kernel
def position_on(lane: Lane, points: Array[LanePoint], s: float) -> tuple[float, float]:
    """x and y of a lane's centre line, which goes on straight past its ends."""
    index = point_index(lane, s)
    a, b, share = points[index], points[index + 1], s / lane.spacing - (index - lane.first_point)
    return a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)


@kernel
def height_on(lane: Lane, points: Array[LanePoint], s: float) -> tuple[float, float]:
    """The height of a lane's centre line, and its grade."""
    index = point_index(lane, s)
    grade = (float(points[index + 1].z) - float(points[index].z)) / lane.spacing
    return float(points[index].z) + grade * (s - (index - lane.first_point) * lane.spacing), grade


@kernel
def place_ahead(lanes: Array[Lane], user: RoadUser, distance: float) -> tuple[int, float]:
    """The lane and the s of the path, some way ahead of a road user's centre or behind it."""
    s, lane, index = user.s + distance, int(user.path[0]), 0
    while s < 0.0 and index < MAX_BEHIND and user.behind[index] != NO_LANE:
        lane = int(user.behind[index])
        s += lanes[lane].length
        index += 1
    while s > lanes[lane].length and index + 1 < user.path_count:
        s -= lanes[lane].length
        index += 1
        lane = int(user.path[index])
    return lane, s


@kernel
def start_path(lanes: Array[Lane], rng: Rng, user: RoadUser, lane: int, s: float) -> None:
    """Put a road user on a lane, and forget its old path."""
    user.path[0], user.path_count, user.claimed, user.s = lane, 1, 0, s
    for index in range(MAX_BEHIND):
        user.behind[index] = NO_LANE
    extend_path(lanes, rng, user)


@kernel
def extend_path(lanes: Array[Lane], rng: Rng, user: RoadUser) -> None:
    """Draw the way at each junction ahead."""
    reach = -user.s
    for index in range(user.path_count):
        reach += lanes[int(user.path[index])].length
    while reach < LOOK_AHEAD + lanes[int(user.path[0])].length - user.s:
        last = lanes[int(user.path[user.path_count - 1])]
        if last.successor_count == 0 or user.path_count == MAX_PATH:
            break
        lot, choice = uniform(rng), 0
        while choice + 1 < last.successor_count and lot >= last.shares[choice]:
            lot -= float(last.shares[choice])
            choice += 1
        for index in range(user.path_count):  # nobody goes right round a roundabout
            if user.path[index] == last.successors[choice]:
                choice = (choice + 1) % last.successor_count
                break
        user.path[user.path_count] = last.successors[choice]
        user.path_count += 1
        reach += lanes[int(last.successors[choice])].length


@kernel
def move(lanes: Array[Lane], rng: Rng, user: RoadUser, dt: float) -> None:
    """Go on along the path for one step at constant acceleration."""
    speed = max(user.speed + user.acceleration * dt, 0.0)
    travel = 0.5 * (user.speed + speed) * dt
    user.speed, user.s = speed, user.s + travel
    user.waited = user.waited + dt if speed < 0.3 else 0.0
    user.stalled = user.stalled + dt if speed < 0.3 else 0.0
    user.delay += dt * user.gives_way
    if user.n != 0.0 and travel > 0.0:
        steepest = min(_MOST_SIDEWAYS * dt / travel, _STEEPEST)
        wanted = clip(-user.n / max(_STEERING_DISTANCE, 0.6 * speed), -steepest, steepest)
        user.slope += (wanted - user.slope) * min(2.0 * travel / _STEERING_DISTANCE, 1.0)
        user.n += travel * user.slope
        if abs(user.n) < _IN_LANE:
            user.old_lane = NO_LANE
        if abs(user.n) < 1e-2:
            user.n = user.slope = 0.0
    while user.path_count > 1 and user.s > lanes[int(user.path[0])].length:
        user.s -= lanes[int(user.path[0])].length
        for index in range(MAX_BEHIND - 1, 0, -1):
            user.behind[index] = user.behind[index - 1]
        user.behind[0], user.old_lane = user.path[0], NO_LANE
        user.path_count, user.claimed = user.path_count - 1, max(user.claimed - 1, 0)
        for index in range(user.path_count):
            user.path[index] = user.path[index + 1]
        user.wanted_side = int(3.0 * uniform(rng)) - 1
        extend_path(lanes, rng, user)


@kernel
def set_pose(lanes: Array[Lane], points: Array[LanePoint], user: RoadUser) -> None:
    """Place a road user. Its heading never jumps by a whole turn."""
    lane, s = place_ahead(lanes, user, _AXLE * user.length)
    front_x, front_y = position_on(lanes[lane], points, s)
    lane, s = place_ahead(lanes, user, -_AXLE * user.length)
    rear_x, rear_y = position_on(lanes[lane], points, s)
    user.z, user.grade = height_on(lanes[int(user.path[0])], points, user.s)
    dx, dy = front_x - rear_x, front_y - rear_y
    chord = max(math.sqrt(dx * dx + dy * dy), 1e-9)
    user.x = 0.5 * (front_x + rear_x) - user.n * dy / chord
    user.y = 0.5 * (front_y + rear_y) + user.n * dx / chord
    dx, dy = dx - user.slope * dy, dy + user.slope * dx
    chord *= math.sqrt(1.0 + user.slope * user.slope)
    user.cos, user.sin = dx / chord, dy / chord
    user.heading += wrap_angle(math.atan2(dy, dx) - user.heading)
