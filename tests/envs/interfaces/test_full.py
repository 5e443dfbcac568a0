"""The full observation, against the worlds' true state."""

import gymnasium as gym
import numpy as np
import pytest
import shapely

import mipdm_gym
from mipdm_gym import Scene
from mipdm_gym.evaluation.specs import AgentSpec
from mipdm_gym.scene import (
    FULL_OBSERVATION_SIZE,
    FULL_USERS,
    MAP_OBSERVATION_SIZE,
    MAX_ID,
    mirrored,
    observation_index,
    rescale,
)
from tests.envs.adapters import files
from tests.envs.helpers import straight
from tests.envs.networks.maps import write_network

COAST = np.zeros(2, np.float32)


def first_scene(env, seed=0):
    return Scene.from_observation(env.reset(seed=seed)[0])


def junction(tmp_path):
    goal = files.goal((1, 200))
    return files.write(tmp_path, files.junction(), files.problem(goal, start=(40.0, 0.0)))


@pytest.mark.parametrize(
    "name", ["dense-highway", "figure-eight", "town", "sumo", "xml", "highway"]
)
def test_it_begins_with_the_map_observation(tmp_path, name):
    keys = {"dropout": 0.2} | ({} if name in ("xml", "highway") else {"noise": 1})
    if name == "sumo":
        name = f"sumo:{write_network(tmp_path)}"
    name = {"xml": junction(tmp_path), "highway": "highway-env:merge-v0"}.get(name, name)
    seen = {}
    for kind in ("map", "full"):
        with mipdm_gym.make_env(name, observation=kind, **keys) as env:
            seen[kind] = np.array([env.reset(seed=3)[0], *(env.step(COAST)[0] for _ in range(8))])
            assert all(row in env.observation_space for row in seen[kind])
    assert np.array_equal(seen["full"][:, :MAP_OBSERVATION_SIZE], seen["map"])


def test_users_are_the_nearest_bodies_with_their_signals_and_lasting_ids():
    env = mipdm_gym.make_env("town", observation="full", density=60).unwrapped
    env.reset(seed=0)
    ids, signalling = {}, 0
    for _ in range(100):
        scene, bodies = Scene.from_observation(env.step([-1.0, 0.0])[0]), env.bodies()
        distances = np.hypot(*(bodies[:, :2] - bodies[0, :2]).T)
        order = np.argsort(distances)[1 : np.count_nonzero(distances < 250)][:FULL_USERS]
        assert np.array_equal(env.observed(), order)
        assert np.c_[scene.users.x, scene.users.y] == pytest.approx(bodies[order, :2], abs=0.01)
        assert np.array_equal(scene.signals, env.turn_signals()[order])
        signalling += np.count_nonzero(scene.signals[20:])
        for body, seen in zip(env.ids()[order], scene.ids, strict=True):
            assert ids.setdefault(body, seen) == seen
    assert signalling and len(set(ids.values())) == len(ids) > 40


def test_further_users_have_the_same_noise_as_the_nearest():
    env = mipdm_gym.make_env("town", observation="full", density=60, noise=1).unwrapped
    env.reset(seed=0)
    errors = []
    for _ in range(60):
        users = Scene.from_observation(env.step([-1.0, 0.0])[0]).users
        errors.append((users.x - env.bodies()[env.observed(), 0])[20:40])
    further = np.array(errors)
    assert further.std() == pytest.approx(0.3, rel=0.1)
    assert np.diff(further, axis=0).std() == pytest.approx(0.3 * np.sqrt(2), rel=0.1)


def test_ids_do_not_tell_a_users_place_in_the_scenario_file(tmp_path):
    env = straight(tmp_path, "traffic: [{s: 40}, {s: 80}]", observation="full", randomize=False)
    ids = np.array([first_scene(env, seed).ids for seed in range(200)])
    assert 0.35 < np.mean(ids[:, 0] < ids[:, 1]) < 0.65
    assert len(set(ids[:, 0])) > 195 and len(set(np.diff(ids)[:, 0])) > 195


def test_any_id_survives_float32(tmp_path):
    scene = first_scene(straight(tmp_path, observation="full"))
    for top in np.linspace(FULL_USERS, MAX_ID, 200).round():
        scene.full_records["ids"]["id"] = top - np.arange(FULL_USERS)
        again = Scene.from_observation(scene.to_observation())
        assert np.array_equal(again.full_records["ids"], scene.full_records["ids"])


def test_zones_and_lines_go_on_beyond_the_vectors(tmp_path):
    zones = [{"start": 20 * k, "end": 20 * k + 20, "speed_limit": 10 + k} for k in range(1, 13)]
    crossings = [{"s": 40 * k, "control": "stop"} for k in range(1, 8)]
    config = {"road": {"zones": zones, "crossings": crossings}}
    env = straight(tmp_path, observation="full", config=config)
    observation = env.reset(seed=0)[0]
    scene, road = Scene.from_observation(observation), env.trip().road
    assert len(scene.zones) > 12 and len(scene.lines) == 7
    assert scene.zones.speed_limit == pytest.approx([z.speed_limit for z in road.zones], abs=1e-3)
    assert scene.zones.end == pytest.approx([z.end for z in road.zones], abs=1e-3)
    assert scene.lines.s == pytest.approx([c.s for c in road.crossings], abs=1e-3)
    present = [observation[observation_index("lines", "present", row)] for row in range(9)]
    assert present == [1] * 7 + [0] * 2


def test_the_edges_are_the_kerbs_by_which_commonroad_judges(tmp_path):
    env = mipdm_gym.make_env(junction(tmp_path), observation="full").unwrapped
    scene, surface = first_scene(env), env.trip().map.surface
    route = scene.route[abs(scene.route_s - scene.ego.s - 17) < 27.1]
    assert np.hypot(np.diff(route.x), np.diff(route.y)) == pytest.approx(0.5, abs=0.01)
    for n in (route.right, route.left):
        xy = np.c_[route.x - n * np.sin(route.heading), route.y + n * np.cos(route.heading)]
        assert shapely.contains(surface.buffer(0.01), shapely.points(xy)).all()
        on_kerb = shapely.distance(surface.boundary, shapely.points(xy)) < 0.1
        assert on_kerb[abs(n) < 1.8].mean() > 0.9
        assert abs(n).max() == pytest.approx(1.75 + 5.0, abs=0.01)  # into the side street


def test_mirroring_gives_the_other_driving_side():
    right, left = (
        mipdm_gym.make_env("dense-highway", observation="full", drive_on=side).reset(seed=0)[0]
        for side in ("right", "left")
    )
    assert mirrored(right) == pytest.approx(left, abs=1e-5)


def test_a_rescaled_scene_has_the_same_codes():
    observation = mipdm_gym.make_env("town", observation="full").reset(seed=0)[0]
    scene = Scene.from_observation(observation)
    for records in (scene.records, scene.map_records, scene.full_records):
        rescale(records, 0.1)
    assert scene.to_observation()[1:] == pytest.approx(observation[1:], abs=1e-5)


def test_any_codes_give_finite_numbers():
    for codes in np.random.default_rng(0).uniform(-1.2, 1.2, (50, FULL_OBSERVATION_SIZE)):
        scene = Scene.from_observation(codes.clip(-1, 1))
        assert np.isfinite(scene.full_records.view(np.float64)).all()


def test_a_batch_equals_separate_environments_through_resets():
    keys = {"observation": "full", "noise": 1, "dropout": 0.2}
    native, separate = (
        gym.make_vec("mipdm/DenseHighway-v0", 3, vectorization_mode=mode, **keys)
        for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(native.reset(seed=0)[0], separate.reset(seed=0)[0])
    actions, ended = np.full((3, 2), 0.3, np.float32), 0
    for _ in range(80):
        ours, _, terminated, *_ = native.step(actions)
        assert np.array_equal(ours, separate.step(actions)[0])
        ended += terminated.sum()
    assert ended


def test_a_vehicle_that_ends_within_a_decision_period_gets_what_it_saw_then():
    def last(period):
        env = mipdm_gym.parallel_env(agents=2, observation="full", decision_period=period)
        env.reset(seed=0)
        while "vehicle_1" in env.agents:
            seen = env.step({"vehicle_0": [-1.0, 0.0], "vehicle_1": [1.0, -1.0]})[0]
        return seen["vehicle_1"]

    assert np.array_equal(last(20.0), last(0.1))


@pytest.mark.parametrize("name", ["idm", "ppo", "sac"])
def test_baselines_drive_on_it_as_on_the_map_observation(name):
    full, plain = (mipdm_gym.make_env("town", observation=kind) for kind in ("full", "map"))
    one, other = mipdm_gym.make_agent(name, full), mipdm_gym.make_agent(name, plain)
    observation = full.reset(seed=0)[0]
    for _ in range(30):
        action = one.predict(observation)[0]
        assert np.array_equal(action, other.predict(observation[:MAP_OBSERVATION_SIZE])[0])
        observation = full.step(action)[0]


def test_planners_and_action_filters_get_it():
    assert AgentSpec.parse("mipdm").preferred == {"observation": "full"}
    env, full = (
        mipdm_gym.make_env("dense-highway", observation=kind, noise=1).unwrapped
        for kind in ("lidar", "full")
    )
    env.reset(seed=0)
    given = []
    env.action_filter = lambda row, observation, action: given.append(observation)
    env.step(COAST)
    assert np.array_equal(given[0], full.reset(seed=0)[0]) and len(env.observed()) == 20
