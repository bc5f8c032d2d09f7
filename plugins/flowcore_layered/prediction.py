"""The traces that an inverted earth predicts, and the wavelet that goes with them."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from flowcore import TimeAxis
from flowcore_layered.earth import Array, Earth
from flowcore_layered.gather_stages import Band, Shot
from flowcore_layered.seismograms import Wavelet, ricker_wavelet, seismograms


class Prediction(NamedTuple):
    """`samples` is shaped like the shot's. `wavelet` is the moment that gives them, in the data's units."""

    samples: Array
    wavelet: Wavelet


def predict(shot: Shot, earth: Earth, band: Band, workers: int) -> Prediction:
    """Model the shot with its wavelet at the best scale, or else with the best wavelet within `band`."""
    if shot.wavelet is None:
        return _with_estimated_wavelet(shot, earth, band, workers)
    samples = _model(shot, earth, shot.time, shot.wavelet, workers)
    weighted = samples * shot.weights[:, None] ** 2
    scale = np.sum(weighted * shot.samples) / (np.sum(weighted * samples) + np.finfo(float).tiny)
    return Prediction(scale * samples, shot.wavelet._replace(samples=scale * shot.wavelet.samples))


def explained(shot: Shot, predicted: Array, band: Band) -> float:
    """The part of the traces' energy within `band` that is predicted, with all traces counting alike."""
    frequencies = fft.rfftfreq(4 * shot.time.count, shot.time.interval)
    inside = (band.lowest <= frequencies) & (frequencies <= band.highest)
    both = np.stack([shot.samples - predicted, shot.samples]) * shot.weights[:, None]
    left, whole = np.sum(np.abs(fft.rfft(both, 4 * shot.time.count)[..., inside]) ** 2, axis=(1, 2))
    return float(1 - left / whole)


def _with_estimated_wavelet(shot: Shot, earth: Earth, band: Band, workers: int) -> Prediction:
    # The stages' own estimates are damped, and undoing that would blow their noise up. So model with a
    # probe, and find the filter that turns the result into the data.
    interval, count = shot.time.interval, shot.time.count
    probe = ricker_wavelet(band.highest / 2, 0.0, interval)
    lead = max(0, round((shot.time.start - probe.start) / interval))
    longer = TimeAxis(shot.time.start - lead * interval, interval, lead + count)
    length = fft.next_fast_len(2 * longer.count + len(probe.samples), real=True)
    modelled = fft.rfft(_model(shot, earth, longer, probe, workers), length)
    observed = fft.rfft(np.pad(shot.samples, [(0, 0), (lead, 0)]), length)

    weighted = modelled.conj() * shot.weights[:, None] ** 2
    power = np.sum(weighted * modelled, axis=0).real
    shaping = np.sum(weighted * observed, axis=0) / (power + 1e-10 * power.max() + np.finfo(float).tiny)
    corners = [band.lowest / 3, band.lowest * 0.8, band.highest * 1.1, band.highest * 1.5]
    shaping *= np.sin(np.pi / 2 * np.interp(fft.rfftfreq(length, interval), corners, [0, 1, 1, 0])) ** 2

    samples = fft.irfft(shaping * modelled, length)[:, lead : lead + count]
    early = count // 8
    wavelet = np.roll(fft.irfft(shaping * fft.rfft(probe.samples, length), length), early)
    return Prediction(
        samples, Wavelet(wavelet[: early + len(probe.samples) + count // 2], probe.start - early * interval)
    )


def _model(shot: Shot, earth: Earth, time: TimeAxis, wavelet: Wavelet, workers: int) -> Array:
    both = seismograms(earth, shot.offsets, time, wavelet, differentiate=shot.differentiate, workers=workers)
    return both[shot.components, np.arange(len(shot.offsets))]
