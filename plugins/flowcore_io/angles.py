"""Coordinates that are longitudes and latitudes. They are kept apart from x and y, which are metres."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context

ENDS = ("source", "receiver", "cmp")
PROJECT_THEM = "Add the step geometry.project"

# A spread is no wider than this, in degrees; in metres it would be no longer than a hand.
_WIDEST = 0.2


def look_like_degrees(columns: Mapping[str, Any]) -> bool:
    """Whether the stations that have both x and y lie on the globe, closer than they could in metres."""
    pairs = [
        np.column_stack(np.broadcast_arrays(columns[f"{end}_x"], columns[f"{end}_y"]))
        for end in ENDS
        if f"{end}_x" in columns and f"{end}_y" in columns
    ]
    if not pairs or any(np.abs(pair[0]).max() > 360 for pair in pairs):
        return False
    points = np.concatenate(pairs)
    points = points[(points != 0).all(axis=1)]
    if not len(points):
        return False
    reach = np.abs(points).max(axis=0)
    on_the_globe = 1 < reach.max() <= 360 and reach.min() <= 90
    finer_than_millimetres = np.abs(points - points.round(3)).max() > 1e-8
    return bool(on_the_globe and finer_than_millimetres and np.ptp(points, axis=0).max() < _WIDEST)


def as_degrees(columns: Mapping[str, Any]) -> dict[str, Any]:
    """The columns with x as longitude and y as latitude; the other way round if y is beyond the poles."""
    planar = [f"{end}_{axis}" for end in ENDS for axis in "xy"]
    swapped = any(np.abs(columns.get(f"{end}_y", 0)).max() > 90 for end in ENDS)
    renamed = {name: values for name, values in columns.items() if name not in planar}
    for end in (end for end in ENDS if f"{end}_x" in columns or f"{end}_y" in columns):
        for axis, angle in zip("yx" if swapped else "xy", ("longitude", "latitude"), strict=True):
            renamed[f"{end}_{angle}"] = columns.get(f"{end}_{axis}", np.array(0.0))
    return renamed


def with_degrees_apart(columns: Mapping[str, Any], choice: str | None, context: Context) -> dict[str, Any]:
    """For formats that do not say what their coordinates are. `choice` is io.read's `coordinates`."""
    if choice is None and look_like_degrees(columns):
        context.warn(
            "The locations are degrees, to judge by their size, so they were read as longitude and latitude "
            f'and give no offsets. {PROJECT_THEM} or, if they are lengths, set coordinates = "metres".'
        )
        return as_degrees(columns)
    return as_degrees(columns) if choice == "degrees" else dict(columns)


def decimal_degrees(values: NDArray[Any], codes: NDArray[Any]) -> NDArray[np.float64]:
    """Angles in SEG-Y's units: code 2 is seconds of arc, and code 4 is the digits DDDMMSS.ss."""
    degrees, rest = np.divmod(np.abs(values), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    from_digits = np.sign(values) * (degrees + minutes / 60 + seconds / 3600)
    return np.where(codes == 2, values / 3600, np.where(codes == 4, from_digits, values))
