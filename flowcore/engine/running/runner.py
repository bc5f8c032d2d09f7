"""One run from start to end: the output folder, the workers, the cache and the observers."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from flowcore.engine.cache.store import WORK_FOLDER, Scratch, default_cache
from flowcore.engine.calls.failures import blame, cause
from flowcore.engine.outputs.record import RecordWriter, new_record
from flowcore.engine.running.executor import Executor
from flowcore.engine.workers.cluster import Cluster
from flowcore.engine.workers.local import Threads, Workers, available_cores
from flowcore.errors import FlowError
from flowcore.flow.graph import Flow
from flowcore.plugin.records import RunRecord
from flowcore.plugin.registry import Registry


@dataclass(frozen=True)
class Options:
    """`cache` is True for the default folder, False for none, or a folder. `say` shows a passing remark."""

    workers: int | None = None
    scheduler: str | None = None
    cache: bool | str | Path = True
    keep: Collection[str] = ()
    observers: Sequence[object] = ()
    say: Callable[[str], None] = print


class Finished(NamedTuple):
    """With no cache, traces among the `outputs` can be read only while `scratch` is referred to."""

    record: RunRecord
    outputs: dict[str, dict[str, Any]]
    scratch: Scratch | None


def run_flow(flow: Flow, registry: Registry, options: Options) -> Finished:
    if options.workers is not None and options.workers < 1:
        raise FlowError(f"A run cannot have {options.workers} workers. Ask for at least 1.")
    # Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise each batch's arrays
    # go back to the system, and their pages are faulted in anew.
    np.empty(30 * 2**20, np.uint8)
    with blame("The run"), _workers(flow, registry, options) as workers, holding(flow.folder, options.say):
        scratch = None if options.cache else Scratch(flow.folder / WORK_FOLDER)
        cache = (
            default_cache(flow.folder) if isinstance(options.cache, bool) else Path(options.cache).absolute()
        )
        cache = scratch.folder if scratch else cache
        cache.mkdir(parents=True, exist_ok=True)
        workers.check_files([cache, *(file for step in flow.steps for file in step.files.inputs)])
        record = new_record(flow, registry, workers.count)
        executor = Executor(flow, registry, record, workers, cache, scratch is None, options.keep)
        # pluggy calls the last observer first, so run.json is written before any other can fail.
        for observer in (*options.observers, RecordWriter()):
            registry.manager.register(observer)
        try:
            return Finished(record, _observed(executor, record, registry.manager.hook), scratch)
        except BaseException:
            if scratch:
                scratch.remove()
            raise


def _observed(executor: Executor, record: RunRecord, hook: Any) -> dict[str, dict[str, Any]]:
    started = time.perf_counter()
    hook.flowcore_run_started(run=record)
    try:
        outputs = executor.run()
    except BaseException as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        record.seconds = round(time.perf_counter() - started, 3)
        record.status, record.error = ("interrupted", "") if interrupted else ("failed", cause(error))
        for step in record.steps:
            if step.status == "running":
                step.status = "interrupted"
        # The first error is the one to show, even if the disk has no room for its record.
        with suppress(OSError):
            hook.flowcore_run_failed(run=record, error=error)
        raise
    record.seconds = round(time.perf_counter() - started, 3)
    record.status = "done"
    hook.flowcore_run_finished(run=record)
    return outputs


@contextmanager
def holding(folder: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Have an output folder to oneself, waiting for any other run that has it."""
    (folder / WORK_FOLDER).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / WORK_FOLDER / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say(f"Another run is using {folder}. Waiting for it; --out gives this one a folder of its own.")
        lock.acquire()
    try:
        for leftover in folder.glob(".*.partial"):
            leftover.unlink()
        yield
    finally:
        lock.release()


@contextmanager
def _workers(flow: Flow, registry: Registry, options: Options) -> Iterator[Workers]:
    cluster = Cluster(options.scheduler, options.workers, registry) if options.scheduler else None
    workers = cluster or Threads(options.workers or available_cores())
    try:
        if cluster:
            cluster.start(flow, options.say)
        yield workers
    except BaseException:
        workers.close(abandon=True)
        raise
    workers.close()
