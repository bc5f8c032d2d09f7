"""Read-only arrays, which let steps share data without copying it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
Selection = ArrayLike | slice


def read_only(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """A view of `values` that cannot be written to. The caller's own array stays writable."""
    view = np.asarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def row_numbers(selection: Selection, count: int) -> Array:
    """The rows, of `count`, that a slice, a mask or a list of row numbers picks."""
    if isinstance(selection, slice):
        return np.arange(*selection.indices(count))
    rows = np.atleast_1d(selection)
    if rows.dtype == bool:
        if rows.shape != (count,):
            raise IndexError(f"a mask of shape {rows.shape} cannot select from {count} rows")
        return np.flatnonzero(rows)
    if rows.size == 0:
        return np.zeros(0, np.int64)
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < -count or rows.max() >= count:
        raise IndexError(f"row numbers must be a list of whole numbers below {count}")
    return rows.astype(np.int64) % count
