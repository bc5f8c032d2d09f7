"""Layered models on a grid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flowcore.toolkit import Array

Surface = Callable[[Array, Array], Array]
"""An interface's depth at x and y, which broadcast against each other."""

# Places within a cell, in cells from its node, that cover x and y evenly and are symmetric about the node.
_PLACES = (np.column_stack([np.arange(8), [2, 4, 0, 6, 1, 7, 3, 5]]) - 3.5) / 8
_BLOCK_NODES = 2**19


def fill_layers(
    nodes: tuple[Array, Array, Array],
    cell: tuple[float, float, float],
    interfaces: Sequence[Surface],
    values: Sequence[float],
    gradients: Sequence[float],
    power: float = 1.0,
) -> Array:
    """A float32 model of shape (x, y, z) at the `nodes` of each axis, with z down.

    Layer k lies below interface k - 1. It has values[k] at its top (for the first, the first node) and gains
    gradients[k] for each metre below. An interface that rises above an earlier one is cut off by it.

    Each node takes the mean of value ** power over a box of size `cell`, so that an interface between nodes
    acts at its true depth. A size of zero takes the value at the node.
    """
    x, y, z = nodes
    model = np.empty((len(x), len(y), len(z)), np.float32)
    step = max(1, _BLOCK_NODES // (len(y) * len(z)))
    for first in range(0, len(x), step):
        block = x[first : first + step, None, None]
        placings = [
            [surface(block + across * cell[0], y[:, None] + along * cell[1]) for surface in interfaces]
            for across, along in _PLACES
        ]
        if all(all(map(np.array_equal, depths, placings[0])) for depths in placings):
            placings = placings[:1]
        total = sum(_mean_over_depth(z, cell[2], depths, values, gradients, power) for depths in placings)
        model[first : first + step] = (total / len(placings)) ** (1 / power)
    return model


def _mean_over_depth(
    z: Array,
    height: float,
    depths: Sequence[Array],
    values: Sequence[float],
    gradients: Sequence[float],
    power: float,
) -> Array:
    """The mean of value ** power over cells of that height, where the interfaces are at `depths`."""
    total: Any = 0.0
    top: Any = -np.inf
    share_below_top: Any = 1.0
    for value, gradient, depth in zip(values, gradients, [*depths, np.array(np.inf)], strict=True):
        bottom = np.maximum(top, depth)
        share_below_bottom = np.clip((z - bottom) / height + 0.5, 0, 1) if height else 1.0 * (z >= bottom)
        share = share_below_top - share_below_bottom
        below_top = np.clip(z, top, bottom) - np.where(np.isfinite(top), top, z[0]) if gradient else 0.0
        inside = np.where(share > 0, value + gradient * below_top, 1.0)
        # A velocity that falls to zero or below has no slowness; the caller finds the NaN.
        total = total + share * (inside if power == 1 else np.where(inside > 0, inside, np.nan) ** power)
        top, share_below_top = bottom, share_below_bottom
    return total
