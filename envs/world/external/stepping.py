"""The kernels that Python calls before and after an adapter has moved the bodies."""

import math
from pathlib import Path

import numpy as np

from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import entries, kernel
from mipdm_gym.road import wrap_angle
from mipdm_gym.scene import encode

from .. import judge
from ..actuators import send_command, start_actuators
from ..dynamics import choose_controls, integrate
from ..geometry import remember_pose, touches
from ..kernels import WORLD_SOURCES
from ..levels import on_one_level
from ..observer import observe
from ..records import NO_ROAD, NOBODY, SUCCESS, Body, Result
from ..rng import next_bits
from .outlines import contains, excursion, overlaps
from .records import Edge, ExternalBody, ExternalEgo, ExternalEpisode, ExternalSettings, Target

_SWING = 0.1  # m that the rear of a car swings out as it steers back onto the road
_NO_TARGET = -1

_entry = entries(*WORLD_SOURCES, Path(__file__).parent)


@_entry
def controls(
    all_settings: Array[ExternalSettings],
    points: np.ndarray,
    egos: Array[ExternalEgo],
    bodies: Array[ExternalBody],
    pedal: float,
    wheel: float,
) -> tuple[float, float]:
    """The acceleration and the steering angle that an action asks for. The car never reverses."""
    settings, ego, own = all_settings[0], egos[0], bodies[0]
    remember_pose(own)
    acceleration = choose_controls(settings, settings.route, points, ego, own, pedal, wheel)
    if settings.simulates_ego:  # the model itself stops at 0, whenever the command arrives
        return acceleration, ego.steering
    return max(acceleration, -own.speed / settings.dt), ego.steering


@_entry
def simulate(
    all_settings: Array[ExternalSettings],
    egos: Array[ExternalEgo],
    bodies: Array[ExternalBody],
    acceleration: float,
) -> None:
    """Move the ego vehicle through one step of our own bicycle model, after `controls`."""
    settings, ego, own = all_settings[0], egos[0], bodies[0]
    speed = own.speed
    send_command(settings, ego, acceleration)
    for substep in range(settings.substeps):
        integrate(settings, ego, own, substep)
    own.acceleration = (own.speed - speed) / settings.dt


@_entry
def conclude(
    all_settings: Array[ExternalSettings],
    points: np.ndarray,
    edges: Array[Edge],
    targets: Array[Target],
    episodes: Array[ExternalEpisode],
    egos: Array[ExternalEgo],
    bodies: Array[ExternalBody],
    results: Array[Result],
    scenes: np.ndarray,
    observation: np.ndarray,
    struck: int,
    stopped: bool,
) -> None:
    """Judge the step that the bodies have made, or else their start, and observe them.

    `struck` and `stopped` are what the world itself reports, as in `Findings`.
    """
    settings, episode, ego, own = all_settings[0], episodes[0], egos[0], bodies[0]
    route, surface = settings.route, edges[: settings.route.surface_edges]
    episode.time, episode.count = episode.steps * settings.dt, len(bodies)
    for body in bodies:
        body.cos, body.sin, body.road = math.cos(body.heading), math.sin(body.heading), NO_ROAD
    on_route = judge.locate(route, points, ego, own, own.s)
    if not settings.reports_crashes:
        struck = _find_overlap(edges, bodies)
    outside = excursion(surface, own) if settings.whole_body else 0.0
    if episode.steps == 0:
        ego.rng.state = next_bits(episode.seeds)
        start_actuators(ego)
        judge.begin(settings, route, ego, own)
        ego.excused_excursion = outside + _SWING if outside > 0.0 else 0.0
    else:
        on_road = outside <= ego.excused_excursion
        if not settings.whole_body:
            on_road = on_route or contains(surface, own.x, own.y)
        if outside == 0.0:
            ego.excused_excursion = 0.0
        met = _find_target(targets, edges, episode.steps, own)
        at_goal = met != _NO_TARGET
        if len(targets) == 0:
            at_goal = on_route and judge.is_at_goal(ego, own, own.length * stopped)
        findings, result = judge.Findings(struck, on_road, at_goal, stopped), results[0]
        judge.judge(settings, route, points, episode, ego, bodies, findings, result)
        anywhere = met != _NO_TARGET and targets[met].first_edge == targets[met].end_edge
        if anywhere and result.outcome == SUCCESS:  # it has not arrived; its time is over
            result.terminated, result.truncated = 0.0, 1.0
    judge.note_followers(settings, route, points, ego, bodies)
    observe(settings, route, points, episode, ego, bodies, scenes[0])
    encode(scenes, np.int64(0), observation)  # type: ignore[arg-type]
    episode.struck = struck


@kernel
def _find_overlap(edges: Array[Edge], bodies: Array[ExternalBody]) -> int:
    own = bodies[0]
    for index in range(1, len(bodies)):
        body = bodies[index]
        if touches(body.x, body.y, body.cos, body.sin, (body.length, body.width), own):
            outline = edges[body.first_edge : body.end_edge]
            if on_one_level(body.z, own.z) and (len(outline) == 0 or overlaps(outline, own)):
                return index
    return NOBODY


@kernel
def _find_target(targets: Array[Target], edges: Array[Edge], step: int, body: Body) -> int:
    for index in range(len(targets)):
        target = targets[index]
        region = edges[target.first_edge : target.end_edge]
        if (
            target.first_step <= step <= target.last_step
            and target.speed_min <= body.speed <= target.speed_max
            and abs(wrap_angle(body.heading - target.heading)) <= target.heading_tolerance
            and (len(region) == 0 or contains(region, body.x, body.y))
        ):
            return index
    return _NO_TARGET
