"""Finding the traces whose samples hold no signal."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, Headers, Traces
from flowcore_io import hidden

_LIVE, _FLAT, _NOT_FINITE, _MARKED = range(4)
_REASONS = {
    _FLAT: "zero or constant",
    _NOT_FINITE: "with NaN or infinity",
    _MARKED: "marked dead or auxiliary",
}


def mark_dead(files: Sequence[Traces], context: Context) -> list[Traces]:
    """The traces with `dead` set where the file says so, all samples are equal, or any is not finite."""
    # Workers need only the samples, and how many of them each trace has.
    bare = [file.with_headers(Headers(len(file), _own_counts(file))) for file in files]
    pieces = [(index, batch) for index, file in enumerate(files) for batch in file.batches()]
    states = [np.zeros(len(file), np.uint8) for file in files]
    for (index, batch), found in zip(pieces, context.map(partial(_examine, bare), pieces), strict=True):
        states[index][batch] = found
    for file, state in zip(files, states, strict=True):
        state[file.headers["dead"]] = _MARKED

    counts = {
        reason: sum(int((state == kind).sum()) for state in states) for kind, reason in _REASONS.items()
    }
    if dead := sum(counts.values()):
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
        context.warn(f"{dead:,} of {sum(map(len, files)):,} traces are dead, and count as zeros: {reasons}.")
    flags = [state != _LIVE for state in states]
    return [
        file.with_headers(**{"dead": dead, hidden.DEAD_READ: dead})
        for file, dead in zip(files, flags, strict=True)
    ]


def _own_counts(file: Traces) -> dict[str, NDArray[np.int64]]:
    return {name: file.headers[name] for name in [hidden.OWN_COUNT] if name in file.headers}


def _examine(files: Sequence[Traces], piece: tuple[int, slice]) -> NDArray[np.uint8]:
    index, batch = piece
    gather = files[index].read(batch, raw=True)
    samples = gather.samples
    counts = gather.headers.get(hidden.OWN_COUNT, gather.time.count)
    if (counts < gather.time.count).any():
        samples = np.where(np.arange(gather.time.count) < counts[:, None], samples, samples[:, :1])
    # NaN and infinity show in the extremes, so two quick passes tell all.
    least, greatest = samples.min(axis=1), samples.max(axis=1)
    states = np.full(len(gather), _LIVE, np.uint8)
    states[(least == greatest) & ((counts > 1) | (least == 0))] = _FLAT
    states[~(np.isfinite(least) & np.isfinite(greatest))] = _NOT_FINITE
    return states
