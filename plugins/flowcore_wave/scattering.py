"""Born modelling of one shot, its adjoint, and the gradient of a misfit.

With m = 1 / v^2, let G solve m u_tt - laplacian(u) = f, let u be the shot's field, and let R sample the
receivers. A reflectivity r = dm / m, shaped like the medium, changes the traces by

    J r = - d^2/dt^2 R G (m r u),

and the adjoint of that is

    J' y = - m (sum over time of u b),   where b is G, run backwards, of R' y_tt.

The derivative is taken in true time, outside the time-dispersion transforms, so the same pair serves orders 2
and 4. Both use the same steps of u and the transposes of each other's filters, and so are adjoint to
rounding.
"""

import math
from collections.abc import Callable

import numpy as np

from flowcore.toolkit import Array
from flowcore_wave.correlation import correlate
from flowcore_wave.experiment import Experiment, modelling_bytes

# The scattered field follows the shot's by so many snapshots.
_SNAPSHOTS = 8


def _strength(experiment: Experiment) -> Array:
    """What turns r u into the force on a node, as the propagators take it, less the derivative."""
    medium = experiment.medium
    return np.float32(-math.prod(medium.spacing)) / medium.velocity**2


def born_shot(
    experiment: Experiment, source: Array, receivers: Array, reflectivity: Array, threads: int = 1
) -> Array:
    """J r: the scattered traces (receivers, samples) of one source."""
    clock, window = experiment.clock, experiment.window(source, receivers)
    medium, stride, count = experiment.medium.crop(window), clock.scattering_stride, clock.steps.count
    incident, scattered = (experiment.wavefield(source, receivers, threads) for _ in range(2))
    forces = (_strength(experiment) * reflectivity)[window]
    source_size, force_size = float(np.abs(clock.source).max()), float(np.abs(forces).max()) or 1.0
    weights, snapshots = incident.new_snapshots(1), incident.new_snapshots(_SNAPSHOTS)
    weights[0, ..., : medium.shape[-1]] = forces / force_size
    shot = incident.locate(source), clock.source / source_size
    silence = scattered.locate(source[:0]), np.zeros((count, 0), np.float32)
    records = scattered.locate(receivers), np.zeros((count, len(receivers)), np.float32)
    numbers, every_step = clock.slots(stride), np.arange(count)
    slots = np.where(numbers < 0, -1, numbers % _SNAPSHOTS)
    for first in range(0, count, _SNAPSHOTS * stride):
        steps = range(first, min(first + _SNAPSHOTS * stride, count))
        incident.advance(steps, shot, slots, snapshots=snapshots)
        scattered.advance(
            steps,
            silence,
            slots,
            receivers=records,
            record_slots=every_step,
            snapshots=snapshots,
            scatter=weights,
        )
    return clock.to_scattered_traces(records[1]) * (stride * incident.unit**2 * source_size * force_size)


def born_bytes(experiment: Experiment, source: Array, receivers: Array) -> int:
    """The memory that `born_shot` needs."""
    grids = 4 * (_SNAPSHOTS + 4) * experiment.medium.velocity.size
    return (
        2 * modelling_bytes(experiment, source, receivers)
        + grids
        + 4 * experiment.clock.steps.count * len(receivers)
    )


def adjoint_shot(
    experiment: Experiment,
    source: Array,
    receivers: Array,
    traces: Array | Callable[[Array], Array],
    *,
    levels: int = 0,
    threads: int = 1,
) -> Array:
    """J' y for `traces` y (receivers, samples), and the shot's illumination, stacked on a first axis.

    For the gradient of a misfit with respect to r, give the function that turns modelled traces into the
    misfit's derivative with respect to them.
    """
    clock = experiment.clock

    def echo(modelled: Array) -> Array:
        return clock.from_scattered_traces(traces(modelled) if callable(traces) else traces)

    given = echo if callable(traces) else clock.from_scattered_traces(traces)
    sums = correlate(
        experiment, source, receivers, given, stride=clock.scattering_stride, levels=levels, threads=threads
    )
    sums[0] *= _strength(experiment) / clock.step
    return sums
