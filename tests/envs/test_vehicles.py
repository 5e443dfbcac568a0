"""The `vehicle` keyword, and `vehicle:` in a scenario file."""

import dataclasses
import math

import gymnasium as gym
import pytest

import mipdm_gym
from mipdm_gym import Scene, UserError, Vehicle
from mipdm_gym.envs.maps.lines import stations
from tests.envs.adapters import files
from tests.envs.helpers import driven_by, overlapping, straight
from tests.envs.networks.maps import write_network

VAN, LORRY = Vehicle.preset("van"), Vehicle.preset("lorry")


def commonroad(tmp_path, speed=10.0):
    problem = files.problem(files.goal((90, 100)), speed=speed)
    return files.write(tmp_path, files.one_lane(), problem)


@pytest.mark.parametrize("world", ["overtake", "town", "map", "sumo", "commonroad", "parallel"])
@pytest.mark.parametrize("given", ["van", {"preset": "van"}, VAN])
def test_each_world_simulates_the_vehicle_that_is_asked_for(tmp_path, world, given):
    if world in ("map", "sumo"):
        env = mipdm_gym.make_env(f"{world}:{write_network(tmp_path)}", vehicle=given)
    elif world == "parallel":
        env = mipdm_gym.parallel_env(agents=2, vehicle=given)
    else:
        name = commonroad(tmp_path) if world == "commonroad" else world
        env = mipdm_gym.make_env(name, vehicle=given)
    env.reset(seed=0)
    before = env.unwrapped.bodies()[0]
    env.step(dict.fromkeys(env.agents, (1.0, 0.0)) if world == "parallel" else [1.0, 0.0])
    assert env.unwrapped.vehicle == VAN
    assert env.unwrapped.bodies()[0, 3:] == pytest.approx([6.0, 2.05, before[5] + 0.2])
    env.close()


def test_a_dict_changes_the_worlds_own_vehicle_and_a_preset_replaces_it(tmp_path):
    model = mipdm_gym.make_env("figure-eight").unwrapped.vehicle
    late = mipdm_gym.make_env("figure-eight", vehicle={"delay": 0.05}).unwrapped.vehicle
    assert late == dataclasses.replace(model, delay=0.05)
    assert straight(tmp_path, "vehicle: {friction: 0.4}", vehicle="van").vehicle == VAN
    changes = {"max_steering": 30, "delay": 0.2}
    expected = dataclasses.replace(LORRY, max_steering=math.radians(30), delay=0.2)
    assert straight(tmp_path, "vehicle: lorry", vehicle=changes).vehicle == expected
    assert straight(tmp_path, "vehicle: lorry", config={"vehicle": changes}).vehicle == expected


def test_a_small_real_car_meets_full_size_traffic(tmp_path):
    rest = "traffic: [{s: 50}]\nvehicle: {length: 2, width: 1.2, full_size: %s}"
    for full_size, length in (("true", 4.5), ("false", 2.0)):
        env = straight(tmp_path, rest % full_size)
        env.reset(seed=0)
        assert env.bodies()[:, 3] == pytest.approx([2.0, length])


@pytest.mark.parametrize(
    ("world", "given", "message"),
    [
        ("town", "vann", "did you mean 'van'"),
        ("town", {"dealy": 1}, "vehicle.dealy: unknown key; did you mean 'delay'"),
        ("overtake", {"delay": 2}, "vehicle.delay: should be less than or equal to 1"),
        ("overtake", 3, "a preset's name, a dict or a Vehicle"),
        ("town", {"front_stiffness": 30}, "would spin"),
        ("town", {"length": 2}, "set full_size"),
        ("town", Vehicle(max_steering=35), "in radians"),
        ("figure-eight", "van", "scale model"),
        ("highway-env:highway-v0", "van", "simulates its own vehicle"),
    ],
)
def test_a_vehicle_that_cannot_be_had_is_refused(world, given, message):
    with pytest.raises(UserError, match=message):
        mipdm_gym.make_env(world, vehicle=given)


@pytest.mark.parametrize("env_id", ["mipdm/Town-v0", "mipdm/DenseHighway-v0"])
def test_a_large_slow_vehicle_starts_clear_of_traffic_that_keeps_its_own_size(env_id):
    vehicle = {"length": 28, "width": 3.1, "max_speed": 2}
    envs = gym.make_vec(env_id, 12, vehicle=vehicle)
    envs.reset(seed=0)
    for bodies in map(envs.bodies, range(12)):
        assert bodies[0, 5] <= 2 and bodies[1:, 3].max() < 20 and bodies[1:, 4].max() < 3
        assert not any(first == 0 for first, _ in overlapping(bodies))


def test_a_lorry_gets_no_route_with_the_tightest_turns_of_a_town():
    def least_radius(vehicle):
        envs, most = gym.make_vec("mipdm/Town-v0", 16, vehicle=vehicle, density=0), 0.0
        envs.reset(seed=0)
        for trip in map(envs.trip, range(16)):
            assert trip.goal.distance > 200
            s, curvature = stations(trip.road.line), trip.road.line.points["curvature"]
            most = max(most, abs(curvature[(s >= trip.start) & (s <= trip.goal.s_min)]).max())
        return 1 / most

    assert least_radius("car") < 10 < least_radius("lorry")


def test_commonroad_starts_a_lorry_at_its_top_speed_and_saves_no_solution_for_it(tmp_path):
    env = mipdm_gym.make_env(commonroad(tmp_path, speed=30.0), vehicle="lorry")
    assert Scene.from_observation(env.reset()[0]).ego.speed == pytest.approx(25.0)
    env.step([0.0, 0.0])
    with pytest.raises(UserError, match="BMW 320i"):
        env.unwrapped.save_solution(tmp_path / "solution.xml")


def test_evaluate_takes_a_vehicle(tmp_path):
    def run(vehicle):
        keywords = {"vehicle": vehicle}
        return mipdm_gym.evaluate("merge", ["idm"], episodes=1, jobs=1, keywords=keywords)

    van, named, car = (run(v).episodes[0]["return"] for v in (VAN, "van", "car"))
    assert van == pytest.approx(named) != car


@pytest.mark.parametrize("preset", ["car", "van", "lorry"])
def test_an_empty_motorway_can_be_won_at_twice_the_noise(tmp_path, preset):
    keys = {"road": "speed_limit: 30", "ego": "speed: 24", "time": 60}
    env = straight(tmp_path, noise=2, vehicle=preset, **keys)
    assert all(driven_by("idm", env, seed)["is_success"] for seed in range(6))


@pytest.mark.parametrize(("noise", "limit", "degrees"), [(1, 45, 2.0), (2, 10, 4.0), (2, 30, 1.75)])
def test_the_steering_offset_is_limited_only_above_the_usual_noise(tmp_path, noise, limit, degrees):
    """The offset is read from the steady yaw rate. Half of a full action at 30 m/s is 1.75°."""
    env = straight(tmp_path, road=f"speed_limit: {limit}", ego="speed: 2", noise=noise)
    env.reset(seed=0)
    ego = Scene.from_observation([env.step([0.0, 0.0])[0] for _ in range(15)][-1]).ego
    angle = abs(ego.yaw_rate) / 2 * (env.vehicle.wheelbase + env.vehicle.understeer * 2**2)
    assert math.degrees(angle) == pytest.approx(degrees, abs=0.02)
