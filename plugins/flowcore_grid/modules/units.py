"""Grids in SI units.

The modules here take grids of any quantity, so a unit that is not known is no fault, and stays as it is.
"""

from flowcore import Grid
from flowcore.toolkit import parse_unit


def si_unit(spelling: str) -> tuple[float, str]:
    return parse_unit(spelling) or (1.0, spelling)


def is_velocity(spelling: str) -> bool:
    return si_unit(spelling)[1] == "m/s"


def with_si_axes(grid: Grid) -> Grid:
    """The grid with its axes in SI, as lengths in parameters are, and its values as they are."""
    factors, units = zip(*map(si_unit, grid.axis_units), strict=True)
    return Grid(
        grid.values,
        spacing=[step * factor for step, factor in zip(grid.spacing, factors, strict=True)],
        origin=[first * factor for first, factor in zip(grid.origin, factors, strict=True)],
        unit=grid.unit,
        axes=grid.axes,
        axis_units=units,
    )


def in_si(grid: Grid) -> Grid:
    factor, unit = si_unit(grid.unit)
    return with_si_axes(grid).with_values(grid.values if factor == 1 else grid.values * factor, unit=unit)
