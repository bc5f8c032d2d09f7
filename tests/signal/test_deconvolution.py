import numpy as np
import pytest

from flowcore import Gather, StepError, call
from flowcore.testing import run_module
from flowcore_signal import ricker

TIMES = 0.004 * np.arange(1000)


def trace(samples, **headers):
    return Gather(samples, interval=0.004, headers=headers)


def decibels(signal, estimate):
    return 10 * np.log10(np.sum(signal**2) / np.sum((estimate - signal) ** 2))


def test_spiking_turns_a_minimum_phase_wavelet_into_a_spike():
    steps = np.arange(900)
    wavelet = np.append(np.zeros(100), 3 * 0.9**steps * np.sin(0.6 * (steps + 1)) / np.sin(0.6))
    found = call("decon.wiener", trace(wavelet), operator=0.04, prewhitening=0).samples[0]
    np.testing.assert_allclose(found, 3 * (np.arange(1000) == 100), atol=1e-5)


def test_prediction_removes_a_reverberation():
    primary = ricker(TIMES - 0.2, 30)
    ringing = sum((-0.6) ** bounce * ricker(TIMES - 0.2 - 0.16 * bounce, 30) for bounce in range(24))
    found = call("decon.wiener", trace(ringing), lag=0.12, operator=0.08).samples[0]
    assert decibels(primary, found) > 45


def test_prediction_with_random_reflections_and_a_design_window():
    reflections = np.random.default_rng(0).standard_normal((4, 4000))
    ringing = reflections.copy()
    for index in range(40, 4000):
        ringing[:, index] -= 0.6 * ringing[:, index - 40]
    ringing[:, 3900:] = 100
    found = call("decon.wiener", trace(ringing), lag=0.14, operator=0.04, times=[0, 15]).samples
    assert decibels(reflections[:, :3900], found[:, :3900]) > 23
    with pytest.raises(StepError, match="in seconds"):
        call("decon.wiener", trace(ringing), operator=80)


def test_whitening_flattens_the_band_and_keeps_phase_and_energy():
    wavelet = ricker(TIMES - 2, 30)
    white = call("filter.whiten", trace(wavelet), corners=[5, 12, 60, 70], bandwidth=1, prewhitening=1e-3)
    spectrum = np.fft.rfft(np.roll(white.samples[0], -500))
    np.testing.assert_allclose(spectrum[48:241], spectrum[100].real, rtol=0.01)
    assert np.abs(spectrum[285:]).max() < 1e-3 * spectrum[100].real
    assert np.sum(white.samples**2) == pytest.approx(np.sum(wavelet**2), rel=1e-5)


def straight_events():
    positions = np.arange(80)[:, None]
    events = [(0.3, 0.004), (0.8, -0.003), (1.0, 0), (1.3, 0.002)]
    return sum(ricker(TIMES[:400] - time - dip * positions, 25) for time, dip in events)


@pytest.mark.parametrize("dead", [[], [0, 20, 21, 50, 53]])
def test_fx_keeps_straight_events_and_lowers_noise(dead):
    live = ~np.isin(np.arange(80), dead)
    clean = straight_events() * live[:, None]
    assert decibels(clean, call("decon.fx", trace(clean, dead=~live)).samples) > 35
    noisy = call("noise.add", trace(clean, dead=~live), snr=0)
    found = call("decon.fx", noisy).samples
    assert not found[dead].any()
    assert decibels(clean, found) > 7.5


def test_fx_does_not_wrap_in_time():
    late = ricker(TIMES[:400] - 1.5 - 0.003 * np.arange(40)[:, None], 25)
    found = np.abs(call("decon.fx", trace(late)).samples)
    assert found[:, :100].max() < 1e-4 * found.max()


def test_fx_says_when_it_does_nothing():
    section = trace(straight_events(), record=np.arange(80))
    assert 'by = "all"' in run_module("decon.fx", section).warnings[0]
    assert not run_module("decon.fx", section, by="all").warnings
