"""How a real head wave departs from S R, as its waveform changes with offset.

The misfit r of the joint fit is noise and such a departure. Neighbouring traces of a shot share the
departure, so with q its correlation between them, the best estimate from n traces is

    d = s q sum(r) / (n q + 1 - q)

Noise that travels along the spread is shared too. So s is the share of the misfit, in each band, that the
shot made: what exceeds the noise recorded before the arrival. q is found by predicting each trace's misfit
from its neighbours', and vanishes where noise is all there is.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array
from flowcore_headwave.joint import Factors
from flowcore_headwave.pairs import Pairs, batches, column, dots, rows_among, station_medians
from flowcore_headwave.reduction import BINS_A_BAND, band_energies

# Less correlation than this counts as none, and more than the greatest would leave no room for noise.
LEAST_CORRELATION, GREATEST_CORRELATION = 0.15, 0.9
# A shot departs only if its median misfit, averaged over so many shots, is this multiple of its noise.
SHOTS, LEAST_MISFIT = 7, 1.25
MOST_PROBED = 3000


class Departures(NamedTuple):
    """The `spectra` (traces, frequencies) that `factors` were fitted to, the energy (traces, bands) that
    `ambient` noise leaves in their misfit, and the `correlation` q."""

    spectra: Array
    pairs: Pairs
    weights: Array
    ambient: Array
    factors: Factors
    correlation: float

    @staticmethod
    def of(spectra: Array, pairs: Pairs, weights: Array, ambient: Array, factors: Factors) -> "Departures":
        """`ambient` is the energy of each trace's noise; where it is NaN, all misfit is taken for noise."""
        # The fit absorbs this share of each trace's noise.
        absorbed = sum(1 / np.bincount(stations)[stations] for stations in (pairs.source, pairs.receiver))
        left = ambient * column(np.maximum(1 - absorbed, 0.3))
        found = Departures(spectra, pairs, weights, left, factors, 0.0)
        misfits = (found._misfit(rows) for rows in batches(*spectra.shape))
        energy = np.concatenate([dots(misfit, misfit) for misfit in misfits])
        ratios = np.nan_to_num(np.log((energy + 1e-30) / (left.sum(axis=1) + 1e-30)))
        by_shot = ndimage.uniform_filter1d(station_medians(pairs.source, ratios), SHOTS)
        left[by_shot[pairs.source] < np.log(LEAST_MISFIT)] = np.nan
        probed = np.arange(0, pairs.size, -(-pairs.size // MOST_PROBED))
        cross = power = 0.0
        for piece in batches(len(probed), spectra.shape[1]):
            rows = probed[piece]
            total, count = found._shared(pairs.take(rows), (-1, 1))
            mean = total / column(np.maximum(count, 1))
            own = found._misfit(rows)
            # Every trace counts alike, however loud its misfit or its neighbours'.
            alike = 1 / (dots(own, own) + dots(mean, mean) + 1e-30)
            cross += alike @ dots(mean, own)
            power += alike @ dots(mean, mean)
        # From two neighbours, the formula gives their mean times 2 q / (1 + q).
        slope = min(cross / (power + 1e-30), 1)
        correlation = slope / (2 - slope)
        if correlation < LEAST_CORRELATION:
            return found
        # What the fit absorbs is common to the neighbours, so their misfits are less alike than departures.
        correlation += min(float(np.median(absorbed)), 1) * (1 - correlation)
        return found._replace(correlation=min(correlation, GREATEST_CORRELATION))

    def at(self, targets: Pairs) -> Array | float:
        """The departures (targets, frequencies), from each target's own trace and those beside it."""
        if not self.correlation:
            return 0.0
        total, count = self._shared(targets, (-1, 0, 1))
        gain = self.correlation / (1 + (count - 1) * self.correlation)
        return column(gain) * total * _phases(self.factors.predict(targets)[0])

    def _shared(self, targets: Pairs, steps: tuple[int, ...]) -> tuple[Array, Array]:
        """s sum(r) and n, over the traces so many receivers along from each target, by their weights."""
        rows = np.array(
            [rows_among(self.pairs, targets._replace(receiver=targets.receiver + step)) for step in steps]
        )
        weights = np.where(rows >= 0, self.weights[rows], 0)
        weights /= np.maximum(weights.max(axis=0), 1e-30)
        total = np.zeros((targets.size, self.spectra.shape[1]), np.complex64)
        energy, noise = np.zeros((2, targets.size, self.ambient.shape[1]), np.float32)
        for row, weight in zip(rows, map(column, weights), strict=True):
            misfit = self._misfit(row)
            own = band_energies(misfit)
            total += weight * misfit
            energy += weight * own
            noise += weight * np.where(np.isnan(self.ambient[row]), own, self.ambient[row])
        share = np.maximum(energy - noise, 0) / (energy + np.float32(1e-30))
        return total * np.repeat(share, BINS_A_BAND, axis=1)[:, : total.shape[1]], weights.sum(axis=0)

    def _misfit(self, rows: Array | slice) -> Array:
        """The misfit with the fit's phase taken out, so that stations' delays do not matter."""
        model = self.factors.predict(self.pairs.take(rows))[0]
        return (self.spectra[rows] - model) * _phases(model).conj()


def _phases(spectra: Array) -> Array:
    return spectra * (1 / (np.abs(spectra) + np.float32(1e-30)))
