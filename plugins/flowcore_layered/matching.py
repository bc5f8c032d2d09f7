"""The wavelet and the gains that best match a modelled shot to a recorded one, projected out of the misfit.

With R(f, j) the response and D(f, j) the data, at frequency f and trace j, they minimise

    sum of |W(f) g(j) R(f, j) - D(f, j)|^2 + stiffness * sum of (g(j) - 1)^2.

W is complex and free at each frequency, or one real number if the wavelet's shape is known. g is real.
"""

from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array

_TINY = np.finfo(float).tiny
_MOST_STEPS = 12
_WIDEST_SCATTER = 0.7


class Match(NamedTuple):
    """W, shaped to multiply a response, and g."""

    wavelet: Array
    gains: Array


class Matching:
    """For the `observed` (frequencies, traces) of one shot. Gains are 1 until `allow_gains` is called."""

    def __init__(self, observed: Array, known_wavelet: bool) -> None:
        self.observed, self._known = observed, known_wavelet
        self._stiffness = np.inf

    def allow_gains(self, response: Array) -> None:
        """Let the gains scatter as much as they prove to, beyond what the rest of the residual explains."""
        sizes = np.sum(np.abs(self._factor(response, self.observed) * response) ** 2, axis=0)
        self._stiffness = 0.01 * sizes.mean() + _TINY
        wavelet, gains = self.match(response)
        unit = wavelet * response
        sizes = np.sum(np.abs(unit) ** 2, axis=0) + _TINY
        free = np.sum(unit.conj() * self.observed, axis=0).real / sizes
        noise = float(np.mean(np.abs(unit * gains - self.observed) ** 2)) / 2
        scatter = np.average((free / np.average(free, weights=sizes) - 1) ** 2, weights=sizes)
        excess = min(scatter - 2 * noise / sizes.mean(), _WIDEST_SCATTER**2)
        self._stiffness = max(noise / excess, 1e-9 * sizes.mean()) if excess > 0 else np.inf

    def match(self, response: Array) -> Match:
        gains = np.ones(response.shape[1])
        wavelet = self._factor(response, self.observed)
        for _ in range(_MOST_STEPS if np.isfinite(self._stiffness) else 0):
            unit = wavelet * response
            pull = np.sum(unit.conj() * (self.observed - unit * gains), axis=0).real
            step = np.linalg.solve(self._curvature(unit, gains), pull - self._stiffness * (gains - 1))
            gains = gains + step / max(np.abs(step).max(), 1)
            wavelet = self._factor(response * gains, self.observed)
            if np.abs(step).max() < 1e-7:
                break
        return Match(wavelet, gains)

    def residual(self, response: Array) -> Array:
        """(frequencies + 1, traces). The last row is the gains' penalty."""
        wavelet, gains = self.match(response)
        penalty = np.sqrt(self._stiffness) * (gains - 1) if np.isfinite(self._stiffness) else 0 * gains
        return np.vstack([wavelet * gains * response - self.observed, penalty])

    def jacobian(self, response: Array, derivatives: Array) -> Array:
        """From the response's `derivatives`, (parameters, frequencies, traces), those of `residual`.

        A change that the wavelet or the gains can make up for is no change.
        """
        wavelet, gains = self.match(response)
        gained, slopes = response * gains, derivatives * (wavelet * gains)
        slopes -= self._factor(gained, slopes) * gained
        penalties = np.zeros((len(slopes), len(gains)))
        if np.isfinite(self._stiffness):
            unit = wavelet * response
            changes = -np.linalg.solve(
                self._curvature(unit, gains), np.sum(unit.conj() * slopes, axis=1).real.T
            ).T
            slopes += changes[:, None] * unit
            slopes -= self._factor(gained, slopes) * gained
            penalties = np.sqrt(self._stiffness) * changes
        return np.concatenate([slopes, penalties[:, None]], axis=1)

    def _curvature(self, unit: Array, gains: Array) -> Array:
        """Of the misfit by the gains, when the wavelet follows them."""
        powers = np.abs(unit) ** 2
        pooled = powers.sum(axis=0, keepdims=True) if self._known else powers
        shared = pooled * gains / np.sqrt(pooled @ gains**2 + _TINY)[:, None]
        return np.diag(powers.sum(axis=0) + self._stiffness) - shared.T @ shared

    def _factor(self, response: Array, target: Array) -> Array:
        """What best scales `response` to `target`: a complex number a frequency, or one real one in all."""
        axes = (-2, -1) if self._known else -1
        overlap = np.sum(response.conj() * target, axis=axes, keepdims=True)
        power = np.sum(np.abs(response) ** 2, axis=axes, keepdims=True) + _TINY
        return (overlap.real if self._known else overlap) / power
