"""Traveltimes and traces of a refraction line, by the delay-time model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore.toolkit import Array


class Arrival(NamedTuple):
    """A Ricker wavelet of `peak` Hz, with a time (s) and an amplitude on each trace."""

    times: Array
    amplitudes: Array
    peak: float


def head_wave(
    distance: Array, thicknesses: Sequence[Array], velocities: Sequence[float], dip: float
) -> tuple[Array, NDArray[np.bool_]]:
    """The time of the head wave along the deepest layer, and whether it exists at that distance.

    `thicknesses` has, for each layer above, the vertical thickness under the source plus that under the
    receiver. `velocities` has one more entry, the refractor's. Exact for one plane of `dip` degrees.
    """
    *upper, refractor = velocities
    cosine = np.cos(np.radians(dip))
    along = distance * cosine
    times, critical = along / refractor, np.zeros_like(distance)
    for thickness, velocity in zip(thicknesses, upper, strict=True):
        angle = np.arcsin(velocity / refractor)
        times = times + thickness * cosine * np.cos(angle) / velocity
        critical = critical + thickness * cosine * np.tan(angle)
    return times, along >= critical


def render(
    arrivals: Sequence[Arrival], responses: NDArray[np.complex128], interval: float, count: int
) -> NDArray[np.float32]:
    """Traces of `count` samples from time zero. `responses` is each trace's gain and phase rotation."""
    from scipy import fft

    reach = 2 / min(arrival.peak for arrival in arrivals)
    length = fft.next_fast_len(count + int(2 * reach / interval) + 1, real=True)
    frequencies = fft.rfftfreq(length, interval)
    samples = np.empty((len(responses), count), np.float32)
    for first in range(0, len(responses), 2048):
        rows = slice(first, first + 2048)
        spectra = np.zeros((len(responses[rows]), len(frequencies)), np.complex64)
        for times, amplitudes, peak in arrivals:
            ratio = (frequencies / peak) ** 2
            wavelet = 2 * ratio * np.exp(-ratio) / (np.sqrt(np.pi) * peak * interval)
            # An arrival after the end of the record would wrap around to its start.
            factors = np.where(times[rows] < count * interval + reach, amplitudes[rows], 0) * responses[rows]
            angle = np.outer(times[rows], 2 * np.pi * frequencies).astype(np.float32)
            spectra += np.outer(factors, wavelet) * (np.cos(angle) - 1j * np.sin(angle))
        samples[rows] = fft.irfft(spectra, length)[:, :count]
    return samples
