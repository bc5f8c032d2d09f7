"""A starting model: the smooth rise of velocity with depth that best fits the picks."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from flowcore.toolkit import Array

_BINS, _LAYERS, _KNOTS = 24, 48, 7
# What a change of the gradient by a factor e from one knot to the next costs, as a relative misfit.
_STIFFNESS = 0.004
# Under the deepest ray some gradient is kept, or rays would have no cause to explore the ground there.
_DEEP_GRADIENT = 0.5


class Profile(NamedTuple):
    """Velocities at depths under the ground. The deepest ray turns at `bottom`."""

    depths: Array
    velocities: Array
    bottom: float

    def __call__(self, depths: Array) -> Array:
        return np.interp(depths, self.depths, self.velocities)


def fit_profile(distances: Array, times: Array) -> Profile:
    """The profile whose first arrivals fit the median time at each distance. Both must be above zero.

    Velocity rises with depth, and the logarithm of its gradient is linear between a few knots. In thin
    layers of thickness h and slowness s, the first arrival at a distance x comes at

        t = least over j of (x s_j + 2 sum over i < j of h_i sqrt(s_i^2 - s_j^2)).
    """
    x, t = _median_curve(distances, times)
    longest = float(distances.max())
    shallowest = float(np.clip(x[0] / 4, longest / 1000, longest / 50))
    tops = np.append(0, np.geomspace(shallowest / 4, longest / 2, _LAYERS))
    thicknesses, knots = np.diff(tops), np.log(np.geomspace(shallowest, longest / 4, _KNOTS))
    spread = np.array([np.interp(np.log(tops[1:]), knots, unit) for unit in np.eye(_KNOTS)])

    def velocities(unknowns: Array) -> Array:
        return np.exp(unknowns[0]) + np.append(0, np.cumsum(np.exp(unknowns[1:] @ spread) * thicknesses))

    def arrivals(speeds: Array) -> Array:
        within = (2 / (speeds[1:] + speeds[:-1])) ** 2
        return x[:, None] / speeds + 2 * np.sqrt(np.maximum(within - speeds[:, None] ** -2, 0)) @ thicknesses

    def misfits(unknowns: Array) -> Array:
        late = (arrivals(velocities(unknowns)).min(axis=1) - t) / np.sqrt(t * t.max())
        return np.append(late, _STIFFNESS * np.diff(unknowns[1:]))

    nearest, farthest = x[0] / t[0], x[-1] / t[-1]
    gradient = max(6 * (farthest - nearest), farthest) / longest
    guess, least, greatest = (
        np.log([surface, *[slope] * _KNOTS])
        for surface, slope in (
            (0.9 * nearest, gradient),
            (0.5 * nearest, 0.2 * farthest / longest),
            (3 * nearest, 300 * gradient),
        )
    )
    fit = optimize.least_squares(
        misfits, guess, bounds=(least, greatest), loss="soft_l1", f_scale=0.02, ftol=1e-2
    )
    speeds = velocities(fit.x)
    turn = max(arrivals(speeds)[-1].argmin(), 1)
    deep = min(_DEEP_GRADIENT * speeds[turn] / longest, (speeds[turn] - speeds[0]) / tops[turn])
    end = 2 * longest
    return Profile(
        np.append(tops[: turn + 1], end), np.append(speeds[: turn + 1], speeds[turn] + deep * end), tops[turn]
    )


def _median_curve(distances: Array, times: Array) -> tuple[Array, Array]:
    """Distance and time in bins that are narrowest near the shot."""
    order = np.argsort(distances)
    edges = np.unique(np.rint(np.linspace(0, 1, _BINS + 1) ** 1.5 * len(order)).astype(int))
    bins = np.split(order, edges[1:-1])
    x = np.array([np.median(distances[rows]) for rows in bins])
    return x, x * np.array([np.median(times[rows] / distances[rows]) for rows in bins])
