"""Judging a prediction by traces that it has not seen."""

import numpy as np

from flowcore_headwave.pairs import Array, Pairs


def choose_withheld(pairs: Pairs, live: Array, share: float, seed: int) -> tuple[Array, Array, Array]:
    """Rows to withhold, and the rows of their neighbours on each side in the shot gather.

    Only live traces between two live neighbours are chosen, and no such neighbour is withheld itself, so
    that the mean of the neighbours has a fair chance. The choice does not depend on the traces' order.
    """
    rows = np.flatnonzero(live)
    rows = rows[np.lexsort((pairs.receiver[rows], pairs.source[rows]))]
    source, receiver, offset = pairs.take(rows)
    adjacent = (np.diff(source) == 0) & (np.diff(receiver) == 1) & ((offset[1:] < 0) == (offset[:-1] < 0))
    candidates = np.flatnonzero(adjacent[:-1] & adjacent[1:]) + 1
    wanted = max(1, round(share * len(rows)))
    chosen: set[int] = set()
    for place in np.random.default_rng(seed).permutation(candidates).tolist():
        if len(chosen) < wanted and place - 1 not in chosen and place + 1 not in chosen:
            chosen.add(place)
    places = np.array(sorted(chosen), np.int64)
    return rows[places], rows[places - 1], rows[places + 1]


def correlations(recorded: Array, predicted: Array) -> Array:
    """The zero-lag correlation of each pair of traces, from their spectra; 0 for an empty one."""
    recorded, predicted = recorded.astype(np.complex128), predicted.astype(np.complex128)
    sizes = np.linalg.norm(recorded, axis=1) * np.linalg.norm(predicted, axis=1)
    return np.sum(recorded * predicted.conj(), axis=1).real / np.where(sizes > 0, sizes, 1)
