"""The headers before a record's traces: the general headers, and a descriptor for each channel set."""

import math
import struct
from typing import IO, NamedTuple

from flowcore import DataError
from flowcore_io.segd.samples import CODES, MULTIPLEXED_CODES

BLOCK_BYTES = 32
SERCEL, FAIRFIELD, SMARTSOLO = 13, 20, 61
SEISMIC = 0x10

# Of a recorder's extended header, no more than this is ever looked at.
_EXTENDED_BYTES = 1024


class Fault(Exception):
    """The file is cut or damaged here. The message completes the sentence "It ..."."""


class Block(bytes):
    """Header bytes, read by the standard's numbers: from 1, and including the last."""

    def binary(self, first: int, last: int | None = None, signed: bool = False) -> int:
        return int.from_bytes(self[first - 1 : last or first], "big", signed=signed)

    def decimal(self, first: int, last: int | None = None, skip: int = 0) -> int | None:
        """Binary-coded decimal, less `skip` leading digits. None if it is not, as when it is all F."""
        digits = self[first - 1 : last or first].hex()[skip:]
        return int(digits) if digits.isdecimal() else None

    def number(self, first: int, last: int, extended: int, what: str) -> int:
        """A decimal number, which gives way to a binary one elsewhere when it is all F."""
        if set(self[first - 1 : last]) == {0xFF}:
            return extended
        number = self.decimal(first, last)
        if number is None:
            raise Fault(f"has no decimal number where its {what} should be")
        return number


class ChannelSet(NamedTuple):
    """Channels that were recorded alike. Times are in seconds, and `factor` turns a sample to millivolts."""

    number: int
    kind: int
    """Revision 3's channel type, of which earlier revisions have the first digit."""
    channels: int
    start: float
    end: float
    interval: float
    samples: int
    """0 before revision 3, whose descriptors leave it to the traces."""
    factor: float
    stack: int


class RecordHeader(NamedTuple):
    number: int
    code: int
    revision: tuple[int, int]
    manufacturer: int
    general: list[Block]
    sets: dict[int, ChannelSet]
    extended: Block
    length: float
    """The record's length in seconds."""
    first_trace: int
    trailer_bytes: int
    stated_end: int
    """The position at which revision 3 says that the record ends; else 0."""


def begins_a_record(start: bytes) -> bool:
    """Whether bytes look like general header 1: a format code, and decimal digits where they belong."""
    block = Block(start)
    if len(block) < BLOCK_BYTES or block.decimal(3, 4) not in (*CODES, *MULTIPLEXED_CODES):
        return False
    numbered = block.decimal(1, 2) is not None or block.binary(1, 2) == 0xFFFF
    has_sets = block.decimal(29) or block.binary(29) == 0xFF
    return bool(numbered and has_sets and block.decimal(28) and block.binary(23))


def read_record_header(file: IO[bytes], position: int, size: int) -> RecordHeader:
    """The record that begins at `position`, in a file of `size` bytes."""

    def blocks(count: int, each: int = BLOCK_BYTES) -> list[Block]:
        if file.tell() + count * each > size:
            raise Fault("ends inside the headers")
        return [Block(file.read(each)) for _ in range(count)]

    file.seek(position)
    (first,) = blocks(1)
    code, manufacturer = _format_code(first), first.decimal(17) or 0
    general = [first, *blocks(min(1, first.binary(12) >> 4))]
    second = general[1] if general[1:] else Block(BLOCK_BYTES)
    revision = second.binary(11), second.binary(12)
    if revision[0] > 3:
        # Before revision 1, a second block was the recorder's own.
        second, revision = Block(BLOCK_BYTES), (0, 0)
    modern = revision[0] == 3
    additional = second.binary(23, 24) if modern and first.binary(12) >> 4 == 0xF else first.binary(12) >> 4
    general += blocks(max(0, additional - 1))
    if modern and len(general) < 3:
        raise Fault("lacks the third general header that revision 3 requires")
    if first.decimal(28) != 1:
        raise Fault(f"gives {first[27:28].hex()} as its number of scan types, of which only one is read")

    descriptors = blocks(first.number(29, 29, second.binary(4, 5), "channel sets"), 96 if modern else 32)
    skew_bytes, extended_bytes, external_bytes, trailer_bytes = _block_sizes(first, second, manufacturer)
    first_trace = file.tell() + skew_bytes + extended_bytes + external_bytes
    if first_trace > size:
        raise Fault("ends inside the headers")
    file.seek(skew_bytes, 1)
    extended = Block(file.read(min(extended_bytes, _EXTENDED_BYTES)))

    base_interval = first.binary(23) / 16_000
    sets = [_modern_set(block) if modern else _classic_set(block, base_interval) for block in descriptors]
    if manufacturer == FAIRFIELD and not modern and (slices := extended.binary(49, 52)) > 9999:
        # A node may hold more shots or slices of time than the descriptor's four digits can count.
        sets = [each._replace(channels=slices) for each in sets]
    return RecordHeader(
        first.number(1, 2, second.binary(1, 3), "file number"),
        code,
        revision,
        manufacturer,
        general,
        _in_use(sets),
        extended,
        _record_length(first, second),
        first_trace,
        trailer_bytes,
        position + general[2].binary(9, 16) if modern else 0,
    )


def _format_code(first: Block) -> int:
    code = first.decimal(3, 4)
    if code in MULTIPLEXED_CODES and begins_a_record(first):
        raise DataError(f"it is multiplexed SEG-D (format {code:04}), which is not read. Demultiplex it.")
    if code not in CODES:
        raise Fault(f"has {first[2:4].hex()} where a format code such as 8058 should be")
    return code


def _block_sizes(first: Block, second: Block, manufacturer: int) -> list[int]:
    """The bytes of the skew blocks, the extended header, the external header and the trailer."""
    if second.binary(11) == 3:
        wide = second.binary(9, 10), second.binary(6, 8), second.binary(28, 30), second.binary(13, 16)
    else:
        external = second.binary(8, 10 if manufacturer == FAIRFIELD else 9)
        wide = 0, second.binary(6, 7), external, second.binary(13, 14)
    names = "skew blocks", "extended header's size", "external header's size"
    counts = [first.number(byte, byte, wide[byte - 30], name) for byte, name in enumerate(names, 30)]
    return [BLOCK_BYTES * count for count in (*counts, wide[3])]


def _record_length(first: Block, second: Block) -> float:
    steps = first.decimal(26, 27, skip=1)
    if steps is not None:
        # Tenths of a unit of 1.024 s.
        return steps * 0.1024
    return second.binary(17, 20) / 1e6 if second.binary(11) == 3 else second.binary(15, 17) / 1e3


def _classic_set(block: Block, base_interval: float) -> ChannelSet:
    """Bytes 8 and 7 hold the exponent MP of the factor 2**MP: a sign, 5 whole bits and 10 of fraction."""
    exponent = ((block.binary(8) & 0x7F) << 8 | block.binary(7)) / 1024
    return ChannelSet(
        number=block.number(2, 2, block.binary(27, 28), "channel set's number"),
        kind=block.binary(11) & 0xF0,
        channels=block.number(9, 10, 0, "number of channels"),
        start=block.binary(3, 4) / 500,
        end=block.binary(5, 6) / 500,
        interval=base_interval / 2 ** (block.binary(12) >> 4),
        samples=0,
        factor=2 ** (-exponent if block.binary(8) & 0x80 else exponent),
        stack=block.binary(30),
    )


def _modern_set(block: Block) -> ChannelSet:
    return ChannelSet(
        number=block.binary(2, 3),
        kind=block.binary(4),
        channels=block.binary(21, 23),
        start=block.binary(5, 8, signed=True) / 1e6,
        end=block.binary(9, 12, signed=True) / 1e6,
        interval=block.binary(24, 26) / 1e6,
        samples=block.binary(13, 16),
        factor=struct.unpack_from(">f", block, 16)[0] or 1.0,
        stack=block.binary(30),
    )


def _in_use(sets: list[ChannelSet]) -> dict[int, ChannelSet]:
    """The sets that have channels, by number. Recorders pad the list with empty ones."""
    used: dict[int, ChannelSet] = {}
    for each in (each for each in sets if each.channels):
        if each.number in used:
            raise Fault(f"describes channel set {each.number} twice")
        if not (each.interval and math.isfinite(each.factor)):
            raise Fault(f"gives channel set {each.number} no sample interval or no descaling factor")
        used[each.number] = each
    return used
