"""Suggesting refractors' zones."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flowcore import Context, DataError, Field, Gather, Parameters, Table, Traces, module
from flowcore.toolkit import Array, check_velocities
from flowcore_headwave.line import Line, spacing
from flowcore_headwave.modules.zone import NEEDS, live_in_order, on_the_line, without_hum
from flowcore_headwave.pairs import Pairs, spread_rows

if TYPE_CHECKING:
    from flowcore_headwave.refractors import Refractor

MOST_BINS = 400
PERIOD_ROUNDS = 3
# Onsets in a smaller share of the bins are taken for chance.
LEAST_FOUND = 0.15


class Zones(Parameters):
    velocity: float | None = Field(
        None,
        gt=0,
        unit="m/s",
        description="The stack's reduction velocity; by default the fastest suggested.",
    )
    spacing: float | None = Field(
        None, gt=0, unit="m", description="Width of an offset bin; by default the receivers' spacing."
    )


class Suggested(NamedTuple):
    traces: Gather
    zones: Table


@module("headwave.zones", scope="whole", needs=NEEDS, components="one")
def zones(traces: Traces, parameters: Zones, context: Context) -> Suggested:
    """Stack by offset in reduced time, and suggest refractors' zones.

    The stack has a trace for each bin of source-receiver distance, with `offset` and `fold` headers; both
    shooting directions are added, each trace at equal power. In it a head wave of the reduction velocity is
    level, a slower wave dips and a faster one rises.

    `zones` has a row for each straight stretch of the stack's first arrivals: `least_offset`,
    `greatest_offset`, `velocity`, `intercept` (s, of the onset), `misfit` (s) and `velocity_error`. The
    velocity is measured within the shots, and a stretch is left out unless they agree on one that a rock can
    have. A stretch whose intercept is near zero is the direct wave. These are suggestions: look at the stack
    before you use them.
    """
    from flowcore_headwave.offset_stack import stack_by_bin
    from flowcore_signal import shift_traces

    if parameters.velocity:
        check_velocities(parameters.velocity, "`velocity`")
    traces = on_the_line(traces, context)
    line, time = Line.of(traces.headers, 0.01), traces.time
    rows = live_in_order(traces, line.pairs)
    if not len(rows):
        raise DataError("There are no live traces to stack. Check what the earlier steps select.")
    pairs = line.pairs.take(rows)
    live, distance = without_hum(traces.take(rows), pairs, context), pairs.distance
    width = parameters.spacing or max(spacing(line.receivers.along), np.ptp(distance) / MOST_BINS) or 1
    _, bins = np.unique(np.floor((distance - distance.min()) / max(width, 1e-9) + 0.499), return_inverse=True)
    fold = np.bincount(bins)
    if len(fold) > 2 * MOST_BINS:
        raise DataError(
            f"There are {len(fold)} offset bins, and the limit is {2 * MOST_BINS}. Raise `spacing`."
        )
    offset = np.bincount(bins, distance) / fold

    table = _table(_refractors(live, pairs, bins, offset))
    if not len(table):
        problem = "No first arrival in the stack has a velocity that the shots agree on"
        if parameters.velocity is None:
            raise DataError(
                f"{problem}. Check the geometry and filter the traces, or give a `velocity` to see the stack."
            )
        context.warn(f"{problem}, so no zone is suggested. Check the geometry, or filter the traces.")
    for row in range(len(table)):
        least, greatest, speed, intercept, _, error = (table[name][row] for name in _COLUMNS)
        suggestion = f"offsets = [{least:.4g}, {greatest:.5g}], velocity = {speed:.0f}"
        context.report(f"zone {row + 1}", f"{suggestion}; error {error:.0f} m/s, intercept {intercept:.3f} s")

    velocity = parameters.velocity or table["velocity"].max()
    context.report("reduction velocity", round(velocity), "m/s")
    samples_a_metre = 1 / (velocity * time.interval)
    stack, _ = stack_by_bin(live, bins, (offset[bins] - distance) * samples_a_metre)
    # The axis opens earlier, to show the arrivals that are faster than the reduction.
    lead = time.count // 10
    reduced = shift_traces(np.pad(stack, ((0, 0), (lead, 0))), -offset * samples_a_metre)
    start = time.start - lead * time.interval
    stacked = Gather(reduced, interval=time.interval, start=start, headers={"offset": offset, "fold": fold})
    if live.headers.muted:
        first, last = np.full(len(fold), np.inf), np.full(len(fold), -np.inf)
        early, late = (edge - distance / velocity for edge in live.headers.live_span())
        np.minimum.at(first, bins, early)
        np.maximum.at(last, bins, late)
        stacked = stacked.with_live_span(first, last)
    return Suggested(stacked, table)


def _refractors(traces: Traces, pairs: Pairs, bins: Array, offset: Array) -> "list[Refractor]":
    """The refractors that the first arrivals of the stack by `bins`, at these offsets, show."""
    from flowcore_headwave.offset_stack import first_arrivals, stack_by_bin, straight_segments
    from flowcore_headwave.refractors import find_refractors, first_period
    from flowcore_headwave.rises import dominant_period

    time, fold = traces.time, np.bincount(bins)
    waveforms, powers = stack_by_bin(traces, bins, np.zeros(len(traces)))
    sampled = spread_rows(len(traces), 400)
    longest = max(time.count / 8, 2) * time.interval
    period = min(dominant_period(waveforms, time.interval), longest)
    # The stack's period is often the ground roll's, and the first arrival's is known only once it is found.
    for _ in range(PERIOD_ROUNDS):
        onsets, used = first_arrivals(powers, offset, time, period), period
        found = np.isfinite(onsets) & (fold >= np.median(fold) / 3)
        if not found.any():
            return []
        period = min(
            first_period(traces.take(sampled), pairs.take(sampled), offset[found], onsets[found], period),
            longest,
        )
        if period > 0.75 * used:
            break
    if found.sum() < LEAST_FOUND * len(found):
        return []
    segments = straight_segments(offset[found], onsets[found], time.interval)
    return find_refractors(traces, pairs, offset[found], onsets[found], segments, period)


_COLUMNS = {
    "least_offset": "m",
    "greatest_offset": "m",
    "velocity": "m/s",
    "intercept": "s",
    "misfit": "s",
    "velocity_error": "m/s",
}


def _table(refractors: "list[Refractor]") -> Table:
    least, greatest, slowness, error, doubt, intercept, misfit = np.reshape(refractors, (-1, 7)).T
    columns = least, greatest, 1 / slowness, intercept, misfit, np.hypot(error, doubt) / slowness**2
    return Table(dict(zip(_COLUMNS, columns, strict=True)), _COLUMNS)
