"""Smooth edges, in time or in frequency."""

import numpy as np
from numpy.typing import ArrayLike

from flowcore.data.arrays import Array


def ramp(position: ArrayLike, width: float) -> Array:
    """0 before position zero, rising as a squared sine to 1 at `width`. With no width, 1 from zero on."""
    position = np.asarray(position)
    if width == 0:
        return (position >= 0).astype(position.dtype)
    return np.sin(np.pi / 2 * np.clip(position / width, 0, 1)) ** 2


def band(frequencies: Array, corners: tuple[float, float, float, float]) -> Array:
    """1 between the inner two `corners` and 0 beyond the outer two, joined by ramps."""
    low_cut, low_pass, high_pass, high_cut = corners
    rising = ramp(frequencies - low_cut, low_pass - low_cut)
    return rising * ramp(high_cut - frequencies, high_cut - high_pass)
