"""What shots say of surface waves: the band and the offsets that hold them, and their phases there."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from flowcore import DataError
from flowcore.toolkit import Array
from flowcore_layered.blows import Record
from flowcore_layered.record_spectra import Phases, RecordSpectra, damping, is_cut_short

FREQUENCIES = 31

_TINY = np.finfo(float).tiny
_SCAN_RATIO = 2 ** (1 / 12)
_WIDEST_GAP = 4  # scanned frequencies without a wave that a band may bridge
_LEAST_FOUND = 6
_FALSE_ALARM = 0.03
_LEAST_COHERENCE = 0.35  # squared, and as a share of the best
_LEAST_WEIGHT = 0.45
_WEAKEST = 1e-4  # of the greatest power
_MOST_WAVELENGTHS = 24  # along the spread
_LONGEST_WAVE = 2.0  # spreads
_SHORTEST_WAVE = 1.25  # receiver spacings
_SLOWEST_WAVE, _FASTEST_WAVE = 30.0, 3500.0
_AIR = (322.0, 358.0)
_LEAST_TRACES = 8

Band = tuple[float, float]


class Observations(NamedTuple):
    """`shots` at the complex frequencies `p`. `ridge` is the phase velocity of the strongest wave at each."""

    shots: list[Phases]
    p: Array
    ridge: Array

    @property
    def frequencies(self) -> Array:
        return self.p.imag / (2 * np.pi)

    @property
    def wavelengths(self) -> Array:
        return self.ridge / self.frequencies

    def thinned(self, most_shots: int) -> "Observations":
        """Every other frequency of a few of the shots."""
        chosen = np.unique(np.linspace(0, len(self.shots) - 1, most_shots).round().astype(int))
        shots = [self.shots[index] for index in chosen]
        halves = [Phases(shot.phasors[::2], shot.weights[::2], shot.offsets) for shot in shots]
        return Observations(halves, self.p[::2], self.ridge[::2])


class NoSurfaceWavesError(DataError):
    """The traces hold nothing that travels along the spread."""


def observe(records: Sequence[Record], interval: float, first: int, band: Band | None = None) -> Observations:
    """The phases of `records`, whose shots begin at sample `first`, in `band` (Hz) or that of the waves."""
    if np.mean([is_cut_short(record, first) for record in records]) >= 0.5:
        records = _within_reach(records, interval, first, band)
    sigma = damping(records, interval, first)
    spectra = [RecordSpectra(record, interval, first, sigma) for record in records]
    found, ridge = _find_ridge(spectra, _scanned(records, interval, first, band), choose=band is None)
    lowest, highest = band or (found[0], found[-1])
    frequencies = np.geomspace(lowest, highest, FREQUENCIES)
    return Observations(
        [each.phases(frequencies) for each in spectra],
        sigma + 2j * np.pi * frequencies,
        np.interp(frequencies, found, ridge),
    )


def _scanned(records: Sequence[Record], interval: float, first: int, band: Band | None) -> Array:
    duration = (records[0].samples.shape[1] - first) * interval
    lowest, highest = band or (1.5 / duration, 0.35 / interval)
    return np.geomspace(lowest, highest, math.ceil(math.log(highest / lowest, _SCAN_RATIO)) + 1)


def _within_reach(records: Sequence[Record], interval: float, first: int, band: Band | None) -> list[Record]:
    """The traces that the waves reach before the record ends. Those beyond hold only body waves."""

    def nearer(reach: float) -> list[Record]:
        return [
            each.nearest(max(int(np.searchsorted(each.offsets, reach)), _LEAST_TRACES)) for each in records
        ]

    speed = math.inf
    for reach in (math.inf, max(record.offsets[-1] for record in records) / 3):
        part = nearer(reach)
        spectra = [
            RecordSpectra(record, interval, first, damping(part[:3], interval, first)) for record in part
        ]
        with suppress(NoSurfaceWavesError):
            _, ridge = _find_ridge(spectra, _scanned(records, interval, first, band), choose=band is None)
            speed = min(speed, float(np.quantile(ridge, 0.3)))
    return nearer(0.8 * speed * (records[0].samples.shape[1] - first) * interval)


def _find_ridge(spectra: Sequence[RecordSpectra], frequencies: Array, choose: bool) -> tuple[Array, Array]:
    """Those `frequencies` that show a wave, and its phase velocity. If `choose`, only their best band."""
    offsets = [each.record.offsets for each in spectra]
    spread = float(np.quantile([np.ptp(each) for each in offsets], 0.75))
    spacing = float(np.median([np.median(np.diff(np.unique(each))) for each in offsets]))
    # Wavenumbers are counted in cycles along the spread, up to where they alias.
    tried = np.arange(-0.4, min(spread / spacing - 0.4, 3 * _MOST_WAVELENGTHS), 0.05)

    # Under noise, each shot adds to `power` a number that is exponentially distributed, with a mean of 1.
    power, perfect = np.zeros((len(frequencies), len(tried))), np.zeros(len(frequencies))
    trust, levels = [], []
    for each in spectra:
        phasors, weights, distances = each.phases(frequencies)
        beams = (phasors * weights) @ np.exp(2j * np.pi / spread * np.outer(distances, tried))
        variance = np.sum(weights**2, axis=1) + _TINY
        power += np.abs(beams) ** 2 / variance[:, None]
        perfect += weights.sum(axis=1) ** 2 / variance
        trust.append(np.quantile(weights, 0.6, axis=1))
        level = each.level(frequencies)
        levels.append(np.median(level / (level.max(axis=0) + _TINY), axis=1))
    cycles, peaks = tried[power.argmax(axis=1)], power.max(axis=1)
    ridge = frequencies * spread / np.maximum(cycles, 1e-9)
    shows = peaks > special.gammainccinv(len(spectra), _FALSE_ALARM * 20 / len(tried))
    shows &= (cycles > 1 / _LONGEST_WAVE) & (ridge > _SLOWEST_WAVE) & (ridge < _FASTEST_WAVE)

    if choose and shows.any():
        coherence, strength = (
            (peaks - len(spectra)) / np.maximum(perfect - len(spectra), 1),
            np.mean(levels, axis=0),
        )
        shows &= coherence > _LEAST_COHERENCE * np.quantile(coherence[shows], 0.9)
        shows &= (strength > _WEAKEST * strength.max()) & ~_is_air(ridge, shows)
        shows &= ~_is_backward(ridge, shows * strength)
        too_short = shows & (cycles > min(_MOST_WAVELENGTHS, spread / (_SHORTEST_WAVE * spacing)))
        runs = [_trimmed(run, cycles, too_short, np.mean(trust, axis=0)) for run in _runs(shows & ~too_short)]
        found = max(
            runs, key=lambda run: np.sum(np.sqrt(strength * np.abs(cycles))[run]), default=np.arange(0)
        )
    else:
        found = np.flatnonzero(shows)
    if len(found) < min(_LEAST_FOUND, len(frequencies) / 2):
        raise NoSurfaceWavesError(
            "The traces show no wave that travels away from the source, over half an octave or more. Check "
            "the geometry, and look at them with spectrum.dispersion. If you see one, give its `frequencies`."
        )
    return frequencies[found], ndimage.median_filter(ridge[found], 5, mode="mirror")


def _is_backward(ridge: Array, strength: Array) -> Array:
    """Where noise that runs towards the source passes for a wave far slower than the shorter ones."""
    strong = np.flatnonzero(strength >= 0.1 * strength.max())
    return (np.arange(len(ridge)) < np.median(strong)) & (ridge < 0.4 * np.median(ridge[strong]))


def _is_air(ridge: Array, shows: Array) -> Array:
    """Where the strongest wave has the speed of sound, after the ground has shown slower ones."""
    slower_before = np.cumsum(shows & (ridge < 0.9 * _AIR[0])) >= 4
    return slower_before & (_AIR[0] < ridge) & (ridge < _AIR[1])


def _runs(shows: Array) -> list[Array]:
    places = np.flatnonzero(shows)
    return [
        run for run in np.split(places, np.flatnonzero(np.diff(places) > _WIDEST_GAP + 1) + 1) if len(run)
    ]


def _trimmed(run: Array, cycles: Array, too_short: Array, trust: Array) -> Array:
    """A run of frequencies, less its ends where there are no surface waves from the shot."""
    # Past the spread's limit, waves are aliased and pass for long ones.
    aliased = np.flatnonzero(too_short[run[0] : -1] & too_short[run[0] + 1 :])
    run = run[run < run[0] + aliased[0]] if len(aliased) else run
    # Well above the frequency of the shortest wave, only body waves are left.
    smooth = ndimage.median_filter(cycles[run], 3, mode="nearest")
    run = run[(run <= run[smooth.argmax()] + 3) & (cycles[run] > 0.25 * np.maximum.accumulate(smooth))]
    # Traffic, too, sends coherent waves along a spread, but no more of them after the shot than before.
    trusted = np.flatnonzero(trust[run] > _LEAST_WEIGHT)
    return run[trusted[0] : trusted[-1] + 1] if len(trusted) else run[:0]
