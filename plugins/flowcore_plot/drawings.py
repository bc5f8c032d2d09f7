"""Reading and scaling the traces that a panel shows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowcore import DataError, Gather, TimeAxis, Traces
from flowcore.toolkit import Array
from flowcore_plot.amplitudes import clip_level, normalised
from flowcore_plot.selection import TRACE_NUMBER, Panel


@dataclass(frozen=True)
class Drawing:
    """The traces that a panel shows, and where they stand on the horizontal axis."""

    panel: Panel
    gather: Gather
    positions: Array


def load_drawing(
    traces: Traces, panel: Panel, across: str, most: int, times: tuple[float, float] | None
) -> Drawing:
    """Read at most `most` of a panel's traces, at even steps across it."""
    if across == TRACE_NUMBER and across not in traces.headers:
        positions = np.arange(1.0, len(panel.rows) + 1)
    else:
        positions = traces.headers.take(panel.rows)[across]
    if positions.dtype.kind not in "biuf" or not np.isfinite(positions).all():
        raise DataError(f"The header '{across}' is not a number on every trace. Set `x` to another.")
    step = max(1, math.ceil(len(positions) / most))
    kept = np.argsort(positions, kind="stable")[(step - 1) // 2 :: step]
    gather = traces.read(panel.rows[kept])
    window = _window(traces.time, times)
    samples = np.nan_to_num(gather.samples[:, window], nan=0, posinf=0, neginf=0)
    start = traces.time.times[window][0]
    return Drawing(panel, gather.with_samples(samples, start=start), positions[kept].astype(float))


def _window(time: TimeAxis, times: tuple[float, float] | None) -> slice:
    if times is None:
        return slice(None)
    if times[0] > time.end or times[1] < time.start:
        raise DataError(
            f"times = {list(times)} lies outside the traces, which run from {time.start:g} to "
            f"{time.end:g} s. Give times in seconds."
        )
    first, last = ((moment - time.start) / time.interval for moment in times)
    return slice(max(0, math.floor(first)), math.ceil(last) + 1)


def rescaled(drawings: list[Drawing], scale: str, clip: float) -> list[Drawing]:
    """The drawings with each "trace" or each "panel" on its own scale; "shared" changes nothing."""
    if scale == "shared":
        return drawings
    scaled = []
    for drawing in drawings:
        samples = drawing.gather.samples
        samples = normalised(samples) if scale == "trace" else samples / clip_level([samples], clip)
        scaled.append(replace(drawing, gather=drawing.gather.with_samples(samples)))
    return scaled


def group_by_label(drawings: Sequence[Drawing]) -> Mapping[str, list[Drawing]]:
    labels = dict.fromkeys(drawing.panel.label for drawing in drawings)
    return {label: [drawing for drawing in drawings if drawing.panel.label == label] for label in labels}


def time_span(drawings: Sequence[Drawing]) -> tuple[float, float]:
    axes = [drawing.gather.time for drawing in drawings]
    return min(time.start - time.interval / 2 for time in axes), max(
        time.end + time.interval / 2 for time in axes
    )
