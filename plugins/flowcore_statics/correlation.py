"""Correlating each trace with the stack of the others at its midpoint."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

# Values in a piece of the spectra: few enough to stay in the processor's cache.
_PIECE = 2**16
_LAGS_A_PERIOD = 5


class Measurement(NamedTuple):
    """One look at the traces, less their delays so far.

    `correlations` (traces, lags) peak at the lag, of those in `lags` (s), by which a trace is still late.
    `coherent` is the mean power, by frequency, that two traces of one midpoint share.
    `stack_power` is that of the stacks over what identical traces would give.
    """

    correlations: Array
    lags: Array
    coherent: Array
    stack_power: float


class Correlator:
    """`spectra` (traces, frequencies) in order of `midpoint`; those `in_base` make up the references."""

    def __init__(
        self, spectra: Array, frequencies: Array, midpoint: Array, in_base: Array, each: Map = map
    ) -> None:
        self.frequencies = frequencies
        self._spectra = spectra
        self._angular = (2 * np.pi * frequencies).astype(np.float32)
        self._each = each
        folds = np.bincount(midpoint)
        self._base_fold = np.bincount(midpoint, in_base)[midpoint].astype(np.float32)
        self._pairs = float(np.sum(folds * (folds - 1.0)))
        self._ideal_power = float(np.sum(folds**2.0))
        self.fold = self._pairs / len(midpoint)
        starts = np.concatenate([[0], np.cumsum(folds)])
        marks = np.arange(0, len(midpoint), max(1, _PIECE // len(frequencies)))
        cuts = np.unique([*starts[np.searchsorted(starts, marks)], len(midpoint)])
        self._pieces = [_Piece.of(slice(*ends), midpoint, in_base) for ends in pairwise(cuts)]
        self._energy: Array = np.sum([_power(spectra[piece.rows]) for piece in self._pieces], axis=0)
        self.total = self._energy / len(midpoint)

    def measure(self, delays: Array, weights: Array, reach: float) -> Measurement:
        """Correlate, at lags up to `reach` (s), with these `weights` on the frequencies."""
        importance = np.cumsum(weights * self.total)
        used = min(int(np.searchsorted(importance, 0.9995 * importance[-1])) + 1, len(weights))
        steps = max(2, int(np.ceil(reach * _LAGS_A_PERIOD * self.frequencies[used - 1])))
        lags = np.linspace(-reach, reach, 2 * steps + 1)
        # Rows alternate as the real and imaginary parts of a cross-spectrum do in memory.
        angles = np.outer(self._angular[:used], lags)
        transform = np.stack([np.cos(angles), -np.sin(angles)], axis=1) * weights[:used, None, None]
        transform = (transform / importance[-1]).reshape(2 * used, -1).astype(np.float32)
        correlations = np.empty((len(delays), len(lags)), np.float32)

        def measure_piece(piece: _Piece) -> Array:
            aligned = self._aligned(piece.rows, delays)
            band = aligned[:, :used]
            stacks = _sums(piece.all_traces, aligned)
            references = (stacks if piece.base is None else _sums(piece.base, aligned))[piece.midpoint, :used]
            references -= band if piece.base is None else band * piece.in_base
            np.conjugate(references, out=references)
            references *= band
            correlations[piece.rows] = (references.view(np.float32) @ transform) * piece.scale
            return _power(stacks)

        stacked = sum(self._each(measure_piece, self._pieces), np.zeros(len(weights)))
        coherent = (stacked - self._energy) / self._pairs
        # In noise the stack of a few traces is a poor reference, and counts for less.
        likeness = np.clip(weights @ coherent / importance[-1], 0.01, 1)
        correlations *= (likeness / (likeness + (1 - likeness) / self._base_fold))[:, None]
        return Measurement(correlations, lags, coherent, float(stacked.sum() / self._ideal_power))

    def _aligned(self, rows: slice, delays: Array) -> Array:
        angles = delays[rows, None].astype(np.float32) * self._angular
        aligned = np.empty(angles.shape, np.complex64)
        aligned.real, aligned.imag = np.cos(angles), np.sin(angles)
        aligned *= self._spectra[rows]
        return aligned


class _Piece(NamedTuple):
    """Whole midpoints. The matrices sum each one's traces; `base` is None if it is all of them."""

    rows: slice
    midpoint: Array
    all_traces: Any
    base: Any
    in_base: Array
    scale: Array

    @staticmethod
    def of(rows: slice, midpoint: Array, in_base: Array) -> "_Piece":
        local = midpoint[rows] - midpoint[rows.start]
        member = in_base[rows].astype(np.float32)
        places = (local, np.arange(len(local)))
        all_traces = sparse.csr_array((np.ones_like(member), places))
        base = None if member.all() else sparse.csr_array((member, places))
        others = np.bincount(local, member)[local] - member
        scale = 1 / np.maximum(others, 1).astype(np.float32)
        return _Piece(rows, local, all_traces, base, member[:, None], scale[:, None])


def _sums(matrix: Any, spectra: Array) -> Array:
    return (matrix @ spectra.view(np.float32)).view(np.complex64)


def _power(spectra: Array) -> Array:
    parts = spectra.view(np.float32)
    return np.einsum("tf,tf->f", parts, parts).reshape(-1, 2).sum(axis=1, dtype=float)


def peaks(curves: Array, lags: Array) -> tuple[Array, Array]:
    """The lag of each row's greatest value, refined by a parabola, and that value. A flat row gives 0."""
    best = np.argmax(curves, axis=1)
    inner = np.clip(best, 1, len(lags) - 2)
    before, middle, after = (curves[np.arange(len(curves)), inner + step] for step in (-1, 0, 1))
    bend = 2 * middle - before - after
    refined = (best == inner) & (bend > 0)
    fraction = np.divide(after - before, 2 * bend, out=np.zeros(len(best)), where=refined)
    heights = curves[np.arange(len(curves)), best]
    flat = (heights == middle) & (bend == 0)
    return np.where(flat, 0.0, lags[best] + fraction * (lags[1] - lags[0])), heights


def slopes_and_bends(correlations: Array, lags: Array) -> tuple[Array, Array]:
    """Each correlation's first derivative at lag zero, and minus its second."""
    centre, step = len(lags) // 2, lags[1] - lags[0]
    before, middle, after = correlations[:, centre - 1 : centre + 2].T.astype(float)
    return (after - before) / (2 * step), (2 * middle - before - after) / step**2
