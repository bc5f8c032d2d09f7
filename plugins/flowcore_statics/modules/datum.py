"""Statics from elevations."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Headers, Parameters, Table, Traces, module
from flowcore.toolkit import LEAST_VELOCITY, Array
from flowcore_statics.elevation import between_holes, smooth_surface, weathering_delays
from flowcore_statics.modules.stations import KINDS, remove_delays, statics_table, stations_of


class Datum(Parameters):
    velocity: float = Field(
        ge=LEAST_VELOCITY,
        unit="m/s",
        example=2000,
        description="Replacement velocity, between the ground and the datum.",
    )
    datum: float | None = Field(
        None,
        ge=-1e5,
        le=1e5,
        unit="m",
        description="Elevation of the level datum; by default the receivers' mean.",
    )
    uphole: bool = Field(
        False,
        description="The shots lie below the weathering: take its delay at the receivers from the headers "
        "`uphole` and `source_depth` of the nearest holes.",
    )
    floating: float | None = Field(
        None,
        ge=0.01,
        le=1e7,
        unit="m",
        description="Use a floating datum instead: the ground smoothed over this length, about a spread.",
    )

    @model_validator(mode="after")
    def _is_level_or_floats(self) -> Self:
        if self.floating and self.datum is not None:
            raise ValueError("`datum` is level and `floating` follows the ground. Give only one")
        return self


class Corrected(NamedTuple):
    traces: Traces
    statics: Table


@module("statics.datum", scope="whole", needs=["source_x", "receiver_x"])
def datum(traces: Traces, parameters: Datum, context: Context) -> Corrected:
    """Correct for elevation: move stations to a level or floating datum.

    A station's delay is its height above the datum, less a source's depth, over `velocity`; rays are taken
    as vertical. Elevations are `source_z` and `receiver_z`, which stay as they are. The header `datum`
    records where the times now refer to, and traces that have one move on from there.

    A floating datum keeps the shifts small, and so the moveout hyperbolic, under high relief. Both ends of a
    trace move to its level at the midpoint. After the stack, use this module again for a level datum.

    `statics` has kind, x, y, delay (s; positive is late) and datum. Shots at one place and several depths are
    each corrected for their own depth, and the table has their mean.
    """
    headers = traces.headers
    _check_elevations(headers, parameters, context)
    sources, receivers = (stations_of(headers, kind) for kind in KINDS)
    holes, places = (np.column_stack([stations.x, stations.y]) for stations in (sources, receivers))
    ground = _by_station(headers.get("receiver_z", 0.0), receivers.of_trace)
    source_z, receiver_z = headers.elevations()
    down, up = source_z / parameters.velocity, receiver_z / parameters.velocity
    if parameters.uphole:
        at_holes = weathering_delays(headers.get("source_depth", 0.0), headers["uphole"], parameters.velocity)
        weathering = between_holes(holes, _by_station(at_holes, sources.of_trace), places)
        moved = np.isfinite(headers.get("datum", np.nan))
        if moved.any():
            context.warn(
                "The traces are on a datum already, so `uphole` is left out. Give it in the first such step."
            )
        up = up + weathering[receivers.of_trace] * ~moved
    if not np.isfinite(down + up).all():
        raise DataError("Some elevations, depths or uphole times are no numbers. Correct the geometry.")

    if parameters.floating:
        midpoints = (holes[sources.of_trace] + places[receivers.of_trace]) / 2
        if "cmp_x" in headers:
            midpoints = np.column_stack([headers["cmp_x"], headers.get("cmp_y", 0.0)])
        surface = smooth_surface(
            places, ground, parameters.floating, np.concatenate([holes, places, midpoints])
        )
        at_stations, level = np.split(surface.round(4), [len(holes) + len(places)])
        context.report("floating datum", [float(level.min()), float(level.max())], "m")
    else:
        height = float(ground.mean()) if parameters.datum is None else parameters.datum
        at_stations, level = np.full(len(holes) + len(places), height), np.full(len(headers), height)
        context.report("datum", height, "m")
    delays = down + up - 2 * level / parameters.velocity
    context.report("largest delay", float(np.abs(delays).max()), "s")
    if np.abs(delays).max() > traces.time.count * traces.time.interval:
        context.warn(
            f"A shift of {np.abs(delays).max():.3g} s is longer than the traces, which are "
            "lost. Check `datum`, "
            "`velocity` and the elevations, or pad the traces first with traces.window."
        )
    by_station = np.concatenate([_by_station(down, sources.of_trace), _by_station(up, receivers.of_trace)])
    table = statics_table(
        sources, receivers, by_station - at_stations / parameters.velocity, datum=at_stations
    )
    return Corrected(remove_delays(traces, delays).with_headers(datum=level), table)


def _check_elevations(headers: Headers, parameters: Datum, context: Context) -> None:
    if "datum" in headers and parameters.datum is not None:
        return
    if "source_z" not in headers and "receiver_z" not in headers:
        if parameters.datum is None and "source_depth" not in headers:
            raise DataError(
                "The traces have no elevations ('source_z', 'receiver_z'). "
                "Add the geometry in an earlier step; `flowcore list geometry` shows the ways."
            )
        context.warn("The traces have no elevations, so the ground is taken as level at 0 m.")
    elif missing := [f"{kind}_z" for kind in KINDS if f"{kind}_z" not in headers]:
        context.warn(f"The traces have no '{missing[0]}', so it is taken as 0 m. Check the geometry.")


def _by_station(values: Array, station_of_trace: Array) -> Array:
    return np.bincount(station_of_trace, values) / np.bincount(station_of_trace)
