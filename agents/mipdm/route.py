"""The road as the planner needs it: a dense line, the zones, and what each stage can reach."""

import math
from typing import Any

import numpy as np

from mipdm_gym.road import Line, frame_at, to_curvilinear, wrap_angle
from mipdm_gym.scene import FAR, MAX_LINES, MAX_USERS, MAX_ZONES, ROUTE_OFFSETS

from .kernels import kernel

SPACING = 1.0  # m between the points of the dense line
POINTS = int((ROUTE_OFFSETS[-1] - ROUTE_OFFSETS[0]) / SPACING) + 1
ZONE = np.dtype(
    [(name, np.float64) for name in ("start", "end", "limit", "changes", "first", "last")]
)
STAGE = np.dtype(
    [
        (name, np.float64)
        for name in (
            "time",  # s from now
            *("s_min", "s_max", "v_min", "v_max", "n_min", "n_max"),  # within reach
            "v_slowing",  # the speed under firm braking from now, which no limit undercuts
            "s_reference",
            "curvature",
            *("s", "n", "v"),  # where the last plan goes; at stage 0, the present state
        )
    ]
)
# What holds for the whole plan.
OUTLOOK = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("lane", "first_lane", "last_lane"),  # the present one, and those the plan may use
            "lateral_speed",
            "braking",  # m/s², the limit for this plan
        )
    ]
)
_LANE_RESERVE = 0.15  # m between the body and the outermost lane's edge
_FIRM = 0.85  # of the braking limit
_WINDING = 3  # points to either side, over which the wheels may be turned into a bend
_STEERING_SHARE = 0.8  # of the steering rate, which that may take
_SWEEP = 3.0  # m of sway that a bend takes from its inner side, for each 1/m of curvature
_SWEEP_TIME = 3.0  # s ahead within which a bend does so
_SUBSTEPS = 4
_SEARCH_STRIDE = 5
_BLOCKING_SPEED = 2.0  # m/s below which a road user is worth passing on an oncoming lane
_QUEUE_LENGTH = 40.0  # m before a stop line within which standing users are waiting, not parked


@kernel
def rebuild_line(scene: Any, points: np.ndarray) -> Line:
    """Interpolate the observed route with cubic Hermite segments."""
    knot = 0
    ax = ay = bx = by = 0.0
    for index in range(POINTS):
        offset = ROUTE_OFFSETS[0] + index * SPACING
        while offset > ROUTE_OFFSETS[knot + 1]:
            knot += 1
        a, b, point = scene.route[knot], scene.route[knot + 1], points[index]
        length = ROUTE_OFFSETS[knot + 1] - ROUTE_OFFSETS[knot]
        if index == 0 or offset - SPACING <= ROUTE_OFFSETS[knot]:
            ax, ay = math.cos(a.heading), math.sin(a.heading)
            bx, by = math.cos(b.heading), math.sin(b.heading)
        u = (offset - ROUTE_OFFSETS[knot]) / length
        point.x, dx = hermite(a.x, ax, b.x, bx, length, u)
        point.y, dy = hermite(a.y, ay, b.y, by, length, u)
        norm = max(math.sqrt(dx * dx + dy * dy), 1e-9)
        point.cos, point.sin = dx / norm, dy / norm
        point.heading = a.heading + math.atan2(ax * dy - ay * dx, ax * dx + ay * dy)
        point.curvature = (b.heading - a.heading) / length
        point.right = a.right + u * (b.right - a.right)
        point.left = a.left + u * (b.left - a.left)
    return dense_line(points, scene.ego.s + ROUTE_OFFSETS[0])


@kernel
def dense_line(points: np.ndarray, start: float) -> Line:
    return Line(points, start, SPACING, False)


@kernel
def hermite(
    a: float, a_slope: float, b: float, b_slope: float, length: float, u: float
) -> tuple[float, float]:
    """The value and slope of a cubic at the share `u` of its interval."""
    chord = (b - a) / length
    square = 3.0 * chord - 2.0 * a_slope - b_slope
    cube = a_slope + b_slope - 2.0 * chord
    value = a + length * u * (a_slope + u * (square + u * cube))
    return value, a_slope + u * (2.0 * square + 3.0 * u * cube)


@kernel
def locate(line: Line, stages: np.ndarray, x: float, y: float) -> tuple[float, float]:
    """`s` and `n` against the stretch that matters now, where a route may cross itself."""
    ahead = stages[-1].s_max - stages[0].s + 30.0
    here = -ROUTE_OFFSETS[0]
    first, last = max(here - ahead, 0.0) / SPACING, min((here + ahead) / SPACING, POINTS)
    best, least = 0, math.inf
    for index in range(int(first), int(last), _SEARCH_STRIDE):
        distance = (line.points[index].x - x) ** 2 + (line.points[index].y - y) ** 2
        if distance < least:
            best, least = index, distance
    return to_curvilinear(line, x, y, line.start + best * SPACING)


@kernel
def place_ego(scene: Any, line: Line, stages: np.ndarray, outlook: Any, course: float) -> None:
    """Put the estimated pose on the route, as stage 0."""
    ego, now = scene.ego, stages[0]
    ego.s, ego.n = to_curvilinear(line, ego.x, ego.y, ego.s)
    frame = frame_at(line, ego.s)
    ego.heading_error = wrap_angle(ego.heading - frame.heading)
    angle = wrap_angle(course - frame.heading)
    stretch = min(max(1.0 - frame.curvature * ego.n, 0.5), 1.5)
    now.s, now.n, now.v = ego.s, ego.n, max(ego.speed * math.cos(angle) / stretch, 0.0)
    outlook.lateral_speed = ego.speed * math.sin(angle)
    if not abs(ego.n - outlook.lane * ego.lane_width) < 0.75 * ego.lane_width:
        outlook.lane = np.floor(ego.n / ego.lane_width + 0.5)


@kernel
def zone_at(zones: np.ndarray, s: float) -> Any:
    index = 0
    while index < MAX_ZONES - 1 and s > zones[index].end:
        index += 1
    return zones[index]


@kernel
def before_a_line(scene: Any, s: float) -> bool:
    """Whether something that stands at `s` is probably waiting at a stop line."""
    for index in range(MAX_LINES):
        stop = scene.lines[index]
        if stop.present and stop.s - _QUEUE_LENGTH < s < stop.end:
            return True
    return False


@kernel
def read_zones(
    scene: Any, zones: np.ndarray, outlook: Any, tuning: Any, step: float, calm: float
) -> None:
    """Copy the zones so that they cover every `s`. Spare ones lie beyond all reach."""
    blocked = _is_blocked(scene)
    for index in range(MAX_ZONES):
        seen, zone = scene.zones[index], zones[index]
        zone.start = zones[index - 1].end if index else -FAR
        followed = index + 1 < MAX_ZONES and scene.zones[index + 1].present
        zone.end = max(seen.end, zone.start) if followed else FAR
        if seen.present:
            zone.limit = min(seen.speed_limit - tuning.speed_reserve, tuning.top_speed)
            zone.changes, zone.first, zone.last = seen.lane_changes, seen.first_lane, seen.last_lane
            if blocked or outlook.lane > zone.last:
                zone.last += seen.passing_lanes
        else:
            zone.limit, zone.changes = tuning.top_speed, 0.0
            zone.first = zone.last = outlook.lane
        zone.limit, zone.last = max(zone.limit, 0.1), max(zone.last, zone.first)
    if tuning.zone_edges and calm:
        _widen_zones_without_changes(zones, tuning, step)
    zones[0].first = min(zones[0].first, outlook.lane)
    zones[0].last = max(zones[0].last, outlook.lane)


@kernel
def _is_blocked(scene: Any) -> bool:
    ego = scene.ego
    for slot in range(MAX_USERS):
        user = scene.users[slot]
        in_lane = abs(user.n - scene.goal.lane * ego.lane_width) < 0.5 * (
            ego.lane_width + user.width
        )
        slow = user.present and user.speed < _BLOCKING_SPEED
        if slow and in_lane and user.s > ego.s and not before_a_line(scene, user.s):
            return True
    return False


@kernel
def _widen_zones_without_changes(zones: np.ndarray, tuning: Any, step: float) -> None:
    """Leave room for tracking error, and make each too long to jump in one step."""
    for index in range(MAX_ZONES - 1):
        before, after = zones[index], zones[index + 1]
        same_rules = before.first == after.first and before.last == after.last
        if before.end < FAR and before.changes != after.changes and same_rules:
            closed = after if before.changes else before
            margin = max(tuning.zone, 0.5 * (closed.limit * step - (closed.end - closed.start)))
            if before.changes and after.limit <= before.limit:
                before.end = after.start = max(after.start - margin, before.start)
            elif after.changes and after.limit >= before.limit:
                before.end = after.start = min(after.start + margin, after.end)


@kernel
def fill_speed_profiles(
    line: Line, zones: np.ndarray, vehicle: Any, tuning: Any, speeds: np.ndarray
) -> None:
    """The top speed at each point: row 0 for bends alone, row 1 for bends and speed limits."""
    gain = 1.5 * tuning.gentle_braking * SPACING
    bend = free = tuning.top_speed**2
    for index in range(POINTS - 1, -1, -1):
        curvature = max(abs(line.points[index].curvature), 1e-6)
        winding = _winding_speed(line, index, vehicle)
        bend = min(bend + gain, tuning.bend_acceleration / curvature, winding * winding)
        limit = zone_at(zones, line.start + index * SPACING).limit
        free = min(free + gain, bend, limit * limit)
        speeds[0, index], speeds[1, index] = math.sqrt(bend), math.sqrt(free)


@kernel
def _winding_speed(line: Line, index: int, vehicle: Any) -> float:
    """The speed up to which the wheels can turn as fast as the curvature changes."""
    before = line.points[max(index - _WINDING, 0)].curvature
    after = line.points[min(index + _WINDING, POINTS - 1)].curvature
    steering = vehicle.wheelbase * abs(after - before) / (2 * _WINDING * SPACING)  # rad/m
    return _STEERING_SHARE * vehicle.max_steering_rate / max(steering, 1e-6)


@kernel
def _speed_at(line: Line, speeds: np.ndarray, s: float) -> float:
    at = (s - line.start) / SPACING
    return speeds[int(min(at, POINTS - 1.0)) if at > 0.0 else 0]


@kernel
def fill_fastest(
    line: Line, zones: np.ndarray, speeds: np.ndarray, stages: np.ndarray, tuning: Any
) -> None:
    """The upper ends of the reachable ranges, and the reference, from a drive on an empty road.

    A bend bounds the speed at the time when that drive gets there. This is exact for the first
    stages, where it counts, and costs no binary.
    """
    now = stages[0]
    now.s_max = now.s_reference = s = reference = now.s
    now.v_max = now.v_slowing = v = now.v
    now.curvature = frame_at(line, s).curvature
    for k in range(1, len(stages)):
        before, stage = stages[k - 1], stages[k]
        dt = stage.time - before.time
        for _ in range(_SUBSTEPS):
            v = min(v + tuning.acceleration * dt / _SUBSTEPS, _speed_at(line, speeds[1], s))
            s += v * dt / _SUBSTEPS
            reference += _speed_at(line, speeds[1], reference) * dt / _SUBSTEPS
        top = min(before.v_max + tuning.acceleration * dt, _speed_at(line, speeds[0], s))
        limit = 0.0
        for zone in zones:
            if zone.start < before.s_max + max(before.v_max, top) * dt:
                limit = max(limit, zone.limit)
        stage.v_slowing = max(now.v - _FIRM * tuning.braking * stage.time, 0.0)
        stage.v_max = max(min(top, limit), stage.v_slowing)
        mean = 0.5 * (before.v_max + stage.v_max) if tuning.exact_model else before.v_max
        stage.s_max = before.s_max + mean * dt
        stage.s_reference, stage.curvature = reference, frame_at(line, s).curvature


@kernel
def fill_slowest(stages: np.ndarray, braking: float, tuning: Any) -> None:
    """The lower ends of the reachable ranges."""
    stages[0].s_min, stages[0].v_min = stages[0].s, stages[0].v
    for k in range(1, len(stages)):
        before, stage = stages[k - 1], stages[k]
        dt = stage.time - before.time
        stage.v_min = max(before.v_min - braking * dt, 0.0)
        mean = 0.5 * (before.v_min + stage.v_min) if tuning.exact_model else before.v_min
        stage.s_min = before.s_min + mean * dt


@kernel
def sway(scene: Any, vehicle: Any) -> float:
    """How far the centre may stray from a lane's centre with the body still in the lane, m."""
    return max(0.5 * (scene.ego.lane_width - vehicle.width) - _LANE_RESERVE, _LANE_RESERVE)


@kernel
def fill_lateral_reach(
    scene: Any, zones: np.ndarray, stages: np.ndarray, outlook: Any, vehicle: Any, tuning: Any
) -> None:
    """The lanes that the plan may use, and the range of `n` at each stage."""
    lane, width = outlook.lane, scene.ego.lane_width
    first = last = low = high = lane
    for zone in zones:
        if zone.start < stages[-1].s_max:
            first, last = min(first, zone.first), max(last, zone.last)
            low, high = min(low, zone.last), max(high, zone.first)
    # Lanes further off can wait for a later plan, unless a zone needs them.
    first = max(first, min(low, lane - tuning.lane_reach))
    last = min(last, max(high, lane + tuning.lane_reach))
    outlook.first_lane, outlook.last_lane = first, last
    room = sway(scene, vehicle) if tuning.zone_edges else 0.5 * width
    now = stages[0]
    now.n_min = now.n_max = now.n
    to_right = to_left = 0.0  # the sharpest bends so far
    for stage in stages[1:]:
        # In a bend the body's side runs inside its centre's path, where the kerb may be.
        if tuning.zone_edges and stage.time < _SWEEP_TIME:
            to_right, to_left = max(to_right, -stage.curvature), max(to_left, stage.curvature)
        right = first * width - max(room - _SWEEP * to_right, 0.0)
        left = last * width + max(room - _SWEEP * to_left, 0.0)
        reach = tuning.lateral_speed * stage.time
        stage.n_min = min(max(right, now.n - reach), now.n)
        stage.n_max = max(min(left, now.n + reach), now.n)
