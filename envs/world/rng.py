"""Random numbers from an `Rng` record (SplitMix64), so that all state can be copied."""

import math

import numpy as np

from mipdm_gym.kernels import kernel

from .records import Rng, Spread


@kernel
def next_bits(rng: Rng) -> np.uint64:
    """64 random bits."""
    rng.state += np.uint64(0x9E3779B97F4A7C15)
    return mix(rng.state)


@kernel
def mix(bits: np.uint64) -> np.uint64:
    """A hash in which each bit depends on all the bits given."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(rng: Rng) -> float:
    """In [0, 1)."""
    return float(next_bits(rng) >> np.uint64(11)) * 2.0**-53


@kernel
def normal_pair(rng: Rng) -> tuple[float, float]:
    """Two independent standard normal numbers."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(rng)))
    angle = 2.0 * math.pi * uniform(rng)
    return radius * math.cos(angle), radius * math.sin(angle)


@kernel
def draw(rng: Rng, spread: Spread) -> float:
    """A value from a spread."""
    if rng.nominal:
        return spread.nominal
    return spread.low + uniform(rng) * (spread.high - spread.low)


@kernel
def happens(rng: Rng, chance: float) -> bool:
    """Nominally, what is at least as likely as not."""
    return chance >= 0.5 if rng.nominal else uniform(rng) < chance
