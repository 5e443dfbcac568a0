"""Our traffic alone on whole networks: overlaps, red lights, gridlock, mean speed and flow.

python benchmarks/network_traffic.py [MAP ...] [--towns 100] [--minutes 30]

On each map, SUMO then drives as many vehicles, all of them cars, in steps of 0.5 s. The flow is
the density times the mean speed, in vehicles an hour on each lane.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from sumo_traffic import SumoTraffic

from mipdm_gym import Vehicle
from mipdm_gym.envs.maps.files import read_map_file
from mipdm_gym.envs.maps.sources import FixedMap, Towns
from mipdm_gym.envs.world.network.world import DT, NetworkWorld
from mipdm_gym.envs.world.records import RESET, STEP, TIMEOUT
from mipdm_gym.scene import FAR, OBSERVATION_SIZE, Kind

DENSITY = 10.0  # vehicles a km of lane
GRIDLOCK = 300.0  # s for which somebody stands
SUMO_STEP = 0.5  # s
PEDESTRIAN = int(Kind.PEDESTRIAN)


class Figures(NamedTuple):
    overlaps: set[tuple[int, int]]  # the ids of each pair
    red_lights: int
    longest_wait: float  # s
    vehicles: float  # the mean number
    speed: float  # m/s, the mean


@numba.njit
def separates(one, other):
    """Whether a side of one rectangle has all the corners of the other beyond it."""
    ahead = behind = left = right = True
    for corner in range(4):
        along, across = (corner // 2 - 0.5) * other.length, (corner % 2 - 0.5) * other.width
        x = other.x + along * other.cos - across * other.sin - one.x
        y = other.y + along * other.sin + across * other.cos - one.y
        u, v = 2 * (x * one.cos + y * one.sin), 2 * (y * one.cos - x * one.sin)
        ahead, behind = ahead and u > one.length, behind and u < -one.length
        left, right = left and v > one.width, right and v < -one.width
    return ahead or behind or left or right


@numba.njit
def runs_red(user, lanes, reds, time):
    """Whether a front has just passed a line whose light was red throughout the step."""
    front, travel = user.s + user.length / 2, user.speed * DT - user.acceleration * DT**2 / 2
    for index in range(min(user.path_count, 4)):
        lane = lanes[user.path[index]]
        if 0.0 < front - lane.line.s <= travel:
            for phase in reds[lane.line.first_red : lane.line.end_red]:
                if DT <= (time - phase.start) % lane.line.cycle < phase.duration:
                    return True
        front -= lane.length
    return False


@numba.njit
def inspect(users, lanes, reds, time, totals):
    """Add to the red lights, longest wait, vehicles and speeds. Return a pair that overlaps."""
    pair = (-1, -1)
    for index, user in enumerate(users):
        if user.path_count and user.kind != PEDESTRIAN:
            totals[0] += runs_red(user, lanes, reds, time)
            totals[1] = max(totals[1], user.waited)
            totals[2] += 1.0
            totals[3] += user.speed
        for other in users[:index]:
            near = abs(user.x - other.x) < 8.0 and abs(user.y - other.y) < 8.0
            near = near and abs(user.z - other.z) < 3.0
            walking = user.kind == other.kind == PEDESTRIAN
            if near and not (walking or separates(user, other) or separates(other, user)):
                pair = (min(user.id, other.id), max(user.id, other.id))
    return pair


def run_alone(source, seed: int, minutes: float, on_step=None):
    """Traffic on all the network. The ego vehicle leaves before the first step."""
    world = NetworkWorld(source, Vehicle(), 1, 1, 1, density=DENSITY / 1000, radius=FAR)
    world.seed(0, np.random.default_rng(seed))
    world.commands[0] = RESET
    observations = world.advance(np.zeros((1, OBSERVATION_SIZE), np.float32))
    world.commands[0], world.results["outcome"] = STEP, TIMEOUT
    lanes, shift = world.lanes[0], world.episodes["phases"][0, 0]
    steps, totals, overlaps = round(60 * minutes / DT), np.zeros(4), set()
    for step in range(1, steps + 1):
        world.advance(observations)
        pair = inspect(world.present(), lanes, world.reds[0], step * DT + shift, totals)
        if pair[0] >= 0:
            overlaps.add(pair)
        if on_step:
            on_step(world)
    red, wait, count, speeds = totals
    return Figures(overlaps, int(red), wait, count / steps, speeds / max(count, 1.0))


def run_sumo(file, vehicles: float, seed: int, minutes: float) -> str:
    """SUMO's mean number of vehicles, longest wait, mean speed and flow, as cells of the table."""
    peer, speeds, wait = SumoTraffic(file, round(vehicles), SUMO_STEP, seed), [], 0.0
    seconds, vehicle = round(60 * minutes), peer.api.vehicle
    for second in range(1, seconds + 1):
        peer.top_up()
        peer.api.simulationStep(second)
        speeds += map(vehicle.getSpeed, names := vehicle.getIDList())
        wait = max(wait, 0.0, *map(vehicle.getWaitingTime, names))
    peer.close()
    count, speed = len(speeds) / seconds, np.mean(speeds)
    return f"{count:>9.0f}{wait:>9.0f}{speed:>7.1f}{3.6 * DENSITY * count / vehicles * speed:>8.0f}"


def report(name: str, runs: list[Figures], peer: str = "") -> bool:
    overlaps, red = sum(len(run.overlaps) for run in runs), sum(run.red_lights for run in runs)
    locked = sum(run.longest_wait > GRIDLOCK for run in runs)
    vehicles, speed = (np.mean([run[k] for run in runs]) for k in (3, 4))
    print(
        f"{name[-34:]:<34}{vehicles:>9.0f}{overlaps:>9}{red:>5}{locked:>9}"
        f"{max(run.longest_wait for run in runs):>9.0f}{speed:>7.1f}{3.6 * DENSITY * speed:>8.0f}",
        peer,
        flush=True,
    )
    return not (overlaps or red or locked)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", type=Path)
    parser.add_argument("--towns", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000, help="the first")
    parser.add_argument("--minutes", type=float, default=30.0)
    arguments = parser.parse_args()
    shared = "  wait, s    m/s  flow/h"
    print(f"{'':<34} vehicles overlaps  red gridlock{shared}  in SUMO:{shared}")
    seeds, met = range(arguments.seed, arguments.seed + arguments.towns), []
    if seeds:
        towns = (Towns(("right", "left")[seed % 2]) for seed in seeds)
        runs = [
            run_alone(town, seed, arguments.minutes)
            for town, seed in zip(towns, seeds, strict=True)
        ]
        met.append(report(f"{len(seeds)} towns", runs))
    for path in arguments.maps:
        side = "left" if "left_hand" in path.name else None
        source = FixedMap(read_map_file(path, side), None, None)
        given = (arguments.seed, arguments.minutes)
        ours = run_alone(source, *given)
        file = read_map_file(path, side, for_sumo=True)
        peer = run_sumo(file, ours.vehicles, *given) if file.sumo else ""
        met.append(report(str(path), [ours], peer))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
