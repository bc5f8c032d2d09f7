"""Seeded Gaussian noise."""

import numpy as np
from scipy import fft

from flowcore.toolkit import Array


def gaussian_noise(rows: Array, count: int, seed: int, response: Array | None = None) -> Array:
    """Noise of unit variance, (rows, count). Each row depends only on the seed and its number in `rows`.

    `response` shapes its amplitude spectrum, and is given at the frequencies of a real FFT of even length
    that is no shorter than `count`.
    """
    length = count if response is None else 2 * (len(response) - 1)
    noise = np.empty((len(rows), length), np.float32)
    for trace, row in zip(noise, rows, strict=True):
        np.random.default_rng([seed, row]).standard_normal(dtype=np.float32, out=trace)
    if response is None:
        return noise
    # A circular filter keeps the variance the same up to both ends, and noise has no arrival to wrap.
    gain = np.linalg.norm(fft.irfft(response))
    return fft.irfft(fft.rfft(noise) * (response / gain).astype(np.float32))[:, :count]
