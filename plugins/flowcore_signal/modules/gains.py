"""Modules that scale amplitudes."""

from functools import partial
from typing import Literal

import numpy as np

from flowcore import Context, DataError, Field, Gather, Parameters, TimeAxis, Traces, module
from flowcore.toolkit import ON_SAMPLE, Array, Span, paired, samples_in, samples_within
from flowcore_signal import gain


class Agc(Parameters):
    window: float = Field(gt=0, description="Length of the sliding window.", unit="s", example=0.2)


def _half_window(parameters: Agc, time: TimeAxis, context: Context) -> int:
    half = samples_in(parameters.window / 2, time)
    if half == 0:
        raise DataError(
            f"A window of {parameters.window:g} s holds one sample at {time.interval:g} s. Lengthen `window`."
        )
    if half >= time.count:
        context.warn(
            f"The window of {parameters.window:g} s always covers the whole trace; is it in seconds?"
        )
    return half


@module("gain.agc", scope="traces", samples_only=True)
def agc(gather: Gather, parameters: Agc, context: Context) -> Gather:
    """Even out amplitudes in time: automatic gain control.

    Each sample is divided by the rms of a window centred on it. The window is cut short at the ends of the
    trace and at top and bottom mutes, and zeros stay zero. gain.remove_agc takes the gain off again.
    """
    return gather.with_samples(gain.agc(gather.samples, _half_window(parameters, gather.time, context)))


def _restored(original: Traces, half: int, samples: Array, rows: Array) -> Array:
    with np.errstate(over="ignore"):
        restored = gain.agc(original.read(rows).samples, half, restore=samples)
    if not np.isfinite(restored).all():
        raise DataError("The samples become too large to store. Give the traces that gain.agc has scaled.")
    return restored


@module("gain.remove_agc", scope="whole")
def remove_agc(traces: Traces, original: Traces, parameters: Agc, context: Context) -> Traces:
    """Take AGC off again, as after a filter that needed even amplitudes.

    `original` is what went into gain.agc, as in input = { traces = "filtered", original = "shots" }, and
    `window` must be the same as there. Each sample is multiplied by the rms that it was divided by. Traces
    are paired by their place, and must not have moved in time.
    """
    half = _half_window(parameters, traces.time, context)
    return paired(traces, original, context).transformed(partial(_restored, original.bare(), half))


class Balance(Parameters):
    measure: Literal["rms", "peak"] = Field("rms", description="The amplitude that is made 1.")
    times: Span | None = Field(None, description="Where to measure it; by default everywhere.", unit="s")


@module("gain.balance", scope="traces", samples_only=True)
def balance(gather: Gather, parameters: Balance, context: Context) -> Gather:
    """Normalise each trace to an rms or peak amplitude of 1.

    Top and bottom mutes do not count in the rms. A trace with only zeros within `times` is left as it is.
    """
    measured = gather.samples[:, samples_within(parameters.times, gather.time)]
    levels = gain.rms(measured) if parameters.measure == "rms" else np.abs(measured).max(axis=1)
    skipped = int(gather.samples[levels == 0].any(axis=1).sum())
    if skipped:
        context.warn("{count} traces hold only zeros within `times`, and were not scaled.", skipped)
    return gather.with_samples(gather.samples / np.where(levels > 0, levels, 1)[:, None])


class Divergence(Parameters):
    power: float = Field(2, ge=-10, le=10, description="The power of time; 1 for spreading alone.")
    rate: float = Field(0, description="A further exponential gain, for absorption.", unit="dB/s")


@module("gain.divergence", scope="traces", samples_only=True)
def divergence(gather: Gather, parameters: Divergence) -> Gather:
    """Make up for spherical divergence with a power of time.

    The gain is t ** power * 10 ** (rate * t / 20), with t in seconds since the shot. Samples at and before
    the shot become zero, unless `power` is 0. Negated parameters undo the gain.
    """
    times = gather.time.times
    with np.errstate(all="ignore"):
        spreading = np.where(times > ON_SAMPLE * gather.time.interval, times**parameters.power, 0)
        factors = (spreading if parameters.power else 1) * 10 ** (parameters.rate * times / 20)
        gained = gather.samples * factors.astype(np.float32)
    if not np.isfinite(gained).all():
        raise DataError("The gain makes samples too large to store. Lower `rate` or `power`.")
    return gather.with_samples(gained)
