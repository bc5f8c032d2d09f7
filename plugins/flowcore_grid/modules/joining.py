"""grid.join."""

from functools import reduce
from typing import Literal

import numpy as np

import flowcore
from flowcore import Context, DataError, Field, Grid
from flowcore.toolkit import Array
from flowcore_grid.modules.nodes import are_own_nodes, require_same_axes, values_at
from flowcore_grid.modules.sizes import require_room
from flowcore_grid.modules.units import in_si, is_velocity

_ON_NODE = 1e-6
# A joined grid with so many times the nodes that its parts cover comes from a wrong origin.
_EMPTIEST = 100


class Join(flowcore.Parameters):
    overlap: Literal["last", "first", "mean", "blend"] = Field(
        "last", description="Where grids overlap: the last or first one, their mean, or a gradual passage."
    )
    fill: float | Literal["nearest"] | None = Field(
        None, description="For nodes that no grid covers: a value in SI units, or that of the nearest node."
    )


@flowcore.module("grid.join", scope="whole")
def join(grids: dict[str, Grid], parameters: Join, context: Context) -> Grid:
    """Join grids into one that covers them all.

    Each grid stands where its origin puts it: beside another, below it, or inside it. The nodes are those of
    the first, carried on; grids with other nodes are interpolated. A blank node (NaN) covers nothing.
    "blend" weights each grid by the distance from its edge. Velocities are averaged in slowness.
    """
    grids = {label: in_si(grid) for label, grid in grids.items()}
    if not grids:
        raise DataError("There is no grid to join. Give it some as its input.")
    first = next(iter(grids.values()))
    for label, grid in grids.items():
        require_same_axes(grid, f"The grid '{label}'", first)
    units = list(dict.fromkeys(grid.unit for grid in grids.values() if grid.unit))
    if len(units) > 1:
        raise DataError(f"The grids are in {' and '.join(units)}. Make them alike with grid.compute.")
    unit = units[0] if units else ""
    if unit and (bare := [label for label, grid in grids.items() if not grid.unit]):
        context.warn(f"The grid '{bare[0]}' has no unit, and is taken to be in {unit}, as the others are.")
    in_slowness = is_velocity(unit) and not any((grid.values <= 0).any() for grid in grids.values())

    spans = {label: _span(grid, first) for label, grid in grids.items()}
    lowest = np.min([span[0] for span in spans.values()], axis=0)
    shape = np.max([span[1] for span in spans.values()], axis=0) - lowest
    require_room(shape.tolist(), copies=4)
    if shape.prod() > max(2**20, _EMPTIEST * sum((stop - start).prod() for start, stop in spans.values())):
        origins = "; ".join(f"'{label}' at {list(grid.origin)}" for label, grid in grids.items())
        raise DataError(f"The grids lie far apart: {origins}. Give them origins in the same coordinates.")
    origin = first.origin + lowest * first.spacing
    dtype = np.result_type(*(grid.values for grid in grids.values()))
    values, weights = np.zeros((2, *shape.astype(int)), dtype)
    for label, grid in grids.items():
        starts, stops = ((end - lowest).astype(int) for end in spans[label])
        nodes = [
            origin[axis] + step * np.arange(starts[axis], stops[axis])
            for axis, step in enumerate(first.spacing)
        ]
        is_aligned = are_own_nodes(grid, nodes, first.spacing)
        if not is_aligned:
            context.warn(f"The grid '{label}' has other nodes than the first, and was interpolated.")
        method: Literal["nearest", "linear"] = "nearest" if is_aligned else "linear"
        part = values_at(grid, nodes, first.spacing, method, in_slowness=in_slowness and not is_aligned)
        place = tuple(map(slice, starts, stops))
        weight = _edge_distance(starts, stops, values.shape) if parameters.overlap == "blend" else 1.0
        _lay(part, weight, values[place], weights[place], parameters.overlap, in_slowness=in_slowness)
    context.report("shape", list(values.shape))
    values = _filled(values, weights == 0, first.spacing, parameters.fill)
    return Grid(
        values, spacing=first.spacing, origin=origin, unit=unit, axes=first.axes, axis_units=first.axis_units
    )


def _span(grid: Grid, first: Grid) -> tuple[Array, Array]:
    """The first node and the stop, counted in the first grid's nodes, of those that lie in a grid's cells."""
    # Half a cell closes the seam between neighbours, and no more than that is ever carried on.
    margin = np.minimum(grid.spacing, first.spacing) / 2
    extent = np.multiply(np.subtract(grid.values.shape, 1), grid.spacing)
    low = np.subtract(grid.origin, first.origin)
    starts = np.ceil((low - margin) / first.spacing - _ON_NODE)
    stops = np.floor((low + extent + margin) / first.spacing - _ON_NODE) + 1
    return starts, np.maximum(stops, starts + 1)


def _edge_distance(starts: Array, stops: Array, shape: tuple[int, ...]) -> Array:
    """The product over the axes of the distance, in nodes, past a part's edges that lie inside the whole."""
    factors = []
    for start, stop, count in zip(starts, stops, shape, strict=True):
        along = np.arange(start, stop)
        sides = [*([along - start + 1] if start > 0 else []), *([stop - along] if stop < count else [])]
        factors.append(np.min(sides, axis=0) if sides else np.ones(len(along)))
    return reduce(np.multiply.outer, [factor.astype(np.float32) for factor in factors])


def _lay(
    part: Array, weight: Array | float, values: Array, weights: Array, overlap: str, *, in_slowness: bool
) -> None:
    """Put `part` into `values`, and add its weight to `weights`; both are changed in place."""
    weight = np.where(np.isfinite(part), weight, 0).astype(weights.dtype)
    shared = (weight > 0) & (weights > 0)
    if overlap in ("mean", "blend"):
        power = -1 if in_slowness else 1
        share = weight[shared] / (weight[shared] + weights[shared])
        values[shared] = ((1 - share) * values[shared] ** power + share * part[shared] ** power) ** power
    np.copyto(values, part, where=(weight > 0) & (~shared | (overlap == "last")))
    weights += weight


def _filled(values: Array, empty: Array, spacing: tuple[float, ...], fill: float | str | None) -> Array:
    if not empty.any():
        return values.copy()
    if fill is None or empty.all():
        raise DataError(
            f"No grid covers {empty.sum():,} of the {empty.size:,} joined nodes. Check the origins, or set "
            '`fill` to a value or to "nearest".'
        )
    if isinstance(fill, str):
        from scipy.ndimage import distance_transform_edt

        return values[
            tuple(distance_transform_edt(empty, spacing, return_distances=False, return_indices=True))
        ]
    if abs(fill) > float(np.finfo(values.dtype).max):
        raise DataError(f"fill = {fill:g} is more than the grid can hold. Give a smaller value.")
    return np.where(empty, fill, values)
