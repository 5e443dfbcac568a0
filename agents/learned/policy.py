"""`predict` for agents that map observations to actions without a memory."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mipdm_gym.scene import as_observation


class Policy(ABC):
    """An agent that is a function of a batch of observations."""

    @abstractmethod
    def _act(self, observations: np.ndarray) -> np.ndarray: ...

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation, or the actions for a batch. It is never sampled."""
        array = as_observation(observation)
        actions = self._act(array.reshape(-1, array.shape[-1]))
        return (actions[0] if array.ndim == 1 else actions), state

    def reset(self) -> None:  # noqa: B027
        """There is nothing to forget."""
