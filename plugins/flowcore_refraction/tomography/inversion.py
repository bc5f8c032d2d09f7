"""Traveltime tomography by Gauss-Newton steps, with the smoothing that best predicts withheld picks.

The velocity is the start's times exp(m), with m linear between the mesh's nodes. Each step lessens

    sum over picks of w (t - T(m))^2 + smoothing c m' R m,

where T is the first arrival's time, R the mesh's roughness, and c makes the two terms weigh alike at a
smoothing of 1. The weight w is a pick's trust times Cauchy's weight for its misfit. Smoothing falls from
step to step until picks that were kept out of the sum are predicted no better.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from flowcore.toolkit import Array
from flowcore_refraction.scatter import robust_scatter
from flowcore_refraction.tomography.layout import Layout, Survey, lay_out
from flowcore_refraction.tomography.mesh import Mesh
from flowcore_refraction.tomography.traveltimes import (
    Effort,
    Fan,
    Mapper,
    Medium,
    Rays,
    bent_anew,
    fans_of,
    find_rays,
    first_arrivals,
    quicker_of,
)

BRISK = Effort((4_000, 12_000), (6, 2, 3), 0.1, 6, (14, 48), 3e-4, 8)

FIRST_SMOOTHING, _COOLING, _MOST_STEPS = 30.0, 3.0, 13
# An eighth of the picks is withheld. A small survey is inverted several times, each without another eighth.
_FOLDS, _ENOUGH_WITHHELD = 8, 100
# Neighbouring picks share their errors, so they are withheld in runs.
_LONGEST_RUN = 6
# Less smoothing must predict this much better, or it is only fitting errors that picks share.
_WORTHWHILE = 0.955
_QUICK_PICKS, _QUICK_SMOOTHINGS = 4000, (30, 10, 3, 3)
_OUTLIER = 3.5
_LARGEST_STEP = 0.7
_WIDEST_BAND = 64
# About this many rays go to a worker at once.
_BATCH = 450


class Settings(NamedTuple):
    """`smoothing` is chosen if None. `vertical` weighs vertical roughness against horizontal."""

    smoothing: float | None = None
    vertical: float = 0.05
    bounds: tuple[float, float] = (20.0, 9000.0)


class Tomogram(NamedTuple):
    """The result. For each pick: its `predicted` time, its robust weight, and the misfit when it was
    `withheld` (NaN if it never was). `coverage` is about the number of rays that pass each node."""

    medium: Medium
    coverage: Array
    predicted: Array
    weights: Array
    withheld: Array
    smoothing: float
    ray_depths: Array


class _State(NamedTuple):
    model: Array
    medium: Medium
    rays: list[Rays]
    times: Array
    shares: sparse.csr_array


def invert(
    layout: Layout,
    survey: Survey,
    times: Array,
    trust: Array,
    settings: Settings,
    mapper: Mapper = map,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Tomogram:
    """The tomogram of picks at `times` (s), whose weights before any misfit is known are `trust`."""
    # In one fixed order the same picks are withheld, however the table was sorted.
    order = np.lexsort((times, *survey.receivers.T, *survey.sources.T))
    fans = fans_of(survey.sources[order] - layout.origin, survey.receivers[order] - layout.origin)
    order = order[np.concatenate([fan.rows for fan in fans])]
    problem = _Problem(layout, fans, times[order], trust[order], settings, mapper)

    state, smoothing, withheld = _choose_smoothing(problem, progress)
    everything = np.ones(len(times), bool)
    state = problem.improve(state, everything, smoothing, retrace=True)

    weights, back = problem.robust_weights(state, everything), np.argsort(order)
    coverage, depths = _coverage(layout.mesh, state, weights)
    return Tomogram(
        state.medium, coverage, state.times[back], weights[back], withheld[back], smoothing, depths[back]
    )


def smooth_times(survey: Survey, times: Array, trust: Array, mapper: Mapper = map) -> Array:
    """Every path's time in a quick, smooth tomogram of some `times` (NaN for none), in any units."""
    layout = lay_out(survey, times, coarseness=2)
    sources, receivers = survey.sources - layout.origin, survey.receivers - layout.origin
    rows = np.flatnonzero(np.isfinite(times))
    rows = np.sort(np.random.default_rng(0).permutation(rows)[: max(_QUICK_PICKS, layout.mesh.size // 2)])
    fans = fans_of(sources[rows], receivers[rows])
    rows = rows[np.concatenate([fan.rows for fan in fans])]
    problem = _Problem(layout, fans, times[rows], trust[rows], Settings(bounds=(0, np.inf)), mapper)
    state = problem.start
    for step, smoothing in enumerate(_QUICK_SMOOTHINGS):
        state = problem.improve(state, np.ones(len(rows), bool), smoothing, retrace=step == 1)
    return first_arrivals(state.medium, fans_of(sources, receivers), BRISK, mapper)


def _choose_smoothing(
    problem: "_Problem", progress: Callable[[float, float], None]
) -> tuple[_State, float, Array]:
    """The best state and its smoothing, with the misfits of the picks that were withheld."""
    count, settings = len(problem.times), problem.settings
    runs = np.arange(count) // int(np.clip(np.sqrt(count) / 10, 1, _LONGEST_RUN))
    fold_of = (np.random.default_rng(0).permutation(runs[-1] + 1) % _FOLDS)[runs]
    folds = range(min(int(np.ceil(_ENOUGH_WITHHELD * _FOLDS / count)), _FOLDS))
    tested = fold_of < len(folds)
    states = [problem.start for _ in folds]
    lowest = settings.smoothing or 0
    smoothing = max(FIRST_SMOOTHING, lowest)
    best: tuple[_State, float, Array] | None = None
    stalled = 0
    for step in range(_MOST_STEPS):
        misfits = np.full(count, np.nan)
        for fold in folds:
            own = fold_of == fold
            states[fold] = problem.improve(
                states[fold], ~own, smoothing, retrace=step % 3 == 1 and not stalled
            )
            misfits[own] = (problem.times - states[fold].times)[own]
        progress(step + 1, _MOST_STEPS + 1)
        if (
            best is None
            or settings.smoothing
            or _is_better(misfits[tested], best[2][tested], problem.trust[tested])
        ):
            best, stalled = (states[0], smoothing, misfits), 0
        else:
            stalled += 1
        if (stalled >= 2 and step > 2) or (smoothing == lowest and step > 1):
            break
        smoothing = max(smoothing / _COOLING, lowest)
    assert best is not None
    return best[0], settings.smoothing or best[1], best[2]


def _is_better(misfits: Array, before: Array, trust: Array) -> bool:
    """Whether misfits are clearly smaller than before, by a measure that outliers do not sway."""
    scaled = np.sqrt(trust) * np.array([misfits, before])
    new, old = np.log1p((scaled / (_OUTLIER * robust_scatter(scaled[1]))) ** 2).mean(axis=1)
    return bool(new < _WORTHWHILE**2 * old)


class _Problem:
    """Picks in the order of their fans, and the steps towards a model of them."""

    def __init__(
        self, layout: Layout, fans: list[Fan], times: Array, trust: Array, settings: Settings, mapper: Mapper
    ) -> None:
        self.times, self.trust, self.settings = times, trust, settings
        self._layout, self._fans, self._mapper = layout, fans, mapper
        self.start = self._state(np.zeros(layout.mesh.size), [])
        self._roughness = layout.mesh.roughness(settings.vertical)
        seen = trust @ self.start.shares.power(2)
        self._roughness *= seen.sum() / self._roughness.diagonal()[seen > 0].sum()
        self._bands = _bands_of(self._roughness)

    def _state(self, model: Array, rays: list[Rays], retrace: bool = False) -> _State:
        start, mesh = self._layout.medium, self._layout.mesh
        velocity = np.clip(start.velocity * np.exp(mesh.on_grid(model)), *self.settings.bounds)
        medium = start._replace(velocity=velocity)
        jobs = list(zip_longest(self._fans, rays))
        size = -(-_BATCH * len(jobs) // len(self.times))
        batches = (jobs[first : first + size] for first in range(0, len(jobs), size))
        found = list(chain.from_iterable(self._mapper(partial(_trace_all, medium, mesh, retrace), batches)))
        values, columns, counts = (np.concatenate([parts[1][n] for parts in found]) for n in range(3))
        starts = np.append(0, np.cumsum(counts)).astype(np.int32 if len(values) < 2**31 else np.int64)
        shares = sparse.csr_array((values, columns, starts), (len(self.times), mesh.size))
        rays = [parts[0] for parts in found]
        return _State(model, medium, rays, np.concatenate([fan.times for fan in rays]), shares)

    def robust_weights(self, state: _State, used: Array) -> Array:
        return 1 / (1 + (self._scaled(state) / self._outlier(state, used)) ** 2)

    def _scaled(self, state: _State) -> Array:
        return np.sqrt(self.trust) * (self.times - state.times)

    def _outlier(self, state: _State, used: Array) -> float:
        return _OUTLIER * robust_scatter(self._scaled(state)[used])

    def improve(self, state: _State, used: Array, smoothing: float, retrace: bool) -> _State:
        """One step with the picks `used`; the state as it was if no step along that direction is better.

        Bending finds only the nearest path of least time, so now and then the rays must be `retrace`d.
        """
        outlier = self._outlier(state, used)

        def cost(state: _State) -> float:
            misfit = outlier**2 * np.log1p((self._scaled(state)[used] / outlier) ** 2).sum()
            return float(misfit + smoothing * state.model @ (self._roughness @ state.model))

        step = self._step(state, used * self.trust * self.robust_weights(state, used), smoothing)
        step /= max(np.percentile(np.abs(step), 99) / _LARGEST_STEP, 1)
        for length in (1, 0.4, 0.15):
            trial = self._state(state.model + length * step, state.rays, retrace and length == 1)
            if cost(trial) < cost(state):
                return trial
        return state

    def _step(self, state: _State, weights: Array, smoothing: float) -> Array:
        """Solve (S' W S + smoothing R) step = -S' W misfits - smoothing R m, with S the times' shares."""
        shares, transposed = state.shares, state.shares.T
        single = weights.astype(np.float32)
        squares = sparse.csr_array((shares.data**2, shares.indices, shares.indptr), shares.shape)
        seen = single @ squares
        # A little damping keeps the step within reach of the present rays.
        damping = 0.02 * seen + 1e-6 * seen.mean()
        bands = smoothing * self._bands
        bands[0] += seen + damping
        factor = linalg.cholesky_banded(bands, lower=True, check_finite=False)

        def normal(step: Array) -> Array:
            fitted = transposed @ (single * (shares @ step.astype(np.float32)))
            return fitted + smoothing * (self._roughness @ step) + damping * step

        def precondition(vector: Array) -> Array:
            return linalg.lapack.dpbtrs(factor, vector, lower=True)[0]

        descent = -(transposed @ (weights * (self.times - state.times)).astype(np.float32))
        descent = descent - smoothing * (self._roughness @ state.model)
        operator, inverse = (LinearOperator((len(seen),) * 2, f, dtype=float) for f in (normal, precondition))
        return cg(operator, descent, M=inverse, rtol=0.02, maxiter=40)[0]


def _trace_all(
    medium: Medium, mesh: Mesh, retrace: bool, jobs: list[tuple[Fan, Rays | None]]
) -> list[tuple[Rays, tuple[Array, Array, Array]]]:
    return [_trace(medium, mesh, retrace, job) for job in jobs]


def _trace(
    medium: Medium, mesh: Mesh, retrace: bool, job: tuple[Fan, Rays | None]
) -> tuple[Rays, tuple[Array, Array, Array]]:
    fan, known = job
    rays = find_rays(medium, BRISK, fan) if known is None else bent_anew(medium, BRISK, known)
    if retrace and known is not None:
        rays = quicker_of(rays, find_rays(medium, BRISK, fan))
    values, columns, starts = mesh.shares(rays)
    return rays, (values, columns, np.diff(starts))


def _bands_of(matrix: sparse.csr_array) -> Array:
    """The diagonal and the near bands below it, as LAPACK stores them."""
    entries = matrix.tocoo()
    below = entries.row - entries.col
    kept = (below >= 0) & (below <= _WIDEST_BAND)
    bands = np.zeros((below[kept].max() + 1, matrix.shape[0]))
    bands[below[kept], entries.col[kept]] = entries.data[kept]
    return bands


def _coverage(mesh: Mesh, state: _State, weights: Array) -> tuple[Array, Array]:
    """The length of ray at each node over the mesh's width, and how deep under the ground each ray goes."""
    medium = state.medium
    shares = weights.astype(np.float32) @ state.shares
    # A ray's shares spread to both sides of a cell, and the far half of that is not ground that it saw.
    lengths = mesh.on_grid(shares) * medium.velocity * (mesh.on_grid(1.0 * (shares > 0)) > 0.75)
    depths = medium.spacing[2] * np.arange(medium.velocity.shape[2]) - medium.ground
    inside = (depths > -1e-6 * medium.spacing[2]) & (depths <= mesh.depths[-1])
    reached = []
    for rays in state.rays:
        i, j = np.clip(np.rint(rays.points / medium.spacing).astype(int), 0, np.array(depths.shape) - 1).T[:2]
        reached.append(np.maximum.reduceat(rays.points[:, 2] - medium.ground[i, j, 0], rays.starts[:-1]))
    return inside * lengths / mesh.width, np.concatenate(reached)
