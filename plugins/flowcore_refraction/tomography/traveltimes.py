"""First-arrival times between stations. The eikonal solver finds each path, and bending makes it exact."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array
from flowcore_refraction.tomography.bending import bend
from flowcore_refraction.tomography.eikonal import march
from flowcore_refraction.tomography.rays import follow

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

# To the eikonal solver the air is ground this many times as slow, which keeps the times' gradient smooth.
_AIR_SLOWNESS = 3


class Medium(NamedTuple):
    """`velocity` (m/s) shaped (x, y, z), and the depth of the `ground` shaped (x, y, 1).

    All positions are in metres from the first node, with z down. A 2-D medium has one node of y.
    """

    velocity: Array
    ground: Array
    spacing: Array


class Effort(NamedTuple):
    """How closely to work.

    The eikonal solver gets every `least_stride`th node or fewer, about `nodes` (2-D, 3-D) of them at most,
    within `margin` times the longest offset of the stations. A ray has a leg for each `cells` cells of
    offset, within the range `legs`. A coarse grid is divided up to `fine_nodes`.
    `tolerance` and `tries` are those of `bending.bend`.
    """

    nodes: tuple[int, int]
    least_stride: tuple[int, int, int]
    margin: float
    cells: float
    legs: tuple[int, int]
    tolerance: float
    tries: int
    fine_nodes: int = 0


EXACT = Effort((300_000, 500_000), (1, 1, 1), 1.0, 0.5, (48, 1000), 1e-6, 40, 40_000)


class Fan(NamedTuple):
    """The paths that share one end: their `rows` in the survey, that `source`, and their `receivers`."""

    rows: Array
    source: Array
    receivers: Array


class Rays(NamedTuple):
    """A fan's rays, as `rays` describes them, with the time of the leg that starts at each point."""

    points: Array
    starts: Array
    legs: Array

    @property
    def times(self) -> Array:
        return np.add.reduceat(self.legs, self.starts[:-1])


def fans_of(sources: Array, receivers: Array) -> list[Fan]:
    """Paths between positions shaped (paths, 3), grouped by the end that has fewer places (reciprocity)."""
    numbers = min(
        ((place_numbers(ends), order) for order, ends in enumerate((sources, receivers))),
        key=lambda found: found[0].max(),
    )
    shared, others = (receivers, sources) if numbers[1] else (sources, receivers)
    order = np.argsort(numbers[0], kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(numbers[0][order])) + 1)
    return [Fan(rows, shared[rows[0]].copy(), others[rows]) for rows in groups]


def place_numbers(positions: Array) -> Array:
    """A number for each of (points, axes), the same for equal points, in order of the first axis."""
    order = np.lexsort(positions.T[::-1])
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(np.append(False, np.diff(positions[order], axis=0).any(axis=1)))
    return numbers


def find_rays(medium: Medium, effort: Effort, fan: Fan) -> Rays:
    """The first arrivals of a fan."""
    corner, spacing, slowness = _window(medium, effort, fan)
    source = (fan.source - corner) * (np.array(slowness.shape) > 1)
    cells = np.linalg.norm((fan.receivers - fan.source) / medium.spacing, axis=1)
    starts = np.append(0, np.cumsum(np.clip(cells / effort.cells, *effort.legs).astype(np.int64) + 1))
    points = follow(*march(slowness, spacing, source), corner, spacing, fan.source, fan.receivers, starts)
    return Rays(points, starts, bend(points, starts, *medium, effort.tolerance, effort.tries))


def bent_anew(medium: Medium, effort: Effort, rays: Rays) -> Rays:
    """The nearest paths of least time to rays from a medium much like this one."""
    points = rays.points.copy()
    return Rays(points, rays.starts, bend(points, rays.starts, *medium, effort.tolerance, effort.tries))


def quicker_of(first: Rays, second: Rays) -> Rays:
    """Ray by ray, the quicker of two sets that were found for one fan with one effort."""
    chosen = np.repeat(first.times <= second.times, np.diff(first.starts))
    points = np.where(chosen[:, None], first.points, second.points)
    return Rays(points, first.starts, np.where(chosen, first.legs, second.legs))


def first_arrivals(medium: Medium, fans: list[Fan], effort: Effort = EXACT, mapper: Mapper = map) -> Array:
    """The time of every path of the fans, in seconds, in the survey's order."""
    times = np.empty(sum(len(fan.rows) for fan in fans))
    for fan, found in zip(fans, mapper(partial(_times, medium, effort), fans), strict=True):
        times[fan.rows] = found
    return times


def _times(medium: Medium, effort: Effort, fan: Fan) -> Array:
    return find_rays(medium, effort, fan).times


def _window(medium: Medium, effort: Effort, fan: Fan) -> tuple[Array, Array, Array]:
    """The part of the medium that a fan can reach, thinned: its first node's place, spacing and slowness."""
    shape, ends = np.array(medium.velocity.shape), np.vstack([fan.source, fan.receivers])
    offset = np.linalg.norm(fan.receivers - fan.source, axis=1).max()
    margin = offset * np.array([effort.margin, effort.margin, 1])
    first = np.clip((ends.min(axis=0) - margin) / medium.spacing - 2, 0, shape - 1).astype(int)
    stop = np.clip((ends.max(axis=0) + margin) / medium.spacing + 4, first + 1, shape).astype(int)
    first[2] = max(first[2], medium.ground[first[0] : stop[0], first[1] : stop[1]].min() // medium.spacing[2])

    stride = np.array(effort.least_stride)
    while (counts := np.ceil((stop - first) / stride)).prod() > effort.nodes[int(shape[1] > 1)]:
        # Velocity changes fastest with depth, so that axis is thinned last.
        widths = np.where(counts > 4, stride * medium.spacing * (1, 1, 3), np.inf)
        stride[widths.argmin()] += 1
    i, j, k = (
        np.minimum(np.arange(start, end + step - 1, step), count - 1)
        for start, end, step, count in zip(first, stop, stride, shape, strict=True)
    )
    i, j = i[:, None, None], j[:, None]
    spacing = stride * medium.spacing
    ground = medium.ground[i, j, 0]
    slowness = 1 / medium.velocity[i, j, k]
    if ground.max() >= medium.spacing[2] * k[0] + spacing[2]:
        air = medium.spacing[2] * k + spacing[2] <= ndimage.minimum_filter(ground, (3, 3, 1))
        slowness[air] *= _AIR_SLOWNESS

    # A grid with few nodes is divided, since contrasts from one node to the next mislead the solver.
    parts = min(int((effort.fine_nodes / slowness.size) ** (1 / (2 + (shape[1] > 1)))), 4)
    if parts > 1:
        zoom = [(parts * (count - 1) + 1) / count for count in slowness.shape]
        slowness, spacing = 1 / ndimage.zoom(1 / slowness, zoom, order=1, mode="nearest"), spacing / parts
    return first * medium.spacing, spacing, slowness
