"""Shot records whose first arrivals are known, in the header `truth`."""

import numpy as np
from scipy import ndimage

from flowcore import Gather


def wave(times, arrivals, frequency, decay):
    """A causal wave train that swells for `decay` seconds, one trace for each of `arrivals`."""
    since = np.maximum(times - arrivals[:, None], 0)
    return np.sin(2 * np.pi * frequency * since) * since / decay * np.exp(1 - since / decay)


def _noise(random, shape, width):
    noise = ndimage.gaussian_filter1d(random.standard_normal(shape), width, axis=1)
    return noise / noise.std()


def hammer_line(seed=0, noise=0.03, shots=9, channels=36):
    """A fixed spread at 3 m over an undulating refractor, with an echo and stronger ground roll."""
    random = np.random.default_rng(seed)
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    source, receiver = 1.5 + 3 * np.rint(np.linspace(-1, channels - 1, shots))[shot], 3.0 * channel
    distance, phase = np.abs(receiver - source), random.uniform(0, 6)
    delay = 0.024 + 0.003 * (np.sin(source / 17 + phase) + np.sin(receiver / 17 + phase))
    first = np.minimum(distance / 500, delay + distance / 2000 + random.normal(0, 0.0004, channels)[channel])
    times = -0.01 + 0.001 * np.arange(320)
    samples = wave(times, first, 60, 0.006) + 1.5 * wave(times, first + 0.03, 50, 0.01)
    samples += 3 * wave(times, 0.01 + distance / 220, 25, 0.02) + noise * _noise(random, samples.shape, 1)
    headers = {"record": shot + 1, "channel": channel + 1, "source_x": source, "receiver_x": receiver}
    return Gather(samples, interval=0.001, start=-0.01, headers=headers | {"truth": first})


def shear_line(seed=0, shots=9, channels=36):
    """S waves at 1 m, struck either way, behind a P wave a tenth their size. `truth` is the S wave's."""
    random = np.random.default_rng(seed)
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    source, receiver = 0.5 + np.rint(np.linspace(-1, channels - 1, shots))[shot], 1.0 * channel
    distance, times = np.abs(receiver - source), -0.01 + 0.001 * np.arange(320)
    shear, faster = np.minimum(distance / 130, 0.03 + distance / 250), distance / 600
    samples = random.choice([-1, 1], shots)[shot, None] * wave(times, shear, 50, 0.008)
    samples += 0.1 * wave(times, faster, 70, 0.005) + 0.005 * _noise(random, samples.shape, 1)
    headers = {"record": shot + 1, "channel": channel + 1, "source_x": source, "receiver_x": receiver}
    return Gather(samples, interval=0.001, start=-0.01, headers=headers | {"truth": shear, "faster": faster})


def dynamite_line(seed=0, shots=14):
    """10 km at 50 m, with statics of several periods, two refractors, reflections and ground roll."""
    random, count = np.random.default_rng(seed), 200
    statics = 0.012 * np.convolve(random.standard_normal(count + 20), np.hanning(21), "valid")
    statics += random.normal(0, 0.005, count)
    shot, channel = np.divmod(np.arange(shots * count), count)
    station = 5 + 14 * shot
    near = np.abs(station + 0.5 - channel) < 100
    shot, channel, station = shot[near], channel[near], station[near]
    distance, delay = 50 * np.abs(station + 0.5 - channel), statics[station] + statics[channel]
    refracted = 0.12 + distance / 3200 + delay * np.minimum(distance / 600, 1)
    first = np.minimum.reduce([distance / 1500 + 0.005, refracted, 0.35 + distance / 5000 + delay])

    times = 0.004 * np.arange(600)
    frequency = ((28 - distance / 500) * random.uniform(0.85, 1.15, shots)[shot])[:, None]
    samples = wave(times, first, frequency, 0.025) + 2 * wave(
        times, np.hypot(0.6, distance / 2600), frequency, 0.03
    )
    samples += 2 * wave(times, 0.15 + distance / 3100 + delay, 0.8 * frequency, 0.04)
    samples /= (1 + distance[:, None] / 300) ** 1.5
    samples += 8 * wave(times, 0.03 + distance / 600, 8, 0.15) / np.sqrt(1 + distance[:, None] / 100)
    samples += 0.003 * _noise(random, samples.shape, 1.2) * random.lognormal(0, 0.6, count)[channel, None]
    headers = {"record": shot + 1, "channel": channel + 1, "source_depth": 15.0, "truth": first}
    headers |= {"source_x": 50.0 * station + 25, "source_z": 300 + 800 * statics[station]}
    headers |= {"receiver_x": 50.0 * channel, "receiver_z": 300 + 800 * statics[channel]}
    return Gather(samples, interval=0.004, headers=headers)


def errors_of(picks, traces, name="truth"):
    """Each pick's time less the known one."""
    known = dict(
        zip(
            zip(traces.headers["record"], traces.headers["channel"], strict=True),
            traces.headers[name],
            strict=True,
        )
    )
    return picks["time"] - np.array(
        [known[key] for key in zip(picks["record"], picks["channel"], strict=True)]
    )
