"""The world's verdicts: collisions and their fault, broken rules, the ending and the reward."""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel
from mipdm_gym.road import Frame
from mipdm_gym.scene import FAR

from .crossings import crossing_at, gives_way, has_crossing, lap_start, needs_stop, red_from
from .places import clip, lane_centre, nearest_lane, touches, zone_index
from .records import COLLISION, OFF_ROAD, RUNNING, SUCCESS, TIMEOUT, Control

SPEED_TOLERANCE = 0.5  # m/s
STANDING = 0.1  # m/s
CUT_IN_TIME = 3.0  # s after entering a lane in which being hit from behind is the ego's fault
_BEHIND = math.cos(math.radians(150.0))
_SERIOUS = 2.5  # a red light or a missed stop, in other violations
_BRISK = 4.0  # m/s² that costs the whole weight of comfort
_ASKEW = 0.3  # rad that costs the whole weight of heading


@kernel
def find_contact(bodies: np.ndarray, share: float) -> int:
    """Whom the ego vehicle touches when the others have made `share` of their step; else 0."""
    ego = bodies[0]
    for index in range(1, len(bodies)):
        body = bodies[index]
        x = body.last_x + share * (body.x - body.last_x)
        y = body.last_y + share * (body.y - body.last_y)
        reach = 0.5 * (body.length + body.width + ego.length + ego.width)
        if abs(x - ego.x) < reach and abs(y - ego.y) < reach:
            heading = body.last_heading + share * (body.heading - body.last_heading)
            if touches(x, y, math.cos(heading), math.sin(heading), (body.length, body.width), ego):
                return index
    return 0


@kernel
def rewind(body: Any, share: float) -> None:
    """Put a body back to where it was after `share` of its step."""
    body.x = body.last_x + share * (body.x - body.last_x)
    body.y = body.last_y + share * (body.y - body.last_y)
    body.heading = body.last_heading + share * (body.heading - body.last_heading)
    body.cos, body.sin = math.cos(body.heading), math.sin(body.heading)


@kernel
def is_at_fault(stage: Any, episode: Any, ego: Any, other: Any) -> bool:
    """nuPlan's classes of collision, and the rule about cutting in."""
    road, standing = stage.roads[0], STANDING * stage.scale
    dx, dy = other.x - ego.x, other.y - ego.y
    if other.speed >= standing and dx * ego.cos + dy * ego.sin < _BEHIND * math.hypot(dx, dy):
        course = ego.heading - episode.heading_error
        other_lane = nearest_lane(road, ego.n + dy * math.cos(course) - dx * math.sin(course))
        edging_in = other_lane != ego.lane and _overhang(road, episode, ego) > 0.0
        entered = max(episode.last_cut_in, episode.last_entry if other.road != 0 else -FAR)
        return edging_in or episode.time - entered < CUT_IN_TIME
    if ego.speed < standing:
        return False
    x, y = ego.x + 0.5 * ego.length * ego.cos, ego.y + 0.5 * ego.length * ego.sin
    if other.speed < standing or touches(x, y, ego.cos, ego.sin, (0.0, ego.width), other):
        return True
    return episode.intruding or _overhang(road, episode, ego) > 0.0


@kernel
def _overhang(road: Any, episode: Any, ego: Any) -> float:
    """How far the body reaches out of its lane, m; negative if it is within."""
    sine, cosine = abs(math.sin(episode.heading_error)), abs(math.cos(episode.heading_error))
    offset = abs(ego.n - lane_centre(road, ego.lane))
    return offset + 0.5 * (ego.length * sine + ego.width * cosine - road.lane_width)


@kernel
def judge_rules(stage: Any, episode: Any, ego: Any, on_road: bool, counts: Any) -> float:
    """Count the rules broken in this step, each once until it is kept again. Return their weight.

    Call it before `track_crossings`.
    """
    road = stage.roads[0]
    zone = road.zones[zone_index(road, ego.s)]
    before = counts.speed_limit + counts.lane_change + counts.forbidden_lane
    if ego.speed > zone.speed_limit + SPEED_TOLERANCE * stage.scale and not episode.speeding:
        counts.speed_limit += 1.0
        episode.speeding = True
    episode.speeding &= ego.speed > zone.speed_limit

    lane = nearest_lane(road, ego.n) if on_road else ego.lane
    if lane != ego.lane:
        counts.lane_change += not zone.lane_changes
        ego.lane, episode.last_cut_in = lane, episode.time
    astray = not zone.first_lane <= lane <= zone.last_lane + zone.passing_lanes
    counts.forbidden_lane += astray and not episode.astray
    episode.astray = astray
    weight = counts.speed_limit + counts.lane_change + counts.forbidden_lane - before

    # Whoever enters a crossing without right of way is in the lane of others until it is through.
    episode.intruding &= ego.inside
    if has_crossing(road, ego.crossing):
        crossing, shift = crossing_at(road, ego.crossing), lap_start(road, ego.crossing)
        beyond = ego.s + 0.5 * ego.length - crossing.s - shift
        if beyond > 0.0:
            when = episode.time - stage.dt * beyond / max(ego.s - ego.last_s, beyond)
            missed = needs_stop(crossing) and not ego.has_stopped
            red = crossing.control == Control.TURNS.value and not (ego.cleared or missed)
            if crossing.control == Control.LIGHT.value:
                red = red_from(crossing, episode, when) <= when
            counts.missed_stop += missed
            counts.red_light += red
            weight += _SERIOUS * (missed + red)
            yielding = gives_way(crossing) and crossing.conflict_count > 0
            episode.intruding = yielding or missed or red
    if episode.intruding:
        episode.last_entry = episode.time
    return weight


@kernel
def is_on_road(ego: Any, frame: Frame) -> bool:
    return frame.right <= ego.n <= frame.left


@kernel
def judge_ending(
    stage: Any, episode: Any, ego: Any, collided: bool, on_road: bool, result: Any
) -> None:
    """Set the outcome, if there is one, and the progress."""
    goal = stage.goal
    whole = goal.s - episode.start_s if goal.s < FAR else goal.distance
    result.progress = clip((ego.s - episode.start_s) / whole, 0.0, 1.0)
    outcome = RUNNING
    if collided:
        outcome = COLLISION
    elif not on_road:
        outcome, result.at_fault = OFF_ROAD, 1.0
    elif ego.s >= goal.s and goal.n_min <= ego.n <= goal.n_max and ego.speed <= goal.speed_max:
        outcome = SUCCESS
    result.terminated = outcome != RUNNING
    if outcome == RUNNING and episode.steps >= stage.step_limit:
        outcome = SUCCESS if goal.s >= FAR and result.progress == 1.0 else TIMEOUT
        result.truncated = 1.0
    result.outcome = outcome


@kernel
def judge_reward(stage: Any, episode: Any, ego: Any, violations: float, result: Any) -> None:
    """Each term, and their sum."""
    road, weights, terms = stage.roads[0], stage.weights, result.terms
    dt, scale = stage.dt, stage.scale
    limit = road.zones[zone_index(road, ego.s)].speed_limit
    advance = min(ego.s, stage.goal.s) - min(ego.last_s, stage.goal.s)
    offset = 2.0 * (ego.n - lane_centre(road, ego.lane)) / road.lane_width
    felt = (ego.acceleration**2 + (ego.speed * ego.yaw_rate) ** 2) / (_BRISK * scale) ** 2
    terms.progress = weights.progress * min(advance, limit * dt) / scale
    terms.goal = weights.goal * (result.outcome == SUCCESS)
    terms.collision = 0.0 - weights.collision * (result.outcome == COLLISION)
    terms.off_road = 0.0 - weights.off_road * (result.outcome == OFF_ROAD)
    terms.violation = 0.0 - weights.violation * violations
    terms.speeding = 0.0 - weights.speeding * dt * max(ego.speed - limit, 0.0) / scale
    terms.lane_centre = 0.0 - weights.lane_centre * dt * min(offset * offset, 1.0)
    terms.heading = 0.0 - weights.heading * dt * min((episode.heading_error / _ASKEW) ** 2, 1.0)
    terms.preferred_lane = 0.0 - weights.preferred_lane * dt * (ego.lane != stage.goal.lane)
    terms.comfort = 0.0 - weights.comfort * dt * felt
    result.reward = (
        (terms.progress + terms.goal + terms.collision + terms.off_road + terms.violation)
        + (terms.speeding + terms.lane_centre + terms.heading)
        + (terms.preferred_lane + terms.comfort)
    )
