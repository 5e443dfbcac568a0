"""The Universal Transverse Mercator projection on WGS 84, by Krüger's series in the third order."""

import math

import numpy as np

_FLATTENING, _RADIUS, _SCALE = 1 / 298.257223563, 6_378_137.0, 0.9996
_N = _FLATTENING / (2.0 - _FLATTENING)
_MERIDIAN = _SCALE * _RADIUS / (1.0 + _N) * (1.0 + _N**2 / 4.0 + _N**4 / 64.0)  # m for each radian
_SERIES = (
    _N / 2.0 - 2.0 * _N**2 / 3.0 + 5.0 * _N**3 / 16.0,
    13.0 * _N**2 / 48.0 - 3.0 * _N**3 / 5.0,
    61.0 * _N**3 / 240.0,
)
_FALSE_EASTING = 500_000.0  # m


def utm_zone(longitude: float) -> int:
    """The zone that holds a longitude, in degrees."""
    return math.floor((longitude + 180.0) / 6.0) % 60 + 1


def to_utm(degrees: np.ndarray, zone: int) -> np.ndarray:
    """Easting and northing, m, of rows of latitude and longitude. The south has negative ones."""
    sine, east = np.sin(np.radians(degrees[:, 0])), np.radians(degrees[:, 1] - (6.0 * zone - 183.0))
    eccentricity = 2.0 * math.sqrt(_N) / (1.0 + _N)
    with np.errstate(all="ignore"):  # at a pole, and a quarter of the way round the earth
        tangent = np.sinh(np.arctanh(sine) - eccentricity * np.arctanh(eccentricity * sine))
        across = np.arctanh(np.sin(east) / np.hypot(1.0, tangent))
        angle = np.arctan2(tangent, np.cos(east)) + 1j * across
        angle = angle + sum(term * np.sin(2 * k * angle) for k, term in enumerate(_SERIES, 1))
    return np.column_stack([_FALSE_EASTING + _MERIDIAN * angle.imag, _MERIDIAN * angle.real])
