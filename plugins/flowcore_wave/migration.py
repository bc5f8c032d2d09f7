"""Reverse-time migration of one shot, and the finishing of the stacked image."""

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array
from flowcore_wave.checkpoints import Storage, backwards, least_storage
from flowcore_wave.experiment import Experiment
from flowcore_wave.medium import Box, Medium

# Illumination is never taken as less than this share of its mean, so that shadows do not fill with noise.
_LEAST_ILLUMINATION = 1e-3


def mute_direct_wave(experiment: Experiment, source: Array, receivers: Array, traces: Array) -> Array:
    """The traces without what comes before the end of the wave that travels straight from the source."""
    medium, wavelet = experiment.medium, experiment.clock.wavelet
    shares = (np.arange(64)[:, None, None] + 0.5) / 64
    slowness = np.mean(1 / medium.velocity_at(source + shares * (receivers - source)), axis=0)
    # A line source's wavelet has a tail, which lasts about another half period.
    end = slowness * np.linalg.norm(receivers - source, axis=1) + wavelet.end + 0.5 / wavelet.frequency
    periods = (experiment.clock.traces.times - end[:, None]) * wavelet.frequency
    ramp = np.clip(periods, 0, 1).astype(np.float32)
    return traces * ramp**2 * (3 - 2 * ramp)


def migration_storage(experiment: Experiment, source: Array, receivers: Array, levels: int) -> Storage:
    """How `migrate_shot` keeps snapshots with so many levels of checkpoints; `size` is all its memory."""
    clock, medium = experiment.clock, experiment.medium.crop(experiment.window(source, receivers))
    footprint = experiment.propagator.footprint(medium, experiment.scheme)
    count = len(range(0, clock.steps.count, clock.snapshot_stride))
    storage = least_storage(count, levels, footprint.snapshot, footprint.state)
    traces = experiment.traces_bytes(len(receivers)) + 4 * clock.steps.count * len(receivers)
    images = 2 * footprint.snapshot + 8 * experiment.medium.velocity.size
    return storage._replace(size=storage.size + 2 * footprint.working + traces + images)


def migrate_shot(
    experiment: Experiment,
    source: Array,
    receivers: Array,
    traces: Array,
    *,
    levels: int = 0,
    point_source: bool = False,
    threads: int = 1,
) -> Array:
    """The image and the source's illumination, each shaped like the medium, stacked on a first axis.

    The receivers send back -2 / v times the traces' derivative in time. By Rayleigh's integral that rebuilds
    the reflected wave itself, so a reflector's image is the source field's zero-phase autocorrelation.
    `point_source` first turns the waveforms of a point source into those of a 2-D medium's line source.
    """
    clock, window = experiment.clock, experiment.window(source, receivers)
    medium = experiment.medium.crop(window)
    echo = clock.to_reversed_sources(traces, power=0.5 if point_source else 1)
    echo *= (-2 / medium.velocity_at(receivers)).astype(np.float32)
    # Fields of about unit size keep single precision clear of underflow, whatever the data's unit.
    source_size, echo_size = float(np.abs(clock.source).max()), float(max(echo.max(), -echo.min())) or 1.0
    echo /= echo_size

    storage = migration_storage(experiment, source, receivers, levels)
    forward, backward = (experiment.propagator(medium, experiment.scheme, threads) for _ in range(2))
    shot = forward.locate(source), clock.source / source_size
    echoes = backward.locate(receivers), echo
    snapshots, sums = forward.new_snapshots(storage.kept), forward.new_snapshots(2)
    stride, count = clock.snapshot_stride, clock.steps.count
    numbers = clock.slots(stride)
    slots = np.where(numbers < 0, -1, numbers % storage.kept)
    reversed_slots, no_slots = slots[::-1].copy(), np.full(count, -1)

    def steps_of(stretch: range) -> range:
        return range(stretch.start * stride, min(stretch.stop * stride, count))

    def skip(stretch: range) -> None:
        forward.advance(steps_of(stretch), shot, no_slots)

    for steps in map(steps_of, backwards(range(numbers.max() + 1), storage, forward.state, skip)):
        forward.advance(steps, shot, slots, snapshots=snapshots)
        mirrored = range(count - steps.stop, count - steps.start)
        backward.advance(mirrored, echoes, reversed_slots, snapshots=snapshots, sums=sums)

    whole = np.zeros((2, *experiment.medium.shape), np.float32)
    scale = stride * clock.step * forward.unit**2 * source_size
    for total, part, size in zip(whole, sums, (echo_size, source_size), strict=True):
        total[window] = part[..., : medium.shape[-1]] * (scale * size)
    _soften_cuts(whole, window, experiment)
    return whole


def _soften_cuts(whole: Array, window: Box, experiment: Experiment) -> None:
    """Fade a shot's sums over the outer quarter of the aperture, as a sharp edge would show in the stack."""
    for axis, (part, count) in enumerate(zip(window, experiment.medium.shape, strict=True)):
        width = int(experiment.aperture / 4 / experiment.medium.spacing[axis])
        along = np.moveaxis(whole, axis + 1, -1)[..., part]
        for cut, side in ((part.start > 0, along), (part.stop < count, along[..., ::-1])):
            if cut:
                side[..., :width] *= np.sin(np.pi / 2 * (np.arange(width) + 0.5) / max(width, 1)) ** 2


def laplacian_filter(image: Array, medium: Medium, frequency: float) -> Array:
    """Minus the Laplacian, which removes the smooth haze of backscatter and keeps phase and polarity.

    The gain is 1 for a reflector at the mean velocity and this frequency.
    """
    wavenumber = 4 * np.pi * frequency / float(medium.velocity.mean())
    filtered = np.zeros_like(image)
    for axis, spacing in enumerate(medium.spacing):
        bend = ndimage.correlate1d(image, [-1, 2, -1], axis) / (wavenumber * spacing) ** 2
        # The outermost nodes have no second difference of their own.
        np.moveaxis(bend, axis, 0)[[0, -1]] = np.moveaxis(bend, axis, 0)[[1, -2]]
        filtered += bend
    return filtered


def compensate(image: Array, illumination: Array) -> Array:
    """The image divided by the sources' illumination."""
    if not illumination.any():
        return image
    return image / (illumination + _LEAST_ILLUMINATION * illumination[illumination > 0].mean())
