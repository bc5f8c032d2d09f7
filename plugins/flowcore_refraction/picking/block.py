"""A block of neighbouring shots, which are picked together."""

from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array


class Block(NamedTuple):
    """Conditioned traces, shaped (traces, samples), shot after shot and in order along each spread.

    Times are in dominant periods since the shot: `zero` is the shot's sample and `period` the samples in a
    period. `bounds`, shaped (2, traces), has the earliest and the latest pick, and `first` the time at which
    each trace begins. Places, shaped (traces, 2), are in receiver spacings.
    """

    samples: Array
    zero: float
    period: float
    bounds: Array
    first: Array
    shots: list[slice]
    sources: Array
    receivers: Array

    @property
    def distances(self) -> Array:
        return np.linalg.norm(self.receivers - self.sources, axis=1)

    @property
    def sides(self) -> list[Array]:
        """The rows on each side of each shot."""
        ahead = self.receivers[:, 0] >= self.sources[:, 0]
        sides = (
            shot.start + np.flatnonzero(ahead[shot] == side) for shot in self.shots for side in (False, True)
        )
        return [rows for rows in sides if len(rows)]


def blocks_of(places: Array, most: int) -> list[Array]:
    """The numbers of shots at `places`, shaped (shots, 2), in compact groups of `most` or fewer."""
    groups, done = [np.arange(len(places))], []
    while groups:
        shots = groups.pop()
        parts = -(-len(shots) // most)
        if parts == 1:
            done.append(shots)
            continue
        shots = shots[np.argsort(places[shots, np.ptp(places[shots], axis=0).argmax()], kind="stable")]
        groups += np.split(shots, [len(shots) * (parts // 2) // parts])[::-1]
    return done
