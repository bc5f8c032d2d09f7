"""How a plugin adds a file format to `io.read` and `io.write`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flowcore.data.gather import Gather
from flowcore.data.traces import Traces


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """A format of trace files.

    `detect(path)` tells by content whether a file has this format. `read(path, options, context)` opens one
    file. `write(traces, path, options, context)` serves paths that end in one of `suffixes`. `options`
    holds the step's other parameters by name, and `context` is the step's `Context`.
    """

    name: str
    detect: Callable[[Path], bool]
    read: Callable[[Path, Mapping[str, Any], Any], Traces | Gather]
    write: Callable[[Traces, Path, Mapping[str, Any], Any], None] | None = None
    suffixes: tuple[str, ...] = ()
