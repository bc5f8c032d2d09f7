"""From times in seconds to sample numbers."""

import math

from flowcore.data.time_axis import ON_SAMPLE, TimeAxis
from flowcore.errors import DataError

__all__ = ["ON_SAMPLE", "samples_in", "samples_within"]


def samples_within(
    times: tuple[float, float] | None, time: TimeAxis, parameter: str = "times", *, beyond: bool = False
) -> slice:
    """The samples from the first to the last of `times`, or all of them; an error names `parameter`.

    With `beyond`, the slice is not cut to the axis, but counts as if that went on both ways.
    """
    if times is None:
        return slice(0, time.count)
    early, late = (min(max((edge - time.start) / time.interval, -1e15), 1e15) for edge in times)
    first, stop = math.ceil(early - ON_SAMPLE), math.floor(late + ON_SAMPLE) + 1
    if max(first, 0) >= min(stop, time.count):
        raise DataError(
            f"There is no sample from {times[0]:g} to {times[1]:g} s: the traces have {time}, "
            f"and end at {time.end:g} s. Change `{parameter}`, which are in seconds."
        )
    return slice(first, stop) if beyond else slice(max(first, 0), min(stop, time.count))


def samples_in(length: float, time: TimeAxis) -> int:
    """A length in seconds as the nearest whole number of intervals, and at most the traces' length."""
    return round(min(length / time.interval, time.count))
