"""Modules that tabulate amplitude and power by frequency."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from flowcore import Context, DataError, Field, Parameters, Table, TimeAxis, Traces, module
from flowcore.toolkit import Array, Span, paired, ramp, samples_within

_MOST_ROWS = 5_000_000

# The level given to a frequency that holds nothing, as a share of the greatest power.
_SILENCE = 1e-16


def live_rows(traces: Traces) -> Array:
    """The row numbers of the live traces, of which there must be some."""
    rows = np.flatnonzero(~traces.headers["dead"])
    if not len(rows):
        raise DataError("There is no live trace to take a spectrum of. Check what the earlier steps select.")
    return rows


def check_table_size(traces: int, frequencies: int) -> None:
    """Refuse a table with a row for each trace and frequency if it would be huge."""
    if traces * frequencies > _MOST_ROWS:
        raise DataError(
            f"The spectra of {traces} traces are too many to list. Keep a few, with traces.select."
        )


def decibels(power: Array) -> Array:
    """Powers in dB, all finite."""
    return 10 * np.log10(np.maximum(power, _SILENCE * power.max() or _SILENCE))


class Windowed(Parameters):
    times: Span | None = Field(None, description="The part of the traces to use; by default all.", unit="s")
    taper: float = Field(0, ge=0, description="Length of a ramp at each end of that part.", unit="s")

    def length(self, time: TimeAxis) -> int:
        """The length of the transform: the part's own, padded only if it is very short."""
        part = samples_within(self.times, time)
        return max(part.stop - part.start, 128)

    def cut(self, traces: Traces, rows: slice) -> Array:
        """The tapered part of some traces, times the interval, so that a sum over it is an integral."""
        time = traces.time
        samples = traces.read(rows).samples[:, samples_within(self.times, time)]
        rising = ramp(time.interval * np.arange(samples.shape[1]), self.taper)
        return samples * (time.interval * rising * rising[::-1])


def _table(frequencies: Array, power: Array) -> Table:
    columns = {
        "frequency": frequencies,
        "amplitude": np.sqrt(power),
        "power": power,
        "level": decibels(power),
    }
    return Table(columns, {"frequency": "Hz", "level": "dB"})


class Amplitude(Windowed):
    per_trace: bool = Field(False, description="A spectrum for each live trace, not their mean.")


def _powers(traces: Traces, parameters: Amplitude, batch: slice) -> Array:
    power = np.abs(np.fft.rfft(parameters.cut(traces, batch), parameters.length(traces.time))) ** 2
    return power if parameters.per_trace else power.sum(axis=0)


@module("spectrum.amplitude", scope="whole")
def amplitude(traces: Traces, parameters: Amplitude, context: Context) -> Table:
    """Tabulate the amplitude and power spectrum.

    Columns: frequency (Hz); power, the squared Fourier integral, as a mean over live traces; amplitude, its
    root (the samples' unit times seconds); and level, the power in dB. With `per_trace` there is also trace,
    the place in the input. Several components have a mean each, and the column component.
    Draw it with plot.table and y = "level".
    """
    rows = live_rows(traces)
    frequencies = np.fft.rfftfreq(parameters.length(traces.time), traces.time.interval)
    check_table_size(len(rows) if parameters.per_trace else 1, len(frequencies))

    def powers(chosen: Array) -> Iterator[Array]:
        live = traces.take(chosen).bare()
        return context.map(partial(_powers, live, parameters), live.batches())

    if parameters.per_trace:
        table = _table(np.tile(frequencies, len(rows)), np.concatenate(list(powers(rows))).ravel())
        return table.with_columns({"trace": np.repeat(rows + 1, len(frequencies))})
    components, of_row, counts = np.unique(
        traces.headers.components()[rows], return_inverse=True, return_counts=True
    )
    totals = np.array([sum(powers(rows[of_row == index])) for index in range(len(components))])
    context.report("peak frequency", float(frequencies[totals.sum(axis=0).argmax()]), "Hz")
    table = _table(np.tile(frequencies, len(components)), (totals / counts[:, None]).ravel())
    if len(components) > 1:
        table = table.with_columns({"component": np.repeat(components, len(frequencies))})
    return table


def _rotary_power(x: Traces, y: Traces, parameters: Windowed, batch: slice) -> Array:
    motion = parameters.cut(x, batch) + 1j * parameters.cut(y, batch)
    return np.sum(np.abs(np.fft.fft(motion, parameters.length(x.time))) ** 2, axis=0)


@module("spectrum.rotary", scope="whole")
def rotary(traces: Traces, y: Traces, parameters: Windowed, context: Context) -> Table:
    """Tabulate the rotary spectrum of two components, as x + iy.

    The main input is the x component: input = { traces = "east", y = "north" }. Motion that turns from x
    towards y shows at positive frequencies, the opposite turn at negative ones, and motion along a line at
    both alike. Traces are paired by their place; the columns are those of spectrum.amplitude.
    """
    rows = live_rows(paired(traces, y, context))
    x, y = traces.take(rows).bare(), y.take(rows).bare()
    frequencies = np.fft.fftfreq(parameters.length(x.time), x.time.interval)
    powers = context.map(partial(_rotary_power, x, y, parameters), x.batches())
    power = sum(powers, np.zeros(len(frequencies))) / len(rows)
    return _table(np.fft.fftshift(frequencies), np.fft.fftshift(power))
