"""Train a stock Stable-Baselines3 policy on the native batch, and evaluate it.

Usage: python train_sb3.py [STEPS]
"""

import sys
import tempfile

from stable_baselines3 import PPO

import mipdm_gym
from mipdm_gym.agents.learned.vec_env import make_vec_env

if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    env = make_vec_env("curved-road", num_envs=64)
    # Training seeds start at 2**31, above any that `evaluate` uses.
    model = PPO("MlpPolicy", env, n_steps=64, batch_size=512, n_epochs=4, seed=2**31)
    model.learn(steps)
    with tempfile.TemporaryDirectory() as folder:
        model.save(f"{folder}/model.zip")
        print(mipdm_gym.evaluate("curved-road", {"mine": f"sb3:{folder}/model.zip", "idm": "idm"}))
