"""Where the carriageway ends beside a route, for worlds that judge by the whole carriageway.

A route's own edges are those of the lanes that run along it. In a junction the carriageway is
wider than they are, and where a map is faulty it may be narrower.
"""

import numpy as np
import shapely
from scipy.ndimage import minimum_filter1d

_REACH = 5.0  # m beyond the route's own edge, within which a kerb is sought
_RADIUS_SHARE = 0.8  # of a bend's radius; nearer to its centre, s and n are ambiguous


def with_true_kerbs(points: np.ndarray, surface: shapely.Geometry) -> np.ndarray:
    """A copy of a line's points, whose edges are where its normals first leave `surface`."""
    kerbs = points.copy()
    places = np.column_stack([points["x"], points["y"]])
    on_road = shapely.contains_xy(surface, places)
    rings = [shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(surface))]
    segments = shapely.linestrings(np.vstack([np.stack([r[:-1], r[1:]], 1) for r in rings]))
    tree = shapely.STRtree(segments)
    for name, side in (("right", -1.0), ("left", 1.0)):
        own = np.maximum(side * points[name], 0.0)
        inward = _RADIUS_SHARE / np.maximum(side * points["curvature"], 1e-9)
        reach = np.clip(inward, own, own + _REACH)
        normals = side * np.column_stack([-points["sin"], points["cos"]])
        rays = shapely.linestrings(np.stack([places, places + reach[:, None] * normals], 1))
        ray, segment = tree.query(rays, "intersects")
        hits = shapely.intersection(rays[ray], segments[segment])
        np.fmin.at(reach, ray, shapely.distance(shapely.points(places[ray]), hits))
        # Edges are interpolated between points, which must not cut the corner of a side street.
        nearest = np.maximum(minimum_filter1d(reach, 3), np.minimum(reach, own))
        kerbs[name] = np.where(on_road, side * nearest, points[name])
    return kerbs
