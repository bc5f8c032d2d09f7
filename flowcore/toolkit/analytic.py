"""The analytic signal and the envelope."""

import numpy as np

from flowcore.data.arrays import Array


def analytic_signal(samples: Array) -> Array:
    """x + i H[x] along the last axis, as complex128. Samples are zero beyond their ends, so nothing wraps.

    The Hilbert transform H, which turns a cosine into a sine, convolves with 2 / (pi n) at odd lags n.
    """
    from scipy import fft

    count = samples.shape[-1]
    length = fft.next_fast_len(2 * count, real=True)
    odd = np.arange(1, count, 2)
    kernel = np.zeros(length)
    kernel[odd], kernel[-odd] = 2 / (np.pi * odd), -2 / (np.pi * odd)
    spectra = fft.rfft(np.asarray(samples, dtype=np.float64), length) * fft.rfft(kernel)
    return samples + 1j * fft.irfft(spectra, length)[..., :count]


def envelope(samples: Array) -> Array:
    """The magnitude of `analytic_signal`."""
    return np.abs(analytic_signal(samples))
