"""A first look at a survey: its size, the ranges of its headers, and what is wrong with its geometry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Headers
from flowcore_io.offsets import OFFSET_TOLERANCE

_HEIGHTS = ("source_z", "source_depth", "receiver_z")


def extent(values: NDArray[Any]) -> Any:
    """[least, greatest], or the one value that all have."""
    distinct = np.unique(values).tolist()
    return distinct[0] if len(distinct) == 1 else [distinct[0], distinct[-1]]


def header_ranges(headers: Headers) -> dict[str, Any]:
    """The extent of each header that is not zero throughout."""
    columns = ((name, headers[name]) for name in headers if name != "dead")
    return {name: extent(values) for name, values in columns if values.dtype.kind == "U" or values.any()}


def has_positions(headers: Headers) -> bool:
    return "source_x" in headers and "receiver_x" in headers


def geometry_faults(headers: Headers) -> Iterator[str]:
    """A sentence for each thing that is missing or repeated."""
    if not has_positions(headers):
        if "cmp_x" not in headers:
            yield (
                "There is no geometry: the traces have no source and receiver coordinates. "
                "`flowcore list geometry` shows the ways to add it."
            )
        return
    sources, receivers = headers.stations("source").of_trace, headers.stations("receiver").of_trace
    live = ~headers["dead"]
    places = np.column_stack([sources, receivers, *(headers.get(name, 0) for name in _HEIGHTS)])[live]
    if repeats := len(places) - _distinct_rows(places):
        yield (
            f"Duplicate geometry: {repeats:,} traces have the same source and receiver positions as another. "
            "Unless shots were repeated or receivers have several components, check the coordinates."
        )
    if "offset" in headers and _lack_their_sign(headers):
        yield "The offsets have no sign, although receivers lie on both sides of the sources."


def _distinct_rows(rows: NDArray[Any]) -> int:
    ordered = rows[np.lexsort(rows.T)]
    return int((ordered[1:] != ordered[:-1]).any(axis=1).sum()) + bool(len(rows))


def _lack_their_sign(headers: Headers) -> bool:
    if (headers["offset"] < 0).any():
        return False
    computed = headers.with_offsets()["offset"]
    return bool(computed.min() < -OFFSET_TOLERANCE and computed.max() > OFFSET_TOLERANCE)
