"""Stretching traces from two-way time to depth."""

import numpy as np
from scipy import signal, sparse

from flowcore import TimeAxis
from flowcore.toolkit import Array

# Traces are interpolated linearly after their rate is raised this much; at half the Nyquist frequency that
# is wrong by 0.5% at most.
_OVERSAMPLING = 8
_WINDOW = ("kaiser", 8.0)


def stretch_to_depth(samples: Array, time: TimeAxis, depths: Array, nodes: Array, finest: float) -> Array:
    """u(t(z)) at evenly spaced `nodes` z, shaped (traces, nodes); zero outside the record.

    `depths` (traces, samples) is the z of each of `samples`, and rises with time. `finest` is the least
    distance between two samples. If nodes are farther apart than that, the result is low-passed for them.
    """
    spacing = nodes[1] - nodes[0]
    factor = int(np.ceil(spacing / finest - 1e-3))
    fine = nodes[0] + spacing / factor * np.arange(factor * len(nodes))
    smooth = signal.resample_poly(samples, _OVERSAMPLING, 1, axis=1, window=_WINDOW)
    ticks, fine_ticks = np.arange(time.count), np.arange(smooth.shape[1]) / _OVERSAMPLING
    stretched = np.empty((len(samples), len(fine)), np.float32)
    for row, (trace, column) in enumerate(zip(smooth, depths, strict=True)):
        stretched[row] = np.interp(np.interp(fine, column, ticks, -1, -1), fine_ticks, trace, 0, 0)
    return signal.resample_poly(stretched, 1, factor, axis=1, window=_WINDOW) if factor > 1 else stretched


def weights_on_line(positions: Array, nodes: Array, widest: float) -> sparse.csr_array:
    """Linear interpolation (nodes, positions). A node in a gap wider than `widest` gets nothing."""
    order = np.argsort(positions)
    rising = positions[order]
    before = np.clip(np.searchsorted(rising, nodes) - 1, 0, len(rising) - 2)
    gaps = np.maximum(rising[before + 1] - rising[before], 1e-9)
    shares = np.clip((nodes - rising[before]) / gaps, 0, 1)
    # Beside a gap or an end, a node still takes the trace that stands on it.
    distances = np.abs(nodes - rising[before + (shares > 0.5)])
    bridged = (gaps <= widest) & (nodes >= rising[0]) & (nodes <= rising[-1])
    shares = np.where(bridged, shares, shares > 0.5)
    weights = np.column_stack([1 - shares, shares]) * (bridged | (distances < widest / 6))[:, None]
    columns = order[np.column_stack([before, before + 1])]
    rows = np.repeat(np.arange(len(nodes)), 2)
    return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(nodes), len(positions)))


def weights_on_map(bins: Array, nodes: Array) -> sparse.csr_array:
    """Bilinear interpolation (nodes, bins), in which an empty bin counts as zero.

    Both are positions x + iy in units of bins: whole numbers for `bins`.
    """
    order = np.argsort(bins)
    rising, corners = bins[order], np.floor(nodes.real) + 1j * np.floor(nodes.imag)
    weights = sparse.csr_array((len(nodes), len(bins)))
    for corner in (corners + step for step in (0, 1, 1j, 1 + 1j)):
        found = np.minimum(np.searchsorted(rising, corner), len(bins) - 1)
        rows = np.flatnonzero(rising[found] == corner)
        apart = (nodes - corner)[rows]
        shares = (1 - np.abs(apart.real)) * (1 - np.abs(apart.imag))
        weights += sparse.csr_array((shares, (rows, order[found[rows]])), shape=weights.shape)
    return weights
