"""Motion along a line."""

from typing import NamedTuple

from mipdm_gym.geometry import clip

from .kernels import kernel


class Motion(NamedTuple):
    """Constant acceleration for `hold` seconds, then constant speed."""

    speed: float  # m/s
    acceleration: float  # m/s²
    hold: float  # s


@kernel
def travel(motion: Motion, time: float) -> tuple[float, float]:
    """The distance and the speed at `time`. Braking ends at standstill."""
    hold = min(time, motion.hold)
    if motion.acceleration < 0.0:
        hold = min(hold, motion.speed / -motion.acceleration)
    speed = motion.speed + motion.acceleration * hold
    return 0.5 * (motion.speed + speed) * hold + speed * (time - hold), speed


@kernel
def hermite(
    a: float, a_slope: float, b: float, b_slope: float, length: float, u: float
) -> tuple[float, float]:
    """The value and slope of a cubic at the share `u` of its interval."""
    chord = (b - a) / length
    square = 3.0 * chord - 2.0 * a_slope - b_slope
    cube = a_slope + b_slope - 2.0 * chord
    value = a + length * u * (a_slope + u * (square + u * cube))
    return value, a_slope + u * (2.0 * square + 3.0 * u * cube)


@kernel
def blend(first: float, second: float, share: float) -> float:
    """`first` at a share of 0 or less, `second` at 1 or more, and linear between."""
    return first + clip(share, 0.0, 1.0) * (second - first)
