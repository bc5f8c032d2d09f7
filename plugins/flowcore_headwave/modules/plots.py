"""Pictures of a conversion's accuracy."""

import numpy as np

from flowcore import Context, DataError, Field, Parameters, Table, module
from flowcore.toolkit import Array
from flowcore_plot import PictureFile, picture

MOST_POINTS = 150

_LABELS = {
    "fold": "Fold",
    "amplitude": "Relative amplitude",
    "coherence": "Squared coherence",
    "phase_error": "Phase error (degrees)",
}


class PlotAccuracy(Parameters):
    path: PictureFile = Field(example="accuracy.png", description="The picture: .png, .jpg, .svg or .pdf.")


@module("headwave.plot_accuracy", scope="whole")
def plot_accuracy(tables: dict[str, Table], parameters: PlotAccuracy, context: Context) -> None:
    """Draw head-wave accuracy along the line and against frequency.

    Takes any of the `accuracy` and `spectrum` outputs of head-wave steps, as in
    input = ["section.accuracy", "section.spectrum"]. Along the line it draws the median at each midpoint.
    """
    for label, table in tables.items():
        if "phase_error" not in table:
            raise DataError(
                f"'{label}' is no head-wave accuracy. Give a step's `accuracy` or `spectrum` output."
            )
    spectra = {label: table for label, table in tables.items() if "frequency" in table}
    profiles = {label: table for label, table in tables.items() if label not in spectra}
    kinds = [kind for kind in ((profiles, "fold"), (spectra, "amplitude")) if kind[0]]
    with picture(parameters.path, context.title, (11, 7)) as figure:
        grid = figure.subplots(3, len(kinds), sharex="col", squeeze=False)
        for panels, (group, top) in zip(grid.T, kinds, strict=True):
            axis = "frequency" if group is spectra else _line_axis(next(iter(group.values())))
            for axes, name in zip(panels, (top, "coherence", "phase_error"), strict=True):
                for label, table in group.items():
                    x, y = table.numbers(axis), table.numbers(name, allow_empty=True)
                    axes.plot(*((x, y) if group is spectra else _medians(x, y)), label=label)
                axes.set_ylabel(_LABELS[name])
                axes.set_ylim(0, 1.02 if name == "coherence" else None)
                axes.grid()
            panels[2].set_ylim(0, min(panels[2].get_ylim()[1], 45))
            panels[2].set_xlabel("Frequency (Hz)" if group is spectra else f"Midpoint {axis[-1]} (m)")
            panels[2].secondary_yaxis("right", (np.radians, np.degrees)).set_ylabel(
                "Relative amplitude error"
            )
            if len(group) > 1:
                panels[0].legend()


def _line_axis(table: Table) -> str:
    """The coordinate along which the line runs furthest."""
    return max(("cmp_x", "cmp_y"), key=lambda name: np.ptp(table.numbers(name)) if len(table) else 0)


def _medians(x: Array, y: Array) -> tuple[list[float], list[float]]:
    """Medians of the known values, in runs of neighbouring positions."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    runs = np.array_split(np.argsort(x), np.clip(len(np.unique(x)), 1, MOST_POINTS)) if len(x) else []
    return [float(np.median(x[rows])) for rows in runs], [float(np.median(y[rows])) for rows in runs]
