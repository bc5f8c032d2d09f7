"""Band-limited interpolation with a Kaiser-windowed sinc."""

from typing import Any

import numpy as np

from flowcore.data.arrays import Array


def kaiser_sinc(distances: Array, half_width: float, shape: float, cutoff: float = 1.0) -> Array:
    """The weight of a sample that lies `distances` (d, in samples) from the point wanted.

    w(d) = c sinc(c d) I0(b sqrt(1 - (d / h)^2)) / I0(b) for |d| <= h, and 0 beyond; h is `half_width`,
    b is `shape`, and c is `cutoff`, as a share of the Nyquist frequency.
    """
    from scipy.special import i0

    window = i0(shape * np.sqrt(np.maximum(1 - (distances / half_width) ** 2, 0))) / i0(shape)
    return cutoff * np.sinc(cutoff * distances) * window * (np.abs(distances) <= half_width)


def sinc_matrix(positions: Array, count: int, *, half_width: float, shape: float, cutoff: float = 1.0) -> Any:
    """The sparse float32 matrix, (positions, count), that takes `count` samples to fractional `positions`.

    Its weights are those of `kaiser_sinc`. Samples beyond the ends are zero.
    """
    from scipy import sparse

    columns = np.ceil(positions - half_width).astype(np.int64)[:, None] + np.arange(int(2 * half_width) + 1)
    distances = columns - positions[:, None]
    used = (columns >= 0) & (columns < count) & (np.abs(distances) <= half_width)
    weights = kaiser_sinc(distances[used], half_width, shape, cutoff).astype(np.float32)
    starts = np.append(0, used.sum(axis=1).cumsum())
    return sparse.csr_array((weights, columns[used], starts), shape=(len(positions), count))
