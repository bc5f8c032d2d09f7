import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Table
from flowcore.testing import check_module, run_module, small_gather
from flowcore_reflection import VelocityField
from flowcore_reflection.velocity_field import read_functions
from tests.reflection.gathers import hyperbolas

OFFSETS = 40.0 * np.arange(1, 25)
PICKS = [(0.401, 1810), (0.653, 2135), (0.95, 2460)]


def with_noise(gather, level):
    return gather.with_samples(
        gather.samples + level * np.random.default_rng(0).standard_normal(gather.samples.shape)
    )


@pytest.mark.parametrize(("noise", "seconds", "share"), [(0, 0.002, 0.004), (0.4, 0.008, 0.02)])
def test_picks_find_the_reflections(noise, seconds, share):
    gather = with_noise(hyperbolas(OFFSETS, PICKS, start=-0.04, cmp=17), noise)
    table, spectra = flowcore.call("reflection.semblance", gather)
    times, velocities = np.transpose(PICKS)
    np.testing.assert_allclose(table["time"], times, atol=seconds)
    np.testing.assert_allclose(table["velocity"], velocities, rtol=share)
    assert set(table["cmp"]) == {17} == set(spectra.coordinates(0))
    assert noise or spectra.values.max() > 0.97


def test_a_multiple_is_not_picked():
    gather = hyperbolas(OFFSETS, PICKS, cmp=1)
    multiple = hyperbolas(OFFSETS, [(0.802, 1810)]).samples
    table = flowcore.call(
        "reflection.semblance", gather.with_samples(gather.samples - 0.7 * multiple)
    ).velocities
    np.testing.assert_allclose(table["time"], np.transpose(PICKS)[0], atol=0.004)


def test_noise_is_not_picked():
    outcome = run_module("reflection.semblance", small_gather(2, 24, 600).with_headers(cmp=1))
    assert len(outcome.main) == 0
    assert "No peak" in outcome.warnings[0]


def test_analyses_follow_a_line_numbered_in_tens():
    cmp = np.repeat(100 + 10 * np.arange(9), 24)
    gather = hyperbolas(np.tile(OFFSETS, 9), [(0.6, 1000 + 8 * cmp)], cmp=cmp, count=450)
    table, spectra = flowcore.call(
        "reflection.semblance", gather, every=3, neighbours=0, velocities=(1500, 3000)
    )
    assert list(table["cmp"]) == [110, 140, 170] == list(spectra.coordinates(0))
    np.testing.assert_allclose(table["velocity"], 1000 + 8 * table["cmp"], rtol=0.005)


def test_three_dimensions_from_spectra_to_a_grid():
    iline, xline = np.divmod(np.repeat(np.arange(4), 24), 2)
    offsets, x, y = np.tile(OFFSETS, 4), 500.0 * xline, 500.0 * iline
    stations = {"sx": x - offsets / 2, "gx": x + offsets / 2, "sy": y, "gy": y}
    velocity = 1800 + 200 * xline + 500 * iline
    gather = hyperbolas(
        offsets, [(0.6, velocity)], cmp=2 * iline + xline, iline=iline, xline=xline, **stations
    )
    table = flowcore.call("reflection.semblance", gather, every=1, neighbours=0).velocities
    grid = flowcore.call("reflection.dix", gather, table, spacing=100)
    assert grid.origin == (-500, 0, 0)
    np.testing.assert_allclose(grid.values[5:11:5, ::5, 3], [[1800, 2300], [2000, 2500]], rtol=0.005)


def test_dix_recovers_layers():
    thickness, velocity = np.array([205, 300, 500]), np.array([1500, 2500, 3200])
    times = np.cumsum(2 * thickness / velocity)
    rms = np.sqrt(np.cumsum(2 * thickness * velocity) / times)
    table = Table({"time": times, "velocity": rms})
    grid = check_module("reflection.dix", small_gather(), table, spacing=10, depth=1200).main
    expected = velocity[np.searchsorted([205, 505], grid.coordinates(1))]
    np.testing.assert_allclose(grid.values, np.broadcast_to(expected, (17, 121)), rtol=1e-5)


def test_dix_interpolates_along_the_line():
    traces = flowcore.call("reflection.bin", small_gather()).traces
    table = Table({"cmp": [4, 12], "time": 0.3, "velocity": [1500, 3000]})
    grid = flowcore.call("reflection.dix", traces, table, spacing=20)
    np.testing.assert_allclose(grid.values[:5, 0], [1500, 1500, 2000, 3000, 3000], rtol=1e-5)


def test_migration_accepts_the_grid_of_an_oblique_line_on_a_hill():
    shot, channel = np.divmod(np.arange(3 * 41), 41)
    source, offsets = 100.0 * shot, 10.0 * (channel - 20)
    ends = [543_210 + 6_543_210j + np.exp(2.2j) * along for along in (source, source + offsets)]
    stations = {"sx": ends[0].real, "sy": ends[0].imag, "gx": ends[1].real, "gy": ends[1].imag}
    shots = hyperbolas(offsets, [(0.3, 2000)], count=250, record=shot, selev=312, gelev=312, **stations)
    grid = flowcore.call("reflection.dix", flowcore.call("reflection.bin", shots).traces, velocity=2000)
    image = flowcore.call("wave.rtm", shots, grid, peak=30)
    depth = image.coordinates(1)[np.abs(image.values[len(image.values) // 2]).argmax()]
    assert depth == pytest.approx(300 - 312, abs=12)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("reflection.dix", {"function": [(0.2, 3000), (0.3, 1500)]}, "from 0.2 s to 0.3 s"),
        ("reflection.dix", {"velocity": 2000, "spacing": 1e-4}, "Raise `spacing`"),
        ("reflection.semblance", {"velocities": (1.5, 4)}, "in m/s"),
        ("reflection.semblance", {"every": 1}, "Raise `every`"),
    ],
)
def test_mistakes_name_their_remedy(name, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call(name, small_gather().with_headers(cmp=np.arange(36) ** 4), **parameters)


@pytest.mark.parametrize(
    "gather", [small_gather(1, 1), small_gather(samples=3), small_gather(start=-0.2).with_headers(dead=True)]
)
def test_the_rules_of_modules(gather):
    outcome = check_module("reflection.semblance", gather.with_headers(cmp=1), trials=9)
    assert np.isfinite(outcome.outputs["spectra"].values).all()


def test_the_field_gives_velocity_and_depth_at_any_midpoint():
    table = Table({"cmp": [10, 10, 20], "time": [1.0, 2.0, 1.0], "velocity": [1000, np.sqrt(2.5e6), 3000]})
    field = VelocityField(*read_functions(table))
    np.testing.assert_allclose(field.rms(np.array([0.5]), np.array([0, 15, 30])), [[1000], [2000], [3000]])
    # Layers of 1000 and 2000 m/s at the first function.
    np.testing.assert_allclose(
        field.depths(np.array([1, 3]), np.array([10, 15])), [[500, 2500], [1000, 3500]]
    )
