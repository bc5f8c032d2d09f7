"""One look for every picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowcore import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".jpg", ".svg", ".pdf")

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.3,
    "text.parse_math": False,
    "svg.hashsalt": "flowcore",
}


@contextmanager
def picture(path: Path, title: str = "", size: tuple[float, float] = (10, 6)) -> Iterator["Figure"]:
    """A matplotlib figure of `size` inches, saved to `path` at the end. Text shows as typed, `$` included."""
    import matplotlib
    from matplotlib.figure import Figure

    if path.suffix.lower() not in _SUFFIXES:
        raise DataError(f"'{path.name}' is no picture's name. End it in one of {', '.join(_SUFFIXES)}.")
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=size, dpi=110, layout="constrained")
        if title:
            figure.suptitle(title, fontsize=12)
        yield figure
        figure.savefig(path)
