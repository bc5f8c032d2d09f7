"""Residual statics from reflections."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from flowcore import Context, DataError, Field, Table, TimeAxis, Traces, module
from flowcore_statics.modules.stations import Array, remove_delays
from flowcore_statics.modules.system import Solving, Survey

if TYPE_CHECKING:
    from flowcore_statics.estimation import Iterate
    from flowcore_statics.spectra import Window

SOURCE = "Sysoev, An updated model of static shift correction. The finish: Ronen and Claerbout (1985)."

_TRACES_FOR_THE_BAND = 600
_LEAST_SAMPLES = 8


class Residual(Solving):
    max_shift: float = Field(
        0.03,
        gt=0,
        le=1,
        unit="s",
        example=0.03,
        description="How far a correlation looks: about the largest static expected. It bounds the search, "
        "not the result.",
    )
    times: tuple[float, float] | None = Field(
        None, unit="s", description="First and last time of the window to correlate; by default all."
    )
    frequencies: tuple[NonNegativeFloat, NonNegativeFloat] | None = Field(
        None, unit="Hz", description="The band to correlate; by default all that holds energy."
    )
    iterations: int = Field(8, gt=0, le=100, description="Rounds of picking, from low frequencies to high.")
    finish: bool = Field(True, description="After the picks, maximise the power of the stack.")

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name in ("times", "frequencies"):
            if (ends := getattr(self, name)) and ends[0] >= ends[1]:
                raise ValueError(f"`{name}` must rise. Give the lower value first")
        return self


class Estimated(NamedTuple):
    traces: Traces
    statics: Table
    power: Table


@module("statics.residual", scope="whole", needs=["source_x", "receiver_x"], source=SOURCE)
def residual(traces: Traces, parameters: Residual, context: Context) -> Estimated:
    """Estimate and remove surface-consistent residual statics.

    Give traces after moveout correction, in any order, from a line or a 3-D survey. Without `cmp` they are
    binned as reflection.bin would. Each is correlated with the stack of the others at its midpoint, so
    structure has no effect. Statics longer than the reported cut-off wavelength cannot be told from
    structure and are left in the data: they belong to refraction statics.

    `statics` has kind (source or receiver), x, y, delay (s; positive is late) and fold, the traces used; give
    it to statics.apply to correct the traces before moveout. `power` has iteration, stage and stack_power,
    which is 1 for identical traces and 1 / fold for noise.
    """
    survey = Survey(traces.headers, parameters, context)
    window = _time_window(traces.time, parameters)
    rows = survey.usable(np.flatnonzero(~traces.headers["dead"]))
    if len(rows):
        spectra, frequencies, rows = _load(traces, rows, window, survey, parameters, context)
    if len(rows):
        history = _estimate(spectra, frequencies, rows, survey, parameters, context)
        stages, solutions, powers = zip(*history, strict=True)
    else:
        stages, solutions, powers = ("start",), (survey.no_statics(),), (1.0,)
    corrected = remove_delays(traces.with_headers(survey.binned), survey.trace_delays(solutions[-1]))
    power = Table({"iteration": np.arange(len(stages)), "stage": stages, "stack_power": powers})
    return Estimated(corrected, survey.table(solutions[-1], rows), power)


def _time_window(time: TimeAxis, parameters: Residual) -> "Window":
    from scipy import fft

    from flowcore_statics.spectra import Window

    first, last = parameters.times or (time.start, time.end)
    slack = 1e-3 * time.interval
    inside = np.flatnonzero((time.times >= first - slack) & (time.times <= last + slack))
    if len(inside) < max(_LEAST_SAMPLES, 2 * parameters.max_shift / time.interval):
        raise DataError(
            f"The window holds {len(inside)} samples of the traces' {time}. It needs {_LEAST_SAMPLES}, and "
            "twice the length of `max_shift`. Widen `times`, or lower `max_shift`; both are in seconds."
        )
    length = fft.next_fast_len(len(inside) + int(3 * parameters.max_shift / time.interval), real=True)
    return Window(slice(inside[0], inside[-1] + 1), length)


def _load(
    traces: Traces, rows: Array, window: "Window", survey: Survey, parameters: Residual, context: Context
) -> tuple[Array, Array, Array]:
    """The spectra in the window and band, their frequencies, and the rows that are still usable."""
    from flowcore_statics.spectra import useful_band

    traces = traces.bare()
    frequencies = np.fft.rfftfreq(window.length, traces.time.interval)
    if parameters.frequencies:
        lowest, highest = parameters.frequencies
        band = slice(
            max(1, np.searchsorted(frequencies, lowest)), np.searchsorted(frequencies, highest, "right")
        )
        if not len(frequencies[band]):
            raise DataError(
                f"The window has no frequency from {lowest:g} to {highest:g} Hz; they are "
                f"{frequencies[1]:.3g} Hz apart, up to {frequencies[-1]:.3g} Hz. Widen `frequencies`."
            )
    else:
        few = np.random.default_rng(0).permutation(rows)[:_TRACES_FOR_THE_BAND]
        band = useful_band(_spectra_of(traces, window, np.sort(few)))
    # The files are read in their own order, which is much the quicker.
    places = np.argsort(rows)
    batches = [places[batch] for batch in traces.take(rows).batches()]
    read = partial(_spectra_of, traces, window._replace(band=band))
    spectra = np.empty((len(rows), len(frequencies[band])), np.complex64)
    for batch, values in zip(batches, context.map(read, (rows[batch] for batch in batches)), strict=True):
        spectra[batch] = values
    filled = spectra.any(axis=1)
    if not filled.any():
        raise DataError("The traces hold nothing in the window. Choose other `times`, or mute less.")
    if not filled.all():
        kept = np.isin(rows, survey.usable(rows[filled]))
        spectra, rows = spectra[kept], rows[kept]
    return spectra, frequencies[band], rows


def _spectra_of(traces: Traces, window: "Window", rows: Array) -> Array:
    from flowcore_statics.spectra import unit_spectra

    samples = traces.read(rows).samples
    if not np.isfinite(samples).all():
        raise DataError("Some live traces hold NaN or infinity. Mark them dead with traces.kill.")
    return unit_spectra(samples, window)


def _estimate(
    spectra: Array, frequencies: Array, rows: Array, survey: Survey, parameters: Residual, context: Context
) -> list["Iterate"]:
    from threadpoolctl import threadpool_limits

    from flowcore_statics.correlation import Correlator
    from flowcore_statics.estimation import FINISHING_ROUNDS, Estimator

    equations, distance = survey.equations(rows), survey.distance[rows]
    history = []
    # Not context.map: on a cluster it would send the spectra out again for every pass.
    with ThreadPoolExecutor(context.workers) as pool, threadpool_limits(1, "blas"):
        correlator = Correlator(
            spectra, frequencies, equations.midpoint, equations.in_base, distance, pool.map
        )
        estimator = Estimator(
            correlator, equations, survey.sources, survey.neighbourhoods(), parameters.max_shift
        )
        for iterate in estimator.run(parameters.iterations, parameters.finish):
            history.append(iterate)
            context.progress(len(history), 1 + parameters.iterations + FINISHING_ROUNDS * parameters.finish)
        survey.report(equations, history[-1].unknowns, rows)
    context.report("stack power by iteration", [round(iterate.stack_power, 4) for iterate in history])
    context.report("error of one trace's shift", estimator.shift_error, "s")
    return history
