"""Telling and opening SEG-D files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Headers, TimeAxis, Traces
from flowcore_io import hidden
from flowcore_io.angles import with_degrees_apart
from flowcore_io.segd.columns import Columns, record_columns
from flowcore_io.segd.record_header import (
    BLOCK_BYTES,
    SEISMIC,
    Block,
    ChannelSet,
    Fault,
    RecordHeader,
    begins_a_record,
)
from flowcore_io.segd.records import LABEL_BYTES, Record, first_record, read_records
from flowcore_io.segd.samples import CODES, SegdFile
from flowcore_io.segy.fields import DEAD_CODE
from flowcore_io.units import FOOT

_SUFFIXES = (".segd", ".sgd", ".fcnt", ".rg16")
# Besides seismic channels, revision 3 has types for velocity, acceleration and pressure.
_SEISMIC_KINDS = (SEISMIC, 0xC4, 0xC5, 0xC6)
# SEG-Y's trace codes, by the first digit of the channel type: time break, uphole, water break, timing,
# and signatures or sweeps. Other auxiliary traces count as dummies.
_AUXILIARY_CODES = {0x20: 4, 0x30: 5, 0x40: 8, 0x50: 7, 0x80: 6, 0x90: 6, 0xB0: 6}
_DUMMY_CODE = 3
_POSITIONS = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
# The end times of revisions 1 and 2 stop here, in seconds.
_LATEST_END = 131.07

_POSITION, _FACTOR, _INTERVAL = "_position", "_factor", "_interval"


def is_segd(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(LABEL_BYTES + BLOCK_BYTES)
    first = Block(start[first_record(start) :])
    # With a telling suffix, a damaged file is claimed too, and so gets an error that says what is wrong.
    return begins_a_record(first) or (path.suffix.lower() in _SUFFIXES and first.decimal(3, 4) in CODES)


def read_segd(path: Path, options: Mapping[str, Any], context: Context) -> Traces:
    first, parts = _read_parts(path, options, context)
    headers = _with_whole_positions(Headers.concatenate(parts), options["coordinates"], context)
    intervals = np.unique(headers[_INTERVAL])
    if len(intervals) > 1 and not options["interval"]:
        raise DataError(
            f"its records have different sample intervals, {intervals[0]:g} s and {intervals[-1]:g} s. "
            "Split the file or, if a header is wrong, set `interval`."
        )
    counts, factors = headers[hidden.OWN_COUNT], headers[_FACTOR]
    if not options["descale"]:
        factors = np.ones(len(headers))
    elif (factors != 1).any():
        context.report("amplitudes", "descaled to millivolts")
    context.report("revision", "{}.{}".format(*first.revision))
    context.report("sample format", str(first.code))
    context.report("channel sets", {str(number): _described(each) for number, each in first.sets.items()})
    if options["text_header"]:
        context.report("text header", _general_facts(first))
    reader = SegdFile(path, first.code, headers[_POSITION], counts, factors, int(counts.max()))
    time = TimeAxis(headers[hidden.OWN_START].min(), options["interval"] or intervals[0], counts.max())
    unused = [name for name in headers if name not in _POSITIONS and not headers[name].any()]
    return Traces(headers.without(_POSITION, _FACTOR, _INTERVAL, *unused), time, reader)


def _read_parts(
    path: Path, options: Mapping[str, Any], context: Context
) -> tuple[RecordHeader, list[Headers]]:
    """The first record's header, and the trace headers of each record."""
    first, parts = None, []
    try:
        with path.open("rb") as file:
            for record in read_records(file, path.stat().st_size, options["samples"]):
                first = first or record.header
                if record.header.code != first.code:
                    raise Fault(f"changes from sample format {first.code} to {record.header.code}")
                if record.headers and len(part := _record_headers(record, options, context)):
                    parts.append(part)
    except Fault as fault:
        sound = sum(map(len, parts))
        if not (options["salvage"] and sound):
            keep = f", or set salvage = true to keep the {sound:,} traces before that" if sound else ""
            raise DataError(f"it {fault}. It is cut short or damaged: get a sound copy{keep}.") from None
        context.warn(f"'{path.name}' {fault}. The {sound:,} traces before that are kept.")
    if first is None or not parts:
        sets = list(first.sets) if first else []
        remedy = f"Its channel sets are {sets}: correct `channel_sets`." if sets else "Leave it out."
        raise DataError(f"it has no traces{' in those channel sets' if sets else ''}. {remedy}")
    return first, parts


def _record_headers(record: Record, options: Mapping[str, Any], context: Context) -> Headers:
    """The headers of the traces that are wanted."""
    numbers, counts = np.array(record.sets), np.array(record.counts)
    present, firsts, of_trace = np.unique(numbers, return_index=True, return_inverse=True)
    sets = [record.header.sets[number] for number in present.tolist()]
    kept, seismic = _chosen_sets(sets, counts[firsts].tolist(), options, context)

    def of_sets(values: Sequence[Any]) -> NDArray[Any]:
        return np.array(values)[of_trace]

    columns = record_columns(record)
    auxiliary = ~of_sets([each in seismic for each in sets])
    codes = of_sets([_AUXILIARY_CODES.get(each.kind & 0xF0, _DUMMY_CODE) for each in sets])
    unnamed = columns["trid"] == 1
    columns |= {
        "trid": np.where(auxiliary, codes, np.where(unnamed & columns["dead"], DEAD_CODE, columns["trid"])),
        "dead": columns["dead"] | auxiliary,
        "channel_set": numbers,
        "nvs": of_sets([each.stack for each in sets]),
        hidden.OWN_COUNT: counts,
        hidden.OWN_START: of_sets([each.start for each in sets]) + columns.get(hidden.OWN_START, 0.0),
        _POSITION: np.array(record.positions),
        _FACTOR: of_sets([each.factor for each in sets]),
        _INTERVAL: of_sets([each.interval for each in sets]),
    }
    if "source_point" in columns and not np.any(columns["source_point"] % 1):
        # Under this name it has a field in SEG-Y.
        columns["ep"] = columns["source_point"].astype(np.int32)
    columns["channel"] = _channels(columns, auxiliary)
    for axis in "xyz":
        if f"receiver_{axis}" in columns:
            # An auxiliary trace has no place of its own, and zeros would give it an absurd offset.
            at_source = columns.get(f"source_{axis}", np.nan)
            columns[f"receiver_{axis}"] = np.where(auxiliary, at_source, columns[f"receiver_{axis}"])
    full = {name: np.broadcast_to(values, len(numbers)) for name, values in columns.items()}
    return Headers(len(numbers), full).take(of_sets([each in kept for each in sets]))


def _chosen_sets(
    sets: Sequence[ChannelSet], counts: Sequence[int], options: Mapping[str, Any], context: Context
) -> tuple[list[ChannelSet], list[ChannelSet]]:
    """The sets to read, and those of them that count as seismic: all, if only others are asked for."""
    asked = options["channel_sets"]
    axes = {each: (each.interval, each.start, count) for each, count in zip(sets, counts, strict=True)}
    wanted = [each for each in sets if asked is None or each.number in asked]
    seismic = [each for each in wanted if each.kind in _SEISMIC_KINDS]
    if not seismic:
        # A cut record may end before its seismic sets, whose auxiliary traces then stay what they are.
        return wanted, wanted if asked else []
    if len({each.interval for each in seismic}) > 1 and not options["interval"]:
        listed = ", ".join(f"set {each.number} has {each.interval:g} s" for each in seismic)
        raise DataError(f"its sample intervals differ: {listed}. Choose some with `channel_sets`.")
    for each in seismic:
        length, stated = axes[each][2] * each.interval, each.end - each.start
        checkable = stated > 0 and length < _LATEST_END and not (options["interval"] or options["samples"])
        if checkable and abs(length - stated) > 4 * each.interval + 0.002:
            context.warn(
                f"Channel set {each.number} is said to last {stated:g} s, but has {axes[each][2]:,} samples "
                f"at {each.interval:g} s. If the interval is wrong, set `interval`."
            )
    odd = [each for each in wanted if each not in seismic and axes[each] != axes[seismic[0]]]
    for each in odd:
        context.warn(
            f"The auxiliary channel set {each.number} has a time axis of its own, and was left out. "
            f"To read it, set channel_sets = [{each.number}]."
        )
    return [each for each in wanted if each not in odd], seismic


def _channels(columns: Columns, auxiliary: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Each set numbers its traces from 1, so numbers that repeat become a count through the record.

    Auxiliary traces count down from -1.
    """
    stated = columns["channel"][~auxiliary]
    distinct = len(np.unique(stated)) == len(stated)
    return np.where(
        auxiliary,
        -np.cumsum(auxiliary, dtype=np.int64),
        columns["channel"] if distinct else np.cumsum(~auxiliary),
    )


def _with_whole_positions(headers: Headers, choice: str | None, context: Context) -> Headers:
    """Coordinates in metres, without those that no trace has."""
    stated = {name: headers[name] for name in _POSITIONS if name in headers}
    values = {name: np.nan_to_num(own) * (FOOT if choice == "feet" else 1) for name, own in stated.items()}
    used = {name: own for name, own in values.items() if own.any() and choice != "ignore"}
    used = with_degrees_apart(used, choice, context)
    for end in (end for end in ("source", "receiver") if f"{end}_x" in used):
        context.report("lengths", "converted from feet" if choice == "feet" else "taken as metres")
        context.warn(
            f"{{count}} traces have no {end} coordinates, and were put at 0. Add the geometry from the "
            "survey's own files, as with geometry.sps.",
            int((np.isnan(stated[f"{end}_x"]) & ~headers["dead"]).sum()),
        )
    return headers.without(*stated).with_columns(**used)


def _described(each: ChannelSet) -> str:
    kind = "seismic" if each.kind in _SEISMIC_KINDS else "auxiliary"
    return f"{each.channels:,} {kind} traces at {each.interval:g} s, times {each.factor:.6g}"


def _general_facts(header: RecordHeader) -> dict[str, str]:
    first = header.general[0]
    return {
        "file number": str(header.number),
        "manufacturer code": str(header.manufacturer),
        "serial number": first[17:19].hex(),
        "polarity code": str(first.binary(24) >> 4),
        "record type": {2: "test", 8: "normal"}.get(first.binary(26) >> 4, str(first.binary(26) >> 4)),
        "record length": f"{header.length:g} s",
    }
