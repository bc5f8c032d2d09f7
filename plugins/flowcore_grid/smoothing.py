"""Gaussian smoothing of an array."""

from collections.abc import Sequence

import numpy as np

from flowcore.toolkit import Array

_REACH = 4


def gaussian_smoothed(values: Array, widths: Sequence[float]) -> Array:
    """`values` convolved along each axis with exp(-k^2 / 2 w^2), scaled to a sum of 1 and cut at |k| = 4 w.

    w is that axis's one of `widths`, and k the distance, both in nodes. The edge values continue outside. So
    all weights from the axis's length on meet an edge value, and are summed: no width costs more than that.
    """
    from scipy.ndimage import correlate1d

    for axis, width in enumerate(widths):
        reach = int(_REACH * width + 0.5)
        if not reach:
            continue
        weights = np.exp(-0.5 * (np.arange(reach + 1) / width) ** 2)
        count = values.shape[axis]
        if reach > count:
            weights = np.append(weights[:count], weights[count:].sum())
        kernel = np.concatenate([weights[:0:-1], weights])
        values = correlate1d(values, kernel / kernel.sum(), axis, mode="nearest")
    return values
