"""The cells of a table as numbers or text, however a person or a spreadsheet spelled them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import DataError

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""The start of a text that a spreadsheet would evaluate. An apostrophe before it prevents that."""

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "-"}
_SPELLINGS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009'\u2019Dd", "--     ee")
_NUMBER = re.compile(r"[+-]?(\d+([., ]\d{3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?(?<!,)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*(?P<fraction>(?!\1)[.,]\d+)?")


def is_number(cell: str) -> bool:
    """Whether a cell is a number, or a word that stands for a missing one."""
    word = cell.lower()
    if word in _MISSING:
        return bool(word)
    return word.lstrip("+-") == "inf" or bool(_NUMBER.fullmatch(cell.translate(_SPELLINGS)))


def typed_columns(
    columns: Sequence[Sequence[str]], lines: Sequence[int], separator: str, decimal: str | None
) -> list[NDArray[Any]]:
    """Each column as integers, floats or text. `lines` holds the line number of each row."""
    plain = [_plain_numbers(cells) for cells in columns]
    spelled = [cells for cells, numbers in zip(columns, plain, strict=True) if numbers is None]
    if decimal is None:
        has_commas = any("," in cell and is_number(cell) for cells in spelled for cell in cells)
        decimal = _decimal_mark(columns, separator) if has_commas else "."
    return [
        # Beside decimal commas, even 1.500 is not plain.
        numbers if numbers is not None and decimal == "." else _spelled_column(cells, lines, decimal)
        for cells, numbers in zip(columns, plain, strict=True)
    ]


def _plain_numbers(cells: Sequence[str]) -> NDArray[Any] | None:
    joined = "".join(cells)
    if "_" in joined:  # Python alone takes 1_2 for a number.
        return None
    with suppress(ValueError, OverflowError):
        return np.array(cells, np.int64)
    with suppress(ValueError):
        return np.array([cell or "nan" for cell in cells], np.float64)
    return None


def _decimal_mark(columns: Sequence[Sequence[str]], separator: str) -> str | None:
    """The decimal mark that the table's unambiguous numbers use; None if they leave it open."""
    numbers = (cell.translate(_SPELLINGS) for cells in columns for cell in cells if is_number(cell))
    marks = {mark for number in numbers if (mark := _own_mark(number))}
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


def _spelled_column(cells: Sequence[str], lines: Sequence[int], decimal: str | None) -> NDArray[Any]:
    numeric = [not cell or is_number(cell) for cell in cells]
    if 2 * sum(numeric) <= len(cells) or not any(map(is_number, cells)):
        return np.array([_unguarded(cell) for cell in cells])
    # A column with a stray word stays text, and `Table.numbers` then names just that word.
    respelled = [
        _respelled(cell, line, decimal) if is_numeric else _unguarded(cell)
        for cell, line, is_numeric in zip(cells, lines, numeric, strict=True)
    ]
    numbers = _plain_numbers(respelled)
    return np.array(respelled) if numbers is None else numbers


def _respelled(cell: str, line: int, decimal: str | None) -> str:
    """A number as Python spells it."""
    if cell.lower() in _MISSING:
        return ""
    number = cell.translate(_SPELLINGS)
    mark = _own_mark(number)
    if mark is None and decimal is None:
        raise DataError(
            f"line {line} holds '{cell}', whose mark may part thousands or decimals. Save the table with "
            "decimal points and no thousands separators, or set `decimal` in io.read_table."
        )
    mark = mark or decimal or "."
    return re.sub("[ .]" if mark == "," else "[ ,]", "", number).replace(",", ".")


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
