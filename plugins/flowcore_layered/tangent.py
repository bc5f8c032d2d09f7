"""The tangent-linear form of the derivatives, as Kurpinar and Karchevsky have it: a cross-check.

The variation of X and y by every parameter is carried up through the layers along with X and y. Here the
product rule is applied mechanically, so that no derivative is shared with the adjoint sweep. The symbols are
those of `kernels`. The cost grows as the square of the number of layers.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowcore.toolkit import Array
from flowcore_layered.earth import Earth


@dataclass(frozen=True)
class _Dual:
    """Values at the points, and their derivatives, shaped (parameters, points)."""

    value: Any
    slope: Any

    def __add__(self, other: "_Dual | float") -> "_Dual":
        if isinstance(other, _Dual):
            return _Dual(self.value + other.value, self.slope + other.slope)
        return _Dual(self.value + other, self.slope)

    def __mul__(self, other: "_Dual | float") -> "_Dual":
        if isinstance(other, _Dual):
            return _Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)
        return _Dual(self.value * other, self.slope * other)

    def __neg__(self) -> "_Dual":
        return self * -1

    def __sub__(self, other: "_Dual | float") -> "_Dual":
        return self + -other

    def __pow__(self, exponent: float) -> "_Dual":
        power = self.value**exponent
        return _Dual(power, self.slope * (exponent * power / self.value))

    def __truediv__(self, other: "_Dual") -> "_Dual":
        return self * other**-1

    def decay(self) -> "_Dual":
        value = np.exp(-self.value)
        return _Dual(value, -value * self.slope)


def _matrix(*rows: Any) -> Array:
    return np.array(rows, dtype=object)


def _inverse(m: Array) -> Array:
    return _matrix([m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]) / (m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0])


def _decay_difference(ea: _Dual, eb: _Dual, x: _Dual) -> _Dual:
    """(ea - eb) / x, where eb = ea exp(-x); by its series where the difference would cancel."""
    small = np.abs(x.value) < 0.5
    near_zero, series = _Dual(np.where(small, x.value, 0), x.slope), _Dual(0.0, 0.0)
    for order in range(16, 0, -1):
        series = -near_zero * series + 1 / math.factorial(order)
    close, apart = ea * series, (ea - eb) / _Dual(np.where(small, 1, x.value), x.slope)
    return _Dual(np.where(small, close.value, apart.value), np.where(small, close.slope, apart.slope))


def tangent_linear(earth: Earth, wavenumbers: Array, frequencies: Array) -> tuple[Array, Array]:
    """(u, w) at the surface, (points, 2), and its derivatives, (points, 2, parameters)."""
    count, unit_slopes = len(earth.layers), np.eye(earth.layers.size)[:, :, None]
    parameters = [_Dual(value, slope) for value, slope in zip(earth.parameters, unit_slopes, strict=True)]
    nu, p, zero, one = _Dual(wavenumbers, 0.0), _Dual(frequencies, 0.0), _Dual(0.0, 0.0), _Dual(1.0, 0.0)
    source_below_top = parameters[count - 1] - sum(parameters[: earth.source_layer], zero)
    impedance, load = _matrix([zero, zero], [zero, zero]), _matrix(zero, zero)

    for row in reversed(range(count)):
        h, vp, vs, density, theta = parameters[row::count]
        chi = one - theta / (p * earth.tau + 1)
        kp2, ks2, k = p * p / (vp**2 * chi), p * p / (vs**2 * chi), (vs / vp) ** 2
        a, b = (nu * nu + kp2) ** 0.5, (nu * nu + ks2) ** 0.5
        q, mu = (a + b) / (a + k * b), density * vs**2 * chi
        z_down = _matrix([-a * q, nu * (q - 2)], [nu * (q - 2), -b * q]) * mu
        z_up = z_down * [[-1, 1], [1, -1]]

        explodes = row == earth.source_layer and not earth.force
        direct_up = direct_down = _matrix(zero, zero)
        if explodes:
            strength = (density * vp**2 * chi * (4 * math.pi)) ** -1
            direct_up = _matrix(nu / a, -one) * (strength * (a * source_below_top).decay())
        if row == count - 1:
            impedance, load = z_down, (z_up - z_down) @ direct_up
            continue
        if explodes:
            direct_down = _matrix(nu / a, one) * (strength * (a * (h - source_below_top)).decay())

        ea, eb = (a * h).decay(), (b * h).decay()
        c = (one - k) / (a + k * b) * h * _decay_difference(ea, eb, h * (ks2 - kp2) / (a + b))
        down = _matrix([eb - c * nu * nu, c * nu * b], [-c * nu * a, eb + c * a * b])
        up = down * [[1, -1], [-1, 1]]
        compliance = _inverse(z_up - impedance)
        reflection = compliance @ (impedance - z_down)
        echo = up @ reflection @ down
        reverberating = (z_up - z_down) @ _inverse(echo + np.eye(2))
        load = reverberating @ (up @ (reflection @ direct_down + compliance @ load) + direct_up)
        impedance = z_down + reverberating @ echo

    if earth.force:
        load = _matrix(zero, one * (1 / (2 * math.pi)))
    u, w = -(_inverse(impedance) @ load)
    return np.stack([u.value, w.value], axis=1), np.stack([u.slope.T, w.slope.T], axis=1)
