"""The program of the paper's section 3, one function to a family of constraints.

`settings.corrections` switches between the published form of a family and the corrected one.
Positions `s` count from the ego vehicle's present one. The variables of a step (its inputs,
decisions and slacks) stand in the stage that the step leads to, so stage 0 is all constants.
"""

import math
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from mipdm_gym.scene import MAX_ZONES
from mipdm_gym.vehicle import Vehicle

from .avoidance import add_sampled_avoidance, add_stepwise_avoidance
from .columns import Columns
from .goal import Aim, add_goal
from .program import Program, Term
from .settings import MipdmSettings

_CONE_LEFT = 0.25  # of the steering cone, which a bend always leaves
_TYPICAL_LAG = 25.0  # m behind the reference, where the linear cost meets the quadratic one
_LARGEST_ERROR = 1e4
_COMMITMENT_TIME = 3.0  # s
_SLIGHT = 0.05
_SWERVE = 1.2  # m/s², half the lateral acceleration with which a plan may start
_LINE_CLEARANCE = 0.5  # m
_AFTER_ARRIVAL = 0.02  # of the position's weight


@dataclass
class Numbers:
    """What changes from one replanning to the next."""

    stages: np.ndarray  # `STAGE`s
    zones: np.ndarray  # `ZONE`s
    boxes: np.ndarray  # `BOX`es by slot and step
    outlook: Any  # an `OUTLOOK`
    aim: Aim
    lane_width: float  # m
    acceleration: float  # m/s², the present one
    since_lane_change: float  # s
    calm: float  # 1, or 0 in an emergency, which drops all that is only precaution
    tick: int  # how many steps have passed since the episode began
    planned_changes: np.ndarray  # what the last plan did in each step: 1 is left, -1 is right


class Formulation:
    """`program.problem` is the MIQP for the numbers that `update` was last given."""

    def __init__(self, settings: MipdmSettings, vehicle: Vehicle, numbers: Numbers) -> None:
        self.settings, self._vehicle = settings, vehicle
        self.columns = Columns(settings)
        with np.errstate(all="ignore"):  # only the pattern is taken from these numbers
            self.program = Program(
                self.columns.stage, self.columns.integer, lambda p: self._write(p, numbers)
            )

    def update(self, numbers: Numbers) -> None:
        self.program.update(lambda program: self._write(program, numbers))

    def _write(self, program: Program, numbers: Numbers) -> None:
        x, settings, corrections = self.columns, self.settings, self.settings.corrections
        times = numbers.stages["time"]
        dt = times[1:] - times[:-1]
        add_bounds(program, x, numbers, settings)
        add_vehicle_model(program, x, dt, settings)
        add_steering_cone(program, x, numbers, settings, self._vehicle)
        add_lane_bounds(program, x, numbers, settings)
        if corrections.compact:
            add_compact_lane_changes(program, x, numbers, settings)
        else:
            add_lane_changes(program, x, settings)
            add_lane_change_timer(program, x, numbers, dt, settings)
        add_avoidance = add_stepwise_avoidance
        if not corrections.between_samples:
            add_avoidance = add_sampled_avoidance
        add_avoidance(program, x, numbers.boxes, numbers.stages["s"][0])
        add_zones(program, x, numbers, settings)
        add_zone_lane_change_rule(program, x, numbers, settings)
        add_cost(program, x, numbers, dt, settings)
        add_goal(program, x, numbers.aim, numbers.stages["s"][0], settings.weights.goal)


def add_bounds(program: Program, x: Columns, numbers: Numbers, settings: MipdmSettings) -> None:
    """Equations (22) and (23), narrowed to what is within reach, and the initial state."""
    stages, outlook, limits = numbers.stages, numbers.outlook, settings.limits
    origin = stages["s"][0]
    program.bound(x.s, stages["s_min"] - origin, stages["s_max"] - origin)
    program.bound(x.v, stages["v_min"], stages["v_max"])
    program.bound(x.n, stages["n_min"], stages["n_max"])
    program.bound(x.lane, outlook["first_lane"], outlook["last_lane"])
    program.bound(x.a, -outlook["braking"], limits.acceleration)
    program.bound(x.vn, -limits.lateral_speed, limits.lateral_speed)
    program.bound(x.change[1:], 0.0, 1.0)
    if settings.corrections.exact_model and numbers.calm:  # a real car cannot jump sideways
        gained, now = _SWERVE * stages["time"][1], outlook["lateral_speed"]
        least, most = min(now - gained, 0.0), max(now + gained, 0.0)
        program.bound(x.vn[1], max(least, -limits.lateral_speed), min(most, limits.lateral_speed))
    present = (outlook["lane"], numbers.acceleration, outlook["lateral_speed"])
    program.bound(np.array([x.lane[0], x.a[0], x.vn[0]]), present, present)


def add_vehicle_model(program: Program, x: Columns, dt: Any, settings: MipdmSettings) -> None:
    """Equation (2). Its forward Euler step fixes the next position before any input acts."""
    lag = 0.5 * dt * dt if settings.corrections.exact_model else 0.0
    program.constrain(0.0, [(-1.0, x.s[1:]), (1.0, x.s[:-1]), (dt, x.v[:-1]), (lag, x.a[1:])], 0.0)
    program.constrain(0.0, [(-1.0, x.v[1:]), (1.0, x.v[:-1]), (dt, x.a[1:])], 0.0)
    program.constrain(0.0, [(-1.0, x.n[1:]), (1.0, x.n[:-1]), (dt, x.vn[1:])], 0.0)


def add_steering_cone(
    program: Program, x: Columns, numbers: Numbers, settings: MipdmSettings, vehicle: Vehicle
) -> None:
    """Equation (6): a bend uses up some of the steering."""
    cone = settings.limits.steering_cone
    most = (1.0 - _CONE_LEFT) * cone
    bend = np.minimum(np.maximum(vehicle.rear_axle * numbers.stages["curvature"][:-1], -most), most)
    late = 0.5 if settings.corrections.exact_model else 0.0  # the step's mean speed, or its first
    for sign in (1.0, -1.0):
        slope = sign * bend - cone
        terms = [(sign, x.vn[1:]), ((1.0 - late) * slope, x.v[:-1]), (late * slope, x.v[1:])]
        program.constrain(-np.inf, terms, 0.0)


def add_lane_bounds(
    program: Program, x: Columns, numbers: Numbers, settings: MipdmSettings
) -> None:
    """Equation (7)."""
    width, stages = numbers.lane_width, numbers.stages
    half, lane = 0.5 * width, [(1.0, x.n[1:]), (-width, x.lane[1:])]
    if not settings.corrections.zone_edges:
        program.constrain(-half, lane, half)
        return
    # The vehicle may be outside its lane, in a lane change that runs late. It needs time to return.
    cone = settings.limits.steering_cone * (stages["s_min"][1:] - stages["s"][0])
    returned = 0.5 * np.minimum(cone, settings.limits.lateral_speed * stages["time"][1:])
    needed = abs(stages["n"][0] - width * numbers.outlook["lane"]) + _SLIGHT - returned
    # Where the line may not be crossed, a tracking error must not cross it either.
    inset = numbers.calm * np.minimum(_LINE_CLEARANCE * stages["time"][1:], _LINE_CLEARANCE)
    inset = np.minimum(np.maximum(half - needed, 0.0), inset)
    solid = [(inset * (1.0 - c), x.zone[1:, j]) for j, c in enumerate(numbers.zones["changes"])]
    half = np.maximum(half, needed)
    program.constrain(-np.inf, [*lane, *solid], half)
    program.constrain(-np.inf, [(-1.0, x.n[1:]), (width, x.lane[1:]), *solid], half)


def add_lane_changes(program: Program, x: Columns, settings: MipdmSettings) -> None:
    """Equations (9) and (10a), in lanes and not in metres."""
    up, down, shift = x.up[1:], x.down[1:], x.shift[1:]
    program.bound(shift, -1.0, 1.0)
    program.constrain(0.0, [(1.0, shift), (1.0, up), (1.0, down)], np.inf)
    program.constrain(-np.inf, [(1.0, shift), (-1.0, up), (-1.0, down)], 0.0)
    program.constrain(-1.0, [(1.0, shift), (-2.0, up)], np.inf)
    program.constrain(-np.inf, [(1.0, shift), (2.0, down)], 1.0)
    program.constrain(0.0, [(-1.0, x.lane[1:]), (1.0, x.lane[:-1]), (1.0, shift)], 0.0)


def add_lane_change_timer(
    program: Program, x: Columns, numbers: Numbers, dt: Any, settings: MipdmSettings
) -> None:
    """Equations (12) and (13)."""
    interval = settings.limits.lane_change_interval
    since = min(numbers.since_lane_change + _SLIGHT, interval)
    longest = since + numbers.stages["time"]
    program.bound(x.timer, 0.0, longest)
    program.bound(x.timer[0], since, since)
    up, down, big = x.up[1:], x.down[1:], longest[1:]
    growth = [(1.0, x.timer[1:]), (-1.0, x.timer[:-1])]
    program.imply([up, down], [(1.0, x.timer[1:])], 0.0)
    program.constrain(dt, [*growth, (big, up), (big, down)], np.inf)
    program.constrain(-np.inf, growth, dt)
    program.imply([up, down], [(-1.0, x.timer[:-1])], -interval)


def add_compact_lane_changes(
    program: Program, x: Columns, numbers: Numbers, settings: MipdmSettings
) -> None:
    """The same choices as (9) to (13) without their auxiliary variables, and a tighter relaxation.

    Any steps that are too close together for two lane changes share one.
    """
    limits, up, down = settings.limits, x.up[1:], x.down[1:]
    program.constrain(0.0, [(-1.0, x.lane[1:]), (1.0, x.lane[:-1]), (1.0, up), (-1.0, down)], 0.0)
    window = min(math.ceil(limits.lane_change_interval / settings.step - 1e-9) + 1, len(up))
    spans = [slice(first, len(up) - window + 1 + first) for first in range(window)]
    program.constrain(-np.inf, [(1.0, one[span]) for span in spans for one in (up, down)], 1.0)
    waited = numbers.since_lane_change + numbers.stages["time"][:-1] + _SLIGHT
    # Far ahead, the exact moment hardly matters, and halving the choices halves the search.
    offered = numbers.stages["time"][:-1] < limits.coarse_after
    offered[numbers.tick % 2 :: 2] = True
    program.bound(x.change[1:], 0.0, (offered & (waited >= limits.lane_change_interval))[:, None])


def add_zones(program: Program, x: Columns, numbers: Numbers, settings: MipdmSettings) -> None:
    """Equations (17), (18) and (20): the zone of each stage, its speed limit and its lanes."""
    stages, zones = numbers.stages, numbers.zones
    origin = stages["s"][0]
    program.bound(x.zone[1:], 0.0, 1.0)
    program.bound(x.zone[0, np.searchsorted(zones["end"][:-1], origin)], 1.0, 1.0)
    program.choose_one(x.zone[1:])
    program.imply([x.zone[1:]], [(1.0, x.s[1:, None])], zones["end"] - origin)
    program.imply([x.zone[1:]], [(-1.0, x.s[1:, None])], origin - zones["start"])

    def less_zones(values: np.ndarray, members: np.ndarray) -> list[Term]:
        return [(-values[..., j], members[:, j]) for j in range(MAX_ZONES)]

    limit = np.maximum(zones["limit"], stages["v_slowing"][1:, None])
    limit = np.minimum(limit, stages["v_max"][1:, None])
    program.constrain(-np.inf, [(1.0, x.v[1:]), *less_zones(limit, x.zone[1:])], 0.0)
    if settings.corrections.zone_edges:  # a limit holds at both ends of a step that touches it
        program.constrain(-np.inf, [(1.0, x.v[1:]), *less_zones(limit, x.zone[:-1])], 0.0)
        program.constrain(-np.inf, [(1.0, x.v[1:-1]), *less_zones(limit[:-1], x.zone[2:])], 0.0)
    program.constrain(0.0, [(1.0, x.lane[1:]), *less_zones(zones["first"], x.zone[1:])], np.inf)
    program.constrain(-np.inf, [(1.0, x.lane[1:]), *less_zones(zones["last"], x.zone[1:])], 0.0)


def add_zone_lane_change_rule(
    program: Program, x: Columns, numbers: Numbers, settings: MipdmSettings
) -> None:
    """Equations (10b) and (19).

    Their count runs from the start of the horizon, so a plan that has changed lane may not enter
    a zone without lane changes. The correction limits each step instead.
    """
    most, allowed = settings.limits.lane_changes, numbers.zones["changes"]
    change = [(1.0, x.up[1:]), (1.0, x.down[1:])]
    if settings.corrections.lane_changes_by_step:
        for members in (x.zone[:-1], x.zone[1:]):
            zones = [(-allowed[j], members[:, j]) for j in range(MAX_ZONES)]
            program.constrain(-np.inf, [*change, *zones], 0.0)
        program.constrain(-np.inf, [(1.0, one) for one in x.change[1:].reshape(-1, 1)], most)
    else:
        program.bound(x.count[1:], 0.0, most)
        program.constrain(0.0, [(-1.0, x.count[1:]), (1.0, x.count[:-1]), *change], 0.0)
        zones = [(-most * allowed[j], x.zone[1:, j]) for j in range(MAX_ZONES)]
        program.constrain(-np.inf, [(1.0, x.count[1:]), *zones], 0.0)


def add_cost(
    program: Program, x: Columns, numbers: Numbers, dt: Any, settings: MipdmSettings
) -> None:
    """The seven terms of equation (24), then comfort."""
    weights, stages, width, aim = settings.weights, numbers.stages, numbers.lane_width, numbers.aim
    origin, share = stages["s"][0], dt / settings.step
    errors = count()

    def add_distance(weight: Any, terms: list[Term], low: Any, high: Any) -> None:  # equation (25)
        error = x.error[1:, next(errors)]
        program.bound(error, 0.0, _LARGEST_ERROR)
        program.price(error, weight)
        program.constrain(-np.inf, [*terms, (-1.0, error)], high)
        program.constrain(low, [*terms, (1.0, error)], np.inf)

    def add_error(weight: Any, terms: list[Term], target: Any) -> None:
        if settings.cost == "linear":
            add_distance(weight, terms, target, target)
        else:
            program.square(weight, terms, target)

    pace = weights.position * (_TYPICAL_LAG if settings.cost == "linear" else 1.0)
    reference = stages["s_reference"][1:] - origin
    if settings.limits.lag is not None:
        # A reference that ran away from a waiting vehicle would make every metre worth a risk.
        reference = np.minimum(reference, stages["s"][1:] - origin + settings.limits.lag)
    add_error(pace * np.where(aim.arrived, _AFTER_ARRIVAL, 1.0), [(1.0, x.s[1:])], reference)
    add_error(weights.lane_centre, [(1.0, x.n[1:]), (-width, x.lane[1:])], 0.0)
    add_error(weights.acceleration * share, [(1.0, x.a[1:])], 0.0)
    add_error(weights.lateral_speed * share, [(1.0, x.vn[1:])], 0.0)
    program.price(x.change[1:], weights.lane_change)
    preference = width * (weights.preferred_lane + weights.goal * aim.arrived)
    add_distance(preference, [(1.0, x.lane[1:])], *aim.lanes)
    # All that the whole plan could gain from one metre must cost less than a metre of margin.
    gain = 2.0 * weights.position * max(reference.sum(), _TYPICAL_LAG * len(reference))
    margins = settings.margins
    price = max(weights.margin, 2.0 * gain) * np.array([margins.along, margins.across])
    program.price(x.slack[1:], np.maximum(price, 2.0 * gain))

    add_error(weights.jerk, [(1.0, x.a[1:]), (-1.0, x.a[:-1])], 0.0)
    add_error(weights.lateral_acceleration / share, [(1.0, x.vn[1:]), (-1.0, x.vn[:-1])], 0.0)
    # A discount on what the last plan was about to do keeps near ties from flipping.
    soon = weights.commitment * (stages["time"][:-1] < _COMMITMENT_TIME)
    program.price(x.up[1:], -soon * (numbers.planned_changes > 0))
    program.price(x.down[1:], -soon * (numbers.planned_changes < 0))
