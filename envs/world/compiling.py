"""Writing vehicles, roads and goals into the records that the kernels read."""

import math
from typing import Any

import numpy as np

from mipdm_gym.errors import UserError
from mipdm_gym.scene import FAR
from mipdm_gym.vehicle import Vehicle, full_steering

from ..maps.lines import stations
from ..maps.road import Goal, Road
from .records import KEPT_COMMANDS, MAX_RED_PHASES, MAX_ROAD_ZONES, MAX_STOP_LINES, ROAD_CELLS

LONGEST_DROPOUT = 1.0  # s
_OFFSET_SHARE = 0.5  # of a full steering action, that a limited offset may take
_ROUNDING = 1e-9  # of a step


class TooLargeError(ValueError):
    """A road that does not fit its record."""


def fill(record: Any, **values: Any) -> None:
    """Set some fields of a record."""
    for name, value in values.items():
        record[name] = value


def write_vehicle(
    settings: Any, vehicle: Vehicle, dt: float, substep: float, substeps: int
) -> None:
    """Fill in what a `records.Settings` says of the ego vehicle and its physics."""
    delay_steps = math.floor(vehicle.delay / dt + _ROUNDING)
    if delay_steps + 2 > KEPT_COMMANDS:
        raise UserError(f"vehicle: delay may be at most {KEPT_COMMANDS - 2} steps of {dt:g} s")
    rest = vehicle.delay / dt - delay_steps
    fill(settings, dt=dt, substep=substep, substeps=substeps)
    fill(settings, scale=vehicle.scale, vehicle=vehicle.record()[0])
    fill(settings, delay_steps=delay_steps, delay_substeps=rest * substeps * (rest > _ROUNDING))
    lags = {"steering": vehicle.steering_lag, "acceleration": vehicle.acceleration_lag}
    for name, lag in lags.items():
        settings[f"{name}_response"] = -math.expm1(-substep / lag) if lag else 1.0


def write_dropout(settings: Any, share: float) -> None:
    """Set the dropout of a `records.Settings` that has its `dt`."""
    longest = math.floor(LONGEST_DROPOUT / settings["dt"] + _ROUNDING)
    if share > (most := longest / (longest + 1)):
        raise UserError(
            f"dropout can be at most {math.floor(100 * most) / 100:g} with steps of "
            f"{settings['dt']:g} s, since a road user is detected again after {LONGEST_DROPOUT:g} s"
        )
    fill(settings, dropout=share, longest_dropout=longest)


def steering_offset(settings: Any, vehicle: Vehicle, road: Road) -> float:
    """The size of the steering offset on a route, rad.

    A full action steers less the faster the vehicle goes, so the route's top speed sets the limit.
    """
    offset = float(settings["noise"]["steering_offset"])
    if not settings["limits_offset"]:
        return offset
    speed = min(max(zone.speed_limit for zone in road.zones), vehicle.max_speed)
    return min(offset, _OFFSET_SHARE * full_steering(vehicle, speed))


def write_goal(record: Any, goal: Goal, step_limit: int, ends_episode: bool) -> None:
    """Fill in a `records.Goal`."""
    fill(record, **goal._asdict(), step_limit=step_limit, ends_episode=ends_episode)


def write_heights(record: Any, road: Road, first: float, last: float) -> None:
    """Give a `records.Road` the heights between two `s`."""
    fill(record, first_height=first, height_spacing=0.0)
    if road.heights is not None:
        s = np.linspace(first, last, ROAD_CELLS)
        heights = np.interp(s, stations(road.line), road.heights)
        fill(record, height_spacing=s[1] - s[0], heights=heights)


def write_road(record: Any, road: Road, first_point: int = 0) -> None:
    """Fill in a `records.Road`, whose line starts at `first_point` of the world's points."""
    line, s = road.line, stations(road.line)
    reds = [crossing.light.red_phases() if crossing.light else [] for crossing in road.crossings]
    for what, count, most in (
        ("zones", len(road.zones), MAX_ROAD_ZONES),
        ("stop lines", len(road.crossings), MAX_STOP_LINES),
        ("red phases in the cycles of its lights", sum(map(len, reds)), MAX_RED_PHASES),
    ):
        if count > most:
            raise TooLargeError(f"its route has {count} {what}; the limit is {most}")
    fill(record, start=line.start, spacing=line.spacing, lap=road.lap, side=road.side)
    fill(record, first_point=first_point, end_point=first_point + len(s))
    fill(record, lane_zero=road.lane_zero, lane_width=road.lane_width)
    fill(record, zone_count=len(road.zones), line_count=len(road.crossings))
    record["cells_per_metre"] = ROAD_CELLS / (s[-1] - s[0])
    if road.lane_widths is not None:
        middles = s[0] + (np.arange(ROAD_CELLS) + 0.5) / record["cells_per_metre"]
        fill(record, lane_width=0.0, lane_widths=np.interp(middles, s, road.lane_widths))
    write_heights(record, road, s[0], s[-1])
    for slot, zone in enumerate(road.zones):
        fill(record["zones"][slot], **vars(zone))
    used = 0
    for slot, (crossing, phases) in enumerate(zip(road.crossings, reds, strict=True)):
        stop = record["lines"][slot]
        fill(stop, s=crossing.s, end=crossing.end, wait=crossing.wait, has_conflicts=True)
        fill(stop, must_stop=crossing.must_stop, gives_way=crossing.gives_way)
        fill(stop, takes_turns=crossing.control == "turns")
        fill(stop, first_red=used, end_red=used + len(phases))
        if light := crossing.light:
            fill(stop, signal=light.group, cycle=light.cycle if light.opens else 4 * FAR)
        for phase in phases:
            record["red_phases"][used] = phase
            used += 1
