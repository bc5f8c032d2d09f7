"""Constant-velocity stacks."""

from functools import partial

import numpy as np

from flowcore import Context, DataError, Field, Gather, Headers, Traces, module
from flowcore.toolkit import Array
from flowcore_io import check_offsets
from flowcore_reflection.midpoints import find_midpoints, stack_headers, united_spans
from flowcore_reflection.modules import scanning
from flowcore_reflection.modules.stack import whole_gathers
from flowcore_reflection.stacking import stack_gathers

# The ramp below the stretch mute, as a share of the record.
_TAPER = 0.01


class VelocityStacks(scanning.Scanning):
    trials: int = Field(
        12, ge=2, le=2000, description="Number of stacks; they are evenly spaced in slowness."
    )


@module("reflection.velocity_stacks", scope="whole", needs=["cmp"], components="apart")
def velocity_stacks(traces: Traces, parameters: VelocityStacks, context: Context) -> Gather:
    """Stack the line once for each of several constant velocities.

    Give binned traces before moveout correction. A reflection is sharpest in the stack of its own velocity,
    and shows as a horizon even where the gathers are too thin or noisy for reflection.semblance.

    The output has one section after another, each as reflection.stack makes it, with the header `velocity`
    (m/s). Draw them side by side with plot.traces and by = "velocity".
    """
    headers, time, lean = traces.headers, traces.time, scanning.with_only_offsets(traces)
    check_offsets(headers, context)
    midpoints = find_midpoints(headers)
    shape = parameters.trials, len(midpoints.cmp), time.count
    if np.prod(shape, dtype=float) > scanning.MOST_VALUES:
        raise DataError(
            f"The stacks would have {np.prod(shape, dtype=float):.3g} samples; the limit is "
            f"{scanning.MOST_VALUES:,}. "
            "Lower `trials`, or keep a part of the line with traces.select."
        )
    ends = parameters.velocities
    if ends is None:
        analyses = scanning.place_analyses(headers, midpoints, None, None, scanning.MOST_VALUES)
        ends = scanning.scan_widely(lean, analyses, scanning.Choices(parameters.stretch), None, context)[0]
    trials = (1 / np.linspace(1 / ends[0], 1 / ends[1], parameters.trials)).round(0 if ends[0] > 200 else 1)
    context.report("velocities", trials.tolist(), "m/s")

    samples, done = np.empty(shape, np.float32), 0
    for piece in context.map(
        partial(_stack_piece, lean, trials, parameters.stretch), whole_gathers(traces, midpoints)
    ):
        samples[:, done : done + piece.shape[1]] = piece
        done += piece.shape[1]
        context.progress(done, shape[1])
    section = stack_headers(headers)
    sections = [
        section.with_columns(velocity=velocity).with_live_span(
            *united_spans(_moved(lean, velocity, parameters.stretch), midpoints)
        )
        for velocity in trials
    ]
    return Gather(
        samples.reshape(-1, time.count),
        interval=time.interval,
        start=time.start,
        headers=Headers.concatenate(sections),
    )


def _stack_piece(traces: Traces, trials: Array, stretch: float, piece: tuple[Array, Array]) -> Array:
    from flowcore_reflection.moveout import correct_moveout

    rows, sizes = piece
    gather, time, stacks = traces.read(rows), traces.time, []
    for velocity in trials:
        function, taper = np.full((1, time.count), velocity), _TAPER * time.count * time.interval
        flat = correct_moveout(
            gather.samples,
            time,
            gather.headers["offset"],
            function,
            np.zeros_like(rows),
            stretch=stretch,
            taper=taper,
        )
        live = gather.with_samples(flat).with_live_span(*_moved(gather, velocity, stretch).live_span())
        stacks.append(stack_gathers(live.samples, sizes, 1))
    return np.array(stacks)


def _moved(traces: Traces | Gather, velocity: float, stretch: float) -> Headers:
    """The headers with the live spans that moveout at one velocity leaves."""
    from flowcore_reflection.moveout import move_spans

    headers, time = traces.headers, traces.time
    order = np.argsort(np.abs(headers["offset"]), kind="stable")
    spans, function = np.column_stack(headers.live_span()), np.full((1, time.count), velocity)
    spans[order] = move_spans(
        spans[order], time, headers["offset"][order], function, np.zeros_like(order), stretch=stretch
    )
    return headers.with_live_span(*spans.T)
