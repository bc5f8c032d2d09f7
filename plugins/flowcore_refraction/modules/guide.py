"""A user's picks, matched to traces."""

import numpy as np

from flowcore import Context, DataError, Headers, Table, Traces
from flowcore.toolkit import Array
from flowcore_refraction.modules.pick_table import timed_picks


def guide_times(guide: Table | None, traces: Traces, context: Context) -> tuple[Array, Array]:
    """The user's time and error for each trace; NaN where there is none."""
    times, errors = np.full((2, len(traces)), np.nan)
    if guide is None or not len(guide) or np.isnan(guide.numbers("time", allow_empty=True)).all():
        return times, errors
    guide, positions = timed_picks(guide)
    if np.median(guide.numbers("time")) > traces.time.end:
        raise DataError("Most picks of `guide` are later than the traces' end. Give seconds, not ms.")
    rows = _rows_for(traces.headers, positions)
    matched = rows < len(guide)
    if not matched.any():
        raise DataError(
            "No pick of `guide` has the source and receiver of a live trace. Give both the same coordinates."
        )
    times[matched] = guide.numbers("time")[rows[matched]]
    if "error" in guide:
        errors[matched] = guide.numbers("error", allow_empty=True)[rows[matched]]
    context.report("picks from the guide", int(matched.sum()))
    context.warn(
        "{count} picks of `guide` belong to no live trace, or repeat another, and are not used. Check "
        "their coordinates.",
        len(guide) - len(np.unique(rows[matched])),
    )
    return times, errors


def _rows_for(traces: Headers, picks: Headers) -> Array:
    """Each trace's row among the picks, or their number if it has none."""
    from scipy import spatial

    from flowcore_refraction.tomography.ground import station_spacing

    spacing = station_spacing(np.column_stack([traces["receiver_x"], traces.get("receiver_y", 0.0)]))
    tolerance = max(0.1 * spacing, 0.01)
    on_map = picks["source_y"].any() or picks["receiver_y"].any()
    names = ["source_x", "receiver_x", *(["source_y", "receiver_y"] if on_map else [])]
    wanted, ways = [picks[name] for name in names], [[traces.get(name, 0.0) for name in names]]
    # Picks without y, as from a .sgt file, have either x or the distance along the line.
    if not on_map:
        ways.append(list(traces.along_line()))
    if picks["record"].all() and np.isin(picks["record"], traces.get("record", 0)).all():
        wanted.append(2 * tolerance * picks["record"])
        ways = [[*way, 2 * tolerance * traces["record"]] for way in ways]
    tree = spatial.KDTree(np.column_stack(wanted))
    found = (tree.query(np.column_stack(way), distance_upper_bound=tolerance)[1] for way in ways)
    return min(found, key=lambda rows: np.sum(rows == len(picks)))
