"""One gather on one pair of axes, as an image or as wiggles."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from flowcore import Gather, Headers
from flowcore.toolkit import Array
from flowcore_plot.amplitudes import clip_level
from flowcore_plot.canvas import RED, axis_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_IMAGE_COLUMNS = 3000
# A trace is drawn at most this many spacings to each side, so that a gap in the line stays empty.
_REACH = 0.9
# A wiggle at the clip level swings one trace spacing. It is cut off at this many, so peaks stay round.
_GREATEST_SWING = 1.8


def draw_gather(
    axes: "Axes",
    gather: Gather,
    x: str | ArrayLike | None = None,
    *,
    style: Literal["image", "wiggle"] = "image",
    limit: float | None = None,
    colors: str = "gray_r",
) -> None:
    """Draw traces with time running down, and label the axes. Positive amplitudes are black.

    `x` is a header's name, or each trace's position; by default traces are counted from 1. The amplitude
    `limit`, by default their 99th percentile, is the end of an image's colour map (named by `colors`), or a
    swing of one trace spacing.
    """
    if isinstance(x, str):
        axes.set_xlabel(axis_label(x, Headers.unit(x)))
        x = gather.headers[x]
    elif x is None:
        axes.set_xlabel("Trace")
        x = np.arange(1, len(gather) + 1)
    positions = np.asarray(x, dtype=float)
    time = gather.time
    axes.set_ylabel(_time_label(gather.headers))
    if len(gather):
        limit = limit or clip_level([gather.samples])
        spacing = _usual_spacing(positions)
        if style == "image":
            _draw_image(axes, gather, positions, spacing, limit, colors)
        else:
            _draw_wiggles(axes, gather, positions, spacing, limit)
    axes.set_ylim(time.end + time.interval / 2, time.start - time.interval / 2)


def _time_label(headers: Headers) -> str:
    datum = headers.get("datum", np.nan)
    if not len(datum) or np.isnan(datum).any():
        return "Time (s)"
    return (
        "Time (s) from the floating datum"
        if np.ptp(datum)
        else f"Time (s) from the datum at {datum[0]:.6g} m"
    )


def _usual_spacing(positions: Array) -> float:
    steps = np.diff(np.unique(positions))
    steps = steps[steps > 1e-6 * np.ptp(positions)]
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 1.0


def _draw_image(
    axes: "Axes", gather: Gather, positions: Array, spacing: float, limit: float, colors: str
) -> None:
    import matplotlib

    # Of traces that share a position, a live one is shown.
    live_first = np.argsort(~gather.live, kind="stable")
    distinct, first = np.unique(positions[live_first], return_index=True)
    left, right = distinct[0] - spacing / 2, distinct[-1] + spacing / 2
    columns = np.ma.masked_array(gather.samples[live_first[first]])
    if not np.allclose(np.diff(distinct), spacing, rtol=1e-3):
        centres = left + (np.arange(_IMAGE_COLUMNS) + 0.5) * (right - left) / _IMAGE_COLUMNS
        nearest = np.searchsorted((distinct[1:] + distinct[:-1]) / 2, centres)
        reach = max(_REACH * float(np.percentile(np.diff(distinct), 80)), centres[1] - centres[0])
        columns = columns[nearest]
        columns[np.abs(centres - distinct[nearest]) > reach] = np.ma.masked
    time = gather.time
    axes.imshow(
        columns.T,
        extent=(left, right, time.end + time.interval / 2, time.start - time.interval / 2),
        aspect="auto",
        cmap=matplotlib.colormaps[colors].with_extremes(bad="white"),
        vmin=-limit,
        vmax=limit,
        interpolation="hanning" if min(columns.shape) > 40 else "nearest",
    )


def _draw_wiggles(axes: "Axes", gather: Gather, positions: Array, spacing: float, limit: float) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    times = gather.time.times
    swings = np.clip(gather.samples / limit, -_GREATEST_SWING, _GREATEST_SWING) * np.float64(spacing)
    lines, lobes = [], []
    for position, swing in zip(positions, swings, strict=True):
        lines.append(np.column_stack([position + swing, times]))
        lobes.append(_positive_lobes(swing, times) + np.array([position, 0.0]))
    line_colors = ["black" if live else RED for live in gather.live]
    axes.add_collection(PolyCollection(lobes, facecolors="black", linewidths=0, rasterized=True))
    axes.add_collection(LineCollection(lines, colors=line_colors, linewidths=0.4, rasterized=True))
    margin = _GREATEST_SWING * spacing
    axes.set_xlim(positions.min() - margin, positions.max() + margin)


def _positive_lobes(swing: Array, times: Array) -> Array:
    """The outline, as (swing, time) points, of the part of a wiggle to the right of its zero line."""
    before = np.flatnonzero((swing[:-1] > 0) != (swing[1:] > 0))
    fraction = swing[before] / (swing[before] - swing[before + 1])
    crossings = times[before] + fraction * (times[before + 1] - times[before])
    places = np.concatenate([[0], before + 1, [len(swing)]])
    outline_times = np.insert(times, places, np.concatenate([times[:1], crossings, times[-1:]]))
    return np.column_stack([np.insert(np.maximum(swing, 0), places, 0), outline_times])
