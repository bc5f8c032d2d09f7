"""A line cut into places, each with the traces that show its surface waves, and their profiles joined."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array

LEAST_RECEIVERS = 8

_MOST_SOURCES = 6
_COVERED = 0.6  # of a place's receivers


class Line(NamedTuple):
    """Each trace's source and receiver along the line, in m, and the number of its source's station."""

    sources: Array
    receivers: Array
    stations: Array

    @property
    def receiver_spacing(self) -> float:
        return float(np.median(np.diff(np.unique(self.receivers.round(2)))))

    @property
    def longest_side(self) -> float:
        """The usual length of the receivers on the longer side of a source."""
        offsets, lengths = self.receivers - self.sources, []
        for station in np.unique(self.stations)[:: max(self.stations.max() // 50, 1)]:
            own = offsets[self.stations == station]
            lengths.append(max(np.ptp(side) if len(side) else 0.0 for side in (own[own > 0], own[own < 0])))
        return float(np.median(lengths))

    def traces_at(self, centre: float, spread: float) -> Array:
        """The rows with receivers within `spread` about `centre`, from the nearest sources that span it.

        Waves keep the phase that they gathered on the way, but it is the same on all these receivers. So
        what is fitted is mostly the ground beneath them.
        """
        inside = np.flatnonzero(np.abs(self.receivers - centre) <= spread / 2 + 1e-6)
        offsets = (self.receivers - self.sources)[inside]
        present = len(np.unique(self.receivers[inside].round(2)))
        sides = 2 * self.stations[inside] + (offsets > 0)
        ranked = []
        for side in np.unique(sides):
            rows = inside[sides == side]
            count = len(np.unique(self.receivers[rows].round(2)))
            nearest = float(np.abs(offsets[sides == side]).min())
            if count >= max(LEAST_RECEIVERS, _COVERED * present) and nearest <= spread:
                ranked.append((-(10 * count // (present + 1)), nearest, side, rows))
        # As many from either end, so that a dip or a trend along the line cancels.
        ranked.sort(key=lambda each: each[:3])
        ends = [[rows for _, _, side, rows in ranked if side % 2 == end] for end in (0, 1)]
        counts = [max(_MOST_SOURCES // 2, _MOST_SOURCES - len(other)) for other in ends[::-1]]
        return np.sort(np.concatenate([inside[:0], *ends[0][: counts[0]], *ends[1][: counts[1]]]))


def between_places(x: Array, places: Array, columns: Sequence[Array]) -> Array:
    """`columns`, one for each of the rising `places`, interpolated to `x`: (x, depths)."""
    return np.array([np.interp(x, places, row) for row in np.transpose(columns)]).T


def draped(values: Array, depths: Array, ground: Array, z: Array) -> Array:
    """`values` (x, depths below the ground) on the axis `z`, given the z of the `ground` at each x."""
    return np.array([np.interp(z - top, depths, column) for top, column in zip(ground, values, strict=True)])
