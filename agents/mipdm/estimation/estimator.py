"""Filters the ego vehicle and the road users, and predicts both over the actuators' delay."""

import math

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.road import wrap_angle
from mipdm_gym.vehicle import Vehicle, VehicleRecord

from ..body import stretch_at
from ..constants import NEIGHBOURHOOD
from ..dynamics import slip_angle
from ..estimate import Estimate, frame_of, project, speed_limit_here
from ..inputs import HERE, MAX_USERS, POINTS, SPACING, EgoMeasurement, Inputs, Road, stop_lines
from ..kernels import entries_of, kernel
from ..settings import MipdmSettings
from .ego import EgoFilter, drive_until, update_filter
from .tracks import Track, update_tracks
from .users import list_users

entry = entries_of("estimation")


class Estimator:
    """`estimates` holds the one `Estimate`, which each update overwrites."""

    def __init__(self, vehicle: Vehicle, settings: MipdmSettings) -> None:
        self._given = (vehicle.record(), settings.record())
        self._filter, self._matches = EgoFilter.zeros(), np.zeros(MAX_USERS, np.int64)
        self.tracks, self.estimates = Track.zeros(MAX_USERS), Estimate.zeros()

    def reset(self) -> None:
        self._filter["count"] = self.tracks["detections"] = 0
        self.estimates["steering_offset"] = 0.0

    def update(self, inputs: np.ndarray, command: tuple[float, float]) -> float:
        """Take in one `Inputs`, and return the estimate's time. `command` is the last one given."""
        memory = (self._filter, self._matches, self.tracks, self.estimates)
        return _update(inputs, command, *self._given, *memory)


@entry
def _update(
    all_inputs: np.ndarray,
    command: tuple[float, float],
    vehicles: np.ndarray,
    all_settings: np.ndarray,
    filters: np.ndarray,
    matches: np.ndarray,
    tracks: np.ndarray,
    estimates: np.ndarray,
) -> float:
    inputs, vehicle, settings = all_inputs[0], vehicles[0], all_settings[0]
    ego, estimate = filters[0], estimates[0]
    estimate.elapsed = inputs.time - ego.time if ego.count else math.inf
    estimate.occlusion, estimate.sight = inputs.occlusion, inputs.sight
    inputs.ego.speed = clip(inputs.ego.speed, 0.0, 2.0 * vehicle.max_speed)
    _take_road(inputs, vehicle, estimate.road)
    update_filter(inputs.time, inputs.ego, command, vehicle, settings.estimator, ego)
    _predict_ego(inputs.ego, ego, vehicle, estimate)
    pace = max(estimate.ego.v, min(speed_limit_here(estimate), settings.limits.top_speed))
    estimate.span = settings.duration * pace + NEIGHBOURHOOD
    update_tracks(inputs, estimate, vehicle, settings, matches, tracks)
    list_users(tracks, vehicle.delay, settings, estimate)
    return estimate.ego.time


@kernel
def _take_road(inputs: Inputs, vehicle: VehicleRecord, road: Road) -> None:
    """Copy the road. The vehicle feels its curvature averaged over a wheelbase."""
    given, half = inputs.road, int(clip(0.5 * vehicle.wheelbase / SPACING + 0.5, 1.0, HERE))
    road.start, road.lane_width, road.goal = given.start, given.lane_width, given.goal
    road.zone_count, road.line_count = given.zone_count, given.line_count
    for index in range(given.zone_count):
        road.zones[index] = given.zones[index]
    for index in range(given.line_count):
        road.lines[index] = given.lines[index]
    for line in stop_lines(road):
        for phase in range(2):
            line.closes[phase] -= vehicle.delay
            line.opens[phase] -= vehicle.delay
    for index in range(POINTS):
        first, last = max(index - half, 0), min(index + half, POINTS - 1)
        turn = given.points[last].heading - given.points[first].heading
        road.points[index] = given.points[index]
        road.points[index].curvature = turn / ((last - first) * SPACING)


@kernel
def _predict_ego(
    measured: EgoMeasurement, ego: EgoFilter, vehicle: VehicleRecord, estimate: Estimate
) -> None:
    """The state that the commands on their way will bring about, and its place on the route."""
    estimate.state, estimate.steering = ego.state, ego.commands[ego.count - 1].steering
    estimate.steering_offset, estimate.disturbance = ego.offset, ego.disturbance
    state, now, road = estimate.state, estimate.ego, estimate.road
    slip_error = 0.0
    if not math.isnan(measured.lateral_speed):
        slip = math.asin(clip(measured.lateral_speed / max(state.speed, 0.5), -1.0, 1.0))
        slip_error = slip - slip_angle(vehicle, state.turn, state.speed)
    now.time = ego.time + vehicle.delay
    distance = drive_until(ego, now.time, vehicle, state)
    now.s, now.n = project(estimate, state.x, state.y, road.start + HERE * SPACING + distance)
    frame = frame_of(estimate, now.s)
    now.heading = wrap_angle(state.heading - frame.heading)
    state.heading = frame.heading + now.heading
    course = now.heading + slip_angle(vehicle, state.turn, state.speed) + slip_error
    now.v = max(state.speed * math.cos(course) / stretch_at(frame, now.n), 0.0)
    now.lateral_speed = state.speed * math.sin(course)
    now.acceleration = state.acceleration if state.speed else max(state.acceleration, 0.0)
    now.lane = np.floor(now.n / road.lane_width + 0.5)
