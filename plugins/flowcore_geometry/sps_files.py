"""Reading the point (S, R) and relation (X) records of SPS files, revision 2.1 or 0."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from flowcore import DataError
from flowcore.toolkit import parse_unit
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


Points = dict[Station, Point]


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


class SpsFile:
    """The lines of a file, of which the records that begin with `letter` are wanted."""

    def __init__(self, path: Path, letter: str) -> None:
        self.path, self.letter = path, letter
        self.latest_line = 0
        self._lines = read_text(path).replace("\u00a0", " ").split("\n")

    def records(self) -> Iterator[tuple[str, str]]:
        """The text and the place of each record. `latest_line` follows them."""
        found = False
        for number, text in enumerate(self._lines, 1):
            self.latest_line = number
            place = f"'{self.path.name}', line {number}"
            if text.startswith(self.letter):
                found = True
                yield text, place
            elif found and text.strip() and text[0] not in "HCSRX" and text.strip() != "EOF":
                raise DataError(
                    f"{place} is no SPS record. Begin it with {self.letter}, or with H for a comment."
                )
        if not found:
            raise DataError(
                f"'{self.path.name}' has no line that begins with {self.letter}. "
                "Give the S file as `sources`, the R file as `receivers` and the X file as `relations`."
            )

    def _header(self, *codes: str) -> str:
        """A header record after its code. Its value should start in column 33, but often does not."""
        return next((text[4:].strip(" ;").lower() for text in self._lines if text[:4].rstrip() in codes), "")

    @cached_property
    def seems_revision_0(self) -> bool:
        """As H00 says. Without it: only in 2.1 has a point record a number in 12-21 and then a gap."""
        version = self._header("H00", "H000")
        if re.search(r"(?<![\d.])2[.,]1(?![\d.])", version):
            return False
        if re.search(r"sps ?00?[01]\b|rev\w*\.? ?0\b", version):
            return True
        text = next(self.records())[0]
        return self.letter != "X" and not (_NUMBER.fullmatch(text[11:21]) and not text[21:23].strip())

    def metres_per_unit(self) -> float | None:
        """The map unit that H20 names and H201 gives; None if neither does."""
        name = re.sub(r"^(description of )?grid units?\W*", "", self._header("H20", "H200"))
        if re.search(r"degree|arc|radian|grad", name):
            raise DataError(
                f"'{self.path.name}' has coordinates in {name}. Project them to a map grid first."
            )
        stated = re.search(r"\d*\.?\d+(e[-+]?\d+)?", self._header("H201").replace(",", "."))
        factor = float(stated[0]) if stated else 0.0
        if re.search(r"\bf(ee|oo)?t", name) or "usft" in name:
            named = _SURVEY_FOOT if re.search(r"\bu\.?s|survey|americ|ftus", name) else FOOT
        elif name and (unit := parse_unit(name.split()[-1])) and unit.si == "m":
            named = unit.factor
        elif re.search(r"chain|link|fathom|vara", name) and not factor:
            raise DataError(
                f"'{self.path.name}' has coordinates in {name}. Give their length in a record H201."
            )
        else:
            return factor or None
        # A factor is added on purpose, where "metres" may be left from a template.
        if factor and named != 1 and not math.isclose(factor, named, rel_tol=1e-2):
            raise DataError(
                f"'{self.path.name}' says {name} in H20, but {factor:g} m a unit in H201. Correct one."
            )
        return factor or named


def read_points(file: SpsFile, is_revision_0: bool, factor: float, known: Points) -> Points:
    """The `known` points and a file's S or R records. One may be listed again, but not in another place."""
    points = dict(known)
    for text, place in file.records():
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
    return points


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


def read_relations(file: SpsFile, is_revision_0: bool) -> list[Relation]:
    """The X records of a file."""
    return [_relation(_Card(text, place, _RELATION_COLUMNS, is_revision_0)) for text, place in file.records()]


def _relation(card: _Card) -> Relation:
    record = int(card.number("record"))
    first_channel, last_channel = int(card.number("first channel")), int(card.number("last channel"))
    if last_channel < first_channel:
        raise DataError(f"{card.place}: the channels run backwards. Swap them, and the receivers too.")
    components = card.counter("channel increment")
    return Relation(
        records=range(record, record + card.counter("record increment")),
        source=card.station("source line", "source point", "source index"),
        first_channel=first_channel,
        components=components,
        receivers=(last_channel - first_channel) // components + 1,
        first=card.station("receiver line", "first receiver", "receiver index"),
        last=card.station("receiver line", "last receiver", "receiver index"),
        place=card.place,
    )
