"""Modules that tabulate phase, delays and velocities by frequency."""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import PositiveInt

from flowcore import Context, DataError, Field, Gather, Parameters, Table, Traces, module
from flowcore.toolkit import Band
from flowcore_signal.modules.pairs import single_trace
from flowcore_signal.modules.spectra import check_table_size, live_rows

if TYPE_CHECKING:
    from flowcore_signal.delays import Spectrum

_CLAERBOUT = "Claerbout, Fundamentals of Geophysical Data Processing (1976), chapter 1"
_NOTHING_LEFT = (
    "No frequency has enough amplitude. Widen `frequencies`, lower `floor`, or select other traces."
)


class Phase(Parameters):
    frequencies: Band | None = Field(None, description="The band to list; by default all.", unit="Hz")
    floor: float = Field(
        -40, ge=-300, lt=0, description="Frequencies this far below a trace's peak are left out.", unit="dB"
    )

    def spectrum(self, trace: Gather, length: int) -> "Spectrum":
        from flowcore_signal.delays import trace_spectrum

        time, band = trace.time, self.frequencies or (0, np.inf)
        return trace_spectrum(
            trace.samples[0], time.interval, time.start, length, band, 10 ** (self.floor / 20)
        )


@module("spectrum.phase", scope="whole", source=_CLAERBOUT)
def phase(traces: Traces, parameters: Phase, reference: Traces | None = None) -> Table:
    """Tabulate each trace's phase spectrum, phase delay and group delay.

    Columns: frequency (Hz), amplitude, phase (degrees, unwrapped; it falls with frequency for a delay),
    phase_delay and group_delay (s, from time zero), and trace. With a `reference` trace they describe the
    filter that turns it into each trace.

    The group delay needs no unwrapping. The phase is known only to whole cycles: the count is taken that
    brings the two delays closest at the lowest frequency listed, so keep noise out of `frequencies`.
    """
    from flowcore_signal.delays import comb_length

    rows = live_rows(traces)
    length = comb_length(max(traces.time.count, 0 if reference is None else reference.time.count))
    check_table_size(len(rows), length // 2)
    spectra = [parameters.spectrum(traces.read([row]), length) for row in rows]
    if reference is not None:
        trace = single_trace(reference, traces.time, "reference")
        base = parameters.spectrum(trace.with_samples(trace.samples, interval=traces.time.interval), length)
        spectra = [spectrum.relative_to(base) for spectrum in spectra]
    table = Table.concatenate([_phase_table(*each) for each in zip(rows + 1, spectra, strict=True)])
    if not len(table):
        raise DataError(_NOTHING_LEFT)
    return table


def _phase_table(trace: int, spectrum: "Spectrum") -> Table:
    columns = {
        "frequency": spectrum.frequencies,
        "amplitude": spectrum.amplitude,
        "phase": np.degrees(spectrum.phase),
        "phase_delay": spectrum.phase_delay,
        "group_delay": spectrum.group_delay,
        "trace": np.full(len(spectrum.frequencies), trace),
    }
    return Table(columns, {"frequency": "Hz", "phase": "degrees", "phase_delay": "s", "group_delay": "s"})


class Velocity(Phase):
    pair: tuple[PositiveInt, PositiveInt] | None = Field(
        None, description="The places of the two traces, from 1, if the input has more.", example=[1, 2]
    )
    distance: float | None = Field(
        None, gt=0, description="How much farther the second is; by default from `offset`.", unit="m"
    )
    velocity: float | None = Field(
        None, gt=0, description="A rough phase velocity at the lowest frequency, to count cycles.", unit="m/s"
    )


def _near_and_far(traces: Traces, parameters: Velocity) -> tuple[Gather, Gather, float]:
    """The two traces, and the distance between them."""
    if (max(parameters.pair) > len(traces)) if parameters.pair else (len(traces) != 2):
        raise DataError(f"The input has {len(traces)} traces. Select two, or name two of them in `pair`.")
    first, second = (traces.read([place - 1]) for place in parameters.pair or (1, 2))
    if parameters.distance:
        return first, second, parameters.distance
    distance = float(abs(second.headers["offset"][0]) - abs(first.headers["offset"][0]))
    if distance == 0:
        raise DataError("The two traces are equally far from the source. Choose others, or give `distance`.")
    return (first, second, distance) if distance > 0 else (second, first, -distance)


@module("spectrum.velocity", scope="whole", source=_CLAERBOUT)
def velocity(traces: Traces, parameters: Velocity, context: Context) -> Table:
    """Measure phase and group velocity between two receivers.

    The receivers are in line with the source, and one wave, such as a surface wave, should fill both traces:
    mute the rest. Columns: frequency (Hz), phase_velocity and group_velocity (m/s), phase_delay and
    group_delay (s). Whole cycles are counted as in spectrum.phase, unless `velocity` is given; give it when
    the receivers are several of the longest wavelengths apart.
    """
    from flowcore_signal.delays import comb_length

    near, far, distance = _near_and_far(traces, parameters)
    length = comb_length(traces.time.count)
    path = parameters.spectrum(far, length).relative_to(parameters.spectrum(near, length))
    if parameters.velocity:
        path = path.anchored(distance / parameters.velocity)
    if not len(path.frequencies):
        raise DataError(_NOTHING_LEFT)
    outward = np.minimum(path.phase_delay, path.group_delay) > 1e-6 * traces.time.interval
    if not outward.any():
        raise DataError("The wave does not reach the far receiver later. Check the offsets, or swap `pair`.")
    if not outward.all():
        context.warn(
            f"{(~outward).sum()} frequencies with no positive delay are left out. Narrow `frequencies`."
        )
    context.report("distance", distance, "m")
    phase_delay, group_delay = path.phase_delay[outward], path.group_delay[outward]
    columns = {
        "frequency": path.frequencies[outward],
        "phase_velocity": distance / phase_delay,
        "group_velocity": distance / group_delay,
        "phase_delay": phase_delay,
        "group_delay": group_delay,
    }
    return Table(columns, dict(zip(columns, ["Hz", "m/s", "m/s", "s", "s"], strict=True)))
