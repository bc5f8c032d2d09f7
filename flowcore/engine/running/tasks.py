"""The work that a worker does: read some traces, pass them through steps, and store the result as a part."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.gather import Gather
from flowcore.data.headers import Headers
from flowcore.data.table import Table
from flowcore.data.time_axis import TimeAxis
from flowcore.data.traces import Reader, Traces, load
from flowcore.engine.cache import codec
from flowcore.engine.cache.pack import Damaged
from flowcore.engine.cache.store import Entry
from flowcore.engine.calls.binding import Binding
from flowcore.engine.calls.context import StepContext
from flowcore.engine.calls.notes import Notes, noting
from flowcore.engine.workers.local import Threads, Workers


class Task(NamedTuple):
    """Part `number`: the traces in `rows`, which make consecutive gathers of these `sizes`."""

    number: int
    rows: Array
    headers: Headers
    sizes: list[int]


class Stage(NamedTuple):
    """A step in a job. Its parts are written to `entry`, if it has one."""

    binding: Binding
    title: str
    entry: Entry | None


@dataclass
class Receipt:
    """What one stage did in one task. `sizes` has, by port, the number of traces from each gather.

    The last stage's `result` is here if it is stored nowhere.
    """

    notes: Notes = field(default_factory=Notes)
    sizes: dict[str, list[int]] = field(default_factory=dict)
    seconds: float = 0.0
    resumed: bool = False
    result: Any = None


def make_tasks(traces: Traces, bundles: Sequence[Sequence[Array]], first: int = 0) -> Iterator[Task]:
    for number, pieces in enumerate(bundles[first:], first):
        rows = np.concatenate(pieces)
        yield Task(number, rows, traces.headers.take(rows), [len(piece) for piece in pieces])


def join_outputs(results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The outputs of several calls, port by port."""
    return {
        port: (Table if isinstance(first, Table) else Gather).concatenate(
            [result[port] for result in results]
        )
        for port, first in results[0].items()
    }


@dataclass(frozen=True)
class Job:
    """All that the tasks of some fused steps share. `parts` is the number of tasks."""

    reader: Reader
    time: TimeAxis
    stages: Sequence[Stage]
    parts: int
    flow: str
    threads: int

    def __call__(self, task: Task) -> list[Receipt]:
        """Each stage's receipt."""
        if self.stages[-1].entry:
            with suppress(Damaged):
                return self._resume(task)
        with self.stages[0].binding.blame(task.headers), noting(Notes()) as reading:
            gather = load(self.reader, task.rows, task.headers, self.time)
        receipts: list[Receipt] = []
        with Threads(self.threads) if self.threads > 1 else Workers() as pool:
            context = StepContext(flow=self.flow, workers=self.threads, pool=pool)
            for stage in self.stages:
                receipts.append(receipt := Receipt(Notes() if receipts else reading))
                started = time.perf_counter()
                result = _apply(stage, gather, task.sizes, replace(context, title=stage.title), receipt)
                receipt.seconds = time.perf_counter() - started
                if stage.entry:
                    self._store(stage, stage.entry.part(task.number), result, receipts)
                if stage is not self.stages[-1]:
                    gather = next(iter(result.values()))
                elif not stage.entry:
                    receipt.result = result
        return receipts

    def _store(self, stage: Stage, path: Path, result: Any, receipts: list[Receipt]) -> None:
        if stage.binding.module.scope != "reduce":
            result = {
                port: Traces.from_gather(value) if isinstance(value, Gather) else value
                for port, value in result.items()
            }
        part = {"parts": self.parts, "receipts": [asdict(receipt) for receipt in receipts], "result": result}
        with stage.binding.blame():
            codec.save(path, part)

    def _resume(self, task: Task) -> list[Receipt]:
        """The receipts of a task that an interrupted run had finished."""
        for stage in self.stages:
            if stage.entry:
                part = codec.load(stage.entry.part(task.number), verify=True)
                if part["parts"] != self.parts:
                    raise Damaged(stage.entry.folder)
        # The part may come from a chain that began at another step.
        if len(part["receipts"]) != len(self.stages):
            raise Damaged
        return [Receipt(Notes(**saved["notes"]), saved["sizes"], resumed=True) for saved in part["receipts"]]


def _apply(stage: Stage, gather: Gather, sizes: list[int], context: StepContext, receipt: Receipt) -> Any:
    binding = stage.binding
    context.notes = receipt.notes
    if binding.module.scope == "reduce":
        return binding.apply(gather, context)
    if len(sizes) == 1:
        results = [binding.apply(gather, context)]
    else:
        ends = np.cumsum(sizes)
        pieces = (gather.take(slice(end - size, end)) for end, size in zip(ends, sizes, strict=True))
        results = [binding.apply(piece, context) for piece in pieces]
    for port, first in results[0].items():
        if isinstance(first, Gather):
            receipt.sizes[port] = [len(result[port]) for result in results]
    with binding.blame():
        return join_outputs(results)
