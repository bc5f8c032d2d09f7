"""Modules that join traces with other traces, or with noise."""

from functools import partial
from typing import Literal

import numpy as np

from flowcore import Context, DataError, Field, Gather, Parameters, Traces, module
from flowcore_signal.arrays import Array
from flowcore_signal.gain import energy
from flowcore_signal.modules.fields import Corners, Key, check_corners
from flowcore_signal.modules.pairs import paired
from flowcore_signal.tapers import band


class Noise(Parameters):
    snr: float = Field(
        ge=-200, le=200, description="Mean power of the data over that of the noise.", unit="dB", example=10
    )
    corners: Corners | None = Field(
        None, description="The band of the noise, as in filter.bandpass; by default it is white.", unit="Hz"
    )
    per_trace: bool = Field(False, description="Give each trace that ratio, not the survey as a whole.")
    seed: int = Field(0, ge=0, description="The same seed gives the same noise.")


def _batch_energy(traces: Traces, batch: slice) -> Array:
    return energy(traces.read(batch).samples)


def _with_noise(levels: Array, seed: int, response: Array | None, samples: Array, rows: Array) -> Array:
    from flowcore_signal.noise import gaussian_noise

    return samples + levels[rows, None] * gaussian_noise(rows, samples.shape[1], seed, response)


@module("noise.add", scope="whole")
def add_noise(traces: Traces, parameters: Noise, context: Context) -> Traces:
    """Add seeded Gaussian noise, white or in a band.

    Power is the mean square over all samples of the live traces; dead ones get no noise. A trace's noise
    depends only on the seed and the trace's place in the input.
    """
    time, live = traces.time, ~traces.headers["dead"]
    response = None
    if parameters.corners:
        check_corners(parameters.corners, time, context)
        length = 2 ** max(time.count.bit_length(), 8)
        response = band(np.fft.rfftfreq(length, time.interval), parameters.corners)
        if not response.any():
            raise DataError(f"The band is too narrow for traces of {time}. Widen `corners`.")
    energies = context.map(partial(_batch_energy, traces.bare()), traces.batches())
    power = np.concatenate(list(energies)) / time.count
    if not power.any():
        raise DataError("The traces are all zero, so `snr` sets no level. Add the noise after the signal.")
    if not parameters.per_trace:
        power = live * power[live].mean()
    levels = np.sqrt(power) * 10 ** (-parameters.snr / 20)
    context.report("noise rms", float(np.sqrt(np.mean(levels[live] ** 2))))
    return traces.transformed(partial(_with_noise, levels.astype(np.float32), parameters.seed, response))


@module("traces.merge", scope="whole")
def merge(traces: dict[str, Traces], context: Context) -> Traces:
    """Join data sets, one after another.

    Name them as in input = ["first", "second"]. They need one time axis. No sample is moved.
    """
    parts = list(traces.values())
    merged = Traces.concatenate(parts)
    lacking = [name for name in merged.headers if not all(name in part.headers for part in parts)]
    if lacking:
        context.warn(f"Some inputs lack these headers, which are 0 for their traces: {', '.join(lacking)}.")
    return merged


class Subtract(Parameters):
    factor: float = Field(1, ge=-1e20, le=1e20, description="Scales `minus` first; -1 adds the two.")


def _less(minus: Traces, factor: float, samples: Array, rows: Array) -> Array:
    return samples - factor * minus.read(rows).samples


@module("traces.subtract", scope="whole")
def subtract(traces: Traces, minus: Traces, parameters: Subtract, context: Context) -> Traces:
    """Subtract one data set from another, or add them.

    Name them as in input = { traces = "raw", minus = "filtered" }. Traces are paired by their place, and keep
    the headers of the first input. A trace that is dead in either is dead.
    """
    first = paired(traces, minus, context)
    second = minus.with_headers(dead=first.headers["dead"]).bare()
    return first.transformed(partial(_less, second, parameters.factor))


class Stack(Parameters):
    by: Key = Field(
        ["source", "receiver"], description='What the traces of one stack share: headers, or "all".'
    )
    method: Literal["mean", "median", "sum"] = Field("mean", description="How live traces are combined.")


@module("traces.stack", scope="gather")
def stack(gather: Gather, parameters: Stack) -> Gather:
    """Stack repeated shots (vertical stack), or any traces with one key.

    By default, traces with the same source and receiver positions become one; for repeats of one shot with no
    geometry, use by = "channel". A stack has the headers of its first live trace, and `fold`, the number of
    live traces in it. The median rejects a burst of noise in one of three or more repeats.
    """
    live = gather.take(gather.live)
    if not len(live):
        return gather.take([0]).with_headers(fold=0)
    combine = getattr(np, parameters.method)
    stacked = combine(live.samples.astype(np.float64), axis=0)
    return live.take([0]).with_samples(stacked).with_headers(fold=len(live))
