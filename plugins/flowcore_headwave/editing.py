"""Telling a head wave from the events that cross it, by their envelopes in reduced time.

A head wave has one reduced time throughout a gather, so it shows in the gather's median envelope. An event
that crosses the gather is on few traces at any one time, and stands out above that median.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from flowcore_headwave.pairs import Array, Pairs

# Gaussian noise exceeds this multiple of its median envelope a few times in a thousand.
OUTLIER = 6
# One event can fill most traces of a gather smaller than this.
SMALL_GATHER = 12
# In blocks, of which three make a period.
MUTE_LENGTH = 5
STATIC_RANGE = 13


class Limits(NamedTuple):
    """The greatest ordinary envelope of each shot gather and receiver gather, (stations, blocks), and folds."""

    sources: Array
    receivers: Array
    source_fold: Array
    receiver_fold: Array

    @staticmethod
    def of(power: Array, pairs: Pairs) -> "Limits":
        """From the envelopes of all traces, (traces, blocks)."""
        limits, folds = [], []
        for stations in (pairs.source, pairs.receiver):
            folds.append(np.bincount(stations))
            gathers = np.split(np.argsort(stations, kind="stable"), np.cumsum(folds[-1])[:-1])
            limits.append(OUTLIER * np.array([_middle(power[rows], axis=0) for rows in gathers]))
        return Limits(*limits, *folds)

    def at(self, power: Array, pairs: Pairs) -> Array:
        """The limits for some traces with these envelopes.

        What is ordinary in either gather belongs to a station, and what is ordinary throughout the trace
        is its noise. A small gather counts only near the times at which the other has such power.
        """
        by_source, by_receiver = self.sources[pairs.source], self.receivers[pairs.receiver]
        source_fold, receiver_fold = self.source_fold[pairs.source], self.receiver_fold[pairs.receiver]
        for own, other, small in (
            (by_source, by_receiver, source_fold < np.minimum(receiver_fold, SMALL_GATHER)),
            (by_receiver, by_source, receiver_fold < np.minimum(source_fold, SMALL_GATHER)),
        ):
            nearby = ndimage.maximum_filter1d(other[small], STATIC_RANGE, axis=1, mode="wrap")
            own[small] = np.minimum(own[small], nearby)
        return np.maximum(np.maximum(by_source, by_receiver), OUTLIER * _middle(power, axis=1)[:, None])


def mute_zones(power: Array, limits: Array) -> Array:
    """True in and around the blocks above their limit. An event's weak flanks would factor too."""
    return ndimage.maximum_filter1d(power > limits, MUTE_LENGTH, axis=1, mode="wrap")


def _middle(values: Array, axis: int) -> Array:
    """The median, or the greater of the two middle values. Sorting is the quickest way for short axes."""
    return np.sort(values, axis=axis).take(values.shape[axis] // 2, axis=axis)
