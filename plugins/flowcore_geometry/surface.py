"""The ground's elevation between surveyed points."""

from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array

# Across a triangle with a wider angle than this, a small error of position makes a large one of slope.
_WIDEST_ANGLE = np.radians(150)
# In spacings of the points: a station this near their line follows it, and not a triangle this long.
_ON_LINE, _LONG_TRIANGLE = 0.15, 8


class Draped(NamedTuple):
    """Each station's elevation, and how far (m) it is from where the points support one; 0 among them."""

    elevations: Array
    outside: Array
    spacing: float


def drape(points: Array, heights: Array, stations: Array) -> Draped:
    """Interpolate `heights` (n), known at distinct `points` (n, 2), linearly to `stations` (m, 2); in metres.

    A station inside a triangle of the points' Delaunay triangulation takes z = sum of w_i z_i, with w its
    barycentric coordinates. Points along a line, straight or crooked, make no triangles or only slivers.
    There, and outside the points, a station takes z = (1 - f) z_a + f z_b at the nearest place, a share f of
    the way from a to b, on the shortest tree that links the points. So the ground is level beyond the ends.
    `spacing` is the median length of that tree's links.
    """
    from scipy.spatial import Delaunay, QhullError

    # Map coordinates have too many digits for the triangulation.
    points, stations = points - points.mean(axis=0), stations - points.mean(axis=0)
    along = np.argsort(points[:, np.argmax(np.ptp(points, axis=0))])
    links = np.column_stack([along[:-1], along[1:]])
    try:
        mesh = Delaunay(points)
    except QhullError:  # The points are on one straight line, or fewer than three.
        return Draped(*_along_tree(points, heights, links, stations))
    links = np.concatenate([links, mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)])
    elevations, outside, spacing = _along_tree(points, heights, links, stations)

    found = mesh.find_simplex(stations)
    inside = np.flatnonzero(found >= 0)
    corners = points[mesh.simplices[found[inside]]]
    short, middle, long = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)).T
    is_sliver = (short**2 + middle**2 - long**2) / (2 * short * middle) < np.cos(_WIDEST_ANGLE)
    spans_a_bend = (long > _LONG_TRIANGLE * spacing) & (outside[inside] < _ON_LINE * spacing)
    inside = inside[~is_sliver & ~spans_a_bend]
    transform = mesh.transform[found[inside]]
    shares = np.einsum("sij,sj->si", transform[:, :2], stations[inside] - transform[:, 2])
    weights = np.column_stack([shares, 1 - shares.sum(axis=1)])
    elevations[inside] = (weights * heights[mesh.simplices[found[inside]]]).sum(axis=1)
    outside[inside] = 0
    return Draped(elevations, outside, spacing)


def _along_tree(points: Array, heights: Array, links: Array, stations: Array) -> tuple[Array, Array, float]:
    """Elevations and distances of the nearest places on the minimum spanning tree, and its median link."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import KDTree

    distances, nearest = KDTree(points).query(stations)
    elevations = heights[nearest].astype(float)
    if len(points) == 1:
        return elevations, distances, 0.0
    first, second = np.divmod(np.unique(links.min(axis=1) * len(points) + links.max(axis=1)), len(points))
    lengths = np.linalg.norm(points[first] - points[second], axis=1)
    tree = minimum_spanning_tree(csr_array((lengths, (first, second)), shape=(len(points), len(points))))
    both_ways = csr_array(tree + tree.T)
    starts, counts = both_ways.indptr[nearest], np.diff(both_ways.indptr)[nearest]
    for branch in range(counts.max(initial=0)):
        other = both_ways.indices[starts + np.minimum(branch, counts - 1)]
        link, reach = points[other] - points[nearest], stations - points[nearest]
        share = np.clip((link * reach).sum(axis=1) / (link**2).sum(axis=1), 0, 1)
        gap = np.linalg.norm(reach - share[:, None] * link, axis=1)
        nearer = gap < distances
        elevations[nearer] = (heights[nearest] + share * (heights[other] - heights[nearest]))[nearer]
        distances[nearer] = gap[nearer]
    return elevations, distances, float(np.median(tree.data))


def mean_at_places(points: Array, heights: Array) -> tuple[Array, Array, float]:
    """The distinct points, to a millimetre; their mean heights; and the greatest departure from those."""
    _, firsts, numbers = np.unique(points.round(3), axis=0, return_index=True, return_inverse=True)
    means = np.bincount(numbers, heights) / np.bincount(numbers)
    return points[firsts], means, float(np.abs(heights - means[numbers]).max())
