"""The ground's surface, from the stations that stand on it."""

import numpy as np
from scipy import interpolate, spatial

from flowcore.toolkit import Array

# A station that lies under another by more than this many times their distance is in a hole.
_STEEPEST = 2.0


def ground_depth(stations: Array, x: Array, y: Array) -> Array:
    """The ground's z at the nodes of the axes `x` and `y`, shaped (x, y, 1): linear between stations.

    `stations` is shaped (stations, 3), with z down. With one node of `y`, their y is ignored.
    """
    stations = _on_the_surface(stations * (1, len(y) > 1, 1))
    if len(y) == 1:
        return np.interp(x, stations[:, 0], stations[:, 2]).reshape(-1, 1, 1)
    places, depths = stations[:, :2], stations[:, 2]
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    ground = depths[spatial.KDTree(places).query(nodes)[1]]
    if np.ptp(depths) and np.linalg.matrix_rank(places - places[0], tol=1e-6 * np.ptp(places)) == 2:
        between = interpolate.LinearNDInterpolator(places, depths)(nodes)
        ground = np.where(np.isnan(between), ground, between)
    return ground[..., None]


def _on_the_surface(stations: Array) -> Array:
    """The highest station at each place, in order of x, less those far below their neighbours."""
    stations = stations[np.lexsort(stations.T[::-1])]
    stations = stations[np.append(True, np.diff(stations[:, :2], axis=0).any(axis=1))]
    count = min(len(stations), 8)
    distances, nearest = spatial.KDTree(stations[:, :2]).query(stations[:, :2], k=range(1, count + 1))
    return stations[(stations[:, 2:] <= stations[nearest, 2] + _STEEPEST * distances).all(axis=1)]


def station_spacing(places: Array) -> float:
    """The usual distance from one of (points, axes) to the nearest other place; 0 if there is one place."""
    places = np.unique(np.round(places, 2), axis=0)
    return float(np.median(spatial.KDTree(places).query(places, k=[2])[0])) if len(places) > 1 else 0.0
