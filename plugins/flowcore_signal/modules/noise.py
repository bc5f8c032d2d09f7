"""The module that adds noise."""

from functools import partial

import numpy as np

from flowcore import Context, DataError, Field, Parameters, Traces, module
from flowcore.toolkit import Array, Corners, band, check_corners
from flowcore_signal.gain import energy


class Noise(Parameters):
    snr: float = Field(
        ge=-200, le=200, description="Mean power of the data over that of the noise.", unit="dB", example=10
    )
    corners: Corners | None = Field(
        None, description="The band of the noise, as in filter.bandpass; by default it is white.", unit="Hz"
    )
    per_trace: bool = Field(False, description="Give each trace that ratio, not the survey as a whole.")
    seed: int = Field(0, ge=0, description="The same seed gives the same noise.")


def _batch_energy(traces: Traces, batch: slice) -> Array:
    """Each trace's energy, and its number of live samples."""
    gather = traces.read(batch)
    first, stop = gather.live_samples()
    return np.stack([energy(gather.samples), (stop - first) * gather.live])


def _with_noise(levels: Array, seed: int, response: Array | None, samples: Array, rows: Array) -> Array:
    from flowcore_signal.noise import gaussian_noise

    return samples + levels[rows, None] * gaussian_noise(rows, samples.shape[1], seed, response)


@module("noise.add", scope="whole")
def add_noise(traces: Traces, parameters: Noise, context: Context) -> Traces:
    """Add seeded Gaussian noise, white or in a band.

    Power is the mean square of the live samples; dead and muted ones get no noise. A trace's noise
    depends only on the seed and the trace's place in the input.
    """
    time, live = traces.time, ~traces.headers["dead"]
    response = None
    if parameters.corners:
        check_corners(parameters.corners, time, context)
        length = 2 ** max(time.count.bit_length(), 8)
        response = band(np.fft.rfftfreq(length, time.interval), parameters.corners)
        if not response.any():
            raise DataError(f"The band is too narrow for traces of {time}. Widen `corners`.")
    energies, counts = np.hstack(list(context.map(partial(_batch_energy, traces.bare()), traces.batches())))
    power = energies / np.maximum(counts, 1)
    if not power.any():
        raise DataError("The traces are all zero, so `snr` sets no level. Add the noise after the signal.")
    if not parameters.per_trace:
        power = live * energies.sum() / counts.sum()
    levels = np.sqrt(power) * 10 ** (-parameters.snr / 20)
    context.report("noise rms", float(np.sqrt(np.mean(levels[live] ** 2))))
    return traces.transformed(partial(_with_noise, levels.astype(np.float32), parameters.seed, response))
