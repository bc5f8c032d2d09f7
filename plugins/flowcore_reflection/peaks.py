"""The peaks of one velocity spectrum that could be reflections."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from flowcore import Gather
from flowcore.toolkit import Array
from flowcore_reflection.semblance import Spectrum

# Noise alone hardly ever stacks to this many times its usual power.
_NOISE_PEAK = 10.0
# In periods: less moveout than this tells no velocity, and no arrival is timed better than this.
_LEAST_MOVEOUT = 0.5
_TIMING = 0.03
# Two halves of the traces must agree on a velocity within this share.
_GREATEST_DISAGREEMENT = 0.15
_LEVEL = 0.93
_MOST_PEAKS = 200


class Picks(NamedTuple):
    """Zero-offset `times` (s), rms `velocities` and their `errors` (m/s), `semblances`, and the `strengths`
    by which peaks compete."""

    times: Array
    velocities: Array
    errors: Array
    semblances: Array
    strengths: Array

    def take(self, rows: Array) -> "Picks":
        return Picks(*(values[rows] for values in self))


class Rules(NamedTuple):
    """The data's `period` and the semblance's `window` (s), its least value, and the greatest `stretch`."""

    period: float
    window: float
    threshold: float
    stretch: float


def find_peaks(spectrum: Spectrum, gather: Gather, velocities: Array, rules: Rules) -> tuple[Picks, float]:
    """The peaks, by rising time, that stand above noise, rest on enough moveout, and show in both halves of
    the traces. Also the greatest semblance at which a ridge runs out of the range of `velocities`.

    Semblance is level across a wavelet, so the stack's envelope tells where the peak is.
    """
    time, score = gather.time, spectrum.semblance * spectrum.envelope
    reach = max(round(min(rules.window / time.interval, time.count)), 1)
    is_peak = score == ndimage.maximum_filter(score, (5, 2 * reach + 1))
    is_peak &= spectrum.semblance > np.maximum(
        _NOISE_PEAK / (_NOISE_PEAK + np.maximum(spectrum.fold, 1) - 1), rules.threshold
    )
    is_peak[:, [0, -1]] = is_peak[:, time.times <= 0] = False
    columns, rows = np.nonzero(is_peak.T)
    strongest = np.sort(np.argsort(-score[rows, columns], kind="stable")[:_MOST_PEAKS])
    found, outside = [], 0.0
    for row, column in zip(rows[strongest], columns[strongest], strict=True):
        moveout = _moveout(gather, time.times[column], velocities[row], rules.stretch) / rules.period
        semblance = float(spectrum.semblance[row, column])
        if moveout < _LEAST_MOVEOUT:
            continue
        if row in (0, len(velocities) - 1):
            outside = max(outside, semblance)
            continue
        times = slice(max(column - reach // 2, 0), column + reach // 2 + 1)
        # A bump on a level ridge is no peak, however much moveout its own velocity would give.
        faster = np.searchsorted(velocities, 1.4 * velocities[row])
        if faster < len(velocities) and spectrum.semblance[faster, times].max() > _LEVEL * semblance:
            continue
        # A peak is a ridge, along which a later time trades for a lower velocity: refine both together.
        step = _summit(score, row, column)
        velocity = float(np.interp(row + step[0], np.arange(len(velocities)), velocities))
        # A change of velocity by the share 1 / (2 moveout) moves the far traces by a period.
        near = np.abs(np.log(velocities / velocity)) < min(0.35 / moveout, 0.5)
        near[row - 1 : row + 2] = True
        first, second = (_best(half[near, times].max(axis=1), velocities[near]) for half in spectrum.halves)
        if abs(first - second) < _GREATEST_DISAGREEMENT * velocity:
            error = np.hypot((first - second) / 2, velocity * _TIMING / (2 * moveout * np.sqrt(semblance)))
            # Chance accounts for a part of the semblance, the greater the thinner the gather.
            strength = semblance * (1 - _NOISE_PEAK / (_NOISE_PEAK + semblance * spectrum.fold[row, column]))
            found.append([time.times[column] + step[1] * time.interval, velocity, error, semblance, strength])
    found.sort()
    return Picks(*np.reshape(found, (-1, 5)).T), outside


def _moveout(gather: Gather, zero_offset: float, velocity: float, stretch: float) -> float:
    """By how much (s) an event's time differs across the traces that are live on it, but the outermost."""
    arrivals = np.hypot(zero_offset, gather.headers["offset"] / velocity)
    first, last = gather.headers.live_span()
    live = (arrivals >= first) & (
        arrivals <= np.minimum(last, min(gather.time.end, (1 + stretch) * zero_offset))
    )
    return float(np.ptp(np.quantile(arrivals[live], [0.03, 0.97]))) if live.any() else 0.0


def _best(values: Array, velocities: Array) -> float:
    """The velocity of the greatest value, refined by a parabola."""
    best = int(np.argmax(values))
    if not 0 < best < len(values) - 1:
        return float(velocities[best])
    before, middle, after = values[best - 1 : best + 2]
    step = (after - before) / (2 * max(2 * middle - before - after, 1e-30))
    return float(np.interp(best + step, np.arange(len(values)), velocities))


def _summit(score: Array, row: int, column: int) -> Array:
    """The step, in cells, from a peak to the top of the paraboloid through it and its eight neighbours."""
    near = score[row - 1 : row + 2, column - 1 : column + 2].astype(float)
    slope = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
    twist = (near[2, 2] + near[0, 0] - near[2, 0] - near[0, 2]) / 4
    bend = np.array([[np.diff(near[:, 1], 2)[0], twist], [twist, np.diff(near[1], 2)[0]]])
    return np.clip(-np.linalg.solve(bend, slope), -1, 1) if np.linalg.det(bend) > 0 else np.zeros(2)
