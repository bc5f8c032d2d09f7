"""Modules that make wavelets, look into them, and convolve with them."""

import math
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, field_validator, model_validator

from flowcore import Context, DataError, Field, Gather, Parameters, Table, Traces, module
from flowcore.toolkit import MOST_SAMPLES, ON_SAMPLE, Array, ramp
from flowcore_signal.modules.pairs import single_trace
from flowcore_signal.shifting import shift_traces
from flowcore_signal.wavelets import linear_sweep, ricker

# Finding n zeros takes a time that grows as n cubed; this allows one wavelet of 1,000 samples.
_MOST_ROOT_WORK = 1000**3

# A Ricker wavelet is below 1e-8 this many periods from its centre, and holds little beyond 2.5 times `peak`.
_RICKER_PERIODS = 1.5
_RICKER_BAND = 2.5


class Wavelet(Parameters):
    interval: float = Field(gt=0, description="The sample interval.", unit="s", example=0.002)
    peak: float | None = Field(
        None, gt=0, description="A Ricker wavelet of this peak.", unit="Hz", example=25
    )
    sweep: tuple[NonNegativeFloat, NonNegativeFloat] | None = Field(
        None, description="Or a linear sweep, from the first frequency to the second.", unit="Hz"
    )
    coefficients: list[float] | None = Field(
        None, min_length=1, description="Or these samples; [1] is a spike."
    )
    duration: float | None = Field(None, gt=0, description="The sweep's length.", unit="s")
    taper: float | None = Field(
        None, ge=0, description="The ramp at each end of the sweep; by default a tenth of it.", unit="s"
    )
    delay: float = Field(
        0, description="The time of a Ricker's centre, or else of the first sample.", unit="s"
    )

    @model_validator(mode="after")
    def _is_one_wavelet(self) -> Self:
        if [self.peak, self.sweep, self.coefficients].count(None) != 2:
            raise ValueError("give one of `peak`, `sweep` and `coefficients`")
        if (self.sweep is None) != (self.duration is None) or (self.taper and not self.sweep):
            raise ValueError("a `sweep` needs a `duration`, and only a sweep takes `duration` or `taper`")
        highest = _RICKER_BAND * self.peak if self.peak else max(self.sweep or [0])
        if highest * self.interval > 0.5:
            raise ValueError(
                f"the wavelet reaches {highest:g} Hz; keep `interval` within {0.5 / highest:g} s"
            )
        length = 2 * _RICKER_PERIODS / self.peak if self.peak else self.duration or 0
        if length / self.interval > MOST_SAMPLES:
            raise ValueError(f"a wavelet of {length:g} s has too many samples; lengthen `interval`")
        return self


@module("wavelet.make", scope="whole")
def make(parameters: Wavelet) -> Gather:
    """Make a Ricker wavelet, a vibroseis sweep or a trace of given samples.

    The trace is just long enough to hold it; traces.window pads it.
    """
    interval, start = parameters.interval, parameters.delay
    if parameters.peak:
        half = math.ceil(_RICKER_PERIODS / parameters.peak / interval)
        samples = ricker(interval * np.arange(-half, half + 1), parameters.peak)
        start -= half * interval
    elif parameters.sweep and parameters.duration:
        times = interval * np.arange(round(parameters.duration / interval) + 1)
        rising = ramp(times, parameters.duration / 10 if parameters.taper is None else parameters.taper)
        samples = linear_sweep(times, *parameters.sweep, parameters.duration) * rising * rising[::-1]
    else:
        samples = np.array(parameters.coefficients)
    return Gather(samples, interval=interval, start=start, headers={"record": 1, "channel": 1})


@module("wavelet.zeros", scope="whole")
def zeros(traces: Traces, context: Context) -> Table:
    """Find the zeros of a wavelet's or filter's Z-transform.

    Z is the delay by one sample, so a minimum-phase wavelet has every zero outside the unit circle.
    Negligible samples at the ends are left out. Columns: trace, real, imaginary, radius, and frequency (Hz),
    near which the zero dents the spectrum. Meant for a few short traces.
    """
    from flowcore_signal import ztransform

    wavelets, work = {}, 0
    for row in range(len(traces)):
        samples = traces.read([row]).samples[0]
        if samples.any():
            wavelets[row + 1] = ztransform.trimmed(samples)
            work += max(len(wavelets[row + 1]), 100) ** 3
        if work > _MOST_ROOT_WORK:
            raise DataError(
                "There are too many zeros to find. Cut out a wavelet with traces.select and .window."
            )
    if not wavelets:
        raise DataError("The traces are all dead or zero. Select one that holds a wavelet.")
    found = [ztransform.zeros(wavelet) for wavelet in wavelets.values()]
    roots = np.concatenate(found)
    context.report("zeros inside the unit circle", int((np.abs(roots) < 1 - 1e-6).sum()))
    columns = {
        "trace": np.repeat(list(wavelets), [len(each) for each in found]),
        "real": roots.real,
        "imaginary": roots.imag,
        "radius": np.abs(roots),
        "frequency": np.abs(np.angle(roots)) / np.pi * traces.time.nyquist,
    }
    return Table(columns, {"frequency": "Hz"})


@module(
    "wavelet.minimum_phase",
    scope="traces",
    source="Claerbout, Fundamentals of Geophysical Data Processing (1976), chapter 3",
)
def minimum_phase(gather: Gather) -> Gather:
    """Turn each trace into its minimum-phase equivalent.

    That has the same amplitude spectrum, with its energy as early as can be. It starts at time zero with a
    positive sample. Amplitudes more than 120 dB below the spectrum's peak are raised to that level.
    """
    from flowcore_signal import ztransform

    samples = [ztransform.minimum_phase(trace) for trace in gather.samples]
    return gather.with_samples(samples, start=0).with_live_span()


class Convolve(Parameters):
    coefficients: list[float] | None = Field(
        None, min_length=1, description="Of rising powers of Z, the delay by one sample.", example=[1, -0.5]
    )
    first_power: int = Field(
        0, ge=-(10**9), le=10**9, description="The power of the first coefficient; negative ones advance."
    )
    denominator: list[float] = Field(
        [1], min_length=1, max_length=1000, description="A polynomial to divide by (feedback), from Z^0 up."
    )

    @field_validator("denominator")
    @classmethod
    def _is_stable(cls, denominator: list[float]) -> list[float]:
        if denominator[0] == 0 or (np.abs(np.roots(denominator)) > 1 + 1e-6).any():
            raise ValueError("it has a zero inside the unit circle, so is unstable; make it minimum-phase")
        return denominator


def design_filter(traces: Traces, parameters: Convolve, wavelet: Traces | None = None) -> tuple[Array, int]:
    """The kernel, and the lag of its first sample."""
    if wavelet is None:
        return np.array(parameters.coefficients), parameters.first_power
    kernel = single_trace(wavelet, traces.time, "wavelet").samples
    lag = parameters.first_power + wavelet.time.start / traces.time.interval
    if abs(lag - round(lag)) <= ON_SAMPLE:
        return kernel, round(lag)
    # Samples that fall between the traces' are interpolated, with room for the ringing.
    room = 32
    return shift_traces(np.pad(kernel, [(0, 0), (room, room)]), lag - round(lag)), round(lag) - room


@module("filter.convolve", scope="traces", one_of=["coefficients", "wavelet"], prepare=design_filter)
def convolve(
    gather: Gather, parameters: Convolve, prepared: tuple[Array, int], wavelet: Traces | None = None
) -> Gather:
    """Convolve with a wavelet, or a filter given by its Z-transform.

    coefficients = [1, -2, 1] with first_power = -1 is 1/Z - 2 + Z, the centred second difference. A `wavelet`
    is one trace, whose time zero is the filter's. The result is a plain sum, not scaled by the interval. The
    time axis stays and nothing wraps around; to keep the tails, pad first with traces.window. A filter
    that delays the traces delays their mutes too.
    """
    from flowcore_signal import convolution

    kernel, first_lag = prepared
    samples, count = gather.samples, gather.time.count
    if parameters.denominator != [1]:
        from scipy.signal import lfilter

        # The feedback rings on after the last sample, and negative powers bring that back into view.
        advance = min(max(-first_lag, 0), kernel.size + count)
        samples = lfilter([1], parameters.denominator, np.pad(samples, [(0, 0), (0, advance)]))
    filtered = gather.with_samples(convolution.convolve(samples, kernel, first_lag, count))
    if not gather.headers.muted:
        return filtered
    early, late = (lag * gather.time.interval for lag in _mute_lags(kernel.ravel(), first_lag))
    first, last = gather.headers.live_span()
    return filtered.with_live_span(first + early, last + late)


def _mute_lags(kernel: Array, first_lag: int) -> tuple[int, int]:
    """How far the start and the end of a live span move: not at all for a filter that peaks at lag zero."""
    sizes = np.abs(kernel)
    lags = first_lag + np.flatnonzero(sizes >= 0.01 * sizes.max())
    nearest, peak = int(np.clip(0, lags[0], lags[-1])), first_lag + int(sizes.argmax())
    return min(nearest, peak), max(nearest, peak)
