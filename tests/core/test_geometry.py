import math

import numpy as np
import pytest
import shapely

from mipdm_gym.geometry import cuts_segment, separation
from tests.envs.helpers import outlines


def rectangles(seed, count):
    """Each as the kernels take it, and as shapely does."""
    rows = np.random.default_rng(seed).uniform([-4, -4, -4, 0.2, 0.2], [4, 4, 4, 9, 3], (count, 5))
    ours = [(x, y, math.cos(a), math.sin(a), *size) for x, y, a, *size in rows.tolist()]
    return zip(ours, outlines(rows), strict=True)


def test_separation_is_negative_in_overlap_and_else_bounds_the_distance():
    for (a, shape), (b, other) in zip(rectangles(0, 2000), rectangles(1, 2000), strict=True):
        gap, distance = separation.py_func(a, b), shape.distance(other)
        assert (gap < 0) == shape.intersects(other)
        assert gap < 0 or distance / math.sqrt(2) - 1e-9 <= gap <= distance + 1e-9


def test_separation_in_overlap_is_the_depth():
    assert separation.py_func((0, 0, 1, 0, 4, 2), (2.7, 0, 0, 1, 4, 2)) == pytest.approx(-0.3)


def test_a_segment_cuts_a_rectangle_as_shapely_says():
    ends = np.random.default_rng(2).uniform(-6, 6, (2000, 2, 2))
    ends[::10, 1] = ends[::10, 0]  # some are points
    for (rectangle, shape), pair in zip(rectangles(3, 2000), ends, strict=True):
        expected = shape.intersects(shapely.MultiPoint(pair).convex_hull)
        assert cuts_segment.py_func(rectangle, *pair.ravel()) == expected
