"""Modules in the frequency-wavenumber domain."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator

from flowcore import Context, DataError, Field, Gather, Grid, Traces, module
from flowcore.toolkit import Array, Key, Span, ramp
from flowcore_signal.modules.spectra import decibels
from flowcore_signal.spread import Positioned

# What lies further below the peak of an f-k spectrum would only use up the colours of its picture.
_RANGE_DB = 60


def _positive(velocities: Span) -> Span:
    if velocities[0] <= 0:
        raise ValueError("give velocities greater than 0")
    return velocities


class Gathers(Positioned):
    by: Key = Field("shot", description='The key of the gathers; "all" for a stacked section.')


class Fan(Gathers):
    velocities: Annotated[Span, AfterValidator(_positive)] = Field(
        description="The apparent velocities between which the response changes from slow to fast.",
        unit="m/s",
        example=[800, 1200],
    )
    keep: Literal["fast", "slow"] = Field("fast", description="The events that pass.")
    dips: Literal["both", "positive", "negative"] = Field(
        "both", description="The dips that can count as slow; a positive one is later at greater x."
    )

    def response(self, slowness: Array) -> Array:
        steepness = {"both": np.abs, "positive": np.positive, "negative": np.negative}[self.dips](slowness)
        steepest, gentlest = (1 / velocity for velocity in self.velocities)
        fast = ramp(steepest - steepness, steepest - gentlest)
        return fast if self.keep == "fast" else 1 - fast


@module("filter.fk", scope="gather", components="apart")
def fk_filter(gather: Gather, parameters: Fan, context: Context) -> Gather:
    """Remove slow events such as ground roll with an f-k velocity filter.

    Events slower than the first of `velocities` go, and those faster than the second stay. Traces are placed
    by their coordinates, or else by offset; they may come in any order, and gaps count as zeros. Even out
    amplitudes first. An event is aliased, and escapes, above the frequency velocity / (2 spacing);
    spectrum.fk shows that.
    """
    from flowcore_signal.fk import slowness_filter

    if len(gather) < 2:
        context.warn('{count} gathers have one trace and are unchanged. For a section, set by = "all".', 1)
        return gather
    spread = parameters.spread(gather.headers, context)
    section, steepest = spread.section(gather.samples), 1 / parameters.velocities[0]
    filtered = slowness_filter(section, spread.spacing, gather.time.interval, parameters.response, steepest)
    return gather.with_samples(filtered[spread.nodes] * gather.live[:, None])


class Plane(NamedTuple):
    """The sampling that the spectra of all gathers share."""

    spacing: float
    interval: float
    shape: tuple[int, int]


class Powers(NamedTuple):
    total: Array
    gathers: int


def lay_out_plane(traces: Traces, parameters: Gathers, context: Context) -> Plane:
    from scipy.fft import next_fast_len

    groups = [rows for rows in traces.headers.groups(parameters.by) if len(rows) > 1]
    if not groups:
        raise DataError('No gather has two traces or more. Check `by`; for a section, set by = "all".')
    spreads = [parameters.spread(traces.headers.take(rows), context) for rows in groups]
    spacings = np.array([spread.spacing for spread in spreads])
    if np.ptp(spacings) > 0.1 * spacings.min():
        raise DataError(
            f"The gathers' trace spacings run from {spacings.min():g} to {spacings.max():g} m. "
            "Select gathers with one spacing."
        )
    width = 2 * next_fast_len(max(64, *(int(spread.nodes.max()) + 1 for spread in spreads)))
    length = next_fast_len(max(traces.time.count, 128), real=True)
    return Plane(float(np.median(spacings)), traces.time.interval, (width, length))


def add_powers(left: Powers, right: Powers) -> Powers:
    return Powers(left.total + right.total, left.gathers + right.gathers)


def mean_spectrum(powers: Powers, prepared: Plane, context: Context) -> Grid:
    if not powers.total.any():
        raise DataError("The traces are all dead or zero. Check what the earlier steps select.")
    spacing, interval, (width, length) = prepared
    context.report("trace spacing", spacing, "m")
    levels = decibels(powers.total / powers.gathers * (spacing * interval) ** 2)
    return Grid(
        np.maximum(levels, levels.max() - _RANGE_DB).astype(np.float32),
        spacing=[1 / (width * spacing), 1 / (length * interval)],
        origin=[-0.5 / spacing, 0],
        unit="dB",
        axes=["wavenumber", "frequency"],
        axis_units=["1/m", "Hz"],
    )


@module(
    "spectrum.fk",
    scope="reduce",
    components="one",
    prepare=lay_out_plane,
    add=add_powers,
    finish=mean_spectrum,
)
def fk_spectrum(gather: Gather, parameters: Gathers, prepared: Plane, context: Context) -> Powers:
    """Compute the f-k spectrum, for plot.grid to draw.

    The grid is the power of the 2-D Fourier integral, as a mean over gathers, in dB down to 60 below its
    peak. Its axes are wavenumber (cycles a metre) and frequency. An event of apparent velocity v lies on f =
    v k, at positive k if it is later at greater x. Traces are placed as in filter.fk.
    """
    from flowcore_signal.fk import fk_power

    if len(gather) < 2 or not gather.live.any():
        return Powers(np.zeros(1), 0)
    section = parameters.spread(gather.headers, context).section(gather.samples)
    return Powers(fk_power(section, prepared.shape), 1)
