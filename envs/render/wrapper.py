"""The planner's display, from Python."""

from typing import Any

import gymnasium as gym

from mipdm_gym.errors import UserError

from .screen import Drawable, Screen

_MODES = ("human", "rgb_array")


class PlannerView(gym.Wrapper):
    """Draws what `agent` plans in `env`. Observations, rewards and actions pass unchanged.

    With `panels` a frame is the paper's three-panel display, and without it the world with the
    plan on it. The render mode is the environment's, or "rgb_array" if that has none.
    """

    def __init__(self, env: gym.Env, agent: Any, panels: bool = True) -> None:
        if not (isinstance(env, gym.Env) and isinstance(env.unwrapped, Drawable)):
            raise UserError(f"PlannerView needs a single mipdm-gym environment, not {env!r}")
        if not callable(getattr(agent, "overlay", None)):
            raise UserError(
                f"PlannerView needs an agent with an overlay method, such as mipdm, "
                f"but {type(agent).__name__} has none"
            )
        if env.render_mode not in (None, *_MODES):
            raise UserError(f"PlannerView renders as human or rgb_array, not {env.render_mode}")
        super().__init__(env)
        self.agent = agent
        self._world: Any = env.unwrapped
        self._mode = env.render_mode or "rgb_array"
        self._screen = Screen(self._world.dt, "panels" if panels else "plan")
        if self._mode == "human":  # this window takes the place of the environment's
            self._world.stop_rendering()

    @property
    def render_mode(self) -> str:  # type: ignore[override]
        return self._mode

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self._shown(self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> Any:
        return self._shown(self.env.step(action))

    def render(self) -> Any:
        world = self._world
        return self._screen.render(self._mode, world.scenery(), world.snapshot(), self.agent)

    def close(self) -> None:
        self._screen.close()
        super().close()

    def _shown(self, result: Any) -> Any:
        if self._mode == "human":
            self.render()
        return result
