"""Times in a given grid, and what a survey can resolve of it."""

from typing import NamedTuple

import numpy as np

from flowcore import Context, DataError, Field, Grid, Parameters, Table, Traces, module
from flowcore.toolkit import Array
from flowcore_refraction.modules.pick_table import PICK_UNITS, positions_of, table_of, times_of, trust_of
from flowcore_refraction.modules.placement import grid_of, medium_from, survey_of
from flowcore_refraction.modules.tomography import Smoothness, usable_picks
from flowcore_refraction.scatter import robust_scatter

# A checkerboard is resolved where the pattern that comes back correlates this well with the true one.
_RESOLVED = 0.6


class Traveltimes(Parameters):
    topography: bool = Field(
        True, description="Keep the waves under the ground on which the stations stand, out of the air."
    )


@module(
    "refraction.traveltimes", scope="whole", output="picks", units={"picks": PICK_UNITS, "velocity": "m/s"}
)
def traveltimes(picks: Table | Traces, velocity: Grid, parameters: Traveltimes, context: Context) -> Table:
    """Compute first-arrival times in a 2-D or 3-D velocity grid.

    There is a row for each pick or trace, with the time in `predicted`. Picks keep their `time` and get a
    `residual`. Traces, and a table without times, get the computed time as `time` too, and so are picks for
    `plot.traces` or `refraction.tomography`.

    Velocity is linear between the grid's nodes. A station's z is minus its elevation, plus `source_depth`. In
    2-D, x runs along the line, and the ground is the same on either side of it.
    """
    from flowcore_refraction.tomography.traveltimes import fans_of, first_arrivals

    if not isinstance(picks, Table):
        picks = table_of(picks.headers.with_offsets())
    if not len(picks):
        raise DataError("The table has no rows. Give one for each source and receiver.")
    survey = survey_of(positions_of(picks), velocity.values.ndim)
    origin, medium = medium_from(velocity, survey, "velocity", parameters.topography)
    fans = fans_of(survey.sources - origin, survey.receivers - origin)
    predicted = first_arrivals(medium, fans, mapper=context.map)

    times = picks.numbers("time", allow_empty=True) if "time" in picks else np.full(len(picks), np.nan)
    if np.isnan(times).all():
        columns = {"time": predicted, "predicted": predicted}
    else:
        columns = {"predicted": predicted, "residual": times - predicted}
        context.report("rms misfit", round(float(np.sqrt(np.nanmean(columns["residual"] ** 2))), 6), "s")
    return picks.with_columns(columns, dict.fromkeys(columns, "s"))


class Checkerboard(Smoothness):
    square: tuple[float, float] | None = Field(
        None,
        unit="m",
        description="Width and height of a square; by default a sixth and a sixteenth of the longest offset.",
    )
    amplitude: float = Field(10, ge=0.1, le=50, unit="%", description="Largest change of the velocity.")
    noise: float | None = Field(
        None,
        ge=0,
        le=1,
        unit="s",
        description="Added to the times; by default the picks' scatter about the model.",
    )
    seed: int = Field(0, ge=0, description="Of the noise.")


class Recovery(NamedTuple):
    recovered: Grid
    pattern: Grid


@module("refraction.checkerboard", scope="whole", units={"picks": PICK_UNITS, "velocity": "m/s"})
def checkerboard(picks: Table, velocity: Grid, parameters: Checkerboard, context: Context) -> Recovery:
    """Test which parts of a tomogram the picks resolve.

    Fast and slow squares are laid on `velocity`, and the survey's times through them, with noise, are
    inverted from `velocity`. Both outputs are changes of velocity in percent. Where `recovered` looks like
    `pattern`, bodies of that size in the tomogram can be believed. Draw them with `refraction.plot_tomogram`.
    """
    from flowcore_refraction.tomography.inversion import BRISK, Settings, invert
    from flowcore_refraction.tomography.layout import lay_out_on
    from flowcore_refraction.tomography.traveltimes import fans_of, first_arrivals

    times, headers = times_of(picks), positions_of(picks)
    used = usable_picks(headers, times, context)
    survey = survey_of(headers, velocity.values.ndim).take(used)
    origin, medium = medium_from(velocity, survey, "velocity")
    width, height = parameters.square or survey.distances.max() / np.array([6, 16])
    if width < 2 * medium.spacing[0] or height < 2 * medium.spacing[2]:
        raise DataError(f"Squares of {width:g} by {height:g} m have under two nodes a side. Raise `square`.")
    x, y, z = (
        step * np.arange(count) for step, count in zip(medium.spacing, medium.velocity.shape, strict=True)
    )
    depths = z - medium.ground
    across = np.sin(np.pi * y / width)[:, None] if len(y) > 1 else 1
    pattern = np.sin(np.pi * x / width)[:, None, None] * across * np.sin(np.pi * depths.clip(0) / height)
    pattern *= parameters.amplitude

    fans = fans_of(survey.sources - origin, survey.receivers - origin)
    noise = parameters.noise
    if noise is None:
        noise = robust_scatter(times[used] - first_arrivals(medium, fans, BRISK, context.map))
    checkered = medium._replace(velocity=medium.velocity * (1 + pattern / 100))
    arrivals = first_arrivals(checkered, fans, BRISK, context.map)
    trust = trust_of(picks.take(used))
    arrivals += noise / np.sqrt(trust) * np.random.default_rng(parameters.seed).standard_normal(len(trust))
    settings = Settings(parameters.smoothness, parameters.vertical_weight, (0, np.inf))
    layout = lay_out_on(survey, origin, medium)
    tomogram = invert(layout, survey, arrivals, trust, settings, context.map, context.progress)
    recovered = 100 * (tomogram.medium.velocity / medium.velocity - 1)

    covered, rows = tomogram.coverage >= 1, depths // height
    by_row = [_correlation(recovered, pattern, covered & (rows == row)) for row in range(int(rows.max()) + 1)]
    context.report("size of a square", [float(f"{side:.3g}") for side in (width, height)], "m")
    context.report("noise", round(noise, 6), "s")
    context.report(
        "correlation in each row of squares", [round(value, 2) for value in np.trim_zeros(by_row, "b")]
    )
    context.report(
        "depth resolved", float(f"{height * np.argmin(np.append(by_row, 0) >= _RESOLVED):.3g}"), "m"
    )
    return Recovery(
        *(grid_of(values, origin, medium, survey.dimensions, "%") for values in (recovered, pattern))
    )


def _correlation(first: Array, second: Array, where: Array) -> float:
    first, second = first[where], second[where]
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))
