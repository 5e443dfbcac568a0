"""A batch of episodes: the arrays that hold them, and the call that advances them."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from mipdm_gym.errors import UserError
from mipdm_gym.road import POINT
from mipdm_gym.scene import OBSERVATION_SIZE, SCENE

from .records import BODY, EPISODE, RESULT, SEAT, STAGE
from .stepping import advance

MAX_BODIES = 5_000_000  # in a batch; about 2.5 GB
_BODY_COLUMNS = ("x", "y", "heading", "length", "width", "speed")


class Stage:
    """A scenario as the kernels read it. It never changes, so copies share it."""

    def __init__(self, records: np.ndarray, points: np.ndarray) -> None:
        self.records, self.points = _as(records, STAGE), _as(points, POINT)

    def __deepcopy__(self, memo: Any) -> "Stage":
        return self

    def __reduce__(self) -> Any:
        return Stage, (self.records, self.points)


class Simulator:
    """`size` independent episodes on one stage. Set `commands` and `actions`, then `advance`."""

    def __init__(self, stage: Stage, size: int = 1, threads: int = 1) -> None:
        record = stage.records[0]
        most = int(record["groups"]["count"].sum())
        if size * most > MAX_BODIES:
            raise UserError(f"{size} episodes of {most} bodies are over the limit of {MAX_BODIES}")
        self.stage = stage
        self.threads = min(threads, size)
        self.episodes = np.zeros(size, EPISODE)
        self.all_bodies = np.zeros((size, most), BODY)
        self.seats = np.zeros((size, record["road_count"], most), SEAT)
        self.results = np.zeros(size, RESULT)
        self.scenes = np.zeros(self.threads, SCENE)
        self.commands = np.zeros(size, np.int64)
        self.actions = np.zeros((size, 2))
        self._link()

    def _link(self) -> None:
        self.table = self.results.view(np.float64).reshape(len(self.results), -1)
        self._arguments = (
            *(self.stage.records, self.stage.points, self.episodes, self.all_bodies, self.seats),
            *(self.results, self.scenes, self.commands, self.actions),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name not in _LINKS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name, dtype in _DTYPES.items():
            setattr(self, name, _as(state[name], dtype))
        self._link()

    def seed(self, row: int, generator: np.random.Generator) -> None:
        """Start the sequence of episodes of one row."""
        self.episodes["seeds"]["state"][row] = generator.bit_generator.random_raw()

    def advance(self, observations: np.ndarray | None = None) -> np.ndarray:
        """Carry out the commands. Rows that are skipped keep what `observations` held."""
        size = len(self.commands)
        if observations is None:
            observations = np.empty((size, OBSERVATION_SIZE), np.float32)
        if self.threads == 1:
            advance(*self._arguments, observations, 0, size, 0)
            return observations
        bounds = [size * part // self.threads for part in range(self.threads + 1)]
        calls: Any = [
            (*self._arguments, observations, first, end, worker)
            for worker, (first, end) in enumerate(pairwise(bounds))
        ]
        pool = _pool(self.threads - 1, os.getpid())
        futures = [pool.submit(advance, *call) for call in calls[1:]]
        advance(*calls[0])
        for future in futures:
            future.result()
        return observations

    def present(self, row: int = 0) -> np.ndarray:
        """The `BODY` records of one episode."""
        return self.all_bodies[row, : self.episodes["count"][row]]

    def bodies(self, row: int = 0) -> np.ndarray:
        """Centre x, y, heading, length, width and speed, the ego vehicle first."""
        present = self.present(row)
        return np.stack([present[name] for name in _BODY_COLUMNS], axis=1)


_LINKS = ("table", "_arguments")
_DTYPES = {
    "episodes": EPISODE,
    "all_bodies": BODY,
    "seats": SEAT,
    "results": RESULT,
    "scenes": SCENE,
    "commands": np.dtype(np.int64),
    "actions": np.dtype(np.float64),
}


def _as(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """An unpickled array as the kernel takes it: writable, and with this very dtype object.

    Numba recognises that at once, but compares an equal one field by field at each call.
    """
    return np.require(array, requirements=("C", "W")).view(dtype)


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child does not inherit the threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="mipdm-gym")
