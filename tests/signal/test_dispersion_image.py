"""spectrum.dispersion."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather
from flowcore_signal import phase_shift_image
from tests.defects import DEFECTS


def speed(frequencies):
    return 150 + 250 / (1 + (frequencies / 15) ** 2)


def shot(receivers, source=0.0, scale=1.0, **headers):
    """A wave whose phase velocity is `speed`. Lengths and times are both multiplied by `scale`."""
    frequencies = np.fft.rfftfreq(1000, 0.002)
    delays = 0.1 + np.abs(receivers - source)[:, None] / speed(frequencies)
    spectra = frequencies**2 * np.exp(-((frequencies / 25) ** 2) - 2j * np.pi * frequencies * delays)
    headers |= {"source_x": scale * source, "receiver_x": scale * receivers}
    return Gather(np.fft.irfft(spectra), interval=0.002 * scale, headers=headers)


RECEIVERS = np.arange(5.0, 53, 2)


def ridge_error(image, scale=1.0):
    frequencies, found = scale * image.coordinates(0), image.coordinates(1)[image.values.argmax(axis=1)]
    inside = (frequencies > 12) & (frequencies < 40)
    assert inside.sum() > 50
    return np.abs(found / speed(frequencies) - 1)[inside].max()


def test_the_image_of_a_plane_wave_is_the_dirichlet_kernel():
    velocities = np.linspace(105, 400, 30)
    spectra = np.arange(1, 25) * np.exp(-2j * np.pi * 30 * RECEIVERS / 200)
    half_step = np.pi * 30 * 2 * (1 / velocities - 1 / 200)
    image = phase_shift_image(spectra[None], RECEIVERS, np.array([30.0]), velocities)
    np.testing.assert_allclose(image[0], np.abs(np.sin(24 * half_step) / (24 * np.sin(half_step))), atol=1e-6)


@pytest.mark.parametrize("scale", [0.1, 1, 50])
def test_the_defaults_frame_the_wave_at_any_scale(scale):
    image = flowcore.call("spectrum.dispersion", shot(RECEIVERS, scale=scale))
    assert (image.axes, image.axis_units) == (("frequency", "velocity"), ("Hz", "m/s"))
    assert ridge_error(image, scale) < 0.01
    assert image.values.max() == pytest.approx(1, abs=1e-3)


def test_shots_from_both_ends_and_the_middle_on_an_uneven_spread():
    receivers = np.sort(np.random.default_rng(0).uniform(0, 60, 30))
    shots = Gather.concatenate([shot(receivers, source) for source in (-5.0, 31.0, 66.0)])
    image = flowcore.call("spectrum.dispersion", shots, frequencies=[5, 50], velocities=[100, 500])
    assert ridge_error(image) < 0.005
    assert np.median(image.values.max(axis=1)) > 0.999


@pytest.mark.parametrize("defect", ["noise_before_the_shot", "bias", "uneven_gains", "dead_traces", "gap"])
def test_field_defects(defect):
    image = flowcore.call("spectrum.dispersion", DEFECTS[defect](shot(RECEIVERS)))
    assert ridge_error(image) < 0.015
    assert image.values.max() > 0.99


def test_the_published_curve_of_a_field_site(field_data):
    image = flowcore.call(
        "spectrum.dispersion", flowcore.call("io.read", path=str(field_data / "wghs/*.dat"))
    )
    frequencies, slownesses, _ = np.loadtxt(field_data / "wghs/rayleigh.txt").T
    inside = (frequencies > 12) & (frequencies < 30)
    ridge = image.coordinates(1)[image.values.argmax(axis=1)]
    found = np.interp(frequencies[inside], image.coordinates(0), ridge)
    np.testing.assert_allclose(found * slownesses[inside], 1, rtol=0.03)


@pytest.mark.parametrize(
    ("headers", "parameters", "message"),
    [
        ({}, {"frequencies": [5, 900]}, "too high"),
        ({}, {"frequencies": [5, 5]}, "a greater one"),
        ({}, {"velocities": [0.1, 0.6]}, "km/s"),
        ({"receiver_x": 3.0}, {}, "Check the geometry"),
        ({"component": 1 + np.arange(24) % 2}, {}, "component"),
    ],
)
def test_wrong_input(headers, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("spectrum.dispersion", shot(RECEIVERS).with_headers(**headers), **parameters)
