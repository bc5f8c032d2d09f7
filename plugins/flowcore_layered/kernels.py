"""The compiled sweeps: impedances up from the half-space, then the field and its adjoint down again.

In a layer, a and b are the vertical decay rates of P and S. A down-going field has traction Zd U, with
Zd = [[-za, zb], [zb, -zc]], and Pd carries it from top to bottom. For an up-going field Zu has the diagonal
negated, and Pu the off-diagonal. The whole field has traction X U + y, where X solves the Riccati equation.
Only decaying exponentials occur, and nothing is divided by a b - nu^2, which vanishes in the static limit.

Points (nu, p) go through in blocks of `LANES`. The loops over a block hold no call and no true branch, so
that they compile to vector instructions; that is why the complex root and exponential are spelled out.
A matrix is a tuple of its entries by rows.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from flowcore import kernel
from flowcore.toolkit import Array

Vector = tuple[complex, complex]
Matrix = tuple[complex, complex, complex, complex]

LANES = 32


class Stack(NamedTuple):
    layers: Array  # as in `Earth`
    tau: float
    source_layer: int  # of an explosion; -1 for a force on the surface
    source_below_top: float
    receiver_layer: int  # the receivers are at its top


class Points(NamedTuple):
    nu: Array
    p: Array
    observed: Array  # (points, 2), or empty
    weight: Array


def _rows(**counts: int) -> list[Any]:
    return [(name, np.complex128, (count, LANES)) for name, count in counts.items()]


# What a sweep hands from one layer to the next, and what a layer keeps for the way down.
_POINTS = [("nu", np.float64, LANES), ("p", np.complex128, LANES), ("relaxation", np.complex128, LANES)]
_CARRIED = _rows(inertia=2, impedance=4, load=2, surface=2, field=2, seed=2, adjoint=2, derivatives=6)
BLOCK = np.dtype(_POINTS + _CARRIED, align=True)
_WAVES = _rows(roots=2, decays=2, coupling=2, direct=2)
LAYER = np.dtype(_WAVES + _rows(reflection=4, reverberation=4, rising=2, entering=2), align=True)

_EXP = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_EXP_REMAINDER = tuple(1 / math.factorial(n + 2) for n in range(13, -1, -1))
# Constants in two parts, of which the first times a whole number is exact.
_PI = (3.1415926534682512, 1.2154201013012384e-10)
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)

# No reassociation: the formulas are arranged against cancellation.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz", "nnan"}, "no_cfunc_wrapper": True}
_inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


@_inline
def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total = 0 * x
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@_inline
def _reciprocal(z: complex) -> complex:
    scale = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@_inline
def _root(z: complex) -> complex:
    larger = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    smaller = 0.5 * z.imag / larger
    return complex(larger, smaller) if z.real >= 0 else complex(abs(smaller), math.copysign(larger, z.imag))


@_inline
def _decay(z: complex) -> complex:
    """exp(-z), for a real part that is not negative."""
    halvings, turns = np.rint(z.real * (1 / math.log(2))), np.rint(z.imag * (1 / math.pi))
    rest = (halvings * _LOG_2[0] - z.real) + halvings * _LOG_2[1]
    angle = (turns * _PI[0] - z.imag) + turns * _PI[1]
    power_of_two = np.int64((1023 - np.int64(np.int32(halvings))) << 52).view(np.float64)
    size = _polynomial(_EXP, rest) * power_of_two if halvings < 1022 else 0.0
    size *= 1 - 2 * abs(turns - 2 * np.rint(0.5 * turns))
    return complex(size * _polynomial(_COS, angle * angle), size * angle * _polynomial(_SIN, angle * angle))


@_inline
def _product(m: Matrix, n: Matrix) -> Matrix:
    return (
        m[0] * n[0] + m[1] * n[2],
        m[0] * n[1] + m[1] * n[3],
        m[2] * n[0] + m[3] * n[2],
        m[2] * n[1] + m[3] * n[3],
    )


@_inline
def _apply(m: Matrix, v: Vector) -> Vector:
    return m[0] * v[0] + m[1] * v[1], m[2] * v[0] + m[3] * v[1]


@_inline
def _add(v: Vector, w: Vector) -> Vector:
    return v[0] + w[0], v[1] + w[1]


@_inline
def _inverse(m: Matrix) -> Matrix:
    scale = _reciprocal(m[0] * m[3] - m[1] * m[2])
    return m[3] * scale, -m[1] * scale, -m[2] * scale, m[0] * scale


@_inline
def _vector(rows: Array, lane: int) -> Vector:
    return rows[0, lane], rows[1, lane]


@_inline
def _matrix(rows: Array, lane: int) -> Matrix:
    return rows[0, lane], rows[1, lane], rows[2, lane], rows[3, lane]


@_inline
def _keep(rows: Array, lane: int, values: Any) -> None:
    for index in range(len(values)):
        rows[index, lane] = values[index]


@_inline
def _clear(rows: Array) -> None:
    for index in range(len(rows)):
        for lane in range(LANES):
            rows[index, lane] = 0


@_inline
def _add_rows(rows: Array, total: Array, first: int) -> None:
    for index in range(len(rows)):
        for lane in range(LANES):
            total[index, np.uint64(first + lane)] += rows[index, lane]


@_inline
def _properties(layers: Array, row: int) -> tuple[float, float, float, float, float]:
    return layers[row, 0], layers[row, 1], layers[row, 2], layers[row, 3], layers[row, 4]


@_inline
def _operators(nu: float, roots: Vector, mu: complex, k: float, eb: complex, f: complex) -> Any:
    """The factors s, q and c, then (za, zb, zc), Pd and Pu. k is (vs / vp)^2, eb is exp(-b h)."""
    a, b = roots
    s = _reciprocal(a + k * b)
    q = (a + b) * s
    c = (1 - k) * s * f
    impedance = mu * q * a, mu * nu * (q - 2), mu * q * b
    down = eb - c * (nu * nu), c * b * nu, -(c * a) * nu, eb + c * a * b
    return (s, q, c), impedance, down, (down[0], -down[1], -down[2], down[3])


@_inline
def _direct_waves(nu: float, a: complex, direct: Vector) -> tuple[Vector, Vector]:
    """The source's P wave at the top and at the bottom of its layer."""
    slope = nu * _reciprocal(a)
    return (slope * direct[0], -direct[0]), (slope * direct[1], direct[1])


@_inline
def _propagate(block: Any, layer: Any, h: float, vp: float, vs: float, theta: float) -> None:
    """Keep a and b, their decays over h, and f = (exp(-a h) - exp(-b h)) / (b - a) with df/db."""
    # Short loops, so that the processor overlaps the long chains of one pass with those of the next.
    for lane in range(LANES):
        inertia = block.p[lane] * block.p[lane] * _reciprocal(1 - theta * block.relaxation[lane])
        _keep(block.inertia, lane, (inertia * (1 / vp**2), inertia * (1 / vs**2)))
    for wave in range(2):
        for lane in range(LANES):
            layer.roots[wave, lane] = _root(block.nu[lane] * block.nu[lane] + block.inertia[wave, lane])
    if h == 0:
        _clear(layer.decays)
        _clear(layer.coupling)
        return
    for wave in range(2):
        for lane in range(LANES):
            layer.decays[wave, lane] = _decay(layer.roots[wave, lane] * h)
    for lane in range(LANES):
        (a, b), (ea, eb) = _vector(layer.roots, lane), _vector(layer.decays, lane)
        x = h * (1 - (vs / vp) ** 2) * block.inertia[1, lane] * _reciprocal(a + b)  # (b - a) h, stably
        if x.real * x.real + x.imag * x.imag < 0.25:
            remainder = _polynomial(_EXP_REMAINDER, -x)
            f = h * ea * (1 - x * remainder)
            f_by_b = h * (h * ea * remainder - f)
        else:
            scale = h * _reciprocal(x)
            f = (ea - eb) * scale
            f_by_b = (h * eb - f) * scale
        _keep(layer.coupling, lane, (f, f_by_b))


@_inline
def _radiate(block: Any, layer: Any, h: float, above: float, modulus: float, theta: float) -> None:
    """Keep the amplitude of the direct wave at the top, `above` metres over the source, and at the bottom."""
    has_bottom = 1.0 if h > 0 else 0.0
    for lane in range(LANES):
        a = layer.roots[0, lane]
        strength = _reciprocal(4 * math.pi * modulus * (1 - theta * block.relaxation[lane]))
        at_bottom = has_bottom * _decay(a * (has_bottom * (h - above)))
        _keep(layer.direct, lane, (strength * _decay(a * above), strength * at_bottom))


@_inline
def _rise(block: Any, layer: Any, rigidity: float, k: float, theta: float, whole: bool) -> None:
    """Carry X up through a layer. If `whole`, carry y too, and keep what the way down needs."""
    for lane in range(LANES):
        nu, roots = block.nu[lane], _vector(layer.roots, lane)
        mu = rigidity * (1 - theta * block.relaxation[lane])
        _, (za, zb, zc), down, up = _operators(
            nu, roots, mu, k, layer.decays[1, lane], layer.coupling[0, lane]
        )
        x = _matrix(block.impedance, lane)

        compliance = _inverse((za - x[0], zb - x[1], zb - x[2], zc - x[3]))
        reflection = _product(compliance, (x[0] + za, x[1] - zb, x[2] - zb, x[3] + zc))
        echo = _product(up, _product(reflection, down))
        reverberation = _inverse((1 + echo[0], echo[1], echo[2], 1 + echo[3]))
        shear = zb - 2 * za * reverberation[1]
        _keep(
            block.impedance,
            lane,
            (za * (1 - 2 * reverberation[0]), shear, shear, zc * (1 - 2 * reverberation[3])),
        )
        if not whole:
            continue

        direct_up, direct_down = _direct_waves(nu, roots[0], _vector(layer.direct, lane))
        entering = _apply(compliance, _vector(block.load, lane))
        rising = _add(_apply(up, _add(_apply(reflection, direct_down), entering)), direct_up)
        load = _apply(reverberation, rising)
        _keep(block.load, lane, (2 * za * load[0], 2 * zc * load[1]))
        _keep(layer.reflection, lane, reflection)
        _keep(layer.reverberation, lane, reverberation)
        _keep(layer.rising, lane, rising)
        _keep(layer.entering, lane, entering)


@_inline
def _descend(block: Any, layer: Any, properties: Any, above: float) -> None:
    """Carry the field U and its adjoint V through a layer, and find the layer's derivatives.

    `by_x` is the derivative of the seeded response by x. Each is passed back through the formulas that made
    x, so that all five properties cost as much as one.
    """
    h, vp, vs, density, theta = properties
    k = (vs / vp) ** 2
    for lane in range(LANES):
        nu, p, relaxation = block.nu[lane], block.p[lane], block.relaxation[lane]
        (a, b), (ea, eb) = _vector(layer.roots, lane), _vector(layer.decays, lane)
        f, f_by_b = _vector(layer.coupling, lane)
        mu = density * vs**2 * (1 - theta * relaxation)
        (s, q, c), (za, zb, zc), down, up = _operators(nu, (a, b), mu, k, eb, f)
        direct_up, direct_down = _direct_waves(nu, a, _vector(layer.direct, lane))
        reflection, reverberation = _matrix(layer.reflection, lane), _matrix(layer.reverberation, lane)

        # The down-going (d) and up-going (e) parts of the field, at the top and at the bottom.
        u_top, rising = _vector(block.field, lane), _vector(layer.rising, lane)
        d_top = _apply(reverberation, (u_top[0] - rising[0], u_top[1] - rising[1]))
        d_bottom = _add(_apply(down, d_top), direct_down)
        e_bottom = _add(_apply(reflection, d_bottom), _vector(layer.entering, lane))
        e_top = _add(_apply(up, e_bottom), direct_up)
        u_bottom = _add(d_bottom, e_bottom)

        v_top = _vector(block.adjoint, lane)
        v_down = _apply(reverberation, v_top)
        v_arriving = _apply(down, v_down)
        v_up = _apply(reflection, v_arriving)
        v_bottom = _add(v_arriving, v_up)
        top, bottom = (2 * za * v_down[0], 2 * zc * v_down[1]), (2 * za * v_up[0], 2 * zc * v_up[1])

        by_za = v_top[0] * (e_top[0] - d_top[0]) - v_bottom[0] * (e_bottom[0] - d_bottom[0])
        by_zc = v_top[1] * (e_top[1] - d_top[1]) - v_bottom[1] * (e_bottom[1] - d_bottom[1])
        by_zb = (
            v_top[0] * u_top[1] + v_top[1] * u_top[0] - v_bottom[0] * u_bottom[1] - v_bottom[1] * u_bottom[0]
        )
        by_p11, by_p12 = (
            top[0] * e_bottom[0] + bottom[0] * d_top[0],
            bottom[0] * d_top[1] - top[0] * e_bottom[1],
        )
        by_p22, by_p21 = (
            top[1] * e_bottom[1] + bottom[1] * d_top[1],
            bottom[1] * d_top[0] - top[1] * e_bottom[0],
        )
        radial_direct = top[0] * direct_up[0], bottom[0] * direct_down[0]
        by_log_up = radial_direct[0] + top[1] * direct_up[1]
        by_log_down = radial_direct[1] + bottom[1] * direct_down[1]

        by_ca, by_cb = b * by_p22 - nu * by_p21, nu * by_p12 + a * by_p22
        by_c = a * by_ca + nu * (b * by_p12 - nu * by_p11)
        by_q = mu * (a * by_za + nu * by_zb + b * by_zc)
        by_f, by_log_eb = (1 - k) * s * by_c, eb * (by_p11 + by_p22)
        by_denominator = -s * (c * by_c + q * by_q)
        by_log_k = k * (b * by_denominator - s * f * by_c)
        by_a = mu * q * by_za + c * by_ca - (h * f + f_by_b) * by_f + s * by_q + by_denominator
        by_a -= (
            above * by_log_up
            + (h - above) * by_log_down
            + (radial_direct[0] + radial_direct[1]) * _reciprocal(a)
        )
        by_b = mu * q * by_zc + c * by_cb + f_by_b * by_f + s * by_q + k * by_denominator - h * by_log_eb

        softening = _reciprocal(1 - theta * relaxation)
        inertia = p * p * softening
        by_log_mu, by_log_modulus = za * by_za + zb * by_zb + zc * by_zc, -(by_log_up + by_log_down)
        by_log_vp2 = by_log_modulus - by_log_k - by_a * inertia * _reciprocal(a) * (0.5 / vp**2)
        by_log_vs2 = by_log_mu + by_log_k - by_b * inertia * _reciprocal(b) * (0.5 / vs**2)
        derivatives = (
            (ea - b * f) * by_f - b * by_log_eb - a * by_log_down,
            by_log_vp2 * (2 / vp),
            by_log_vs2 * (2 / vs),
            (by_log_mu + by_log_modulus) * (1 / density),
            -(by_log_vp2 + by_log_vs2) * relaxation * softening,
            a * (by_log_down - by_log_up),
        )
        _keep(block.derivatives, lane, derivatives)
        _keep(block.field, lane, u_bottom)
        _keep(block.adjoint, lane, v_bottom)


@_inline
def _at_surface(block: Any, traction: Array, displacement: Array) -> None:
    for lane in range(LANES):
        u, w = _apply(_inverse(_matrix(block.impedance, lane)), _vector(traction, lane))
        _keep(displacement, lane, (-u, -w))


@kernel(**_OPTIONS)
def sweep(
    stack: Stack, points: Points, seeds: Array, field: Array, derivatives: Array, block: Any, layers: Array
) -> None:
    """Solve at a multiple of `LANES` points. `block` and `layers` are scratch space.

    field: zeros, (2, points), for (u, w) at the receivers. Buried ones need one seed, of any value.
    seeds: (k, 2). For each l, `derivatives` gets those of l . (u, w) at the surface. If `points` has
        observations, l is multiplied by weight * conj((u, w) - observed), as the gradient of a misfit needs.
    derivatives: zeros, (k, layers, 6, points), or with a last axis of `LANES` to sum over the blocks. They
        are by the five properties, with the source tied to its layer's top, and by its depth in that layer.
    """
    for first in range(0, len(points.nu), LANES):
        for lane in range(LANES):
            p = points.p[first + lane]
            block.nu[lane], block.p[lane] = points.nu[first + lane], p
            block.relaxation[lane] = _reciprocal(1 + stack.tau * p)
        _clear(block.impedance)
        _clear(block.load)
        for row in range(len(layers) - 1, -1, -1):
            h, vp, vs, density, theta = _properties(stack.layers, row)
            layer = layers[row if len(seeds) else 0]  # with no way down, one record does for all
            _propagate(block, layer, h, vp, vs, theta)
            if row > stack.source_layer and not len(seeds):
                _rise(block, layer, density * vs**2, (vs / vp) ** 2, theta, False)  # y is 0 below the source
                continue
            if row == stack.source_layer:
                _radiate(block, layer, h, stack.source_below_top, density * vp**2, theta)
            else:
                _clear(layer.direct)
            _rise(block, layer, density * vs**2, (vs / vp) ** 2, theta, True)
        if stack.source_layer < 0:
            for lane in range(LANES):
                block.load[1, lane] = 1 / (2 * math.pi)
        _at_surface(block, block.load, block.surface)
        if stack.receiver_layer == 0:
            _add_rows(block.surface, field, first)

        for index in range(len(seeds)):
            for component in range(2):
                for lane in range(LANES):
                    seed, surface = seeds[index, component] + 0j, block.surface[component, lane]
                    if len(points.observed):
                        residual = surface - points.observed[first + lane, component]
                        seed *= points.weight[first + lane, component] * residual.conjugate()
                    block.seed[component, lane], block.field[component, lane] = seed, surface
            _at_surface(block, block.seed, block.adjoint)
            for row in range(len(layers)):
                _descend(block, layers[row], _properties(stack.layers, row), stack.source_below_top)
                _add_rows(block.derivatives, derivatives[index, row], first % derivatives.shape[-1])
                if row + 1 == stack.receiver_layer:
                    _add_rows(block.field, field, first)
