"""A hammer's vertical response at given offsets, for thousands of earths, by a Hankel sum off the real axis.

    S(r, p) = integral of w(nu, p) J0(nu r) nu dnu

The poles of surface waves lie just below the real axis, where a sum must be fine to resolve them. On a path
lifted by delta, a trapezoid sum of step 2 pi / R errs by only exp(-delta R), whatever the damping and the
speeds. Beyond the slowest wave w is smooth, so it is interpolated from a few points and tapered away.
"""

import math

import numpy as np
from scipy import special

from flowcore import DataError
from flowcore.toolkit import Array
from flowcore_layered.earth import DEFAULT_TAU

_ALIAS_DECAY = 6.5  # delta R
_GRADING = 1.6  # near nu = 0 the steps shrink by a factor e in this many points
_FIRST_POINT = 0.03  # nu times the farthest offset
_TAPER = 36.0  # its width times the offset
_THINNING = 1.45
_STENCIL = 6
_MOST_TERMS = 5000


class HammerResponse:
    """The response at `offsets` (m) and complex frequencies `p`, for earths with no wave below `slowest` m/s.

    `lift` is delta times the farthest offset. A lower path takes more points, and passes fewer of the complex
    and backward modes that a soft layer on rock has above the axis.
    """

    def __init__(
        self, offsets: Array, p: Array, slowest: float, lift: float, tau: float = DEFAULT_TAU
    ) -> None:
        from flowcore_layered.hammer_kernel import LANES, RIGIDITY_UNIT

        last_waves = np.abs(p) / slowest + 4 / offsets.max()
        terms = (last_waves.max() + _TAPER / offsets.min()) * offsets.max() / lift
        if terms > _MOST_TERMS:
            raise DataError(
                f"Offsets from {offsets.min():.4g} to {offsets.max():.7g} m, with waves as slow as "
                f"{slowest:.3g} m/s, are too much to model. Check the coordinates and the model, or give "
                "lower `frequencies`."
            )
        nu, steps = _path(offsets.max(), lift, last_waves.max() + _TAPER / offsets.min())
        basis = special.jv(0, np.outer(nu, offsets)) * (steps * 1e9 / (2 * math.pi * RIGIDITY_UNIT))[:, None]
        self._sums, points = [], []
        for last_wave in last_waves:
            count = int(np.searchsorted(nu.real, last_wave + _TAPER / offsets.min())) + 1
            knots, interpolation = _thinned(nu[:count], int(np.searchsorted(nu.real, last_wave)))
            taper = special.erfc(2.7 * (2 * np.outer(nu[:count] - last_wave, offsets) / _TAPER - 1)) / 2
            self._sums.append((nu[knots, None] * (interpolation.T @ (basis[:count] * taper))).astype("c8"))
            points.append(nu[knots])
        counts = [len(each) for each in points]
        self._starts = np.cumsum([0, *counts])
        nu, p = np.concatenate([*points, np.ones(LANES)]), np.append(np.repeat(p, counts), np.ones(LANES))
        self._points = np.array([nu, p**2, 1 / (1 + tau * p)], np.complex64)

    def __call__(self, models: Array, frequencies: int, chain: Array | None = None) -> Array:
        """(frequencies, models, 1 + derivatives, offsets), in nm/N, at the first `frequencies` of `p`.

        models: (models, layers, 5), each as `Earth.layers`.
        chain: (models, layers, 5, derivatives), how the logarithm of each property follows each parameter.
        """
        from flowcore_layered.hammer_kernel import BLOCK, LANES, LAYER, sweep

        chain = np.zeros((*models.shape, 0), np.float32) if chain is None else chain
        count = -(-self._starts[frequencies] // LANES) * LANES
        terms = np.zeros((len(models), 1 + chain.shape[3], count), np.complex64)
        scratch = np.empty(1, BLOCK)[0], np.empty(models.shape[1], LAYER)
        sweep(models.astype(np.float32), self._points[:, :count].copy(), chain, terms, *scratch)
        flat = terms.reshape(-1, count)
        result = np.empty((frequencies, len(flat), self._sums[0].shape[1]), np.complex64)
        for index in range(frequencies):
            part = flat[:, self._starts[index] : self._starts[index + 1]]
            np.matmul(part, self._sums[index], out=result[index])
        return result.reshape(frequencies, *terms.shape[:2], -1)


def _path(farthest: float, lift: float, end: float) -> tuple[Array, Array]:
    """Points nu = t + i delta tanh(t / delta) to beyond `end`, and the step in nu at each."""
    delta = lift / farthest
    step = 2 * math.pi * delta / _ALIAS_DECAY
    first = _GRADING * math.log(_FIRST_POINT / (farthest * step * _GRADING))
    counted = np.arange(first, end / step + 2 * _STENCIL) / _GRADING
    t = step * _GRADING * np.logaddexp(0, counted)
    rise = np.tanh(t / delta)
    return t + 1j * delta * rise, step * special.expit(counted) * (1 + 1j * (1 - rise**2))


def _thinned(nu: Array, dense: int) -> tuple[Array, Array]:
    """The first `dense` points and ever fewer of the rest, and the matrix that interpolates all from them."""
    beyond = np.rint(_THINNING ** np.arange(1 + math.ceil(math.log(len(nu), _THINNING)))).astype(int)
    knots = np.unique(np.minimum(np.append(np.arange(dense + 1), dense + beyond), len(nu) - 1))
    first = np.searchsorted(knots, np.arange(len(nu))) - _STENCIL // 2
    stencils = np.clip(first, 0, len(knots) - _STENCIL)[:, None] + np.arange(_STENCIL)
    # Lagrange's polynomials in 1 / nu, in which the static limit is smooth.
    at, nodes = 1 / nu[:, None, None], 1 / nu[knots][stencils]
    same = np.eye(_STENCIL, dtype=bool)
    factors = (at - nodes[:, None, :]) / np.where(same, 1, nodes[:, :, None] - nodes[:, None, :])
    matrix = np.zeros((len(nu), len(knots)), complex)
    np.put_along_axis(matrix, stencils, np.where(same, 1, factors).prod(axis=2), axis=1)
    return knots, matrix
