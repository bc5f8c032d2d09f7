"""Figures that describe each trace."""

import numpy as np

from flowcore.toolkit import Array

# This many equal samples in a row at an extreme are a clipped peak; two may straddle a smooth one.
_CLIPPED_RUN = 3


def trace_statistics(samples: Array, kept: Array, start: float, interval: float) -> dict[str, Array]:
    """The figures of `traces.statistics` for (traces, samples), which are zero where not `kept`.

    With d the samples less their mean, and P its power spectrum,

        kurtosis = mean(d^4) / mean(d^2)^2,  frequency = sum(f P) / sum(P).
    """
    values = samples.astype(np.float64)
    counts = np.maximum(kept.sum(axis=1), 1)
    means, peaks = values.sum(axis=1) / counts, np.abs(values).max(axis=1)
    deviations = (values - means[:, None]) * kept / np.where(peaks > 0, peaks, 1)[:, None]
    variances = np.sum(deviations**2, axis=1) / counts
    varying = variances > 1e-20
    power = np.abs(np.fft.rfft(deviations, 2 * samples.shape[1])) ** 2
    frequencies = np.fft.rfftfreq(2 * samples.shape[1], interval)
    return {
        "mean": means,
        "rms": np.sqrt(np.sum(values**2, axis=1) / counts),
        "peak": peaks,
        "peak_time": np.where(peaks > 0, start + interval * np.abs(values).argmax(axis=1), 0),
        "frequency": varying * np.sum(power * frequencies, axis=1) / (power.sum(axis=1) + ~varying),
        "kurtosis": varying * np.sum(deviations**4, axis=1) / counts / (variances**2 + ~varying),
        "clipped": varying * _in_runs(samples) / counts,
    }


def _in_runs(samples: Array) -> Array:
    """How many of each trace's samples are at an extreme, if such samples anywhere make a level run."""
    extreme = (samples == samples.max(axis=1, keepdims=True)) | (
        samples == samples.min(axis=1, keepdims=True)
    )
    extreme &= samples != 0
    count = max(samples.shape[1] - _CLIPPED_RUN + 1, 0)
    level = extreme[:, :count].copy()
    for lag in range(1, _CLIPPED_RUN):
        level &= samples[:, lag : lag + count] == samples[:, :count]
    return extreme.sum(axis=1) * level.any(axis=1)
