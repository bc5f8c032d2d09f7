"""Shot gathers as data: their band, their stages, and the residual with wavelets and gains taken out.

The traces are Laplace-transformed and the model is summed to their offsets. The traces themselves are never
Hankel-transformed, because no real spread is long and dense enough for that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from flowcore import DataError, TimeAxis
from flowcore.toolkit import Array, ramp
from flowcore_layered.agreement import Agreement, agreement
from flowcore_layered.blows import Record
from flowcore_layered.earth import Earth
from flowcore_layered.hankel import HankelSum
from flowcore_layered.matching import Matching
from flowcore_layered.observations import NoSurfaceWavesError, observe
from flowcore_layered.record_spectra import damping, noise_power
from flowcore_layered.seismograms import Wavelet, laplace_matrix
from flowcore_layered.threads import thread_map

_STAGE_RATIO = 1.6
_LEAST_FREQUENCIES, _MOST_FREQUENCIES = 8, 64
_LEAST_OFFSETS = 8
_ECHO_RATIO = 3.0
_QUIET_END = 8.0  # sigma times the record's length, at which its end cannot be felt
# This quantile of the traces must have this much signal over noise, in power. A hammer's evidence is in the
# slow waves on the far traces, which damping also sinks beneath the air wave and the P waves.
_FIRST_CLARITY, _LAST_CLARITY, _HAMMER_CLARITY = (0.75, 8.0), (0.5, 30.0), (0.25, 1000.0)
_NO_NOISE = 1e-3  # of a trace's rms


@dataclass(frozen=True)
class Shots:
    """Live `samples` (traces, samples) from the shot on, their `offsets` (m) and `components`.

    components: 0 radial, 1 vertical.
    shots, receivers: a number for each trace, from 0.
    before: the samples that were recorded before the shot, (traces, any number).
    wavelet: if known, it is so up to a factor for each shot.
    differentiate: the traces are particle velocity.
    force: the source is on the surface.
    """

    samples: Array
    offsets: Array
    components: Array
    shots: Array
    receivers: Array
    before: Array
    time: TimeAxis
    wavelet: Wavelet | None = None
    differentiate: bool = False
    force: bool = False

    @property
    def rows(self) -> list[Array]:
        """The traces of each shot."""
        return [np.flatnonzero(self.shots == number) for number in np.unique(self.shots)]

    def record(self, rows: Array) -> Record:
        """These traces with what came before the shot, in order of offset."""
        rows = rows[np.argsort(self.offsets[rows], kind="stable")]
        return Record(np.hstack([self.before[rows], self.samples[rows]]), self.offsets[rows], "")

    @property
    def weights(self) -> Array:
        """One over each trace's rms, so that far traces count as much as near ones."""
        return 1 / np.sqrt(np.mean(self.samples**2, axis=1))


class Band(NamedTuple):
    """In Hz: the ends of the band, and the top of the first stage."""

    lowest: float
    first_top: float
    highest: float


def find_band(shot: Shots, frequencies: tuple[float, float] | None = None) -> Band:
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


def surface_wave_band(shot: Shots, band: Band) -> tuple[float, float] | None:
    """The part of `band` in which the vertical traces show surface waves, if they do.

    A hammer's records have energy far above it, in air waves and scattering that no flat layers explain.
    """
    records = [shot.record(rows[shot.components[rows] == 1]) for rows in shot.rows]
    records = [record for record in records if len(np.unique(record.offsets)) >= _LEAST_OFFSETS]
    try:
        found = observe(records, shot.time.interval, shot.before.shape[1]).frequencies if records else [0]
    except NoSurfaceWavesError:
        return None
    lowest, highest = max(band.lowest, found[0]), min(band.highest, found[-1])
    return (lowest, highest) if highest > 2 * lowest else None


def gather_stages(shot: Shots, band: Band, workers: int) -> list[Callable[[Earth], "GatherStage"]]:
    """Stages of rising top frequency and falling damping.

    The first sees only a cycle or so of the early arrivals, which cannot be matched to the wrong cycle.
    The last sees the whole band, and as much of the record as can be used without feeling its end. Damping
    favours what precedes the arrivals, so both are damped less where that would leave mostly noise.
    """
    energy = np.cumsum(np.sum((shot.samples * shot.weights[:, None]) ** 2, axis=0))
    signal_length = shot.time.interval * (1 + np.searchsorted(energy, 0.95 * energy[-1]))
    last_sigma = max(_QUIET_END / (shot.time.count * shot.time.interval), 2 / signal_length)
    first_sigma = max(1.5 * band.first_top, last_sigma)
    last_sigma = _clear_damping(
        shot, last_sigma, (band.lowest, band.highest), *(_HAMMER_CLARITY if shot.force else _LAST_CLARITY)
    )
    first_sigma = _clear_damping(shot, first_sigma, (band.lowest, band.first_top), *_FIRST_CLARITY)
    first_sigma = max(first_sigma, last_sigma)
    span = max(band.highest / band.first_top, first_sigma / last_sigma)
    count = 1 + max(1, math.ceil(math.log(span, _STAGE_RATIO)))
    tops, sigmas = (
        np.geomspace(band.first_top, band.highest, count),
        np.geomspace(first_sigma, last_sigma, count),
    )

    stages = []
    for top, sigma in zip(tops, sigmas, strict=True):
        # Damping smooths a spectrum over sigma / pi Hz, so closer frequencies would add little.
        needed = np.clip(
            math.ceil((top - band.lowest) * math.pi / sigma), _LEAST_FREQUENCIES, _MOST_FREQUENCIES
        )
        p = sigma + 2j * np.pi * np.linspace(band.lowest, top, needed)
        stages.append(partial(GatherStage, shot, p, 11.0, workers))
    # The last once more, with a longer sum that is laid out for the model found.
    return [*stages, partial(GatherStage, shot, p, 16.0, workers)]


def _clear_damping(
    shot: Shots, sigma: float, band: tuple[float, float], quantile: float, clarity: float
) -> float:
    """The greatest damping, up to `sigma`, at which that `quantile` of traces has `clarity` within `band`.

    If none has, it is the one that does best. Traces that are silent before their arrivals have no noise.
    """
    if np.median(np.abs(shot.samples[:, 0]) * shot.weights) < _NO_NOISE and shot.samples[:, 0].any():
        return sigma
    record, interval, first = (
        shot.record(np.arange(len(shot.offsets))),
        shot.time.interval,
        shot.before.shape[1],
    )
    frequencies = np.linspace(*band, 18)[1:-1]
    noise = noise_power(record, interval, first, frequencies) + np.finfo(float).tiny
    least, times = min(damping([record], interval, first), sigma), interval * np.arange(shot.time.count)
    while sigma > 1.25 * least:
        power = (
            np.abs(laplace_matrix(times, sigma + 2j * np.pi * frequencies, 1) @ record.samples[:, first:].T)
            ** 2
        )
        ratios = np.log(power + np.finfo(float).tiny) - np.log(noise * np.sum(np.exp(-2 * sigma * times)))
        if np.quantile(np.median(ratios, axis=0), quantile) > math.log(clarity):
            break
        sigma /= 1.25
    return sigma


class GatherStage:
    """The shots at the complex frequencies `p`, for earths like `earth`. `decay` is as in `HankelSum`."""

    def __init__(self, shot: Shots, p: Array, decay: float, workers: int, earth: Earth) -> None:
        self.highest, self.sigma = float(p[-1].imag / (2 * np.pi)), float(p[0].real)
        self._shot, self._rows = shot, shot.rows
        self._p, self._workers, self._weights = list(p), workers, shot.weights
        labels = [2 * shot.receivers + shot.components, *([shot.shots] if len(self._rows) > 2 else [])]
        self.groupings = [
            np.concatenate([np.tile(each[rows], len(p) + 1) for rows in self._rows]) for each in labels
        ]
        distances, self._distance = np.unique(shot.offsets, return_inverse=True)

        # Times count from the first sample, lest a late start underflow.
        times = shot.time.times - shot.time.start
        quiet = _QUIET_END / (shot.time.count * shot.time.interval)
        ending = ramp(times[-1] - times, times[-1] / 10) if self.sigma < 0.99 * quiet else 1.0
        # Where noise has lowered the damping, it also hides a louder false echo.
        echo = 0.75 * decay / max(self.sigma, min(quiet, _ECHO_RATIO * self.sigma))
        self._hankel = HankelSum(earth, distances, p, echo, decay)
        observed = laplace_matrix(times, p, shot.time.interval) @ (shot.samples * ending).T * self._weights
        self._observed = observed / np.linalg.norm(observed)
        self._source = np.ones((len(p), 1))
        if shot.wavelet is not None:
            wavelet = shot.wavelet._replace(start=shot.wavelet.start - shot.time.start)
            self._source = (wavelet.transform(p, shot.time.interval) * (p if shot.differentiate else 1))[
                :, None
            ]

        self._latest = earth, self._modelled(earth)
        self._matchings = [Matching(self._observed[:, rows], shot.wavelet is not None) for rows in self._rows]
        for matching, _, response in self._each_shot(earth):
            matching.allow_gains(response)

    def residual(self, earth: Earth) -> Array:
        return np.concatenate(
            [each.residual(response).ravel() for each, _, response in self._each_shot(earth)]
        )

    def jacobian(self, earth: Earth, free: Array) -> Array:
        components, component = np.unique(self._shot.components, return_inverse=True)
        find = partial(self._hankel.derivatives, earth, components=components.tolist(), free=free)
        derivatives = np.stack(
            [each[component, self._distance].T for each in thread_map(find, self._p, self._workers)], axis=1
        )
        derivatives *= self._weights * self._source
        parts = [
            each.jacobian(response, derivatives[..., rows]) for each, rows, response in self._each_shot(earth)
        ]
        return np.hstack([part.reshape(len(part), -1) for part in parts]).T

    def gains(self, earth: Earth) -> Array:
        """Each trace's gain; their mean size within a shot is 1."""
        gains = np.empty(len(self._weights))
        for matching, rows, response in self._each_shot(earth):
            own = matching.match(response).gains
            gains[rows] = own / np.abs(own).mean()
        return gains

    def agreement(self, earth: Earth) -> Agreement:
        predicted = np.empty_like(self._observed)
        for matching, rows, response in self._each_shot(earth):
            predicted[:, rows] = matching.residual(response)[:-1] + matching.observed
        labels = 2 * self._shot.shots + self._shot.components
        spreads = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        return agreement(self._observed, predicted, self._shot.offsets, spreads)

    def _each_shot(self, earth: Earth) -> list[tuple[Matching, Array, Array]]:
        """Each shot's matching, its rows, and its weighted response, (frequencies, traces)."""
        if not np.array_equal(earth.layers, self._latest[0].layers):
            self._latest = earth, self._modelled(earth)
        return [
            (each, rows, self._latest[1][:, rows])
            for each, rows in zip(self._matchings, self._rows, strict=True)
        ]

    def _modelled(self, earth: Earth) -> Array:
        responses = np.stack(list(thread_map(partial(self._hankel.response, earth), self._p, self._workers)))
        return responses[:, self._shot.components, self._distance] * self._weights * self._source
