"""Long routes, large junctions and large files."""

import subprocess
import tracemalloc

import numpy as np

import mipdm_gym
from mipdm_gym import Scene
from mipdm_gym.envs.maps.netconvert import sumo_program
from tests.envs.helpers import broken
from tests.envs.networks import opendrive
from tests.envs.networks.opendrive import lane, road, section, signal, signals


def test_a_route_may_have_any_number_of_zones_lanes_and_lines(tmp_path):
    """Its limit changes every 8 m, and it has a line every 48 m."""
    limits = "".join(f'<speed sOffset="{8 * k}" max="{20 + k % 2}"/>' for k in range(600))
    posts = signals(*(signal("205", 48 * k, k) for k in range(1, 99)))
    hill = '<elevationProfile><elevation s="0" a="0" b="0.02"/></elevationProfile>'
    path = opendrive.write(tmp_path, road(1, section(lane(-1, limits)), posts + hill, length=4800))
    env = mipdm_gym.make_env(path, start=(4, -1.7), goal=(4700, -1.7), density=0)
    agent, (observation, info) = mipdm_gym.make_agent("idm", env), env.reset(seed=0)
    while "outcome" not in info:
        scene, x = Scene.from_observation(observation), env.unwrapped.bodies()[0, 0]
        height = env.unwrapped.heights()[0]
        if 0.1 < x % 8 < 7.9:
            assert round(float(scene.zones.speed_limit[0])) == 20 + int(x // 8) % 2
        if x < 4400:
            assert -3.0 < scene.lines.s[0] - x < 48.0 and np.allclose(
                np.diff(scene.lines.s), 48, 0.01
            )
        assert abs(height - 0.02 * x) < 0.01
        for _ in range(5):
            if "outcome" not in info:
                observation, *_, info = env.step(agent.predict(observation)[0])
    assert info["is_success"] and not broken(info)


def test_a_lane_may_meet_any_number_of_others(tmp_path):
    across = (road(k, section(lane(-1)), "", 5 * k - 20j, np.pi / 2, 40) for k in range(2, 72))
    path = opendrive.write(tmp_path, road(1, section(lane(-1))) + "".join(across))
    world = mipdm_gym.make_env(path).unwrapped._world
    assert (world.lanes["end_foe"] - world.lanes["first_foe"]).max() == 70


def test_loading_takes_under_40_bytes_for_each_of_the_file(tmp_path, network, monkeypatch):
    program, variables = sumo_program("netgenerate")
    grid = ["--grid", "--grid.number", "4", "--grid.length", "150", "-L", "2", "-o", "grid.net.xml"]
    subprocess.run([program, *grid], cwd=tmp_path, env=variables, check=True, capture_output=True)
    monkeypatch.setattr("mipdm_gym.envs.world.network.foes._BLOCK", 300)  # as on a large map
    mipdm_gym.make_env(network)  # loads the modules
    tracemalloc.start()
    mipdm_gym.make_env(path := tmp_path / "grid.net.xml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * path.stat().st_size
