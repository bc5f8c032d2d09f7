"""Grids in SEG-Y and SU, with a trace for each column."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
from numpy.typing import NDArray

from flowcore import Context, DataError, FileFormat, Gather, Grid, Traces
from flowcore_io import hidden
from flowcore_io.grid_columns import Placing, has_coordinates, place_columns
from flowcore_io.grids import check_size
from flowcore_io.options import read_options
from flowcore_io.samples import IEEE
from flowcore_io.segy import file_header
from flowcore_io.segy.writing import write_segy
from flowcore_io.units import FOOT

_DESCRIPTION_LINE = re.compile(r"C[ \d]\d GRID (\w+) (.*)")

# By custom, a depth section stores metres where a time section has milliseconds.
_SECONDS_PER_METRE = 1e-3


class _Description(pydantic.BaseModel, defer_build=True):
    """A grid in a text header: a line "GRID name JSON" for each field. Users' files depend on this form."""

    shape: list[pydantic.PositiveInt]
    spacing: list[float]
    origin: list[float]
    unit: str
    axes: list[str]
    axis_units: list[str]


def read_trace_grid(
    path: Path, kind: FileFormat, given: Mapping[str, Any], context: Context
) -> tuple[NDArray[Any], dict[str, Any]]:
    """The values, and what the file says of the grid. `given` has io.read_grid's parameters."""
    described = _description(path)
    options = read_options(format=given["format"], byte_order=given["byte_order"], as_grid=True)
    # A grid can do without the headers' interval and coordinates, so they must not be able to fail.
    lenient: list[dict[str, Any]] = [{"interval": 1.0}, {"interval": 1.0, "coordinates": "ignore"}]
    if described:
        return _values(kind.read(path, options | lenient[1], context)), described
    try:
        traces = kind.read(path, options | lenient[0], context)
    except DataError:
        traces = kind.read(path, options | lenient[1], context)
    assert isinstance(traces, Traces)
    headers, values = traces.headers, _values(traces)
    dimensions = next((len(given[name]) for name in ("spacing", "shape", "origin") if given[name]), None)
    placing = place_columns(headers, dimensions, context)
    if given["shape"] and list(given["shape"]) != [*placing.shape, traces.time.count]:
        if placing.origin and len(placing.shape) == len(given["shape"]) - 1:
            context.warn(
                f"The coordinates give the shape {[*placing.shape, traces.time.count]}, but the traces were "
                "laid out in the file's order, to fill `shape`. Leave `shape` out to follow the coordinates."
            )
        return values, {}
    if dimensions not in (None, len(placing.shape) + 1):
        form = "cube" if dimensions == 2 else "section, with no inlines and crosslines that make a cube"
        raise DataError(
            f"its traces form a {form}. Give {len(placing.shape) + 1} numbers for each of `spacing` and "
            "`origin`, or set `shape`."
        )
    found = _axes(traces, placing, given, context)
    if not given["spacing"]:
        found["spacing"] = _spacing(path, kind, options, traces, placing, context)
    if hidden.IN_FEET in headers and given["unit"] is None:
        context.warn(
            'The file is in feet, so its values may be too. If they are, set `unit`, as in unit = "ft/s".'
        )
    return _placed(values, placing, context), found


def _values(traces: Traces | Gather) -> NDArray[np.float32]:
    assert isinstance(traces, Traces)
    check_size((len(traces), traces.time.count), 4)
    values = np.empty((len(traces), traces.time.count), np.float32)
    for batch in traces.batches():
        values[batch] = traces.read(batch, raw=True).samples
    return values


def _metres_per_unit(traces: Traces) -> float:
    """A file in feet has its depths in feet too."""
    return FOOT if hidden.IN_FEET in traces.headers else 1.0


def _axes(traces: Traces, placing: Placing, given: Mapping[str, Any], context: Context) -> dict[str, Any]:
    """The file's origin, with warnings of what does not fit a grid or the user's spacing."""
    headers = traces.headers
    tops = headers["f1"] if "f1" in headers else headers[hidden.OWN_START] / _SECONDS_PER_METRE
    if np.ptp(tops) or np.ptp(headers.get(hidden.OWN_COUNT, 0)):
        context.warn(
            "The traces differ in their first depth or their length, but were laid side by side. "
            "Read them with io.read and write them again, to put them on one axis."
        )
    if given["spacing"] and not given["origin"]:
        stated = given["spacing"][:-1]
        if placing.spacing and not np.allclose(stated, placing.spacing, rtol=0.01):
            context.warn(
                f"The coordinates put the columns {np.round(placing.spacing, 3).tolist()} m apart, not "
                f"{list(stated)} m. The origin was still taken from them; if they are wrong, set `origin`."
            )
        elif not placing.origin and len(stated) == 1 and has_coordinates(headers):
            context.warn(
                "The coordinates are not evenly spaced along a straight line, so the columns are in the "
                "file's order from an origin of 0. If that is wrong, set `origin` or `shape`."
            )
    lateral = placing.origin or [0.0] * len(placing.shape)
    return {"origin": np.round([*lateral, tops[0] * _metres_per_unit(traces)], 6).tolist()}


def _spacing(
    path: Path,
    kind: FileFormat,
    options: Mapping[str, Any],
    traces: Traces,
    placing: Placing,
    context: Context,
) -> list[float]:
    """The spacing from the headers: in depth Seismic Unix's `d1`, or else the sample interval."""
    headers = traces.headers
    if not placing.spacing:
        raise DataError(
            f"its headers do not give evenly spaced columns. Set `spacing`: {len(placing.shape) + 1} numbers."
        )
    if headers.get("d1", 0.0)[0] > 0:
        return [float(f"{step:.7g}") for step in (*placing.spacing, headers["d1"][0])]
    try:
        interval = kind.read(path, {**options, "coordinates": "ignore"}, context).time.interval
    except DataError:
        raise DataError("its headers give no one step in depth. Set `spacing`.") from None
    unit = _metres_per_unit(traces)
    spacing = np.round([*placing.spacing, interval / _SECONDS_PER_METRE * unit], 6).tolist()
    context.warn(
        f"Spacing {spacing} m and the origin were taken from the headers, with a millisecond for a "
        f"{'metre' if unit == 1 else 'foot'} of depth. If that is wrong, set `spacing` and `origin`."
    )
    return spacing


def _placed(values: NDArray[np.float32], placing: Placing, context: Context) -> NDArray[np.float32]:
    """The traces at their nodes. A node with none takes the nearest one."""
    shape = placing.shape
    check_size((*shape, values.shape[1]), 4)
    rows = np.full(shape, -1)
    rows[tuple(placing.nodes)] = np.arange(len(values))
    if missing := int((rows < 0).sum()):
        from scipy.ndimage import distance_transform_edt

        context.warn(
            f"{missing:,} of the grid's {rows.size:,} columns are missing from the file, and were filled "
            "with the nearest trace."
        )
        rows = rows[tuple(distance_transform_edt(rows < 0, placing.spacing, False, True))]
    in_order = np.array_equal(rows.ravel(), np.arange(len(values)))
    return values.reshape(*shape, -1) if in_order else values[rows]


def _description(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        text = file_header.decode_text(file.read(file_header.TEXT_BYTES))
    described: dict[str, str] = {}
    for start in range(0, len(text), 80):
        if line := _DESCRIPTION_LINE.match(text[start : start + 80]):
            described[line[1]] = described.get(line[1], "") + line[2]
    try:
        return dict(_Description(**{name: json.loads(value) for name, value in described.items()}))
    except ValueError:
        return {}


def write_segy_grid(grid: Grid, path: Path, context: Context) -> None:
    """The text header describes the grid exactly; the binary headers come as near as their fields allow."""
    *lateral, count = grid.values.shape
    indices = [index.ravel() for index in np.indices(lateral)]
    headers = {"cmp": np.arange(math.prod(lateral)) + 1, "iline": 1, "xline": indices[-1] + 1}
    if len(lateral) == 2:
        headers["iline"] = indices[0] + 1
    for axis, (name, index) in enumerate(zip(("cmp_x", "cmp_y"), indices, strict=False)):
        headers[name] = grid.coordinates(axis)[index]
    scale = 1.0 if grid.axis_units[-1] == "s" else _SECONDS_PER_METRE
    start = round(grid.origin[-1] * scale, 3)
    columns = Gather(
        grid.values.reshape(-1, count),
        interval=max(1e-6, round(grid.spacing[-1] * scale, 6)),
        start=start if abs(start) < 32.767 else 0.0,
        headers=headers,
    )
    remarks = ["A grid, with a trace for each column. In depth, a millisecond is a metre."]
    for name in _Description.model_fields:
        value = json.dumps(grid.values.shape if name == "shape" else getattr(grid, name))
        room = file_header.LINE_LENGTH - len(f"GRID {name} ")
        remarks += [f"GRID {name} {value[first : first + room]}" for first in range(0, len(value), room)]
    options = {"format": IEEE.name, "byte_order": "big", "headers": {}, "verbatim": False}
    write_segy(Traces.from_gather(columns), path, options, context, remarks)
