"""The midpoint bins that binned traces occupy."""

from typing import NamedTuple

import numpy as np

from flowcore import Headers
from flowcore.toolkit import Array


class Midpoints(NamedTuple):
    """The bins in use, by rising `cmp`, with their live `fold`. Trace i lies in bin `of_trace[i]`."""

    cmp: Array
    of_trace: Array
    fold: Array

    def mean(self, values: Array) -> Array:
        """The mean in each bin of a value that every trace has."""
        return np.bincount(self.of_trace, values) / np.bincount(self.of_trace)


def find_midpoints(headers: Headers) -> Midpoints:
    numbers, of_trace = np.unique(headers["cmp"], return_inverse=True)
    return Midpoints(numbers, of_trace, np.bincount(of_trace[~headers["dead"]], minlength=len(numbers)))


def has_positions(headers: Headers) -> bool:
    return "cmp_x" in headers or ("source_x" in headers and "receiver_x" in headers)


def centres(headers: Headers, midpoints: Midpoints) -> Array:
    """x and y of each bin, shaped (bins, 2): from `cmp_x` and `cmp_y`, or else from the stations."""
    if "cmp_x" in headers:
        x, y = headers["cmp_x"], headers.get("cmp_y", 0.0)
    else:
        x = (headers["source_x"] + headers["receiver_x"]) / 2
        y = (headers.get("source_y", 0.0) + headers.get("receiver_y", 0.0)) / 2
    return np.column_stack([midpoints.mean(x), midpoints.mean(y)]).round(4)


def covers_area(headers: Headers) -> bool:
    """Whether the bins are those of a 3-D survey."""
    return all(name in headers and np.ptp(headers[name]) > 0 for name in ("iline", "xline"))


def stack_headers(headers: Headers) -> Headers:
    """The headers of a zero-offset trace for each `cmp` in use, in rising order, at the centre of its bin.

    Its datum and elevations are the means of its traces'. It has no mute.
    """
    midpoints = find_midpoints(headers)
    first_rows = np.unique(midpoints.of_trace, return_index=True)[1]
    columns = {"cmp": midpoints.cmp, "fold": midpoints.fold, "dead": midpoints.fold == 0}
    columns |= {name: headers[name][first_rows] for name in ("iline", "xline") if name in headers}
    columns |= {
        name: midpoints.mean(headers[name])
        for name in ("datum", "source_z", "source_depth", "receiver_z")
        if name in headers
    }
    if len(components := np.unique(headers.components()[~headers["dead"]])) == 1 and components[0]:
        columns["component"] = np.full(len(first_rows), components[0])
    if has_positions(headers):
        for axis, values in zip("xy", centres(headers, midpoints).T, strict=True):
            columns |= {f"{kind}_{axis}": values for kind in ("cmp", "source", "receiver")}
    return Headers(len(first_rows), columns).with_columns(
        offset=0.0, nhs=np.minimum(midpoints.fold, 2**15 - 1)
    )


def united_spans(headers: Headers, midpoints: Midpoints) -> tuple[Array, Array]:
    """The first and last time (s) at which any trace of each bin is live."""
    begins, ends = headers.live_span()
    live = ~headers["dead"] & (begins <= ends)
    first, last = np.full(len(midpoints.cmp), np.inf), np.full(len(midpoints.cmp), -np.inf)
    np.minimum.at(first, midpoints.of_trace[live], begins[live])
    np.maximum.at(last, midpoints.of_trace[live], ends[live])
    return first, last
