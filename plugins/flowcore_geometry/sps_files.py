"""Reading the point (S, R) and relation (X) records of SPS files, revision 2.1 or 0."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from flowcore import DataError
from flowcore_io import read_text

FOOT = 0.3048
_SURVEY_FOOT = 1200 / 3937

# Each field's first and last column, counted from 1: in revision 2.1, and in revision 0.
_Columns = Mapping[str, tuple[tuple[int, int], tuple[int, int]]]
_POINT_COLUMNS: _Columns = {
    "line": ((2, 11), (2, 17)),
    "point": ((12, 21), (18, 25)),
    "index": ((24, 24), (26, 26)),
    "code": ((25, 26), (27, 28)),
    "depth": ((31, 34), (33, 36)),
    "uphole time": ((39, 40), (41, 42)),
    "easting": ((47, 55), (47, 55)),
    "northing": ((56, 65), (56, 65)),
    "elevation": ((66, 71), (66, 71)),
}
_RELATION_COLUMNS: _Columns = {
    "record": ((8, 15), (8, 11)),
    "record increment": ((16, 16), (12, 12)),
    "source line": ((18, 27), (14, 29)),
    "source point": ((28, 37), (30, 37)),
    "source index": ((38, 38), (38, 38)),
    "first channel": ((39, 43), (39, 42)),
    "last channel": ((44, 48), (43, 46)),
    "channel increment": ((49, 49), (47, 47)),
    "receiver line": ((50, 59), (48, 63)),
    "first receiver": ((60, 69), (64, 71)),
    "last receiver": ((70, 79), (72, 79)),
    "receiver index": ((80, 80), (80, 80)),
}
_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)\s*")


class Station(NamedTuple):
    """What names a point. Point numbers are kept in hundredths, so that they compare exactly."""

    line: float | str
    hundredths: int
    occupation: int

    def __str__(self) -> str:
        line = self.line if isinstance(self.line, str) else f"{self.line:.10g}"
        index = f" index {self.occupation}" if self.occupation != 1 else ""
        return f"line {line} point {self.hundredths / 100:.10g}{index}"


class Point(NamedTuple):
    """x and y in metres, uphole in seconds, elevation and depth as written. None stands for a blank."""

    x: float
    y: float
    elevation: float | None
    depth: float | None
    uphole: float | None
    killed: bool


class Points(NamedTuple):
    """The points that have coordinates, and what their files say of themselves."""

    by_station: dict[Station, Point]
    is_revision_0: bool
    in_metres: bool


class Relation(NamedTuple):
    """So many `receivers`, from `first` to `last`, each on `components` channels from `first_channel` on."""

    records: range
    source: Station
    first_channel: int
    components: int
    receivers: int
    first: Station
    last: Station
    place: str


class _Card(NamedTuple):
    """One line of a file, read by the names of its fields."""

    text: str
    place: str
    columns: _Columns
    is_revision_0: bool

    def field(self, name: str) -> str:
        first, last = self.columns[name][self.is_revision_0]
        return self.text[first - 1 : last].strip()

    def optional(self, name: str) -> float | None:
        return self.number(name) if self.field(name) else None

    def number(self, name: str) -> float:
        field = self.field(name)
        if not _NUMBER.fullmatch(field):
            first, last = self.columns[name][self.is_revision_0]
            raise DataError(
                f"{self.place}: the {name} should be in columns {first}-{last} (SPS revision "
                f"{'0' if self.is_revision_0 else '2.1'}), but they hold '{field}'. "
                "SPS has fixed columns: align the line with spaces."
            )
        return float(field)

    def counter(self, name: str) -> int:
        """An index or increment, which is 1 if blank or zero."""
        return int(self.optional(name) or 1)

    def station(self, line: str, point: str, index: str) -> Station:
        name = self.field(line)
        number = round(100 * self.number(point))
        return Station(float(name) if _NUMBER.fullmatch(name) else name, number, self.counter(index))


def _records(path: Path, lines: Sequence[str], letter: str) -> Iterator[tuple[str, str]]:
    """The text and the place of each record of one kind."""
    found = False
    for number, text in enumerate(lines, 1):
        place = f"'{path.name}', line {number}"
        if text.startswith(letter):
            found = True
            yield text, place
        elif found and text.strip() and text[0] not in "HCSRX" and text.strip() != "EOF":
            raise DataError(f"{place} is no SPS record. Begin it with {letter}, or with H for a comment.")
    if not found:
        raise DataError(
            f"'{path.name}' has no line that begins with {letter}. "
            "Give the S file as `sources`, the R file as `receivers` and the X file as `relations`."
        )


def _header(lines: Sequence[str], *codes: str) -> str:
    """The value of a header record, which starts in column 33."""
    return next((text[32:].strip(" ;") for text in lines if text[:4].rstrip() in codes), "")


def _metres_per_unit(path: Path, lines: Sequence[str]) -> float:
    name = _header(lines, "H20", "H200").lower()
    if re.search(r"degree|arc|radian|grad", name):
        raise DataError(f"'{path.name}' has coordinates in {name}. Project them to a map grid first.")
    stated = _NUMBER.match(_header(lines, "H201").replace(",", "."))
    factor = float(stated[0]) if stated else 0.0
    if not re.search(r"f(ee|oo)?t", name):
        return factor if factor > 0 else 1.0
    if factor > 0 and not math.isclose(factor, FOOT, rel_tol=1e-2):
        raise DataError(f"'{path.name}' says {name} in H20, but {factor:g} m a unit in H201. Correct one.")
    return factor or (_SURVEY_FOOT if re.search(r"\bu\.?s|survey|americ", name) else FOOT)


def _is_revision_0(point_record: str) -> bool:
    """Told from a record, as H00 is often missing or wrong: only 2.1 has a number in 12-21 and then a gap."""
    return not (_NUMBER.fullmatch(point_record[11:21]) and not point_record[21:23].strip())


def read_points(paths: Sequence[Path], letter: str) -> Points:
    """The S or R records of some files. A point may be listed again, but not in another place."""
    points: dict[Station, Point] = {}
    is_revision_0, in_metres = False, True
    for path in paths:
        lines = read_text(path).split("\n")
        factor = _metres_per_unit(path, lines)
        in_metres &= factor == 1
        records = list(_records(path, lines, letter))
        is_revision_0 = _is_revision_0(records[0][0])
        for text, place in records:
            card = _Card(text, place, _POINT_COLUMNS, is_revision_0)
            station = card.station("line", "point", "index")
            killed = card.field("code").upper() == "KL"
            if killed and not card.field("easting"):
                continue
            point = _point(card, factor, killed)
            if points.setdefault(station, point)[:2] != point[:2]:
                raise DataError(
                    f"{place}: {station} was listed before, at other coordinates. "
                    "Remove one, or give the later one the next point index."
                )
    return Points(points, is_revision_0, in_metres)


def _point(card: _Card, factor: float, killed: bool) -> Point:
    uphole = card.optional("uphole time")
    return Point(
        x=factor * card.number("easting"),
        y=factor * card.number("northing"),
        elevation=card.optional("elevation"),
        depth=card.optional("depth"),
        uphole=None if uphole is None else uphole / 1000,
        killed=killed,
    )


def read_relations(paths: Sequence[Path], is_revision_0: bool) -> Iterator[Relation]:
    """The X records of some files."""
    for path in paths:
        for text, place in _records(path, read_text(path).split("\n"), "X"):
            card = _Card(text, place, _RELATION_COLUMNS, is_revision_0)
            record = int(card.number("record"))
            first_channel, last_channel = int(card.number("first channel")), int(card.number("last channel"))
            if last_channel < first_channel:
                raise DataError(f"{place}: the channels run backwards. Swap them, and the receivers too.")
            components = card.counter("channel increment")
            yield Relation(
                records=range(record, record + card.counter("record increment")),
                source=card.station("source line", "source point", "source index"),
                first_channel=first_channel,
                components=components,
                receivers=(last_channel - first_channel) // components + 1,
                first=card.station("receiver line", "first receiver", "receiver index"),
                last=card.station("receiver line", "last receiver", "receiver index"),
                place=place,
            )
