"""Modules that filter each trace by itself."""

from functools import partial

from flowcore import Context, Field, Gather, Parameters, Traces, module
from flowcore_signal.arrays import Array
from flowcore_signal.modules.fields import Corners, check_corners
from flowcore_signal.tapers import band


class Bandpass(Parameters):
    corners: Corners = Field(
        description="Where the response leaves 0, reaches 1, leaves 1 and reaches 0.",
        unit="Hz",
        example=[10, 20, 80, 110],
    )


def design_bandpass(traces: Traces, parameters: Bandpass, context: Context) -> Array:
    from flowcore_signal.convolution import zero_phase_kernel

    time = traces.time
    check_corners(parameters.corners, time, context)
    return zero_phase_kernel(partial(band, corners=parameters.corners), time.interval, time.count)


@module("filter.bandpass", scope="traces", prepare=design_bandpass)
def bandpass(gather: Gather, parameters: Bandpass, prepared: Array) -> Gather:
    """Keep a band of frequencies, with zero phase.

    The flanks are squared sines. For a low-pass filter make the first two corners 0; for a high-pass filter
    put the last two at the Nyquist frequency. Traces are taken as zero beyond their ends, so nothing wraps
    around; remove a large constant first, with traces.debias.
    """
    from flowcore_signal.convolution import convolve_centred

    return gather.with_samples(convolve_centred(gather.samples, prepared))
