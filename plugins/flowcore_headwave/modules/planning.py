"""Choosing a zone, a scheme and a fold."""

from typing import Annotated, NamedTuple, get_args

import numpy as np
import pydantic

from flowcore import Context, DataError, Field, Gather, Parameters, Table, Traces, module
from flowcore_headwave.line import spacing
from flowcore_headwave.modules.zone import NEEDS, SOURCE, Scheme, Zone, open_zone

MOST_BINS = 400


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


@module("headwave.zones", scope="whole", needs=NEEDS)
def zones(traces: Traces, parameters: Zones, context: Context) -> Suggested:
    """Stack by offset in reduced time, and suggest refractors' zones.

    The stack has a trace for each bin of source-receiver distance, with `offset` and `fold` headers; both
    shooting directions are added, each trace at equal power. In it a head wave of the reduction velocity is
    level, a slower wave dips and a faster one rises.

    `zones` has a row for each straight stretch of the stack's first arrivals: `least_offset`,
    `greatest_offset`, `velocity`, `intercept` (s, of the onset) and `misfit` (s). A stretch whose intercept
    is near zero is the direct wave. These are suggestions: look at the stack before you use them.
    """
    from flowcore_headwave.offset_stack import first_arrivals, stack_by_bin, straight_segments
    from flowcore_signal import shift_traces

    live, time = traces.take(~traces.headers["dead"]), traces.time
    if not len(live):
        raise DataError("There are no live traces to stack. Check what the earlier steps select.")
    distance = np.abs(live.headers.with_offsets()["offset"])
    width = (
        parameters.spacing or max(spacing(live.headers.along_line()[1]), np.ptp(distance) / MOST_BINS) or 1
    )
    _, bins = np.unique(np.floor((distance - distance.min()) / width + 0.499), return_inverse=True)
    fold = np.bincount(bins)
    if len(fold) > 2 * MOST_BINS:
        raise DataError(
            f"There are {len(fold)} offset bins, and the limit is {2 * MOST_BINS}. Raise `spacing`."
        )
    offset = np.bincount(bins, distance) / fold

    onsets = first_arrivals(*stack_by_bin(live, bins, np.zeros(len(live))), time.times)
    found = np.isfinite(onsets) & (fold >= np.median(fold) / 3)
    segments = straight_segments(offset[found], onsets[found], time.interval)
    if not segments:
        if parameters.velocity is None:
            raise DataError(
                "No first arrivals stand out in the stack. Give a `velocity`, or filter the traces."
            )
        context.warn("No first arrivals stand out in the stack, so no zone is suggested.")
    columns = {
        "least_offset": [offset[found][segment.first] for segment in segments],
        "greatest_offset": [offset[found][segment.last] for segment in segments],
        "velocity": [1 / segment.slowness for segment in segments],
        "intercept": [segment.intercept for segment in segments],
        "misfit": [segment.misfit for segment in segments],
    }
    for number, (least, greatest, speed, intercept, _) in enumerate(zip(*columns.values(), strict=True), 1):
        suggestion = f"offsets = [{least:.4g}, {greatest:.5g}], velocity = {speed:.0f}"
        context.report(f"zone {number}", f"{suggestion}; intercept {intercept:.3f} s")

    velocity = parameters.velocity or max(columns["velocity"])
    context.report("reduction velocity", round(velocity), "m/s")
    samples_a_metre = 1 / (velocity * time.interval)
    stack, _ = stack_by_bin(live, bins, (offset[bins] - distance) * samples_a_metre)
    # The axis opens earlier, to show the arrivals that are faster than the reduction.
    lead = time.count // 10
    reduced = shift_traces(np.pad(stack, ((0, 0), (lead, 0))), -offset * samples_a_metre)
    start = time.start - lead * time.interval
    return Suggested(
        Gather(reduced, interval=time.interval, start=start, headers={"offset": offset, "fold": fold}),
        Table(columns, dict(zip(columns, ("m", "m", "m/s", "s", "s"), strict=True))),
    )


class Compare(Zone):
    schemes: tuple[Scheme, ...] = Field(get_args(Scheme), min_length=1, description="The schemes to compare.")
    withhold: float = Field(0.1, gt=0, le=0.3, description="The share of the traces to withhold.")
    seed: int = Field(0, ge=0, description="Seed of the choice of traces.")


@module("headwave.compare", scope="whole", needs=NEEDS, source=SOURCE)
def compare(traces: Traces, parameters: Compare, context: Context) -> Table:
    """Rank the head-wave schemes by predicting withheld traces.

    A check that needs no truth. Some traces are withheld, predicted from the others, and correlated with
    what was recorded, within the reduced times and frequencies that are converted. The last row,
    "neighbours", predicts by the mean of the two adjacent traces of the shot, in reduced time.
    It warns when conversion does worse than that, as it can at low fold.

    Columns: `scheme`, the median `correlation`, its `lower_quartile` and `upper_quartile`, and `traces`.
    Noise in the withheld traces keeps every correlation below 1.
    """
    from flowcore_headwave.conversion import Method, convert, peak_amplitudes
    from flowcore_headwave.withholding import choose_withheld, correlations

    zone, pairs, _, reduction = open_zone(traces, parameters)
    live = peak_amplitudes(zone, pairs, reduction) > 0
    withheld, before, after = choose_withheld(pairs, live, parameters.withhold, parameters.seed)
    if not len(withheld):
        raise DataError("No live trace in the zone has two live neighbours to compare with. Widen `offsets`.")
    live[withheld] = False
    targets = pairs.take(withheld)
    truth, *sides = (
        reduction.spectra(zone.read(rows).samples, pairs.distance[rows]) for rows in (withheld, before, after)
    )
    scores = {}
    for scheme in parameters.schemes:
        method = Method(scheme, adaptive=parameters.adaptive)
        result = convert(
            zone.take(live), pairs.take(live), targets, reduction, zone.time, method, context.map
        )
        scores[str(scheme)] = correlations(
            truth, reduction.spectra(result.samples, targets.distance, taper=False)
        )
    scores["neighbours"] = correlations(truth, sides[0] + sides[1])

    lower, median, upper = np.quantile(list(scores.values()), [0.25, 0.5, 0.75], axis=1)
    for name, score in zip(scores, median, strict=True):
        context.report(name, round(float(score), 3))
    worse = [
        f"{name} ({score:.2f})"
        for name, score in zip(scores, median, strict=True)
        if score < median[-1] - 0.005
    ]
    if worse:
        context.warn(
            f"The mean of two neighbours predicts withheld traces better ({median[-1]:.2f}) than "
            f"{', '.join(worse)}. The fold may be too low, or the zone may hold more than one refractor."
        )
    quartiles = {"lower_quartile": lower, "upper_quartile": upper}
    return Table({"scheme": list(scores), "correlation": median, **quartiles, "traces": len(withheld)})


class Fold(Parameters):
    phase_error: float = Field(
        5, ge=0.01, unit="degrees", description="The phase error wanted of one filter."
    )
    coherence: tuple[Annotated[float, pydantic.Field(ge=1e-4, le=1)], ...] = Field(
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
        min_length=1,
        description="Squared coherences of two traces, as in the `accuracy` of a trial conversion.",
    )


@module("headwave.fold", scope="whole", source=SOURCE)
def fold(parameters: Fold, context: Context) -> Table:
    """Tabulate the fold that a wanted head-wave accuracy needs.

    One Wiener filter made from N paths has a phase error (radians), and an equal relative amplitude error,
    of sqrt((1 - coherence) / (2 N coherence)). This solves for N, the shots that two receivers must share
    in the zone. Whole schemes combine many filters, and do better.

    Columns: `coherence`, the `snr` (dB) that gives it, and `fold`.
    """
    from flowcore_headwave.accuracy import paths_needed

    coherence = np.array(parameters.coherence)
    paths = paths_needed(coherence, np.radians(parameters.phase_error))
    context.report(
        "fold by coherence", dict(zip(map(str, parameters.coherence), paths.tolist(), strict=True))
    )
    rho = np.sqrt(coherence)
    snr = 10 * np.log10(rho / np.maximum(1 - rho, 1e-12))
    return Table({"coherence": coherence, "snr": snr, "fold": paths}, {"snr": "dB"})
