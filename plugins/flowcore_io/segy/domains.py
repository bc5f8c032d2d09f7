"""Warnings for SEG-Y and SU files whose samples are not on the time axis that their headers seem to give."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowcore import Context
from flowcore_io import hidden
from flowcore_io.segy.decoding import Columns
from flowcore_io.segy.file_header import text_lines
from flowcore_io.segy.text_header import own_lines

# Trace codes of SEG-Y revision 2, and from 110 on of Seismic Unix, whose samples are not a series in time.
_OTHER_DOMAINS = {
    **dict.fromkeys((25, 130), "in depth"),
    **dict.fromkeys((23, 24), "pairs of depth and time or velocity"),
    **dict.fromkeys((110, 111, 112, 114, 116, 117, 118, 119, 122, 126), "a spectrum"),
    **dict.fromkeys((113, 115), "complex numbers"),
    **dict.fromkeys((201, 202), "packed by supack"),
}
_SAYS_DEPTH = re.compile(
    r"DEPTH.DOMAIN|DOMAIN\W{1,20}DEPTH"
    r"|SAMPLE (INTERVAL|RATE)\W{0,20}[\d.]+ ?(M|METERS?|METRES?|FT|FEET)\b(?!/|\W?SEC)",
    re.IGNORECASE,
)


def check_domain(columns: Columns, text: bytes, context: Context) -> None:
    """Warn of samples that are no series in time."""
    code = next((code for code in np.unique(columns.get("trid", 0)).tolist() if code in _OTHER_DOMAINS), None)
    if code or _says_depth(text):
        witness = f"`trid` {code}" if code else "The text header"
        step = f", with a step of {columns['d1'].flat[0]:g} in `d1`" if "d1" in columns else ""
        context.warn(
            f"{witness} says that the samples are {_OTHER_DOMAINS[code or 25]}{step}. They were read as if "
            "in time, so times and frequencies mean nothing. Read a section in depth with io.read_grid."
        )


def _says_depth(text: bytes) -> bool:
    own = own_lines(text)
    if any(re.fullmatch(r'GRID axis_units .*"(m|ft)"\]', line) for line in own):
        return True
    # A flow's title proves nothing, nor does a line of history that names both domains.
    others = list(text_lines(text).values())[len(own) :]
    return any(_SAYS_DEPTH.search(line) and not re.search("(?i)time|flow:", line) for line in others)


def check_su_axis(columns: Columns, interval: float, options: Mapping[str, Any], context: Context) -> None:
    """Seismic Unix draws an axis from `d1` and `f1` if they are set, and some programs set only those."""
    if np.isin(columns.get("trid", 0), list(_OTHER_DOMAINS)).any():
        return
    step, first = (float(columns.get(name, np.array(0)).flat[0]) for name in ("d1", "f1"))
    if step and not options["interval"] and not abs(step / interval - 1) < 1e-3:
        context.warn(
            f"`d1` gives the samples a step of {step:g}, but they were read at {interval:g} s. If `d1` is "
            "right, set `interval` to it or, for depth, use io.read_grid."
        )
    start = columns[hidden.OWN_START].flat[0]
    if first and options["start"] is None and not abs(first - start) < interval / 10:
        context.warn(
            f"`f1` puts the first sample at {first:g}, but the delay puts it at {start:g} s, which was "
            "taken. If `f1` is right, set `start` to it."
        )
