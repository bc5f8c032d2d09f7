"""What goes wrong in the field, as seeded functions from a gather to a gather.

An estimator that meets one of `DEFECTS` must stay within twice its clean error, or warn. On `NO_SIGNAL` it
must warn. Levels follow the data, so the same functions serve a hammer line and a dynamite line.
"""

import numpy as np

from flowcore import Gather


def _rms(gather):
    """Each trace's rms, as a column."""
    return np.sqrt(np.mean(np.square(gather.samples, dtype=float), axis=1, keepdims=True))


def _distances(gather):
    headers = gather.headers
    return np.abs((headers if "offset" in headers else headers.with_offsets())["offset"])


def _channels(gather):
    """Each trace's channel, numbered from 0."""
    if "channel" in gather.headers:
        return np.unique(gather.headers["channel"], return_inverse=True)[1]
    return gather.headers.stations("receiver").of_trace


def _spectrum(gather):
    """Frequencies, and the mean amplitude of the balanced traces at each."""
    balanced = gather.samples / np.maximum(_rms(gather), 1e-30)
    amplitude = np.sqrt(np.mean(np.abs(np.fft.rfft(balanced)) ** 2, axis=0))
    return np.fft.rfftfreq(gather.time.count, gather.time.interval), amplitude


def _dominant_frequency(gather):
    frequencies, amplitude = _spectrum(gather)
    return np.average(frequencies[1:], weights=amplitude[1:] ** 4)


def _inner(values, seed):
    """One of the distinct values, away from the ends of the line."""
    distinct = np.unique(values)
    quarter = len(distinct) // 4
    return np.random.default_rng(seed).choice(distinct[quarter : len(distinct) - quarter])


def _linear_event(gather, velocity, frequency, cycles, level):
    """A wave train that leaves the shot at `velocity`, with `level` times each trace's peak."""
    phase = frequency * (gather.time.times - _distances(gather)[:, None] / velocity)
    train = np.sin(2 * np.pi * phase) * np.sin(np.pi * np.clip(phase / cycles, 0, 1)) ** 2
    return gather.with_samples(gather.samples + level * np.abs(gather.samples).max(axis=1)[:, None] * train)


def noise_before_the_shot(gather, seed=0):
    """Half a second more at the start, and noise of a tenth of each trace's rms throughout."""
    time = gather.time
    count = round(0.5 / time.interval)
    samples = np.pad(gather.samples, [(0, 0), (count, 0)])
    noise = 0.1 * _rms(gather) * np.random.default_rng(seed).standard_normal(samples.shape)
    return gather.with_samples(samples + noise, start=time.start - count * time.interval)


def bias(gather, seed=0):
    """A constant on each channel, of about the traces' rms."""
    channels = _channels(gather)
    levels = np.random.default_rng(seed).normal(1, 0.3, channels.max() + 1)
    return gather.with_samples(gather.samples + np.median(_rms(gather)) * levels[channels, None])


def hum(gather, seed=0):
    """50 Hz at half of each trace's rms, with its third harmonic, in any phase."""
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (len(gather), 1))
    angles = 2 * np.pi * 50 * gather.time.times + phases
    harmonic = 0.3 * np.sin(3 * angles) * (gather.time.nyquist > 150)
    return gather.with_samples(gather.samples + 0.7 * _rms(gather) * (np.sin(angles) + harmonic))


def uneven_gains(gather, seed=0):
    """Gains that differ by 20% rms between channels."""
    channels = _channels(gather)
    gains = np.exp(np.random.default_rng(seed).normal(0, 0.2, channels.max() + 1))
    return gather.with_samples(gather.samples * gains[channels, None])


def clipping(gather, seed=0):
    """The nearest fifth of the traces, cut at a fifth to a half of their peaks."""
    distances = _distances(gather)
    shares = np.random.default_rng(seed).uniform(0.2, 0.5, len(gather))
    limits = np.abs(gather.samples).max(axis=1) * np.where(
        distances <= np.quantile(distances, 0.2), shares, 1
    )
    return gather.with_samples(np.clip(gather.samples, -limits[:, None], limits[:, None]))


def bursts(gather, seed=0):
    """On one trace in twenty, noise of three times its peak for a twentieth of its length."""
    random, samples = np.random.default_rng(seed), gather.samples.copy()
    length = max(gather.time.count // 20, 1)
    for row in random.choice(len(gather), max(len(gather) // 20, 1), replace=False):
        first = random.integers(gather.time.count - length + 1)
        burst = random.standard_normal(length) * np.hanning(length + 2)[1:-1]
        samples[row, first : first + length] += 3 * np.abs(samples[row]).max() * burst
    return gather.with_samples(samples)


def dead_traces(gather, seed=0):
    """One trace in ten is zero, and marked dead as a reader would mark it."""
    dead = gather.headers["dead"] | (np.random.default_rng(seed).permutation(len(gather)) % 10 == 0)
    return gather.with_samples(gather.samples * ~dead[:, None]).with_headers(dead=dead)


def reversed_channel(gather, seed=0):
    """One geophone is wired the wrong way round."""
    stations = gather.headers.stations("receiver").of_trace
    signs = np.where(stations == _inner(stations, seed), -1, 1)
    return gather.with_samples(gather.samples * signs[:, None])


def early_trigger(gather, seed=0):
    """One shot's recording begins 20 ms early, so that all its arrivals are late."""
    shots = gather.headers.groups("shot")
    rows, samples = shots[_inner(np.arange(len(shots)), seed)], gather.samples.copy()
    lag = min(round(0.02 / gather.time.interval), gather.time.count)
    samples[rows] = np.pad(samples[rows], [(0, 0), (lag, 0)], mode="edge")[:, : gather.time.count]
    return gather.with_samples(samples)


def air_wave(gather, seed=0):
    """Two cycles at about 340 m/s and three times the dominant frequency, as strong as each trace's peak."""
    frequency = min(3 * _dominant_frequency(gather), 0.6 * gather.time.nyquist)
    return _linear_event(gather, np.random.default_rng(seed).uniform(330, 345), frequency, 2, 1)


def ground_roll(gather, seed=0):
    """Four cycles at half the dominant frequency and ten times each trace's peak.

    It reaches the farthest receiver near the end of the record.
    """
    velocity = np.random.default_rng(seed).uniform(1, 1.2) * _distances(gather).max() / gather.time.end
    return _linear_event(gather, velocity, _dominant_frequency(gather) / 2, 4, 10)


def five_shots(gather, seed=0):
    """Only five shots, evenly spread from end to end."""
    shots = gather.headers.groups(["source", "shot"])
    chosen = np.unique(np.linspace(0, len(shots) - 1, 5).round().astype(int))
    return gather.take(np.sort(np.concatenate([shots[index] for index in chosen])))


def gap(gather, seed=0):
    """A tenth of the receiver stations, all neighbours, are missing."""
    stations = gather.headers.stations("receiver").of_trace
    first = _inner(stations, seed)
    return gather.take((stations < first) | (stations >= first + max((stations.max() + 1) // 10, 1)))


def wrong_station(gather, seed=0):
    """One shot is logged five receiver intervals from where it was fired."""
    headers = gather.headers
    shots, receivers = headers.groups("shot"), headers.stations("receiver")
    interval = np.median(np.hypot(np.diff(receivers.x), np.diff(receivers.y)))
    moved = np.zeros(len(gather))
    moved[shots[_inner(np.arange(len(shots)), seed)]] = 5 * interval
    east, north = headers.line_direction()
    headers = headers.with_columns(source_x=headers["source_x"] + east * moved)
    if north:
        headers = headers.with_columns(source_y=headers["source_y"] + north * moved)
    return gather.with_headers(headers.with_offsets())


def pure_noise(gather, seed=0):
    """Noise with the data's spectrum and each trace's rms."""
    white = np.random.default_rng(seed).standard_normal(gather.samples.shape)
    noise = np.fft.irfft(np.fft.rfft(white) * _spectrum(gather)[1], gather.time.count)
    return gather.with_samples(noise * _rms(gather) / noise.std())


def shuffled(gather, seed=0):
    """The real traces, under each other's headers."""
    rows, live = np.arange(len(gather)), np.flatnonzero(gather.live)
    rows[live] = np.random.default_rng(seed).permutation(live)
    time = gather.time
    return Gather(gather.samples[rows], interval=time.interval, start=time.start, headers=gather.headers)


DEFECTS = {
    defect.__name__: defect
    for defect in (
        noise_before_the_shot,
        bias,
        hum,
        uneven_gains,
        clipping,
        bursts,
        dead_traces,
        reversed_channel,
        early_trigger,
        air_wave,
        ground_roll,
        five_shots,
        gap,
        wrong_station,
    )
}
NO_SIGNAL = {defect.__name__: defect for defect in (pure_noise, shuffled)}
