"""Stations told apart by position, and distance along a line."""

from typing import NamedTuple

import numpy as np

from flowcore.data.arrays import Array

POSITION_TOLERANCE = 0.01


class Stations(NamedTuple):
    """Distinct positions, in order of x and then y. Trace i belongs to station `of_trace[i]`."""

    of_trace: Array
    x: Array
    y: Array


def _split_at_gaps(groups: Array, values: Array, tolerance: float) -> Array:
    """Number the runs of `values` within each group that have no gap wider than `tolerance`."""
    order = np.lexsort((values, groups))
    starts = np.ones(len(order), bool)
    starts[1:] = (np.diff(groups[order]) != 0) | ~(np.diff(values[order]) <= tolerance)
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(starts) - 1
    return numbers


def find_stations(x: Array, y: Array, tolerance: float) -> Stations:
    """Join the positions that no gap wider than `tolerance` separates in x or in y."""
    numbers = np.zeros(len(x), np.int64)
    # The second pass in x parts stations that were linked only through others at another y.
    for values in (x, y, x):
        numbers = _split_at_gaps(numbers, values, tolerance)
    least = np.full((2, numbers.max(initial=-1) + 1), np.inf)
    greatest = -least
    for axis, values in enumerate((x, y)):
        np.minimum.at(least[axis], numbers, values)
        np.maximum.at(greatest[axis], numbers, values)
    centre_x, centre_y = (least + greatest) / 2
    return Stations(numbers, centre_x, centre_y)


def line_direction(x: Array, y: Array) -> tuple[float, float]:
    """The unit vector along which points spread most, turned so that its larger component is positive."""
    if len(x) == 0 or np.ptp(y) == 0:
        return 1.0, 0.0
    # Distinct points only, so that neither fold nor trace order has a say.
    points = np.unique(x + 1j * y)
    angle = np.angle(np.sum((points - points.mean()) ** 2)) / 2
    east, north = float(np.cos(angle)), float(np.sin(angle))
    larger = east if abs(east) >= abs(north) else north
    return (east, north) if larger > 0 else (-east, -north)
