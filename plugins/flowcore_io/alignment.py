"""One time axis for traces that were recorded with different delays or lengths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError, Headers, TimeAxis, Traces
from flowcore_io import hidden
from flowcore_io.limits import MAX_SAMPLES
from flowcore_signal import shift_traces

# Shifts within this part of a sample count as whole.
_WHOLE = 1e-3
# Delays that spread over more trace lengths than this are taken to be wrong.
_MOST_SPREAD = 100


@dataclass(frozen=True, eq=False)
class _Placed:
    """A reader that puts each trace `shifts` samples late on an axis of `count` samples."""

    traces: Traces
    shifts: NDArray[np.float64]
    count: int

    def __call__(self, rows: NDArray[Any]) -> NDArray[np.float32]:
        samples = self.traces.read(rows, raw=True).samples
        placed = np.zeros((len(rows), self.count), np.float32)
        shifts = self.shifts[rows] if self.shifts.ndim else np.full(len(rows), self.shifts)
        for shift in np.unique(shifts):
            own = shifts == shift
            whole = round(shift)
            kept = samples[own, : self.count - whole]
            if abs(shift - whole) > _WHOLE:
                # Dead traces may hold NaN or infinity.
                with np.errstate(all="ignore"):
                    kept = shift_traces(kept, shift - whole)
            placed[own, whole : whole + kept.shape[1]] = kept
        return placed


def on_one_axis(
    files: Sequence[Traces],
    names: Sequence[str],
    *,
    start: float | None,
    interval: float | None,
    pad: bool,
    context: Context,
) -> list[Traces]:
    """The files' traces on the axis that covers them all. `start` and `interval` override the files' own."""
    interval = interval or _common_interval(files, names)
    counts = [_compact(file.headers.get(hidden.OWN_COUNT, file.time.count)) for file in files]
    if not pad:
        _check_lengths(counts, names)
    starts = [
        _compact(file.headers.get(hidden.OWN_START, file.time.start)) if start is None else np.array(start)
        for file in files
    ]
    earliest, latest = min(own.min() for own in starts), max(own.max() for own in starts)
    longest = max(own.max() for own in counts)
    if latest - earliest > _MOST_SPREAD * longest * interval:
        raise DataError(
            f"The traces' delays run from {earliest:g} to {latest:g} s, over {_MOST_SPREAD} times their "
            "length. If the delays are wrong, set `start`; otherwise read the files in separate steps."
        )
    shifts = [np.asarray((own - earliest) / interval) for own in starts]
    count = int(max((np.rint(shift) + own).max() for shift, own in zip(shifts, counts, strict=True)))
    if count > MAX_SAMPLES:
        raise DataError(f"The traces have {count:,} samples, past the limit of {MAX_SAMPLES:,}.")
    time = TimeAxis(earliest, interval, count)
    if latest - earliest > _WHOLE * interval:
        between = any((np.abs(shift - np.rint(shift)) > _WHOLE).any() for shift in shifts)
        context.warn(
            f"The traces start at different times, from {earliest:g} to {latest:g} s. They were "
            f"{'interpolated onto' if between else 'placed on'} one axis of {time}, with zeros where nothing "
            "was recorded. If the delays are wrong, set `start`."
        )
    return [_placed(file, shift, time, context) for file, shift in zip(files, shifts, strict=True)]


def _compact(values: NDArray[Any]) -> NDArray[Any]:
    """A column as one number, of shape (), if it is constant."""
    return np.array(values[0]) if (values == values[0]).all() else values


def _placed(file: Traces, shifts: NDArray[np.float64], time: TimeAxis, context: Context) -> Traces:
    headers = file.headers
    if hidden.OWN_SKEW in headers:
        # What all channels share is a matter of the trigger, on which recorders differ, and is only noted.
        skews = headers[hidden.OWN_SKEW]
        headers = headers.with_columns(skew=skews.min()) if skews.min() else headers
        if np.ptp(skews):
            shifts = shifts + np.minimum((skews - skews.min()) / time.interval, time.count - 1 - shifts)
            context.report("skew", "the differences between channels were interpolated away")
    if headers.muted:
        headers = _with_moved_mutes(headers, file.time, shifts, time)
    headers = headers.without(hidden.OWN_COUNT, hidden.OWN_START, hidden.OWN_SKEW)
    if file.time == time and not shifts.any():
        return file.with_headers(headers)
    return Traces(headers, time, _Placed(file.with_headers(Headers(len(file))), shifts, time.count))


def _with_moved_mutes(
    headers: Headers, own: TimeAxis, shifts: NDArray[np.float64], time: TimeAxis
) -> Headers:
    """The mutes stay on their samples, whatever start and interval those are given."""
    starts = headers.get(hidden.OWN_START, own.start)
    first, last = (
        time.start + (shifts + (edge - starts) / own.interval) * time.interval for edge in headers.live_span()
    )
    if hidden.SPAN_READ[0] in headers:
        # Interpolation spreads into the zeros, which were the only proof of another program's mute.
        between = np.abs(shifts - np.rint(shifts)) > _WHOLE
        first, last = np.where(between, -np.inf, first), np.where(between, np.inf, last)
        if (np.abs(time.start + shifts * time.interval - starts) <= _WHOLE * time.interval).all():
            headers = headers.with_columns(**dict(zip(hidden.SPAN_READ, (first, last), strict=True)))
    return headers.with_live_span(first, last)


def _common_interval(files: Sequence[Traces], names: Sequence[str]) -> float:
    first = files[0].time.interval
    for file, name in zip(files, names, strict=True):
        if abs(file.time.interval - first) * file.time.count > _WHOLE * first:
            raise DataError(
                f"The files' sample intervals differ: {first:g} s in '{names[0]}', and "
                f"{file.time.interval:g} s in '{name}'. Read them in separate steps or, if a header is "
                "wrong, set `interval`."
            )
    return first


def _check_lengths(counts: Sequence[NDArray[Any]], names: Sequence[str]) -> None:
    first = counts[0].flat[0]
    for own, name in zip(counts, names, strict=True):
        if len(others := np.flatnonzero(own != first)):
            raise DataError(
                f"The traces differ in length: trace 1 of '{names[0]}' has {first} samples, and trace "
                f"{others[0] + 1} of '{name}' has {own.flat[others[0]]}. Set pad = true to fill the shorter "
                "ones with zeros."
            )
