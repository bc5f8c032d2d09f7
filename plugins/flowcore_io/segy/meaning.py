"""A mute, a datum and a component as SEG-Y's fields, for writing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, Gather, Headers, TimeAxis, Traces
from flowcore.toolkit import COMPONENT_OF_TRID, ON_SAMPLE
from flowcore_io import hidden
from flowcore_io.segy.fields import NOT_SEISMIC_CODES, Field
from flowcore_io.segy.interval import LARGEST_SIGNED
from flowcore_io.segy.marks import SU_MARK, Marks

_MINUS_ZERO = 0x80000000


def choose_marks(traces: Traces, verbatim: bool, context: Context) -> Marks:
    """What the file has to say. Mutes that are still those of the input's own fields need no word."""
    headers = traces.headers
    as_read = verbatim and all(
        name in headers and np.array_equal(headers[name], values)
        for name, values in (
            *zip(hidden.SPAN_READ, headers.live_span(), strict=True),
            (hidden.COUNT_READ, np.full(len(headers), traces.time.count)),
        )
    )
    moved = ~np.isnan(headers.get("datum", np.nan))
    whole = bool(moved.any() and (moved | headers["dead"]).all())
    if moved.any() and not whole:
        context.warn(
            "Only some of the traces stand on a datum, which the file cannot say, so `datum` is not written. "
            "Move all of them with statics.datum, or write the two kinds apart."
        )
    return Marks(mutes=headers.muted and not as_read, datum=whole)


def marks_in_su(marks: Marks, fields: Sequence[Field], headers: Headers, context: Context) -> Marks:
    """The marks, if the bytes that they need in SU are free."""
    taken = (field for field in fields if field.span.stop > SU_MARK.span.start and field.name in headers)
    if not any(marks) or not any(headers[field.name].any() for field in taken):
        return marks
    lost = " and the ".join(name for name, said in zip(("mute", "datum"), marks, strict=True) if said)
    context.warn(
        f"SU keeps the {lost} in bytes 237 to 240, which a header has, so reading the file will not give the "
        f"{lost} back. Put that header at other bytes, or write SEG-Y."
    )
    return Marks()


def with_meaning(headers: Headers, marks: Marks, fields: Sequence[Field], context: Context) -> Headers:
    """The headers with the datum in its two fields, and the component in `trid`."""
    if marks.datum:
        datum = np.nan_to_num(headers["datum"], posinf=np.inf, neginf=-np.inf)
        headers = headers.with_columns(gdel=datum, sdel=datum)
    if "component" not in headers or headers["component"].dtype.kind not in "iuf":
        return headers
    components, codes = headers["component"], headers.get("trid", 1).astype(np.int64)
    changed = components != headers.get(hidden.COMPONENT_READ, -1)
    changed &= ~(headers["dead"] & np.isin(codes, NOT_SEISMIC_CODES))
    codes[changed & np.isin(codes, list(COMPONENT_OF_TRID))] = 1
    for code, component in COMPONENT_OF_TRID.items():
        codes[changed & (components == component)] = code
    odd = np.setdiff1d(components, [0, *COMPONENT_OF_TRID.values()])
    if len(odd) and not any(field.name == "component" for field in fields):
        context.warn(
            f"SEG-Y has no trace code for component {odd[0]}, so it is written as unknown. To keep it, add "
            "headers = { component = 233 } here and when reading."
        )
    return headers.with_columns(trid=codes) if changed.any() else headers


def mute_times(headers: Headers, time: TimeAxis) -> dict[str, NDArray[np.float64]]:
    """Mute start and mute end, for other programs: the top mute, or else the bottom one.

    They are whole milliseconds that take in no live sample, and zero if their fields cannot hold them.
    """
    first, last = (
        np.clip((edge - time.start) / time.interval, -1, time.count) for edge in headers.live_span()
    )
    first, stop = np.ceil(first - ON_SAMPLE), np.floor(last + ON_SAMPLE) + 1
    top, bottom = first > 0, (first <= 0) & (stop < time.count)
    begin = np.where(top, min(0, time.start), time.start + stop * time.interval)
    end = np.where(top, time.start + first * time.interval, time.end)
    milliseconds = np.array([np.ceil(1000 * begin - 1e-6), np.floor(1000 * end + 1e-6)])
    fits = (np.abs(milliseconds) <= LARGEST_SIGNED).all(axis=0) & (milliseconds[0] <= milliseconds[1])
    return {
        name: np.where(top | bottom, fits * values / 1000, headers.get(name, 0.0))
        for name, values in zip(("muts", "mute"), milliseconds, strict=True)
    }


def store_mutes(words: NDArray[np.uint32], gather: Gather, marked: bool) -> None:
    """Zero a batch's muted samples as stored. If `marked`, the outermost live ones are never +0.0."""
    first, stop = gather.live_samples()
    if gather.headers.muted:
        for row in np.flatnonzero((first > 0) | (stop < gather.time.count)).tolist():
            words[row, : first[row]] = 0
            words[row, stop[row] :] = 0
    if marked:
        # A dead trace is marked as unmuted, so that it does not come back as a live one that is all muted.
        dead = gather.headers["dead"]
        rows = np.flatnonzero((first < stop) | dead)
        for edge in (np.where(dead, 0, first)[rows], np.where(dead, gather.time.count, stop)[rows] - 1):
            words[rows, edge] = np.where(words[rows, edge] == 0, _MINUS_ZERO, words[rows, edge])
