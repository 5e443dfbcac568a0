"""The ways that each road user may go, weighted by how well each fits its motion and signal."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array, Record, rows
from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import FAR, PATH_POINTS
from mipdm_gym.vehicle import GRAVITY

from ..constants import (
    ALIGNED,
    APPROACH,
    FAR_OFF,
    FIRM,
    NEIGHBOURHOOD,
    QUEUE_LENGTH,
    TRACKING_ERROR,
)
from ..estimate import Estimate, User, frame_of, project
from ..inputs import MAX_PATHS, MAX_POSES, MAX_USERS, Path, Pose
from ..kernels import entries_of, kernel
from ..settings import MipdmSettings

entry = entries_of("estimation/tracks.py", "prediction/hypotheses.py")

MAX_HYPOTHESES = MAX_USERS * (MAX_PATHS + 1)
PARALLEL = 0.25  # rad off the route, within which a user has finished turning into our road
_TIGHT = 1.0 / 17.0  # 1/m; a tighter turn is a junction's, a wider one a bend or a roundabout
_TIGHT_TURN, _WIDE_TURN = 1.0, 2.4  # rad for which each is taken to last
_LONGEST_ARC = 50.0  # m; held for longer, a slight curve far away would swing round to us
# Standard deviations of a driver who follows a path: m, rad, 1/m and m/s² of braking not yet begun.
_OFFSET, _HEADING, _CURVATURE, _BRAKING = 0.8, 0.2, 0.05, 1.5
_SIGNALLED = 30.0  # how much likelier a turn signal makes the turn that it announces
_OFF_THE_MAP = 0.01  # the likelihood of following no path, where a perfect fit has 1


class Model(IntEnum):
    """How a hypothesis moves its road user."""

    STANDING = 0
    WITH_ROUTE = 1  # in a lane of our road, or on its way to the next
    AGAINST_ROUTE = 2  # the same, towards us
    ARC = 3  # on its present curve, and then straight on
    PATH = 4  # along lanes of the map
    GIVEN = 5  # as the caller predicts


class Hypothesis(Record):
    """One way that a road user may go. Its poses are spaced by distance, or if given by time."""

    user: int  # its row in the estimate
    model: int  # a `Model`
    weight: float  # those of one user add up to 1
    odds: float  # the weight over that of the user's likeliest hypothesis
    priority: float  # this and the next are as in `ScenePath`
    stop: float
    merges: float  # m after which a user that now drives beside us is in our lane, else 0
    spacing: float  # m or s between the poses
    begins: float  # m or s from the first pose to the user's present one
    count: int
    poses: Array[Pose] = rows(MAX_POSES)  # only from AGAINST_ROUTE on


class Hypotheses(NamedTuple):
    """A table of which the first `size` rows are in use. Those of one user stand together."""

    table: np.ndarray  # of `Hypothesis`
    size: int


class Hypothesiser:
    """The first half of the stage. It runs at every step, since the fail-safe check needs it."""

    def __init__(self, settings: MipdmSettings) -> None:
        self._settings, self._table = settings.record(), Hypothesis.zeros(MAX_HYPOTHESES)

    def update(self, estimates: np.ndarray, tracks: np.ndarray) -> Hypotheses:
        """The result is valid until the next call."""
        return Hypotheses(self._table, _form(estimates, tracks, self._settings, self._table))


@entry
def _form(
    estimates: np.ndarray, tracks: np.ndarray, all_settings: np.ndarray, table: np.ndarray
) -> int:
    """Fill `table` with the plausible hypotheses, and return how many there are."""
    estimate, settings, size = estimates[0], all_settings[0], 0
    for index in range(estimate.count):
        user, first = estimate.users[index], size
        known = tracks[user.track].paths
        paths = known.items[: known.count]
        if len(paths) and paths[0].weight > 0.0:
            for path in paths:
                _take_prediction(index, user, path, table[size])
                size += 1
        else:
            size += _infer(estimate, index, paths, settings, table[size:])
        size = first + _keep_plausible(table[first:size], settings.fail_safe.plausible)
    return size


@entry
def pose_at(hypothesis: Hypothesis, progress: float) -> tuple[float, float, float]:
    """x, y and the heading, `progress` m or s from now. After the last pose it goes straight on."""
    wanted = (progress + hypothesis.begins) / hypothesis.spacing
    at = clip(wanted, 0.0, hypothesis.count - 1.0)
    index = min(int(at), hypothesis.count - 2)
    a, b, share = hypothesis.poses[index], hypothesis.poses[index + 1], at - index
    x, y = a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)
    heading = a.heading + share * (b.heading - a.heading)
    if wanted > at:
        beyond = (wanted - at) * math.hypot(b.x - a.x, b.y - a.y)
        x, y = x + beyond * math.cos(heading), y + beyond * math.sin(heading)
    return x, y, heading


@kernel
def _begin(hypothesis: Hypothesis, user: int, model: int, weight: float) -> None:
    hypothesis.user, hypothesis.model, hypothesis.weight = user, model, weight
    hypothesis.priority, hypothesis.stop = 0.0, FAR
    hypothesis.merges = hypothesis.begins = 0.0


@kernel
def _take_prediction(index: int, user: User, path: Path, hypothesis: Hypothesis) -> None:
    """A prediction that a standing user stays where it is makes it an obstacle to get past."""
    _begin(hypothesis, index, Model.GIVEN.value, path.weight)
    hypothesis.spacing, hypothesis.count, hypothesis.begins = path.spacing, path.count, user.unseen
    moves = user.speed > 0.0
    for k in range(path.count):
        hypothesis.poses[k] = path.poses[k]
        moves |= math.hypot(path.poses[k].x - user.x, path.poses[k].y - user.y) > TRACKING_ERROR
    if not moves:
        hypothesis.model = Model.STANDING.value


@kernel
def _infer(
    estimate: Estimate,
    index: int,
    paths: Array[Path],
    settings: MipdmSettings,
    own: Array[Hypothesis],
) -> int:
    """One hypothesis from the user's motion, and one for each path. Returns how many there are.

    A path that keeps a user in its lane of our road only adds to the weight of the first.
    """
    user, free, count = estimate.users[index], own[0], 1
    _begin(free, index, _model_without_map(estimate, user), _OFF_THE_MAP)
    if free.model != Model.STANDING.value and settings.corrections.map_paths:
        for path in paths:
            _begin(own[count], index, Model.PATH.value, 0.0)
            _lay_on_path(user, path, own[count])
            if free.model != Model.WITH_ROUTE.value or _merges(estimate, user, own[count]):
                count += 1
            else:
                free.weight += own[count].weight
    if free.model >= Model.AGAINST_ROUTE.value:
        _follow_arc(estimate, user, settings, free)
    return count


@kernel
def _model_without_map(estimate: Estimate, user: User) -> int:
    if user.speed == 0.0 and user.acceleration == 0.0:
        return Model.STANDING.value
    frame, width = frame_of(estimate, user.s), estimate.road.lane_width
    angle = abs(wrap_angle(user.heading - frame.heading))
    if angle < ALIGNED and frame.right - width < user.n < frame.left + width:
        return Model.WITH_ROUTE.value
    if angle > math.pi - PARALLEL and frame.right < user.n < frame.left:
        return Model.AGAINST_ROUTE.value
    return Model.ARC.value


@kernel
def _lay_on_path(user: User, path: Path, hypothesis: Hypothesis) -> None:
    """Lead the user from where it is back onto the path. The weight is the path's likelihood."""
    poses, points, last, spacing = hypothesis.poses, path.poses, path.count - 1, path.spacing
    hypothesis.spacing, hypothesis.count, hypothesis.begins = spacing, path.count, user.travelled
    hypothesis.priority, hypothesis.stop = path.priority, path.stop - user.travelled
    before = curvature = braking = 0.0
    for k in range(last):
        chord = math.atan2(points[k + 1].y - points[k].y, points[k + 1].x - points[k].x)
        chord = before + wrap_angle(chord - before) if k else chord
        poses[k].x, poses[k].y, poses[k].heading = points[k].x, points[k].y, 0.5 * (before + chord)
        bend, ahead = (chord - before) / spacing, k * spacing - user.travelled
        if k == 1:
            poses[0].heading = before - 0.5 * bend * spacing
        if k and ahead > 0.0:  # the braking that the user needs to take this bend at all
            curvature = bend if ahead <= spacing else curvature
            excess = user.speed**2 - FIRM * GRAVITY / max(abs(bend), 1e-6)
            braking = max(braking, excess / (2.0 * (ahead + spacing)))
        before = chord
    poses[last].x, poses[last].y, poses[last].heading = points[last].x, points[last].y, before
    x, y, heading = pose_at(hypothesis, 0.0)
    dx, dy = user.x - x, user.y - y
    for k in range(path.count):
        left = clip(1.0 - (k * spacing - user.travelled) / NEIGHBOURHOOD, 0.0, 1.0)
        poses[k].x, poses[k].y = poses[k].x + left * dx, poses[k].y + left * dy
    turning = user.yaw_rate / max(user.speed, 1.0)
    misfit = (dx * dx + dy * dy) / _OFFSET**2
    misfit += (wrap_angle(user.heading - heading) / _HEADING) ** 2
    misfit += min(((turning - curvature) / _CURVATURE) ** 2, 4.0) * min(user.speed, 1.0)
    misfit += (max(braking + min(user.acceleration, 0.0), 0.0) / _BRAKING) ** 2
    announced = _SIGNALLED if user.signal and user.signal == path.turn else 1.0
    hypothesis.weight = announced * math.exp(-0.5 * misfit / (1.0 + user.unseen) ** 2)


@kernel
def _merges(estimate: Estimate, user: User, hypothesis: Hypothesis) -> bool:
    """Whether the path takes a user who drives beside us into our lane, and note where.

    Far from us, the route is not known well enough to tell.
    """
    ego, half = estimate.ego, 0.5 * estimate.road.lane_width
    if abs(user.n - ego.n) <= half:
        return False
    side, s = math.copysign(1.0, user.n - ego.n), user.s
    for k in range(2, hypothesis.count, 2):
        x, y, _ = pose_at(hypothesis, k * hypothesis.spacing)
        s, n = project(estimate, x, y, s + 2.0 * hypothesis.spacing)
        if not -FAR_OFF < s - ego.s < FAR_OFF + QUEUE_LENGTH:
            return False
        if side * (n - ego.n) < half < side * (user.n - n):
            hypothesis.merges = k * hypothesis.spacing
            return True
    return False


@kernel
def _follow_arc(estimate: Estimate, user: User, settings: MipdmSettings, arc: Hypothesis) -> None:
    curvature = user.yaw_rate / max(user.speed, 1.0) if settings.predicts_motion else 0.0
    turn = math.copysign(_rest_of_turn(estimate, user.heading, curvature), curvature)
    length = turn / curvature if abs(curvature) > 1e-6 else _LONGEST_ARC
    arc.count = PATH_POINTS
    arc.spacing = spacing = max(length, 1e-3) / (PATH_POINTS - 1)
    x, y, heading, step = user.x, user.y, user.heading, turn / (PATH_POINTS - 1)
    cos, sin = math.cos(heading + 0.5 * step), math.sin(heading + 0.5 * step)
    step_cos, step_sin = math.cos(step), math.sin(step)
    for pose in arc.poses[:PATH_POINTS]:
        pose.x, pose.y, pose.heading = x, y, heading
        x, y, heading = x + spacing * cos, y + spacing * sin, heading + step
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin


@kernel
def _rest_of_turn(estimate: Estimate, heading: float, curvature: float) -> float:
    """rad. In a junction a turn ends along our street or square to it; a bend goes on."""
    if abs(curvature) <= _TIGHT:
        return min(_WIDE_TURN, abs(curvature) * _LONGEST_ARC)
    if not estimate.road.line_count:
        return _TIGHT_TURN
    street = frame_of(estimate, estimate.road.lines[0].s - 0.5 * APPROACH).heading
    done = math.copysign(1.0, curvature) * (heading - street) % (0.5 * math.pi)
    return 0.5 * math.pi - done


@kernel
def _keep_plausible(own: Array[Hypothesis], plausible: float) -> int:
    """Drop those of one user's hypotheses whose odds are too low, and normalise the weights."""
    greatest = total = 0.0
    for hypothesis in own:
        greatest = max(greatest, hypothesis.weight)
    count = 0
    for index in range(len(own)):
        own[index].odds = own[index].weight / greatest
        if own[index].odds >= plausible:
            if count < index:
                own[count] = own[index]
            total, count = total + own[count].weight, count + 1
    for hypothesis in own[:count]:
        hypothesis.weight /= total
    return count
