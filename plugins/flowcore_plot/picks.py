"""Placing a table's picks on the traces of a panel."""

import numpy as np

from flowcore import DataError, Headers, Table
from flowcore.toolkit import Array

_POSITIONS = ("source_x", "receiver_x", "source_y", "receiver_y")
_NUMBERS = ("record", "channel")
# Tables from other programs often keep positions only to a decimetre.
_TOLERANCE = 0.08


def place_picks(picks: Table, headers: Headers, positions: Array, across: str) -> tuple[Array, Array]:
    """The horizontal position and the time of each pick that belongs to these traces.

    A pick finds its trace by source and receiver position, or else by record and channel. A table with
    neither, such as a horizon, is placed by its column `across`.
    """
    from scipy.spatial import KDTree

    times = picks.numbers("time", allow_empty=True)
    for names in (_POSITIONS, _NUMBERS):
        shared = [name for name in names if name in picks and name in headers]
        if shared[:2] == list(names[:2]):
            traces = KDTree(np.column_stack([headers[name] for name in shared]))
            wanted = np.column_stack([picks.numbers(name) for name in shared])
            distances, rows = traces.query(wanted, p=np.inf, distance_upper_bound=_TOLERANCE)
            found = np.isfinite(distances)
            return positions[rows[found]], times[found]
    if across not in picks:
        raise DataError(
            "The picks cannot be matched to the traces. Give both source_x and receiver_x, or record and "
            f"channel; or give the picks a column '{across}'."
        )
    own = np.ones(len(picks), bool)
    for name in ("record", "cmp"):
        if name in picks and name in headers and np.ptp(headers[name]) == 0:
            own &= picks.numbers(name) == headers[name][0]
    return picks.numbers(across)[own], times[own]
