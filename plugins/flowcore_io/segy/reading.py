"""Telling and opening SEG-Y and SU files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from flowcore import Context, DataError, Traces
from flowcore_io.limits import MAX_SAMPLES
from flowcore_io.samples import (
    BY_CODE,
    BY_NAME,
    BYTE_ORDERS,
    FIXED_POINT,
    IBM,
    IEEE,
    ByteOrder,
    ordered,
    unnormalised,
)
from flowcore_io.segy import file_header
from flowcore_io.segy.contents import as_traces
from flowcore_io.segy.fields import (
    COUNT,
    HEADER_BYTES,
    SEGY_FIELDS,
    SU_AXIS_FIELDS,
    SU_FIELDS,
    Field,
)
from flowcore_io.segy.file_header import FILE_HEADER_BYTES
from flowcore_io.segy.layout import Layout, segy_layouts, stated_axis, walk, weigh
from flowcore_io.segy.marks import SU_MARK
from flowcore_io.segy.stanzas import fields_of
from flowcore_io.segy.trace_file import TraceFile

# So many bytes of samples, from all over a file, show what kind of numbers it holds.
_PROBE_BYTES = 2**18


def is_segy(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(FILE_HEADER_BYTES)
        if len(head) < FILE_HEADER_BYTES:
            return False
        has_format = any(file_header.parse_binary(head, order)["format"] in BY_CODE for order in BYTE_ORDERS)
        has_text = file_header.is_text(head)
        if has_text:
            # Plain text has no zero bytes, and a binary header is full of them.
            return has_format or head[file_header.TEXT_BYTES :].count(0) > 100
    return has_format and not is_su(path)


def is_su(path: Path) -> bool:
    with path.open("rb") as file:
        if file_header.is_text(file.read(HEADER_BYTES)):
            return False
        layouts = _su_layouts(file, path.stat().st_size, BYTE_ORDERS, None)
        if any(weigh(file, layout).confirmed for layout in layouts):
            return True
        return any((walked := walk(file, layout)) and not walked.left_over for layout in layouts)


def read_segy(path: Path, options: Mapping[str, Any], context: Context) -> Traces:
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(FILE_HEADER_BYTES)
        if size < FILE_HEADER_BYTES + HEADER_BYTES:
            raise DataError(f"it has no traces: it ends after {size:,} bytes. Get a complete copy.")
        if head[3296:3300] == file_header.PAIRWISE_SWAPPED_MARK:
            raise DataError(
                "its bytes are swapped in pairs, as byte 3297 says. Swap them, as `dd conv=swab` does."
            )
        order = options["byte_order"] or _segy_byte_order(head)
        binary = file_header.parse_binary(head, order)
        stored = BY_NAME[options["format"]] if options["format"] else BY_CODE.get(binary["format"])
        if stored is None:
            raise DataError(
                f"its sample format code, read as {order}-endian, is {binary['format']}, which SEG-Y does "
                'not define. Set `format` (to "ibm" or "ieee", say) or `byte_order`.'
            )
        layouts = list(segy_layouts(file, size, binary, stored, order, options["samples"]))
        reader = _open(path, file, layouts, SEGY_FIELDS, options)
    _check_whole(reader, options, context, binary["traces"] if file_header.is_revision_2(binary) else 0)
    if not options["format"]:
        reader = _check_sample_format(reader, context)
    if options["text_header"]:
        context.report("text header", file_header.text_lines(head))
    layout = reader.layout
    if layout.first > FILE_HEADER_BYTES:
        context.report("extended text headers", (layout.first - FILE_HEADER_BYTES) // file_header.TEXT_BYTES)
    if layout.header_bytes > HEADER_BYTES:
        context.report("extra trace headers", layout.header_bytes // HEADER_BYTES - 1)
    if layout.end < size:
        context.report("trailers", (size - layout.end) // file_header.TEXT_BYTES)
    traces = as_traces(
        reader, fields_of(reader, context), binary, head[: file_header.TEXT_BYTES], options, context
    )
    reader.forget()
    return traces


def read_su(path: Path, options: Mapping[str, Any], context: Context) -> Traces:
    orders = [options["byte_order"]] if options["byte_order"] else BYTE_ORDERS
    with path.open("rb") as file:
        layouts = _su_layouts(file, path.stat().st_size, orders, options["samples"], options["format"])
        # A count such as 1028 reads the same in both byte orders; then the samples decide.
        layouts.sort(key=lambda layout: _strangeness(TraceFile(path, layout)))
        reader = _open(path, file, layouts, [*SU_FIELDS, SU_MARK], options)
    _check_whole(reader, options, context)
    # An SU file made from SEG-Y may still hold SEG-Y's integers from byte 181 on; as floats they are absurd.
    axes = [np.abs(values[values != 0]) for values in reader.scan(SU_AXIS_FIELDS)]
    is_sensible = all(((values > 1e-12) & (values < 1e12)).all() for values in axes)
    traces = as_traces(reader, SU_FIELDS if is_sensible else SEGY_FIELDS, {}, b"", options, context)
    reader.forget()
    return traces


def _segy_byte_order(head: bytes) -> ByteOrder:
    def likelihood(order: ByteOrder) -> tuple[bool, ...]:
        binary = file_header.parse_binary(head, order)
        marked = binary["byte_order_mark"] == file_header.BYTE_ORDER_MARK
        return binary["format"] in BY_CODE, marked

    return max(BYTE_ORDERS, key=likelihood)


def _su_layouts(
    file: IO[bytes], size: int, orders: Iterable[ByteOrder], count: int | None, stored: str | None = None
) -> list[Layout]:
    counts = {order: count or (stated_axis(file, 0, order) or (0, 0))[0] for order in orders}
    return [
        Layout(0, size, HEADER_BYTES, samples, BY_NAME[stored or IEEE.name], order)
        for order, samples in counts.items()
        if samples
    ]


def _strangeness(reader: TraceFile) -> tuple[float, float]:
    """How unlike seismic data a layout makes the samples, and then the first header, look."""
    if not reader.layout.traces or reader.layout.stored != IEEE:
        return 0, 0
    words = _probe(reader)
    exponents = (words[words != 0] >> 23 & 0xFF).astype(int)
    # Swapped floats have exponents all over the range, or none at all if they were whole numbers.
    extreme = np.mean(np.abs(exponents - 127) > 64) if len(exponents) else 0
    numbers = reader.first_header([field for field in SU_FIELDS if field.kind != "f4"])
    return round(float(extreme), 1), float(np.log1p(np.abs(numbers)).sum())


def _probe(reader: TraceFile) -> Any:
    """Some of a file's four-byte sample words."""
    layout = reader.layout
    wanted = min(layout.traces, max(1, _PROBE_BYTES // layout.trace_bytes))
    data = reader.read_bytes(np.linspace(0, layout.traces - 1, wanted).astype(np.int64))
    return data[:, layout.header_bytes :].view(ordered("u4", layout.order)).ravel()


def _open(
    path: Path,
    file: IO[bytes],
    layouts: Sequence[Layout],
    fields: Sequence[Field],
    options: Mapping[str, Any],
) -> TraceFile:
    """A reader with the layout that the file bears out best. The pass that proves it also scans `fields`."""
    if not layouts:
        raise DataError("no header gives the number of samples in a trace. Set `samples`.")
    layout = max(layouts, key=lambda layout: weigh(file, layout))
    if layout.traces and layout.count > MAX_SAMPLES:
        raise DataError(f"its traces have {layout.count:,} samples, past the limit of {MAX_SAMPLES:,}.")
    reader = TraceFile(path, layout)
    if options["samples"]:
        return reader
    if layout.traces and not layout.left_over and not reader.scan(fields)[fields.index(COUNT)].ndim:
        return reader
    places = {(each.first, each.end, each.header_bytes, each.order): each for each in layouts}
    for walked in filter(None, (walk(file, each) for each in places.values())):
        if not walked.left_over or (layout.left_over and walked.traces > 1):
            return TraceFile(path, walked)
    return reader


def _check_whole(reader: TraceFile, options: Mapping[str, Any], context: Context, promised: int = 0) -> None:
    """Refuse a file that was cut short, unless its whole traces are asked for."""
    layout = reader.layout
    if not layout.traces:
        raise DataError(
            f"it ends inside trace 1: {layout.count:,} samples need {layout.trace_bytes:,} bytes, and "
            f"{layout.left_over:,} are there. Get a complete copy or, if the count is wrong, set `samples`."
        )
    if layout.left_over:
        fault = f"ends inside trace {layout.traces + 1:,}, after {layout.left_over:,} of its bytes"
    elif layout.traces < promised < 2**40:  # A larger number is junk, not a count.
        fault = f"ends before trace {layout.traces + 1:,} of the {promised:,} that its header promises"
    else:
        return
    if not options["salvage"]:
        raise DataError(
            f"it {fault}. Set salvage = true to keep the {layout.traces:,} whole traces. If the file is "
            f"complete, its traces are not {layout.count:,} {layout.stored.name} samples: "
            "set `samples` or `format`."
        )
    context.warn(f"'{reader.path.name}' {fault}. Its {layout.traces:,} whole traces are kept.")


def _check_sample_format(reader: TraceFile, context: Context) -> TraceFile:
    """Warn where the samples belie their label."""
    if reader.layout.stored not in (IBM, FIXED_POINT):
        return reader
    words = _probe(reader)
    if reader.layout.stored == FIXED_POINT:
        if not (words >> 24).any():
            if (words >> 16).any():
                context.warn(
                    "The samples are in fixed point with gain (format 4), and were divided by 2 to the power "
                    "of the gain, as revision 2 says. Earlier revisions multiply: check the amplitudes."
                )
            return reader
        context.warn(
            "The samples are labelled as fixed point with gain (format 4), which they cannot be. They were "
            "read as IEEE floats; if that is wrong, set `format`."
        )
        return TraceFile(reader.path, replace(reader.layout, stored=IEEE))
    # IBM floats are written normalised; of IEEE floats read as IBM, one in sixteen is not.
    words = words[words & 0xFFFFFF != 0]
    if len(words) and unnormalised(words).mean() > 0.01:
        context.warn(
            "The samples are labelled as IBM floats, but many are not normalised, as happens when they are "
            'really IEEE floats. They were read as IBM; if they look wrong, set format = "ieee".'
        )
    return reader
