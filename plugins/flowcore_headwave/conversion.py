"""Head-wave conversion from recorded traces to any source-receiver pairs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from flowcore import TimeAxis, Traces
from flowcore_headwave.accuracy import chain_factors, coherences, folds, over_the_band
from flowcore_headwave.envelopes import apply_gains, envelope, share_above
from flowcore_headwave.fitting import Fit, fit_head_wave
from flowcore_headwave.joint import Factors
from flowcore_headwave.pairs import Array, Mapper, Pairs, batches, column, connected_parts, renumber
from flowcore_headwave.reduction import Reduction
from flowcore_headwave.schemes import convert_by_filters


@dataclass(frozen=True)
class Method:
    """How to convert; the modules' parameters of the same names say more."""

    scheme: str = "joint"
    lines: str = "both"
    restore: bool = True
    adaptive: bool = True


@dataclass
class Converted:
    """Traces and their accuracy, one row a target. A target that nothing reaches has fold 0 and zeros.

    `recorded` marks the input traces that hold anything in the window.
    `error` is that of the phase in radians, and that of the relative amplitude; NaN where no trace is
    redundant. `chained` marks the targets that only the joint fit reaches. By frequency, summed over the
    targets: `signal` and `noise` are the input's powers, and `trust` is 1 / (1 + relative variance).
    """

    recorded: Array
    samples: Array
    fold: Array
    coherence: Array
    error: Array
    chained: Array
    signal: Array
    noise: Array
    trust: Array


def read_part(traces: Traces, pairs: Pairs, reduction: Reduction, unit: float, mapper: Mapper) -> Array:
    """The traces' spectra in reduced time, divided by `unit`."""
    spectra = np.empty((pairs.size, len(reduction.frequencies)), np.complex64)
    pieces = batches(*spectra.shape)
    items = ((traces.read(rows).samples, pairs.distance[rows]) for rows in pieces)
    for rows, piece in zip(pieces, mapper(partial(_spectra, reduction, unit), items), strict=True):
        spectra[rows] = piece
    return spectra


def _spectra(reduction: Reduction, unit: float, item: tuple[Array, Array]) -> Array:
    samples, distance = item
    return reduction.spectra(samples / np.float32(unit), distance)


def peak_amplitudes(traces: Traces, pairs: Pairs, reduction: Reduction) -> Array:
    """Each trace's largest amplitude in the window: 0 for one that has nothing to give."""
    peaks = np.zeros(pairs.size)
    for rows in traces.batches():
        windowed = reduction.cut(traces.read(rows).samples, pairs.take(rows).distance)
        peaks[rows] = np.abs(windowed).max(axis=1)
    return peaks


def convert(
    traces: Traces,
    pairs: Pairs,
    targets: Pairs,
    reduction: Reduction,
    time: TimeAxis,
    method: Method,
    mapper: Mapper = map,
) -> Converted:
    """Convert `traces`, which were recorded at `pairs`, to traces at `targets` on the axis `time`."""
    count = targets.size
    peaks = peak_amplitudes(traces, pairs, reduction)
    result = Converted(
        peaks > 0,
        np.zeros((count, time.count), np.float32),
        np.zeros(count, np.int64),
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.zeros(count, bool),
        *np.zeros((3, len(reduction.frequencies))),
    )
    live = np.flatnonzero(peaks)
    for part in connected_parts(pairs.take(live)):
        rows = live[part]
        recorded, places, wanted = renumber(pairs.take(rows), targets)
        if not len(places):
            continue
        # Powers of powers are taken in single precision, so the data's own unit is set aside.
        unit = float(np.median(peaks[rows]))
        spectra = read_part(traces.take(rows), recorded, reduction, unit, mapper)
        fit, spectra, weights = fit_head_wave(spectra, recorded, reduction, method.adaptive, mapper)
        filtered = None
        if method.scheme != "joint":
            filtered = convert_by_filters(
                spectra,
                recorded,
                weights,
                fit.factors,
                wanted,
                scheme=method.scheme,
                lines=method.lines,
                restore=method.restore,
                mapper=mapper,
            )
        del spectra

        chain = chain_factors(recorded, wanted)
        pieces = batches(wanted.size, max(time.count, reduction.length))
        items = (
            (wanted.take(piece), chain[piece], filtered and (filtered[0][piece], filtered[1][piece]))
            for piece in pieces
        )
        finish = partial(_finish, fit, reduction, time, method)
        for piece, (samples, error, chained, trust) in zip(pieces, mapper(finish, items), strict=True):
            result.samples[places[piece]] = samples * np.float32(unit)
            result.error[places[piece]], result.chained[places[piece]] = error, chained
            result.trust += trust
        _describe_input(result, places, recorded, wanted, weights, fit.factors)
    return result


def _describe_input(
    result: Converted, places: Array, recorded: Pairs, targets: Pairs, weights: Array, factors: Factors
) -> None:
    """Enter one part's fold, coherence and powers in the result, whose rows `places` are its targets."""
    result.fold[places] = folds(recorded, targets)
    result.signal += targets.size * factors.signal
    result.noise += targets.size * factors.noise
    if factors.noise.any():
        result.coherence[places] = coherences(recorded, weights, factors, targets)
    else:
        result.error[places] = np.nan


def _finish(
    fit: Fit,
    reduction: Reduction,
    time: TimeAxis,
    method: Method,
    item: tuple[Pairs, Array, tuple[Array, Array] | None],
) -> tuple[Array, Array, Array, Array]:
    """Some targets' samples, their errors, which of them are chained, and their summed trust by frequency."""
    targets, chain, filtered = item
    spectra, variance = fit.factors.predict(targets)
    variance += column(chain) * fit.factors.noise.astype(np.float32)
    chained = np.zeros(targets.size, bool)
    if filtered:
        converted, excess = filtered
        chained = (chain > 0) | np.isnan(excess).any(axis=1)
        spectra[~chained] = converted[~chained]
        variance[~chained] += excess[~chained]
    trust = fit.factors.trust(variance)
    if method.restore:
        spectra *= trust
    if method.restore and method.adaptive:
        spectra = _fade_noise(spectra, np.sum(variance * trust**2, axis=1), fit, reduction)
    samples = reduction.samples(spectra, time, targets.distance) * column(fit.amplitudes.at(targets))
    # Phase and amplitude share a complex variance equally.
    error = np.sqrt(over_the_band(variance, fit.factors) / 2)
    return samples, error, chained, trust.sum(axis=0)


def _fade_noise(spectra: Array, noise_energy: Array, fit: Fit, reduction: Reduction) -> Array:
    """Weight each time as `trust` weights each frequency: by the share of its power that is not noise."""
    waveforms = reduction.waveforms(spectra)
    noise = np.outer(2 * noise_energy / reduction.length**2, fit.noise_profile).astype(np.float32)
    gains = share_above(envelope(waveforms, fit.block), noise)
    return reduction.transform(apply_gains(waveforms, gains, fit.block))
