"""Header columns as stored trace-header fields. Whatever no step has changed gets its old bytes back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Headers, TimeAxis
from flowcore.toolkit import COMPONENT_OF_TRID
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
)
from flowcore_io.segy.interval import LARGEST_UNSIGNED, MICROSECONDS
from flowcore_io.segy.scalars import (
    EXACT,
    common_scalar,
    has_a_float,
    in_steps,
    own_scalars_keep,
    rounding,
    time_scalar,
    time_scalars,
)
from flowcore_io.units import FOOT


@dataclass(frozen=True)
class Encoding:
    """How the headers of one file are stored. It is settled on the whole survey, and applied in parts.

    `fixed` has the fields, scalars among them, that take one value on every trace whatever the headers say.
    """

    fields: Sequence[Field]
    start: float
    fixed: dict[str, float]
    metres_per_unit: float
    keeps_offsets: bool
    verbatim: bool
    keeps_codes: bool
    several_components: bool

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
        if self.several_components:
            # The code is needed for the component, and the zeros say that the trace is dead.
            marked = marked & ~(self.silenced(headers) & np.isin(codes, list(COMPONENT_OF_TRID)))
        return np.where(marked & ~says_dead, DEAD_CODE, codes)

    def _stored_values(self, field: Field, headers: Headers) -> NDArray[Any]:
        if field.name == "offset" and field.kind == "i4" and self.keeps_offsets:
            return headers.get(hidden.OFFSET_STORED, 0)
        if field.name == "offset":
            return headers["offset"] / self.metres_per_unit
        if field.scalar is None:
            return headers[field.name]
        scalars = 0 if np.dtype(field.kind).kind == "f" else headers.get(field.scalar, 0)
        return in_steps(headers[field.name], field.scalar, scalars, self.metres_per_unit)


def plan_encoding(
    headers: Headers, time: TimeAxis, fields: Sequence[Field], verbatim: bool, context: Context
) -> Encoding:
    """Choose the unit and the scalars that keep the headers' values."""
    _check_whole_numbers(headers, fields, context)
    headers = headers.with_columns(**{DELAY.name: time.start})
    unchanged = _were(headers, hidden.COUNT_READ, time.count) and verbatim
    lengths: tuple[Scalar, ...] = ("scalco", "scalel")
    in_feet = verbatim and _were(headers, hidden.IN_FEET, True)
    in_feet = in_feet and all(own_scalars_keep(headers, fields, name, FOOT) for name in lengths)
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
        if not own_scalars_keep(headers, fields, name, metres_per_unit):
            fixed[name] = common_scalar(headers, fields, name, TIME_SCALARS, context)
    if not any(field.name == "sctrh" for field in fields):
        fixed["sctrh"] = 0
    if not own_scalars_keep(headers.with_columns(**fixed), fields, "sctrh", 1):
        choices = time_scalars(time, has_scalar="sctrh" not in fixed, context=context)
        fixed["sctrh"] = time_scalar(headers, fields, choices, context)

    keeps_offsets = verbatim and "offset" in headers and in_feet == (hidden.IN_FEET in headers)
    keeps_offsets = keeps_offsets and _were(headers, hidden.OFFSET_READ, headers["offset"])
    components = headers.components()
    several = bool((components != components[0]).any())
    return Encoding(fields, time.start, fixed, metres_per_unit, keeps_offsets, verbatim, unchanged, several)


def _check_whole_numbers(headers: Headers, fields: Sequence[Field], context: Context) -> None:
    """Warn of fractions in the headers whose fields are integers with no scalar."""
    for field in (field for field in fields if field.name in headers):
        values = headers[field.name]
        if values.dtype.kind not in "biuf":
            raise DataError(f"Header '{field.name}' is not a number, so it cannot be written. Rename it.")
        if field.scalar or values.dtype.kind != "f" or np.dtype(field.kind).kind == "f":
            continue
        if has_a_float(field.name, fields) or not EXACT < rounding(values, field.kind) < np.inf:
            continue
        if not _is_recoverable(field.name, headers):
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
