"""Our batched environments as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from mipdm_gym.errors import UserError
from mipdm_gym.registry import make_env

__all__ = ["BatchVecEnv", "make_vec_env"]


def make_vec_env(
    envs: str | Path | Sequence[str | Path], num_envs: int, **keywords: Any
) -> "BatchVecEnv":
    """`num_envs` copies of each environment that `make_env` knows, in a native batch if any."""
    names = [envs] if isinstance(envs, str | Path) else envs
    return BatchVecEnv(*(_make_batch(name, num_envs, keywords) for name in names))


def _make_batch(name: str | Path, num_envs: int, keywords: dict[str, Any]) -> VectorEnv:
    mode = AutoresetMode.SAME_STEP
    with make_env(name, **keywords) as env:
        spec = env.spec
    if spec is None or spec.vector_entry_point is None:
        return SyncVectorEnv([partial(make_env, name, **keywords)] * num_envs, autoreset_mode=mode)
    return gym.make_vec(spec.id, num_envs, autoreset_mode=mode, **spec.kwargs)


class BatchVecEnv(VecEnv):
    """One or more Gymnasium vector environments with same-step autoreset, end to end.

    For speed, an environment's `info` is empty except on the last step of an episode.
    """

    def __init__(self, *batches: VectorEnv) -> None:
        if not batches:
            raise UserError("BatchVecEnv needs at least one vector environment")
        spaces = [(b.single_observation_space, b.single_action_space) for b in batches]
        if any(pair != spaces[0] for pair in spaces):
            raise UserError("the vector environments have different spaces")
        if any(b.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP for b in batches):
            raise UserError(
                "Stable-Baselines3 resets within the last step: "
                "make the vector environment with autoreset_mode=AutoresetMode.SAME_STEP"
            )
        self.batches = batches
        self._starts = np.cumsum([0, *(batch.num_envs for batch in batches)]).tolist()
        super().__init__(self._starts[-1], *spaces[0])

    def reset(self) -> np.ndarray:
        observations = [
            batch.reset(seed=self._seeds[start], options=self._options[start] or None)[0]
            for batch, start in zip(self.batches, self._starts, strict=False)
        ]
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        parts = []
        for batch, start in zip(self.batches, self._starts, strict=False):
            actions = self._actions[start : start + batch.num_envs]
            observations, rewards, terminated, truncated, info = batch.step(actions)
            done = terminated | truncated
            for row in np.flatnonzero(done).tolist():
                infos[start + row] = _row_of(info["final_info"], row) | {
                    "terminal_observation": np.array(info["final_obs"][row]),
                    "TimeLimit.truncated": not terminated[row],
                }
            parts.append((observations, rewards, done))
        observations, rewards, done = map(np.concatenate, zip(*parts, strict=True))
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        for batch in self.batches:
            batch.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        values: list[Any] = []
        for batch in self.batches:
            inner: Any = batch.unwrapped
            if isinstance(inner, SyncVectorEnv):
                values += inner.get_attr(attr_name)
            else:
                values += [getattr(inner, attr_name)] * batch.num_envs
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("a batch has no separate environments; see `batches`")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        raise NotImplementedError("a batch has no separate environments; see `batches`")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _row_of(info: dict[str, Any], row: int) -> dict[str, Any]:
    """One environment's part of Gymnasium's dict of arrays and masks."""
    picked = {}
    for key, values in info.items():
        mask = info.get(f"_{key}")
        if not key.startswith("_") and (mask is None or mask[row]):
            value = _row_of(values, row) if isinstance(values, dict) else values[row]
            picked[key] = value.item() if isinstance(value, np.generic) else value
    return picked
