"""What is done to traces before they are summed: the wavelet-shaping filter, and anti-alias filters."""

import numpy as np
from scipy import fft

from flowcore.toolkit import Array, kaiser_sinc
from flowcore_migrate.summation import OVERSAMPLING, UNALIASED_STEP

# For an operator that moves by `step` from one midpoint to the next, the gain is a half at this / step.
# With the length and shape below it is within 1% of 1 up to 0.43 / step, and of 0 from 0.87 / step.
_CUTOFF = 0.65
_HALF_LENGTH = 3.0
_SHAPE = 4.0


def shaped(samples: Array, dimensions: int) -> Array:
    """(traces, samples) filtered by (-i w)^((dimensions - 1) / 2), at `OVERSAMPLING` times the rate.

    w is in radians a sample. Summing along a curve integrates a wavelet by half an order, and over a surface
    by a whole one, towards later times. This undoes that, and the smoothing of linear interpolation too.
    """
    count = samples.shape[1]
    length = fft.next_fast_len(count + max(count // 8, 32), real=True)
    frequencies = fft.rfftfreq(length)
    response = (-2j * np.pi * frequencies) ** ((dimensions - 1) / 2)
    response *= OVERSAMPLING / np.sinc(frequencies / OVERSAMPLING) ** 2
    if length % 2 == 0:
        response[-1] /= 2
    spectra = fft.rfft(samples, length)
    spectra *= response.astype(np.complex64)
    return np.ascontiguousarray(fft.irfft(spectra, OVERSAMPLING * length)[:, : OVERSAMPLING * count])


def antialias_filters(greatest_step: float) -> tuple[Array, Array]:
    """Low-pass filters, half an octave apart, for steps of the operator up to `greatest_step` samples.

    Gives their taps from lag zero on, (filters, taps), and the oversampled samples between each one's taps.
    Each is applied to the result of the one before, which is so smooth that the taps can be spread out.
    """
    count = max(int(np.ceil(2 * np.log2(max(greatest_step / UNALIASED_STEP, 1)))), 1)
    steps = OVERSAMPLING * UNALIASED_STEP * 2 ** (np.arange(1, count + 1) / 2)
    strides = np.maximum(0.48 * steps, 1).astype(np.int64)
    lags = np.arange(int((_HALF_LENGTH * steps / strides).max()) + 1) * (strides / steps)[:, None]
    taps = kaiser_sinc(lags, _HALF_LENGTH, _SHAPE, 2 * _CUTOFF)
    taps /= 2 * taps.sum(axis=1, keepdims=True) - taps[:, :1]
    return taps.astype(np.float32), strides
