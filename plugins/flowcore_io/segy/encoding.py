"""Header columns as stored trace-header fields. Whatever no step has changed gets its old bytes back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Headers, TimeAxis
from flowcore_io import hidden
from flowcore_io.samples import ByteOrder
from flowcore_io.segy.fields import (
    ANGLE_CODES,
    COUNT,
    DEAD_CODE,
    DELAY,
    INTERVAL,
    NOT_SEISMIC_CODES,
    TIME_SCALARS,
    Field,
    Scalar,
    scale_ratio,
)
from flowcore_io.segy.interval import LARGEST_UNSIGNED, MICROSECONDS
from flowcore_io.units import FOOT

# Values within this part of a stored step count as exact.
_EXACT = 1e-4
# A start may be rounded by this part of the sample interval, with a warning.
_START_TOLERANCE = 0.01
_HARMLESS_ROUNDING = {"scalco": 1e-3, "scalel": 1e-3, "sctrh": 1e-5}


@dataclass(frozen=True)
class Encoding:
    """How the headers of one file are stored. It is settled on the whole survey, and applied by batch.

    `fixed` has the fields, scalars among them, that take one value on every trace whatever the headers say.
    """

    fields: Sequence[Field]
    start: float
    fixed: dict[str, float]
    metres_per_unit: float
    keeps_offsets: bool
    verbatim: bool
    keeps_codes: bool

    def fill(self, stored: NDArray[np.uint8], headers: Headers, first_row: int, order: ByteOrder) -> None:
        """Write a batch's `headers` into `stored`, which is zeros of shape (traces, 240)."""
        numbers = first_row + 1 + np.arange(len(headers))
        headers = headers.with_columns(**self.fixed, **{DELAY.name: self.start})
        headers = headers.with_columns(trid=self._trace_codes(headers))
        if hidden.COUNT_READ not in headers:
            headers = headers.with_columns(
                **{name: headers.get(name, numbers) for name in ("tracl", "tracr")}
            )
        if any(name in headers for name in ("source_x", "receiver_x", "cmp_x")):
            units = headers.get("counit", 0 if hidden.COUNT_READ in headers else 1)
            headers = headers.with_columns(counit=np.where(np.isin(units, list(ANGLE_CODES)), 1, units))
        for field in self.fields:
            if field.name in headers:
                field.of(stored, order)[:] = _fitted(field, self._stored_values(field, headers))

    def silenced(self, headers: Headers) -> NDArray[np.bool_]:
        """The dead traces that are written as zeros: all but those that were already dead in their file."""
        return headers["dead"] & ~(self.verbatim & headers.get(hidden.DEAD_READ, False))

    def _trace_codes(self, headers: Headers) -> NDArray[Any]:
        codes = headers.get("trid", 0 if self.keeps_codes else 1)
        says_dead = np.isin(codes, NOT_SEISMIC_CODES)
        codes = np.where(says_dead & ~headers["dead"], 1, codes)
        marked = self.silenced(headers) if self.keeps_codes else headers["dead"]
        return np.where(marked & ~says_dead, DEAD_CODE, codes)

    def _stored_values(self, field: Field, headers: Headers) -> NDArray[Any]:
        if field.name == "offset" and field.kind == "i4" and self.keeps_offsets:
            return headers.get(hidden.OFFSET_STORED, 0)
        if field.name == "offset":
            return headers["offset"] / self.metres_per_unit
        if field.scalar is None:
            return headers[field.name]
        scalars = 0 if np.dtype(field.kind).kind == "f" else headers.get(field.scalar, 0)
        return _in_steps(headers[field.name], field.scalar, scalars, self.metres_per_unit)


def plan_encoding(
    headers: Headers, time: TimeAxis, fields: Sequence[Field], verbatim: bool, context: Context
) -> Encoding:
    """Choose the unit and the scalars that keep the headers' values."""
    _check_whole_numbers(headers, fields, context)
    headers = headers.with_columns(**{DELAY.name: time.start})
    unchanged = _were(headers, hidden.COUNT_READ, time.count) and verbatim
    lengths: tuple[Scalar, ...] = ("scalco", "scalel")
    in_feet = verbatim and _were(headers, hidden.IN_FEET, True)
    in_feet = in_feet and all(_own_scalars_keep(headers, fields, name, FOOT) for name in lengths)
    metres_per_unit = FOOT if in_feet else 1.0

    fixed: dict[str, float] = {}
    if not unchanged:
        fixed[COUNT.name] = time.count if time.count <= LARGEST_UNSIGNED else 0
    if not (unchanged and _were(headers, hidden.INTERVAL_READ, time.interval)):
        microseconds = round(time.interval * MICROSECONDS)
        fixed[INTERVAL.name] = microseconds if microseconds <= LARGEST_UNSIGNED else 0
    for name in lengths:
        if name not in headers and hidden.COUNT_READ not in headers:
            fixed[name] = 1
        if not _own_scalars_keep(headers, fields, name, metres_per_unit):
            fixed[name] = _common_scalar(headers, fields, name, TIME_SCALARS, context)
    if not any(field.name == "sctrh" for field in fields):
        fixed["sctrh"] = 0
    if not _own_scalars_keep(headers.with_columns(**fixed), fields, "sctrh", 1):
        choices = _time_scalars(time, has_scalar="sctrh" not in fixed, context=context)
        fixed["sctrh"] = _common_scalar(headers, fields, "sctrh", choices, context)

    keeps_offsets = verbatim and "offset" in headers and in_feet == (hidden.IN_FEET in headers)
    keeps_offsets = keeps_offsets and _were(headers, hidden.OFFSET_READ, headers["offset"])
    return Encoding(fields, time.start, fixed, metres_per_unit, keeps_offsets, verbatim, unchanged)


def _check_whole_numbers(headers: Headers, fields: Sequence[Field], context: Context) -> None:
    """Warn of fractions in the headers whose fields are integers with no scalar."""
    for field in (field for field in fields if field.name in headers):
        values = headers[field.name]
        if values.dtype.kind not in "biuf":
            raise DataError(f"Header '{field.name}' is not a number, so it cannot be written. Rename it.")
        if field.scalar or values.dtype.kind != "f" or np.dtype(field.kind).kind == "f":
            continue
        if _EXACT < _rounding(values, field.kind) < np.inf and not _is_recoverable(field.name, headers):
            context.warn(
                f"Header '{field.name}' is rounded to whole numbers, as its field requires. To keep it "
                f'exactly, add headers = {{ {field.name} = [237, "float32"] }} here and when reading.'
            )


def _is_recoverable(name: str, headers: Headers) -> bool:
    """Whether reading gives a header's fractions back: offsets', from feet or from the coordinates."""
    if name != "offset" or hidden.IN_FEET in headers:
        return name == "offset"
    if "source_x" not in headers or "receiver_x" not in headers:
        return False
    east = headers["receiver_x"] - headers["source_x"]
    north = headers.get("receiver_y", 0.0) - headers.get("source_y", 0.0)
    return np.allclose(np.abs(headers["offset"]), np.hypot(east, north), rtol=0, atol=0.01)


def _were(headers: Headers, name: str, values: Any) -> bool:
    """Whether the hidden column `name` says that all traces were read with these values."""
    return name in headers and bool((headers[name] == values).all())


def _in_steps(values: Any, name: Scalar, scalars: Any, metres_per_unit: float) -> NDArray[np.float64]:
    multiplier, divisor = scale_ratio(name, scalars)
    return values * (divisor / multiplier / (1 if name == "sctrh" else metres_per_unit))


def _scaled_fields(headers: Headers, fields: Sequence[Field], name: Scalar) -> Iterator[Field]:
    whole = (field for field in fields if np.dtype(field.kind).kind != "f")
    return (field for field in whole if field.scalar == name and field.name in headers)


def _rounding(steps: Any, kind: str) -> float:
    """The most that storing changes any of these values, in steps; infinite if one does not fit."""
    rounded, limits = np.rint(steps), np.iinfo(kind)
    if not (limits.min <= rounded.min() and rounded.max() <= limits.max):
        return np.inf
    return float(np.abs(steps - rounded).max())


def _own_scalars_keep(
    headers: Headers, fields: Sequence[Field], name: Scalar, metres_per_unit: float
) -> bool:
    """Whether the scalars that the traces have can store their values exactly."""
    step = _in_steps(1.0, name, headers.get(name, 0) if name in headers else 0, metres_per_unit)
    return all(
        _rounding(headers[field.name] * step, field.kind) <= _EXACT
        for field in _scaled_fields(headers, fields, name)
    )


def _common_scalar(
    headers: Headers, fields: Sequence[Field], name: Scalar, choices: Sequence[int], context: Context
) -> int:
    """The first of `choices` that stores all values exactly or else, with a warning, the most precise."""
    values = {field: np.unique(headers[field.name]) for field in _scaled_fields(headers, fields, name)}
    losses = {}
    for scalar in choices:
        step = float(_in_steps(1.0, name, scalar, 1))
        loss, field = max((_rounding(own * step, field.kind), field) for field, own in values.items())
        if loss / step <= _EXACT * _HARMLESS_ROUNDING[name]:
            return scalar
        losses[scalar] = (loss / step, field.name)
    best = min(losses, key=lambda scalar: losses[scalar][0])
    loss, header = losses[best]
    if loss == np.inf:
        raise DataError(f"Header '{header}' is not finite, or too large for its field. Correct or rename it.")
    if loss > _HARMLESS_ROUNDING[name] and header != DELAY.name:
        unit = "s" if name == "sctrh" else "m"
        context.warn(f"Header '{header}' is rounded by up to {loss:.2g} {unit} to fit its field.")
    return best


def _time_scalars(time: TimeAxis, has_scalar: bool, context: Context) -> list[int]:
    """The time scalars that keep the start time."""
    losses = {}
    for scalar in TIME_SCALARS if has_scalar else (1,):
        step = float(_in_steps(1.0, "sctrh", scalar, 1))
        losses[scalar] = _rounding(np.array(time.start * step), DELAY.kind) / step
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


def _fitted(field: Field, values: NDArray[Any]) -> NDArray[Any]:
    if np.dtype(field.kind).kind == "f":
        return values
    rounded = np.rint(values) if values.dtype.kind == "f" else values
    limits = np.iinfo(field.kind)
    outside = ~((rounded >= limits.min) & (rounded <= limits.max))
    if outside.any():
        raise DataError(
            f"Header '{field.name}' holds {values[outside][0]:g}, and its field only {limits.min} to "
            f"{limits.max}. Correct or rename the header."
        )
    return rounded
