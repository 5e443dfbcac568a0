"""Recorded closed-loop drives, which show that a refactoring changes nothing.

When the driving changes on purpose, record them again:

    python -m tests.agents.mipdm.test_golden_traces
"""

import json
from pathlib import Path

import numpy as np
import pytest

import mipdm_gym

pytestmark = pytest.mark.slow

FILE = Path(__file__).with_name("golden_traces.json")
STEPS, EVERY = 200, 20  # in longer drives, a rounding error can grow into another decision
# Each is an agent, an environment and its keywords.
DRIVES = {
    "overtake": ("mipdm", "overtake", {}),
    "noisy intersection": ("mipdm", "intersection", {"noise": 1}),
    "lane end": ("mipdm", "lane-end", {"observation": "map"}),
    "left turn": ("mipdm", "left-turn", {"observation": "map"}),
    "traffic lights": ("mipdm", "traffic-lights", {}),
    "dense highway": ("mipdm", "dense-highway", {"traffic": "unyielding"}),
    "model car": ("mipdm", "figure-eight", {}),
    "narrow street": ("mipdm", "narrow-street", {"observation": "map"}),
    "hidden pedestrian": ("mipdm", "hidden-pedestrian", {"observation": "map"}),
    "queue merge": ("mipdm", "queue-merge", {"observation": "map"}),
    "town": ("mipdm", "town", {"observation": "full"}),
    "left-hand town": ("mipdm", "town", {"drive_on": "left"}),
    "late van": ("mipdm", "merge", {"vehicle": {"preset": "van", "delay": 0.3}, "dropout": 0.2}),
    "lorry on snow": ("mipdm", "right-turn", {"vehicle": {"preset": "lorry", "friction": 0.4}}),
    "highway-env": ("mipdm", "highway-env:roundabout-v0", {}),
    "as published": ("mipdm-paper", "parked-cars", {}),
    "shielded": ("shield:ppo", "cut-in", {"observation": "map"}),
}


def trace(name):
    """The ego vehicle's x, y, heading and speed and the action, at every few steps."""
    agent_name, env_name, keywords = DRIVES[name]
    env = mipdm_gym.make_env(env_name, **keywords)
    agent, (observation, info) = mipdm_gym.make_agent(agent_name, env), env.reset(seed=1)
    rows = []
    while "outcome" not in info and len(rows) < STEPS:
        action = agent.predict(observation)[0]
        rows.append([*env.unwrapped.bodies()[0, [0, 1, 2, 5]], *action])
        observation, *_, info = env.step(action)
    return np.array(rows[::EVERY]).round(4)


@pytest.mark.parametrize("name", DRIVES)
def test_the_closed_loop_drives_as_recorded(name):
    np.testing.assert_allclose(trace(name), json.loads(FILE.read_text())[name], atol=2e-3)


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(trace(name).tolist())}" for name in DRIVES]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
