"""The midpoint stack."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from flowcore import Context, Field, Gather, Parameters, Traces, module
from flowcore.toolkit import Array
from flowcore_reflection.midpoints import Midpoints, find_midpoints, stack_headers, united_spans
from flowcore_reflection.stacking import stack_gathers


class Stack(Parameters):
    power: float = Field(
        1,
        ge=0,
        le=1,
        description="Divide by the live fold to this power: 1 gives the mean, 0 the sum, 0.5 even noise.",
    )


@module("reflection.stack", scope="whole", needs=["cmp"], components="apart")
def stack(traces: Traces, parameters: Stack, context: Context) -> Gather:
    """Stack the traces of each midpoint (CMP).

    The traces need not be sorted. Dead traces and muted samples do not count in the fold, nor do runs of
    zeros, so amplitudes hold up to the edge of a mute. A stack is muted where all its traces are.

    The output has a trace for each `cmp`, in rising order, with cmp_x, cmp_y, `fold` (also in SEG-Y's
    `nhs`), the traces' mean datum and elevations, and its source and receiver at the bin's centre.
    A midpoint with no live trace is dead.
    """
    midpoints = find_midpoints(traces.headers)
    samples, done = np.empty((len(midpoints.cmp), traces.time.count), np.float32), 0
    for piece in context.map(
        partial(_stack_piece, traces.bare(), parameters.power), whole_gathers(traces, midpoints)
    ):
        samples[done : done + len(piece)] = piece
        done += len(piece)
        context.progress(done, len(samples))
    context.report("midpoints", len(samples))
    context.report("greatest fold", int(midpoints.fold.max()))
    headers = stack_headers(traces.headers)
    if traces.headers.muted:
        headers = headers.with_live_span(*united_spans(traces.headers, midpoints))
    return Gather(samples, interval=traces.time.interval, start=traces.time.start, headers=headers)


def whole_gathers(traces: Traces, midpoints: Midpoints) -> Iterator[tuple[Array, Array]]:
    """The midpoints in rising order, in pieces of about a batch: their rows, and how many each has."""
    order = np.argsort(midpoints.of_trace, kind="stable")
    sizes = np.bincount(midpoints.of_trace)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    cuts = np.unique([*np.searchsorted(starts, [batch.start for batch in traces.batches()]), len(sizes)])
    return ((order[starts[first] : starts[end]], sizes[first:end]) for first, end in pairwise(cuts))


def _stack_piece(traces: Traces, power: float, piece: tuple[Array, Array]) -> Array:
    rows, sizes = piece
    return stack_gathers(traces.read(rows).samples, sizes, power)
