"""How a quantity becomes a feature, and the sizes that all features assume."""

from mipdm_gym.kernels import kernel
from mipdm_gym.vehicle import Vehicle

GAIN = 2.0  # so that a typical size reads as 1
HALF_LENGTH, HALF_WIDTH = Vehicle.length / 2, Vehicle.width / 2
SIDE_MARGIN = 0.3  # m, within which a road user counts as in the way
CRAWL = 0.5  # m/s, the least speed that a time is computed from
TOUCH = 0.3  # m, the least gap that a braking is computed from


@kernel
def soft(value: float, typical: float) -> float:
    """The value within ±GAIN, on which `typical` reads as 1."""
    return GAIN * value / (abs(value) + typical)


@kernel
def nearness(distance: float, typical: float) -> float:
    """GAIN at no distance, and 0, as for something absent, far away."""
    return GAIN - soft(max(distance, 0.0), typical)


@kernel
def braking(speed: float, final_speed: float, gap: float) -> float:
    """The deceleration that slows to `final_speed` within `gap`."""
    return max(speed * speed - final_speed * final_speed, 0.0) / (2.0 * max(gap, TOUCH))
