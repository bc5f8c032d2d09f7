"""The acquisition that the synthetic lines share."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from flowcore import Field, Parameters

_MOST_SAMPLES = 2 * 10**9
_MOST_SAMPLES_A_TRACE = 50_000


class RollAlong(Parameters):
    """A subclass declares the fields that have no default here."""

    shots: int
    shot_every: int = Field(2, gt=0, le=10**9, description="Stations from one shot to the next.")
    channels: int = Field(48, gt=0, description="Receivers of each shot.")
    spacing: float
    gap: int
    split: bool
    interval: float = Field(0.002, gt=0, unit="s", description="Sample interval.")
    duration: float
    peak: float

    @model_validator(mode="after")
    def _can_be_sampled(self) -> Self:
        if self.peak * self.interval > 0.2:
            raise ValueError("the wavelet would be aliased. Lower `peak`, or shorten `interval`")
        per_trace = (self.duration + 12 / self.peak) / self.interval
        if per_trace > _MOST_SAMPLES_A_TRACE or per_trace * self.shots * self.channels > _MOST_SAMPLES:
            raise ValueError(
                f"the limits are {_MOST_SAMPLES_A_TRACE:,} samples a trace and {_MOST_SAMPLES:,} in all. "
                "Ask for fewer shots, channels or samples"
            )
        return self

    def spread(self) -> NDArray[np.int64]:
        """Each channel's place, in stations from its shot."""
        behind = self.channels // 2 if self.split else 0
        ahead = self.gap + np.arange(self.channels - behind)
        return np.concatenate([np.arange(-behind, 0) + 1 - max(self.gap, 1), ahead])
