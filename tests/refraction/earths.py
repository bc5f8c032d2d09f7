"""Known earths, and their first arrivals by Dijkstra's shortest paths, which the plugin does not use."""

from collections.abc import Callable
from functools import cache
from math import gcd
from typing import NamedTuple

import numpy as np
from scipy import interpolate, sparse
from scipy.sparse.csgraph import dijkstra

from flowcore import Table

STATIONS = 3.0 * np.arange(65)


class Earth(NamedTuple):
    """The ground's elevation as a function of x, and the velocity as one of x and the depth under it."""

    ground: Callable
    velocity: Callable


def level(x):
    return 0 * x


def hills(x):
    return 100 + 5 * np.sin(x / 22) + 0.03 * x


def _lens(x, depth):
    return (500 + 50 * depth) * (1 - 0.35 * np.exp(-(((x - 100) / 20) ** 2) - ((depth - 13) / 5) ** 2))


def _bedrock(x, depth):
    return 600 + 10 * depth + 900 * (1 + np.tanh((depth - 11 - 4 * np.sin(x / 18)) / 1.5))


def _fault(x, depth):
    return 450 + 15 * depth + 1200 * (1 + np.tanh((depth - 13 - 5 * np.tanh((x - 90) / 5)) / 2))


EARTHS = {
    "lens": Earth(hills, _lens),
    "bedrock": Earth(level, _bedrock),
    "fault": Earth(hills, _fault),
    "level gradient": Earth(hills, lambda x, depth: 900 + 30 * (depth + 100 - hills(x))),
}


@cache
def _times(earth, every):
    x, depth = np.meshgrid(np.arange(0.0, STATIONS[-1] + 1), np.arange(0.0, 80), indexing="ij")
    numbers, elevation = np.arange(x.size).reshape(x.shape), earth.ground(x) - depth
    edges = []
    for i, k in ((i, k) for i in range(7) for k in range(-5, 6) if gcd(i, k) == 1 and (i or k > 0)):
        here = np.s_[: len(x) - i, max(-k, 0) : x.shape[1] - max(k, 0)]
        there = np.s_[i:, max(k, 0) : x.shape[1] - max(-k, 0)]
        slowness = np.mean(
            [1 / earth.velocity(x[here] + i * f, depth[here] + k * f) for f in (1 / 6, 0.5, 5 / 6)], 0
        )
        time = slowness * np.hypot(i, elevation[there] - elevation[here])
        edges.append((time.ravel(), numbers[here].ravel(), numbers[there].ravel()))
    time, first, second = map(np.concatenate, zip(*edges, strict=True))
    nodes = numbers[STATIONS.astype(int), 0]
    graph = sparse.csr_array((time, (first, second)), (x.size, x.size))
    return dijkstra(graph, directed=False, indices=nodes[::every])[:, nodes]


def picks_over(earth, noise=0.0, seed=0, every=4):
    """Picks of a shot at every few stations into all the others."""
    source, receiver = (grid.ravel() for grid in np.meshgrid(STATIONS[::every], STATIONS, indexing="ij"))
    times = _times(earth, every).ravel() + np.random.default_rng(seed).normal(0, noise, len(source))
    columns = {"source_x": source, "source_z": earth.ground(source), "time": times}
    columns |= {"receiver_x": receiver, "receiver_z": earth.ground(receiver)}
    return Table(columns).take(source != receiver)


def probes(earth):
    """x and z (down) of points under the line's middle, to an eighth of its length, and their velocity."""
    x, depth = (grid.ravel() for grid in np.meshgrid(np.arange(30.0, 163), np.arange(0.5, 24)))
    return np.column_stack([x, depth - earth.ground(x)]), earth.velocity(x, depth)


def values_at(grid, points):
    axes = [grid.coordinates(axis) for axis in range(grid.values.ndim)]
    return interpolate.RegularGridInterpolator(axes, grid.values)(points)


def model_error(grid, earth):
    """The rms relative error of a velocity grid."""
    points, truth = probes(earth)
    return np.sqrt(np.mean((values_at(grid, points) / truth - 1) ** 2))


def gradient_times(sources, receivers, surface, gradient):
    """The closed form for v = surface + gradient z, between points whose last coordinate is z."""
    speeds = (surface + gradient * sources[:, -1]) * (surface + gradient * receivers[:, -1])
    return np.arccosh(1 + gradient**2 * np.sum((sources - receivers) ** 2, axis=1) / (2 * speeds)) / gradient
