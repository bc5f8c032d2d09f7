"""Reading the spectra that statics are measured on, in a window and band that the data choose."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from flowcore import Context, DataError, Field, Gather, Parameters, TimeAxis, Traces
from flowcore.toolkit import Array

if TYPE_CHECKING:
    from flowcore_statics.spectra import Window

_TRACES_FOR_THE_BAND = 600
_LEAST_SAMPLES = 8
_MOST_VALUES = 4e9


class Correlating(Parameters):
    times: tuple[float, float] | None = Field(
        None,
        unit="s",
        description="First and last time of the window to correlate; by default all after the shot.",
    )
    frequencies: tuple[NonNegativeFloat, NonNegativeFloat] | None = Field(
        None, unit="Hz", description="The band to correlate; by default what the traces of a midpoint share."
    )

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name in ("times", "frequencies"):
            if (ends := getattr(self, name)) and ends[0] >= ends[1]:
                raise ValueError(f"`{name}` must rise. Give the lower value first")
        return self


class Plan(NamedTuple):
    """The `window`, its `frequencies` (Hz), the `period` (s) of its strong part, and `max_shift` (s)."""

    window: "Window"
    frequencies: Array
    period: float
    max_shift: float


def samples_to_correlate(time: TimeAxis, parameters: Correlating, max_shift: float | None) -> slice:
    after_shot = 0.0 if time.end > _LEAST_SAMPLES * time.interval else time.start
    first, last = parameters.times or (after_shot, time.end)
    slack = 1e-3 * time.interval
    inside = np.flatnonzero((time.times >= first - slack) & (time.times <= last + slack))
    if len(inside) < max(_LEAST_SAMPLES, 2 * (max_shift or 0) / time.interval):
        raise DataError(
            f"The window holds {len(inside)} samples of the traces' {time}. It needs {_LEAST_SAMPLES}, and "
            "twice the length of `max_shift`. Widen `times`, or lower `max_shift`; both are in seconds."
        )
    return slice(inside[0], inside[-1] + 1)


def plan_reading(
    traces: Traces, rows: Array, parameters: Correlating, max_shift: float | None, periods: float
) -> Plan:
    """Choose from a sample of the `rows`. Without a `max_shift`, it is this many `periods` of the data."""
    from scipy import fft

    from flowcore_statics.spectra import Window, mean_period, power_of, unit_spectra, useful_band
    from flowcore_statics.tones import find_tones

    interval = traces.time.interval
    samples = samples_to_correlate(traces.time, parameters, max_shift)
    count = samples.stop - samples.start
    few = _read_finite(
        traces.bare(), np.sort(np.random.default_rng(0).permutation(rows)[:_TRACES_FOR_THE_BAND])
    )
    tones = find_tones(few.samples[:, samples])

    def look(padding: int) -> tuple[Window, Array, Array]:
        window = Window(samples, fft.next_fast_len(count + padding, real=True), tones=tones)
        spectra, frequencies = (
            unit_spectra(few.samples, *few.live_samples(), window),
            np.fft.rfftfreq(window.length, interval),
        )
        if not spectra.any():
            raise DataError("The traces hold nothing in the window. Choose other `times`, or mute less.")
        band = (
            _given_band(frequencies, parameters.frequencies)
            if parameters.frequencies
            else useful_band(spectra)
        )
        return window._replace(band=band), frequencies[band], power_of(spectra)[band]

    _, frequencies, power = look(count)
    period = mean_period(power, frequencies)
    max_shift = max_shift or min(periods * period, count * interval / 4)
    window, frequencies, _ = look(int(3 * max_shift / interval))
    lags = 24 * max_shift * frequencies[-1]
    if lags * max(len(rows), 8 * len(frequencies)) > _MOST_VALUES:
        raise DataError(
            f"Correlating {len(rows):,} traces up to {frequencies[-1]:.0f} Hz and "
            f"{max_shift:.3g} s apart needs too much "
            "memory. Lower `max_shift` or `frequencies`, or take the survey in parts."
        )
    return Plan(window, frequencies, period, max_shift)


def _given_band(frequencies: Array, ends: tuple[float, float]) -> slice:
    band = slice(
        max(1, np.searchsorted(frequencies, ends[0])), np.searchsorted(frequencies, ends[1], "right")
    )
    if len(frequencies[band]) < 2:
        raise DataError(
            f"The window has fewer than two frequencies from {ends[0]:g} to {ends[1]:g} Hz; they are "
            f"{frequencies[1]:.3g} Hz apart, up to {frequencies[-1]:.3g} Hz. Widen `frequencies`."
        )
    return band


def read_spectra(traces: Traces, rows: Array, plan: Plan, context: Context) -> Array:
    """The spectra (rows, frequencies) of the plan."""
    # The files are read in their own order, which is much the quicker.
    places = np.argsort(rows)
    batches = [places[batch] for batch in traces.take(rows).batches()]
    read = partial(_spectra_of, traces.bare(), plan.window)
    spectra = np.empty((len(rows), len(plan.frequencies)), np.complex64)
    for batch, values in zip(batches, context.map(read, (rows[batch] for batch in batches)), strict=True):
        spectra[batch] = values
    return spectra


def _spectra_of(traces: Traces, window: "Window", rows: Array) -> Array:
    from flowcore_statics.spectra import unit_spectra

    gather = _read_finite(traces, rows)
    return unit_spectra(gather.samples, *gather.live_samples(), window)


def _read_finite(traces: Traces, rows: Array) -> Gather:
    gather = traces.read(rows)
    if not np.isfinite(gather.samples).all():
        raise DataError("Some live traces hold NaN or infinity. Mark them dead with traces.kill.")
    return gather
