"""Picking first breaks, and checking them."""

from functools import partial
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from flowcore import Context, DataError, Field, Gather, Parameters, Table, Traces, module
from flowcore_refraction.modules.pick_table import COORDINATES, timed_picks
from flowcore_refraction.reciprocal_times import FEWEST_PAIRS, reciprocal_pairs, trigger_errors

_TRACES_FOR_PERIOD = 500
_POOR_QUALITY = 0.5


class Pick(Parameters):
    feature: Literal["onset", "peak"] = Field(
        "onset", description="What to time: the onset, or for zero-phase (vibroseis) data the main peak."
    )
    peak: float | None = Field(
        None, gt=0, unit="Hz", description="Dominant frequency of the arrivals; measured if left out."
    )
    velocities: tuple[float, float] | None = Field(
        None, unit="m/s", description="Lowest and highest offset over time that a pick may have."
    )
    min_quality: float = Field(0, ge=0, le=1, description="Picks of lower quality are left out.")

    @model_validator(mode="after")
    def _velocities_rise(self) -> Self:
        if self.velocities and not 0 < self.velocities[0] < self.velocities[1]:
            raise ValueError("give `velocities` as [lowest, highest], both above 0")
        return self


@module("refraction.pick", scope="whole", needs=["source_x", "receiver_x"], output="picks")
def pick(traces: Traces, parameters: Pick, context: Context) -> Table:
    """Pick first breaks on a 2-D line, each with a quality figure.

    The arrival is tracked across each shot, and timed on a stack of neighbours that is as wide as the noise
    requires. Give it raw or gently filtered traces: gain control and mutes make onsets of their own.

    There is a row for each live trace, in input order: the source's and receiver's x, y and z, offset, record
    and channel, `time`, `quality` and `error`. Quality, from 0 to 1, is the trace's likeness to its
    neighbours times its rise above the noise; distrust picks under 0.5. The error, in seconds, is a rough
    guide made from the quality and the dominant period. Neither can tell that a fainter arrival came earlier.
    """
    traces = traces.with_headers(traces.headers.with_offsets())
    traces = traces.take(~traces.headers["dead"])
    _check_pickable(traces)
    period = _period(traces, parameters.peak)
    context.report("dominant frequency", round(1 / period, 1), "Hz")

    offsets = traces.headers["offset"]
    shots = [rows[np.argsort(offsets[rows], kind="stable")] for rows in traces.headers.groups("shot")]
    results = context.map(partial(_pick_gather, period, parameters), map(traces.read, shots))
    times, quality = np.empty((2, len(traces)))
    for done, (rows, result) in enumerate(zip(shots, results, strict=True), 1):
        times[rows], quality[rows] = result
        context.progress(done, len(shots))

    kept = np.isfinite(times) & (quality >= parameters.min_quality)
    if not kept.any():
        raise DataError("No trace gave a pick. Check that the traces hold a signal, or lower `min_quality`.")
    context.report("picks", int(kept.sum()))
    context.report("median quality", round(float(np.median(quality[kept])), 2))
    poor = int(np.sum(quality[kept] < _POOR_QUALITY))
    if poor > 0.25 * kept.sum():
        context.warn(
            f"{poor} of {kept.sum()} picks have a quality under {_POOR_QUALITY}. Look at them with "
            "plot.traces; filter the traces or clean them with headwave.convert, or set `min_quality`."
        )

    headers = traces.headers
    columns = {name: headers.get(name, 0.0) for name in [*COORDINATES, "offset"]}
    columns |= {name: headers[name] for name in ("source_depth", "record", "channel") if name in headers}
    units = {name: headers.unit(name) for name in columns} | {"time": "s", "error": "s"}
    error = period * (0.02 + 0.1 * (1 - quality))
    return Table(columns | {"time": times, "error": error, "quality": quality}, units).take(kept)


def _check_pickable(traces: Traces) -> None:
    if not len(traces):
        raise DataError("All the traces are dead, so there is nothing to pick. Check the earlier steps.")
    if traces.time.end < 8 * traces.time.interval or traces.time.count < 8:
        raise DataError(
            f"Traces of {traces.time} hold too little after time zero to pick. Check the start time."
        )
    if len(traces) > 1 and not traces.headers["offset"].any():
        raise DataError("Every receiver lies on its source. Set the geometry first, as with geometry.tables.")


def _period(traces: Traces, peak: float | None) -> float:
    """The dominant period in seconds, from traces spread over the survey whatever their order."""
    from flowcore_refraction.arrival import dominant_period

    time = traces.time
    if peak:
        lowest, highest = 1 / (time.count * time.interval), time.nyquist / 2
        if not lowest <= peak <= highest:
            raise DataError(f"These traces allow a `peak` of {lowest:.3g} to {highest:.4g} Hz. Change it.")
        return 1 / peak
    order = np.lexsort((traces.headers["offset"], traces.headers.along_line()[0]))
    chosen = np.random.default_rng(0).permutation(order)[:_TRACES_FOR_PERIOD]
    samples = traces.read(np.sort(chosen)).samples[:, time.times >= 0]
    return time.interval * dominant_period(samples.astype(np.float64))


def _pick_gather(period: float, parameters: Pick, shot: Gather) -> NDArray[np.float64]:
    """Times and qualities, shaped (2, traces), of a shot in order of offset. A flat trace has no time."""
    from flowcore_refraction.picking import pick_shot

    result = np.full((2, len(shot)), np.nan)
    moving = np.ptp(shot.samples, axis=1) > 0
    if not moving.any():
        return result
    time, distances = shot.time, np.abs(shot.headers["offset"][moving])
    bounds = np.outer([0, time.end], np.ones(len(distances)))
    if parameters.velocities:
        bounds = distances / np.array(parameters.velocities)[::-1, None]
    picks = pick_shot(
        shot.samples[moving].astype(np.float64),
        distances,
        zero=-time.start / time.interval,
        period=period / time.interval,
        bounds=(bounds - time.start) / time.interval,
        feature=parameters.feature,
    )
    result[:, moving] = time.start + time.interval * picks.positions, picks.quality
    return result


class Reciprocity(Parameters):
    min_shift: float | None = Field(
        None,
        gt=0,
        unit="s",
        description="The least trigger error to correct; by default four times the scatter of the misfits.",
    )


class Checked(NamedTuple):
    picks: Table
    statics: Table


@module("refraction.reciprocity", scope="whole")
def reciprocity(picks: Table, parameters: Reciprocity, context: Context) -> Checked:
    """Check picks by reciprocity, and correct shots that are mistimed.

    The time from shot A to the place of shot B must equal the time back. The median misfit is reported: it
    measures the picks' accuracy with no need of a truth. A shot whose times are all off by one amount had a
    faulty trigger, and its picks are corrected, with a warning. This needs shots within one another's
    spreads, and most of them well timed.

    `statics` has a row for each shot: kind, x, y, `delay` (what was taken from its picks; `statics.apply`
    takes it from the traces), `pairs` and `misfit` (their median size afterwards).
    """
    picks, headers = timed_picks(picks)
    times = picks.numbers("time")
    shots = headers.groups("shot")
    misfits = reciprocal_pairs(shots, *headers.along_line(), times)
    if not len(misfits.values):
        raise DataError(
            "No two shots lie within each other's spreads, so there are no reciprocal times. "
            "Leave this step out for a line shot in one direction."
        )
    delays = trigger_errors(misfits, len(shots), parameters.min_shift)
    remaining = np.abs(misfits.less(delays))
    context.report("reciprocal pairs", len(remaining) // 2)
    context.report("median reciprocal misfit", round(float(np.median(remaining)), 6), "s")

    first = headers.take([rows[0] for rows in shots])
    for rows, delay, x in zip(shots, delays, first["source_x"], strict=True):
        if delay:
            times[rows] -= delay
            context.warn(f"The shot at x = {x:.10g} m is mistimed: its picks are moved by {-delay:+.4f} s.")
    own = [remaining[misfits.shot == shot] for shot in range(len(shots))]
    pairs = np.array([len(values) for values in own])
    context.report("shots with too few pairs to check", int(np.sum(pairs < FEWEST_PAIRS)))
    columns = {"x": first["source_x"], "y": first["source_y"], "delay": delays, "pairs": pairs}
    columns["misfit"] = np.array([np.median(values) if len(values) else np.nan for values in own])
    statics = Table({"kind": "source", **columns}, {"x": "m", "y": "m", "delay": "s", "misfit": "s"})
    return Checked(picks.with_columns({"time": times}), statics)
