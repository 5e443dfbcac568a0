"""`predict` for agents that read a `Scene` and keep a memory for each episode."""

from abc import ABC, abstractmethod
from typing import Any, Generic, Literal, Protocol, TypeVar

import numpy as np

from mipdm_gym.scene import (
    FULL_OBSERVATION_SIZE,
    OBSERVATION_SIZE,
    SCENE,
    FullRecord,
    MapRecord,
    as_observation,
    decode,
    decode_full,
    decode_map,
    observation_index,
)

_CLOCK = observation_index("ego", "time")


class Driver(Protocol):
    """Drives one episode at a time."""

    def act(self, reader: "SceneReader") -> tuple[float, float]:
        """The action for the reader's records, which the driver may overwrite."""

    def reset(self) -> None:
        """Forget the episode."""


D = TypeVar("D", bound=Driver)


class SceneReader:
    """Decodes the observations of one vehicle into `scenes` and `maps`."""

    def __init__(self) -> None:
        self.scenes, self.maps = np.zeros(1, SCENE), MapRecord.zeros()
        self._fulls = FullRecord.zeros()
        self._seen: np.ndarray | None = None

    def read(self, observation: np.ndarray) -> Literal["same", "next", "first"]:
        """Whether it repeats the last observation, follows it, or begins an episode."""
        last = self._seen
        follows = last is not None and observation[_CLOCK] > last[_CLOCK]
        if not follows and last is not None and np.array_equal(observation, last):
            return "same"
        self._seen = observation.copy()
        decode(observation, self.scenes, 0)
        if len(observation) > OBSERVATION_SIZE:
            decode_map(observation, self.scenes, self.maps)
        else:
            self.maps.view(np.float64).fill(0.0)
        return "next" if follows else "first"

    def fulls(self) -> np.ndarray:
        """The last observation's `FullRecord`, or an empty array. It needs `scenes` as read."""
        if self._seen is None or len(self._seen) < FULL_OBSERVATION_SIZE:
            return self._fulls[:0]
        decode_full(self._seen, self.scenes, self._fulls)
        return self._fulls

    def reset(self) -> None:
        """Take the next observation for the first of an episode."""
        self._seen = None


class _Seat(Generic[D]):
    """A driver, with the last observation that it saw and what it answered."""

    def __init__(self, driver: D) -> None:
        self.driver, self._reader, self._action = driver, SceneReader(), (0.0, 0.0)

    def act(self, observation: np.ndarray) -> tuple[float, float]:
        place = self._reader.read(observation)
        if place == "first":
            self.driver.reset()
        if place != "same":
            self._action = self.driver.act(self._reader)
        return self._action

    def reset(self) -> None:
        self.driver.reset()
        self._reader.reset()


class DriverAgent(ABC, Generic[D]):
    """One driver for each row of a batch, reset when that row's clock goes back."""

    def __init__(self) -> None:
        self._seats = [_Seat(self._make_driver())]

    @abstractmethod
    def _make_driver(self) -> D: ...

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation, or the actions for a batch. `state` passes through."""
        array = as_observation(observation)
        batch = array.reshape(-1, array.shape[-1])
        while len(self._seats) < len(batch):
            self._seats.append(_Seat(self._make_driver()))
        if episode_start is not None:
            for starting in np.flatnonzero(np.broadcast_to(episode_start, len(batch))):
                self._seats[starting].reset()
        actions = np.empty((len(batch), 2), np.float32)
        for row in range(len(batch)):
            actions[row] = self._seats[row].act(batch[row])
        return (actions[0] if array.ndim == 1 else actions), state

    def reset(self) -> None:
        """Forget everything."""
        for seat in self._seats:
            seat.reset()
