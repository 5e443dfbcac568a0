import contextlib
import csv
import json
import multiprocessing
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

from mipdm_gym import UserError, evaluate
from mipdm_gym.cli import main
from tests.evaluation.policies import CRUISE, untimed

EPISODES = 6


def run(agent=CRUISE, **settings):
    return untimed(evaluate("overtake", {"a": agent}, episodes=EPISODES, **settings).episodes)


def read_csv(folder):
    return untimed(csv.DictReader((folder / "episodes.csv").read_text().splitlines()))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_threads_give_the_same_results():
    with ThreadPoolExecutor(2) as executor:
        assert run(executor=executor) == run()


def test_a_broken_process_pool_costs_only_the_guilty_episode():
    executor = ProcessPoolExecutor(2, multiprocessing.get_context())
    with executor, pytest.warns(UserWarning, match="executor broke"):
        episodes = run(f"{CRUISE}[fault=dies]", executor=executor)
    expected = run()
    assert "killed its worker" in episodes.pop(1)["error"]
    assert episodes == expected[:1] + expected[2:]


def test_a_killed_run_resumes_to_the_same_results(tmp_path):
    agent, journal = f"{CRUISE}[pause=0.3, jitter=0.2]", tmp_path / "killed" / "journal.jsonl"
    words = f"evaluate overtake --episodes {EPISODES} --pictures 0 --agent".split()
    command = [sys.executable, "-m", "mipdm_gym", *words, agent, "--out", journal.parent]
    with subprocess.Popen([*command, "--jobs", "1"], stderr=subprocess.PIPE) as process:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") >= 1)
        process.kill()
        process.communicate(timeout=60)  # the pipe closes only once the worker has gone too
    first = journal.read_bytes()
    assert first.count(b"\n") < EPISODES
    for folder in ("killed", "whole"):
        evaluate("overtake", agent, episodes=EPISODES, out=tmp_path / folder, pictures=0, jobs=3)
    assert journal.read_bytes().startswith(first)
    assert journal.read_bytes().count(b"\n") == EPISODES
    assert read_csv(tmp_path / "killed") == read_csv(tmp_path / "whole")


def test_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(done, total):
        if done == 0:
            with ProcessPoolExecutor(1) as other, pytest.raises(UserError, match="another run"):
                other.submit(evaluate, "overtake", CRUISE, episodes=1, out=tmp_path).result()

    evaluate("overtake", CRUISE, episodes=1, out=tmp_path, pictures=0, on_progress=intrude)


@pytest.fixture(scope="module")
def cluster():
    """A scheduler that gives up on a task at its first lost worker, and two real workers."""
    settings = {"allowed_failures": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=settings
    ) as made:
        yield made


def test_dask_survives_a_worker_killed_in_mid_run(cluster, tmp_path):
    agent = f"{CRUISE}[fault=dies_once, on=3, marker={tmp_path}/worker]"
    words = ["evaluate", "overtake", "--agent", agent, "--episodes", str(EPISODES)]
    places = {"dask": ["--cluster", cluster.scheduler_address], "local": []}
    for folder, place in places.items():
        with pytest.raises(SystemExit, match="0"):
            main([*words, *place, "--pictures", "0", "--out", str(tmp_path / folder)])
        assert (tmp_path / "worker.died").exists()
    assert read_csv(tmp_path / "dask") == read_csv(tmp_path / "local")
    summary = json.loads((tmp_path / "dask" / "summary.json").read_text())
    assert summary["agents"][agent]["error"]["mean"] == 0


def test_on_dask_an_episode_counts_if_it_kills_a_second_worker(cluster):
    with contextlib.closing(Client(cluster, set_as_default=False)) as client:
        episodes = run(f"{CRUISE}[fault=dies]", executor=client.get_executor(pure=False))
    assert [episode["seed"] for episode in episodes if episode["error"]] == [1]
