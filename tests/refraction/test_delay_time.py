"""The delay-time solution, against traveltimes by Fermat's principle."""

from functools import cache

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.sparse.csgraph import shortest_path

import flowcore
from flowcore import FlowcoreError, Gather, Table
from flowcore.testing import check_module, run_module

SLOW, FAST = 800.0, 2500.0
STATIONS = np.arange(0.0, 601, 5)
ZONE = (90, 240)


def level(x):
    return 0 * x


def hills(x):
    return 6 * np.sin(x / 45) + 0.03 * x


def undulating(x):
    return -16 - 0.02 * x + 3 * np.sin(2 * np.pi * x / 200)


def steep_plane(x):
    return -15 - 0.25 * x


def beside_steep_plane(x):
    return -0.24 * x + np.sin(x / 20)


@cache
def fermat_times(ground, refractor):
    """Least time between all stations: straight, or by any two points of the refractor."""
    x = np.arange(-30, 631, 1.5)
    z = refractor(x)
    paths = np.zeros((len(x), len(x)))
    for first in range(len(x) - 1):
        run, rise = x[first + 1 :] - x[first], z[first + 1 :] - z[first]
        in_rock = rise / run <= np.minimum.accumulate(rise / run) + 1e-9
        paths[first, first + 1 :] = np.hypot(run, rise) * in_rock
    rock = shortest_path(paths, directed=False) / FAST
    down = np.hypot(STATIONS[:, None] - x, ground(STATIONS)[:, None] - z) / SLOW
    to_points = np.array([(row[:, None] + rock).min(axis=0) for row in down])
    refracted = np.array([(row + down).min(axis=1) for row in to_points])
    direct = np.hypot(STATIONS[:, None] - STATIONS, ground(STATIONS)[:, None] - ground(STATIONS)) / SLOW
    return np.minimum(refracted, direct)


def survey(ground=level, refractor=undulating):
    source, receiver = (grid.ravel() for grid in np.mgrid[0 : len(STATIONS) : 4, 0 : len(STATIONS)])
    columns = {"time": fermat_times(ground, refractor)[source, receiver]}
    for end, rows in (("source", source), ("receiver", receiver)):
        columns |= {f"{end}_x": STATIONS[rows], f"{end}_z": ground(STATIONS[rows])}
    return Table(columns)


def solve(picks, **parameters):
    return run_module("refraction.delay_time", picks, **{"offsets": ZONE} | parameters)


def depth_errors(profile, ground=level, refractor=undulating):
    return np.abs(profile["depth"] / (ground(profile["x"]) - refractor(profile["x"])) - 1)


def test_keeps_the_rules():
    check_module("refraction.delay_time", survey(), offsets=ZONE)


def test_steep_plane_under_rough_ground_is_exact():
    picks = survey(beside_steep_plane, steep_plane)
    profile = solve(picks, smoothing=30).outputs["profile"]
    assert depth_errors(profile, beside_steep_plane, steep_plane).max() < 0.002
    assert profile["velocity"][0] == pytest.approx(FAST, rel=0.001)


@pytest.mark.parametrize("ground", [level, hills])
@pytest.mark.parametrize("both_ways", [True, False])
def test_dipping_undulating_refractor_within_5_percent(ground, both_ways):
    picks = survey(ground)
    picks = picks.take(both_ways | (picks["receiver_x"] > picks["source_x"]))
    result = solve(picks, offsets=(130, 300))
    profile = result.outputs["profile"]
    assert depth_errors(profile, ground).max() < 0.05
    assert profile["velocity"][0] == pytest.approx(FAST, rel=0.01)
    assert profile["overburden_velocity"][0] == pytest.approx(SLOW, rel=0.001)
    assert not result.warnings


def test_bad_picks_and_a_mistimed_shot_do_no_harm():
    picks, random = survey(), np.random.default_rng(1)
    blunders = (random.random(len(picks)) < 0.1) * random.uniform(0.01, 0.05, len(picks))
    times = (
        picks["time"] + random.normal(0, 0.0005, len(picks)) + blunders + 0.06 * (picks["source_x"] == 300)
    )
    times[::50] = np.nan
    profile, _, used = solve(picks.with_columns({"time": times, "bad": blunders > 0})).outputs.values()
    # Nothing can save a receiver of which half the picks are bad.
    hopeless = np.array([used["bad"][used["receiver_x"] == x].mean() >= 0.5 for x in profile["x"]])
    assert hopeless.sum() == 1
    assert depth_errors(profile)[~hopeless].max() < 0.05
    assert profile["velocity"][0] == pytest.approx(FAST, rel=0.01)


def test_depth_error_is_the_scatter_that_noise_causes():
    picks = survey()
    noise = np.random.default_rng(2).normal(0, 0.002, len(picks))
    clean, noisy = (
        solve(picks.with_columns({"time": picks["time"] + extra}), overburden_velocity=SLOW).outputs[
            "profile"
        ]
        for extra in (0, noise)
    )
    assert np.std((noisy["depth"] - clean["depth"]) / noisy["depth_error"]) == pytest.approx(1, abs=0.3)


def crooked_line(burial=0.0):
    """Textbook times over a level refractor at -20 m, on a winding line in projected coordinates."""
    x, y = 543_210 + 40 * np.sin(STATIONS / 60), 6_543_210 + STATIONS
    z = 4 * np.cos(STATIONS / 30)
    pairs = np.random.default_rng(0).permutation(np.mgrid[0 : len(x) : 4, 0 : len(x)].reshape(2, -1).T)
    source, receiver = pairs.T
    distance = np.hypot(x[source] - x[receiver], y[source] - y[receiver])
    cover = z[source] - burial + z[receiver] + 40
    columns = {"time": distance / FAST + cover * np.sqrt(SLOW**-2 - FAST**-2), "source_depth": burial}
    for end, rows in (("source", source), ("receiver", receiver)):
        columns |= {f"{end}_x": x[rows], f"{end}_y": y[rows], f"{end}_z": z[rows]}
    return Table(columns)


@pytest.mark.parametrize("burial", [0, 6])
def test_crooked_line_in_projected_coordinates(burial):
    profile = solve(crooked_line(burial), overburden_velocity=SLOW).outputs["profile"]
    assert profile["refractor_elevation"] == pytest.approx(-20, abs=0.02)
    assert (np.diff(profile["distance"]) > 0).all()


def test_statics_flatten_a_deep_reflection():
    picks = crooked_line(burial=3)
    statics = solve(picks, overburden_velocity=SLOW, datum=10).outputs["statics"]
    picks = picks.take(slice(200))
    # Straight down to a reflector at -300 m and back.
    times = (picks["source_z"] - 3 + picks["receiver_z"] + 40) / SLOW + 2 * 280 / FAST
    axis = 0.001 * np.arange(400)
    headers = {name: picks[name] for name in picks if name != "time"}
    traces = Gather(np.exp(-(((axis - times[:, None]) / 0.005) ** 2)), interval=0.001, headers=headers)
    corrected = flowcore.call("statics.apply", traces, statics=statics).samples
    assert corrected @ axis / corrected.sum(axis=1) == pytest.approx(2 * 310 / FAST, abs=1e-4)


def test_one_shot_needs_the_velocity():
    picks = survey()
    picks = picks.take(picks["source_x"] == 0)
    with pytest.raises(FlowcoreError, match="cannot tell the refractor's velocity from its dip"):
        solve(picks)
    warnings = " ".join(solve(picks, velocity=FAST).warnings)
    assert "cannot divide the delay" in warnings
    assert "one pick" in warnings


def test_a_shot_at_each_end_is_enough():
    picks = survey()
    result = solve(picks.take(np.isin(picks["source_x"], [0, 600])), offsets=(90, 600))
    assert depth_errors(result.outputs["profile"]).max() < 0.05


@pytest.mark.parametrize(
    ("change", "parameters", "message"),
    [
        (lambda picks: picks, {"offsets": (700, 900)}, "lie 0 to 600 m"),
        (lambda picks: picks, {"offsets": (200, 100)}, "least, greatest"),
        (lambda picks: picks, {"min_fold": 99}, "Lower `min_fold`"),
        (lambda picks: picks, {"overburden_velocity": 3000}, "must be faster"),
        (lambda picks: picks.with_columns({"time": 1000 * picks["time"]}), {}, "milliseconds"),
        (lambda picks: picks.with_columns({"time": np.nan}), {}, "no picks"),
        (lambda picks: picks.take(picks["time"] > 0.08), {}, "Give `overburden_velocity`"),
        (lambda picks: Table({"time": picks["time"]}), {}, "source_x"),
    ],
)
def test_mistakes_are_named(change, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        solve(change(survey()), **parameters)


def test_picks_on_another_wave_get_a_warning():
    picks = survey()
    astray = np.isin(picks["source_x"], STATIONS[::8])
    times = np.where(astray, np.abs(picks["receiver_x"] - picks["source_x"]) / 700, picks["time"])
    result = solve(picks.with_columns({"time": times}), overburden_velocity=SLOW)
    assert "One refractor does not fit" in " ".join(result.warnings)


def test_two_refractors_get_a_warning_and_an_error_that_spans_both():
    picks = survey()
    distances = np.abs(picks["receiver_x"] - picks["source_x"])
    times = np.minimum(0.02 + distances / 1500, 0.075 + distances / 3000)
    result = solve(picks.with_columns({"time": times}), overburden_velocity=SLOW)
    assert "more than one refractor" in " ".join(result.warnings)
    for velocity in (1500, 3000):
        assert abs(result.figures["velocity"] - velocity) < 2 * result.figures["velocity error"]


def test_noise_alone_raises_no_alarm_and_a_mistimed_shot_is_named():
    picks = survey()
    for seed in range(5):
        times = picks["time"] + np.random.default_rng(seed).normal(0, 0.001, len(picks))
        result = solve(picks.with_columns({"time": times}))
        assert not result.warnings
        assert result.figures["median misfit of withheld picks"] == pytest.approx(0.000675, rel=0.3)
    (warning,) = solve(picks.with_columns({"time": times + 0.02 * (picks["source_x"] == 300)})).warnings
    assert "shots at x = 300 m" in warning


def test_picks_in_milliseconds_with_their_unit():
    picks = survey()
    result = solve(picks.with_columns({"time": 1000 * picks["time"]}, {"time": "ms"}))
    assert result.figures["velocity"] == pytest.approx(FAST, rel=0.01)


def test_the_picture_is_blank_over_a_gap(tmp_path):
    picks = survey()
    profile = solve(picks.take(np.abs(picks["receiver_x"] - 300) > 60)).main
    flowcore.call("refraction.plot_profile", profile, path=tmp_path / "a.png")
    pixels = imread(tmp_path / "a.png")[40:300, :, :3]
    middle, side = (pixels[:, pixels.shape[1] // part].min(axis=1) < 0.95 for part in (2, 4))
    assert middle.mean() < 0.05 < 0.5 < side.mean()
