"""One scenario as a Gymnasium environment: a batch of one."""

import os
from typing import Any

import gymnasium as gym
import numpy as np

from mipdm_gym.errors import UserError
from mipdm_gym.scene import observation_space

from . import base
from .world.records import OUTCOMES, RESET, REWARD_TERMS, RULES, STEP, SUCCESS


class ScenarioEnv(base.ScenarioBatch, gym.Env):
    """A built-in scenario by its short name, or a YAML file.

    The keywords are `randomize`, `traffic`, `dynamics`, `actions`, `noise`, `config` and
    `render_mode`; docs/environments.md describes them.
    """

    metadata = {"render_modes": base.RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(self, scenario: str | os.PathLike | None = None, **keywords: Any) -> None:
        super().__init__(scenario, 1, 1, keywords)
        self.observation_space = observation_space()
        self.action_space = self._one_action_space()
        self._seeded_by: np.random.Generator | None = None
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Draw an episode. Without a seed it is the next of the last seed's sequence."""
        if options:
            raise UserError(f"reset takes no options, but got {options!r:.60}")
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        simulator = self._simulator
        if self.np_random is not self._seeded_by:
            self._seeded_by = self.np_random
            simulator.seed(0, self.np_random)
        simulator.commands[0] = RESET
        observation = simulator.advance()[0]
        simulator.commands[0] = STEP
        self._running = True
        if self.render_mode == "human":
            self.render()
        return observation, {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Drive for `dt` seconds. A bad action raises, and leaves the episode as it was."""
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running; call reset() first")
        self._set_actions(action, ())
        observation = self._simulator.advance()[0]
        row = self._simulator.table[0].tolist()
        info: dict[str, Any] = {
            "reward_terms": dict(zip(REWARD_TERMS, row[base.TERMS :], strict=True))
        }
        if outcome := int(row[base.OUTCOME]):
            self._running = False
            counts = map(int, row[base.VIOLATIONS : base.TERMS])
            info["outcome"] = OUTCOMES[outcome]
            info["is_success"] = outcome == SUCCESS
            info["at_fault"] = row[base.AT_FAULT] != 0.0
            info["violations"] = dict(zip(RULES, counts, strict=True))
            info["progress"] = row[base.PROGRESS]
        terminated, truncated = row[base.TERMINATED] != 0.0, row[base.TRUNCATED] != 0.0
        if self.render_mode == "human":
            self.render()
        return observation, row[base.REWARD], terminated, truncated, info
