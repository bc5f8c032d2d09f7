"""The midpoint stack."""

from functools import partial
from itertools import pairwise

import numpy as np

from flowcore import Context, Field, Gather, Parameters, Traces, module
from flowcore.toolkit import Array
from flowcore_reflection.midpoints import find_midpoints, stack_headers, united_spans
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
    order = np.argsort(midpoints.of_trace, kind="stable")
    sizes = np.bincount(midpoints.of_trace)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    # Each piece is the gathers that begin in one batch.
    cuts = np.unique([*np.searchsorted(starts, [batch.start for batch in traces.batches()]), len(sizes)])
    spans = list(pairwise(cuts))
    pieces = ((order[starts[first] : starts[end]], sizes[first:end]) for first, end in spans)
    stacks = context.map(partial(_stack_piece, traces.bare(), parameters.power), pieces)

    samples = np.empty((len(sizes), traces.time.count), np.float32)
    for (first, end), piece in zip(spans, stacks, strict=True):
        samples[first:end] = piece
        context.progress(end, len(sizes))
    context.report("midpoints", len(sizes))
    context.report("greatest fold", int(midpoints.fold.max()))
    headers = stack_headers(traces.headers)
    if traces.headers.muted:
        headers = headers.with_live_span(*united_spans(traces.headers, midpoints))
    return Gather(samples, interval=traces.time.interval, start=traces.time.start, headers=headers)


def _stack_piece(traces: Traces, power: float, piece: tuple[Array, Array]) -> Array:
    rows, sizes = piece
    return stack_gathers(traces.read(rows).samples, sizes, power)
