"""The one pass over a survey's samples, which finds the traces that hold no signal, and the mutes."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, Headers, Traces
from flowcore_io import hidden
from flowcore_io.mutes import may_have_mutes, with_mutes, zero_runs

_LIVE, _FLAT, _NOT_FINITE, _MARKED = range(4)
_REASONS = {
    _FLAT: "zero or constant",
    _NOT_FINITE: "with NaN or infinity",
    _MARKED: "marked dead or auxiliary by their `trid`",
}


class _Piece(NamedTuple):
    file: int
    batch: slice
    counts_zeros: bool


def mark_dead(files: Sequence[Traces], context: Context) -> list[Traces]:
    """The traces with their mutes, and `dead` if the file says so or the samples are flat or not finite."""
    bare = [file.with_headers(Headers(len(file), _needed(file))) for file in files]
    runs = {
        index: np.zeros((2, len(file)), np.int32)
        for index, file in enumerate(files)
        if may_have_mutes(file.headers)
    }
    pieces = [
        _Piece(index, batch, index in runs) for index, file in enumerate(files) for batch in file.batches()
    ]
    states = [np.zeros(len(file), np.uint8) for file in files]
    for piece, (found, zeros) in zip(pieces, context.map(partial(_examine, bare), pieces), strict=True):
        states[piece.file][piece.batch] = found
        if zeros is not None:
            runs[piece.file][:, piece.batch] = zeros
    for file, state in zip(files, states, strict=True):
        state[file.headers["dead"]] = _MARKED

    counts = {
        reason: sum(int((state == kind).sum()) for state in states) for kind, reason in _REASONS.items()
    }
    if dead := sum(counts.values()):
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
        context.warn(f"{dead:,} of {sum(map(len, files)):,} traces are dead, and count as zeros: {reasons}.")
    flags = [state != _LIVE for state in states]
    marked = [
        file.with_headers(**{"dead": dead, hidden.DEAD_READ: dead})
        for file, dead in zip(files, flags, strict=True)
    ]
    return [with_mutes(file, runs[index]) if index in runs else file for index, file in enumerate(marked)]


def _needed(file: Traces) -> dict[str, NDArray[np.generic]]:
    """The headers that are sent to the workers."""
    names = (hidden.OWN_COUNT, hidden.ZEROS_ARE_MUTES)
    return {name: file.headers[name] for name in names if name in file.headers}


def _examine(files: Sequence[Traces], piece: _Piece) -> tuple[NDArray[np.uint8], NDArray[np.int32] | None]:
    gather = files[piece.file].read(piece.batch, raw=True)
    samples, marked = gather.samples, hidden.ZEROS_ARE_MUTES in gather.headers
    runs = zero_runs(samples, marked) if piece.counts_zeros else None
    counts = gather.headers.get(hidden.OWN_COUNT, gather.time.count)
    if (counts < gather.time.count).any():
        samples = np.where(np.arange(gather.time.count) < counts[:, None], samples, samples[:, :1])
    # NaN and infinity show in the extremes, so two quick passes tell all.
    least, greatest = samples.min(axis=1), samples.max(axis=1)
    states = np.full(len(gather), _LIVE, np.uint8)
    states[(least == greatest) & ((counts > 1) | (least == 0))] = _FLAT
    states[~(np.isfinite(least) & np.isfinite(greatest))] = _NOT_FINITE
    if marked and runs is not None:
        # A trace that is muted, even wholly, is not dead for that.
        states[(states == _FLAT) & runs.any(axis=0)] = _LIVE
    return states, runs
