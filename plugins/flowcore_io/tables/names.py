"""Column headings as plain names, and the units that they may state."""

import re
from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from flowcore import DataError, Headers, Table
from flowcore.toolkit import Array, Unit, parse_unit
from flowcore_io.tables.cells import is_number

Warn = Callable[[str], None]

_QUANTITIES = {
    name: unit
    for unit, names in {
        "m": "x y z easting northing elevation elev height altitude depth thickness distance",
        "s": "time twt tnmo delay shift error err predicted residual",
        "m/s": "velocity vnmo vrms vp vs",
        "kg/m3": "density",
        "Hz": "frequency",
    }.items()
    for name in names.split()
}
# In a heading these as often mean something else: "offset (min)", "temperature (F)".
_DOUBTFUL_UNITS = {"f", "g", "h", "t", "in", "min", "1"}
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_SEISMIC_UNIX_MILLISECONDS = ("tstat", "sstat", "gstat", "sut", "gut")

_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]((?:[^()\[\]]|\([^()]*\))*)[)\]}]")
_BEFORE_UNIT = re.compile(r"[_,:]*(?:_in_|/)_*|[_,:]+")
# Words beside a unit that say what the value is measured from, as in "m a.s.l." and "ms TWT".
_REFERENCE = re.compile(r"[\s,]*\b(?:twtt?|rms|a\.?m?\.?s\.?l|msl|bg[sl]|above sea level)\b\.?[\s,]*", re.I)
_UNIT_IN_PROSE = re.compile(
    r"(?:\bin |\bunits?\W+(?:are )?|[(\[])\s*(?=((?:us survey )?[^\s,;()\[\]]+))", re.I
)


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading: ("source_x", "m") for "Source X (m)"."""
    bracketed = _BRACKETED.fullmatch(heading)
    name, unit = bracketed.groups() if bracketed else (heading, "")
    unit = unit.strip().removeprefix("in ")
    bare = _REFERENCE.sub("", unit)
    return re.sub(r"\s+", "_", name.strip().lower()), bare if parse_unit(bare) else unit


def stated_unit(heading: str) -> str:
    """The unit in a heading, whether in brackets or not."""
    name, unit = split_heading(heading)
    for gap in _BEFORE_UNIT.finditer(name):
        tail = _known(name[gap.end() :])
        # A lone letter may be a subscript, as in v_s.
        if not unit and tail and tail.factor != 1:
            unit = name[gap.end() :]
    return unit or _without_unit(name)[1]


def _quantity(name: str) -> str:
    """The SI unit of a column that the modules know by this name; otherwise empty."""
    return _QUANTITIES.get(name) or Headers.unit(name)


def _known(spelling: str) -> Unit | None:
    """The unit of a length, time, speed or the like that a heading surely means."""
    unit = None if spelling.lower() in _DOUBTFUL_UNITS else parse_unit(spelling)
    return unit if unit and unit.si not in ("", "degrees") else None


def _without_unit(name: str) -> tuple[str, str]:
    """("time", "ms") for time_ms, time/ms and time_in_ms; empty if the name is no quantity and its unit."""
    for gap in _BEFORE_UNIT.finditer(name):
        stem, tail = name[: gap.start()], name[gap.end() :]
        for spelling in (tail, tail.replace("_", "/")):
            if (unit := _known(spelling)) and unit.si == _quantity(stem):
                return stem, spelling
    return "", ""


def units_of_row(cells: Sequence[str], *, surely: bool = False) -> list[str] | None:
    """The unit of each column, if these cells are a row of units, or a rule, below the header.

    With `surely`, the row might be the header itself, and every cell must be a unit or blank.
    """
    units = [cell.strip("()[]-= ") for cell in cells]
    stated = [(cell, unit) for cell, unit in zip(cells, units, strict=True) if unit]
    plain = sum(
        (unit.lower() not in _DOUBTFUL_UNITS and parse_unit(unit) is not None)
        or bool(_BRACKETED.fullmatch(cell) and cell[0] in "([")
        for cell, unit in stated
    )
    enough = plain == len(stated) or (not surely and 2 * plain > len(stated))
    return units if enough and not any(is_number(cell) for cell, _ in stated) else None


def in_si(headings: Sequence[str], typed: Sequence[Array], warn: Warn) -> Table:
    """The table of these columns, under plain names and in SI. The arrays are used up."""
    columns: dict[str, Array] = {}
    units = {}
    for index, (heading, values) in enumerate(zip(headings, typed, strict=True)):
        name, unit = split_heading(heading)
        if not name and (not len(values) or (values.dtype.kind == "f" and np.isnan(values).all())):
            continue
        name = name or f"column_{index + 1}"
        if name in columns:
            raise DataError(f"two columns are named '{name}'. Rename one.")
        columns[name], units[name] = _converted(values, unit)
    for name, values in list(columns.items()):
        stem, unit = ("", "") if units[name] else _without_unit(name)
        # The column stays as it is too, since a flow may name it.
        if stem and stem not in columns:
            columns[stem], units[stem] = _converted(values.copy(), unit)
        elif stem and not _agree(columns[stem], _converted(values.copy(), unit)[0]):
            warn(f"Its columns '{stem}' and '{name}' disagree. Modules use '{stem}'; remove the wrong one.")
        if values.dtype.kind == "U":
            _warn_of_words(name, values, warn)
        elif name in _SEISMIC_UNIX_MILLISECONDS and not units[name] and (abs(values) >= 1).any():
            warn(f"Its column '{name}' is taken as seconds. If it is in milliseconds, head it '{name} (ms)'.")
    return Table(columns, units)


def _warn_of_words(name: str, cells: Array, warn: Warn) -> None:
    """Name a word where numbers belong, and a last row that sums up the others."""
    if len(cells) > 1 and cells[-1].lower().rstrip(":") in _SUMMARIES:
        warn(f"Its last row is marked '{cells[-1]}', and was read as data. If it is a summary, remove it.")
    elif _quantity(name) or 2 * sum(map(is_number, cells[:100])) > len(cells[:100]):
        row = next((row for row, cell in enumerate(cells) if cell and not is_number(cell)), None)
        if row is not None:
            warn(
                f"Row {row + 1} of column '{name}' holds '{cells[row]}', so the column is text, not numbers."
            )


def _converted(values: Array, spelling: str) -> tuple[Array, str]:
    unit = _known(spelling)
    if unit is None or values.dtype.kind == "U":
        return values, spelling
    if unit.factor == 1:
        return values, unit.si
    # Into the same memory, which matters for a large table.
    with np.errstate(over="ignore"):
        return np.multiply(values, unit.factor, out=values.view(np.float64)), unit.si


def _agree(first: Array, second: Array) -> bool:
    if "U" in (first.dtype.kind, second.dtype.kind):
        return True
    return np.allclose(first, second, rtol=1e-4, atol=1e-4, equal_nan=True)


def warn_of_stated_units(lines: Sequence[tuple[int, str]], table: Table, warn: Warn) -> None:
    """Warn if a title or a comment speaks of a unit that the columns it may mean do not state."""
    for number, line in lines:
        words = [word for word in re.split(r"[\s,;#%!]+", line) if word]
        spellings = [*_UNIT_IN_PROSE.findall(line), *(units_of_row(words, surely=True) or [])]
        for spelling in (spelling.rstrip(".") for spelling in spellings):
            unit = _known(spelling)
            if unit is None or unit.factor == 1 or unit.si in table.units.values():
                continue
            if names := [name for name in table if _quantity(name) == unit.si]:
                warn(
                    f"Line {number} speaks of {spelling}, but no unit heads {', '.join(names)}, so {unit.si} "
                    f"is taken. If it is {spelling}, write headings such as '{names[0]} ({spelling})'."
                )
                return


def warn_of_lone_coordinates(table: Table, warn: Warn) -> None:
    """Warn if the table has both ends of its paths, but y or the elevation of only one."""
    if "source_x" not in table or "receiver_x" not in table:
        return
    for axis in "yz":
        for has, lacks in permutations([f"source_{axis}", f"receiver_{axis}"]):
            if has not in table or lacks in table or table[has].dtype.kind == "U":
                continue
            # Depths below a surface at 0 need no elevations for the other end.
            if ((table[has] if axis == "z" else abs(table[has])) > 0).any():
                warn(f"It has {has} but no {lacks}, which modules take as 0. Add that column.")


def written_heading(name: str, spelling: str) -> str:
    """A column's heading: its name, with its unit if reading would otherwise take it for SI."""
    unit = parse_unit(spelling)
    if not spelling or (unit and unit.factor == 1):
        return name
    return f"{name} ({spelling})" if _known(spelling) or _quantity(name) else name
