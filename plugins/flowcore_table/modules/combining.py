"""table.join and table.append."""

from typing import Literal

import numpy as np

from flowcore import Context, DataError, Field, Parameters, Table, module
from flowcore.toolkit import Array, Names
from flowcore_table.columns import blanks, holds_words, is_text, own_name, si_numbers, si_unit, text_ranks

_SAME_NUMBER = 1e-6


class Join(Parameters):
    by: dict[str, str] | Names = Field(
        example=["record", "channel"],
        description='The columns that match rows; where their names differ, as in { receiver_x = "x" }.',
    )
    names: Names | None = Field(None, description="The columns to copy; by default all the others.")
    tolerance: float = Field(0.01, ge=1e-9, description="How closely positions must agree.", unit="m")
    missing: Literal["error", "blank", "drop"] = Field(
        "error", description="For a row with no match: stop; leave its new cells blank; or drop it."
    )


@module("table.join", scope="whole")
def join(table: Table, other: Table, parameters: Join, context: Context) -> Table:
    """Add the columns of another table, matching rows by key columns.

    Each row finds one row of `other`; the rows keep their order. Numbers are matched in SI units, and text
    whatever its letter case. A blank key matches nothing. A column whose name is taken gets the ending
    _other, so that two sets of picks can be compared.
    """
    pairs = parameters.by if isinstance(parameters.by, dict) else {name: name for name in parameters.by}
    if not pairs:
        raise DataError("`by` is empty. Name the columns that match the rows.")
    rows = _matches(table, other, pairs, parameters.tolerance, context)
    lost = rows < 0
    if lost.any() and parameters.missing == "error":
        raise DataError(
            f"`other` has no row for {lost.sum():,} of {len(table):,} rows, first for "
            f'{_key_of(table, pairs, lost.argmax())}. Add rows, or set `missing` to "blank" or "drop".'
        )
    if len(table) and lost.all():
        context.warn(f"No row has a match in `other`. Check `by`: the first has {_key_of(table, pairs, 0)}.")
    context.report("rows with no match", int(lost.sum()))
    if parameters.missing == "drop":
        table, rows = table.take(~lost), rows[~lost]
    keys = [own_name(other, name) for name in pairs.values()]
    for name in parameters.names or [name for name in other if name not in keys]:
        values, unit = other[name], other.units.get(own_name(other, name), "")
        if (rows < 0).any():
            values = np.append(values, "" if is_text(values) else np.nan)
        while name in table:
            name += "_other"
        table = table.with_columns({name: values[rows]}, {name: unit})
    return table


def _key_of(table: Table, pairs: dict[str, str], row: int | np.intp) -> str:
    return ", ".join(f"{name} {table[name][row]}" for name in pairs)


def _matches(table: Table, other: Table, pairs: dict[str, str], tolerance: float, context: Context) -> Array:
    """The row of `other` for each row of `table`, or -1."""
    from scipy.spatial import KDTree

    keys = [_keys(table, name, other, theirs, tolerance, context) for name, theirs in pairs.items()]
    wanted, listed = (np.column_stack(side) for side in zip(*keys, strict=True))
    asking, offered = (np.flatnonzero(np.isfinite(side).all(axis=1)) for side in (wanted, listed))
    # A tree is slow on many equal points, so it gets one of each.
    distinct, firsts, counts = np.unique(listed[offered], axis=0, return_index=True, return_counts=True)
    rows = np.full(len(table), -1)
    if not len(distinct):
        return rows
    distances, nearest = KDTree(distinct).query(wanted[asking], k=2, p=np.inf, distance_upper_bound=1.001)
    found = np.isfinite(distances[:, 0])
    asking, chosen = asking[found], nearest[found, 0]
    several = (counts[chosen] > 1) | np.isclose(distances[found, 0], distances[found, 1])
    if several.any():
        key = _key_of(table, pairs, asking[several][0])
        raise DataError(f"`other` has several rows for {key}. Keep one, or add to `by`.")
    rows[asking] = offered[firsts[chosen]]
    return rows


def _keys(
    table: Table, name: str, other: Table, theirs: str, tolerance: float, context: Context
) -> tuple[Array, Array]:
    """One key of both tables as numbers that match if they differ by at most 1; NaN for a blank."""
    if theirs not in other:
        raise DataError(f"`other` has no column '{theirs}', only {', '.join(other)}. Correct `by`.")
    sides = table[name], other[theirs]
    if any(map(holds_words, sides)) or all(map(is_text, sides)):
        if not all(is_text(side) or blanks(side).all() for side in sides):
            raise DataError(
                f"The key '{name}' is text in one table and numbers in the other. Make them alike."
            )
        ranks = text_ranks([side.astype(str) for side in sides])
        ours, others = (
            np.where(blanks(side), np.nan, 2 * rank) for side, rank in zip(sides, ranks, strict=True)
        )
        return ours, others
    units = {si_unit(table, name)[1], si_unit(other, theirs)[1]} - {""}
    if len(units) > 1:
        context.warn(
            f"The key '{name}' is in {' and '.join(sorted(units))}, which were matched as they stand."
        )
    is_position = units == {"m"} or (not units and name in ("x", "y", "z"))
    step = tolerance if is_position else _SAME_NUMBER
    with np.errstate(over="ignore"):
        return si_numbers(table, name).astype(float) / step, si_numbers(other, theirs).astype(float) / step


class Append(Parameters):
    label: str | None = Field(
        None, min_length=1, description="The name of a new column that says which input each row is from."
    )


@module("table.append", scope="whole")
def append(tables: dict[str, Table], parameters: Append, context: Context) -> Table:
    """Put the rows of several tables one after another.

    Columns are matched by name, and one that a table lacks is blank in its rows. Where the tables have a
    column in different units, it is converted to SI.
    """
    names: list[str] = []
    for table in tables.values():
        known = Table(dict.fromkeys(names, 0))
        names += [name for name in table if name not in known]
    columns, units = {}, {}
    for name in names:
        columns[name], units[name] = _appended(tables, name, context)
    if parameters.label in columns:
        raise DataError(f"There is a column '{parameters.label}' already. Give `label` another name.")
    if parameters.label:
        columns[parameters.label] = np.repeat(np.array(list(tables), str), list(map(len, tables.values())))
    return Table(columns, units)


def _appended(tables: dict[str, Table], name: str, context: Context) -> tuple[Array, str]:
    """One column of all the tables, and its unit."""
    having = {label: table for label, table in tables.items() if name in table}
    if lacking := [label for label, table in tables.items() if label not in having and len(table)]:
        context.warn(f"The input '{lacking[0]}' has no column '{name}', which is blank in its rows.")
    spellings = {table.units.get(own_name(table, name), "") for table in having.values()}
    parts = {label: table[name] for label, table in having.items()}
    unit = next(iter(spellings))
    if len(spellings) > 1:
        units = {si_unit(table, name)[1] for table in having.values()} - {""}
        if len(units) > 1:
            raise DataError(
                f"Column '{name}' is in {' and '.join(sorted(units))}. Make them alike with table.set."
            )
        unit = units.pop() if units else ""
        parts = {label: si_numbers(table, name) for label, table in having.items()}
    kinds = {is_text(values) for values in parts.values() if not blanks(values).all()}
    if len(kinds) > 1:
        context.warn(f"Column '{name}' is text in one table and numbers in another, and becomes text.")
    filler = "" if True in kinds else np.nan
    pieces = [
        parts[label] if label in parts and not blanks(parts[label]).all() else np.full(len(table), filler)
        for label, table in tables.items()
        if len(table)
    ]
    if True in kinds:
        pieces = [np.where(blanks(piece), "", piece.astype(str)) for piece in pieces]
    return np.concatenate(pieces or [next(iter(parts.values()))]), unit
