import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mipdm_gym import Scene, UserError, evaluate, make_agent, make_env
from mipdm_gym.agents.learned.features import USERS, feature_space, read, sizes
from mipdm_gym.agents.learned.network import SHIPPED
from mipdm_gym.agents.learned.recipes import FORMAT_VERSION, RECIPES
from mipdm_gym.scene import MAP_OBSERVATION_SIZE, OBSERVATION_SIZE


@pytest.fixture(scope="module")
def env():
    return make_env("dense-highway")


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 1.0, 1e9]), st.booleans())
def test_any_observation_in_the_space_gives_an_action_in_the_space(seed, gain, has_map):
    env = make_env("merge", observation="map" if has_map else "vector")
    size = MAP_OBSERVATION_SIZE if has_map else OBSERVATION_SIZE
    drawn = gain * np.random.default_rng(seed).uniform(-1, 1, (4, size))
    observations = drawn.clip(-1, 1).astype(np.float32)
    assert all(row in feature_space(2) for row in read(observations, 2).features)
    for name in ("ppo", "sac"):
        assert all(
            row in env.action_space for row in make_agent(name, env).predict(observations)[0]
        )


def test_features_do_not_depend_on_the_worlds_frame_or_the_order_of_users(env):
    observation, _ = env.reset(seed=0)
    scene = Scene.from_observation(observation)
    for part in ("ego", "route", "users"):
        records = scene.records[part]
        moved = (records["x"] + 1j * records["y"]) * np.exp(0.7j) + 40
        records["x"], records["y"] = moved.real, moved.imag
        records["heading"] += 0.7
    scene.users[:] = scene.users[::-1].copy()
    before, after = read(np.stack([observation, scene.to_observation()]), 1).features
    assert before[sizes(1)[0] :].reshape(USERS, -1)[:, 0].all()
    assert after == pytest.approx(before, abs=1e-3)


def test_the_baselines_run_without_torch():
    code = (
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "import mipdm_gym; env = mipdm_gym.make_env('merge')\n"
        "for name in 'ppo', 'sac':\n"
        "    env.step(mipdm_gym.make_agent(name, env).predict(env.reset()[0])[0])\n"
        "from mipdm_gym.cli import main; main(['train'])"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.returncode == 2
    assert ended.stderr.endswith('pip install ".[rl]"\n')


@pytest.mark.parametrize("observation", ["vector", "map"])
def test_the_baselines_succeed_in_the_papers_scenarios(observation):
    keywords = {"observation": observation}
    results = evaluate(agents=["ppo", "sac"], episodes=3, seed=500, keywords=keywords, jobs=1)
    ppo, sac = results.summary["agents"].values()
    assert ppo["clean_success"]["mean"] >= 0.95 and ppo["comfortable"]["mean"] >= 0.7
    assert sac["success"]["mean"] >= 0.9


def test_ppo_beats_idm_where_it_has_trained():
    results = evaluate("challenge-train", ["ppo", "idm"], episodes=2, seed=500, jobs=1)
    ppo, idm = (agent["clean_success"]["mean"] for agent in results.summary["agents"].values())
    assert ppo > idm + 0.15


@pytest.mark.parametrize("stem", ["ppo", "ppo-seed1", "ppo-seed2", "sac"])
def test_shipped_weights_come_with_their_recipe_and_curve(stem):
    name = stem.partition("-")[0]
    recipe, usual = (
        json.loads((SHIPPED / f"{stem}.json").read_text()),
        RECIPES[FORMAT_VERSION][name],
    )
    curve = list(csv.DictReader((SHIPPED / f"{stem}.csv").read_text().splitlines()))
    assert (recipe["algorithm"], recipe["envs"]) == (name, list(usual.envs))
    assert (recipe["settings"], recipe["runs"][-1]["to_step"]) == (usual.settings, usual.steps)
    assert int(curve[-1]["steps"]) >= recipe["runs"][-1]["to_step"]
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 5e6


def test_other_files_and_meta_actions_are_refused(env, tmp_path):
    file = tmp_path / "weights.npz"
    with np.load(SHIPPED / "ppo.npz", allow_pickle=False) as shipped:
        arrays = dict(shipped)
    for changes, reason in (
        ({"format_version": 3}, "has format 3"),
        ({"squashed": np.array([{}])}, "is not a weights"),  # a pickle
        ({"actor_matrix_0": np.zeros((3, 3))}, "is not a weights"),
    ):
        np.savez(file, **arrays | changes)
        with pytest.raises(UserError, match=reason):
            make_agent("ppo", env, weights=file)
    with pytest.raises(UserError, match="cannot read"):
        make_agent("sac", env, weights=tmp_path / "absent.npz")
    with pytest.raises(UserError, match="continuous"):
        make_agent("ppo", make_env("merge", actions="meta"))


def test_the_shipped_policies_keep_left_where_traffic_does():
    right, left = (
        evaluate("overtake", ["ppo", "sac"], episodes=1, keywords={"drive_on": side}).episodes
        for side in ("right", "left")
    )
    assert [e["outcome"] for e in left] == ["success"] * 2
    assert [e["return"] for e in left] == pytest.approx([e["return"] for e in right], abs=0.05)
