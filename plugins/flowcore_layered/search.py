"""A global search over layered earths, from two layers upward, while another layer earns its place."""

import numpy as np

from flowcore.toolkit import Array
from flowcore_layered.ground import (
    USUAL_GAMMA,
    USUAL_THETA,
    Ground,
    layer_count,
    split,
    with_interface,
    without_interface,
)
from flowcore_layered.observations import Observations
from flowcore_layered.phase_fit import Fitted, PhaseFit

# What a layer must take off the cost: the Akaike criterion for its thickness and its two speeds.
LAYER_COST = 6.0

_ALWAYS_TRIED = 4
_DRAWS, _FRESH, _REDRAWS, _KEPT = 160, 6, 48, 3
# Low frequencies come first, as they cannot be matched to the wrong cycle: (share of the band, steps).
_STAGES = ((0.55, 3), (0.8, 2))

Found = dict[int, Fitted]
"""The best few earths for each number of layers."""


def search(fit: PhaseFit, observed: Observations, counts: range, seed: tuple[int, ...]) -> Found:
    """Earths of those `counts` of layers that were worth trying."""
    random = np.random.default_rng(seed)
    found: Found = {}
    for n in range(min(2, counts[0]), counts[-1] + 1):
        starts = [_fresh(fit, observed, n, random)]
        if n - 1 in found:
            starts.append(_cut(found[n - 1].earths[0], fit.ground, random))
            starts += [_redrawn(fit, observed, earth, n, random, 2) for earth in found[n - 1].earths[:2]]
        found[n] = _improved(fit, observed, np.concatenate(starts), random)
        if n >= max(_ALWAYS_TRIED, counts[0]) and best_count(found) < n:
            break
    # What more layers found may need fewer.
    for n in sorted(found, reverse=True)[:2]:
        if n - 1 in found and n > counts[0]:
            merged = np.array([without_interface(found[n].earths[0], index) for index in range(n - 1)])
            refined = fit.refine(fit.refine(merged, 3).best(2).earths, 8)
            found[n - 1] = (found[n - 1] | refined).distinct(_KEPT)
    return {n: fitted for n, fitted in found.items() if n in counts}


def with_another_layer(fit: PhaseFit, earth: Array, random: np.random.Generator) -> Fitted:
    """The best earths that begin as `earth` with one of its layers cut in two."""
    return fit.refine(fit.refine(_cut(earth, fit.ground, random), 4).distinct(2).earths, 10).distinct(2)


def best_count(found: Found) -> int:
    return min(found, key=lambda n: found[n].costs.min() + LAYER_COST * n)


def _improved(fit: PhaseFit, observed: Observations, starts: Array, random: np.random.Generator) -> Fitted:
    """Refine all a little and the best further, then try other depths below the best one's top."""
    fitted = fit.refine(fit.refine(starts, 3).distinct(_KEPT + 1).earths, 7).distinct(_KEPT)
    others = _redrawn(fit, observed, fitted.earths[0], layer_count(starts), random, 4)
    return (fitted | fit.refine(fit.refine(others, 4).best(2).earths, 6)).distinct(_KEPT)


def _fresh(fit: PhaseFit, observed: Observations, n: int, random: np.random.Generator) -> Array:
    earths = (
        fit.lowest(_STAGES[1][0]).score(_draw(fit.ground, observed, n, _DRAWS, random)).best(_FRESH).earths
    )
    for share, steps in _STAGES:
        earths = fit.lowest(share).refine(earths, steps).earths
    return earths


def _draw(ground: Ground, observed: Observations, n: int, count: int, random: np.random.Generator) -> Array:
    """Random earths. Half are scattered about the rule of thumb that a wave feels a third of its length."""
    earths = np.empty((count, 4 * n))
    thickness, vs, ratio, theta = split(earths)
    shallowest, deepest = np.log([1.5 * ground.thinnest, 0.8 * ground.deepest])
    places = np.sort(np.arange(n - 1) + random.uniform(-0.4, 1.4, (count, n - 1)), axis=1) / max(n - 1, 1)
    depths = np.exp(shallowest + (deepest - shallowest) * np.clip(places, 0, 1))
    thickness[:] = np.log(np.maximum(np.diff(depths, prepend=0), ground.thinnest))

    order, ridge = np.argsort(observed.wavelengths), np.log(1.1 * observed.ridge)
    felt = np.hstack([depths * random.uniform(1.5, 3.5, (count, 1)), np.full((count, 1), np.inf)])
    guided = np.interp(felt, observed.wavelengths[order], ridge[order]) + random.normal(0, 0.15, vs.shape)
    guided[:, -1] += random.uniform(0, 0.4, count)
    blind = np.sort(random.uniform(ridge.min() - 0.2, ridge.max() + 0.5, vs.shape), axis=1)
    blind[:, 0] = np.where(
        random.random(count) < 0.6, ridge.min() + random.normal(0, 0.08, count), blind[:, 0]
    )
    blind[::4, :-1] = random.permuted(blind[::4, :-1], axis=1)
    blind[2::4, 1:-1] = random.permuted(blind[2::4, 1:-1], axis=1)
    vs[::2], vs[1::2] = blind[::2], guided[1::2]

    # Dry ground, and in half of the earths a water table at some interface.
    wet = np.arange(n) >= random.integers(1, 2 * n, (count, 1))
    dry = np.log(random.uniform(1.6, 2.8, vs.shape))
    ratio[:] = np.where(wet, np.maximum(np.log(1500) - vs, dry), dry)
    theta[:], earths[:, -1] = np.log(USUAL_THETA), USUAL_GAMMA
    return np.clip(earths, *ground.bounds(n))


def _cut(earth: Array, ground: Ground, random: np.random.Generator) -> Array:
    """The earth with each of its layers in turn cut in two."""
    edges = np.cumsum(np.exp(split(earth)[0]))
    edges = np.concatenate([[0], edges, [max(ground.deepest, 1.5 * edges[-1])]])
    depths = edges[:-1] + random.uniform(0.3, 0.6, len(edges) - 1) * np.diff(edges)
    return np.array([with_interface(earth, depth) for depth in depths])


def _redrawn(
    fit: PhaseFit, observed: Observations, earth: Array, n: int, random: np.random.Generator, count: int
) -> Array:
    """The best `count` of many earths of `n` layers that keep the top of `earth`, and are random below."""
    earths = _draw(fit.ground, observed, n, _REDRAWS, random)
    kept = random.integers(1, max(layer_count(earth), 2), (_REDRAWS, 1))
    for new, old in zip(split(earths), split(earth), strict=True):
        top = new[:, : len(old)]
        top[:] = np.where(np.arange(len(old)) < kept, old, top)
    earths[:, -1] = earth[-1]
    # One from each depth of redrawing, as those that keep the most would always score best.
    costs = fit.score(earths).costs
    ranks = np.array(
        [np.sum((kept[:, 0] == own) & (costs < cost)) for own, cost in zip(kept, costs, strict=True)]
    )
    return earths[np.lexsort((costs, ranks))[:count]]
