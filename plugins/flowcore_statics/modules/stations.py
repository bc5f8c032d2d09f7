"""The statics table, and its way to and from the traces."""

from functools import partial
from typing import Any, Literal

import numpy as np

from flowcore import DataError, Headers, Table, Traces
from flowcore.toolkit import Array
from flowcore_signal import shift_traces

Kind = Literal["source", "receiver"]

KINDS: tuple[Kind, Kind] = ("source", "receiver")
UNITS = {"x": "m", "y": "m", "delay": "s", "error": "s", "datum": "m"}


def statics_table(sources: Any, receivers: Any, delays: Array, **more: Array) -> Table:
    """A row for each source and then each receiver of `Headers.stations`, with `delays` in seconds."""
    columns = {
        "kind": np.repeat(KINDS, [len(sources.x), len(receivers.x)]),
        "x": np.concatenate([sources.x, receivers.x]),
        "y": np.concatenate([sources.y, receivers.y]),
        "delay": delays,
    }
    columns |= more
    return Table(columns, {name: unit for name, unit in UNITS.items() if name in columns})


def remove_delays(traces: Traces, delays: Array, signs: Array | None = None) -> Traces:
    """Move each trace earlier by its delay (s) when it is read, and add that shift to `static`.

    A mute moves with its trace. Traces whose `signs` are negative are reversed too.
    """
    shifted = traces.transformed(partial(_shift_rows, -delays / traces.time.interval, signs))
    headers = traces.headers
    if headers.muted:
        headers = headers.with_live_span(*(edge - delays for edge in headers.live_span()))
    return shifted.with_headers(headers, static=headers.get("static", 0.0) - delays)


def _shift_rows(shifts: Array, signs: Array | None, samples: Array, rows: Array) -> Array:
    shifted = shift_traces(samples, shifts[rows])
    if signs is not None:
        shifted[signs[rows] < 0] *= -1
    return shifted


def stations_of(headers: Headers, kind: Kind, *tolerance: float) -> Any:
    """`Headers.stations`, once the coordinates are known to be numbers."""
    if not np.isfinite(headers[f"{kind}_x"] + headers.get(f"{kind}_y", 0.0)).all():
        raise DataError(
            f"Some {kind}s have coordinates that are no numbers. Correct them, or select the rest."
        )
    return headers.stations(kind, *tolerance)


def sharing_a_midpoint(rows: Array, cmp: Array) -> Array:
    """Those of the `rows`, which are in order of `cmp`, that are not alone at their midpoint."""
    _, folds = np.unique(cmp[rows], return_counts=True)
    return rows[np.repeat(folds > 1, folds)]


def kinds_of(table: Table) -> Array:
    kinds = np.char.lower(np.char.strip(table["kind"].astype(str)))
    if len(wrong := np.flatnonzero(~np.isin(kinds, KINDS))):
        raise DataError(f"Row {wrong[0] + 1} has the kind '{kinds[wrong[0]]}'. Write source or receiver.")
    return kinds


def station_rows(headers: Headers, table: Table, tolerance: float) -> dict[Kind, Array]:
    """For each kind that the table has, every trace's row; -1 where none is within `tolerance` m."""
    from scipy.spatial import KDTree

    kinds = kinds_of(table)
    axes = "xy" if "y" in table else "x"
    positions = np.column_stack([table.numbers(axis) for axis in axes])
    delays = table.numbers("delay", allow_empty=True)
    found = {}
    for kind in KINDS:
        rows = np.flatnonzero(kinds == kind)
        if not len(rows):
            continue
        tree = KDTree(positions[rows])
        for first, second in rows[tree.query_pairs(1e-6, output_type="ndarray")]:
            if abs(delays[first] - delays[second]) > 0:
                raise DataError(f"Rows {first + 1} and {second + 1} give one {kind} two delays. Remove one.")
        wanted = np.column_stack([headers[f"{kind}_x"], headers.get(f"{kind}_y", 0.0)])[:, : len(axes)]
        if not np.isfinite(wanted).all():
            raise DataError(f"Some {kind}s have coordinates that are no numbers. Correct the geometry.")
        distances, nearest = tree.query(wanted)
        found[kind] = np.where(distances <= tolerance, rows[nearest], -1)
    return found


def keyed_delays(keys: Array, table: Table, name: str) -> Array:
    """Every trace's delay, from the row whose column `name` is its key; zero where there is none."""
    listed, rows, counts = np.unique(table.numbers(name), return_index=True, return_counts=True)
    if counts.max() > 1:
        raise DataError(f"The table has {name} {listed[counts.argmax()]:g} twice. Remove one row.")
    nearest = np.minimum(np.searchsorted(listed, keys), len(listed) - 1)
    matches = listed[nearest] == keys
    if not matches.any():
        raise DataError(
            f"No trace has a {name} that the table lists: the traces have {keys.min():g} to {keys.max():g}, "
            f"and the table {listed[0]:g} to {listed[-1]:g}. Correct the table."
        )
    return np.where(matches, table.numbers("delay")[rows[nearest]], 0.0)
