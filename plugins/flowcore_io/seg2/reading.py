"""Telling and opening SEG-2 files."""

import math
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Headers, TimeAxis, Traces
from flowcore_io import hidden
from flowcore_io.seg2.blocks import (
    BYTE_ORDER_OF,
    FORMAT_NAMES,
    GZIP_START,
    Seg2File,
    TraceBlock,
    open_unpacked,
    read_blocks,
)
from flowcore_io.seg2.dates import date_headers
from flowcore_io.segy.fields import DEAD_CODE
from flowcore_io.text import printable
from flowcore_io.units import FOOT

_METRES_PER_UNIT = {"ME": 1.0, "M": 1.0, "NO": 1.0, "FE": FOOT, "FO": FOOT, "FT": FOOT, "IN": 0.0254}
_METRES_PER_UNIT |= {"CE": 0.01, "CM": 0.01}
_TRACE_CODES = {"DEAD": DEAD_CODE, "TEST_DATA": 3, "UPHOLE": 5}
_WHOLE_NUMBERS = {
    "record": "SHOT_SEQUENCE_NUMBER",
    "ep": "SOURCE_STATION_NUMBER",
    "cmp": "CDP_NUMBER",
    "cdpt": "CDP_TRACE",
    "nvs": "STACK",
}


def is_seg2(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(GZIP_START):
        with suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, 8)
    order = BYTE_ORDER_OF.get(start[:2])
    # The revision, a small number, tells it from a text or an SU file that begins with the same two bytes.
    return order is not None and len(start) >= 8 and 0 < int.from_bytes(start[2:4], order) <= 256


def read_seg2(path: Path, options: Mapping[str, Any], context: Context) -> Traces:
    with open_unpacked(path) as file:
        order, blocks, promised = read_blocks(file)
    if len(blocks) < promised:
        fault = f"ends inside trace {len(blocks) + 1} of {promised}"
        if not (options["salvage"] and blocks):
            keep = f", or set salvage = true to keep the {len(blocks)} whole traces" if blocks else ""
            raise DataError(f"it {fault}. Get a complete copy{keep}.")
        context.warn(f"'{path.name}' {fault}. Its {len(blocks)} whole traces are kept.")

    table = np.array([block[:3] for block in blocks], np.int64)
    factors = _values(blocks, "DESCALING_FACTOR", 1.0)
    factors[factors == 0] = 1
    starts = _starts(blocks, context) if options["start"] is None else np.zeros(len(blocks))
    columns = _identity(blocks) | _positions(blocks, options["coordinates"], context)
    columns |= {hidden.OWN_COUNT: table[:, 1], hidden.OWN_START: starts}
    context.report("sample format", ", ".join(FORMAT_NAMES[code] for code in np.unique(table[:, 2])))
    context.report("byte order", order)
    if options["text_header"]:
        keywords = blocks[0].strings.items()
        context.report("text header", {printable(key): printable(value) for key, value in keywords})
    if (factors != 1).any():
        context.report("amplitudes", "multiplied by DESCALING_FACTOR")
    time = TimeAxis(starts.min(), options["interval"] or _interval(blocks), table[:, 1].max())
    return Traces(Headers(len(blocks), columns), time, Seg2File(path, order, table, factors.tolist()))


def _numbers(text: str) -> list[float]:
    """The finite numbers that a value begins with. Some recorders write decimal commas."""
    if "." not in text and not re.search(r",\s|,\S*,", text):
        text = text.replace(",", ".")
    numbers = []
    with suppress(ValueError):
        for word in text.replace(",", " ").split():
            numbers.append(float(word))
    return numbers if all(map(math.isfinite, numbers)) else []


def _values(blocks: Sequence[TraceBlock], keyword: str, default: float) -> NDArray[np.float64]:
    """A keyword on which the samples or their times depend, so that an unreadable one is an error."""
    values = np.full(len(blocks), default)
    for index, block in enumerate(blocks):
        if keyword in block.strings:
            numbers = _numbers(block.strings[keyword])
            if not numbers:
                remedy = {"DELAY": "Set `start`", "SAMPLE_INTERVAL": "Set `interval`"}.get(
                    keyword, "Correct it"
                )
                raise DataError(f"trace {index + 1} has {keyword} {block.strings[keyword][:30]!r}. {remedy}.")
            values[index] = numbers[0]
    return values


def _interval(blocks: Sequence[TraceBlock]) -> float:
    intervals = _values(blocks, "SAMPLE_INTERVAL", 0.0)
    valid = intervals[intervals > 0]
    if not len(valid):
        raise DataError("no trace has a positive SAMPLE_INTERVAL. Set `interval`, in seconds.")
    other = np.flatnonzero((intervals > 0) & (intervals != valid[0]))
    if len(other):
        raise DataError(
            f"its sample intervals disagree: {valid[0]:g} s at first, and {intervals[other[0]]:g} s in trace "
            f"{other[0] + 1}. If one is wrong, set `interval`."
        )
    return float(valid[0])


def _starts(blocks: Sequence[TraceBlock], context: Context) -> NDArray[np.float64]:
    delays = _values(blocks, "DELAY", 0.0)
    if delays.min() > 0:
        context.warn(
            f"DELAY is +{delays.min():g} s, so the traces start after the shot. Some recorders write a "
            f"pre-trigger in this way; if so, set start = -{delays.min():g}."
        )
    return delays


def _whole_numbers(blocks: Sequence[TraceBlock], keyword: str) -> NDArray[np.int32]:
    """A keyword that numbers something; 0 where it is missing or no number."""
    firsts = [[*_numbers(block.strings.get(keyword, "")), 0][0] for block in blocks]
    return np.array([number if abs(number) < 2**31 else 0 for number in firsts]).astype(np.int32)


def _identity(blocks: Sequence[TraceBlock]) -> dict[str, Any]:
    """The headers that say which trace this is, and when it was recorded."""
    numbered = {name: _whole_numbers(blocks, keyword) for name, keyword in _WHOLE_NUMBERS.items()}
    columns: dict[str, Any] = {name: values for name, values in numbered.items() if values.any()}
    channels = _whole_numbers(blocks, "CHANNEL_NUMBER")
    distinct = len(set(zip(numbered["record"].tolist(), channels.tolist(), strict=True))) == len(blocks)
    columns["channel"] = (
        channels if distinct and channels.any() else np.arange(1, len(blocks) + 1, dtype=np.int32)
    )
    codes = np.array([_TRACE_CODES.get(block.strings.get("TRACE_TYPE", "").upper(), 1) for block in blocks])
    if (codes != 1).any():
        columns |= {"trid": codes.astype(np.int16), "dead": codes != 1}
    strings = blocks[0].strings
    dates = date_headers(strings.get("ACQUISITION_DATE", ""), strings.get("ACQUISITION_TIME", ""))
    return columns | {name: np.int16(value) for name, value in dates.items()}


def _positions(blocks: Sequence[TraceBlock], choice: str | None, context: Context) -> dict[str, Any]:
    """The coordinates that are not all zero, in metres. A location is x, or x y, or x y z."""
    columns: dict[str, Any] = {}
    for end in ("source", "receiver"):
        locations = [_numbers(block.strings.get(f"{end.upper()}_LOCATION", "")) for block in blocks]
        axes = np.transpose([[*numbers, 0, 0, 0][:3] for numbers in locations])
        columns |= {f"{end}_{axis}": values for axis, values in zip("xyz", axes, strict=True) if values.any()}
    if not columns or choice == "ignore":
        return {}
    unit = choice or blocks[0].strings.get("UNITS", "METERS")
    factor = _METRES_PER_UNIT.get(unit[:2].upper())
    if factor is None:
        context.warn(
            f"UNITS is {unit!r}, which is not known; metres were taken. If that is wrong, set `coordinates`."
        )
    elif factor != 1:
        context.report("lengths", f"converted from {unit.lower()}")
    return {name: values * (factor or 1) for name, values in columns.items()}
