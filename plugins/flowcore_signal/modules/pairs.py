"""Checks on two inputs that are used together."""

import math

import numpy as np

from flowcore import Context, DataError, Gather, TimeAxis, Traces


def check_interval(time: TimeAxis, other: TimeAxis, port: str) -> None:
    """Refuse a second input with another sample interval."""
    if not math.isclose(time.interval, other.interval, rel_tol=1e-6):
        raise DataError(
            f"The traces are sampled at {time.interval:g} s, and `{port}` at {other.interval:g} s. "
            "Bring them to one interval with traces.resample."
        )


def single_trace(traces: Traces, time: TimeAxis, port: str) -> Gather:
    """The one trace of an input such as a wavelet, to be used on traces with the axis `time`."""
    if len(traces) != 1:
        raise DataError(f"`{port}` has {len(traces)} traces. Keep one, with traces.select.")
    check_interval(time, traces.time, port)
    trace = traces.read()
    if not trace.samples.any():
        raise DataError(f"The trace in `{port}` is dead or all zero. Select another.")
    return trace


def paired(first: Traces, second: Traces, context: Context) -> Traces:
    """`first`, to be used trace by trace with `second`: dead wherever either is."""
    if len(first) != len(second) or not first.time.matches(second.time):
        raise DataError(
            f"One input has {len(first)} traces of {first.time}, and the other {len(second)} of "
            f"{second.time}. Make them alike with traces.select, traces.window or traces.resample."
        )
    for name in ("record", "channel", "cmp", "offset"):
        if name in first.headers and name in second.headers:
            ours, theirs = first.headers[name], second.headers[name]
            if (ours != theirs).any() and (np.sort(ours) == np.sort(theirs)).all():
                context.warn(f"The inputs are in different orders of '{name}', and are paired as they stand.")
                break
    return first.with_headers(dead=first.headers["dead"] | second.headers["dead"])
