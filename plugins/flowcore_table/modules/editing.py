"""table.select, table.set and table.sort."""

import keyword
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from flowcore import Context, DataError, Field, Headers, Parameters, Table, module
from flowcore.toolkit import Array, Names, OneOrMore
from flowcore_table.columns import blanks, holds_words, is_text, own_name, si_unit, text_ranks
from flowcore_table.expressions import TableExpression, value_of


class Select(Parameters):
    where: TableExpression = Field(
        "true", example="time > 0", description="The condition that a row must meet."
    )
    names: Names | None = Field(
        None, min_length=1, description="The columns to keep, in order; by default all."
    )


@module("table.select", scope="whole")
def select(table: Table, parameters: Select, context: Context) -> Table:
    """Keep the rows that meet a condition, and the columns named.

    A comparison with a blank is false, except with !=. `flowcore show table.set` describes expressions.
    """
    found = value_of(parameters.where, table, context.warn)
    if is_text(found.values):
        raise DataError(f"`where` gives text, not true or false. Compare it: {parameters.where} == 'a'.")
    chosen = np.nan_to_num(found.values) != 0
    if len(table) and not chosen.any():
        context.warn(
            f"No row meets '{parameters.where}', so the table is empty. Expressions are in SI units."
        )
    context.report("rows kept", int(chosen.sum()))
    names = [own_name(table, name) for name in parameters.names or table]
    return Table({name: table[name][chosen] for name in names}, table.units)


def _column_name(name: str) -> str:
    if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
        raise ValueError("a column's name is a letter and then letters, digits or underscores")
    return name


class SetColumns(Parameters):
    values: dict[Annotated[str, AfterValidator(_column_name)], TableExpression] = Field(
        min_length=1,
        description="An expression or a number for each column, worked out in the order given.",
        example={"reduced": "time - abs(offset) / 2000"},
    )
    units: dict[str, str] = Field(
        {}, description='The unit that a result is in, as in { late = "ms" }; by default it is worked out.'
    )

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        if others := [name for name in self.units if name not in self.values]:
            raise ValueError(f"`units` names '{others[0]}', which is not set. Add it to `values`")
        return self


@module("table.set", scope="whole")
def set_columns(table: Table, parameters: SetColumns, context: Context) -> Table:
    """Compute columns from other columns, with expressions.

    Expressions are those of `flowcore show headers.set`, with columns for headers, in SI units. `row` counts
    the rows from 1. Text stands in quotes; it can be compared, whatever its letter case, and be a result:
    "'near' if offset < 50 else 'far'". Arithmetic on a blank gives a blank. `blank(time)` tests for one, and
    `blank` makes one: "time if quality > 0.5 else blank".

    A result has the unit that follows from its columns. Where a bare number leaves that open, as in
    "offset / 2000", a column keeps the unit that it had, and a new one has none.
    """
    before = table
    for given, expression in parameters.values.items():
        name = own_name(table, given) if given in table else given
        found = value_of(expression, table, context.warn)
        earlier = si_unit(table, name)[1] if name in table else Headers.unit(name)
        unit = parameters.units.get(given, found.unit if found.is_sure else earlier)
        values = found.values
        if not is_text(values):
            # A blank that the expression asks for, or that it was given, is no surprise.
            spoilt = np.isinf(values) | (np.isnan(values) & ~found.from_blanks & ("blank" not in expression))
            if spoilt.any():
                context.warn(
                    f"'{expression}' is no finite number in {spoilt.sum():,} rows, first in row "
                    f"{spoilt.argmax() + 1}, which are left blank. Guard it with 'a if test else b'."
                )
            had_fractions = name in table and table[name].dtype.kind == "f"
            values = _as_column(np.where(spoilt, np.nan, values), keep_fractions=bool(unit) or had_fractions)
        table = table.with_columns({name: values}, {name: unit})
    # Shown so that a misspelt name, which makes a new column, is noticed.
    if added := [name for name in table if name not in before]:
        context.report("new columns", ", ".join(added))
    return table


def _as_column(values: Array, *, keep_fractions: bool) -> Array:
    is_whole = (values == np.rint(values)).all() and (np.abs(values) <= 2**53).all()
    return values.astype(np.int64) if is_whole and not keep_fractions else values


class Sort(Parameters):
    by: Annotated[list[TableExpression], OneOrMore()] = Field(
        min_length=1,
        description="Columns or expressions, the slowest first; '-time' sorts downwards.",
        example=["source_x", "offset"],
    )


@module("table.sort", scope="whole")
def sort(table: Table, parameters: Sort, context: Context) -> Table:
    """Put the rows in order of columns or expressions.

    Rows with equal keys keep their order. Text goes alphabetically, whatever its case, and blanks come last.
    """
    return table.take(np.lexsort([_key(table, key, context) for key in reversed(parameters.by)]))


def _key(table: Table, expression: str, context: Context) -> Array:
    name = expression.strip().removeprefix("-").strip()
    falls = expression.strip().startswith("-") and name in table and holds_words(table[name])
    values = value_of(name if falls else expression, table, context.warn).values
    if not is_text(values):
        return values
    return np.where(blanks(values), np.nan, text_ranks([values])[0] * (-1 if falls else 1))
