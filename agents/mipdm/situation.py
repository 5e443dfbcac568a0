"""From a scene to the numbers of one replanning: reachable ranges, zones and boxes."""

import math
from typing import NamedTuple

import numpy as np

from mipdm_gym.road import POINT, frame_at, wrap_angle
from mipdm_gym.scene import MAX_LINES, MAX_USERS, MAX_ZONES, SCENE
from mipdm_gym.vehicle import Vehicle

from . import margins, route, rules
from .boxes import BOX, CANDIDATES, FIRST_CLOSED_LANE, FIRST_LINE, drop_unreachable, reset_box
from .conflict import ALIGNED, SAMPLE, SAMPLES, trace_conflict
from .crossing import predict_crossing
from .kernels import entry, kernel
from .prediction import allow_running_wide, predict_along
from .reference import follow
from .settings import MipdmSettings
from .smoothing import TRACK, smooth_users

_BRAKING_RESERVE = 1.15
_KEEPING_LANE = 0.25  # of its width, off its centre


class Situation(NamedTuple):
    """The arrays that one driver's kernels work on. One-record arrays stand for records."""

    scenes: np.ndarray  # in full-size units, with the ego's estimated pose
    vehicles: np.ndarray
    tunings: np.ndarray
    outlooks: np.ndarray
    tracks: np.ndarray
    points: np.ndarray  # of the dense line
    speeds: np.ndarray
    zones: np.ndarray
    stages: np.ndarray
    samples: np.ndarray
    boxes: np.ndarray  # (candidate, step)


def make_situation(vehicle: Vehicle, settings: MipdmSettings) -> Situation:
    return Situation(
        scenes=np.zeros(1, SCENE),
        vehicles=vehicle.record(),
        tunings=settings.tuning(),
        outlooks=np.zeros(1, route.OUTLOOK),
        tracks=np.zeros(MAX_USERS, TRACK),
        points=np.zeros(route.POINTS, POINT),
        speeds=np.zeros((2, route.POINTS)),
        zones=np.zeros(MAX_ZONES, route.ZONE),
        stages=np.zeros(settings.horizon + 1, route.STAGE),
        samples=np.zeros(SAMPLES, SAMPLE),
        boxes=np.zeros((CANDIDATES, settings.horizon), BOX),
    )


@entry
def perceive(scenes: np.ndarray, tracks: np.ndarray, dt: float, smoothing: float) -> None:
    """Smooth the road users, and count the stop lines' times from now."""
    scene = scenes[0]
    smooth_users(scene, tracks, dt, smoothing)
    for index in range(MAX_LINES):
        stop, now = scene.lines[index], scene.ego.time
        stop.closes, stop.opens = stop.closes - now, stop.opens - now
        stop.closes_again, stop.opens_again = stop.closes_again - now, stop.opens_again - now


@entry
def survey_road(
    scenes: np.ndarray,
    points: np.ndarray,
    speeds: np.ndarray,
    zones: np.ndarray,
    stages: np.ndarray,
    outlooks: np.ndarray,
    vehicles: np.ndarray,
    tunings: np.ndarray,
    course: float,
    calm: float,
) -> float:
    """Fill in all that does not depend on other road users. Returns where the dense line starts.

    The stages' times and the outlook's lane are given. `course` is the ego's direction of motion.
    """
    scene, outlook, tuning = scenes[0], outlooks[0], tunings[0]
    line = route.rebuild_line(scene, points)
    route.place_ego(scene, line, stages, outlook, course)
    route.read_zones(scene, zones, outlook, tuning, stages[-1].time - stages[-2].time, calm)
    route.fill_speed_profiles(line, zones, vehicles[0], tuning, speeds)
    route.fill_fastest(line, zones, speeds, stages, tuning)
    route.fill_lateral_reach(scene, zones, stages, outlook, vehicles[0], tuning)
    return line.start


@entry
def predict_users(
    scenes: np.ndarray,
    points: np.ndarray,
    start: float,
    zones: np.ndarray,
    stages: np.ndarray,
    vehicles: np.ndarray,
    tunings: np.ndarray,
    samples: np.ndarray,
    boxes: np.ndarray,
    calm: float,
) -> None:
    """Clear the boxes, and fill the road users' with their predicted bodies."""
    scene, tuning, line = scenes[0], tunings[0], route.dense_line(points, start)
    for row in boxes:
        for box in row:
            reset_box(box)
    for slot in range(MAX_USERS):
        user = scene.users[slot]
        if not user.present:
            continue
        user.s, user.n = route.locate(line, stages, user.x, user.y)
        frame = frame_at(line, user.s)
        angle = wrap_angle(user.heading - frame.heading)
        user.speed_along = user.speed * math.cos(angle)
        user.speed_across = user.speed * math.sin(angle)
        width = scene.ego.lane_width
        along = abs(angle) < ALIGNED and frame.right - width < user.n < frame.left + width
        if along or (user.speed == 0.0 and user.acceleration == 0.0):
            predict_along(scene, user, frame, stages, boxes[slot], tuning)
        else:
            conflict = trace_conflict(
                scene, user, line, zones, stages, vehicles[0], tuning, samples
            )
            if len(conflict.samples):
                predict_crossing(scene, user, conflict, stages, boxes[slot], tuning, calm)
            along = conflict.joins
        if along and tuning.motion:
            allow_running_wide(scene, user, stages, boxes[slot])


@entry
def shape_boxes(
    scenes: np.ndarray,
    points: np.ndarray,
    start: float,
    zones: np.ndarray,
    stages: np.ndarray,
    outlooks: np.ndarray,
    vehicles: np.ndarray,
    tunings: np.ndarray,
    boxes: np.ndarray,
    calm: float,
) -> None:
    """Turn predicted bodies and rules into avoidance regions, and choose the braking limit.

    `calm` is 1, or 0 in an emergency, which drops all that is only precaution.
    """
    scene, outlook, vehicle, tuning = scenes[0], outlooks[0], vehicles[0], tunings[0]
    line = route.dense_line(points, start)
    route.fill_slowest(stages, tuning.braking, tuning)
    for index in range(MAX_LINES):
        rules.close_line(
            scene.lines[index], stages, boxes[FIRST_LINE + index], vehicle, tuning, calm
        )
    if tuning.zone_edges:
        rules.close_lanes(scene, zones, outlook, boxes[FIRST_CLOSED_LANE:], vehicle)
    outlook.braking = tuning.braking if calm else vehicle.max_braking
    for candidate in range(CANDIDATES):
        row = boxes[candidate]
        if not _any_active(row):
            continue
        if candidate < MAX_USERS:
            user = scene.users[candidate]
            margins.add_margins(scene, user, line, stages, row, vehicle, tuning)
            if tuning.responsible_followers:
                off_centre = abs(stages[0].n / scene.ego.lane_width - outlook.lane)
                margins.excuse_follower(user, stages, row, off_centre < _KEEPING_LANE)
        if tuning.safe_gap and calm:
            margins.add_safe_gap(scene, zones, stages, row, tuning)
        if tuning.clear_crossings and calm and candidate < MAX_USERS:
            rules.keep_crossings_clear(scene, stages, row, vehicle, tuning)
        elif calm and candidate < MAX_USERS:
            rules.leave_run_up(stages, row, tuning)
        if tuning.adaptive_margins:
            braking = margins.braking_needed(stages, row, vehicle, tuning)
            margins.adapt_to_present(stages, row, braking)
            outlook.braking = max(outlook.braking, _BRAKING_RESERVE * braking)
        if tuning.between_samples:
            margins.close_other_sides(stages, row)
    outlook.braking = min(outlook.braking, vehicle.max_braking)
    route.fill_slowest(stages, outlook.braking, tuning)
    for row in boxes:
        drop_unreachable(row, stages)


@kernel
def _any_active(row: np.ndarray) -> bool:
    count = 0.0
    for box in row:
        count += box.active
    return count > 0.0


@entry
def resample(path: np.ndarray, now: float, stages: np.ndarray) -> None:
    """Put a path, with rows time, s, n and speed, into all stages but the first."""
    for stage in stages[1:]:
        stage.s, stage.v, stage.n, _ = follow(path, 0.0, now + stage.time)
