"""A survey's shots and receivers along its line, and the pairs that the products are made at."""

from typing import Literal, NamedTuple

import numpy as np

from flowcore import Headers
from flowcore.toolkit import Array
from flowcore_headwave.pairs import Pairs, station_means

WILD = 50

Kind = Literal["source", "receiver"]


class Points(NamedTuple):
    """Shots or receivers in order along the line: distance along it, coordinates (m), and a trace of each."""

    along: Array
    x: Array
    y: Array
    row: Array

    def nearest(self, along: Array, among: Array) -> Array:
        """Of the points numbered in `among` (rising), the nearest to each distance along the line."""
        positions = self.along[among]
        # A tie goes to the earlier point, whatever rounding did to the coordinates.
        return among[np.searchsorted((positions[1:] + positions[:-1]) / 2 + 1e-4, along)]


class Line(NamedTuple):
    """`pairs` has a row for each trace. Repeated shots at one position are separate sources."""

    headers: Headers
    sources: Points
    receivers: Points
    pairs: Pairs

    @staticmethod
    def of(headers: Headers, tolerance: float) -> "Line":
        """Positions within `tolerance` metres are one station."""
        source_along, receiver_along = headers.along_line()
        records = headers.get("record", 0)
        sources, source = _points(headers, "source", source_along, tolerance, records)
        if 2 * len(sources.x) > len(headers):
            # Records of single traces are no shots, as in files that are ordered by receiver.
            sources, source = _points(headers, "source", source_along, tolerance, 0 * records)
        receivers, receiver = _points(headers, "receiver", receiver_along, tolerance, 0 * records)
        return Line(headers, sources, receivers, Pairs(source, receiver, headers.with_offsets()["offset"]))

    def between(self, source: Array, receiver: Array) -> Pairs:
        """Pairs of any shots and receivers."""
        east = self.receivers.x[receiver] - self.sources.x[source]
        north = self.receivers.y[receiver] - self.sources.y[source]
        behind = self.receivers.along[receiver] < self.sources.along[source]
        return Pairs(source, receiver, np.hypot(east, north) * np.where(behind, -1, 1))

    def midpoints(self, pairs: Pairs) -> Array:
        """Distance along the line, in metres."""
        return (self.sources.along[pairs.source] + self.receivers.along[pairs.receiver]) / 2

    def headers_at(self, pairs: Pairs) -> Headers:
        """Headers for traces that need not have been recorded."""
        columns = {"offset": pairs.offset, "channel": pairs.receiver + 1}
        columns["record"] = self.headers.get("record", 0)[self.sources.row[pairs.source]]
        ends = (("source", self.sources, pairs.source), ("receiver", self.receivers, pairs.receiver))
        for kind, points, numbers in ends:
            columns |= {f"{kind}_x": points.x[numbers], f"{kind}_y": points.y[numbers]}
            for name in (f"{kind}_z", f"{kind}_depth"):
                if name in self.headers:
                    columns[name] = self.headers[name][points.row[numbers]]
        if "datum" in self.headers:
            # A floating datum is taken halfway between the means of the shot's and the receiver's traces.
            datums = (
                station_means(own, self.headers["datum"])[ends]
                for own, ends in zip(self.pairs[:2], pairs[:2], strict=True)
            )
            columns["datum"] = next(datums) / 2 + next(datums) / 2
        if self.headers.components().any():
            columns["component"] = self.headers.components()[self.sources.row[pairs.source]]
        for axis in "xy":
            columns[f"cmp_{axis}"] = (columns[f"source_{axis}"] + columns[f"receiver_{axis}"]) / 2
        return Headers(pairs.size, columns)

    def pairs_near(self, recorded: Pairs, offset: float) -> Pairs:
        """The pairs nearest to a signed `offset`, among the stations that shoot that way in `recorded`.

        Each station of the more numerous kind gets a partner, unless the nearest is further off than the
        partners' spacing allows, as at the ends of the line and in gaps.
        """
        same_way = recorded.take((recorded.offset < 0) == (offset < 0))
        if not same_way.size:
            return same_way
        source, receiver = np.unique(same_way.source), np.unique(same_way.receiver)
        if len(receiver) >= len(source):
            reach = spacing(self.sources.along[source]) or spacing(self.receivers.along[receiver])
            source = self.sources.nearest(self.receivers.along[receiver] - offset, source)
        else:
            reach = spacing(self.receivers.along[receiver]) or spacing(self.sources.along[source])
            receiver = self.receivers.nearest(self.sources.along[source] + offset, receiver)
        pairs = self.between(source, receiver)
        miss = self.receivers.along[receiver] - self.sources.along[source] - offset
        return pairs.take((np.abs(miss) <= 0.75 * reach + 1e-3) & ((pairs.offset < 0) == (offset < 0)))


def far_from_the_rest(headers: Headers) -> Array:
    """Which traces have an offset that no survey of this size can have: many times that of nearly all."""
    distance = np.hypot(
        *(headers.get(f"receiver_{axis}", 0.0) - headers.get(f"source_{axis}", 0.0) for axis in "xy")
    )
    known = np.isfinite(distance)
    usual = np.quantile(distance[known], 0.75) if known.any() else 0
    return ~known | ((distance > WILD * usual) & (usual > 0))


def spacing(positions: Array) -> float:
    """The usual distance between neighbouring distinct positions; 0 if there is just one."""
    steps = np.diff(np.unique(positions.round(3)))
    return float(np.median(steps)) if len(steps) else 0.0


def _points(
    headers: Headers, kind: Kind, along: Array, tolerance: float, repeats: Array
) -> tuple[Points, Array]:
    """The points, and each trace's number among them."""
    stations = headers.stations(kind, tolerance)
    position = np.full(len(stations.x), np.inf)
    np.minimum.at(position, stations.of_trace, along)
    rank = np.argsort(np.argsort(position, kind="stable"))
    keys = rank[stations.of_trace] * len(headers) + np.unique(repeats, return_inverse=True)[1]
    _, rows, numbers = np.unique(keys, return_index=True, return_inverse=True)
    station = stations.of_trace[rows]
    return Points(position[station], stations.x[station], stations.y[station], rows), numbers
