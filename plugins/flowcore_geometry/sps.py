"""Geometry from SPS points and relations."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from flowcore import DataError, Headers
from flowcore.toolkit import Array
from flowcore_geometry.assignment import MISSING, Layout, listing
from flowcore_geometry.sps_files import Points, Relation, Station
from flowcore_geometry.surface import drape, mean_at_places

_NAMED = 3


class _Finder:
    """Finds stations among the points of a file, and remembers those that are not there."""

    def __init__(self, points: Points) -> None:
        self.absent: dict[Station, None] = {}
        self._rows = {station: row for row, station in enumerate(points)}
        self._spreads: dict[tuple[Station, Station, int], Array] = {}
        self._lines: dict[tuple[float | str, int], list[int]] = defaultdict(list)
        for station in sorted(points, key=lambda station: station.hundredths):
            self._lines[station.line, station.occupation].append(station.hundredths)

    def row(self, station: Station) -> int:
        if station not in self._rows:
            self.absent[station] = None
        return self._rows.get(station, MISSING)

    def spread(self, relation: Relation) -> Array:
        """The row of each receiver of a relation, in channel order."""
        key = relation.first, relation.last, relation.receivers
        if key not in self._spreads:
            line, _, occupation = relation.first
            stations = (Station(line, number, occupation) for number in self._numbers(relation))
            self._spreads[key] = np.array([self.row(station) for station in stations])
        return self._spreads[key]

    def _numbers(self, relation: Relation) -> Sequence[int]:
        """The points listed between the two ends, if they are as many as the channels; else even steps."""
        first, last = relation.first.hundredths, relation.last.hundredths
        line = self._lines[relation.first.line, relation.first.occupation]
        listed = line[bisect_left(line, min(first, last)) : bisect_right(line, max(first, last))]
        if len(listed) == relation.receivers and {first, last} <= set(listed):
            return listed if first <= last else listed[::-1]
        if first == last and relation.receivers == 1:
            return [first]
        step, remainder = divmod(last - first, max(relation.receivers - 1, 1))
        if remainder or not step or relation.receivers == 1:
            raise DataError(
                f"{relation.place}: {relation.receivers} channels do not fit receivers {first / 100:.10g} to "
                f"{last / 100:.10g}, of which the R file lists {len(listed)}. "
                "Correct the channels or the ends."
            )
        return range(first, last + step, step)


def lay_out_sps(
    headers: Headers, sources: Points, receivers: Points, relations: Iterable[Relation], height_unit: float
) -> Layout:
    """Find each trace's source and receiver through the relations of its record and channel.

    `height_unit` is the length in metres of the unit of elevations and depths.
    """
    by_record = _relations_by_record(relations)
    records, channels = headers["record"], headers["channel"]
    source_finder, receiver_finder = _Finder(sources), _Finder(receivers)
    source_rows, receiver_rows = np.full((2, len(headers)), MISSING)
    related = np.zeros(len(headers), bool)
    for rows in headers.groups("record"):
        own = by_record.get(records[rows[0]], [])
        found = _relate(channels[rows], own, source_finder, receiver_finder)
        source_rows[rows], receiver_rows[rows], related[rows] = found

    faults = []
    unknown = ~np.isin(records, list(by_record))
    if unknown.any():
        faults.append(
            f"The X file has no record {listing(records[unknown])}; it has {listing(np.array([*by_record]))}."
        )
    if (beyond := ~related & ~unknown).any():
        faults.append(
            f"The X file has no channel {listing(channels[beyond])} for record {listing(records[beyond])}."
        )
    for letter, finder in (("S", source_finder), ("R", receiver_finder)):
        if absent := list(finder.absent):
            more = f" and {len(absent) - _NAMED} more" if len(absent) > _NAMED else ""
            faults.append(
                f"The {letter} file has no position for {', '.join(map(str, absent[:_NAMED]))}{more}."
            )
    doubts: list[str] = []
    source_headers = _point_headers(sources, "source", height_unit, doubts)
    receiver_headers = _point_headers(receivers, "receiver", height_unit, doubts)
    return Layout(source_headers, receiver_headers, source_rows, receiver_rows, faults, doubts)


def _relations_by_record(relations: Iterable[Relation]) -> dict[int, list[Relation]]:
    """An increment above 1 lends a relation to the records that follow, unless they have their own."""
    stated, lent = defaultdict(list), defaultdict(list)
    for relation in relations:
        stated[relation.records[0]].append(relation)
        for record in relation.records[1:]:
            lent[record].append(relation)
    return {**lent, **stated}


def _relate(
    channels: Array, relations: Sequence[Relation], sources: _Finder, receivers: _Finder
) -> tuple[Array, Array, Array]:
    """The source row and the receiver row of one record's channels, and whether a relation covers each."""
    rows = np.full((2, len(channels)), MISSING)
    covered, named = np.zeros((2, len(channels)), bool)
    for relation in relations:
        receiver, component = np.divmod(channels - relation.first_channel, relation.components)
        inside = (receiver >= 0) & (receiver < relation.receivers)
        # The channels that an increment steps over are the same receiver's other components,
        # unless another relation names them.
        own = np.flatnonzero(inside & ((component == 0) | ~named))
        if not len(own):
            continue
        found = np.stack(
            np.broadcast_arrays(sources.row(relation.source), receivers.spread(relation)[receiver[own]])
        )
        if (named[own] & (rows[:, own] != found)).any():
            raise DataError(
                f"{relation.place} gives channels of record {relation.records[0]} a second source or "
                "receiver. Remove one of the lines; if records repeat between tapes, take one tape at a time."
            )
        rows[:, own] = found
        covered[own] = True
        named[own] |= component[own] == 0
    return rows[0], rows[1], covered


def _point_headers(points: Points, kind: str, height_unit: float, doubts: list[str]) -> dict[str, Array]:
    """The trace headers that each point gives. A field that is blank throughout gives none."""
    x, y, elevation, depth, uphole, killed = np.array([*points.values()], float).reshape(-1, 6).T
    blank = np.isnan(elevation)
    if blank.any() and not blank.all():
        doubts.append(
            f"{blank.sum()} {kind} points have no elevation, and got that of the points round them."
        )
        places = np.column_stack([x, y])
        known, heights, _ = mean_at_places(places[~blank], elevation[~blank])
        elevation[blank] = drape(known, heights, places[blank]).elevations
    numbers = np.array([station.hundredths / 100 for station in points])
    columns = {f"{kind}_x": x, f"{kind}_y": y, f"{kind}_point": numbers}
    if not any(isinstance(station.line, str) for station in points):
        columns[f"{kind}_line"] = np.array([station.line for station in points])
    if kind == "source":
        columns |= {
            "source_z": height_unit * elevation,
            "source_depth": height_unit * depth,
            "uphole": uphole,
        }
    else:
        columns["receiver_z"] = height_unit * (elevation - np.nan_to_num(depth))
    given = {name: np.nan_to_num(values) for name, values in columns.items() if not np.isnan(values).all()}
    return given | {"dead": killed.astype(bool)}
