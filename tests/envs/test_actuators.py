"""Late commands and the lag of the drive, against closed forms."""

import numpy as np
import pytest

import mipdm_gym
from tests.envs.adapters import files
from tests.envs.helpers import FASTER, KEEP, LEFT, broken, driven_by, run, straight

LATE = {"delay": 0.3, "acceleration_lag": 0.3}


@pytest.fixture(params=["scenario", "town", "commonroad"])
def make(request, tmp_path):
    if request.param == "scenario":
        return lambda **keys: straight(tmp_path, **keys)
    if request.param == "town":
        return lambda **keys: mipdm_gym.make_env("town", density=0, **keys)
    path = files.write(tmp_path, files.one_lane(), files.problem(files.goal((90, 100))))
    return lambda **keys: mipdm_gym.make_env(path, **keys)


@pytest.mark.parametrize(("delay", "lag"), [(0.3, 0), (0, 0.3), (0.137, 0.25), (0.02, 0), (1, 0.1)])
def test_the_speed_follows_a_pulse_of_the_pedal_as_the_closed_form_does(make, delay, lag):
    env = make(vehicle={"max_acceleration": 2, "delay": delay, "acceleration_lag": lag})
    for _ in range(2):  # the second episode must not feel the first's last commands
        start = mipdm_gym.Scene.from_observation(env.reset(seed=0)[0]).ego.speed
        pedals = [1.0] * 4 + [0.0] * 12
        egos = [mipdm_gym.Scene.from_observation(env.step([p, 0.0])[0]).ego for p in pedals]
        env.step([-1.0, 1.0])

        def gained(since):
            time = np.maximum(0.1 * np.arange(17) - since, 0.0)
            return 2.0 * (time - (lag and lag * -np.expm1(-time / lag)))

        expected = gained(delay) - gained(delay + 0.4)
        assert [ego.speed - start for ego in egos] == pytest.approx(expected[1:], abs=1e-3)
        assert [ego.acceleration for ego in egos] == pytest.approx(10 * np.diff(expected), abs=0.01)


def test_a_delay_shifts_the_steering_in_time_but_not_what_is_observed_of_it(tmp_path):
    def motion(delay, pause):
        env = straight(tmp_path, "rates: {control: 100, physics: 400}", vehicle={"delay": delay})
        env.reset(seed=0)
        wheels = [0.0] * pause + [0.1] * 50 + [-0.1] * 50
        egos = [mipdm_gym.Scene.from_observation(env.step([0.0, w])[0]).ego for w in wheels[:100]]
        return np.array([(ego.y, ego.yaw_rate) for ego in egos]), egos[0].steering

    (late, commanded), (prompt, _) = motion(0.23, 0), motion(0.0, 23)
    assert commanded > 0.01 and late[-1, 0] > 0.05
    assert late == pytest.approx(prompt, abs=1e-6)


@pytest.mark.parametrize("speed", [5, 15, 30])
@pytest.mark.parametrize("preset", ["car", "van"])
def test_meta_actions_settle_with_late_actuators(tmp_path, speed, preset):
    vehicle = {"preset": preset, **LATE}
    env = straight(tmp_path, ego=f"speed: {speed}", time=20, actions="meta", vehicle=vehicle)
    choices = iter([LEFT, FASTER])
    egos = [scene.ego for scene, _, _ in run(env, lambda _: next(choices, KEEP))]
    offsets = np.array([ego.n - ego.lane_width for ego in egos])
    speeds = np.array([ego.speed for ego in egos]) - speed - 2.5
    assert offsets.max() < 0.4 and abs(offsets[150:]).max() < 0.05
    assert speeds.max() < 0.2 and abs(speeds[150:]).max() < 0.01


@pytest.mark.parametrize("name", ["overtake", "curved-road", "traffic-lights", "town"])
def test_idm_drives_with_late_actuators(name):
    env = mipdm_gym.make_env(name, observation="map", vehicle=LATE)
    for seed in range(3):
        info = driven_by("idm", env, seed)
        assert info["is_success"] and not broken(info)
