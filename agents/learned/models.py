"""The baselines as Stable-Baselines3 models, and their weights for NumPy."""

from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule

from .features import USERS, sizes, version_of
from .network import Weights

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC}
_FINAL_RATE = 0.03  # of the first learning rate; it falls linearly
_ENCODER_WIDTHS = (48, 32)
_HIDDEN_WIDTHS = [192, 128]
_FIRST_LOG_STD = -0.8


class UserEncoder(BaseFeaturesExtractor):
    """Reads each road user with the same small network, so that their order does not matter."""

    def __init__(self, observation_space: Any) -> None:
        hidden, pooled = _ENCODER_WIDTHS
        self._own, self._each = sizes(version_of(observation_space))
        super().__init__(observation_space, self._own + pooled)
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(self._each, hidden),
            torch.nn.ReLU(True),
            torch.nn.Linear(hidden, pooled),
        )

    def forward(self, seen: Any) -> Any:
        users = self.layers(seen[:, self._own :].reshape(-1, self._each))
        pooled = users.view(len(seen), USERS, -1).max(dim=1).values
        return torch.cat([seen[:, : self._own], pooled], dim=1)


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
    version = version_of(model.observation_space)
    return Weights(encoder, actor, model.policy.squash_output, version)
