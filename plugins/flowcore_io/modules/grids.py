"""io.read_grid and io.write_grid."""

import math
from typing import Annotated, Any

import numpy as np
import pydantic
from numpy.typing import NDArray

import flowcore
from flowcore import Context, DataError, Field, FileFormat, Grid, InputFile, OutputFile
from flowcore.toolkit import parse_unit
from flowcore_io import grid_traces, grids
from flowcore_io.formats import SEGY, SU
from flowcore_io.options import SampleFormatName
from flowcore_io.samples import BY_NAME, IEEE, ByteOrder

_Length = Annotated[float, pydantic.Field(gt=0)]
_Count = Annotated[int, pydantic.Field(gt=0)]


class ReadGrid(flowcore.Parameters):
    path: InputFile = Field(example="velocity.npy", description="A .npy, SEG-Y, SU or raw binary file.")
    spacing: tuple[_Length, ...] | None = Field(
        None,
        min_length=2,
        max_length=3,
        unit="m",
        example=[10, 10],
        description="The distance between nodes on each axis. Needed for .npy and raw files.",
    )
    shape: tuple[_Count, ...] | None = Field(
        None,
        min_length=2,
        max_length=3,
        description="The nodes on each axis, (x, z) or (x, y, z). Needed for raw files.",
    )
    origin: tuple[float, ...] | None = Field(
        None,
        min_length=2,
        max_length=3,
        unit="m",
        description="The position of the first node; otherwise the file's, or zero.",
    )
    unit: str | None = Field(
        None, description="The unit of the values. A known one, such as ft/s, is converted to SI."
    )
    format: SampleFormatName | None = Field(
        None, description="The type of the numbers, as in io.read; raw files: ieee (float32)."
    )
    byte_order: ByteOrder | None = Field(None, description="The byte order; raw files: little.")

    @pydantic.model_validator(mode="after")
    def _axes_agree(self) -> "ReadGrid":
        if len({len(values) for values in (self.spacing, self.shape, self.origin) if values}) > 1:
            raise ValueError("spacing, shape and origin differ in length. Give each one number for each axis")
        if self.spacing is None and self.path.suffix.lower() == ".npy":
            raise ValueError("a .npy file holds no spacing. Add it, as in spacing = [10, 10]")
        return self


@flowcore.module("io.read_grid", scope="whole")
def read_grid(parameters: ReadGrid, context: Context) -> Grid:
    """Read a 2-D or 3-D grid from .npy, SEG-Y, SU or raw binary.

    The axes are (x, z) or (x, y, z), with z down and running fastest in the file. SEG-Y and SU have a trace
    for each column, which their coordinates or inline and crossline numbers place. A file from io.write_grid
    brings its own spacing, origin and unit.
    """
    try:
        values, described = _read_values(parameters, context)
        given = {name: getattr(parameters, name) for name in ("shape", "spacing", "origin", "unit")}
        described |= {name: value for name, value in given.items() if value is not None}
        shape = described.pop("shape", values.shape)
        if math.prod(shape) != values.size:
            raise DataError(f"its {list(values.shape)} values do not fill shape {list(shape)}. Set `shape`.")
        if "spacing" not in described:
            raise DataError("the file holds no spacing. Set `spacing`, as in spacing = [10, 10].")
        grid = Grid(values.reshape(shape), **described)
        if parameters.unit and (unit := parse_unit(parameters.unit)):
            grid = grid.with_values(
                grid.values if unit.factor == 1 else grid.values * unit.factor, unit=unit.si
            )
    except DataError as error:
        raise DataError(f"Cannot read '{parameters.path.name}': {error}") from None
    if spoilt := int((~np.isfinite(grid.values)).sum()):
        context.warn(f"{spoilt:,} values of the grid are NaN or infinite.")
    else:
        context.report("values", [grid.values.min(), grid.values.max()], grid.unit)
    _report_axes(grid, context)
    return grid


def _read_values(parameters: ReadGrid, context: Context) -> tuple[NDArray[Any], dict[str, Any]]:
    """The file's values, and those of Grid's arguments (and the shape) that it states."""
    path = parameters.path
    with path.open("rb") as file:
        is_npy = file.read(len(grids.NPY_START)) == grids.NPY_START
    if is_npy or path.suffix.lower() == ".npy":
        values = grids.read_npy(path)
        if parameters.shape and values.ndim > 1 and values.shape != parameters.shape:
            raise DataError(f"it has shape {list(values.shape)}. Leave `shape` out, or save it as (x, z).")
        return values, {}
    if kind := _trace_format(parameters):
        return grid_traces.read_trace_grid(path, kind, dict(parameters), context)
    if parameters.shape is None:
        raise DataError("it is not .npy, SEG-Y or SU. If it holds raw numbers, set `shape` and `spacing`.")
    stored, order = str(parameters.format or IEEE.name), parameters.byte_order or "little"
    return grids.read_raw(path, parameters.shape, stored, order, context), {}


def _trace_format(parameters: ReadGrid) -> FileFormat | None:
    # Raw numbers can look like traces by chance, but headers always add to a file's size.
    size = BY_NAME[str(parameters.format or IEEE.name)].size
    if parameters.shape and parameters.path.stat().st_size == size * math.prod(parameters.shape):
        return None
    by_content = (kind for kind in (SEGY, SU) if kind.detect(parameters.path))
    by_name = (kind for kind in (SEGY, SU) if parameters.path.suffix.lower() in kind.suffixes)
    return next(by_content, next(by_name, None))


def _report_axes(grid: Grid, context: Context) -> None:
    unit = "m" if set(grid.axis_units) == {"m"} else ""
    context.report("shape", grid.values.shape)
    context.report("spacing", grid.spacing, unit)
    context.report("origin", grid.origin, unit)


class WriteGrid(flowcore.Parameters):
    path: OutputFile = Field(example="grid.sgy", description="The file to write: .npy, .sgy or .segy.")

    @pydantic.model_validator(mode="after")
    def _known_suffix(self) -> "WriteGrid":
        if self.path.suffix.lower() not in (".npy", *SEGY.suffixes):
            raise ValueError(f"a grid cannot be written as '{self.path.name}'. End the path in .npy or .sgy")
        return self


@flowcore.module("io.write_grid", scope="whole")
def write_grid(grid: Grid, parameters: WriteGrid, context: Context) -> None:
    """Write a grid as .npy or SEG-Y.

    A .npy file holds only the values, shaped (x, z) or (x, y, z). SEG-Y has a float32 trace for each column,
    and keeps spacing, origin, axes and unit for io.read_grid.
    """
    if parameters.path.suffix.lower() == ".npy":
        grids.write_npy(grid, parameters.path)
    else:
        grid_traces.write_segy_grid(grid, parameters.path, context)
    _report_axes(grid, context)
