"""Checking picks by reciprocity."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flowcore import Context, DataError, Field, Headers, Parameters, Table, module
from flowcore.toolkit import Array
from flowcore_refraction.modules.misfits import POOR_FIT
from flowcore_refraction.modules.pick_table import PICK_UNITS, name_stations, timed_picks, warn_of_components
from flowcore_refraction.modules.placement import survey_of

if TYPE_CHECKING:
    from flowcore_refraction.reciprocal_times import Curves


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


@module("refraction.reciprocity", scope="whole", units={"picks": PICK_UNITS})
def reciprocity(picks: Table, parameters: Reciprocity, context: Context) -> Checked:
    """Check picks by reciprocity, and correct shots that are mistimed.

    The time from shot A to the place of shot B must equal the time back. The median misfit is reported: it
    measures the picks' consistency with no need of a truth. A shot whose times are all off by one amount,
    beside it as well as far away, had a faulty trigger, and its picks are corrected. One that misfits in any
    other way is mispicked or misplaced, and is left as it is. Both get a warning. This needs shots within a
    receiver spacing of one another's spreads, and most of them well timed.

    `statics` has a row for each shot: kind, x, y, `delay` (what was taken from its picks; `statics.apply`
    takes it from the traces), `pairs` and `misfit` (their median size afterwards).
    """
    from flowcore_refraction.reciprocal_times import (
        FEWEST_PAIRS,
        least_shift,
        reciprocal_pairs,
        trigger_errors,
    )

    picks, headers = timed_picks(picks)
    warn_of_components(picks, context)
    times = picks.numbers("time")
    curves = curves_of(headers, times)
    misfits = reciprocal_pairs(curves)
    first = headers.take([rows[0] for rows in curves.shots])
    if not len(misfits.values):
        if headers["offset"].min() >= 0 or headers["offset"].max() <= 0:
            raise DataError(
                "No two shots lie within each other's spreads, so there are no reciprocal times. "
                "Leave this step out for a line shot in one direction."
            )
        context.warn(
            "No two shots lie within each other's spreads, so there are no reciprocal times to check."
        )

    slack = _uphole_slack(headers, first, times)
    delays = (
        trigger_errors(curves, misfits, parameters.min_shift, slack) if len(misfits.values) else 0 * slack
    )
    remaining, rows_of = np.abs(misfits.less(delays)), misfits.rows_of(len(delays))
    pairs = np.array([len(rows) for rows in rows_of])
    own = np.array([np.median(remaining[rows]) if len(rows) else np.nan for rows in rows_of])
    context.report("reciprocal pairs", len(remaining) // 2)
    context.report("shots with too few pairs to check", int(np.sum(pairs < FEWEST_PAIRS)))
    for shot in np.flatnonzero(delays).tolist():
        times[curves.shots[shot]] -= delays[shot]
        place = name_stations(first, "source", [shot])
        context.warn(f"The shot at {place} is mistimed: its picks are moved by {-delays[shot]:+.4f} s.")

    if len(remaining):
        misfit, usual = float(np.median(remaining)), float(np.median(misfits.times))
        context.report("median reciprocal misfit", round(misfit, 6), "s")
        wrong = np.flatnonzero(own > slack + max(least_shift(remaining, misfits.times), POOR_FIT * usual))
        if misfit > POOR_FIT * usual + np.median(slack):
            context.warn(
                f"Reciprocal times differ by a median {1000 * misfit:.3g} ms, most at the shots at "
                f"{name_stations(first, 'source', np.argsort(-own)[: min(3, np.count_nonzero(pairs))])}. "
                "Many picks are wrong, or the geometry is. Look at the picks on their traces with "
                "plot.traces."
            )
        elif len(wrong):
            context.warn(
                f"The shots at {name_stations(first, 'source', wrong)} misfit by up to "
                f"{1000 * own[wrong].max():.3g} ms, but not as a faulty trigger would make them, so they "
                "are left as they are. Their picks or positions are wrong: look at them with plot.traces, "
                "and give refraction.pick a `guide`."
            )
    columns = {"x": first["source_x"], "y": first["source_y"], "delay": delays, "pairs": pairs, "misfit": own}
    statics = Table({"kind": "source", **columns}, {"x": "m", "y": "m", "delay": "s", "misfit": "s"})
    return Checked(picks.with_columns({"time": times}), statics)


def curves_of(headers: Headers, times: Array) -> "Curves":
    """The picks by shot. On a line, stations count as being on it."""
    from flowcore_refraction.reciprocal_times import Curves

    survey = survey_of(headers)
    sources, receivers = (ends[:, :2] * (1, survey.dimensions == 3) for ends in survey[:2])
    return Curves(headers.groups("shot"), sources, receivers, times.copy())


def _uphole_slack(headers: Headers, shots: Headers, times: Array) -> Array:
    """By how much each shot's depth, unlike the others', may change its times, through the slowest ground."""
    distances = np.hypot(headers["offset"], headers["source_depth"])
    slowness = np.percentile(times[distances > 0] / distances[distances > 0], 95) if distances.any() else 0
    return np.abs(shots["source_depth"] - np.median(shots["source_depth"])) * max(slowness, 0)
