"""The traces of a SEG-Y or SU file whose layout is known: their headers, their axis and their amplitudes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, Headers, TimeAxis, Traces
from flowcore.toolkit import COMPONENTS
from flowcore_io import hidden
from flowcore_io.samples import FIXED_POINT, IBM
from flowcore_io.segy import file_header
from flowcore_io.segy.decoding import Columns, Scanned, read_columns
from flowcore_io.segy.domains import check_domain, check_su_axis
from flowcore_io.segy.fields import INTERVAL, Field
from flowcore_io.segy.interval import choose_interval
from flowcore_io.segy.marks import SU_MARK, Marks
from flowcore_io.segy.text_header import lasting_text, own_lines

_SU_COMPONENTS = dict(enumerate(("vertical", "inline", "crossline", "radial", "transverse"), 143))
# Beyond this the weighting would take any integer out of float32's range.
_GREATEST_WEIGHTING = 90


@dataclass(frozen=True, eq=False)
class _Weighted:
    reader: Callable[[NDArray[Any]], NDArray[np.float32]]
    factors: NDArray[np.float32]

    def __call__(self, rows: NDArray[Any]) -> NDArray[np.float32]:
        with np.errstate(over="ignore"):
            return self.reader(rows) * self.factors[rows, None]


def as_traces(
    file: Scanned,
    fields: Sequence[Field],
    binary: Mapping[str, Any],
    text: bytes,
    options: Mapping[str, Any],
    context: Context,
) -> Traces:
    """`binary` and `text` are the file's headers; SU has none."""
    layout = file.layout
    columns = read_columns(file, fields, binary, options, context)
    interval = options["interval"] or choose_interval(
        binary, columns.get(INTERVAL.name, np.array(0)), columns.pop(hidden.OWN_INTERVAL, None), context
    )
    if layout.counts is not None:
        columns[hidden.OWN_COUNT] = layout.counts
    elif not options["samples"]:
        columns[hidden.COUNT_READ] = np.array(layout.count, np.int32)
    if not options["interval"]:
        columns[hidden.INTERVAL_READ] = np.array(interval)
    for field in file_header.CARRIED_FIELDS:
        if binary.get(field.name):
            columns[field.name] = np.array(binary[field.name], field.kind)
    _add_marked(columns, Marks.in_lines(own_lines(text)) if binary else _su_marks(file, columns, context))
    if not binary and np.isin(codes := columns.get("trid", 0), list(_SU_COMPONENTS)).all():
        columns["component"] = np.array([COMPONENTS[name] for name in _SU_COMPONENTS.values()])[codes - 143]
    if not options.get("as_grid"):
        check_domain(columns, text, context)
        check_su_axis(columns, interval, options, context)
    context.report("sample format", layout.stored.name)
    context.report("byte order", layout.order)
    if hidden.IN_FEET in columns:
        context.report("lengths", "converted from feet")
    reader = _weighted(file, columns, context) if options["descale"] else file
    headers = Headers(layout.traces, columns).with_notes(text_header=lasting_text(text) if text else "")
    return Traces(headers, TimeAxis(float(columns[hidden.OWN_START].min()), interval, layout.count), reader)


def _su_marks(file: Scanned, columns: Columns, context: Context) -> Marks:
    """SU files are joined end to end, so each trace has its own mark."""
    every = [Marks.in_word(word) for word in np.unique(file.scan([SU_MARK])[0]).tolist()]
    if not any(map(any, every)):
        return Marks()
    for name in ("_unass12", "_unass13", "uint2"):
        columns.pop(name, None)
    if len({marks.datum for marks in every}) > 1:
        context.warn(
            "Only some of the traces stand on a datum, so none is given one. Read the two kinds apart."
        )
    return Marks(any(marks.mutes for marks in every), all(marks.datum for marks in every))


def _add_marked(columns: Columns, marks: Marks) -> None:
    if marks.mutes:
        columns[hidden.ZEROS_ARE_MUTES] = np.array(True)
    if marks.datum:
        columns["datum"] = columns.pop("gdel", np.array(0.0))
        columns.pop("sdel", None)


def _weighted(file: Scanned, columns: Columns, context: Context) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """One count of an integer sample is 2**-trwf volts. Floats have no counts, and are left as they are."""
    stored = file.layout.stored
    if "trwf" not in columns or stored.kind == "f" or stored in (IBM, FIXED_POINT):
        return file
    weights = columns["trwf"].astype(np.int64)
    if np.abs(weights).max() > _GREATEST_WEIGHTING:
        context.warn(
            f"The trace weighting at byte 169 reaches {np.abs(weights).max()}, and was taken as junk."
        )
        return file
    del columns["trwf"]
    context.report("amplitudes", "multiplied by 2**-trwf, the trace weighting")
    return _Weighted(file, np.broadcast_to((0.5**weights).astype(np.float32), file.layout.traces))
