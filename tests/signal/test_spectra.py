import numpy as np
import pytest

from flowcore import Gather, StepError, call
from flowcore_signal import ricker

TIMES = 0.002 * np.arange(1000)


def trace(samples, start=0.0, **headers):
    return Gather(samples, interval=0.002, start=start, headers=headers)


def ricker_spectrum(frequencies, peak):
    return 2 * frequencies**2 / (np.sqrt(np.pi) * peak**3) * np.exp(-((frequencies / peak) ** 2))


def test_amplitude_is_the_fourier_integral():
    gather = trace(ricker(TIMES - 1, 25) * [[1], [9], [7]], dead=[False, True, False])
    mean = call("spectrum.amplitude", gather)
    expected = ricker_spectrum(mean["frequency"], 25)
    np.testing.assert_allclose(mean["amplitude"], 5 * expected, atol=1e-7)
    np.testing.assert_allclose(mean["power"], 25 * expected**2, atol=1e-8)
    assert mean["level"][50] == pytest.approx(20 * np.log10(5 * expected[50]))
    each = call("spectrum.amplitude", gather, per_trace=True)
    np.testing.assert_allclose(each["amplitude"][each["trace"] == 3], 7 * expected, atol=1e-7)


def test_amplitude_of_a_time_window():
    gather = trace(ricker(TIMES - 0.5, 25) + ricker(TIMES - 1.5, 50), start=-1)
    late = call("spectrum.amplitude", gather, times=[0, 1], taper=0.1)
    np.testing.assert_allclose(late["amplitude"], ricker_spectrum(late["frequency"], 50), atol=1e-7)


@pytest.mark.parametrize(("start", "delay"), [(0, 0.3217), (-0.5, -0.2), (10, 11.9)])
def test_a_pure_delay(start, delay):
    table = call("spectrum.phase", trace(ricker(start + TIMES - delay, 25), start))
    assert table["frequency"][0] < 2 < 65 < table["frequency"][-1]
    np.testing.assert_allclose(table["phase_delay"], delay, atol=1e-6)
    np.testing.assert_allclose(table["group_delay"], delay, atol=1e-6)
    np.testing.assert_allclose(table["phase"], -360 * table["frequency"] * delay, atol=1e-3)


def test_a_pure_delay_across_gaps_in_the_spectrum():
    gaussian = np.exp(-(((TIMES - 1.3) / 0.1) ** 2))
    bursts = gaussian * (np.cos(2 * np.pi * 20 * (TIMES - 1.3)) + np.cos(2 * np.pi * 90 * (TIMES - 1.3)))
    table = call("spectrum.phase", trace(bursts))
    assert np.diff(table["frequency"]).max() > 40
    np.testing.assert_allclose(table["phase_delay"], 1.3, atol=1e-6)


@pytest.mark.parametrize("with_reference", [False, True])
def test_an_all_pass_filter(with_reference):
    pole = 0.8
    source = trace(ricker(TIMES - 0.2, 40) if with_reference else TIMES == 0)
    passed = call("filter.convolve", source, coefficients=[-pole, 1], denominator=[1, -pole])
    table = call("spectrum.phase", passed, reference=source if with_reference else None)
    angle = 2 * np.pi * table["frequency"] * 0.002
    lag = angle + 2 * np.arctan(pole * np.sin(angle) / (1 - pole * np.cos(angle)))
    group_delay = (1 - pole**2) / (1 - 2 * pole * np.cos(angle) + pole**2)
    np.testing.assert_allclose(table["phase_delay"], 0.002 * lag / angle, rtol=1e-3)
    np.testing.assert_allclose(table["group_delay"], 0.002 * group_delay, atol=2e-5)
    np.testing.assert_allclose(table["amplitude"], 1 if with_reference else 0.002, rtol=1e-3)


def phase_velocity(frequencies):
    return 200 + 300 * np.exp(-frequencies / 15)


def group_velocity(frequencies):
    slope = -20 * np.exp(-frequencies / 15)
    return phase_velocity(frequencies) / (1 - frequencies * slope / phase_velocity(frequencies))


def surface_wave(offsets):
    frequencies = np.fft.rfftfreq(8192, 0.002)
    delays = 0.3 + np.abs(offsets)[:, None] / phase_velocity(frequencies)
    spectra = ricker_spectrum(frequencies, 20) * np.exp(-2j * np.pi * frequencies * delays)
    return trace(np.fft.irfft(spectra)[:, :1000], start=-0.3, offset=offsets)


def assert_velocities(table, tolerance, group_tolerance):
    frequencies = table["frequency"]
    np.testing.assert_allclose(table["phase_velocity"], phase_velocity(frequencies), rtol=tolerance)
    np.testing.assert_allclose(table["group_velocity"], group_velocity(frequencies), rtol=group_tolerance)


@pytest.mark.parametrize("offsets", [[20, 30], [-150, -40]])
def test_velocities_of_a_dispersive_wave(offsets):
    table = call("spectrum.velocity", surface_wave(np.array(offsets)))
    assert table["frequency"][0] < 2 < 50 < table["frequency"][-1]
    assert_velocities(table, 1e-3, 0.01)


def test_a_rough_velocity_counts_the_cycles():
    wave = surface_wave(np.array([10, 20, 130]))
    with pytest.raises(StepError, match="has 3 traces"):
        call("spectrum.velocity", wave)
    noisy = call("noise.add", wave, snr=40)
    assert_velocities(
        call("spectrum.velocity", noisy, pair=[2, 3], frequencies=[12, 35], velocity=330), 1e-3, 0.02
    )


def test_circular_motion_is_on_one_side_of_the_rotary_spectrum():
    x, y = trace(np.cos(2 * np.pi * 20 * TIMES)), trace(np.sin(2 * np.pi * 20 * TIMES))
    for first, second, expected in [(x, y, {20: 2}), (y, x, {-20: 2}), (x, x, {20: 2**0.5, -20: 2**0.5})]:
        table = call("spectrum.rotary", first, second)
        amplitudes = [expected.get(frequency, 0) for frequency in table["frequency"].round(6)]
        np.testing.assert_allclose(table["amplitude"], amplitudes, atol=1e-6)
