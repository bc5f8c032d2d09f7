"""Modules that correlate traces. The time axis of their output is the lag."""

from functools import partial
from typing import TypeVar

import numpy as np

from flowcore import DataError, Field, Gather, Parameters, TimeAxis, Traces, module
from flowcore.toolkit import Array, Expression, Key, Span, header_values, samples_in, samples_within
from flowcore_signal.gain import energy
from flowcore_signal.modules.pairs import check_interval, single_trace

Correlated = TypeVar("Correlated", Gather, Traces)


class Correlate(Parameters):
    lags: Span | None = Field(None, description="The first and last lag kept; by default all.", unit="s")
    normalize: bool = Field(False, description="Divide by the traces' norms, so that a perfect match is 1.")


def _lag_axis(time: TimeAxis, reference: TimeAxis, lags: Span | None) -> tuple[int, TimeAxis]:
    """The first lag in samples, and the lags as times, in which the two start times count."""
    every = TimeAxis(time.start - reference.end, time.interval, time.count + reference.count - 1)
    kept = samples_within(lags, every, "lags")
    first = kept.start + 1 - reference.count
    start = time.start - reference.start + first * time.interval
    return first, TimeAxis(start, time.interval, kept.stop - kept.start)


def _unmuted(traces: Correlated) -> Correlated:
    """A mute is a span of times, and says nothing of lags."""
    return traces.with_headers(traces.headers.with_live_span()) if traces.headers.muted else traces


def _unit_norm(samples: Array) -> Array:
    norms = np.sqrt(energy(samples))
    return samples / np.where(norms > 0, norms, 1)[:, None]


def _correlation(samples: Array, references: Array, first: int, count: int, normalize: bool) -> Array:
    from flowcore_signal.convolution import correlate

    if normalize:
        samples, references = _unit_norm(samples), _unit_norm(references)
    with np.errstate(over="ignore", invalid="ignore"):
        products = correlate(samples, references, first, count)
    if not np.isfinite(products).all():
        raise DataError("The correlation is too large to store. Set normalize = true.")
    return products


@module("correlate.auto", scope="traces")
def autocorrelate(gather: Gather, parameters: Correlate) -> Gather:
    """Autocorrelate each trace.

    The output's time is the lag, and its samples are plain sums of products.
    """
    first, axis = _lag_axis(gather.time, gather.time, parameters.lags)
    samples = _correlation(gather.samples, gather.samples, first, axis.count, parameters.normalize)
    return _unmuted(gather).with_samples(samples, start=axis.start)


def _cross(reference: Traces, first: int, count: int, normalize: bool, samples: Array, rows: Array) -> Array:
    references = reference.read(rows if len(reference) > 1 else [0]).samples
    return _correlation(samples, references, first, count, normalize)


@module("correlate.cross", scope="whole")
def crosscorrelate(traces: Traces, reference: Traces, parameters: Correlate) -> Traces:
    """Cross-correlate traces with one reference, or each with its own.

    The output's time is the lag: positive where the trace is later than its reference, start times included.
    Its samples are plain sums of products. A trace whose reference is dead is dead.
    """
    if len(reference) not in (1, len(traces)):
        raise DataError(
            f"`reference` has {len(reference)} traces. Give it one, or one for each of {len(traces)}."
        )
    check_interval(traces.time, reference.time, "reference")
    first, axis = _lag_axis(traces.time, reference.time, parameters.lags)
    traces = traces.with_headers(dead=traces.headers["dead"] | reference.headers["dead"])
    correlation = partial(_cross, reference.bare(), first, axis.count, parameters.normalize)
    return _unmuted(traces.transformed(correlation, axis))


class Vibroseis(Parameters):
    pilot: Expression | None = Field(
        None, description="A condition that finds each record's own sweep trace.", example="channel == 1"
    )
    duration: float | None = Field(
        None,
        gt=0,
        description="The listening time; by default the record's length less that of the input `sweep`.",
        unit="s",
        example=0.2,
    )
    by: Key = Field("shot", description="The key of the records.")


def listening_samples(traces: Traces, parameters: Vibroseis, sweep: Traces | None = None) -> int:
    time = traces.time
    trace = None if sweep is None else single_trace(sweep, time, "sweep").samples[0]
    if parameters.duration:
        return min(samples_in(parameters.duration, time) + 1, time.count)
    count = 0 if trace is None else time.count - len(np.trim_zeros(trace, "b")) + 1
    if count < 2:
        raise DataError("The listening time cannot be told from the sweep's length. Give `duration`.")
    return count


@module("correlate.vibroseis", scope="gather", one_of=["pilot", "sweep"], prepare=listening_samples)
def vibroseis(gather: Gather, parameters: Vibroseis, prepared: int, sweep: Gather | None = None) -> Gather:
    """Correlate vibroseis records with their sweep.

    The sweep is the input `sweep` (one trace; see wavelet.make), or each record's `pilot` trace, which is
    then dropped. The result is divided by the sweep's energy: a copy of the sweep becomes a zero-phase
    wavelet of height 1, at the time of its delay.
    """
    from flowcore_signal.convolution import correlate

    if sweep is None:
        is_pilot = header_values(gather.headers, str(parameters.pilot)) != 0
        sweep, gather = gather.take(is_pilot), gather.take(~is_pilot)
        if len(sweep) != 1:
            raise DataError(f"{len(sweep)} traces meet '{parameters.pilot}'. Make `pilot` true for just one.")
        if not sweep.samples.any():
            raise DataError(
                "The pilot trace is dead or all zero. Drop this record, or give the input `sweep`."
            )
    samples = correlate(gather.samples, sweep.samples / energy(sweep.samples), 0, prepared)
    return _unmuted(gather).with_samples(samples, start=gather.time.start - sweep.time.start)
