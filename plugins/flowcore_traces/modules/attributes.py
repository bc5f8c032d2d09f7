"""The module for attributes of the analytic signal."""

from typing import Literal

import numpy as np

from flowcore import Field, Gather, Parameters, module
from flowcore.toolkit import analytic_signal
from flowcore_traces.attributes import instantaneous_frequency


class Attribute(Parameters):
    kind: Literal["envelope", "phase", "frequency", "quadrature"] = Field(
        "envelope", description="The attribute that replaces the samples."
    )


@module("traces.attribute", scope="traces", samples_only=True)
def attribute(gather: Gather, parameters: Attribute) -> Gather:
    """Envelope, instantaneous phase or frequency, or Hilbert transform.

    The phase is in degrees, from -180 to 180: it is 0 at the peak of a zero-phase wavelet and grows with
    time. The frequency is in Hz. The quadrature trace is the Hilbert transform, which turns a cosine into a
    sine.
    """
    analytic = analytic_signal(gather.samples)
    match parameters.kind:
        case "envelope":
            values = np.abs(analytic)
        case "phase":
            values = np.angle(analytic, deg=True)
        case "frequency":
            values = instantaneous_frequency(analytic, gather.time.interval)
        case "quadrature":
            values = analytic.imag
    # The angle of a negative zero is 180 degrees.
    return gather.with_samples(np.where(analytic == 0, 0, values))
