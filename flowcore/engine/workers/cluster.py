"""Running tasks on Dask distributed. Workers read and write the shared file system themselves."""

import hashlib
import importlib.util
import logging
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from functools import cache
from pathlib import Path
from typing import Any

from flowcore.engine.workers.local import Workers, available_cores, in_order
from flowcore.errors import FlowcoreError, FlowError
from flowcore.flow.graph import Flow
from flowcore.plugin.registry import Registry, import_file

CONNECT_SECONDS = 15
WORKER_WAIT_SECONDS = 300

# Sent to workers as text, since a worker that lacks flowcore could not unpickle any function of ours.
_HAS_FLOWCORE = "__import__('importlib.util').util.find_spec('flowcore') is not None"


class Cluster(Workers):
    def __init__(self, address: str, workers: int | None, registry: Registry) -> None:
        if importlib.util.find_spec("distributed") is None:
            raise FlowError(
                "--scheduler needs Dask. Install flowcore with its extra: pip install '.[cluster]'"
            )
        from distributed import Client

        self._plugin_files = registry.files
        self._local = _local_cluster(workers or available_cores()) if address == "local" else None
        try:
            self._client = Client(self._local or address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise FlowcoreError(
                f"No Dask scheduler answers at '{address}' ({error}). Start one with `dask scheduler` and "
                "give the address that it prints, or use --scheduler local."
            ) from error
        self._most = workers

    def start(self, flow: Flow, say: Callable[[str], None]) -> None:
        """Wait for a worker, and make sure that every one can run the flow's code."""
        if not self._client.nthreads():
            say(f"The scheduler has no workers yet. Waiting up to {WORKER_WAIT_SECONDS} s for one.")
            try:
                self._client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
            except TimeoutError:
                raise FlowcoreError("No worker joined. Start some with `dask worker ADDRESS`.") from None
        self._count_threads()
        answers = self._client.run(eval, _HAS_FLOWCORE, {})
        self._refuse(
            {worker: [] if has else ["has no flowcore; install it there"] for worker, has in answers.items()}
        )
        packages = {step.module.body.function.__module__.partition(".")[0] for step in flow.steps}
        digests = {name: _source_digest(name) for name in sorted({"flowcore", *packages})}
        self._refuse(self._client.run(_code_problems, digests, self._plugin_files))

    def _count_threads(self) -> None:
        # Workers of a batch queue come and go during a run.
        threads = max(1, sum(self._client.nthreads().values()))
        self.count = min(threads, self._most or threads)

    def check_files(self, paths: Sequence[Path]) -> None:
        self._refuse(self._client.run(_file_problems, list(paths)))

    @staticmethod
    def _refuse(problems: dict[str, list[str]]) -> None:
        lines = [f"Worker {worker} {problem}." for worker, own in sorted(problems.items()) for problem in own]
        if lines:
            raise FlowcoreError("\n".join([*lines, "Nothing was run."]))

    def threads_each(self, tasks: int) -> int:
        return 1

    def map(
        self, function: Callable[[Any], Any], items: Iterable[Any], limit: int | None = None
    ) -> Iterator[Any]:
        import cloudpickle
        from distributed import KilledWorker

        self._count_threads()
        # A task, not scattered data: it stays on each worker, and the scheduler can remake it if one dies.
        shared = self._submit(_unpickle, cloudpickle.dumps(function), self._plugin_files)

        def submit(item: Any) -> Future[Any]:
            return _as_standard(self._submit(_call, shared, cloudpickle.dumps(item)))

        try:
            yield from in_order(submit, items, lambda: self._running(limit))
        except KilledWorker as error:
            raise FlowcoreError(
                f"Every worker that took one of its tasks died, the last being {error.last_worker.address}. "
                "Most likely they ran out of memory: give them more, or fewer threads."
            ) from error
        finally:
            shared.release()

    def _running(self, limit: int | None) -> int:
        self._count_threads()
        capped = [count for count in (limit, self._most) if count and count < 2 * self.count]
        return min(capped, default=2 * self.count)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                function, *arguments, key=f"flowcore{function.__name__}-{uuid.uuid4().hex}"
            )

    def close(self, abandon: bool = False) -> None:
        self._client.close()
        if self._local:
            self._local.close()


def _local_cluster(workers: int) -> Any:
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _as_standard(remote: Any) -> Future[Any]:
    """A standard library future that follows one of Dask's."""
    local: Future[Any] = Future()

    def settle(_: Any) -> None:
        try:
            result = remote.result()
        except BaseException as error:
            if local.set_running_or_notify_cancel():
                local.set_exception(error)
        else:
            if local.set_running_or_notify_cancel():
                local.set_result(result)
        remote.release()

    remote.add_done_callback(settle)
    return local


def _unpickle(payload: bytes, plugin_files: list[Path]) -> Any:
    for file in plugin_files:
        import_file(file)
    return pickle.loads(payload)


def _call(function: Callable[[Any], Any], item: bytes) -> Any:
    return function(pickle.loads(item))


def _source_digest(package: str) -> str:
    origin = Path(importlib.import_module(package).__file__ or "")
    files = sorted(origin.parent.rglob("*.py")) if origin.name == "__init__.py" else [origin]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@cache
def _loaded_digest(package: str) -> str:
    """The digest of the code that this process holds: a worker does not see later edits."""
    return _source_digest(package)


def _code_problems(digests: dict[str, str], plugin_files: list[Path]) -> list[str]:
    problems, from_files = [], set()
    for file in plugin_files:
        try:
            from_files.add(import_file(file).__name__)
        except Exception as error:
            return [f"cannot load the plugin file {file} ({error}); put it on the shared file system"]
    for package, digest in digests.items():
        try:
            if package not in from_files and _loaded_digest(package) != digest:
                problems.append(
                    f"has other code for '{package}'; install the same version there and restart it"
                )
        except Exception as error:
            problems.append(
                f"lacks the plugin '{package}' ({error}); install it there and restart the worker"
            )
    return problems


def _file_problems(paths: list[Path]) -> list[str]:
    missing = [path for path in paths if not path.exists()]
    return [
        f"cannot see {path}; inputs and the cache must be on a shared file system" for path in missing[:1]
    ]
