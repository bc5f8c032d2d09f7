"""Modules that add, remove and predict time dispersion."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Gather, Parameters, Table, module
from flowcore_dispersion import scheme, transforms

SOURCE = (
    "M. Wang and S. Xu (2015), Finite-difference time dispersion transforms for wave propagation, "
    "Geophysics 80, WD19-WD25"
)

# The share of a trace's energy that may be dropped without a word: a record's abrupt end leaks less.
_TOLERATED_LOSS = 1e-3
_ERROR_ROWS = 201


class Ordered(Parameters):
    order: int = Field(
        2, ge=2, le=scheme.HIGHEST_ORDER, multiple_of=2, description="Order of the time scheme; even."
    )


class Itdt(Ordered):
    step: float | None = Field(
        None, gt=0, unit="s", description="Time step of the simulation; the sample interval if left out."
    )


class Ftdt(Itdt):
    form: Literal["inverse", "adjoint"] = Field(
        "inverse",
        description="The inverse of dispersion.itdt, for wavelets, or its adjoint, for data to be migrated.",
    )


@module("dispersion.ftdt", scope="traces", source=SOURCE)
def ftdt(gather: Gather, parameters: Ftdt, context: Context) -> Gather:
    """Add the dispersion of a time-stepping scheme to traces.

    Apply it to a source wavelet before modelling (form "inverse"), and to recorded data before reverse-time
    migration (form "adjoint"). Time zero must be that of the simulation, and the start time is honoured.
    What moves past either end of the record is lost, never wrapped. Frequencies that the scheme cannot carry
    are dropped, with a warning.
    """
    time, step = gather.time, parameters.step or gather.time.interval
    edge, _ = transforms.band_edges(interval=time.interval, step=step, order=parameters.order)
    _warn_of_loss(gather, edge, context)
    samples = transforms.ftdt(gather.samples, interval=time.interval, start=time.start, **dict(parameters))
    return gather.with_samples(samples)


@module("dispersion.itdt", scope="traces", source=SOURCE)
def itdt(gather: Gather, parameters: Itdt, context: Context) -> Gather:
    """Remove the dispersion of a time-stepping scheme from traces.

    Apply it to the records of any wave simulation, before muting or shifting them: time zero must be that of
    the simulation. The result is exact if the source wavelet went through `dispersion.ftdt`. Orders 4, 8, ...
    delay high frequencies, so simulate a little past the time wanted. Frequencies that the scheme cannot have
    made are dropped, with a warning.
    """
    time, step = gather.time, parameters.step or gather.time.interval
    _, edge = transforms.band_edges(interval=time.interval, step=step, order=parameters.order)
    _warn_of_loss(gather, edge, context)
    samples = transforms.itdt(gather.samples, interval=time.interval, start=time.start, **dict(parameters))
    return gather.with_samples(samples)


def _warn_of_loss(gather: Gather, edge: float, context: Context) -> None:
    power = np.abs(np.fft.rfft(gather.samples.astype(np.float64))) ** 2
    above = np.fft.rfftfreq(gather.time.count, gather.time.interval) > edge * (1 + 1e-9)
    affected = power[:, above].sum(axis=1) > _TOLERATED_LOSS * power.sum(axis=1)
    context.warn(
        f"{{count}} traces hold energy above {edge:.4g} Hz, the highest frequency that the transform keeps "
        "at this step, order and sample interval. It is dropped. Check `step`, or low-pass the traces first.",
        int(affected.sum()),
    )


class Error(Ordered):
    steps: tuple[Annotated[float, Field(gt=0, description="A time step.")], ...] = Field(
        min_length=1, max_length=100, unit="s", example=[0.001, 0.002, 0.003], description="Time steps."
    )
    frequencies: tuple[float, float] = Field(
        (0, 50), unit="Hz", description="Lowest and highest frequency of the table."
    )
    duration: float = Field(1, gt=0, unit="s", description="Traveltime over which the error builds up.")

    @model_validator(mode="after")
    def _frequencies_rise(self) -> Self:
        if not 0 <= self.frequencies[0] < self.frequencies[1]:
            raise ValueError("give `frequencies` as [lowest, highest], from 0 up")
        return self


@module("dispersion.error", scope="whole", source=SOURCE)
def error(parameters: Error, context: Context) -> Table:
    """Tabulate the error of time stepping by frequency and step.

    The error depends on neither medium nor path, and grows in proportion to the traveltime, `duration`.
    Columns: step, frequency, phase_error (degrees) and time_error (s, of a wave packet); both errors are
    positive when the wave is late. A step's rows end at the highest frequency that the transforms can
    correct, which is reported. Draw the table with `plot.table`.
    """
    order, duration = parameters.order, parameters.duration
    band = np.linspace(*parameters.frequencies, _ERROR_ROWS)
    limits = [scheme.highest_frequency(step=step, order=order) for step in parameters.steps]
    if band[0] >= max(limits):
        raise DataError(f"No step carries more than {max(limits):.4g} Hz. Lower `frequencies` or `steps`.")
    context.report("highest frequency", limits, "Hz")

    parts = []
    for step, limit in zip(parameters.steps, limits, strict=True):
        frequencies = band[band < limit]
        phase = 2 * np.pi * step * frequencies
        columns = {
            "step": np.full(len(frequencies), step),
            "frequency": frequencies,
            "phase_error": np.degrees(phase - scheme.stepped_phase(phase, order)) * duration / step,
            "time_error": duration * (scheme.time_stretch(frequencies, step=step, order=order) - 1),
        }
        units = {"step": "s", "frequency": "Hz", "phase_error": "degrees", "time_error": "s"}
        parts.append(Table(columns, units))
    return Table.concatenate(parts)
