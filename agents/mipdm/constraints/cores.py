"""From predicted bodies to the regions that the ego vehicle's centre must avoid."""

import math

from mipdm_gym.vehicle import VehicleRecord

from ..boxes import (
    AHEAD,
    BEHIND,
    LEFT,
    OUTWARD,
    RIGHT,
    Boxes,
    Obstacle,
    Obstacles,
    deactivate,
    opposite,
    side_towards,
    time_of,
    unite,
)
from ..constants import ALIGNED
from ..estimate import EgoState, Estimate, User
from ..horizon import Horizon
from ..kernels import kernel
from ..motion import blend
from ..settings import MipdmSettings
from .situation import angle_in_bend, shortest_gap

MAX_PLATOONS = 3  # of oncoming traffic; the last holds all further vehicles
_PLATOON_GAP = 4.0  # s between two oncoming vehicles, in which nothing can be passed


@kernel
def make_cores(
    estimate: Estimate,
    horizon: Horizon,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    table: Obstacles,
) -> None:
    """Turn the predictions in `table` into cores. Those with no room between them become one."""
    for row in range(table.size):
        header, boxes = table.headers[row], table.boxes[row]
        _grow(estimate, header, horizon, vehicle, settings, boxes)
        if settings.corrections.responsible_followers and not header.oncoming:
            user, margin = estimate.users[header.index], settings.margins.across
            _excuse_follower(user, estimate.ego, horizon, margin, boxes)
    _join_parked_rows(estimate.ego, shortest_gap(vehicle, horizon), 0.5 * vehicle.width, table)
    _join_platoons(estimate, horizon, table)


@kernel
def _grow(
    estimate: Estimate,
    header: Obstacle,
    horizon: Horizon,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    boxes: Boxes,
) -> None:
    """Add our own body, at the angle to the road that it may have, and the hard clearances."""
    margins, half_length, stages = settings.margins, 0.5 * vehicle.length, horizon.stages
    for step in range(len(boxes)):
        box, duration = boxes[step], stages[step + 1].time - stages[step].time
        if not box.active:
            continue
        along = half_length + margins.clearance_along
        if box.speed > 0.0:  # within a step, a braking vehicle is ahead of the chord by a t² / 8
            along += 0.25 * horizon.end_share * settings.limits.braking * duration**2
        in_bend = angle_in_bend(estimate, vehicle, box.ends[0].edge[BEHIND])
        for end in range(2):
            edge, time = box.ends[end].edge, time_of(box, stages, step, end)
            edge[BEHIND], edge[AHEAD] = edge[BEHIND] - along, edge[AHEAD] + along
            for side in (RIGHT, LEFT):
                angle = min(_angle(header, estimate.ego, side, time, settings) + in_bend, ALIGNED)
                across = 0.5 * vehicle.width + half_length * angle + margins.clearance_across
                edge[side] += OUTWARD[side] * across


@kernel
def _angle(
    header: Obstacle, ego: EgoState, side: int, time: float, settings: MipdmSettings
) -> float:
    """The angle between our body and the road that a pass on `side` must allow for, rad.

    Our rear follows inside our front, so it cannot touch what stands and we point away from.
    """
    margins, towards = settings.margins, -OUTWARD[side] * ego.heading
    if time >= margins.straightening or (header.standing and towards < 0.0):
        return margins.heading
    return max(margins.heading, blend(abs(towards), 0.0, time / margins.straightening))


@kernel
def _excuse_follower(
    user: User, ego: EgoState, horizon: Horizon, margin: float, boxes: Boxes
) -> None:
    """A vehicle that has us squarely ahead answers for its own gap, until it pulls out."""
    if user.s >= ego.s or not boxes[0].active or boxes[0].crossing:
        return
    near = 0.25 * horizon.lane_width
    in_line = abs(user.n - ego.n) < near
    # So does one that is wholly behind us and heads for our lane, since we were there first.
    last = boxes[len(boxes) - 1].ends[1].edge
    joins = abs(0.5 * (last[RIGHT] + last[LEFT]) - ego.n) < near
    joins &= boxes[0].ends[0].edge[AHEAD] < ego.s
    joins &= abs(ego.n - horizon.lane * horizon.lane_width) < near
    for box in boxes:
        shift = 0.5 * (box.ends[1].edge[RIGHT] + box.ends[1].edge[LEFT]) - user.n
        if (in_line and abs(shift) < 2.0 * near) or joins:
            box.active = False
        elif in_line:  # it will not pass before it is clear of us
            side = side_towards(-shift)
            for outline in box.ends:
                room = OUTWARD[side] * (ego.n - outline.edge[side]) - margin
                outline.edge[side] += OUTWARD[side] * min(room, 0.0)


@kernel
def _join_parked_rows(ego: EgoState, gap: float, offset: float, table: Obstacles) -> None:
    """Join standing bodies that are in line to within `offset`, and less than `gap` apart."""
    for row in range(table.size):
        other = row + 1
        while other < table.size and _stands(table, row):
            a, b = table.boxes[row, -1].ends[1].edge, table.boxes[other, -1].ends[1].edge
            start, end = min(a[AHEAD], b[AHEAD]), max(a[BEHIND], b[BEHIND])
            in_line = max(abs(a[RIGHT] - b[RIGHT]), abs(a[LEFT] - b[LEFT])) < offset
            we_are_between = start - offset < ego.s < end + offset and start < end + offset
            if _stands(table, other) and in_line and end - start < gap and not we_are_between:
                _absorb(table, other, row)
                other = row
            other += 1


@kernel
def _stands(table: Obstacles, row: int) -> bool:
    return table.headers[row].standing and table.boxes[row, -1].active


@kernel
def _absorb(table: Obstacles, other: int, row: int) -> None:
    unite(table.boxes[other], table.boxes[row])
    deactivate(table.boxes[other])


@kernel
def _join_platoons(estimate: Estimate, horizon: Horizon, table: Obstacles) -> None:
    """Join oncoming vehicles into a few platoons, nearest first. Nobody gets past the last."""
    count, platoon, row = 0, -1, _next_oncoming(-math.inf, table)
    while row >= 0:
        edge, speed = (
            table.boxes[row, 0].ends[0].edge,
            estimate.users[table.headers[row].index].speed,
        )
        for box in table.boxes[row]:
            box.open[opposite(side_towards(-horizon.passing))] = horizon.emergency
        if edge[AHEAD] >= estimate.ego.s:
            tail = table.boxes[platoon, 0].ends[0].edge[AHEAD] if count else -math.inf
            if count == MAX_PLATOONS or edge[BEHIND] - tail < _PLATOON_GAP * speed:
                _absorb(table, row, platoon)
            else:
                count, platoon = count + 1, row
                for box in table.boxes[row]:
                    box.open[AHEAD] = count < MAX_PLATOONS
        row = _next_oncoming(edge[BEHIND], table)


@kernel
def _next_oncoming(after: float, table: Obstacles) -> int:
    best, least = -1, math.inf
    for row in range(table.size):
        header, box = table.headers[row], table.boxes[row, 0]
        front = box.ends[0].edge[BEHIND]
        if header.oncoming and not header.standing and box.active and after < front < least:
            best, least = row, front
    return best
