"""Road networks by CPU time: steps beside libsumo, loading, a large batch, and a larger network.

python benchmarks/network_speed.py [MAP ...]

Our step goes through `gym.make`, and includes the ego vehicle, the judge and the observation. The
peer has as many vehicles on the same network, and the same step of 0.1 s. It is timed bare, and
with each vehicle's position, heading and speed read. Resets and insertions are in neither clock.
"""

import argparse
import multiprocessing
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from sumo_traffic import SumoTraffic

import mipdm_gym
from mipdm_gym.envs.maps.files import read_map_file
from mipdm_gym.envs.maps.netconvert import sumo_program
from mipdm_gym.scene import Kind

ROUNDS, STEPS, BATCH = 20, 300, 256
GRIDS = (7, 21)  # junctions each way; the second has ten times the streets
BRAKE = np.array([-1.0, 0.0], np.float32)


def load(path: Path, **keywords) -> tuple[gym.Env, float]:
    start = time.process_time()
    env = mipdm_gym.make_env(
        path, drive_on="left" if "left_hand" in path.name else None, **keywords
    )
    env.reset(seed=0)
    return env, time.process_time() - start


def our_round(env: gym.Env, seed: int) -> tuple[float, int]:
    """The time of a step, and the number of vehicles."""
    env.reset(seed=seed)
    start = time.process_time()
    steps = next((k for k in range(1, STEPS) if "outcome" in env.step(BRAKE)[-1]), STEPS - 1)
    seconds = (time.process_time() - start) / steps
    return seconds, np.count_nonzero(env.unwrapped.kinds() != Kind.PEDESTRIAN)


def peer_round(peer: SumoTraffic, reads: bool) -> float:
    api, spent = peer.api, 0.0
    for _ in range(STEPS // 10):
        peer.top_up()
        start = time.process_time()
        for _ in range(10):
            api.simulationStep()
            for name in api.vehicle.getIDList() if reads else ():
                (
                    api.vehicle.getPosition(name),
                    api.vehicle.getAngle(name),
                    api.vehicle.getSpeed(name),
                )
        spent += time.process_time() - start
    return spent / STEPS


def batch_megabytes(path: Path) -> float:
    """The peak of the whole process."""
    envs = gym.make_vec("mipdm/Map-v0", BATCH, map=path)
    envs.reset(seed=0)
    for _ in range(20):
        envs.step(np.tile(BRAKE, (BATCH, 1)))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def compare(path: Path) -> None:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        megabytes = pool.apply(batch_megabytes, [path])
    env, loading = load(path)
    vehicles = round(statistics.mean(our_round(env, seed)[1] for seed in range(ROUNDS)))
    peer = SumoTraffic(
        read_map_file(path, env.unwrapped.drive_on, for_sumo=True), vehicles, env.unwrapped.dt
    )
    rounds = [
        (our_round(env, seed)[0], peer_round(peer, False), peer_round(peer, True))
        for seed in range(ROUNDS)
    ]
    peer.close()
    ours, bare, read = np.mean(rounds, axis=0)
    print(
        f"{path.name}: {vehicles} vehicles, {1 / ours:,.0f} steps/s, {bare / ours:.1f} times "
        f"libsumo, {read / ours:.1f} with its vehicles read; loads in {loading:.1f} s; "
        f"a batch of {BATCH} takes {megabytes:.0f} MB",
        flush=True,
    )


def compare_sizes(folder: Path) -> None:
    """Both episodes start in the middle of their grid, so that both have traffic all round."""
    (program, variables), envs = sumo_program("netgenerate"), []
    for size in GRIDS:
        path, middle = folder / f"{size}.net.xml", 75.0 * (size - 1)
        grid = ["--grid", "--grid.number", str(size), "--grid.length", "150", "-o", path]
        subprocess.run([program, *grid], env=variables, check=True, capture_output=True)
        print(f"A grid of {size} x {size} loads in {load(path)[1]:.1f} s")
        envs.append(mipdm_gym.make_env(path, start=(middle + 50.0, middle - 1.6)))
    small, large = np.mean([[our_round(env, seed) for env in envs] for seed in range(ROUNDS)], 0)
    vehicles = f"{large[1]:.0f} vehicles against {small[1]:.0f}"
    print(f"A step on the larger costs {large[0] / small[0]:.2f} times as much, with {vehicles}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", type=Path)
    maps = parser.parse_args().maps
    mipdm_gym.make_env("town").reset(seed=0)  # loads the compiled code
    for path in maps:
        compare(path)
    with tempfile.TemporaryDirectory() as folder:
        compare_sizes(Path(folder))


if __name__ == "__main__":
    main()
