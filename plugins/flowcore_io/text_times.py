"""The time axis of traces in columns of text: from a column of times, or from the lines above the numbers."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, TimeAxis
from flowcore.toolkit import Unit, parse_unit

# No seismograph samples more slowly than this many seconds, or faster than this many milliseconds.
_LONGEST_INTERVAL = 0.01
_INTERVAL = r"sampl\w*[ _]*(?:interval|int|period|time|rate|freq\w*)|interval|\bdt"
_DELAY = r"(?:(?:trigger|record\w*)[ _]*)?delay(?:[ _]*time)?"
_PRETRIGGER = r"pre[ _-]?trig\w*(?:[ _]*(?:delay|time|length))?"
_WORD = r"[^\W\d_]+"


def time_axis(
    preamble: Sequence[str], values: NDArray[np.float64], options: Mapping[str, Any], context: Context
) -> tuple[TimeAxis, list[int]]:
    """The axis of `values`, shaped (rows, columns), and the columns that count or time the rows."""
    steps: dict[int, float] = {}
    while len(steps) < min(2, values.shape[1]) and (step := _even_step(values[:, len(steps)])):
        steps[len(steps)] = step
    names = _names(preamble, values.shape[1])
    # A lone T may also head a transverse component, unless it comes first.
    for column, name in enumerate(names):
        if re.match(r"times?\b" if column else r"(t|times?)\b", name.replace("_", " "), re.IGNORECASE):
            steps[column] = _even_step(values[:, column])
    if not all(steps.values()):
        raise DataError("the times in its column of times do not step evenly. Export the traces again.")
    interval, start = options["interval"] or _stated_interval(preamble, context), None
    for column, step in steps.items():
        name = names[column] if names else ""
        # Without a heading for each column, the last line may still begin with that of the times.
        unit = _unit_in(name) or (
            None if names else _unit_in(re.split(r"[\d,;\t]", "".join(preamble[-1:]))[0])
        )
        is_time = unit or re.match(r"t\b|time", name, re.IGNORECASE)
        if not is_time and (name or (step == 1 and values[0, column] in (0, 1))):
            continue  # It counts the samples.
        if unit or not interval:
            seconds = unit.factor if unit else _guessed_unit(step, "The times step by", context)
        else:
            seconds = 1000.0 ** round(np.log10(interval / step) / 3)
        if interval and not options["interval"] and abs(step * seconds / interval - 1) > 0.01:
            raise DataError(
                f"its times step by {step * seconds:g} s, but its heading gives {interval:g} s. "
                "Set `interval`."
            )
        interval, start = interval or float(f"{step * seconds:.9g}"), values[0, column] * seconds
    if not interval:
        raise DataError(
            "it looks like text, with no times and no sample interval. If its columns are traces, set "
            "`interval`, in seconds. Otherwise leave it out of `path`; io.read_table reads tables."
        )
    if not start and options["start"] is None:
        start = _stated_start(preamble, context)
    return TimeAxis(round(start or 0.0, 12), interval, len(values)), list(steps)


def _even_step(column: NDArray[np.float64]) -> float:
    """The step of a column that rises evenly, but for the rounding of its digits; else 0."""
    if not np.isfinite(column).all():
        return 0.0
    step = (column[-1] - column[0]) / (len(column) - 1)
    even = np.abs(column - column[0] - step * np.arange(len(column))).max() < 0.45 * step
    return float(step) if even else 0.0


def _names(preamble: Sequence[str], columns: int) -> list[str]:
    """The columns' headings, from those of the last two lines that have a name or a unit for each."""
    rows = []
    for line in [line for line in preamble if line.strip()][-2:]:
        splits = (re.split(part, line.strip(" \t#%;,")) for part in (r"\t", ";", ",", r"\s+(?![\s(\[])"))
        cells = next((cells for cells in splits if len(cells) == columns > 1), None)
        if cells and not re.search("[:=]", line):
            rows.append([cell.strip(' "') for cell in cells])
    # The line before the headings may have as many words by chance.
    has_units = len(rows) == 2 and any(
        parse_unit(cell.strip("()[]")) for cell in rows[1][:2] if not cell.isdigit()
    )
    return [" ".join(cells) for cells in zip(*rows[0 if has_units else -1 :], strict=True)]


def _unit_in(heading: str) -> Unit | None:
    """The unit of time in a heading such as "Time (ms)", "t_s" or "ms"."""
    found = re.search(rf"^\W*(?:t|times?)[\W_]+({_WORD})|(?:^|[\s(\[])({_WORD})\W*$", heading, re.IGNORECASE)
    unit = parse_unit(found[1] or found[2]) if found else None
    return unit if unit and unit.si == "s" else None


def _stated(preamble: Sequence[str], keyword: str) -> tuple[float, Unit | None, str] | None:
    """The number after a keyword, its unit if there is one before or after it, and the keyword's text."""
    pattern = (
        rf"^\W*({keyword})\b\.?[\s(\[,]*(?:in\s)?({_WORD})?[\s)\]:=,;]*"
        rf"([-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?)[\s(\[,;]*({_WORD})?"
    )
    for line in preamble:
        for part in re.split(r"[;,]\s*(?=[^\W\d_]{3})|\s{3,}(?=[^\W\d_]{3})", line[:1000]):
            if found := re.match(pattern, part.replace("_", " "), re.IGNORECASE):
                word = (found[2] or found[4] or "").lower()
                unit = parse_unit("Hz" if word == "sps" else word) if word else None
                if not word or (unit and unit.si in ("s", "Hz")):
                    return float(found[3].replace(",", ".")), unit, found[1]
    return None


def _stated_interval(preamble: Sequence[str], context: Context) -> float | None:
    number, unit, keyword = _stated(preamble, _INTERVAL) or (0.0, None, "")
    if not 0 < number < np.inf:
        return None
    if unit:
        return number * unit.factor if unit.si == "s" else 1 / (number * unit.factor)
    if number > 16:
        in_hertz = bool(re.search("rate|freq", keyword, re.IGNORECASE))
        name = "hertz" if in_hertz else "microseconds"
        context.warn(f"{keyword} is {number:g}, with no unit; {name} were taken. If not, set `interval`.")
        return 1 / number if in_hertz else number / 1e6
    return number * _guessed_unit(number, f"{keyword} is", context)


def _guessed_unit(step: float, subject: str, context: Context) -> float:
    """Seconds in the unit of an interval that has none."""
    if step <= _LONGEST_INTERVAL:
        context.report("unit of time", "s, as nothing else is possible")
        return 1.0
    context.warn(f"{subject} {step:g}, with no unit; milliseconds were taken. If not, set `interval`.")
    return 1e-3


def _stated_start(preamble: Sequence[str], context: Context) -> float:
    for keyword in (_DELAY, _PRETRIGGER):
        number, unit, name = _stated(preamble, keyword) or (0.0, None, "")
        if number and unit and unit.si == "s":
            return number * unit.factor if keyword == _DELAY else -abs(number) * unit.factor
        if number:
            context.warn(f"{name} is {number:g}, with no unit, and was not applied. Set `start`, in seconds.")
    return 0.0
