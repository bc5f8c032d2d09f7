"""A file that segyio has open, as traces. Only segyio's public names are used."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, cast

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Traces
from flowcore_io.options import read_options
from flowcore_io.samples import BY_CODE, IEEE
from flowcore_io.segy import file_header
from flowcore_io.segy.contents import as_traces
from flowcore_io.segy.fields import HEADER_BYTES, SEGY_FIELDS, SU_FIELDS, Field
from flowcore_io.segy.layout import Layout
from flowcore_io.survey import as_survey


class _OpenFile:
    """A reader for `Traces`. segyio's files have one position, so threads take turns."""

    def __init__(self, file: Any, code: int) -> None:
        self._file, self._lock = file, threading.Lock()
        count, stored = len(file.samples), BY_CODE.get(code, IEEE)
        size = file.tracecount * (HEADER_BYTES + count * stored.size)
        self.layout = Layout(0, size, HEADER_BYTES, count, stored, "big")

    def __call__(self, rows: NDArray[Any]) -> NDArray[np.float32]:
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        try:
            with self._lock:
                parts = [self._file.trace.raw[int(run[0]) : int(run[-1]) + 1] for run in runs]
        except (OSError, ValueError) as error:
            raise DataError(
                f"segyio could not read its file ({error}). Keep it open while the traces are in use, or "
                "load them first with `.read()`."
            ) from None
        return np.concatenate(parts, dtype=np.float32)

    def __reduce__(self) -> NoReturn:
        raise DataError("An open segyio file cannot be sent to other processes. Read it with io.read.")

    def scan(self, fields: Sequence[Field]) -> list[NDArray[Any]]:
        columns = []
        for field in fields:
            if field.kind == "S4":
                values = self._file.attributes(field.byte)[:].astype(">i4").view("S4")
            else:
                values = self._file.attributes(field.byte)[:].astype(field.kind)
            columns.append(np.array(values[0]) if (values == values[0]).all() else values)
        return columns


class _Warner:
    """As much of a context as reading needs."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def warn(self, message: str, count: int | None = None) -> None:
        self.messages.append(message.replace("{count}", f"{count or 0:,}"))

    def report(self, name: str, value: Any, unit: str = "") -> None:
        """There is no report outside a run."""

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        return map(function, items)


def from_segyio(file: Any) -> Traces:
    """The traces of a file from `segyio.open` or `segyio.su.open`, with the headers that io.read gives.

    Samples stay in the file, so keep it open while they are in use. Warnings come as Python warnings.
    """
    if not all(hasattr(type(file), name) for name in ("trace", "attributes", "samples", "tracecount")):
        raise DataError(f"A {type(file).__name__} is no open segyio file. Give what segyio.open returns.")
    warner, options = _Warner(), read_options()
    context = cast(Context, warner)
    try:
        binary, text = _file_headers(file, context)
        # segyio has no names for Seismic Unix's own fields.
        fields = SEGY_FIELDS if binary else [field for field in SEGY_FIELDS if field in SU_FIELDS]
        traces = as_traces(
            _OpenFile(file, binary.get("format", IEEE.code)), fields, binary, text, options, context
        )
    except (OSError, ValueError) as error:
        raise DataError(f"segyio could not read its file ({error}). Check that it is still open.") from None
    except DataError as error:
        raise DataError(f"Cannot take this file: {error} Those are parameters of io.read.") from None
    survey = as_survey([traces], [Path("segyio")], options, context)
    for message in dict.fromkeys(warner.messages):
        warnings.warn(message, stacklevel=2)
    return survey


def _file_headers(file: Any, context: Context) -> tuple[dict[str, Any], bytes]:
    """The binary header's fields and the text header; nothing for SU."""
    try:
        stated = {int(byte): value for byte, value in file.bin.items()}
    except NotImplementedError:
        return {}, b""
    binary = {
        field.name: np.array(stated.get(field.byte, 0)).astype(field.kind).item()
        for field in file_header.BINARY_FIELDS
    }
    text = bytes(file.text[0])
    if text.strip(b"\0") and not text.isascii():
        # segyio takes every text header for EBCDIC.
        context.warn("segyio garbles this file's text header, so it is not carried on. io.read keeps it.")
        return binary, b""
    return binary, text
