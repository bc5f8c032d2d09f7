"""Fitting the head wave of one part of a line, against decay, bad traces and crossing events."""

from functools import partial
from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array
from flowcore_headwave.amplitudes import Amplitudes, fit_amplitudes
from flowcore_headwave.editing import Limits, mix_neighbours, mute_zones
from flowcore_headwave.envelopes import apply_gains, block_length, envelope
from flowcore_headwave.joint import Factors, factorise
from flowcore_headwave.pairs import Mapper, Pairs, batches, column, dots
from flowcore_headwave.reduction import Reduction, within
from flowcore_headwave.rivals import remove_rival
from flowcore_headwave.travelling import refit_against_travelling_noise

MOST_ROUNDS = 4
# A misfit below this share of the head wave's own power is never an outlier.
SLACK = 0.1
# What fills a muted part of a trace counts as noise by this share of its energy.
FILLING_ERROR = 0.3


class Records(NamedTuple):
    """Traces in reduced time: their spectra (traces, frequencies), and for each its pair, its `live` span
    of samples, as `Reduction.live` gives it, and the `ambient` noise before its window, by band."""

    spectra: Array
    pairs: Pairs
    live: Array
    ambient: Array

    def take(self, rows: Array | slice) -> "Records":
        return Records(self.spectra[rows], self.pairs.take(rows), self.live[rows], self.ambient[rows])


class Fit(NamedTuple):
    """A part's head wave. `factors` describes the traces after division by `amplitudes`.

    `noise_profile` is the noise's relative power in each block of `block` samples of reduced time.
    `rival` tells whether another event was fitted beside the head wave, and subtracted.
    """

    amplitudes: Amplitudes
    factors: Factors
    block: int
    noise_profile: Array
    rival: bool

    def head_wave(self, pairs: Pairs) -> Array:
        """The best spectra, at their recorded amplitudes."""
        spectra, variance = self.factors.predict(pairs)
        return spectra * (self.factors.trust(variance) * column(self.amplitudes.at(pairs)))


class Fitted(NamedTuple):
    """A fit, with the balanced and edited records and the trace weights that it was made from."""

    fit: Fit
    records: Records
    weights: Array


def fit_head_wave(records: Records, reduction: Reduction, edit: bool, mapper: Mapper) -> Fitted:
    """Fit the `records` of one connected part. With `edit`, events that cross the gathers are taken out.

    Each round compares the traces with the last fit, to update their amplitudes and weights and to find
    the crossing events, and then fits again. Ground roll needs the muting: its straight traveltime curve
    factors just as a head wave's does, so the fit alone would keep whichever of the two is stronger.
    An event that crosses too gently for that is fitted beside the head wave, and subtracted.
    What a mute took from a trace is filled from the fit too, so that it has no say in the next.
    """
    spectra, pairs = records.spectra, records.pairs
    pieces = batches(*spectra.shape)
    # Stacks of the shots show the head wave's own period, where the traces might show the ground roll's.
    stacks = np.add.reduceat(spectra, np.flatnonzero(np.diff(pairs.source, prepend=-1)))
    power = np.sum(np.abs(stacks).astype(np.float64) ** 2, axis=0)
    block = block_length(reduction.frequencies, power, reduction.window.interval)
    items = [records.take(rows) for rows in pieces]
    covered = within(records.live, np.arange(0, reduction.length, block) + (block - 1) / 2)

    def envelopes(values: Array) -> Array:
        return envelope(reduction.waveforms(values), block)

    fit, guide = None, False
    edited = np.empty_like(spectra)
    for _ in range(MOST_ROUNDS):
        sizes, missing = np.empty((2, pairs.size))
        misfit = np.empty((pairs.size, -(-reduction.length // block)), np.float32)
        for rows, result in zip(pieces, mapper(partial(_compare, reduction, block, fit), items), strict=True):
            sizes[rows], missing[rows], misfit[rows] = result
        amplitudes = fit_amplitudes(pairs, np.maximum(sizes, 1e-4 * sizes.mean()))
        scale = amplitudes.at(pairs)
        misfit /= column(scale) ** 2
        limits = Limits.of(misfit, covered, pairs) if edit else None
        noise, profile = _noise(misfit, pairs, limits)
        noise += FILLING_ERROR * 2 * missing / (reduction.length * scale) ** 2
        # Balanced traces have unit energy. A floor 30 dB below it keeps rounding errors from setting weights.
        weights = _weights(noise + 2e-3 / reduction.length**2, scale, pairs)
        del misfit

        balance = partial(_balance, reduction, block, fit, limits)
        work = [(item, scale[rows], weights[rows]) for item, rows in zip(items, pieces, strict=True)]
        muted = 0.0
        for rows, (balanced, energy) in zip(pieces, mapper(balance, work), strict=True):
            edited[rows] = balanced
            muted += energy
        # Where crossing events are strong, the first fit is only a guide, and must not lock on to them.
        was_guide, guide = guide, fit is None and muted > 0.1 * weights.sum()
        if guide:
            mix_neighbours(edited, pairs)
        factors = factorise(edited, pairs, weights, mapper)
        parted = (
            remove_rival(edited, pairs, weights, factors, envelopes, mapper) if edit and not guide else None
        )
        factors = parted or factors
        steady = fit is not None and np.std(np.log(fit.amplitudes.at(pairs) / scale)) < 0.2
        fit = Fit(amplitudes, factors, block, profile, parted is not None)
        if steady and not was_guide and muted <= 0.1 * weights.sum() * factors.noise.sum():
            break
    assert fit is not None
    if edit and not fit.rival:
        fit = fit._replace(
            factors=refit_against_travelling_noise(edited, pairs, weights, fit.factors, mapper)
        )
    return Fitted(fit, records._replace(spectra=edited, ambient=records.ambient / column(scale**2)), weights)


def _missing(reduction: Reduction, model: Array, live: Array) -> Array | float:
    """The spectra of the part of the `model` that lies in the window but outside each trace's `live` span."""
    count = reduction.window.count
    rows = (live[:, 0] > 0) | (live[:, 1] < count)
    if not reduction.taper:
        # With all times kept, every window runs past its record, and filling that would only let noise in.
        rows &= np.ptp(live, axis=1) < reduction.time.count
    if not rows.any():
        return 0.0
    missing = np.zeros_like(model)
    holes = reduction.waveforms(model[rows])[:, :count] * ~within(live[rows], np.arange(count))
    missing[rows] = reduction.transform(holes)
    return missing


def _compare(reduction: Reduction, block: int, fit: Fit | None, records: Records) -> tuple[Array, ...]:
    """The size of the head wave in each trace, the energy of it that is muted, and the rest's envelope."""
    model = fit.head_wave(records.pairs) if fit else np.zeros_like(records.spectra)
    spectra = records.spectra + (_missing(reduction, model, records.live) if fit else 0)
    filled = spectra - records.spectra
    sizes = np.sqrt(dots(spectra, spectra))
    energy = dots(model, model)
    found = energy > 1e-6 * sizes**2
    match = np.clip(dots(spectra, model)[found] / energy[found], 1 / 3, 3)
    sizes[found] = match * np.sqrt(energy[found])
    return sizes, dots(filled, filled), envelope(reduction.waveforms(spectra - model), block)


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
    item: tuple[Records, Array, Array],
) -> tuple[Array, float]:
    """Spectra divided by their scale, with the head wave in place of outliers and holes; and the energy
    that this changed."""
    (spectra, pairs, live, _), scale, weights = item
    spectra = spectra * column(1 / scale)
    model, filled = np.zeros_like(spectra), 0.0
    if fit:
        model = fit.head_wave(pairs) * column(1 / scale)
        missing = _missing(reduction, model, live)
        spectra += missing
        filled = float(np.sum(column(weights) * np.abs(missing) ** 2))
    if limits is None:
        return spectra, filled
    rest = reduction.waveforms(spectra - model)
    power = envelope(rest, block)
    limit = limits.at(power, pairs)
    if fit:
        limit += SLACK * envelope(reduction.waveforms(model), block)
    outliers = apply_gains(rest, mute_zones(power, limit), block)
    muted = np.ascontiguousarray(reduction.transform(outliers))
    return spectra - muted, filled + float(weights @ dots(muted, muted))
