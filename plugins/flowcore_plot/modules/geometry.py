"""plot.geometry."""

from typing import TYPE_CHECKING, Any

import numpy as np

import flowcore
from flowcore import Context, Headers, Traces
from flowcore.toolkit import Array
from flowcore_plot.canvas import BLUE, RED, caption, picture
from flowcore_plot.modules.parameters import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_POINTS = 100_000
_CHART_POINTS = 400
# A marker with its tip on the ground, which the sources then do not hide.
_STANDING_TRIANGLE = [(0, 0), (-0.5, 1), (0.5, 1), (0, 0)]
# A survey narrower than this, as a share of its length, is a line.
_LINE_WIDTH = 0.1


@flowcore.module("plot.geometry", scope="whole", needs=["source_x", "receiver_x"])
def plot_geometry(traces: Traces, parameters: Picture, context: Context) -> None:
    """Draw a map of the stations and a source-receiver chart.

    The chart has a point for each trace, coloured by offset, and a red cross for each dead one: a bad
    receiver shows as a column, a bad shot as a row. A line also gets its elevations and datum, if any, and
    a line along x needs no map. In 3-D the chart counts stations as the traces meet them.
    """
    headers = traces.headers
    sources, receivers = headers.stations("source"), headers.stations("receiver")
    x, y = np.concatenate([sources.x, receivers.x]), np.concatenate([sources.y, receivers.y])
    width, length = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(x, y))))
    is_line = width <= _LINE_WIDTH * length
    has_map = np.ptp(y) > 0
    has_heights = any(name in headers for name in ("source_z", "receiver_z", "source_depth", "datum"))
    mosaic = [["side"]] if is_line and (has_heights or not has_map) else []
    mosaic = [["map"] * int(has_map) + row for row in [*mosaic, ["chart"]]]
    with picture(parameters.path, context.title, parameters.size or (13 if has_map else 9, 7)) as figure:
        panels = figure.subplot_mosaic(mosaic, height_ratios=[1, 4][-len(mosaic) :])  # type: ignore[arg-type]
        if has_map:
            _draw_stations(panels["map"], (sources.x, sources.y), (receivers.x, receivers.y))
            panels["map"].set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
            panels["map"].locator_params(axis="x", nbins=5)
        if is_line:
            down, across = headers.along_line()
            # Distances are clearer than projected coordinates, unless they are the x coordinates themselves.
            zero = min(down.min(), across.min()) if has_map else 0.0
            down, across = down - zero, across - zero
            measure = "distance along the line (m)" if has_map else "x (m)"
        else:
            down, across, measure = _as_met(sources.of_trace), _as_met(receivers.of_trace), "number"
            panels["chart"].locator_params(integer=True)
        if "side" in panels:
            _draw_side(panels["side"], headers, down, across)
            panels["side"].sharex(panels["chart"])
        thinned = _draw_chart(panels["chart"], headers, down, across)
        panels["chart"].set(xlabel=f"Receiver {measure}", ylabel=f"Source {measure}")
        counts = (
            f"{len(sources.x):,} source and {len(receivers.x):,} receiver positions, {len(headers):,} traces."
        )
        caption(figure, [counts, thinned])


def _as_met(stations: Array) -> Array:
    """Each trace's station, numbered from 1 in order of first use."""
    _, first_use = np.unique(stations, return_index=True)
    return np.argsort(np.argsort(first_use))[stations] + 1


def _draw_stations(
    axes: "Axes", sources: tuple[Array, Array], receivers: tuple[Array, Array], receiver_marker: Any = "v"
) -> None:
    for name, (x, y), marker, color in (
        ("receivers", receivers, receiver_marker, BLUE),
        ("sources", sources, "*", "#ff7f0e"),
    ):
        size = float(np.clip(50 / np.sqrt(len(x)), 1.5, 6)) * (1 if marker == "v" else 1.6)
        axes.plot(
            x,
            y,
            linestyle="none",
            marker=marker,
            color=color,
            markersize=size,
            markeredgewidth=0,
            label=name,
            rasterized=True,
        )
    legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    for line in legend.get_lines():
        line.set_markersize(8)
    axes.grid()


def _draw_side(axes: "Axes", headers: Headers, sources: Array, receivers: Array) -> None:
    source_heights = headers.get("source_z", 0.0) - headers.get("source_depth", 0.0)
    shots = np.unique(sources + 1j * source_heights)
    stations = np.unique(receivers + 1j * headers.get("receiver_z", 0.0))
    _draw_stations(axes, (shots.real, shots.imag), (stations.real, stations.imag), _STANDING_TRIANGLE)
    datum = np.unique((sources + receivers) / 2 + 1j * headers.get("datum", np.nan))
    datum = datum[~np.isnan(datum)]
    if len(datum):
        axes.plot(datum.real, datum.imag, "--", color="0.3", linewidth=1)
        axes.annotate(" datum", (datum[-1].real, datum[-1].imag), color="0.3", fontsize=8, va="center")
    heights = np.concatenate([shots.imag, stations.imag, datum.imag])
    margin = max(0.25 * np.ptp(heights), 1)
    axes.set(ylabel="Elevation (m)", ylim=(heights.min() - margin, heights.max() + margin))
    axes.tick_params(labelbottom=False)
    if not heights.any():
        axes.set(ylabel="", yticks=[])


def _draw_chart(axes: "Axes", headers: Headers, down: Array, across: Array) -> str:
    """Draw a point for each trace, and return a remark if some are left out."""
    dead = headers["dead"]
    shown = _at_most(np.flatnonzero(~dead))
    offsets = np.hypot(
        headers["receiver_x"] - headers["source_x"],
        headers.get("receiver_y", 0.0) - headers.get("source_y", 0.0),
    )
    width, height = (_cell_size(values) for values in (across, down))
    corners = [(-width, -height), (width, -height), (width, height), (-width, height), (-width, -height)]
    look: dict[str, Any] = {"marker": corners, "s": max(width, height) ** 2, "linewidths": 0}
    points = axes.scatter(across[shown], down[shown], c=offsets[shown], rasterized=True, **look)
    axes.figure.colorbar(points, ax=axes, label="Offset (m)", pad=0.02, aspect=30)
    if dead.any():
        marked = _at_most(np.flatnonzero(dead))
        label = f"dead traces: {dead.sum():,}"
        axes.plot(
            across[marked],
            down[marked],
            "x",
            color=RED,
            markersize=max(min(width, height), 3),
            label=label,
            rasterized=True,
        )
        axes.legend(loc="upper left")
    return f"The chart shows {len(shown):,} of the live ones." if len(shown) < (~dead).sum() else ""


def _cell_size(positions: Array) -> float:
    """The size in points at which neighbouring stations' marks about touch."""
    distinct = np.unique(positions.round(2))
    share = np.median(np.diff(distinct)) / np.ptp(distinct) if len(distinct) > 1 else 1
    return float(np.clip(_CHART_POINTS * share, 1.2, 9))


def _at_most(rows: Array) -> Array:
    """A seeded random choice, as a regular one would make patterns with the spread."""
    if len(rows) <= _MOST_POINTS:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False))
