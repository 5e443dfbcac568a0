"""The one kernel that Python calls: reset or step each episode of a batch, and observe it."""

from pathlib import Path
from typing import Any

import numpy as np

from mipdm_gym.kernels import CORE_SOURCES, entries, kernel
from mipdm_gym.road import frame_at, to_curvilinear, wrap_angle
from mipdm_gym.scene import FAR, Kind, encode
from mipdm_gym.vehicle import to_controls

from . import judge
from .crossings import room_to_line, track_crossings
from .dynamics import meta_controls, move_ego
from .events import walk
from .placement import draw_episode
from .places import line_of, nearest_lane
from .records import RESET, SKIP
from .seats import take_seats
from .sensors import sense_ego, sense_lines, sense_users, sense_zones
from .traffic import decide, move

_entry = entries(*CORE_SOURCES, Path(__file__).parent)


@_entry
def advance(
    stages: np.ndarray,
    points: np.ndarray,
    episodes: np.ndarray,
    all_bodies: np.ndarray,
    all_seats: np.ndarray,
    results: np.ndarray,
    scenes: np.ndarray,
    commands: np.ndarray,
    actions: np.ndarray,
    observations: np.ndarray,
    first: int,
    end: int,
    worker: int,
) -> None:
    """Carry out `commands[first:end]`, with `scenes[worker]` as scratch space.

    The stages of a step are called from here, since each level of calls is optimised anew.
    """
    stage, scene = stages[0], scenes[worker]
    for row in range(first, end):
        if commands[row] == SKIP:
            continue
        episode, result, seats = episodes[row], results[row], all_seats[row]
        if commands[row] == RESET:
            draw_episode(stage, points, episode, all_bodies[row])
            _begin(stage, episode, all_bodies[row, 0], seats)
            results[row : row + 1].view(np.float64).fill(0.0)
        bodies = all_bodies[row][: episode.count]
        if commands[row] != RESET:
            for road in range(stage.road_count):
                take_seats(stage, points, road, bodies, seats[road][: episode.count])
            for me in range(1, episode.count):
                if bodies[me].kind == Kind.PEDESTRIAN.value:
                    walk(stage, points, episode.time, bodies, me)
                elif bodies[me].desired_speed > 0.0 or bodies[me].speed > 0.0:
                    decide(stage, episode, bodies, seats[bodies[me].road][: episode.count], me)
            _move_traffic(stage, points, bodies)
            struck = _drive(stage, points, episode, bodies, actions[row, 0], actions[row, 1])
            _conclude(stage, points, episode, bodies, struck, result)
        sense_ego(stage, points, episode, bodies[0], scene)
        sense_zones(stage.roads[0], scene)
        sense_lines(stage.roads[0], episode, bodies[0], scene)
        sense_users(stage, points, episode, bodies, scene)
        encode(scenes, worker, observations[row])


@kernel
def _begin(stage: Any, episode: Any, ego: Any, seats: np.ndarray) -> None:
    episode.steps, episode.time, episode.start_s = 0, 0.0, ego.s
    episode.lateral_speed = episode.heading_error = episode.wheels = episode.steering = 0.0
    episode.speeding = episode.astray = episode.intruding = False
    episode.last_cut_in = episode.last_entry = episode.last_event = -FAR
    ego.lane = nearest_lane(stage.roads[0], ego.n)
    ego.desired_speed = FAR  # so that nobody takes it for parked
    episode.target_lane, episode.target_speed = ego.lane, ego.speed
    for road in range(stage.road_count):
        for index in range(episode.count):
            seat = seats[road, index]
            seat.order, seat.s, seat.n, seat.speed = index, 0.0, 0.0, 0.0
            seat.half_length = seat.half_width = 0.0


@kernel
def _move_traffic(stage: Any, points: np.ndarray, bodies: np.ndarray) -> None:
    for index in range(len(bodies)):
        body = bodies[index]
        body.last_x, body.last_y, body.last_heading = body.x, body.y, body.heading
        body.last_s = body.s
        if index > 0:
            move(stage, points, body)
            if stage.roads[body.road].crossing_count and body.kind != Kind.PEDESTRIAN.value:
                track_crossings(stage, body)


@kernel
def _drive(
    stage: Any, points: np.ndarray, episode: Any, bodies: np.ndarray, pedal: float, wheel: float
) -> int:
    """Move the ego vehicle, and return whom it struck, or 0. The world stops at that moment."""
    ego = bodies[0]
    if stage.meta_actions:
        acceleration, episode.steering = meta_controls(stage, points, episode, ego, pedal)
    else:
        acceleration, episode.steering = to_controls(stage.vehicle, ego.speed, pedal, wheel)
    episode.steps += 1
    episode.time = episode.steps * stage.dt
    speed, struck, done = ego.speed, 0, 0
    while done < stage.substeps and struck == 0:
        move_ego(stage, episode, ego, acceleration)
        done += 1
        struck = judge.find_contact(bodies, done / stage.substeps)
    if struck:
        for index in range(1, len(bodies)):
            judge.rewind(bodies[index], done / stage.substeps)
    ego.acceleration = (ego.speed - speed) / (done * stage.substep)
    return struck


@kernel
def _conclude(
    stage: Any, points: np.ndarray, episode: Any, bodies: np.ndarray, struck: int, result: Any
) -> None:
    ego = bodies[0]
    line = line_of(stage.roads[0], points)
    ego.s, ego.n = to_curvilinear(line, ego.x, ego.y, ego.s + ego.speed * stage.dt)
    frame = frame_at(line, ego.s)
    episode.heading_error = wrap_angle(ego.heading - frame.heading)
    on_road = judge.is_on_road(ego, frame)
    violations = judge.judge_rules(stage, episode, ego, on_road, result.violations)
    track_crossings(stage, ego)
    if ego.has_stopped:  # it queues for its turn like any other
        room_to_line(stage, episode, bodies, np.int64(0))  # type: ignore[arg-type]
    if struck:
        result.at_fault = judge.is_at_fault(stage, episode, ego, bodies[struck])
    judge.judge_ending(stage, episode, ego, struck > 0, on_road, result)
    judge.judge_reward(stage, episode, ego, violations, result)
