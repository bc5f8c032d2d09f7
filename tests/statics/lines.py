"""Moveout-corrected test surveys with known statics. Nothing here comes from the plugins."""

from typing import NamedTuple

import numpy as np

from flowcore import Gather

SPACING = 25.0


class Stations(NamedTuple):
    """Each trace's source and receiver as x + iy, and a number that traces of one midpoint share."""

    source: np.ndarray
    receiver: np.ndarray
    midpoint: np.ndarray


class Survey(NamedTuple):
    traces: Gather
    delays: np.ndarray
    midpoint: np.ndarray


def roll_along(shots=150, channels=48, *, every=2, split=True):
    side = np.arange(1, channels // 2 + 1)
    spread = np.concatenate([-side[::-1], side]) if split else np.arange(1, channels + 1)
    source = np.repeat(every * np.arange(shots), len(spread))
    receiver = source + np.tile(spread, shots)
    return Stations(SPACING * source + 0j, SPACING * receiver + 0j, source + receiver)


def orthogonal(lines=5, length=24):
    """Receiver lines along x and source lines along y, four stations apart, with every receiver live."""
    receivers = (np.arange(length)[:, None] + 4j * np.arange(lines)).ravel()
    sources = (4 * np.arange(length // 4)[:, None] + 0.5 + 1j * (np.arange(4 * lines - 4) + 0.5)).ravel()
    source, receiver = np.repeat(sources, len(receivers)), np.tile(receivers, len(sources))
    return Stations(
        SPACING * source, SPACING * receiver, np.unique(source + receiver, return_inverse=True)[1]
    )


def random_delays(stations, scatter, random, swell=0.004):
    total = 0
    for positions in stations[:2]:
        distinct, station = np.unique(positions, return_inverse=True)
        own = scatter * random.standard_normal(len(distinct))
        total = total + (own + swell * np.sin(2 * np.pi * distinct.real / (70 * SPACING)))[station]
    return total


def make_survey(
    stations=None,
    *,
    snr=0.0,
    scatter=0.006,
    swell=0.004,
    relief=0.02,
    delays=None,
    moveout=0.0,
    far_noise=1.0,
    noise_band=None,
    peak=25.0,
    interval=0.002,
    count=500,
    events=8,
    seed=0,
):
    """Ricker reflections in noise of the wavelet's spectrum, or flat in `noise_band` (Hz).

    `moveout` is the parabola left at the greatest offset (s), where noise is `far_noise` times as strong.
    """
    stations = stations or roll_along()
    random = np.random.default_rng(seed)
    if delays is None:
        delays = random_delays(stations, scatter, random, swell)
    centre = (stations.source + stations.receiver) / 2
    distance = np.abs(stations.receiver - stations.source)
    far = (distance / distance.max()) ** 2
    structure = relief / 2 * np.sin(2 * np.pi * (centre.real + 0.5 * centre.imag) / (90 * SPACING))
    frequencies = np.fft.rfftfreq(count, interval)
    wavelet = (frequencies / peak) ** 2 * np.exp(-((frequencies / peak) ** 2))
    times = count * interval * random.uniform(0.15, 0.85, events)
    earth = random.standard_normal(events) @ np.exp(-2j * np.pi * np.outer(times, frequencies))
    angles = (2 * np.pi * np.outer(delays + structure + moveout * far, frequencies)).astype(np.float32)
    samples = np.fft.irfft(
        (wavelet * earth).astype(np.complex64) * (np.cos(angles) - 1j * np.sin(angles)), count
    )
    if snr is not None:
        shape = (
            wavelet if noise_band is None else (frequencies >= noise_band[0]) & (frequencies <= noise_band[1])
        )
        white = random.standard_normal((len(delays), 2 * len(frequencies)), np.float32).view(np.complex64)
        noise = np.fft.irfft(white * shape.astype(np.float32), count)
        level = 10 ** (-snr / 20) * samples.std() / noise.std() * (1 + (far_noise - 1) * far)
        samples += level[:, None].astype(np.float32) * noise
    headers = {
        "source_x": stations.source.real,
        "source_y": stations.source.imag,
        "receiver_x": stations.receiver.real,
        "receiver_y": stations.receiver.imag,
    }
    return Survey(Gather(samples, interval=interval, headers=headers), delays, stations.midpoint)


def take(survey, rows):
    return Survey(survey.traces.take(rows), survey.delays[rows], survey.midpoint[rows])


def total_delays(statics, headers):
    """Each trace's source delay plus its receiver delay, looked up by position."""
    total = 0
    for kind in ("source", "receiver"):
        rows = statics.take(statics["kind"] == kind)
        by_position = dict(zip(zip(rows["x"], rows["y"], strict=True), rows["delay"], strict=True))
        positions = zip(headers[f"{kind}_x"], headers.get(f"{kind}_y", 0.0), strict=True)
        total = total + np.array([by_position[position] for position in positions])
    return total


def error_ms(statics, survey):
    """The rms error of each live trace's total delay, less its mean at each midpoint."""
    live = survey.traces.live
    error = (total_delays(statics, survey.traces.headers) - survey.delays)[live]
    midpoint = np.unique(survey.midpoint[live], return_inverse=True)[1]
    error -= (np.bincount(midpoint, error) / np.bincount(midpoint))[midpoint]
    return 1000 * np.sqrt(np.mean(error**2))
