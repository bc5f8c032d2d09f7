"""The cells of a table as numbers or text, however a person or a spreadsheet spelled them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from flowcore import DataError
from flowcore.toolkit import Array

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""The start of a text that a spreadsheet would evaluate. An apostrophe before it prevents that."""

_MOST_COLUMN_BYTES = 2**32
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "-"}
_SPELLINGS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009'\u2019Dd", "--     ee")
# The full-width signs and digits of East Asian keyboards.
_SPELLINGS |= {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_NUMBER = re.compile(r"[+-]?(\d+([., ]\d{3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?(?<!,)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*(?P<fraction>(?!\1)[.,]\d+)?")


def is_number(cell: str) -> bool:
    """Whether a cell is a number, or a word that stands for a missing one."""
    word = cell.lower()
    if word in _MISSING:
        return bool(word)
    return word.lstrip("+-") == "inf" or bool(_NUMBER.fullmatch(cell.translate(_SPELLINGS)))


class Cells:
    """A column's cells in blocks. Each block is kept as one string, a small part of the size of a list."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, cells: Sequence[str]) -> None:
        # No text that was read holds a NUL.
        self._blocks.append("\0".join(cells))
        self._count += len(cells)

    def clear(self) -> None:
        self._blocks, self._count = [], 0

    def blocks(self) -> Iterator[list[str]]:
        return (block.split("\0") for block in self._blocks)

    def holds(self, character: str) -> bool:
        return any(character in block for block in self._blocks)

    def distinct(self) -> Iterator[str]:
        """Each cell once for each block that has it."""
        return chain.from_iterable(map(set, self.blocks()))

    def with_points(self) -> "Cells":
        """These cells with points for their commas."""
        result = Cells()
        result._blocks, result._count = [block.replace(",", ".") for block in self._blocks], self._count
        return result

    def mapped(self, function: Callable[[str], str]) -> "Cells":
        """`function` of each cell. It meets the cells in their order."""
        result = Cells()
        for block in self.blocks():
            changed = {cell: function(cell) for cell in dict.fromkeys(block)}
            result.append([changed[cell] for cell in block])
        return result


def typed_columns(
    columns: Sequence[Cells], lines: Sequence[Iterable[int]], separator: str, decimal: str | None
) -> list[Array]:
    """Each column as integers, floats or text; `columns` are emptied. `lines` numbers each block's rows."""
    if decimal is None:
        cells = (cell for column in columns if column.holds(",") for cell in column.distinct())
        has_commas = any("," in cell and is_number(cell) for cell in cells)
        decimal = _decimal_mark(columns, separator) if has_commas else "."
    typed = []
    for column in columns:
        # Beside decimal commas, even 1.500 is not plain.
        is_plain = decimal == "." or not column.holds(".")
        numbers = _plain_numbers(column.with_points() if decimal == "," else column) if is_plain else None
        typed.append(_spelled_column(column, lines, decimal) if numbers is None else numbers)
        column.clear()
    return typed


def _plain_numbers(column: Cells) -> Array | None:
    if column.holds("_"):  # Python alone takes 1_2 for a number.
        return None
    with suppress(ValueError, OverflowError):
        return np.fromiter(map(int, chain.from_iterable(column.blocks())), np.int64, len(column))
    with suppress(ValueError):
        filled = ([cell or "nan" for cell in block] if "" in block else block for block in column.blocks())
        return np.fromiter(map(float, chain.from_iterable(filled)), np.float64, len(column))
    return None


def _texts(column: Cells) -> Array:
    longest = max(map(len, column.distinct()), default=0)
    if 4 * longest * len(column) > _MOST_COLUMN_BYTES:
        raise DataError(
            f"a cell of {longest:,} characters makes its column too large. "
            "Shorten it, or close the quotation mark that opens it."
        )
    return np.fromiter(chain.from_iterable(column.blocks()), f"U{max(longest, 1)}", len(column))


def _decimal_mark(columns: Sequence[Cells], separator: str) -> str | None:
    """The decimal mark that the table's unambiguous numbers use; None if they leave it open."""
    marks: set[str | None] = set()
    for column in columns:
        for cell in column.distinct() if column.holds(".") or column.holds(",") else ():
            own = [mark for mark in ".," for _ in range(cell.count(mark))]
            # A single mark of a kind that has been met can tell nothing new.
            if own and not (len(own) == 1 and own[0] in marks) and is_number(cell):
                marks |= {_own_mark(cell.translate(_SPELLINGS))} - {None, ""}
    if not marks and separator == ";":
        # Spreadsheets separate by semicolons exactly where the comma is the decimal mark.
        return ","
    return marks.pop() if len(marks) == 1 else None


def _own_mark(number: str) -> str | None:
    """The decimal mark that a number shows by itself: empty for 1500, and None for 1,500 or 1.500."""
    marks = re.findall(r"[.,]", number)
    grouped = _GROUPED.fullmatch(number)
    if not marks or not grouped or grouped["fraction"]:
        return marks[-1] if marks else ""
    if len(marks) == 1:
        return None
    return "," if marks[0] == "." else "."


def _spelled_column(column: Cells, lines: Sequence[Iterable[int]], decimal: str | None) -> Array:
    empty = numeric = 0
    for block in column.blocks():
        counts = Counter(block)
        empty += counts[""]
        numeric += sum(count for cell, count in counts.items() if is_number(cell))
    if not numeric or 2 * (empty + numeric) <= len(column):
        return _texts(column.mapped(_unguarded))

    def respelled(cell: str) -> str:
        number = _respelled(cell, decimal) if is_number(cell) else _unguarded(cell)
        if number is None:
            places = zip(column.blocks(), map(list, lines), strict=True)
            line = next(numbers[block.index(cell)] for block, numbers in places if cell in block)
            raise DataError(
                f"line {line} holds '{cell}', whose mark may part thousands or decimals. Save the table "
                "with decimal points and no thousands separators, or set `decimal` in io.read_table."
            )
        return number

    # A column with a stray word stays text, and `Table.numbers` then names just that word.
    plain = column.mapped(respelled)
    numbers = _plain_numbers(plain)
    return _texts(plain) if numbers is None else numbers


def _respelled(cell: str, decimal: str | None) -> str | None:
    """A number as Python spells it; None if that hangs on a decimal mark that is not known."""
    if cell.lower() in _MISSING:
        return ""
    number = cell.translate(_SPELLINGS)
    mark = _own_mark(number)
    if mark is None and decimal is None:
        return None
    thousands = "." if (mark or decimal) == "," else ","
    return number.replace(" ", "").replace(thousands, "").replace(",", ".")


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
