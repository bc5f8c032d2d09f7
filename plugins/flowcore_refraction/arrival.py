"""The dominant period of a survey, and a rough track of the first arrival across a shot."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from flowcore_refraction.tracking import best_path

Floats = NDArray[np.float64]

# Lengths are in dominant periods, so that one set of values serves any band and sampling.
_GRID = 1 / 12
_QUIET_WINDOW = 4
_SIGNAL_WINDOWS = (0.25, 0.5, 1)
_NEXT_ARRIVAL = 1
_COST_A_PERIOD = 8
# Energy under this fraction of a trace's largest amplitude is no arrival, however quiet the trace is.
_FAINTEST = 0.002


def dominant_period(samples: Floats) -> float:
    """The dominant period of (traces, samples), in samples: at least 4."""
    power = np.abs(fft.rfft(samples - samples.mean(axis=1, keepdims=True))) ** 2
    power = power[power.any(axis=1)]
    if not len(power):
        return 4.0
    # Each trace has one vote. Squaring keeps a broad floor of noise from pulling the centroid up.
    weights = (power / power.sum(axis=1, keepdims=True)).mean(axis=0) ** 2
    frequency = np.average(fft.rfftfreq(samples.shape[1]), weights=weights)
    return max(float(1 / max(frequency, 1 / samples.shape[1])), 4.0)


def low_pass(samples: Floats, cutoff: float) -> Floats:
    """Traces less their bias, at half power at `cutoff` cycles a sample. A Gaussian rings before no onset."""
    width = np.sqrt(np.log(2)) / (2 * np.pi * cutoff)
    smooth = ndimage.gaussian_filter1d(samples, width, axis=1)
    return smooth - np.median(smooth, axis=1, keepdims=True)


def track(samples: Floats, distances: Floats, zero: float, period: float, bounds: Floats) -> Floats:
    """The first arrival on each of (traces, samples), to a fraction of a period. All times are in samples.

    The traces are in order along the line, `distances` from the shot, which is fired at sample `zero`.
    `bounds`, shaped (2, traces), has the earliest and latest sample allowed.
    """
    count = samples.shape[1]
    stride = max(1, int(_GRID * period))
    grid = np.arange(np.clip(int(zero - period / 4), 0, count - 1), count, stride)
    rise = _rise(low_pass(samples, 4 / period), grid, period)
    outside = np.maximum(bounds[0, :, None] - grid, grid - bounds[1, :, None]).clip(0)

    # A rise counts for less when another came before it: the first arrival is seldom the strongest.
    lag = max(1, int(_NEXT_ARRIVAL * period / stride))
    earlier = np.pad(rise * (outside == 0), ((0, 0), (lag, 0)))[:, :-lag]
    scores = rise - 0.3 * np.maximum.accumulate(earlier, axis=1) - outside

    # First arrivals get later with distance, and no more than in proportion to it.
    distances = np.maximum(distances, 1e-3 * distances.max() + 1e-9)
    growth = distances[1:] / distances[:-1]
    steps = period / stride
    path = best_path(scores, growth, (zero - grid[0]) / stride, _COST_A_PERIOD / steps, int(steps))
    return grid[path].astype(np.float64)


def _rise(samples: Floats, grid: NDArray[np.int64], period: float) -> Floats:
    """How much the amplitude rises at each sample of `grid`: a log ratio that levels off at 2."""
    energy = np.pad(np.cumsum(samples**2, axis=1), ((0, 0), (1, 0)))
    magnitude = np.abs(samples)
    floor = (_FAINTEST * magnitude.max(axis=1, keepdims=True)) ** 2 + np.finfo(float).tiny

    # Early in the record there is no period of quiet to compare with. The trace's usual energy stands in
    # for what is missing (Gaussian noise has 2.2 times its median square), or the start would look an onset.
    faint, median = np.percentile(magnitude, [25, 50], axis=1, keepdims=True)
    first = np.maximum(grid - int(_QUIET_WINDOW * period), 0)
    missing = np.maximum(period - grid, 0)
    seen = energy[:, grid] - energy[:, first]
    before = (seen + missing * 2.2 * median**2) / (grid - first + missing) + 0.05 * faint**2

    # The short windows place the onset, and the long ones tell it from a burst of noise.
    ratios = []
    for window in _SIGNAL_WINDOWS:
        length = int(window * period) + 1
        after = (energy[:, np.minimum(grid + length, samples.shape[1])] - energy[:, grid]) / length
        ratios.append(np.log((after + floor) / (before + floor)) / 2)
    return 2 * np.tanh(np.mean(ratios, axis=0).clip(0) / 2)
