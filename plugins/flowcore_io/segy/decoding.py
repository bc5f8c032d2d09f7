"""Stored trace-header fields as header columns in SI units."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError
from flowcore_io import hidden
from flowcore_io.angles import PROJECT_THEM, as_degrees, decimal_degrees, look_like_degrees
from flowcore_io.segy.fields import (
    ANGLE_CODES,
    COUNT,
    DELAY,
    EXTENSION_FIELDS,
    EXTENSION_NAME,
    FIRST_OPTIONAL_CODE,
    HEADER_BYTES,
    INTERVAL,
    NOT_SEISMIC_CODES,
    SEGY_FIELDS,
    TIME_SCALARS,
    Field,
    mapped_fields,
    scale_ratio,
)
from flowcore_io.segy.file_header import FEET_CODE, is_revision_0
from flowcore_io.segy.layout import Layout
from flowcore_io.units import FOOT

Columns = dict[str, NDArray[Any]]

_POSITIONS = ("source_x", "source_y", "receiver_x", "receiver_y", "cmp_x", "cmp_y")
_LENGTHS = (
    "offset",
    "receiver_depth",
    *(each.name for each in SEGY_FIELDS if each.scalar in ("scalco", "scalel")),
)
_EXTENSION_NAMES = ("SEG00001".encode("ascii"), "SEG00001".encode("cp037"))
# A midpoint's bin lies no further than this from it, in metres, besides the trace's offset.
_FARTHEST_BIN = 1000


class Scanned(Protocol):
    """A file whose traces and header fields can be read."""

    layout: Layout

    def __call__(self, rows: NDArray[Any]) -> NDArray[np.float32]: ...

    def scan(self, fields: Sequence[Field]) -> list[NDArray[Any]]: ...


def read_columns(
    file: Scanned,
    standard: Sequence[Field],
    binary: Mapping[str, Any],
    options: Mapping[str, Any],
    context: Context,
) -> Columns:
    """The headers that are in use, that is, not zero on every trace. A constant one has shape ().

    `binary` is the binary header, which is empty for SU.
    """
    fields = list({field.name: field for field in (*standard, *mapped_fields(options["headers"]))}.values())
    stored = {field.name: values for field, values in zip(fields, file.scan(fields), strict=True)}
    if file.layout.counts is None:
        stored = _without_junk(stored, file.layout.count, context)
    for scalar, option in (("scalco", "coordinate_scalar"), ("scalel", "elevation_scalar")):
        if options[option] is not None:
            stored[scalar] = np.array(options[option], np.int16)
    if is_revision_0(binary) and "sctrh" not in options["headers"]:
        stored = _with_doubted_time_scalar(stored, fields, options, context)

    columns = {}
    for field in fields:
        values = stored[field.name]
        if values.dtype.kind == "f" and field.scalar and not np.isfinite(values).all():
            raise DataError(f"byte {field.byte} does not hold numbers of type {field.kind}. Check `headers`.")
        # A float's bytes count, so that even -0.0 is written back.
        if values.view(f"u{values.itemsize}").any():
            columns[field.name] = _scaled(field, values, stored, options, context)
    if "offset" in columns:
        columns[hidden.OFFSET_STORED] = stored["offset"]
    if file.layout.header_bytes > HEADER_BYTES:
        columns |= _extension_columns(file, columns, options)

    columns = _with_angles_apart(columns, options["coordinates"], context)
    chosen = options["coordinates"] in ("metres", "feet")
    if options["coordinates"] == "feet" if chosen else binary.get("length_unit") == FEET_CODE:
        lengths = {*_LENGTHS, *(field.name for field in fields if field.scalar in ("scalco", "scalel"))}
        columns |= {name: values * FOOT for name, values in columns.items() if name in lengths}
        columns[hidden.IN_FEET] = np.array(True)
    if is_revision_0(binary) and not options.get("as_grid"):
        _check_midpoints(columns, context)
    columns[hidden.OWN_START] = columns.pop(DELAY.name, np.array(0.0))
    columns["dead"] = _not_seismic(stored.get("trid", np.array(0)), not binary or is_revision_0(binary))
    return columns


def _not_seismic(codes: NDArray[Any], has_optional_codes: bool) -> NDArray[np.bool_]:
    """Where codes are the user's own, they mean auxiliary traces only beside others that are seismic."""
    marked = np.isin(codes, NOT_SEISMIC_CODES)
    return codes < FIRST_OPTIONAL_CODE if has_optional_codes and marked.all() else marked


def _with_doubted_time_scalar(
    stored: Columns, fields: Sequence[Field], options: Mapping[str, Any], context: Context
) -> Columns:
    """Revision 0 does not assign byte 215, but writers that use it often leave the revision at 0.

    They use it to divide, since a time needs no multiplier below 32 s. So only a divisor is believed.
    """
    scalars = stored.get("sctrh", np.array(0))
    used = np.isin(scalars, TIME_SCALARS[1:])
    if not (used.any() and any(stored[field.name].any() for field in fields if field.scalar == "sctrh")):
        return stored
    scalar = np.extract(used, scalars)[0]
    if options["start"] is None:
        context.warn(
            f"Byte 215 holds {scalar}, and the file is of revision 0, which has no time scalar there. It was "
            f"{'not ' * int(scalar > 0)}applied to the delay and the other times. If the start time is "
            "wrong, set `start`."
        )
    return stored | {"sctrh": np.where(used & (scalars > 0), scalars.dtype.type(0), scalars)}


def _check_midpoints(columns: Columns, context: Context) -> None:
    """Warn if bytes 181 to 188 of a file of revision 0 hold something else than midpoints."""
    if not all(name in columns for name in ("cmp_x", "source_x", "receiver_x")):
        return
    source, receiver, midpoint = (
        columns[f"{end}_x"] + 1j * columns.get(f"{end}_y", 0) for end in ("source", "receiver", "cmp")
    )
    astray = np.abs(midpoint - (source + receiver) / 2) > _FARTHEST_BIN + np.abs(receiver - source)
    if astray.mean() > 0.5:
        context.warn(
            "`cmp_x` and `cmp_y` lie far from the traces' midpoints. They come from bytes 181 to 188, which "
            "this file of revision 0 may use for something else. Bin the traces again before using them."
        )


def _without_junk(stored: Columns, count: int, context: Context) -> Columns:
    """Blank the headers that state neither the count nor the interval of a sound first one."""
    counts, intervals = (stored.get(field.name, np.array(0)) for field in (COUNT, INTERVAL))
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


def _extension_columns(file: Scanned, standard: Columns, options: Mapping[str, Any]) -> Columns:
    """The fields of revision 2's extension header. Each replaces the standard one where it is not zero."""
    mapped = {field.name for field in mapped_fields(options["headers"])}
    names, *columns = file.scan([EXTENSION_NAME, *EXTENSION_FIELDS])
    named = np.isin(names, _EXTENSION_NAMES)
    found: Columns = {}
    for field, values in zip(EXTENSION_FIELDS, columns, strict=True):
        # Bytes that are junk make doubles of any size.
        stated = named & (
            (np.abs(values) > 1e-9) & (np.abs(values) < 1e12) if field.kind == "f8" else values != 0
        )
        if field.name == hidden.OWN_INTERVAL:
            stated = stated & (values > 1e-6)
            found |= (
                {field.name: np.extract(stated, np.broadcast_to(values, stated.shape))}
                if stated.any()
                else {}
            )
        elif field.name not in mapped and stated.any():
            found[field.name] = np.where(stated, values, standard.get(field.name, 0))
    return found


def _with_angles_apart(columns: Columns, choice: str | None, context: Context) -> Columns:
    """Refuse angles, unless the user has said what the coordinates are."""
    codes = columns.get("counit", np.array(0))
    angles = np.isin(codes, list(ANGLE_CODES))
    positions = [name for name in _POSITIONS if name in columns]
    if choice == "ignore":
        return {name: values for name, values in columns.items() if name not in positions}
    if choice == "degrees":
        return as_degrees(columns | {name: decimal_degrees(columns[name], codes) for name in positions})
    if choice is None and angles.any() and positions:
        raise DataError(
            f"its coordinates are angles ({ANGLE_CODES[np.extract(angles, codes)[0]]}), and processing needs "
            'projected coordinates. Set coordinates = "degrees" and add the step geometry.project, or set '
            'coordinates = "ignore" and add the geometry from tables. If they are really lengths, set '
            'coordinates = "metres" or "feet".'
        )
    if choice is None and look_like_degrees(columns):
        context.warn(
            "The coordinates look like degrees, but the file calls them lengths, and so they were read. "
            f'{PROJECT_THEM}, with coordinates = "degrees" here; or confirm them with coordinates = "metres".'
        )
    return columns
