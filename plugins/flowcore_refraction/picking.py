"""First breaks of one shot: track the arrival, align neighbouring traces on it, and time their stack."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from flowcore_refraction.arrival import Floats, low_pass, track
from flowcore_refraction.tracking import best_path

# Windows are resampled to this many points a dominant period. Lags below are counted in those points.
_POINTS = 32
_HALF, _QUARTER = _POINTS // 2, _POINTS // 4
# Widths, in traces, of the Gaussians that weight a trace's neighbours.
_PILOT_WIDTH, _WIDEST_STACK = 2.5, 5.0
_WANTED_SNR = 40
# An onset is where the wave leaves the noise or this fraction of its first swing, as the eye would have it.
_VISIBLE = 0.03


class Picks(NamedTuple):
    """For each trace: the pick, in samples, and its quality from 0 to 1."""

    positions: Floats
    quality: Floats


def pick_shot(
    samples: Floats,
    distances: Floats,
    zero: float,
    period: float,
    bounds: Floats,
    feature: Literal["onset", "peak"],
) -> Picks:
    """Pick the `feature` of the first arrival. The other arguments are those of `arrival.track`."""
    positions = track(samples, distances, zero, period, bounds)
    shot = _Shot(samples, period)
    shot.turn_reversed(positions)
    if feature == "peak":
        positions = shot.peaks(positions, -_QUARTER, _POINTS + _QUARTER, _PILOT_WIDTH / 2)
        positions = shot.align(positions)
        widths = _stack_widths(shot.snr(positions, lead=_POINTS))
        positions = shot.peaks(positions, -_QUARTER, _QUARTER + 1, widths)
    else:
        for _ in range(2):
            positions = shot.onsets(shot.align(positions))
    positions = positions.clip(*bounds).clip(0, samples.shape[1] - 1)

    snr = shot.snr(positions, lead=_POINTS if feature == "peak" else _QUARTER)
    likeness = shot.correlations(positions)[:, _QUARTER] if len(samples) > 1 else 1
    return Picks(positions, np.clip(likeness, 0, 1) * (1 - 1 / np.maximum(snr, 1)))


class _Shot:
    """A shot's traces, to be looked at through windows that hang on a position (in samples) on each."""

    def __init__(self, samples: Floats, period: float) -> None:
        self._spline = ndimage.spline_filter(low_pass(samples, 8 / period), mode="mirror")
        self._polarity = np.ones(len(samples))
        self._point = period / _POINTS

    def _windows(self, positions: Floats, first: int, last: int) -> Floats:
        """(traces, lags from `first` up to `last`), with zeros outside the record."""
        columns = positions[:, None] + self._point * np.arange(first, last)
        coordinates = np.broadcast_arrays(np.arange(len(positions))[:, None], columns)
        return self._polarity[:, None] * ndimage.map_coordinates(self._spline, coordinates, prefilter=False)

    def turn_reversed(self, positions: Floats) -> None:
        """Turn over each trace whose arrival is the opposite of both its neighbours'."""
        windows = _normalised(self._windows(positions, 0, _POINTS + _HALF))
        opposed = np.mean(windows[1:] * windows[:-1], axis=1) < -0.6
        self._polarity[1:-1][opposed[1:] & opposed[:-1]] = -1

    def snr(self, positions: Floats, lead: int) -> Floats:
        """Rms amplitude just after each position, over that of a stretch which ends `lead` points before."""
        noise = self._windows(positions, -lead - 3 * _QUARTER, -lead)
        signal = self._windows(positions, 0, _HALF) - noise.mean(axis=1, keepdims=True)
        return _rms(signal) / (noise.std(axis=1) + 1e-3 * _rms(signal))

    def correlations(self, positions: Floats) -> Floats:
        """Each trace against the stack of its neighbours, for lags of up to a quarter period either way."""
        windows = self._windows(positions, -_HALF - _QUARTER, _HALF + _QUARTER)
        shifted = sliding_window_view(windows, _POINTS, axis=1)
        shifted = _normalised(shifted - shifted[..., : 3 * _POINTS // 8].mean(axis=2, keepdims=True))
        own = shifted[:, _QUARTER]
        pilots = _normalised(_stack(own, _PILOT_WIDTH) - own)
        return np.einsum("tlp,tp->tl", shifted, pilots) / _POINTS

    def align(self, positions: Floats) -> Floats:
        """Positions moved to the same phase on every trace."""
        if len(positions) == 1:
            return positions
        # Neighbours move at once, each towards the other, so full steps would overshoot.
        for damping in (0.7, 0.7, 1):
            # Fisher's transform lets a clear trace keep its own static, while a noisy one follows the rest.
            lags = _best_lags(np.arctanh(0.98 * self.correlations(positions)), cost=2) - _QUARTER
            positions = positions + damping * self._point * lags
        return positions

    def onsets(self, positions: Floats) -> Floats:
        """The onset near each of some aligned positions, by Akaike's criterion on a stack of neighbours."""
        windows = self._windows(positions, -_POINTS, _HALF)
        windows = _normalised(windows - windows[:, : 3 * _QUARTER].mean(axis=1, keepdims=True))
        stacks = _stack(windows, _stack_widths(self.snr(positions, lead=_QUARTER)))
        return positions + self._point * (_best_lags(_split_likelihood(stacks), cost=3) + 0.5 - _POINTS)

    def peaks(self, positions: Floats, first: int, last: int, widths: Floats | float) -> Floats:
        """The largest swing from lag `first` up to `last`, on a stack of neighbours."""
        windows = _normalised(self._windows(positions, first, last))
        swings = _normalised(np.abs(_stack(windows, widths)))
        return positions + self._point * (_best_lags(swings, cost=1) + first)


def _rms(windows: Floats) -> Floats:
    return np.sqrt(np.mean(windows**2, axis=-1) + np.finfo(float).tiny)


def _normalised(windows: Floats) -> Floats:
    return windows / _rms(windows)[..., None]


def _stack_widths(snr: Floats) -> Floats:
    """The narrowest Gaussians that bring each trace's stack to the wanted signal-to-noise ratio."""
    fold = (_WANTED_SNR / np.maximum(snr, 1)) ** 2
    return np.clip(fold / (2 * np.sqrt(np.pi)), 0.3, _WIDEST_STACK)


def _stack(windows: Floats, widths: Floats | float) -> Floats:
    """Each row plus its neighbours, under a Gaussian of its own width in rows."""
    reach = int(3 * _WIDEST_STACK)
    neighbours = sliding_window_view(np.pad(windows, ((reach, reach), (0, 0))), 2 * reach + 1, axis=0)
    apart = np.arange(-reach, reach + 1) / np.broadcast_to(widths, len(windows))[:, None]
    return np.einsum("tpn,tn->tp", neighbours, np.exp(-(apart**2) / 2))


def _split_likelihood(windows: Floats) -> Floats:
    """The log likelihood that each window changes its variance after each point but the last."""
    energy = np.cumsum(windows**2, axis=1)
    before = np.arange(1, windows.shape[1])
    after = before[::-1]
    floor = (_VISIBLE * np.abs(windows).max(axis=1, keepdims=True)) ** 2 + np.finfo(float).tiny
    quiet = energy[:, :-1] / before + floor
    loud = (energy[:, -1:] - energy[:, :-1]) / after + floor
    return -(before * np.log(quiet) + after * np.log(loud)) / (2 * _POINTS)


def _best_lags(scores: Floats, cost: float) -> Floats:
    """A fractional column for each row of `scores`, where a jump of a period between rows costs `cost`."""
    rows = np.arange(len(scores))
    path = best_path(np.ascontiguousarray(scores), np.ones(len(scores)), 0.0, cost / _POINTS, _POINTS)
    padded = np.pad(scores, ((0, 0), (1, 1)), mode="reflect")
    left, middle, right = (padded[rows, path + shift] for shift in range(3))
    curvature = 2 * middle - left - right
    vertex = np.divide(right - left, 2 * curvature, out=np.zeros(len(rows)), where=curvature > 0)
    return path + vertex.clip(-0.5, 0.5)
