"""Turns the hypotheses about each road user into boxes on the route."""

import math

import numpy as np

from mipdm_gym.jit.records import Array
from mipdm_gym.road import wrap_angle
from mipdm_gym.vehicle import Vehicle, VehicleRecord

from ..boxes import BEHIND, Obstacles, Source, any_active, begin_obstacle, unite
from ..constants import ALIGNED, DRIFT, FIRM
from ..estimate import Estimate, User, frame_of
from ..horizon import Horizon, outer_lane, zone_at
from ..inputs import MAX_USERS, stop_lines
from ..kernels import entries_of, kernel
from ..settings import MipdmSettings
from .along import allow_running_wide, predict_along, predict_oncoming
from .conflict import MAX_SAMPLES, STRIDE, Sample, trace_conflict
from .crossing import can_still_wait, predict_crossing
from .given import predict_given
from .hypotheses import Hypotheses, Hypothesis, Model

entry = entries_of("prediction")

MAX_PREDICTIONS = MAX_USERS  # beyond these, those of the furthest road users are left out


class Predictor:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicles, self._samples = vehicle.record(), Sample.zeros(MAX_SAMPLES)

    def predict(
        self,
        estimates: np.ndarray,
        hypotheses: Hypotheses,
        horizons: np.ndarray,
        settings: np.ndarray,
        table: Obstacles,
    ) -> Obstacles:
        """Add the boxes of each hypothesis that comes near our lanes to `table`.

        Its rows in use are left as they are, and stand for as many of the nearest road users.
        """
        given = (estimates, hypotheses, horizons, self._vehicles, settings, self._samples)
        return Obstacles(table.headers, table.boxes, _predict_users(*given, table))


@entry
def _predict_users(
    estimates: np.ndarray,
    hypotheses: Hypotheses,
    horizons: np.ndarray,
    vehicles: np.ndarray,
    all_settings: np.ndarray,
    samples: np.ndarray,
    table: Obstacles,
) -> int:
    """Fill the table, and return its size."""
    estimate, horizon, settings = estimates[0], horizons[0], all_settings[0]
    size, index, meets = table.size, -1, False
    for hypothesis in hypotheses.table[: hypotheses.size]:
        user, on_map = estimate.users[hypothesis.user], hypothesis.model == Model.PATH.value
        if hypothesis.user < table.size or size + 2 > MAX_PREDICTIONS:
            continue
        if hypothesis.user != index:
            index, is_ours = hypothesis.user, hypothesis.model != Model.GIVEN.value
            meets = is_ours and _predict_meeting(estimate, index, horizon, settings, table, size)
            size += meets
        if meets and not (on_map or _may_leave_lane(estimate, user)):
            continue
        given = (estimate, hypothesis, meets, horizon, vehicles[0], settings, samples)
        _predict(*given, table, size)
        if any_active(table.boxes[size]):
            size += not (on_map and _unite_with_earlier(user, table, size))
    return size


@kernel
def _predict(
    estimate: Estimate,
    hypothesis: Hypothesis,
    meets: bool,
    horizon: Horizon,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    samples: Array[Sample],
    table: Obstacles,
    row: int,
) -> None:
    """Fill a row for one hypothesis. With `meets`, another holds the user in the passing lane."""
    header, boxes, user = table.headers[row], table.boxes[row], estimate.users[hypothesis.user]
    begin_obstacle(header, boxes, Source.ROAD_USER.value, hypothesis.user, user.kind)
    along = hypothesis.model <= Model.WITH_ROUTE.value
    if hypothesis.model == Model.GIVEN.value:
        header.unlikely = hypothesis.odds < settings.fail_safe.likely
        header.oncoming = not header.unlikely and _comes_in_passing_lane(estimate, user, horizon)
        predict_given(estimate, hypothesis, header, horizon, settings, samples, boxes)
    elif along:
        header.standing = hypothesis.model == Model.STANDING.value
        header.oncoming = header.standing and _is_in_passing_lane(user, horizon)
        predict_along(estimate, user, horizon, settings, boxes)
    else:
        conflict = trace_conflict(estimate, hypothesis, horizon, vehicle, settings, samples, meets)
        if len(conflict.samples):
            header.unlikely = _is_unlikely(hypothesis, user, conflict.samples[0].distance, settings)
            exact = horizon.emergency or header.unlikely
            predict_crossing(estimate, hypothesis, conflict, horizon, settings, exact, boxes)
            along = conflict.joins
    if along and settings.predicts_motion:
        allow_running_wide(user, horizon, boxes)


@kernel
def _predict_meeting(
    estimate: Estimate,
    index: int,
    horizon: Horizon,
    settings: MipdmSettings,
    table: Obstacles,
    row: int,
) -> bool:
    """Fill a row for a user that comes towards us in a lane that we may pass in, if this does."""
    user = estimate.users[index]
    if not _comes_in_passing_lane(estimate, user, horizon):
        return False
    leaves_at = _last_turn_before(estimate, user.s)
    if leaves_at >= user.s:
        return False
    begin_obstacle(table.headers[row], table.boxes[row], Source.ROAD_USER.value, index, user.kind)
    table.headers[row].oncoming = True
    predict_oncoming(estimate, user, leaves_at, horizon, settings, table.boxes[row])
    return True


@kernel
def _is_unlikely(
    hypothesis: Hypothesis, user: User, distance: float, settings: MipdmSettings
) -> bool:
    """Whether the nominal plan may ignore a conflict `distance` along the hypothesis.

    We give way on every plausible path that has right of way, so none of those may be ignored.
    """
    must_wait = hypothesis.priority < 0.0 or hypothesis.stop < distance + user.length
    if must_wait and can_still_wait(user, max(distance, STRIDE)):
        return True
    return hypothesis.odds < settings.fail_safe.likely and hypothesis.priority <= 0.0


@kernel
def _unite_with_earlier(user: User, table: Obstacles, row: int) -> bool:
    """Add a row to one of the same user that crosses within its length of it, if there is one."""
    header, place = table.headers[row], _crossing_place(table, row)
    for earlier in range(row - 1, -1, -1):
        other = table.headers[earlier]
        if other.index != header.index:
            break
        near = abs(_crossing_place(table, earlier) - place) < user.length + STRIDE
        if near and other.unlikely == header.unlikely:
            unite(table.boxes[row], table.boxes[earlier])
            return True
    return False


@kernel
def _crossing_place(table: Obstacles, row: int) -> float:
    for box in table.boxes[row]:
        if box.active and box.crossing:
            return box.ends[0].edge[BEHIND]
    return math.nan


@kernel
def _is_in_passing_lane(user: User, horizon: Horizon) -> bool:
    own = outer_lane(zone_at(horizon, user.s), horizon.passing)
    beyond = math.copysign(1.0, horizon.passing) * (user.n / horizon.lane_width - own)
    # What moves in the next lane out is no concern of a pass; what is parked at the far kerb is.
    reach = 1.0 if user.speed == 0.0 else FIRM
    return horizon.passing != 0.0 and 0.5 < beyond < abs(horizon.passing) + reach


@kernel
def _comes_in_passing_lane(estimate: Estimate, user: User, horizon: Horizon) -> bool:
    if not _is_in_passing_lane(user, horizon) or (user.speed == 0.0 and user.acceleration == 0.0):
        return False
    return abs(wrap_angle(user.heading - frame_of(estimate, user.s).heading)) > math.pi - ALIGNED


@kernel
def _last_turn_before(estimate: Estimate, s: float) -> float:
    """Where our route last comes out of a turn at a junction. Oncoming traffic leaves it there."""
    place = -math.inf
    for line in stop_lines(estimate.road):
        if line.s < s:
            turn = frame_of(estimate, line.end).heading - frame_of(estimate, line.s).heading
            place = line.end if abs(turn) > 0.25 * math.pi else place
    return place


@kernel
def _may_leave_lane(estimate: Estimate, user: User) -> bool:
    """Whether an oncoming user drifts, or has a junction between itself and us."""
    road = estimate.road
    has_junction = road.line_count > 0 and road.lines[0].s < user.s + user.length
    return has_junction or abs(user.speed_across) > DRIFT
