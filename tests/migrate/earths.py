"""Traces over simple earths, from ray geometry alone. Points are x + iy, and z is depth."""

import numpy as np

from flowcore import Gather

INTERVAL = 0.004


def wavelet(times, peak=20):
    argument = (np.pi * peak * times) ** 2
    return (1 - 2 * argument) * np.exp(-argument)


def record(sources, receivers, arrivals, count=250, start=0.0, peak=20, **headers):
    """`arrivals` is (events, traces)."""
    times = start + INTERVAL * np.arange(count)
    samples = sum(wavelet(times - event[:, None], peak) for event in np.atleast_2d(arrivals))
    for kind, points in (("source", sources), ("receiver", receivers)):
        headers |= {f"{kind}_x": np.real(points), f"{kind}_y": np.imag(points)}
    return Gather(samples, interval=INTERVAL, start=start, headers=headers)


def split_spread(length=2000, shot_step=40, channel_step=20, reach=600):
    shots = np.arange(0, length + 1, shot_step, dtype=float)
    offsets = np.arange(-reach, reach + 1, channel_step)
    return np.repeat(shots, len(offsets)), (shots[:, None] + offsets).ravel()


def plane_times(sources, receivers, velocity, depth, dip=0, azimuth=0, heights=(0, 0)):
    """By the image source. The plane is `depth` below the origin, and deepens towards `azimuth`."""
    dip, towards = np.radians(dip), np.exp(1j * np.radians(azimuth))
    normal = np.array([-np.sin(dip) * towards.real, -np.sin(dip) * towards.imag, np.cos(dip)])
    source, receiver = (
        np.column_stack(np.broadcast_arrays(np.real(points), np.imag(points), -np.asarray(height)))
        for points, height in zip((sources, receivers), heights, strict=True)
    )
    gaps = [depth * np.cos(dip) - station @ normal for station in (source, receiver)]
    times = np.linalg.norm(source + 2 * gaps[0][:, None] * normal - receiver, axis=1) / velocity
    return np.where((gaps[0] > 0) & (gaps[1] > 0), times, 99)


def point_times(sources, receivers, velocity, place, depth):
    return sum(np.hypot(np.abs(points - place), depth) for points in (sources, receivers)) / velocity


def peak_times(gather, near, within=0.03):
    """The time of each trace's largest sample about `near`, refined by a parabola."""
    times = gather.time.times
    index = np.where(np.abs(times - np.reshape(near, (-1, 1))) < within, gather.samples, -np.inf).argmax(
        axis=1
    )
    before, at, after = (gather.samples[np.arange(len(gather)), index + step] for step in (-1, 0, 1))
    return times[index] + gather.time.interval * (before - after) / (2 * (before - 2 * at + after))
