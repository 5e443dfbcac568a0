"""The scenario file, key by key. `configs/scenario.schema.json` is generated from these classes.

Units are metres and seconds; angles are in degrees. Defaults that are marked "scaled" are for a
full-size car, and shrink with a smaller ego vehicle.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mipdm_gym.settings import Mistake, Settings, Versioned
from mipdm_gym.vehicle import MAX_ACCELERATION_LAG, MAX_DELAY, PRESETS, Vehicle

from ..world.scripted.records import (
    MAX_CROSSINGS,
    MAX_EVENTS,
    MAX_GROUPS,
    MAX_LANES,
    MAX_ROADS,
    TEMPERS,
)
from .values import KindShares, Lanes, Point, Spread, between

MAX_ROAD_LENGTH = 20_000.0  # m, scaled
MAX_ROAD_USERS = 1000
MAX_VEHICLE_LENGTH = 30.0  # m
MAX_TIME = 3600.0  # s
_FURTHEST = 2 * MAX_ROAD_LENGTH
_FASTEST = 100.0  # m/s

Station = Annotated[float, Field(ge=-_FURTHEST, le=_FURTHEST)]
Length = Annotated[float, Field(ge=0.001, le=MAX_ROAD_LENGTH)]
Turn = Annotated[float, Field(ge=0.001, le=360)]
SpeedLimit = Annotated[float, Field(ge=0.001, le=_FASTEST)]
Lane = Annotated[int, Field(ge=0, lt=MAX_LANES)]
Duration = Annotated[float, Field(ge=0.001, le=MAX_TIME)]
Chance = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(ge=0.001, le=100)]
Name = Annotated[str, Field(min_length=1, max_length=100, coerce_numbers_to_str=True)]
Stations = Annotated[Spread, between(-_FURTHEST, _FURTHEST)]
Distances = Annotated[Spread, between(0, _FURTHEST)]
Sizes = Annotated[Spread, between(0.001, 100)]
Speeds = Annotated[Spread, between(0, _FASTEST)]
Times = Annotated[Spread, between(0, MAX_TIME)]
Offsets = Annotated[Spread, between(-100, 100)]
Temper = Literal["mixed", "cautious", "assertive"]
ZERO = Spread(0.0, 0.0, 0.0)


class Segment(Settings):
    """A piece of road: `{straight: 100}`, or `{left: 90, radius: 20}`, or the same to the right."""

    straight: Length | None = None
    """Length, m."""
    left: Turn | None = None
    """Angle of an arc to the left, degrees."""
    right: Turn | None = None
    """Angle of an arc to the right, degrees."""
    radius: Length | None = None
    """Of an arc, at the centre of lane 0, m."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(part is not None for part in (self.straight, self.left, self.right)) != 1:
            raise Mistake("a segment has exactly one of straight, left and right")
        if (self.radius is None) != (self.straight is not None):
            raise Mistake("an arc needs a radius, and a straight has none")
        return self


class ZoneSpec(Settings):
    """A stretch where rules differ from the road's. Where zones overlap, the later one wins."""

    start: Station | None = None
    """m; by default the road's start."""
    end: Station | None = None
    """m; by default the road's end."""
    speed_limit: SpeedLimit | None = None
    """m/s"""
    lane_changes: bool | None = None
    first_lane: Lane | None = None
    """The lane nearest to the kerb that exists here."""
    last_lane: Lane | None = None
    """The lane furthest from the kerb that exists here."""
    passing_lanes: Annotated[int, Field(ge=0, le=2)] | None = None
    """Oncoming lanes that may be used for passing."""


class CrossingSpec(Settings):
    """A stop line, and the area behind it."""

    s: Station
    """Where the line is, m."""
    control: Literal["stop", "give_way", "light", "zebra", "turns"]
    """With `turns`, everybody stops, waits, and is let across one road at a time."""
    length: Length | None = None
    """m; by default that of a two-lane street, or 5 (scaled) for a zebra crossing."""
    street: Name | None = None
    """Lays a two-way street of this name across the road."""
    green: Duration = 15.0
    """Of a light, amber included, s."""
    red: Duration = 15.0
    """Of a light, s."""
    phase: Times | None = None
    """Time since the light turned green, at the start, s; by default any."""
    wait: Annotated[float, Field(ge=0, le=MAX_TIME)] | None = None
    """How long traffic stands at a stop sign (by default 0.5 s), or all do for a turn (3 s)."""

    @model_validator(mode="after")
    def _keys_fit_control(self) -> Self:
        unused = set() if self.control == "light" else {"green", "red", "phase"}
        unused |= set() if self.control in ("stop", "turns") else {"wait"}
        unused |= {"street"} if self.control == "zebra" else set()
        for key in sorted(unused & self.model_fields_set):
            raise Mistake(f"does not apply to control: {self.control}", key)
        return self


class RoadSpec(Settings):
    """A road. Its line is the centre of lane 0, and lanes are numbered from the kerb."""

    shape: Annotated[tuple[Segment, ...], Field(min_length=1, max_length=1000)] | None = None
    """Straights and arcs, one after the other."""
    points: Annotated[tuple[Point, ...], Field(min_length=2, max_length=5000)] | None = None
    """Instead of a shape: [x, y] points that a smooth line runs through, m."""
    closed: bool = False
    """Whether the road ends where it starts."""
    angle: Annotated[float, Field(ge=-360, le=360)] = 0.0
    """Of a shape at s = 0, degrees left of the x axis; for a side road, of the main road."""
    lanes: Annotated[int, Field(ge=1, le=MAX_LANES)] = 1
    oncoming_lanes: Annotated[int, Field(ge=0, le=MAX_LANES)] = 0
    lane_width: Annotated[float, Field(ge=0.01, le=20)] | None = None
    """m; by default 3.5 (scaled), or the main road's."""
    speed_limit: SpeedLimit | None = None
    """m/s; by default 14 (scaled), or the main road's."""
    lane_changes: bool = True
    zones: Annotated[tuple[ZoneSpec, ...], Field(max_length=30)] = ()
    crossings: Annotated[tuple[CrossingSpec, ...], Field(max_length=MAX_CROSSINGS)] = ()


class SideRoadSpec(RoadSpec):
    """A road for traffic alone. It is straight unless it has a shape or points."""

    name: Name
    at: Station | None = None
    """The main road's s where this road has its s = 0, m. Points need none."""
    offset: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    """How far that place is to the left of the main road's line, m."""
    start: Annotated[float, Field(ge=-MAX_ROAD_LENGTH, le=0)] | None = None
    """Its own s where its shape starts, m; by default half of it comes before s = 0."""


class EventSpec(Settings):
    """Something that a road user does once, when the time has come and there is room to react."""

    do: Literal["cut_in", "brake", "cross"]
    after: Times = ZERO
    """Not before this time, s."""
    ego_within: Distances | None = None
    """Only when the ego vehicle is behind, and at most this far away, m."""
    chance: Chance = 1.0
    speed: Speeds = ZERO
    """To brake down to, m/s."""
    deceleration: Sizes | None = None
    """Of braking, m/s²; by default 6 (scaled)."""
    duration: Times = Spread(2.0, 2.0, 2.0)
    """How long the lower speed is held, s."""

    @model_validator(mode="after")
    def _keys_fit_act(self) -> Self:
        if self.do != "brake":
            for key in sorted({"speed", "deceleration", "duration"} & self.model_fields_set):
                raise Mistake(f"does not apply to do: {self.do}", key)
        return self


# The keys that each kind of hazard needs, and those that it may have as well.
_HAZARD_KEYS = {
    "cut_in": ({"lane"}, {"ego_within", "latest", "duration"}),
    "brake": (set(), {"ego_within", "latest", "duration", "speed", "deceleration"}),
    "cross": (set(), {"ego_within", "latest"}),
    "pull_out": ({"speed"}, {"ego_within", "latest", "duration", "acceleration"}),
    "swerve": ({"lane", "gap"}, {"duration"}),
}
_QUICKEST_CHANGE = 1.0  # s


class HazardSpec(Settings):
    """Something that a road user does once, at a place or a time, whoever can cope with it."""

    do: Literal["cut_in", "brake", "cross", "pull_out", "swerve"]
    name: Annotated[str, Field(pattern=r"^[\w-]{1,40}$", coerce_numbers_to_str=True)] | None = None
    """One word by which the results report it; by default `do`."""
    after: Times = ZERO
    """Not before this time, s."""
    ego_within: Distances | None = None
    """Only once the ego vehicle has come this near, between bumpers along its route, m."""
    latest: Times | None = None
    """From this time on it no longer waits for `ego_within`, s."""
    chance: Chance = 1.0
    lane: Lane | None = None
    """To cut in to, or to swerve into."""
    gap: Distances | None = None
    """To what is parked ahead, at which it swerves, m."""
    speed: Speeds = ZERO
    """To brake down to, or to pull out to, m/s."""
    deceleration: Sizes | None = None
    """Of braking, m/s²; by default 6 (scaled)."""
    acceleration: Sizes | None = None
    """With which it pulls out, m/s²; by default the driver's own."""
    duration: Times = Spread(2.0, 2.0, 2.0)
    """How long it changes lane, holds the lower speed, or pulls out without looking, s."""

    @model_validator(mode="after")
    def _keys_fit_act(self) -> Self:
        needed, optional = _HAZARD_KEYS[self.do]
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        for key in sorted(given - needed - optional - {"do", "name", "after", "chance"}):
            raise Mistake(f"does not apply to do: {self.do}", key)
        for key in sorted(needed - given):
            raise Mistake(f"do: {self.do} needs the key {key}")
        if self.latest and not self.ego_within:
            raise Mistake("ends the wait for ego_within, which is not given", "latest")
        if "lane" in needed and self.duration.low < _QUICKEST_CHANGE:
            raise Mistake(f"a lane change takes at least {_QUICKEST_CHANGE:g} s", "duration")
        return self


class EgoSpec(Settings):
    """How the ego vehicle starts, on the main road."""

    s: Stations = ZERO
    """Of its centre, m."""
    lane: Lanes = (0,)
    """A lane, or a list to draw from whose first is the nominal one."""
    offset: Offsets = ZERO
    """To the left of the lane's centre, m."""
    speed: Speeds | None = None
    """m/s; by default as fast as the road allows."""
    clearance: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """Ahead and behind, within which no later entry is drawn, whichever road that is on, m."""


class TrafficSpec(EgoSpec):
    """One road user, or a row of `count` of them."""

    s: Stations
    """Of the centre of the first, m."""
    name: Name | None = None
    """By which later entries refer to it."""
    ahead_of: Name | None = None
    """An earlier entry, from whose front `s` is measured. Without that one, this is absent too."""
    kind: KindShares = Field(default={"car": 1.0})
    """car, lorry, cyclist, pedestrian or object; or shares, as in {car: 4, lorry: 1}."""
    road: Name | None = None
    """A side road or a crossing's street; by default the main road."""
    oncoming: bool = False
    """Whether it drives towards smaller s, in the oncoming lanes."""
    kerb: Literal["right", "left"] | None = None
    """Beside the road instead of in a lane. A pedestrian without a lane is on the driving side."""
    desired_speed: Speeds | None = None
    """m/s; by default its speed at the start. At 0 it is parked."""
    length: Sizes | None = None
    """m; by default that of its kind."""
    width: Sizes | None = None
    """m; by default that of its kind."""
    assertiveness: Annotated[Spread, between(0, 1)] = Spread(0.0, 0.5, 1.0)
    """From 0 (long gaps, gentle, polite) to 1."""
    lane_changes: bool = True
    """Whether it changes lanes of its own accord."""
    braking_for_ego: Annotated[float, Field(ge=0, le=100)] | None = None
    """The hardest that it brakes for the ego vehicle, m/s²; by default as hard as it can."""
    chance: Chance = 1.0
    """That it is there at all. Nominally it is if this is at least 0.5."""
    count: Annotated[int, Field(ge=0, le=MAX_ROAD_USERS)] = 1
    gap: Distances | None = None
    """From each of a row to the next, towards greater s, m; by default 20 to 50 (scaled)."""
    row_end: Station | None = None
    """A row stops here, even if it is short of its count, m."""
    angle: Annotated[Spread, between(-90, 90)] | None = None
    """Of something that stays parked, degrees to the left of the road."""
    events: Annotated[tuple[EventSpec, ...], Field(max_length=MAX_EVENTS)] = ()
    """One after the other."""
    hazards: Annotated[tuple[HazardSpec, ...], Field(max_length=MAX_EVENTS)] = ()
    """Instead of events: one after the other, and none waits for room to react."""

    @model_validator(mode="after")
    def _one_script(self) -> Self:
        if self.events and self.hazards:
            raise Mistake("a road user has either events or hazards", "hazards")
        return self

    @model_validator(mode="after")
    def _gap_needs_row(self) -> Self:
        for key in ("gap", "row_end"):
            if getattr(self, key) is not None and "count" not in self.model_fields_set:
                raise Mistake("is for a row of road users, and needs a count", key)
        if self.row_end is not None and self.row_end < self.s.high:
            raise Mistake(f"should not be before the row's start, {self.s.high:g}", "row_end")
        return self


class GoalSpec(Settings):
    """A place to reach in time; or, with no place, a distance to cover until time is up."""

    s: Station | None = None
    """The ego vehicle's centre must get at least this far, m."""
    lane: Lane | None = None
    """It must be within a quarter of a lane's width of this lane's centre; by default anywhere."""
    max_speed: SpeedLimit | None = None
    """And no faster than this, m/s."""
    distance: Annotated[float, Field(ge=0.001, le=1e6)] | None = None
    """Instead of s: the least progress, m."""
    preferred_lane: Lane | None = None
    """Where to drive on the way; by default the goal's lane, or else the one by the kerb."""
    time: Duration
    """The time limit, s."""

    @model_validator(mode="after")
    def _place_or_distance(self) -> Self:
        if (self.s is None) == (self.distance is None):
            raise Mistake("a goal has either s or distance")
        if self.s is None and (self.lane is not None or self.max_speed is not None):
            raise Mistake("lane and max_speed need a place: give s, or use preferred_lane")
        return self


class VehicleSpec(Settings):
    """The ego vehicle: the fields of `Vehicle`, with its defaults, scaled."""

    preset: Annotated[str, Field(json_schema_extra={"enum": [*PRESETS]})] | None = None
    """Where the fields that are not stated come from; by default the car."""
    length: Annotated[float, Field(ge=0.05, le=MAX_VEHICLE_LENGTH)] | None = None
    width: Positive | None = None
    front_axle: Positive | None = None
    rear_axle: Positive | None = None
    max_speed: Positive | None = None
    max_acceleration: Positive | None = None
    max_braking: Positive | None = None
    max_steering: Annotated[float, Field(ge=1, le=70)] | None = None
    """Degrees."""
    max_steering_rate: Annotated[float, Field(ge=1, le=3600)] | None = None
    """Degrees a second."""
    steering_lag: Annotated[float, Field(ge=0, le=10)] | None = None
    max_lateral_acceleration: Positive | None = None
    dynamic: bool | None = None
    friction: Annotated[float, Field(ge=0.05, le=3)] | None = None
    front_stiffness: Annotated[float, Field(ge=1, le=100)] | None = None
    rear_stiffness: Annotated[float, Field(ge=1, le=100)] | None = None
    gyration_radius: Positive | None = None
    delay: Annotated[float, Field(ge=0, le=MAX_DELAY)] | None = None
    """Seconds before a command reaches either actuator."""
    acceleration_lag: Annotated[float, Field(ge=0, le=MAX_ACCELERATION_LAG)] | None = None
    """The time constant of the drive and the brakes, s."""
    full_size: bool | None = None
    """Whether a vehicle of 2.25 m or less is a small real car, and not a scale model."""

    @model_validator(mode="before")
    @classmethod
    def _name_is_preset(cls, data: Any) -> Any:
        data = {"preset": data} if isinstance(data, str) else data
        if isinstance(data, dict) and data.get("preset") is not None:
            Vehicle.preset(data["preset"])
        return data

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [{"enum": [*PRESETS]}, handler(schema)]}


class NoiseSpec(Settings):
    """Standard deviations and the steering offset, at `noise=1`."""

    level: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The default of the `noise` keyword."""
    position: Annotated[float, Field(ge=0, le=10)] | None = None
    """Of the ego vehicle, on each axis, m; by default 0.1 (scaled)."""
    heading: Annotated[float, Field(ge=0, le=45)] = 1.0
    """Of the ego vehicle, degrees."""
    user_position: Annotated[float, Field(ge=0, le=10)] | None = None
    """Of others, on each axis, m; by default 0.3 (scaled)."""
    user_speed: Annotated[float, Field(ge=0, le=10)] | None = None
    """Of others, m/s; by default 0.3 (scaled)."""
    steering_offset: Annotated[float, Field(ge=0, le=45)] = 2.0
    """Degrees, to a side that is drawn for each episode."""


class RewardSpec(Settings):
    """The weight of each term. The first two are gains, and the rest are costs."""

    progress: Amount = 0.05
    goal: Amount = 10.0
    collision: Amount = 15.0
    off_road: Amount = 15.0
    violation: Amount = 2.0
    speeding: Amount = 0.2
    lane_centre: Amount = 0.2
    heading: Amount = 0.1
    preferred_lane: Amount = 0.05
    comfort: Amount = 0.05


class RatesSpec(Settings):
    """Steps a second."""

    control: Annotated[int, Field(ge=5, le=200)] = 10
    physics: Annotated[int, Field(ge=10, le=2000)] = 40

    @model_validator(mode="after")
    def _divide(self) -> Self:
        if self.physics % self.control:
            raise Mistake(
                f"physics ({self.physics}) must be a multiple of control ({self.control})"
            )
        return self


class ScenarioSpec(Versioned):
    """A mipdm-gym scenario."""

    description: Annotated[str, Field(coerce_numbers_to_str=True)] = ""
    drive_on: Literal["right", "left"] = "right"
    """The side that traffic keeps to. Lane 0 is on that side, and oncoming lanes on the other."""
    road: RoadSpec
    """The main road, which is the ego vehicle's route."""
    side_roads: Annotated[tuple[SideRoadSpec, ...], Field(max_length=MAX_ROADS - 1)] = ()
    ego: EgoSpec = EgoSpec()
    traffic: Annotated[tuple[TrafficSpec, ...], Field(max_length=MAX_GROUPS)] = ()
    drivers: Annotated[tuple[Temper, ...], Field(max_length=len(TEMPERS))] = ()
    """Tempers from which each episode draws that of its traffic. The first is the nominal one."""
    occlusion: bool = False
    """The default of the `occlusion` keyword."""
    goal: GoalSpec
    vehicle: VehicleSpec = VehicleSpec()
    noise: NoiseSpec = NoiseSpec()
    reward: RewardSpec = RewardSpec()
    rates: RatesSpec = RatesSpec()

    @field_validator("traffic")
    @classmethod
    def _not_too_many(cls, traffic: tuple[TrafficSpec, ...]) -> tuple[TrafficSpec, ...]:
        if (total := sum(entry.count for entry in traffic)) > MAX_ROAD_USERS:
            raise Mistake(f"{total} road users are more than the limit of {MAX_ROAD_USERS}")
        return traffic

    @property
    def hazard_names(self) -> tuple[str, ...]:
        """Each once, in the order of the file."""
        names = (hazard.name or hazard.do for entry in self.traffic for hazard in entry.hazards)
        return tuple(dict.fromkeys(names))
