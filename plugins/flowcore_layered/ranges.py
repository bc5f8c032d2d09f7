"""The profile that an appraisal stands for, at one frequency, with its ranges and its doubts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array
from flowcore_layered.appraisal import PROBE, Appraisal
from flowcore_layered.earth import DEFAULT_TAU, layer_tops
from flowcore_layered.observations import Observations
from flowcore_layered.site import at_frequency, average_vs, vs_at

# Density varies from layer to layer in ways that the search does not follow, and so may vs within a layer.
_LEAST_RANGE, _LEAST_DEEP_RANGE, _LEAST_AVERAGE_RANGE = 1.03, 1.08, 1.02
_BLUR = 1.1
_GREATEST_UNSEEN = 2.0

_LEAST_COHERENCE = 0.55
_AGAINST_PLANE, _BADLY, _WIDE_PART = 0.93, 0.7, 0.2
_ODD_SHOT = 0.65
_WIDE_RANGE = 1.3
_BODY_WAVES = 1400.0


class Ranged(NamedTuple):
    value: Array
    low: Array
    high: Array


class Profile:
    """The speeds of `found` at `frequency` (Hz)."""

    def __init__(self, found: Appraisal, frequency: float) -> None:
        self.found, self.frequency = found, frequency
        self.layers = at_frequency(found.layers, frequency, DEFAULT_TAU)
        self._others, self._samples = (
            [at_frequency(layers, frequency, DEFAULT_TAU) for layers in group]
            for group in ([*found.rivals, *found.left_out], found.samples)
        )

    def vs(self, depths: Array) -> Ranged:
        """Below the resolved depth the range opens, as the ground there may be anything stiffer."""
        least = np.interp(depths, [0, self.found.resolved_depth], [_LEAST_RANGE, _LEAST_DEEP_RANGE])
        value, low, high = self._ranged(lambda layers: vs_at(layers, depths), least)
        # An interface may stand for a gradient or a thin layer, so the speeds of both sides hold near it.
        near = [vs_at(self.layers, depths * factor) for factor in (1 / _BLUR, _BLUR)]
        low, high = np.min([low, *near], axis=0), np.max([high, *near], axis=0)
        unseen = np.clip(depths / self.found.resolved_depth, 1, None)
        widening = np.where(unseen > 1, np.minimum(PROBE * np.sqrt(unseen), _GREATEST_UNSEEN), 1)
        return Ranged(
            value, np.minimum(low, value / np.minimum(widening, PROBE)), np.maximum(high, value * widening)
        )

    def mean_vs(self, depths: Array) -> Array:
        """The mean of the earths that fit, in slowness. An interface is as blurred as it is uncertain."""
        groups = (self._others, self._samples)
        return 1 / np.mean(
            [np.mean([1 / vs_at(each, depths) for each in group], axis=0) for group in groups], axis=0
        )

    def average(self, depth: float) -> Ranged:
        """The travel-time average down to `depth`."""
        value, low, high = self._ranged(
            lambda layers: np.array(average_vs(layers, depth)), _LEAST_AVERAGE_RANGE
        )
        unseen = depth - self.found.resolved_depth
        if unseen <= 0:
            return Ranged(value, low, high)
        seen = self.average(self.found.resolved_depth)
        below = self.vs(self.found.resolved_depth + unseen * (np.arange(50) + 0.5) / 50)
        slowest, fastest = (
            depth / (self.found.resolved_depth / above + unseen * np.mean(1 / speeds))
            for above, speeds in zip(seen[1:], below[1:], strict=True)
        )
        return Ranged(value, np.minimum(low, slowest), np.maximum(high, fastest))

    def _ranged(self, measure: Callable[[Array], Array], least: Array | float) -> Ranged:
        """The span of the rivals, of the jackknife's earths, and of 95% of the posterior's samples."""
        value = measure(self.layers)
        others = [*map(measure, self._others), value / least, value * least]
        others += list(np.quantile([measure(layers) for layers in self._samples], [0.025, 0.975], axis=0))
        return Ranged(value, np.min(others, axis=0), np.max(others, axis=0))

    def mean_coherence(self) -> float:
        return float(np.average(self.found.coherence, weights=self.found.weights))

    def doubts(self, observed: Observations, names: Sequence[str]) -> list[str]:
        """Why the profile may be wrong, if it may, given what was `observed` and the shots' `names`."""
        found, doubts = self.found, []
        frequencies, speed = observed.frequencies, float(np.median(observed.ridge))
        if speed > _BODY_WAVES:
            doubts.append(
                f"The waves that were fitted travel at about {speed:.0f} m/s. Unless the site is bare rock "
                "they are P waves, and the profile is false. Give longer records, nearer traces or lower "
                "`frequencies`."
            )
        ours, plane = (np.sum(each * found.weights, axis=1) for each in (found.coherence, found.plane))
        missed = frequencies[ours < _BADLY * plane]
        if self.mean_coherence() < _LEAST_COHERENCE:
            doubts.append(
                f"The layers explain the phases poorly, with a coherence of {self.mean_coherence():.2f}. The "
                "shots are too noisy, or the ground changes along the spread: try a shorter part of it, or "
                "narrower `frequencies`."
            )
        elif ours.sum() < _AGAINST_PLANE * plane.sum() or len(missed) > _WIDE_PART * len(frequencies):
            where = f" from {missed[0]:.3g} to {missed[-1]:.3g} Hz" if len(missed) else ""
            doubts.append(
                f"The layers do not explain the strongest wave{where}. Compare the images with "
                "layered.plot_profile, and try other `frequencies` or more `layers`."
            )
        if found.needs_layers:
            doubts.append(
                f"The data call for more than {len(found.layers)} layers. Raise `layers`, or remove it."
            )
        if found.searches[1] < 2:
            doubts.append(
                f"Only one of {found.searches[0]} searches found this profile, so a better one may have been "
                "missed. Try another `seed`, or lower `frequencies`."
            )
        by_shot = np.average(found.coherence, axis=0, weights=found.weights + 1e-30)
        if odd := [
            name
            for name, own in zip(names, by_shot, strict=True)
            if own < _ODD_SHOT * np.quantile(by_shot, 0.75)
        ]:
            listed = ", ".join(odd[:5]) + (f" and {len(odd) - 5} more" if len(odd) > 5 else "")
            doubts.append(
                f"The layers fit the other shots far better than {listed}. Check the geometry there, or "
                "leave them out with traces.select."
            )
        tops = layer_tops(found.layers)[found.at_bound]
        if len(tops) and tops[0] < found.resolved_depth:
            doubts.append(
                f"Vs below {tops[0]:.3g} m is at a limit of the search, {found.ground.vs[0]:.0f} to "
                f"{found.ground.vs[1]:.0f} m/s, and may lie beyond it. Do not rely on that layer's speed."
            )
        _, low, high = self.average(found.resolved_depth)
        if high > _WIDE_RANGE * low:
            doubts.append(
                f"Shots or searches disagree: Vs to {found.resolved_depth:.3g} m averages anything from "
                f"{low:.0f} to {high:.0f} m/s. Give more blows, and shots from both ends of the spread."
            )
        return doubts
