"""The engine's side of `Context`."""

from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import dataclass, field
from typing import Any

from flowcore.engine.notes import Notes, plain
from flowcore.engine.workers import Workers
from flowcore.plugin.formats import FileFormat


@dataclass
class StepContext:
    title: str = ""
    flow: str = ""
    workers: int = 1
    formats: tuple[FileFormat, ...] = ()
    pool: Workers = field(default_factory=Workers)
    on_progress: Callable[[float, float], None] | None = None
    notes: Notes = field(default_factory=Notes)
    limit: int | None = None

    def warn(self, message: str, count: int | None = None) -> None:
        self.notes.warn(message, count)

    def report(self, name: str, value: Any, unit: str = "") -> None:
        self.notes.figures[name] = {"value": plain(value), "unit": unit}

    def progress(self, done: float, total: float) -> None:
        if self.on_progress:
            self.on_progress(done, total)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        for done, result in enumerate(self.pool.map(function, items, self.limit), 1):
            if isinstance(items, Sized):
                self.progress(done, len(items))
            yield result

    def limit_workers(self, count: int) -> None:
        self.limit = max(1, int(count))
