"""The mutes of a file's traces. Only samples that are zero are ever taken as muted."""

import numpy as np
from numpy.typing import NDArray

from flowcore import Headers, Traces
from flowcore.toolkit import ON_SAMPLE
from flowcore_io import hidden

# A mute's taper lies inside the times that its fields give, so only this part of them need be zero.
_LEAST_ZERO = 0.5


def may_have_mutes(headers: Headers) -> bool:
    return any(name in headers for name in (hidden.ZEROS_ARE_MUTES, "muts", "mute"))


def zero_runs(samples: NDArray[np.float32], marked: bool) -> NDArray[np.int32]:
    """The zeros that begin and that end each trace, shaped (2, traces).

    In a file that is `marked`, a live sample at the edge of a mute is stored as -0.0 if it is zero.
    """
    signal = (samples.view(np.uint32) if marked else samples) != 0
    runs = np.array([signal.argmax(axis=1), signal[:, ::-1].argmax(axis=1)], np.int32)
    return np.where(signal.any(axis=1), runs, np.int32(samples.shape[1]))


def with_mutes(file: Traces, runs: NDArray[np.int32]) -> Traces:
    """The traces with the live spans that their `zero_runs` and the file's word together give."""
    headers, time = file.headers, file.time
    starts = headers.get(hidden.OWN_START, time.start)
    marked = hidden.ZEROS_ARE_MUTES in headers
    leading, trailing = (runs if marked else _believed(file, starts, runs)) * ~headers["dead"]
    headers = headers.without(hidden.ZEROS_ARE_MUTES)
    muted = (leading > 0) | (trailing > 0)
    if not muted.any():
        return file.with_headers(headers)
    first = np.where(leading > 0, starts + leading * time.interval, -np.inf)
    last = np.where(trailing > 0, starts + (time.count - 1 - trailing) * time.interval, np.inf)
    if marked:
        # These fields were made from the span, and would go stale beside it.
        rest = {name: np.where(muted, 0, headers.get(name, 0.0)) for name in ("muts", "mute")}
        headers = headers.without(*rest).with_columns(
            **{name: own for name, own in rest.items() if own.any()}
        )
    else:
        headers = headers.with_columns(**dict(zip(hidden.SPAN_READ, (first, last), strict=True)))
    return file.with_headers(headers.with_live_span(first, last))


def _believed(file: Traces, starts: NDArray[np.float64], runs: NDArray[np.int32]) -> NDArray[np.int64]:
    """The samples at each end that SEG-Y's mute start and mute end claim, and that are zero.

    Programs put a top mute's time in either field, or its taper's ends in both. A mute that lasts to the
    end of the trace may be a bottom mute.
    """
    time = file.time
    begin, end = (file.headers.get(name, 0.0) for name in ("muts", "mute"))
    latest = np.maximum(begin, end)
    top = np.where(latest != 0, np.ceil((latest - starts) / time.interval - ON_SAMPLE), 0)
    to_the_end = end >= starts + (time.count - 2) * time.interval - 1e-3
    bottom = np.where(to_the_end, time.count - np.ceil((begin - starts) / time.interval - ON_SAMPLE), 0)
    claimed = np.clip([top, bottom], 0, time.count).astype(np.int64)
    return np.where(runs >= _LEAST_ZERO * claimed, np.minimum(runs, claimed), 0)
