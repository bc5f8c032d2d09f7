"""Putting a grid's values on other nodes."""

from collections.abc import Sequence

import numpy as np

from flowcore import Context, DataError, Grid
from flowcore.toolkit import Array
from flowcore_grid.resampling import Method, resample_axis


def are_own_nodes(grid: Grid, nodes: Sequence[Array], spacing: Sequence[float]) -> bool:
    """Whether these nodes, `spacing` apart, are the grid's, or would be if it went on."""
    for along, step, first, own in zip(nodes, spacing, grid.origin, grid.spacing, strict=True):
        places = (along[[0, -1]] - first) / own
        if not (np.isclose(step / own, 1) and np.allclose(places, np.rint(places), rtol=0, atol=1e-6)):
            return False
    return True


def values_at(
    grid: Grid, nodes: Sequence[Array], spacing: Sequence[float], method: Method, *, in_slowness: bool
) -> Array:
    """The grid's values at the `nodes` of each axis, which are `spacing` apart."""
    values = 1 / grid.values if in_slowness else grid.values
    # Axes that shrink go first, so that no array on the way is larger than both the old and the new.
    for axis in sorted(range(len(nodes)), key=lambda axis: len(nodes[axis]) / grid.values.shape[axis]):
        places = (nodes[axis] - grid.origin[axis]) / grid.spacing[axis]
        values = resample_axis(values, axis, places, spacing[axis] / grid.spacing[axis], method)
    return np.ascontiguousarray(1 / values if in_slowness else values)


def check_overlap(grid: Grid, nodes: Sequence[Array], context: Context, what: str = "The grid") -> None:
    """Refuse nodes that miss the grid, and warn of those that go beyond it."""
    for axis, along in enumerate(nodes):
        first, last = grid.coordinates(axis)[[0, -1]]
        extent = f"{what} runs from {grid.axes[axis]} = {first:.10g} to {last:.10g}"
        if along[0] > last or along[-1] < first:
            raise DataError(f"{extent}, and none of the new nodes is in it. Choose a range that overlaps it.")
        if along[0] < first - grid.spacing[axis] / 2 or along[-1] > last + grid.spacing[axis] / 2:
            context.warn(f"{extent}; beyond that its edge values are repeated.")


def require_same_axes(grid: Grid, what: str, first: Grid) -> None:
    if (grid.axes, grid.axis_units) != (first.axes, first.axis_units):
        own, wanted = (
            ", ".join(f"{name} ({unit})" for name, unit in zip(each.axes, each.axis_units, strict=True))
            for each in (grid, first)
        )
        raise DataError(f"{what} has the axes {own}, and the first {wanted}. Give grids with the same axes.")
