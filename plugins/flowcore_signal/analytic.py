"""The analytic signal."""

import numpy as np

from flowcore_signal.arrays import Array
from flowcore_signal.convolution import convolve_centred


def analytic_signal(samples: Array) -> Array:
    """Each row plus i times its Hilbert transform, which turns a cosine into a sine. Nothing wraps around."""
    lags = np.arange(1 - samples.shape[1], samples.shape[1])
    kernel = np.divide(2 / np.pi, lags, out=np.zeros(len(lags)), where=lags % 2 == 1)
    return samples + 1j * convolve_centred(samples, kernel).astype(np.float64)


def instantaneous_frequency(analytic: Array, interval: float) -> Array:
    """The rate at which the phase turns, in Hz, from the turns to the sample before and the one after."""
    turns = np.pad(analytic[:, 1:] * analytic[:, :-1].conj(), [(0, 0), (1, 1)])
    return np.angle(turns[:, 1:] + turns[:, :-1]) / (2 * np.pi * interval)
