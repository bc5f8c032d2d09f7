"""Changing the sample interval by any ratio, with a Kaiser-windowed sinc."""

import math

import numpy as np
from scipy import sparse, special

# In intervals of the coarser sampling. With this shape: 90 dB over a tenth of that sampling frequency.
_HALF_WIDTH = 29
_KAISER_SHAPE = 9.0


def resampling_matrix(count: int, ratio: float) -> sparse.csr_array:
    """The (new samples, count) matrix that makes the interval `ratio` times as long, from the same start.

    To a longer interval, it passes up to 0.8 of the new Nyquist frequency and stops all above that frequency.
    To a shorter one, it interpolates, and so keeps the samples that fall on old ones.
    """
    positions = ratio * np.arange(math.floor((count - 1) / ratio + 1e-6) + 1)
    reach = _HALF_WIDTH * max(ratio, 1)
    cutoff = 0.9 / ratio if ratio > 1 + 1e-9 else 1.0
    columns = np.ceil(positions - reach).astype(np.int64)[:, None] + np.arange(int(2 * reach) + 1)
    distances = columns - positions[:, None]
    used = (columns >= 0) & (columns < count) & (np.abs(distances) <= reach)
    distances = distances[used]
    window = special.i0(_KAISER_SHAPE * np.sqrt(1 - (distances / reach) ** 2)) / special.i0(_KAISER_SHAPE)
    weights = (cutoff * np.sinc(cutoff * distances) * window).astype(np.float32)
    return sparse.csr_array((weights, (np.nonzero(used)[0], columns[used])), shape=(len(positions), count))
