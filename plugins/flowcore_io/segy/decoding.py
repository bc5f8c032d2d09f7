"""Stored trace-header fields as header columns in SI units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError
from flowcore_io import hidden
from flowcore_io.segy.fields import (
    ANGLE_CODES,
    COUNT,
    DELAY,
    EXTENSION_FIELDS,
    EXTENSION_NAME,
    HEADER_BYTES,
    INTERVAL,
    NOT_SEISMIC_CODES,
    TIME_SCALARS,
    Field,
    mapped_fields,
    scale_ratio,
)
from flowcore_io.segy.trace_file import TraceFile
from flowcore_io.units import FOOT

Columns = dict[str, NDArray[Any]]

_POSITIONS = ("source_x", "source_y", "receiver_x", "receiver_y", "cmp_x", "cmp_y")
_EXTENSION_NAMES = ("SEG00001".encode("ascii"), "SEG00001".encode("cp037"))


def read_columns(
    file: TraceFile, standard: Sequence[Field], in_feet: bool, options: Mapping[str, Any], context: Context
) -> Columns:
    """The headers that are in use, that is, not zero on every trace. A constant one has shape ()."""
    fields = list({field.name: field for field in (*standard, *mapped_fields(options["headers"]))}.values())
    stored = {field.name: values for field, values in zip(fields, file.scan(fields), strict=True)}
    if file.layout.counts is None:
        stored = _without_junk(stored, file.layout.count, context)
    for scalar, option in (("scalco", "coordinate_scalar"), ("scalel", "elevation_scalar")):
        if options[option] is not None:
            stored[scalar] = np.array(options[option], np.int16)

    columns = {}
    for field in fields:
        values = stored[field.name]
        if values.dtype.kind == "f" and field.scalar and not np.isfinite(values).all():
            raise DataError(f"byte {field.byte} does not hold numbers of type {field.kind}. Check `headers`.")
        # A float's bytes count, so that even -0.0 is written back.
        if values.view(f"u{values.itemsize}").any():
            columns[field.name] = _scaled(field, values, stored, options, context)
    if file.layout.header_bytes > HEADER_BYTES:
        columns |= _extension_columns(file, options)

    _check_coordinate_unit(columns, options["coordinates"])
    if options["coordinates"] in ("metres", "feet"):
        in_feet = options["coordinates"] == "feet"
    if "offset" in columns:
        columns[hidden.OFFSET_STORED] = stored["offset"]
    if in_feet:
        lengths = [field.name for field in fields if field.scalar in ("scalco", "scalel")]
        columns |= {name: columns[name] * FOOT for name in (*lengths, "offset") if name in columns}
        columns[hidden.IN_FEET] = np.array(True)
    columns[hidden.OWN_START] = columns.pop(DELAY.name, np.array(0.0))
    columns["dead"] = np.isin(stored["trid"], NOT_SEISMIC_CODES)
    return columns


def _without_junk(stored: Columns, count: int, context: Context) -> Columns:
    """Blank the headers that state neither the count nor the interval of a sound first one."""
    counts, intervals = stored[COUNT.name], stored[INTERVAL.name]
    if not (counts.ndim and intervals.ndim and counts[0] in (0, count)):
        return stored
    junk = ~np.isin(counts, (0, count)) & (intervals != intervals[0])
    if not junk.any():
        return stored
    context.warn("The headers of {count} traces are junk, and were taken as blank.", int(junk.sum()))
    return {name: np.where(junk, values.dtype.type(0), values) for name, values in stored.items()}


def _scaled(
    field: Field, values: NDArray[Any], stored: Columns, options: Mapping[str, Any], context: Context
) -> NDArray[Any]:
    if field.scalar is None:
        return values
    scalars = stored.get(field.scalar, 0) if values.dtype.kind != "f" else 0
    odd = np.extract(~np.isin(scalars, (0, -1, *TIME_SCALARS)), scalars)
    if len(odd) and field.scalar != "sctrh":
        option = "coordinate_scalar" if field.scalar == "scalco" else "elevation_scalar"
        if options[option] is None:
            context.warn(
                f"The scalar {field.scalar} is {odd[0]}, which is no power of ten. It was applied; "
                f"if it is wrong, set `{option}`."
            )
    elif len(odd) and field.name == DELAY.name and options["start"] is None:
        context.warn(
            f"The time scalar at byte 215 is {odd[0]}, which is no power of ten, and was not applied to the "
            "delay. If the start time is wrong, set `start`."
        )
    multiplier, divisor = scale_ratio(field.scalar, scalars)
    return values * multiplier / divisor


def _extension_columns(file: TraceFile, options: Mapping[str, Any]) -> Columns:
    """The lengths in revision 2's extension header, which replace the standard ones unless mapped."""
    mapped = {field.name for field in mapped_fields(options["headers"])}
    names, *columns = file.scan([EXTENSION_NAME, *EXTENSION_FIELDS])
    if not np.isin(names, _EXTENSION_NAMES).all():
        return {}
    return {
        field.name: values
        for field, values in zip(EXTENSION_FIELDS, columns, strict=True)
        if field.name not in mapped and np.isfinite(values).all() and values.any()
    }


def _check_coordinate_unit(columns: Columns, choice: str | None) -> None:
    """Refuse angles, unless the user has said what the coordinates are."""
    codes = columns.get("counit", np.array(0))
    angles = np.isin(codes, list(ANGLE_CODES))
    if choice == "ignore":
        for name in _POSITIONS:
            columns.pop(name, None)
    elif choice is None and angles.any() and any(name in columns for name in _POSITIONS):
        raise DataError(
            f"its coordinates are angles ({ANGLE_CODES[np.extract(angles, codes)[0]]}), and processing needs "
            'projected coordinates. Project them (to UTM, say), or set coordinates = "ignore" and add the '
            'geometry from tables. If they are really lengths, set coordinates = "metres" or "feet".'
        )
