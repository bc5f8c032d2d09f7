"""Keeping a cache within bounds, without taking from a run what it is using."""

import json
import os
import re
import time
import uuid
import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout

from flowcore.engine.cache.store import entries
from flowcore.engine.files import replacing
from flowcore.errors import FlowError

KEPT_RUNS = 3
DEFAULT_LIMIT = 20 * 10**9
LIMIT_VARIABLE = "FLOWCORE_CACHE_LIMIT"

_BOOKS = ".flowcore-runs"
_SIZE = re.compile(r"(\d+\.?\d*(?:e\d)?|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)

Use = Literal["run", "result"]


def size_limit(given: str | int | None) -> int | None:
    """The limit in bytes that the user has set, here or in the environment."""
    text = os.environ.get(LIMIT_VARIABLE) or None if given is None else given
    if text is None:
        return None
    if not (size := _SIZE.fullmatch(str(text).strip())):
        raise FlowError(f"The cache's limit cannot be '{text}'. Give a size such as 500MB or 50GB.")
    power = " kmgt".index((size[2] or " ").lower())
    return int(float(size[1]) * (1024 if size[3] else 1000) ** power)


def cache_size(cache: Path) -> int:
    return sum(entry.size for entry in entries(cache).values())


@contextmanager
def _books(cache: Path) -> Iterator[Path]:
    """The folder that says who uses which entries, held against other processes."""
    folder = cache / _BOOKS
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        yield folder


def _read(path: Path) -> list[Any]:
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    return []


def _write(path: Path, content: list[Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content).encode())


class Lease:
    """Keeps some entries from being dropped, until it is released, forgotten, or its process ends."""

    def __init__(self, cache: Path, keys: Collection[str], use: Use) -> None:
        with _books(cache) as books:
            path = books / f"{use}-{uuid.uuid4().hex}.json"
            lock = FileLock(path.with_suffix(".lock"), thread_local=False)
            lock.acquire()
            _write(path, sorted(keys))
        self.release = weakref.finalize(self, _release, path, lock)


def _release(path: Path, lock: FileLock) -> None:
    path.unlink(missing_ok=True)
    lock.release()
    path.with_suffix(".lock").unlink(missing_ok=True)


def _leased(books: Path, use: Use) -> set[str]:
    """The keys under living leases. Those of processes that were killed are cleared away."""
    keys: set[str] = set()
    for path in books.glob(f"{use}-*.json"):
        lock = FileLock(path.with_suffix(".lock"))
        try:
            lock.acquire(timeout=0)
        except Timeout:
            keys.update(_read(path))
        else:
            _release(path, lock)
    return keys


def note_run(cache: Path, owner: str, keys: Collection[str], *, done: bool) -> None:
    """Put a run first in the history, which has each owner's last few runs and its last that succeeded."""
    latest = set(keys)
    with _books(cache) as books:
        history = _read(books / "history.json")
        own = [run for run in history if run["owner"] == owner]
        # A run of part of the flow counts as the whole run, and does not push that out.
        for wider in [run for run in own if latest <= set(run["keys"])][:1]:
            done = wider["done"] or (done and latest == set(wider["keys"]))
            latest = set(wider["keys"])
        runs = [{"owner": owner, "keys": sorted(latest), "done": done}]
        runs += [run for run in own if not set(run["keys"]) <= latest]
        succeeded = next((run for run in runs if run["done"]), None)
        kept = [run for index, run in enumerate(runs) if index < KEPT_RUNS or run is succeeded]
        _write(
            books / "history.json", [kept[0], *(run for run in history if run in kept[1:] or run not in own)]
        )


def trim(cache: Path, latest: Collection[str], limit: int | None, *, spare_latest: bool) -> int:
    """Drop what no run in the history used; then, down to the limit, the oldest. Gives the size left.

    The `latest` run's entries go last, only for a limit that the user has set, and not if they are spared.
    """
    with _books(cache) as books:
        history = _read(books / "history.json")
        ages = {key: age for age, run in reversed(list(enumerate(history))) for key in run["keys"]}
        in_use = _leased(books, "run") | _leased(books, "result")
        stored = entries(cache)
        for key in stored.keys() - ages.keys() - in_use:
            stored.pop(key).remove()
        sizes = {key: entry.size for key, entry in stored.items()}
        total, most = sum(sizes.values()), DEFAULT_LIMIT if limit is None else limit
        for key in sorted(stored.keys() - in_use, key=lambda key: (key in latest, -ages[key], -sizes[key])):
            if total <= most or (key in latest and (limit is None or spare_latest)):
                break
            if key in latest:
                stored[key].empty(keep_summary=True)
            else:
                stored[key].remove()
            total -= sizes[key] - stored[key].size
        present = in_use | stored.keys()
        _write(books / "history.json", [run for run in history if present.intersection(run["keys"])])
        return total


def clear(cache: Path, say: Callable[[str], None]) -> tuple[int, int]:
    """Remove every entry, once no run is using the cache. Gives their number and their size."""
    waited = False
    while entries(cache) or (cache / _BOOKS).is_dir():
        with _books(cache) as books:
            if not _leased(books, "run"):
                stored = entries(cache).values()
                size = sum(entry.size for entry in stored)
                for entry in stored:
                    entry.remove()
                (books / "history.json").unlink(missing_ok=True)
                return len(stored), size
        if not waited:
            say(f"A run is using {cache}. Waiting for it to end.")
        waited = True
        time.sleep(0.1)
    return 0, 0
