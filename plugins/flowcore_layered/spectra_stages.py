"""Spectra as data: their stages, and their residual."""

from functools import partial
from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array
from flowcore_layered.earth import Earth
from flowcore_layered.inversion import StageMaker
from flowcore_layered.response import jacobian, spectra

_STAGE_RATIO = 2.5
_STAGES = 5
_MOST_GROUPS = 400


class Spectra(NamedTuple):
    """`observed` is (points, components), of the `components` listed (0 is u, 1 is w), for a unit moment."""

    nu: Array
    p: Array
    observed: Array
    components: list[int]

    def take(self, rows: Array) -> "Spectra":
        return Spectra(self.nu[rows], self.p[rows], self.observed[rows], self.components)


def spectra_stages(data: Spectra, parameters: int, workers: int) -> list[StageMaker]:
    """Stages that take in ever more cycles per damping time: higher frequencies, or less damping."""
    cycles = np.abs(data.p.imag) / np.maximum(data.p.real, np.finfo(float).tiny)
    order = np.lexsort((data.nu, data.p.real, cycles))
    limits = cycles.max() / _STAGE_RATIO ** np.arange(_STAGES)
    counts = np.unique(np.searchsorted(cycles[order], limits, side="right"))
    counts = counts[counts >= min(2 * parameters, len(order))]
    stages: list[StageMaker] = [
        partial(SpectraStage, data.take(order[:count]), False, workers) for count in counts
    ]
    return [*stages, partial(SpectraStage, data.take(order), True, workers)]


class SpectraStage:
    """Each point is weighted by one over its size.

    Sizes taken from the data favour the points that noise has shrunk, so the last stage takes them from
    `earth`.
    """

    def __init__(self, data: Spectra, sizes_from_earth: bool, workers: int, earth: Earth) -> None:
        self.highest, self.sigma = float(np.abs(data.p.imag).max() / (2 * np.pi)), float(data.p.real.min())
        self.groupings = [np.repeat(np.arange(len(data.p)) % _MOST_GROUPS, len(data.components))]
        self._data, self._workers = data, workers
        sizes = np.linalg.norm(
            self._predicted(earth) if sizes_from_earth else data.observed, axis=1, keepdims=True
        )
        weights = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        self._weights = weights / max(float(np.linalg.norm(weights * data.observed)), 1.0)

    def residual(self, earth: Earth) -> Array:
        return (self._weights * (self._predicted(earth) - self._data.observed)).ravel()

    def jacobian(self, earth: Earth, free: Array) -> Array:
        derivatives = jacobian(earth, self._data.nu, self._data.p, workers=self._workers)
        return (self._weights[..., None] * derivatives[:, self._data.components][..., free]).reshape(
            -1, free.sum()
        )

    def _predicted(self, earth: Earth) -> Array:
        return spectra(earth, self._data.nu, self._data.p, workers=self._workers)[:, self._data.components]
