"""Linear moveout."""

import numpy as np

from flowcore import Context, Field, Gather, Parameters, module
from flowcore_signal.shifting import shift_traces


class LinearMoveout(Parameters):
    velocity: float = Field(gt=0, description="The velocity that becomes flat.", unit="m/s", example=2000)
    delay: float = Field(0, description="Time added, to keep early arrivals on the traces.", unit="s")
    inverse: bool = Field(False, description="Undo the same correction.")


@module("moveout.linear", scope="traces", needs=["offset"])
def linear_moveout(gather: Gather, parameters: LinearMoveout, context: Context) -> Gather:
    """Reduce times by offset over a velocity, or undo that.

    An arrival at time t moves to t - |offset| / velocity + delay, interpolated between samples. The time
    axis stays, and what leaves it is lost; traces.window can pad it first.
    """
    delays = parameters.delay - np.abs(gather.headers["offset"]) / parameters.velocity
    delays = -delays if parameters.inverse else delays
    shifts = delays / gather.time.interval
    emptied = int((gather.live & (np.abs(shifts) >= gather.time.count)).sum())
    if emptied:
        context.warn("{count} traces moved wholly off the time axis. Is `velocity` in m/s?", emptied)
    moved = gather.with_samples(shift_traces(gather.samples, shifts))
    if not gather.headers.muted:
        return moved
    first, last = gather.headers.live_span()
    return moved.with_live_span(first + delays, last + delays)
