"""Bridges and hills: who is hit, seen and drawn."""

import numpy as np
import pytest

import mipdm_gym
from mipdm_gym.envs.render import palette
from tests.envs.adapters import files
from tests.envs.helpers import driven_by, overlapping
from tests.envs.networks import maps, opendrive
from tests.envs.networks.opendrive import lane, road, section

BRAKE = np.array([-1.0, 0.0], np.float32)


def elevation(a, b=0.0):
    return f'<elevationProfile><elevation s="0" a="{a}" b="{b}"/></elevationProfile>'


def bridge(folder, form):
    """A street along the x axis, and a faster road that crosses over it at the origin."""
    if form == "opendrive":
        body = road(1, section(lane(-1)), start=-200 + 0j)
        over = road(2, section(lane(2), lane(1), lane(-1)), elevation(7), -200j, np.pi / 2)
        return opendrive.write(folder, body + over)
    nodes = {"w": -200, "e": 200, "s": -200j, "n": 200j}
    fast = 'speed="20" numLanes="2">'
    path = maps.write_plain(folder, nodes, {"we": 'speed="10">', "sn": fast, "ns": fast})
    return f"sumo:{path}" if form == "under SUMO" else path


@pytest.mark.parametrize("form", ["opendrive", "sumo", "under SUMO"])
def test_traffic_on_a_bridge_passes_over_us_unseen(tmp_path, form):
    with mipdm_gym.make_env(bridge(tmp_path, form), start=(-15, -1.7), density=30) as env:
        world, passes = env.unwrapped, 0
        env.reset(seed=0)
        while world.bodies()[0, 5] > 0.0:
            env.step(BRAKE)
        world._world.all_bodies["x"][0, 0] = 1.75
        for _ in range(300):
            assert "outcome" not in env.step(BRAKE)[-1]
            bodies, above = world.bodies(), world.heights() - world.heights()[0]
            over = [other for own, other in overlapping(bodies) if own == 0]
            assert (above[over] > 5.0).all() and (bodies[over, 5] > 3.0).all()
            assert not (abs(bodies[world.observed(), 1]) > 5.0)[above[world.observed()] > 3.0].any()
            passes += bool(over)
    assert passes


def test_a_bridge_is_no_junction_and_is_drawn_over_us(tmp_path):
    path = bridge(tmp_path, "opendrive")
    env = mipdm_gym.make_env(path, start=(-40, -1.7), density=0, render_mode="rgb_array")
    agent, (observation, _) = mipdm_gym.make_agent("idm", env), env.reset(seed=0)
    shown = []
    for x in (-30.0, -1.0):
        while env.unwrapped.bodies()[0, 0] < x:
            observation = env.step(agent.predict(observation)[0])[0]
        shown.append(np.count_nonzero((env.render() == palette.EGO).all(axis=2)))
    assert env.unwrapped.trip().road.crossings == () and shown[1] < shown[0] / 5


def test_traffic_on_our_own_hill_is_seen_and_followed(tmp_path):
    path = opendrive.write(
        tmp_path, road(1, section(lane(1), lane(-1)), elevation(0, 0.15), length=600)
    )
    env = mipdm_gym.make_env(path, start=(200, -1.7), density=15)
    env.reset(seed=0)
    world = env.unwrapped
    bodies, heights = world.bodies(), world.heights()
    assert heights == pytest.approx(0.15 * bodies[:, 0], abs=0.1)
    near = np.flatnonzero(abs(bodies[:, 0] - bodies[0, 0]) < 240.0)[1:]
    assert sorted(world.observed()) == near.tolist() and np.ptp(heights[near]) > 20.0
    assert driven_by("idm", env)["is_success"]


@pytest.mark.parametrize(("height", "outcome"), [(0, "collision"), (7, "success")])
def test_a_recorded_car_has_the_height_of_its_lanelet(tmp_path, height, outcome):
    across = files.lanelet(2, files.straight((40, -100), (40, 100)))
    across = across.replace("</y>", f"</y><z>{height}</z>")
    car = files.car(5, 40.0, -30.0, np.pi / 2, [10.0] * 60)
    path = files.write(tmp_path, files.one_lane(), across, car, files.problem(files.goal((50, 50))))
    env = mipdm_gym.make_env(path)
    info = env.reset(seed=0)[1]
    assert env.unwrapped.heights().tolist() == [0, height]
    yielding = [line for line in env.unwrapped.trip().road.crossings if line.gives_way]
    assert len(env.unwrapped.observed()) == len(yielding) == (not height)
    while "outcome" not in info:
        info = env.step([0.0, 0.0])[-1]
    assert info["outcome"] == outcome
