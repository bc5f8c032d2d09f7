"""A non-uniform FFT: the spectra of real traces at any frequencies, and its adjoint."""

from typing import Any

import numpy as np

from flowcore.toolkit import Array

# On a grid oversampled twice, each further point of the kernel gains about one digit.
_KERNEL_POINTS = {np.float32: 7, np.float64: 14}


class NonUniformFFT:
    """X(a) = sum over n of x[n] exp(-i a (n - centre)), for `angles` a from 0 to pi; centre = count // 2.

    An FFT of twice the length is interpolated with a Kaiser-Bessel kernel, whose own transform is divided out
    of the traces first. Counting time from the centre makes the kernel real.
    """

    def __init__(self, count: int, angles: Array, precision: type[np.floating]) -> None:
        from scipy import fft, sparse, special

        points = _KERNEL_POINTS[precision]
        self.centre = count // 2
        self._length = 2 * fft.next_fast_len(max(count, points), real=True)
        sharpness = np.pi * np.sqrt((0.75 * points) ** 2 - 0.8)

        times = (np.arange(count) - self.centre) / self._length
        root = np.sqrt(sharpness**2 - (np.pi * points * times) ** 2)
        self._correction = (special.i0(sharpness) * root / (points * np.sinh(root))).astype(precision)

        positions = angles[:, None] * self._length / (2 * np.pi)
        bins = np.ceil(positions - points / 2).astype(np.int64) + np.arange(points)
        inside = np.maximum(1 - (2 * (bins - positions) / points) ** 2, 0)
        kernel = (special.i0(sharpness * np.sqrt(inside)) / special.i0(sharpness)).astype(precision)

        # A bin below zero or past Nyquist is the conjugate of its mirror image, so the real part of the
        # spectrum is interpolated as an even function and the imaginary part as an odd one.
        bins %= self._length
        mirrored = bins > self._length // 2
        rows = np.repeat(np.arange(len(angles)), points)
        entries = (rows, np.where(mirrored, self._length - bins, bins).ravel())
        shape = (len(angles), self._length // 2 + 1)
        self._even = sparse.csr_array((kernel.ravel(), entries), shape)
        self._odd = sparse.csr_array((np.where(mirrored, -kernel, kernel).ravel(), entries), shape)

    def forward(self, traces: Array) -> Array:
        """Real (traces, count) to complex (traces, angles)."""
        from scipy import fft

        corrected = traces * self._correction
        padded = np.zeros((len(traces), self._length), traces.dtype)
        padded[:, : traces.shape[1] - self.centre] = corrected[:, self.centre :]
        padded[:, self._length - self.centre :] = corrected[:, : self.centre]
        return _interpolate(self._even, self._odd, fft.rfft(padded))

    def adjoint(self, spectra: Array) -> Array:
        """Complex (traces, angles) to real (traces, count): Re of the sum of X(a) exp(i a (n - centre))."""
        from scipy import fft

        gridded = _interpolate(self._even.T, self._odd.T, spectra)
        # irfft counts every bin twice, save the first and the last.
        gridded[:, [0, -1]] *= 2
        padded = fft.irfft(gridded, norm="forward")
        after = len(self._correction) - self.centre
        traces = np.concatenate([padded[:, self._length - self.centre :], padded[:, :after]], axis=1)
        traces *= self._correction / 2
        return traces


def _interpolate(even: Any, odd: Any, spectra: Array) -> Array:
    result = np.empty((len(spectra), even.shape[0]), spectra.dtype)
    result.real = (even @ spectra.real.T).T
    result.imag = (odd @ spectra.imag.T).T
    return result
