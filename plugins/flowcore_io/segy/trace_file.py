"""Reading the samples and the header fields of traces whose layout is known."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import DataError
from flowcore_io.samples import decode_samples
from flowcore_io.segy.fields import Field
from flowcore_io.segy.layout import Layout

# Mapped pages count as the process's memory, so a file is mapped a window at a time.
_WINDOW_BYTES = 16 * 2**20


class TraceFile:
    """A reader for `Traces`. It holds no open file. Traces shorter than the longest end in zeros."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path = path
        self.layout = layout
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
        if self._bounds is None:
            data = np.empty((len(rows), size), np.uint8)
            # Each run of consecutive traces is one read.
            runs = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
            positions = self.layout.first + rows[runs].astype(np.int64) * size
            lengths = np.diff(runs, append=len(rows)) * size
        else:
            data = np.zeros((len(rows), size), np.uint8)
            runs = np.arange(len(rows))
            positions, lengths = self._bounds[rows], self._bounds[rows + 1] - self._bounds[rows]
        buffer = data.reshape(-1).data
        with self.path.open("rb", buffering=0) as file:
            for start, position, length in zip(
                (runs * size).tolist(), positions.tolist(), lengths.tolist(), strict=True
            ):
                file.seek(position)
                self._fill(file, buffer[start : start + length])
        return data

    def _fill(self, file: Any, buffer: memoryview) -> None:
        # The system gives at most 2 GiB at a time.
        while (count := file.readinto(buffer)) < len(buffer):
            if not count:
                raise DataError(f"'{self.path.name}' has become shorter since it was opened. Run again.")
            buffer = buffer[count:]

    def scan(self, fields: Sequence[Field]) -> list[NDArray[Any]]:
        """Each field's stored values. A field that never changes comes as one number, of shape ()."""
        order, total = self.layout.order, self.layout.traces
        first = self.read_bytes(np.array([0]))[0, : self.layout.header_bytes]
        columns = [field.of(first, order).astype(field.kind) for field in fields]
        row = 0
        for headers in self._header_blocks():
            changing = (headers != first).any(axis=0).tolist()
            for index, field in enumerate(fields):
                if any(changing[field.span]):
                    if not columns[index].ndim:
                        columns[index] = np.full(total, columns[index])
                    columns[index][row : row + len(headers)] = field.of(headers, order)
            row += len(headers)
        return columns

    def _header_blocks(self) -> Iterator[NDArray[np.uint8]]:
        layout = self.layout
        step = max(1, _WINDOW_BYTES // layout.trace_bytes)
        for row in range(0, layout.traces, step):
            count = min(step, layout.traces - row)
            if self._bounds is None:
                position = layout.first + row * layout.trace_bytes
                traces: Any = np.memmap(self.path, np.uint8, "r", position, (count, layout.trace_bytes))
            else:
                traces = self.read_bytes(np.arange(row, row + count))
            yield np.array(traces[:, : layout.header_bytes])
