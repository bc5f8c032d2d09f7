"""The dispersion modules, as a flow would use them."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather
from flowcore.testing import check_module, run_module
from flowcore_dispersion import ftdt
from flowcore_signal import ricker


@pytest.mark.parametrize("name", ["dispersion.ftdt", "dispersion.itdt", "dispersion.error"])
def test_keeps_the_rules(name):
    check_module(name)


def test_corrects_a_resampled_window_of_another_programs_record():
    # One Fourier component of a wave, stepped by hand: it oscillates at 2 asin(w dt / 2) / dt.
    step, times = 0.001, 3 + 0.004 * np.arange(500)
    omega = 2 * np.pi * np.arange(0.1, 100, 0.1)
    amplitudes = omega**2 * np.exp(-((omega / (2 * np.pi * 20)) ** 2))
    stepped = amplitudes @ np.cos(
        np.outer(2 * np.arcsin(omega * step / 2) / step, times) - 4 * omega[:, None]
    )
    gather = Gather(stepped / amplitudes.sum(), interval=0.004, start=3)
    true = ricker(times - 4, 20)
    assert np.abs(gather.samples - true).max() > 0.3

    # Without the forward transform on the source, the spectrum is off by the slope of the warp.
    corrected = flowcore.call("dispersion.itdt", gather, step=step)
    assert np.abs(corrected.samples - true).max() < 0.005
    expected = flowcore.call("dispersion.ftdt", gather.with_samples(true), step=step, form="adjoint")
    assert np.abs(expected.samples - gather.samples).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "order", "frequency", "edge"),
    [("ftdt", 2, 90, "79.58"), ("ftdt", 4, 105, "97.46"), ("itdt", 4, 90, "83.33"), ("itdt", 2, 90, None),
     ("ftdt", 2, 70, None)],
)  # fmt: skip
def test_warns_of_energy_above_the_valid_band(name, order, frequency, edge):
    times = 0.004 * np.arange(500)
    tone = np.hanning(500) * np.sin(2 * np.pi * frequency * times)
    gather = Gather([tone, ricker(times - 1, 10), 0 * tone], interval=0.004)
    warnings = run_module(f"dispersion.{name}", gather, order=order).warnings
    assert [message[:35] for message in warnings] == (
        [f"1 traces hold energy above {edge} Hz"] if edge else []
    )


@pytest.mark.parametrize("name", ["dispersion.ftdt", "dispersion.itdt"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_tiny_gathers_stay_finite(name, shape):
    result = run_module(name, Gather(np.ones(shape), interval=0.002, start=-0.1), order=4).outputs["traces"]
    assert result.samples.shape == shape
    assert np.isfinite(result.samples).all()


@pytest.mark.parametrize("order", [2, 4])
def test_predicted_phase_error_is_what_the_transform_adds(order):
    wavelet = ricker(0.004 * np.arange(1000) - 2, 20)
    ratio = np.fft.rfft(ftdt(wavelet, interval=0.004, order=order)) / np.fft.rfft(wavelet)
    table = flowcore.call("dispersion.error", steps=[0.004], order=order, duration=2, frequencies=[0, 10])
    assert table["frequency"][-1] == 10
    assert table["phase_error"][-1] == pytest.approx(-np.angle(ratio[40], deg=True), rel=0.02)
    # The errors grow as frequency to the power of the order, so a packet's is order + 1 times a crest's.
    crest = table["phase_error"][-1] / 360 / 10
    assert table["time_error"][-1] == pytest.approx((order + 1) * crest, rel=0.02)


def test_error_table_ends_at_each_steps_limit():
    table = flowcore.call("dispersion.error", steps=[0.001, 0.01], frequencies=[0, 100])
    assert table["frequency"][table["step"] == 0.001].max() == 100
    assert table["frequency"][table["step"] == 0.01].max() == 31.5
    with pytest.raises(FlowcoreError, match="No step carries"):
        flowcore.call("dispersion.error", steps=[0.01], frequencies=[50, 100])


def test_odd_order_is_refused():
    with pytest.raises(FlowcoreError, match="multiple of 2"):
        flowcore.call("dispersion.error", steps=[0.01], order=3)
