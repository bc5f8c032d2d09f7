"""Convolution and correlation by FFT, padded so that nothing wraps around."""

import numpy as np
from scipy import fft

from flowcore.toolkit import Array

# Traces transformed at once: few enough that their spectra stay in the processor's cache.
_BLOCK_SAMPLES = 2**17


def convolve(samples: Array, kernels: Array, first_lag: int = 0, count: int | None = None) -> Array:
    """output[t] = sum over j of kernel[j] * samples[t - first_lag - j], for t from 0 to `count` - 1.

    `samples` is (traces, samples) and zero outside; `kernels` is one row for all traces, or one for each.
    The output is float32, and as long as the input unless `count` is given.
    """
    traces, given = samples.shape
    count = given if count is None else count
    kernels = np.atleast_2d(kernels)
    lags = first_lag + np.arange(kernels.shape[1])
    reaching = (lags > -given) & (lags < count)
    kernels, lags = kernels[:, reaching], lags[reaching]
    if not len(lags):
        return np.zeros((traces, count), np.float32)
    length = fft.next_fast_len(int(max(given + max(lags[-1], 0), count - min(lags[0], 0))), real=True)
    circular = np.zeros((len(kernels), length))
    circular[:, lags] = kernels
    responses = np.broadcast_to(fft.rfft(circular).astype(np.complex64), (traces, length // 2 + 1))

    output = np.empty((traces, count), np.float32)
    size = max(1, _BLOCK_SAMPLES // length)
    padded = np.zeros((size, length), np.float32)
    for first in range(0, traces, size):
        rows = slice(first, first + size)
        block = padded[: len(samples[rows])]
        block[:, :given] = samples[rows]
        spectra = fft.rfft(block)
        spectra *= responses[rows]
        output[rows] = fft.irfft(spectra, length)[:, :count]
    return output


def correlate(samples: Array, references: Array, first_lag: int, count: int) -> Array:
    """output[k] = sum over t of samples[t + first_lag + k] * reference[t]: a late copy has a positive lag.

    `references` is one row for all traces, or one for each.
    """
    reversed_references = np.atleast_2d(references)[:, ::-1]
    return convolve(samples, reversed_references, 1 - reversed_references.shape[1] - first_lag, count)


def convolve_centred(samples: Array, kernels: Array) -> Array:
    """Convolve with kernels of odd length whose middle sample is at lag zero."""
    return convolve(samples, kernels, -(kernels.shape[-1] // 2))
