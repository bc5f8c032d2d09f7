"""Choosing, from the peaks of many velocity spectra, functions that rock could have and that agree."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from flowcore.toolkit import Array
from flowcore_reflection.dix import FASTEST_ROCK
from flowcore_reflection.peaks import Picks

_NEIGHBOURS = 6
_ROUNDS = 3
# A multiple asks for a layer far slower than the rock above it.
_SLOWEST_LAYER = 0.7
# A layer whose velocity is within this factor of the rms velocity above it costs nothing.
_USUAL_CONTRAST = 1.35
# Neighbours' velocities are expected to differ by this share, or by their own scatter if that is more.
_LATERAL_CHANGE = 0.05
# A peak weaker than this share of the best of its analysis is no pick.
_WEAKEST = 0.15
# A peak of this strength needs no neighbour to bear it out.
_CONVINCING = 0.3
# Worth grows as this power of strength, so that several weak peaks do not displace a strong one.
_EMPHASIS = 2


class Chosen(NamedTuple):
    """Each analysis's `picks`, and for each of them the `departures` from the velocity that the neighbours
    have at its time, as a share; NaN where they have none."""

    picks: list[Picks]
    departures: list[Array]


def choose_picks(peaks: list[Picks], places: Array, separation: float) -> Chosen:
    """The picks of analyses at `places` (analyses, axes), at least `separation` (s) apart.

    A peak's worth is its strength, lowered if no neighbour has a peak like it. Each analysis takes its best
    run. Then, a few times, peaks lose worth by their departure from the neighbours' runs, are drawn towards
    them as far as their errors allow, and each chooses again.
    """
    around = _neighbours(places, [len(each.times) > 0 for each in peaks])
    worths = [
        _worth(own, [peaks[other] for other in near], separation)
        for own, near in zip(peaks, around, strict=True)
    ]
    if len(peaks) > 2:
        # Among many spectra, noise may make one weak peak.
        worths = [
            worth * (len(near) > 0 or own.strengths > _CONVINCING / 2)
            for own, worth, near in zip(peaks, worths, around, strict=True)
        ]
    picks = [best_run(own, worth, separation) for own, worth in zip(peaks, worths, strict=True)]
    for _ in range(_ROUNDS):
        for index, (own, near) in enumerate(zip(peaks, around, strict=True)):
            expected, scatter = _expected(own.times, [picks[other] for other in near], separation)
            misfit = np.nan_to_num(np.log(own.velocities / expected) / scatter)
            pull = np.nan_to_num(own.errors**2 / (own.errors**2 + (scatter * own.velocities) ** 2))
            drawn = own._replace(velocities=own.velocities + pull * np.nan_to_num(expected - own.velocities))
            picks[index] = best_run(drawn, worths[index] * (1 - (misfit / 3) ** 2), separation)
    departures = [
        own.velocities / _expected(own.times, [picks[other] for other in near], separation)[0] - 1
        for own, near in zip(picks, around, strict=True)
    ]
    known = np.abs(np.concatenate([np.zeros(0), *departures]))
    # Statics and dip bias both halves of a gather alike, and show only between one analysis and the next.
    least = np.median(known[np.isfinite(known)]) if np.isfinite(known).any() and len(peaks) > 4 else 0
    return Chosen(
        [own._replace(errors=np.maximum(own.errors, least * own.velocities)) for own in picks], departures
    )


def fill_gaps(picks: list[Picks], places: Array, separation: float) -> list[Picks]:
    """Add the neighbours' picks at times that an analysis has none near; they have no semblance (NaN).

    A function is constant beyond its picks, so one with only a deep pick would be far too fast above it.
    """
    filled = []
    for own, near in zip(picks, _neighbours(places, [len(each.times) > 0 for each in picks]), strict=True):
        others = [picks[other] for other in near]
        if not len(own.times) or not others:
            filled.append(own)
            continue
        times = np.unique(np.concatenate([other.times for other in others]))
        times = times[
            np.abs(times[:, None] - own.times).min(axis=1) > np.maximum(2 * separation, 0.2 * times)
        ]
        velocities, scatter = _expected(times, others, separation)
        ratios = own.velocities / _expected(own.times, others, separation)[0]
        if (known := np.isfinite(ratios)).any():
            velocities *= np.sqrt(np.interp(times, own.times[known], ratios[known]))
        borrowed = Picks(
            times, velocities, velocities * scatter, np.full(len(times), np.nan), np.zeros(len(times))
        )
        both = Picks(*map(np.append, own, borrowed))
        both = both.take(np.argsort(both.times))
        filled.append(
            best_run(both, np.where(np.isnan(both.semblances), 0.05, 1e3), 2 * separation, separation)
        )
    return filled


def _neighbours(places: Array, has_picks: list[bool]) -> list[Array]:
    """For each analysis the nearest others that have picks, the nearest first."""
    candidates = np.flatnonzero(has_picks)
    if not len(candidates):
        return [candidates] * len(places)
    ranks = np.arange(1, min(_NEIGHBOURS + 1, len(candidates)) + 1)
    nearest = candidates[KDTree(places[candidates]).query(places, k=ranks)[1]]
    return [near[near != index][:_NEIGHBOURS] for index, near in enumerate(nearest)]


def _worth(own: Picks, others: list[Picks], separation: float) -> Array:
    """Each peak's strength, times its support: the mean strength of the like peaks of the neighbours."""
    if not len(own.times):
        return own.strengths
    strengths = np.where(own.strengths > _WEAKEST * own.strengths.max(), own.strengths, 0)
    if not others:
        return strengths**_EMPHASIS
    support = []
    for other in others:
        # Structure moves a reflection in time from one analysis to the next.
        in_time = (own.times[:, None] - other.times) / (separation + 0.05 * own.times[:, None])
        in_velocity = np.log(own.velocities[:, None] / other.velocities) / (1.5 * _LATERAL_CHANGE)
        support.append(np.max(other.strengths * np.exp(-(in_time**2 + in_velocity**2) / 2), axis=1))
    borne_out = np.max(support, axis=0) > 0.2 * own.strengths
    mean = np.average(support, axis=0, weights=_closeness(len(others)))
    return (strengths * (0.5 * strengths + 0.5 * mean)) ** (_EMPHASIS / 2) * (
        borne_out | (own.strengths > _CONVINCING)
    )


def _closeness(count: int) -> Array:
    return 1 / (1 + np.arange(count) // 2)


def _expected(times: Array, others: list[Picks], separation: float) -> tuple[Array, Array]:
    """The weighted median velocity of the other functions at `times`, and the share by which one may differ.

    A function counts less the farther a time is from its picks. Where none counts, both are NaN.
    """
    others = [other for other in others if len(other.times)]
    if not others or not len(times):
        return np.full(len(times), np.nan), np.full(len(times), np.nan)
    logs = np.array([np.log(np.interp(times, other.times, other.velocities)) for other in others])
    gaps = np.array([np.abs(times[:, None] - other.times).min(axis=1) for other in others])
    nearness = np.exp(-((gaps / (separation + 0.1 * times)) ** 2) / 2)
    weights = nearness * _closeness(len(others))[:, None] + 1e-12
    # The median is softened into a mean of those near it, so that two neighbours give what lies between them.
    median = _weighted_median(logs, weights)
    scatter = np.maximum(1.5 * np.average(np.abs(logs - median), axis=0, weights=weights), _LATERAL_CHANGE)
    mean = np.average(logs, axis=0, weights=weights / (1 + ((logs - median) / (2 * scatter)) ** 4))
    # One neighbour alone may as well be the one that is wrong.
    scatter *= 1 + 2 / np.maximum(nearness.sum(axis=0), 0.1) ** 2
    unknown = np.where(nearness.max(axis=0) > 0.3, 1, np.nan)
    return np.exp(mean) * unknown, scatter * unknown


def _weighted_median(values: Array, weights: Array) -> Array:
    order = np.argsort(values, axis=0)
    sums = np.cumsum(np.take_along_axis(weights, order, axis=0), axis=0)
    return np.take_along_axis(values, order, axis=0)[
        np.argmax(sums >= sums[-1] / 2, axis=0), np.arange(values.shape[1])
    ]


def best_run(peaks: Picks, worths: Array, separation: float, own_separation: float | None = None) -> Picks:
    """The run of peaks of the greatest worth whose interval velocities are possible, by dynamic programming.

    The layer between two picks has the velocity sqrt((t2 v2^2 - t1 v1^2) / (t2 - t1)) (Dix). One that is
    unlike the rock above it costs worth, and the more if it is thin, where small errors would make it so.
    Picks are `separation` (s) apart, or `own_separation` if both have a semblance.
    """
    peaks, worths = peaks.take(worths > 0), worths[worths > 0]
    totals, previous = worths.astype(float), np.full(len(worths), -1)
    moments, own = peaks.times * peaks.velocities**2, np.isfinite(peaks.semblances)
    for index in range(1, len(worths)):
        gaps, above = peaks.times[index] - peaks.times[:index], peaks.velocities[:index]
        layer = np.sqrt(np.maximum(moments[index] - moments[:index], 1e-9) / np.maximum(gaps, 1e-9))
        allowed = gaps >= np.where(own[:index] & own[index], own_separation or separation, separation)
        allowed &= (layer > _SLOWEST_LAYER * above) & (layer < np.maximum(FASTEST_ROCK, 2 * above))
        contrast = np.maximum(np.abs(np.log(layer / above)) - np.log(_USUAL_CONTRAST), 0)
        thinness = 0.3 * peaks.times[index] / np.maximum(gaps, 1e-9)
        cost = np.minimum(np.minimum(worths[:index], worths[index]), 1) * 2 * contrast * thinness
        gains = np.where(allowed, totals[:index] - cost, -1)
        if gains.max() > 0:
            previous[index] = np.argmax(gains)
            totals[index] += gains.max()
    run = [int(np.argmax(totals))] if len(worths) else []
    while run and previous[run[-1]] >= 0:
        run.append(int(previous[run[-1]]))
    return peaks.take(np.array(run[::-1], np.int64))
