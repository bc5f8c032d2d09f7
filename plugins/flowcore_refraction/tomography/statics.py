"""Long-wavelength statics from a tomogram."""

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array
from flowcore_refraction.tomography.traveltimes import Medium

_POINTS = 200


def down_to_base(medium: Medium, stations: Array, depth: float) -> tuple[Array, Array, Array]:
    """For each of (stations, 3): the vertical time to the base, the base's z, and the velocity there.

    The base lies `depth` under the ground. The time is the integral of dz / v; negative from below the base.
    """
    x, y = (stations[:, :2] / medium.spacing[:2]).T
    base = ndimage.map_coordinates(medium.ground[..., 0], [x, y], order=1, mode="nearest") + depth
    z = stations[:, 2:] + (base[:, None] - stations[:, 2:]) * (np.arange(_POINTS) + 0.5) / _POINTS
    nodes = np.broadcast_arrays(x[:, None], y[:, None], z / medium.spacing[2])
    velocities = ndimage.map_coordinates(medium.velocity, nodes, order=1, mode="nearest")
    return (base - stations[:, 2]) * np.mean(1 / velocities, axis=1), base, velocities[:, -1]
