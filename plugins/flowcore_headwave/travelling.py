"""Fitting against noise that travels along the spread, as from traffic or a machine.

Such noise is nearly the same on neighbouring traces of a shot, so it does not average out as a plain fit
expects. With z the weighted misfit at one frequency, and c the complex correlation from one receiver to the
next, the part of a trace's noise that its neighbours predict is

    (c z[j - 1] + conj(c) z[j + 1]) / (1 + |c|^2)

Taking that off and fitting again, in turn, converges on the generalised least-squares fit.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array
from flowcore_headwave.joint import Factors, best_terms, frequency_blocks
from flowcore_headwave.pairs import Mapper, Pairs, column

ROUNDS = 6
# c is averaged over this many frequencies, and over shots with a Gaussian of this width.
FREQUENCIES, SHOTS = 3, 3
# Below this rms of c the noise counts as independent.
LEAST_CORRELATION = 0.2
# Frequencies with less than this share of the head wave's peak power are left as they are.
WEAK = 0.01


def refit_against_travelling_noise(
    spectra: Array, pairs: Pairs, weights: Array, factors: Factors, mapper: Mapper
) -> Factors:
    """`factors`, which were fitted to `spectra`, with better spectra of the sources and receivers."""
    if not factors.noise.any():
        return factors
    strong = factors.signal > WEAK * factors.signal.max()
    blocks = [block for block in frequency_blocks(len(strong)) if strong[block].any()]
    items = (
        (spectra[:, block], Factors(*(values[..., block].copy() for values in factors))) for block in blocks
    )
    sources, receivers = factors.sources.copy(), factors.receivers.copy()
    for block, result in zip(blocks, mapper(partial(_refit, pairs, weights), items), strict=True):
        sources[:, block], receivers[:, block] = result
    return factors._replace(sources=sources, receivers=receivers)


def _refit(pairs: Pairs, weights: Array, item: tuple[Array, Factors]) -> tuple[Array, Array]:
    spectra, factors = item
    sources, receivers = factors.sources, factors.receivers
    roots = column(np.sqrt(weights))
    starts = np.flatnonzero(np.diff(pairs.source, prepend=-1))
    follows = np.append(False, (np.diff(pairs.source) == 0) & (np.diff(pairs.receiver) == 1))[:, None]

    def pooled(values: Array) -> Array:
        by_shot = ndimage.uniform_filter1d(np.add.reduceat(values * follows, starts), FREQUENCIES, axis=1)
        return ndimage.gaussian_filter1d(by_shot, SHOTS, axis=0)

    for turn in range(ROUNDS):
        misfit = (spectra - factors.predict(pairs)[0]) * roots
        before = np.roll(misfit, 1, axis=0) * follows
        # Two traces' worth of independent noise keeps small gathers from showing a correlation by chance.
        power = pooled(np.abs(misfit) ** 2 + np.abs(before) ** 2) / 2 + 2 * factors.noise + 1e-30
        correlation = (pooled(misfit * before.conj()) / power).astype(np.complex64)
        if not turn and np.sqrt(np.mean(np.abs(correlation) ** 2)) < LEAST_CORRELATION:
            break
        c = correlation[pairs.source]
        predicted = (c * before + c.conj() * np.roll(misfit * follows, -1, axis=0)) / (1 + np.abs(c) ** 2)
        for at, values in enumerate(np.ascontiguousarray((spectra - predicted / roots).T)):
            sources[:, at] = best_terms(
                values, weights, pairs.source, receivers[:, at].copy(), pairs.receiver
            )
            receivers[:, at] = best_terms(
                values, weights, pairs.receiver, sources[:, at].copy(), pairs.source
            )
    return sources, receivers
