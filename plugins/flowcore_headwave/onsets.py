"""Silence before the onset.

A fit at each frequency spreads its errors, and the blur of its zero-phase weights, over the whole window,
and a picker would take that precursor for the arrival. The records tell where the head wave begins. Before
an onset at time T a record x is noise of power n; after it, it is the fit m and a misfit of power v >= n:

    log likelihood(T) = sum over t < T of [(x - m)^2 / v - x^2 / n + log(v / n)] / 2

Here m is the fit without the trace's own part in it. A noisy trace says little, so onsets are pooled: each
is a shot's time plus a receiver's, as for any head wave, unless the trace itself clearly shows another.

The fit also errs most, against its size, in the weak first motion that is picked. There a recorded trace
gets its own record back, as far as the misfit stands clear of the noise. A record that is cleaner than the
fit is left as it is up to there, noise and all: silence would only make an edge for a picker to find.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array, ramp
from flowcore_headwave.envelopes import apply_gains, envelope, share_above
from flowcore_headwave.fitting import Fit, Fitted, Records
from flowcore_headwave.pairs import Mapper, Pairs, batches, column, dots, rows_among, station_medians
from flowcore_headwave.reduction import Reduction, within

# A fit with this share of misfit has no precursor to speak of.
EXACT = 1e-6
STEPS_A_PERIOD = 16
INDEPENDENT_A_PERIOD = 3
# The most, in log likelihood, that one trace can hold against its stations' onset.
GREATEST_SAY = 4.0
# In steps: the scatter of a station's onset about its first estimate, and of a trace's about its stations'.
STATION_SCATTER, TRACE_SCATTER = 3.0, 1.0
# Before the head wave rises out of the fit's noise all onsets are as likely. This favours the last, a step.
LATENESS = 0.03
SWEEPS = 8
# In periods: the fade that ends at the onset.
FADE = 1 / 8
# A trace's first motion lasts at least until this share of its energy has come.
WEAK_SHARE = 0.02
# A misfit of this multiple of the noise's power is the fit's own error.
CLEAR = 4


class Onsets(NamedTuple):
    """Each target's onset, in samples of the window, and its row among the `records` (-1 for none).

    No more than `share` of a target's energy may precede its onset. `period` is
    in samples, and `noise` is each record's power before its onset. `clean` runs from 0 for a record whose
    misfit is all noise to 1 for one whose misfit is all the fit's own.
    """

    times: Array
    rows: Array
    share: float
    period: float
    records: Array
    noise: Array
    clean: Array

    @property
    def kept(self) -> Array:
        """The share of each target's record that is kept before its onset."""
        return np.append(self.clean, 0)[self.rows]

    def take(self, targets: slice) -> "Onsets":
        """Some targets' onsets, with only their own records."""
        rows = self.rows[targets]
        own = rows[rows >= 0]
        rows = np.where(rows >= 0, np.cumsum(rows >= 0) - 1, -1)
        return Onsets(
            self.times[targets],
            rows,
            self.share,
            self.period,
            self.records[own],
            self.noise[own],
            self.clean[own],
        )

    def sharpen(self, spectra: Array, reduction: Reduction) -> tuple[Array, Array]:
        """The targets' `spectra` with their first motion mended, and gains (targets, samples of the window)
        that take off what comes before it."""
        positions = np.arange(reduction.window.count, dtype=np.float32)
        waveforms = reduction.waveforms(spectra)[:, : len(positions)]
        energy = np.cumsum(waveforms**2, axis=1)
        times = np.minimum(self.times, np.sum(energy < self.share * energy[:, -1:], axis=1))
        recorded = self.rows >= 0
        if recorded.any():
            weak_until = np.sum(energy < WEAK_SHARE * energy[:, -1:], axis=1)
            last = np.maximum(times + self.period / 4, weak_until)[recorded] + self.period / 4
            early = ramp(column(last) - positions, self.period / 4)
            spectra[recorded] += reduction.transform(
                early * self._clear_misfit(waveforms[recorded], reduction)
            )
        # The window is cut at whole samples, so the fade ends half a sample early.
        fade = FADE * self.period
        return spectra, np.maximum(ramp(positions - column(times - 0.5 - fade), fade), column(self.kept))

    def _clear_misfit(self, waveforms: Array, reduction: Reduction) -> Array:
        """The records less the `waveforms`, where that stands clear of the noise."""
        rows = self.rows[self.rows >= 0]
        records = reduction.waveforms(self.records[rows])[:, : waveforms.shape[1]]
        # A channel's wrong gain or polarity is no part of the first motion.
        match = dots(records, waveforms) / (dots(waveforms, waveforms) + 1e-30)
        misfit = records / column(np.clip(np.abs(match), 0.7, 3) * np.where(match < -0.5, -1, 1)) - waveforms
        power = ndimage.uniform_filter1d(misfit**2, max(1, round(self.period)), axis=1)
        return misfit * np.maximum(
            share_above(power, CLEAR * column(self.noise[rows])), column(self.clean[rows])
        )


def find_onsets(
    fitted: Fitted, unedited: Array, targets: Pairs, reduction: Reduction, mapper: Mapper
) -> Onsets | None:
    """The onsets at `targets`; None if the fit found no head wave, or is exact.

    `unedited` holds the spectra as they were before the fit, and is overwritten.
    """
    fit, records, weights = fitted
    signal, pairs = fit.factors.signal, records.pairs
    if not signal.any() or fit.factors.noise.sum() <= EXACT * signal.sum():
        return None
    frequency = np.average(reduction.frequencies, weights=(signal / signal.max()) ** 2)
    period = float(
        np.clip(1 / max(frequency * reduction.window.interval, 1e-9), 2, max(reduction.window.count, 2))
    )
    step = max(1, round(period / STEPS_A_PERIOD))
    pieces = batches(pairs.size, reduction.length)
    items = ((records.take(rows), unedited[rows], weights[rows]) for rows in pieces)
    likelihood, shares = np.empty((2, pairs.size, -(-reduction.window.count // step)), np.float32)
    noise, misfit = np.empty((2, pairs.size))
    for piece, result in zip(
        pieces, mapper(partial(_likelihoods, fit, reduction, period, step), items), strict=True
    ):
        likelihood[piece], shares[piece], noise[piece], misfit[piece], unedited[piece] = result
    # The scatters are in sixteenths of a period, which coarse sampling makes less than a step.
    unit = max(period / STEPS_A_PERIOD / step, 0.5)
    slope, sources, receivers = _station_onsets(likelihood, pairs, unit)

    usual = slope * pairs.distance + sources[pairs.source] + receivers[pairs.receiver]
    away = (np.arange(likelihood.shape[1], dtype=np.float32) - column(usual)) / (TRACE_SCATTER * unit)
    # A burst of noise could put a trace's onset much later, and silence its head wave.
    own = np.argmax(likelihood - 2 * np.log1p(away**2 / 3) - 1e9 * (away > STEPS_A_PERIOD / 4), axis=1)
    # A pair that was not recorded cannot speak for itself, so it is given the benefit of the doubt.
    margin = max(float(np.quantile(usual - own, 0.9)), 0)
    share = np.clip(np.quantile(shares[np.arange(pairs.size), own], 0.95), 1e-6, 0.2)
    times = slope * targets.distance + sources[targets.source] + receivers[targets.receiver] - margin
    rows = rows_among(pairs, targets)
    times = step * np.where(rows >= 0, own[rows], times)
    # One trace's noise is too roughly known to go by, so its neighbours have a say.
    ratio = ndimage.median_filter(misfit / noise, 7, mode="nearest")
    clean = ramp(np.log(ratio) - np.log(1.5), np.log(2))
    if fit.rival:
        # The records hold the rival, so nothing is taken from them.
        noise, clean = np.full(pairs.size, np.inf), np.zeros(pairs.size)
    return Onsets(times, rows, float(share), period, unedited, noise, clean)


def _likelihoods(
    fit: Fit, reduction: Reduction, period: float, step: int, item: tuple[Records, Array, Array]
) -> tuple[Array, ...]:
    """For an onset at every `step` samples, (traces, steps): the log likelihood less its greatest, and the
    share of the fit's energy that is earlier. And each trace's powers of noise and of misfit, and its
    unedited spectrum on the fit's scale."""
    records, unedited, weights = item
    count, factors = reduction.window.count, fit.factors
    spectra, variance = factors.predict(records.pairs)
    leverage = np.minimum(variance * column(weights) / (factors.noise + 1e-30).astype(np.float32), 0.9)
    trust = factors.trust(variance / (1 - leverage))
    others = (spectra - leverage * records.spectra) * (trust / (1 - leverage))
    live = within(records.live, np.arange(count))
    model = reduction.waveforms(others)[:, :count] * live
    # Editing takes out bursts and crossing events, but can leave a precursor of its own.
    unedited = unedited * column(1 / fit.amplitudes.at(records.pairs))
    record = _quieter(reduction.waveforms(records.spectra), reduction.waveforms(unedited), fit.block)[
        :, :count
    ]
    record *= live
    record_power, misfit_power = record**2, (record - model) ** 2

    lengths = np.maximum(live.sum(axis=1, keepdims=True), 1).astype(np.float32)
    floor = 1e-9 * record_power.sum(axis=1, keepdims=True) / lengths + np.float32(1e-30)
    misfit = misfit_power.sum(axis=1, keepdims=True) / lengths + floor
    # The ambient power comes from a few periods, so it must be well below the misfit to be believed.
    ambient = 2 * records.ambient.sum(axis=1) / (reduction.length * reduction.effective_count)
    noise = np.fmin(2 * column(ambient) + floor, misfit)
    terms = (misfit_power / misfit - record_power / noise + np.log(misfit / noise) * live) / 2
    likelihood = _earlier_sums(terms, step) * np.float32(min(INDEPENDENT_A_PERIOD / period, 1))
    energy = _earlier_sums(model**2, step)
    shares = energy / (energy[:, -1:] + np.float32(1e-30))
    return likelihood - likelihood.max(axis=1, keepdims=True), shares, noise[:, 0], misfit[:, 0], unedited


def _quieter(first: Array, second: Array, block: int) -> Array:
    """At each time, the one of two sets of waveforms that has less power."""
    return first + apply_gains(second - first, envelope(second, block) < envelope(first, block), block)


def _earlier_sums(values: Array, step: int) -> Array:
    return (np.cumsum(values, axis=1) - values)[:, ::step]


def _station_onsets(likelihood: Array, pairs: Pairs, unit: float) -> tuple[float, Array, Array]:
    """Onsets, in steps, as a slope with distance and a time for each shot and each receiver."""
    # Medians of the times at which each likelihood falls away are late, but follow the stations' delays.
    steps = likelihood.shape[1]
    falls = steps - 1 - np.argmax(likelihood[:, ::-1] > -2, axis=1)
    apart = pairs.distance - station_medians(pairs.source, pairs.distance)[pairs.source]
    late = np.clip(
        falls - station_medians(pairs.source, falls)[pairs.source], -STEPS_A_PERIOD, STEPS_A_PERIOD
    )
    slope = float(apart @ late / max(apart @ apart, 1e-9))
    rest, receivers = falls - slope * pairs.distance, np.zeros(pairs.receiver.max() + 1)
    for _ in range(SWEEPS):
        sources = station_medians(pairs.source, rest - receivers[pairs.receiver])
        receivers = station_medians(pairs.receiver, rest - sources[pairs.source])

    bounded = np.logaddexp(likelihood, np.float32(-GREATEST_SAY)) + LATENESS / unit * np.arange(
        steps, dtype=np.float32
    )
    shifts = np.arange(-2 * STEPS_A_PERIOD, STEPS_A_PERIOD // 2 + 1)

    def best_shifts(groups: Array, scatter: float) -> Array:
        times = slope * pairs.distance + sources[pairs.source] + receivers[pairs.receiver]
        rows, columns = np.arange(pairs.size), np.rint(times).astype(np.int64)
        sums = [
            np.bincount(groups, bounded[rows, np.clip(columns + shift, 0, steps - 1)]) for shift in shifts
        ]
        return shifts[np.argmax(np.transpose(sums) - (shifts / scatter) ** 2 / 2, axis=1)]

    sources += best_shifts(np.zeros(pairs.size, np.int64), STEPS_A_PERIOD)
    sources += best_shifts(pairs.source, STATION_SCATTER * unit)
    receivers += best_shifts(pairs.receiver, STATION_SCATTER * unit)
    return slope, sources, receivers
