"""Traces as the bytes that a SEG-Y or SU file holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, Traces
from flowcore_io.samples import IBM, ByteOrder, SampleFormat, ordered, to_ibm
from flowcore_io.segy.encoding import Encoding
from flowcore_io.segy.fields import HEADER_BYTES
from flowcore_io.segy.marks import SU_MARK, Marks
from flowcore_io.segy.meaning import mute_times, store_mutes

# Encoding a header costs Python the same for one trace as for thousands, so it spans many batches.
_HEADERS_AT_ONCE = 8192


@dataclass(frozen=True)
class Packer:
    """`states_mutes` is whether the mute fields are set from the traces' live spans."""

    traces: Traces
    encoding: Encoding
    stored: SampleFormat
    order: ByteOrder
    marks: Marks
    states_mutes: bool
    is_su: bool = False

    def batches(self, context: Context) -> Iterator[NDArray[np.uint8]]:
        """Each batch's bytes, in order. The workers read every batch once, and pack its samples."""
        batches = self.traces.batches()
        bare = self.traces.bare().with_headers(_silenced=self.encoding.silenced(self.traces.headers))
        pack = partial(_pack_samples, bare, self.stored, self.order, self.marks.mutes)
        headers, first = np.empty((0, HEADER_BYTES), np.uint8), 0
        for batch, data in zip(batches, context.map(pack, batches), strict=True):
            if batch.stop > first + len(headers):
                first = batch.start
                headers = self._headers(slice(first, max(batch.stop, first + _HEADERS_AT_ONCE)))
            data[:, :HEADER_BYTES] = headers[batch.start - first : batch.stop - first]
            yield data

    def _headers(self, rows: slice) -> NDArray[np.uint8]:
        headers = self.traces.headers.take(rows)
        stored = np.zeros((len(headers), HEADER_BYTES), np.uint8)
        if self.states_mutes:
            # Under a time scalar, most programs would misread the times, and the fields could not hold them.
            plain = np.abs(self.encoding.fixed.get("sctrh", headers.get("sctrh", 0))) <= 1
            times = mute_times(headers, self.traces.time)
            headers = headers.with_columns(**{name: own * plain for name, own in times.items()})
        self.encoding.fill(stored, headers, rows.start, self.order)
        if self.is_su and any(self.marks):
            SU_MARK.of(stored, self.order)[:] = self.marks.word
        return stored


def _pack_samples(
    traces: Traces, stored: SampleFormat, order: ByteOrder, marked: bool, batch: slice
) -> NDArray[np.uint8]:
    """A batch's samples as stored, each trace after room for its header."""
    gather = traces.read(batch, raw=True)
    data = np.empty((len(gather), HEADER_BYTES + 4 * gather.time.count), np.uint8)
    samples = data[:, HEADER_BYTES:].view(ordered(f"{stored.kind}4", order))
    samples[:] = to_ibm(gather.samples) if stored == IBM else gather.samples
    samples[gather.headers["_silenced"]] = 0
    if marked or gather.headers.muted:
        store_mutes(samples.view(ordered("u4", order)), gather, marked)
    return data
