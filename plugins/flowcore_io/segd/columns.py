"""A record's headers as columns: what the standard defines, and what three makers of recorders add."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore_io import hidden
from flowcore_io.segd.record_header import BLOCK_BYTES, FAIRFIELD, SERCEL, SMARTSOLO, Block, RecordHeader
from flowcore_io.segd.records import TRACE_HEADER_BYTES, Record

Columns = dict[str, Any]
Bytes = NDArray[np.uint8]

# SEG-Y's trace code for each sensor type: a hydrophone, then geophones and accelerometers that are
# vertical, in-line and cross-line.
_SENSOR_CODES = {1: 11, 2: 12, 3: 14, 4: 13, 6: 12, 7: 14, 8: 13}
_FAIRFIELD_SENSOR_CODES = _SENSOR_CODES | {10: 14, 11: 13, 12: 12}
# In revision 3 the last byte of a block tells its type.
_SOURCE_BLOCKS = (0x15, 0x16, 0x17, 0x18, 0x19, 0x1F)
_TIMESTAMP_BLOCK, _POSITION_BLOCK = 0x42, 0x50
# Microseconds from 1970 to 6 January 1980, where GPS time begins.
_GPS_EPOCH = 315_964_800_000_000
_CONTINUOUS = 1


def record_columns(record: Record) -> Columns:
    """A value or a column for each header that the record states. Coordinates are NaN where it has none."""
    header = record.header
    width = max(TRACE_HEADER_BYTES + BLOCK_BYTES, *map(len, record.headers))
    stored = np.frombuffer(b"".join(each.ljust(width, b"\0") for each in record.headers), np.uint8)
    stored = stored.reshape(-1, width)
    extensions = stored[:, TRACE_HEADER_BYTES:].reshape(len(stored), -1, BLOCK_BYTES)
    general = np.frombuffer(b"".join(header.general), np.uint8).reshape(1, -1, BLOCK_BYTES)

    columns = {"record": header.number, **_date(header.general[0]), **_receiver(extensions[:, 0], header)}
    columns |= {"channel": _trace_numbers(stored, extensions[:, 0]), "dead": np.isin(stored[:, 11], (1, 2))}
    columns[hidden.OWN_SKEW] = stored[:, 10] / 256 * _base_interval(header)
    if header.revision[0] == 3:
        columns |= _typed_blocks(general[:, 3:], of_traces=False)
        return columns | _typed_blocks(extensions[:, 1:], of_traces=True)
    if header.revision[0] and len(header.general) > 2:
        columns |= _source(general[:, 2])
    if header.manufacturer == SERCEL:
        columns |= _sercel(header, extensions)
    elif header.manufacturer == FAIRFIELD and extensions.shape[1] >= 5:
        columns |= _fairfield(header, extensions)
    elif header.manufacturer == SMARTSOLO and extensions.shape[1] >= 2:
        columns |= _shot_times(_integer(extensions[:, 1], 1, 8), _GPS_EPOCH)
    return columns


def _integer(blocks: Bytes, first: int, last: int, signed: bool = True) -> NDArray[np.int64]:
    """A binary number of up to eight bytes, from each of the blocks."""
    values = blocks[:, first - 1].view(np.int8 if signed else np.uint8).astype(np.int64)
    for byte in range(first, last):
        values = values << 8 | blocks[:, byte]
    return values


def _float(blocks: Bytes, first: int, size: int) -> NDArray[np.float64]:
    """An IEEE float from each block; NaN for the infinities and other marks of a value that is not set."""
    with np.errstate(invalid="ignore"):
        values = blocks[:, first - 1 : first - 1 + size].view(f">f{size}")[:, 0].astype(np.float64)
        return np.where(np.abs(values) < 1e9, values, np.nan)


def _station(blocks: Bytes, first: int) -> NDArray[np.float64]:
    """A line or point number in five bytes, of which two are its fraction. Surveys use hundredths."""
    return np.round(_integer(blocks, first, first + 4) / 2**16, 3)


def _base_interval(header: RecordHeader) -> float:
    sixteenths = header.general[0].binary(23)
    if header.revision[0] == 3 and sixteenths == 0xFF:
        return header.general[1].binary(25, 27) / 1e6
    return sixteenths / 16_000


def _date(first: Block) -> Columns:
    year, day = first.decimal(11), first.decimal(12, 13, skip=1)
    if year is None or not day:
        return {}
    clock = {name: first.decimal(byte) or 0 for byte, name in enumerate(("hour", "minute", "sec"), 14)}
    return {"year": year + (1900 if year >= 70 else 2000), "day": day, **clock}


def _trace_numbers(stored: Bytes, extension: Bytes) -> NDArray[np.int64]:
    digits = np.column_stack([stored[:, 4] >> 4, stored[:, 4] & 15, stored[:, 5] >> 4, stored[:, 5] & 15])
    return np.where(stored[:, 4] == 0xFF, _integer(extension, 22, 24, False), digits @ [1000, 100, 10, 1])


def _receiver(extension: Bytes, header: RecordHeader) -> Columns:
    """The station and the sensor. A station number of all ones gives way to the one with a fraction."""
    columns = {}
    for name, whole, fractional in (("receiver_line", 1, 11), ("receiver_point", 4, 16)):
        plain = _integer(extension, whole, whole + 2)
        wide = _station(extension, fractional) if header.revision[0] >= 1 else np.zeros(len(plain))
        columns[name] = np.where((plain == -1) | (np.floor(wide) == plain), wide, plain)
    codes = _FAIRFIELD_SENSOR_CODES if header.manufacturer == FAIRFIELD else _SENSOR_CODES
    by_sensor = np.array([codes.get(sensor, 1) for sensor in range(256)])
    return columns | {"trid": by_sensor[extension[:, 20]]}


def _source(blocks: Bytes) -> Columns:
    return {"source_line": _station(blocks, 4), "source_point": _station(blocks, 9)}


def _shot_times(microseconds: NDArray[np.int64], epoch: int) -> Columns:
    """Each trace's own time zero, from 1970 on its own clock, if all of them have one."""
    if microseconds.min() <= 0 or microseconds.max() > 2**53:
        return {}
    return {hidden.SHOT_TIME: microseconds + epoch}


def _typed_blocks(blocks: Bytes, of_traces: bool) -> Columns:
    """Revision 3's optional blocks, shaped (traces, blocks, bytes).

    A position is that of the source described before it, or else of the trace. Later ones are better.
    """
    found: Columns = {}

    def note(name: str, values: NDArray[Any], rows: NDArray[np.bool_]) -> None:
        if rows.any():
            unset = np.nan if name.endswith(("_x", "_y", "_z")) else 0
            found[name] = np.where(rows, values, found.get(name, unset))

    after_source = np.zeros(len(blocks), bool)
    for index in range(blocks.shape[1]):
        block, kinds = blocks[:, index], blocks[:, index, -1]
        is_source = np.isin(kinds, _SOURCE_BLOCKS)
        after_source |= is_source
        for name, values in _source(block).items():
            note(name, values, is_source)
        note(hidden.SHOT_TIME, _integer(block, 1, 8), kinds == _TIMESTAMP_BLOCK)
        if (kinds == _POSITION_BLOCK).any() and index + 2 < blocks.shape[1]:
            position = _position(blocks[:, index + 1], blocks[:, index + 2])
            known = (kinds == _POSITION_BLOCK) & np.isfinite(position[0])
            for axis, values in zip("xyz", position, strict=True):
                note(f"source_{axis}", values, known & after_source)
                note(f"receiver_{axis}", values, known & ~after_source & of_traces)
    times = found.pop(hidden.SHOT_TIME, None)
    return found | (_shot_times(times, _GPS_EPOCH) if times is not None and of_traces else {})


def _position(*tuples: Bytes) -> NDArray[np.float64]:
    """(x, y, z) from the two reference systems that a position has room for: a projected one if possible."""
    first, second = (np.stack([_float(blocks, byte, 8) for byte in (1, 9, 17)]) for blocks in tuples)
    for position, blocks in zip((first, second), tuples, strict=True):
        position[:, (blocks[:, 26] == 0) | np.isnan(position[1])] = np.nan
    is_projected = [np.abs(position[:2]).max(axis=0) > 360 for position in (first, second)]
    return np.where(np.isnan(first[0]) | (is_projected[1] & ~is_projected[0]), second, first)


def _sercel(header: RecordHeader, extensions: Bytes) -> Columns:
    """The coordinates of a 408 or 428, whose extended header is known by its count of the traces."""
    traces = sum(each.channels for each in header.sets.values())
    if len(header.extended) < 1024 or header.extended.binary(9, 12) != traces or extensions.shape[1] < 2:
        return {}
    extended = np.frombuffer(header.extended, np.uint8)[None]
    return {
        f"{end}_{axis}": _float(blocks, first + place, size)
        for end, blocks, first in (("source", extended, 573), ("receiver", extensions[:, 1], 1))
        for axis, place, size in (("x", 0, 8), ("y", 8, 8), ("z", 16, 4))
    }


def _fairfield(header: RecordHeader, extensions: Bytes) -> Columns:
    """A node's blocks 2 to 5: the shot, its time, the time kept before it, and the receiver.

    Coordinates are in tenths, as planned and then as surveyed.
    """
    shot, times, guards, receiver = (extensions[:, index] for index in range(1, 5))
    columns: Columns = {"source_line": _integer(shot, 1, 4), "source_point": _integer(shot, 5, 8)}
    if header.extended.binary(48) == _CONTINUOUS:
        # With no shots, those bytes number the node and the slice of time.
        columns = {}
    for end, blocks in (("source", shot), ("receiver", receiver)):
        surveyed = _integer(blocks, 18, 25) != 0
        for axis, planned, final in (("x", 10, 18), ("y", 14, 22)):
            tenths = [_integer(blocks, byte, byte + 3) for byte in (final, planned)]
            columns[f"{end}_{axis}"] = np.where(surveyed, *tenths) / 10
    columns[hidden.OWN_START] = -_integer(guards, 1, 4) / 1000
    return columns | _shot_times(_integer(times, 1, 8), 0)
