"""The Intelligent Driver Model, shared by the simulated traffic and the baseline agent."""

import math

from .kernels import kernel


@kernel
def idm_free(speed: float, desired_speed: float, acceleration: float) -> float:
    """Acceleration on an open road, m/s²."""
    ratio = (speed / max(desired_speed, 1e-6)) ** 2
    return acceleration * (1.0 - ratio * ratio)


@kernel
def idm_braking(
    speed: float,
    gap: float,
    leader_speed: float,
    least_gap: float,
    headway: float,
    acceleration: float,
    deceleration: float,
) -> float:
    """What a leader `gap` metres ahead takes off `idm_free`, m/s²."""
    closing = speed * (speed - leader_speed) / (2.0 * math.sqrt(acceleration * deceleration))
    wanted = least_gap + max(0.0, speed * headway + closing)
    return acceleration * (wanted / max(gap, 1e-2 * least_gap)) ** 2
