"""Surveys, and exact answers that share no code with the plugin."""

import numpy as np
from scipy.special import hankel2

from flowcore import Gather, Grid

VELOCITY = 2000.0
PEAK = 10.0
DELAY = 0.15
WAVELENGTH = VELOCITY / PEAK
RICKER = {"peak": PEAK, "delay": DELAY}


def uniform(shape, spacing, **more):
    return Grid(np.full(shape, VELOCITY), spacing=spacing, **more)


def survey(sources, receivers, duration, interval=0.004, start=0.0):
    """Empty traces from every source to every receiver. Positions are (x, depth) or (x, y, depth)."""
    sources, receivers = np.atleast_2d(sources).astype(float), np.atleast_2d(receivers).astype(float)
    shot, channel = np.divmod(np.arange(len(sources) * len(receivers)), len(receivers))
    headers = {"record": shot + 1, "source_depth": sources[shot, -1], "receiver_z": -receivers[channel, -1]}
    for axis, name in enumerate("xy"[: sources.shape[1] - 1]):
        headers |= {f"source_{name}": sources[shot, axis], f"receiver_{name}": receivers[channel, axis]}
    samples = np.zeros((len(shot), round((duration - start) / interval) + 1))
    return Gather(samples, interval=interval, start=start, headers=headers)


def ricker(times, peak=PEAK):
    return (1 - 2 * (np.pi * peak * times) ** 2) * np.exp(-((np.pi * peak * times) ** 2))


def green(dimensions, distances, times, velocity=VELOCITY, peak=PEAK, delay=DELAY):
    """The Ricker wavelet's field at these distances in a uniform medium: (distances, times)."""
    distances = np.asarray(distances, float).reshape(-1, 1)
    late = times - delay - distances / velocity
    if dimensions == 1:
        return velocity / 2 * late * np.exp(-((np.pi * peak * late) ** 2))
    if dimensions == 3:
        return ricker(late, peak) / (4 * np.pi * distances)
    spacing = 1 / (2 * (np.abs(times).max() + distances.max() / velocity) + 2)
    frequencies = np.arange(spacing, 5 * peak, spacing)
    spectrum = 2 * frequencies**2 / (np.sqrt(np.pi) * peak**3) * np.exp(-((frequencies / peak) ** 2))
    response = -0.25j * hankel2(0, 2 * np.pi * frequencies * distances / velocity)
    return (
        2 * spacing * ((spectrum * response) @ np.exp(2j * np.pi * np.outer(frequencies, times - delay))).real
    )


def direct_waves(source, receivers, times, **more):
    return green(len(source), np.linalg.norm(np.subtract(receivers, source), axis=-1), times, **more)


def misfit(found, exact):
    """The relative L2 error of the worst trace."""
    return np.max(np.linalg.norm(found - exact, axis=-1) / np.linalg.norm(exact, axis=-1))


def group_velocity(angles, epsilon, delta):
    """The exact acoustic quasi-P group velocity at these radians from the symmetry axis."""
    phase = np.linspace(-np.pi / 2, np.pi, 6001)
    sine = np.sin(phase) ** 2
    root = np.sqrt((1 + 2 * epsilon * sine) ** 2 - 2 * (epsilon - delta) * np.sin(2 * phase) ** 2)
    speed = VELOCITY * np.sqrt(0.5 + epsilon * sine + root / 2)
    slope = np.gradient(speed, phase)
    return np.interp(
        np.arccos(np.abs(np.cos(angles))), phase + np.arctan(slope / speed), np.hypot(speed, slope)
    )


def peak_position(values):
    """The fractional index of the greatest value along the last axis, by a parabola."""
    index = np.clip(values.argmax(axis=-1, keepdims=True), 1, values.shape[-1] - 2)
    before, at, after = (np.take_along_axis(values, index + shift, -1) for shift in (-1, 0, 1))
    return (index + (before - after) / (2 * (before - 2 * at + after)))[..., 0]
