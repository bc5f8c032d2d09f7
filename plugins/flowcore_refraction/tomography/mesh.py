"""The unknowns of a tomogram: nodes that hang from the ground, in layers that thicken with depth."""

import numpy as np
from scipy import sparse

from flowcore.toolkit import Array
from flowcore_refraction.tomography.sensitivity import sensitivities
from flowcore_refraction.tomography.traveltimes import Medium, Rays

_GROWTH = 1.13


class Mesh:
    """Columns `width` metres apart under a medium's ground, down to `depth`.

    Level k lies at the depth h (g^k - 1) / (g - 1), for a first layer of `thickness` h and a growth g.
    """

    def __init__(self, medium: Medium, width: float, thickness: float, depth: float) -> None:
        self._ground, self._spacing = medium.ground, medium.spacing
        self._cells = np.array([width, width, thickness, _GROWTH])
        x, y, z = (
            np.arange(count) * step for count, step in zip(medium.velocity.shape, medium.spacing, strict=True)
        )
        counts = np.ceil(
            [x[-1] / width - 1e-6, y[-1] / width - 1e-6, self._level(np.array(max(depth, thickness)))]
        )
        self.shape = tuple(int(count) + 1 for count in counts)
        self.depths = thickness * (_GROWTH ** np.arange(self.shape[2]) - 1) / (_GROWTH - 1)
        self.size, self.width = int(np.prod(self.shape)), width
        self._between = [
            _neighbours(positions, count)
            for positions, count in zip(
                (x / width, y / width, self._level(z - medium.ground)), self.shape, strict=True
            )
        ]
        # The levels are turned to places in the flattened columns.
        columns = self.shape[2] * np.arange(len(x) * len(y), dtype=np.int32).reshape(len(x), len(y), 1)
        for levels in self._between[2][:2]:
            levels += columns

    def _level(self, depths: Array) -> Array:
        return np.log1p(np.maximum(depths, 0) * (_GROWTH - 1) / self._cells[2]) / np.log(_GROWTH)

    def on_grid(self, values: Array) -> Array:
        """Values of the mesh's nodes at those of the medium. Above the ground they are the surface's."""
        (i, right, u), (j, back, v), (k, below, w) = self._between
        values = values.reshape(self.shape)
        values = values[i] + u[:, None, None] * (values[right] - values[i])
        values = values[:, j] + v[:, None] * (values[:, back] - values[:, j])
        upper = values.take(k)
        return upper + w * (values.take(below) - upper)

    def shares(self, rays: Rays) -> tuple[Array, Array, Array]:
        """The rays' legs shared among the nodes, as `sensitivities` gives them."""
        return sensitivities(*rays, self._ground, self._spacing, self._cells, np.array(self.shape))

    def roughness(self, vertical: float) -> sparse.csr_array:
        """R, for which m' R m is the integral of m_x^2 + m_y^2 + vertical m_z^2, in units of the width."""
        steps = np.diff(self.depths) / self.width
        heights = (np.append(steps, 0) + np.append(0, steps)) / 2
        along, across = (sparse.eye_array(count) for count in self.shape[:2])
        level = sparse.kron(_chain(np.ones(self.shape[0] - 1)), across)
        level += sparse.kron(along, _chain(np.ones(self.shape[1] - 1)))
        down = sparse.kron(sparse.kron(along, across), _chain(vertical / steps))
        return sparse.csr_array(sparse.kron(level, sparse.diags_array(heights)) + down)


def _neighbours(positions: Array, count: int) -> tuple[Array, Array, Array]:
    positions = positions.clip(0, count - 1)
    first = positions.astype(np.int32)
    return first, np.minimum(first + 1, count - 1), (positions - first).astype(np.float32)


def _chain(weights: Array) -> sparse.csr_array:
    """The matrix of the sum of weights_i (m_i+1 - m_i)^2."""
    count = len(weights)
    if not count:
        return sparse.csr_array((1, 1))
    differences = sparse.eye_array(count, count + 1, k=1) - sparse.eye_array(count, count + 1)
    return sparse.csr_array(differences.T @ sparse.diags_array(weights) @ differences)
