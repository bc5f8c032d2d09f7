"""wave.model against exact answers."""

import numpy as np
import pytest

from flowcore import Gather, Grid, call
from flowcore.testing import check_module, run_module
from tests.wave.exact import (
    DELAY,
    RICKER,
    WAVELENGTH,
    direct_waves,
    green,
    misfit,
    ricker,
    survey,
    uniform,
)

SOURCE = (203.3, 188.1)
RECEIVERS = [(611.0, 40.0), (1100.7, 399.0)]
SMALL = uniform((81, 28), 15)


def error(velocity, source, receivers, duration, time=None, **parameters):
    traces = survey(source, receivers, duration, **(time or {}))
    done = run_module("wave.model", traces, velocity, **RICKER, **parameters)
    assert not done.warnings
    assert done.main.time == traces.time
    return misfit(done.main.samples, direct_waves(source, receivers, traces.time.times))


@pytest.mark.parametrize("spacing", [(10, 10), (20, 20), (16, 8)])
def test_green_function_in_2d_along_the_very_edge(spacing):
    velocity = uniform((8160 // spacing[0], 320 // spacing[1]), spacing)
    receivers = [(x * WAVELENGTH + 7.3, z) for x in (1, 10, 40) for z in (0, 6.1, 290)]
    assert error(velocity, (3.3, 0), receivers, 4.4) < 0.01


def test_green_function_in_3d_along_the_very_edge():
    receivers = [(x * WAVELENGTH + 7.3, y, z) for x in (1, 10) for y in (0, 111) for z in (0, 133)]
    assert error(uniform((103, 8, 8), 20), (3.3, 0, 4.1), receivers, 1.4) < 0.01


def test_without_correction_the_same_step_is_far_off():
    assert error(uniform((410, 8), 20), (0, 0), [(8000, 0)], 4.4, correction=False) > 0.5


@pytest.mark.parametrize(
    "parameters", [{"order": 4}, {"step": 0.0007}, {"space_order": "spectral"}, {"space_order": 12}]
)
def test_other_schemes(parameters):
    assert error(SMALL, SOURCE, RECEIVERS, 0.9, **parameters) < 0.003


@pytest.mark.parametrize(
    "time", [{"interval": 0.00025}, {"interval": 0.03}, {"start": -0.5}, {"start": 0.37, "interval": 0.0031}]
)
def test_any_time_axis_even_one_that_aliases_or_cuts_the_arrival(time):
    assert error(SMALL, SOURCE, RECEIVERS, 0.62, time) < 0.003


def test_free_surface_adds_a_negative_image():
    source, receivers = (203.3, 7.7), [(611.0, 4.0), (700.0, 300.0)]
    traces = survey(source, receivers, 0.8)
    exact = direct_waves(source, receivers, traces.time.times)
    exact -= direct_waves((203.3, -7.7), receivers, traces.time.times)
    assert misfit(call("wave.model", traces, SMALL, free_surface=True, **RICKER).samples, exact) < 0.01


def test_reflection_coefficient_in_1d():
    velocity = np.full((1, 400), 2000.0)
    velocity[:, 200:] = 3000
    traces = survey((0, 0), (0, 0), 1.0, start=0.4)
    found = call("wave.model", traces, Grid(velocity, spacing=2.5), **RICKER).samples
    assert misfit(found, 0.2 * green(1, 2 * 199.5 * 2.5, traces.time.times)) < 0.01


@pytest.mark.parametrize("free_surface", [False, True])
def test_reciprocity_in_a_rough_medium(free_surface):
    rough = SMALL.with_values(np.random.default_rng(0).uniform(2000, 3500, SMALL.values.shape))
    here, there = (103.3, 8.1), (911.0, 377.7)
    forward, back = (
        call("wave.model", survey(*pair, 1.2), rough, free_surface=free_surface, **RICKER).samples
        for pair in ((here, there), (there, here))
    )
    assert misfit(forward, back) < 1e-3


def test_nothing_grows_in_the_border():
    velocity = uniform((30, 30), 15).values.copy()
    velocity[:, 10:] *= 2.5
    traces = survey((20, 20), (400, 100), 30)
    samples = call("wave.model", traces, Grid(velocity, spacing=15), space_order=8, **RICKER).samples
    assert np.abs(samples[0, -1000:]).max() < 1e-4 * np.abs(samples).max()


def test_supplied_wavelet():
    times = -0.2 + 0.004 * np.arange(150)
    wavelet = Gather(3e-20 * (ricker(times) - 0.5 * ricker(times - 0.1, 7)), interval=0.004, start=-0.2)
    traces = survey(SOURCE, RECEIVERS[:1], 0.9)
    exact = direct_waves(SOURCE, RECEIVERS[:1], traces.time.times)
    exact -= 0.5 * direct_waves(SOURCE, RECEIVERS[:1], traces.time.times, peak=7, delay=DELAY + 0.1)
    found = call("wave.model", traces, SMALL, wavelet=wavelet, delay=DELAY).samples
    assert misfit(found / np.float64(3e-20), exact) < 0.003


def test_shuffled_and_dead_traces_with_elevations_on_a_projected_line():
    plain = survey([SOURCE, (500, 20)], [(611.0, 40.0), (900, 0), (99999, 0)], 0.7)
    plain = plain.with_headers(dead=plain.headers["receiver_x"] > 2000)
    expected = call("wave.model", plain, SMALL, **RICKER).samples
    columns = {"source_z": 100.0, "receiver_z": plain.headers["receiver_z"] + 100}
    for kind in ("source", "receiver"):
        along = plain.headers[f"{kind}_x"]
        columns |= {f"{kind}_x": 543210 - 0.6 * along, f"{kind}_y": 6543210 + 0.8 * along}
    order = [4, 0, 5, 2, 1, 3]
    moved = plain.with_headers(**columns).take(order)
    start = -0.6 * 543210 + 0.8 * 6543210
    for origin, more in ((start, {}), (0, {"line": [[543210, 6543210], [543150, 6543290]]})):
        grid = Grid(SMALL.values, spacing=15, origin=(origin, -100))
        found = check_module("wave.model", moved, grid, **RICKER, **more).main.samples
        np.testing.assert_allclose(found, expected[order], atol=1e-3 * np.abs(expected).max())
    assert not expected[[2, 5]].any()


@pytest.mark.filterwarnings("ignore:2 of 2 traces are dead")
def test_a_file_of_zeros_serves_as_the_geometry(tmp_path):
    empty = survey(SOURCE, [(611.0, 40.0), (900, 0)], 0.7)
    call("io.write", empty, path=tmp_path / "blank.sgy")
    blank = call("io.read", path=tmp_path / "blank.sgy")
    assert not blank.live.any()
    found, expected = (call("wave.model", given, SMALL, **RICKER) for given in (blank, empty))
    assert found.live.all()
    assert misfit(found.samples, expected.samples) < 1e-4
