"""The earths that a search may try: their parameters, their bounds, and what is thought likely.

An earth of n layers is a vector of logarithms: n - 1 thicknesses, n shear speeds, n ratios vp / vs, and n
thetas. Last comes gamma, in density = 1900 (vs / 250)^gamma. Arrays of them are (earths, 4 n).
"""

from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array

RATIOS = (1.45, 14.0)
THETAS = (0.004, 0.25)
GAMMAS = (-0.02, 0.2)
USUAL_THETA, USUAL_GAMMA = 0.05, 0.06

_DENSITY, _AT_VS = 1900.0, 250.0

# Centres and standard deviations, in the logarithm.
_RATIO = np.log(2.3), 0.7
_TOP_THETA, _THETA_STEP, _GAMMA = 1.0, 0.5, 0.06
_STIFFENING, _SOFTENING, _SOFT_BOTTOM = 0.6, 0.25, 0.08
_THINNEST, _THIN = 0.3, 0.25
_WET_SOIL, _ROCK_RATIO, _FAST = 1900.0, 2.2, 0.15
_DEEP = 0.1


def layer_count(earths: Array) -> int:
    return earths.shape[-1] // 4


def split(earths: Array) -> tuple[Array, Array, Array, Array]:
    """Views of the logarithms of thickness, vs, vp / vs and theta."""
    n = layer_count(earths)
    thickness, vs, ratio, theta = (earths[..., max(k * n - 1, 0) : (k + 1) * n - 1] for k in range(4))
    return thickness, vs, ratio, theta


def to_layers(earths: Array) -> Array:
    """(earths, layers, 5), each as `Earth.layers`."""
    thickness, vs, ratio, theta = split(np.exp(earths))
    layers = np.zeros((*vs.shape, 5))
    layers[..., :-1, 0], layers[..., 1], layers[..., 2] = thickness, vs * ratio, vs
    layers[..., 3], layers[..., 4] = _DENSITY * (vs / _AT_VS) ** earths[..., -1:], theta
    return layers


def chain(earths: Array) -> Array:
    """The derivatives of the logarithms of `to_layers`, (earths, layers, 5, parameters)."""
    by_thickness, by_vs, by_ratio, by_theta = (part.T for part in split(np.eye(earths.shape[1])))
    slopes = np.zeros((len(earths), len(by_vs), 5, earths.shape[1]), np.float32)
    slopes[:, :-1, 0], slopes[:, :, 1], slopes[:, :, 2] = by_thickness, by_vs + by_ratio, by_vs
    slopes[:, :, 3], slopes[:, :, 4] = earths[:, -1, None, None] * by_vs, by_theta
    slopes[:, :, 3, -1] = split(earths)[1] - np.log(_AT_VS)
    return slopes


class Ground(NamedTuple):
    """Bounds on `vs` (m/s), the `thinnest` layer, and the `deepest` interface (m)."""

    vs: tuple[float, float]
    thinnest: float
    deepest: float

    @staticmethod
    def for_waves(velocities: Array, wavelengths: Array) -> "Ground":
        """Wide bounds for ground in which waves of these phase velocities and lengths were seen."""
        vs = 0.7 * float(velocities.min()), min(max(3.5 * velocities.max(), 6 * velocities.min()), 4000.0)
        return Ground(vs, float(wavelengths.min()) / 8, 0.6 * float(wavelengths.max()))

    def bounds(self, n: int) -> Array:
        """The least and the greatest vector."""
        pairs = np.array([(self.thinnest, self.deepest), self.vs, RATIOS, THETAS, np.exp(GAMMAS)])
        return np.log(np.repeat(pairs, [n - 1, n, n, n, 1], axis=0)).T

    def prior(self, earths: Array) -> tuple[Array, Array]:
        """Residuals in standard deviations, (earths, k), and their derivatives, (earths, k, parameters).

        Ground mostly stiffens downward, and the half-space most of all: a slow one leaks, which hides it from
        the data. A layer is not much thinner than its depth, as waves could not tell it. Vp far above that
        of water comes only with rock.
        """
        thickness, vs, ratio, theta = split(earths)
        by_thickness, by_vs, by_ratio, by_theta = (part.T for part in split(np.eye(earths.shape[1])))
        depths = np.cumsum(np.exp(thickness), axis=1)
        by_depth = np.cumsum(np.exp(thickness)[..., None] * by_thickness, axis=1) / depths[..., None]
        steps, too_thin = np.diff(vs, axis=1), np.log(_THINNEST * depths[:, :-1]) - thickness[:, 1:]
        over_bottom, too_deep = vs[:, 1:-1] - vs[:, -1:], np.log(depths[:, -1:] / self.deepest)
        is_rock = (vs > np.log(_WET_SOIL / _ROCK_RATIO))[..., None]
        too_fast = ratio - np.maximum(np.log(_WET_SOIL) - vs, np.log(_ROCK_RATIO))
        ones = np.ones(vs.shape)
        terms = [
            (ratio - _RATIO[0], by_ratio, ones / _RATIO[1]),
            (theta[:, :1] - np.log(USUAL_THETA), by_theta[:1], ones[:, :1] / _TOP_THETA),
            (np.diff(theta, axis=1), np.diff(by_theta, axis=0), ones[:, 1:] / _THETA_STEP),
            (earths[:, -1:] - USUAL_GAMMA, np.eye(earths.shape[1])[-1:], ones[:, :1] / _GAMMA),
            (steps, np.diff(by_vs, axis=0), 1 / np.where(steps > 0, _STIFFENING, _SOFTENING)),
            (over_bottom, by_vs[1:-1] - by_vs[-1], (over_bottom > 0) / _SOFT_BOTTOM),
            (too_thin, by_depth[:, :-1] - by_thickness[1:], (too_thin > 0) / _THIN),
            (too_deep, by_depth[:, -1:], (too_deep > 0) / _DEEP),
            (too_fast, by_ratio + ~is_rock * by_vs, (too_fast > 0) / _FAST),
        ]
        residuals = np.concatenate([value * weight for value, _, weight in terms], axis=1)
        return residuals, np.concatenate([slope * weight[..., None] for _, slope, weight in terms], axis=1)


def with_interface(earth: Array, depth: float) -> Array:
    """The same earth, with one of its layers cut in two at `depth`."""
    thickness, vs, ratio, theta = split(earth)
    depths = np.cumsum(np.exp(thickness))
    layer = int(np.searchsorted(depths, depth))
    thickness = np.log(np.maximum(np.diff(np.insert(depths, layer, depth), prepend=0), 1e-3 * depth))
    return np.concatenate(
        [thickness, *(np.insert(each, layer, each[layer]) for each in (vs, ratio, theta)), earth[-1:]]
    )


def without_interface(earth: Array, index: int) -> Array:
    """The earth with the layers on either side of an interface made one."""
    thickness, vs, ratio, theta = split(earth)
    depths = np.delete(np.cumsum(np.exp(thickness)), index)
    pair = slice(index, index + 2)
    shares = np.exp(thickness[pair]) if index + 1 < len(thickness) else np.ones(2)
    merged = [
        np.concatenate([each[:index], [np.average(each[pair], weights=shares)], each[index + 2 :]])
        for each in (vs, ratio, theta)
    ]
    return np.concatenate([np.log(np.diff(depths, prepend=0)), *merged, earth[-1:]])
