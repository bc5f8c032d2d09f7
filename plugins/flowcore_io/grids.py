"""Grids in NumPy's .npy, as raw numbers, and in SEG-Y with a trace for each column."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
from numpy.typing import NDArray

from flowcore import Context, DataError, Gather, Grid, Traces
from flowcore_io.limits import MAX_GRID_BYTES
from flowcore_io.samples import BY_NAME, IEEE, ByteOrder, decode_samples
from flowcore_io.segy import file_header
from flowcore_io.segy.reading import read_segy
from flowcore_io.segy.writing import write_segy

NPY_START = b"\x93NUMPY"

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


def _check_size(shape: Sequence[int], bytes_each: int) -> None:
    if math.prod(shape) * max(4, bytes_each) > MAX_GRID_BYTES:
        raise DataError(
            f"a grid of shape {list(shape)} is past the limit of {MAX_GRID_BYTES >> 30} GiB. Coarsen it."
        )


def read_npy(path: Path) -> NDArray[Any]:
    try:
        # Mapping checks the stated shape against the file's size before anything is allocated.
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # A damaged header fails in whichever of Python's parsers meets it first.
        raise DataError(f"it is not a whole .npy file of numbers ({error}). Save it again.") from None
    _check_size(mapped.shape, mapped.itemsize)
    return np.array(mapped, mapped.dtype.newbyteorder("="), order="C")


def read_raw(path: Path, shape: Sequence[int], name: str, order: ByteOrder, context: Context) -> NDArray[Any]:
    """Numbers with no header, the last axis running fastest."""
    stored, size = BY_NAME[name], path.stat().st_size
    if size != math.prod(shape) * stored.size:
        raise DataError(
            f"it has {size:,} bytes, but shape {list(shape)} needs {math.prod(shape) * stored.size:,} in "
            f"format {name}. Correct `shape` or `format`."
        )
    _check_size(shape, stored.size)
    values = decode_samples(np.fromfile(path, np.uint8), stored, order).reshape(shape)
    magnitudes = np.abs(values[values != 0])
    if len(magnitudes) and np.mean((magnitudes < 1e-30) | ~(magnitudes < 1e30)) > 0.1:
        context.warn("Many values are absurdly small or large. Check `byte_order` and `format`.")
    return values


def read_segy_grid(
    path: Path, options: Mapping[str, Any], needs_spacing: bool, context: Context
) -> tuple[NDArray[Any], dict[str, Any]]:
    """The traces as (traces, samples), and what the file says of the grid's shape, spacing and origin."""
    described = _description(path)
    if "spacing" in described or not needs_spacing:
        # The headers' time axis is then of no use, so it must not be able to fail.
        options = {**options, "interval": 1.0, "coordinates": "ignore"}
    traces = read_segy(path, options, context)
    _check_size((len(traces), traces.time.count), 4)
    values = np.empty((len(traces), traces.time.count), np.float32)
    for batch in traces.batches():
        values[batch] = traces.read(batch, raw=True).samples
    if described:
        return values, described
    described = {"shape": _cube_shape(traces)}
    if needs_spacing:
        described |= _profile_axes(traces, described["shape"])
        context.warn(
            f"Spacing {described['spacing']} m and origin {described['origin']} m were taken from the "
            "headers, with a millisecond for a metre of depth. If that is wrong, set `spacing` and `origin`."
        )
    return values, described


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


def _cube_shape(traces: Traces) -> list[int]:
    """(lines, traces in a line, samples) if inline and crossline numbers fill a cube; else a section."""
    numbers = [traces.headers.get(name, 0) for name in ("iline", "xline")]
    for slow, fast in (numbers, numbers[::-1]):
        lines = len(np.unique(slow))
        if 1 < lines < len(traces) and len(traces) % lines == 0:
            slow, fast = slow.reshape(lines, -1), fast.reshape(lines, -1)
            if (slow == slow[:, :1]).all() and (fast == fast[0]).all():
                return [*slow.shape, traces.time.count]
    return [len(traces), traces.time.count]


def _profile_axes(traces: Traces, shape: Sequence[int]) -> dict[str, list[float]]:
    for name in ("cmp_x", "receiver_x", "source_x"):
        x, y = traces.headers.get(name, 0.0), traces.headers.get(name.replace("_x", "_y"), 0.0)
        step = (x[-1] - x[0]) / max(1, len(x) - 1)
        even = np.abs(x - x[0] - step * np.arange(len(x))).max() < 0.1 * step
        if len(shape) == 2 and even and np.ptp(y) == 0:
            spacing = [step, traces.time.interval / _SECONDS_PER_METRE]
            origin = [x[0], traces.time.start / _SECONDS_PER_METRE]
            return {"spacing": np.round(spacing, 9).tolist(), "origin": np.round(origin, 9).tolist()}
    raise DataError(
        f"its headers do not give evenly spaced columns along x. Set `spacing`: {len(shape)} numbers."
    )


def write_npy(grid: Grid, path: Path) -> None:
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": grid.values.dtype.str, "fortran_order": False, "shape": grid.values.shape}
        )
        # numpy's own writer hides why a write failed, such as a full disk.
        for plane in grid.values:
            file.write(plane.tobytes())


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
