import numpy as np
import pytest

from flowcore import FlowError, Gather, StepError, Table, call
from flowcore.testing import run_module
from flowcore_signal import ricker

X = 10.0 * np.arange(161)


def section(arrivals, start=0.0, count=300):
    times = start + 0.004 * np.arange(count)
    return Gather(ricker(times - arrivals[:, None], 20), interval=0.004, start=start, headers={"cmp_x": X})


def assert_focused(image, time):
    """The envelope peaks at x = 800 m and `time`, and most energy is within a wavelet of there."""
    power = call("traces.attribute", image).samples ** 2
    trace, sample = np.unravel_index(power.argmax(), power.shape)
    assert X[trace] == 800
    assert image.time.times[sample] == pytest.approx(time, abs=0.0045)
    assert power[trace - 4 : trace + 5, sample - 12 : sample + 13].sum() > 0.9 * power.sum()


@pytest.mark.parametrize("start", [0, -0.101, 0.2])
def test_a_diffraction_collapses_to_its_apex(start):
    arrivals = np.hypot(0.5, 2 * (X - 800) / 2000)
    data = section(arrivals, start)
    data = data.with_samples(data.samples * (0.5 / arrivals[:, None]) ** 1.5)
    assert_focused(call("migrate.phase_shift", data, velocity=2000), 0.5)


def test_a_diffraction_in_a_velocity_gradient():
    surface, gradient, depth = 1500, 1.5, 600
    deep = surface + gradient * depth
    stretch = gradient**2 * ((X - 800) ** 2 + depth**2) / (2 * surface * deep)
    arrivals = 2 / gradient * np.arccosh(1 + stretch)
    times = np.linspace(0.02, 1.2, 60)
    rms = surface * np.sqrt(np.expm1(gradient * times) / (gradient * times))
    image = call("migrate.phase_shift", section(arrivals), Table({"time": times, "velocity": rms}))
    assert_focused(image, arrivals.min())


def test_a_dipping_reflector_moves_and_steepens_exactly():
    dip = np.radians(25)
    data = section(0.2 + 2 * X * np.sin(dip) / 2000)
    image = call("migrate.phase_shift", data, velocity=2000)
    expected = ricker(data.time.times * np.cos(dip) - 0.2 - X[:, None] * np.sin(dip) / 1000, 20)
    np.testing.assert_allclose(image.samples[30:70], expected[30:70], atol=0.03)


def test_an_impulse_spreads_to_a_semicircle_and_does_not_wrap():
    data = section(np.where(X == 50, 0.4, 99))
    image = np.abs(call("migrate.phase_shift", data, velocity=2000).samples)
    assert data.time.times[image[29].argmax()] == pytest.approx(np.sqrt(0.4**2 - 0.24**2), abs=0.01)
    assert image[:, 130:].max() < 0.01 * image.max()
    assert image[100:].max() < 0.01 * image.max()


def test_order_and_dead_traces():
    data = section(np.hypot(0.2, (X - 800) / 1000), count=80).with_headers(dead=X == 700)
    image = call("migrate.phase_shift", data, velocity=2000).samples
    rows = np.random.default_rng(0).permutation(161)
    np.testing.assert_array_equal(
        call("migrate.phase_shift", data.take(rows), velocity=2000).samples, image[rows]
    )
    assert not image[70].any()


def test_mistakes():
    data = section(X / 1000, count=80)
    with pytest.raises(FlowError, match="needs `velocity`, `function` or the input `velocities`"):
        call("migrate.phase_shift", data)
    with pytest.raises(StepError, match="in m/s"):
        call("migrate.phase_shift", data, Table({"time": [0.1, 0.2], "velocity": [1.5, 2.0]}))
    with pytest.raises(StepError, match="Give seconds"):
        call("migrate.phase_shift", data, Table({"time": [100, 200], "velocity": [1500, 2000]}))
    with pytest.raises(StepError, match="falls so fast"):
        call("migrate.phase_shift", data, Table({"time": [0.1, 0.2], "velocity": [3000, 1500]}))
    with pytest.raises(StepError, match="Stack them first"):
        call("migrate.phase_shift", data.with_headers(cmp_x=X // 40), velocity=2000)
    with pytest.raises(StepError, match="too large"):
        call("migrate.phase_shift", data.with_samples(data.samples, start=1e6), velocity=2000)


def test_a_table_is_averaged_over_the_sections_own_midpoints():
    data = section(np.hypot(0.5, (X - 800) / 1000)).with_headers(cmp=np.arange(161))
    table = Table({"cmp": [0, 160, 5000], "time": 0.5, "velocity": [1900, 2100, 6000]})
    outcome = run_module("migrate.phase_shift", data, table)
    assert "by up to 5%" in outcome.warnings[0]
    np.testing.assert_allclose(
        outcome.main.samples, call("migrate.phase_shift", data, velocity=2000).samples, atol=0.02
    )


def test_a_datum_is_carried_and_one_that_floats_is_warned_of():
    data = section(X / 1000, count=80).with_headers(source_z=X / 20, receiver_z=X / 20)
    level = run_module("migrate.phase_shift", data.with_headers(datum=100.0), velocity=2000)
    assert not level.warnings
    assert (level.main.headers["datum"] == 100).all()
    assert "changes by 80 m" in run_module("migrate.phase_shift", data, velocity=2000).warnings[0]
