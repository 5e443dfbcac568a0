"""Fits a smooth reference line to points that may be noisy, dense, sparse or uneven.

It is a smoothing spline that penalises the change of curvature, with the noise estimated from the
points themselves. A polyline's long straight segments stay straight, and its corners are rounded.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from mipdm_gym.road import Line, line_through, nearest_s, to_curvilinear

from ..constants import APPROACH, TRACKING_ERROR
from ..inputs import SPACING
from ..kernels import entries_of

entry = entries_of("interface/smoothing.py")

_ROUGHNESS = 2e-6  # 1/m³, the variance that a road's curvature gains in each metre
_LEAST_NOISE = 0.005  # m
_SURELY_STRAIGHT = 200.0  # m; a segment of half this length is straight up to a turn of 1/4 rad


def smooth_line(points: np.ndarray) -> tuple[Line, np.ndarray]:
    """The line, and the `s` of each point on it. The caller sets its edges."""
    means, groups = np.zeros_like(points), np.zeros(len(points), np.int64)
    means = means[: _average_neighbours(points, means, groups)]
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(means, axis=0).T)))
    grid = np.linspace(0.0, along[-1], max(math.ceil(along[-1]), 3) + 1)
    fitted = _fit(*_with_straights(along, means), _noise(along, means), grid)
    arc = np.append(0.0, np.cumsum(np.hypot(*np.diff(fitted, axis=0).T)))
    line = line_through(fitted[np.append(True, np.diff(arc) > 0.0)], SPACING)
    s = np.interp(along, grid, arc)[groups]
    project_points(line, points, s, np.zeros(len(s)))
    return line, np.maximum.accumulate(s)


@entry
def project_points(line: Line, points: np.ndarray, s: np.ndarray, n: np.ndarray) -> None:
    """Fill `s` and `n`. A given `s` is a guess; with NaN, the search follows the point before."""
    for index in range(len(points)):
        x, y, near = points[index, 0], points[index, 1], s[index]
        if math.isnan(near):
            near = s[index - 1] if index else nearest_s(line, x, y)
        s[index], n[index] = to_curvilinear(line, x, y, near)


@entry
def _average_neighbours(points: np.ndarray, means: np.ndarray, groups: np.ndarray) -> int:
    """Replace each run of points within a metre by its mean, and return the number of means.

    Otherwise the noise of dense points would add to the length. The two ends stay as they are.
    """
    count, first, last = 0, 0, len(points) - 1
    for index in range(len(points)):
        apart = math.hypot(points[index, 0] - points[first, 0], points[index, 1] - points[first, 1])
        if index and (apart >= 1.0 or (index == last and apart > 0.0)):
            count, first = count + 1, index
        groups[index] = count
        share = 1.0 / (index - first + 1) if count or not index else 0.0
        for axis in range(2):
            means[count, axis] += share * (points[index, axis] - means[count, axis])
    return count + 1


def _turns(along: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of direction at each inner point, rad, and the curvature that it implies."""
    steps = np.diff(points, axis=0)
    turns = np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))
    return turns, 2.0 * turns / (along[2:] - along[:-2])


def _noise(along: np.ndarray, points: np.ndarray) -> float:
    """A robust estimate of the points' standard deviation across the line, m."""
    lengths, curvature = np.diff(along), _turns(along, points)[1]
    if len(curvature) < 5:
        return _LEAST_NOISE
    fourth_differences = np.diff(curvature, 2) * lengths[1:-2] * lengths[2:-1]
    deviation = np.median(abs(fourth_differences)) / (0.6745 * math.sqrt(70.0))
    return float(np.clip(deviation, _LEAST_NOISE, 2.0 * TRACKING_ERROR))


def _with_straights(along: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add points along the segments that are meant as straight, and take those at corners away.

    A long segment is straight if it ends in a corner, or turns so little that it is no sample of
    a bend. One among others of its length and curvature is such a sample.
    """
    lengths, (turns, curvature) = np.diff(along), _turns(along, points)
    turn, bend = (
        np.pad(abs(turns), 1),
        np.pad(curvature, 1, "edge" if len(turns) > 1 else "constant"),
    )
    beside = np.pad(lengths, 1, constant_values=np.inf)
    is_even = lengths < 3.0 * np.minimum(beside[:-2], beside[2:])
    is_arc = is_even & (abs(np.diff(bend)) < np.minimum(abs(bend[:-1]), abs(bend[1:])))
    sharpest, is_corner = np.maximum(turn[:-1], turn[1:]), turn > 0.25 * math.pi
    is_slight = (sharpest <= (lengths / _SURELY_STRAIGHT) ** 2) & ~is_arc
    is_straight = ((is_corner[:-1] | is_corner[1:]) & (lengths > APPROACH)) | is_slight
    is_kink = np.pad(is_straight[:-1] & is_straight[1:], 1)
    # An arc that begins this far before a kink passes it within about the tracking error.
    rounding = np.maximum(4.0 * TRACKING_ERROR / np.maximum(turn, 1e-9), 0.5 * APPROACH) * is_kink
    places = [along[~is_kink]]
    for k in np.flatnonzero(is_straight):
        before, after = np.minimum(rounding[k : k + 2], lengths[k] / 3.0)
        count = math.ceil(lengths[k] - before - after) + 2
        places.append(np.linspace(along[k] + before, along[k + 1] - after, count))
    at = np.unique(np.concatenate(places))
    return at, np.c_[np.interp(at, along, points[:, 0]), np.interp(at, along, points[:, 1])]


def _fit(at: np.ndarray, points: np.ndarray, noise: float, grid: np.ndarray) -> np.ndarray:
    """The spline at `grid`: least squares, with a penalty on the third differences."""
    size, step = len(grid), grid[1]
    cell = np.minimum((at / step).astype(int), size - 2)
    share, rows = at / step - cell, np.arange(len(at))
    entries = (np.r_[1.0 - share, share], (np.r_[rows, rows], np.r_[cell, cell + 1]))
    sampling = sparse.csr_array(entries, (len(at), size))
    third = sparse.diags_array([-1.0, 3.0, -3.0, 1.0], offsets=range(4), shape=(size - 3, size))
    penalty = noise**2 / _ROUGHNESS * (third.T @ third)
    # Solving for the offset from the polyline keeps large coordinates out of the system.
    base = np.c_[np.interp(grid, at, points[:, 0]), np.interp(grid, at, points[:, 1])]
    matrix = (
        sampling.T @ sampling + penalty + 1e-12 * noise**2 / _ROUGHNESS * sparse.eye_array(size)
    )
    bands = [np.pad(matrix.diagonal(k), (k, 0)) for k in (3, 2, 1, 0)]
    pull = sampling.T @ (points - sampling @ base) - noise**2 / _ROUGHNESS * (
        third.T @ (third @ base)
    )
    return base + solveh_banded(np.array(bands), pull)
