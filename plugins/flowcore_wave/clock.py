"""The steps of a propagation, and the passage of traces between true time and stepped time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from flowcore import TimeAxis
from flowcore.toolkit import Array
from flowcore_dispersion import ftdt, highest_frequency, itdt, time_stretch
from flowcore_wave.resampling import CLEAN_BAND, interpolation, resampling
from flowcore_wave.wavelet import Wavelet

# Traces keep frequencies up to this many times the wavelet's band.
_HEADROOM = 1.15

# The last part of a record, past the end of the traces, fades out over so many periods.
_TAPER_PERIODS = 1.5


@dataclass(frozen=True)
class Clock:
    """Steps from before the `wavelet` to a little past the end of the `traces`.

    If `corrected`, what goes in passes through the forward time-dispersion transform, and what comes out
    through the inverse. Their time zero is the wavelet's centre, which they then leave in place.
    """

    wavelet: Wavelet
    traces: TimeAxis
    step: float
    order: int
    corrected: bool

    def _stretches(self, frequency: float) -> Array:
        """Arrival time when stepped over true arrival time, from 0 Hz up to this true frequency."""
        top = min(frequency, 0.95 * highest_frequency(step=self.step, order=self.order))
        return time_stretch(np.linspace(0, top, 32), step=self.step, order=self.order)

    def _stride(self, frequency: float, share: float) -> int:
        """The steps between samples that put this true frequency at this share of the Nyquist frequency."""
        stepped = frequency * np.mean(1 / self._stretches(frequency))
        return max(1, int(share / (2 * max(frequency, stepped) * self.step)))

    @cached_property
    def record_stride(self) -> int:
        """The steps between the samples that are recorded and transformed."""
        return self._stride(_HEADROOM * self.wavelet.band, CLEAN_BAND)

    @cached_property
    def snapshot_stride(self) -> int:
        """The steps between snapshots, such that the sum of two fields' product is not aliased."""
        return self._stride(self.wavelet.band, 0.9)

    @cached_property
    def steps(self) -> TimeAxis:
        """The time of each step."""
        wavelet = self.wavelet
        # Order 4 makes high frequencies late, and the steps must go on until they have arrived.
        lateness = min(2, self._stretches(_HEADROOM * wavelet.band).max())
        before = lateness * (wavelet.centre - wavelet.start) + 0.25 / wavelet.frequency
        after = lateness * max(self.traces.end - wavelet.centre, 0)
        # The transform also smears each sample over the width of an Airy function.
        after += 4 * (after * self.step**2 / 8) ** (1 / 3) + (0.5 + _TAPER_PERIODS) / wavelet.frequency
        return TimeAxis(wavelet.centre - before, self.step, math.ceil((before + after) / self.step))

    @property
    def records(self) -> TimeAxis:
        """The time of each recorded sample."""
        stride = self.record_stride
        return TimeAxis(self.steps.start, stride * self.step, math.ceil(self.steps.count / stride))

    def slots(self, stride: int) -> Array:
        """For each step, its number among those `stride` apart, or -1."""
        numbers, remainders = np.divmod(np.arange(self.steps.count), stride)
        return np.where(remainders, -1, numbers)

    @property
    def _transform(self) -> dict[str, Any]:
        start = self.records.start - self.wavelet.centre
        return {"interval": self.records.interval, "start": start, "step": self.step, "order": self.order}

    @cached_property
    def source(self) -> Array:
        """The wavelet as it is injected: (steps, 1)."""
        wavelet = self.wavelet
        axis = TimeAxis(wavelet.start, wavelet.interval, len(wavelet.samples))
        samples = resampling(axis, self.records) @ wavelet.samples
        if self.corrected:
            samples = ftdt(samples[None], **self._transform)[0]
        return (resampling(self.records, self.steps) @ samples).astype(np.float32)[:, None]

    def to_traces(self, records: Array) -> Array:
        """Records (samples, receivers) as traces (receivers, samples) in true time."""
        left = (self.steps.end - self.records.times) * self.wavelet.frequency / _TAPER_PERIODS
        taper = np.sin(np.pi / 2 * np.clip(left, 0, 1)) ** 2
        traces = records.T * taper.astype(np.float32)
        if self.corrected:
            traces = itdt(traces, **self._transform)
        return (interpolation(self.records, self.traces) @ traces.T).T

    def to_reversed_sources(self, traces: Array, power: float) -> Array:
        """Traces (receivers, samples), differentiated `power` times, as (steps, receivers), last first.

        Frequencies above the wavelet's band are dropped: they could add only aliases to an image.
        """
        records = self.records
        size = fft.next_fast_len(records.count + records.count // 4 + 16, real=True)
        frequencies = fft.rfftfreq(size, records.interval)
        above = np.clip((frequencies / self.wavelet.band - 1) / 0.3, 0, 1)
        response = (2j * np.pi * frequencies) ** power * np.cos(np.pi / 2 * above) ** 2
        spectra = fft.rfft((resampling(self.traces, records) @ traces.T).T, size)
        samples = fft.irfft(spectra * response.astype(np.complex64), size)[:, : records.count]
        if self.corrected:
            samples = ftdt(samples, form="adjoint", **self._transform)
        return np.ascontiguousarray(resampling(records, self.steps)[::-1] @ samples.T, np.float32)
