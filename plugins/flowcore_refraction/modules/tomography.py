"""From picks to a velocity section."""

from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Grid, Headers, Parameters, Table, module
from flowcore.toolkit import LEAST_VELOCITY, Array, Span
from flowcore_refraction.modules.misfits import OUTLIER, POOR_FIT, warn_of_stations
from flowcore_refraction.modules.pick_table import (
    KINDS,
    PICK_UNITS,
    check_time_unit,
    name_stations,
    positions_of,
    times_of,
    trust_of,
    warn_of_components,
)
from flowcore_refraction.modules.placement import (
    describe_stray,
    grid_of,
    medium_from,
    out_of_reach,
    survey_of,
)
from flowcore_refraction.scatter import robust_scatter

if TYPE_CHECKING:
    from flowcore_refraction.tomography.inversion import Tomogram
    from flowcore_refraction.tomography.layout import Layout, Survey

FEWEST_PICKS = 12


class Smoothness(Parameters):
    smoothness: float | None = Field(
        None,
        ge=1e-4,
        le=1e4,
        description="Weight of roughness against misfit; by default the one that best predicts withheld "
        "picks.",
    )
    vertical_weight: float = Field(
        0.05,
        ge=1e-3,
        le=100,
        description="Cost of roughness with depth, over that along the ground. Less favours layers.",
    )


class Tomography(Smoothness):
    bounds: Span = Field((LEAST_VELOCITY, 9000.0), unit="m/s", description="Least and greatest velocity.")
    spacing: float | None = Field(
        None, gt=0, unit="m", description="Of the grid; by default about a quarter of the receivers' spacing."
    )
    depth: float | None = Field(
        None,
        gt=0,
        le=1e6,
        unit="m",
        description="How far the model reaches under the ground; by default a third to half the longest "
        "offset.",
    )
    dimensions: Literal[2, 3] | None = Field(
        None, description="2 for a section, 3 for a volume; by default 3 if the stations cover an area."
    )
    datum: float | None = Field(
        None, unit="m", description="Elevation that the statics refer to; by default the receivers' mean."
    )
    base: float | None = Field(
        None,
        gt=0,
        le=1e6,
        unit="m",
        description="Depth under the ground down to which statics replace it; by default most rays turn "
        "above it.",
    )
    replacement_velocity: float | None = Field(
        None,
        ge=LEAST_VELOCITY,
        unit="m/s",
        description="Velocity from the base to the datum; by default the median at the base.",
    )

    @model_validator(mode="after")
    def _bounds_are_velocities(self) -> Self:
        if not LEAST_VELOCITY <= self.bounds[0] < self.bounds[1]:
            raise ValueError(f"give `bounds` as [least, greatest] in m/s, from {LEAST_VELOCITY:g} up")
        return self


class Section(NamedTuple):
    velocity: Grid
    coverage: Grid
    picks: Table
    statics: Table


@module("refraction.tomography", scope="whole", units={"picks": PICK_UNITS, "start": "m/s"})
def tomography(picks: Table, parameters: Tomography, context: Context, start: Grid | None = None) -> Section:
    """Find the velocities under a line or an area from first breaks.

    Picks need source_x, receiver_x and time. Their y, z and source_depth are used if given, and so is
    `error`, as a weight; bad picks are faded out. The start is the rise of velocity with depth that best fits
    the picks, or else the grid `start`, whose nodes the result then keeps. The smoothing is chosen, and the
    result checked, with picks that are withheld.

    `velocity` has z down, so z is minus the elevation, and in 2-D x runs along the line. Above the ground it
    has the surface's velocity, so that `wave.*` can take it. `coverage` is about the number of rays that pass
    each node: where it is 0, the velocity is a guess. `picks` has every row, with `predicted` and `residual`.
    `statics` (kind, x, y, delay) is for `statics.apply`: it replaces the ground above `base` by rock of one
    velocity, up or down to `datum`.
    """
    from flowcore_refraction.tomography.inversion import BRISK, Settings, invert
    from flowcore_refraction.tomography.traveltimes import fans_of, first_arrivals

    times, headers = times_of(picks), positions_of(picks)
    used = usable_picks(headers, times, context)
    warn_of_components(picks, context)
    survey = survey_of(headers, start.values.ndim if start else parameters.dimensions)
    layout = _layout(survey, np.where(used, times, np.nan), start, parameters)
    _warn_of_geometry(headers, survey, layout, context)
    settings = Settings(parameters.smoothness, parameters.vertical_weight, parameters.bounds)
    trust = trust_of(picks.take(used))
    tomogram = invert(layout, survey.take(used), times[used], trust, settings, context.map, context.progress)

    predicted = np.empty(len(times))
    predicted[used] = tomogram.predicted
    if not used.all():
        fans = fans_of(survey.sources[~used] - layout.origin, survey.receivers[~used] - layout.origin)
        predicted[~used] = first_arrivals(tomogram.medium, fans, BRISK, context.map)
    sound = _tell(tomogram, headers.take(used), times[used], parameters, context)
    fitted = {"predicted": predicted, "residual": times - predicted}
    return Section(
        grid_of(tomogram.medium.velocity, layout.origin, layout.medium, survey.dimensions, "m/s"),
        grid_of(tomogram.coverage, layout.origin, layout.medium, survey.dimensions, ""),
        picks.with_columns(fitted, dict.fromkeys(fitted, "s")),
        _statics(tomogram, layout, survey, headers, parameters, sound, context),
    )


def usable_picks(headers: Headers, times: Array, context: Context) -> Array:
    """Which picks a wave can explain. Mistakes that would spoil the whole model are refused."""
    distances = np.hypot(headers["offset"], np.subtract(*headers.elevations()))
    timed = (np.abs(headers["offset"]) > 0.01) & (times > 0)
    if timed.sum() < FEWEST_PICKS:
        raise DataError(
            f"{timed.sum()} picks have a time above zero and a receiver away from the source; a tomogram "
            f"needs {FEWEST_PICKS} at least. Check the geometry and the times."
        )
    check_time_unit(times[timed], distances[timed])
    if (stray := out_of_reach(headers, times)).any():
        raise DataError(f"{describe_stray(headers, stray)} Correct its coordinates, or leave its picks out.")
    if np.median(distances[timed] / times[timed]) > 20_000:
        raise DataError(
            "The picks are too early for any rock. Give times in seconds and positions in metres."
        )
    # Beside the shot, an error of picking can make a time negative.
    impossible = (times <= 0) & (distances > 0.1 * np.median(distances[timed]))
    context.warn(
        "{count} picks away from their shots have a time of zero or less, and are left out. Leave the time "
        "blank where there is no pick, or check the start time.",
        int(impossible.sum()),
    )
    return np.isfinite(times) & ~impossible


def _layout(survey: "Survey", times: Array, start: Grid | None, parameters: Tomography) -> "Layout":
    from flowcore_refraction.tomography.layout import lay_out, lay_out_on

    if start is None:
        return lay_out(survey, times, parameters.spacing, parameters.depth)
    if parameters.spacing or parameters.dimensions not in (None, start.values.ndim):
        raise DataError("The result keeps the nodes of `start`. Remove `spacing` and `dimensions`.")
    if min(start.values.shape[0], start.values.shape[-1]) < 3:
        raise DataError(f"`start` has only {start.values.shape} nodes. Make it finer with grid.resample.")
    return lay_out_on(survey, *medium_from(start, survey, "start"), parameters.depth)


def _warn_of_geometry(headers: Headers, survey: "Survey", layout: "Layout", context: Context) -> None:
    from scipy import spatial

    count = len(headers.stations("source").x)
    if count < 2:
        context.warn("One shot cannot tell a change with depth from one along the line. Add a reversed shot.")
    # The usual elevation round a station shows one that is mistyped or missing.
    places = survey.ground[:, :2]
    distances, nearest = spatial.KDTree(places).query(places, k=range(1, min(len(places), 7) + 1))
    rise = np.abs(survey.ground[:, 2] - np.median(survey.ground[nearest, 2], axis=1))
    odd = survey.ground[rise > np.maximum(distances[:, -1], layout.mesh.width)]
    for kind, ends in zip(KINDS, survey[:2], strict=True):
        rows = np.flatnonzero(np.isin(ends @ [1, 1j, 0], odd @ [1, 1j, 0]))
        rows = rows[np.isin(-headers[f"{kind}_z"][rows], odd[:, 2])]
        if len(rows):
            context.warn(
                f"The {kind}s at {name_stations(headers, kind, rows)} lie far above or below their "
                f"neighbours. Unless they are in holes, correct {kind}_z."
            )


def _tell(
    tomogram: "Tomogram", headers: Headers, times: Array, parameters: Tomography, context: Context
) -> bool:
    """Report the figures and the doubts. False if the model predicts nothing."""
    residuals, tested = times - tomogram.predicted, np.isfinite(tomogram.withheld)
    withheld, scatter = tomogram.withheld[tested], robust_scatter(tomogram.withheld[tested])
    outliers = np.abs(residuals) > OUTLIER * scatter
    covered = tomogram.medium.velocity[tomogram.coverage >= 1]
    context.report("picks used", len(times))
    context.report("rms misfit", round(float(np.sqrt(np.mean(residuals**2))), 6), "s")
    context.report("rms misfit of withheld picks", round(float(np.sqrt(np.mean(withheld**2))), 6), "s")
    context.report("median misfit of withheld picks", round(float(np.median(np.abs(withheld))), 6), "s")
    context.report("outliers", int(outliers.sum()))
    context.report("smoothness", float(f"{tomogram.smoothing:.3g}"))
    context.report("grid spacing", float(f"{tomogram.medium.spacing[0]:.3g}"), "m")
    context.report("depth reached", float(f"{np.percentile(tomogram.ray_depths, 99):.3g}"), "m")

    if scatter > 0.8 * robust_scatter(times - np.median(times)):
        context.warn(
            "The model predicts withheld picks no better than one time for all would, so it means nothing, "
            "and the statics are zero. Check the geometry, and look at the picks on their traces with "
            "plot.traces."
        )
        return False
    if scatter > POOR_FIT * np.median(times):
        context.warn(
            f"Withheld picks are missed by {1000 * scatter:.3g} ms, which is "
            f"{scatter / np.median(times):.0%} of the median time, so the velocities are doubtful. Look for "
            "wrong picks with refraction.plot_picks, and for mistimed shots with refraction.reciprocity."
        )
    elif np.mean(outliers & (np.abs(residuals) > POOR_FIT * times)) > 0.15:
        context.warn(
            f"{outliers.mean():.0%} of the picks are far from the model, and count for little. See in "
            "refraction.plot_picks whether they follow another arrival."
        )
    warn_of_stations(headers, times, residuals, context)
    if len(covered) and np.mean((covered <= parameters.bounds[0]) | (covered >= parameters.bounds[1])) > 0.1:
        context.warn(
            "Much of the ground that rays cross is held at one of the `bounds`. Widen them, or check the "
            "picks."
        )
    return True


def _statics(
    tomogram: "Tomogram",
    layout: "Layout",
    survey: "Survey",
    headers: Headers,
    parameters: Tomography,
    sound: bool,
    context: Context,
) -> Table:
    from flowcore_refraction.tomography.statics import down_to_base

    parts = []
    for kind, ends in zip(KINDS, survey[:2], strict=True):
        stations = headers.stations(kind)
        fold = np.bincount(stations.of_trace)
        places = np.column_stack([np.bincount(stations.of_trace, values) / fold for values in ends.T])
        parts.append((np.full(len(fold), kind), stations.x, stations.y, places))
    kinds, x, y, places = map(np.concatenate, zip(*parts, strict=True))

    depth = parameters.base or float(np.percentile(tomogram.ray_depths, 75))
    times, base, velocities = down_to_base(tomogram.medium, places - layout.origin, depth)
    velocity = parameters.replacement_velocity or float(np.median(velocities))
    datum = (
        -float(places[kinds == "receiver", 2].mean()) + 0 if parameters.datum is None else parameters.datum
    )
    context.report("datum", round(datum, 2), "m")
    context.report("base of the statics", float(f"{depth:.3g}"), "m")
    context.report("replacement velocity", round(velocity, 1), "m/s")
    delays = times + (-(base + layout.origin[2]) - datum) / velocity
    return Table({"kind": kinds, "x": x, "y": y, "delay": delays * sound}, {"x": "m", "y": "m", "delay": "s"})
