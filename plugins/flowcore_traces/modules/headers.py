"""Modules that touch only headers and the order of traces, and so suit surveys of any size."""

import keyword
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

from flowcore import Context, DataError, Field, Headers, Parameters, Table, Traces, module
from flowcore.toolkit import Array, Expression, Names, OneOrMore, header_column, header_values
from flowcore_traces.modules.choice import Choice


@module("traces.select", scope="whole")
def select(traces: Traces, parameters: Choice, context: Context) -> Traces:
    """Keep the traces whose headers meet some conditions.

    A trace must meet every condition given. Ranges include both ends, and `offset` has a sign. Besides
    headers, `trace` is a trace's place in the input, and `shot`, `source` and `receiver` number those in
    rising order; all count from 1. `flowcore show headers.set` describes expressions.
    """
    chosen = parameters.mask(traces.headers)
    if not chosen.any():
        raise DataError(parameters.none_chosen(traces.headers))
    context.report("traces kept", int(chosen.sum()))
    return traces.take(chosen)


class Sort(Parameters):
    by: Annotated[list[Expression], OneOrMore()] = Field(
        min_length=1,
        description="Headers or expressions, the slowest first; '-offset' sorts downwards.",
        example=["channel", "record"],
    )


@module("traces.sort", scope="whole")
def sort(traces: Traces, parameters: Sort) -> Traces:
    """Put traces in order of headers or expressions.

    Traces with equal keys keep their order. The keys `source` and `receiver` go by position, and `shot` by
    record and source position. No sample is moved.
    """
    keys = [header_values(traces.headers, key) for key in parameters.by]
    return traces.take(np.lexsort(keys[::-1]))


def _header_name(name: str) -> str:
    if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
        raise ValueError("a header's name is a letter and then letters, digits or underscores")
    return name


def _with_header(headers: Headers, name: str, values: Array) -> Headers:
    """Whole numbers are kept as integers, unless the header already holds fractions."""
    fractional = name in headers and headers[name].dtype.kind == "f"
    whole = not fractional and (values == np.rint(values)).all() and (np.abs(values) <= 2**53).all()
    return headers.with_columns(**{name: values.astype(np.int64) if whole else values})


class SetHeaders(Parameters):
    headers: dict[Annotated[str, AfterValidator(_header_name)], Expression] = Field(
        min_length=1,
        description="An expression or a number for each header, worked out in the order given.",
        example={"offset": "10 * channel", "side": "sign(offset)"},
    )


@module("headers.set", scope="whole")
def set_headers(traces: Traces, parameters: SetHeaders, context: Context) -> Traces:
    """Compute headers from other headers, with arithmetic expressions.

    An expression has headers (in SI units; Seismic Unix's names work too), numbers, `true` and `false`,
    + - * / // % **, comparisons, `in [1, 2]`, `and`, `or`, `not`, `a if test else b`, and the functions abs,
    sign, round, floor, ceil, sqrt, exp, log, sin, cos, atan2 (degrees), hypot, min and max. `trace` is a
    trace's place in the input, and `shot`, `source` and `receiver` number those in rising order, from 1.

    Only the headers named change: after moving stations, set `offset` too.
    """
    headers = traces.headers
    for name, expression in parameters.headers.items():
        headers = _with_header(headers, name, header_values(headers, expression))
    # Shown so that a misspelt name, which makes a new header, is noticed.
    if added := [name for name in headers if name not in traces.headers]:
        context.report("new headers", ", ".join(added))
    return traces.with_headers(headers)


class Lookup(Parameters):
    by: Names = Field(
        min_length=1,
        description="The headers that find a trace's row: columns of the table.",
        example="channel",
    )
    names: Names | None = Field(None, description="The columns to copy; by default all the others.")
    tolerance: float = Field(0.01, gt=0, description="How closely positions must agree.", unit="m")
    missing: Literal["error", "keep", "kill"] = Field(
        "error", description="For a trace with no row: stop; keep its headers (new ones are 0); or kill it."
    )


def _rows_of(headers: Headers, table: Table, parameters: Lookup) -> Array:
    """The table's row for each trace, or -1."""
    from flowcore_traces.matching import nearest_rows

    by = parameters.by
    wanted = np.column_stack([header_column(headers, name) for name in by])
    listed = np.column_stack([table.numbers(name) for name in by])
    tolerances = np.array([parameters.tolerance if Headers.unit(name) == "m" else 1e-6 for name in by])
    rows, seconds = nearest_rows(wanted, listed, tolerances)

    def key(trace: np.intp) -> str:
        return ", ".join(f"{name} {value:.10g}" for name, value in zip(by, wanted[trace], strict=True))

    if (seconds >= 0).any():
        raise DataError(
            f"The table has several rows for {key(np.argmax(seconds >= 0))}. Keep one, or add to `by`."
        )
    if (rows < 0).any() and parameters.missing == "error":
        raise DataError(
            f"The table has no row for {(rows < 0).sum()} traces, first for {key(np.argmax(rows < 0))}. "
            'Add rows, or set `missing` to "keep" or "kill".'
        )
    return rows


@module("headers.lookup", scope="whole", units={"table": {}})
def lookup(traces: Traces, table: Table, parameters: Lookup, context: Context) -> Traces:
    """Set headers from a table, matching its rows by other headers.

    Each column becomes the header of its name. With by = "trace", rows go by a trace's place in the input.
    """
    names = parameters.names or [name for name in table if name not in parameters.by]
    if not names or not len(table):
        raise DataError("The table has nothing to copy. Give it rows, and a column besides those in `by`.")
    headers = traces.headers
    rows = _rows_of(headers, table, parameters)
    for name in names:
        values = np.where(rows >= 0, table.numbers(name)[rows], headers.get(name, 0))
        headers = _with_header(headers, name, values)
    if parameters.missing == "kill":
        headers = headers.with_columns(dead=headers["dead"] | (rows < 0))
    context.report("traces with no row", int((rows < 0).sum()))
    return traces.with_headers(headers)


class Tabulate(Parameters):
    names: Names | None = Field(None, description="The headers to list; by default all.")


@module("headers.table", scope="whole")
def tabulate(traces: Traces, parameters: Tabulate) -> Table:
    """List headers as a table, to write, plot or edit.

    There is a row for each trace, whose place in the input is the column `trace`.
    """
    headers = traces.headers
    names = ["trace", *(parameters.names or headers)]
    columns = {name: headers[name] if name in headers else header_column(headers, name) for name in names}
    if "dead" in columns:
        columns["dead"] = columns["dead"].astype(np.int64)
    return Table(columns, {name: Headers.unit(name) for name in names})
