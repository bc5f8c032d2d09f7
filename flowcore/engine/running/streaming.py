"""Running steps of scope `traces`, `gather` and `reduce` over a survey, a part at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from flowcore.data.arrays import Array
from flowcore.data.traces import BATCH_BYTES, Traces, reader_of
from flowcore.engine.cache import codec
from flowcore.engine.cache.pack import Damaged
from flowcore.engine.cache.parts import join_parts
from flowcore.engine.calls.binding import input_order
from flowcore.engine.calls.context import StepContext
from flowcore.engine.calls.notes import Notes
from flowcore.engine.running.tasks import Job, Receipt, Stage, join_outputs, make_tasks

# Small gathers share a task, but never so that fewer tasks than this remain: they may be costly ones.
_LEAST_TASKS = 256


class Stream:
    """One pass over `traces` through fused `stages`, each with its own context.

    A stage with an entry leaves its parts there, where a restart finds them; else the last stage's are held
    in memory. Afterwards `seconds` has each stage's working time.
    """

    def __init__(self, traces: Traces, stages: Sequence[Stage], contexts: Sequence[StepContext]) -> None:
        self._traces = traces
        self._stages = stages
        self._contexts = contexts
        self._pieces = stages[0].binding.pieces(traces)
        self._bundles = self._bundle()
        self.seconds = [0.0] * len(stages)

    def _bundle(self) -> list[list[Array]]:
        if self._stages[0].binding.module.scope != "gather":
            return [[piece] for piece in self._pieces]
        most = min(BATCH_BYTES // (4 * self._traces.time.count), len(self._traces) // _LEAST_TASKS)
        bundles: list[list[Array]] = []
        room = 0
        for piece in self._pieces:
            if len(piece) > room:
                bundles.append([])
                room = most
            bundles[-1].append(piece)
            room -= len(piece)
        return bundles

    def _receipts(self, first: int = 0) -> Iterator[list[Receipt]]:
        """Run the tasks from number `first` on, and yield their receipts in order."""
        lead = self._contexts[0]
        count = len(self._bundles)
        limit = min((context.limit for context in self._contexts if context.limit), default=None)
        threads = lead.pool.threads_each(min(count - first, limit or count))
        job = Job(reader_of(self._traces), self._traces.time, self._stages, count, lead.flow, threads)
        self._progress(first)
        tasks = make_tasks(self._traces, self._bundles, first)
        for done, receipts in enumerate(lead.pool.map(job, tasks, limit), first + 1):
            for index, receipt in enumerate(receipts):
                self._contexts[index].resumed += receipt.resumed
                self.seconds[index] += receipt.seconds
            yield receipts
            self._progress(done)

    def _progress(self, done: int) -> None:
        for context in self._contexts:
            context.progress(done, len(self._bundles))

    def outputs(self) -> list[dict[str, Any]]:
        """Scopes `traces` and `gather`: each stage's outputs by port, as far as they are stored or held."""
        sizes: list[dict[str, list[int]]] = [{} for _ in self._stages]
        held = []
        for receipts in self._receipts():
            held.append(receipts[-1].result)
            for context, by_port, receipt in zip(self._contexts, sizes, receipts, strict=True):
                context.notes.absorb(receipt.notes)
                for port, counts in receipt.sizes.items():
                    by_port.setdefault(port, []).extend(counts)
        outputs: list[dict[str, Any]] = [{} for _ in self._stages]
        for stage, by_port, own in zip(self._stages, sizes, outputs, strict=True):
            orders = {port: input_order(self._pieces, counts) for port, counts in by_port.items()}
            with stage.binding.blame():
                if stage.entry:
                    join_parts(stage.entry, len(self._bundles), orders)
                    own |= stage.entry.outputs()
                elif stage is self._stages[-1]:
                    own |= join_outputs(held)
                    own |= {
                        port: own[port].take(order) for port, order in orders.items() if order is not None
                    }
        return outputs

    def reduce(self) -> dict[str, Any]:
        """Scope `reduce`: add the partial results in order. An entry keeps the sum so far, for a restart."""
        (binding, _, entry), context = self._stages[0], self._contexts[0]
        hint = binding.module.body.returns
        total, notes, first = None, Notes(), 0
        if entry:
            with suppress(Damaged):
                saved = codec.load(entry.part("sum"), verify=True)
                total, notes = codec.with_names(saved["total"], hint), Notes(**saved["notes"])
                context.resumed = first = saved["parts"]
        for number, (receipt,) in enumerate(self._receipts(first), first):
            partial = (
                codec.with_names(codec.load(entry.part(number))["result"], hint) if entry else receipt.result
            )
            total = binding.add(total, partial)
            notes.absorb(receipt.notes)
            if entry:
                codec.save(entry.part("sum"), {"parts": number + 1, "total": total, "notes": asdict(notes)})
                entry.part(number).unlink()
        context.notes.absorb(notes)
        return binding.finish(total, self._traces, context)
