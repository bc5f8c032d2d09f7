"""The standard header names, their units, and Seismic Unix's names for them."""

import math
from collections.abc import Iterable

from flowcore.errors import suggest

GEOMETRY = (
    "source_x",
    "source_y",
    "source_z",
    "source_depth",
    "receiver_x",
    "receiver_y",
    "receiver_z",
    "offset",
)

UNITS = dict.fromkeys((*GEOMETRY, "cmp_x", "cmp_y", "datum"), "m") | {"static": "s", "uphole": "s"}

COMPONENTS = {
    "vertical": 1,
    "inline": 2,
    "crossline": 3,
    "pressure": 4,
    "radial": 5,
    "transverse": 6,
    "rotated_vertical": 7,
}
"""The codes of the header `component`. 0 is unknown."""

COMPONENT_OF_TRID = {12: 1, 14: 2, 13: 3, 11: 4, 17: 5, 16: 6, 15: 7}
"""The component that each of SEG-Y's trace identification codes stands for."""

# Hidden columns with the first and the last time at which a trace is not muted.
LIVE_SPAN = ("_live_first", "_live_last")

# What a trace that lacks one of these columns holds when it is joined with others. For the rest it is 0.
ABSENT = {LIVE_SPAN[0]: -math.inf, LIVE_SPAN[1]: math.inf, "datum": math.nan}

ALIASES = {
    "fldr": "record",
    "tracf": "channel",
    "sx": "source_x",
    "sy": "source_y",
    "selev": "source_z",
    "sdepth": "source_depth",
    "gx": "receiver_x",
    "gy": "receiver_y",
    "gelev": "receiver_z",
    "cdp": "cmp",
    "cdpx": "cmp_x",
    "cdpy": "cmp_y",
    "tstat": "static",
    "sut": "uphole",
}

_NUMBER_SUFFIXES = ("_no", "_no.", "no", "_nr", "_nr.", "_num", "_number", "number", "_id", "#", "_#")
_COLUMN_ALIASES = {
    **{f"{point}{suffix}": "cmp" for point in ("cdp", "cmp") for suffix in _NUMBER_SUFFIXES},
    **{f"{point}{axis}": f"cmp_{axis}" for point in ("cdp_", "cdp-", "cmp", "cmp-") for axis in "xy"},
    "ffid": "record",
    "tnmo": "time",
    "vnmo": "velocity",
    "vrms": "velocity",
    "twt": "time",
    "err": "error",
    "source_elevation": "source_z",
    "receiver_elevation": "receiver_z",
    "source_elev": "source_z",
    "receiver_elev": "receiver_z",
    "sz": "source_z",
    "gz": "receiver_z",
    "shot_depth": "source_depth",
}


def standard_name(name: str) -> str:
    """The name under which a header is kept: 'source_x' for 'sx'."""
    return ALIASES.get(name, name)


def column_meaning(name: str) -> str:
    """The standard name of a table's column: a header's, or another that tables often have for it."""
    return _COLUMN_ALIASES.get(name, standard_name(name))


def missing_header(name: str, present: Iterable[str]) -> str:
    """The message for a header that the traces lack."""
    names = list(present)
    if name in GEOMETRY:
        remedy = "Add the geometry in an earlier step; `flowcore list geometry` shows the ways."
    elif name.startswith("cmp"):
        remedy = "Bin the traces in an earlier step; see `flowcore list midpoint`."
    else:
        remedy = suggest(name, names, f"They have: {', '.join(names)}.")
    return f"The traces have no '{name}' header. {remedy}"
