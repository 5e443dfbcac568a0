"""What the planner believes. It holds for the instant at which its next command takes effect."""

import math

from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.road import Frame, frame_at, to_curvilinear

from .dynamics import VehicleState
from .inputs import HERE, MAX_USERS, POINTS, SPACING, Detection, Road, line_of
from .kernels import kernel, view

_SEARCH_STRIDE = 10  # points


class EgoState(Record):
    """The ego vehicle in the route's frame."""

    time: float  # s
    s: float  # m
    n: float  # m
    v: float  # m/s, the rate of `s`
    lateral_speed: float  # m/s, the rate of `n`
    acceleration: float  # m/s²
    heading: float  # rad, of the body against the route
    lane: float  # the nearest


class User(Detection):
    """A tracked road user. While it goes undetected, its body grows by the uncertainty."""

    track: int
    s: float  # m
    n: float  # m
    speed_along: float  # m/s; this and the next are the velocity in the route's frame
    speed_across: float
    unseen: float  # s since its last detection
    uncertain_for: float  # s of that in which it may have come nearer than predicted
    travelled: float  # m since then
    has_driven: bool  # it has been seen to move
    parked: bool  # it stands for good, and does not merely wait


class Estimate(Record):
    ego: EgoState
    state: VehicleState
    steering: float  # rad, as last commanded
    steering_offset: float  # rad that the vehicle adds to a command
    disturbance: float  # m/s² that a slope or drag adds to a command
    elapsed: float  # s since the last step
    occlusion: bool  # this and the next are as in `Inputs`
    sight: float
    span: float  # m of the route to either side that matter for a plan
    count: int
    users: Array[User] = rows(MAX_USERS)  # the nearest first
    road: Road


@view
def users_of(estimate: Estimate) -> Array[User]:
    return estimate.users[: estimate.count]


@kernel
def frame_of(estimate: Estimate, s: float) -> Frame:
    """The route at `s`."""
    return frame_at(line_of(estimate.road), s)


@kernel
def project(estimate: Estimate, x: float, y: float, near: float) -> tuple[float, float]:
    """`s` and `n` of a point whose `s` is about `near`."""
    return to_curvilinear(line_of(estimate.road), x, y, near)


@kernel
def locate(estimate: Estimate, x: float, y: float) -> tuple[float, float]:
    """`s` and `n` against the stretch of the route within the estimate's span.

    A route may cross itself, and the rest of it must not claim the point.
    """
    points, reach = estimate.road.points, int(min(estimate.span / SPACING, POINTS))
    best, least = 0, math.inf
    for index in range(max(HERE - reach, 0), min(HERE + reach, POINTS), _SEARCH_STRIDE):
        distance = (points[index].x - x) ** 2 + (points[index].y - y) ** 2
        if distance < least:
            best, least = index, distance
    return project(estimate, x, y, estimate.road.start + best * SPACING)


@kernel
def speed_limit_here(estimate: Estimate) -> float:
    return estimate.road.zones[0].limit
