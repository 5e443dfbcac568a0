"""The baselines' network on NumPy, and its weights file."""

import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from mipdm_gym.agent import Facts
from mipdm_gym.errors import UserError
from mipdm_gym.scene import mirrored

from .controls import Controls
from .features import USERS, feature_space, read, sizes
from .policy import Policy
from .recipes import FORMAT_VERSION, RECIPES

SHIPPED = Path(__file__).with_name("weights")

Layers = list[tuple[np.ndarray, np.ndarray]]  # each is `x @ matrix + bias`


class Weights(NamedTuple):
    """One encoder reads each road user, and the actor reads the largest of each of its outputs."""

    encoder: Layers
    actor: Layers
    squashed: bool  # whether the action passes through tanh; if not, it is clipped
    version: int  # of the format

    def act(self, seen: np.ndarray) -> np.ndarray:
        """The outputs for each row of features."""
        own, each = sizes(self.version)
        users = seen[:, own:].reshape(-1, each)
        pooled = _forward(users, self.encoder).reshape(len(seen), USERS, -1).max(axis=1)
        actions = _forward(np.concatenate([seen[:, :own], pooled], axis=1), self.actor)
        return np.tanh(actions) if self.squashed else actions.clip(-1.0, 1.0)

    def save(self, file: IO[bytes]) -> None:
        """Write plain arrays, with no pickle."""
        arrays: dict[str, Any] = {"format_version": self.version, "squashed": self.squashed}
        for part, layers in (("encoder", self.encoder), ("actor", self.actor)):
            for index, (matrix, bias) in enumerate(layers):
                arrays[f"{part}_matrix_{index}"], arrays[f"{part}_bias_{index}"] = matrix, bias
        np.savez(file, **arrays)

    @classmethod
    def load(cls, path: str | Path) -> "Weights":
        """Read what `save` wrote."""
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
                if (version := int(arrays["format_version"])) in RECIPES:
                    encoder, actor = (_layers(arrays, part) for part in ("encoder", "actor"))
                    weights = cls(encoder, actor, bool(arrays["squashed"]), version)
                    weights.act(feature_space(version).low[None]).reshape(2)  # the shapes must fit
                    return weights
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
            raise UserError(f"{path} is not a weights.npz from mipdm-gym train") from None
        raise UserError(f"{path} has format {version}; this version reads up to {FORMAT_VERSION}")


def _layers(arrays: Any, part: str) -> Layers:
    count = sum(name.startswith(f"{part}_bias_") for name in arrays)
    return [(arrays[f"{part}_matrix_{i}"], arrays[f"{part}_bias_{i}"]) for i in range(count)]


class NetworkAgent(Policy):
    """Acts as the trained torch model does when it is deterministic, or as its mirror image."""

    def __init__(self, weights: Weights, facts: Facts, mirror: bool = False) -> None:
        super().__init__(facts.observation_space)
        self._weights, self._mirror = weights, mirror
        self._controls = Controls(facts, weights.version)

    def _act(self, observations: np.ndarray) -> np.ndarray:
        observations = mirrored(observations) if self._mirror else observations
        seen = read(observations, self._weights.version)
        actions = self._controls.actions(self._weights.act(seen.features), seen.motion)
        if self._mirror:
            actions[:, 1] *= -1.0
        return actions


def _forward(values: np.ndarray, layers: Layers) -> np.ndarray:
    for matrix, bias in layers[:-1]:
        values = np.maximum(values @ matrix + bias, 0.0)
    return values @ layers[-1][0] + layers[-1][1]


def make_ppo(env: Any, weights: str | Path = SHIPPED / "ppo.npz") -> NetworkAgent:
    """The PPO baseline, or the `weights.npz` of another training."""
    return _make("ppo", env, weights)


def make_sac(env: Any, weights: str | Path = SHIPPED / "sac.npz") -> NetworkAgent:
    """The SAC baseline, or the `weights.npz` of another training."""
    return _make("sac", env, weights)


def _make(name: str, env: Any, weights: str | Path) -> NetworkAgent:
    facts = Facts.of(env)
    facts.require_continuous_actions(name)
    # The shipped weights know only right-hand traffic. A user's may have been trained on the left.
    mirror = facts.drive_on == "left" and Path(weights).parent == SHIPPED
    return NetworkAgent(Weights.load(weights), facts, mirror)
