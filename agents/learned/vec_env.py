"""Our batched environments as a Stable-Baselines3 `VecEnv`."""

import copy
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from mipdm_gym.errors import UserError
from mipdm_gym.registry import expand_sets, make_env, users_source

__all__ = ["BatchVecEnv", "make_vec_env"]


def make_vec_env(
    envs: str | Path | Sequence[str | Path], num_envs: int, **keywords: Any
) -> "BatchVecEnv":
    """`num_envs` copies of each environment that `make_env` knows, in a native batch if any."""
    return BatchVecEnv(*(make_batch(name, num_envs, keywords) for name in expand_sets(envs)))


def make_batch(name: str | Path, num_envs: int, keywords: dict[str, Any]) -> VectorEnv:
    """One of the vector environments that `BatchVecEnv` joins."""
    mode = AutoresetMode.SAME_STEP
    with make_env(name, **keywords) as env:
        spec = env.spec
    # A native batch would leave out the wrappers of a user's factory or registration.
    own = users_source(str(name))
    if not (spec and spec.vector_entry_point) or callable(own) or spec.additional_wrappers:
        return SyncVectorEnv([partial(make_env, name, **keywords)] * num_envs, autoreset_mode=mode)
    limit: Any = {"max_episode_steps": spec.max_episode_steps}
    return gym.make_vec(spec.id, num_envs, autoreset_mode=mode, **spec.kwargs | limit)


class BatchVecEnv(VecEnv):
    """One or more Gymnasium vector environments with same-step autoreset, end to end.

    For speed, an environment's `info` is empty except on the last step of an episode. That one has
    the `"episode"` entry of a `Monitor`, from which Stable-Baselines3 logs returns and lengths.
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
        self.metadata["render_fps"] = batches[0].metadata.get("render_fps", 10)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._started = time.monotonic()

    def reset(self) -> Any:
        observations = []
        try:
            for batch, start in zip(self.batches, self._starts, strict=False):
                options = self._options[start : start + batch.num_envs]
                if any(own != options[0] for own in options):
                    raise UserError("the environments of one batch must have the same options")
                seed = self._seeds[start]
                observations.append(batch.reset(seed=seed, options=options[0] or None)[0])
                self._returns[start : start + batch.num_envs] = 0.0
                self._lengths[start : start + batch.num_envs] = 0
        finally:  # options that were refused must not be tried again
            self._reset_options()
        self._reset_seeds()
        return _joined(observations)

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
                    "terminal_observation": copy.deepcopy(info["final_obs"][row]),
                    "TimeLimit.truncated": not terminated[row],
                }
            parts.append((observations, rewards, done))
        observations, rewards, done = map(_joined, zip(*parts, strict=True))
        self._returns += rewards
        self._lengths += 1
        for row in np.flatnonzero(done).tolist():
            infos[row]["episode"] = {
                "r": float(self._returns[row]),
                "l": int(self._lengths[row]),
                "t": round(time.monotonic() - self._started, 6),
            }
        self._returns[done], self._lengths[done] = 0.0, 0
        return observations, rewards.astype(np.float32), done, infos

    def get_images(self) -> list[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        rendered: list[Any] = [batch.render() for batch in self.batches]
        return [frame for frames in rendered for frame in frames]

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
        for env in self._separate(indices):
            env.set_wrapper_attr(attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        return [e.get_wrapper_attr(method_name)(*args, **kwargs) for e in self._separate(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _separate(self, indices: Any) -> list[gym.Env]:
        inner = [batch.unwrapped for batch in self.batches]
        envs = [env for batch in inner if isinstance(batch, SyncVectorEnv) for env in batch.envs]
        if len(envs) < self.num_envs:
            raise NotImplementedError("a native batch has no separate environments; see `batches`")
        return [envs[index] for index in self._get_indices(indices)]


def _joined(parts: Sequence[Any]) -> Any:
    """The batches' arrays end to end. A wrapper may have made the observation a dict of them."""
    if isinstance(parts[0], dict):
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return np.concatenate(parts)


def _row_of(info: dict[str, Any], row: int) -> dict[str, Any]:
    """One environment's part of Gymnasium's dict of arrays and masks."""
    picked = {}
    for key, values in info.items():
        mask = info.get(f"_{key}")
        if not key.startswith("_") and (mask is None or mask[row]):
            value = _row_of(values, row) if isinstance(values, dict) else values[row]
            picked[key] = value.item() if isinstance(value, np.generic) else value
    return picked
