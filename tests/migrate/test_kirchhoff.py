"""Kirchhoff migration against ray geometry."""

import numpy as np
import pytest

from flowcore import Gather, Table, call
from flowcore.testing import run_module
from tests.migrate.earths import (
    INTERVAL,
    peak_times,
    plane_times,
    point_times,
    record,
    split_spread,
    wavelet,
)

X = 10.0 * np.arange(201)


def migrate(data, *inputs, **parameters):
    outcome = run_module("migrate.kirchhoff", data, *inputs, **parameters)
    assert not outcome.warnings
    return outcome.outputs["traces"], outcome.outputs["gathers"]


def between(gather, first, last):
    return gather.take((gather.headers["cmp_x"] >= first) & (gather.headers["cmp_x"] <= last))


def plane_image(image, depth, dip=0, azimuth=0):
    """The wavelet at the plane's vertical time, lengthened by 1 / cos(dip)."""
    points = image.headers["cmp_x"] + 1j * image.headers["cmp_y"]
    along = (points * np.exp(-1j * np.radians(azimuth))).real
    vertical = (depth + along * np.tan(np.radians(dip))) / 1000
    return wavelet((image.time.times - vertical[:, None]) * np.cos(np.radians(dip)))


def envelope_peak(image):
    power = call("traces.attribute", image).samples ** 2
    trace, sample = np.unravel_index(power.argmax(), power.shape)
    near = power[max(trace - 4, 0) : trace + 5, sample - 12 : sample + 13].sum() / power.sum()
    return image.headers["cmp_x"][trace], image.time.times[sample], near


@pytest.mark.parametrize(
    ("dip", "depth", "start"), [(0, 400, 0), (0, 400, -0.101), (0, 400, 0.2), (25, 100, 0)]
)
def test_a_plane_in_a_stack_keeps_its_amplitude_and_phase(dip, depth, start):
    image, _ = migrate(record(X, X, plane_times(X, X, 2000, depth, dip), start=start), velocity=2000)
    inner = between(image, 700, 900)
    np.testing.assert_allclose(inner.samples, plane_image(inner, depth, dip), atol=0.02)


@pytest.mark.parametrize("stacked", [True, False])
def test_a_dip_of_60_degrees_lands_within_a_tenth_of_a_trace(stacked):
    sources, receivers = (X, X) if stacked else split_spread(reach=400)
    data = record(sources, receivers, plane_times(sources, receivers, 2000, -300, 60), count=400)
    image = between(migrate(data, velocity=2000)[0], 320, 420)
    x = image.headers["cmp_x"]
    depths = 1000 * peak_times(image, (x * np.sqrt(3) - 300) / 1000)
    assert np.abs((depths + 300) / np.sqrt(3) - x).max() < 1
    np.testing.assert_allclose(image.samples.max(axis=1), 1, atol=0.1)


@pytest.fixture(scope="module")
def shots():
    """Level reflectors, the upper one mostly under the stretch mute."""
    sources, receivers = split_spread(1600)
    return record(sources, receivers, [plane_times(sources, receivers, 2000, z) for z in (160, 720)])


def test_shots_give_the_amplitude_of_a_stack_and_level_gathers(shots):
    image, gathers = (between(part, 700, 900) for part in migrate(shots, velocity=2000))
    np.testing.assert_allclose(image.samples[:, 40], 1, atol=0.1)
    np.testing.assert_allclose(image.samples[:, 100:], plane_image(image, 720)[:, 100:], atol=0.06)
    assert np.array_equal(np.unique(gathers.headers["cmp"]), image.headers["cmp"])
    assert np.abs(peak_times(gathers, 0.72) - 0.72).max() < 0.1 * INTERVAL
    np.testing.assert_allclose(gathers.samples[:, 180], 1, atol=0.06)
    # The last class lacks one of its four offsets, so it alone has empty bins and some aliasing.
    assert np.abs(gathers.samples[gathers.headers["offset"] < 550, 70:160]).max() < 0.08
    # A stretch of a half is reached at a depth of offset / (2 sqrt(1.25)).
    far = gathers.take(gathers.headers["offset"] > 550)
    np.testing.assert_allclose(far.headers.live_span()[0], 0.25, atol=0.04)


def test_gathers_curve_up_when_the_velocity_is_too_low(shots):
    gathers = between(migrate(shots, velocity=1850, every=10, offset_step=80)[1], 700, 900)
    expected = np.sqrt(0.72**2 + gathers.headers["offset"] ** 2 * (2000.0**-2 - 1850.0**-2))
    assert len(np.unique(gathers.headers["cmp"])) == 2
    assert expected.min() < 0.712
    np.testing.assert_allclose(peak_times(gathers, expected), expected, atol=5e-4)


def test_the_order_of_traces_and_dead_ones_do_not_matter(shots):
    few = shots.take(shots.headers["source_x"] < 700)
    image = migrate(few, velocity=2000)[0]
    rows = np.random.default_rng(0).permutation(len(few))
    np.testing.assert_allclose(migrate(few.take(rows), velocity=2000)[0].samples, image.samples, atol=1e-4)
    holed = between(migrate(few.with_headers(dead=rows % 10 == 0), velocity=2000)[0], 300, 400)
    np.testing.assert_allclose(holed.samples[:, 180], between(image, 300, 400).samples[:, 180], atol=0.03)


def test_muted_traces_do_not_dim_the_image(shots):
    muted = shots.with_live_span(np.where(np.abs(shots.headers.with_offsets()["offset"]) > 300, 0.9, -np.inf))
    image = between(migrate(muted, velocity=2000)[0], 700, 900)
    np.testing.assert_allclose(image.samples[:, 180], 1, atol=0.05)
    assert not image.headers.muted


@pytest.mark.parametrize("stacked", [True, False])
def test_diffractors_under_different_velocities_focus(stacked):
    sources, receivers = (X, X) if stacked else split_spread(reach=300)
    points = [(500, 400, 1600), (1500, 600, 2400)]
    events = [point_times(sources, receivers, speed, x, z) for x, z, speed in points]
    data = call("reflection.bin", record(sources, receivers, events)).traces
    numbers = np.interp([800, 1200], *(np.unique(data.headers[name]) for name in ("cmp_x", "cmp")))
    image, _ = migrate(data, Table({"cmp": numbers, "time": 0.5, "velocity": [1600, 2400]}))
    level, _ = migrate(data, velocity=2000)
    for x, _, _ in points:
        place, time, share = envelope_peak(between(image, x - 280, x + 280))
        assert (place, time) == pytest.approx((x, 0.5), abs=INTERVAL)
        assert share > 0.9 > 0.5 > envelope_peak(between(level, x - 280, x + 280))[2]


def test_it_agrees_with_phase_shift_where_velocity_grows_with_depth():
    surface, gradient, depth = 1500, 0.6, 600
    arrivals = np.arccosh(1 + gradient**2 * ((X - 1000) ** 2 + depth**2) / (2 * surface * (surface + 360)))
    data = record(X, X, 2 / gradient * arrivals)
    times = np.linspace(0.02, 1, 50)
    table = Table(
        {"time": times, "velocity": surface * np.sqrt(np.expm1(gradient * times) / (gradient * times))}
    )
    ours, theirs = migrate(data, table)[0].samples, call("migrate.phase_shift", data, table).samples
    assert np.linalg.norm(ours - theirs) < 0.15 * np.linalg.norm(theirs)


def test_an_impulse_spreads_to_its_ellipse_even_where_velocity_changes_fast():
    """Where it falls with time, the operator outruns the window of the quick loop."""
    data = record(X - 100, X + 100, np.where(X == 1000, 0.7, 99))
    image, _ = migrate(data, function=[(0.5, 2600), (0.7, 1700)], antialias=0)
    for row in (100, 115, 125, 135):
        speeds = np.interp(image.time.times, [0.5, 0.7], [2600, 1700])
        times = sum(np.hypot(image.time.times / 2, (X[row] - x) / speeds) for x in (900, 1100))
        # The half derivative turns the wavelet's phase, so only envelopes can be compared.
        envelope = call("traces.attribute", image.take([row])).samples[0]
        assert times[envelope.argmax()] == pytest.approx(0.7, abs=1.5 * INTERVAL)


def test_the_aperture_and_the_dip_limit_the_operator():
    data = record(X, X, np.where(X == 1000, 0.8, 99))
    whole, narrow, gentle = (
        np.abs(migrate(data, velocity=2000, **limit)[0].samples).max(axis=1)
        for limit in ({}, {"aperture": 300}, {"dip": 15})
    )
    away = np.abs(X - 1000)
    assert whole[away == 600].min() > 0.3 * whole.max()
    np.testing.assert_allclose(narrow, whole * (away < 300), atol=1e-6, rtol=1)
    np.testing.assert_allclose(narrow[away <= 240], whole[away <= 240], rtol=1e-5)
    np.testing.assert_allclose(gentle[away <= 180], whole[away <= 180], rtol=1e-3)
    assert gentle[away > 460].max() < 1e-3 * whole.max()


def test_the_anti_alias_filter_removes_the_noise_above_a_coarsely_sampled_reflector():
    x = 40.0 * np.arange(61)
    data = record(x, x, plane_times(x, x, 2000, 500))
    aliased, clean = (migrate(data, velocity=2000, antialias=share)[0].samples[30] for share in (0, 1))
    assert np.abs(aliased[:105]).max() > 0.25
    assert np.abs(clean[:105]).max() < 0.02
    assert clean[125] == pytest.approx(1, abs=0.03)


AREA = (20.0 * np.arange(36)[:, None] + 25j * np.arange(29)).ravel()


def test_a_dipping_plane_in_a_3d_stack_on_a_turned_grid():
    points = AREA * np.exp(0.4j)
    image, _ = migrate(
        record(points, points, plane_times(points, points, 2000, 120, 15, 50), count=90), velocity=2000
    )
    centres = image.headers["cmp_x"] + 1j * image.headers["cmp_y"]
    inner = image.take(np.abs(centres - (300 + 300j) * np.exp(0.4j)).argsort()[:4])
    assert (np.ptp(image.headers["xline"]), np.ptp(image.headers["iline"])) == (35, 28)
    np.testing.assert_allclose(inner.samples, plane_image(inner, 120, 15, 50), atol=0.06)


def test_3d_shots_focus_a_diffractor_and_keep_a_reflector():
    halves = np.array([20, 50j, 50 + 50j])
    sources, receivers = ((AREA[:, None] + sign * halves).ravel() for sign in (-1, 1))
    numbers = np.repeat(np.arange(len(AREA)), 3)
    bins = {"cmp": numbers + 1, "iline": numbers // 29, "xline": numbers % 29}
    level = record(sources, receivers, plane_times(sources, receivers, 2000, 200), count=80, **bins)
    image, gathers = migrate(level, velocity=2000, aperture=300)
    middle = 18 * 29 + 14
    assert image.samples[middle, 50] == pytest.approx(1, abs=0.05)
    gather = gathers.take(gathers.headers["cmp"] == middle + 1)
    np.testing.assert_allclose(gather.headers["offset"], 2 * np.abs(halves))
    np.testing.assert_allclose(peak_times(gather, 0.2), 0.2, atol=5e-4)

    point = record(sources, receivers, point_times(sources, receivers, 2000, AREA[middle], 200), 80, **bins)
    power = call("traces.attribute", migrate(point, velocity=2000)[0]).samples ** 2
    assert np.unravel_index(power.argmax(), power.shape) in ((middle, 49), (middle, 50))
    assert power[np.abs(AREA - AREA[middle]) < 60].sum() > 0.85 * power.sum()


def test_a_bent_line_far_from_the_origin_keeps_a_level_reflector():
    def bent(along):
        return 6e5 + 5e6j + 1500 * np.exp(1j * along / 1500)

    sources, receivers = map(bent, split_spread(1200, reach=300))
    image, _ = migrate(
        record(sources, receivers, plane_times(sources, receivers, 2000, 400), 130), velocity=2000
    )
    middle = image.take(slice(len(image) // 2 - 10, len(image) // 2 + 10))
    np.testing.assert_allclose(middle.samples, plane_image(middle, 400), atol=0.06)


def hills(x):
    return 300 + 30 * np.sin(x / 150)


def test_shots_on_hills_are_migrated_from_their_stations():
    sources, receivers = split_spread(1600, reach=400)
    heights = hills(sources) - 10, hills(receivers)
    stations = {"source_z": hills(sources), "source_depth": 10.0, "receiver_z": hills(receivers)}
    data = record(sources, receivers, plane_times(sources, receivers, 2000, 200, heights=heights), **stations)
    image = between(migrate(data, velocity=2000)[0], 500, 1100)
    assert np.ptp(image.headers["datum"]) > 30
    expected = (image.headers["datum"] + 200) / 1000
    np.testing.assert_allclose(peak_times(image, expected), expected, atol=1e-3)


def test_elevations_are_not_counted_again_after_datum_statics():
    sources, receivers = split_spread(1000, reach=200)
    level = record(sources, receivers, plane_times(sources, receivers, 2000, 400), 130)
    moved = level.with_headers(source_z=hills(sources), receiver_z=hills(receivers), datum=350.0)
    image = migrate(moved, velocity=2000)[0]
    np.testing.assert_allclose(image.samples, migrate(level, velocity=2000)[0].samples, atol=1e-5)
    assert (image.headers["datum"] == 350).all()


def test_components_are_migrated_apart():
    one = record(X[:40], X[:40], point_times(X[:40], X[:40], 2000, 200, 150), 80, component=1)
    other = one.with_samples(-2 * one.samples).with_headers(component=2)
    image = migrate(Gather.concatenate([one, other]), velocity=2000)[0]
    assert image.headers["component"].tolist() == [1] * 40 + [2] * 40
    np.testing.assert_allclose(image.samples[40:], -2 * image.samples[:40], atol=1e-5)


def test_thin_bins_are_tapered(shots):
    """The first bin has one trace where the median is 14, and a stack knows that from its `fold`."""
    binned = call("reflection.bin", shots).traces
    stack = call("reflection.stack", binned)
    stack = stack.with_samples(wavelet(stack.time.times - 0.8) * (stack.headers["cmp"][:, None] == 1))
    even, tapered = (migrate(data, velocity=2000)[0].samples for data in (stack.with_headers(fold=1), stack))
    np.testing.assert_allclose(tapered, even / 7, atol=1e-5)
