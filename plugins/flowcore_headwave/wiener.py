"""Conversion by Wiener filters along the two lines through a target: its shot and receiver gathers.

In a gather, the filter from station b to station j is h = sum F[k, j] conj(F[k, b]) / sum |F[k, b]|^2 over
the other gathers k (the paths) that hold both. Spectra are scaled to a signal power of 1, so a
channel of noise n has rho = 1 / (1 + n), and its filter has shrunk by that factor.
"""

from functools import partial
from typing import NamedTuple

import numba
import numpy as np

from flowcore_headwave.joint import Factors, frequency_blocks
from flowcore_headwave.pairs import Array, Mapper, Pairs, rows_among

PARALLEL, SEQUENTIAL, TWO_CHANNEL, MULTICHANNEL = range(4)
SCHEMES = ("parallel", "sequential", "two_channel", "multichannel")

# The columns of a table of channels, which has a row for each trace (or chain) converted to the target.
NOISE, VARIANCE, PATHS, WEIGHT = range(4)


class Gathers(NamedTuple):
    """Shot gathers or receiver gathers: gather g is `traces[starts[g]:starts[g + 1]]`, by rising `station`.

    Sums over paths are kept in bands, at [j, b - j + width], so that their size is linear in the line's.
    """

    starts: Array
    traces: Array
    station: Array
    width: int
    target_gather: Array
    target_station: Array


def convert_by_filters(
    spectra: Array,
    pairs: Pairs,
    weights: Array,
    factors: Factors,
    targets: Pairs,
    *,
    scheme: str,
    lines: str,
    restore: bool,
    mapper: Mapper = map,
) -> tuple[Array, Array]:
    """The targets' spectra, and the variance they have beyond a joint fit's, each (targets, frequencies).

    Of `factors`, only the signal and noise powers are used. With `restore`, each filter's shrinkage is undone.
    The variance is NaN for a target that no filter reaches.
    """
    used = [lines in ("both", "shot"), lines in ("both", "receiver")]
    shots = _gathers(pairs.source, pairs.receiver, targets.source, targets.receiver, used[0])
    receivers = _gathers(pairs.receiver, pairs.source, targets.receiver, targets.source, used[1])
    own = rows_among(pairs, targets)
    convert = partial(_convert_block, weights, shots, receivers, own, SCHEMES.index(scheme), restore)
    signal = np.where(factors.signal > 1e-8 * factors.signal.max(), factors.signal, 0)
    blocks = frequency_blocks(spectra.shape[1])
    items = ((spectra[:, block], signal[block], factors.noise[block]) for block in blocks)
    converted = np.empty((targets.size, spectra.shape[1]), np.complex64)
    excess = np.empty(converted.shape, np.float32)
    for block, result in zip(blocks, mapper(convert, items), strict=True):
        converted[:, block], excess[:, block] = result
    return converted, excess


def _gathers(
    gather: Array, station: Array, target_gather: Array, target_station: Array, used: bool
) -> Gathers:
    traces = np.lexsort((station, gather))
    starts = np.searchsorted(gather[traces], np.arange(gather.max() + 2))
    width = np.max(station[traces[starts[1:] - 1]] - station[traces[starts[:-1]]])
    return Gathers(starts * used, traces, station, int(width), target_gather, target_station)


def _convert_block(
    weights: Array,
    shots: Gathers,
    receivers: Gathers,
    own: Array,
    scheme: int,
    restore: bool,
    item: tuple[Array, Array, Array],
) -> tuple[Array, Array]:
    spectra, signal, noise = item
    converted = np.zeros((len(signal), len(own)), np.complex64)
    excess = np.zeros(converted.shape, np.float32)
    for row in np.flatnonzero(signal):
        values = spectra[:, row].astype(np.complex128) / np.sqrt(signal[row])
        noises = max(noise[row] / signal[row], 1e-9) / weights
        traces = (values, noises, np.minimum(weights, 1))
        estimates, variances = _convert(traces, shots, receivers, own, scheme, restore)
        converted[row], excess[row] = estimates * np.sqrt(signal[row]), variances * signal[row]
    return converted.T, excess.T


@numba.njit(nogil=True, cache=True)
def _path_sums(traces: tuple[Array, Array, Array], gathers: Gathers) -> Array:
    """For each two stations j and b, sums over paths: F[j] conj(F[b]) in two parts, |F[b]|^2, 1, b's noise."""
    values, noises, trust = traces
    sums = np.zeros((gathers.station.max() + 1, 2 * gathers.width + 1, 5))
    for gather in range(len(gathers.starts) - 1):
        members = gathers.traces[gathers.starts[gather] : gathers.starts[gather + 1]]
        for to in members:
            j = gathers.station[to]
            for start in members:
                column = gathers.station[start] - j + gathers.width
                weight = trust[to] * trust[start]
                cross = values[to] * values[start].conjugate()
                sums[j, column, 0] += weight * cross.real
                sums[j, column, 1] += weight * cross.imag
                sums[j, column, 2] += weight * (values[start].real ** 2 + values[start].imag ** 2)
                sums[j, column, 3] += weight
                sums[j, column, 4] += weight * noises[start]
    return sums


@numba.njit(nogil=True, cache=True, inline="always")
def _filter(
    values: Array,
    noises: Array,
    trust: Array,
    sums: Array,
    b: int,
    j: int,
    start: int,
    to: int,
    restore: bool,
) -> tuple[complex, float, float]:
    """The filter from trace `start` at station b to station j, its paths, and its relative variance.

    `to` is the same gather's trace at j, or -1. That path is left out, or noise would predict itself.
    """
    column = b - j + sums.shape[1] // 2
    if column < 0 or column >= sums.shape[1]:
        return 0j, 0.0, 0.0
    weight = trust[to] * trust[start] if to >= 0 else 0.0
    value = values[start]
    cross = complex(sums[j, column, 0], sums[j, column, 1]) - weight * values[to] * value.conjugate()
    power = sums[j, column, 2] - weight * (value.real**2 + value.imag**2)
    paths = sums[j, column, 3] - weight
    if paths <= 1e-9 * sums[j, column, 3] or power <= 1e-9 * sums[j, column, 2]:
        return 0j, 0.0, 0.0
    noise = max(sums[j, column, 4] - weight * noises[start], 0.0) / paths
    if restore:
        # The likely power of the signal alone. Unlike the power less the noise, it never comes near zero.
        rho = 1 / (1 + noise)
        power = rho**2 * power + (1 - rho) * paths
    return cross * (1 / power), paths, noise * (1 + noise) / paths


@numba.njit(nogil=True, cache=True)
def _one_step(
    traces: tuple[Array, Array, Array],
    gathers: Gathers,
    sums: Array,
    target: int,
    own: int,
    restore: bool,
    channels: tuple[Array, Array, int],
) -> int:
    """Add each trace of the target's gather, converted in one step, to the channels. Gives their count."""
    values, noises, trust = traces
    estimates, table, count = channels
    gather, j = gathers.target_gather[target], gathers.target_station[target]
    for member in range(gathers.starts[gather], gathers.starts[gather + 1]):
        start = gathers.traces[member]
        b = gathers.station[start]
        if b == j:
            continue
        h, paths, variance = _filter(values, noises, trust, sums, b, j, start, own, restore)
        if paths > 0:
            estimates[count] = h * values[start]
            table[count, NOISE] = noises[start]
            table[count, VARIANCE] = noises[start] + variance
            table[count, PATHS] = paths
            count += 1
    return count


@numba.njit(nogil=True, cache=True)
def _chains(
    traces: tuple[Array, Array, Array],
    gathers: Gathers,
    sums: Array,
    target: int,
    own: int,
    restore: bool,
    channels: tuple[Array, Array, int],
) -> int:
    """Add a channel for each end of the target's gather: convert one station inward, add its trace, repeat."""
    values, noises, trust = traces
    estimates, table, count = channels
    gather, j = gathers.target_gather[target], gathers.target_station[target]
    members = gathers.traces[gathers.starts[gather] : gathers.starts[gather + 1]]
    for inward in (1, -1):
        chain = members[::inward]
        mean, variance, length, information = 0j, 0.0, 0, 0.0
        for link in range(len(chain)):
            start = chain[link]
            b = gathers.station[start]
            if (j - b) * inward <= 0:
                break
            # Restored filters do not fade, so what came from afar must be weighted down by its errors.
            share = variance / (variance + noises[start]) if restore and length else 1 / (length + 1)
            mean += share * (values[start] - mean)
            variance = (1 - share) ** 2 * variance + share**2 * noises[start]
            length, information = length + 1, information + 1 / noises[start]
            to, next_station = own, j
            if link + 1 < len(chain) and (j - gathers.station[chain[link + 1]]) * inward > 0:
                to = chain[link + 1]
                next_station = gathers.station[to]
            h, paths, added = _filter(values, noises, trust, sums, b, next_station, start, to, restore)
            mean, variance = h * mean, variance * max(h.real**2 + h.imag**2, 1.0) + added
            if paths == 0:
                length, information = 0, 0.0
        if length:
            estimates[count] = mean
            table[count, NOISE], table[count, VARIANCE], table[count, PATHS] = (
                1 / information,
                variance,
                length,
            )
            count += 1
    return count


@numba.njit(nogil=True, cache=True)
def wiener_weights(noises: Array) -> Array:
    """The multichannel Wiener filter, as a weight for each input's single-channel conversion.

    The model makes the inputs' covariance rank one plus a diagonal, which inverts in closed form.
    """
    return (1 + 1 / noises) / (1 + np.sum(1 / noises))


@numba.njit(nogil=True, cache=True)
def _weigh_pairs(table: Array, on_first: int, restore: bool) -> None:
    """Pair channels of the two lines, solve each pair's 2 x 2 system, and average by their paths."""
    on_second = len(table) - on_first
    pairs = max(on_first, on_second)
    table[:, WEIGHT] = 0
    total = 0.0
    for pair in range(pairs):
        a, b = pair * on_first // pairs, on_first + pair * on_second // pairs
        paths = min(table[a, PATHS], table[b, PATHS])
        total += paths
        for one, other in ((a, b), (b, a)):
            if restore:
                weight = table[other, VARIANCE] / (table[one, VARIANCE] + table[other, VARIANCE])
            else:
                weight = (1 + 1 / table[one, NOISE]) / (1 + 1 / table[one, NOISE] + 1 / table[other, NOISE])
            table[one, WEIGHT] += paths * weight
    table[:, WEIGHT] /= total


@numba.njit(nogil=True, cache=True)
def _convert(
    traces: tuple[Array, Array, Array],
    shots: Gathers,
    receivers: Gathers,
    own: Array,
    scheme: int,
    restore: bool,
) -> tuple[Array, Array]:
    """One frequency of every target, and its relative variance beyond that of the best mean of its inputs."""
    values, noises, _ = traces
    lines = ((shots, _path_sums(traces, shots)), (receivers, _path_sums(traces, receivers)))
    room = np.diff(shots.starts).max() + np.diff(receivers.starts).max() + 1
    estimates, channels = np.empty(room, np.complex128), np.empty((room, 4))
    converted, excess = np.zeros(len(own), np.complex128), np.full(len(own), np.nan)
    for target, trace in enumerate(own):
        count = on_first = 0
        for gathers, sums in lines:
            on_first = count
            if scheme == SEQUENTIAL:
                count = _chains(traces, gathers, sums, target, trace, restore, (estimates, channels, count))
            else:
                count = _one_step(traces, gathers, sums, target, trace, restore, (estimates, channels, count))
        paired = scheme == TWO_CHANNEL and 0 < on_first < count
        solved = scheme in (TWO_CHANNEL, MULTICHANNEL)
        if trace >= 0 and not paired:
            # The recorded trace needs no conversion; as an input of a Wiener system, its filter is its rho.
            estimates[count] = (
                values[trace] / (1 + noises[trace]) if solved and not restore else values[trace]
            )
            channels[count, NOISE] = channels[count, VARIANCE] = noises[trace]
            channels[count, PATHS] = channels[:count, PATHS].max() if scheme == PARALLEL and count else 1
            count += 1
        if not count:
            continue
        table = channels[:count]
        if paired:
            _weigh_pairs(table, on_first, restore)
        elif solved and not restore:
            table[:, WEIGHT] = wiener_weights(table[:, NOISE])
        else:
            by_paths = scheme == PARALLEL or not restore
            table[:, WEIGHT] = table[:, PATHS] if by_paths else 1 / table[:, VARIANCE]
            table[:, WEIGHT] /= table[:, WEIGHT].sum()
        total, variance, information = 0.0, 0.0, 0.0
        for channel in range(count):
            weight = table[channel, WEIGHT]
            converted[target] += weight * estimates[channel]
            total += weight
            variance += weight**2 * table[channel, VARIANCE]
            information += 1 / table[channel, NOISE]
        excess[target] = max(variance / total**2 - 1 / information, 0.0)
    return converted, excess
