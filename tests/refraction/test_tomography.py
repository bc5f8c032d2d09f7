"""Tomograms of known earths."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Grid, Table
from flowcore.testing import run_module
from tests.refraction.earths import EARTHS, gradient_times, hills, model_error, picks_over, values_at

LENS = EARTHS["lens"]


def invert(picks, **more):
    return run_module("refraction.tomography", picks, **more)


def gradient_picks(sources, receivers, surface=500, gradient=25, burial=0.0):
    """Picks between all of some places (x, y, z down) on the ground."""
    first, second = np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1))
    columns = {
        "time": gradient_times(first + np.array([0, 0, burial]), second, surface, gradient),
        "source_depth": burial,
    }
    for kind, ends in (("source", first), ("receiver", second)):
        columns |= {f"{kind}_x": ends[:, 0], f"{kind}_y": ends[:, 1], f"{kind}_z": -ends[:, 2]}
    return Table(columns)


def small_line(scale=1.0, ground=np.zeros_like, **more):
    shots, geophones = (
        np.column_stack([x, 0 * x, -ground(x)]) for x in (np.arange(1.0, 100, 14), np.arange(0.0, 101, 4))
    )
    return gradient_picks(scale * shots, scale * geophones, gradient=25 / scale, **more)


def gradient_error(grid, scale=1.0, top=0):
    points = scale * np.mgrid[20:81:2, top:21].reshape(2, -1).T
    return np.sqrt(np.mean((values_at(grid, points) / (500 + 25 * points[:, 1] / scale) - 1) ** 2))


@pytest.fixture(scope="module")
def lens():
    return invert(picks_over(LENS, noise=0.0005))


@pytest.mark.parametrize(("scale", "burial"), [(1, 0), (100, 0), (0.1, 0), (1, 6)])
def test_a_gradient_comes_back_down_to_a_fifth_of_the_spread(scale, burial):
    result = invert(small_line(scale, burial=burial))
    assert gradient_error(result.main, scale) < 0.03
    assert not result.warnings


def test_a_gradient_comes_back_in_3d_under_hills_in_map_coordinates():
    x, y = np.mgrid[0:101:12.5, 0:101:12.5].reshape(2, -1)
    places = np.column_stack([x + 500_000, y + 6_000_000, -3 * np.sin(x / 25) * np.cos(y / 40)])
    result = invert(gradient_picks(places[::7], places))
    points = np.mgrid[500_020:500_081:5, 6_000_020:6_000_081:5, 3:21].reshape(3, -1).T
    assert np.sqrt(np.mean((values_at(result.main, points) / (500 + 25 * points[:, 2]) - 1) ** 2)) < 0.03
    assert not result.warnings


def test_a_slow_lens_under_hills(lens):
    velocity, coverage, picks, _ = lens.outputs.values()
    assert model_error(velocity, LENS) < 0.04
    centre = [[100, 13 - hills(100)]]
    assert values_at(velocity, centre) < 0.82 * (500 + 50 * 13)
    assert lens.figures["rms misfit of withheld picks"] == pytest.approx(0.0005, rel=0.2)
    assert not lens.warnings

    above = velocity.coordinates(1) < -hills(velocity.coordinates(0))[:, None] - 0.5
    assert (coverage.values[above] == 0).all()
    assert np.median(velocity.values[above]) == pytest.approx(500, rel=0.05)
    assert values_at(coverage, centre) > 1
    assert values_at(coverage, [[0, -40]]) == 0
    again = flowcore.call("refraction.traveltimes", picks, velocity)
    assert again["predicted"] == pytest.approx(picks["predicted"], rel=0.01)


def test_blunders_fade_out_and_faulty_shots_are_named(lens):
    picks, random = picks_over(LENS, noise=0.0005), np.random.default_rng(1)
    times = picks["time"] + (random.random(len(picks)) < 0.1) * random.uniform(0.005, 0.05, len(picks))
    moved = picks["source_x"] == 132
    columns = {"time": times + 0.02 * (picks["source_x"] == 60), "source_x": picks["source_x"] + 15 * moved}
    result = invert(picks.with_columns(columns | {"source_z": hills(columns["source_x"])}))
    assert model_error(result.main, LENS) < 2 * model_error(lens.main, LENS)
    assert "shots at x = 60, 147 m" in result.warnings[-1]


def test_shuffled_picks_give_a_warning_and_no_statics():
    picks = small_line()
    result = invert(picks.with_columns({"time": np.random.default_rng(0).permutation(picks["time"])}))
    assert "means nothing" in " ".join(result.warnings)
    assert not result.outputs["statics"]["delay"].any()


def test_every_row_is_predicted_whatever_the_order():
    picks = small_line()
    times = np.where(np.arange(len(picks)) % 9 == 0, np.nan, picks["time"])
    times[20] = 0
    order = np.random.default_rng(0).permutation(len(picks))
    first, second = (invert(picks.with_columns({"time": times}).take(rows)) for rows in (slice(None), order))
    assert first.outputs["picks"]["predicted"] == pytest.approx(picks["time"], rel=0.01)
    assert second.main.values == pytest.approx(first.main.values, rel=1e-4)
    assert "time of zero or less" in first.warnings[0]


def test_statics_are_the_vertical_times_less_those_in_the_rock():
    picks = small_line(ground=lambda x: 3 * np.sin(x / 20), burial=2)
    statics = invert(picks, datum=5, base=10, replacement_velocity=900).outputs["statics"]
    ground = -3 * np.sin(statics["x"] / 20)
    top, base = ground + 2 * (statics["kind"] == "source"), ground + 10
    exact = np.log((500 + 25 * base) / (500 + 25 * top)) / 25 - (base + 5) / 900
    assert statics["delay"] == pytest.approx(exact, abs=0.0002)


def test_a_start_keeps_its_nodes_and_is_corrected():
    start = Grid(np.tile(0.7 + 0.015 * np.arange(50), (111, 1)), spacing=1, origin=(-5, 0), unit="km/s")
    found = invert(small_line(), start=start, bounds=[300, 1400]).main
    assert (found.values.shape, found.origin, found.spacing) == (
        start.values.shape,
        start.origin,
        start.spacing,
    )
    assert gradient_error(found) < 0.03
    assert found.values.max() <= 1400


def test_the_checkerboard_is_resolved_near_the_ground_only(lens):
    velocity, _, picks, _ = lens.outputs.values()
    result = run_module("refraction.checkerboard", picks, velocity, square=[32, 12])
    by_row = result.figures["correlation in each row of squares"]
    assert by_row[0] > 0.9 > 0.5 > by_row[5]
    assert 24 <= result.figures["depth resolved"] <= 48
    assert np.abs(result.outputs["pattern"].values).max() == pytest.approx(10, rel=0.01)


def test_the_picture_is_blank_above_the_ground_and_pale_without_rays(lens, tmp_path):
    from matplotlib.image import imread

    velocity, coverage, picks, _ = lens.outputs.values()
    flowcore.call(
        "refraction.plot_tomogram", velocity, coverage=coverage, picks=picks, rays=20, path=tmp_path / "a.png"
    )
    paleness = imread(tmp_path / "a.png")[..., :3].min(axis=2)
    height, width = paleness.shape
    sky, rock, corner = (
        paleness[int(y * height), int(x * width)] for x, y in ((0.47, 0.08), (0.47, 0.6), (0.08, 0.8))
    )
    assert rock < 0.4 < 0.8 < corner < sky == 1


def test_a_missing_elevation_is_named():
    picks = small_line(ground=lambda x: 0 * x)
    heights = {"source_z": np.where(picks["source_x"] == 43, 0, 40.0), "receiver_z": 40.0}
    assert (
        "sources at x = 43 m lie far above or below"
        in invert(picks.with_columns(heights), smoothness=30).warnings[0]
    )


@pytest.mark.parametrize(
    ("change", "parameters", "message"),
    [
        (lambda picks: {"time": 1000 * picks["time"]}, {}, "milliseconds"),
        (lambda picks: {"time": picks["time"] / 1000}, {}, "too early"),
        (lambda picks: {"time": 0.0}, {}, "12 at least"),
        (
            lambda picks: {"source_x": np.where(picks["source_x"] == 15, 15e5, picks["source_x"])},
            {},
            "source at x = 1500000 m",
        ),
        (lambda picks: {"receiver_z": -9999.0 * (picks["receiver_x"] == 8)}, {}, "elevation -9999 m"),
        (
            lambda picks: {
                name: picks[name] + 1e8 * (picks["source_x"] == 15) for name in ("source_x", "receiver_x")
            },
            {},
            "one grid cannot",
        ),
        (lambda picks: {}, {"spacing": 0.001}, "Raise `spacing`"),
        (lambda picks: {}, {"spacing": 500}, "too coarse"),
        (lambda picks: {}, {"bounds": [0.3, 3]}, "in m/s"),
    ],
)
def test_mistakes_are_refused_at_once(change, parameters, message):
    picks = small_line()
    with pytest.raises(FlowcoreError, match=message):
        invert(picks.with_columns(change(picks)), **parameters)
