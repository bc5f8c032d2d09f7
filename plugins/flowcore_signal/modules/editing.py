"""Modules that take out what is wrong or unwanted in single traces."""

from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, Field, Gather, Parameters, Traces, module
from flowcore_signal.arrays import Array
from flowcore_signal.modules.choice import Choice
from flowcore_signal.modules.fields import ON_SAMPLE, Span, samples_in, samples_within
from flowcore_signal.tapers import ramp


class Mute(Parameters):
    velocity: float | None = Field(
        None, gt=0, description="The line is at delay + |offset| / velocity.", unit="m/s", example=2000
    )
    points: list[tuple[float, float]] | None = Field(
        None, min_length=1, description="Or the line joins these [offset, time] pairs, in m and s."
    )
    delay: float = Field(0, description="Time added to the line.", unit="s")
    region: Literal["above", "below"] = Field("above", description="What is zeroed; above is earlier.")
    taper: float | None = Field(
        None, ge=0, description="Length of the ramp on the side kept; by default 10 samples.", unit="s"
    )

    @model_validator(mode="after")
    def _has_one_line(self) -> Self:
        if self.velocity is not None and self.points is not None:
            raise ValueError("give `velocity` or `points`, not both")
        if self.velocity is None and self.points is None and "delay" not in self.model_fields_set:
            raise ValueError("say where to mute, with `velocity`, `points` or `delay`")
        if self.points and len(dict(self.points)) < len(self.points):
            raise ValueError("`points` has two times for one offset; keep one")
        return self

    def line(self, gather: Gather) -> Array:
        """The time of the mute on each trace."""
        if self.velocity is not None:
            return self.delay + np.abs(gather.headers["offset"]) / self.velocity
        if self.points is None:
            return np.full(len(gather), self.delay)
        offsets, times = np.transpose(sorted(self.points))
        signed = gather.headers["offset"]
        return self.delay + np.interp(signed if offsets[0] < 0 else np.abs(signed), offsets, times)


@module("traces.mute", scope="traces")
def mute(gather: Gather, parameters: Mute) -> Gather:
    """Zero the samples above or below a line in offset and time.

    The line comes from `velocity` or from `points`; with `delay` alone it is flat and needs no offsets.
    `points` hold for both sides of the source unless one has a negative offset, and the line is flat beyond
    the first and the last.
    """
    time = gather.time
    after = (time.times - parameters.line(gather)[:, None]) / time.interval
    kept = (after if parameters.region == "above" else -after).astype(np.float32)
    if parameters.taper == 0:
        return gather.with_samples(gather.samples * (kept >= -ON_SAMPLE))
    width = 10 if parameters.taper is None else parameters.taper / time.interval
    return gather.with_samples(gather.samples * ramp(kept, width))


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


@module("traces.debias", scope="traces")
def debias(gather: Gather, parameters: Debias) -> Gather:
    """Remove each trace's mean (DC bias) or linear trend.

    Do it before muting, since zeros count as samples.
    """
    measured = samples_within(parameters.times, gather.time)
    bias = gather.samples[:, measured].mean(axis=1, keepdims=True, dtype=np.float64)
    ticks = np.arange(gather.time.count) - (measured.start + measured.stop - 1) / 2
    if parameters.trend and ticks[measured].any():
        slopes = gather.samples[:, measured] @ ticks[measured] / np.sum(ticks[measured] ** 2)
        bias = bias + np.outer(slopes, ticks)
    return gather.with_samples(gather.samples - bias)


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
    from flowcore_signal import spikes

    half = 10 * parameters.width
    if parameters.window:
        half = max(samples_in(parameters.window / 2, gather.time), parameters.width)
    samples, count = spikes.despike(gather.samples, half, parameters.width, parameters.threshold)
    if count:
        context.warn("{count} samples were spikes, and have been replaced.", count)
    return gather.with_samples(samples)
