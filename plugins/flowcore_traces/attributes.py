"""Attributes of the analytic signal."""

import numpy as np

from flowcore.toolkit import Array


def instantaneous_frequency(analytic: Array, interval: float) -> Array:
    """The rate at which the phase turns, in Hz, from the turns to the sample before and the one after."""
    turns = np.pad(analytic[:, 1:] * analytic[:, :-1].conj(), [(0, 0), (1, 1)])
    return np.angle(turns[:, 1:] + turns[:, :-1]) / (2 * np.pi * interval)
