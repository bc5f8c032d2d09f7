"""A picture of the stacks of each shot and each receiver."""

from functools import partial

import numpy as np

from flowcore import Context, DataError, Field, Gather, Parameters, Traces, module
from flowcore.toolkit import Array, Span, samples_within
from flowcore_plot import PictureFile, draw_gather, picture
from flowcore_statics.modules.stations import KINDS, Kind, stations_of

_MOST_ROWS = 4
_MOST_VALUES = 10**8


class PlotStacks(Parameters):
    path: PictureFile = Field(
        example="station_stacks.png", description="The picture: .png, .jpg, .svg or .pdf."
    )
    times: Span | None = Field(None, unit="s", description="First and last time to draw; by default all.")


@module("statics.plot_stacks", scope="whole", needs=["source_x", "receiver_x"], components="one")
def plot_stacks(traces: dict[str, Traces], parameters: PlotStacks, context: Context) -> None:
    """Draw the stack of each source's and each receiver's traces.

    Give traces after moveout correction. A static shows as a step in the reflections at its station, a cycle
    skip as a step of a whole period, and a reversed station as a stripe of the opposite colour. Each trace
    counts alike, however loud. Several inputs are drawn one below another:
    input = { before = "flattened", after = "residual" }.

    Stations stand at their distance along the line; those of a 3-D survey are counted instead.
    """
    if len(traces) > _MOST_ROWS:
        raise DataError(f"Give up to {_MOST_ROWS} sets of traces.")
    stacks = {
        (label, kind): _station_stacks(given, kind, samples_within(parameters.times, given.time), context)
        for label, given in traces.items()
        for kind in KINDS
    }
    with picture(parameters.path, context.title, (12, 1 + 3.6 * len(traces))) as figure:
        panels = figure.subplots(len(traces), len(KINDS), sharey=True, squeeze=False)
        for axes, ((label, kind), (gather, along)) in zip(panels.flat, stacks.items(), strict=True):
            draw_gather(axes, gather, along)
            axes.set_title(f"{label}: {kind} stacks" if len(traces) > 1 else f"{kind.capitalize()} stacks")
            axes.set_xlabel(kind.capitalize() if along is None else "Distance along the line (m)")


def _station_stacks(
    traces: Traces, kind: Kind, window: slice, context: Context
) -> tuple[Gather, Array | None]:
    """A trace for each station, and their distances (m) along the line if they stand on one."""
    if not len(traces):
        raise DataError("One of the inputs has no traces. Check what the earlier steps select.")
    stations, time = stations_of(traces.headers, kind), traces.time
    shape = len(stations.x), window.stop - window.start
    if shape[0] * shape[1] > _MOST_VALUES:
        raise DataError(
            f"There are {shape[0]:,} {kind} stations. Keep fewer with traces.select, or narrow `times`."
        )
    sums, folds = np.zeros((2, *shape), np.float32)
    batches = traces.batches()
    for batch, (samples, live) in zip(
        batches, context.map(partial(_balanced, traces.bare(), window), batches), strict=True
    ):
        np.add.at(sums, stations.of_trace[batch], samples)
        np.add.at(folds, stations.of_trace[batch], live.astype(np.float32))
    stacks = sums / np.maximum(folds, 1)
    east, north = traces.headers.line_direction()
    along, across = stations.x * east + stations.y * north, stations.y * east - stations.x * north
    order = np.argsort(along) if (on_a_line := np.ptp(across) <= np.ptp(along) / 4) else np.arange(len(along))
    gather = Gather(stacks[order], interval=time.interval, start=float(time.times[window.start]))
    return gather, along[order] if on_a_line else None


def _balanced(traces: Traces, window: slice, batch: slice) -> tuple[Array, Array]:
    gather = traces.read(batch)
    samples, live = (
        np.nan_to_num(gather.samples[:, window], posinf=0, neginf=0).astype(float),
        gather.live_mask()[:, window],
    )
    rms = np.sqrt(np.sum(samples**2, axis=1) / np.maximum(live.sum(axis=1), 1))
    return (samples / np.maximum(rms, 1e-300)[:, None]).astype(np.float32), live
