"""The sweeps of `kernels.py`, cut down for a search: a force on the surface, complex nu, single precision.

With no buried source the traction is X U, and by reciprocity the adjoint field is the field itself. The
symbols are those of `kernels.py`. Real and imaginary parts lie in separate rows, and every constant is a
float32, so that the loops over a block fill the widest vector registers.
"""

import math
from typing import Any

import numba
import numpy as np

from flowcore import kernel
from flowcore.toolkit import Array

LANES = 32
RIGIDITY_UNIT = 1e8  # Pa; it keeps squared determinants within single precision


def _rows(**counts: int) -> np.dtype[Any]:
    return np.dtype([(name, np.float32, (count, 2, LANES)) for name, count in counts.items()], align=True)


BLOCK = _rows(nu=1, p_squared=1, relaxation=1, impedance=3, field=2, derivatives=5)
LAYER = _rows(
    chi=1, inertia=1, roots=2, decays=2, coupling=2, factors=3, z=3, down=4, reflection=4, reverberation=4
)

_single = np.float32
_ZERO, _QUARTER, _HALF, _ONE, _TWO = map(_single, (0, 0.25, 0.5, 1, 2))
_PI, _PER_PI, _LOG_2, _PER_LOG_2 = map(_single, (math.pi, 1 / math.pi, math.log(2), 1 / math.log(2)))
_LAST_HALVING = _single(24)
_EXP = tuple(_single(1 / math.factorial(n)) for n in range(6, -1, -1))
_COS = tuple(_single((-1) ** n / math.factorial(2 * n)) for n in range(6, -1, -1))
_SIN = tuple(_single((-1) ** n / math.factorial(2 * n + 1)) for n in range(5, -1, -1))
_EXP_REMAINDER = tuple(_single(1 / math.factorial(n + 2)) for n in range(5, -1, -1))

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz", "nnan", "ninf"}, "no_cfunc_wrapper": True}
_inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


@_inline
def _get(rows: Array, index: int, lane: int) -> Any:
    return complex(rows[index, 0, lane], rows[index, 1, lane])


@_inline
def _two(rows: Array, lane: int) -> Any:
    return _get(rows, 0, lane), _get(rows, 1, lane)


@_inline
def _three(rows: Array, lane: int) -> Any:
    return _get(rows, 0, lane), _get(rows, 1, lane), _get(rows, 2, lane)


@_inline
def _four(rows: Array, lane: int) -> Any:
    return _get(rows, 0, lane), _get(rows, 1, lane), _get(rows, 2, lane), _get(rows, 3, lane)


@_inline
def _put(rows: Array, lane: int, values: Any) -> None:
    for index in range(len(values)):
        rows[index, 0, lane], rows[index, 1, lane] = values[index].real, values[index].imag


@_inline
def _series(coefficients: Any, x: Any) -> Any:
    total = _ZERO * x
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@_inline
def _over(z: Any) -> Any:
    return z.conjugate() * (_ONE / (z.real * z.real + z.imag * z.imag))


@_inline
def _root(z: Any) -> Any:
    """The principal root of z in the upper half-plane, where nu^2 + (p / v)^2 lies."""
    larger = np.sqrt(_HALF * (np.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    smaller = _HALF * abs(z.imag) / larger
    return complex(larger, smaller) if z.real >= _ZERO else complex(smaller, larger)


@_inline
def _decay(z: Any) -> Any:
    """exp(-z), for a real part that is not negative; 0 once it is below the precision."""
    halvings, turns = np.rint(z.real * _PER_LOG_2), np.rint(z.imag * _PER_PI)
    angle = turns * _PI - z.imag
    power_of_two = np.int32((127 - np.int32(halvings)) << 23).view(np.float32)
    size = _series(_EXP, halvings * _LOG_2 - z.real) * power_of_two if halvings < _LAST_HALVING else _ZERO
    size *= _ONE - _TWO * abs(turns - _TWO * np.rint(_HALF * turns))
    return complex(size * _series(_COS, angle * angle), size * angle * _series(_SIN, angle * angle))


@_inline
def _times(m: Any, first: Any, second: Any) -> Any:
    return m[0] * first + m[1] * second, m[2] * first + m[3] * second


@_inline
def _waves(block: Any, layer: Any, k: Any, slowness_squared: Any, rigidity: Any, theta: Any) -> None:
    """Keep a and b, and the layer's own impedance (za, zb, zc)."""
    for lane in range(LANES):
        chi = _ONE - theta * _get(block.relaxation, 0, lane)
        _put(layer.chi, lane, (chi,))
        _put(layer.inertia, lane, (_get(block.p_squared, 0, lane) * _over(chi) * slowness_squared,))
    for lane in range(LANES):
        nu, inertia = _get(block.nu, 0, lane), _get(layer.inertia, 0, lane)
        _put(layer.roots, lane, (_root(nu * nu + k * inertia), _root(nu * nu + inertia)))
    for lane in range(LANES):
        (a, b), mu = _two(layer.roots, lane), rigidity * _get(layer.chi, 0, lane)
        s = _over(a + k * b)
        q = (a + b) * s
        _put(layer.factors, lane, (s, q, _ZERO * s))
        _put(layer.z, lane, (mu * q * a, mu * _get(block.nu, 0, lane) * (q - _TWO), mu * q * b))


@_inline
def _propagate(block: Any, layer: Any, h: Any, k: Any) -> None:
    """Keep the decays over h, f and df/db, and Pd."""
    for lane in range(LANES):
        a, b = _two(layer.roots, lane)
        _put(layer.decays, lane, (_decay(a * h), _decay(b * h)))
    for lane in range(LANES):
        (a, b), (ea, eb) = _two(layer.roots, lane), _two(layer.decays, lane)
        x = h * (_ONE - k) * _get(layer.inertia, 0, lane) * _over(a + b)
        if x.real * x.real + x.imag * x.imag < _QUARTER:
            remainder = _series(_EXP_REMAINDER, -x)
            f = h * ea * (_ONE - x * remainder)
            f_by_b = h * (h * ea * remainder - f)
        else:
            scale = h * _over(x)
            f = (ea - eb) * scale
            f_by_b = (h * eb - f) * scale
        _put(layer.coupling, lane, (f, f_by_b))
    for lane in range(LANES):
        (a, b), (s, q), nu = _two(layer.roots, lane), _two(layer.factors, lane), _get(block.nu, 0, lane)
        c, eb = (_ONE - k) * s * _get(layer.coupling, 0, lane), _get(layer.decays, 1, lane)
        _put(layer.factors, lane, (s, q, c))
        _put(layer.down, lane, (eb - c * nu * nu, c * nu * b, -(c * nu * a), eb + c * a * b))


@_inline
def _rise(block: Any, layer: Any) -> None:
    """Carry the symmetric X up through a layer."""
    for lane in range(LANES):
        (za, zb, zc), x = _three(layer.z, lane), _three(block.impedance, lane)
        first, cross, last = za - x[0], zb - x[1], zc - x[2]
        scale = _TWO * _over(first * last - cross * cross)
        left, right = scale * za, scale * zc
        _put(
            layer.reflection, lane, (last * left - _ONE, -cross * right, -cross * left, first * right - _ONE)
        )
    for lane in range(LANES):
        (za, zb, zc), down = _three(layer.z, lane), _four(layer.down, lane)
        reflection, up = _four(layer.reflection, lane), (down[0], -down[1], -down[2], down[3])
        left, right = _times(reflection, down[0], down[2]), _times(reflection, down[1], down[3])
        left, right = _times(up, left[0], left[1]), _times(up, right[0], right[1])
        scale = _over((_ONE + left[0]) * (_ONE + right[1]) - left[1] * right[0])
        w = (_ONE + right[1]) * scale, -right[0] * scale, -left[1] * scale, (_ONE + left[0]) * scale
        _put(layer.reverberation, lane, w)
        x = za * (_ONE - _TWO * w[0]), zb - _TWO * za * w[1], zc * (_ONE - _TWO * w[3])
        _put(block.impedance, lane, x)


@_inline
def _descend(block: Any, layer: Any, h: Any, k: Any, rigidity: Any, theta: Any) -> None:
    """Carry U through a layer, and keep the derivatives of w by the logarithms of its five properties."""
    for lane in range(LANES):
        nu, chi = _get(block.nu, 0, lane), _get(layer.chi, 0, lane)
        (a, b), (ea, eb) = _two(layer.roots, lane), _two(layer.decays, lane)
        (f, f_by_b), (s, q, c) = _two(layer.coupling, lane), _three(layer.factors, lane)
        (za, zb, zc), down, mu = _three(layer.z, lane), _four(layer.down, lane), rigidity * chi

        top = _two(block.field, lane)
        d_top = _times(_four(layer.reverberation, lane), top[0], top[1])
        d_bottom = _times(down, d_top[0], d_top[1])
        e = _times(_four(layer.reflection, lane), d_bottom[0], d_bottom[1])
        bottom = d_bottom[0] + e[0], d_bottom[1] + e[1]

        by_za = top[0] * (top[0] - _TWO * d_top[0]) - bottom[0] * (e[0] - d_bottom[0])
        by_zc = top[1] * (top[1] - _TWO * d_top[1]) - bottom[1] * (e[1] - d_bottom[1])
        by_zb = _TWO * (top[0] * top[1] - bottom[0] * bottom[1])
        by_p11, by_p22 = _TWO * _TWO * za * d_top[0] * e[0], _TWO * _TWO * zc * d_top[1] * e[1]
        cross = _TWO * (e[0] * d_top[1] - d_top[0] * e[1])
        by_p12, by_p21 = za * cross, -zc * cross

        by_ca, by_cb = b * by_p22 - nu * by_p21, nu * by_p12 + a * by_p22
        by_c = a * by_ca + nu * (b * by_p12 - nu * by_p11)
        by_q = mu * (a * by_za + nu * by_zb + b * by_zc)
        by_f, by_log_eb = (_ONE - k) * s * by_c, eb * (by_p11 + by_p22)
        by_denominator = -s * (c * by_c + q * by_q)
        by_log_k = k * (b * by_denominator - s * f * by_c)
        by_a = mu * q * by_za + c * by_ca - (h * f + f_by_b) * by_f + s * by_q + by_denominator
        by_b = mu * q * by_zc + c * by_cb + f_by_b * by_f + s * by_q + k * by_denominator - h * by_log_eb

        inertia, by_log_mu = _get(layer.inertia, 0, lane), za * by_za + zb * by_zb + zc * by_zc
        by_log_vp = -_TWO * by_log_k - by_a * k * inertia * _over(a)
        by_log_vs = _TWO * (by_log_mu + by_log_k) - by_b * inertia * _over(b)
        by_log_theta = -_HALF * theta * (by_log_vp + by_log_vs) * _get(block.relaxation, 0, lane) * _over(chi)
        by_log_h = h * ((ea - b * f) * by_f - b * by_log_eb)
        _put(block.derivatives, lane, (by_log_h, by_log_vp, by_log_vs, by_log_mu, by_log_theta))
        _put(block.field, lane, bottom)


@_inline
def _end_in_half_space(block: Any, layer: Any) -> None:
    for lane in range(LANES):
        (za, zb, zc), zero = _three(layer.z, lane), complex(_ZERO, _ZERO)
        _put(block.impedance, lane, (-za, zb, -zc))
        _put(layer.decays, lane, (zero, zero))
        _put(layer.coupling, lane, (zero, zero))
        _put(layer.down, lane, (zero, zero, zero, zero))
        _put(layer.reflection, lane, (zero, zero, zero, zero))
        _put(layer.reverberation, lane, (zero + _ONE, zero, zero, zero + _ONE))


@_inline
def _add_row(rows: Array, index: int, factor: Any, total: Array, first: int) -> None:
    for lane in range(LANES):
        total[np.uint64(first + lane)] += factor * _get(rows, index, lane)


@kernel(**_OPTIONS)
def sweep(models: Array, points: Array, chain: Array, out: Array, block: Any, layers: Array) -> None:
    """2 pi w, times `RIGIDITY_UNIT`, for a unit force on each of `models`: (models, layers, 5), float32.

    points: (3, a multiple of `LANES`): nu, p^2 and 1 / (1 + p tau).
    chain: (models, layers, 5, k), the derivatives of the properties' logarithms by k parameters; k may be 0.
    out: zeros, (models, 1 + k, points), for the response and its derivatives by those parameters.
    block, layers: scratch space.
    """
    for first in range(0, points.shape[1], LANES):
        for lane in range(LANES):
            _put(block.nu, lane, (points[0, first + lane],))
            _put(block.p_squared, lane, (points[1, first + lane],))
            _put(block.relaxation, lane, (points[2, first + lane],))
        for index in range(len(models)):
            model = models[index]
            for row in range(len(layers) - 1, -1, -1):
                h, vp, vs, theta = model[row, 0], model[row, 1], model[row, 2], model[row, 4]
                k, rigidity = vs * vs / (vp * vp), _single(model[row, 3] * vs * vs / RIGIDITY_UNIT)
                _waves(block, layers[row], k, _ONE / (vs * vs), rigidity, theta)
                if row == len(layers) - 1:
                    _end_in_half_space(block, layers[row])
                else:
                    _propagate(block, layers[row], h, k)
                    _rise(block, layers[row])
            for lane in range(LANES):
                x = _three(block.impedance, lane)
                scale = _over(x[0] * x[2] - x[1] * x[1])
                _put(block.field, lane, (x[1] * scale, -x[0] * scale))
            _add_row(block.field, 1, _ONE, out[index, 0], first)
            for row in range(len(layers) if out.shape[1] > 1 else 0):
                h, vp, vs, theta = model[row, 0], model[row, 1], model[row, 2], model[row, 4]
                k, rigidity = vs * vs / (vp * vp), _single(model[row, 3] * vs * vs / RIGIDITY_UNIT)
                _descend(block, layers[row], h, k, rigidity, theta)
                for column in range(5):
                    for parameter in range(chain.shape[3]):
                        factor = chain[index, row, column, parameter]
                        if factor:
                            _add_row(block.derivatives, column, factor, out[index, 1 + parameter], first)
