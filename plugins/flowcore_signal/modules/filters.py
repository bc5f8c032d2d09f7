"""Modules that filter each trace by itself."""

from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Gather, Parameters, Traces, module
from flowcore.toolkit import Array, Corners, band, check_corners, check_seconds, ramp
from flowcore_signal.zero_phase import Filter, zero_phase_filter


class Bandpass(Parameters):
    corners: Corners = Field(
        description="Where the response leaves 0, reaches 1, leaves 1 and reaches 0.",
        unit="Hz",
        example=[10, 20, 80, 110],
    )


def design_bandpass(traces: Traces, parameters: Bandpass, context: Context) -> Filter:
    time = traces.time
    check_corners(parameters.corners, time, context)
    return zero_phase_filter(partial(band, corners=parameters.corners), time.interval, time.count)


@module("filter.bandpass", scope="traces", prepare=design_bandpass, samples_only=True)
def bandpass(gather: Gather, parameters: Bandpass, prepared: Filter) -> Gather:
    """Keep a band of frequencies, with zero phase.

    The flanks are squared sines. For a low-pass filter make the first two corners 0; for a high-pass filter
    put the last two at the Nyquist frequency. Traces are taken as zero beyond their ends, so nothing wraps
    around; remove a large constant first, with traces.debias.
    """
    return gather.with_samples(prepared(gather.samples))


class TimeVariant(Parameters):
    times: list[float] = Field(
        min_length=2,
        max_length=50,
        description="The rising times at which the bands hold.",
        unit="s",
        example=[0.1, 0.3],
    )
    corners: list[Corners] = Field(
        description="The band at each time, as in filter.bandpass.",
        unit="Hz",
        example=[[10, 20, 80, 110], [5, 10, 40, 60]],
    )

    @model_validator(mode="after")
    def _has_a_band_for_each_time(self) -> Self:
        if len(self.times) != len(self.corners):
            raise ValueError("give one list of four `corners` for each of `times`")
        if sorted(set(self.times)) != self.times:
            raise ValueError("give `times` in rising order, and each once")
        return self


def design_bands(traces: Traces, parameters: TimeVariant, context: Context) -> list[tuple[Filter, Array]]:
    """The filter of each band that is in use, and its weight at each sample."""
    time, times = traces.time, np.clip(parameters.times, -1e30, 1e30)
    check_seconds(times, time.end, "`times`")
    if times[0] >= time.end or times[-1] <= time.start:
        context.warn(f"All `times` lie outside the traces, which have {time}, so one band holds throughout.")
    designs = []
    for corners, own in zip(parameters.corners, np.eye(len(times)), strict=True):
        check_corners(corners, time, context)
        weights = np.interp(time.times, times, own).astype(np.float32)
        if weights.any():
            designs.append(
                (zero_phase_filter(partial(band, corners=corners), time.interval, time.count), weights)
            )
    return designs


@module("filter.time_variant", scope="traces", prepare=design_bands, samples_only=True)
def time_variant(gather: Gather, parameters: TimeVariant, prepared: list[tuple[Filter, Array]]) -> Gather:
    """Keep a band of frequencies that changes with time.

    The trace is filtered with each band, with zero phase. Between two `times` the result passes linearly from
    one to the next; the first and the last band hold beyond them. To hold a band for a while, give it twice.
    """
    return gather.with_samples(sum(weights * keep(gather.samples) for keep, weights in prepared))


class Notch(Parameters):
    frequency: float = Field(gt=0, description="The frequency to remove.", unit="Hz", example=50)
    harmonics: int = Field(1, gt=0, le=200, description="How many multiples to remove, itself included.")
    bandwidth: float = Field(2, gt=0, description="The filter's width at half amplitude.", unit="Hz")
    method: Literal["filter", "fit"] = Field(
        "filter", description="A zero-phase filter; or subtract the sines that fit each trace best."
    )


def _project(basis: Array, samples: Array) -> Array:
    return samples @ basis @ basis.T


def design_notch(traces: Traces, parameters: Notch, context: Context) -> Filter:
    """The filter that passes what is to be removed."""
    time = traces.time
    tones = parameters.frequency * np.arange(1, parameters.harmonics + 1)
    tones = tones[tones < time.nyquist]
    if not len(tones):
        raise DataError(f"The traces hold nothing from {time.nyquist:g} Hz up. Lower `frequency`.")
    if parameters.method == "fit":
        if 4 * len(tones) > time.count:
            raise DataError(f"Traces of {time} are too short to fit {len(tones)} sines. Lower `harmonics`.")
        angles = 2 * np.pi * np.outer(time.times, tones)
        return partial(_project, np.linalg.qr(np.hstack([np.cos(angles), np.sin(angles)]))[0])
    if parameters.bandwidth * time.count * time.interval < 2:
        context.warn(
            'The traces are too short for so narrow a notch. Raise `bandwidth`, or use method = "fit".'
        )

    def removed(frequencies: Array) -> Array:
        distances = np.abs(frequencies[:, None] - tones).min(axis=1)
        return 1 - ramp(distances, parameters.bandwidth)

    return zero_phase_filter(removed, time.interval, time.count)


@module("filter.notch", scope="traces", prepare=design_notch, samples_only=True)
def notch(gather: Gather, parameters: Notch, prepared: Filter) -> Gather:
    """Remove one frequency and its harmonics, such as mains hum.

    The filter leaves some hum within 1 / bandwidth seconds of a trace's ends. The fit does not, and so suits
    short records, but it needs a steady hum of just that frequency.
    """
    return gather.with_samples(gather.samples - prepared(gather.samples))
