"""What all shots share, and the modelling of one."""

from dataclasses import dataclass

import numpy as np

from flowcore.toolkit import Array
from flowcore_wave.clock import Clock
from flowcore_wave.finite_difference import FiniteDifference
from flowcore_wave.medium import Box, Medium
from flowcore_wave.points import HALF_WIDTH
from flowcore_wave.scheme import Scheme
from flowcore_wave.spectral import Spectral


@dataclass(frozen=True)
class Experiment:
    """A medium and how waves are stepped through it. A shot sees `aperture` metres beyond its stations."""

    medium: Medium
    scheme: Scheme
    clock: Clock
    aperture: float

    @property
    def propagator(self) -> type[FiniteDifference] | type[Spectral]:
        return FiniteDifference if self.scheme.stencils else Spectral

    def window(self, source: Array, receivers: Array) -> Box:
        """The part of the medium that a shot uses. Positions are (1, axes) and (receivers, axes)."""
        return self.medium.around(np.vstack([source, receivers]), self.aperture)

    def traces_bytes(self, receivers: int) -> int:
        """A bound on the memory for so many receivers' taps, and their traces on the way in or out."""
        clock = self.clock
        taps = 80 * (2 * HALF_WIDTH) ** (len(self.medium.shape) - 1)
        samples = 16 * clock.traces.count + 120 * clock.records.count
        resampling = 2000 * (clock.steps.count + clock.traces.count)
        return receivers * (taps + samples) + resampling


def model_shot(experiment: Experiment, source: Array, receivers: Array, threads: int = 1) -> Array:
    """The traces (receivers, samples) of one source."""
    clock, medium = experiment.clock, experiment.medium.crop(experiment.window(source, receivers))
    field = experiment.propagator(medium, experiment.scheme, threads)
    records = np.zeros((clock.records.count, len(receivers)), np.float32)
    strength = float(np.abs(clock.source).max())
    field.advance(
        range(clock.steps.count),
        (field.locate(source), clock.source / strength),
        clock.slots(clock.record_stride),
        receivers=(field.locate(receivers), records),
    )
    return clock.to_traces(records) * (strength * field.unit)


def modelling_bytes(experiment: Experiment, source: Array, receivers: Array) -> int:
    """The memory that `model_shot` needs."""
    medium = experiment.medium.crop(experiment.window(source, receivers))
    working = experiment.propagator.footprint(medium, experiment.scheme).working
    return working + experiment.traces_bytes(len(receivers))
