"""Modules that take out what is wrong or unwanted in single traces."""

from functools import partial

import numpy as np

from flowcore import Context, Field, Gather, Parameters, Traces, module
from flowcore.toolkit import Array, Span, samples_in, samples_within
from flowcore_traces.modules.choice import Choice


def _scale_rows(factors: Array, samples: Array, rows: Array) -> Array:
    return samples * factors[rows, None]


def _chosen(traces: Traces, choice: Choice, context: Context) -> Array:
    chosen = choice.mask(traces.headers)
    if not chosen.any():
        context.warn(choice.none_chosen(traces.headers))
    context.report("traces changed", int(chosen.sum()))
    return chosen


@module("traces.kill", scope="whole")
def kill(traces: Traces, parameters: Choice, context: Context) -> Traces:
    """Zero chosen traces and mark them dead.

    They are chosen as in traces.select, and keep their place and their headers.
    """
    dead = traces.headers["dead"] | _chosen(traces, parameters, context)
    return traces.with_headers(dead=dead).transformed(partial(_scale_rows, ~dead))


@module("traces.polarity", scope="whole")
def polarity(traces: Traces, parameters: Choice, context: Context) -> Traces:
    """Reverse the polarity of chosen traces.

    They are chosen as in traces.select; where = "true" reverses all.
    """
    signs = np.where(_chosen(traces, parameters, context), -1, 1).astype(np.int8)
    return traces.transformed(partial(_scale_rows, signs))


class Debias(Parameters):
    trend: bool = Field(False, description="Remove the best straight line, not only the mean.")
    times: Span | None = Field(None, description="Where to measure it; by default everywhere.", unit="s")


@module("traces.debias", scope="traces", samples_only=True)
def debias(gather: Gather, parameters: Debias) -> Gather:
    """Remove each trace's mean (DC bias) or linear trend.

    Muted samples do not count.
    """
    measured = samples_within(parameters.times, gather.time)
    kept, samples = gather.live_mask()[:, measured], gather.samples[:, measured]
    counts = np.maximum(kept.sum(axis=1, keepdims=True), 1)
    bias = samples.sum(axis=1, keepdims=True, dtype=np.float64) / counts
    if parameters.trend:
        numbers = np.arange(gather.time.count)
        ticks = numbers - np.sum(kept * numbers[measured], axis=1, keepdims=True) / counts
        within = ticks[:, measured] * kept
        spread = np.sum(within**2, axis=1, keepdims=True)
        bias = bias + ticks * np.sum(samples * within, axis=1, keepdims=True) / np.where(spread, spread, 1)
    return gather.with_samples(np.where(gather.live_mask(), gather.samples - bias, 0))


class Despike(Parameters):
    threshold: float = Field(4, gt=1, description="How many times its surroundings a spike exceeds.")
    width: int = Field(2, gt=0, le=100, description="The most samples that a spike covers.")
    window: float | None = Field(
        None, gt=0, description="Length of the surroundings; by default 20 times `width` samples.", unit="s"
    )


@module("traces.despike", scope="traces")
def despike(gather: Gather, parameters: Despike, context: Context) -> Gather:
    """Replace spikes by interpolating between their neighbours.

    A sample is compared with the largest magnitude in the window about it, once the `width` largest are set
    aside. So a sudden arrival is safe, because its own later samples are as strong as its first.
    """
    from flowcore_traces import spikes

    half = 10 * parameters.width
    if parameters.window:
        half = max(samples_in(parameters.window / 2, gather.time), parameters.width)
    samples, count = spikes.despike(gather.samples, half, parameters.width, parameters.threshold)
    if count:
        context.warn("{count} samples were spikes, and have been replaced.", count)
    return gather.with_samples(samples)
