"""Noticing that an input file has changed since the run began."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flowcore.data.arrays import Array
from flowcore.data.traces import Reader, Traces, reader_of
from flowcore.engine.cache.sources import file_stamp
from flowcore.errors import DataError

# Looking at a survey of many files takes time, and gets at most this share of it.
_SHARE_OF_TIME = 0.05


class InputChanged(DataError):
    """What has been computed from the file may mix its two versions."""


class InputFiles:
    """Some files as they are now."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._stamps = {file: _stamp(file) for file in files}

    def check(self) -> None:
        for file, stamp in self._stamps.items():
            if (now := _stamp(file)) != stamp:
                raise InputChanged(
                    f"The input '{file}' has {'changed' if now else 'gone'} since the run began. "
                    "Run again once nothing is writing to it."
                )

    def guarding(self, traces: Traces) -> Traces:
        """Traces that lie in these files, and can be read only as long as those stay as they are."""
        return Traces(traces.headers, traces.time, _Guarded(reader_of(traces), self))


def _stamp(file: Path) -> list[Any] | None:
    try:
        return file_stamp(file)
    except OSError:
        return None


class _Guarded:
    def __init__(self, reader: Reader, files: InputFiles) -> None:
        self._reader = reader
        self._files = files
        self._due = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return _Guarded, (self._reader, self._files)

    def __call__(self, rows: Array) -> Array:
        try:
            samples = self._reader(rows)
        except Exception:
            self._files.check()
            raise
        if (started := time.monotonic()) >= self._due:
            cost = -time.thread_time()
            self._files.check()
            self._due = started + (cost + time.thread_time()) / _SHARE_OF_TIME
        return samples
