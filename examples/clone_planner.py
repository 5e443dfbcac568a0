"""Clone MIP-DM: record it as a Minari data set, fit a network to its actions, and compare them.

Usage: python clone_planner.py [EPISODES]
"""

import os
import subprocess
import sys
import tempfile

import minari
import numpy as np
import torch
from stable_baselines3 import PPO

import mipdm_gym

ENV, DATASET = "overtake", "mipdm/overtake-v0"
EPOCHS, BATCH = 40, 256


def record(episodes):
    """The planner's observations and actions."""
    command = f"-m mipdm_gym record {ENV} --agent mipdm --dataset {DATASET} --episodes {episodes}"
    subprocess.run([sys.executable, *command.split()], check=True)
    recorded = list(minari.load_dataset(DATASET).iterate_episodes())
    observations = np.concatenate([episode.observations[:-1] for episode in recorded])
    actions = np.concatenate([episode.actions for episode in recorded])
    return torch.from_numpy(observations), torch.from_numpy(actions)


def clone(observations, actions):
    """A PPO model with a fitted actor. `model.learn` could go on from there."""
    model = PPO("MlpPolicy", mipdm_gym.make_env(ENV), seed=0, device="cpu")
    optimiser = torch.optim.Adam(model.policy.parameters(), 2e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, EPOCHS)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(actions)).split(BATCH):
            predicted = model.policy.get_distribution(observations[rows]).mode()
            loss = torch.nn.functional.mse_loss(predicted, actions[rows])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        schedule.step()
    return model


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        clone(*record(episodes)).save(f"{folder}/clone.zip")
        agents = {"mipdm": "mipdm", "clone": f"sb3:{folder}/clone.zip"}
        print(mipdm_gym.evaluate(ENV, agents, episodes=min(episodes, 20)))
