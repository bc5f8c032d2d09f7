"""A shot gather as data: its band, its stages, and the residual with the wavelet taken out.

The traces are Laplace-transformed and the model is summed to their offsets. The traces themselves are never
Hankel-transformed, because no real spread is long and dense enough for that.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from flowcore import DataError, TimeAxis
from flowcore_layered.earth import Array, Earth
from flowcore_layered.hankel import HankelSum
from flowcore_layered.inversion import StageMaker
from flowcore_layered.seismograms import Wavelet, laplace_matrix
from flowcore_layered.threads import thread_map

_STAGE_RATIO = 1.6
_LEAST_FREQUENCIES, _MOST_FREQUENCIES = 8, 64


@dataclass(frozen=True)
class Shot:
    """Live `samples` (traces, samples), their `offsets` (m) and `components` (0 radial, 1 vertical).

    The `wavelet`, if known, is so up to a factor. `differentiate` says that the traces are particle velocity.
    """

    samples: Array
    offsets: Array
    components: Array
    time: TimeAxis
    wavelet: Wavelet | None = None
    differentiate: bool = False

    @property
    def weights(self) -> Array:
        """One over each trace's rms, so that far traces count as much as near ones."""
        return 1 / np.sqrt(np.mean(self.samples**2, axis=1))


class Band(NamedTuple):
    """In Hz: the ends of the band, and the top of the first stage."""

    lowest: float
    first_top: float
    highest: float


def find_band(shot: Shot, frequencies: tuple[float, float] | None = None) -> Band:
    """Where the energy above the noise floor lies, within `frequencies` if they are given."""
    length = 4 * shot.time.count
    power = np.mean(np.abs(np.fft.rfft(shot.samples * shot.weights[:, None], length)) ** 2, axis=0)
    axis = np.fft.rfftfreq(length, shot.time.interval)
    least, greatest = frequencies or (axis[1], 0.7 * shot.time.nyquist)
    floor = 2 * np.quantile(power, 0.25)
    signal = np.where((least <= axis) & (axis <= greatest), np.maximum(power - floor, 0), 0)
    if not signal.any():
        raise DataError(
            f"The traces have no signal above their noise between {least:g} and {greatest:g} Hz. "
            "Check the traces, and `frequencies`."
        )
    lowest, first_top, highest = axis[np.searchsorted(np.cumsum(signal) / signal.sum(), [0.001, 0.1, 0.998])]
    lowest, highest = frequencies or (lowest, highest)
    return Band(lowest, min(max(first_top, 1.5 * lowest), highest), highest)


def gather_stages(shot: Shot, band: Band, workers: int) -> list[StageMaker]:
    """Stages of rising top frequency and falling damping.

    The first sees only a cycle or so of the early arrivals, which cannot be matched to the wrong cycle.
    The last sees the whole band, and as much of the record as can be used without feeling its end.
    """
    energy = np.cumsum(np.sum((shot.samples * shot.weights[:, None]) ** 2, axis=0))
    signal_length = shot.time.interval * (1 + np.searchsorted(energy, 0.95 * energy[-1]))
    last_sigma = max(8 / (shot.time.count * shot.time.interval), 2 / signal_length)
    first_sigma = max(1.5 * band.first_top, last_sigma)
    span = max(band.highest / band.first_top, first_sigma / last_sigma)
    count = 1 + max(1, math.ceil(math.log(span, _STAGE_RATIO)))
    tops, sigmas = (
        np.geomspace(band.first_top, band.highest, count),
        np.geomspace(first_sigma, last_sigma, count),
    )

    stages: list[StageMaker] = []
    for top, sigma in zip(tops, sigmas, strict=True):
        # Damping smooths a spectrum over sigma / pi Hz, so closer frequencies would add little.
        needed = np.clip(
            math.ceil((top - band.lowest) * math.pi / sigma), _LEAST_FREQUENCIES, _MOST_FREQUENCIES
        )
        p = sigma + 2j * np.pi * np.linspace(band.lowest, top, needed)
        stages.append(partial(GatherStage, shot, p, 11.0, workers))
    # The last once more, with a longer sum that is laid out for the model found.
    return [*stages, partial(GatherStage, shot, p, 16.0, workers)]


class GatherStage:
    """The shot at the complex frequencies `p`, for earths like `earth`. `decay` is as in `HankelSum`."""

    def __init__(self, shot: Shot, p: Array, decay: float, workers: int, earth: Earth) -> None:
        self.highest, self.sigma = float(p[-1].imag / (2 * np.pi)), float(p[0].real)
        self.groups = np.tile(np.arange(len(shot.samples)), len(p))
        self._p, self._workers, self._weights = list(p), workers, shot.weights
        distances, self._distance = np.unique(shot.offsets, return_inverse=True)
        self._component = shot.components
        self._hankel = HankelSum(earth, distances, p, 0.75 * decay / self.sigma, decay)

        # Times count from the first sample, lest a late start underflow.
        observed = laplace_matrix(shot.time.times - shot.time.start, p, shot.time.interval) @ shot.samples.T
        observed *= self._weights
        self._observed = observed / np.linalg.norm(observed)
        self._source = None
        if shot.wavelet is not None:
            wavelet = shot.wavelet._replace(start=shot.wavelet.start - shot.time.start)
            self._source = (wavelet.transform(p, shot.time.interval) * (p if shot.differentiate else 1))[
                :, None
            ]

    def residual(self, earth: Earth) -> Array:
        response = self._response(earth)
        return (self._factor(response, self._observed) * response - self._observed).ravel()

    def jacobian(self, earth: Earth, free: Array) -> Array:
        components, component = np.unique(self._component, return_inverse=True)
        find = partial(self._hankel.derivatives, earth, components=components.tolist(), free=free)
        derivatives = np.stack(
            [each[component, self._distance].T for each in thread_map(find, self._p, self._workers)], axis=1
        )
        response = self._response(earth)
        derivatives = self._weighted(derivatives) * self._factor(response, self._observed)
        # A change that the wavelet can make up for is no change.
        derivatives -= self._factor(response, derivatives) * response
        return derivatives.reshape(len(derivatives), -1).T

    def _response(self, earth: Earth) -> Array:
        """(frequencies, traces)."""
        responses = np.stack(list(thread_map(partial(self._hankel.response, earth), self._p, self._workers)))
        return self._weighted(responses[:, self._component, self._distance])

    def _weighted(self, values: Array) -> Array:
        return values * self._weights * (1 if self._source is None else self._source)

    def _factor(self, response: Array, target: Array) -> Array:
        """What best scales `response` to `target`: a complex number a frequency, or one real one in all."""
        axes = -1 if self._source is None else (-2, -1)
        overlap = np.sum(response.conj() * target, axis=axes, keepdims=True)
        power = np.sum(np.abs(response) ** 2, axis=axes, keepdims=True) + np.finfo(float).tiny
        return (overlap if self._source is None else overlap.real) / power
