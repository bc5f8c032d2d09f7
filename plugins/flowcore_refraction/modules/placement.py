"""Stations and grids, as the traveltime solver takes them."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import DataError, Grid, Headers
from flowcore.toolkit import Array, check_velocities
from flowcore_refraction.modules.pick_table import KINDS, name_stations

if TYPE_CHECKING:
    from flowcore_refraction.tomography.layout import Survey
    from flowcore_refraction.tomography.traveltimes import Medium

FASTEST_ROCK = 9000.0


def survey_of(headers: Headers, dimensions: int | None = None) -> "Survey":
    """The stations in the axes of a grid. Without `dimensions`, a survey that covers an area is 3-D."""
    from flowcore_refraction.tomography.layout import Survey, covers_an_area

    east, north = headers.line_direction()
    on_map = [np.column_stack([headers[f"{kind}_x"], headers.get(f"{kind}_y", 0.0)]) for kind in KINDS]
    on_line = [places @ [[east, -north], [north, east]] for places in on_map]
    dimensions = dimensions or (3 if covers_an_area(*on_line) else 2)
    places = on_map if dimensions == 3 else on_line
    sources, receivers = (
        np.column_stack([place, -elevation])
        for place, elevation in zip(places, headers.elevations(), strict=True)
    )
    ground = np.vstack([sources, receivers])
    ground[: len(sources), 2] -= np.isnan(headers.get("datum", np.nan)) * headers.get("source_depth", 0.0)
    return Survey(sources, receivers, distinct(ground), dimensions)


def distinct(points: Array) -> Array:
    from flowcore_refraction.tomography.traveltimes import place_numbers

    return points[np.unique(place_numbers(points), return_index=True)[1]]


def out_of_reach(headers: Headers, times: Array) -> Array:
    """Which traces' stations lie farther apart than a wave could go in the survey's `times`."""
    distances = np.hypot(headers["offset"], np.subtract(*headers.elevations()))
    timed = (times > 0) & (distances > 0)
    if not timed.any():
        return np.zeros(len(times), bool)
    usual = np.median(distances[timed] / times[timed])
    too_far = distances > 6 * usual * np.percentile(times[timed], 95)
    return too_far & ~(distances <= min(FASTEST_ROCK, 15 * usual) * times)


def describe_stray(headers: Headers, stray: Array) -> str:
    """Name the station to blame for the `stray` traces: the one that has the fewest others."""
    row, shares = int(np.argmax(stray * np.hypot(headers["offset"], np.subtract(*headers.elevations())))), []
    for kind in KINDS:
        numbers = headers.stations(kind).of_trace
        shares.append(stray[numbers == numbers[row]].mean())
    side = int(shares[1] > shares[0])
    elevations = [values[row] for values in headers.elevations()]
    distance = np.hypot(headers["offset"][row], elevations[0] - elevations[1])
    return (
        f"The {KINDS[side]} at {name_stations(headers, KINDS[side], [row])}, elevation "
        f"{elevations[side]:.10g} m, lies {distance:.6g} m from its {KINDS[1 - side]}, far beyond the rest."
    )


def medium_from(grid: Grid, survey: "Survey", name: str, topography: bool = True) -> tuple[Array, "Medium"]:
    """The place of a velocity grid's first node, and the grid under the survey's ground."""
    from flowcore_refraction.tomography.layout import medium_of

    if grid.axes[-1] == "time" or set(grid.axis_units) - {"m", ""}:
        raise DataError(
            f"`{name}` has the axes {', '.join(grid.axes)}. Give velocities by position and depth."
        )
    values = _without_air(grid.values, name)
    check_velocities(values, f"The grid `{name}`")
    origin, spacing = np.array(grid.origin), np.array(grid.spacing)
    for kind, ends in zip(KINDS, (survey.sources, survey.receivers), strict=True):
        _check_inside(ends if values.ndim == 3 else ends[:, ::2], kind, grid, name)
    if values.ndim == 2:
        values, origin, spacing = values[:, None], np.insert(origin, 1, 0), np.insert(spacing, 1, spacing[0])
    return origin, medium_of(values, origin, spacing, survey.ground if topography else None)


def _without_air(values: Array, name: str) -> Array:
    """Other programs leave blanks or zeros above the ground. These get the first velocity under them."""
    known = np.isfinite(values) & (values != 0)
    if known.all():
        return values
    first = known.argmax(axis=-1)[..., None]
    rows = np.maximum(np.arange(values.shape[-1]), first)
    if not np.take_along_axis(known, rows, axis=-1).all():
        raise DataError(
            f"The grid `{name}` has zeros or blanks under the ground. Give every node a velocity."
        )
    return np.take_along_axis(values, rows, axis=-1)


def _check_inside(points: Array, kind: str, grid: Grid, name: str) -> None:
    for axis, values in enumerate(points.T):
        first, last = grid.coordinates(axis)[[0, -1]]
        slack = 0.01 * grid.spacing[axis]
        outside = ~((values >= first - slack) & (values <= last + slack))
        if outside.any():
            meaning = (
                "z is depth, the negative of elevation"
                if axis == points.shape[1] - 1
                else "in 2-D, x runs along the line"
            )
            raise DataError(
                f"The {kind} of {outside.sum()} traces is outside the grid `{name}`: the first is at "
                f"{grid.axes[axis]} = {values[outside][0] + 0:.10g} m, and the grid spans {first:.10g} to "
                f"{last:.10g} m ({meaning}). Correct the coordinates, or extend the grid."
            )


def grid_of(values: Array, origin: Array, medium: "Medium", dimensions: int, unit: str) -> Grid:
    """Values at the nodes of a medium."""
    axes = slice(None, None, 1 if dimensions == 3 else 2)
    values = values if dimensions == 3 else values[:, 0]
    return Grid(values.astype(np.float32), spacing=medium.spacing[axes], origin=origin[axes] + 0.0, unit=unit)
