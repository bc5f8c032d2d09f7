"""The compiled sweeps applied to one batch of points (nu, p)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array
from flowcore_layered.earth import Earth


class Solution(NamedTuple):
    """`field` is (u, w), shaped (2, points). `derivatives` is (components, parameters, points)."""

    field: Array
    derivatives: Array


def solve(
    earth: Earth,
    nu: Array,
    p: Array | complex,
    *,
    components: Sequence[int] = (),
    fit: tuple[Array, Array] | None = None,
    receiver_layer: int = 0,
) -> Solution:
    """The response at the surface. Each keyword asks for one thing more, and excludes the others.

    components: the derivatives of u (0) and w (1) by `earth.parameters`.
    fit: (observed, weight), each (points, 2). The sum of the derivatives over their last axis is then that of
        weight * conj(field - observed) * the field's derivatives.
    receiver_layer: the field at the top of this layer instead.
    """
    # Imported late, so that listing modules does not load numba.
    from flowcore_layered.kernels import BLOCK, LANES, LAYER, Points, Stack, sweep

    count, source = len(nu), earth.source_layer
    padded = -(-count // LANES) * LANES
    if fit:
        observed, weight = _filled(fit[0], (padded, 2), 0j), _filled(fit[1], (padded, 2), 0.0)
    else:
        observed, weight = np.zeros((0, 2), np.complex128), np.zeros((0, 2))
    points = Points(
        _filled(nu, (padded,), 1.0), _filled(np.broadcast_to(p, count), (padded,), 1 + 0j), observed, weight
    )
    below_top = float(earth.source_depth - earth.tops[source])
    stack = Stack(earth.layers, float(earth.tau), -1 if earth.force else source, below_top, receiver_layer)

    seeds = np.ones((1, 2)) if fit or receiver_layer else np.eye(2)[list(components)]
    field = np.zeros((2, padded), np.complex128)
    derivatives = np.zeros((len(seeds), len(earth.layers), 6, padded if components else LANES), np.complex128)
    sweep(stack, points, seeds, field, derivatives, np.empty(1, BLOCK)[0], np.empty(len(earth.layers), LAYER))
    return Solution(field[:, :count], _by_parameters(derivatives[..., :count], source))


def _filled(values: Array, shape: tuple[int, ...], padding: complex) -> Array:
    filled = np.full(shape, padding)
    filled[: len(values)] = values
    return filled


def _by_parameters(derivatives: Array, source: int) -> Array:
    """From the kernel's (components, layers, 6, points) to the order of `Earth.parameters`."""
    components, layers, _, points = derivatives.shape
    by_source_depth = derivatives[:, source, 5]
    derivatives[:, -1, 0] = by_source_depth
    # A thicker layer pushes down the interfaces below it, but not the source.
    derivatives[:, :source, 0] -= by_source_depth[:, None]
    return derivatives[:, :, :5].transpose(0, 2, 1, 3).reshape(components, 5 * layers, points)
