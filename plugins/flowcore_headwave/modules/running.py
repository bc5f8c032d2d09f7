"""Running a conversion, and saying how far its check on withheld traces lets it be trusted."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context, DataError, TimeAxis
from flowcore_headwave.modules import doubts
from flowcore_headwave.modules.zone import Conversion, Survey, live_in_order
from flowcore_headwave.pairs import Pairs, batches, rows_among

if TYPE_CHECKING:
    from flowcore_headwave.conversion import Converted
    from flowcore_headwave.withholding import Check

# A misfit below this share of the energy leaves nothing to doubt.
EXACT = 0.002
# A fit that predicts less than this share of what the shots made has found no head wave.
LEAST_EXPLAINED = 0.15
LEAST_CORRELATION = 0.08
# Nor has one with this phase error (degrees), which would return a fraction of the amplitude.
HOPELESS = 50


def run(
    survey: Survey,
    targets: Pairs,
    time: TimeAxis,
    parameters: Conversion,
    context: Context,
    cleaning: bool = False,
) -> "Converted":
    """Convert to the targets, and report how well that went.

    Where conversion finds no head wave, recorded pairs get their traces as recorded. So they do where it
    takes out more signal than noise, if `cleaning` the records is all that was asked for.
    """
    from flowcore_headwave.conversion import Method, convert
    from flowcore_headwave.withholding import Check

    method = Method(
        parameters.scheme,
        parameters.lines,
        parameters.restore,
        parameters.adaptive,
        lead=cleaning and parameters.finds_window,
    )
    result = convert(survey.traces, survey.pairs, targets, survey.reduction, time, method, context.map)
    reached = result.fold > 0
    if not reached.any():
        raise DataError(
            "No live trace in the zone leads to the traces asked for. Check `offsets`, `side` and "
            "`reduced_times`, and that the traces are not dead or muted."
        )
    context.report("median fold", np.median(result.fold[reached]))
    check = Check(*map(np.concatenate, zip(*result.checks, strict=True)))
    measured = np.isfinite(result.coherence)
    if not measured.any():
        context.warn(
            "No two shots share two receivers in the zone, so nothing is suppressed or measured. "
            "Widen `offsets`, or raise `tolerance` if a station's coordinates vary between shots."
        )
        if cleaning:
            _keep_recorded(result, survey, targets)
        return result

    context.report("median coherence", round(float(np.median(result.coherence[measured])), 3))
    inside = measured & survey.spans(targets)
    error = min(float(np.median(result.error[inside if inside.any() else measured])), np.pi)
    context.report("median phase error", round(np.degrees(error), 1), "degrees")
    _report_check(check, context)
    few = doubts.low_fold(survey.pairs.take(result.recorded), check)
    if not result.signal.any() or (inside.any() and error > np.radians(HOPELESS)) or _finds_nothing(check):
        context.warn(
            "No head wave stands out: the traces do not predict each other, so they are left as recorded. "
            + (f"{few} " if few else "")
            + "Check the geometry, `offsets` and `velocity` with headwave.zones, filter the traces, or set "
            "`reduced_times` round the arrival."
        )
        _keep_recorded(result, survey, targets)
        result.error[measured] = np.pi
        return result
    if few and not (len(check.misfit) and np.median(check.misfit) < EXACT):
        harmful = cleaning and _loses_signal(check)
        outcome = "Conversion would take out more signal than noise, so the traces are left as recorded."
        context.warn(
            f"{few} {outcome if harmful else 'Little noise is removed.'} Widen `offsets`, or add shots."
        )
        if harmful:
            _keep_recorded(result, survey, targets, rebuilt=True)
    else:
        doubts.warn_of_large_errors(result, survey, targets, context)
        doubts.warn_of_mismatch(check, context)
    doubts.warn_of_clipping(survey, context)
    doubts.warn_of_mistimed_shots(survey, context)
    if result.chained.any():
        context.warn(
            f"{{count}} traces are out of reach of {parameters.scheme} filters, and use the joint fit.",
            int(result.chained.sum()),
        )
    return result


def _report_check(check: "Check", context: Context) -> None:
    between = np.isfinite(check.neighbours)
    if between.any():
        context.report("withheld correlation", round(float(np.median(check.converted[between])), 3))
        context.report(
            "withheld correlation of neighbours", round(float(np.median(check.neighbours[between])), 3)
        )
    elif len(between):
        context.report("withheld correlation", round(float(np.median(check.converted)), 3))


def _finds_nothing(check: "Check") -> bool:
    """Whether withheld traces are predicted no better than by chance, or hardly any of their signal is."""
    count = len(check.fit)
    if count < 8:
        return False
    correlation = check.fit.mean()
    if correlation < max(4 * check.fit.std() / np.sqrt(count), LEAST_CORRELATION):
        return True
    if check.converted.mean() < 3 * check.converted.std() / np.sqrt(count):
        return True
    known = np.isfinite(check.ambient)
    made = 1 - np.minimum(check.ambient[known], 2).mean() if known.sum() >= count / 2 else 0
    return bool(np.mean(check.fit * np.abs(check.fit)) < LEAST_EXPLAINED * made)


def _loses_signal(check: "Check") -> bool:
    """Whether the misfit is mostly what the shots made, and not the noise that was there before them."""
    known = np.isfinite(check.ambient)
    noise = check.expected - check.variance
    return bool(known.any() and np.median(noise[known] - 2 * check.ambient[known]) > 0)


def _keep_recorded(result: "Converted", survey: Survey, targets: Pairs, rebuilt: bool = False) -> None:
    """Put the recorded traces in place of the converted ones. Other pairs get none, unless `rebuilt`."""
    live = live_in_order(survey.recorded, survey.pairs)
    found = rows_among(survey.pairs.take(live), targets)
    rows = live[found]
    if targets is survey.pairs:
        # Even a pair that was recorded twice gets its own trace back.
        rows, found = np.arange(targets.size), -1 * survey.recorded.headers["dead"]
    places = np.flatnonzero(found >= 0)
    count = survey.recorded.time.count
    replaced = (found >= 0) | (not rebuilt)
    result.samples[replaced] = 0
    for piece in batches(len(places), count):
        result.samples[places[piece], :count] = survey.recorded.read(rows[places[piece]]).samples
    first, last = survey.recorded.headers.live_span()
    result.first[replaced], result.last[replaced] = first[rows[replaced]], last[rows[replaced]]
    result.fold[replaced] = found[replaced] >= 0
    result.recorded[live] = True
