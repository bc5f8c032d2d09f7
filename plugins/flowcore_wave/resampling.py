"""Band-limited interpolation in time."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from flowcore import TimeAxis
from flowcore.toolkit import sinc_matrix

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
    return sinc_matrix(positions, source.count, half_width=_HALF_WIDTH, shape=_KAISER_SHAPE)
