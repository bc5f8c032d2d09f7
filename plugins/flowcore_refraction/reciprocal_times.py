"""Reciprocal times between the shots of a line, and the trigger errors that they show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore_refraction.scatter import robust_scatter

Floats = NDArray[np.float64]
Rows = NDArray[np.int64]

FEWEST_PAIRS = 3
_LEAST_SHIFT = 0.001


class Misfits(NamedTuple):
    """The time from `shot` to `other` less the time back, in seconds. Each pair is there both ways."""

    shot: Rows
    other: Rows
    values: Floats

    def less(self, delays: Floats) -> Floats:
        """The values once a delay is taken from each shot's times."""
        return self.values - delays[self.shot] + delays[self.other]


def reciprocal_pairs(shots: Sequence[Rows], sources: Floats, receivers: Floats, times: Floats) -> Misfits:
    """Misfits between `shots`, each a list of rows in the picks' positions along the line and times."""
    places = np.array([sources[rows[0]] for rows in shots])
    reached: dict[tuple[int, int], float] = {}
    for shot, rows in enumerate(shots):
        for side in (-1, 1):
            # The curve has a cusp at the shot, so each side is interpolated alone.
            own = rows[side * (receivers[rows] - places[shot]) > 0]
            at_places = _interpolate(receivers[own], times[own], places)
            reached |= {
                (shot, int(other)): at_places[other] for other in np.flatnonzero(~np.isnan(at_places))
            }
    pairs = [pair for pair in reached if pair[::-1] in reached and pair[0] != pair[1]]
    values = np.array([reached[pair] - reached[pair[::-1]] for pair in pairs])
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return Misfits(first, second, values)


def _interpolate(receivers: Floats, times: Floats, places: Floats) -> Floats:
    """Times at `places`; NaN beyond the spread and inside its gaps."""
    receivers, first = np.unique(receivers, return_index=True)
    if len(receivers) < 2:
        return np.full(len(places), np.nan)
    spacing = np.median(np.diff(receivers))
    nearest = np.rint(np.interp(places, receivers, np.arange(len(receivers)))).astype(np.int64)
    inside = (receivers[0] <= places) & (places <= receivers[-1])
    close = np.abs(receivers[nearest] - places) <= np.where(inside, 1.1, 0.1) * spacing
    return np.where(close, np.interp(places, receivers, times[first]), np.nan)


def trigger_errors(misfits: Misfits, count: int, min_shift: float | None) -> Floats:
    """How late the times of each of `count` shots are, in seconds; zero for those that are in order.

    The worst shot is corrected first, so that its partners are not blamed for it.
    """
    delays = np.zeros(count)
    least = min_shift or max(4 * robust_scatter(misfits.values), _LEAST_SHIFT)
    rows_of = [np.flatnonzero(misfits.shot == shot) for shot in range(count)]
    for _ in range(count):
        values = misfits.less(delays)
        shifts = np.array([_common_shift(values[rows]) for rows in rows_of])
        worst = np.abs(shifts).argmax()
        if abs(shifts[worst]) < least:
            break
        delays[worst] += shifts[worst]
    # The first estimates were made among partners that were still mistimed.
    for shot in np.flatnonzero(delays):
        delays[shot] += np.median(misfits.less(delays)[rows_of[shot]])
    return delays


def _common_shift(values: Floats) -> float:
    """The median of one shot's misfits if they agree on it. Bad picks give large misfits that do not."""
    if len(values) < FEWEST_PAIRS:
        return 0.0
    shift = float(np.median(values))
    return shift if 4 * robust_scatter(values - shift) < abs(shift) else 0.0
