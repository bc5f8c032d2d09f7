"""Checks of parameters and inputs against the data, most of them for a wrong unit."""

import numpy as np
from numpy.typing import ArrayLike

from flowcore.data.time_axis import ON_SAMPLE, TimeAxis
from flowcore.data.traces import Traces
from flowcore.errors import DataError
from flowcore.plugin.context import Context

LEAST_VELOCITY = 20.0
"""In m/s. No ground is slower, and no rock is as fast in km/s."""

MOST_SAMPLES = 2**24
"""A trace longer than this comes from a mistake of units, not from a wish."""

# Later than this, in seconds, and far past the record, a time is surely in milliseconds.
_LATEST_TIME = 30.0


def check_velocities(values: ArrayLike, what: str) -> None:
    """Refuse velocities that cannot be in m/s. `what` begins the message, as in "The velocity table"."""
    slowest = float(np.min(np.asarray(values, dtype=float), initial=np.inf))
    if slowest < LEAST_VELOCITY:
        guess = ", which is evidently km/s" if slowest > 0 else ""
        raise DataError(f"{what} has a velocity of {slowest:g}{guess}. Give velocities in m/s.")


def check_seconds(times: ArrayLike, end: float, what: str) -> None:
    """Refuse times that cannot be in seconds, for traces that last until `end`."""
    latest = float(np.max(np.asarray(times, dtype=float), initial=0))
    if latest > max(_LATEST_TIME, 10 * end):
        raise DataError(
            f"{what} runs to time {latest:g}, and the traces end at {end:g} s. Give seconds, not ms."
        )


def check_corners(corners: tuple[float, float, float, float], time: TimeAxis, context: Context) -> None:
    """Refuse a band that the traces cannot hold, and warn of one that they hold in part."""
    nyquist = f"the Nyquist frequency of {time.nyquist:g} Hz"
    if corners[1] >= time.nyquist:
        raise DataError(f"The pass band starts at {corners[1]:g} Hz, not below {nyquist}. Lower `corners`.")
    if corners[3] > time.nyquist * (1 + ON_SAMPLE):
        context.warn(f"The last corner, {corners[3]:g} Hz, is above {nyquist}, where the band ends instead.")
    if corners[3] * time.count * time.interval < 1:
        context.warn(
            f"The band ends at {corners[3]:g} Hz, under one cycle in the traces' length, so next to nothing "
            "passes. Are the corners in Hz?"
        )


def paired(first: Traces, second: Traces, context: Context) -> Traces:
    """`first`, to be used trace by trace with `second`: dead or muted wherever either is."""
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
    headers = first.headers
    if second.headers.muted:
        (begins, ends), (other_begins, other_ends) = headers.live_span(), second.headers.live_span()
        headers = headers.with_live_span(np.maximum(begins, other_begins), np.minimum(ends, other_ends))
    return first.with_headers(headers, dead=headers["dead"] | second.headers["dead"])
