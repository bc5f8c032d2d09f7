"""Tables as text: CSV and its relatives, and pyGIMLi's travel times."""

import os
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from flowcore import DataError, Table
from flowcore_io.tables.delimited import parse_delimited
from flowcore_io.tables.names import Warn
from flowcore_io.tables.sgt_reading import is_sgt, looks_like_sgt, parse_sgt
from flowcore_io.text import checked_encoding, text_blocks


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    warn: Callable[[str], None] = warnings.warn,
) -> Table:
    """Read a table as `io.read_table` does. Column names come in lower case, and values in SI units.

    `columns` names the columns of a file that has no header row, or renames those of one that has.
    `warn` is told of what is doubtful in the file; a module gives its `context.warn`.
    """
    return parse_table(Path(path), checked_encoding(Path(path)), columns, None, warn)


def parse_table(
    path: Path, encoding: str, columns: Sequence[str] | None, decimal: str | None, warn: Warn
) -> Table:
    """The table in a file whose encoding is known. Errors and warnings begin with the file's name."""
    blocks, name = partial(text_blocks, path, encoding), f"'{path.name}'"

    def warn_of_file(message: str) -> None:
        warn(f"{name}: {message[0].lower()}{message[1:]}")

    try:
        if is_sgt(path) or (columns is None and looks_like_sgt(next(blocks()))):
            return parse_sgt(blocks(), warn_of_file)
        return parse_delimited(blocks, columns, decimal, warn_of_file)
    except DataError as error:
        raise DataError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
