"""The stretches where an outer lane that a plan may use is not there, or not open, as cores."""

from mipdm_gym.scene import FAR
from mipdm_gym.vehicle import VehicleRecord

from ..boxes import (
    AHEAD,
    BEHIND,
    LEFT,
    RIGHT,
    Obstacles,
    Source,
    begin_obstacle,
    opposite,
    side_towards,
)
from ..constants import APPROACH
from ..estimate import Estimate, users_of
from ..horizon import Horizon, last_stage, outer_lane, usable_lanes, zone_at, zones_of
from ..inputs import stop_lines
from ..kernels import kernel


@kernel
def add_closures(
    estimate: Estimate, horizon: Horizon, vehicle: VehicleRecord, table: Obstacles
) -> int:
    """Add them after the table's rows in use, and return its new size."""
    size, width = table.size, horizon.lane_width
    opening = APPROACH + vehicle.length  # a lane that is open for less than this stays closed
    for outward in (-1.0, 1.0):
        passing = outward * horizon.passing > 0.0
        outermost = horizon.last_lane if outward > 0.0 else horizon.first_lane
        outermost += horizon.passing if passing else 0.0
        for zone in zones_of(horizon):
            lane = usable_lanes(zone)[1] if outward > 0.0 else usable_lanes(zone)[0]
            is_near = passing or zone.start < last_stage(horizon).s_max + opening
            if is_near and outward * (outermost - lane) > 0.0:
                end = zone.end + (0.0 if passing else 0.5 * vehicle.length)
                edge = lane * width + outward * horizon.sway
                size = _close((zone.start, end), edge, outward, passing, opening, size, table)
        # At a junction the oncoming lane serves only to pass what is parked, and never a queue.
        for line in stop_lines(estimate.road):
            start = line.s - APPROACH
            centre = outer_lane(zone_at(horizon, line.s), outward) * width
            if passing and not is_obstructed(estimate, centre, start - opening, line.end + opening):
                edge = centre + outward * horizon.sway
                size = _close((start, line.end), edge, outward, True, opening, size, table)
    return size


@kernel
def _close(
    stretch: tuple[float, float],
    n: float,
    outward: float,
    oncoming: bool,
    opening: float,
    size: int,
    table: Obstacles,
) -> int:
    """Close all that lies outward of `n`. A stretch next to a like one extends that."""
    (start, end), side, row = stretch, side_towards(-outward), size
    for earlier in range(table.size, size):
        edge = table.boxes[earlier, 0].ends[0].edge
        if start < edge[AHEAD] + opening and edge[BEHIND] < end + opening and edge[side] == n:
            row, start, end = earlier, min(start, edge[BEHIND]), max(end, edge[AHEAD])
    if row == len(table.headers):
        return size
    begin_obstacle(table.headers[row], table.boxes[row], Source.CLOSED_LANE.value, 0, 0.0)
    table.headers[row].standing, table.headers[row].oncoming = True, oncoming
    for box in table.boxes[row]:
        box.active, box.open[opposite(side)] = True, False
        for outline in box.ends:
            outline.edge[BEHIND], outline.edge[AHEAD] = start, end
            outline.edge[RIGHT], outline.edge[LEFT] = -FAR, FAR
            outline.edge[side] = n
    return max(size, row + 1)


@kernel
def is_obstructed(estimate: Estimate, centre: float, start: float, end: float) -> bool:
    """Whether something is parked in the lane at `centre`, within a stretch of the route."""
    obstructed = False
    for user in users_of(estimate):
        in_lane = abs(user.n - centre) < 0.5 * (estimate.road.lane_width + user.width)
        obstructed |= user.parked and in_lane and start - 0.5 * user.length < user.s < end
    return obstructed
