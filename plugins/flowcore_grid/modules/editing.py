"""grid.smooth and grid.resample."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pydantic

import flowcore
from flowcore import Context, DataError, Field, Grid
from flowcore.toolkit import Array
from flowcore_grid.modules.nodes import are_own_nodes, check_overlap, values_at
from flowcore_grid.modules.sizes import for_each_axis, require_room
from flowcore_grid.modules.units import is_velocity, with_si_axes
from flowcore_grid.resampling import Method
from flowcore_grid.smoothing import gaussian_smoothed

_SLOWEST_VELOCITY = 100.0


class Averaging(flowcore.Parameters):
    slowness: bool | None = Field(
        None, description="Average 1/value, which keeps travel times. By default so for a velocity."
    )


def _in_slowness(grid: Grid, parameters: Averaging, context: Context) -> bool:
    if not np.isfinite(grid.values).all():
        raise DataError("The grid holds NaN or infinity, which would spread. Fill them with grid.compute.")
    is_positive = bool(grid.values.min() > 0)
    if parameters.slowness and not is_positive:
        raise DataError(f"The grid holds {grid.values.min():g}, which has no slowness. Set slowness = false.")
    chosen = is_velocity(grid.unit) and is_positive if parameters.slowness is None else parameters.slowness
    if parameters.slowness is None and not grid.unit and grid.values.min() >= _SLOWEST_VELOCITY:
        context.warn("The grid has no unit, so its values are averaged. For a velocity, set slowness = true.")
    context.report("averaged", "slowness" if chosen else "values")
    return chosen


def _by_axis(name: str, given: float | Sequence[float], grid: Grid) -> list[float]:
    numbers = for_each_axis(given, len(grid.axes))
    if len(numbers) != len(grid.axes):
        raise DataError(
            f"`{name}` has {len(numbers)} numbers, but the grid's axes are {', '.join(grid.axes)}. "
            "Give one number, or one for each."
        )
    return numbers


class Smooth(Averaging):
    length: pydantic.NonNegativeFloat | list[pydantic.NonNegativeFloat] = Field(
        unit="m", example=50, description="The Gaussian's standard deviation: one for all axes, or one each."
    )
    below: float | None = Field(
        None, unit="m", description="Smooth only from this depth down, leaving a water layer as it is."
    )


@flowcore.module("grid.smooth", scope="whole")
def smooth(grid: Grid, parameters: Smooth, context: Context) -> Grid:
    """Smooth a grid with a Gaussian; velocities in slowness.

    Smoothing slowness keeps vertical travel times, so a migration in the smooth model puts reflectors
    where they were. The edge values are taken to continue outside the grid.
    """
    grid = with_si_axes(grid)
    lengths = _by_axis("length", parameters.length, grid)
    with np.errstate(over="ignore"):
        widths = np.divide(lengths, grid.spacing)
    if (widths > 100 * np.maximum(grid.values.shape, 100)).any():
        raise DataError(f"length = {parameters.length} is far larger than the grid. Check its unit.")
    if 0 < widths.max() < 0.3:
        context.warn(
            f"length = {parameters.length} is well under a cell, and changes little. It is not in nodes."
        )
    in_slowness = _in_slowness(grid, parameters, context)
    depths = grid.coordinates(-1)
    first = 0 if parameters.below is None else int(np.searchsorted(depths, parameters.below))
    if first == len(depths):
        raise DataError(
            f"below = {parameters.below:g} is under the grid, which ends at {depths[-1]:g}. Lessen it."
        )
    part = grid.values[..., first:]
    smoothed = gaussian_smoothed(1 / part if in_slowness else part, widths.tolist())
    values = grid.values.copy()
    values[..., first:] = 1 / smoothed if in_slowness else smoothed
    return grid.with_values(values)


class Resample(Averaging):
    spacing: pydantic.PositiveFloat | list[pydantic.PositiveFloat] | None = Field(
        None, unit="m", example=20, description="The new spacing: one for all axes, or one each."
    )
    ranges: dict[str, tuple[float, float]] = Field(
        {}, unit="m", description="The first node and the end, by axis, as in { x = [2000, 7000] }."
    )
    method: Method = Field(
        "linear", description="Linear for models, sinc for images and wavefields, nearest to keep the values."
    )

    @pydantic.model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, (first, last) in self.ranges.items():
            if first > last:
                raise ValueError(f"the range of {name} runs backwards. Give its lesser end first")
        return self


@flowcore.module("grid.resample", scope="whole")
def resample(grid: Grid, parameters: Resample, context: Context, like: Grid | None = None) -> Grid:
    """Crop or extend a grid, or move it to another spacing.

    The new nodes are those of the grid `like`, or else the grid's own, as changed by `spacing` and `ranges`.
    Going to a wider spacing averages over the new cells, so that thin layers do not alias. Nodes outside the
    grid take the value at its edge. Cropping at the grid's own nodes changes no value.
    """
    grid = with_si_axes(grid)
    template = with_si_axes(like or grid)
    if template.axes != grid.axes:
        raise DataError(
            f"`like` has axes {template.axes} and the grid {grid.axes}. Give one with the same axes."
        )
    spacing = _by_axis("spacing", parameters.spacing or template.spacing, grid)
    nodes = _new_nodes(template, spacing, parameters.ranges)
    only_picks = parameters.method == "nearest" or are_own_nodes(grid, nodes, spacing)
    in_slowness = not only_picks and _in_slowness(grid, parameters, context)
    check_overlap(grid, nodes, context)
    values = values_at(grid, nodes, spacing, parameters.method, in_slowness=in_slowness)
    context.report("shape", list(values.shape))
    return Grid(
        values,
        spacing=spacing,
        origin=[along[0] for along in nodes],
        unit=grid.unit,
        axes=grid.axes,
        axis_units=grid.axis_units,
    )


def _new_nodes(template: Grid, spacing: list[float], ranges: dict[str, tuple[float, float]]) -> list[Array]:
    for name in ranges:
        if name not in template.axes:
            raise DataError(f"The grid has no axis '{name}'. Choose from: {', '.join(template.axes)}.")
    spans = [ranges.get(name, template.coordinates(axis)[[0, -1]]) for axis, name in enumerate(template.axes)]
    # The allowance keeps a last node that rounding puts just past the end.
    with np.errstate(over="ignore"):
        shape = np.floor(np.ptp(np.array(spans), axis=1) / spacing + 1e-6) + 1
    require_room(shape.tolist(), copies=2)
    return [
        span[0] + step * np.arange(count) for span, step, count in zip(spans, spacing, shape, strict=True)
    ]
