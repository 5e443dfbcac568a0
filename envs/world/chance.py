"""Random numbers from a `STREAM` record (SplitMix64), so that all state can be copied."""

import math
from typing import Any

import numpy as np

from mipdm_gym.kernels import kernel


@kernel
def next_bits(stream: Any) -> Any:
    """64 random bits."""
    stream.state += np.uint64(0x9E3779B97F4A7C15)
    bits = stream.state
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(stream: Any) -> float:
    """In [0, 1)."""
    return float(next_bits(stream) >> np.uint64(11)) * 2.0**-53


@kernel
def normal_pair(stream: Any) -> tuple[float, float]:
    """Two independent standard normal numbers."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
    angle = 2.0 * math.pi * uniform(stream)
    return radius * math.cos(angle), radius * math.sin(angle)


@kernel
def draw(stream: Any, spread: Any) -> float:
    """A value from a `SPREAD`."""
    if stream.nominal:
        return spread.nominal
    return spread.low + uniform(stream) * (spread.high - spread.low)


@kernel
def happens(stream: Any, chance: float) -> bool:
    """Nominally, what is at least as likely as not."""
    return chance >= 0.5 if stream.nominal else uniform(stream) < chance
