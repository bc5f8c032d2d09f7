"""From traces to the stacked, one-sided records that surface waves are read from."""

from typing import NamedTuple

import numpy as np

from flowcore import Context, DataError, Gather, Headers, TimeAxis, Traces
from flowcore.toolkit import COMPONENTS, Array
from flowcore_layered.blows import Record, onset, stack, without_bias
from flowcore_layered.modules import inputs

LEAST_TRACES = 6

_LEAST_SAMPLES = 32
_MOST_SAMPLES = 2 * 10**8
_NEAREST = 1 / 60  # of the farthest offset
_WILD_GAP = 20.0
_STEEP = 0.2
_UPRIGHT = (0, COMPONENTS["vertical"], COMPONENTS["rotated_vertical"])


class Shots(NamedTuple):
    """`records` stacked from so many `blows`. Samples are `interval` apart; the shot begins at `first`."""

    records: list[Record]
    interval: float
    first: int
    blows: int


def vertical(traces: Traces, context: Context) -> Traces:
    """The vertical traces, after checks that they can be taken for surface waves on level ground."""
    upright = np.isin(traces.headers.components(), _UPRIGHT)
    if not upright.any():
        raise DataError(
            "None of the traces is of the vertical component, from which Rayleigh waves are read. If they "
            "are, correct the header `component` with headers.set."
        )
    if not upright.all():
        context.report("traces of other components, left out", int(np.sum(~upright)))
        traces = traces.take(upright)
    headers = traces.headers.take(~traces.headers["dead"])
    if not len(headers):
        raise DataError("All the traces are dead. Check what the earlier steps select.")
    inputs.warn_of_datum(headers, context)
    offsets = inputs.read_offsets(headers)
    distances = np.unique(offsets)
    if len(distances) > 2 and np.diff(distances).max() > _WILD_GAP * np.median(distances):
        raise DataError(
            f"Offsets jump to {distances[np.diff(distances).argmax() + 1]:g} m, though half are under "
            f"{np.median(distances):g} m. Correct that coordinate, or leave its traces out with "
            "traces.select."
        )
    if "source_z" in headers and "receiver_z" in headers:
        slope = float(np.median(np.abs(inputs.heights(headers)) / np.maximum(offsets, 1e-3)))
        if slope > _STEEP:
            context.warn(
                f"The ground slopes by about {slope:.0%} from source to receivers, and is taken as level. "
                "Check the elevations; if they are right, give distances along the ground as coordinates."
            )
    return traces


def read_shots(traces: Traces) -> Shots:
    """Stack the blows that share a source and a spread, and part the two sides of each."""
    time = traces.time
    if len(traces) * time.count > _MOST_SAMPLES:
        raise DataError(
            f"{len(traces):,} traces are too many for one profile. Choose the shots at one place with "
            "traces.select, or use layered.section."
        )
    gather = traces.read()
    live = gather.live_mask()
    live &= np.ptp(gather.samples, axis=1, keepdims=True) > 0
    samples = without_bias(gather.samples.astype(np.float64), live)
    first = onset(samples[live.any(axis=1)], time) if live.any() else 0
    _check_length(time, first)

    offsets = inputs.read_offsets(gather.headers, signed=True)
    records, blows = [], _blows(gather.headers, offsets)
    for rows in blows:
        (stacked, scatter), signed = stack([samples[each] for each in rows], first), offsets[rows[0]]
        usable = stacked[:, first:].any(axis=1)
        usable &= np.abs(signed) > _NEAREST * np.abs(signed).max(initial=0, where=usable)
        sides = [np.flatnonzero(usable & (sign * signed > 0))[::sign] for sign in (1, -1)]
        for side, word in zip(sides, ("forward", "backward"), strict=True):
            if len(np.unique(signed[side])) >= LEAST_TRACES:
                name = f"{_name(gather, rows[0][0])} ({word})"
                own = None if scatter is None else scatter[:, side]
                records.append(Record(stacked[side], np.abs(signed[side]), name, own))
    if not records:
        raise DataError(
            f"No shot has live traces at {LEAST_TRACES} or more offsets on one side of it. Check the "
            "geometry, and what the earlier steps select."
        )
    return Shots(records, time.interval, first, sum(map(len, blows)))


def _check_length(time: TimeAxis, first: int) -> None:
    if time.count - first < _LEAST_SAMPLES:
        raise DataError(
            f"Traces of {time} are too short for surface waves. Give at least {_LEAST_SAMPLES} samples after "
            "the shot, and check the start time."
        )


def _blows(headers: Headers, offsets: Array) -> list[list[Array]]:
    """For each source and spread, the rows of each of its blows, in order of signed offset."""
    sources = headers.stations("source").of_trace if "source_x" in headers else np.zeros(len(headers), int)
    places: dict[tuple[int, bytes], list[Array]] = {}
    for shot in headers.groups("shot"):
        rows = shot[np.argsort(offsets[shot], kind="stable")]
        # Blows that were not numbered apart show as whole repeats of the spread.
        _, counts = np.unique(offsets[rows], return_counts=True)
        repeats = int(counts[0]) if np.ptp(counts) == 0 else 1
        spread = np.rint(100 * offsets[rows[::repeats]]).astype(np.int64).tobytes()
        places.setdefault((int(sources[rows[0]]), spread), []).extend(rows.reshape(-1, repeats).T)
    return [places[key] for key in sorted(places)]


def _name(gather: Gather, row: int) -> str:
    headers = gather.headers
    place = [f"x = {headers['source_x'][row]:.10g} m"] if "source_x" in headers else []
    record = [f"record {headers['record'][row]}"] if "record" in headers else []
    return " at ".join(record + place) or "the shot"
