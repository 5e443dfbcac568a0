"""A highway-env environment as one of ours."""

import contextlib
import copy
import math
import numbers
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from highway_env.envs.common.abstract import AbstractEnv
from highway_env.envs.common.action import ContinuousAction, MultiAgentAction
from pydantic import field_validator

from mipdm_gym.errors import UserError, describe
from mipdm_gym.registry import NATIVE

from ... import base
from ...interfaces.options import InterfaceOptions
from ...maps.road import Trip
from ...single import DrivingEnv
from ..options import read_options
from .config import checked_changes, for_our_interface, full_config
from .native import NativeWorld
from .tasks import DEFAULT_DURATION, require_supported
from .world import HighwayWorld

LEAST_POLICY_FREQUENCY = 5  # Hz
MAX_NATIVE_DECISIONS = 1_000_000  # in an episode
_ADVICE = (
    "mipdm_gym.envs.make_highway_env(ID) makes it with the right settings, "
    'and actions="native" takes it as it is'
)


class _Options(InterfaceOptions):
    has_native = True

    @field_validator("vehicle")
    @classmethod
    def _is_not_ours(cls, value: Any) -> None:
        if value is not None:
            raise ValueError("does not apply to highway-env, which simulates its own vehicle")


def make_highway_env(
    env_id: str,
    config: Mapping[str, Any] | None = None,
    render_mode: str | None = None,
    **keywords: Any,
) -> "HighwayEnvAdapter":
    """A highway-env environment with continuous actions at 10 Hz, at its default traffic density.

    `config` holds any of highway-env's own settings. With `actions="native"`, the actions and the
    rates are those of the stock environment.
    """
    given = keywords | {"render_mode": render_mode}
    options = read_options("highway-env", "config", given, _Options)
    if not isinstance(config, Mapping | None):
        raise UserError(f"config must be a dict, not {config!r}")
    settings = full_config(env_id, copy.deepcopy(dict(config or {})), options)
    with _as_user_error(env_id), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is out of date")  # the user chose this version
        env = gym.make(env_id, config=settings, render_mode=render_mode, disable_env_checker=True)
    return HighwayEnvAdapter(env, **keywords)


class HighwayEnvAdapter(DrivingEnv):
    """Wraps a highway-env environment that has continuous actions, or any with `actions="native"`.

    Crashes and rewards are highway-env's. Leaving the road ends the episode, and so does a time
    limit where it has none.
    """

    drive_on = "right"
    _world: HighwayWorld

    def __init__(self, env: gym.Env, **keywords: Any) -> None:
        options = read_options("HighwayEnvAdapter", "env", keywords, _Options)
        if not isinstance(getattr(env, "unwrapped", None), AbstractEnv):
            raise UserError(f"{env!r} is not a highway-env environment")
        self.env = env
        world = _world_of(env, options)
        decision = world.dt * (world.frames if isinstance(world, NativeWorld) else 1)
        period = round(options.held_steps(decision) * decision, 12)
        update = {"decision_period": period, "render_mode": env.render_mode}
        self._open(world, world.vehicle, world.dt, options.model_copy(update=update))
        super().__init__()
        world.take_stock(self.np_random)

    def __getstate__(self) -> dict[str, Any]:
        self._world.source.viewer = None  # pygame cannot be pickled; the next frame makes it anew
        return super().__getstate__()

    @property
    def duration(self) -> float:
        """The time limit, s."""
        return self._world.duration

    def config_for_our_interface(self, config: dict[str, Any]) -> dict[str, Any]:
        """From this environment's `config`, one with the same traffic for continuous actions."""
        return for_our_interface(config, self._world.source.config["policy_frequency"])

    def trip(self, index: int = 0) -> Trip:
        return self._world.trip

    def render(self) -> Any:
        self._world.source.render_mode = self.render_mode
        frame = self.env.render()
        self._world.source.enable_auto_render = False  # or it would draw each physics step, unseen
        return frame

    def stop_rendering(self) -> None:
        self.render_mode = self._world.source.render_mode = None

    def close(self) -> None:
        source = self._world.source
        if source.viewer is not None and source.viewer.offscreen:
            source.viewer = None  # closing it would shut pygame down for all environments
        self.env.close()

    def _show(self) -> None:
        """Do nothing, since highway-env updates its own window."""

    def _seed(self, seed: int | None) -> None:
        super()._seed(seed)
        start = self.env.reset(seed=seed)
        if self.interface.observation == NATIVE:
            self._world.observation = start[0]
        self._world.take_stock(self.np_random)

    def _reward(self, row: list[float]) -> tuple[float, dict[str, Any]]:
        info = self._world.info
        terms = {name: float(value) for name, value in info.get("rewards", {}).items()}
        ours = {"rewards": terms, "crashed": bool(info["crashed"])}
        return row[base.REWARD], info | ours if self.interface.actions == NATIVE else ours

    def _one_observation_space(self) -> Space:
        if self.interface.observation == NATIVE:
            return self.env.observation_space
        return super()._one_observation_space()

    def _one_action_space(self) -> Space:
        if self.interface.actions == NATIVE:
            return copy.deepcopy(self.env.action_space)
        return super()._one_action_space()

    def _observe(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> Any:
        if self.interface.observation == NATIVE:
            return [self._world.observation]
        return super()._observe(vectors, rows)

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        if "difficulty" in changes:
            raise UserError("highway-env has no difficulty; change its settings with config")
        source, options = self._world.source, self.interface
        name = _name_of(self.env)
        config = checked_changes(name, source.config, dict(changes["config"]), options)
        # highway-env checks no setting, so they are first tried on another environment.
        with _as_user_error(name):
            trial = type(source)(config=source.config | config)
            world = _world_of(trial, options)
            world.take_stock(np.random.default_rng(0))
        self._require_same_step(world.dt)
        if trial.config["policy_frequency"] != source.config["policy_frequency"]:
            raise UserError("reset cannot change the policy_frequency; make a new environment")
        for keyword, space in (("observation", "observation_space"), ("actions", "action_space")):
            if getattr(options, keyword) == NATIVE and getattr(trial, space) != getattr(
                source, space
            ):
                raise UserError(f"reset cannot change the {space}; make a new environment")
        source.configure(config)
        source.define_spaces()
        seeds, self._world = self._world.episodes["seeds"], _world_of(self.env, options)
        self._world.episodes["seeds"] = seeds
        self.vehicle = self._world.vehicle


def _name_of(env: gym.Env) -> str:
    return env.spec.id if env.spec else repr(env)


@contextlib.contextmanager
def _as_user_error(name: str) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        cause = describe(error).split(" was raised from the environment creator")[0]
        raise UserError(f"highway-env cannot make {name} with these settings: {cause}") from error


def _world_of(env: gym.Env, options: InterfaceOptions) -> HighwayWorld:
    """The world of an environment that we can drive, or an error that says why we cannot."""
    source: Any = env.unwrapped
    config = source.config
    require_supported(type(source), config, _name_of(env))
    duration = config.get("duration", DEFAULT_DURATION)
    if not (isinstance(duration, numbers.Real) and 0 < float(duration) < math.inf):
        raise UserError(f"the duration must be a number of seconds above 0, not {duration!r}")
    rate, physics = config["policy_frequency"], config["simulation_frequency"]
    if options.actions == NATIVE:
        if not isinstance(env.action_space, Box | Discrete):
            raise UserError(f"a native action is a Box or Discrete, not {env.action_space}")
        if not 0 < rate <= physics:
            raise UserError("the policy_frequency must be from above 0 to the simulation_frequency")
        if duration * rate > MAX_NATIVE_DECISIONS:
            raise UserError(f"a native episode has at most {MAX_NATIVE_DECISIONS:,} decisions")
        world: HighwayWorld = NativeWorld(env, float(duration))
    else:
        controls = _controls_of(source)
        _check_rates(rate, physics)
        ranges = np.array([controls.acceleration_range, controls.steering_range], float)
        world = HighwayWorld(env, ranges, 1.0 / rate, float(duration), options.actions == "meta")
    world.set_sensors(bool(options.occlusion), options.dropout)
    return world


def _controls_of(world: Any) -> Any:
    controls = world.action_type
    if isinstance(controls, MultiAgentAction):
        controls = controls.agents_action_types[0]
    if type(controls) is not ContinuousAction or controls.size != 2:
        raise UserError(
            f"the environment needs ContinuousAction with acceleration and steering; {_ADVICE}"
        )
    return controls


def _check_rates(policy: float, simulation: float) -> None:
    if policy < LEAST_POLICY_FREQUENCY:
        raise UserError(
            f"a policy_frequency of {policy} Hz is too slow to steer by: "
            f"the least is {LEAST_POLICY_FREQUENCY}; {_ADVICE}"
        )
    if simulation < policy or simulation % policy:
        raise UserError(
            f"the simulation_frequency ({simulation}) must be a multiple of the "
            f"policy_frequency ({policy}); {_ADVICE}"
        )
