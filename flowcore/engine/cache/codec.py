"""Data to and from packs, without pickle."""

import typing
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.gather import Gather
from flowcore.data.grid import Grid
from flowcore.data.headers import Headers
from flowcore.data.table import Table
from flowcore.data.time_axis import TimeAxis
from flowcore.data.traces import JoinedReader, Traces
from flowcore.data.vocabulary import ABSENT
from flowcore.engine.cache.pack import Chunked, StoredArray, read_pack, write_pack
from flowcore.errors import PluginError


@dataclass(frozen=True)
class InParts:
    """Traces whose samples already lie in other packs of the same folder. `order` rearranges them."""

    samples: Sequence[StoredArray]
    time: TimeAxis
    headers: Chunked
    order: Array | None
    notes: dict[str, str]


def save(path: Path, value: Any) -> None:
    arrays: list[Array | Chunked] = []
    write_pack(path, _encode(value, arrays), arrays)


def load(path: Path, *, verify: bool = False) -> Any:
    """What `save` was given. A Gather is loaded, and Traces stay on disk. Raises `Damaged`."""
    return _decode(*read_pack(path, verify=verify), verify)


def header_records(headers: Headers, dtype: np.dtype[Any] | None = None) -> Array:
    """Headers as one structured array."""
    columns = headers._stored()
    records = np.zeros(len(headers), dtype or [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        records[name] = values
    for name in ABSENT.keys() & set(records.dtype.names or ()) - columns.keys():
        records[name] = ABSENT[name]
    return records


def _headers_of(records: Array, notes: dict[str, str]) -> Headers:
    columns = {name: records[name] for name in records.dtype.names or ()}
    return Headers(len(records), columns).with_notes(**notes)


def _encode(value: Any, arrays: list[Array | Chunked]) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return ["dict", {key: _encode(item, arrays) for key, item in value.items()}]
    if isinstance(value, tuple | list):
        return ["list" if isinstance(value, list) else "tuple", [_encode(item, arrays) for item in value]]
    if isinstance(value, np.generic):
        return ["scalar", _encode(np.array([value]), arrays)]
    if isinstance(value, np.ndarray | Chunked) and not value.dtype.hasobject:
        arrays.append(value)
        return ["array", len(arrays) - 1]
    if isinstance(value, Table):
        return ["table", _encode({name: value[name] for name in value}, arrays), value.units]
    if isinstance(value, Grid):
        description = {name: item for name, item in vars(value).items() if name != "values"}
        return ["grid", _encode(value.values, arrays), description]
    if isinstance(value, Gather):
        arrays += [value.samples, header_records(value.headers)]
        return ["gather", len(arrays) - 2, astuple(value.time), value.headers.notes]
    if isinstance(value, Traces):
        dtype = header_records(value.headers.take(slice(0))).dtype
        arrays.append(Chunked(np.dtype(np.float32), (len(value), value.time.count), _sample_chunks(value)))
        arrays.append(Chunked(dtype, (len(value),), _header_chunks(value)))
        return ["traces", len(arrays) - 2, astuple(value.time), value.headers.notes]
    if isinstance(value, InParts):
        parts = [[part.path.name, part.shape[0], part.offset, part.checksum] for part in value.samples]
        return [
            "parts",
            parts,
            astuple(value.time),
            _encode(value.headers, arrays),
            _encode(value.order, arrays),
            value.notes,
        ]
    raise PluginError(
        f"A result of type {type(value).__name__} cannot be stored. Return arrays, numbers, "
        "Gather, Grid, Table, or NamedTuples of those."
    )


def _sample_chunks(traces: Traces) -> Iterator[Array]:
    return (traces.read(batch, raw=True).samples for batch in traces.batches())


def _header_chunks(traces: Traces) -> Iterator[Array]:
    return (header_records(traces.headers.take(batch)) for batch in traces.batches())


def _decode(content: Any, arrays: list[StoredArray], verify: bool) -> Any:
    match content:
        case ["dict", items]:
            return {key: _decode(item, arrays, verify) for key, item in items.items()}
        case ["list", items]:
            return [_decode(item, arrays, verify) for item in items]
        case ["tuple", items]:
            return tuple(_decode(item, arrays, verify) for item in items)
        case ["scalar", array]:
            return _decode(array, arrays, verify)[0]
        case ["array", index]:
            return arrays[index].load()
        case ["table", columns, units]:
            return Table(_decode(columns, arrays, verify), units)
        case ["grid", values, description]:
            return Grid(_decode(values, arrays, verify), **description)
        case ["gather", index, (start, interval, _), notes]:
            headers = _headers_of(arrays[index + 1].load(), notes)
            return Gather(arrays[index].load(), interval=interval, start=start, headers=headers)
        case ["traces", index, time, notes]:
            return Traces(_headers_of(arrays[index + 1].mapped(), notes), TimeAxis(*time), arrays[index])
        case ["parts", parts, time, ["array", index], order, notes]:
            traces = _from_parts(parts, TimeAxis(*time), arrays[index], notes, verify)
            return traces if order is None else traces.take(_decode(order, arrays, verify))
    return content


def _from_parts(
    parts: list[Any], time: TimeAxis, headers: StoredArray, notes: dict[str, str], verify: bool
) -> Traces:
    readers = [
        StoredArray(headers.path.with_name(name), np.dtype(np.float32), (rows, time.count), offset, checksum)
        for name, rows, offset, checksum in parts
    ]
    for reader in readers if verify else []:
        reader.verify()
    starts = np.cumsum([0, *(reader.shape[0] for reader in readers[:-1])])
    return Traces(_headers_of(headers.mapped(), notes), time, JoinedReader(readers, starts, time.count))


def with_names(value: Any, hint: Any) -> Any:
    """A loaded tuple as the NamedTuple that `hint` declares."""
    if not (isinstance(value, tuple) and hasattr(hint, "_fields")):
        return value
    return hint(*map(with_names, value, typing.get_type_hints(hint).values()))
