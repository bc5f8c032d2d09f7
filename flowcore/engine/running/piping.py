"""Computing quick trace steps as a writer reads them, so that no copy of a large survey is stored between."""

import time
from collections.abc import Sequence

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.traces import Traces
from flowcore.engine.calls.context import StepContext
from flowcore.engine.running.tasks import Job, Receipt, Stage, Task

# Steps slower than this, in bytes a second, are worth storing, for a restart or a later run.
_LEAST_RATE = 40e6
# The most that imports and cold memory add to a first batch, in seconds.
_WARMING_UP = 1.0


class NoPipe(BaseException):
    """The steps must be stored after all. It is no `Exception`, so that no module takes it for its own."""


class Pipe:
    """`output` is `traces` after `stages`, on trust that these change only samples.

    Raises `NoPipe` if they change more or are slow, or if the writer does not read batch by batch.
    """

    def __init__(self, traces: Traces, stages: Sequence[Stage], contexts: Sequence[StepContext]) -> None:
        self._traces = traces
        self._contexts = contexts
        self._job = Job(traces._reader, traces.time, stages, "", contexts[0].flow, threads=1)
        self._batches = {batch.start: np.arange(batch.start, batch.stop) for batch in traces.batches()}
        self._receipts: dict[int, list[Receipt]] = {}
        excess = self._excess_seconds()
        if 0 < excess < _WARMING_UP:
            excess = self._excess_seconds()
        if excess > 0:
            raise NoPipe
        self.output = Traces(traces.headers, traces.time, self._read)

    def _excess_seconds(self) -> float:
        """How much longer the first batch takes than the least rate allows."""
        started = time.perf_counter()
        size = self._read(self._batches[0]).nbytes
        return time.perf_counter() - started - size / _LEAST_RATE

    def _read(self, rows: Array) -> Array:
        first = int(rows[0])
        if not np.array_equal(rows, self._batches.get(first, [])):
            raise NoPipe
        headers = self._traces.headers.take(rows)
        result, self._receipts[first] = self._job.compute(Task(first, rows, headers, [len(rows)]))
        gather = next(iter(result.values()))
        if gather.headers is not headers or gather.time != self._traces.time:
            raise NoPipe
        return gather.samples

    def finish(self) -> list[float]:
        """Give each stage's context its notes. Returns each stage's working time."""
        if self._receipts.keys() != self._batches.keys():
            raise NoPipe
        by_stage = list(zip(*(self._receipts[first] for first in self._batches), strict=True))
        for context, receipts in zip(self._contexts, by_stage, strict=True):
            for receipt in receipts:
                context.notes.absorb(receipt.notes)
        return [sum(receipt.seconds for receipt in receipts) for receipts in by_stage]
