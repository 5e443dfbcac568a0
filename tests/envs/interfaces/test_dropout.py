"""Missed detections."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import mipdm_gym
from mipdm_gym import Scene, UserError
from tests.envs.adapters import files
from tests.envs.helpers import straight

STAND = [-1.0, 0.0]
PARKED = "traffic: [{s: 20, speed: 0, count: 15, gap: 5, lane: 1}]\n"


def missed(env, steps, seed=0):
    """A row for each step, and a column for each other body."""
    env.reset(seed=seed)
    rows = []
    for _ in range(steps):
        env.step(STAND)
        rows.append(~np.isin(np.arange(1, len(env.bodies())), env.observed()))
    return np.array(rows)


@pytest.mark.parametrize(("share", "rate"), [(0.05, 10), (0.2, 10), (0.7, 10), (0.9, 10), (0.2, 5)])
def test_each_user_is_missed_for_the_share_in_runs_of_up_to_a_second(tmp_path, share, rate):
    rest = PARKED + f"rates: {{control: {rate}}}"
    gaps = missed(straight(tmp_path, rest, ego="speed: 0", time=900, dropout=share), 3000)
    assert gaps.mean() == pytest.approx(share, abs=0.015)
    assert gaps.mean(axis=0) == pytest.approx(share, abs=0.06)
    runs = {len(list(run)) for user in gaps.T for gap, run in itertools.groupby(user) if gap}
    assert runs == set(range(1, rate + 1))
    if share < 0.5:
        assert abs(np.corrcoef(gaps.T) - np.eye(15)).max() < 0.25


@pytest.mark.parametrize("name", ["dense-highway", "town"])
def test_traffic_and_noise_are_the_same_with_and_without_it(name):
    envs = [mipdm_gym.make_env(name, noise=1, dropout=share).unwrapped for share in (0, 0.3)]
    for env in envs:
        env.reset(seed=1)
    shared = 0
    for _ in range(15):
        every, some = (Scene.from_observation(env.step([0.0, 0.0])[0]) for env in envs)
        assert np.array_equal(*(env.bodies() for env in envs)) and every.ego == some.ego
        users = dict(zip(envs[0].observed(), every.users, strict=True))
        for body, user in zip(envs[1].observed(), some.users, strict=True):
            assert user == users.get(body, user)
            shared += body in users
        assert name == "town" or len(some.users) == 20  # further users take the free rows
    assert 100 < shared < 270


def test_outside_worlds_miss_others_by_the_seed(tmp_path):
    cars = [files.parked(key, 10.0 * key, 0.0) for key in range(10, 20)]
    path = files.write(tmp_path, files.one_lane(), *cars, files.problem(files.goal((90, 100))))
    for name in (path, "highway-env:highway-v0"):
        config = {} if name == path else {"config": {"vehicles_count": 3}}
        env = mipdm_gym.make_env(name, dropout=0.5, **config).unwrapped
        first, other, again = (missed(env, 15, seed) for seed in (0, 1, 0))
        assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("observation", ["map", "full", "grid", "lidar"])
def test_it_reaches_every_observation_of_a_batch(observation):
    def first(**keys):
        envs = gym.make_vec("mipdm/DenseHighway-v0", 2, observation=observation, **keys)
        return envs.reset(seed=0)[0]

    single = gym.make("mipdm/DenseHighway-v0", observation=observation, dropout=0.5)
    assert np.array_equal(first(dropout=0.5)[1], single.reset(seed=1)[0])
    assert not np.array_equal(first(dropout=0.5), first())


def test_a_share_that_cannot_be_met_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"dropout: should be less than or equal to 0\.9"):
        straight(tmp_path, dropout=1)
    with pytest.raises(UserError, match=r"at most 0\.83 with steps of 0\.2 s"):
        straight(tmp_path, "rates: {control: 5}", dropout=0.9)
    with pytest.raises(UserError, match="dropout: does not apply to the native"):
        mipdm_gym.make_env("highway-env:highway-v0", observation="native", dropout=0.2)
