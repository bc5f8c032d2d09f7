"""From traces to spectra in reduced time, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from flowcore import TimeAxis
from flowcore_headwave.pairs import Array


@dataclass(frozen=True)
class Reduction:
    """Reduced time is the records' `time` less distance / `velocity`. `window` is the span that is kept.

    The first and last `taper` seconds of the window are faded, the transform has `length` samples, and
    `band` picks the frequencies that are kept.
    """

    time: TimeAxis
    velocity: float
    window: TimeAxis
    taper: float
    length: int
    band: slice

    @staticmethod
    def plan(
        time: TimeAxis,
        distance: Array,
        velocity: float,
        times: tuple[float, float] | None = None,
        frequencies: tuple[float, float] | None = None,
    ) -> "Reduction":
        """A reduction for traces at these distances. Without `times`, it loses none of their samples."""
        first, last = time.start - distance.max() / velocity, time.end - distance.min() / velocity
        # A sample more on each side, as the window is cut at whole samples.
        first, last, taper = first - time.interval, last + time.interval, 0.0
        whole_count = round((last - first) / time.interval) + 1
        if times:
            first, last = max(first, times[0]), min(last, times[1])
            taper = 0.1 * (last - first)
        count = max(1, round((last - first) / time.interval) + 1)
        # The padding takes what the filters shift past the window's ends. A short window gets more, as
        # each frequency is fitted on its own, and more of them average their errors.
        length = fft.next_fast_len(min(4 * count, whole_count + 32), real=True)
        lowest, highest = frequencies or (0, np.inf)
        every = fft.rfftfreq(length, time.interval)
        band = slice(np.searchsorted(every, lowest), np.searchsorted(every, highest, side="right"))
        return Reduction(time, velocity, TimeAxis(first, time.interval, count), taper, length, band)

    @cached_property
    def frequencies(self) -> Array:
        return fft.rfftfreq(self.length, self.window.interval)[self.band]

    def cut(self, samples: Array, distance: Array, taper: bool = True) -> Array:
        """The tapered window of recorded `samples`, to the nearest sample."""
        windowed = _cut(samples, np.rint(self._opening(self.time, distance)), self.window.count)
        if taper and self.taper > 0:
            edge = np.minimum(self.window.times - self.window.start, self.window.end - self.window.times)
            windowed *= np.sin(np.pi / 2 * np.clip(edge / self.taper, 0, 1)) ** 2
        return windowed

    def spectra(self, samples: Array, distance: Array, taper: bool = True) -> Array:
        """Spectra (traces, frequencies) of the window, in exact reduced time."""
        return self.transform(self.cut(samples, distance, taper)) * self._ramp(self.time, distance)

    def samples(self, spectra: Array, time: TimeAxis, distance: Array) -> Array:
        """The window put back on the axis `time`, with zeros around it."""
        windowed = self.waveforms(spectra * self._ramp(time, distance).conj())[:, : self.window.count]
        return _cut(windowed, -np.rint(self._opening(time, distance)), time.count)

    def transform(self, waveforms: Array) -> Array:
        """Spectra of traces that are in reduced time already."""
        return fft.rfft(waveforms, self.length)[:, self.band]

    def waveforms(self, spectra: Array) -> Array:
        """Traces in reduced time: the window, then its padding."""
        if self.band.start:
            spectra = np.pad(spectra, ((0, 0), (self.band.start, 0)))
        return fft.irfft(spectra, self.length)

    def covered(self, distance: Array, block: int) -> Array:
        """Which blocks of so many samples of reduced time lie within each trace's record."""
        centres = np.arange(0, self.length, block) + (block - 1) / 2
        first = -self._opening(self.time, distance)[:, None]
        return (centres >= first) & (centres < first + self.time.count)

    def _opening(self, time: TimeAxis, distance: Array) -> Array:
        """Where each trace's window opens, in samples of `time`."""
        return (self.window.start + distance / self.velocity - time.start) / time.interval

    def _ramp(self, time: TimeAxis, distance: Array) -> Array:
        """The phase factors that advance each trace by the fraction of a sample that cutting leaves."""
        opening = self._opening(time, distance)
        remainder = ((opening - np.rint(opening)) * time.interval).astype(np.float32)
        angle = np.outer(remainder, (2 * np.pi * self.frequencies).astype(np.float32))
        ramp = np.empty(angle.shape, np.complex64)
        ramp.real, ramp.imag = np.cos(angle), np.sin(angle)
        return ramp


def _cut(samples: Array, starts: Array, count: int) -> Array:
    """`count` samples of each row from its own start, with zeros where the row has none."""
    padded = np.pad(samples, ((0, 0), (count, count)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, count, axis=1)
    firsts = np.clip(starts, -count, samples.shape[1]).astype(np.int64) + count
    return windows[np.arange(len(samples)), firsts]
