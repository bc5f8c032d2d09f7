"""Reading pyGIMLi's travel-time files: a list of points, then picks that name their shot and geophone points.

Each list should have a count, a comment that names its columns, and its rows. Files are often edited without
mending the counts, so the lists are told apart by their form, and the counts only checked.
"""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from flowcore import DataError, Headers, Table
from flowcore.toolkit import Array, parse_unit
from flowcore_io.tables.names import Warn

IN_3D = "3-D"
"""In a comment on the first count, this says that y is a map coordinate even though z is all zero."""

_FORM = "Each list in an .sgt file has a count, a comment that names its columns, and that many rows."
_NAMES = {
    word: name
    for name, words in {
        "x": "x distance easting",
        "y": "y northing",
        "z": "z h elev elevation height topo",
        "s": "s shot source",
        "g": "g geophone receiver",
        "t": "t time tt traveltime",
        "err": "err error std",
    }.items()
    for word in words.split()
}
# x, x/mm, t/(ms), t[ms], t (ms) or t_ms
_HEADING = re.compile(r"([^\s,;/(\[_]+)(?:\s*/?[(\[]([^)\]]*)[)\]]|[/_]([^\s,;]+))?")
_COUNT = re.compile(r"\s*(\d{1,18})(?:\.0*)?(?:\s+(?!nan|inf)[^\W\d]\D*)?\s*", re.IGNORECASE)
_HIGHEST_GROUND = 9000.0


@dataclass
class _List:
    """One list as it stands in the file. `columns` are (name, unit), if a comment gave them."""

    line: int
    count: int | None = None
    remark: str = ""
    columns: list[tuple[str, str]] = field(default_factory=list)
    width: int = 0
    values: array = field(default_factory=lambda: array("d"))

    def __len__(self) -> int:
        return len(self.values) // self.width if self.width else 0

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.columns]


def is_sgt(path: Path) -> bool:
    return path.suffix.lower() == ".sgt"


def looks_like_sgt(text: str) -> bool:
    """Whether the start of a file with another suffix has a count first, and then the heading of picks."""
    lines = [line.partition("#") for line in text.split("\n")]
    first = next((content for content, _, _ in lines if content.strip()), "")
    headings = (dict(_columns_named(comment)) for content, _, comment in lines if not content.strip())
    return first.strip().isdigit() and any({"s", "g", "t"} <= names.keys() for names in headings)


def parse_sgt(blocks: Iterable[str], warn: Warn) -> Table:
    """The valid picks of a file. Where points have two coordinates, the second is the elevation."""
    point_list, pick_list = _points_and_picks(_lists(blocks), warn)
    points = _table(point_list, ["x", "y", "z"], warn)
    picks = _table(pick_list, ["s", "g", "t", "err"], warn)
    if len(picks) and (absent := [name for name in "sgt" if name not in picks]):
        raise DataError(f"its picks have no column '{absent[0]}'. {_FORM}")
    if unused := [name for name in points if name not in ("x", "y", "z")]:
        warn(f"The column '{unused[0]}' of its points is not used. Coordinates are named x, y and z.")
    if "valid" in picks:
        picks = picks.take(picks["valid"] != 0)

    coordinates = _coordinates(points, point_list.remark, warn)
    ends = [_point_rows(picks.get(name, 0), len(points)) for name in "sg"]
    measured = {"time": picks.get("t", 0.0).copy()}
    if "err" in picks:
        measured["error"] = picks["err"] * (measured["time"] if picks.units.get("err") == "%" else 1.0)
    # The file's numbers make room for the columns, which are several times its size.
    del picks, pick_list
    offsets = _offsets(*coordinates[:2], *ends)
    columns = {
        f"{end}_{axis}": values[rows] if values.any() else np.broadcast_to(0.0, len(rows))
        for end, rows in zip(("source", "receiver"), ends, strict=True)
        for axis, values in zip("xyz", coordinates, strict=True)
    }
    columns["offset"] = offsets
    return Table(columns | measured, dict.fromkeys(columns, "m") | dict.fromkeys(measured, "s"))


def _point_rows(numbers: Array, count: int) -> Array:
    unknown = numbers[~((numbers >= 1) & (numbers <= count) & (numbers == np.rint(numbers)))]
    if len(unknown):
        raise DataError(f"a pick names point {unknown[0]:g}. Number the points from 1 to {count}.")
    return numbers.astype(np.int32) - 1


def _offsets(x: Array, y: Array, sources: Array, receivers: Array) -> Array:
    """As `Headers.with_offsets` gives them, but with the line's direction found from the few points."""
    used = np.zeros(len(x), bool)
    used[sources] = used[receivers] = True
    places = {"source_x": x[used], "source_y": y[used], "receiver_x": x[used], "receiver_y": y[used]}
    east, north = Headers(int(used.sum()), places).line_direction()
    along = x * east + y * north
    distances = np.hypot(x[receivers] - x[sources], y[receivers] - y[sources])
    return np.negative(distances, out=distances, where=along[receivers] < along[sources])


def _columns_named(comment: str) -> list[tuple[str, str]]:
    """The columns that a comment names, or nothing if it is no heading of points or of picks."""
    found = _HEADING.findall(comment.lower())
    columns = [(_NAMES.get(word, word), bracketed or suffix) for word, bracketed, suffix in found]
    names = {name for name, _ in columns}
    is_heading = "x" in names or {"s", "g"} <= names
    is_prose = 2 * len(names & {*_NAMES, "valid"}) < len(names) and not {"s", "g", "t"} <= names
    return columns if is_heading and not is_prose else []


def _lists(blocks: Iterable[str]) -> list[_List]:
    """A list begins at a count, at the heading of the picks, or where rows of points change in width."""
    lists = [_List(1)]
    lines = (line for block in blocks if block for line in block.removesuffix("\n").split("\n"))
    for number, line in enumerate(lines, 1):
        content, _, comment = line.partition("#")
        current = lists[-1]
        words = content.split()
        if len(words) <= 1 or not words[1][-1].isdigit():
            count = _COUNT.fullmatch(content)
            # Points may have x alone, and then only their count tells where they end.
            is_point = len(lists) == 1 and current.width <= 1 and len(current) < (current.count or 0)
            if count and not is_point:
                if current.count is not None or len(current):
                    lists.append(current := _List(number))
                current.count, current.remark = int(count[1]), comment
                if all(name in _NAMES for name, _ in _columns_named(comment)):
                    current.columns = _columns_named(comment)
                continue
        if not words:
            columns = _columns_named(comment)
            if len(current) and "s" in dict(columns) and "s" not in current.names and len(lists) == 1:
                lists.append(current := _List(number))
            if columns and not len(current):
                current.columns = columns
            elif len(current) and "t" in dict(columns) and columns != current.columns != []:
                raise DataError(f"line {number} names other columns in the middle of a list. {_FORM}")
            continue
        if len(lists) > 1 and len(current) == current.count and not re.search(r"\d", content):
            continue  # A closing word, such as END.
        if current.width not in (0, len(words)):
            if len(lists) > 1 or current.count not in (None, len(current)):
                raise DataError(f"line {number} has {len(words)} numbers, not {current.width}. {_FORM}")
            lists.append(current := _List(number))
        current.width = len(words)
        try:
            current.values.extend(map(float, content.replace(",", ".").replace("\u2212", "-").split()))
        except ValueError:
            what = "points" if len(lists) == 1 else "picks"
            raise DataError(
                f"line {number} ('{line.strip()[:40]}') is not part of a list of {what}. {_FORM}"
            ) from None
    return lists


def _points_and_picks(lists: list[_List], warn: Warn) -> tuple[_List, _List]:
    points, *others = lists
    if not others and points.width >= 3 and points.count and points.count < len(points):
        end = points.count * points.width
        others = [_List(points.line + points.count, width=points.width, values=points.values[end:])]
        points.values = points.values[:end]
    if not others:
        raise DataError(f"it ends after {len(points)} of its points. {_FORM}")
    picks, *after = others
    # pyGIMLi may end a file with points of the topography, which no pick names.
    for extra in after:
        ends = np.frombuffer(extra.values).reshape(-1, extra.width or 1)[:, :2]
        names_points = extra.width == picks.width > 0 and np.isin(ends, np.arange(1, len(points) + 1)).all()
        is_topography = "x" in extra.names or (
            not extra.names and len(extra) == extra.count and not names_points
        )
        if len(after) > 1 or not is_topography:
            raise DataError(
                f"another list begins at line {extra.line}. Keep one list of points and one of picks."
            )
    if picks.count and not len(picks):
        raise DataError(f"it ends after 0 of its picks. {_FORM}")
    for found, what in ((points, "points"), (picks, "picks")):
        if found.count is None:
            warn(f"It has no count of its {what}, which pyGIMLi needs. All {len(found):,} were read.")
        elif found.count != len(found):
            risk = (
                "picks name points by their place in the list" if found is points else "it may be cut short"
            )
            doubt = f" Check the file: {risk}." if found is points or found.count > len(found) else ""
            warn(
                f"It counts {found.count:,} {what}, but lists {len(found):,}. All of those were read.{doubt}"
            )
    return points, picks


def _table(found: _List, usual_names: list[str], warn: Warn) -> Table:
    """A list's columns in SI. An error in percent becomes a fraction, and keeps "%" as its unit."""
    named = found.columns or [(name, "") for name in usual_names]
    if found.width > len(named):
        warn(
            f"The list at line {found.line} has {found.width} columns; only {len(named)} are named and read."
        )
    if not len(found):
        return Table({})
    rows = np.frombuffer(found.values).reshape(-1, found.width)
    columns, units = {}, {}
    for (name, spelling), values in zip(named, rows.T, strict=False):
        needed = "m" if name in ("x", "y", "z") else "s" if name in ("t", "err") else None
        unit = parse_unit(spelling)
        if name in columns:
            raise DataError(f"the list at line {found.line} has two columns named '{name}'. Rename one.")
        if (name, spelling) == ("err", "%"):
            values, units[name] = values / 100, "%"
        elif spelling and needed and unit and unit.si == needed:
            values = values * unit.factor
        elif spelling and needed:
            warn(f"The unit '{spelling}' of its column {name} is not understood, and was taken as {needed}.")
        columns[name] = values
    return Table(columns, units)


def _coordinates(points: Table, remark: str, warn: Warn) -> tuple[Array, Array, Array]:
    x, y, z = (points.get(name, 0.0) for name in "xyz")
    if not np.isfinite([x, y, z]).all():
        row = np.argmin(np.isfinite([x, y, z]).all(axis=0))
        raise DataError(f"point {row + 1} has a coordinate that is no finite number. Correct it.")
    has_three = "y" in points and "z" in points
    if z.any() or not y.any() or (has_three and (IN_3D in remark.upper() or y.min() > _HIGHEST_GROUND)):
        return x, y, z
    # pyGIMLi saves a profile as x, elevation and a column of zeros, and a level 3-D layout looks the same.
    if has_three and y.max() > 0 and np.ptp(y) > np.ptp(x) / 2:
        warn(
            "Its points have no z, so y was taken as the elevation, though it varies by "
            f"{np.ptp(y):.4g} m. If x and y are a map, write '# {IN_3D}' after the first count."
        )
    return x, z, y
