"""Correlating a shot's field with one that is sent back from its receivers: the heart of every image."""

from collections.abc import Callable

import numpy as np

from flowcore.toolkit import Array
from flowcore_wave.checkpoints import Storage, backwards, least_storage
from flowcore_wave.experiment import Experiment


def correlation_storage(
    experiment: Experiment, source: Array, receivers: Array, stride: int, levels: int
) -> Storage:
    """How `correlate` keeps snapshots with so many levels of checkpoints; `size` is all its memory."""
    clock, medium = experiment.clock, experiment.medium.crop(experiment.window(source, receivers))
    footprint = experiment.propagator.footprint(medium, experiment.scheme)
    storage = least_storage(
        len(range(0, clock.steps.count, stride)), levels, footprint.snapshot, footprint.state
    )
    traces = experiment.traces_bytes(len(receivers)) + 4 * clock.steps.count * len(receivers)
    images = 2 * footprint.snapshot + 8 * experiment.medium.velocity.size
    return storage._replace(size=storage.size + 2 * footprint.working + traces + images)


def correlate(
    experiment: Experiment,
    source: Array,
    receivers: Array,
    echo: Array | Callable[[Array], Array],
    *,
    stride: int,
    levels: int = 0,
    threads: int = 1,
) -> Array:
    """The integrals over time of u b and of u^2, each shaped like the medium, stacked on a first axis.

    u is the field of the `source` (1, axes). b is that of the `receivers` (receivers, axes) when they send
    the `echo` (steps, receivers), last step first. If the echo is a function, it is made from the traces
    that u gives. The integrals are sums over every `stride`-th step.
    """
    clock, window = experiment.clock, experiment.window(source, receivers)
    storage = correlation_storage(experiment, source, receivers, stride, levels)
    forward, backward = (
        experiment.wavefield(source, receivers, threads, backwards=back) for back in (False, True)
    )
    # Fields of about unit size keep single precision clear of underflow, whatever the data's unit.
    source_size, echo_size = float(np.abs(clock.source).max()), 0.0
    shot, stations = (forward.locate(source), clock.source / source_size), backward.locate(receivers)
    records = np.zeros((clock.records.count if callable(echo) else 0, len(receivers)), np.float32)
    count, numbers = clock.steps.count, clock.slots(stride)
    slots = np.where(numbers < 0, -1, numbers % storage.kept)
    reversed_slots, no_slots = slots[::-1].copy(), np.full(count, -1)
    record_slots = clock.slots(clock.record_stride) if callable(echo) else no_slots.copy()

    def advance(stretch: range, snapshots: Array | None = None) -> range:
        steps = range(stretch.start * stride, min(stretch.stop * stride, count))
        imaged = no_slots if snapshots is None else slots
        forward.advance(
            steps, shot, imaged, receivers=(stations, records), record_slots=record_slots, snapshots=snapshots
        )
        # Steps that are taken again from a checkpoint are recorded only once.
        record_slots[: steps.stop] = -1
        return steps

    sums = forward.new_snapshots(2)
    with experiment.snapshots.lent(forward, storage.kept) as snapshots:
        for stretch in backwards(range(numbers.max() + 1), storage, forward.state, advance):
            steps = advance(stretch, snapshots)
            if callable(echo):
                echo = echo(clock.to_traces(records) * (source_size * forward.unit))
            if not echo_size:
                echo_size = float(max(echo.max(), -echo.min())) or 1.0
                echo /= echo_size
            mirrored = range(count - steps.stop, count - steps.start)
            backward.advance(mirrored, (stations, echo), reversed_slots, snapshots=snapshots, sums=sums)

    whole = np.zeros((2, *experiment.medium.shape), np.float32)
    scale = stride * clock.step * forward.unit**2 * source_size
    for total, part, size in zip(whole, sums, (echo_size, source_size), strict=True):
        total[window] = part[..., : whole.shape[-1]] * (scale * size)
    return whole
