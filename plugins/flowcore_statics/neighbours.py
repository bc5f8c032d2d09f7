"""First statics from the likeness of neighbouring stations, which large shifts do not spoil.

Two shots' traces at one receiver differ by the shots' delays alone, whatever the receiver's is. Summed over
all the receivers that they share, their correlation C(lag) has a clear peak even where no midpoint stacks.
The delays a and polarities p of one kind of station are those that make the greatest sum over pairs of

    p(i) p(j) C(i, j; a(i) - a(j))

Structure leaks into them as a smooth curve, so they only serve as a start.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from flowcore.toolkit import Array
from flowcore_statics.spectra import broad, lag_transform

_NEIGHBOURS = 8
_LAGS_A_PERIOD = 6
_BLOCK = 4096
_SWEEPS = 3
# A reversed station must fit better than an upright one by this share of the usual peak.
_REVERSAL = 0.15


class _Link(NamedTuple):
    """A station's neighbour, and their correlation against how much later the station is."""

    other: int
    correlation: Array


def align_neighbours(
    spectra: Array, frequencies: Array, station: Array, partner: Array, points: Array, reach: float
) -> tuple[Array, Array]:
    """Each station's delay (s), and whether it is reversed.

    Trace i of `spectra` (traces, frequencies) belongs to `station[i]`, which stands at `points[station[i]]`,
    and to `partner[i]` of the other kind. Neighbours may differ by up to `reach` (s).
    """
    pairs = _pairs(points, np.unique(station))
    cross, chance = _cross_spectra(spectra, station, partner, pairs)
    shared = chance.any(axis=1)
    if not shared.any():
        return np.zeros(len(points)), np.zeros(len(points), bool)
    pairs, cross, chance = pairs[shared], cross[shared], chance[shared]
    # The part of the cross-spectra that chance does not explain tells the band, whatever the delays are.
    excess = broad(np.sqrt(np.maximum(np.sum(np.abs(cross) ** 2, axis=0) / chance.sum(axis=0) - 1, 1e-3)))
    weights = excess / (excess + 0.5 * excess.max())
    step = 1 / (_LAGS_A_PERIOD * frequencies[-1])
    half = int(np.ceil(reach / step))
    correlations = cross.view(np.float32) @ lag_transform(
        frequencies, step * np.arange(-half, half + 1), weights
    )
    links: list[list[_Link]] = [[] for _ in points]
    for (first, second), correlation in zip(pairs, correlations, strict=True):
        links[first].append(_Link(second, correlation))
        links[second].append(_Link(first, correlation[::-1]))
    lags, signs = _synchronise(links)
    return step * lags, signs < 0


def _pairs(points: Array, used: Array) -> Array:
    """Each of the `used` stations with its nearest, shaped (pairs, 2); no pair comes twice."""
    ranks = list(range(1, min(_NEIGHBOURS + 1, len(used)) + 1))
    nearest = used[KDTree(points[used]).query(points[used], k=ranks)[1]]
    pairs = np.sort(np.column_stack([np.repeat(used, len(ranks)), nearest.ravel()]), axis=1)
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)


def _cross_spectra(spectra: Array, station: Array, partner: Array, pairs: Array) -> tuple[Array, Array]:
    """For each pair, the sum of the cross-spectra at shared partners, and the sum of their squared sizes."""
    rows = np.unique(station * (partner.max() + 1) + partner, return_index=True)[1]
    trace_at = sparse.csr_array((rows + 1, (station[rows], partner[rows])))
    cross = np.zeros((len(pairs), spectra.shape[1]), np.complex64)
    chance = np.zeros(cross.shape, np.float32)
    size = max(1, _BLOCK * trace_at.shape[0] // len(rows))
    for start in range(0, len(pairs), size):
        block = slice(start, start + size)
        first, second = trace_at[pairs[block, 0]], trace_at[pairs[block, 1]]
        first, second = (first * (second > 0)).sorted_indices(), (second * (first > 0)).sorted_indices()
        products = spectra[first.data - 1] * spectra[second.data - 1].conj()
        members = (np.ones(first.nnz, np.float32), np.arange(first.nnz), first.indptr)
        summing = sparse.csr_array(members, (first.shape[0], first.nnz))
        cross[block] = (summing @ products.view(np.float32)).view(np.complex64)
        chance[block] = summing @ (products.real**2 + products.imag**2)
    return cross, chance


def _synchronise(links: list[list[_Link]]) -> tuple[Array, Array]:
    """Each station's lag, in steps of the correlations, and its sign.

    The station with the most evidence from those already placed comes next, so that a poor one is passed by
    on both sides and cannot hand on a cycle skip.
    """
    lags, signs = np.zeros(len(links), np.int64), np.zeros(len(links))
    strength = [sum(float(link.correlation.max()) for link in own) for own in links]
    evidence = np.zeros(len(links))
    margin = _REVERSAL * float(np.median([link.correlation.max() for own in links for link in own]))
    for seed in np.argsort(strength, kind="stable")[::-1]:
        queue, group = [(0.0, int(seed))], []
        while queue:
            station = heapq.heappop(queue)[1]
            if signs[station]:
                continue
            lags[station], signs[station] = _best_place(links[station], lags, signs, margin)
            group.append(station)
            for other, correlation in links[station]:
                evidence[other] += correlation.max()
                if not signs[other]:
                    heapq.heappush(queue, (-evidence[other], int(other)))
        if group:
            lags[group] -= int(np.median(lags[group]))
            signs[group] *= 1 if signs[group].sum() >= 0 else -1
        _settle(group, links, lags, signs, margin)
    return lags, signs


def _settle(group: list[int], links: list[list[_Link]], lags: Array, signs: Array, margin: float) -> None:
    """Place each station again among all its neighbours, and then those beside any that jumped."""
    for _ in range(_SWEEPS):
        disturbed: set[int] = set()
        for station in group:
            lag, sign = _best_place(links[station], lags, signs, margin)
            if abs(lag - lags[station]) > _LAGS_A_PERIOD // 2 or sign != signs[station]:
                disturbed.update(link.other for link in links[station])
            lags[station], signs[station] = lag, sign
        group = sorted(disturbed)


def _best_place(links: list[_Link], lags: Array, signs: Array, margin: float) -> tuple[int, int]:
    """The lag and sign with which a station agrees best with those of its neighbours that are placed."""
    placed = [link for link in links if signs[link.other]]
    if not placed:
        return 0, 1
    length = len(placed[0].correlation)
    starts = [lags[link.other] - length // 2 for link in placed]
    first = min(starts)
    total = np.zeros(max(starts) - first + length)
    for start, link in zip(starts, placed, strict=True):
        total[start - first : start - first + length] += signs[link.other] * link.correlation
    sign = -1 if -total.min() > total.max() + margin * len(placed) else 1
    return first + int(np.argmax(sign * total)), sign
