"""The baselines as Stable-Baselines3 models, and their weights for NumPy."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnvWrapper

from .features import OWN_SIZE, USER_SIZE, USERS, feature_space, features
from .network import Weights

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC}
# `envs` is the number of environments that step together. The rest are the algorithm's keywords.
SETTINGS: dict[str, dict[str, Any]] = {
    "ppo": {
        "envs": 640,
        "learning_rate": 1e-3,
        "n_steps": 48,
        "batch_size": 2048,
        "n_epochs": 2,
        "gamma": 0.995,
        "gae_lambda": 0.93,
        "clip_range": 0.2,
        "ent_coef": 0.002,
        "max_grad_norm": 1.0,
    },
    "sac": {
        "envs": 160,
        "learning_rate": 1e-3,
        "buffer_size": 500_000,
        "learning_starts": 16_000,
        "batch_size": 256,
        "gradient_steps": 2,
        "n_steps": 5,
        "gamma": 0.995,
        "tau": 0.01,
        "ent_coef": "auto_0.01",
    },
}
_REWARD_SCALE = 0.2
_FINAL_RATE = 0.03  # of the first learning rate; it falls linearly
_ENCODER_WIDTHS = (48, 32)
_HIDDEN_WIDTHS = [128, 128]
_FIRST_LOG_STD = -1.0


class UserEncoder(BaseFeaturesExtractor):
    """Reads each road user with the same small network, so that their order does not matter."""

    def __init__(self, observation_space: Any) -> None:
        hidden, pooled = _ENCODER_WIDTHS
        super().__init__(observation_space, OWN_SIZE + pooled)
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(USER_SIZE, hidden), torch.nn.ReLU(True), torch.nn.Linear(hidden, pooled)
        )

    def forward(self, seen: Any) -> Any:
        users = self.layers(seen[:, OWN_SIZE:].reshape(-1, USER_SIZE))
        pooled = users.view(len(seen), USERS, -1).max(dim=1).values
        return torch.cat([seen[:, :OWN_SIZE], pooled], dim=1)


class LearnerView(VecEnvWrapper):
    """Features in place of observations, and rewards of a size that a critic learns quickly."""

    def __init__(self, venv: Any) -> None:
        super().__init__(venv, observation_space=feature_space())

    def reset(self) -> np.ndarray:
        return features(self.venv.reset())

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, done, infos = self.venv.step_wait()
        for row in np.flatnonzero(done):
            last = infos[row]["terminal_observation"]
            infos[row]["terminal_observation"] = features(last[None])[0]
        return features(observations), _REWARD_SCALE * rewards, done, infos


def new_model(algorithm: str, env: Any, seed: int, settings: dict[str, Any]) -> Any:
    """An untrained model. `settings` are the algorithm's keywords."""
    policy = {
        "features_extractor_class": UserEncoder,
        "net_arch": _HIDDEN_WIDTHS,
        "activation_fn": torch.nn.ReLU,
        "optimizer_kwargs": {"fused": True, "eps": 1e-5},
    }
    if algorithm == "ppo":
        policy["log_std_init"] = _FIRST_LOG_STD
    rate = settings["learning_rate"]
    settings = settings | {"learning_rate": LinearSchedule(rate, _FINAL_RATE * rate, 1.0)}
    return ALGORITHMS[algorithm](
        "MlpPolicy", env, policy_kwargs=policy, seed=seed, device="cpu", **settings
    )


def linear_layers(model: Any) -> list[list[Any]]:
    """Those of the encoder and those of the deterministic actor, in a model from `new_model`."""
    policy = model.policy
    if isinstance(model, SAC):
        encoder, actor = policy.actor.features_extractor, [*policy.actor.latent_pi, policy.actor.mu]
    else:
        encoder = policy.features_extractor
        actor = [*policy.mlp_extractor.policy_net, policy.action_net]
    return [[m for m in part if isinstance(m, torch.nn.Linear)] for part in (encoder.layers, actor)]


def weights_of(model: Any) -> Weights:
    """A copy of those layers for NumPy."""
    encoder, actor = (
        [(m.weight.detach().numpy().T.copy(), m.bias.detach().numpy().copy()) for m in part]
        for part in linear_layers(model)
    )
    return Weights(encoder, actor, squashed=model.policy.squash_output)
