"""Deciding which channels are reversed or bad, from the links between neighbours summed over all shots.

A channel is whatever the links join: a receiver station, or a channel of the recorder.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flowcore.toolkit import Array
from flowcore_traces.likeness import FREQUENCIES, Links, likeness

# A link is evidence if it is this many standard deviations above noise. Noise alone seldom reaches 3.
_SIGNIFICANT = 4.0

# Reversed channels blur the links near them, so this is enough to try turning one over.
_SUSPECT = 2.5

# A link is reversed if its phase is within 50 degrees of 180, and sound if within 75 of 0.
_REVERSED = -0.64
_SOUND = 0.25

# What rests on one link, as at the end of a cable, needs more: this significance, and 30 degrees.
_ALONE_SIGNIFICANT = 8.0
_ALONE_REVERSED = -0.87

# A channel is incoherent if all its links have under this share of the usual coherence.
_INCOHERENT = 0.3

# That is judged only where the usual coherence would be this significant: within a cable, and at its end.
_TESTABLE = (5.0, 12.0)


class Verdicts(NamedTuple):
    """Channels that look `reversed`, are `incoherent`, or are `confirmed` to agree with both sides.

    `doubtful` links (pairs, 2) look reversed but do not show on which side. `judged` is the share of the
    links that are clear enough to tell.
    """

    reversed: Array
    incoherent: Array
    confirmed: Array
    doubtful: Array
    judged: float


class Tally:
    """The sums of the links between each two channels, kept apart for two halves of the shots."""

    def __init__(self, channel_of_trace: Array) -> None:
        self.of_trace = channel_of_trace
        self._sums: dict[tuple[int, int], Array] = {}

    def add(self, links: Links, half: int) -> None:
        pairs = self.of_trace[links.rows]
        # Taken the other way round, a link's phase changes sign.
        spectra = np.where(pairs[:, :1] > pairs[:, 1:], links.spectra.conj(), links.spectra)
        values = np.column_stack([spectra, links.weights, links.chances])
        for (one, other), row in zip(np.sort(pairs).tolist(), values, strict=True):
            if (one, other) not in self._sums:
                self._sums[one, other] = np.zeros((2, FREQUENCIES + 2), np.complex64)
            self._sums[one, other][half] += row

    def verdicts(self) -> Verdicts:
        nothing = np.zeros(0, np.int64)
        if not self._sums:
            return Verdicts(nothing, nothing, nothing, nothing.reshape(0, 2), 0.0)
        pairs, halves = np.array(list(self._sums)), np.array(list(self._sums.values()))
        sums = halves.sum(axis=1)
        whole, *parts = (
            likeness(part[:, :-2], part[:, -2].real, part[:, -1].real)
            for part in (sums, *halves.swapaxes(0, 1))
        )
        clear = whole.significance > _SIGNIFICANT
        opposed = (whole.significance > _SUSPECT) & (whole.sign < _REVERSED)
        agreeing = clear & (whole.sign > -_REVERSED)
        for part in parts:
            opposed &= (part.sign < 0) | (part.significance < _SIGNIFICANT)
            agreeing &= (part.sign > 0) | (part.significance < _SIGNIFICANT)
        sure = opposed & (whole.significance > _ALONE_SIGNIFICANT) & (whole.sign < _ALONE_REVERSED)
        sound = (whole.significance > _SUSPECT) & (whole.sign > _SOUND)
        flipped = _cut_off(pairs, opposed, sure, sound, int(self.of_trace.max()) + 1)

        # What each link's significance would be, were it as coherent as most.
        usual = float(np.median(whole.coherence))
        expected = usual * sums[:, -2].real / np.sqrt(2 * sums[:, -1].real + 1e-30)
        tested = clear | (expected > _TESTABLE[0])
        at_end = (np.bincount(pairs[tested].ravel(), minlength=pairs.max() + 1)[pairs] == 1).any(axis=1)
        broken = whole.coherence < _INCOHERENT * usual
        broken &= expected > np.where(at_end, _TESTABLE[1], _TESTABLE[0])
        return Verdicts(
            reversed=flipped,
            incoherent=_isolated(pairs[tested], broken[tested]),
            confirmed=np.setdiff1d(pairs, pairs[~agreeing]),
            doubtful=pairs[sure & ~np.isin(pairs, flipped).any(axis=1)],
            judged=float(np.mean(clear & (sound | opposed))),
        )


def _cut_off(pairs: Array, opposed: Array, sure: Array, sound: Array, count: int) -> Array:
    """The channels of the small groups that only `opposed` links join to a larger group."""
    kept = pairs[~opposed]
    graph = sparse.coo_array((np.ones(len(kept)), (kept[:, 0], kept[:, 1])), shape=(count, count))
    groups = connected_components(graph, directed=False)[1]
    sizes, ends = np.bincount(groups), groups[pairs]
    crossing = ends[:, 0] != ends[:, 1]
    flipped: list[int] = []
    for group in sorted(np.unique(ends[crossing]).tolist(), key=lambda group: sizes[group]):
        borders = crossing & (ends == group).any(axis=1)
        beside = np.setdiff1d(ends[borders], [group, *flipped])
        inside = (ends == group).all(axis=1)
        enclosed = (borders & np.isin(ends, beside).any(axis=1)).sum() >= 2 and sound[inside].all()
        alone = sizes[group] == 1 and sure[borders].all()
        if sizes[beside].sum() > 2 * sizes[group] and (enclosed or alone):
            flipped.append(group)
    return np.flatnonzero(np.isin(groups, flipped))


def _isolated(pairs: Array, broken: Array) -> Array:
    """The channels whose links are all `broken`, and which have a sound neighbour.

    The middle of a run of three or more has none, and the whole run is left: it may be the ground that
    differs.
    """
    lone = np.setdiff1d(pairs[broken], pairs[~broken])
    within = np.isin(pairs, lone).all(axis=1)
    inner = np.bincount(pairs[within].ravel(), minlength=pairs.max(initial=0) + 1) > 1
    in_runs = pairs[within & inner[pairs].any(axis=1)]
    return np.setdiff1d(np.intersect1d(lone, pairs[~within]), in_runs)
