"""Finding and mending spikes."""

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array


def despike(samples: Array, half: int, width: int, threshold: float) -> tuple[Array, int]:
    """Bridge each spike with a straight line. Gives the new (traces, samples) and how many samples changed.

    A spike is over `threshold` times the largest magnitude left within `half` samples of it when the `width`
    largest are set aside. A median would not do as the level: it is near zero beside any first arrival.
    """
    mended = samples.copy()
    count = 0
    for trace in mended:
        magnitudes = np.abs(trace, dtype=np.float64)
        mirrored = np.pad(magnitudes, half, mode="reflect")
        levels = ndimage.rank_filter(mirrored, -1 - width, size=2 * half + 1)[half:-half]
        spiky = magnitudes > threshold * levels
        trace[spiky] = np.interp(np.flatnonzero(spiky), np.flatnonzero(~spiky), trace[~spiky])
        count += int(spiky.sum())
    return mended, count
