"""Pure quasi-P waves in tilted transversely isotropic media, after Xu and Zhou (2014).

With Q the gradient of u along the symmetry axis and P the part across it,

    E = (1 + 2 epsilon) |P|^2 + Q^2,    R = sqrt(1 - 8 (epsilon - delta) |P|^2 Q^2 / E^2),

the energy is E (1 + R) / 4, the flux is its derivative by the gradient, and u_tt = v^2 div(flux).
The kernel forms the Laplacian plus div(flux - gradient): two centred first derivatives alone would not see
the shortest waves on the grid, and a point source would fill the model with them.
"""

import math
from itertools import product

import numpy as np

from flowcore.toolkit import Array
from flowcore_wave.medium import Medium


def _phase_speed_squared(epsilon: Array, delta: Array, angle: Array) -> Array:
    """Relative to the speed along the symmetry axis, at `angle` radians from it."""
    across = np.sin(angle) ** 2
    elliptic = 1 + 2 * epsilon * across
    return (elliptic + np.sqrt(elliptic**2 - 8 * (epsilon - delta) * across * (1 - across))) / 2


def greatest_stiffness(medium: Medium) -> float:
    """A bound on the flux's response to a change of the gradient; 1 without anisotropy.

    It is the greatest eigenvalue of the energy's Hessian, over all directions.
    """
    if not medium.anisotropy:
        return 1.0
    angles = np.linspace(0, np.pi / 2, 181)
    greatest = 1.0
    for epsilon, delta in product(*((values.min(), values.max()) for values in medium.anisotropy[:2])):
        speed_squared = _phase_speed_squared(epsilon, delta, angles)
        slope = np.gradient(speed_squared, angles, edge_order=2)
        bend = np.gradient(slope, angles, edge_order=2)
        greatest = max(greatest, float(np.max(speed_squared + bend / 4 + np.hypot(bend / 4, slope / 2))))
    return greatest


def _group_speed_squared(epsilon: Array, delta: Array, angle: Array) -> Array:
    """At `angle` radians from the axis: the least speed at which a plane wave sweeps that way."""
    least = np.full(angle.shape, np.inf, np.float32)
    for turn in np.radians(np.arange(-40, 41, 2, dtype=np.float32)):
        least = np.minimum(least, _phase_speed_squared(epsilon, delta, angle + turn) / np.cos(turn) ** 2)
    return least


def fill(properties: list[Array], medium: Medium, margins: list[tuple[int, int]], fade: int) -> None:
    """Write 1 + 2 epsilon, 4 (epsilon - delta) and the symmetry axis to `properties[1:]`, margins included.

    A perfectly matched layer is unstable in a tilted medium, so the anisotropy fades out before it. The
    squared velocity in `properties[0]` makes up for that, so that waves along an edge keep their speed.
    """
    epsilon, delta, tilt, azimuth = medium.anisotropy
    tilt, azimuth = np.radians(tilt), np.radians(azimuth)
    axes = len(medium.shape)
    horizontal = [np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth)]
    inside = [epsilon, delta, *horizontal[: axes - 1], np.cos(tilt)]
    for target, values in zip(properties[1:], inside, strict=True):
        target[...] = np.pad(values, margins, "edge")
    # Depth comes first, so that the corners suit waves along the surface.
    for axis in reversed(range(axes)):
        # A face in 3-D can suit only some of the directions in it, and the horizontal ones matter most.
        tangents = [other for other in range(axes - 1) if other != axis] or [axes - 1]
        for width, sign in zip(margins[axis], (-1, 1), strict=True):
            if width:
                _fade([np.moveaxis(box, axis, 0)[::sign][-width:] for box in properties], tangents, fade)
    _, epsilon, delta, *_ = properties
    delta[...] = 4 * (epsilon - delta)
    epsilon[...] = 1 + 2 * epsilon


def _fade(margin: list[Array], tangents: list[int], fade: int) -> None:
    """Fade one margin, whose first axis runs outwards, and keep the speed along these axes."""
    velocity_squared, epsilon, delta, *symmetry_axis = margin
    angles = np.arccos([symmetry_axis[tangent][0] for tangent in tangents])
    half, full = (
        _group_speed_squared(share * epsilon[0], share * delta[0], angles).mean(0) for share in (0.5, 1)
    )
    for index in range(len(epsilon)):
        share = (1 + math.cos(math.pi * min((index + 1) / (fade + 1), 1))) / 2
        # The parabola through the values for no, half and full anisotropy.
        speed_squared = 1 + share * (4 * half - full - 3) + 2 * share**2 * (full - 2 * half + 1)
        velocity_squared[index] *= full / speed_squared
        epsilon[index] *= share
        delta[index] *= share
