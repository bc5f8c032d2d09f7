"""Traces computed as they are read, for steps that must know each trace's place in the survey."""

from collections.abc import Callable
from dataclasses import dataclass

from flowcore import Headers, TimeAxis, Traces
from flowcore_signal.arrays import Array

Change = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class _ChangingReader:
    source: Traces
    change: Change

    def __call__(self, rows: Array) -> Array:
        return self.change(self.source.read(rows).samples, rows)


def bare(traces: Traces) -> Traces:
    """The traces with no header but `dead`, which is all that a reader has to take to a worker."""
    return traces.with_headers(Headers(len(traces), {"dead": traces.headers["dead"]}))


def changed(traces: Traces, change: Change, time: TimeAxis | None = None) -> Traces:
    """The traces with `change(samples, rows)` for samples. It must pickle, and treat each row by itself."""
    return Traces(traces.headers, time or traces.time, _ChangingReader(bare(traces), change))
