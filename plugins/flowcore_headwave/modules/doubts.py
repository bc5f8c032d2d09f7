"""Warnings of what makes a conversion doubtful."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context
from flowcore.toolkit import Array
from flowcore_headwave.modules.zone import Survey, live_in_order
from flowcore_headwave.pairs import Pairs, spread_rows

if TYPE_CHECKING:
    from flowcore_headwave.conversion import Converted
    from flowcore_headwave.withholding import Check

# With so few traces a station, the fit keeps a fifth of each trace's noise or more.
LOW_FOLD = 5
# Twice as many are too few if the mean of two neighbours has a correlation that is greater by this.
MARGIN = 0.02
# Traces are doubtful beyond this phase error (degrees), and worth a warning beyond this share.
DOUBTFUL_ERROR, DOUBTFUL_SHARE = 25, 0.15
CLIPPED_SHARE = 0.08
MOST_NAMED = 5


def low_fold(pairs: Pairs, check: "Check") -> str:
    """A sentence that says so, if the stations of one kind have too few traces in the zone; else nothing."""
    between = np.isfinite(check.neighbours)
    beaten = between.any() and np.median(check.neighbours[between] - check.converted[between]) > MARGIN
    for stations, words in (
        (pairs.receiver, "receiver has {} shots"),
        (pairs.source, "shot has {} receivers"),
    ):
        gathers = 2 * stations + (pairs.offset < 0)
        fold = np.median(np.bincount(gathers)[gathers])
        if fold <= (2 * LOW_FOLD if beaten else LOW_FOLD):
            return f"The fold is too low: a typical {words.format(f'only {fold:g}')} on one side in the zone."
    return ""


def warn_of_large_errors(result: "Converted", survey: Survey, targets: Pairs, context: Context) -> None:
    inside = ~np.isnan(result.error) & survey.spans(targets)
    doubtful = inside & (result.error > np.radians(DOUBTFUL_ERROR))
    if doubtful.sum() <= DOUBTFUL_SHARE * inside.sum():
        return
    shots = np.unique(targets.source[inside])
    counts = (np.bincount(targets.source, rows)[shots] for rows in (doubtful, inside))
    named = _stretches(survey.line.sources.along[shots], next(counts) > next(counts) / 3)
    context.warn(
        f"{doubtful.sum() / inside.sum():.0%} of the traces have phase errors over {DOUBTFUL_ERROR} degrees, "
        f"and come out weak{f', mostly from the shots at {named} m along the line' if named else ''}. Filter "
        "the traces, or choose `offsets` at which one refractor is clear."
    )


def warn_of_mismatch(check: "Check", context: Context) -> None:
    """Warn if records lack what is predicted for them, as where the head wave was taken for an outlier."""
    wrong = check.match[check.fit > 0.7] < 0.5
    if wrong.sum() > max(DOUBTFUL_SHARE * len(check.fit), 5):
        context.warn(
            f"{wrong.sum() / len(check.fit):.0%} of the withheld traces hold less than half of the wave "
            "predicted for them. The zone may span more than one refractor: narrow `offsets`."
        )


def warn_of_clipping(survey: Survey, context: Context) -> None:
    rows = live_in_order(survey.recorded, survey.pairs)
    rows = rows[spread_rows(len(rows), 500)]
    sizes = np.abs(survey.recorded.read(rows).samples)
    at_peak = (sizes == sizes.max(axis=1, keepdims=True)) & (sizes > 0)
    clipped = survey.reduction.cut(1.0 * at_peak, survey.pairs.take(rows), taper=False).sum(axis=1) >= 3
    if clipped.mean() > CLIPPED_SHARE:
        reach = np.quantile(survey.pairs.distance[rows[clipped]], 0.9)
        context.warn(
            f"{clipped.mean():.0%} of the traces are clipped in the window, most within {reach:.0f} m of "
            "the shot. That distorts the waveforms and amplitudes of all. Begin `offsets` further out."
        )


def warn_of_mistimed_shots(survey: Survey, context: Context) -> None:
    from scipy.ndimage import median_filter

    shots = np.unique(survey.live.source)
    delays = survey.reduction.moveout.sources[shots]
    jumps = delays - median_filter(delays, 9, mode="mirror")
    # The taper of a window that was found is half a period.
    mistimed = np.abs(jumps) > 3 * survey.reduction.taper
    if mistimed.any():
        context.warn(
            f"The shots at {_stretches(survey.line.sources.along[shots], mistimed)} m along the line arrive "
            f"up to {1000 * np.abs(jumps).max():.0f} ms from their neighbours, and stay so. If they were "
            "mistimed, correct them with refraction.reciprocity and statics.apply."
        )


def _stretches(positions: Array, chosen: Array) -> str:
    """The longest runs of chosen positions, as in "10 to 40, 70"."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    longest = np.sort(np.argsort(edges[:, 0] - edges[:, 1], kind="stable")[:MOST_NAMED])
    runs = (
        dict.fromkeys(f"{positions[at]:.0f}" for at in (first, stop - 1)) for first, stop in edges[longest]
    )
    return ", ".join(" to ".join(ends) for ends in runs)
