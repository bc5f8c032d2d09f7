"""Geometry from a table of sources and a table of receivers."""

from typing import Literal

import numpy as np

from flowcore import DataError, Headers
from flowcore.toolkit import Array
from flowcore_geometry.assignment import MISSING, Layout, find_rows, listing, require_distinct
from flowcore_geometry.mending import in_channel_order, with_missing_y
from flowcore_geometry.stations import StationTable

Match = Literal["record", "file_number", "order"]


def lay_out(headers: Headers, sources: StationTable, receivers: StationTable, match: Match) -> Layout:
    """Find each trace's source by `match`, and its receiver by its channel."""
    faults: list[str] = []
    doubts: list[str] = []
    rolling = bool(sources.heading("first_receiver"))
    sources, receivers = (
        with_missing_y(sources, receivers, doubts),
        with_missing_y(receivers, sources, doubts),
    )
    channels = headers["channel"].astype(np.int64)
    if rolling or not receivers.heading("channel"):
        receivers = in_channel_order(receivers, doubts, rolling=rolling)
        channels = _places_in_spread(channels, headers.components(), receivers, doubts, rolling=rolling)
    source_headers, receiver_headers = sources.headers(), receivers.headers()
    if (
        receivers.heading("depth")
        and not receivers.heading("z")
        and np.any(source_headers.get("source_z", 0))
    ):
        doubts.append(
            f"The sources have elevations, but '{receivers.file_name}' has none, so its depths count "
            "from 0 m. Give it a column z."
        )
    if match == "order":
        source_rows = _sources_in_order(headers, sources, doubts)
    else:
        source_rows = _sources_by_number(headers[match], sources, match, faults)
    if not faults:
        doubts += _repeated_channels(source_rows, channels, headers.components())
    if sources.heading("number"):
        numbers = sources.column("number")
        # Station numbers, which may repeat or have fractions, cannot serve as records.
        if len(np.unique(numbers.round())) == len(numbers) and not (numbers % 1).any():
            source_headers["record"] = sources.whole_numbers("number")
    receiver_rows = _receivers_by_channel(channels, source_rows, sources, receivers)

    beyond = (receiver_rows == MISSING) & (source_rows != MISSING)
    if beyond.any():
        shots = source_headers.get("record", np.arange(1, len(sources) + 1))[source_rows[beyond]]
        faults.append(
            f"Channel {listing(channels[beyond])} of shot {listing(shots)} is beyond the spread "
            f"('{receivers.file_name}' lists {len(receivers)} receivers)."
        )
    elif not rolling and channels.max() < len(receivers):
        doubts.append(
            f"'{receivers.file_name}' lists {len(receivers)} receivers, but the last channel is "
            f"{channels.max()}. If the spread moved, give the sources a column first_receiver."
        )
    unused = len(sources) - len(np.unique(source_rows[source_rows != MISSING]))
    if unused:
        doubts.append(f"{unused} of the {len(sources)} shots in '{sources.file_name}' have no traces.")
    return Layout(source_headers, receiver_headers, source_rows, receiver_rows, faults, doubts)


def _places_in_spread(
    channels: Array, components: Array, receivers: StationTable, doubts: list[str], *, rolling: bool
) -> Array:
    """The channels, counted within each component if one row of `receivers` is a geophone with several."""
    codes = np.unique(components[components != 0])
    by_component = [np.unique(channels[components == code]) for code in codes]
    if len(codes) < 2 or len(set(map(len, by_component))) > 1:
        return channels
    table = np.column_stack(by_component)
    is_complete = np.array_equal(np.sort(table, axis=None), np.arange(1, table.size + 1))
    is_interleaved = (np.ptp(table, axis=1) < len(codes)).all()
    places = receivers.places()
    is_shared = (
        is_interleaved and len(np.unique(places, axis=0)) == len(places)
        if rolling
        else table.size > len(places)
    )
    if not (is_complete and is_shared):
        return channels
    if rolling:
        doubts.append(
            f"Each row of '{receivers.file_name}' was given {len(codes)} channels, one for each component."
        )
    counted = channels.copy()
    for code, own in zip(codes, by_component, strict=True):
        counted[components == code] = np.searchsorted(own, channels[components == code]) + 1
    return counted


def _repeated_channels(source_rows: Array, channels: Array, components: Array) -> list[str]:
    keys = source_rows + 1j * channels
    repeats = len(keys) - sum(len(np.unique(keys[components == code])) for code in np.unique(components))
    if not repeats:
        return []
    return [
        f"{repeats:,} traces repeat another's shot and channel, and get its positions. Check those headers."
    ]


def _sources_in_order(headers: Headers, sources: StationTable, doubts: list[str]) -> Array:
    shots = headers.groups([name for name in ("file", "record") if name in headers])
    if len(shots) != len(sources):
        raise DataError(
            f"The traces hold {len(shots)} shots, but '{sources.file_name}' has {len(sources)} rows, so they "
            "cannot be matched in order. Give one row for each shot, or match by a column of record numbers."
        )
    if sources.heading("number") and len(set(np.sign(np.diff(sources.column("number")))) - {0}) > 1:
        doubts.append(
            f"The numbers in '{sources.file_name}' are out of order, and the shots took its rows as they "
            "stand. List the shots in the order of recording, or match them by number."
        )
    rows = np.empty(len(headers), np.int64)
    for row, traces in enumerate(shots):
        rows[traces] = row
    return rows


def _sources_by_number(wanted: Array, sources: StationTable, match: str, faults: list[str]) -> Array:
    numbers = sources.whole_numbers("number")
    require_distinct(numbers, "shot", sources.file_name)
    rows = find_rows(numbers, wanted)
    if (rows == MISSING).any():
        absent = listing(wanted[rows == MISSING])
        fault = f"'{sources.file_name}' has no row for {match} {absent}; it lists {listing(numbers)}."
        if len(np.unique(wanted)) == len(numbers):
            fault += (
                ' It has a row for each shot, so geometry.tables with match = "order" may be what you need.'
            )
        faults.append(fault)
    return rows


def _receivers_by_channel(
    channels: Array, source_rows: Array, sources: StationTable, receivers: StationTable
) -> Array:
    if receivers.heading("channel") and not sources.heading("first_receiver"):
        listed = receivers.whole_numbers("channel")
        require_distinct(listed, "channel", receivers.file_name)
        return find_rows(listed, channels)
    rows = _first_receivers(sources, receivers)[source_rows] + channels - 1
    inside = (channels >= 1) & (rows < len(receivers))
    if sources.heading("channels"):
        inside &= channels <= sources.whole_numbers("channels")[source_rows]
    return np.where(inside, rows, MISSING)


def _first_receivers(sources: StationTable, receivers: StationTable) -> Array:
    """For each source, the row of the receiver on channel 1."""
    if not sources.heading("first_receiver"):
        return np.zeros(len(sources), np.int64)
    numbers = receivers.column("number") if receivers.heading("number") else np.arange(1, len(receivers) + 1)
    require_distinct(numbers, "receiver", receivers.file_name)
    first = sources.column("first_receiver")
    rows = find_rows(numbers, first)
    if (rows == MISSING).any():
        raise DataError(
            f"'{sources.file_name}' starts a spread at receiver {listing(first[rows == MISSING])}, but "
            f"'{receivers.file_name}' has receivers {listing(numbers)}. Correct one of them."
        )
    return rows
