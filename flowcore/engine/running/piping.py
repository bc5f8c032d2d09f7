"""Computing trace steps as a writer reads them, so that no copy of a large survey is stored between."""

import threading
from collections.abc import Sequence

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.traces import Traces, reader_of
from flowcore.engine.calls.context import StepContext
from flowcore.engine.running.tasks import Job, Receipt, Stage, Task


class Pipe:
    """`output` is `traces` after `stages`, whose modules all declare that they change only samples."""

    def __init__(self, traces: Traces, stages: Sequence[Stage], contexts: Sequence[StepContext]) -> None:
        self._traces = traces
        self._contexts = contexts
        self._job = Job(reader_of(traces), traces.time, stages, 0, contexts[0].flow, threads=1)
        self._receipts: dict[int, list[Receipt]] = {}
        self._counted = np.zeros(len(traces), bool)
        self._counting = threading.Lock()
        self.output = Traces(traces.headers, traces.time, self._read)

    def _read(self, rows: Array) -> Array:
        receipts = self._job(Task(0, rows, self._traces.headers.take(rows), [len(rows)]))
        samples = next(iter(receipts[-1].result.values())).samples
        receipts[-1].result = None
        with self._counting:
            if not self._counted[rows].any():
                self._counted[rows] = True
                self._receipts[int(rows[0])] = receipts
        return samples

    def finish(self) -> list[float]:
        """Give each stage's context its notes, on every trace once. Returns each stage's working time."""
        for batch in self._traces.batches():
            if len(unread := batch.start + np.flatnonzero(~self._counted[batch])):
                self._read(unread)
        by_stage = list(zip(*(self._receipts[first] for first in sorted(self._receipts)), strict=True))
        for context, receipts in zip(self._contexts, by_stage, strict=True):
            for receipt in receipts:
                context.notes.absorb(receipt.notes)
        return [sum(receipt.seconds for receipt in receipts) for receipts in by_stage]
