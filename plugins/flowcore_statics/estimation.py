"""Residual statics from traces: picks from low frequencies to high, then the most powerful stack."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from flowcore_statics.correlation import Correlator, Measurement, peaks, slopes_and_bends
from flowcore_statics.equations import Equations
from flowcore_statics.spectra import smoothed

Array = NDArray[Any]

FINISHING_ROUNDS = 4
# The low-pass corner of the first and last picks, over the data's dominant frequency.
_CORNERS = (0.4, 2.5)
# Early picks are too poor to tell long wavelengths, so they are damped by this share of a station's weight.
_EARLY_DAMPING = 0.02
# Statics are expected to follow Student's t with these degrees of freedom: a few may be far out.
_FREEDOM = 6
# Up to this fold, one trace is a large part of the reference of the others.
_THIN = 4


class Iterate(NamedTuple):
    """The `unknowns` (s) after a `stage`, and the `stack_power` that they give."""

    stage: str
    unknowns: Array
    stack_power: float


class _Linearised(NamedTuple):
    """Shifts (s) from the correlations' slopes, their weights, and the variance (s^2) of unit weight.

    A correlation of unit weight has the second derivative -`bend`.
    """

    shifts: Array
    weights: Array
    variance: float
    bend: float


class Estimator:
    """Holds the statics so far. `run` improves them, and yields them after each iteration.

    The first `sources` unknowns are the sources'. Each row of `neighbourhoods` (any, stations) weights the
    stations within about a spread.
    """

    def __init__(
        self,
        correlator: Correlator,
        equations: Equations,
        sources: int,
        neighbourhoods: Any,
        max_shift: float,
    ) -> None:
        self._neighbourhoods = neighbourhoods
        self._correlator = correlator
        self._equations = equations
        self._max_shift = max_shift
        self._kinds = slice(sources), slice(sources, equations.stations)
        self._by_unknown = equations.design.T.tocsr().astype(np.float32)
        self._unknowns = np.zeros(equations.design.shape[1])
        self.shift_error = 0.0

    def run(self, iterations: int, finish: bool) -> Iterator[Iterate]:
        frequencies = self._correlator.frequencies
        dominant = frequencies[np.argmax(smoothed(self._correlator.power))]
        corners = dominant * np.geomspace(*_CORNERS[::-1], iterations)[::-1]
        power = self._measure(self._max_shift).stack_power
        yield Iterate("start", self._unknowns, power)

        measurement = self._measure_below(corners[0])
        for corner, following in pairwise([*corners, corners[-1]]):
            before = self._unknowns
            self._fit_picks(measurement, _EARLY_DAMPING * (corners[0] / corner) ** 2)
            measurement = self._measure_below(following)
            if measurement.stack_power < power:
                # These frequencies held too little signal to pick.
                self._unknowns = before
                measurement = self._measure_below(following)
            power = measurement.stack_power
            yield Iterate("picks", self._unknowns, power)

        far = 2 * self._max_shift
        measurement = self._measure(far)
        for remaining in reversed(range(FINISHING_ROUNDS if finish else 0)):
            self._search_stations(measurement, self._kinds[0])
            self._search_stations(self._measure(far), self._kinds[1])
            self._climb_together(self._measure(self._max_shift))
            if not remaining:
                self._hedge(self._measure(far))
            measurement = self._measure(far)
            yield Iterate("finish", self._unknowns, measurement.stack_power)
        self.shift_error = float(np.sqrt(self._linearise(measurement).variance))

    def _measure_below(self, corner: float) -> Measurement:
        # Low frequencies can look further without meeting the next cycle.
        reach = np.clip(0.5 / corner, self._max_shift, 2 * self._max_shift)
        return self._measure(reach, 1 / (1 + (self._correlator.frequencies / corner) ** 8))

    def _measure(self, reach: float, low_pass: Array | float = 1.0) -> Measurement:
        return self._correlator.measure(self._equations.design @ self._unknowns, reach, low_pass)

    def _fit_picks(self, measurement: Measurement, damping: float) -> None:
        """Solve for the peak of every trace's correlation."""
        equations = self._equations
        lags, heights = peaks(measurement.correlations, measurement.lags)
        typical = max(float(np.median(heights)), 1e-6)
        weights = np.clip(heights / typical, 0.01, 1.5) * (equations.share > 0)
        shifts = equations.share * lags + equations.predict(self._unknowns, weights)
        prior = damping * equations.strengths(weights).mean()
        self._unknowns, _ = equations.solve_robustly(
            shifts, weights, self._unknowns, 2, prior=prior, tolerance=1e-3
        )

    def _linearise(self, measurement: Measurement) -> _Linearised:
        slopes, bends = slopes_and_bends(measurement.correlations, measurement.lags)
        bend = max(float(bends.mean()), 0.1 * float(np.abs(bends).mean()), 1e-12)
        # A trace far from its peak is weighted up, so that it asks for no step beyond a radian.
        radian = (
            np.sqrt(np.abs(measurement.correlations[:, len(measurement.lags) // 2]).mean() / bend) + 1e-12
        )
        weights = np.maximum(np.maximum(bends, np.abs(slopes) / radian) / bend, 0.3)
        shifts = self._equations.share * slopes / (bend * weights)
        return _Linearised(shifts, weights, max(float(np.mean(weights * shifts**2)), 1e-14), bend)

    def _spread(self, linear: _Linearised) -> float:
        """The variance (s^2) of the statics, allowing for how far the damping has shrunk them."""
        statics = self._unknowns[: self._equations.stations]
        strengths = self._equations.strengths(linear.weights)[: len(statics)]
        noise = linear.variance / strengths[strengths > 0].mean()
        spread = max(float(np.mean(statics**2)), 0.1 * noise)
        determined = np.mean(strengths / (strengths + linear.variance / spread))
        return max(float(np.mean(statics**2) / determined), 0.1 * noise)

    def _likelihood(self, measurement: Measurement, stations: slice) -> Array:
        """The logarithm of the probability that each station should move by each lag, less a constant."""
        linear, share = self._linearise(measurement), self._equations.share.astype(np.float32)
        sums = self._by_unknown[stations].multiply(share) @ measurement.correlations
        trials = self._unknowns[stations, None] + measurement.lags
        unlikeliness = (_FREEDOM + 1) / 2 * np.log1p(trials**2 / (_FREEDOM * self._spread(linear)))
        return sums / (linear.bend * linear.variance) - unlikeliness

    def _hedge(self, measurement: Measurement) -> None:
        """Move a station whose peak has rivals towards them by their probability, which errs least."""
        stations = slice(self._equations.stations)
        odds = softmax(self._likelihood(measurement, stations), axis=1)
        rivals = np.abs(np.arange(len(measurement.lags)) - len(measurement.lags) // 2) > 1
        self._unknowns = self._unknowns.copy()
        self._unknowns[stations] += odds[:, rivals] @ measurement.lags[rivals]

    def _search_stations(self, measurement: Measurement, stations: slice) -> None:
        """Move each station to the peak of the sum of its correlations (Ronen and Claerbout, 1985).

        Where the sum has rival peaks, as at the ends of a line, the likelier static wins.
        """
        likelihood = self._likelihood(measurement, stations)
        moves, heights = peaks(likelihood, measurement.lags)
        gains = heights - likelihood[:, len(measurement.lags) // 2]
        self._unknowns = self._unknowns.copy()
        self._unknowns[stations] += np.where(self._must_wait(stations, gains), 0, moves)

    def _must_wait(self, stations: slice, gains: Array) -> Array:
        """The stations that share a thin midpoint with one that gains more: both moving, they would swap."""
        midpoint = self._equations.midpoint
        station, trace = self._by_unknown[stations].nonzero()
        thin = np.bincount(midpoint)[midpoint[trace]] <= _THIN
        station, shared = station[thin], midpoint[trace[thin]]
        best = np.zeros(midpoint[-1] + 1)
        np.maximum.at(best, shared, gains[station])
        return np.bincount(station, gains[station] < best[shared], len(gains)) > 0

    def _climb_together(self, measurement: Measurement) -> None:
        """A Newton step on the stack power: one at a time, stations find long wavelengths only slowly."""
        equations, linear = self._equations, self._linearise(measurement)
        # The damping bites on long wavelengths, so where those stand out it is their size that sets it.
        sums = self._neighbourhoods @ self._unknowns[: equations.stations]
        spread = max(self._spread(linear), sums @ sums / self._neighbourhoods.power(2).sum())
        prior = (_FREEDOM + 1) * linear.variance / (_FREEDOM * spread + self._unknowns**2)
        prior[equations.stations :] = 0
        shifts = linear.shifts + equations.predict(self._unknowns, linear.weights)
        self._unknowns = equations.solve(shifts, linear.weights, self._unknowns, prior)
