"""A table of sources or of receivers, whose columns go by many names."""

from dataclasses import dataclass, replace

import numpy as np

from flowcore import DataError, Table
from flowcore.toolkit import Array, parse_unit
from flowcore_geometry.assignment import FARTHEST, Kind

FORMIKOJ_COLUMNS = ("x", "y", "z", "geophone", "number", "first_receiver", "channels")

_OTHER_NAMES = {
    "x": ("easting", "east"),
    "y": ("northing", "north"),
    "z": ("elevation", "elev", "height", "altitude"),
    "longitude": ("lon", "long", "lng"),
    "latitude": ("lat",),
}
_NUMBER_NAMES = {
    "source": ("record", "ffid", "file_number", "file", "shot", "number", "source", "station", "id", "ep"),
    "receiver": ("number", "receiver", "station", "geophone", "id"),
}
_UNITS = dict.fromkeys(["x", "y", "z", "depth"], "m") | {
    "uphole": "s",
    "longitude": "degrees",
    "latitude": "degrees",
}


@dataclass(frozen=True)
class StationTable:
    """A table of sources, of receivers or of points on the ground, and what to call it in messages.

    It is `projected` if its x and y were made from its longitudes and latitudes.
    """

    table: Table
    kind: Kind
    file_name: str
    projected: bool = False

    def __len__(self) -> int:
        return len(self.table)

    def heading(self, name: str) -> str | None:
        """The heading under which the table has a column, which may go by several."""
        usual = (name, f"{self.kind}_{name}", *_OTHER_NAMES.get(name, ()))
        headings = _NUMBER_NAMES[self.kind] if name == "number" else usual
        found = next((self.table[heading] for heading in headings if heading in self.table), None)
        return next((own for own in self.table if self.table[own] is found), None)

    @property
    def in_degrees(self) -> bool:
        """Whether its only positions are longitudes and latitudes."""
        return not self.heading("x") and bool(self.heading("longitude") or self.heading("latitude"))

    def column(self, name: str, *, allow_empty: bool = False) -> Array:
        """A column's numbers, in SI."""
        heading = self.heading(name)
        if heading is None:
            raise DataError(
                f"'{self.file_name}' has no column '{name}', only {', '.join(self.table)}. "
                "Rename one in the file, or name them all with `columns`."
            )
        try:
            values = self.table.numbers(heading, allow_empty=allow_empty)
        except DataError as error:
            raise DataError(f"'{self.file_name}': {error}") from None
        if name in _UNITS and (wild := np.abs(values) > FARTHEST).any():
            raise DataError(
                f"'{self.file_name}': row {wild.argmax() + 1} has {heading} = {values[wild][0]:g}, which is "
                "beyond all maps. Correct it."
            )
        unit = parse_unit(self.table.units.get(heading, ""))
        return values * unit.factor if unit and unit.si == _UNITS.get(name) else values

    def whole_numbers(self, name: str) -> Array:
        values = self.column(name)
        wrong = (values % 1 != 0) | (np.abs(values) > 2**53)
        if wrong.any():
            raise DataError(
                f"'{self.file_name}': column '{self.heading(name)}' holds {values[wrong][0]:g}, but must "
                "hold whole numbers. Check the order of the columns."
            )
        return values.astype(np.int64)

    def with_columns(self, **columns: Array) -> "StationTable":
        return replace(self, table=self.table.with_columns(columns))

    def take(self, rows: Array) -> "StationTable":
        return replace(self, table=self.table.take(rows))

    def places(self) -> Array:
        """Rows of (x, y), with y = 0 if the table has none."""
        if not len(self):
            raise DataError(f"'{self.file_name}' lists no {self.kind}s. Check that it is the right file.")
        return np.column_stack(
            [self.column("x"), self.column("y") if self.heading("y") else np.zeros(len(self))]
        )

    def headers(self) -> dict[str, Array]:
        """The trace headers that each row gives."""
        kind = self.kind
        x, y = self.places().T
        headers = {f"{kind}_x": x, f"{kind}_y": y}
        optional = {"z": f"{kind}_z"}
        if self.projected:
            optional |= {name: f"{kind}_{name}" for name in ("longitude", "latitude")}
        if kind == "source":
            optional |= {"depth": "source_depth", "uphole": "uphole"}
        headers |= {header: self.column(name) for name, header in optional.items() if self.heading(name)}
        if kind == "receiver" and self.heading("depth"):
            headers["receiver_z"] = headers.get("receiver_z", 0.0) - self.column("depth")
        return headers

    def unused_columns(self) -> list[str]:
        names = [*(["longitude", "latitude"] if self.in_degrees else ["x", "y"]), "z", "depth", "number"]
        names += ["uphole", "first_receiver", "channels"] if self.kind == "source" else ["channel"]
        used = [heading for name in names if (heading := self.heading(name))]
        # Reading gives x_ft again as x, and puts that after the file's own columns.
        headings = list(self.table)
        twins = [
            own
            for heading in used
            if heading in self.table.units
            for own in headings[: headings.index(heading)]
            if own.startswith(heading) and parse_unit(own[len(heading) :].lstrip("_/,:").removeprefix("in_"))
        ]
        return [heading for heading in headings if heading not in used + twins]

    def doubts_about_units(self) -> list[str]:
        doubts = []
        for name, needed in _UNITS.items():
            spelling = self.table.units.get(self.heading(name) or "")
            if spelling and not ((unit := parse_unit(spelling)) and unit.si == needed):
                remedy = (
                    "geometry.project does that" if unit and unit.si == "degrees" else "correct the heading"
                )
                doubts.append(
                    f"'{self.file_name}' gives {name} in '{spelling}', which was taken as {needed}. "
                    f"If it needs converting, {remedy}."
                )
        return doubts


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
