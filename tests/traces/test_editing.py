import numpy as np
import pytest

from flowcore import FlowError, Gather, StepError, call
from flowcore.engine.running.direct import run_direct
from flowcore.testing import run_module, small_gather
from flowcore_signal import ricker, shift_traces

TIMES = -0.1 + 0.002 * np.arange(400)
OFFSETS = np.array([-200.0, 33.3, 400.0])


def spread(samples):
    samples = np.broadcast_to(samples, (3, 400))
    return Gather(samples, interval=0.002, start=-0.1, headers={"offset": OFFSETS})


def test_ricker_has_its_zeros_and_its_peak_frequency():
    assert ricker([0, 1 / (np.pi * 25 * np.sqrt(2))], 25) == pytest.approx([1, 0])
    assert np.abs(np.fft.rfft(ricker(np.arange(-500, 500) / 1000, 25))).argmax() == 25


def test_shifts_are_exact_and_do_not_wrap():
    delays = np.array([0, 7, -3.25, 100.5, 399.5, -399.5, 1e12])
    shifted = shift_traces(np.tile(ricker(TIMES - 0.3, 25), (7, 1)), delays)
    np.testing.assert_allclose(shifted, ricker(TIMES - 0.3 - 0.002 * delays[:, None], 25), atol=1e-6)


def test_linear_moveout_flattens_and_is_undone():
    event = spread(ricker(TIMES - 0.05 - np.abs(OFFSETS)[:, None] / 1700, 25))
    flat = call("moveout.linear", event, velocity=1700, delay=0.02)
    np.testing.assert_allclose(flat.samples, spread(ricker(TIMES - 0.07, 25)).samples, atol=1e-6)
    back = call("moveout.linear", flat, velocity=1700, delay=0.02, inverse=True)
    np.testing.assert_allclose(back.samples, event.samples, atol=1e-6)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ({"velocity": 1000, "delay": 0.01}, [0.21, 0.044, 0.41]),
        ({"points": [[300, 0.3], [100, 0.1]]}, [0.2, 0.1, 0.3]),
        ({"points": [[-400, 0.4], [0, 0], [400, 0.2]]}, [0.2, 0.018, 0.2]),
        ({"delay": 0}, [0, 0, 0]),
    ],
)
def test_mute_lines(line, expected):
    muted = call("traces.mute", spread(1), taper=0, **line).samples
    np.testing.assert_array_equal(muted, np.array(expected)[:, None] - 1e-9 < TIMES)


@pytest.mark.parametrize(("region", "expected"), [("above", [0, 0, 0, 0.5, 1]), ("below", [1, 0.5, 0, 0, 0])])
def test_mute_tapers_the_side_kept(region, expected):
    muted = call("traces.mute", spread(1), delay=0.1, region=region, taper=0.04).samples
    np.testing.assert_allclose(muted[0, 80:121:10], expected, atol=1e-6)


@pytest.mark.parametrize("line", [{}, {"velocity": 1, "points": [[0, 0]]}, {"points": [[0, 0], [0, 1]]}])
def test_mute_needs_one_line(line):
    with pytest.raises(FlowError):
        call("traces.mute", spread(1), **line)


def test_window_keeps_the_times_of_samples():
    cut = call("traces.window", spread(TIMES), times=[0.001, 0.3])
    assert (cut.time.start, cut.time.end) == pytest.approx((0.002, 0.3))
    np.testing.assert_allclose(cut.samples[0], cut.time.times, atol=1e-7)
    assert call("traces.window", cut, times=[-5, 5]).time == cut.time
    padded = call("traces.window", cut, times=[-0.1, 0.698], pad=True)
    assert padded.time.matches(spread(0).time)
    np.testing.assert_allclose(padded.samples[0], TIMES * (np.abs(TIMES - 0.151) < 0.15), atol=1e-7)
    tapered = call("traces.window", spread(1), times=[0, 0.2], taper=0.04).samples[0]
    np.testing.assert_allclose(tapered[[0, 10, 20, 90, 100]], [0, 0.5, 1, 0.5, 0], atol=1e-6)


@pytest.mark.parametrize(("times", "message"), [([100, 300], "no sample"), ([0, 1e300], "needs traces of")])
def test_absurd_windows(times, message):
    with pytest.raises(StepError, match=message):
        call("traces.window", spread(1), times=times, pad=True)


def test_kill_and_polarity():
    killed = call("traces.kill", spread(2), where="offset < 0")
    assert killed.live.tolist() == [False, True, True]
    assert killed.samples[:, 0].tolist() == [0, 2, 2]
    assert call("traces.polarity", killed, values={"trace": 3}).samples[:, 0].tolist() == [0, 2, -2]
    assert "None of the 3" in run_module("traces.kill", killed, where="false").warnings[0]


def test_debias():
    wavelet = ricker(TIMES - 0.3, 25)
    np.testing.assert_allclose(call("traces.debias", spread(wavelet + 3)).samples[0], wavelet, atol=1e-6)
    step = (TIMES > 0.1) * 1.0
    level = call("traces.debias", spread(step + 3 - 2 * TIMES), trend=True, times=[-0.1, 0.05])
    np.testing.assert_allclose(level.samples[0], step, atol=1e-5)


def test_despike_mends_spikes_and_spares_arrivals():
    onset = np.maximum(TIMES - 0.3, 0)
    clean = np.stack([ricker(TIMES, 80), np.sin(400 * onset) * np.exp(-60 * onset), TIMES])
    spiky = clean.copy()
    spiky[0, 300], spiky[1, 0], spiky[2, 200:202] = 0.5, -9, 30
    mended = run_module("traces.despike", spread(spiky))
    np.testing.assert_allclose(mended.main.samples, clean, atol=1e-6)
    assert mended.warnings[0].startswith("4 samples")


def test_noise_has_its_level_and_its_seed():
    data = small_gather(4, 25, 1000).with_headers(dead=np.arange(100) < 40)
    data = data.with_samples(data.samples * np.linspace(0, 3, 100)[:, None] * data.live[:, None])
    noisy = call("noise.add", data, snr=6, seed=3).samples
    noise = noisy - data.samples
    assert not noise[:40].any()
    assert 10 * np.log10(np.sum(data.samples**2) / np.sum(noise**2)) == pytest.approx(6, abs=0.1)
    assert np.abs(np.corrcoef(noise[40:]) - np.eye(60)).max() < 0.15
    assert not np.array_equal(call("noise.add", data, snr=6, seed=4).samples, noisy)
    own = call("noise.add", data, snr=20, per_trace=True).samples - data.samples
    np.testing.assert_allclose(own.std(axis=1), data.samples.std(axis=1) / 10, rtol=0.1)


def test_noise_in_a_band():
    noise = call("noise.add", Gather(np.ones((200, 500)), interval=0.002), snr=0, corners=[20, 30, 60, 80])
    noise = noise.samples - 1
    assert noise.std() == pytest.approx(1, rel=0.02)
    assert noise[:, [0, -1]].std() == pytest.approx(1, rel=0.1)
    power = np.mean(np.abs(np.fft.rfft(noise * np.hanning(500))) ** 2, axis=0)
    assert max(power[:16].max(), power[85:].max()) < 1e-5 * power[30:60].min()


def test_noise_is_the_same_however_it_is_read():
    data = small_gather()
    whole = call("noise.add", data, snr=0, corners=[5, 10, 60, 80])
    lazy = run_direct("noise.add", [data], {"snr": 0, "corners": [5, 10, 60, 80]})[0]["traces"]
    np.testing.assert_array_equal(lazy.read([30, 2, 7]).samples, whole.samples[[30, 2, 7]])
