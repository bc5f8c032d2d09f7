"""io.read_table and io.write_table."""

from typing import Literal

import pydantic

import flowcore
from flowcore import Context, Field, InputFile, OutputFile, Table
from flowcore_io.tables import parse_table
from flowcore_io.tables.delimited import write_delimited
from flowcore_io.tables.sgt_reading import is_sgt
from flowcore_io.tables.sgt_writing import Layout, write_sgt
from flowcore_io.text import checked_encoding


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
        except (LookupError, ValueError):
            raise ValueError("there is no such encoding. Use a name like utf-8, cp1250 or koi8-r") from None
        return encoding


@flowcore.module("io.read_table", scope="whole")
def read_table(parameters: ReadTable, context: Context) -> Table:
    """Read a table: CSV, columns of text, or pyGIMLi's .sgt.

    The encoding, the separator and decimal commas are detected. Titles, comments and empty rows are passed
    over. Column names come in lower case, with underscores for spaces. A unit in a heading is honoured:
    "Time (ms)" and "time_ms" give the column `time` in seconds. An empty cell is NaN. Seismic Unix's names,
    such as cdp and sx, serve for the standard ones.

    An .sgt file gives picks: source_x, source_y, source_z, receiver_x, receiver_y, receiver_z, offset, time
    and, if it has one, error.
    """
    encoding = checked_encoding(parameters.path, parameters.encoding)
    table = parse_table(parameters.path, encoding, parameters.columns, parameters.decimal, context.warn)
    if parameters.encoding is None and encoding.startswith("cp") and not _is_ascii(table):
        context.warn(
            f"'{parameters.path.name}' does not state its encoding, and was read as {encoding}. "
            "If its words look wrong, set `encoding`."
        )
    context.report("rows", len(table))
    context.report("columns", list(table))
    return table


def _is_ascii(table: Table) -> bool:
    texts = [table[name] for name in table if table[name].dtype.kind == "U"]
    return "".join(table).isascii() and all(text.view("u4").max(initial=0) < 128 for text in texts)


class WriteTable(flowcore.Parameters):
    path: OutputFile = Field(
        example="table.csv", description="The file to write: CSV, or by its suffix .tsv or pyGIMLi's .sgt."
    )
    layout: Layout | None = Field(
        None, description="For .sgt: distance and elevation, or x, y and z. By default as the stations lie."
    )

    @pydantic.model_validator(mode="after")
    def _check_format(self) -> "WriteTable":
        if self.layout and not is_sgt(self.path):
            raise ValueError("`layout` is for .sgt files. Remove it, or end the path in .sgt")
        if self.path.suffix.lower() in (".xls", ".xlsx", ".ods"):
            raise ValueError("workbooks are not written. End the path in .csv, which spreadsheets open")
        return self


@flowcore.module("io.write_table", scope="whole")
def write_table(table: Table, parameters: WriteTable, context: Context) -> None:
    """Write a table as CSV, or picks as pyGIMLi's .sgt.

    CSV has a header row of plain column names, full precision, and nan for a missing number. A column that is
    not in SI has its unit in its heading. Text that a spreadsheet would take for a formula gets an apostrophe
    before it, which io.read_table removes.

    An .sgt file needs the columns source_x, receiver_x and time. A line is written as a profile, with
    distance along it and elevation, and any other layout with x, y and z. Buried stations stand at their
    depth. Picks that pyGIMLi cannot invert, at a time of zero or less, are left out.
    """
    if is_sgt(parameters.path):
        context.report("rows", write_sgt(table, parameters.path, parameters.layout, context))
    else:
        write_delimited(table, parameters.path)
        context.report("rows", len(table))
