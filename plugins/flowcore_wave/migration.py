"""Reverse-time migration of one shot, and the finishing of the stacked image."""

import numpy as np
from scipy import ndimage

from flowcore.toolkit import Array
from flowcore_wave.correlation import correlate
from flowcore_wave.experiment import Experiment
from flowcore_wave.medium import Box, Medium

# Illumination is never taken as less than this share of its mean, so that shadows do not fill with noise.
_LEAST_ILLUMINATION = 1e-3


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
    echo = clock.to_reversed_sources(traces, power=0.5 if point_source else 1)
    echo *= (-2 / experiment.medium.velocity_at(receivers)).astype(np.float32)
    whole = correlate(
        experiment, source, receivers, echo, stride=clock.snapshot_stride, levels=levels, threads=threads
    )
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
    if medium.free_surface:
        # Both fields are zero there, and so is the illumination that the image is divided by.
        filtered[..., 0] = 0
    return filtered


def compensate(image: Array, illumination: Array) -> Array:
    """The image divided by the sources' illumination."""
    if not illumination.any():
        return image
    return image / (illumination + _LEAST_ILLUMINATION * illumination[illumination > 0].mean())
