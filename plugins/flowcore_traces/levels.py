"""Comparing each trace of a shot with its neighbours in amplitude, to find bursts and wrong levels."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from flowcore.toolkit import Array, ramp

_NEIGHBOURS = 6

# Amplitudes are measured in cells, this many to a dominant period.
_CELLS = 4

# An event may reach a neighbour this many periods earlier or later.
_MOVEOUT = 2

# Near the source, amplitude may fall with up to this power of offset.
_SPREADING = 2.0

# The band of the signal ends between these multiples of the dominant frequency.
_CROSSOVER = (2.0, 3.0)

# Nothing weaker than this share of the neighbours' peak is a burst.
_FLOOR = 1e-3

# A burst extends as far as the trace is this many times stronger than is usual beside it.
_EDGE = 1.5


class Burst(NamedTuple):
    """The `noise` that is to be taken from trace `row`, from the sample `first` on."""

    row: int
    first: int
    noise: Array


class _Band(NamedTuple):
    """One band's `samples`; and in each cell their rms, what the neighbours make `usual`, and its `limit`."""

    samples: Array
    own: Array
    usual: Array
    limit: Array


class Surroundings:
    """The neighbours of each trace of a shot, which has four traces or more.

    `kept` (traces, samples) marks the live samples. `positions` are x + iy, `offsets` are distances from the
    source in the same unit, and `period` is the dominant one, in samples.
    """

    def __init__(self, kept: Array, positions: Array, offsets: Array, period: float) -> None:
        self._kept, self._period, self._cell = kept, period, max(round(period / _CELLS), 2)
        self._starts = np.arange(0, kept.shape[1], self._cell)
        self._sizes = np.add.reduceat(kept, self._starts, axis=1, dtype=np.int64)
        points = np.column_stack([positions.real, positions.imag])
        distances, nearest = KDTree(points).query(points, k=min(_NEIGHBOURS + 1, len(points)))
        # Among traces at one place, a trace need not be the first of its own neighbours.
        others = np.argsort(nearest == np.arange(len(points))[:, None], axis=1, kind="stable")[:, :-1]
        self._nearest = np.take_along_axis(nearest, others, axis=1)
        ranges = np.maximum(offsets, 0.05 * float(np.median(distances[:, -1])) + 1e-9)
        self._falls = (ranges[self._nearest] / ranges[:, None]) ** _SPREADING

    def _energies(self, samples: Array) -> Array:
        return np.add.reduceat(np.square(samples, dtype=np.float64), self._starts, axis=1)

    def _band(self, samples: Array) -> _Band:
        parts = (self._energies(samples), self._sizes)
        sums, sizes = (ndimage.convolve1d(part, [1, 2, 1], mode="constant") for part in parts)
        own, live = np.sqrt(sums / np.maximum(sizes, 1)), self._sizes > 0
        usual = np.median(own[self._nearest], axis=1)
        usual = np.maximum(usual, _FLOOR * usual.max(axis=1, keepdims=True) + 1e-30)
        # A trace that is strong throughout is measured by its own level, so that it has no burst.
        ratios = np.sort(np.where(live, own / usual, np.inf), axis=1)
        gains = np.clip(np.take_along_axis(ratios, live.sum(axis=1, keepdims=True) // 2, axis=1), 1, 1e30)
        reach = round(_MOVEOUT * self._period / self._cell)
        widened = ndimage.maximum_filter1d(np.where(live, own, np.inf), 2 * reach + 1, mode="nearest")
        beside = widened[self._nearest] * np.maximum(self._falls, 1)[..., None]
        return _Band(samples, own, usual * gains, np.maximum(np.sort(beside, axis=1)[:, -2], usual) * gains)

    def bursts(self, samples: Array, threshold: float) -> list[Burst]:
        """Where a trace is `threshold` times as strong as the second strongest neighbour is about then.

        The band of the signal is judged apart from what lies above it, where a burst of wide band stands out
        even beside a strong arrival; but there it counts only if it is as strong as the signal. In a burst
        each band is scaled by (usual / own amplitude)^2, the least-squares gain for signal in noise.
        """
        length = fft.next_fast_len(samples.shape[1] + round(4 * self._period), real=True)
        response = ramp(fft.rfftfreq(length) * self._period - _CROSSOVER[0], _CROSSOVER[1] - _CROSSOVER[0])
        # Where a trace is cut off it has all frequencies, so its ends are tapered first.
        inside = ndimage.uniform_filter1d(
            self._kept.astype(np.float32), round(self._period) | 1, mode="constant"
        )
        spectra = fft.rfft(samples * ramp(2 * inside - 1, 1), length) * response.astype(np.float32)
        above = fft.irfft(spectra, length)[:, : samples.shape[1]]
        low, high = (self._band(part * self._kept) for part in (samples - above, above))
        seeds = (low.own > threshold * low.limit) | (high.own > np.maximum(threshold * high.limit, low.usual))
        # A cell at an end has too few samples about it to begin a burst.
        seeds &= ndimage.minimum_filter1d(self._sizes, 3, mode="constant") == self._cell
        found = []
        for row in np.flatnonzero(seeds.any(axis=1)):
            loud = np.hypot(low.own[row], high.own[row]) > _EDGE * np.hypot(low.usual[row], high.usual[row])
            runs = ndimage.label(loud | (high.own[row] > threshold * high.limit[row]) | seeds[row])[0]
            for number in np.unique(runs[seeds[row]]):
                found.append(self._burst(int(row), np.flatnonzero(runs == number), (low, high)))
        return found

    def _burst(self, row: int, cells: Array, bands: tuple[_Band, _Band]) -> Burst:
        count = self._kept.shape[1]
        centres = (np.arange(cells[0] - 1, cells[-1] + 2) + 0.5) * self._cell - 0.5
        numbers = np.arange(max(np.ceil(centres[0]), 0), min(centres[-1], count)).astype(np.int64)
        noise = np.zeros(len(numbers), np.float32)
        for band in bands:
            logs = np.log(np.minimum(band.usual[row, cells] / (band.own[row, cells] + 1e-30), 1) ** 2 + 1e-30)
            # At the ends of the trace there is nothing to return to.
            logs = np.concatenate([logs[:1] * (cells[0] == 0), logs, logs[-1:] * (centres[-1] > count)])
            noise += band.samples[row, numbers] * (1 - np.exp(np.interp(numbers, centres, logs)))
        return Burst(row, int(numbers[0]), noise)

    def levels(self, samples: Array) -> tuple[Array, Array]:
        """How many times stronger each trace's rms is than that of its second strongest neighbour, and how
        many times weaker than the second weakest.

        Both allow for the fall with offset. Two traces are compared over the times at which both are live.
        """
        energies = self._energies(samples)
        shared = (self._sizes > 0)[:, None] & (self._sizes > 0)[self._nearest]
        own = np.sum(energies[:, None] * shared, axis=2)
        theirs = np.sum(energies[self._nearest] * shared, axis=2)
        ratios = np.sqrt((own + 1e-60) / (theirs + 1e-60))
        strengths = np.sort(ratios / np.maximum(self._falls, 1), axis=1)
        weaknesses = np.sort(np.minimum(self._falls, 1) / ratios, axis=1)
        return strengths[:, 1], weaknesses[:, 1]
