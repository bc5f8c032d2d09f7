"""io.read, io.write and io.summary."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pydantic

import flowcore
from flowcore import Context, Field, InputFiles, OutputFile, Traces
from flowcore_io.formats import format_to_write
from flowcore_io.limits import MAX_SAMPLES
from flowcore_io.offsets import check_offsets
from flowcore_io.samples import BY_CODE, BY_NAME, IEEE, ByteOrder
from flowcore_io.segy.fields import HEADER_BYTES, mapped_fields
from flowcore_io.summary import extent, geometry_faults, has_positions, header_ranges
from flowcore_io.survey import open_survey

_Byte = Annotated[int, pydantic.Field(ge=1, le=HEADER_BYTES)]
_Type = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "float32", "float64"]


def _check_places(places: dict[str, Any]) -> dict[str, Any]:
    for name, field in zip(places, mapped_fields(places), strict=True):
        if not name.isidentifier() or name.startswith("_") or name in ("dead", "ns", "dt"):
            raise ValueError(
                f"'{name}' cannot be mapped. Use the name of a header, such as source_x or iline"
            )
        if field.span.stop > HEADER_BYTES:
            raise ValueError(f"'{name}' would end after byte {HEADER_BYTES}. Give a smaller byte or type")
    return places


def _format_name(given: int | str) -> str:
    name = str(given).lower().replace("float32", IEEE.name)
    stored = BY_CODE.get(int(name)) if name.isdecimal() else BY_NAME.get(name)
    if stored is None:
        raise ValueError(
            f"there is no such sample format. Give SEG-Y's code or one of {', '.join(BY_NAME)}; "
            "the kind of file is `file_format`"
        )
    return stored.name


HeaderPlaces = Annotated[dict[str, _Byte | tuple[_Byte, _Type]], pydantic.AfterValidator(_check_places)]
SampleFormatName = Annotated[int | str, pydantic.AfterValidator(_format_name)]


class Read(flowcore.Parameters):
    path: InputFiles = Field(example="line/*.sgy", description="A file, a glob or a list: one survey.")
    start: float | None = Field(
        None, unit="s", description="The time of the first sample, in place of the headers'."
    )
    interval: float | None = Field(
        None, gt=0, unit="s", description="The sample interval, in place of the headers'."
    )
    pad: bool = Field(False, description="Fill traces with zeros to the length of the longest.")
    salvage: bool = Field(False, description="Keep the whole traces of a file that was cut short.")
    coordinates: Literal["metres", "feet", "ignore"] | None = Field(
        None, description='The unit of the lengths in the headers, or "ignore" to leave the coordinates out.'
    )
    coordinate_scalar: int | None = Field(
        None, ge=-32768, le=32767, description="SEG-Y and SU: replaces scalco; -100 means cm."
    )
    elevation_scalar: int | None = Field(
        None, ge=-32768, le=32767, description="SEG-Y and SU: replaces scalel; -100 means cm."
    )
    headers: HeaderPlaces = Field(
        {},
        description="SEG-Y and SU: headers at other bytes (from 1), as in "
        '{ record = 17, source_x = [181, "float32"] }.',
    )
    file_format: str | None = Field(
        None, description="segy, su, seg2 or a plugin's format, if the content does not tell."
    )
    format: SampleFormatName | None = Field(
        None, description="SEG-Y and SU: the sample format, as a code or a name such as ibm."
    )
    byte_order: ByteOrder | None = Field(None, description="SEG-Y and SU: the byte order.")
    samples: int | None = Field(
        None, gt=0, le=MAX_SAMPLES, description="SEG-Y and SU: the samples in a stored trace."
    )
    text_header: bool = Field(
        False, description="Report the first file's text header (SEG-Y) or its keywords (SEG-2)."
    )


@flowcore.module("io.read", scope="whole")
def read(parameters: Read, context: Context) -> Traces:
    """Read SEG-Y, SU or SEG-2 traces from one file or many.

    Format, byte order and layout are told from the content; most parameters are for a file whose headers
    are wrong. Samples stay on disk until a step needs them.

    Headers come in metres and seconds, with scalars applied, under flowcore's names or else Seismic Unix's.
    One that is zero on every trace is left out. `file` counts the files from 1, and `file_number` is the
    number in a file's name. Records are renumbered if files repeat each other's, and offsets are computed if
    a file has only coordinates. Traces with different delays are put on one time axis. Constant, non-finite
    and auxiliary traces are marked `dead`.
    """
    return open_survey(parameters.path, _options(parameters), context)


class Write(flowcore.Parameters):
    path: OutputFile = Field(
        example="traces.sgy", description="The file to write: .sgy, .segy, .su, or a plugin's suffix."
    )
    format: Literal["ieee", "ibm"] = Field("ieee", description="The kind of four-byte float for samples.")
    byte_order: ByteOrder = Field("big", description="The byte order; an SU built without XDR needs little.")
    headers: HeaderPlaces = Field(
        {},
        description="Further headers to store, at bytes (from 1) as in "
        '{ fold = 233, quality = [237, "float32"] }.',
    )
    verbatim: bool = Field(
        True,
        description="Keep the bytes of whatever no step changed. If false, every trace states its sample "
        "count, interval and offset, lengths are in metres, and all dead traces are zeroed and marked.",
    )

    @pydantic.field_validator("path")
    @classmethod
    def _has_a_format(cls, path: Path, info: pydantic.ValidationInfo) -> Path:
        if info.context:
            format_to_write(path, info.context.formats)
        return path


@flowcore.module("io.write", scope="whole")
def write(traces: Traces, parameters: Write, context: Context) -> None:
    """Write traces as SEG-Y or SU, by the path's suffix.

    Trace headers that were read and not changed keep their bytes. New coordinates get a scalar that holds
    them. SEG-Y is revision 1, or revision 2 if the time axis needs it; SU refuses such an axis. The text
    header names the flow.
    """
    chosen = format_to_write(parameters.path, context.formats)
    assert chosen.write is not None
    chosen.write(traces, parameters.path, _options(parameters), context)
    context.report("format", chosen.name)
    context.report("traces", len(traces))


def _options(parameters: flowcore.Parameters) -> dict[str, Any]:
    return {name: value for name, value in parameters if name != "path"}


@flowcore.module("io.summary", scope="whole")
def summary(traces: Traces, context: Context) -> None:
    """Report a survey's size, headers and faults of geometry.

    This is what `flowcore info` prints. A range is [least, greatest], or one number if both are the same.
    `channels` counts the traces of a shot; `sources` and `receivers` count distinct positions.
    """
    headers, time = traces.headers, traces.time
    context.report("traces", len(traces))
    context.report("samples", time.count)
    context.report("interval", time.interval, "s")
    context.report("start", time.start, "s")
    context.report("end", round(time.end, 12), "s")
    shots = headers.groups("shot")
    context.report("shots", len(shots))
    context.report("channels", extent(np.array([len(shot) for shot in shots])))
    if has_positions(headers):
        context.report("sources", len(headers.stations("source").x))
        context.report("receivers", len(headers.stations("receiver").x))
    if "offset" in headers:
        context.report("offsets", [headers["offset"].min(), headers["offset"].max()], "m")
    context.report("dead", int(headers["dead"].sum()))
    context.report("headers", header_ranges(headers))
    for fault in geometry_faults(headers):
        context.warn(fault)
    check_offsets(headers, context)
