"""Pure quasi-P waves in tilted transversely isotropic media, after Xu and Zhou (2014).

With Q the gradient of u along the symmetry axis and P the part across it,

    E = (1 + 2 epsilon) |P|^2 + Q^2,    R = sqrt(1 - 8 (epsilon - delta) |P|^2 Q^2 / E^2),

the energy is E (1 + R) / 4, the flux is its derivative with respect to the gradient, and u_tt = v^2 div(flux).
The kernel forms the Laplacian plus div(flux - gradient): two centred first derivatives alone would not see
the shortest waves on the grid, and a point source would fill the model with them.
"""

from itertools import product

import numpy as np

from flowcore_wave.medium import Array, Medium


def stiffness_range(medium: Medium) -> tuple[float, float]:
    """Bounds on the flux's response to a change of the gradient; both are 1 without anisotropy.

    They are the extreme eigenvalues of the energy's Hessian, over all directions.
    """
    if not medium.anisotropy:
        return 1.0, 1.0
    angles = np.linspace(0, np.pi / 2, 181)
    across, along = np.sin(angles) ** 2, np.cos(angles) ** 2
    eigenvalues = []
    for epsilon, delta in product(*((values.min(), values.max()) for values in medium.anisotropy[:2])):
        elliptic = (1 + 2 * epsilon) * across + along
        speed_squared = (elliptic + np.sqrt(elliptic**2 - 8 * (epsilon - delta) * across * along)) / 2
        slope = np.gradient(speed_squared, angles, edge_order=2)
        bend = np.gradient(slope, angles, edge_order=2)
        mean, spread = speed_squared + bend / 4, np.hypot(bend / 4, slope / 2)
        eigenvalues += [mean - spread, mean + spread]
    return min(1.0, float(np.min(eigenvalues))), max(1.0, float(np.max(eigenvalues)))


def fill(properties: list[Array], medium: Medium, margins: list[tuple[int, int]], fade: int) -> None:
    """Write 1 + 2 epsilon, 4 (epsilon - delta) and the symmetry axis to `properties[1:]`, margins included.

    A perfectly matched layer is unstable in a tilted medium, so the anisotropy fades out before it.
    """
    epsilon, delta, tilt, azimuth = medium.anisotropy
    tilt, azimuth = np.radians(tilt), np.radians(azimuth)
    horizontal = [np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth)]
    inside = [2 * epsilon, 4 * (epsilon - delta), *horizontal[: len(medium.shape) - 1], np.cos(tilt)]
    for target, values in zip(properties[1:], inside, strict=True):
        target[...] = np.pad(values, margins, "edge")
    for axis, (count, (before, after)) in enumerate(zip(medium.shape, margins, strict=True)):
        outside = np.concatenate([np.arange(before, 0, -1), np.zeros(count), np.arange(1, after + 1)])
        share = (1 + np.cos(np.pi * np.minimum(outside / fade, 1))) / 2
        for target in properties[1:3]:
            np.moveaxis(target, axis, -1)[...] *= share.astype(np.float32)
    properties[1] += 1
