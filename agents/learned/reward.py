"""The baselines' training reward, which values what the driving score measures.

It is the environment's reward with heavier costs, and with costs for nearing the score's bounds on
comfort and time to collision. The costs begin small, or the policy learns to stand still.
"""

from collections.abc import Mapping

import numpy as np

# What the environment's terms are multiplied by: the gains throughout, and the costs in the end.
_GAINS = {"progress": 2.0, "goal": 1.5}
_COSTS = {
    "collision": 4.5,
    "off_road": 4.5,
    "violation": 10.0,
    "speeding": 15.0,
    "comfort": 4.0,
    "lane_centre": 1.5,
    "heading": 1.0,
}
_FIRST_SHARE, _RAMP = 0.15, 0.7  # of the final costs, and of the training over which they rise
_LANE_WEIGHT = 0.1  # a second, for each metre beside the lanes that go on
# Exploration never finds a full stop by chance, so coming too fast to a closed line has a cost.
_LINE_BRAKING, _MOST_LINE_EXCESS, _LINE_WEIGHT = 2.5, 5.0, 3.0  # m/s², m/s² and 1/(m/s)
_LINES_FROM = 0.22  # of the training; passing and merging are learned first
# A cost begins at these, inside the score's bounds, and is 1 a second for each unit beyond.
_ACCELERATION, _BRAKING, _LATERAL, _SWING = 2.0, 3.2, 3.8, 2.5  # m/s²
_SWING_TIME = 0.6  # s over which the acceleration is averaged; a swing from that mean is jerk
_YAW_RATE, _YAW_WEIGHT = 0.75, 5.0  # rad/s
_TIME_TO_COLLISION, _TIME_WEIGHT = 1.3, 1.5  # s


class TrainingReward:
    """For one batch. `progress` is the share of the training that is done."""

    def __init__(self, size: int, dt: float) -> None:
        self.progress = 0.0
        self._dt, self._mean_acceleration = dt, np.zeros(size)

    def __call__(
        self, terms: Mapping[str, np.ndarray], motion: np.ndarray, ended: np.ndarray
    ) -> np.ndarray:
        """From the environment's terms, and the `Motion` after the step."""
        share = _FIRST_SHARE + (1.0 - _FIRST_SHARE) * min(self.progress / _RAMP, 1.0)
        along, yaw_rate = motion["acceleration"], np.abs(motion["yaw_rate"])
        swing = along - self._mean_acceleration
        self._mean_acceleration += min(self._dt / _SWING_TIME, 1.0) * swing
        self._mean_acceleration[ended] = 0.0
        excesses = (
            along - _ACCELERATION,
            -along - _BRAKING,
            yaw_rate * motion["speed"] - _LATERAL,
            np.abs(swing) - _SWING,
            _YAW_WEIGHT * (yaw_rate - _YAW_RATE),
            _TIME_WEIGHT * (_TIME_TO_COLLISION - motion["time_to_collision"]),
        )
        reward = -share * self._dt * np.maximum(excesses, 0.0).sum(axis=0) * ~ended
        reward -= _LANE_WEIGHT * self._dt * motion["lane_error"] * ~ended
        if self.progress >= _LINES_FROM:
            too_fast = np.clip(motion["line_braking"] - _LINE_BRAKING, 0.0, _MOST_LINE_EXCESS)
            reward -= _LINE_WEIGHT * self._dt * too_fast * ~ended
        for name, values in terms.items():
            reward += values * (share * _COSTS[name] if name in _COSTS else _GAINS.get(name, 1.0))
        return reward
