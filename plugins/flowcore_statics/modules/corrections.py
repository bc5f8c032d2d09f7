"""Applying statics, and statics from elevations."""

from typing import NamedTuple

import numpy as np

from flowcore import Context, DataError, Field, Headers, Parameters, Table, Traces, module
from flowcore_statics.elevation import between_holes, datum_delays, weathering_delays
from flowcore_statics.modules.stations import (
    KINDS,
    Array,
    keyed_delays,
    remove_delays,
    statics_table,
    station_delays,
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


@module("statics.apply", scope="whole", one_of=["header", "statics"])
def apply(traces: Traces, parameters: Apply, context: Context, statics: Table | None = None) -> Traces:
    """Remove static delays given by a table or a header.

    A delay is in seconds and positive when late, so the trace moves earlier by it, to a fraction of a sample.
    The table `statics` has the columns kind (source or receiver), x, y and delay, and a trace gets the sum
    for its two stations. For mistimed records it may instead have delay and one header's name, such as
    record; traces that it does not list stay as they are.

    The header `static` sums the shifts made so far, so header = "static" undoes them all.
    """
    if parameters.header == "static" and "static" not in traces.headers:
        context.warn("The traces have no 'static' header, so there is no shift to undo.")
        delays = np.zeros(len(traces))
    elif statics is None:
        delays = traces.headers[str(parameters.header)].astype(float)
        if not np.isfinite(delays).all():
            raise DataError(f"The header '{parameters.header}' holds values that are no numbers. Set them.")
    else:
        delays = _from_table(traces.headers, statics, parameters.tolerance, context)
    delays = parameters.factor * delays
    largest = float(np.abs(delays).max())
    if largest > traces.time.interval * traces.time.count:
        raise DataError(
            f"A delay of {largest:g} s is longer than the traces. For milliseconds, set factor = 0.001."
        )
    context.report("largest delay", largest, "s")
    return remove_delays(traces, delays)


def _from_table(headers: Headers, table: Table, tolerance: float, context: Context) -> Array:
    if not len(table):
        context.warn("The statics table has no rows, so no trace moves.")
        return np.zeros(len(headers))
    if "kind" not in table:
        keys = [name for name in table if name != "delay" and name in headers]
        if len(keys) != 1:
            raise DataError(
                f"The table has the columns {', '.join(table)}. It needs kind, x, y and delay, "
                "or else delay and the name of exactly one header, such as record."
            )
        return keyed_delays(headers[keys[0]], table, keys[0])
    total = np.zeros(len(headers))
    for kind, delays in station_delays(headers, table, tolerance).items():
        missing = np.isnan(delays)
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
        total += np.nan_to_num(delays)
    return total


class Datum(Parameters):
    velocity: float = Field(
        ge=20, unit="m/s", example=2000, description="Replacement velocity, between the ground and the datum."
    )
    datum: float | None = Field(
        None, unit="m", description="Elevation of the level datum; by default the receivers' mean."
    )
    uphole: bool = Field(
        False,
        description="The shots lie below the weathering: take its delay at the receivers from the headers "
        "`uphole` and `source_depth` of the nearest holes.",
    )


class Corrected(NamedTuple):
    traces: Traces
    statics: Table


@module("statics.datum", scope="whole", needs=["source_x", "receiver_x"])
def datum(traces: Traces, parameters: Datum, context: Context) -> Corrected:
    """Correct for elevation: move the stations to a level datum.

    A station's delay is its height above the datum, less a source's depth, over `velocity`; rays are taken
    as vertical. Elevations are `source_z` and `receiver_z`, which stay as they are.

    `statics` has kind, x, y and delay (s; positive is late). Shots at one place and several depths are each
    corrected for their own depth, and the table has their mean.
    """
    headers = traces.headers
    if "source_z" not in headers and "receiver_z" not in headers:
        if parameters.datum is None and "source_depth" not in headers:
            raise DataError(
                "The traces have no elevations ('source_z', 'receiver_z'). "
                "Add the geometry in an earlier step; `flowcore list geometry` shows the ways."
            )
        context.warn("The traces have no elevations, so the ground is taken as level at 0 m.")
    elif missing := [f"{kind}_z" for kind in KINDS if f"{kind}_z" not in headers]:
        context.warn(f"The traces have no '{missing[0]}', so it is taken as 0 m. Check the geometry.")
    sources, receivers = map(headers.stations, KINDS)
    source_z, receiver_z, depth = (
        headers.get(name, 0.0) for name in ("source_z", "receiver_z", "source_depth")
    )
    level = parameters.datum
    if level is None:
        level = float(_by_station(receiver_z, receivers.of_trace).mean())
    weathering = np.zeros(len(receivers.x))
    if parameters.uphole:
        at_holes = weathering_delays(depth, headers["uphole"], parameters.velocity)
        holes, places = (np.column_stack([stations.x, stations.y]) for stations in (sources, receivers))
        weathering = between_holes(holes, _by_station(at_holes, sources.of_trace), places)
    down = datum_delays(source_z, depth, level, parameters.velocity)
    up = datum_delays(receiver_z, 0.0, level, parameters.velocity, weathering[receivers.of_trace])
    if not np.isfinite(down + up).all():
        raise DataError("Some elevations, depths or uphole times are no numbers. Correct the geometry.")
    context.report("datum", level, "m")
    context.report("largest delay", float(np.abs(down + up).max()), "s")
    delays = np.concatenate([_by_station(down, sources.of_trace), _by_station(up, receivers.of_trace)])
    return Corrected(remove_delays(traces, down + up), statics_table(sources, receivers, delays))


def _by_station(values: Array, station_of_trace: Array) -> Array:
    return np.bincount(station_of_trace, values) / np.bincount(station_of_trace)
