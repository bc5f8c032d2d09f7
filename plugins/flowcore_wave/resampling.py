"""Band-limited interpolation in time."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import i0

from flowcore import TimeAxis

# Interpolation is good to 1e-5 up to this share of the lower Nyquist frequency.
CLEAN_BAND = 0.7

_HALF_WIDTH = 12
_KAISER_SHAPE = 11.0


@lru_cache(maxsize=4)
def resampling(source: TimeAxis, target: TimeAxis) -> sparse.csr_array:
    """The matrix that takes samples from one axis to another, without aliasing. Beyond the source is zero."""
    if target.interval <= source.interval:
        return interpolation(source, target)
    return sparse.csr_array(interpolation(target, source).T * np.float32(source.interval / target.interval))


@lru_cache(maxsize=4)
def interpolation(source: TimeAxis, target: TimeAxis) -> sparse.csr_array:
    """The matrix that gives the signal's values at the target's times, however far apart those are."""
    positions = (target.times - source.start) / source.interval
    columns = np.floor(positions).astype(np.int64)[:, None] + np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
    distances = columns - positions[:, None]
    window = i0(_KAISER_SHAPE * np.sqrt(1 - (distances / _HALF_WIDTH) ** 2)) / i0(_KAISER_SHAPE)
    weights = (np.sinc(distances) * window).astype(np.float32)
    inside = (columns >= 0) & (columns < source.count)
    rows = np.append(0, inside.sum(axis=1).cumsum())
    return sparse.csr_array((weights[inside], columns[inside], rows), shape=(target.count, source.count))
