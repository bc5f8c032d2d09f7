"""Grids in NumPy's .npy, and as raw numbers."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Grid
from flowcore_io.limits import MAX_GRID_BYTES
from flowcore_io.samples import BY_NAME, ByteOrder, decode_samples

NPY_START = b"\x93NUMPY"


def check_size(shape: Sequence[int], bytes_each: int) -> None:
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
    check_size(mapped.shape, mapped.itemsize)
    return np.array(mapped, mapped.dtype.newbyteorder("="), order="C")


def read_raw(path: Path, shape: Sequence[int], name: str, order: ByteOrder, context: Context) -> NDArray[Any]:
    """Numbers with no header, the last axis running fastest."""
    stored, size = BY_NAME[name], path.stat().st_size
    if size != math.prod(shape) * stored.size:
        raise DataError(
            f"it has {size:,} bytes, but shape {list(shape)} needs {math.prod(shape) * stored.size:,} in "
            f"format {name}. Correct `shape` or `format`."
        )
    check_size(shape, stored.size)
    values = decode_samples(np.fromfile(path, np.uint8), stored, order).reshape(shape)
    magnitudes = np.abs(values[values != 0])
    if len(magnitudes) and np.mean((magnitudes < 1e-30) | ~(magnitudes < 1e30)) > 0.1:
        context.warn("Many values are absurdly small or large. Check `byte_order` and `format`.")
    return values


def write_npy(grid: Grid, path: Path) -> None:
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": grid.values.dtype.str, "fortran_order": False, "shape": grid.values.shape}
        )
        # numpy's own writer hides why a write failed, such as a full disk.
        for plane in grid.values:
            file.write(plane.tobytes())
