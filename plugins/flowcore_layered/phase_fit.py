"""The misfit of phases along the spread, and Levenberg-Marquardt steps for many earths at once.

For one shot and frequency, with d and s the observed and modelled transforms scaled to modulus 1, and w the
traces' weights, the coherence is

    C = |sum of w d conj(s)| / sum of w.

It is blind to the wavelet, the trigger time and the gains. The cost is the sum of n log(1 - C + floor) over
shots and frequencies, plus the prior's squares. That is -2 log likelihood if each has phase noise of its own
unknown size, so a frequency that no layering explains has little say.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from flowcore.toolkit import Array
from flowcore_layered.contour import HammerResponse
from flowcore_layered.ground import Ground, chain, layer_count, to_layers
from flowcore_layered.observations import Observations

# What layers leave unexplained is correlated between traces and frequencies. So all the phases together
# count as only this many independent ones, the sum of n: at first, and then at the least and the most.
_INDEPENDENT, _FEWEST, _MOST = 200, 120, 800

_MOST_OFFSETS = 160
_SLOWEST_WAVE = 0.8  # of the least vs, allowing for its Rayleigh wave and for relaxation
_LONGEST_STEP = 0.5
_BATCH = 12
_TINY = np.float32(1e-30)


class Fitted(NamedTuple):
    """Earths of one number of layers, and their costs."""

    earths: Array
    costs: Array

    def best(self, count: int) -> "Fitted":
        order = np.argsort(self.costs, kind="stable")[:count]
        return Fitted(self.earths[order], self.costs[order])

    def distinct(self, count: int) -> "Fitted":
        """The best, passing over those whose layering is that of a better one."""
        earths, costs = self.best(len(self.costs))
        layering = earths[:, : 2 * layer_count(earths) - 1]
        alike = np.abs(layering[:, None] - layering).max(axis=2) < 0.08
        kept = np.flatnonzero(~np.tril(alike, -1).any(axis=1))[:count]
        return Fitted(earths[kept], costs[kept])

    def __or__(self, other: "Fitted") -> "Fitted":
        return Fitted(np.concatenate([self.earths, other.earths]), np.concatenate([self.costs, other.costs]))


class PhaseFit:
    """The cost of earths within `ground`. `lift` is as in `HammerResponse`.

    `data` and `weights` are (frequencies, shots, offsets), on the `offsets` of all shots together.
    """

    def __init__(self, observed: Observations, ground: Ground, floor: float, lift: float) -> None:
        self.ground, self.floor = ground, floor
        self.offsets, self.data, self.weights = _on_common_offsets(observed)
        self._response = HammerResponse(self.offsets, observed.p, _SLOWEST_WAVE * ground.vs[0], lift)
        self._share = min(_INDEPENDENT / float(self.weights.sum()), 1.0)

    def only(self, kept: Array) -> "PhaseFit":
        """The fit to those data where `kept`, which is broadcast against `weights`."""
        part = copy.copy(self)
        part.data, part.weights = self.data * kept, self.weights * kept
        return part

    def lowest(self, share: float) -> "PhaseFit":
        """The fit to this share of the frequencies."""
        part, count = copy.copy(self), max(round(share * len(self.data)), 1)
        part.data, part.weights = self.data[:count], self.weights[:count]
        return part

    def calibrated(self, earth: Array) -> "PhaseFit":
        """The fit with as many independent phases as the residuals of `earth` show.

        A correlation rho between neighbours, in offset or in frequency, leaves (1 - rho) / (1 + rho) of them.
        """
        phasors = self.phasors(earth[None])
        turn = self._coherence(phasors)[1].swapaxes(1, 2)
        residuals = (self.data * turn * phasors.conj()).imag
        products = np.zeros((3,))
        for shot in range(residuals.shape[1]):
            own = residuals[:, shot, self.weights[:, shot].any(axis=0)]
            products += np.sum(own**2), np.sum(own[1:] * own[:-1]), np.sum(own[:, 1:] * own[:, :-1])
        rho, total = np.clip(products[1:] / (products[0] + _TINY), 0, 1), float(self.weights.sum())
        fit = copy.copy(self)
        fit._share = min(float(np.clip(total * np.prod((1 - rho) / (1 + rho)), _FEWEST, _MOST)) / total, 1.0)
        return fit

    def phasors(self, earths: Array) -> Array:
        """s, (frequencies, earths, offsets)."""
        response = self._response(to_layers(earths), len(self.data))[:, :, 0]
        return response / (np.abs(response) + _TINY)

    def coherence(self, earths: Array) -> Array:
        """C, (frequencies, earths, shots)."""
        return self._coherence(self.phasors(earths))[0]

    def mean_coherence(self, earth: Array) -> float:
        """C over all shots and frequencies, each counting by its weights."""
        return float(np.average(self.coherence(earth[None]), weights=self._totals()))

    def misfit(self, earths: Array) -> Array:
        """The cost without the prior."""
        batches = np.array_split(earths, -(-len(earths) // (8 * _BATCH)))
        return np.concatenate([self._cost(self.coherence(batch)) for batch in batches])

    def score(self, earths: Array) -> Fitted:
        return Fitted(earths, self.misfit(earths) + np.sum(self.ground.prior(earths)[0] ** 2, axis=1))

    def refine(self, earths: Array, steps: int, held: Array | None = None, tolerance: float = 0.05) -> Fitted:
        """At most `steps` from each earth. What is `held`, a mask shaped like `earths`, stays as it is."""
        lower, upper = self.ground.bounds(layer_count(earths))
        held = np.zeros(earths.shape, bool) if held is None else held
        lower, upper = np.where(held, earths, lower), np.where(held, earths, upper)
        earths, identity = np.clip(earths, lower, upper), np.eye(earths.shape[1])
        costs, gradients, curvatures = self.expand(earths)
        dampings, active = np.full(len(earths), 30.0), np.arange(len(earths))
        for _ in range(steps):
            at, gradient = earths[active], gradients[active]
            free = np.where(gradient > 0, at > lower[active], at < upper[active])
            system = curvatures[active] * free[:, None] * free[..., None]
            system += dampings[active, None, None] * identity
            step = -np.linalg.solve(system, (gradient * free)[..., None])[..., 0]
            promising = -np.sum(step * gradient, axis=1) * np.maximum(dampings[active] / 10, 1) > tolerance
            step *= _LONGEST_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_STEP)
            trials, active = np.clip(at + step, lower[active], upper[active])[promising], active[promising]
            if not len(active):
                break
            expanded = self.expand(trials)
            better = expanded[0] < costs[active]
            for kept, new in zip((earths, costs, gradients, curvatures), (trials, *expanded), strict=True):
                kept[active[better]] = new[better]
            dampings[active] = np.where(better, dampings[active] / 4, np.maximum(8 * dampings[active], 30))
            active = active[dampings[active] < 1e6]
        return Fitted(earths, costs)

    def expand(self, earths: Array) -> tuple[Array, Array, Array]:
        """Each earth's cost, its gradient and its Gauss-Newton curvature."""
        parts = [self._expand(earths[first : first + _BATCH]) for first in range(0, len(earths), _BATCH)]
        costs, gradients, curvatures = (np.concatenate(each) for each in zip(*parts, strict=True))
        residuals, slopes = self.ground.prior(earths)
        costs += np.sum(residuals**2, axis=1)
        gradients = gradients + 2 * (residuals[:, None] @ slopes)[:, 0]
        return costs, gradients, curvatures + 2 * slopes.transpose(0, 2, 1) @ slopes

    def _expand(self, earths: Array) -> tuple[Array, Array, Array]:
        found = self._response(to_layers(earths), len(self.data), chain(earths))
        response, size = found[:, :, 0], np.abs(found[:, :, 0]) + _TINY
        phasors = response / size
        coherence, turn = self._coherence(phasors)

        # The phase's derivatives, Im(dS / S). Where modes cancel they are tamed, lest one trace set the step.
        around = np.concatenate([size[..., 1:2], size[..., :-1]], axis=-1)
        inverse = phasors.conj() / np.maximum(size, 0.2 * around)
        slopes = np.ascontiguousarray((found[:, :, 1:] * inverse[:, :, None]).imag)

        pull = self._share / (1 - coherence + self.floor)
        residuals = (((pull * turn) @ self.data) * phasors.conj()).imag
        gradients = -(slopes @ residuals[..., None]).sum(axis=0)[..., 0]
        stiffness = pull * np.maximum(coherence, 0.3)
        curvatures = (slopes * (stiffness @ self.weights)[:, :, None]) @ slopes.swapaxes(2, 3)
        # A change of phase that all traces of a shot share is no change.
        means = slopes @ self.weights.swapaxes(1, 2)[:, None]
        curvatures -= (means * (stiffness / self._totals())[:, :, None]) @ means.swapaxes(2, 3)
        return self._cost(coherence), gradients, curvatures.sum(axis=0, dtype=float)

    def _totals(self) -> Array:
        return self.weights.sum(axis=2)[:, None] + _TINY

    def _coherence(self, phasors: Array) -> tuple[Array, Array]:
        """C, and the rotation that best takes the data to the model."""
        sums = phasors @ self.data.conj().swapaxes(1, 2)
        return np.abs(sums) / self._totals(), sums / (np.abs(sums) + _TINY)

    def _cost(self, coherence: Array) -> Array:
        return self._share * np.sum(
            self._totals() * np.log(1 - coherence + self.floor), axis=(0, 2), dtype=float
        )


def _on_common_offsets(observed: Observations) -> tuple[Array, Array, Array]:
    """The offsets that the shots have between them, and each shot's w d and w there.

    Surveyed offsets all differ. Where there are many, they are rounded to a small part of a wavelength, and
    the phases are moved along with them at the speed of the strongest wave.
    """
    given = np.concatenate([shot.offsets for shot in observed.shots])
    shortest = float(observed.wavelengths.min())
    for step in shortest / np.array([2000, 64, 32, 16, 12]):
        _, places = np.unique(np.rint(given / step), return_inverse=True)
        if places.max() < _MOST_OFFSETS:
            break
    offsets = np.bincount(places, given) / np.bincount(places)
    moves = np.exp(2j * np.pi * np.outer(1 / observed.wavelengths, given - offsets[places]))
    shots = np.repeat(np.arange(len(observed.shots)), [len(shot.offsets) for shot in observed.shots])
    shape = len(observed.p), len(observed.shots), len(offsets)
    data, weights = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
    every = np.hstack([shot.weights for shot in observed.shots])
    cells: Any = slice(None), shots, places
    np.add.at(weights, cells, every)
    phasors = np.hstack([shot.phasors for shot in observed.shots])
    np.add.at(data, cells, every * moves * phasors)
    return offsets, data, weights
