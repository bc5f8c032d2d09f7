"""Velocity spectra, and picking them."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from flowcore import TimeAxis
from flowcore.toolkit import Array
from flowcore_reflection.moveout import correct_moveout

# Noise alone hardly ever stacks to this many times its usual power.
_NOISE_PEAK = 10.0
# Picks are at least this many windows apart.
_SEPARATION = 2.5


class Spectrum(NamedTuple):
    """The `semblance`, the stack's `envelope` and the live `fold`, each (velocities, samples)."""

    semblance: Array
    envelope: Array
    fold: Array


class Picks(NamedTuple):
    times: Array
    velocities: Array
    semblances: Array


def velocity_spectrum(
    samples: Array, time: TimeAxis, offsets: Array, velocities: Array, window: float, stretch: float
) -> Spectrum:
    """The semblance of a gather along hyperbolas, in a `window` (s), at each trial velocity (m/s).

    Each trace's product with itself is left out, so noise gives 0 at any fold and identical traces give 1.
    """
    samples = samples / max(float(np.abs(samples).max(initial=0)), 1e-30)
    sums, squares, fold = np.zeros((3, len(velocities), time.count), np.float32)
    one_function = np.zeros(len(samples), np.int64)
    for row, velocity in enumerate(velocities):
        function = np.full((1, time.count), velocity)
        flat = correct_moveout(samples, time, offsets, function, one_function, stretch=stretch, taper=0)
        sums[row], squares[row] = flat.sum(axis=0), np.einsum("ts,ts->s", flat, flat)
        fold[row] = np.count_nonzero(flat, axis=0)
    length = 2 * round(min(window / time.interval, time.count) / 2) + 1
    shared = ndimage.uniform_filter1d(sums**2 - squares, length)
    possible = ndimage.uniform_filter1d(np.maximum(fold - 1, 0) * squares, length)
    # Without a floor, the faint tails of clean events would be as coherent as the events.
    floor = 0.01 * ndimage.uniform_filter1d(possible, 10 * length) + 1e-6 * possible.max() + 1e-30
    return Spectrum(np.clip(shared / (possible + floor), 0, 1), _envelope(sums), fold)


def _envelope(traces: Array) -> Array:
    count = traces.shape[1]
    quadrature = fft.irfft(-1j * fft.rfft(traces, 2 * count), 2 * count)[:, :count]
    return np.hypot(traces, quadrature)


def pick_spectrum(
    spectrum: Spectrum, time: TimeAxis, velocities: Array, window: float, threshold: float
) -> Picks:
    """The strongest run of peaks above `threshold` between which the interval velocities are possible.

    Semblance is level across a wavelet, so the stack's envelope tells where the peak is.
    """
    score = spectrum.semblance * spectrum.envelope
    reach = round(min(window / time.interval, time.count))
    is_peak = score == ndimage.maximum_filter(score, (5, 2 * reach + 1))
    is_peak &= spectrum.semblance > np.maximum(_NOISE_PEAK / (_NOISE_PEAK + spectrum.fold - 1), threshold)
    is_peak[[0, -1]] = is_peak[:, [0, -1]] = is_peak[:, time.times <= 0] = False
    columns, rows = np.nonzero(is_peak.T)
    # A peak is a ridge, along which a later time trades for a lower velocity: refine both together.
    steps = np.array([_summit(score, *peak) for peak in np.transpose([rows, columns])])
    steps = steps.reshape(-1, 2)
    peaks = Picks(
        time.times[columns] + steps[:, 1] * time.interval,
        velocities[rows] + steps[:, 0] * (velocities[1] - velocities[0]),
        spectrum.semblance[rows, columns].astype(float),
    )
    chosen = _best_run(peaks, score[rows, columns], max(_SEPARATION * window, 3 * time.interval), velocities)
    return Picks(*(values[chosen] for values in peaks))


def _summit(score: Array, row: int, column: int) -> Array:
    """The step, in cells, from a peak to the top of the paraboloid through it and its eight neighbours."""
    near = score[row - 1 : row + 2, column - 1 : column + 2].astype(float)
    slope = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
    twist = (near[2, 2] + near[0, 0] - near[2, 0] - near[0, 2]) / 4
    bend = np.array([[np.diff(near[:, 1], 2)[0], twist], [twist, np.diff(near[1], 2)[0]]])
    return np.clip(-np.linalg.solve(bend, slope), -1, 1) if np.linalg.det(bend) > 0 else np.zeros(2)


def _best_run(peaks: Picks, scores: Array, separation: float, trials: Array) -> list[int]:
    """The peaks, in order of time, of the run with the greatest total score; by dynamic programming."""
    totals, previous = scores.astype(float), np.full(len(scores), -1)
    moments = peaks.times * peaks.velocities**2
    for index in range(1, len(scores)):
        gaps = peaks.times[index] - peaks.times[:index]
        squared_interval = (moments[index] - moments[:index]) / np.maximum(gaps, separation)
        # A multiple asks for a layer far slower than the rock above it.
        slowest, fastest = 0.7 * peaks.velocities[:index], 1.5 * trials[-1]
        allowed = (gaps >= separation) & (squared_interval > slowest**2) & (squared_interval < fastest**2)
        if allowed.any():
            previous[index] = np.argmax(np.where(allowed, totals[:index], -1))
            totals[index] += totals[previous[index]]
    run = [int(np.argmax(totals))] if len(scores) else []
    while run and previous[run[-1]] >= 0:
        run.append(int(previous[run[-1]]))
    return run[::-1]
