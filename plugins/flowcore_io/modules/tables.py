"""io.read_table and io.write_table."""

from typing import Literal

import pydantic

import flowcore
from flowcore import Context, Field, InputFile, OutputFile, Table
from flowcore_io.tables import parse_table
from flowcore_io.tables.delimited import write_delimited
from flowcore_io.tables.sgt import is_sgt, write_sgt
from flowcore_io.text import decode


class ReadTable(flowcore.Parameters):
    path: InputFile = Field(example="picks.csv", description="A text table, or pyGIMLi's .sgt.")
    columns: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        description="Names for the columns, in order: needed without a header row, and used in place of one.",
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, for a table in which 1,500 could mean two things."
    )
    encoding: str | None = Field(
        None, description="The file's encoding, such as cp1250, if it is not found rightly."
    )

    @pydantic.field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "x".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError("there is no such encoding. Use a name like utf-8, cp1250 or koi8-r") from None
        return encoding


@flowcore.module("io.read_table", scope="whole")
def read_table(parameters: ReadTable, context: Context) -> Table:
    """Read a table: CSV, columns of text, or pyGIMLi's .sgt.

    The encoding, the separator and decimal commas are detected. Titles, comments and empty rows are passed
    over. Column names come in lower case, with underscores for spaces. A unit in a heading is honoured:
    "Time (ms)" gives the column `time` in seconds. An empty cell is NaN.

    An .sgt file gives picks: source_x, source_y, source_z, receiver_x, receiver_y, receiver_z, offset, time
    and, if it has one, error.
    """
    text, encoding = decode(parameters.path, parameters.encoding)
    table = parse_table(parameters.path, text, parameters.columns, parameters.decimal)
    if parameters.encoding is None and encoding.startswith("cp") and not _is_ascii(table):
        context.warn(
            f"'{parameters.path.name}' does not state its encoding, and was read as {encoding}. "
            "If its words look wrong, set `encoding`."
        )
    context.report("rows", len(table))
    context.report("columns", list(table))
    return table


def _is_ascii(table: Table) -> bool:
    texts = ["".join(table[name]) for name in table if table[name].dtype.kind == "U"]
    return all(text.isascii() for text in [*table, *texts])


class WriteTable(flowcore.Parameters):
    path: OutputFile = Field(
        example="table.csv", description="The file to write: CSV, or by its suffix .tsv or pyGIMLi's .sgt."
    )

    @pydantic.model_validator(mode="after")
    def _not_a_workbook(self) -> "WriteTable":
        if self.path.suffix.lower() in (".xls", ".xlsx", ".ods"):
            raise ValueError("workbooks are not written. End the path in .csv, which spreadsheets open")
        return self


@flowcore.module("io.write_table", scope="whole")
def write_table(table: Table, parameters: WriteTable, context: Context) -> None:
    """Write a table as CSV, or picks as pyGIMLi's .sgt.

    CSV has a header row of plain column names, SI units, full precision, and nan for a missing number. Text
    that a spreadsheet would take for a formula gets an apostrophe before it, which io.read_table removes.

    An .sgt file needs the columns source_x, receiver_x and time. It holds a profile: distance along the line,
    and elevation.
    """
    if is_sgt(parameters.path):
        write_sgt(table, parameters.path, context.warn)
    else:
        write_delimited(table, parameters.path)
    context.report("rows", len(table))
