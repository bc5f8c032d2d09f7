"""Tables whose cells are parted by commas, semicolons, tabs or spaces."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from pathlib import Path

import numpy as np

from flowcore import DataError, Table
from flowcore.toolkit import Array
from flowcore_io.tables.cells import FORMULA, Cells, typed_columns
from flowcore_io.tables.header import HEAD_ROWS, Row, find_header
from flowcore_io.tables.names import (
    Warn,
    in_si,
    warn_of_lone_coordinates,
    warn_of_stated_units,
    written_heading,
)

_Line = tuple[int, str]

# A spreadsheet's errors, such as #DIV/0!, are cells and not comments.
_COMMENT = re.compile(r'\s*(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|//|!)+|"?sep=.\s*"?$')
_RULE = re.compile(r"[\s|+:]*[-_=]{3}[-_=\s|+:]*$|```\w*\s*$")
# A quoted text, or a word with the unit in brackets that may follow it.
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: ?[(\[][^()\[\]]*[)\]])?)')
# The start of a line that may be other than a row of data.
_ODD_START = re.compile(r"\n(?! *[-+]?\.?[^\W_]|\Z)|\nsep=")
_WRITTEN_ROWS = 2**14


def parse_delimited(
    blocks: Callable[[], Iterator[str]], columns: Sequence[str] | None, decimal: str | None, warn: Warn
) -> Table:
    """The table in a text, which `blocks` gives from its start in pieces of whole lines.

    Titles and comments above it, ruled lines and empty rows are passed over.
    """
    top = list(islice(_numbered(blocks(), 1), HEAD_ROWS))
    marked = ((number, line, _COMMENT.match(line)) for number, line in top)
    comments = [(number, line[mark.end() :]) for number, line, mark in marked if mark]
    failures = []
    for separator in _likely_separators(list(islice(_content(_numbered(blocks(), 1)), 10 * HEAD_ROWS))):
        try:
            rows = list(islice(_split(_content(_numbered(blocks(), 1)), separator), HEAD_ROWS + 1))
            headings, first = find_header(rows, list(_split(comments, separator)), columns)
            body = _Body(len(headings), separator, rows[:first], rows[first:])
            body.read(blocks())
        except DataError as failure:
            failures.append(failure)
        else:
            table = in_si(headings, typed_columns(body.columns, body.lines, separator, decimal), warn)
            above = [(number, line) for number, line in top if rows[first:] and number < rows[first].line]
            warn_of_stated_units(above, table, warn)
            warn_of_lone_coordinates(table, warn)
            return table
    raise failures[0]


def _numbered(blocks: Iterable[str], first: int) -> Iterator[_Line]:
    return enumerate(
        (line for block in blocks if block for line in block.removesuffix("\n").split("\n")), first
    )


def _content(lines: Iterable[_Line]) -> Iterator[_Line]:
    return ((number, line) for number, line in lines if not (_COMMENT.match(line) or _RULE.match(line)))


class _Body:
    """The cells below a table's header, by column, and the line numbers of each block of them."""

    def __init__(self, width: int, separator: str, above: Sequence[Row], first_rows: Sequence[Row]) -> None:
        self.columns = [Cells() for _ in range(width)]
        self.lines: list[range | Array] = []
        self._separator = separator
        self._last_above = above[-1].line if above else 0
        # Files that were joined repeat their header, which among numbers cannot be a row.
        has_numbers = any(row.numbers for row in first_rows)
        self._headers = [
            row.cells for row in above[-2:] if has_numbers and len(row.cells) == width and not row.numbers
        ]

    def read(self, blocks: Iterator[str]) -> None:
        first = 1
        for block in filter(None, blocks):
            # A quoted cell may run on into the next block.
            if self._separator != " " and block.count('"') % 2:
                self._add_rows(_numbered(chain([block], blocks), first))
                return
            lines = block.removesuffix("\n").split("\n")
            columns = self._plain_columns(block, lines) if first > self._last_above else None
            if columns is None:
                self._add_rows(enumerate(lines, first))
            else:
                self._add(columns, range(first, first + len(lines)))
            first += len(lines)

    def _plain_columns(self, block: str, lines: list[str]) -> list[list[str]] | None:
        """The columns of a block whose lines are all full rows with no quotes. This way is the quick one."""
        width, separator = len(self.columns), self._separator
        if '"' in block or _ODD_START.search("\n" + block):
            return None
        if any(max(cells, key=len) in block for cells in self._headers):
            return None
        if separator == " ":
            rows = list(map(str.split, lines))
            if set(map(len, rows)) != {width} or not block.isascii() or "(" in block or "[" in block:
                return None
            cells = list(chain.from_iterable(rows))
        else:
            if set(map(str.count, lines, repeat(separator))) != {width - 1}:
                return None
            cells = list(map(str.strip, separator.join(lines).split(separator)))
        return [cells[index::width] for index in range(width)]

    def _add_rows(self, lines: Iterable[_Line]) -> None:
        width = len(self.columns)
        rows = _split(_content(lines), self._separator)
        data = (row for row in rows if row.line > self._last_above and row.cells not in self._headers)
        while batch := list(islice(data, 10 * HEAD_ROWS)):
            _check_widths(batch, width, self._separator)
            filled = (cells + [""] * (width - len(cells)) for _, cells in batch)
            self._add(zip(*filled, strict=True), np.array([row.line for row in batch], np.int32))

    def _add(self, columns: Iterable[Sequence[str]], lines: range | Array) -> None:
        for column, cells in zip(self.columns, columns, strict=True):
            column.append(cells)
        self.lines.append(lines)


def _split(lines: Iterable[_Line], separator: str) -> Iterator[Row]:
    """The rows that are not empty. A space as the separator stands for any run of spaces and tabs."""
    latest = 0

    def texts() -> Iterator[str]:
        nonlocal latest
        for number, line in lines:
            latest = number
            yield line + "\n"

    parted: Iterable[list[str]]
    if separator == " ":
        parted = (list(map("".join, _WORD.findall(text[:-1]))) for text in texts())
    else:
        parted = csv.reader(texts(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in parted:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(latest, cells)
    except csv.Error:
        raise DataError("a cell runs on for many lines. Close the quotation mark that opens it.") from None


def _likely_separators(lines: Sequence[_Line]) -> list[str]:
    """The separators that may be the table's, the one that leaves the most cells as numbers first."""
    scores = {}
    for separator in "\t;,| ":
        rows = list(islice(_split(lines, separator), HEAD_ROWS))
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


def _check_widths(body: list[Row], width: int, separator: str) -> None:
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


def write_delimited(table: Table, path: Path) -> None:
    """Write CSV in UTF-8, or tab-separated text for the suffix .tsv. Numbers read back exactly."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    with path.open("w", encoding="utf-8", newline="") as file:
        headings = (written_heading(name, table.units.get(name, "")) for name in table)
        file.write(separator.join(map(_text_cell, headings)) + "\n")
        for first in range(0, len(table), _WRITTEN_ROWS):
            columns = (_column_cells(table[name][first : first + _WRITTEN_ROWS]) for name in table)
            file.writelines(separator.join(row) + "\n" for row in zip(*columns, strict=True))


def _column_cells(values: Array) -> Iterator[str]:
    if values.dtype.kind == "U":
        return map(_text_cell, values.tolist())
    if values.dtype in (np.float16, np.float32):
        return map(str, values)
    return map(str, (values.astype(int) if values.dtype == bool else values).tolist())


def _text_cell(text: str) -> str:
    if FORMULA.match(text):
        text = "'" + text
    if _COMMENT.match(text) or _RULE.match(text) or re.search(r'[",;|\s]', text):
        return '"' + text.replace('"', '""') + '"'
    return text
