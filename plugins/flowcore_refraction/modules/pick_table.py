"""The table of picks that the modules pass on."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from flowcore import Context, DataError, Headers, Table
from flowcore.toolkit import LEAST_VELOCITY, Array

KINDS: tuple[Literal["source", "receiver"], ...] = ("source", "receiver")
COORDINATES = [f"{end}_{axis}" for end in KINDS for axis in "xyz"]
PICK_UNITS = {"time": "s", "error": "s"}

_MOST_NAMED = 6


def positions_of(picks: Table) -> Headers:
    """Each row's stations as headers, with every coordinate and the offset."""
    columns = {
        name: picks.numbers(name) if name in picks or name.endswith("_x") else 0.0
        for name in [*COORDINATES, "source_depth", "record"]
    }
    if "datum" in picks:
        columns["datum"] = picks.numbers("datum", allow_empty=True)
    return Headers(len(picks), columns).with_offsets()


def times_of(picks: Table) -> Array:
    """Each row's time; NaN where it has none."""
    times = picks.numbers("time", allow_empty=True)
    if np.isnan(times).all():
        raise DataError("The table has no picks. Fill in its column 'time', in seconds.")
    return times


def timed_picks(picks: Table) -> tuple[Table, Headers]:
    """The rows that have a time, and their positions."""
    picks = picks.take(np.isfinite(times_of(picks)))
    return picks, positions_of(picks)


def warn_of_components(picks: Table, context: Context) -> None:
    if "component" in picks and len(np.unique(picks["component"])) > 1:
        context.warn(
            "The picks are of several components, and are used as one set. Keep one with table.select, as in "
            "`component == 1`."
        )


def check_time_unit(times: Array, distances: Array) -> None:
    if np.median(times) * LEAST_VELOCITY > np.median(distances):
        raise DataError("The picks are too late for any ground. Give times in seconds, not milliseconds.")


def trust_of(picks: Table) -> Array:
    """Weights from the picks' errors, within limits, so that no pick's own claim outvotes the rest."""
    errors = picks.numbers("error", allow_empty=True) if "error" in picks else np.zeros(len(picks))
    stated = errors > 0
    if not stated.any():
        return np.ones(len(picks))
    typical = np.median(errors[stated])
    return np.clip(typical / np.where(stated, errors, typical), 0.1, 2) ** 2


def name_stations(headers: Headers, kind: str, rows: Iterable[int]) -> str:
    """The places of some rows' sources or receivers, as in "x = 12, 14 m and 3 more"."""
    x, y = headers[f"{kind}_x"], headers.get(f"{kind}_y", 0.0)
    on_map = bool(np.ptp(y))
    names = list(
        dict.fromkeys(
            f"({round(x[row], 2):.10g}, {round(y[row], 2):.10g})" if on_map else f"{round(x[row], 2):.10g}"
            for row in rows
        )
    )
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{'(x, y)' if on_map else 'x'} = {', '.join(names[:_MOST_NAMED])} m{more}"


def table_of(headers: Headers) -> Table:
    """The columns that tell which trace a pick belongs to, and where its stations are."""
    columns = {name: headers.get(name, 0.0) for name in [*COORDINATES, "offset"]}
    others = ("source_depth", "datum", "record", "channel", "component")
    columns |= {name: headers[name] for name in others if name in headers}
    return Table(columns, {name: headers.unit(name) for name in columns})
