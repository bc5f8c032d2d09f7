"""Checks on two inputs that are used together."""

import math

from flowcore import DataError, Gather, TimeAxis, Traces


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
