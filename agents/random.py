"""The floor of every comparison."""

import copy
from typing import Any

import numpy as np

from mipdm_gym.agent import Facts
from mipdm_gym.scene import as_observation


class RandomAgent:
    """Draws each action uniformly from the action space."""

    def __init__(self, env: Any, seed: int = 0) -> None:
        self._space = copy.deepcopy(Facts.of(env).action_space)
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int) -> None:
        """Choose the sequence of actions that `reset` starts."""
        self._seed = seed
        self.reset()

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """One action for each observation."""
        array = as_observation(observation)
        if array.ndim == 1:
            return np.asarray(self._space.sample()), state
        return np.array([self._space.sample() for _ in array]), state

    def reset(self) -> None:
        """Start the sequence again."""
        self._space.seed(self._seed)
