"""The roads that a scenario file states: lines with edges, zones back to back, and crossings."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from mipdm_gym.road import Line
from mipdm_gym.scene import FAR
from mipdm_gym.settings import Mistake

from ..maps.lines import SIDES, stations
from ..maps.road import Crossing, Road, Zone
from ..maps.signals import Signal
from . import shapes
from .schema import CrossingSpec, RoadSpec, ScenarioSpec, Segment, SideRoadSpec
from .values import Spread

# Lengths and speeds are scaled.
LANE_WIDTH = 3.5  # m
SPEED_LIMIT = 14.0  # m/s
RUN_OUT = 300.0  # m of straight road before and after the main road
SIDE_ROAD_LENGTH = 600.0  # m
TAPER = 20.0  # m in which a lane opens before its zone, or closes after it
SET_BACK = 2.0  # m from a stop line to the street that crosses
ZEBRA_LENGTH = 5.0  # m
ALL_RED = 3.0  # s between one road's green and the other's
_WAITS = {"stop": 0.5, "turns": 3.0}  # s
_TIGHTEST = 0.95  # of a bend's radius may be covered by the road


@contextmanager
def within(*place: str | int) -> Iterator[None]:
    """Mistakes raised inside are about what stands at `place`."""
    try:
        yield
    except Mistake as mistake:
        raise Mistake(str(mistake), *place, *mistake.place) from None


def build_roads(spec: ScenarioSpec, scale: float) -> tuple[Road, ...]:
    """The main road, and then every side road and street."""
    builder = _Builder(spec.road, SIDES[spec.drive_on], scale)
    with within("road"):
        line = shapes.trace(spec.road, scale)
        if spec.road.shape:
            line = shapes.placed(
                line, spec.road.shape, 0.0, (0.0, 0.0, math.radians(spec.road.angle))
            )
        elif spec.road.angle:
            raise Mistake("does not apply to points, which are in place already", "angle")
        builder.add("", spec.road, line, RUN_OUT * scale)
    for index, side in enumerate(spec.side_roads):
        with within("side_roads", index):
            builder.add(side.name, side, _side_line(side, builder.roads[0], spec.road, scale))
    return tuple(builder.roads)


def _side_line(spec: SideRoadSpec, main: Road, written: RoadSpec, scale: float) -> Line:
    if spec.points is not None:
        for key in sorted({"at", "offset", "angle", "start"} & spec.model_fields_set):
            raise Mistake("does not apply to points, which are in place already", key)
        return shapes.trace(spec, scale)
    if spec.at is None:
        raise Mistake("a side road needs `at`, its place on the main road, or points")
    check_on(main.span, spec.at, "at")
    shape = spec.shape or (Segment(straight=SIDE_ROAD_LENGTH * scale),)
    line = shapes.trace(spec.model_copy(update={"shape": shape}), scale)
    length = stations(line)[-1]
    start = -0.5 * length if spec.start is None else spec.start
    if -start > length + line.spacing:
        raise Mistake(f"the road is only {length:g} m long, so it never gets to s = 0", "start")
    x, y, heading = shapes.pose_at(main.line, spec.at, spec.offset, written.shape)
    return shapes.placed(line, shape, start, (x, y, heading + math.radians(spec.angle)))


def check_on(span: tuple[float, float], s: float, *place: str | int) -> None:
    """Refuse an `s` that is not between a road's ends."""
    if not span[0] - 1e-6 <= s <= span[1] + 1e-6:
        raise Mistake(f"{s:g} is off the road, which runs from {span[0]:g} to {span[1]:g}", *place)


class _Builder:
    def __init__(self, main: RoadSpec, side: int, scale: float) -> None:
        self.side, self.scale = side, scale
        self.lane_width = main.lane_width or LANE_WIDTH * scale
        self.speed_limit = main.speed_limit or SPEED_LIMIT * scale
        self.signals = count()
        self.roads: list[Road] = []

    def add(self, name: str, spec: RoadSpec, line: Line, run_out: float = 0.0) -> None:
        if any(road.name == name for road in self.roads):
            raise Mistake(f"there is already a road called {name!r}")
        span = (line.start, float(stations(line)[-1]))
        width = spec.lane_width or self.lane_width
        zones = _zones(spec, spec.speed_limit or self.speed_limit, span)
        line = shapes.extended(line, run_out)
        crossings = [self.crossing(crossing, width) for crossing in spec.crossings]
        ordered = tuple(sorted(crossings, key=lambda crossing: crossing.s))
        lanes = (spec.lanes, spec.oncoming_lanes)
        road = Road(name, line, span, width, *lanes, zones, ordered, side=self.side)
        _set_edges(road, TAPER * self.scale)
        _check_bends(road, "points" if spec.points else "shape")
        self.roads.append(road)
        for index, crossing in enumerate(crossings):
            with within("crossings", index):
                check_on(span, crossing.s, "s")
                if any(other.s <= crossing.s < other.end for other in crossings[:index]) or any(
                    crossing.s <= other.s < crossing.end for other in crossings[:index]
                ):
                    raise Mistake("overlaps an earlier crossing")
                if street := spec.crossings[index].street:
                    self.add_street(street, road, crossing)

    def crossing(self, spec: CrossingSpec, lane_width: float) -> Crossing:
        usual = 2 * (lane_width + SET_BACK * self.scale)
        length = spec.length or (ZEBRA_LENGTH * self.scale if spec.control == "zebra" else usual)
        light = None
        if spec.control == "light":
            cycle = spec.green + spec.red
            phase = spec.phase or Spread(0.0, 0.0, cycle)
            light = Signal.timed(spec.green, spec.red, cycle, group=next(self.signals), shift=phase)
        wait = _WAITS.get(spec.control, 0.0) if spec.wait is None else spec.wait
        return Crossing(spec.s, spec.s + length, spec.control, wait, light)

    def add_street(self, name: str, road: Road, crossing: Crossing) -> None:
        """It runs towards the road's kerb, with s = 0 in the middle of the road."""
        middle = 0.5 * (crossing.s + crossing.end)
        at = stations(road.line)
        right, left = (np.interp(middle, at, road.line.points[edge]) for edge in ("right", "left"))
        x, y, heading = shapes.pose_at(road.line, middle, 0.5 * (right + left))
        back = 0.5 * road.lane_width
        across = heading - self.side * math.pi / 2
        pose = (x - back * math.cos(heading), y - back * math.sin(heading), across)
        length = SIDE_ROAD_LENGTH * self.scale
        spec = RoadSpec(
            shape=(Segment(straight=length),), oncoming_lanes=1, lane_width=road.lane_width
        )
        self.add(
            name, spec, shapes.placed(shapes.trace(spec, self.scale), None, -0.5 * length, pose)
        )
        light = crossing.light
        if light:
            green = light.start  # the road's light turns green at 0
            if light.cycle - green <= 3 * ALL_RED:
                raise Mistake(f"the street gets no green unless red is over {3 * ALL_RED:g} s")
            timing = (-ALL_RED, green + 2 * ALL_RED, light.cycle)
            light = Signal.timed(*timing, group=light.group, shift=light.shift)
        if crossing.control in ("light", "turns"):
            reach = float(0.5 * (left - right) + SET_BACK * self.scale)
            own = replace(crossing, s=-reach, end=reach, light=light)
            self.roads[-1] = replace(self.roads[-1], crossings=(own,))


def _zones(spec: RoadSpec, speed_limit: float, span: tuple[float, float]) -> tuple[Zone, ...]:
    """Lay the written zones over the road's own rules, and join neighbours that are alike."""
    first, last = span if spec.closed else (-FAR, FAR)
    stretches = []
    for index, written in enumerate(spec.zones):
        start = first if written.start is None else written.start
        end = last if written.end is None else min(written.end, last)
        with within("zones", index):
            if start >= end:
                raise Mistake("should end after it starts")
            if spec.closed:
                check_on(span, start, "start")
            for key in ("first_lane", "last_lane"):
                check_lane(getattr(written, key) or 0, 0, spec.lanes - 1, key)
        stretches.append(
            (start, end, written.model_dump(exclude={"start", "end"}, exclude_none=True), index)
        )
    zones: list[Zone] = []
    for start, end in pairwise(sorted({first, last, *(s for z in stretches for s in z[:2])})):
        zone = Zone(start, end, speed_limit, spec.lane_changes, 0, spec.lanes - 1, 0)
        for low, high, rules, index in stretches:
            if low <= start < high:
                zone = replace(zone, **rules)
                if zone.first_lane > zone.last_lane:
                    raise Mistake(
                        f"leaves no lane from s = {max(start, span[0]):g}", "zones", index
                    )
        if zones and zones[-1].is_like(zone):
            zone = replace(zone, start=zones.pop().start)
        zones.append(zone)
    if len(zones) == 1:
        return (replace(zones[0], start=-FAR, end=FAR),)
    if spec.closed and zones[0].is_like(zones[-1]):
        zones[0] = replace(zones[0], start=zones[-1].start - (last - first))
        zones.pop()
    return tuple(zones)


def check_lane(lane: int, first: int, last: int, *place: str | int, where: str = "") -> None:
    """Refuse a lane that is not there."""
    if not first <= lane <= last:
        there = f"only lane {first}" if first == last else f"lanes {first} to {last}"
        raise Mistake(f"lane {lane} does not exist{where}; the road has {there}", *place)


def _set_edges(road: Road, taper: float) -> None:
    """The tarmac covers each zone's lanes, and tapers outside the zone."""
    s = stations(road.line)
    inner, outer = np.full(len(s), np.inf), np.full(len(s), -np.inf)
    for zone in road.zones:
        outermost = zone.last_lane + zone.passing_lanes
        if road.oncoming_lanes:
            outermost = max(outermost, road.lanes + road.oncoming_lanes - 1)
        for lap in {-road.lap, 0.0, road.lap}:
            outside = np.maximum(np.maximum(zone.start + lap - s, s - zone.end - lap), 0.0) / taper
            inner = np.minimum(inner, zone.first_lane - 0.5 + outside)
            outer = np.maximum(outer, outermost + 0.5 - outside)
    right, left = (inner, outer) if road.side > 0 else (-outer, -inner)
    road.line.points["right"] = right * road.lane_width
    road.line.points["left"] = left * road.lane_width


def _check_bends(road: Road, key: str) -> None:
    points = road.line.points
    covered = np.maximum(
        points["curvature"] * points["left"], points["curvature"] * points["right"]
    )
    worst = int(np.argmax(covered))
    if covered[worst] > _TIGHTEST:
        radius, s = 1.0 / abs(points["curvature"][worst]), stations(road.line)[worst]
        cause = f"the bend at s = {s:.1f} has a radius of {radius:.2g} m, too tight for the lanes"
        raise Mistake(cause, key)
