"""What the head-wave modules share: a refractor's zone, and running a conversion in it."""

from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Headers, Parameters, Table, TimeAxis, Traces
from flowcore_headwave.line import Line
from flowcore_headwave.pairs import Array, Pairs

if TYPE_CHECKING:
    from flowcore_headwave.conversion import Converted
    from flowcore_headwave.reduction import Reduction

SOURCE = "Emanov, Seleznev and Korshik (2008), Dynamic conversion of head waves in seismic-data processing"
NEEDS = ("source_x", "receiver_x")
MOST_SAMPLES = 2 * 10**9
LOW_FOLD = 8

Scheme = Literal["joint", "parallel", "sequential", "two_channel", "multichannel"]


class Zone(Parameters):
    offsets: tuple[float, float] = Field(
        description="Least and greatest offset at which the head wave is tracked. Two positive numbers are "
        "distances, on both sides of the shot; with a negative number, offsets count with their sign.",
        unit="m",
        example=[200, 670],
    )
    velocity: float = Field(
        gt=0, unit="m/s", example=3000, description="The refractor's velocity, roughly, for reducing time."
    )
    side: Literal["both", "ahead", "behind"] = Field(
        "both", description="Use only the receivers ahead of the shot (positive offsets), or those behind."
    )
    reduced_times: tuple[float, float] | None = Field(
        None,
        unit="s",
        description="First and last reduced time (time - distance / velocity) to convert, with a tenth "
        "tapered at each end. All times if left out.",
    )
    frequencies: tuple[float, float] | None = Field(
        None, unit="Hz", description="Lowest and highest frequency to convert. All if left out."
    )
    adaptive: bool = Field(
        True, description="Remove events that cross the zone, and fade the times that hold only noise."
    )
    tolerance: float = Field(0.01, gt=0, unit="m", description="Positions this close are one station.")

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name in ("offsets", "reduced_times", "frequencies"):
            if (values := getattr(self, name)) and values[0] >= values[1]:
                raise ValueError(f"{name} = {list(values)} must rise. Give the lesser number first")
        return self

    def holds(self, offset: Array) -> Array:
        """Which signed offsets are in the zone."""
        least, greatest = self.offsets
        measure = offset if least < 0 else np.abs(offset)
        inside = (measure >= least - self.tolerance) & (measure <= greatest + self.tolerance)
        return inside if self.side == "both" else inside & ((offset < 0) == (self.side == "behind"))


class Conversion(Zone):
    scheme: Scheme = Field("joint", description="How traces are converted and combined.")
    lines: Literal["both", "shot", "receiver"] = Field(
        "both", description="The gathers through a target that are used, for the schemes of Wiener filters."
    )
    restore: bool = Field(True, description="Restore amplitude. False gives the raw result, which shrinks.")

    @model_validator(mode="after")
    def _lines_suit_scheme(self) -> Self:
        if self.lines != "both" and self.scheme in ("joint", "two_channel"):
            raise ValueError(f"the {self.scheme} scheme always uses both lines. Leave `lines` out")
        return self


class Survey(NamedTuple):
    """The traces in a zone, their pairs, the whole line, and the way to reduced time."""

    traces: Traces
    pairs: Pairs
    line: Line
    reduction: "Reduction"

    @property
    def live(self) -> Pairs:
        return self.pairs.take(~self.traces.headers["dead"])


def open_zone(traces: Traces, zone: Zone) -> Survey:
    """Select the zone, and refuse one that cannot hold a head wave."""
    from flowcore_headwave.reduction import Reduction

    line = Line.of(traces.headers, zone.tolerance)
    offset = line.pairs.offset
    rows = np.flatnonzero(zone.holds(offset))
    if not len(rows):
        raise DataError(
            f"No trace is in the zone of offsets {list(zone.offsets)} m, side '{zone.side}'. By their "
            f"coordinates the traces have offsets from {offset.min():g} to {offset.max():g} m. "
            "Choose a range among those; headwave.zones suggests some."
        )
    pairs, time = line.pairs.take(rows), traces.time
    earliest, latest = pairs.distance.min() / zone.velocity, pairs.distance.max() / zone.velocity
    if latest - earliest > 4 * time.count * time.interval:
        raise DataError(
            f"At {zone.velocity:g} m/s a wave takes {latest - earliest:.3g} s to cross the zone, and the "
            f"traces end at {time.end:g} s. Give the refractor's velocity in m/s, or narrow `offsets`."
        )
    first, last = time.start - latest, time.end - earliest
    if zone.reduced_times and not (zone.reduced_times[0] < last and zone.reduced_times[1] > first):
        raise DataError(
            f"The zone has reduced times from {first:.3g} to {last:.3g} s. Put `reduced_times` there."
        )
    reduction = Reduction.plan(time, pairs.distance, zone.velocity, zone.reduced_times, zone.frequencies)
    if not len(reduction.frequencies):
        raise DataError(
            f"`frequencies` selects nothing. Widen it, below the traces' limit of {time.nyquist:g} Hz."
        )
    return Survey(traces.take(rows), pairs, line, reduction)


def time_for(survey: Survey, targets: Pairs) -> TimeAxis:
    """The input's time axis, lengthened by the traveltime to any targets beyond the zone."""
    time = survey.traces.time
    beyond = max(targets.distance.max(initial=0) - survey.pairs.distance.max(), 0)
    count = time.count + int(beyond / survey.reduction.velocity / time.interval)
    if count * targets.size > MOST_SAMPLES:
        raise DataError(
            f"{targets.size:,} traces of {count:,} samples are too many. Ask for fewer or nearer pairs."
        )
    return TimeAxis(time.start, time.interval, count)


def run(
    survey: Survey, targets: Pairs, time: TimeAxis, parameters: Conversion, context: Context
) -> "Converted":
    """Convert to the targets, and report how well that went."""
    from flowcore_headwave.conversion import Method, convert

    method = Method(parameters.scheme, parameters.lines, parameters.restore, parameters.adaptive)
    result = convert(survey.traces, survey.pairs, targets, survey.reduction, time, method, context.map)
    reached = result.fold > 0
    if not reached.any():
        raise DataError(
            "No live trace in the zone leads to the traces asked for. Check `offsets`, `side` and "
            "`reduced_times`, and that the traces are not dead."
        )
    fold = np.median(result.fold[reached])
    context.report("median fold", fold)
    measured = np.isfinite(result.coherence)
    if not measured.any():
        context.warn(
            "No two shots share two receivers in the zone, so nothing is suppressed or measured. "
            "Widen `offsets`, or raise `tolerance` if a station's coordinates vary between shots."
        )
    elif not result.signal.any():
        context.warn("No head wave stands out from the noise. Narrow `reduced_times`, or change `offsets`.")
    else:
        context.report("median coherence", round(float(np.median(result.coherence[measured])), 3))
        error = min(float(np.median(result.error[measured])), np.pi)
        context.report("median phase error", round(np.degrees(error), 1), "degrees")
        if fold < LOW_FOLD:
            context.warn(
                f"The median fold is only {fold:g}. headwave.compare tells whether conversion helps."
            )
    if result.chained.any():
        context.warn(
            f"{{count}} traces are out of reach of {parameters.scheme} filters, and use the joint fit.",
            int(result.chained.sum()),
        )
    return result


def accuracy_table(headers: Headers, fold: Array, coherence: Array, error: Array) -> Table:
    """A row for each output trace."""
    names = ("source_x", "source_y", "receiver_x", "receiver_y")
    positions = {name: headers.get(name, 0.0) for name in names}
    for axis in "xy":
        positions[f"cmp_{axis}"] = (positions[f"source_{axis}"] + positions[f"receiver_{axis}"]) / 2
    positions["offset"] = headers.get("offset", headers.with_offsets()["offset"])
    return Table(
        {**positions, "fold": fold, **_errors(coherence, error)}, dict.fromkeys(positions, "m") | _UNITS
    )


def spectrum_table(survey: Survey, result: "Converted") -> Table:
    """A row for each frequency at which the head wave has a hundredth of its peak amplitude or more."""
    rows = result.signal > 1e-4 * result.signal.max()
    signal = result.signal[rows]
    trust = np.clip(result.trust[rows] / np.count_nonzero(result.fold), 1e-9, 1)
    columns = {
        "frequency": survey.reduction.frequencies[rows],
        "amplitude": np.sqrt(signal / result.signal.max()),
        **_errors((signal / (signal + result.noise[rows])) ** 2, np.sqrt((1 / trust - 1) / 2)),
    }
    return Table(columns, {"frequency": "Hz"} | _UNITS)


_UNITS = {"phase_error": "degrees"}


def _errors(coherence: Array, error: Array) -> dict[str, Array]:
    # An error of half a turn says all there is to say: the phase is unknown.
    error = np.minimum(error, np.pi)
    return {"coherence": coherence, "phase_error": np.degrees(error), "amplitude_error": error}
