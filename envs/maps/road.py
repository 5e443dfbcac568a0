"""A road as its driver meets it: a reference line, with zones back to back and crossings.

A route through a `Map` becomes a `Road`, and a scenario file states its roads directly. Lanes are
counted from the kerb towards the oncoming traffic, on either driving side.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mipdm_gym.road import Line
from mipdm_gym.scene import FAR

from .lines import reversed_line, stations
from .signals import Signal

if TYPE_CHECKING:
    from .graph import Map


@dataclass(frozen=True)
class Zone:
    """A stretch with one set of rules. On an open road the first and last reach to ±FAR."""

    start: float  # m
    end: float  # m
    speed_limit: float  # m/s
    lane_changes: bool
    first_lane: int
    last_lane: int
    passing_lanes: int
    # Where only some markings are solid. Bit k is the one after lane `first_lane + k`.
    solid_outward: int = 0  # not to be crossed away from the kerb
    solid_inward: int = 0  # not to be crossed towards it

    def is_like(self, other: "Zone") -> bool:
        """Whether the same rules hold in both."""
        return replace(self, start=other.start, end=other.end) == other


@dataclass(frozen=True)
class Crossing:
    """A stop line at `s`, and the area up to `end`. Oncoming traffic has its line at `end`."""

    s: float  # m
    end: float  # m
    control: str  # stop, give_way, light, zebra or turns
    wait: float = 0.0  # s
    light: Signal | None = None
    permissive: bool = False  # whether others have right of way even when the light is green

    @property
    def must_stop(self) -> bool:
        return self.control in ("stop", "turns")

    @property
    def gives_way(self) -> bool:
        return self.permissive or self.control not in ("light", "turns")


@dataclass(frozen=True)
class Road:
    """Lane k has its centre at n = lane_zero + side * k * lane_width."""

    name: str  # empty for the ego vehicle's route
    line: Line  # with the edges of the tarmac
    span: tuple[float, float]  # the s of its ends, without any straight run-out
    lane_width: float  # m; the mean, if it varies
    lanes: int
    oncoming_lanes: int
    zones: tuple[Zone, ...]
    crossings: tuple[Crossing, ...]
    lane_zero: float = 0.0  # m; not 0 only in what `oncoming` returns
    side: int = 1  # one of SIDES
    lane_widths: np.ndarray | None = None  # m, at each point of the line, if they vary
    heights: np.ndarray | None = None  # m, at each point of the line, if the map has any

    @property
    def lap(self) -> float:
        """The length of a closed road, m; 0 for an open one."""
        return self.span[1] - self.span[0] if self.line.closed else 0.0

    def zone_at(self, s: float) -> Zone:
        """The zone that holds `s`."""
        if self.lap:
            s = self.zones[0].start + (s - self.zones[0].start) % self.lap
        return next((zone for zone in self.zones if s < zone.end), self.zones[-1])

    def lane_width_at(self, s: float) -> float:
        """m"""
        if self.lane_widths is None:
            return self.lane_width
        return float(np.interp(s, stations(self.line), self.lane_widths))

    def n_of(self, lane: float, s: float = 0.0) -> float:
        """The n of a lane's centre at `s`. Half a lane more or less gives its markings."""
        return self.lane_zero + self.side * lane * self.lane_width_at(s)

    def oncoming(self) -> "Road":
        """The oncoming lanes as a road of their own, on which s and n change sign."""
        lanes: dict[str, Any] = {
            "first_lane": 0,
            "last_lane": self.oncoming_lanes - 1,
            "passing_lanes": 0,
        }
        return Road(
            self.name,
            reversed_line(self.line),
            (-self.span[1], -self.span[0]),
            self.lane_width,
            self.oncoming_lanes,
            self.lanes,
            tuple(replace(z, start=-z.end, end=-z.start, **lanes) for z in self.zones[::-1]),
            tuple(replace(c, s=-c.end, end=-c.s) for c in self.crossings[::-1]),
            -self.n_of(self.lanes + self.oncoming_lanes - 1),
            self.side,
        )


class Goal(NamedTuple):
    """As in `Scene.goal`, but `lane` is counted from the kerb. The default has no destination."""

    lane: int = 0
    s_min: float = FAR
    s_max: float = FAR
    n_min: float = -FAR
    n_max: float = FAR
    time_min: float = -FAR
    time_max: float = FAR
    speed_min: float = -FAR
    speed_max: float = FAR
    heading_min: float = -FAR
    heading_max: float = FAR
    distance: float = 0.0  # m along the route that are the whole task; 0 measures it by time


@dataclass(frozen=True, eq=False)
class Trip:
    """What an ego vehicle has to do, and where. It never changes, so copies share it."""

    map: "Map"
    road: Road  # its route
    start: float  # m, its s at the start
    goal: Goal
    regions: tuple[Any, ...] = ()  # the goal's areas in shapely, if the task names any

    def __deepcopy__(self, memo: Any) -> "Trip":
        return self
