"""Regular grids: velocity models, images, spectra."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from flowcore.data.arrays import Array, read_only
from flowcore.errors import DataError

_SPACE_AXES = {2: ("x", "z"), 3: ("x", "y", "z")}


def _for_each_axis(name: str, values: ArrayLike, dimensions: int) -> tuple[float, ...]:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (dimensions,)) or not np.isfinite(array).all():
        raise DataError(
            f"A {dimensions}-D grid cannot have {name} {values!r}. Give {dimensions} finite numbers."
        )
    return tuple(np.broadcast_to(array, dimensions).tolist())


class Grid:
    """A read-only 2-D or 3-D array of `values` in `unit`; node i of an axis is at origin + i * spacing.

    The axes are (x, z) or (x, y, z), in metres with z down, unless `axes` and `axis_units` say otherwise.
    Values are float32, or float64 if given so.
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        spacing: ArrayLike,
        origin: ArrayLike = 0.0,
        unit: str = "",
        axes: Sequence[str] | None = None,
        axis_units: Sequence[str] | None = None,
    ) -> None:
        array = np.asarray(values)
        if array.ndim not in _SPACE_AXES or array.size == 0 or array.dtype.kind not in "biuf":
            raise DataError(
                f"A grid cannot hold a {array.dtype} array of shape {array.shape}. "
                "Give real numbers, shaped (x, z) or (x, y, z)."
            )
        self.values = read_only(array, np.float64 if array.dtype == np.float64 else np.float32)
        self.spacing = _for_each_axis("spacing", spacing, array.ndim)
        self.origin = _for_each_axis("origin", origin, array.ndim)
        self.unit = unit
        self.axes = tuple(axes or _SPACE_AXES[array.ndim])
        self.axis_units = tuple(axis_units or ["m"] * array.ndim)
        if min(self.spacing) <= 0:
            raise DataError(f"A grid cannot have spacing {list(self.spacing)}. Give positive numbers.")
        if not len(self.axes) == len(self.axis_units) == array.ndim:
            raise DataError(
                f"A {array.ndim}-D grid needs {array.ndim} axis names and {array.ndim} axis units."
            )

    def __repr__(self) -> str:
        return f"<Grid {self.values.shape} over {self.axes}, spacing {self.spacing}, origin {self.origin}>"

    def coordinates(self, axis: int) -> Array:
        """The positions of the nodes along one axis."""
        return self.origin[axis] + self.spacing[axis] * np.arange(self.values.shape[axis])

    def with_values(self, values: ArrayLike, *, unit: str | None = None) -> "Grid":
        """A grid with the same origin, spacing and axes, and other values."""
        return Grid(
            values,
            spacing=self.spacing,
            origin=self.origin,
            unit=self.unit if unit is None else unit,
            axes=self.axes,
            axis_units=self.axis_units,
        )
