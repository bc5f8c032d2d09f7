"""Inversion by continuation: each stage starts where the one before it ended."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from flowcore.toolkit import Array
from flowcore_layered.earth import Earth
from flowcore_layered.least_squares import Fit, Stage, descend, standard_deviations
from flowcore_layered.unknowns import Unknowns

StageMaker = Callable[[Earth], Stage]

# Early stages see too little to pin every parameter down, so each is held near where it begins.
_EARLY_SPREAD = 0.1
_EARLY_TOLERANCE, _LAST_TOLERANCE = 3.0, 0.05
_SCATTER = 0.15


class Step(NamedTuple):
    """A row of the misfit history. Starts and stages count from 1; iteration 0 is a stage's beginning."""

    start: int
    stage: int
    iteration: int
    frequency: float
    sigma: float
    misfit: float


class Inversion(NamedTuple):
    """The best start's `earth`, its `fit`, and the standard deviations of the unknowns' logarithms."""

    earth: Earth
    fit: Fit
    deviations: Array
    misfits: list[float]
    history: list[Step]


def invert(
    stages: Sequence[StageMaker],
    unknowns: Unknowns,
    *,
    iterations: int,
    starts: int = 1,
    seed: int = 0,
    begin: Array | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Inversion:
    """Go through the stages from the start model, or `begin`, and from `starts` - 1 random ones round it."""
    begin = unknowns.centre if begin is None else begin
    random = np.random.default_rng(seed)
    history: list[Step] = []
    fits = []
    with threadpool_limits(1, "blas"):
        for start in range(starts):
            logarithms = _scattered(unknowns, random) if start else begin
            for index, make in enumerate(stages):
                progress(start * len(stages) + index, starts * len(stages))
                stage, is_last = make(unknowns.earth(logarithms)), index == len(stages) - 1
                prior = (unknowns.centre, unknowns.spread) if is_last else _leash(unknowns, logarithms)
                tolerance = _LAST_TOLERANCE if is_last else _EARLY_TOLERANCE
                fit = descend(stage, unknowns, logarithms, prior, iterations, tolerance)
                logarithms = fit.logarithms
                history += [
                    Step(start + 1, index + 1, iteration, stage.highest, stage.sigma, misfit)
                    for iteration, misfit in enumerate(fit.misfits)
                ]
            fits.append(fit)
        best = min(fits, key=lambda fit: fit.misfits[-1])
        earth = unknowns.earth(best.logarithms)
        deviations = standard_deviations(stages[-1](earth), unknowns, best.logarithms)
    return Inversion(earth, best, deviations, [fit.misfits[-1] for fit in fits], history)


def followed_by(earlier: Inversion, later: Inversion) -> Inversion:
    """`later`, with its steps entered in the history as further stages of the `earlier` one's best start."""
    start = 1 + int(np.argmin(earlier.misfits))
    done = max(step.stage for step in earlier.history if step.start == start)
    steps = [step._replace(start=start, stage=done + step.stage) for step in later.history]
    return later._replace(misfits=earlier.misfits, history=earlier.history + steps)


def _leash(unknowns: Unknowns, logarithms: Array) -> tuple[Array, Array]:
    """An early stage's prior: about the present values, except where the user's own is tighter."""
    is_loose = unknowns.spread > _EARLY_SPREAD
    return np.where(is_loose, logarithms, unknowns.centre), np.minimum(unknowns.spread, _EARLY_SPREAD)


def _scattered(unknowns: Unknowns, random: np.random.Generator) -> Array:
    shift = random.normal(scale=np.minimum(unknowns.spread, _SCATTER))
    moved = unknowns.physical(unknowns.centre + shift)
    return unknowns.centre if moved is None else moved
