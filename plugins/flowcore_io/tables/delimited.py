"""Tables whose cells are parted by commas, semicolons, tabs or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from flowcore import DataError, Table
from flowcore_io.tables.cells import FORMULA, typed_columns
from flowcore_io.tables.header import HEAD_ROWS, Row, find_header
from flowcore_io.tables.names import split_heading, to_si

# A spreadsheet's errors, such as #DIV/0!, are cells and not comments.
_COMMENT = re.compile(r'\s*(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|//|!)+|"?sep=.\s*"?$')
_RULE = re.compile(r"[\s|+:]*[-_=]{3}[-_=\s|+:]*$")
# A quoted text, or a word with the unit in brackets that may follow it.
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: ?[(\[][^()\[\]]*[)\]])?)')


def parse_delimited(text: str, columns: Sequence[str] | None, decimal: str | None) -> Table:
    """The table in `text`. Titles and comments above it, ruled lines and empty rows are passed over."""
    numbered = list(enumerate(text.split("\n"), 1))
    lines = [(number, line) for number, line in numbered if not (_COMMENT.match(line) or _RULE.match(line))]
    marked = ((number, line, _COMMENT.match(line)) for number, line in numbered[:HEAD_ROWS])
    comments = [(number, line[mark.end() :]) for number, line, mark in marked if mark]
    failures = []
    for separator in _likely_separators(lines):
        try:
            rows = list(_split(lines, separator))
            headings, first = find_header(rows, list(_split(comments, separator)), columns)
            _check_widths(rows[first:], len(headings), separator)
        except DataError as failure:
            failures.append(failure)
        else:
            return _table(headings, rows[first:], separator, decimal)
    raise failures[0]


def _split(lines: Sequence[tuple[int, str]], separator: str) -> Iterator[Row]:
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
                yield Row(number, cells)
    except csv.Error:
        raise DataError("a cell runs on for many lines. Close the quotation mark that opens it.") from None


def _likely_separators(lines: Sequence[tuple[int, str]]) -> list[str]:
    """The separators that may be the table's, the one that leaves the most cells as numbers first."""
    scores = {}
    for separator in "\t;,| ":
        rows = list(islice(_split(lines[: 10 * HEAD_ROWS], separator), HEAD_ROWS))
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


def _table(headings: list[str], body: list[Row], separator: str, decimal: str | None) -> Table:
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
    if _COMMENT.match(text) or _RULE.match(text) or re.search(r'[",;|\s]', text):
        return '"' + text.replace('"', '""') + '"'
    return text
