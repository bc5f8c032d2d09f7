"""Writing SEG-Y and SU files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flowcore import Context, DataError, Headers, TimeAxis, Traces
from flowcore_io.samples import BY_NAME, IEEE
from flowcore_io.segy import file_header
from flowcore_io.segy.encoding import plan_encoding
from flowcore_io.segy.fields import (
    COUNT,
    SEGY_FIELDS,
    SU_AXIS_FIELDS,
    SU_FIELDS,
    Field,
    mapped_fields,
)
from flowcore_io.segy.interval import LARGEST_SIGNED, LARGEST_UNSIGNED, MICROSECONDS
from flowcore_io.segy.meaning import choose_marks, marks_in_su, with_meaning
from flowcore_io.segy.packing import Packer
from flowcore_io.segy.text_header import compose

_MISREAD = "programs that take its fields as signed, such as segyio 1.9, will misread the file"

# Linux puts a large write into large pages, which a virtual machine gets twice as slowly as small ones.
_WRITTEN_AT_ONCE = 2**16


def write_segy(
    traces: Traces, path: Path, options: Mapping[str, Any], context: Context, description: Sequence[str] = ()
) -> None:
    """`description` tells of the content in the text header, in place of the time axis."""
    time, stored = traces.time, BY_NAME[options["format"]]
    fields = [*SEGY_FIELDS, *mapped_fields(options["headers"])]
    marks = choose_marks(traces, options["verbatim"], context)
    traces = traces.with_headers(with_meaning(traces.headers, marks, fields, context))
    encoding = plan_encoding(traces.headers, time, fields, options["verbatim"], context)
    binary = _carried_fields(traces) | _axis_fields(time, len(traces), context)
    records = traces.headers.get("record", 0)
    binary |= {
        "ensemble_traces": min(int((records == records[0]).sum()), LARGEST_SIGNED),
        "format": stored.code,
        "length_unit": 1 if encoding.metres_per_unit == 1 else file_header.FEET_CODE,
        "fixed_length": 1,
    }
    if options["byte_order"] == "little":
        binary |= {"major_revision": 2, "byte_order_mark": file_header.BYTE_ORDER_MARK}
    remarks = [
        *([] if description else [f"{len(traces)} traces of {time}"]),
        f"Samples are {stored.name.upper()} floats",
        f"Lengths are in {'feet' if binary['length_unit'] == file_header.FEET_CODE else 'metres'}",
        *(f"Byte {field.byte}: {file_header.plain_text(field.name)}" for field in fields[len(SEGY_FIELDS) :]),
    ]
    lines = compose(
        [*marks.lines, *description], remarks, traces.headers.notes.get("text_header", ""), context
    )
    head = file_header.build_file_header(lines, binary, options["byte_order"])
    _write(path, head, Packer(traces, encoding, stored, options["byte_order"], marks, marks.mutes), context)


def write_su(traces: Traces, path: Path, options: Mapping[str, Any], context: Context) -> None:
    time = traces.time
    if options["format"] != IEEE.name:
        raise DataError("SU holds only IEEE floats. Leave `format` out, or write SEG-Y.")
    if time.count > LARGEST_UNSIGNED or not _is_plain_interval(time):
        raise DataError(
            f"SU cannot hold {time}: it takes at most {LARGEST_UNSIGNED:,} samples, and an interval of whole "
            f"microseconds up to {LARGEST_UNSIGNED:,}. Write SEG-Y, whose revision 2 can."
        )
    fields = [*_su_fields(traces.headers, options["verbatim"], context), *mapped_fields(options["headers"])]
    if max(time.count, round(time.interval * MICROSECONDS)) > LARGEST_SIGNED:
        context.warn(f"Seismic Unix reads {time}, but {_MISREAD}. Write SEG-Y for those, or resample.")
    wanted = choose_marks(traces, options["verbatim"], context)
    marks = marks_in_su(wanted, fields, traces.headers, context)
    traces = traces.with_headers(with_meaning(traces.headers, wanted, fields, context))
    encoding = plan_encoding(traces.headers, time, fields, options["verbatim"], context)
    if COUNT.name in encoding.fixed:
        # SU's programs would draw the old axis from these.
        encoding.fixed.update(d1=0, f1=0)
    if "ntr" in traces.headers and len(traces) not in traces.headers["ntr"]:
        encoding.fixed["ntr"] = len(traces)
    # With no binary header to fall back on, every trace must state its axis.
    encoding.fixed.update(_ns=time.count, _dt=round(time.interval * MICROSECONDS))
    packer = Packer(traces, encoding, IEEE, options["byte_order"], marks, wanted.mutes, is_su=True)
    _write(path, b"", packer, context)


def _su_fields(headers: Headers, verbatim: bool, context: Context) -> Sequence[Field]:
    """SU's fields or, so that nothing is lost, SEG-Y's if the traces use those from byte 181 on."""
    in_use = [field for field in SEGY_FIELDS if field not in SU_FIELDS and field.name in headers]
    if not (verbatim and in_use) or any(field.name in headers for field in SU_AXIS_FIELDS):
        return SU_FIELDS
    if clashing := [field.name for field in in_use if field.byte <= SU_AXIS_FIELDS[-1].byte]:
        context.warn(
            f"{', '.join(clashing)} were written at their SEG-Y bytes, where Seismic Unix's plots look for "
            "axes. Pass the file through segyclean, or set verbatim = false to leave them out."
        )
    # Seismic Unix knows no time scalar.
    return [field for field in SEGY_FIELDS if field.name != "sctrh"]


def _write(path: Path, head: bytes, packer: Packer, context: Context) -> None:
    traces, encoding = packer.traces, packer.encoding
    written = {field.name for field in encoding.fields} | {"dead", "file", "file_number"}
    written |= {"component"} if np.issubdtype(traces.headers.components().dtype, np.number) else set()
    written |= {"datum"} if packer.marks.datum else set()
    if left_out := [name for name in traces.headers if name not in written]:
        context.report("headers without a field", left_out)
    if COUNT.name not in encoding.fixed and (traces.headers.get(COUNT.name, 0) != traces.time.count).any():
        context.warn(
            "The trace headers are kept as they were read, so they do not state the right number of samples. "
            "For programs that need it there, such as ObsPy, set verbatim = false."
        )
    with path.open("wb") as file:
        file.write(head)
        for data in packer.batches(context):
            content = data.reshape(-1).data
            for first in range(0, len(content), _WRITTEN_AT_ONCE):
                file.write(content[first : first + _WRITTEN_AT_ONCE])


def _carried_fields(traces: Traces) -> dict[str, Any]:
    """The fields of the binary header on which all the files that were read agree."""
    present = (field.name for field in file_header.CARRIED_FIELDS if field.name in traces.headers)
    return {name: values[0] for name in present if np.ptp(values := traces.headers[name]) == 0}


def _is_plain_interval(time: TimeAxis) -> bool:
    """Whether the interval is whole microseconds, but for the error of a float32."""
    microseconds = time.interval * MICROSECONDS
    return 1 <= round(microseconds) <= LARGEST_UNSIGNED and abs(microseconds / round(microseconds) - 1) < 1e-7


def _axis_fields(time: TimeAxis, traces: int, context: Context) -> dict[str, Any]:
    """The time axis in revision 1's fields or, where they cannot hold it, in revision 2's."""
    microseconds = time.interval * MICROSECONDS
    fields: dict[str, Any] = {
        "major_revision": 1,
        "count": time.count if time.count <= LARGEST_UNSIGNED else 0,
        "interval": round(microseconds) if round(microseconds) <= LARGEST_UNSIGNED else 0,
    }
    if not (fields["count"] and _is_plain_interval(time)):
        context.warn(
            f"SEG-Y revision 1 cannot hold {time}, so revision 2's fields were used. Programs that do not "
            "know them, such as segyio 1.9, will round the interval to microseconds, take 4 ms, or refuse it."
        )
    elif fields["interval"] > LARGEST_SIGNED:
        context.warn(
            f"SEG-Y revision 1 cannot hold an interval of {time.interval:g} s (or {1000 * time.interval:g} m "
            f"of depth), so the file is of revision 2. Still, {_MISREAD}. Resample more finely for those."
        )
    elif time.count <= LARGEST_SIGNED:
        return fields
    return fields | {
        "major_revision": 2,
        "byte_order_mark": file_header.BYTE_ORDER_MARK,
        "extended_count": time.count,
        "extended_interval": microseconds,
        "traces": traces,
        "first_trace": file_header.FILE_HEADER_BYTES,
    }
