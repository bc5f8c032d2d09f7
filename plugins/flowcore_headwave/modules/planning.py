"""Choosing a scheme and a fold."""

from typing import Annotated, get_args

import numpy as np
import pydantic

from flowcore import Context, DataError, Field, Parameters, Table, Traces, module
from flowcore_headwave.modules.running import LEAST_CORRELATION
from flowcore_headwave.modules.zone import NEEDS, SOURCE, Scheme, Zone, open_zone


class Compare(Zone):
    schemes: tuple[Scheme, ...] = Field(get_args(Scheme), min_length=1, description="The schemes to compare.")
    withhold: float = Field(0.1, gt=0, le=0.3, description="The share of the traces to withhold.")
    seed: int = Field(0, ge=0, description="Seed of the choice of traces.")


@module("headwave.compare", scope="whole", needs=NEEDS, source=SOURCE, components="apart")
def compare(traces: Traces, parameters: Compare, context: Context) -> Table:
    """Rank the head-wave schemes by predicting withheld traces.

    A check that needs no truth. Some traces are withheld, predicted from the others, and correlated with
    what was recorded, within the reduced times and frequencies that are converted (the window is
    found from all the traces, if none is given). The last row,
    "neighbours", predicts by the mean of the two adjacent traces of the shot, in reduced time.
    It warns when conversion does worse than that, as it can at low fold.

    Columns: `scheme`, the median `correlation`, its `lower_quartile` and `upper_quartile`, and `traces`.
    Noise in the withheld traces keeps every correlation below 1.
    """
    from flowcore_headwave.conversion import Method, convert
    from flowcore_headwave.reading import peak_amplitudes
    from flowcore_headwave.withholding import choose_withheld, correlations

    _, zone, pairs, _, reduction = open_zone(traces, parameters, context)
    live = peak_amplitudes(zone, pairs, reduction) > 0
    withheld, before, after = choose_withheld(pairs, live, parameters.withhold, parameters.seed)
    if not len(withheld):
        raise DataError("No live trace in the zone has two live neighbours to compare with. Widen `offsets`.")
    live[withheld] = False
    targets = pairs.take(withheld)
    truth, *sides = (
        reduction.spectra(zone.read(rows).samples, pairs.take(rows)) for rows in (withheld, before, after)
    )
    scores = {}
    for scheme in parameters.schemes:
        method = Method(scheme, adaptive=parameters.adaptive, check=False)
        result = convert(
            zone.take(live), pairs.take(live), targets, reduction, zone.time, method, context.map
        )
        scores[str(scheme)] = correlations(truth, reduction.spectra(result.samples, targets, taper=False))
    scores["neighbours"] = correlations(truth, sides[0] + sides[1])

    lower, median, upper = np.quantile(list(scores.values()), [0.25, 0.5, 0.75], axis=1)
    for name, score in zip(scores, median, strict=True):
        context.report(name, round(float(score), 3))
    if median[:-1].max() < LEAST_CORRELATION:
        context.warn("No scheme predicts the withheld traces. Check the geometry, `offsets` and `velocity`.")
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
