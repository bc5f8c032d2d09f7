"""Which parameters an inversion seeks, and within what limits. It works on their logarithms."""

from collections.abc import Mapping, Sequence

import numpy as np

from flowcore import DataError
from flowcore.toolkit import Array
from flowcore_layered.earth import LEAST_VP_OVER_VS, UNITS, Earth

PHYSICAL_BOUNDS = {
    "thickness": (1e-3, 1e6),
    "vp": (25.0, 15000.0),
    "vs": (10.0, 9000.0),
    "density": (100.0, 15000.0),
    "theta": (1e-5, 0.9),
}
# How far from the start a parameter may go, as a factor, unless the user gives bounds.
_REACH = {"thickness": 10.0, "vp": 4.0, "vs": 4.0, "density": 2.0, "theta": 100.0}
# Without a prior, a parameter that the data say nothing of is still held to about this, in its logarithm.
_VAGUE = 1.0
_TIGHTEST = 1e-12
_MARGIN = 1.001


def select(earth: Earth, name: str) -> Array:
    """A mask of `earth.parameters`: "vs" picks that property in every row, and "vs_2" in the second."""
    mask = np.array([name in (full, full.rpartition("_")[0]) for full in earth.names])
    if not mask.any() and name != "thickness":
        raise DataError(
            f"The model has no parameter '{name}'. Its rows are 1 to {len(earth.layers)}, "
            "and the last has no thickness."
        )
    return mask


def _by_name(earth: Earth, defaults: Array, given: Mapping[str, object]) -> Array:
    values = defaults.copy()
    # "vs" sorts before "vs_2", so the particular overrules the general.
    for name in sorted(given):
        values[select(earth, name)] = given[name]
    return values


class Unknowns:
    """The free parameters of `start`, with `lower` and `upper` limits and a prior, all in logarithms.

    fixed: names held at the start, as `select` takes them. So are the source's depth and any theta of 0.
    bounds: the least and greatest value, by name.
    prior: the relative standard deviation about the start, by name.
    """

    def __init__(
        self,
        start: Earth,
        fixed: Sequence[str] = (),
        bounds: Mapping[str, tuple[float, float]] | None = None,
        prior: Mapping[str, float] | None = None,
    ) -> None:
        self.start = start
        values, count = start.parameters, len(start.layers)
        self.free = values > 0
        for name in ["source_depth", *fixed]:
            self.free &= ~select(start, name)
        if not self.free.any():
            raise DataError(
                "Every parameter is fixed, so there is nothing to seek. Take some out of `fixed`."
            )
        self.names = [name for name, free in zip(start.names, self.free, strict=True) if free]

        physical = np.repeat([PHYSICAL_BOUNDS[name] for name in UNITS], count, axis=0)
        physical = np.column_stack([np.minimum(physical[:, 0], values), np.maximum(physical[:, 1], values)])
        reach = np.repeat([_REACH[name] for name in UNITS], count)
        limits = _by_name(start, np.column_stack([values / reach, values * reach]), bounds or {})
        for row in np.flatnonzero(self.free & ((values < limits[:, 0]) | (values > limits[:, 1]))):
            raise DataError(
                f"{start.names[row]} starts at {values[row]:g}, outside its bounds {limits[row].tolist()}. "
                "Change one or the other."
            )
        limits = np.clip(limits, physical[:, :1], physical[:, 1:])[self.free]
        self.lower, self.upper = np.log(limits).T
        self.centre = np.log(values[self.free])
        self.spread = _by_name(start, np.full(len(values), _VAGUE), prior or {})[self.free].clip(_TIGHTEST)

    def earth(self, logarithms: Array) -> Earth:
        return self.start.with_parameters(self._parameters(logarithms))

    def physical(self, logarithms: Array) -> Array | None:
        """These values moved inside all limits, or None if that fails.

        Besides the bounds, vp must stay above vs, and no interface may cross the source: the response jumps
        there.
        """
        values = self._parameters(np.clip(logarithms, self.lower, self.upper))
        thickness, vp, vs = values.reshape(len(UNITS), -1)[:3]
        free_thickness, free_vp, free_vs = self.free.reshape(len(UNITS), -1)[:3]
        shortfall = np.maximum(1, _MARGIN * LEAST_VP_OVER_VS * vs / vp)
        shares = np.maximum(1, free_vp.astype(int) + free_vs)
        vp *= shortfall ** (free_vp / shares)
        vs /= shortfall ** (free_vs / shares)

        source, depth = self.start.source_layer, self.start.source_depth
        above, movable = thickness[:source], free_thickness[:source]
        if movable.any() and above.sum() > depth:
            above[movable] *= (depth - above[~movable].sum()) / (_MARGIN * above[movable].sum())
        if free_thickness[source]:
            thickness[source] = max(thickness[source], _MARGIN * (depth - above.sum()))

        moved = np.clip(np.log(values[self.free]), self.lower, self.upper)
        try:
            return moved if self.earth(moved).source_layer == source else None
        except DataError:
            return None

    def at_limit(self, logarithms: Array) -> Array:
        """True for each unknown that cannot move a little up, or cannot move a little down."""
        stuck = np.zeros(len(logarithms), bool)
        for index, unit_step in enumerate(np.eye(len(logarithms))):
            for step in (-1e-4, 1e-4):
                moved = self.physical(logarithms + step * unit_step)
                stuck[index] |= moved is None or abs(moved[index] - logarithms[index] - step) > 1e-5
        return stuck

    def _parameters(self, logarithms: Array) -> Array:
        values = self.start.parameters
        values[self.free] = np.exp(logarithms)
        return values
