"""The table of picks that the modules pass on."""

import numpy as np

from flowcore import DataError, Headers, Table

COORDINATES = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]


def timed_picks(picks: Table) -> tuple[Table, Headers]:
    """The rows that have a time, and their positions as headers, with every coordinate and the offset."""
    picks = picks.take(np.isfinite(picks.numbers("time", allow_empty=True)))
    if not len(picks):
        raise DataError("The table has no picks. Fill in its column 'time', in seconds.")
    columns = {
        name: picks.numbers(name) if name in picks or name.endswith("_x") else 0.0
        for name in [*COORDINATES, "source_depth", "record"]
    }
    return picks, Headers(len(picks), columns).with_offsets()
