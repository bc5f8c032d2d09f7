"""A table's columns as numbers in SI, or as text."""

import unicodedata

import numpy as np

from flowcore import Headers, Table
from flowcore.toolkit import Array, parse_unit


def own_name(table: Table, name: str) -> str:
    """The name under which the table keeps a column: cdp, perhaps, for cmp."""
    column = table[name]
    return next(own for own in table if table[own] is column)


def is_text(values: Array) -> bool:
    return values.dtype.kind == "U"


def si_unit(table: Table, name: str) -> tuple[float, str]:
    """The factor that takes a column to SI, and its unit then. One that is not known stays."""
    spelling = table.units.get(own_name(table, name)) or Headers.unit(name)
    return parse_unit(spelling) or (1.0, spelling)


def si_numbers(table: Table, name: str) -> Array:
    """A column in SI, with NaN for blanks. Text that is no number is an error that names the row."""
    values = table.numbers(name, allow_empty=True) if is_text(table[name]) else table[name]
    factor, _ = si_unit(table, name)
    return values if factor == 1 else values * factor


def holds_words(values: Array) -> bool:
    """Whether a column is text, and not numbers with a stray word among them."""
    if not is_text(values):
        return False
    cells, counts = np.unique(values[np.char.strip(values) != ""], return_counts=True)
    return bool(2 * counts[[_is_number(cell) for cell in cells] or slice(0)].sum() <= counts.sum())


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def text_ranks(texts: list[Array]) -> list[Array]:
    """Each text's place in the alphabetical order of them all, whatever its case and the spaces round it."""
    distinct = [np.unique(values, return_inverse=True) for values in texts]
    folded = [
        np.array([unicodedata.normalize("NFC", cell).strip().casefold() for cell in cells], str)
        for cells, _ in distinct
    ]
    every = np.unique(np.concatenate(folded))
    return [np.searchsorted(every, cells)[rows] for cells, (_, rows) in zip(folded, distinct, strict=True)]


def blanks(values: Array) -> Array:
    return np.char.strip(values) == "" if is_text(values) else np.isnan(values)
