"""Column headings as plain names, and the units that they may state."""

import re
from collections.abc import Sequence

from flowcore_io.tables.cells import is_number
from flowcore_io.units import FOOT

_TO_SI = {
    "ms": (1e-3, "s"),
    "msec": (1e-3, "s"),
    "us": (1e-6, "s"),
    "\u00b5s": (1e-6, "s"),
    "cm": (1e-2, "m"),
    "km": (1e3, "m"),
    "ft": (FOOT, "m"),
    "feet": (FOOT, "m"),
    "km/s": (1e3, "m/s"),
    "m/ms": (1e3, "m/s"),
    "ft/s": (FOOT, "m/s"),
    **dict.fromkeys(["g/cc", "g/cm3", "g/cm^3", "g/cm\u00b3"], (1e3, "kg/m3")),
}
_KNOWN_UNITS = {*_TO_SI, "s", "m", "m/s", "kg/m3", "kg/m^3", "kg/m\u00b3", "hz", "deg", "degrees"}

_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]")


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading: ("source_x", "m") for "Source X (m)"."""
    bracketed = _BRACKETED.fullmatch(heading)
    name, unit = bracketed.groups() if bracketed else (heading, "")
    return re.sub(r"\s+", "_", name.strip().lower()), unit.strip()


def units_of_row(cells: Sequence[str]) -> list[str] | None:
    """The unit of each column, if these cells are a row of units, or a rule, below the header."""
    units = [cell.strip("()[]-= ") for cell in cells]
    stated = [cell for cell, unit in zip(cells, units, strict=True) if unit]
    plain = sum(
        cell.lower() in _KNOWN_UNITS or bool(_BRACKETED.fullmatch(cell) and cell[0] in "([")
        for cell in stated
    )
    is_units = (2 * plain > len(stated) or not stated) and not any(map(is_number, stated))
    return units if is_units else None


def to_si(unit: str) -> tuple[float, str]:
    """The factor that turns values in `unit` into SI, and the unit that they then have."""
    return _TO_SI.get(unit.lower(), (1.0, unit))
