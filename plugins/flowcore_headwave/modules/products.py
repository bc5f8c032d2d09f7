"""Converted gathers, time sections, traveltime curves and chosen pairs."""

from typing import NamedTuple

import numpy as np

from flowcore import Context, DataError, Field, Gather, Headers, Table, TimeAxis, Traces, module
from flowcore.toolkit import Array
from flowcore_headwave.line import Points, spacing
from flowcore_headwave.modules.running import run
from flowcore_headwave.modules.tables import accuracy_table, spectrum_table
from flowcore_headwave.modules.zone import NEEDS, SOURCE, Conversion, Survey, open_zone, time_for
from flowcore_headwave.pairs import Pairs, connected_parts
from flowcore_headwave.section import stack_midpoints


class Product(NamedTuple):
    traces: Gather
    accuracy: Table
    spectrum: Table


class Convert(Conversion):
    fill: bool = Field(True, description="Rebuild dead traces from their gathers; false leaves them dead.")


@module("headwave.convert", scope="whole", needs=NEEDS, source=SOURCE, components="apart")
def convert(traces: Traces, parameters: Convert, context: Context) -> Product:
    """Clean a refractor's head wave by dynamic conversion.

    Gives the traces in the zone, in their order and on their time axis. The head wave keeps its waveform
    and amplitude; noise and crossing events are suppressed. Offsets come from the coordinates, and the two
    shooting directions are solved apart. The window round the first arrival is found from the data, and the
    rest is muted. The result is checked on withheld traces: if it is no better than the records, the step
    warns and gives those.

    `accuracy` has a row for each trace: its position, `fold` (traces in its shot and receiver gathers),
    `coherence` (squared, of the input), `phase_error` (degrees) and `amplitude_error` (relative).
    `spectrum` has `frequency`, the head wave's relative `amplitude`, and the last three, for the whole line.
    """
    survey = open_zone(traces, parameters, context)
    headers, time = survey.traces.headers, traces.time
    result = run(survey, survey.pairs, time, parameters, context, cleaning=True)
    dead = result.fold == 0 if parameters.fill else (result.fold == 0) | ~result.recorded
    if rebuilt := int((~dead & ~result.recorded).sum()):
        context.report("dead traces rebuilt", rebuilt)
    result.samples[dead], result.coherence[dead], result.error[dead] = 0, np.nan, np.nan
    first, last = headers.live_span()
    span = np.maximum(first, result.first), np.minimum(last, result.last)
    return Product(
        _gather(result.samples, time, headers.with_columns(dead=dead), span),
        accuracy_table(headers, result.fold * ~dead, result.coherence, result.error),
        spectrum_table(survey, result),
    )


class Section(Conversion):
    base: float = Field(
        gt=0,
        unit="m",
        example=400,
        description="Source-receiver distance of the section, in the zone or not.",
    )


@module("headwave.section", scope="whole", needs=NEEDS, source=SOURCE, components="apart")
def section(traces: Traces, parameters: Section, context: Context) -> Product:
    """Make a refractor's time section at one source-receiver distance.

    One trace a midpoint (`cmp`, `cmp_x`, `cmp_y`), in order along the line. The head wave arrives at
    base / velocity plus the delay times of both ends, so it follows the refractor's depth.

    Each trace is converted to the real shot and receiver in its headers, whose distance is nearest to `base`;
    the rest of the difference is removed at `velocity`, and `offset` is the base. Where both shooting
    directions reach a midpoint they are averaged; `side` keeps them apart. For a base beyond the zone the
    time axis is lengthened. `accuracy` and `spectrum` are as in headwave.convert.
    """
    from flowcore_signal import shift_traces

    survey, base = open_zone(traces, parameters, context), parameters.base
    line = survey.line
    ways = [line.pairs_near(survey.live, offset) for offset in (base, -base)]
    targets = Pairs(*map(np.concatenate, zip(*ways, strict=True)))
    if not targets.size:
        raise DataError(
            f"No live shot and receiver of the zone are about {base:g} m apart. Choose another `base`."
        )
    time = time_for(survey, targets._replace(offset=np.full(targets.size, base)))
    result = run(survey, targets, time, parameters, context)
    reached = result.fold > 0
    targets = targets.take(reached)
    delays = (base - targets.distance) / parameters.velocity
    samples = shift_traces(result.samples[reached], delays / time.interval)
    width = min(spacing(points.along) or np.inf for points in (line.sources, line.receivers)) / 2
    accuracy = result.fold[reached], result.coherence[reached], result.error[reached]
    stack = stack_midpoints(line.midpoints(targets), width, samples, *accuracy)
    chosen = targets.take(stack.first)
    headers = line.headers_at(chosen._replace(offset=np.copysign(base, chosen.offset)))
    headers = headers.with_columns(cmp=np.arange(chosen.size) + 1)
    span = stack.union(result.first[reached] + delays, result.last[reached] + delays)
    return Product(
        _gather(stack.samples, time, headers, span),
        accuracy_table(headers, stack.fold, stack.coherence, stack.error),
        spectrum_table(survey, result),
    )


class Curve(Conversion):
    position: float = Field(
        unit="m",
        example=0,
        description="Where the shot is along the line (x, on a line along x); the nearest is taken.",
    )


@module("headwave.curve", scope="whole", needs=NEEDS, source=SOURCE, components="apart")
def curve(traces: Traces, parameters: Curve, context: Context) -> Product:
    """Convert one shot to all receivers: a dynamic traveltime curve.

    The gather runs from the zone's least offset to the end of the line, past the shot's recorded spread,
    on a time axis that is long enough for that. Beyond the zone the decay with offset is held, and errors
    grow with distance. `accuracy` and `spectrum` are as in headwave.convert.
    """
    survey = open_zone(traces, parameters, context)
    line, live = survey.line, survey.live
    if not live.size:
        raise DataError("Every trace in the zone is dead. Check `offsets` and the earlier steps.")
    shot = int(line.sources.nearest(np.array([parameters.position]), np.unique(live.source))[0])
    along = line.sources.along[shot]
    context.report("shot position", along, "m")
    if abs(along - parameters.position) > spacing(line.sources.along) + parameters.tolerance:
        context.warn(
            f"The nearest shot to {parameters.position:g} m with traces in the zone is at {along:g} m."
        )
    linked = (live.take(rows) for rows in connected_parts(live))
    receivers = np.unique(np.concatenate([part.receiver for part in linked if shot in part.source]))
    targets = line.between(np.full(len(receivers), shot), receivers)
    targets = targets.take(targets.distance >= live.distance.min() - parameters.tolerance)
    product = _at_pairs(survey, targets, parameters, context)
    reached = product.traces.live
    return Product(product.traces.take(reached), product.accuracy.take(reached), product.spectrum)


@module("headwave.pairs", scope="whole", needs=NEEDS, source=SOURCE, components="apart", units={"pairs": {}})
def at_pairs(traces: Traces, pairs: Table, parameters: Conversion, context: Context) -> Product:
    """Convert to a table of source-receiver pairs, recorded or not.

    `pairs` has `source_x` and `receiver_x`, and `source_y` and `receiver_y` unless the line runs along x.
    Each must be a shot or a receiver of the survey, within `tolerance`. The output has a trace for each row;
    it is dead if no live traces in the zone link the two.
    `accuracy` and `spectrum` are as in headwave.convert.
    """
    survey = open_zone(traces, parameters, context)
    if not len(pairs):
        raise DataError("The table of pairs is empty. Give it a row for each trace wanted.")
    source = _find(pairs, "source", survey.line.sources, parameters.tolerance)
    receiver = _find(pairs, "receiver", survey.line.receivers, parameters.tolerance)
    product = _at_pairs(survey, survey.line.between(source, receiver), parameters, context)
    if unreached := int(np.sum(~product.traces.live)):
        context.warn("{count} pairs are not linked by live traces of the zone, and are left dead.", unreached)
    return product


def _find(pairs: Table, kind: str, points: Points, tolerance: float) -> Array:
    """The number of the shot or receiver in each row."""
    from scipy.spatial import KDTree

    known, wanted = [points.x], [pairs.numbers(f"{kind}_x")]
    if f"{kind}_y" in pairs:
        known, wanted = [*known, points.y], [*wanted, pairs.numbers(f"{kind}_y")]
    misses, numbers = KDTree(np.column_stack(known)).query(np.column_stack(wanted))
    if misses.max() > tolerance:
        row = int(np.argmax(misses > tolerance))
        raise DataError(
            f"Row {row + 1} of the pairs has its {kind} {misses[row]:.3g} m from the survey's nearest, "
            f"at x = {points.x[numbers[row]]:.10g}. Use the survey's positions, or raise `tolerance`."
        )
    return numbers


def _at_pairs(survey: Survey, targets: Pairs, parameters: Conversion, context: Context) -> Product:
    time = time_for(survey, targets)
    result = run(survey, targets, time, parameters, context)
    headers = survey.line.headers_at(targets).with_columns(dead=result.fold == 0)
    return Product(
        _gather(result.samples, time, headers, (result.first, result.last)),
        accuracy_table(headers, result.fold, result.coherence, result.error),
        spectrum_table(survey, result),
    )


def _gather(samples: Array, time: TimeAxis, headers: Headers, span: tuple[Array, Array]) -> Gather:
    """Traces that are live between the first and the last times of `span`."""
    gather = Gather(samples, interval=time.interval, start=time.start, headers=headers)
    return gather.with_live_span(*span) if np.isfinite(span).any() else gather
