"""Reading the samples and the header fields of traces whose layout is known."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore_io.pieces import read_into, shrunk
from flowcore_io.samples import decode_samples
from flowcore_io.segy.fields import Field, read_fields
from flowcore_io.segy.layout import Layout

# Mapped pages count as the process's memory, so a file is mapped a window at a time.
_WINDOW_BYTES = 32 * 2**20
# Up to so many separate reads are quicker than a mapping.
_FEW_READS = 32


class TraceFile:
    """A reader for `Traces`. It holds no open file. Traces shorter than the longest end in zeros."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path = path
        self.layout = layout
        self._scanned: dict[Field, NDArray[Any]] = {}
        self._bounds = None
        if layout.counts is not None:
            sizes = layout.header_bytes + layout.counts * layout.stored.size
            self._bounds = layout.first + np.concatenate([[0], np.cumsum(sizes)])

    def __call__(self, rows: NDArray[Any]) -> NDArray[np.float32]:
        samples = self.read_bytes(rows)[:, self.layout.header_bytes :]
        return decode_samples(samples, self.layout.stored, self.layout.order)

    def read_bytes(self, rows: NDArray[Any]) -> NDArray[np.uint8]:
        """Whole traces as stored, shaped (rows, bytes)."""
        size = self.layout.trace_bytes
        if self._bounds is not None:
            data = np.zeros((len(rows), size), np.uint8)
            lengths = self._bounds[rows + 1] - self._bounds[rows]
            return read_into(self.path, data, np.arange(len(rows)), self._bounds[rows], lengths)
        runs = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        first, end = int(rows.min()), int(rows.max()) + 1
        # After a sort the rows are scattered, but mostly over a small part of the file.
        if len(runs) > _FEW_READS and (end - first) * size <= 2 * _WINDOW_BYTES:
            return self._mapped(first, end)[rows - first]
        positions = self.layout.first + rows[runs].astype(np.int64) * size
        lengths = np.diff(runs, append=len(rows)) * size
        return read_into(self.path, np.empty((len(rows), size), np.uint8), runs, positions, lengths)

    def _mapped(self, first: int, end: int) -> NDArray[np.uint8]:
        position, size = self.layout.first + first * self.layout.trace_bytes, self.layout.trace_bytes
        if self.path.stat().st_size < position + (end - first) * size:
            raise shrunk(self.path)
        return np.asarray(np.memmap(self.path, np.uint8, "r", position, (end - first, size)))

    def first_header(self, fields: Sequence[Field]) -> tuple[Any, ...]:
        return read_fields(self.read_bytes(np.array([0])).tobytes(), fields, self.layout.order)

    def scan(self, fields: Sequence[Field]) -> list[NDArray[Any]]:
        """Each field's stored values. A field that never changes comes as one number, of shape ()."""
        if unknown := [field for field in fields if field not in self._scanned]:
            self._scanned |= zip(unknown, self._read_fields(unknown), strict=True)
        return [self._scanned[field] for field in fields]

    def forget(self) -> None:
        """Let go of the fields that were scanned, which are kept to spare a pass over the file."""
        self._scanned = {}

    def _read_fields(self, fields: Sequence[Field]) -> list[NDArray[Any]]:
        width = max(field.span.stop for field in fields)
        first = self.read_bytes(np.array([0]))[0, :width]
        values = read_fields(first.tobytes(), fields, self.layout.order)
        columns = [np.array(value, field.kind) for field, value in zip(fields, values, strict=True)]
        spans = [field.span for field in fields]
        for row, traces in self._windows():
            # Side by side, the headers stay in the processor's cache from one field to the next.
            headers = np.ascontiguousarray(traces[:, :width])
            changing = (headers != first).any(axis=0).tolist()
            for index, (field, span) in enumerate(zip(fields, spans, strict=True)):
                if any(changing[span]):
                    if not columns[index].ndim:
                        columns[index] = np.full(self.layout.traces, columns[index])
                    columns[index][row : row + len(headers)] = field.of(headers, self.layout.order)
        return columns

    def _windows(self) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """All traces as bytes, a window at a time, each with its first row."""
        total, step = self.layout.traces, max(1, _WINDOW_BYTES // self.layout.trace_bytes)
        for row in range(0, total, step):
            end = min(row + step, total)
            yield (
                row,
                self._mapped(row, end) if self._bounds is None else self.read_bytes(np.arange(row, end)),
            )
