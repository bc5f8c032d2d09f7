"""Steady noise: a constant bias, and hum. Each is a shot's phase times a receiver's gain, so it factors."""

from functools import partial

import numpy as np
from scipy import fft, ndimage, signal

from flowcore import Traces
from flowcore.toolkit import Array
from flowcore_headwave.pairs import spread_rows

SAMPLED_TRACES = 200
MOST_LINES = 6
ROUNDS = 3
# A spectral line has this multiple of the power on either side of it.
LINE_HEIGHT = 4
# Steady noise matters if a tenth of the traces have this multiple of the power of their quietest times.
LEAST_POWER = 1.0


def without_steady_noise(traces: Traces, live: Array) -> tuple[Traces, list[float]]:
    """The traces less any bias and hum, and the frequencies (Hz) that were taken out; 0 is a bias.

    They are sought in a sample of the rows `live`.
    """
    time = traces.time
    if time.count < 64 or not len(live):
        return traces, []
    sample = traces.read(live[spread_rows(len(live), SAMPLED_TRACES)])
    samples, mask = sample.samples.astype(np.float64), sample.live_mask()
    lines = np.array([0, *_lines(samples - _fit(samples, mask, np.zeros(1))[0], mask)])
    _, powers, quiet = _fit(samples, mask, lines)
    # Noise-free traces are as quiet as rounding, and what lies 40 dB below them harms nothing.
    floor = quiet + 1e-4 * np.mean(samples**2, axis=1) + 1e-300
    lines = lines[np.quantile(powers / floor[:, None], 0.9, axis=0) > LEAST_POWER]
    if not len(lines):
        return traces, []
    first, last = traces.headers.live_span()
    subtract = partial(
        _subtract, lines, (first - time.start) / time.interval, (last - time.start) / time.interval
    )
    return traces.transformed(subtract), (lines / time.interval).tolist()


def _lines(samples: Array, live: Array) -> Array:
    """Frequencies, in cycles a sample, at which the mean spectrum has a narrow peak."""
    count = samples.shape[1]
    # Evened out in time, so that the quiet parts count, where hum is all there is.
    even = samples * live * np.sqrt(_weights(samples, live)) * signal.windows.hann(count)
    even /= np.maximum(np.linalg.norm(even, axis=1, keepdims=True), 1e-300)
    finer = 8
    power = np.mean(np.abs(fft.rfft(even, finer * count)) ** 2, axis=0)
    flanks = np.maximum(np.roll(power, 3 * finer), np.roll(power, -3 * finer))
    peaks = signal.find_peaks(power, height=np.maximum(LINE_HEIGHT * flanks, 1e-3 * power.max()))[0]
    peaks = peaks[peaks >= 3 * finer]
    peaks = peaks[np.argsort(-power[peaks])[:MOST_LINES]]
    before, at, after = np.log(power[peaks + np.array([[-1], [0], [1]])])
    return (peaks + (before - after) / (2 * (before - 2 * at + after))) / (finer * count)


def _weights(samples: Array, live: Array) -> Array:
    """The inverse of the power in each eighth of a trace, so that the shot's own waves have little say."""
    length = samples.shape[1] // 8
    power, share = (
        ndimage.uniform_filter1d(values, length, axis=1) for values in (samples**2 * live, 1.0 * live)
    )
    power = np.maximum(power, 0) / np.maximum(share, 1 / length)
    return live / (power + 1e-6 * power.max(axis=1, keepdims=True) + 1e-200)


def _fit(samples: Array, live: Array, lines: Array) -> tuple[Array, Array, Array]:
    """Sinusoids at `lines` (cycles a sample), fitted to each trace by reweighted least squares.

    Gives their sum (traces, samples), the power of each (traces, lines), and the power of the rest at the
    trace's quiet times.
    """
    angles = 2 * np.pi * np.outer(lines, np.arange(samples.shape[1]))
    basis = np.concatenate([np.cos(angles), np.sin(angles)])
    products = (basis[:, None] * basis).reshape(-1, samples.shape[1])
    steady, weights = np.zeros_like(samples), 1.0 * live
    for _ in range(ROUNDS):
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        normal = (weights @ products.T).reshape(len(samples), len(basis), len(basis))
        right = (weights * samples) @ basis.T
        terms = np.linalg.solve(normal + 1e-9 * np.eye(len(basis)), right[..., None])[..., 0]
        steady = terms @ basis
        weights = _weights(samples - steady, live)
    powers = np.sum(terms.reshape(len(samples), 2, -1) ** 2, axis=1) / np.where(lines > 0, 2, 1)
    return steady, powers, live.sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)


def _subtract(lines: Array, first: Array, last: Array, samples: Array, rows: Array) -> Array:
    positions = np.arange(samples.shape[1])
    live = (positions >= first[rows, None]) & (positions <= last[rows, None])
    return (samples - _fit(samples.astype(np.float64), live, lines)[0]).astype(np.float32)
