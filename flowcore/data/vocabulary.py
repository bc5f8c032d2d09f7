"""The standard header names, their units, and Seismic Unix's names for them."""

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

UNITS = dict.fromkeys((*GEOMETRY, "cmp_x", "cmp_y"), "m") | {"static": "s", "uphole": "s"}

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


def standard_name(name: str) -> str:
    """The name under which a header is kept: 'source_x' for 'sx'."""
    return ALIASES.get(name, name)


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
