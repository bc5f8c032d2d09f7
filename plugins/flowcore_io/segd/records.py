"""Where the traces of a SEG-D file lie. Nothing points to them, so each is found from the one before."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from flowcore_io.segd.record_header import (
    BLOCK_BYTES,
    FAIRFIELD,
    Block,
    ChannelSet,
    Fault,
    RecordHeader,
    begins_a_record,
    read_record_header,
)
from flowcore_io.segd.samples import sample_bytes

TRACE_HEADER_BYTES = 20
LABEL_BYTES = 128

# Copies from tape end with a block that is filled with zeros.
_TAPE_BLOCK = 256
_MOST_PADDING = 2**16


@dataclass
class Record:
    """A record's whole traces: each one's headers, channel set, first sample's position, and samples."""

    header: RecordHeader
    headers: list[bytes] = field(default_factory=list)
    sets: list[int] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)


def first_record(start: bytes) -> int:
    """The position of a file's first record: after the storage unit label, if there is one."""
    return LABEL_BYTES if re.match(rb"[ \d]{4}SD\d\.\d", start) else 0


def read_records(file: IO[bytes], size: int, count: int | None) -> Iterator[Record]:
    """The records in turn. One that is cut or damaged comes with its sound traces, and then raises `Fault`.

    `count` replaces the number of samples that the headers give.
    """
    file.seek(0)
    position, ordinal = first_record(file.read(LABEL_BYTES)), 1
    while ordinal == 1 or not _is_the_end(file, position, size):
        record = None
        try:
            record = Record(read_record_header(file, position, size))
            position = _after_trailer(file, record.header, _walk(file, record, size, count), size)
        except Fault as fault:
            if record:
                yield record
            if record or ordinal == 1:
                raise Fault(f"{fault}{'' if ordinal == 1 else f' in its record {ordinal:,}'}") from None
            raise Fault(
                f"has {size - position:,} bytes after its record {ordinal - 1:,} that are no whole record: "
                f"that part {fault}"
            ) from None
        yield record
        ordinal += 1


def _walk(file: IO[bytes], record: Record, size: int, override: int | None) -> int:
    """Fill in the record's traces. Gives the position after the last."""
    header = record.header
    remaining = {number: each.channels for number, each in header.sets.items()}
    total, position = sum(remaining.values()), header.first_trace
    counts: dict[int, int] = {}
    for trace in range(1, total + 1):
        file.seek(position)
        block = file.read(TRACE_HEADER_BYTES)
        if len(block) == TRACE_HEADER_BYTES:
            block += file.read(BLOCK_BYTES * block[9])
        if len(block) < TRACE_HEADER_BYTES or len(block) < TRACE_HEADER_BYTES + BLOCK_BYTES * block[9]:
            raise Fault(f"ends {'inside' if block else 'before'} trace {trace:,} of {total:,}")
        number = _set_of(Block(block))
        if not remaining.get(number):
            raise Fault(f"has no sound header for trace {trace:,} of {total:,}, at byte {position + 1:,}")
        remaining[number] -= 1
        position += len(block)
        count = override or _stated_count(Block(block), header) or header.sets[number].samples
        if not count:
            count = counts.get(number) or _count_from_times(file, header, header.sets[number], position, size)
        # A set's traces are all alike, but for the last slice of a node's continuous recording.
        if counts.setdefault(number, count) != count and header.manufacturer != FAIRFIELD:
            raise Fault(f"gives trace {trace:,} of {total:,} another length than the rest of its channel set")
        end = position + sample_bytes(count, header.code)
        if end > size:
            raise Fault(f"ends inside trace {trace:,} of {total:,}")
        record.headers.append(block)
        record.sets.append(number)
        record.positions.append(position)
        record.counts.append(count)
        position = end
    return position


def _set_of(block: Block) -> int:
    """The channel set that a trace header names; -1 if these bytes are no trace header."""
    numbered = block.decimal(5, 6) is not None or block.binary(5, 6) == 0xFFFF
    number = block.binary(16, 17) if block.binary(4) == 0xFF else block.decimal(4)
    return number if number is not None and numbered and block.binary(3) == 1 else -1


def _stated_count(block: Block, header: RecordHeader) -> int:
    """The samples according to a trace's first extension; 0 if it has none."""
    extension = Block(block[TRACE_HEADER_BYTES:])
    return extension.binary(25, 28) if header.revision[0] == 3 else extension.binary(8, 10)


def _count_from_times(
    file: IO[bytes], header: RecordHeader, own: ChannelSet, position: int, size: int
) -> int:
    """Recorders differ on whether a set's end time has a sample, so what follows the trace decides."""
    lengths = [length for length in (own.end - own.start, header.length - own.start) if length > 0]
    candidates = [round(length / own.interval) + last for length in lengths for last in (1, 0)]
    if not any(candidates):
        raise Fault(f"gives channel set {own.number} no length")
    for count in filter(None, candidates):
        end = position + sample_bytes(count, header.code)
        file.seek(min(end, size))
        following = Block(file.read(TRACE_HEADER_BYTES))
        if _set_of(following) in header.sets or _ends_a_record(file, header, end, size) is not None:
            return count
    return candidates[0]


def _after_trailer(file: IO[bytes], header: RecordHeader, position: int, size: int) -> int:
    end = _ends_a_record(file, header, position, size)
    if end is None and position + header.trailer_bytes > size:
        raise Fault("ends inside the trailer")
    return position + header.trailer_bytes if end is None else end


def _ends_a_record(file: IO[bytes], header: RecordHeader, position: int, size: int) -> int | None:
    """Where the next record begins or the file ends, if the last trace ends at `position`."""
    for end in (position, position + header.trailer_bytes, header.stated_end):
        if position <= end <= size:
            file.seek(end)
            if begins_a_record(file.read(BLOCK_BYTES)) or _is_the_end(file, end, size):
                return end
    return None


def _is_the_end(file: IO[bytes], position: int, size: int) -> bool:
    file.seek(position)
    in_blocks = not (size % _TAPE_BLOCK and (size - position) % BLOCK_BYTES)
    return in_blocks and size - position <= _MOST_PADDING and not any(file.read(_MOST_PADDING))
