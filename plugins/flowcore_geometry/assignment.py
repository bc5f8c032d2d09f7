"""Putting stations' positions into trace headers, and saying what does not match."""

from typing import Literal, NamedTuple

import numpy as np

from flowcore import DataError, Headers
from flowcore.toolkit import Array

Kind = Literal["source", "receiver"]
KINDS: tuple[Kind, Kind] = ("source", "receiver")

MISSING = -1

FARTHEST = 1e12
"""No coordinate is larger, even in the wrong unit."""

_LISTED = 8
_HIGHEST, _DEEPEST = 9000.0, -11000.0
_NULL_VALUES = (-999.0, -999.25, -999.9, -999.99, -9999.0)
_LONGEST_UPHOLE = 0.5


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


def has_elevations(headers: Headers, kind: Kind) -> bool:
    """Zeros throughout count as none, as they do in a file."""
    return bool(headers.get(f"{kind}_z", 0.0).any())


def is_elevation(heights: Array) -> Array:
    """False for blanks, for the numbers that surveyors write for them, and for what is off the Earth."""
    return (heights > _DEEPEST) & (heights < _HIGHEST) & ~np.isin(heights, _NULL_VALUES)


def doubts_about_positions(headers: Headers) -> list[str]:
    """What the headers suggest is wrong with the stations."""
    doubts = [_doubt_about_offsets(headers) or _doubt_about_strays(headers), _doubt_about_elevations(headers)]
    if (longest := headers.get("uphole", 0.0).max()) > _LONGEST_UPHOLE:
        doubts.append(
            f"An uphole time is {longest:g} s. If that is milliseconds, head its column 'uphole (ms)'."
        )
    return [doubt for doubt in doubts if doubt]


def _doubt_about_elevations(headers: Headers) -> str | None:
    for kind, other in (KINDS, KINDS[::-1]):
        heights = headers.get(f"{kind}_z", 0.0)
        if len(wrong := heights[~is_elevation(heights)]):
            return (
                f"{kind}_z is {wrong[0]:g} m on {len(wrong):,} traces, which looks like a blank or "
                "another unit. Correct it, or set the elevations with geometry.drape."
            )
        # Receivers below 0 and no source_z is how buried receivers on level ground are written.
        if f"{kind}_z" not in headers and headers.get(f"{other}_z", 0.0).max() > 0:
            return (
                f"The {other}s have elevations, but there is no {kind}_z, so the {kind}s count as at 0 m. "
                f"Give them a column z, or add the step geometry.drape, which takes it from the {other}s."
            )
        if not heights.any() and headers.get(f"{other}_z", 0.0).min() > max(
            np.abs(headers["offset"]).min(), 10
        ):
            return (
                f"{kind}_z is 0 throughout, far below the {other}s. Correct it, or add the step "
                f"geometry.drape, which takes it from the {other}s."
            )
    return None


def _doubt_about_strays(headers: Headers) -> str | None:
    """A few stations that are far from all the rest, as a slip of the decimal point leaves them."""
    places = [np.unique(headers[f"{kind}_x"] + 1j * headers.get(f"{kind}_y", 0.0)) for kind in KINDS]
    every = np.concatenate(places)
    centre = np.median(every.real) + 1j * np.median(every.imag)
    usual = np.quantile(np.abs(every - centre), 0.8, method="lower")
    for kind, own in zip(KINDS, places, strict=True):
        if usual and len(strays := own[np.abs(own - centre) > 30 * usual]):
            return (
                f"The {kind} at x = {strays[0].real:.10g}, y = {strays[0].imag:.10g} is "
                f"{abs(strays[0] - centre):,.0f} m from the middle of the survey, where most stations are "
                f"within {usual:,.0f} m. Check its coordinates."
            )
    return None


def _doubt_about_offsets(headers: Headers) -> str | None:
    distances = np.abs(headers["offset"])
    extent = max(np.ptp(headers.get(f"{kind}_{axis}", 0.0)) for kind in KINDS for axis in "xy")
    if len(headers) > 1 and distances.max() < 0.1:
        return (
            f"The greatest offset is {distances.max():.2g} m. Coordinates must be in metres, not degrees; "
            "geometry.project turns degrees into metres."
        )
    if distances.min() > max(100 * extent, 1000):
        return (
            f"The nearest receiver is {distances.min():,.0f} m from its source. "
            "Check that both use the same coordinates, with x and y in the same order."
        )
    return None
