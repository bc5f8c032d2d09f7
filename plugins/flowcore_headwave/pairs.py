"""Source-receiver pairs, and the parts of a line that can be solved together."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from flowcore.toolkit import Array

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


class Pairs(NamedTuple):
    """For each pair: the numbers of its shot and receiver, both rising along the line, and its offset (m)."""

    source: Array
    receiver: Array
    offset: Array

    @property
    def size(self) -> int:
        return len(self.offset)

    @property
    def distance(self) -> Array:
        return np.abs(self.offset)

    def take(self, rows: Array | slice) -> "Pairs":
        return Pairs(self.source[rows], self.receiver[rows], self.offset[rows])


def connected_parts(pairs: Pairs) -> Iterator[Array]:
    """The rows of each set of pairs that shoot one way and are linked by shared stations.

    Rows come in order of shot and receiver, so that the order of the traces has no say in any result.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    for side in (pairs.offset >= 0, pairs.offset < 0):
        rows = np.flatnonzero(side)
        if not len(rows):
            continue
        source, receiver = pairs.source[rows], pairs.receiver[rows]
        receiver_node = source.max() + 1 + receiver
        nodes = receiver_node.max() + 1
        graph = coo_array((np.ones(len(rows)), (source, receiver_node)), shape=(nodes, nodes))
        labels = connected_components(graph, directed=False)[1][source]
        order = np.lexsort((receiver, source, labels))
        yield from np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1)


def renumber(part: Pairs, targets: Pairs) -> tuple[Pairs, Array, Pairs]:
    """Number a part's stations from 0. Gives the part, the rows of the targets in its reach, and those."""
    sources, receivers = np.unique(part.source), np.unique(part.receiver)
    same_way = (targets.offset < 0) == (part.offset[0] < 0)
    rows = np.flatnonzero(same_way & np.isin(targets.source, sources) & np.isin(targets.receiver, receivers))
    local = [
        Pairs(
            np.searchsorted(sources, pairs.source), np.searchsorted(receivers, pairs.receiver), pairs.offset
        )
        for pairs in (part, targets.take(rows))
    ]
    return local[0], rows, local[1]


def rows_among(recorded: Pairs, targets: Pairs) -> Array:
    """Each target's row among pairs that are sorted by shot and receiver; -1 if it is not there."""
    width = max(recorded.receiver.max(), targets.receiver.max(initial=0)) + 2
    keys, wanted = (pairs.source * width + pairs.receiver for pairs in (recorded, targets))
    rows = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[rows] == wanted, rows, -1)


def station_means(stations: Array, values: Array) -> Array:
    """The mean of `values` at each station."""
    return np.bincount(stations, values) / np.bincount(stations)


def batches(count: int, width: int) -> list[slice]:
    """Slices that cut `count` rows of `width` numbers into pieces of a few megabytes."""
    size = max(1, 2**19 // width)
    return [slice(first, first + size) for first in range(0, count, size)]


def column(values: Array) -> Array:
    """One value a pair, shaped to scale rows of single-precision data."""
    return values.astype(np.float32)[:, None]


def dots(left: Array, right: Array) -> Array:
    """The real inner product of each pair of rows, real or complex, in single precision."""
    left, right = (np.ascontiguousarray(rows).view(np.float32) for rows in (left, right))
    return np.einsum("ij,ij->i", left, right).astype(np.float64)


def station_medians(stations: Array, values: Array) -> Array:
    """The median of `values` at each station. Every number up to the greatest must occur."""
    counts = np.bincount(stations)
    ordered, starts = values[np.lexsort((values, stations))], np.cumsum(counts) - counts
    return (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2


def spread_rows(count: int, most: int) -> Array:
    """At most `most` of so many rows, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(np.int64))
