"""pyGIMLi's travel-time files: a list of points, then picks that name their shot and geophone points."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import DataError, Headers, Table

_ENDS = ("source", "receiver")
_FORM = "Each list in an .sgt file has a count, a comment that names its columns, and that many rows."


def is_sgt(path: Path) -> bool:
    return path.suffix.lower() == ".sgt"


def parse_sgt(text: str) -> Table:
    """The valid picks of a file. Where points have two coordinates, the second is the elevation."""
    lines = iter([(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()])
    points = _read_list(lines, "points", ["x", "y", "z"])
    picks = _read_list(lines, "picks", ["s", "g", "t", "err"])
    if len(picks) and (absent := [name for name in "sgt" if name not in picks]):
        raise DataError(f"its picks have no column '{absent[0]}'. {_FORM}")
    picks = picks.take(picks.get("valid", 1) != 0)

    x, y, z = (points.get(name, 0.0) for name in "xyz")
    # pyGIMLi saves a profile as x, elevation and a column of zeros.
    if not z.any():
        y, z = z, y
    columns: dict[str, NDArray[Any]] = {}
    for end, name in zip(_ENDS, "sg", strict=True):
        numbers = picks.get(name, 0)
        unknown = numbers[~np.isin(numbers, np.arange(1, len(points) + 1))]
        if len(unknown):
            raise DataError(f"a pick names point {unknown[0]:g}. Number the points from 1 to {len(points)}.")
        rows = numbers.astype(int) - 1
        columns |= {f"{end}_x": x[rows], f"{end}_y": y[rows], f"{end}_z": z[rows]}
    columns["offset"] = Headers(len(picks), columns).with_offsets()["offset"]
    units = dict.fromkeys(columns, "m") | {"time": "s", "error": "s"}
    columns["time"] = picks.get("t", 0.0)
    if "err" in picks:
        columns["error"] = picks["err"]
    return Table(columns, units)


def _read_list(lines: Iterator[tuple[int, str]], what: str, names: list[str]) -> Table:
    """One counted list. `names` are its columns unless a comment below the count gives others."""
    count = None
    rows: list[list[float]] = []
    for number, line in lines:
        content, _, comment = line.partition("#")
        if not content:
            words = comment.lower().split()
            if count is not None and not rows and names[0] in words:
                names = words
            continue
        try:
            if count is None:
                count = int(content.split()[0])
            else:
                rows.append([float(word) for word in content.replace(",", ".").split()])
        except ValueError:
            raise DataError(
                f"line {number} ('{line[:40]}') is not part of a list of {what}. {_FORM}"
            ) from None
        if rows and len(rows[-1]) != len(rows[0]):
            raise DataError(f"line {number} has {len(rows[-1])} numbers, not {len(rows[0])}. {_FORM}")
        if len(rows) == count:
            return Table(dict(zip(names, np.transpose(rows), strict=False)))
    raise DataError(f"it ends after {len(rows)} of its {what}. {_FORM}")


def write_sgt(picks: Table, path: Path, warn: Callable[[str, int], None]) -> None:
    """Write the picks that have a time, as a profile: distance along the line, and elevation."""
    timed = np.isfinite(picks.numbers("time", allow_empty=True))
    warn("{count} picks have no time, and are left out.", int((~timed).sum()))
    picks = picks.take(timed)
    points, numbers = np.unique(_profile(picks).round(6), axis=0, return_inverse=True)
    shots, geophones = numbers.reshape(2, -1) + 1
    columns = {"s": shots, "g": geophones, "t": picks.numbers("time")}
    if "error" in picks:
        columns["err"] = picks.numbers("error")
    lines = [f"{len(points)} # shot/geophone points", "#x y"]
    lines += [f"{distance} {elevation}" for distance, elevation in points]
    lines += [f"{len(picks)} # measurements", "#" + " ".join(columns)]
    lines += [" ".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    path.write_text("\n".join(lines) + "\n", "ascii")


def _profile(picks: Table) -> NDArray[Any]:
    """(distance, elevation) of every pick's source, and then of every pick's receiver."""
    names = [f"{end}_{axis}" for end in _ENDS for axis in "xyz"]
    given = {name: picks.numbers(name) for name in names if name in picks or name.endswith("x")}
    positions = Headers(len(picks), given)
    elevations = [positions.get(f"{end}_z", 0.0) for end in _ENDS]
    return np.column_stack([np.concatenate(positions.along_line()), np.concatenate(elevations)])
