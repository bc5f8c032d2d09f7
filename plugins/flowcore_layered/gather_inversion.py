"""The inversion of shot gathers, with its checks: the start is never made worse, and mutes do not count."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array
from flowcore_layered.agreement import Agreement
from flowcore_layered.gather_stages import Band, Shots, gather_stages
from flowcore_layered.inversion import Inversion, followed_by
from flowcore_layered.prediction import Prediction, predict
from flowcore_layered.unknowns import Unknowns

_WORSE = 0.01  # in coherence
_NEGLIGIBLE_MUTE, _MOST_FILLS = 1e-3, 6


class GatherInversion(NamedTuple):
    """`result` is the start itself if the inversion ended `worse`, at that coherence; else `worse` is None.

    muted: the share of the predicted energy that lies where the traces are muted.
    """

    result: Inversion
    prediction: Prediction
    gains: Array
    at_start: Agreement
    at_end: Agreement
    worse: float | None
    muted: float


def invert_gathers(
    shots: Shots, live: Array, band: Band, unknowns: Unknowns, solve: Callable[..., Inversion], workers: int
) -> GatherInversion:
    """`live` marks the samples that are not muted. `solve` is `inversion.invert` with all but its stages."""
    stages = gather_stages(shots, band, workers)
    at_start = stages[-1](unknowns.start).agreement(unknowns.start)
    result = solve(stages)
    last = stages[-1](result.earth)
    if last.agreement(result.earth).coherence < at_start.coherence:
        # The early stages see little, and can lead a good start astray.
        result = followed_by(result, solve(stages[-1:], starts=1))
        last = stages[-1](result.earth)
    worse = None
    if (reached := last.agreement(result.earth).coherence) < at_start.coherence - _WORSE:
        worse, result = reached, followed_by(result, solve(stages[-1:], starts=1, iterations=0))
        last = stages[-1](result.earth)

    # A transform takes in every sample. Filled with the prediction, the muted ones leave no residual.
    for fill in range(_MOST_FILLS + 1):
        gains = last.gains(result.earth)
        prediction = predict(shots, result.earth, gains, band, workers)
        filled = np.where(live, shots.samples, prediction.samples)
        change = np.mean(((filled - shots.samples) * shots.weights[:, None]) ** 2)
        if change < _NEGLIGIBLE_MUTE**2 or worse is not None or fill == _MOST_FILLS:
            break
        shots = replace(shots, samples=filled)
        stage = gather_stages(shots, band, workers)[-1]
        result = followed_by(result, solve([stage], starts=1, begin=result.fit.logarithms))
        last = stage(result.earth)
    power = (prediction.samples * shots.weights[:, None]) ** 2
    muted = float(power[~live].sum() / (power.sum() + np.finfo(float).tiny))
    return GatherInversion(result, prediction, gains, at_start, last.agreement(result.earth), worse, muted)
