"""A refractor under a line, from head-wave times.

A delay time measures the distance to the refractor along its normal, and the wave runs between the feet of
the source's and the receiver's normals. So the delays give the refractor's slope, the slope gives better
distances, and the equations are solved again. The result is exact for a plane under any topography.
"""

from typing import NamedTuple

import numpy as np
from scipy import integrate, ndimage

from flowcore import DataError
from flowcore_refraction.delay_times import Fit, Floats, Network, Rows

_PASSES = 5
_STEEPEST = np.radians(40)


class Line(NamedTuple):
    """Stations: `places` (x, y), elevation and depth of burial in metres, and the line's `direction`."""

    places: Floats
    elevations: Floats
    burial: Floats
    direction: Floats

    @property
    def along(self) -> Floats:
        return self.places @ self.direction


class Refractor(NamedTuple):
    """The fit, each station's vertical depth to the refractor (m), and how many sources' ties are assumed."""

    fit: Fit
    depths: Floats
    depth_per_delay: float
    assumed_ties: int


def find_refractor(
    line: Line,
    sources: Rows,
    receivers: Rows,
    times: Floats,
    trust: Floats,
    *,
    overburden_velocity: float,
    velocity: float | None,
) -> Refractor:
    """Solve for picks between the stations numbered `sources` and `receivers`, with weights `trust`."""
    network = Network(line.places, sources, receivers)
    heights = line.elevations - line.burial
    geophones = np.unique(receivers)
    feet = np.column_stack([line.places, np.zeros(len(heights))])
    cosine, dips = 1.0, np.zeros(len(heights))
    for _ in range(_PASSES):
        distances = np.linalg.norm(feet[receivers] - feet[sources], axis=1)
        fit = network.fit(times, distances, trust, line.burial * cosine / overburden_velocity, velocity)
        if fit.velocity <= 1.02 * overburden_velocity:
            raise DataError(
                f"The refractor ({fit.velocity:.0f} m/s) must be faster than the overburden "
                f"({overburden_velocity:.0f} m/s). Check that `offsets` holds only head waves, and that the "
                "times are in seconds."
            )
        cosine = np.sqrt(1 - (overburden_velocity / fit.velocity) ** 2)
        normals = fit.delays * overburden_velocity / cosine

        # A head wave's rays are blind to shapes narrower than their own spread, which is about the depth.
        width = np.median(np.abs(normals[geophones])) * max(overburden_velocity / fit.velocity / cosine, 0.5)
        level, slope = _trend(line.along, heights - normals / np.cos(dips), geophones, width)
        dips = np.clip(-np.arctan(slope), -_STEEPEST, _STEEPEST)
        updip = normals * np.sin(dips)
        feet = np.column_stack([line.places - np.outer(updip, line.direction), level + updip * np.tan(dips)])
    return Refractor(fit, normals / np.cos(dips), overburden_velocity / cosine, network.assumed)


def _trend(along: Floats, values: Floats, known: Rows, width: float) -> tuple[Floats, Floats]:
    """A smooth curve through the values at the stations `known`, and its slope, at every station."""
    order = known[np.argsort(along[known])]
    grid, spacing = np.linspace(along[order[0]], along[order[-1]], len(order), retstep=True)
    regular = np.interp(grid, along[order], values[order])
    slopes = ndimage.median_filter(np.gradient(regular, spacing), 5, mode="mirror")
    slopes = ndimage.gaussian_filter1d(slopes, np.clip(width / spacing, 2, len(grid)))
    levels = integrate.cumulative_trapezoid(slopes, grid, initial=0)
    levels += np.median(regular - levels)
    slope = np.interp(along, grid, slopes)
    beyond = along - along.clip(grid[0], grid[-1])
    return np.interp(along, grid, levels) + beyond * slope, slope


def smooth_along(along: Floats, values: Floats, width: float) -> Floats:
    """Values along the line, each from a line fitted under a Gaussian. A dip survives, to the ends."""
    smooth = np.empty(len(values))
    for station, place in enumerate(along):
        near = np.abs(along - place) <= 4 * width
        apart = (along[near] - place) / width
        roots = np.exp(-(apart**2) / 4)
        _, smooth[station] = np.linalg.lstsq(np.vander(apart, 2) * roots[:, None], values[near] * roots)[0]
    return smooth
