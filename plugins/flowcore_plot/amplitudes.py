"""Amplitude scales for display."""

from collections.abc import Sequence

import numpy as np

from flowcore.toolkit import Array

CLIP = 99.0

_ENOUGH_VALUES = 500_000
# Values this far below the greatest are silence (mutes, the tails of synthetic wavelets), and have no say.
_SILENCE = 1e-6
_UNEVEN_RATIO = 8.0


def clip_level(arrays: Sequence[Array], percentile: float = CLIP) -> float:
    """That percentile of the magnitudes that are not silent; 1 if there are none."""
    magnitudes = np.concatenate([np.abs(array[np.isfinite(array)]) for array in arrays])
    greatest = float(magnitudes.max(initial=0))
    if greatest == 0 or percentile == 100:
        return greatest or 1.0
    magnitudes = magnitudes[magnitudes > _SILENCE * greatest]
    if len(magnitudes) > _ENOUGH_VALUES:
        magnitudes = np.random.default_rng(0).choice(magnitudes, _ENOUGH_VALUES)
    return float(np.percentile(magnitudes, percentile))


def trace_peaks(samples: Array) -> Array:
    """The greatest magnitude of each of the (traces, samples)."""
    return np.abs(samples).max(axis=1)


def normalised(samples: Array) -> Array:
    """Each of the (traces, samples) divided by its own peak."""
    peaks = trace_peaks(samples)
    return samples / np.where(peaks > 0, peaks, 1)[:, None]


def are_uneven(gathers: Sequence[Array]) -> bool:
    """Whether traces differ so much in strength that one scale would hide the weak ones."""
    peaks = np.concatenate([trace_peaks(samples) for samples in gathers])
    peaks = peaks[peaks > 0]
    return len(peaks) > 1 and bool(np.percentile(peaks, 95) > _UNEVEN_RATIO * np.percentile(peaks, 25))
