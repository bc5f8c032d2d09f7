"""Applying statics."""

import numpy as np

from flowcore import Context, DataError, Field, Headers, Parameters, Table, TimeAxis, Traces, module
from flowcore.toolkit import Array, header_column
from flowcore_statics.modules.stations import (
    KINDS,
    UNITS,
    keyed_delays,
    remove_delays,
    station_rows,
)


class Apply(Parameters):
    header: str | None = Field(
        None, example="static", description="The header that holds each trace's delay, if there is no table."
    )
    factor: float = Field(
        1, description="Multiplies the delays: -1 puts them back or takes corrections, 0.001 takes ms."
    )
    tolerance: float = Field(
        0.5, ge=0, unit="m", description="How far a station may be from its row; the nearest row counts."
    )


@module("statics.apply", scope="whole", one_of=["header", "statics"], units={"statics": UNITS})
def apply(traces: Traces, parameters: Apply, context: Context, statics: Table | None = None) -> Traces:
    """Remove static delays given by a table or a header.

    A delay is in seconds and positive when late, so the trace moves earlier by it, to a fraction of a sample.
    The table `statics` has the columns kind (source or receiver), x, y and delay, and a trace gets the sum
    for its two stations. Its columns polarity (1 or -1), datum and component count too. For mistimed records
    it may instead have delay and one header's name, such as record; traces that it does not list stay as they
    are.

    The header `static` sums the shifts made so far, so header = "static" undoes them all, and the datum.
    """
    headers, signs = traces.headers, None
    if parameters.header == "static" and "static" not in headers:
        context.warn("The traces have no 'static' header, so there is no shift to undo.")
        delays = np.zeros(len(traces))
    elif statics is None:
        delays = header_column(headers, str(parameters.header)).astype(float)
        if not np.isfinite(delays).all():
            raise DataError(f"The header '{parameters.header}' holds values that are no numbers. Set them.")
        if parameters.header == "static" and parameters.factor == 1:
            headers = headers.without("datum")
    else:
        delays, signs, level = _by_component(headers, statics, parameters.tolerance, context).T
        if np.isfinite(level).any() and parameters.factor == 1:
            headers = headers.with_columns(datum=level)
        elif np.isfinite(level).any() and parameters.factor == -1:
            headers = headers.without("datum")
    delays = parameters.factor * delays
    _check_size(float(np.abs(delays).max()), traces.time, parameters.factor, context)
    return remove_delays(traces.with_headers(headers), delays, signs)


def _check_size(largest: float, time: TimeAxis, factor: float, context: Context) -> None:
    if not largest <= time.interval * time.count:
        raise DataError(
            f"A delay of {largest:g} s is longer than the traces. For milliseconds, set factor = 0.001."
        )
    if abs(factor) == 0.001 and 0 < largest < time.interval / 10:
        context.warn(
            f"The largest delay is only {largest:.2g} s. A column whose unit is given as ms is turned into "
            "seconds already, and needs no `factor`."
        )
    context.report("largest delay", largest, "s")


def _by_component(headers: Headers, table: Table, tolerance: float, context: Context) -> Array:
    """Each trace's delay, sign and datum, shaped (traces, 3), from the rows of its own component."""
    if "component" not in table or "kind" not in table or len(np.unique(table["component"])) < 2:
        return _from_table(headers, table, tolerance, context)
    found, components = np.empty((len(headers), 3)), headers.components()
    for component in np.unique(components):
        rows, own = components == component, table.take(table["component"] == component)
        found[rows] = _from_table(headers.take(rows), own, tolerance, context)
    return found


def _from_table(headers: Headers, table: Table, tolerance: float, context: Context) -> Array:
    total, signs, level = np.zeros(len(headers)), np.ones(len(headers)), np.full(len(headers), np.nan)
    if not len(table):
        if not headers["dead"].all():
            context.warn("The statics table has no rows for these traces, so they do not move.")
    elif "kind" not in table:
        total = keyed_delays(headers[(key := _key_of(table, headers))], table, key)
    else:
        # The last of each is for the traces that have no row.
        delays = np.append(table.numbers("delay", allow_empty=True), np.nan)
        polarity, datum = np.append(_polarities(table), 1), np.append(_optional(table, "datum"), np.nan)
        by_kind = station_rows(headers, table, tolerance)
        for kind, rows in by_kind.items():
            _check_found(np.isnan(delays[rows]), kind, headers, tolerance, context)
            total += np.nan_to_num(delays[rows])
            signs *= polarity[rows]
        if len(by_kind) == len(KINDS):
            level = np.mean([datum[rows] for rows in by_kind.values()], axis=0)
    return np.column_stack([total, signs, level])


def _key_of(table: Table, headers: Headers) -> str:
    keys = [name for name in table if name != "delay" and name in headers]
    if len(keys) != 1:
        raise DataError(
            f"The table has the columns {', '.join(table)}. It needs kind, x, y and delay, "
            "or else delay and the name of exactly one header, such as record."
        )
    return keys[0]


def _optional(table: Table, name: str) -> Array:
    return table.numbers(name, allow_empty=True) if name in table else np.full(len(table), np.nan)


def _polarities(table: Table) -> Array:
    polarity = np.nan_to_num(_optional(table, "polarity"), nan=1)
    if len(wrong := np.flatnonzero(np.abs(polarity) != 1)):
        raise DataError(f"Row {wrong[0] + 1} has the polarity {polarity[wrong[0]]:g}. Write 1 or -1.")
    return polarity


def _check_found(missing: Array, kind: str, headers: Headers, tolerance: float, context: Context) -> None:
    if missing.all():
        raise DataError(
            f"No {kind} of the traces has a delay within {tolerance:g} m of it; the first is at x = "
            f"{headers[f'{kind}_x'][0]:.10g} m. Use the same coordinates in both, or raise `tolerance`."
        )
    if count := int(np.sum(missing & ~headers["dead"])):
        context.warn(
            f"The table has no delay for the {kind} of {{count}} traces, which is taken as zero. "
            "Add the rows, or raise `tolerance`.",
            count,
        )
