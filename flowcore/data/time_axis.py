"""The regular time axis that all traces of a data set share."""

import math
from dataclasses import dataclass

import numpy as np

from flowcore.data.arrays import Array
from flowcore.errors import DataError

ON_SAMPLE = 1e-6
"""A time this close to a sample, in intervals, counts as on it."""


@dataclass(frozen=True)
class TimeAxis:
    """`count` samples, `interval` seconds apart; the first is `start` seconds after the shot."""

    start: float
    interval: float
    count: int

    def __post_init__(self) -> None:
        for name, kind in (("start", float), ("interval", float), ("count", int)):
            object.__setattr__(self, name, kind(getattr(self, name)))
        if not (math.isfinite(self.start) and 0 < self.interval < math.inf and self.count > 0):
            raise DataError(
                f"A time axis of {self} is not possible. Give a finite start, a positive interval "
                "and at least one sample."
            )

    def __str__(self) -> str:
        return f"{self.count} samples at {self.interval:g} s from {self.start:g} s"

    @property
    def times(self) -> Array:
        """The time of each sample, in seconds."""
        return self.start + self.interval * np.arange(self.count)

    @property
    def end(self) -> float:
        """The time of the last sample, in seconds."""
        return self.start + self.interval * (self.count - 1)

    @property
    def nyquist(self) -> float:
        """The highest frequency that the axis holds, in Hz."""
        return 0.5 / self.interval

    def matches(self, other: "TimeAxis") -> bool:
        """Whether both axes have the same samples, to a thousandth of an interval."""
        drift = max(abs(self.start - other.start), abs(self.end - other.end))
        return self.count == other.count and drift <= 1e-3 * self.interval
