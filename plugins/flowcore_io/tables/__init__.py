"""Tables as text: CSV and its relatives, and pyGIMLi's travel times."""

import os
from collections.abc import Sequence
from pathlib import Path

from flowcore import DataError, Table
from flowcore_io.tables.delimited import parse_delimited
from flowcore_io.tables.sgt import is_sgt, parse_sgt
from flowcore_io.text import read_text


def read_table(path: str | os.PathLike[str], columns: Sequence[str] | None = None) -> Table:
    """Read a table as `io.read_table` does. Column names come in lower case, and values in SI units.

    `columns` names the columns of a file that has no header row, or renames those of one that has.
    """
    return parse_table(Path(path), read_text(path), columns)


def parse_table(path: Path, text: str, columns: Sequence[str] | None, decimal: str | None = None) -> Table:
    """The table that `text`, the content of `path`, holds."""
    try:
        return parse_sgt(text) if is_sgt(path) else parse_delimited(text, columns, decimal)
    except DataError as error:
        raise DataError(f"'{path.name}': {error}") from None
