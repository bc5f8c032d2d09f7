"""The first arrival's track across each shot of a block, to a fraction of a period.

Times are in dominant periods, so that one set of values serves any band and sampling.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from flowcore.toolkit import Array
from flowcore_refraction.picking.block import Block
from flowcore_refraction.picking.conditioning import low_pass
from flowcore_refraction.picking.tracking import best_path

_STEPS = 12
_QUIET_WINDOW = 3
_SIGNAL_WINDOWS = (0.25, 0.5, 1)
_COST_A_PERIOD = 8
# Energy under this fraction of a trace's largest amplitude is no arrival, however quiet the trace is.
_FAINTEST = 0.002
_MOST_BINS = 150
# With under this many periods before it, noise may seem to grow by this much in energy.
_SHORT_HISTORY, _NOISE_GROWTH = 2, 25
# A pooled rise of this size is more than noise gives.
_SEEN = 0.35
# What a shot must gain, in mean score, to be taken for mistimed.
_MISTIMING = 0.6


class Track(NamedTuple):
    """For each trace: the arrival's time, and its shot's delay against the times that were expected."""

    times: Array
    delays: Array


class Scores:
    """How much each trace of a block looks like a first arrival, at each of some regular `times`."""

    def __init__(self, block: Block) -> None:
        self.block = block
        stride = max(1, round(block.period / _STEPS))
        self._grid = np.arange(int(block.period), block.samples.shape[1], stride)
        self.times, self._steps = (self._grid - block.zero) / block.period, block.period / stride
        self._traces = low_pass(block.samples, 3 / block.period)
        self._rise = _rise(self._traces, self._grid, block.period, self.times - block.first[:, None])
        self._bounds = np.array([np.maximum(block.bounds[0], self._after_crosstalk()), block.bounds[1]])
        self.values = self._as_first(self._rise, self._beyond(self._bounds))

    def _after_crosstalk(self) -> Array:
        """The earliest time on each trace that is clear of a trigger pulse, if the far traces show one."""
        distances = self.block.distances
        far = np.median(self._rise[distances >= np.percentile(distances, 70)], axis=0)
        early = self.times < 1
        peak = np.argmax(far * early)
        later = far[self.times > 1.5].max(initial=0)
        if far[peak] < 0.7 or self.times[peak] > 0.15 or later < _SEEN:
            return np.full(len(distances), -np.inf)
        return np.minimum(4 * distances / max(distances.max(), 1e-9), 1) - 0.25

    def rise_at(self, times: Array) -> Array:
        """Each trace's rise of amplitude at its time."""
        return self._rise[
            np.arange(len(times)), np.searchsorted(self.times, times).clip(0, len(self.times) - 1)
        ]

    def _beyond(self, bounds: Array) -> Array:
        return self._steps * np.maximum(
            bounds[0, :, None] - self.times, self.times - bounds[1, :, None]
        ).clip(0)

    def _as_first(self, rise: Array, outside: Array, share: float = 0.4) -> Array:
        """A rise counts for less when another came before it: the first arrival is seldom the strongest."""
        lag = max(1, int(self._steps))
        earlier = np.pad(rise * (outside == 0), ((0, 0), (lag, 0)))[:, :-lag]
        return (rise - share * np.maximum.accumulate(earlier, axis=1)) * (outside < 1) - np.minimum(
            outside, 3
        )

    def common_curve(self) -> Array:
        """Each trace's time on the one curve of time against distance that suits all the shots.

        Traces of one distance are pooled twice: by the mean of their rises, which statics do not spoil, and
        by the rise of their stack, which shows an arrival that is under the noise on each.
        """
        block, distances = self.block, self.block.distances
        numbers = np.unique(
            np.floor(distances / max(distances.max() / _MOST_BINS, 1) + 0.3), return_inverse=True
        )[1]
        fold = np.bincount(numbers)
        mean = sparse.csr_array((1 / fold[numbers], (numbers, np.arange(len(numbers)))))
        level = np.sqrt(ndimage.uniform_filter1d(self._traces**2, int(2 * block.period), axis=1).clip(0))
        # Scaled by its noise and clipped softly, each trace keeps its onset, and none outweighs the rest.
        noise = np.percentile(level[:, self._grid], 10, axis=1) + _FAINTEST * level.max(axis=1)
        traces = np.tanh(self._traces / (4 * noise[:, None]))
        signs, balanced = np.ones(len(traces)), (self._traces / (level + noise[:, None]))[:, self._grid]
        stack = mean @ balanced
        for rows in block.sides:
            own = balanced[rows] * (signs[rows] / fold[numbers[rows]])[:, None]
            if np.sum(own * (stack[numbers[rows]] - own)) < 0:
                np.subtract.at(stack, numbers[rows], 2 * own)
                signs[rows] = -1
        stacked = _rise(
            mean @ (signs[:, None] * traces),
            self._grid,
            block.period,
            self.times - (mean @ block.first)[:, None],
        )

        pooled = (mean @ self._rise + stacked) / 2
        # The more traces agree, the fainter the rise that is sure, and sure rises count alike.
        sure = (0.6 + 1.5 / np.sqrt(fold))[:, None]
        bounds = np.array([mean @ edge for edge in self._bounds])
        scores = self._as_first(2 * np.tanh(pooled / sure), self._beyond(bounds), 0.5)
        centres = mean @ distances
        curve = self._path(scores, centres)
        curve = _continued(
            centres,
            curve,
            pooled[np.arange(len(curve)), np.searchsorted(self.times, curve)] - 0.4 / np.sqrt(fold),
        )
        return np.interp(distances, centres, curve)

    def _path(self, scores: Array, distances: Array) -> Array:
        """The best times for rows at `distances`: later with distance, at most in proportion to it."""
        distances = np.maximum(distances, 1e-3 * distances.max() + 1e-9)
        zero, growth = -self.times[0] * self._steps, distances[1:] / distances[:-1]
        return self.times[best_path(scores, growth, zero, _COST_A_PERIOD / self._steps, int(self._steps))]

    def _along(self, rows: slice, times: Array, lags: Array) -> Array:
        """Scores at `lags`, in steps, from a time on each of `rows`."""
        columns = np.rint((times - self.times[0]) * self._steps).astype(int)[:, None] + lags
        inside = (columns >= 0) & (columns < len(self.times))
        return np.take_along_axis(self.values[rows], columns.clip(0, len(self.times) - 1), axis=1) * inside

    def _delay(self, shot: slice, expected: Array, width: float) -> float:
        """The shift of the `expected` times that a shot's traces ask for."""
        lags = np.arange(-len(self.times), len(self.times))
        support = np.maximum(self._along(shot, expected, lags), -0.3).mean(axis=0)
        cost = _MISTIMING * np.minimum((lags / self._steps / (2 * width)) ** 2, 1)
        return float(lags[np.argmax(support - cost)] / self._steps)

    def near_curve(self, expected: Array) -> Track:
        """Tracks that lean towards rough `expected` times, and leave them where a shot's traces insist."""
        times, delays, distances = np.empty(len(expected)), np.empty(len(expected)), self.block.distances
        for shot in self.block.shots:
            delays[shot] = delay = self._delay(shot, expected[shot], 0.5)
            widths = np.maximum(0.1 * expected[shot, None], 0.5)
            away = (self.times - expected[shot, None] - delay) / widths
            times[shot] = self._path(self.values[shot] - 0.5 * np.log1p(away**2), distances[shot])
        return Track(times, delays)

    def near_model(self, expected: Array, width: float) -> Track:
        """Tracks that run parallel to `expected` times, which are good to about `width`."""
        times, delays = np.empty(len(expected)), np.empty(len(expected))
        reach = int(max(3, 6 * width) * self._steps)
        lags = np.arange(-reach, reach + 1)
        cost = 0.4 * np.log1p((lags / self._steps / width) ** 2)
        for shot in self.block.shots:
            delays[shot] = delay = self._delay(shot, expected[shot], max(width, 0.4))
            scores = self._along(shot, expected[shot] + delay, lags) - cost
            path = best_path(
                scores, np.ones(len(scores)), 0.0, _COST_A_PERIOD / self._steps, int(self._steps)
            )
            times[shot] = expected[shot] + delay + lags[path] / self._steps
        return Track(times, delays)


def _continued(distances: Array, times: Array, rises: Array) -> Array:
    """A curve that goes straight on from where its arrival fades into the noise."""
    last = np.argmax(np.cumsum(np.minimum(rises, 2 * _SEEN) - _SEEN))
    if last < max(len(times) // 3, 5):
        return times
    slope = np.polyfit(distances[last // 2 : last + 1], times[last // 2 : last + 1], 1)[0]
    return np.where(distances > distances[last], times[last] + slope * (distances - distances[last]), times)


def _rise(samples: Array, grid: Array, period: float, history: Array) -> Array:
    """How much the amplitude rises at each sample of `grid`: a log ratio that nearly levels off at 2.

    `history` says how many periods of each trace were recorded before each of those samples.
    """
    sums, energy = (np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0))) for values in (samples, samples**2))
    floor = (_FAINTEST * np.abs(samples).max(axis=1, keepdims=True)) ** 2 + np.finfo(float).tiny
    first = np.maximum(grid - int(_QUIET_WINDOW * period), 0)
    level = (sums[:, grid] - sums[:, first]) / (grid - first)
    before = np.maximum((energy[:, grid] - energy[:, first]) / (grid - first) - level**2, 0) + floor
    # Slow noise looks quiet for a moment, and then seems to rise. Where little was recorded before, a rise
    # counts only beyond what noise could do, or beyond the level of the trace's quieter parts.
    usual = np.percentile(np.diff(energy[:, :: int(period)], axis=1), 35, axis=1, keepdims=True) / int(period)
    before = np.maximum(
        before, np.clip(1 - history / _SHORT_HISTORY, 0, 1) * np.minimum(usual, _NOISE_GROWTH * before)
    )

    # The short windows place the onset, and the long ones tell it from a burst of noise.
    total = np.zeros(before.shape)
    for window in _SIGNAL_WINDOWS:
        last = np.minimum(grid + int(window * period) + 1, samples.shape[1])
        mean, square = ((values[:, last] - values[:, grid]) / (last - grid) for values in (sums, energy))
        total += np.log((np.maximum(square - 2 * mean * level + level**2, 0) + floor) / before)
    ratio = total.clip(0) / (2 * len(_SIGNAL_WINDOWS))
    return 1.8 * np.tanh(ratio / 2) + 0.1 * ratio
