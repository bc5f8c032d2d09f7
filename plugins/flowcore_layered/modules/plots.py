"""layered.plot_model and layered.plot_fit."""

from typing import TYPE_CHECKING

import numpy as np

import flowcore
from flowcore import Context, DataError, Field, Gather, Table
from flowcore.toolkit import Array
from flowcore_layered.earth import UNITS, layer_tops, table_layers
from flowcore_layered.modules import inputs
from flowcore_plot import PictureFile, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ERROR_UNITS = {f"{name}_error": unit for name, unit in UNITS.items()}
_WIDEST_BAND = 0.3  # of the values' own span, on either side
_MOST_WIGGLES = 32
FOUND = "#d1352b"


class Plot(flowcore.Parameters):
    path: PictureFile = Field(example="layers.png", description="The picture: .png, .jpg, .svg or .pdf.")


@flowcore.module("layered.plot_model", scope="whole", units={"models": UNITS | _ERROR_UNITS})
def plot_model(models: dict[str, Table], parameters: Plot, context: Context) -> None:
    """Draw layer models against depth, with their error bars.

    Label them as in input = { start = "guess", result = "inverted", truth = "earth" }. A model from
    layered.invert gets a band of two standard deviations either way, and a ring on each unresolved value.
    """
    stacks = {label: table_layers(table) for label, table in models.items()}
    if not stacks:
        raise DataError("There is no model to draw. Give one or more, by label.")
    bottom = 1.2 * max(layer_tops(layers)[-1] for layers in stacks.values()) or 100.0
    with picture(parameters.path, context.title, (10, 5.5)) as figure:
        panels = figure.subplots(1, 4, sharey=True)
        for column, (axes, name) in enumerate(zip(panels, list(UNITS)[1:], strict=True), 1):
            for index, (label, layers) in enumerate(stacks.items()):
                edges = np.append(layer_tops(layers), bottom)
                _profile(axes, models[label], name, layers[:, column], edges, label, index)
            axes.set(xlabel=f"{name} ({UNITS[name]})" if UNITS[name] else name, ylim=(bottom, 0))
            _frame_values(axes, np.concatenate([layers[:, column] for layers in stacks.values()]))
            axes.grid()
        panels[-1].set_xlim(0, 1.1 * panels[-1].get_xlim()[1])
        panels[0].set_ylabel("depth (m)")
        if len(models) > 1:
            panels[0].legend(loc="upper right")


def _frame_values(axes: "Axes", values: Array) -> None:
    """Let a wide error band run off the panel, so that it does not squeeze the values into a line."""
    margin = _WIDEST_BAND * max(np.ptp(values), 0.5 * values.max())
    if margin:
        left, right = axes.get_xlim()
        axes.set_xlim(max(left, values.min() - margin, 0), min(right, values.max() + margin))


def _profile(
    axes: "Axes", table: Table, name: str, values: Array, edges: Array, label: str, index: int
) -> None:
    depths = np.repeat(edges, 2)[1:-1]
    if f"{name}_error" not in table:
        colour = ("black", "tab:blue", "tab:green", "tab:orange")[index % 4]
        axes.plot(
            np.repeat(values, 2), depths, "--" if index else "-", color=colour, linewidth=1.2, label=label
        )
        return
    # The errors are those of the logarithm.
    relative = np.divide(table.numbers(f"{name}_error"), values, out=np.zeros(len(values)), where=values > 0)
    factor = np.exp(2 * np.clip(relative, 0, 5))
    axes.fill_betweenx(
        depths, np.repeat(values / factor, 2), np.repeat(values * factor, 2), color=FOUND, alpha=0.2, lw=0
    )
    axes.plot(np.repeat(values, 2), depths, color=FOUND, linewidth=2.2, label=label, zorder=1.5)
    doubtful = np.array([name in str(cell).split() for cell in table.get("unresolved", "")])
    axes.plot(
        values[doubtful], (edges[:-1] + edges[1:])[doubtful] / 2, "o", color=FOUND, markerfacecolor="white"
    )


@flowcore.module("layered.plot_fit", scope="whole")
def plot_fit(
    data: Gather | Table,
    predicted: Gather | Table,
    parameters: Plot,
    context: Context,
    history: Table | None = None,
) -> None:
    """Draw a shot or spectra beside what layered.invert predicts.

    Traces are overlaid, each scaled by the peak of the observed one, and their difference is drawn at the
    same scale. Spectra are plotted against their predictions. `history` adds the misfit at each step.
    """
    if type(data) is not type(predicted) or len(data) != len(predicted) or not len(data):
        raise DataError(
            f"{data} cannot be compared with {predicted}. As `predicted`, take the output of layered.invert "
            "that matches the data: traces, radial or spectra."
        )
    with picture(parameters.path, context.title, (11, 6)) as figure:
        panels = figure.subplots(1, 2) if history is None else figure.subplots(1, 3, width_ratios=[5, 3, 2])
        if isinstance(data, Gather) and isinstance(predicted, Gather):
            _traces(panels[0], panels[1], data, predicted)
        elif isinstance(data, Table) and isinstance(predicted, Table):
            _spectra(panels[0], panels[1], data, predicted)
        if history is not None:
            _history(panels[2], history)


def _traces(overlay: "Axes", difference: "Axes", data: Gather, predicted: Gather) -> None:
    if not data.time.matches(predicted.time):
        raise DataError(
            f"The data have {data.time}, but the prediction {predicted.time}. Give the traces that were "
            "inverted."
        )
    offsets = inputs.read_offsets(data.headers)
    rows = np.argsort(offsets, kind="stable")[:: -(-len(data) // _MOST_WIGGLES)]
    peaks = np.abs(data.samples[rows]).max(axis=1)
    gain = 1.1 * (np.ptp(offsets) / len(rows) or 1.0) / np.where(peaks > 0, peaks, np.inf)
    observed, modelled, times = data.samples[rows].T * gain, predicted.samples[rows].T * gain, data.time.times
    lines = overlay.plot(offsets[rows] + observed, times, color="black", linewidth=1.1)[:1]
    lines += overlay.plot(offsets[rows] + modelled, times, color=FOUND, linewidth=0.7)[:1]
    overlay.legend(lines, ["observed", "predicted"], loc="lower left")
    overlay.set(title="Fit", xlabel="offset (m)", ylabel="time (s)")
    overlay.margins(0.01, 0)
    overlay.invert_yaxis()
    difference.plot(offsets[rows] + observed - modelled, times, color="black", linewidth=0.6)
    difference.set(title="Residual", xlabel="offset (m)", xlim=overlay.get_xlim(), ylim=overlay.get_ylim())


def _spectra(amplitude: "Axes", phase: "Axes", data: Table, predicted: Table) -> None:
    modelled, frequency = inputs.read_spectra(predicted), data.numbers("omega") / (2 * np.pi)
    for component, observed in inputs.read_spectra(data).items():
        values, label = modelled.get(component, 0 * observed), ("radial", "vertical")[component]
        shown = (observed != 0) & (values != 0)
        levels = 20 * np.log10(np.abs([values[shown], observed[shown]]))
        amplitude.plot(*levels, ".", markersize=2, label=label)
        phase.plot(frequency[shown], np.angle(observed[shown] / values[shown], deg=True), ".", markersize=2)
    amplitude.set(title="Amplitude", xlabel="predicted (dB)", ylabel="observed (dB)")
    amplitude.legend(markerscale=4)
    phase.set(title="Residual phase", xlabel="frequency (Hz)", ylabel="degrees")


def _history(axes: "Axes", history: Table) -> None:
    for start in np.unique(history["start"]):
        steps = history.take(history["start"] == start)
        for index, stage in enumerate(np.unique(steps["stage"])):
            rows = np.flatnonzero(steps["stage"] == stage)
            axes.plot(
                rows - index, 100 * steps["misfit"][rows], ".-", color=f"C{index}", linewidth=1, markersize=3
            )
    axes.set(title="Misfit, by stage", xlabel="step", ylabel="% of the data", ylim=(0, None))
    axes.grid()
