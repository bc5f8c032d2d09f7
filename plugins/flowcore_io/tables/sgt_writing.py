"""Writing picks as an .sgt file that pyGIMLi can invert."""

from pathlib import Path
from typing import Literal

import numpy as np

from flowcore import Context, DataError, Headers, Table
from flowcore.toolkit import Array, parse_unit
from flowcore_io.tables.sgt_reading import IN_3D

Layout = Literal["profile", "3d"]

_ENDS = ("source", "receiver")
# pyGIMLi joins points within 1 mm as it loads them, and does not renumber the picks.
_SAME_POINT = 0.0015
# Shares of the longest offset by which a profile may shorten one: in silence, and at all.
_UNNOTICED, _TOLERATED = 0.002, 0.05


def write_sgt(picks: Table, path: Path, layout: Layout | None, context: Context) -> int:
    """Write the picks that pyGIMLi can use, and count them. The layout defaults to the stations' own."""
    times = _numbers(picks, "time", "s", context, allow_empty=True)
    context.warn("{count} picks have no time, and are left out.", int(np.isnan(times).sum()))
    picks, times = picks.take(np.isfinite(times)), times[np.isfinite(times)]
    stations = _stations(picks, context)
    layout = _chosen_layout(stations, layout, context)
    points, numbers = _distinct(_positions(stations, layout))
    ends = numbers.reshape(2, -1)
    usable = (times > 0) & (ends[0] != ends[1])
    context.warn(
        "{count} picks are left out, since pyGIMLi cannot invert a time of zero or less, nor one from a "
        "point to itself.",
        int((~usable).sum()),
    )
    used, numbers = np.unique(ends[:, usable], return_inverse=True)
    order = _outline_order(points[used]) if layout == "profile" else np.arange(len(used))
    shots, geophones = np.argsort(order)[numbers].reshape(2, -1) + 1
    columns = {"s": shots, "g": geophones, "t": times[usable]}
    if "error" in picks:
        columns |= _errors(_numbers(picks, "error", "s", context, allow_empty=True)[usable], context)

    remark, names = ("", "x y") if layout == "profile" else (f" in {IN_3D}", "x y z")
    lines = [f"{len(used)} # shot/geophone points{remark}", f"#{names}"]
    lines += [" ".join(map(str, point)) for point in points[used[order]]]
    lines += [f"{len(shots)} # measurements", "#" + " ".join(columns)]
    lines += [" ".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    path.write_text("\n".join(lines) + "\n", "ascii")
    context.report("layout", layout)
    return len(shots)


def _numbers(picks: Table, name: str, needed: str, context: Context, *, allow_empty: bool = False) -> Array:
    """A column in SI. Only this format needs units of the table, so the module cannot declare them."""
    values = picks.numbers(name, allow_empty=allow_empty)
    spelling = next((unit for own, unit in picks.units.items() if picks[own] is picks[name]), needed)
    unit = parse_unit(spelling)
    if unit and unit.si == needed:
        return values * unit.factor
    context.warn(f"The unit '{spelling}' of the column {name} is not understood, and was taken as {needed}.")
    return values


def _stations(picks: Table, context: Context) -> Headers:
    names = ["datum", *(f"{end}_{part}" for end in _ENDS for part in ("x", "y", "z", "depth"))]
    given = [name for name in names if name in picks or name.endswith("_x")]
    stations = Headers(len(picks), {name: _numbers(picks, name, "m", context) for name in given})
    for end, other in (_ENDS, _ENDS[::-1]):
        if f"{end}_y" not in stations and stations.get(f"{other}_y", 0.0).any():
            context.warn(f"The picks have {other}_y but no {end}_y, which was taken as 0. Add that column.")
        if len(picks) and "datum" not in stations and not stations.get(f"{end}_z", 0.0).any():
            heights = stations.get(f"{other}_z", 0.0)
            if heights.min() > np.abs(stations.with_offsets()["offset"]).min():
                context.warn(
                    f"{end}_z is missing or 0, though the {other}s stand at {heights.min():g} m or higher. "
                    "Give both their elevations; geometry.drape does so before picking."
                )
    return stations


def _chosen_layout(stations: Headers, given: Layout | None, context: Context) -> Layout:
    if given == "3d" or not len(stations):
        return given or "profile"
    distances = np.abs(stations.with_offsets()["offset"])
    sources, receivers = stations.along_line()
    shortening = (distances - np.abs(receivers - sources)).max()
    if given is None and shortening > _TOLERATED * distances.max():
        return "3d"
    if shortening > _UNNOTICED * distances.max():
        context.warn(
            f"The stations are off a straight line, so the profile shortens offsets by up to "
            f'{shortening:.3g} m. To keep the coordinates, set layout = "3d".'
        )
    return "profile"


def _positions(stations: Headers, layout: Layout) -> Array:
    """A row of coordinates for every pick's source, and then for every pick's receiver."""
    if layout == "profile":
        level = [stations.along_line()]
    else:
        level = [
            (stations.get(f"source_{axis}", 0.0), stations.get(f"receiver_{axis}", 0.0)) for axis in "xy"
        ]
    return np.column_stack([np.concatenate(pair) for pair in (*level, stations.elevations())]).round(6) + 0.0


def _distinct(positions: Array) -> tuple[Array, Array]:
    """The points in order of x, and each position's row among them."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    points, numbers = np.unique(positions, axis=0, return_inverse=True)
    if not len(points):
        return points, numbers
    pairs = KDTree(points).query_pairs(_SAME_POINT, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points), len(points)))
    groups = connected_components(links, directed=False)[1]
    return points[np.unique(groups, return_index=True)[1]], groups[numbers]


def _outline_order(points: Array) -> Array:
    """Along the line, and downwards at its end: the outline of pyGIMLi's default mesh runs that way."""
    distance, elevation = points.T
    return np.lexsort([np.where(distance == distance.max(initial=-np.inf), -elevation, elevation), distance])


def _errors(errors: Array, context: Context) -> dict[str, Array]:
    """pyGIMLi drops a pick whose error is blank, and cannot weight one whose error is zero."""
    if (errors < 0).any():
        raise DataError(
            f"A pick has the error {np.nanmin(errors):g} s. Give errors that are positive or blank."
        )
    stated = errors > 0
    if not stated.any():
        return {}
    typical = float(np.median(errors[stated]))
    context.warn(f"{{count}} picks have no error, and get the median, {typical:.3g} s.", int((~stated).sum()))
    return {"err": np.where(stated, errors, typical)}
