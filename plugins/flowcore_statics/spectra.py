"""The spectra that shifts are measured on, and the weight that each frequency deserves."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[Any]

# Frequencies with less than this share of the greatest power are not trusted to hold signal.
_WEAKEST = 1e-3
# No frequency counts as having a better ratio of signal to noise than this, lest a hum take all the weight.
_BEST_RATIO = 10.0


class Window(NamedTuple):
    """The `samples` that are used, their transform's `length`, and the `band` of it that is kept."""

    samples: slice
    length: int
    band: slice = slice(None)


def unit_spectra(samples: Array, window: Window) -> Array:
    """The tapered spectra (traces, frequencies), each of unit energy so that no loud trace rules a stack."""
    cut = samples[:, window.samples]
    count = cut.shape[1]
    from_edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_edge / (0.05 * count), 1)) ** 2
    # Scaling first keeps the energy of very large or very small amplitudes within float32.
    cut = cut / np.maximum(np.abs(cut).max(axis=1, keepdims=True), np.finfo(np.float32).tiny)
    cut -= cut.mean(axis=1, keepdims=True)
    spectra = fft.rfft(cut * taper.astype(np.float32), window.length)[:, window.band]
    norms = np.linalg.norm(spectra.view(np.float32), axis=1, keepdims=True)
    return np.divide(spectra, norms, out=np.zeros_like(spectra), where=norms > 0)


def smoothed(power: Array) -> Array:
    """A spectrum averaged over a twentieth of each frequency to either side, and at least one neighbour."""
    places = np.arange(len(power))
    reach = np.maximum(places // 20, 1)
    first, end = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(power))
    sums = np.concatenate([[0], np.cumsum(power, dtype=float)])
    return (sums[end] - sums[first]) / (end - first)


def useful_band(spectra: Array) -> slice:
    """From above zero to the last frequency that stands out of the background, in some whole `spectra`."""
    power = smoothed(np.mean(np.abs(spectra) ** 2, axis=0))
    background = np.median(power[len(power) // 2 :])
    level = _WEAKEST * power.max()
    if power.max() > 2 * background:
        level = max(level, 1.25 * background)
    return slice(1, max(2, int(np.flatnonzero(power >= level)[-1]) + 1))


def frequency_weights(total: Array, coherent: Array, fold: float) -> Array:
    """The weights of the cross-spectrum that give the most likely shift (as in Hannan and Thomson, 1973).

    `total` is a trace's mean power at each frequency, and `coherent` what it shares with the others of its
    midpoint. Frequencies that the statics still scramble share little, and wait their turn.
    """
    total = smoothed(total)
    signal = np.clip(smoothed(coherent), 1e-4 * total, total)
    noise = np.maximum(total - signal, signal / _BEST_RATIO) + _WEAKEST * total.max()
    return signal / (noise * (noise + fold * signal))
