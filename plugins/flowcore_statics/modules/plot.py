"""A picture of statics."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flowcore import Context, DataError, Field, Headers, Parameters, Table, module
from flowcore.toolkit import Array
from flowcore_plot import PictureFile, picture
from flowcore_statics.modules.stations import KINDS, UNITS, kinds_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TABLES = 6


class Plot(Parameters):
    path: PictureFile = Field(example="statics.png", description="The picture: .png, .jpg, .svg or .pdf.")
    map: bool = Field(False, description="Draw maps coloured by delay, as a 3-D survey needs.")


@module("statics.plot", scope="whole", units={"statics": UNITS})
def plot(statics: dict[str, Table], parameters: Plot, context: Context) -> None:
    """Draw source and receiver statics along the line, or as maps.

    Each table has kind, x, y and delay. Several are drawn together under their labels, the first as a line
    and the others as points: input = { true = "line.statics", found = "residual.statics" }.
    Along a line, the column error gives bars, and a reversed station has a red ring.
    """
    if len(statics) > _MOST_TABLES or not all(map(len, statics.values())):
        raise DataError(f"Give up to {_MOST_TABLES} tables of statics, each with at least one row.")
    size = (11, 1 + 4 * len(statics)) if parameters.map else (11, 5.5)
    with picture(parameters.path, context.title, size) as figure:
        (_draw_maps if parameters.map else _draw_profiles)(figure, statics)


def _columns(table: Table, kind: str | None = None) -> tuple[Array, Array, Array]:
    """x and y in metres and the delay in milliseconds, of one kind of station or of all."""
    rows = slice(None) if kind is None else kinds_of(table) == kind
    y = table.numbers("y") if "y" in table else np.zeros(len(table))
    return table.numbers("x")[rows], y[rows], 1000 * table.numbers("delay", allow_empty=True)[rows]


def _draw_profiles(figure: "Figure", statics: dict[str, Table]) -> None:
    x, y, _ = _columns(next(iter(statics.values())))
    east, north = Headers(len(x), {"sx": x, "sy": y, "gx": x, "gy": y}).line_direction()
    panels = figure.subplots(2, sharex=True, sharey=True)
    for axes, kind in zip(panels, KINDS, strict=True):
        for number, (label, table) in enumerate(statics.items()):
            x, y, delays = _columns(table, kind)
            along = x * east + y * north
            order = np.argsort(along)
            (line,) = axes.plot(
                along[order], delays[order], "." if number else "-", lw=0.9, ms=4, label=label
            )
            _mark_doubts(axes, table.take(kinds_of(table) == kind), along, delays, line.get_color())
        axes.set_ylabel(f"{kind.capitalize()} delay (ms)")
        axes.grid(True)
    panels[-1].set_xlabel("Distance along the line (m)" if north else "x (m)")
    if len(statics) > 1:
        panels[0].legend(loc="upper right", ncols=len(statics))


def _mark_doubts(axes: "Axes", rows: Table, along: Array, delays: Array, color: Any) -> None:
    """Error bars, but for stations that have no traces, and a ring round each reversed station."""
    if "error" in rows:
        errors = 1000 * np.abs(rows.numbers("error", allow_empty=True)) * (rows.get("fold", 1) != 0)
        axes.vlines(along, delays - errors, delays + errors, colors=color, lw=0.7, alpha=0.6)
    if "polarity" in rows:
        turned = rows.numbers("polarity", allow_empty=True) < 0
        axes.plot(along[turned], delays[turned], "o", ms=9, mfc="none", mec="#d62728")


def _draw_maps(figure: "Figure", statics: dict[str, Table]) -> None:
    limit = max(np.nanmax(np.abs(_columns(table)[2]), initial=1e-3) for table in statics.values())
    panels = figure.subplots(len(statics), 2, sharex=True, sharey=True, squeeze=False)
    for row, (label, table) in zip(panels, statics.items(), strict=True):
        for axes, kind in zip(row, KINDS, strict=True):
            x, y, delays = _columns(table, kind)
            dots = axes.scatter(x, y, s=18, c=delays, cmap="coolwarm", vmin=-limit, vmax=limit)
            title = f"{label}: {kind}s" if len(statics) > 1 else f"{kind.capitalize()}s"
            axes.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.colorbar(dots, ax=panels, label="Delay (ms)", shrink=0.8)
