"""What the adapters share: the spaces, the checks on an action, and the end of an episode."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from mipdm_gym.errors import UserError
from mipdm_gym.scene import observation_space
from mipdm_gym.vehicle import Vehicle, action_space, to_controls

from ..render.scenery import Snapshot
from ..render.screen import Drawable
from .course import Course
from .observer import Ego, Observer, bodies_of
from .referee import Referee


class Ending(NamedTuple):
    """How an episode ended."""

    outcome: str
    truncated: bool = False  # whether the time ran out
    hit: int | None = None  # the index of the road user that the ego vehicle touched
    excused: bool = False  # whether the scenario left the driver no choice


class AdapterEnv(Drawable, gym.Env, ABC):
    """An outside world behind our observation and our action."""

    dt: float  # s
    vehicle: Vehicle
    course: Course
    _ego: Ego
    _users: np.ndarray  # of `USER`

    def __init__(self) -> None:
        self.observation_space = observation_space()
        self.action_space = action_space()
        self._running = False

    @abstractmethod
    def _begin(self, seed: int | None) -> None:
        """Set `course`, `_ego` and `_users` for a new episode."""

    @abstractmethod
    def _advance(self, acceleration: float, steering: float) -> None:
        """Move `_ego` and `_users` on by one step."""

    @abstractmethod
    def _ending(self) -> Ending | None:
        """How the step just taken ends the episode, if it does."""

    @abstractmethod
    def _reward(self, ending: Ending | None) -> tuple[float, dict[str, Any]]:
        """The reward of the step just taken, and what `info` says of every step."""

    @abstractmethod
    def _progress(self) -> float:
        """The share of the task that is done."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            raise UserError(f"reset takes no options, but was given {', '.join(map(str, options))}")
        super().reset(seed=seed)
        self._begin(seed)
        self._observer = Observer(self.course, self.vehicle)
        self._observer.see(self._ego, self._users)
        self._referee = Referee(self.course, self.vehicle, self._observer.scene.ego)
        self._running, self._outcome = True, ""
        self._show()
        return self._observer.observation(self._referee.stops_made), {}

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running; call reset")
        acceleration, steering = to_controls(self.vehicle, self._ego.speed, *_checked(action))
        self._advance(max(acceleration, -self._ego.speed / self.dt), steering)
        self._observer.see(self._ego, self._users)
        self._referee.watch(self._observer.scene.ego)
        observation = self._observer.observation(self._referee.stops_made)
        ending = self._ending()
        reward, info = self._reward(ending)
        self._outcome = ending.outcome if ending else ""
        self._show()
        if ending is None:
            return observation, reward, False, False, info
        self._running = False
        return (
            observation,
            reward,
            not ending.truncated,
            ending.truncated,
            info | self._verdict(ending),
        )

    def bodies(self) -> np.ndarray:
        """Centre x, y, heading, length, width and speed of everything solid, the ego first."""
        return bodies_of(self._ego, self.vehicle, self._users)

    def kinds(self) -> np.ndarray:
        """The `Kind` of each row of `bodies()`."""
        return np.append(0, self._users["kind"]).astype(np.int64)

    def snapshot(self) -> Snapshot:
        """For drawing: the present moment."""
        if not hasattr(self, "_observer"):
            raise gym.error.ResetNeeded("there is nothing to draw; call reset")
        s = self._observer.s
        limit = self.course.zones_from(s)[0].rules.speed_limit
        return Snapshot(self._ego.time, s, limit, self._outcome, self.bodies(), self.kinds(), {})

    def _show(self) -> None:
        if self.render_mode == "human":
            self.render()

    def _verdict(self, ending: Ending) -> dict[str, Any]:
        at_fault = ending.outcome == "off_road" and not ending.excused
        if ending.hit is not None:
            at_fault = self._referee.is_at_fault(self._observer.scene.ego, self._users[ending.hit])
        success = ending.outcome == "success"
        return {
            "outcome": ending.outcome,
            "is_success": success,
            "at_fault": bool(at_fault),
            "violations": {rule: int(count) for rule, count in self._referee.violations.items()},
            "progress": 1.0 if success else float(np.clip(self._progress(), 0.0, 1.0)),
        }


def _checked(action: ArrayLike) -> tuple[float, float]:
    try:
        array = np.asarray(action, dtype=np.float64)
    except (TypeError, ValueError):
        raise UserError(f"an action is two numbers, not {action!r}") from None
    if array.shape != (2,):
        raise UserError(f"an action has shape (2,), but this has shape {array.shape}")
    if not np.isfinite(array).all():
        raise UserError(f"the action {array} holds NaN or infinity")
    return float(array[0]), float(array[1])


def refuse_keywords(world: str, keywords: dict[str, Any], known: str) -> None:
    """Say so if a keyword of the built-in scenarios, or a misspelt one, was given."""
    for name in keywords:
        raise UserError(f"{world} has no keyword {name!r}; it takes {known}")
