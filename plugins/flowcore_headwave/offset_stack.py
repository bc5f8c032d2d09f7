"""Stacking a line by offset, and reading refractors off its first arrivals."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, signal

from flowcore import Traces
from flowcore_headwave.pairs import Array

SHORTEST_SEGMENT = 4
MOST_SEGMENTS = 4
# Power this far below a trace's mean counts as none.
QUIET = 1e-3


class Segment(NamedTuple):
    """Rows `first` to `last` of a traveltime curve, and their line: s/m, s, and rms misfit in s."""

    first: int
    last: int
    slowness: float
    intercept: float
    misfit: float


def stack_by_bin(traces: Traces, bins: Array, delays: Array) -> tuple[Array, Array]:
    """Mean waveforms and mean log powers (bins, samples), of traces delayed (samples) and balanced."""
    from flowcore_signal import shift_traces

    waveforms, powers = np.zeros((2, bins.max() + 1, traces.time.count))
    for rows in traces.batches():
        samples = shift_traces(traces.read(rows).samples, delays[rows]).astype(np.float64)
        size = np.sqrt(np.mean(samples**2, axis=1, keepdims=True))
        samples /= np.where(size > 0, size, 1)
        np.add.at(waveforms, bins[rows], samples)
        np.add.at(powers, bins[rows], np.log(samples**2 + QUIET))
    fold = np.bincount(bins)[:, None]
    return waveforms / fold, powers / fold


def first_arrivals(waveforms: Array, powers: Array, times: Array) -> Array:
    """The time at which each stack's log power first rises steeply; NaN where it never does.

    Power is used because it stacks whatever the statics are, and its logarithm because a weak first arrival
    then counts for more than the strong waves behind it.
    """
    spectrum = np.sum(np.abs(np.fft.rfft(waveforms)) ** 2, axis=0) ** 2
    cycles = np.average(np.arange(len(spectrum)), weights=spectrum) if spectrum.any() else 1
    period = int(np.clip(waveforms.shape[1] / max(cycles, 1), 2, max(2, waveforms.shape[1] // 8)))
    rises = ndimage.gaussian_filter1d(powers, period / 4, axis=1, order=1, mode="nearest")
    onsets = np.full(len(powers), np.nan)
    for row, rise in enumerate(rises):
        peaks, _ = signal.find_peaks(rise, height=max(0.5 * rise.max(), 0.5 / period))
        peaks = peaks[times[peaks] > 0]
        if len(peaks):
            onsets[row] = peaks[0]
    found = np.flatnonzero(np.isfinite(onsets))
    result = np.full(len(onsets), np.nan)
    if len(found):
        # First arrivals only get later with distance, so a pick far from such a curve is of something else.
        trend = optimize.isotonic_regression(ndimage.median_filter(onsets[found], 5, mode="nearest")).x
        found = found[np.abs(onsets[found] - trend) <= period / 2]
        result[found] = times[onsets[found].astype(int)]
    return result


def straight_segments(distances: Array, times: Array, interval: float) -> list[Segment]:
    """The few straight lines, in order of distance, that best explain a traveltime curve.

    Each must have a positive slope, and one more is taken only if it cuts the squared misfit by 40%
    and differs from its neighbour by a tenth in velocity.
    """
    count = len(distances)
    if count < SHORTEST_SEGMENT:
        return []
    slowness, intercept, cost = _all_lines(distances, ndimage.median_filter(times, 3, mode="nearest"))
    best, splits = cost[0], [[0] for _ in range(count)]
    chosen, misfit = splits[-1], best[-1]
    for _ in range(MOST_SEGMENTS - 1):
        totals = best[:-1, None] + cost[1:]
        breaks = totals.argmin(axis=0)
        best = totals.min(axis=0)
        splits = [[*splits[end], end + 1] for end in breaks]
        firsts = splits[-1]
        slopes = slowness[firsts, [*(first - 1 for first in firsts[1:]), count - 1]]
        if best[-1] + count * interval**2 / 4 < 0.6 * misfit and np.all(slopes[1:] < 0.9 * slopes[:-1]):
            chosen, misfit = firsts, best[-1]
    if not np.isfinite(misfit):
        return []
    ends = zip(chosen, [*(first - 1 for first in chosen[1:]), count - 1], strict=True)
    return [Segment(*at, slowness[at], intercept[at], np.sqrt(cost[at] / (at[1] - at[0] + 1))) for at in ends]


def _all_lines(x: Array, t: Array) -> tuple[Array, Array, Array]:
    """Slope, intercept and squared misfit of the line through points i to j, at [i, j]."""
    sums = np.cumsum(np.pad([np.ones_like(x), x, t, x * x, x * t, t * t], ((0, 0), (1, 0))), axis=1)
    n, sum_x, sum_t, sum_xx, sum_xt, sum_tt = sums[:, None, 1:] - sums[:, :-1, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        covariance = sum_xt - sum_x * sum_t / n
        slope = covariance / (sum_xx - sum_x**2 / n)
        misfit = np.maximum(sum_tt - sum_t**2 / n - slope * covariance, 0)
        intercept = (sum_t - slope * sum_x) / n
    return slope, intercept, np.where((n >= SHORTEST_SEGMENT) & (slope > 0), misfit, np.inf)
