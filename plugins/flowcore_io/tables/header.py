"""Finding the header row of a table below its titles and comments."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from flowcore import DataError
from flowcore_io.tables.cells import is_number
from flowcore_io.tables.names import split_heading, stated_unit, units_of_row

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
        if is_title:
            # A comment is no surer a header than that, so only its units are taken.
            remark = _from_comment(comments, rows[first].line, len(columns))
            return _with_units_of(remark, _renamed(None, columns, widest)), first
        return _renamed(headings, columns, widest), first
    headings = headings or _from_comment(comments, rows[first].line, width)
    if headings is None:
        raise DataError(
            f"line {rows[first].line} has {width} cells, and no row above it names so many columns. Add a "
            "header row, or name them with `columns`. Numbers with decimal commas need semicolons between "
            "them."
        )
    return headings, first


def _above_numbers(rows: Sequence[Row], width: int, numbers: int) -> tuple[list[str] | None, int]:
    """The headings, if any, of a table whose usual row has `width` cells, and so many `numbers`."""
    wordy = [not row.numbers and len(row.cells) >= width for row in rows] + [False]
    full = [index for index, row in enumerate(rows) if row.numbers >= numbers and len(row.cells) >= width]
    # A title can have the shape of data, but then the header follows it.
    usual = full[1] if full[1:] and wordy[full[0] + 1] and not any(wordy[: full[0]]) else full[0]
    numeric = [column for column, cell in enumerate(rows[usual].cells[:width]) if is_number(cell)]
    for index in reversed(range(usual)):
        # Below a header, a row with a remark and no numbers is still data.
        if wordy[index] and any(wordy[:index]) and not any(rows[index].cells[column] for column in numeric):
            continue
        if wordy[index] and not (index and wordy[index - 1] and units_of_row(rows[index].cells)):
            headings = rows[index].cells
            if units := units_of_row(rows[index + 1].cells):
                return _with_units(headings, units), index + 2
            return headings, index + 1
    # With no header, an odd first row must not pass as a title if it is mostly numbers.
    odd = (index for index, row in enumerate(rows[:usual]) if 2 * row.numbers > len(row.cells) > 1)
    return None, next(odd, usual)


def _with_units(headings: Sequence[str], units: Sequence[str]) -> list[str]:
    """The headings, with these units where they state none."""
    pairs = zip_longest(headings, units[: len(headings)], fillvalue="")
    return [f"{name} ({unit})" if unit and not split_heading(name)[1] else name for name, unit in pairs]


def _with_units_of(headings: Sequence[str] | None, columns: Sequence[str]) -> list[str]:
    """`columns`, with the units of the headings, or of the row of units, that they replace."""
    if headings is None:
        return list(columns)
    return _with_units(columns, units_of_row(headings, surely=True) or list(map(stated_unit, headings)))


def _from_comment(comments: Sequence[Row], line: int, width: int) -> list[str] | None:
    """The last comment above the data, which is where numpy and many programs put the header."""
    above = [row for row in comments if row.line < line][-2:]
    fitting = [row.cells for row in above if len(row.cells) == width]
    if len(fitting) == 2 and not above[0].numbers and (units := units_of_row(fitting[1], surely=True)):
        return _with_units(fitting[0], units)
    return above[-1].cells if above and len(above[-1].cells) == width and not above[-1].numbers else None


def _renamed(headings: list[str] | None, columns: Sequence[str], widest: int) -> list[str]:
    width = len(headings) if headings else widest
    if width != len(columns):
        raise DataError(
            f"it has {width} columns, where {len(columns)} are expected: {', '.join(columns)}. "
            "Make the file and the list of columns agree."
        )
    given = {split_heading(column)[0]: split_heading(column)[1] for column in columns}
    names = [split_heading(heading)[0] for heading in headings or []]
    if headings and sorted(names) == sorted(given):
        # The file's order holds; a unit given in `columns` corrects the file's.
        return [
            f"{name} ({given[name]})" if given[name] else old
            for name, old in zip(names, headings, strict=True)
        ]
    return _with_units_of(headings, columns)
