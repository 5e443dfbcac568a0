"""A user's prediction function, which reads a `Scene` and returns bodies on the route."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mipdm_gym.errors import UserError

from ..as_scene import as_scene
from ..boxes import BEHIND, Obstacles, Source, begin_obstacle
from ..kernels import entries_of

entry = entries_of("prediction/function.py")


class PredictionFunction:
    """The function works at `scale`. The planner's zero is at its `origin` and `epoch`."""

    def __init__(self, function: Callable[..., Any], scale: float, tracks: np.ndarray) -> None:
        self._function, self._scale, self._tracks = function, scale, tracks
        self.origin, self.epoch = np.zeros(2), 0.0

    def predict(self, estimates: np.ndarray, horizons: np.ndarray, table: Obstacles) -> Obstacles:
        """Fill a row of `table` for each of the nearest road users that a `Scene` holds."""
        scene = as_scene(estimates, self._tracks, self._scale, self.origin, self.epoch)
        times = horizons["stages"]["time"][0, : table.boxes.shape[1] + 1].copy()
        bodies = np.asarray(self._function(scene, times), np.float64) / self._scale
        shape = (len(scene.users), len(times), 4)
        if bodies.shape != shape:
            raise UserError(f"the prediction must have shape {shape}, not {bodies.shape}")
        table = table._replace(size=len(bodies))
        _begin_users(estimates, table)
        headers, boxes = table.headers[: table.size], table.boxes[: table.size]
        ends = np.stack([bodies[:, :-1], bodies[:, 1:]], axis=2)
        headers["standing"] = (bodies == bodies[:, :1]).all(axis=(1, 2))
        boxes["active"] = np.isfinite(ends).all(axis=(2, 3))
        boxes["ends"]["edge"] = ends = np.where(np.isfinite(ends), ends, 0.0)
        boxes["speed"] = np.maximum(np.diff(ends[..., BEHIND])[..., 0] / np.diff(times), 0.0)
        return table


@entry
def _begin_users(estimates: np.ndarray, table: Obstacles) -> None:
    for row in range(table.size):
        kind = estimates[0].users[row].kind
        begin_obstacle(table.headers[row], table.boxes[row], Source.ROAD_USER.value, row, kind)
