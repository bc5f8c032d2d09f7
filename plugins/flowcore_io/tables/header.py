"""Finding the header row of a table below its titles and comments."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from flowcore import DataError
from flowcore_io.tables.cells import is_number
from flowcore_io.tables.names import split_heading, units_of_row

HEAD_ROWS = 300
"""The separator and the header are looked for in so many rows."""


class Row(NamedTuple):
    """The cells of a line, up to the last that is not empty."""

    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def find_header(
    rows: Sequence[Row], comments: Sequence[Row], columns: Sequence[str] | None
) -> tuple[list[str], int]:
    """The headings, or `columns` in their place, and the index of the first row of data."""
    if not rows:
        raise DataError("it holds no table. Check that it is the right file.")
    head = rows[:HEAD_ROWS]
    shapes = Counter((len(row.cells), row.numbers) for row in [row for row in head if row.numbers] or head)
    width, numbers = max(shapes, key=lambda shape: (shapes[shape], shape[::-1]))
    if numbers:
        headings, first = _above_numbers(head, width, numbers)
    else:
        first = 1 + next(index for index, row in enumerate(head) if len(row.cells) >= width)
        headings = head[first - 1].cells
    if columns:
        widest = max((len(row.cells) for row in head[first:]), default=0)
        # Words that are more than the columns below them are a title.
        is_title = headings is None or len(headings) > widest == len(columns)
        return _renamed(None if is_title else headings, columns, widest), first
    return headings or _from_comment(comments, rows[first].line, width), first


def _above_numbers(rows: Sequence[Row], width: int, numbers: int) -> tuple[list[str] | None, int]:
    """The headings, if any, of a table whose usual row has `width` cells, and so many `numbers`."""
    wordy = [not row.numbers and len(row.cells) >= width for row in rows] + [False]
    full = [index for index, row in enumerate(rows) if row.numbers >= numbers and len(row.cells) >= width]
    # A title can have the shape of data, but then the header follows it.
    usual = full[1] if full[1:] and wordy[full[0] + 1] and not any(wordy[: full[0]]) else full[0]
    for index in reversed(range(usual)):
        if wordy[index] and not (index and wordy[index - 1] and units_of_row(rows[index].cells)):
            headings = rows[index].cells
            if units := units_of_row(rows[index + 1].cells):
                pairs = zip_longest(headings, units[: len(headings)], fillvalue="")
                return [f"{name} ({unit})" if unit else name for name, unit in pairs], index + 2
            return headings, index + 1
    # With no header, an odd first row must not pass as a title if it is mostly numbers.
    odd = (index for index, row in enumerate(rows[:usual]) if 2 * row.numbers > len(row.cells) > 1)
    return None, next(odd, usual)


def _from_comment(comments: Sequence[Row], line: int, width: int) -> list[str]:
    """The last comment above the data, which is where numpy and many programs put the header."""
    above = [row for row in comments if row.line < line]
    if above and len(above[-1].cells) == width and not above[-1].numbers:
        return above[-1].cells
    raise DataError(
        f"line {line} has {width} cells, and no row above it names so many columns. Add a header row, or "
        "name them with `columns`. Numbers with decimal commas need semicolons between them."
    )


def _renamed(headings: list[str] | None, columns: Sequence[str], widest: int) -> list[str]:
    width = len(headings) if headings else widest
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
