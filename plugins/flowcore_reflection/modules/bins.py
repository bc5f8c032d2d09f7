"""Midpoint binning."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from flowcore import Context, Field, Parameters, Table, Traces, module
from flowcore_io import check_offsets
from flowcore_reflection.binning import Point, bin_midpoints
from flowcore_reflection.midpoints import centres, find_midpoints
from flowcore_reflection.survey_shape import stray_station


class Bin(Parameters):
    spacing: PositiveFloat | tuple[PositiveFloat, PositiveFloat] | None = Field(
        None,
        unit="m",
        description="Size of a bin; in 3-D, one size or two (along `azimuth`, and across). "
        "By default half the distance between stations.",
    )
    dimensions: Literal[2, 3] | None = Field(
        None, description="2 for bins along a line, 3 for a grid of bins; by default told from the stations."
    )
    line: list[Point] | None = Field(
        None,
        unit="m",
        min_length=2,
        description="Points [x, y] of the line to bin along; by default a curve that follows the midpoints.",
    )
    azimuth: float | None = Field(
        None,
        unit="degrees",
        description="In 3-D, the direction of the inlines, from +x to +y; by default that of the receivers' "
        "rows or columns, whichever is nearer to x.",
    )
    origin: Point | None = Field(
        None, unit="m", description="Centre [x, y] of the first bin; by default fitted to the midpoints."
    )

    @property
    def sizes(self) -> tuple[float, ...]:
        return (self.spacing,) if isinstance(self.spacing, float) else self.spacing or ()

    @model_validator(mode="after")
    def _is_line_or_grid(self) -> Self:
        grid = self.dimensions == 3 or self.azimuth is not None or len(self.sizes) == 2
        if grid and (self.line or self.dimensions == 2):
            raise ValueError("`line` is for 2-D, and `azimuth` and two spacings for 3-D. Give only one kind")
        if self.line and not np.diff(self.line, axis=0).any(axis=1).all():
            raise ValueError("`line` has the same point twice in a row. Remove one")
        return self


class Binned(NamedTuple):
    traces: Traces
    fold: Table


@module("reflection.bin", scope="whole", needs=["source_x", "receiver_x"])
def bin_traces(traces: Traces, parameters: Bin, context: Context) -> Binned:
    """Bin traces by midpoint, on a straight or crooked line or in 3-D.

    Sets `cmp` (from 1, with gaps where bins are empty) and the bin's centre `cmp_x`, `cmp_y`; in 3-D also
    `iline` and `xline`. Adds `offset` if it is missing. The traces keep their order, and no sample is
    read. A line that doubles back is taken for a 3-D survey unless `line` describes it.

    `fold` has a row for each bin in use: cmp, cmp_x, cmp_y and fold, the number of live traces.
    """
    headers, shape, sizes = bin_midpoints(
        traces.headers,
        spacing=parameters.sizes,
        dimensions=parameters.dimensions,
        line=parameters.line,
        azimuth=parameters.azimuth,
        origin=parameters.origin,
    )
    if "offset" not in headers:
        headers = headers.with_offsets()
    check_offsets(headers, context)
    if stray := stray_station(headers):
        context.warn(stray)
    midpoints = find_midpoints(headers)
    x, y = centres(headers, midpoints).T
    context.report("survey", shape)
    context.report("bin size", " x ".join(f"{size:.6g}" for size in sizes), "m")
    context.report("midpoints", len(x))
    context.report("greatest fold", int(midpoints.fold.max()))
    fold = {"cmp": midpoints.cmp, "cmp_x": x, "cmp_y": y, "fold": midpoints.fold}
    return Binned(traces.with_headers(headers), Table(fold, {"cmp_x": "m", "cmp_y": "m"}))
