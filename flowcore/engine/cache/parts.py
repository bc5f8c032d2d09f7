"""Joining the parts that tasks stored into a step's outputs. The samples stay where they are."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.gather import common_time
from flowcore.data.table import Table
from flowcore.data.traces import reader_of
from flowcore.engine.cache import codec
from flowcore.engine.cache.pack import Chunked
from flowcore.engine.cache.store import Entry


def join_parts(entry: Entry, count: int, orders: dict[str, Array | None]) -> None:
    """Store the outputs that parts 0 to count - 1 make. `orders` rearranges each port that has traces."""
    outputs = {
        port: _in_parts(entry, count, port, orders[port])
        if port in orders
        else Table.concatenate(list(_pieces(entry, count, port)))
        for port in codec.load(entry.part(0))["result"]
    }
    codec.save(entry.part("outputs"), outputs)


def _pieces(entry: Entry, count: int, port: str) -> Iterator[Any]:
    # One at a time, since each holds a file open.
    return (codec.load(entry.part(number))["result"][port] for number in range(count))


def _in_parts(entry: Entry, count: int, port: str, order: Array | None) -> codec.InParts:
    samples: list[Any] = []
    axes = []
    notes: dict[str, str] = {}
    types: dict[str, np.dtype[Any]] = {}
    for part in _pieces(entry, count, port):
        samples.append(reader_of(part))
        axes.append(part.time)
        notes = part.headers.notes | notes
        for name, column in part.headers._stored().items():
            known = types.setdefault(name, column.dtype)
            types[name] = known if known == column.dtype else np.promote_types(known, column.dtype)
    dtype = np.dtype(list(types.items()))
    records = (codec.header_records(part.headers, dtype) for part in _pieces(entry, count, port))
    headers = Chunked(dtype, (sum(array.shape[0] for array in samples),), records)
    return codec.InParts(samples, common_time(axes), headers, order, notes)
