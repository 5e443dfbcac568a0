import minari
import numpy as np
import pytest

from mipdm_gym import UserError
from mipdm_gym.evaluation.recording import record_dataset
from tests.evaluation.policies import CRUISE


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def record(envs=("overtake",), agent="random", seeds=range(5, 7), **settings):
    return record_dataset("tests/demo-v0", envs, agent, seeds=seeds, keywords={}, **settings)


def test_the_recorded_actions_replay_to_the_recorded_episode():
    record()
    dataset = minari.load_dataset("tests/demo-v0")
    env = dataset.recover_environment()
    notes = dataset.storage.get_episode_metadata([0, 1])
    for seed, episode, note in zip((5, 6), dataset.iterate_episodes(), notes, strict=True):
        assert np.array_equal(env.reset(seed=seed)[0], episode.observations[0])
        observations, rewards, terminated, truncated, infos = zip(
            *map(env.step, episode.actions), strict=True
        )
        assert np.array_equal(observations, episode.observations[1:])
        assert np.array_equal(rewards, episode.rewards)
        assert np.array_equal([terminated, truncated], [episode.terminations, episode.truncations])
        assert (note["seed"], note["outcome"]) == (seed, infos[-1]["outcome"])


def test_a_stopped_recording_resumes_and_another_is_refused():
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    envs = ["overtake", "merge"]
    with pytest.raises(KeyboardInterrupt):
        record(envs, on_progress=stop)
    with pytest.raises(UserError, match="different data set"):
        record(envs, seeds=range(9))
    notes = record(envs).storage.get_episode_metadata(range(4))
    assert [(n["env"], n["seed"]) for n in notes] == [(e, s) for e in envs for s in (5, 6)]


def test_a_failing_agent_is_named_and_earlier_episodes_are_kept():
    with pytest.raises(UserError, match=r"seed 6.*NaN"):
        record(agent=f"{CRUISE}[fault=nan, on=6]")
    assert minari.load_dataset("tests/demo-v0").total_episodes == 1
