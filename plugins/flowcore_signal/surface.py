"""Splitting a measure of each trace into parts that belong to its source, its receiver and its offset.

For trace i and each column of the values y, such as a log amplitude or a cepstral coefficient,

    y_i = s[source_i] + r[receiver_i] + h(|offset_i|) + d[class_i] + e_i.

h is a smooth curve, and d a departure from it for each narrow class of signed offset: on a rolling spread,
for each channel. s, r, d and e are Gaussian, with variances that are estimated with them (empirical Bayes).
So a part that the data do not resolve shrinks to zero, and what stations and the curve could both explain
goes to the curve. Traces that fit badly are given less weight.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowcore.toolkit import Array

_MOST_NODES = 12
_MOST_CLASSES = 400

# Traces are weighted only once the variances have settled, or a strong station's would look like outliers.
_ROUNDS = 8
_PLAIN_ROUNDS = 3

# A trace has half the weight if its mean squared misfit is (first + second / columns) times the median.
# For one column that is 3.5 standard deviations.
_OUTLIER = (3, 24)

# The least and the greatest ratio of the traces' variance to a part's.
_DAMPING = (1e-3, 1e4)
_TOLERANCE = 1e-5
_MOST_ITERATIONS = 2000


class Parts(NamedTuple):
    """The `stations`' terms (sources then receivers, columns) and their standard `errors`; and the `mean`.

    `before` and `after` are each column's variance among withheld traces, without and with stations' terms.
    `resolution` is each column's variance of a usual station's term, were it not shrunk.
    """

    stations: Array
    errors: Array
    mean: Array
    before: Array
    after: Array
    resolution: Array


class _Fit(NamedTuple):
    terms: Array
    weights: Array
    damping: Array


def split_by_station(values: Array, sources: Array, receivers: Array, offsets: Array) -> Parts:
    """Fit `values` (traces, columns). `sources` and `receivers` number each trace's stations, from 0."""
    mean = values.mean(axis=0)
    values = values - mean
    curve = _curve(np.abs(offsets))
    groups = [_indicators(numbers) for numbers in (sources, receivers, _classes(offsets))]
    design = sparse.hstack([*groups, curve], format="csr")
    edges = np.cumsum([0, *(group.shape[1] for group in groups)])
    stations = slice(0, edges[2])
    fit = _fit(design, edges, values)

    # Two halves of the traces predict each other, with and without the stations.
    halves = _halves(sources, receivers)
    before, after = np.empty_like(values), np.empty_like(values)
    without = fit.damping.copy()
    without[stations] = _DAMPING[1] ** 2
    terms, known = [], np.ones(design.shape[1], bool)
    for used in (halves, ~halves):
        weights = fit.weights * used
        terms.append(_solve(design, weights, fit.damping, values, fit.terms))
        after[~used] = (values - design @ terms[-1])[~used]
        before[~used] = (values - design @ _solve(design, weights, without, values, 0 * fit.terms))[~used]
        known &= design.T @ weights > 0.5
    # A station that one half lacks tells nothing of the method; its own error comes from its fold.
    known = known[stations]
    scored = fit.weights * (known[sources] & known[edges[1] + receivers]) + 1e-12
    before, after = (np.average(misses**2, axis=0, weights=scored) for misses in (before, after))

    folds = (design.T @ fit.weights)[stations, None]
    variances = after / (folds + fit.damping[stations])
    # The halves also differ by what is shared along the line, which that formula leaves out.
    seen = (terms[0] - terms[1])[stations] ** 2 / 4 / (variances + 1e-30)
    variances *= np.maximum(np.average(seen, axis=0, weights=known + 1e-12), 1)
    usual = min(np.median(folds[first:end]) for first, end in pairwise(edges[:3]))
    return Parts(fit.terms[stations], np.sqrt(variances), mean, before, after, after / max(usual, 1))


def _halves(sources: Array, receivers: Array) -> Array:
    """A mask of half the traces. Repeats of one pair of stations stay together: they share errors."""
    pairs = np.unique(sources * (receivers.max() + 1) + receivers, return_inverse=True)[1]
    return np.random.default_rng(0).permutation(pairs.max() + 1)[pairs] % 2 == 0


def _indicators(numbers: Array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(numbers)), (np.arange(len(numbers)), numbers)))


def _classes(offsets: Array) -> Array:
    return np.unique(np.rint(_MOST_CLASSES * offsets / (np.ptp(offsets) or 1)), return_inverse=True)[1]


def _curve(offsets: Array) -> sparse.csr_array:
    """Linear interpolation between nodes, which lie closest near the source, where amplitude falls fast."""
    distinct = int(_classes(offsets).max()) + 1
    count = int(np.clip(min(distinct // 3, len(offsets) // 20), 2, _MOST_NODES))
    nodes = np.unique(np.quantile(offsets, np.linspace(0, 1, count) ** 1.5))
    places = np.interp(offsets, nodes, np.arange(len(nodes)))
    rows, before = np.arange(len(offsets)), places.astype(np.int64)
    weights = np.concatenate([1 - (places - before), places - before])
    return sparse.csr_array((weights, (np.tile(rows, 2), np.concatenate([before, before + 1]))))


def _fit(design: sparse.csr_array, edges: Array, values: Array) -> _Fit:
    """Solve, and renew the weights and the variances, several times. Each group lies between two `edges`."""
    weights, terms = np.ones(len(values)), np.zeros((design.shape[1], values.shape[1]))
    damping = np.full(terms.shape, 1e-6)
    damping[: edges[-1]] = 1
    receivers = design[:, edges[1] : edges[2]].indices
    for turn in range(1, _ROUNDS + 1):
        terms = _solve(design, weights, damping, values, terms)
        squares = (values - design @ terms) ** 2
        folds = (design.T @ weights)[: edges[-1], None]
        # The share of each term that the data decide, and not the damping.
        resolved = folds / (folds + damping[: edges[-1]])
        freedom = np.maximum(weights.sum() - resolved.sum(axis=0), max(0.1 * weights.sum(), 1))
        noise = weights @ squares / freedom + 1e-12
        for first, end in pairwise(edges):
            spread = np.sum(terms[first:end] ** 2, axis=0) / resolved[first:end].sum(axis=0)
            damping[first:end] = np.clip(noise / (spread + 1e-30), *_DAMPING)
        if turn >= _PLAIN_ROUNDS:
            weights = _robust_weights(squares / noise, receivers)
    return _Fit(_solve(design, weights, damping, values, terms), weights, damping)


def _robust_weights(squares: Array, receivers: Array) -> Array:
    """From squared misfits (traces, columns). Each receiver's best trace counts fully, or none would."""
    misfits = squares.mean(axis=1)
    limit = (_OUTLIER[0] + _OUTLIER[1] / squares.shape[1]) * np.median(misfits) + 1e-12
    weights = 1 / (1 + (misfits / limit) ** 2)
    best = np.zeros(receivers.max() + 1)
    np.maximum.at(best, receivers, weights)
    return weights / best[receivers]


def _solve(design: sparse.csr_array, weights: Array, damping: Array, values: Array, start: Array) -> Array:
    """(A' W A + diag(damping)) m = A' W y, by conjugate gradients on all columns at once.

    Each column has its own damping, so no one factorisation would serve.
    """
    weighted = design.T.multiply(weights).tocsr()
    normal, right = weighted @ design, weighted @ values
    diagonal = normal.diagonal()[:, None] + damping
    terms = start.copy()
    residual = right - normal @ terms - damping * terms
    direction = residual / diagonal
    size = np.sum(residual * direction, axis=0)
    enough = _TOLERANCE**2 * np.sum(right**2 / diagonal, axis=0)
    for _ in range(_MOST_ITERATIONS):
        if (size <= enough + 1e-30).all():
            break
        mapped = normal @ direction + damping * direction
        step = size / (np.sum(direction * mapped, axis=0) + 1e-300)
        terms += step * direction
        residual -= step * mapped
        previous, size = size, np.sum(residual**2 / diagonal, axis=0)
        direction = residual / diagonal + size / (previous + 1e-300) * direction
    return terms
