"""Geometry from a table of sources and a table of receivers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore import DataError, Headers, Table
from flowcore_geometry.assignment import MISSING, Array, Layout, find_rows, listing, require_distinct

Match = Literal["record", "file_number", "order"]

FORMIKOJ_COLUMNS = ("x", "y", "z", "geophone", "number", "first_receiver", "channels")

_OTHER_NAMES = {
    "x": ("easting", "east"),
    "y": ("northing", "north"),
    "z": ("elevation", "elev", "height", "altitude"),
}
_NUMBER_NAMES = {
    "source": ("record", "ffid", "file_number", "file", "shot", "number", "source", "station", "id"),
    "receiver": ("number", "receiver", "station", "geophone", "id"),
}


@dataclass(frozen=True)
class StationTable:
    """A table of sources or of receivers, and the name of its file for messages."""

    table: Table
    kind: Literal["source", "receiver"]
    file_name: str

    def __len__(self) -> int:
        return len(self.table)

    def heading(self, name: str) -> str | None:
        """The heading under which the table has a column, which may go by several."""
        usual = (name, f"{self.kind}_{name}", *_OTHER_NAMES.get(name, ()))
        headings = _NUMBER_NAMES[self.kind] if name == "number" else usual
        return next((heading for heading in headings if heading in self.table), None)

    def column(self, name: str) -> Array:
        heading = self.heading(name)
        if heading is None:
            raise DataError(
                f"'{self.file_name}' has no column '{name}', only {', '.join(self.table)}. "
                "Rename one in the file, or name them all with `columns`."
            )
        try:
            return self.table.numbers(heading)
        except DataError as error:
            raise DataError(f"'{self.file_name}': {error}") from None

    def whole_numbers(self, name: str) -> Array:
        values = self.column(name)
        wrong = (values % 1 != 0) | (np.abs(values) > 2**53)
        if wrong.any():
            raise DataError(
                f"'{self.file_name}': column '{self.heading(name)}' holds {values[wrong][0]:g}, but must "
                "hold whole numbers. Check the order of the columns."
            )
        return values.astype(np.int64)

    def headers(self) -> dict[str, Array]:
        """The trace headers that each row gives."""
        if not len(self):
            raise DataError(f"'{self.file_name}' lists no {self.kind}s. Check that it is the right file.")
        kind = self.kind
        headers = {f"{kind}_x": self.column("x"), f"{kind}_y": np.zeros(len(self))}
        optional = {"y": f"{kind}_y", "z": f"{kind}_z"}
        if kind == "source":
            optional |= {"depth": "source_depth", "uphole": "uphole"}
        headers |= {header: self.column(name) for name, header in optional.items() if self.heading(name)}
        if kind == "receiver" and self.heading("depth"):
            headers["receiver_z"] = headers.get("receiver_z", 0.0) - self.column("depth")
        return headers

    def unused_columns(self) -> list[str]:
        names = ["x", "y", "z", "depth", "number"]
        names += ["uphole", "first_receiver", "channels"] if self.kind == "source" else ["channel"]
        used = {self.heading(name) for name in names}
        return [heading for heading in self.table if heading not in used]


def split_formikoj(table: Table, file_name: str) -> tuple[StationTable, StationTable]:
    """The sources and the receivers among the stations of formikoj's geometry file."""
    stations = StationTable(table, "source", file_name)
    shots = table.take(stations.column("number") >= 0)
    geophones = table.take(stations.column("geophone") > 0)
    sources = {name: shots[name] for name in FORMIKOJ_COLUMNS if name != "geophone"}
    return (
        StationTable(Table(sources), "source", file_name),
        StationTable(Table({name: geophones[name] for name in "xyz"}), "receiver", file_name),
    )


def lay_out(headers: Headers, sources: StationTable, receivers: StationTable, match: Match) -> Layout:
    """Find each trace's source by `match`, and its receiver by its channel."""
    source_headers, receiver_headers = sources.headers(), receivers.headers()
    channels = headers["channel"].astype(np.int64)
    faults: list[str] = []
    doubts: list[str] = []
    if match == "order":
        source_rows = _sources_in_order(headers, sources)
    else:
        source_rows = _sources_by_number(headers[match], sources, match, faults)
    if not faults:
        doubts += _repeated_channels(source_rows, channels)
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
    elif not sources.heading("first_receiver") and channels.max() < len(receivers):
        doubts.append(
            f"'{receivers.file_name}' lists {len(receivers)} receivers, but the last channel is "
            f"{channels.max()}. If the spread moved, give the sources a column first_receiver."
        )
    unused = len(sources) - len(np.unique(source_rows[source_rows != MISSING]))
    if unused:
        doubts.append(f"{unused} of the {len(sources)} shots in '{sources.file_name}' have no traces.")
    return Layout(source_headers, receiver_headers, source_rows, receiver_rows, faults, doubts)


def _repeated_channels(source_rows: Array, channels: Array) -> list[str]:
    repeats = len(channels) - len(np.unique(source_rows + 1j * channels))
    if not repeats:
        return []
    return [
        f"{repeats:,} traces repeat another's shot and channel, and get its positions. Check those headers."
    ]


def _sources_in_order(headers: Headers, sources: StationTable) -> Array:
    shots = headers.groups([name for name in ("file", "record") if name in headers])
    if len(shots) != len(sources):
        raise DataError(
            f"The traces hold {len(shots)} shots, but '{sources.file_name}' has {len(sources)} rows, so they "
            "cannot be matched in order. Give one row for each shot, or match by a column of record numbers."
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
