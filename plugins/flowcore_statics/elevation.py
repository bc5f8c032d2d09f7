"""Vertical traveltimes from stations to a level datum. Elevations are in metres, positive up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def datum_delays(
    surface: Array, depth: Array | float, datum: float, velocity: float, weathering: Array | float = 0.0
) -> Array:
    """The time (s) by which a station `depth` below the `surface` is later than one on the datum.

    `weathering` is the time that the slow layer below the station takes beyond what `velocity` would.
    """
    return (surface - depth - datum) / velocity + weathering


def weathering_delays(depth: Array, uphole: Array, velocity: float) -> Array:
    """The weathering time of a surface station beside a hole that reaches below the slow layer."""
    return uphole - depth / velocity


def between_holes(holes: Array, values: Array, places: Array) -> Array:
    """`values` at the `holes`, carried to `places`; both are (points, 2). Linear between holes on a line."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(holes).query(places, k=[1, 2][: len(holes)])
    weights = 1 / np.maximum(distances, 1e-6)
    return np.sum(weights * values[nearest], axis=1) / weights.sum(axis=1)
