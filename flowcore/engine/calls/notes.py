"""The warnings and figures that a step gives beside its outputs."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

# Of a figure that is no number and differs between gathers, so many values are listed.
_MOST_VALUES = 10


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. A number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


@dataclass
class Notes:
    """Of `heard` traces that had some signal, a step has left `silenced` all zero."""

    warnings: dict[str, int | None] = field(default_factory=dict)
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    heard: int = 0
    silenced: int = 0

    def warn(self, message: str, count: int | None = None) -> None:
        self.warnings[message] = None if count is None else (self.warnings.get(message) or 0) + int(count)

    def tally(self, heard: int, silenced: int) -> None:
        self.heard += heard
        self.silenced += silenced

    def absorb(self, other: "Notes") -> None:
        """Add what another call of the same step has noted. Figures that differ are combined."""
        for message, count in other.warnings.items():
            self.warn(message, count)
        self.tally(other.heard, other.silenced)
        for name, figure in other.figures.items():
            reported = _reported(self.figures[name]) if name in self.figures else None
            self.figures[name] = figure | {"reported": _merged(reported, _reported(figure))}

    def labelled(self, label: str) -> "Notes":
        """These notes, saying which part of the data they are about."""
        warnings = {f"{label}: {message}": count for message, count in self.warnings.items()}
        figures = {f"{name} ({label})": figure for name, figure in self.figures.items()}
        return Notes(warnings, figures, self.heard, self.silenced)

    @property
    def messages(self) -> list[str]:
        messages = [
            message if count is None else message.replace("{count}", f"{count:,}")
            for message, count in self.warnings.items()
            if count != 0
        ]
        if 2 * self.silenced > self.heard:
            messages.append(
                f"{self.silenced / self.heard:.0%} of the live traces came out all zero. Check the units of "
                "the parameters: times are in s, distances in m, velocities in m/s and frequencies in Hz."
            )
        return messages

    @property
    def results(self) -> dict[str, dict[str, Any]]:
        """The figures as a user sees them: a value and a unit by name."""
        return {
            name: {"value": _combined(_reported(figure)), "unit": figure["unit"]}
            for name, figure in self.figures.items()
        }


def _reported(figure: dict[str, Any]) -> dict[str, Any]:
    """A summary of the values that calls have given a figure: the first few that differ, and their range."""
    if "reported" in figure:
        return figure["reported"]
    value = figure["value"]
    numbers = [value] if isinstance(value, int | float) and not isinstance(value, bool) else []
    return {"values": [value], "range": numbers, "sum": sum(numbers), "count": len(numbers)}


def _merged(left: dict[str, Any] | None, right: dict[str, Any]) -> dict[str, Any]:
    if left is None:
        return right
    values = left["values"] + [value for value in right["values"] if value not in left["values"]]
    edges = left["range"] + right["range"]
    return {
        "values": values[: _MOST_VALUES + 1],
        "range": [min(edges), max(edges)] if edges else [],
        "sum": left["sum"] + right["sum"],
        "count": left["count"] + right["count"],
    }


def _combined(reported: dict[str, Any]) -> Any:
    values, count = reported["values"], reported["count"]
    if len(values) == 1:
        return values[0]
    if not count:
        return values[:_MOST_VALUES] + ["..."] * (len(values) > _MOST_VALUES)
    least, greatest = reported["range"][0], reported["range"][-1]
    mean = plain(reported["sum"] / count)
    return {"least": least, "mean": mean, "greatest": greatest, "sum": plain(reported["sum"]), "count": count}


_CURRENT: ContextVar[Notes | None] = ContextVar("notes", default=None)


def current_notes() -> Notes:
    """The notes of the step that this thread works for; outside a step, notes that nobody reads."""
    return _CURRENT.get() or Notes()


@contextmanager
def noting(notes: Notes) -> Iterator[Notes]:
    """Make `notes` the `current_notes`."""
    token = _CURRENT.set(notes)
    try:
        yield notes
    finally:
        _CURRENT.reset(token)
