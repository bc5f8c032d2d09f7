"""Putting stations' positions into trace headers, and saying what does not match."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore import DataError, Headers

Array = NDArray[Any]

MISSING = -1

_LISTED = 8


class Layout(NamedTuple):
    """Headers for each source and each receiver, and each trace's row among them (MISSING for none).

    `faults` say why traces have no row, and `doubts` what else looks wrong.
    """

    sources: dict[str, Array]
    receivers: dict[str, Array]
    source_rows: Array
    receiver_rows: Array
    faults: list[str]
    doubts: list[str]

    @property
    def matched(self) -> Array:
        """True for each trace that has both a source and a receiver."""
        return (self.source_rows != MISSING) & (self.receiver_rows != MISSING)


def listing(values: Array) -> str:
    """The distinct values as text, with runs joined: "1-3, 7 and 12 more"."""
    distinct = np.unique(values)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) != 1) + 1)
    texts = [
        f"{run[0]:.12g}-{run[-1]:.12g}" if len(run) > 1 else f"{run[0]:.12g}"
        for run in runs[:_LISTED]
        if len(run)
    ]
    more = sum(map(len, runs[_LISTED:]))
    return (", ".join(texts) or "none") + (f" and {more} more" if more else "")


def find_rows(keys: Array, wanted: Array) -> Array:
    """The row of `keys` that equals each wanted value, or MISSING."""
    if not len(keys):
        return np.full(len(wanted), MISSING)
    order = np.argsort(keys, kind="stable")
    rows = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[rows] == wanted, rows, MISSING)


def require_distinct(keys: Array, what: str, file_name: str) -> None:
    distinct, counts = np.unique(keys, return_counts=True)
    if (counts > 1).any():
        raise DataError(
            f"'{file_name}' lists {what} {listing(distinct[counts > 1])} more than once. "
            "Keep one row for each."
        )


def with_geometry(headers: Headers, layout: Layout) -> Headers:
    """The headers of the matched traces, with their stations' columns and offsets."""
    matched = layout.matched
    headers = headers.take(matched)
    columns: dict[str, Array] = {}
    for stations, rows in ((layout.sources, layout.source_rows), (layout.receivers, layout.receiver_rows)):
        dead = columns.get("dead", headers["dead"])
        columns |= {name: values[rows[matched]] for name, values in stations.items()}
        columns["dead"] = dead | columns.get("dead", False)
    old = [name for name in ("source_x", "source_y", "receiver_x", "receiver_y") if name in headers]
    if any(not np.allclose(headers[name], columns[name], rtol=0, atol=1.0) for name in old):
        # Midpoints from other coordinates would be wrong without any sign of it.
        headers = headers.without("cmp", "cmp_x", "cmp_y")
    return headers.with_columns(**columns).with_offsets()


def doubt_about_offsets(headers: Headers) -> str | None:
    """What the offsets suggest is wrong with the coordinates, if anything."""
    distances = np.abs(headers["offset"])
    extent = max(np.ptp(headers[f"{kind}_{axis}"]) for kind in ("source", "receiver") for axis in "xy")
    if len(headers) > 1 and distances.max() < 0.1:
        return f"The greatest offset is {distances.max():.2g} m. Coordinates must be in metres, not degrees."
    if distances.min() > max(100 * extent, 1000):
        return (
            f"The nearest receiver is {distances.min():,.0f} m from its source. "
            "Check that both use the same coordinates, with x and y in the same order."
        )
    return None
