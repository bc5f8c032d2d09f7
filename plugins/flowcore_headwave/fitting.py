"""Fitting the head wave of one part of a line, against decay, bad traces and crossing events."""

from functools import partial
from typing import NamedTuple

import numpy as np

from flowcore_headwave.amplitudes import Amplitudes, fit_amplitudes
from flowcore_headwave.editing import Limits, mix_neighbours, mute_zones
from flowcore_headwave.envelopes import apply_gains, block_length, envelope
from flowcore_headwave.joint import Factors, factorise
from flowcore_headwave.pairs import Array, Mapper, Pairs, batches, column
from flowcore_headwave.reduction import Reduction
from flowcore_headwave.rivals import remove_rival

MOST_ROUNDS = 4
# A misfit below this share of the head wave's own power is never an outlier.
SLACK = 0.1


class Fit(NamedTuple):
    """A part's head wave. `factors` describes the traces after division by `amplitudes`.

    `noise_profile` is the noise's relative power in each block of `block` samples of reduced time.
    """

    amplitudes: Amplitudes
    factors: Factors
    block: int
    noise_profile: Array

    def head_wave(self, pairs: Pairs) -> Array:
        """The best spectra, at their recorded amplitudes."""
        spectra, variance = self.factors.predict(pairs)
        return spectra * (self.factors.trust(variance) * column(self.amplitudes.at(pairs)))


class Fitted(NamedTuple):
    """A fit, with the balanced and edited spectra and the trace weights that it was made from."""

    fit: Fit
    spectra: Array
    weights: Array


def fit_head_wave(spectra: Array, pairs: Pairs, reduction: Reduction, edit: bool, mapper: Mapper) -> Fitted:
    """Fit the `spectra` of one connected part. With `edit`, events that cross the gathers are taken out.

    Each round compares the traces with the last fit, to update their amplitudes and weights and to find
    the crossing events, and then fits again. Ground roll needs the muting: its straight traveltime curve
    factors just as a head wave's does, so the fit alone would keep whichever of the two is stronger.
    An event that crosses too gently for that is fitted beside the head wave, and subtracted.
    """
    pieces = batches(*spectra.shape)
    # Stacks of the shots show the head wave's own period, where the traces might show the ground roll's.
    stacks = np.add.reduceat(spectra, np.flatnonzero(np.diff(pairs.source, prepend=-1)))
    power = np.sum(np.abs(stacks).astype(np.float64) ** 2, axis=0)
    block = block_length(reduction.frequencies, power, reduction.window.interval)
    items = [(spectra[rows], pairs.take(rows)) for rows in pieces]
    fit, guide = None, False
    edited = np.empty_like(spectra)
    for _ in range(MOST_ROUNDS):
        sizes, misfit = (
            np.empty(pairs.size),
            np.empty((pairs.size, -(-reduction.length // block)), np.float32),
        )
        for rows, result in zip(pieces, mapper(partial(_compare, reduction, block, fit), items), strict=True):
            sizes[rows], misfit[rows] = result
        amplitudes = fit_amplitudes(pairs, np.maximum(sizes, 1e-4 * sizes.mean()))
        scale = amplitudes.at(pairs)
        misfit /= column(scale) ** 2
        limits = Limits.of(misfit, reduction.covered(pairs.distance, block), pairs) if edit else None
        noise, profile = _noise(misfit, pairs, limits)
        # Balanced traces have unit energy. A floor 30 dB below it keeps rounding errors from setting weights.
        weights = _weights(noise + 2e-3 / reduction.length**2, scale, pairs)
        del misfit

        balance = partial(_balance, reduction, block, fit, limits)
        work = [(*item, scale[rows], weights[rows]) for item, rows in zip(items, pieces, strict=True)]
        muted = 0.0
        for rows, (balanced, energy) in zip(pieces, mapper(balance, work), strict=True):
            edited[rows] = balanced
            muted += energy
        # Where crossing events are strong, the first fit is only a guide, and must not lock on to them.
        was_guide, guide = guide, fit is None and muted > 0.1 * weights.sum()
        if guide:
            mix_neighbours(edited, pairs)
        factors = factorise(edited, pairs, weights, mapper)
        if edit and not guide and remove_rival(edited, pairs, weights, factors, mapper):
            factors = factorise(edited, pairs, weights, mapper)
        steady = fit is not None and np.std(np.log(fit.amplitudes.at(pairs) / scale)) < 0.2
        fit = Fit(amplitudes, factors, block, profile)
        if steady and not was_guide and muted <= 0.1 * weights.sum() * factors.noise.sum():
            break
    assert fit is not None
    return Fitted(fit, edited, weights)


def _dot(left: Array, right: Array) -> Array:
    """The real inner product of each pair of complex rows."""
    return np.einsum("ij,ij->i", left.view(np.float32), right.view(np.float32)).astype(np.float64)


def _compare(
    reduction: Reduction, block: int, fit: Fit | None, item: tuple[Array, Pairs]
) -> tuple[Array, Array]:
    """The size of the head wave in each trace, and the envelope of the rest."""
    spectra, pairs = item
    model = fit.head_wave(pairs) if fit else np.zeros_like(spectra)
    sizes = np.sqrt(_dot(spectra, spectra))
    energy = _dot(model, model)
    found = energy > 1e-6 * sizes**2
    match = np.clip(_dot(spectra, model)[found] / energy[found], 1 / 3, 3)
    sizes[found] = match * np.sqrt(energy[found])
    return sizes, envelope(reduction.waveforms(spectra - model), block)


def _noise(misfit: Array, pairs: Pairs, limits: Limits | None) -> tuple[Array, Array]:
    """The noise power of each trace, without what will be muted, and its mean profile in time."""
    noise, profile = np.empty(pairs.size), np.zeros(misfit.shape[1])
    for rows in batches(*misfit.shape):
        kept = misfit[rows]
        if limits:
            kept = np.minimum(kept, limits.at(kept, pairs.take(rows)))
        noise[rows] = kept.mean(axis=1)
        profile += np.sum(kept / column(np.maximum(noise[rows], 1e-30)), axis=0)
    return noise, profile / pairs.size


def _weights(noise: Array, scale: Array, pairs: Pairs) -> Array:
    """Weights inverse to the noise of traces that were divided by `scale`, with a median of 1."""
    # Ambient noise is alike before balancing, and noise made by the shot is alike after it.
    usual = np.minimum(np.median(noise * scale**2) / scale**2, np.median(noise))
    # The fit absorbs the noise of a trace that dominates a gather, so there a small misfit proves nothing.
    absorbed = sum(1 / usual / np.bincount(stations, 1 / usual)[stations] for stations in pairs[:2])
    weights = 1 / np.maximum(noise + np.minimum(absorbed, 1) * usual, usual / 4)
    return weights / np.median(weights)


def _balance(
    reduction: Reduction,
    block: int,
    fit: Fit | None,
    limits: Limits | None,
    item: tuple[Array, Pairs, Array, Array],
) -> tuple[Array, float]:
    """Spectra divided by their scale, with outliers replaced by the head wave; and the energy taken out."""
    spectra, pairs, scale, weights = item
    spectra = spectra * column(1 / scale)
    if limits is None:
        return spectra, 0.0
    model = fit.head_wave(pairs) * column(1 / scale) if fit else np.zeros_like(spectra)
    rest = reduction.waveforms(spectra - model)
    power = envelope(rest, block)
    limit = limits.at(power, pairs)
    if fit:
        limit += SLACK * envelope(reduction.waveforms(model), block)
    outliers = apply_gains(rest, mute_zones(power, limit), block)
    muted = np.ascontiguousarray(reduction.transform(outliers))
    return spectra - muted, float(weights @ _dot(muted, muted))
