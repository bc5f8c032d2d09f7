"""Tables whose cells are parted by commas, semicolons, tabs or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from flowcore import DataError, Table
from flowcore_io.tables.cells import FORMULA, is_number, typed_columns
from flowcore_io.tables.names import is_unit, split_heading, to_si

_COMMENT = re.compile(r'\s*(#(?!N/A)|%|//|!)+|"?sep=.\s*"?$')
# A quoted text, or a word with the unit in brackets that may follow it.
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: ?[(\[][^()\[\]]*[)\]])?)')

# The separator and the header are looked for in so many rows.
_HEAD_ROWS = 300


class _Row(NamedTuple):
    """The cells of a line, up to the last that is not empty."""

    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def parse_delimited(text: str, columns: Sequence[str] | None, decimal: str | None) -> Table:
    """The table in `text`. Titles and comments above it, and empty rows, are passed over."""
    numbered = list(enumerate(text.split("\n"), 1))
    lines = [(number, line) for number, line in numbered if not _COMMENT.match(line)]
    comments = [(number, _COMMENT.sub("", line, count=1)) for number, line in numbered[:_HEAD_ROWS]]
    comments = [comment for comment in comments if comment not in numbered[:_HEAD_ROWS]]
    failures = []
    for separator in _likely_separators(lines):
        try:
            rows = list(_split(lines, separator))
            headings, body = _headings_and_body(rows, list(_split(comments, separator)), columns)
            _check_widths(body, len(headings), separator)
        except DataError as failure:
            failures.append(failure)
        else:
            return _table(headings, body, separator, decimal)
    raise failures[0]


def _split(lines: Sequence[tuple[int, str]], separator: str) -> Iterator[_Row]:
    """The rows that are not empty. A space as the separator stands for any run of spaces and tabs."""
    parted: Iterable[tuple[int, list[str]]]
    if separator == " ":
        parted = ((number, list(map("".join, _WORD.findall(line)))) for number, line in lines)
    else:
        reader = csv.reader((line + "\n" for _, line in lines), delimiter=separator, skipinitialspace=True)
        parted = ((lines[reader.line_num - 1][0], cells) for cells in reader)
    try:
        for number, cells in parted:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield _Row(number, cells)
    except csv.Error:
        raise DataError("a cell runs on for many lines. Close the quotation mark that opens it.") from None


def _likely_separators(lines: Sequence[tuple[int, str]]) -> list[str]:
    """The separators that may be the table's, the one that leaves the most cells as numbers first."""
    scores = {}
    for separator in "\t;,| ":
        rows = list(islice(_split(lines[: 10 * _HEAD_ROWS], separator), _HEAD_ROWS))
        parted = sum(len(row.cells) > 1 for row in rows)
        if parted or separator == " ":
            # Counting cells less those that are text keeps decimal commas from passing as separators.
            with_numbers = [row for row in rows if row.numbers]
            filled = sum(len(row.cells) - row.cells.count("") for row in with_numbers)
            share = sum(row.numbers for row in with_numbers) / max(1, filled)
            marked = separator in "\t;|" and 2 * parted >= len(rows)
            scores[separator] = (marked, share * len(with_numbers))
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    return ranked[:1] + [
        separator for separator in ranked[1:] if scores[separator][1] >= scores[ranked[0]][1]
    ]


def _headings_and_body(
    rows: list[_Row], comments: list[_Row], columns: Sequence[str] | None
) -> tuple[list[str], list[_Row]]:
    if not rows:
        raise DataError("it holds no table. Check that it is the right file.")
    head = rows[:_HEAD_ROWS]
    widths = Counter(len(row.cells) for row in [row for row in head if row.numbers] or head)
    width = max(widths, key=lambda width: (widths[width], width))
    headings, first = _header(head, width)
    if headings is None:
        # numpy and many programs put the header in the last comment above the numbers.
        above = [row for row in comments if row.line < rows[first].line][-1:]
        if not columns and above and len(above[0].cells) == width and not above[0].numbers:
            headings = above[0].cells
    if columns:
        return _renamed(headings, columns, max(widths) if headings is None else len(headings)), rows[first:]
    if headings is None:
        raise DataError(
            f"no row above line {rows[first].line} names its {width} columns. "
            "Add a header row, or name them with `columns`."
        )
    return headings, rows[first:]


def _header(rows: list[_Row], width: int) -> tuple[list[str] | None, int]:
    """The headings, if there are any, and the index of the first row of data."""
    if not any(row.numbers for row in rows):
        index = next(index for index, row in enumerate(rows) if len(row.cells) >= width)
        return rows[index].cells, index + 1
    most_numbers = max(row.numbers for row in rows)
    headings = None
    for index, row in enumerate(rows):
        if headings and all(is_unit(cell) for cell in row.cells if cell not in ("", "-")):
            units = [cell.strip("()[]-") for cell in row.cells] + [""] * len(headings)
            if any(units):
                return [f"{name} ({unit})" for name, unit in zip(headings, units, strict=False)], index + 1
        mostly_numbers = row.numbers >= most_numbers or 2 * row.numbers > len(row.cells) > 1
        if row.numbers and (headings or (mostly_numbers and len(row.cells) >= min(2, width))):
            if mostly_numbers or len(row.cells) <= len(headings or ()):
                return headings, index
        elif len(row.cells) >= width and not row.numbers:
            headings = row.cells
    return headings, next(index for index, row in enumerate(rows) if row.numbers)


def _renamed(headings: list[str] | None, columns: Sequence[str], width: int) -> list[str]:
    if width != len(columns):
        raise DataError(
            f"it has {width} columns, where {len(columns)} are expected: {', '.join(columns)}. "
            "Make the file and the list of columns agree."
        )
    if headings is None:
        return list(columns)
    names, units = zip(*map(split_heading, headings), strict=True)
    if sorted(names) == sorted(split_heading(column)[0] for column in columns):
        return headings
    return [
        f"{column} ({unit})" if unit and not split_heading(column)[1] else column
        for column, unit in zip(columns, units, strict=True)
    ]


def _check_widths(body: list[_Row], width: int, separator: str) -> None:
    for line, cells in body:
        # Between spaces there is no telling which cell was left out.
        if len(cells) > width or (len(cells) < width and separator == " "):
            remedy = {
                ",": "Remove the extra cell; numbers with decimal commas need semicolons between them.",
                " ": "Put one value in each column, nan for a missing one, and # before a comment.",
            }.get(separator, "Remove the extra cell, or name its column.")
            raise DataError(
                f"line {line} has {len(cells)} cells, but the table has {width} columns. {remedy}"
            )


def _table(headings: list[str], body: list[_Row], separator: str, decimal: str | None) -> Table:
    cells = [[row[index] if index < len(row) else "" for _, row in body] for index in range(len(headings))]
    typed = typed_columns(cells, [row.line for row in body], separator, decimal)
    columns, units = {}, {}
    for index, (heading, values) in enumerate(zip(headings, typed, strict=True)):
        name, unit = split_heading(heading)
        if not name and not any(cells[index]):
            continue
        name = name or f"column_{index + 1}"
        if name in columns:
            raise DataError(f"two columns are named '{name}'. Rename one.")
        factor, units[name] = (1.0, unit) if values.dtype.kind == "U" else to_si(unit)
        columns[name] = values if factor == 1 else values * factor
    return Table(columns, units)


def write_delimited(table: Table, path: Path) -> None:
    """Write CSV in UTF-8, or tab-separated text for the suffix .tsv. Numbers read back exactly."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(separator.join(map(_text_cell, table)) + "\n")
        for row in zip(*(_column_cells(table, name) for name in table), strict=True):
            file.write(separator.join(row) + "\n")


def _column_cells(table: Table, name: str) -> Iterator[str]:
    values = table[name]
    if values.dtype.kind == "U":
        return map(_text_cell, values.tolist())
    return map(str, values.astype(int) if values.dtype == bool else values)


def _text_cell(text: str) -> str:
    if FORMULA.match(text):
        text = "'" + text
    if _COMMENT.match(text) or re.search(r'[",;|\s]', text):
        return '"' + text.replace('"', '""') + '"'
    return text
