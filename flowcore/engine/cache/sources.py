"""The digest of a source file as this process holds it, which after an edit is not what is on disk."""

import hashlib
import importlib.util
import os
import re
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from flowcore import imports

_IMPORT = re.compile(rb"(?:\n|;|:)[ \t]*(?:from[ \t]+(\w+)|import[ \t]+([\w., ]+))")


class Source(NamedTuple):
    """`packages` are those that it imports. If it is `outdated`, the file no longer holds that code."""

    digest: str
    packages: frozenset[str]
    outdated: bool = False


# What each module held when it was first seen, by its name and the time of its import.
_HELD: dict[tuple[str, int], Source] = {}


def file_stamp(path: Path) -> list[Any]:
    """What changes whenever a file does. The inode's time catches an edit that restores the file's own."""
    status = path.stat()
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def parsed(code: bytes) -> Source:
    names = b",".join(b"".join(match) for match in _IMPORT.findall(b"\n" + code)).decode()
    packages = frozenset(re.findall(r"(?:^|,)\s*(\w+)", names)) - sys.stdlib_module_names
    return Source(hashlib.sha256(code).hexdigest(), packages)


def as_held(name: str, file: Path, on_disk: Source) -> Source:
    """The module `name` as it was imported from `file`; if it has not been, as it would be now."""
    if name not in sys.modules:
        return on_disk
    imported = imports.IMPORTED.get(name, 0)
    if (name, imported) not in _HELD:
        unknown = _changed_since(file, imported, name) or _has_old_bytecode(file)
        # Code that is no longer anywhere gets a digest that no other process will have.
        _HELD[name, imported] = on_disk._replace(digest=uuid.uuid4().hex) if unknown else on_disk
    held = _HELD[name, imported]
    return held._replace(outdated=held.digest != on_disk.digest)


def _changed_since(file: Path, imported: int, name: str) -> bool:
    changed = file.stat().st_mtime_ns
    if not imported:
        imported = imports.STARTED if name.partition(".")[0] == "flowcore" else _process_start()
    # A time in the future comes from another machine's clock, and says nothing.
    return imported < changed <= time.time_ns()


@cache
def _process_start() -> int:
    import psutil

    # psutil counts from a boot time in whole seconds, and so can be early by one.
    return min(int((psutil.Process().create_time() + 1) * 1e9), imports.STARTED)


def _has_old_bytecode(file: Path) -> bool:
    """Python misses an edit that keeps a file's length, in the second in which it last compiled it."""
    with suppress(OSError, NotImplementedError):
        compiled, status = Path(importlib.util.cache_from_source(os.fspath(file))), file.stat()
        written = compiled.stat().st_mtime_ns
        if written < status.st_mtime_ns and written // 10**9 == int(status.st_mtime):
            stated = int(status.st_mtime).to_bytes(4, "little") + status.st_size.to_bytes(4, "little")
            return compiled.read_bytes()[8:16] == stated
    return False
