"""Where the traces of a file lie. Headers can be wrong, so each reading of them is tried on the file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore_io.samples import ByteOrder, SampleFormat
from flowcore_io.segy.fields import COUNT, HEADER_BYTES, INTERVAL
from flowcore_io.segy.file_header import FILE_HEADER_BYTES, TEXT_BYTES, decode_text, is_revision_2, is_text

_MOST_TEXT_HEADERS = 32767
_MOST_EXTRA_HEADERS = 255
# Trailers whose number is not declared are looked for among so many blocks.
_MOST_TRAILERS = 256


@dataclass(frozen=True, eq=False)
class Layout:
    """Traces lie between the byte positions `first` and `end`, each with `count` samples after its headers.

    Where they differ in length, `counts` has the samples of each whole trace, and `count` is the greatest.
    """

    first: int
    end: int
    header_bytes: int
    count: int
    stored: SampleFormat
    order: ByteOrder
    counts: NDArray[np.int64] | None = None

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.count * self.stored.size

    @property
    def traces(self) -> int:
        """The number of whole traces."""
        return (self.end - self.first) // self.trace_bytes if self.counts is None else len(self.counts)

    @property
    def left_over(self) -> int:
        """The bytes after the last whole trace."""
        samples = self.traces * self.count if self.counts is None else int(self.counts.sum())
        return self.end - self.first - self.traces * self.header_bytes - samples * self.stored.size


class Evidence(NamedTuple):
    """What speaks for a layout, the weightiest first."""

    confirmed: bool
    """Trace headers stand where they should, and give the layout's number of samples."""
    regular_and_fits: bool
    regular: bool
    """The same count, right or wrong, stands wherever a trace header should."""
    fits: bool
    """The file ends with a whole trace."""


def stated_axis(file: IO[bytes], position: int, order: ByteOrder) -> tuple[int, int] | None:
    """The sample count and interval in the trace header at `position`; None if the file ends before them."""
    file.seek(position + COUNT.byte - 1)
    data = file.read(INTERVAL.span.stop - COUNT.span.start)
    return (int.from_bytes(data[:2], order), int.from_bytes(data[2:], order)) if len(data) == 4 else None


def weigh(file: IO[bytes], layout: Layout) -> Evidence:
    fits = layout.traces > 0 and not layout.left_over
    begun = (layout.end - layout.first - INTERVAL.span.stop) // layout.trace_bytes + 1
    rows = {row for row in (0, 1, begun // 2, begun - 1) if 0 <= row < begun}
    stated = [stated_axis(file, layout.first + row * layout.trace_bytes, layout.order) for row in rows]
    counts = {axis[0] for axis in stated if axis}
    agree = len(counts) == 1 and (len(rows) > 1 or fits)
    return Evidence(agree and counts == {layout.count}, agree and fits, agree and counts != {0}, fits)


def walk(file: IO[bytes], layout: Layout) -> Layout | None:
    """The layout that results from believing each trace header's count, if its traces differ in length."""
    counts: list[int] = []
    position, first_axis = layout.first, stated_axis(file, layout.first, layout.order)
    while first_axis and (axis := stated_axis(file, position, layout.order)) and position < layout.end:
        count, interval = axis
        if not count or interval != first_axis[1]:
            return None
        position += layout.header_bytes + count * layout.stored.size
        if position <= layout.end:
            counts.append(count)
    if len(set(counts)) < 2:
        return None
    return replace(layout, count=max(counts), counts=np.array(counts, np.int64))


def segy_layouts(
    file: IO[bytes],
    size: int,
    binary: Mapping[str, Any],
    stored: SampleFormat,
    order: ByteOrder,
    count: int | None,
) -> Iterator[Layout]:
    """Every layout that a SEG-Y file's headers could mean, the most literal first. `count` overrides."""
    revision_2 = is_revision_2(binary)
    extras = [binary["extra_headers_2.1"], binary["extra_headers_2.0"]]
    extras = [extra for extra in extras if 0 < extra <= _MOST_EXTRA_HEADERS]
    extras = [*extras, 0] if revision_2 else [0, *extras]
    ends = _last_positions(file, size, binary["trailers"]) if revision_2 else [size]
    for first, end, extra in product(_first_positions(file, size, binary), ends, extras):
        if first >= end:
            continue
        in_trace, _ = stated_axis(file, first, order) or (0, 0)
        counts = [binary["count"], in_trace]
        counts.insert(0 if revision_2 else 2, binary["extended_count"])
        for candidate in dict.fromkeys([count] if count else counts):
            if candidate > 0:
                layout = Layout(first, end, HEADER_BYTES * (1 + extra), candidate, stored, order)
                # Trailers of unknown number, with no text in them, begin after the promised traces.
                promised = first + binary["traces"] * layout.trace_bytes
                if (
                    revision_2
                    and binary["trailers"]
                    and first < promised < end
                    and not (end - promised) % TEXT_BYTES
                ):
                    yield replace(layout, end=promised)
                yield layout


def _last_positions(file: IO[bytes], size: int, trailers: int) -> list[int]:
    """Where the traces may end: before the trailers that are declared, or any block that begins a stanza."""
    stanzas = []
    for position in range(size - TEXT_BYTES, FILE_HEADER_BYTES, -TEXT_BYTES)[:_MOST_TRAILERS]:
        file.seek(position)
        if is_text(start := file.read(80)) and decode_text(start).startswith("(("):
            stanzas.append(position)
    declared = [size - TEXT_BYTES * trailers] if trailers > 0 else []
    return list(dict.fromkeys([*declared, *stanzas[-1:], size]))


def _first_positions(file: IO[bytes], size: int, binary: Mapping[str, Any]) -> list[int]:
    """Where the first trace may begin, after any extended text headers."""
    declared = []
    if is_revision_2(binary) and FILE_HEADER_BYTES <= binary["first_trace"] < size:
        declared.append(binary["first_trace"])
    if binary["text_headers"] > 0:
        declared.append(FILE_HEADER_BYTES + TEXT_BYTES * binary["text_headers"])
    after_text = _end_of_text(file, until_stanza=binary["text_headers"] == -1)
    if after_text == FILE_HEADER_BYTES:
        return list(dict.fromkeys([FILE_HEADER_BYTES, *declared]))
    return list(dict.fromkeys([*declared, after_text, FILE_HEADER_BYTES]))


def _end_of_text(file: IO[bytes], until_stanza: bool) -> int:
    """The position after the blocks that look like text or, if asked, after the one that ends the text."""
    end_of_run = file.seek(FILE_HEADER_BYTES)
    for number in range(_MOST_TEXT_HEADERS):
        block = file.read(TEXT_BYTES)
        position = FILE_HEADER_BYTES + (number + 1) * TEXT_BYTES
        if len(block) < TEXT_BYTES:
            break
        if is_text(block):
            if re.search(r"\(\(\s*SEG\s*:\s*END\s*TEXT", decode_text(block), re.IGNORECASE):
                return position
            if position == end_of_run + TEXT_BYTES:
                end_of_run = position
        elif not until_stanza:
            break
    return end_of_run
