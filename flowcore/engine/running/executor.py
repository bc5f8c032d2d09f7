"""Running the steps of a flow, and telling the observers."""

import os
import time
from collections import Counter, deque
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from flowcore.data.gather import Gather
from flowcore.data.traces import Traces, in_memory
from flowcore.engine.cache import codec
from flowcore.engine.cache.keys import step_keys
from flowcore.engine.cache.store import Entry
from flowcore.engine.calls.binding import Binding
from flowcore.engine.calls.context import StepContext
from flowcore.engine.calls.failures import blame
from flowcore.engine.calls.notes import Notes
from flowcore.engine.outputs.staging import Staging
from flowcore.engine.running.piping import NoPipe, Pipe
from flowcore.engine.running.plan import is_writer_of, make_plan
from flowcore.engine.running.streaming import Stream
from flowcore.engine.running.tasks import Stage
from flowcore.engine.workers.local import Threads, Workers
from flowcore.errors import StepError
from flowcore.flow.graph import Flow, Step
from flowcore.flow.load import file_identity
from flowcore.plugin.records import RunRecord, Status
from flowcore.plugin.registry import Registry

# Up to this size every step of a fused chain is stored; beyond it, only the last.
SMALL_BYTES = 64 * 2**20

# A cautious rate of storing, in bytes a second, against which a step's own time is weighed.
_STORING_RATE = 50e6


class Executor:
    """Runs `flow` with its entries in `cache`. The outputs of the steps in `keep` are held to the end."""

    def __init__(
        self,
        flow: Flow,
        registry: Registry,
        record: RunRecord,
        workers: Workers,
        cache: Path,
        caching: bool,
        keep: Collection[str],
    ) -> None:
        self._flow = flow
        self._registry = registry
        self._hook = registry.manager.hook
        self._records = {step.id: step for step in record.steps}
        self._workers = workers
        self._caching = caching
        self._keep = keep
        self._entries = {step_id: Entry(cache / key) for step_id, key in step_keys(flow, registry).items()}
        self._protected = {file_identity(file) for step in flow.steps for file in step.files.inputs}
        self._outputs: dict[str, dict[str, Any]] = {}

    def run(self) -> dict[str, dict[str, Any]]:
        """The kept outputs, by step and port."""
        plan = make_plan(self._flow, self._entries, self._keep)
        self._outputs = plan.outputs
        for step in self._flow.steps:
            if summary := plan.reused.get(step.id):
                self._finished(step, "reused", summary.notes, summary.files)
        uses = Counter(link.step for chain in plan.chains for step in chain for link in step.links)
        waiting = deque(plan.chains)
        while waiting:
            chain = waiting.popleft()
            if waiting and uses[chain[-1].id] == 1 and self._may_pipe(chain, waiting[0][0]):
                chain = chain + waiting.popleft()
            self._start(chain)
            uses.subtract(link.step for step in chain for link in step.links)
            for step_id in [step_id for step_id in self._outputs if not uses[step_id]]:
                if step_id not in self._keep:
                    del self._outputs[step_id]
        return self._outputs

    def _may_pipe(self, chain: list[Step], following: Step) -> bool:
        return (
            is_writer_of(following, chain[-1])
            and isinstance(self._workers, Threads)
            and not any(step.id in self._keep for step in chain)
            and _bytes(self._inputs(chain[0])[chain[0].module.inputs[0].name]) > SMALL_BYTES
        )

    def _start(self, chain: list[Step]) -> None:
        for step in chain:
            self._records[step.id].status = "running"
            self._hook.flowcore_step_started(step=self._records[step.id])
        contexts = [self._context(step) for step in chain]
        try:
            with blame(chain[-1].name):
                try:
                    self._run_chain(chain, contexts)
                except NoPipe:
                    contexts = [self._context(step) for step in chain]
                    self._run_chain(chain[:-1], contexts[:-1])
                    self._run_chain(chain[-1:], contexts[-1:])
        except StepError as error:
            for step, context in zip(chain, contexts, strict=True):
                if str(error).startswith(step.name):
                    self._records[step.id].status = "failed"
                    self._records[step.id].warnings = context.notes.messages
            raise

    def _run_chain(self, chain: list[Step], contexts: list[StepContext]) -> None:
        started = time.perf_counter()
        with ExitStack() as stack:
            stagings = [stack.enter_context(self._staging(step)) for step in chain]
            for step in chain:
                stack.enter_context(self._entries[step.id].claimed())
            bindings = [
                Binding(step.name, step.module, staging.parameters, self._inputs(step))
                for step, staging in zip(chain, stagings, strict=True)
            ]
            if chain[0].module.scope == "whole":
                outputs = bindings[0].run_whole(contexts[0])
                stored, shares = [self._hold(chain[0], outputs, time.perf_counter() - started)], [1.0]
            elif chain[-1].module.scope == "whole":
                stored, shares = [False] * len(chain), self._pipe(chain, bindings, contexts)
            else:
                stored, shares = self._stream(chain, bindings, contexts)
            seconds = time.perf_counter() - started
            for step, staging, context, kept, share in zip(
                chain, stagings, contexts, stored, shares, strict=True
            ):
                files = staging.publish()
                notes = context.notes
                notes.warnings = {
                    staging.with_final_names(text): count for text, count in notes.warnings.items()
                }
                self._entries[step.id].finish(notes, files, stored=kept)
                self._records[step.id].seconds = round(seconds * share, 3)
                self._finished(step, "done", notes, files)

    def _stream(
        self, chain: list[Step], bindings: list[Binding], contexts: list[StepContext]
    ) -> tuple[list[bool], list[float]]:
        """Run steps that take traces in pieces. Gives whether each is stored, and its share of the time."""
        traces = bindings[0].inputs[bindings[0].main]
        store_all = self._caching and _bytes(traces) <= SMALL_BYTES
        stages = [
            Stage(
                binding.prepare(context),
                step.title,
                self._entries[step.id],
                stored=store_all or step is chain[-1] or step.id in self._keep,
            )
            for step, binding, context in zip(chain, bindings, contexts, strict=True)
        ]
        stream = Stream(traces, stages, contexts)
        if chain[0].module.scope == "reduce":
            stored = [self._hold(chain[0], stream.reduce(), seconds=float("inf"))]
        else:
            stream.store_outputs()
            stored = [stage.stored for stage in stages]
            for step, stage in zip(chain, stages, strict=True):
                if stage.stored:
                    self._outputs[step.id] = stage.entry.outputs()
        for step in chain:
            self._records[step.id].resumed = stream.resumed
        return stored, [seconds / (sum(stream.seconds) or 1) for seconds in stream.seconds]

    def _pipe(self, chain: list[Step], bindings: list[Binding], contexts: list[StepContext]) -> list[float]:
        """Run trace steps straight into the writer that ends the chain. Gives their shares of the time."""
        started = time.perf_counter()
        stages = [
            Stage(binding.prepare(context), step.title, self._entries[step.id], stored=False)
            for step, binding, context in zip(chain[:-1], bindings, contexts, strict=False)
        ]
        pipe = Pipe(bindings[0].inputs[bindings[0].main], stages, contexts[:-1])
        writer = bindings[-1]
        contexts[-1].on_progress = partial(self._progress, chain)
        replace(writer, inputs={writer.main: pipe.output}).run_whole(contexts[-1])
        seconds = pipe.finish()
        seconds.append(max(0, (time.perf_counter() - started) * self._workers.count - sum(seconds)))
        return [own / sum(seconds) for own in seconds]

    def _hold(self, step: Step, outputs: dict[str, Any], seconds: float) -> bool:
        """Keep a step's outputs for its consumers, in the cache if that pays. Tells whether it did."""
        outputs = {
            port: Traces.from_gather(value) if isinstance(value, Gather) else value
            for port, value in outputs.items()
        }
        # Traces that still lie in files come from a read, a sort or the like, which is quicker to repeat.
        on_disk = [value for value in outputs.values() if isinstance(value, Traces) and not in_memory(value)]
        pays = not on_disk or (bool(step.links) and seconds > 0.5 + sum(map(_bytes, on_disk)) / _STORING_RATE)
        stored = self._caching and pays
        if stored:
            codec.save(self._entries[step.id].part("outputs"), outputs)
        self._outputs[step.id] = self._entries[step.id].outputs() if stored else outputs
        return stored

    def _inputs(self, step: Step) -> dict[str, Any]:
        """The step's inputs by port, less the one that comes from a fused step."""
        many = {port.name for port in step.module.inputs if port.many}
        inputs: dict[str, Any] = {}
        for link in step.links:
            if link.step in self._outputs:
                value = self._outputs[link.step][link.output]
                inputs[link.port] = (
                    {**inputs.get(link.port, {}), link.label: value} if link.port in many else value
                )
        return inputs

    def _staging(self, step: Step) -> Staging:
        return Staging(step.parameters, step.files.outputs, str(self._flow.folder), self._protected)

    def _context(self, step: Step) -> StepContext:
        return StepContext(
            title=step.title,
            flow=self._flow.title or self._flow.path.name,
            workers=self._workers.threads_each(1),
            formats=self._registry.formats,
            pool=self._workers,
            on_progress=partial(self._progress, [step]),
        )

    def _progress(self, steps: list[Step], done: float, total: float) -> None:
        for step in steps:
            self._hook.flowcore_progress(step=self._records[step.id], done=done, total=total)

    def _finished(self, step: Step, status: Status, notes: Notes, files: Sequence[Path]) -> None:
        record = self._records[step.id]
        record.status = status
        record.warnings = notes.messages
        record.figures = notes.results
        record.outputs = [Path(os.path.relpath(file, self._flow.folder)).as_posix() for file in files]
        self._hook.flowcore_step_finished(step=record)


def _bytes(traces: Traces) -> int:
    return 4 * len(traces) * traces.time.count
