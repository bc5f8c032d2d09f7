"""Pictures of picks and of a refractor."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from flowcore import Context, Field, Headers, Parameters, Table, module
from flowcore.toolkit import Array
from flowcore_plot import PictureFile, picture
from flowcore_refraction.modules.pick_table import KINDS, PICK_UNITS, timed_picks
from flowcore_refraction.modules.placement import survey_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_PROFILE_UNITS = dict.fromkeys(["distance", "elevation", "refractor_elevation", "depth", "depth_error"], "m")
_PROFILE_UNITS |= dict.fromkeys(["velocity", "overburden_velocity"], "m/s")
# Stations more than this many usual spacings apart have a gap between them.
_GAP = 2.5


class Picture(Parameters):
    path: PictureFile = Field(example="picture.png", description="The picture: .png, .jpg, .svg or .pdf.")


class PlotPicks(Picture):
    shots: int = Field(16, gt=0, description="How many shots' curves to draw, spread over the line.")


@module(
    "refraction.plot_picks",
    scope="whole",
    units={"picks": PICK_UNITS | dict.fromkeys(["predicted", "residual"], "s")},
)
def plot_picks(picks: Table, parameters: PlotPicks, context: Context) -> None:
    """Draw traveltime curves, and a chart of every pick's quality or misfit.

    Picks from `refraction.tomography` or `refraction.delay_time` are drawn with the model's curves, and
    charted by residual; others are charted by quality, or else by time. To see picks on their traces, use
    `plot.traces`.
    """
    picks, headers = timed_picks(picks)
    with picture(parameters.path, context.title, (10, 8)) as figure:
        on_area = survey_of(headers).dimensions == 3
        curves, chart = figure.subplots(2, sharex=not on_area)
        _draw_curves(curves, picks, headers, parameters.shots, on_area)
        _draw_chart(chart, picks, headers, on_area)


def _draw_curves(axes: "Axes", picks: Table, headers: Headers, count: int, on_area: bool) -> None:
    shots, (_, receivers) = headers.groups("shot"), headers.along_line()
    if on_area:
        receivers = np.abs(headers["offset"])
    times = 1e3 * picks.numbers("time")
    curves = 1e3 * picks.numbers("predicted", allow_empty=True) if "predicted" in picks else times
    chosen = np.linspace(0, len(shots) - 1, min(count, len(shots))).round().astype(int)
    for index, shot in enumerate(chosen):
        rows = shots[shot][np.argsort(receivers[shots[shot]])]
        for part in np.split(rows, _gaps(receivers[rows])):
            axes.plot(receivers[part], curves[part], color=f"C{index}", linewidth=0.8)
        axes.plot(receivers[rows], times[rows], ".", color=f"C{index}", markersize=3)
    model = " (dots) and the model (lines)" if "predicted" in picks else ""
    axes.set(title=f"Picks{model}: {len(chosen)} of {len(shots)} shots", ylabel="Time (ms)")
    axes.set_xlabel("Distance from the shot (m)" if on_area else "")
    axes.grid()


def _gaps(places: Array) -> Array:
    """The rows of some rising places that follow a gap."""
    steps = np.diff(places)
    return np.flatnonzero(steps > _GAP * np.median(steps[steps > 0])) + 1 if steps.any() else np.zeros(0, int)


def _draw_chart(axes: "Axes", picks: Table, headers: Headers, on_area: bool) -> None:
    if "residual" in picks:
        values = 1e3 * picks.numbers("residual", allow_empty=True)
        limit = np.nanpercentile(np.abs(values), 98)
        label, colors, limits = "Pick less model (ms)", "coolwarm", (-limit, limit)
    elif "quality" in picks:
        values = picks.numbers("quality", allow_empty=True)
        label, colors, limits = "Quality", "viridis", (0, 1)
    else:
        values = 1e3 * picks.numbers("time")
        label, colors, limits = "Time (ms)", "viridis", (values.min(), values.max())
    sources, receivers = (_numbers(headers, kind) for kind in KINDS) if on_area else headers.along_line()
    side = np.clip(400 / len(headers.stations("receiver").x), 1.5, 7)
    marks = axes.scatter(receivers, sources, side**2, values, marker="s", cmap=colors, linewidths=0)
    marks.set_clim(*limits)
    marks.set_rasterized(True)
    axes.figure.colorbar(marks, ax=axes, label=label)
    measure = "station, in the table's order" if on_area else "along the line (m)"
    axes.set(xlabel=f"Receiver {measure}", ylabel=f"Source {measure}")


def _numbers(headers: Headers, kind: Literal["source", "receiver"]) -> Array:
    """Each row's station, numbered from 1 as the stations first appear."""
    stations = headers.stations(kind).of_trace
    return 1 + np.argsort(np.argsort(np.unique(stations, return_index=True)[1]))[stations]


@module(
    "refraction.plot_profile",
    scope="whole",
    units={"profile": _PROFILE_UNITS, "truth": dict.fromkeys(["x", "y", "depth"], "m")},
)
def plot_profile(profile: Table, parameters: Picture, context: Context, truth: Table | None = None) -> None:
    """Draw the ground and the refractor under a line.

    `profile` comes from `refraction.delay_time`; the band is two standard errors either way, and a stretch
    without picks is blank. `truth` is a known refractor or a few boreholes to draw beside it, with the
    columns x and depth, and y for a line that runs mainly north. The differences from it are reported.
    """
    distance, ground = profile.numbers("distance"), profile.numbers("elevation")
    refractor, band = profile.numbers("refractor_elevation"), 2 * profile.numbers("depth_error")
    bottom = refractor.min() - 0.3 * (ground.max() - refractor.min())
    above, below = (profile.numbers(name)[0] for name in ("overburden_velocity", "velocity"))
    gaps = _gaps(distance)
    ground, refractor, band = (np.insert(values, gaps, np.nan) for values in (ground, refractor, band))
    distance = np.insert(distance, gaps, distance[gaps])
    with picture(parameters.path, context.title, (10, 4)) as figure:
        axes = figure.subplots()
        axes.fill_between(distance, refractor, ground, color="#f0e2bd", label=f"Overburden, {above:.0f} m/s")
        axes.fill_between(distance, bottom, refractor, color="#c3ccd6", label=f"Refractor, {below:.0f} m/s")
        axes.fill_between(
            distance,
            refractor - band,
            refractor + band,
            color="C0",
            alpha=0.4,
            lw=0,
            label="Two standard errors",
        )
        axes.plot(distance, ground, color="#6b4f1d")
        axes.plot(distance, refractor, color="C0")
        if truth is not None:
            _draw_truth(axes, profile, truth, context)
        axes.set(
            xlabel="Distance along the line (m)",
            ylabel="Elevation (m)",
            xlim=(distance.min(), distance.max()),
        )
        axes.set_ylim(bottom=bottom)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _draw_truth(axes: "Axes", profile: Table, truth: Table, context: Context) -> None:
    """Draw and compare the known depths that lie within the profile."""
    axis = "x" if np.ptp(profile.numbers("x")) >= np.ptp(profile.numbers("y")) else "y"
    profile = profile.take(np.argsort(profile.numbers(axis)))
    truth = truth.take(np.argsort(truth.numbers(axis)))
    distance, ground, found = (
        np.interp(truth.numbers(axis), profile.numbers(axis), profile.numbers(name), np.nan, np.nan)
        for name in ("distance", "elevation", "depth")
    )
    depth = truth.numbers("depth")
    compared = np.isfinite(found) & (depth > 0)
    if not compared.any():
        context.warn("No known depth lies within the profile. Give `truth` in the picks' coordinates.")
        return
    axes.plot(distance, ground - depth, "k--" if len(truth) > 20 else "kv", linewidth=1, label="Known")
    errors = 100 * np.abs(found[compared] / depth[compared] - 1)
    context.report("median depth difference", round(float(np.median(errors)), 2), "%")
    context.report("largest depth difference", round(float(errors.max()), 2), "%")
