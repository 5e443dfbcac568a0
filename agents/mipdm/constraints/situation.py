"""What the rules read, and the margins that several of them refer to."""

from typing import NamedTuple

from mipdm_gym.jit.records import Array
from mipdm_gym.vehicle import VehicleRecord

from ..body import is_vulnerable
from ..boxes import BEHIND, OUTWARD, RIGHT, Boxes, Obstacle, Source, time_of
from ..constants import TRACKING_ERROR
from ..estimate import Estimate, frame_of
from ..horizon import Horizon
from ..kernels import kernel, view
from ..settings import MipdmSettings


class Situation(NamedTuple):
    estimate: Estimate
    vehicle: VehicleRecord
    settings: MipdmSettings
    horizon: Horizon  # what is within reach, by the speed limits and the lanes alone
    headers: Array[Obstacle]  # the predicted road users and the closed lanes
    cores: Array[Boxes]  # their boxes, grown by our own body


@kernel
def shortest_gap(vehicle: VehicleRecord, horizon: Horizon) -> float:
    """m between two cores, below which we could not enter the gap, stop and leave again."""
    return vehicle.length + horizon.lane_width


@kernel
def angle_in_bend(estimate: Estimate, vehicle: VehicleRecord, s: float) -> float:
    """The angle off its path that moves the body's corners out as far as a bend does, rad."""
    return abs(frame_of(estimate, s).curvature) * (vehicle.rear_axle + 0.25 * vehicle.length)


@kernel
def margin_along(situation: Situation, row: int, step: int, end: int, side: int) -> float:
    """The soft margin behind or ahead of an obstacle: a distance, and a time at its speed."""
    header, box, margins = (
        situation.headers[row],
        situation.cores[row][step],
        situation.settings.margins,
    )
    if header.source == Source.CLOSED_LANE.value:
        return margins.line if side == BEHIND else 0.0
    margin = margins.along
    if not (header.standing or box.crossing):
        margin += margins.along_growth * time_of(box, situation.horizon.stages, step, end)
    headway = margins.leader_headway if side == BEHIND else margins.follower_headway
    return margin + headway * box.speed


@kernel
def margin_across(situation: Situation, row: int, step: int, end: int, side: int) -> float:
    """The soft margin to the right or the left of an obstacle.

    A neighbour does not push us off the centre of the next lane. What stands does, except in a
    turn, where our body needs the whole lane.
    """
    header, margins, vehicle = situation.headers[row], situation.settings.margins, situation.vehicle
    if header.source == Source.CLOSED_LANE.value:
        return margins.least_across
    if is_vulnerable(header.kind):
        return margins.across_unprotected
    edge = situation.cores[row][step].ends[end].edge
    to_centre = (-OUTWARD[side] * edge[side]) % situation.horizon.lane_width
    if to_centre >= margins.across:
        return margins.across
    swing = 0.5 * vehicle.length * angle_in_bend(situation.estimate, vehicle, edge[BEHIND])
    if swing > TRACKING_ERROR:
        return to_centre
    return min(
        margins.across, margins.across if header.standing else max(to_centre, margins.least_across)
    )


@view
def final_edges(situation: Situation, row: int) -> Array[float]:
    """Those of a core at the end of the horizon."""
    return situation.cores[row][-1].ends[1].edge


@kernel
def final_margin(situation: Situation, row: int, side: int) -> float:
    last = situation.horizon.steps - 1
    if side < RIGHT:
        return margin_along(situation, row, last, 1, side)
    return margin_across(situation, row, last, 1, side)
