"""The bicycle models, against CommonRoad's vehicle models and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.utils.vehicle_dynamics_ks_cog import vehicle_dynamics_ks_cog
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from mipdm_gym.vehicle import to_action
from tests.envs.helpers import FASTER, KEEP, LEFT, RIGHT, SLOWER, make, run, straight


def skid_pad(folder, speed, time=6, vehicle="", **keywords):
    text = f"""
road: {{shape: [straight: 2000], lanes: 8, oncoming_lanes: 8, lane_width: 20, speed_limit: 50}}
ego: {{lane: 7, speed: {speed}}}
goal: {{distance: 1, time: {time}}}
vehicle: {{{vehicle}}}"""
    return make(folder, text, **keywords)


def controls(env, acceleration, steering):
    """A policy from functions of time."""

    def policy(scene):
        time = round(scene.ego.time, 3)
        return to_action(env.vehicle, env.bodies()[0, 5], acceleration(time), steering(time))

    return policy


@pytest.mark.parametrize(
    ("dynamics", "speed", "amplitude"),
    [("kinematic", 3, 0.3), ("kinematic", 15, 0.03), ("dynamic", 8, 0.06), ("dynamic", 25, 0.01)],
)
def test_a_slalom_follows_commonroads_model(tmp_path, dynamics, speed, amplitude):
    car = parameters_vehicle2()
    car.h_s = 0.0  # our model has no load transfer
    car.steering.v_min, car.steering.v_max = -0.8, 0.8
    stiffness = -car.tire.p_ky1
    vehicle = (
        f"front_axle: {car.a}, rear_axle: {car.b}, gyration_radius: {math.sqrt(car.I_z / car.m)}, "
        f"front_stiffness: {stiffness}, rear_stiffness: {stiffness}"
    )
    env = skid_pad(tmp_path, speed, vehicle=vehicle, dynamics=dynamics)

    def steering(time):
        return amplitude * math.sin(1.3 * time)

    model = vehicle_dynamics_st if dynamics == "dynamic" else vehicle_dynamics_ks_cog
    state = np.array([0, 140, 0, speed, 0, 0, 0][: 7 if dynamics == "dynamic" else 5], float)
    for step, _ in enumerate(run(env, controls(env, lambda _: 0.3, steering))):
        command = steering(step * env.dt)
        state = solve_ivp(
            lambda _, x, command=command: model(x, [(command - x[2]) / 0.1, 0.3], car),
            (0, env.dt),
            state,
            rtol=1e-8,
        ).y[:, -1]
        x, y, heading, _, _, ours = env.bodies()[0]
        assert math.hypot(x - state[0], y - state[1]) < 0.06
        assert heading == pytest.approx(state[4], abs=0.004)
        assert ours == pytest.approx(state[3])
    assert abs(state[1] - 140) > 2


@pytest.mark.parametrize("dynamics", ["dynamic", "kinematic"])
@pytest.mark.parametrize("speed", [10, 20, 35])
def test_steady_cornering_needs_the_stated_understeer(tmp_path, dynamics, speed):
    env = skid_pad(tmp_path, speed, dynamics=dynamics)
    steering = 2.0 * (env.vehicle.wheelbase / speed**2 + env.vehicle.understeer)
    *_, (scene, _, _) = run(env, controls(env, lambda _: 0, lambda _: steering))
    assert scene.ego.yaw_rate * speed == pytest.approx(2.0, rel=0.005)


def test_the_tyres_hold_no_more_than_their_friction(tmp_path):
    env = skid_pad(tmp_path, 20, vehicle="friction: 0.4")
    places = np.array([env.bodies()[0, :2] for _ in run(env, (0, 1))])
    felt = np.hypot(*np.diff(places, 2, axis=0).T) / env.dt**2
    assert 0.3 * 9.81 < felt.max() < 0.42 * 9.81


def test_at_a_crawl_the_two_models_agree(tmp_path):
    ends = []
    for dynamics in ("dynamic", "kinematic"):
        env = skid_pad(tmp_path, 0, time=10, dynamics=dynamics)
        list(run(env, lambda scene: (0.05 if scene.ego.time < 7 else -0.1, 1)))
        ends.append(env.bodies()[0])
    np.testing.assert_allclose(*ends, atol=0.03)
    assert ends[0][2] > 0.9


def test_braking_stops_the_car_and_never_reverses_it(tmp_path):
    env = skid_pad(tmp_path, 16)
    list(run(env, (-1, 0)))
    np.testing.assert_allclose(env.bodies()[0, [0, 5]], [16**2 / (2 * 8), 0], atol=1e-9)


def test_the_wheels_follow_the_command_and_the_offset(tmp_path):
    env = skid_pad(tmp_path, 5, dynamics="kinematic", noise=1, randomize=False)
    *_, (scene, _, _) = run(env, (0, 0))
    assert scene.ego.steering == 0
    assert scene.ego.yaw_rate == pytest.approx(5 * math.tan(math.radians(2)) / 2.7, rel=1e-3)


@settings(max_examples=30)
@given(st.floats(0, 45), st.lists(st.tuples(st.floats(-2, 2), st.floats(-2, 2)), min_size=6))
def test_any_driving_stays_physical(tmp_path_factory, speed, actions):
    env = skid_pad(tmp_path_factory.getbasetemp(), speed)
    place = np.array([0, 140])
    for scene, reward, _ in run(env, lambda scene: actions[int(scene.ego.time)]):
        ego = env.bodies()[0]
        assert np.hypot(*(ego[:2] - place)) <= (ego[5] + 0.8) * env.dt
        assert abs(scene.ego.yaw_rate) < 4
        assert math.isfinite(reward)
        place = ego[:2]


@pytest.mark.parametrize("speed", [3, 14, 30])
def test_meta_actions_change_lane_and_speed(tmp_path, speed):
    script = {0: RIGHT, 1: LEFT, 100: LEFT, 110: FASTER, 160: RIGHT, 250: SLOWER}
    env = straight(tmp_path, road="speed_limit: 40", ego=f"speed: {speed}", time=29, actions="meta")
    policy = lambda scene: script.get(round(scene.ego.time * 10), KEEP)  # noqa: E731
    ego = np.array([env.bodies()[0] for _ in run(env, policy)])
    np.testing.assert_allclose(ego[[99, 159, 249], 1], [3.5, 3.5, 0], atol=0.15)
    np.testing.assert_allclose(ego[[99, 249, -1], 5], [speed, speed + 2.5, speed], atol=0.02)
    assert -0.2 < ego[:, 1].min() < ego[:, 1].max() < 3.7
