"""The scalars that let SEG-Y's whole numbers hold lengths and times."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Headers, TimeAxis
from flowcore_io.segy.fields import DELAY, TIME_SCALARS, Field, Scalar, scale_ratio

# Values within this part of a stored step count as exact.
EXACT = 1e-4
# A start may be rounded by this part of the sample interval, with a warning.
_START_TOLERANCE = 0.01
_HARMLESS_ROUNDING = {"scalco": 1e-3, "scalel": 1e-3, "sctrh": 1e-5}


def in_steps(values: Any, name: Scalar, scalars: Any, metres_per_unit: float) -> NDArray[np.float64]:
    multiplier, divisor = scale_ratio(name, scalars)
    return values * (divisor / multiplier / (1 if name == "sctrh" else metres_per_unit))


def _scaled_fields(headers: Headers, fields: Sequence[Field], name: Scalar) -> Iterator[Field]:
    whole = (field for field in fields if np.dtype(field.kind).kind != "f")
    return (field for field in whole if field.scalar == name and field.name in headers)


def rounding(steps: Any, kind: str) -> float:
    """The most that storing changes any of these values, in steps; infinite if one does not fit."""
    rounded, limits = np.rint(steps), np.iinfo(kind)
    if not (limits.min <= rounded.min() and rounded.max() <= limits.max):
        return np.inf
    return float(np.abs(steps - rounded).max())


def own_scalars_keep(headers: Headers, fields: Sequence[Field], name: Scalar, metres_per_unit: float) -> bool:
    """Whether the scalars that the traces have can store their values exactly."""
    step = in_steps(1.0, name, headers.get(name, 0) if name in headers else 0, metres_per_unit)
    return all(
        rounding(headers[field.name] * step, field.kind) <= EXACT
        for field in _scaled_fields(headers, fields, name)
    )


def common_scalar(
    headers: Headers, fields: Sequence[Field], name: Scalar, choices: Sequence[int], context: Context
) -> int:
    """The first of `choices` that stores all values exactly or else, with a warning, the most precise."""
    values = {field: np.unique(headers[field.name]) for field in _scaled_fields(headers, fields, name)}
    losses = {}
    for scalar in choices:
        step = float(in_steps(1.0, name, scalar, 1))
        loss, field = max((rounding(own * step, field.kind), field) for field, own in values.items())
        if loss / step <= EXACT * _HARMLESS_ROUNDING[name]:
            return scalar
        losses[scalar] = (loss / step, field.name)
    best = min(losses, key=lambda scalar: losses[scalar][0])
    loss, header = losses[best]
    if loss == np.inf:
        raise DataError(f"Header '{header}' is not finite, or too large for its field. Correct or rename it.")
    if loss > _HARMLESS_ROUNDING[name] and header != DELAY.name and not has_a_float(header, fields):
        unit, kind = ("s", "float32") if name == "sctrh" else ("m", "float64")
        context.warn(
            f"Header '{header}' is rounded by up to {loss:.2g} {unit} to fit its field. To keep it "
            f'exactly, add headers = {{ {header} = [233, "{kind}"] }} here and when reading.'
        )
    return best


def has_a_float(name: str, fields: Sequence[Field]) -> bool:
    return any(field.name == name and np.dtype(field.kind).kind == "f" for field in fields)


def time_scalar(headers: Headers, fields: Sequence[Field], choices: Sequence[int], context: Context) -> int:
    """One scalar serves all times, and most programs ignore it, so it must not spoil whole milliseconds."""
    times = {field: 1000 * headers[field.name] for field in _scaled_fields(headers, fields, "sctrh")}
    losses = {field.name: rounding(own, field.kind) for field, own in times.items() if own.any()}
    whole = [name for name, loss in losses.items() if loss <= EXACT and name != DELAY.name]
    if whole and 1 in choices and np.inf not in losses.values():
        choices = [1]
    scalar = common_scalar(headers, fields, "sctrh", choices, context)
    if scalar != 1:
        context.report("time scalar", scalar)
        if whole:
            context.warn(
                f"The times need the scalar {scalar} at byte 215, which applies to {', '.join(whole)} too. "
                "Seismic Unix and ObsPy ignore it, and will misread them. To avoid that, start the traces at "
                "a whole millisecond."
            )
    return scalar


def time_scalars(time: TimeAxis, has_scalar: bool, context: Context) -> list[int]:
    """The time scalars that keep the start time."""
    losses = {}
    for scalar in TIME_SCALARS if has_scalar else (1,):
        step = float(in_steps(1.0, "sctrh", scalar, 1))
        losses[scalar] = rounding(np.array(time.start * step), DELAY.kind) / step
    least = min(losses.values())
    if least > _START_TOLERANCE * time.interval:
        holds = (
            "SEG-Y holds about five digits of it"
            if has_scalar
            else "SU holds whole milliseconds up to 32.767 s"
        )
        remedy = "Start the traces at a rounder time" + ("" if has_scalar else ", or write SEG-Y")
        raise DataError(f"The start time, {time.start:.9g} s, cannot be written: {holds}. {remedy}.")
    if least > 1e-9:
        context.warn(f"The start time, {time.start:.9g} s, is rounded by {least:.2g} s to fit its field.")
    keeping = [scalar for scalar, loss in losses.items() if loss <= least + 1e-12]
    # Many programs ignore the scalar, so it stays 1 if a start other than zero allows.
    return [1] if time.start and 1 in keeping else keeping
