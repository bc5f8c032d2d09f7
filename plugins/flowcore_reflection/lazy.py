"""Traces that are corrected as they are read, so that no corrected copy of a survey is stored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Headers, Traces

Array = NDArray[Any]

# Samples. A larger read is cut up, so that the function's scratch arrays stay small.
_MOST_AT_ONCE = 3 * 2**19


@dataclass(frozen=True, eq=False)
class _Reader:
    traces: Traces
    function: Callable[..., Array]
    columns: tuple[Array, ...]

    def __call__(self, rows: Array) -> Array:
        size = max(1, _MOST_AT_ONCE // self.traces.time.count)
        if len(rows) <= size:
            return self._compute(rows)
        samples = np.empty((len(rows), self.traces.time.count), np.float32)
        for first in range(0, len(rows), size):
            samples[first : first + size] = self._compute(rows[first : first + size])
        return samples

    def _compute(self, rows: Array) -> Array:
        return self.function(self.traces.read(rows).samples, *(column[rows] for column in self.columns))


def bare(traces: Traces) -> Traces:
    """The traces with no header but `dead`: quicker to read, and lighter to send to a worker."""
    return traces.with_headers(Headers(len(traces), {"dead": traces.headers["dead"]}))


def transformed(traces: Traces, function: Callable[..., Array], *columns: Array) -> Traces:
    """Traces whose samples are `function(samples, *columns)`, computed for the rows that are read.

    Each column has a value for every trace. `function` keeps the samples' shape, and must pickle.
    """
    return Traces(traces.headers, traces.time, _Reader(bare(traces), function, columns))
