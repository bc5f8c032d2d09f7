"""Kinds of parameter that several modules take, and their checks against the data."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, PositiveFloat

from flowcore import Context, DataError, TimeAxis
from flowcore_signal.expressions import check_expression

# A trace longer than this comes from a mistake of units, not from a wish.
MOST_SAMPLES = 2**24

# A time this close to a sample, in intervals, counts as on it.
ON_SAMPLE = 1e-6


def _in_order(values: tuple[float, ...]) -> tuple[float, ...]:
    if list(values) != sorted(values):
        raise ValueError("give the values in rising order")
    return values


def _open_band(corners: tuple[float, ...]) -> tuple[float, ...]:
    if corners[0] == corners[-1]:
        raise ValueError("the band is empty; put the last corner above the first")
    return corners


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def as_list(value: Any) -> Any:
    """Lets a flow give one value where a list is taken."""
    return value if isinstance(value, list | tuple) else [value]


def _as_key(value: Any) -> Any:
    """A key of no names makes one gather of all traces."""
    return [] if value == "all" else as_list(value)


Span = Annotated[tuple[float, float], AfterValidator(_in_order)]
Band = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], AfterValidator(_in_order)]
Velocities = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_in_order)]
Corners = Annotated[
    tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat, NonNegativeFloat],
    AfterValidator(_in_order),
    AfterValidator(_open_band),
]
Expression = Annotated[
    str,
    BeforeValidator(_number_as_text, json_schema_input_type=str | float | bool),
    AfterValidator(check_expression),
]
ONE_OR_MORE_TEXTS = BeforeValidator(as_list, json_schema_input_type=str | list[str])
Names = Annotated[list[str], ONE_OR_MORE_TEXTS]
Key = Annotated[list[str], BeforeValidator(_as_key, json_schema_input_type=str | list[str])]


def check_corners(corners: Corners, time: TimeAxis, context: Context) -> None:
    """Refuse a band that the traces cannot hold, and warn of one that they hold in part."""
    nyquist = f"the Nyquist frequency of {time.nyquist:g} Hz"
    if corners[1] >= time.nyquist:
        raise DataError(f"The pass band starts at {corners[1]:g} Hz, not below {nyquist}. Lower `corners`.")
    if corners[3] > time.nyquist * (1 + ON_SAMPLE):
        context.warn(f"The last corner, {corners[3]:g} Hz, is above {nyquist}, where the band ends instead.")


def check_length(count: float, parameter: str) -> None:
    """Refuse traces of an absurd length before they are allocated."""
    if count > MOST_SAMPLES:
        raise DataError(
            f"That needs traces of {count:.3g} samples. Check `{parameter}`; times are in seconds."
        )


def sample_numbers(times: Span, time: TimeAxis) -> tuple[int, int]:
    """The first sample within `times` and the one after the last, were the axis to go on both ways."""
    first, last = (min(max((edge - time.start) / time.interval, -1e15), 1e15) for edge in times)
    return math.ceil(first - ON_SAMPLE), math.floor(last + ON_SAMPLE) + 1


def samples_within(times: Span | None, time: TimeAxis, parameter: str = "times") -> slice:
    """The samples from the first to the last of `times`, or all of them."""
    if times is None:
        return slice(0, time.count)
    first, stop = sample_numbers(times, time)
    first, stop = max(first, 0), min(stop, time.count)
    if first >= stop:
        raise DataError(
            f"There is no sample from {times[0]:g} to {times[1]:g} s: the traces have {time}, "
            f"and end at {time.end:g} s. Change `{parameter}`, which are in seconds."
        )
    return slice(first, stop)


def samples_in(length: float, time: TimeAxis) -> int:
    """A length in seconds as the nearest whole number of intervals, and at most the traces' length."""
    return round(min(length / time.interval, time.count))
