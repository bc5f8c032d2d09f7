"""Where traces lie: their midpoint bins, in a frame that follows the line or the rows of bins.

Positions are x + iy, in metres.
"""

from typing import NamedTuple

import numpy as np

from flowcore import DataError, Headers
from flowcore.toolkit import Array
from flowcore_migrate import frames
from flowcore_reflection import bin_midpoints, covers_area, stack_headers

# A station this many times farther from the survey's middle than nine in ten are is misplaced.
_WILD = 30

# Bins whose traces' midpoints lie this many bin sizes from their centres belong to another geometry.
_MOST_SCATTER = 3

# Elevations may differ by this many metres however small the survey is.
_ANY_RELIEF = 100

_KINDS = ("source", "receiver")


class Layout(NamedTuple):
    """A survey's bins, by rising `cmp`.

    traces: the traces' headers, with `cmp`.
    bins: the headers of one zero-offset trace for each bin.
    of_trace: the bin of each trace.
    places: the bins' centres in the frame; on a line, the distance along it.
    directions: the frame's x axis on the map, at each bin.
    cell: the size of a bin along the frame's x and y; y is 0 on a line.
    stacked: whether there is one trace a bin, and no offset.
    """

    traces: Headers
    bins: Headers
    of_trace: Array
    places: Array
    directions: Array
    cell: tuple[float, float]
    stacked: bool

    @property
    def on_line(self) -> bool:
        return self.cell[1] == 0

    @property
    def centres(self) -> Array:
        """The bins' centres on the map."""
        return _points(self.bins, "cmp")

    def elevations(self) -> Array:
        """The elevation of each bin's time zero: the mean of what its traces' times refer to."""
        live = 1e-9 + ~self.traces["dead"]
        levels = np.mean(self.traces.elevations(), axis=0)
        return np.round(np.bincount(self.of_trace, levels * live) / np.bincount(self.of_trace, live), 6)

    def stations(self) -> tuple[Array, Array]:
        """Each trace's source and receiver in the frame.

        On a line both are put on it, their true distance apart, so that level events keep their moveout.
        """
        headers, places = self.traces, self.places[self.of_trace]
        if self.stacked:
            return places, places
        if not _has_offsets(headers):
            if not self.on_line:
                raise DataError(
                    "In 3-D, traces with offsets need the positions of their sources and receivers. "
                    "Add the geometry in an earlier step; `flowcore list geometry` shows the ways."
                )
            halves = headers.get("offset", 0.0) / 2
            return places - halves, places + halves
        centres, directions = self.centres[self.of_trace], self.directions[self.of_trace]
        sources, receivers = ((_points(headers, kind) - centres) / directions for kind in _KINDS)
        if not self.on_line:
            return places + sources, places + receivers
        middles, halves = places + (sources + receivers).real / 2, np.abs(receivers - sources) / 2
        halves *= np.where(receivers.real < sources.real, -1, 1)
        return middles - halves, middles + halves


def lay_out(headers: Headers, spacing: float | None = None) -> Layout:
    """Find the bins of shots, gathers or a stack. Traces that have no `cmp` are binned.

    `spacing` (m) is the size of new bins, or the distance between the `cmp` numbers of a line.
    """
    _check_positions(headers)
    numbered = "cmp" in headers and np.ptp(headers["cmp"]) > 0
    located = "source_x" in headers and "receiver_x" in headers
    if spacing and (numbered or not _has_offsets(headers)):
        headers = _evenly_spaced(headers, spacing, numbered)
    elif not (_varies(headers, "cmp") or (located and any(_varies(headers, kind) for kind in _KINDS))):
        raise DataError(
            "The headers put all traces at one place, or nowhere. Add the geometry in an earlier step "
            "(`flowcore list geometry` shows the ways), or give a stack's `spacing`."
        )
    elif not numbered:
        headers = _binned(headers, spacing)
    elif not _varies(headers, "cmp"):
        headers = headers.without("cmp_x", "cmp_y")

    bins = stack_headers(headers)
    if len(bins) < 2:
        raise DataError("All traces have one midpoint, and this needs two or more. Select more traces.")
    of_trace = np.searchsorted(bins["cmp"], headers["cmp"])
    offset = headers["offset"].any() if "offset" in headers else _has_offsets(headers)
    stacked = len(bins) == len(headers) and not offset
    centres = _points(bins, "cmp")
    if not covers_area(bins) and (rows := frames.rows_of_grid(centres)):
        bins = bins.with_columns(iline=rows[0], xline=rows[1])
        headers = headers.with_columns(iline=rows[0][of_trace], xline=rows[1][of_trace])
    if covers_area(bins):
        frame = frames.area_frame(centres, bins["iline"], bins["xline"])
    else:
        frame = frames.line_frame(centres, frames.order_on_line(centres, bins["cmp"]))
    layout = Layout(headers, bins, of_trace, *frame, stacked)
    _check_scatter(layout)
    _check_relief(layout)
    return layout


def _points(headers: Headers, kind: str) -> Array:
    return headers[f"{kind}_x"] + 1j * headers.get(f"{kind}_y", 0.0)


def _varies(headers: Headers, kind: str) -> bool:
    return f"{kind}_x" in headers and bool(np.diff(_points(headers, kind)).any())


def _has_offsets(headers: Headers) -> bool:
    """Whether the stations' coordinates put any source and its receiver apart."""
    located = "source_x" in headers and "receiver_x" in headers
    return located and bool((_points(headers, "source") != _points(headers, "receiver")).any())


def _at(points: Array, *kinds: str) -> dict[str, Array]:
    return {
        f"{kind}_{axis}": part(points) for kind in kinds for axis, part in (("x", np.real), ("y", np.imag))
    }


def _check_positions(headers: Headers) -> None:
    """Refuse coordinates that are no numbers, or lie far outside the survey."""
    for name in ("offset", "source_z", "source_depth", "receiver_z"):
        if name in headers and not np.isfinite(headers[name]).all():
            raise DataError(f"Some traces' {name} is no number. Correct it, or select the other traces.")
    if np.isinf(headers.get("datum", 0.0)).any():
        raise DataError("Some traces have an infinite datum. Correct it, or select the other traces.")
    groups = {kind: _points(headers, kind) for kind in (*_KINDS, "cmp") if f"{kind}_x" in headers}
    for kind, points in groups.items():
        if not np.isfinite(points).all():
            raise DataError(
                f"Some traces' {kind}_x or _y is no number. Correct it, or select the other traces."
            )
    # A column of zeros is one that was never filled in.
    groups = {kind: points for kind, points in groups.items() if points.any()}
    if not groups:
        return
    distinct = np.unique(np.concatenate([np.unique(points) for points in groups.values()]))
    middle = np.median(distinct.real) + 1j * np.median(distinct.imag)
    usual = np.quantile(np.abs(distinct - middle), 0.9, method="lower")
    for kind, points in groups.items():
        wild = np.flatnonzero(np.abs(points - middle) > _WILD * usual)
        if usual > 0 and len(wild):
            point = points[wild[0]]
            raise DataError(
                f"Trace {wild[0] + 1} has its {kind} at x = {point.real:.10g}, y = {point.imag:.10g}: "
                f"{abs(point - middle):.4g} m from a survey that is about {2 * usual:.4g} m across "
                f"({len(wild)} such traces). Correct the coordinate, or drop them with traces.select."
            )


def _evenly_spaced(headers: Headers, spacing: float, numbered: bool) -> Headers:
    if covers_area(headers):
        raise DataError("`spacing` is for a line, and these traces are binned in 3-D. Leave it out.")
    if "offset" not in headers and _has_offsets(headers):
        headers = headers.with_offsets()
    numbers = headers["cmp"] if numbered else np.arange(len(headers)) + 1
    places = spacing * (numbers - numbers.min()) + 0j
    return headers.with_columns(cmp=numbers, **_at(places, "cmp", *_KINDS))


def _binned(headers: Headers, spacing: float | None) -> Headers:
    if _has_offsets(headers):
        return bin_midpoints(headers, spacing=[spacing] if spacing else []).headers
    # These are midpoints already, and need only numbers.
    points = _points(headers, "cmp" if _varies(headers, "cmp") else "source")
    distinct, of_trace = np.unique(points.round(4), return_inverse=True)
    rows = frames.rows_of_grid(distinct)
    numbers = np.argsort(np.lexsort(rows[::-1]) if rows else frames.order_by_position(distinct)) + 1
    return headers.with_columns(cmp=numbers[of_trace], **_at(points, "cmp", *_KINDS))


def _check_scatter(layout: Layout) -> None:
    headers = layout.traces
    if layout.stacked or not _has_offsets(headers):
        return
    middles = (_points(headers, "source") + _points(headers, "receiver")) / 2
    misses = (middles - layout.centres[layout.of_trace]) / layout.directions[layout.of_trace]
    usual = float(np.median(np.abs(misses.real if layout.on_line else misses)))
    if usual > _MOST_SCATTER * max(layout.cell):
        raise DataError(
            f"Midpoints lie about {usual:.4g} m from their bins, which are {layout.cell[0]:.4g} m "
            "apart, so `cmp` does not belong to this geometry. Bin again, with reflection.bin."
        )


def _check_relief(layout: Layout) -> None:
    levels = np.array(layout.traces.elevations())
    length = np.hypot(np.ptp(layout.places.real), np.ptp(layout.places.imag))
    if np.ptp(levels) > max(3 * length, _ANY_RELIEF):
        raise DataError(
            f"The elevations run from {levels.min():.6g} to {levels.max():.6g} m, on a survey {length:.4g} m "
            "across. Correct datum, source_z, receiver_z or source_depth; a missing one counts as 0."
        )
