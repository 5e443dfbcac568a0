"""Files of version 0.1.0 still open. That version wrote `files/` with these commands:

    mipdm-gym evaluate overtake scenario.yaml --agent idm --agent random --episodes 2 \
        --pictures 0 --out run
    mipdm-gym train overtake --steps 256 --set envs=4 --set n_steps=64 --set batch_size=128 \
        --out training
    mipdm-gym record overtake --agent random --episodes 2 --dataset mipdm/random-v0 --out datasets

`scenario.yaml` is its left turn, and `agent.yaml` has every setting of its planner. `sac.npz` is
its shipped SAC baseline.
"""

import json
import shutil
from pathlib import Path

import minari
import numpy as np
import pytest

from mipdm_gym import UserError, evaluate, load_results, make_agent, make_env
from mipdm_gym.evaluation.recording import record_dataset


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("files"), tmp_path / "files"))


def holds(new, old):
    """Whether everything in `old` is in `new`."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return all(holds(*pair) for pair in zip(new, old, strict=True))
    return new == (pytest.approx(old) if isinstance(old, float) else old)


def test_a_run_opens_whole():
    results = load_results("run")
    assert holds(results.summary, json.loads(Path("run/summary.json").read_text()))
    assert results.table("markdown") == Path("run/table.md").read_text()
    assert {episode["decision_period"] for episode in results.episodes} == {0.1}


def test_a_run_joins_a_new_one_and_its_episodes_are_still_the_same():
    evaluate(["overtake", "scenario.yaml"], "random", episodes=2, pictures=0, out="new")
    joined = load_results("run", "new")
    pair = joined.summary["differences"][-1]
    assert (pair["first"], pair["second"], pair["episodes"]) == ("random", "random (new)", 4)
    assert pair["return"]["mean"] == pytest.approx(0.0, abs=1e-6)
    assert "| Version of mipdm-gym | 0.1.0 |" in joined.table("markdown")


def test_a_run_is_not_continued_by_agents_of_another_version():
    with pytest.raises(UserError, match="differs in: versions"):
        evaluate(["overtake", "scenario.yaml"], ["idm", "random"], episodes=2, out="run")


@pytest.mark.slow
def test_the_planner_drives_with_an_agent_file():
    results = evaluate("scenario.yaml", "mipdm[config=agent.yaml]", episodes=1, jobs=1)
    assert results.episodes[0]["outcome"] == "success"


def test_a_training_resumes_and_its_two_files_act_alike():
    pytest.importorskip("torch")
    from mipdm_gym.agents.learned.training import train

    env = make_env("overtake")
    observation = env.reset(seed=0)[0]
    action = make_agent("ppo", env, weights="training/weights.npz").predict(observation)[0]
    assert action.any()
    from_model = make_agent("sb3:training/model.zip", env).predict(observation)[0]
    assert from_model == pytest.approx(action, abs=1e-6)
    settings = {"envs": 4, "n_steps": 64, "batch_size": 128}
    train("ppo", ["overtake"], Path("training"), steps=512, settings=settings)
    runs = json.loads(Path("training/training.json").read_text())["runs"]
    assert [(run["from_step"], run["to_step"]) for run in runs] == [(0, 256), (256, 512)]


def test_its_shipped_weights_drive_as_they_did():
    env = make_env("intersection")
    agent, observation = make_agent("sac", env, weights="sac.npz"), env.reset(seed=0)[0]
    for _ in range(100):
        observation = env.step(agent.predict(observation)[0])[0]
    assert env.unwrapped.bodies()[0, :2] == pytest.approx([104.778, 0.120], abs=0.01)


def test_a_data_set_replays_and_is_recognised(monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", "datasets")
    dataset = minari.load_dataset("mipdm/random-v0")
    env, episode, seeds = dataset.recover_environment(), dataset[0], range(10**6, 10**6 + 2)
    replayed = [env.reset(seed=seeds[0])[0], *(env.step(action)[0] for action in episode.actions)]
    assert np.array(replayed) == pytest.approx(episode.observations, abs=1e-5)
    with pytest.warns(UserWarning, match=r"begun with version 0\.1\.0"):
        again = record_dataset("mipdm/random-v0", ["overtake"], "random", seeds=seeds, keywords={})
    assert again.total_episodes == 2
