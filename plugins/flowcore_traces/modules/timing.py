"""Modules that change the time axis."""

from typing import Any

import numpy as np

from flowcore import DataError, Field, Gather, Parameters, Traces, module
from flowcore.toolkit import MOST_SAMPLES, Span, ramp, samples_within

# Each batch grows by this factor in memory.
_MOST_REFINEMENT = 100


def _check_length(count: float, parameter: str) -> None:
    """Refuse traces of an absurd length before they are allocated."""
    if count > MOST_SAMPLES:
        raise DataError(
            f"That needs traces of {count:.3g} samples. Check `{parameter}`; times are in seconds."
        )


class Window(Parameters):
    times: Span = Field(description="The first and last time kept.", unit="s", example=[0.0, 0.3])
    taper: float = Field(0, ge=0, description="Length of a ramp at each end of the samples kept.", unit="s")
    pad: bool = Field(False, description="Add zeros where `times` reach beyond the traces.")


@module("traces.window", scope="traces")
def window(gather: Gather, parameters: Window) -> Gather:
    """Cut traces to a time window, or pad them to one.

    Samples keep their times: the start of the output is the time of the first sample kept.
    """
    time = gather.time
    kept = samples_within(parameters.times, time)
    samples = gather.samples[:, kept]
    if parameters.taper:
        rising = ramp(time.interval * np.arange(samples.shape[1]), parameters.taper)
        samples = samples * (rising * rising[::-1])
    first = kept.start
    if parameters.pad:
        wanted = samples_within(parameters.times, time, beyond=True)
        first = wanted.start
        _check_length(wanted.stop - first, "times")
        samples = np.pad(samples, [(0, 0), (kept.start - first, wanted.stop - kept.stop)])
    return gather.with_samples(samples, start=time.start + first * time.interval)


class Resample(Parameters):
    interval: float = Field(gt=0, description="The new sample interval.", unit="s", example=0.004)


def design_resampling(traces: Traces, parameters: Resample) -> Any:
    from flowcore_traces.resampling import resampling_matrix

    time = traces.time
    ratio = parameters.interval / time.interval
    if not 1 / _MOST_REFINEMENT <= ratio <= time.count:
        raise DataError(
            f"Traces of {time} cannot be resampled to {parameters.interval:g} s. Give an `interval` from "
            f"{time.interval / _MOST_REFINEMENT:g} to {time.interval * time.count:g} s."
        )
    _check_length(time.count / ratio, "interval")
    return resampling_matrix(time.count, ratio)


@module("traces.resample", scope="traces", prepare=design_resampling)
def resample(gather: Gather, parameters: Resample, prepared: Any) -> Gather:
    """Change the sample interval, with an anti-alias filter.

    Any ratio will do, and the start stays. Frequencies up to 0.8 of the lower Nyquist frequency are kept with
    zero phase; those above a new, lower one are over 80 dB down. Traces are taken as zero beyond their ends.
    """
    return gather.with_samples((prepared @ gather.samples.T).T, interval=parameters.interval)
