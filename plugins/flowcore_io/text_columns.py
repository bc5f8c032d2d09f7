"""Traces as columns of text, with a row for each sample, as engineering seismographs export them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Gather
from flowcore_io.text import decode, printable
from flowcore_io.text_times import time_axis

_PROBE_BYTES = 2**18
_LEAST_ROWS = 16
_NUMBER = r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?|nan|inf)"
_NUMBERS = re.compile(rf"{_NUMBER}(?: {_NUMBER})*", re.IGNORECASE)


class _Sheet(NamedTuple):
    """The lines above the numbers, the numbers, and what is wrong with the row after or before those."""

    preamble: list[str]
    values: NDArray[np.float64]
    fault: str
    spoilt_start: bool = False


def is_columns(path: Path) -> bool:
    """Whether a file is text, with many rows of numbers that swing as samples do."""
    with path.open("rb") as file:
        start = file.read(_PROBE_BYTES)
    wide = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = start.decode("utf-16" if wide else "utf-8-sig", "replace")
    if re.search(r"[\x00-\x08]", text.rstrip("\x00")):
        return False
    lines = text.splitlines()
    # A wide export may have few rows in the part that was read, and those before the first arrival.
    partial = len(start) == _PROBE_BYTES
    values = _parse(lines[:-1] if partial else lines).values
    if len(values) < (2 if partial else _LEAST_ROWS):
        return False
    steps = np.diff(np.nan_to_num(values, posinf=0, neginf=0), axis=0)
    swings = (steps > 0).any(axis=0) & (steps < 0).any(axis=0)
    return bool(swings.any() or partial)


def read_columns(path: Path, options: Mapping[str, Any], context: Context) -> Gather:
    preamble, values, fault, spoilt_start = _parse(decode(path)[0].split("\n"))
    if len(values) < 2:
        raise DataError("it has no rows of numbers. Export the traces with a column for each channel.")
    if spoilt_start:
        raise DataError(f"{fault}. Correct it.")
    if fault and not options["salvage"]:
        raise DataError(f"{fault}. Correct it, or set salvage = true to keep the {len(values):,} rows above.")
    if fault:
        context.warn(f"In '{path.name}', {fault}. The {len(values):,} rows above are kept.")
    if _numbers_the_columns(values):
        preamble, values = [*preamble, ""], values[1:]
    time, others = time_axis(preamble, values, options, context)
    samples = np.delete(values, others, axis=1).T
    if not len(samples):
        raise DataError("it has a column of times and no traces. Export the traces too.")
    if len(samples) > time.count:
        context.warn(
            f"'{path.name}' was read as {len(samples):,} traces of {time.count:,} samples. If it has a row "
            "for each trace, transpose it."
        )
    if options["text_header"]:
        context.report(
            "text header", {str(row): printable(line) for row, line in enumerate(preamble, 1) if line}
        )
    channels = np.arange(1, len(samples) + 1, dtype=np.int32)
    with np.errstate(over="ignore"):
        return Gather(samples, interval=time.interval, start=time.start, headers={"channel": channels})


def _parse(lines: Sequence[str]) -> _Sheet:
    """The numbers are the rows of the commonest width, from the first such row to the first other one."""
    # Commas part the columns unless something else does; then they are decimal commas.
    last = next((line for line in reversed(lines) if re.match(r"\s*[-+.,]?\d", line)), "")
    by_commas = "." in last or re.search(r",\s|,[^\s;]*,", last) or not re.search(r"[;\s]", last.strip())
    separators = r'[\s;,|"]+' if by_commas else r'[\s;|"]+'
    rows = [re.sub(separators, " ", line.replace("\u2212", "-")).strip() for line in lines]
    widths = [row.count(" ") + 1 if _NUMBERS.fullmatch(row) else 0 for row in rows]
    common = Counter(filter(None, widths)).most_common(1)
    if not common:
        return _Sheet(list(lines), np.zeros((0, 0)), "")
    width = common[0][0]
    filled = [number for number, row in enumerate(rows) if row]
    # A line of the preamble may hold as many numbers by chance, but then text follows it.
    first = next((at for at in range(len(filled)) if all(widths[n] == width for n in filled[at : at + 3])), 0)
    end = next((at for at in range(first, len(filled)) if widths[filled[at]] != width), len(filled))
    fault, spoilt_start = "", False
    if any(widths[number] or rows[number][0] in "+-.0123456789" for number in filled[end:]):
        fault = f"line {filled[end] + 1:,} is not a row of {width:,} numbers, as those above it are"
    if first and _is_a_spoilt_row([rows[number] for number in filled[max(0, first - 3) : first]], width):
        fault, spoilt_start = (
            f"line {filled[first - 1] + 1:,} is not a row of {width:,} numbers, as those below it are",
            True,
        )
    numbers = [_for_python(rows[number]) for number in filled[first:end]]
    values = np.loadtxt(numbers, ndmin=2) if numbers else np.zeros((0, width))
    return _Sheet(list(lines[: filled[first]]), values, fault, spoilt_start)


def _is_a_spoilt_row(above: Sequence[str], width: int) -> bool:
    """Whether the line just above the numbers is one of them with a bad cell, and so no heading."""
    cells = above[-1].split()
    if abs(len(cells) - width) > 1 or re.search("[:=]", above[-1]):
        return False
    numbers = [cell for cell in cells if _NUMBERS.fullmatch(cell)]
    values = np.array([float(_for_python(cell)) for cell in numbers])
    # Headings number the channels, or give their positions or gains.
    like_samples = len(values) >= max(2, width - 1) and (
        (values[1:] < values[:-1]).any() or (cells[0] == numbers[0] and bool(re.search("[.,]", above[-1])))
    )
    after_a_row = any(_NUMBERS.fullmatch(row) and row.count(" ") + 1 == width for row in above[:-1])
    return bool(like_samples or (after_a_row and len(numbers) >= width - 1))


def _for_python(numbers: str) -> str:
    """Numbers with decimal points, and no exponent in Fortran's D."""
    return numbers.replace(",", ".").lower().replace("d", "e")


def _numbers_the_columns(values: NDArray[np.float64]) -> bool:
    """Whether the first row is a heading of channel numbers or positions, which step evenly."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(values[:2, 1:], axis=1)
        even = (
            (steps[:, 0] > 0) & np.isclose(steps, steps[:, :1]).all(axis=1)
            if steps.shape[1] > 1
            else [False] * 2
        )
    return bool(even[0] and not even[1])
