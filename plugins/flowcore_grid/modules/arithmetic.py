"""grid.compute and grid.clip."""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Self

import numpy as np
import pydantic

import flowcore
from flowcore import Context, DataError, Field, Grid
from flowcore.toolkit import Array, Expression, evaluate
from flowcore_grid.modules.nodes import are_own_nodes, check_overlap, require_same_axes, values_at
from flowcore_grid.modules.units import in_si, is_velocity
from flowcore_table import unit_of_expression

_FIRST = "value"
_BLOCK_NODES = 2**18


class Compute(flowcore.Parameters):
    expression: Expression = Field(
        example="1500 if z < 200 else 1.05 * value", description="The new value at each node."
    )
    unit: str | None = Field(
        None, description='The unit that the result is in; "" for a ratio. By default it is worked out.'
    )


@flowcore.module("grid.compute", scope="whole")
def compute(grids: dict[str, Grid], parameters: Compute, context: Context) -> Grid:
    """Compute a grid from others and the coordinates, with an expression.

    Expressions are those of `flowcore show headers.set`. `value` is the first grid, the axes (x, y, z) are
    its coordinates, and each grid goes by its label, all in SI units:

        input = { vp = "fast", vs = "slow" }
        expression = "vp / vs"

    The result has the nodes of the first grid, and the others are resampled to them. Its unit follows from
    theirs, with bare numbers taken to have none, so set `unit` for a formula such as "310 * value**0.25".
    A node is blank (NaN) if it depends on one that is; "value != value" finds those.
    """
    grids = {label: in_si(grid) for label, grid in grids.items()}
    if not grids:
        raise DataError("There is no grid to compute on. Give it one as its input.")
    first = next(iter(grids.values()))
    words = set(re.findall(r"\w+", parameters.expression))
    if taken := [label for label in grids if label in words & {*first.axes, "true", "false"}]:
        raise DataError(f"In an expression '{taken[0]}' has a meaning already. Give that grid another label.")
    grids = {_FIRST: first} | grids
    units = dict(zip(first.axes, first.axis_units, strict=True)) | {
        label: grid.unit for label, grid in grids.items()
    }

    @cache
    def named(name: str) -> Array:
        if name in first.axes:
            axis = first.axes.index(name)
            others = tuple(other for other in range(first.values.ndim) if other != axis)
            return np.broadcast_to(np.expand_dims(first.coordinates(axis), others), first.values.shape)
        if name not in grids:
            raise DataError(f"No grid or axis is named '{name}'. Choose from: {', '.join(units)}.")
        return _on_nodes_of(first, grids[name], name, context)

    values = _evaluated(parameters.expression, named, first, context)
    unit = _unit(parameters.expression, units, first, context) if parameters.unit is None else parameters.unit
    if np.isfinite(values).any():
        context.report("range", [float(np.nanmin(values)), float(np.nanmax(values))], unit)
    return first.with_values(values, unit=unit)


def _unit(expression: str, units: dict[str, str], first: Grid, context: Context) -> str:
    unit, is_sure = unit_of_expression(expression, lambda name: units.get(name, ""), context.warn)
    if is_sure:
        return unit
    # A number that multiplies a coordinate is mostly a gradient, as in "1500 + 0.5 * z".
    of_values = {name: own for name, own in units.items() if name not in first.axes}
    if not set(re.findall(r"\w+", expression)) & set(of_values):
        return first.unit
    without_axes, _ = unit_of_expression(expression, lambda name: of_values.get(name, ""), context.warn)
    return first.unit if without_axes == first.unit else unit


def _on_nodes_of(first: Grid, grid: Grid, label: str, context: Context) -> Array:
    what = f"The grid '{label}'"
    require_same_axes(grid, what, first)
    nodes = [first.coordinates(axis) for axis in range(first.values.ndim)]
    check_overlap(grid, nodes, context, what)
    if are_own_nodes(grid, nodes, first.spacing):
        if grid.values.shape == first.values.shape and grid.origin == first.origin:
            return grid.values
        return values_at(grid, nodes, first.spacing, "nearest", in_slowness=False)
    context.warn(f"{what} has other nodes than the first, and was interpolated. grid.resample has more ways.")
    in_slowness = is_velocity(grid.unit) and not (grid.values <= 0).any()
    return values_at(grid, nodes, first.spacing, "linear", in_slowness=in_slowness)


def _evaluated(expression: str, named: Callable[[str], Array], first: Grid, context: Context) -> Array:
    """The expression at every node. It is worked out in float64, so in slabs, which bounds the memory."""
    values = np.empty_like(first.values, order="C")
    step = max(1, _BLOCK_NODES // values[0].size)

    def part(rows: slice, blank: Array, name: str) -> Array:
        blank |= np.isnan(named(name)[rows])
        return named(name)[rows]

    for start in range(0, len(values), step):
        rows = slice(start, start + step)
        blank = np.zeros(values[rows].shape, bool)
        with np.errstate(over="ignore"):
            values[rows] = evaluate(expression, partial(part, rows, blank))
        spoilt = np.isinf(values[rows]) | (np.isnan(values[rows]) & ~blank)
        if spoilt.any():
            node = np.argwhere(spoilt)[0]
            node[0] += start
            place = (
                f"{name} = {first.coordinates(axis)[node[axis]]:.10g}" for axis, name in enumerate(first.axes)
            )
            raise DataError(
                f"'{expression}' is not a finite number at {', '.join(place)}. "
                "Guard against division by zero and the like with 'a if test else b'."
            )
    return values


class Clip(flowcore.Parameters):
    least: float | None = Field(None, example=1500, description="The least value, in SI units.")
    greatest: float | None = Field(None, example=4500, description="The greatest value, in SI units.")
    percentile: float | None = Field(
        None, gt=0, le=100, description="Limit the magnitudes to this percentile of them, as for an image."
    )

    @pydantic.model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.least is None and self.greatest is None and self.percentile is None:
            raise ValueError("give `least`, `greatest` or `percentile`")
        if self.least is not None and self.greatest is not None and self.least > self.greatest:
            raise ValueError("`least` is above `greatest`. Swap them")
        return self


@flowcore.module("grid.clip", scope="whole")
def clip(grid: Grid, parameters: Clip, context: Context) -> Grid:
    """Limit a grid's values.

    The result is in SI units. Blank nodes (NaN) stay blank. To cut a part out of a grid, use grid.resample.
    """
    grid = in_si(grid)
    known = grid.values[np.isfinite(grid.values)]
    if not len(known):
        raise DataError("The grid has no finite value. Check the step that made it.")
    values = grid.values
    if parameters.percentile is not None:
        level = np.percentile(np.abs(known), parameters.percentile)
        values = values.clip(-level, level)
    largest = float(np.finfo(values.dtype).max)
    least = -largest if parameters.least is None else min(max(parameters.least, -largest), largest)
    greatest = largest if parameters.greatest is None else min(max(parameters.greatest, -largest), largest)
    values = values.clip(least, greatest)
    if np.nanmin(values) == np.nanmax(values) and np.ptp(known) > 0:
        context.warn(
            f"Every node now has one value; they ran from {known.min():g} to {known.max():g} {grid.unit}. "
            "Check the limits, which are in SI units."
        )
    context.report("nodes clipped", int(((values != grid.values) & ~np.isnan(values)).sum()))
    return grid.with_values(values)
