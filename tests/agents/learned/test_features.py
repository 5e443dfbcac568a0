"""The baselines' features, controller and training reward, against closed forms."""

import numpy as np
import pytest

from mipdm_gym import Scene, make_env
from mipdm_gym.agent import Facts
from mipdm_gym.agents.learned.controls import Controls
from mipdm_gym.agents.learned.features import Motion, read, sizes
from mipdm_gym.agents.learned.reward import TrainingReward
from mipdm_gym.evaluation.metrics import times_to_collision
from mipdm_gym.scene import FAR, MapRecord
from tests.envs.helpers import straight

ARRIVAL, PRIORITY = -4, -1  # among a road user's features


def drive(env, outputs, steps):
    """The scene after holding the network's outputs."""
    controls, observation = Controls(Facts.of(env), 2), env.reset(seed=0)[0]
    for _ in range(steps):
        action = controls.actions([outputs], read(observation[None], 2).motion)[0]
        observation = env.step(action)[0]
    return Scene.from_observation(observation)


def with_crossing_car(tmp_path):
    """A car that is 30 m ahead and 20 m to the left, and comes across our road at 5 m/s."""
    env = straight(tmp_path, "traffic: [{s: 60, speed: 5}]")
    scene = Scene.from_observation(env.reset(seed=0)[0])
    ego, user = scene.ego, scene.users[0]
    user.x, user.y, user.s, user.n = ego.x + 30, ego.y + 20, ego.s + 30, ego.n + 20
    user.heading, user.speed_along, user.speed_across, user.yaw_rate = -np.pi / 2, 0, -5, 0
    return scene


def first_user(scene):
    own, each = sizes(2)
    return read(scene.to_observation()[None], 2).features[0, own : own + each]


def test_a_crossing_car_arrives_when_its_front_reaches_our_track(tmp_path):
    scene = with_crossing_car(tmp_path)
    user = scene.users[0]
    time = (20 - user.length / 2 - user.width / 2 - 0.9 - 0.3) / 5
    assert first_user(scene)[ARRIVAL] == pytest.approx(2 - 2 * time / (time + 3), abs=0.01)


@pytest.mark.parametrize(("end_x", "end_y", "meets"), [(0, -40, True), (40, 0, False)])
def test_a_path_of_the_map_replaces_the_extrapolation(tmp_path, end_x, end_y, meets):
    scene = with_crossing_car(tmp_path)
    scene.map_records = MapRecord.zeros()
    path, user = scene.map_records[0]["paths"][0], scene.users[0]
    path["present"], path["length"], path["priority"], path["stop"] = 1, 40, -1, FAR
    path["x"], path["y"] = user.x + np.linspace(0, end_x, 16), user.y + np.linspace(0, end_y, 16)
    features = first_user(scene)
    assert (features[ARRIVAL] > 0.5, features[PRIORITY]) == (meets, -1 * meets)


def test_the_time_to_collision_is_that_of_the_score(tmp_path):
    env = straight(tmp_path, "traffic: [{s: 40, kind: object}]")
    motion, bodies = read(env.reset(seed=0)[0][None], 2).motion, env.unwrapped.bodies()
    expected = times_to_collision(bodies[:1], bodies[1:])
    assert 0 < expected[0] < 10
    assert motion["time_to_collision"] == pytest.approx(expected, abs=0.01)


def test_the_braking_for_a_stop_sign_ends_a_metre_before_it():
    observation = make_env("intersection").reset(seed=0)[0]
    scene = Scene.from_observation(observation)
    expected = scene.ego.speed**2 / (2 * (scene.lines[0].s - scene.ego.s - 2.25 - 1))
    assert read(observation[None], 2).motion["line_braking"][0] == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("period", [0.1, 0.2, 0.5])
def test_the_controller_gives_the_speed_across_the_route_that_is_asked_for(tmp_path, period):
    ego = drive(straight(tmp_path, decision_period=period), [0.2, 0.2], round(4 / period)).ego
    sideways = ego.speed * np.sin(ego.heading_error) + ego.lateral_speed
    assert (ego.acceleration, sideways) == pytest.approx((0.6, 0.5), abs=0.05)


def test_the_controller_follows_a_bend_unasked():
    env = make_env("curved-road", config={"traffic": []}, randomize=False)
    ego = drive(env, [0.0, 0.0], 110).ego
    assert ego.heading > 0.8 and abs(ego.n) < 0.5


def test_the_training_rewards_costs_rise_and_its_gains_stay():
    reward, motion = TrainingReward(4, 0.2), Motion.zeros(4)
    motion["time_to_collision"], motion["speed"] = FAR, 10.0
    motion["yaw_rate"][2], motion["line_braking"][3] = 0.6, 4.0
    terms = {"progress": np.array([1.0, 0, 0, 0]), "collision": np.array([0, -15.0, 0, 0])}
    early = reward(terms, motion, np.zeros(4, bool))
    reward.progress = 1.0
    late = reward(terms, motion, np.zeros(4, bool))
    assert early[0] == late[0] > 0
    assert (late[1:] < early[1:]).all() and (early[1:] <= 0).all()
