"""layered.profile and layered.section. `surface_study.py` has the runs over ten seeds and twenty sites."""

import numpy as np
import pytest
from PIL import Image

import flowcore
from flowcore import FlowcoreError, Gather, Table
from flowcore.testing import run_module
from flowcore_layered import Earth
from flowcore_layered.blows import stack
from flowcore_layered.contour import HammerResponse
from flowcore_layered.ground import chain, to_layers
from flowcore_layered.hankel import HankelSum
from flowcore_layered.site import average_vs, eurocode_class, nehrp_class
from flowcore_signal import ricker
from tests.defects import DEFECTS, NO_SIGNAL
from tests.layered import sites
from tests.layered.examples import SOIL

OFFSETS, P = np.arange(4.0, 60, 3), 2 + 2j * np.pi * np.geomspace(4, 50, 8)
EARTH = np.append(np.log([2, 5, 150, 110, 320, 2, 6, 4, 0.08, 0.03, 0.05]), 0.07)


@pytest.fixture(scope="module")
def shots():
    return flowcore.call("noise.add", sites.hammer_shots(SOIL, 40), snr=20, per_trace=True, seed=0)


@pytest.fixture(scope="module")
def clean(shots):
    return run_module("layered.profile", shots, layers=2)


def test_the_quick_sum_off_the_axis_is_the_slow_one_on_it():
    earth = Earth(to_layers(EARTH), 0, force=True)
    slow = HankelSum(earth, OFFSETS, P, 3.0, 16)
    expected = 1e9 * np.array([slow.response(earth, p)[1] for p in P])
    found = HammerResponse(OFFSETS, P, 80, 2.2)(earth.layers[None], len(P))[:, 0, 0]
    assert np.median(np.abs(found / expected - 1)) < 2e-4
    assert np.abs(found / expected - 1).max() < 0.02


def test_its_derivatives_are_its_differences():
    response, steps = HammerResponse(OFFSETS, P, 80, 2.2), 2e-3 * np.eye(len(EARTH))
    found = response(to_layers(EARTH[None]), len(P), chain(EARTH[None]))[:, 0, 1:]
    above, below = (response(to_layers(EARTH + sign * steps), len(P))[:, :, 0] for sign in (1, -1))
    misses = np.linalg.norm((above - below) / 4e-3 - found, axis=(0, 2)) / np.linalg.norm(found, axis=(0, 2))
    assert misses.max() < 0.02


def test_blows_are_aligned_turned_and_spared_a_burst():
    times = 0.002 * np.arange(300) - 0.1 - 0.02 * np.arange(12)[:, None]
    blows = [ricker(times, 30), 3 * ricker(times - 0.0131, 30), -ricker(times + 0.007, 30), ricker(times, 30)]
    blows[3][5] += 3 * np.random.default_rng(0).standard_normal(300)
    stacked, _ = stack(blows, 0)
    for trace, expected in zip(stacked, times, strict=True):
        assert (
            max(abs(np.corrcoef(trace, ricker(expected - lag, 30))[0, 1]) for lag in (0, 0.0131, -0.007))
            > 0.99
        )


@pytest.mark.parametrize(
    ("rows", "vs30", "classes"),
    [
        ([[10, 100], [0, 200]], 150, "DE"),
        ([[15, 200], [0, 600]], 300, "CD"),
        ([[10, 200], [0, 1000]], 3000 / 7, "EC"),
        ([[3, 200], [0, 900]], 2000 / 3, "BC"),
        ([[40, 780], [0, 2000]], 780, "BB"),
        ([[0, 1600]], 1600, "AA"),
    ],
)
def test_vs30_and_the_classes(rows, vs30, classes):
    layers = np.array(rows, float)[:, [0, 1, 1]]
    assert average_vs(layers, 30) == pytest.approx(vs30)
    assert eurocode_class(vs30, layers) + nehrp_class(vs30) == classes


@pytest.mark.parametrize(("seed", "length"), [(0, 12), (3, 60), (5, 240)])
def test_random_sites_of_any_size(seed, length):
    layers, gather = sites.random_site(seed, length)
    outcome = run_module("layered.profile", gather)
    errors = sites.errors(outcome, layers)
    assert not outcome.warnings
    assert errors["average"] < 0.05
    assert errors["held"] >= 0.8
    assert errors["Vs10 held"]
    assert errors["Vs30 held"]
    assert ("extrapolated" in outcome.figures["Vs30 basis"]) == (outcome.figures["resolved depth"] < 30)
    assert 0.2 < outcome.figures["resolved depth"] / length < 1


def test_finite_elements_over_a_buried_soft_layer(field_data):
    outcome = run_module("layered.profile", sites.read_finite_elements(field_data, "model_3"))
    errors = sites.errors(outcome, sites.FINITE_ELEMENT_MODELS["model_3"])
    assert errors["Vs10"] < 0.02
    assert errors["Vs30"] < 0.05
    np.testing.assert_allclose(outcome.main["vs"][:3], [80, 180, 120], rtol=0.03)
    assert not outcome.warnings


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_wghs_flow(field_data, flows, tmp_path):
    result = flowcore.run(flows / "wghs.toml", {"data": str(field_data / "wghs")}, out=tmp_path)
    assert sites.curve_error(result["site"], field_data) < 0.02
    assert Image.open(tmp_path / "profile.png").width > 1000


@pytest.mark.parametrize("defect", [name for name in DEFECTS if name not in sites.NO_DEFECT])
def test_a_field_defect_does_no_harm_or_is_warned_of(shots, clean, defect):
    outcome = run_module("layered.profile", DEFECTS[defect](shots), layers=2)
    may_warn = defect == "wrong_station"
    assert may_warn or not outcome.warnings
    assert outcome.warnings or outcome.figures["Vs10"] == pytest.approx(clean.figures["Vs10"], rel=0.02)


@pytest.mark.parametrize("kind", NO_SIGNAL)
def test_no_signal_gives_no_profile(shots, kind):
    with pytest.raises(FlowcoreError, match="no wave that travels"):
        flowcore.call("layered.profile", NO_SIGNAL[kind](shots))


def test_too_few_layers_are_warned_of():
    layers = np.array(
        [
            [2, 300, 110, 1800, 0.04],
            [5, 800, 330, 1800, 0.04],
            [7, 400, 150, 1800, 0.04],
            [0, 1800, 700, 2000, 0.04],
        ]
    )
    outcome = run_module("layered.profile", sites.hammer_shots(layers, 46, sources=[-3]), layers=2)
    assert "more than 2 layers" in " ".join(outcome.warnings)


def test_speeds_are_those_at_the_stated_frequency(shots, clean):
    assert sites.errors(clean, SOIL)["Vs10"] < 0.01
    high = run_module("layered.profile", shots, layers=2, frequency=1e5).outputs
    assert high["profile"]["vs"][0] == pytest.approx(high["model"]["vs"][0], rel=1e-6)
    assert clean.outputs["profile"]["vs"][0] < 0.995 * high["model"]["vs"][0]


def test_order_other_components_and_a_mute_change_nothing(shots, clean):
    mixed = Gather.concatenate(
        [shots.with_headers(component=1), NO_SIGNAL["shuffled"](shots).with_headers(component=5)]
    )
    mixed = mixed.take(np.random.default_rng(0).permutation(len(mixed)))
    assert run_module("layered.profile", mixed, layers=2).figures["Vs10"] == clean.figures["Vs10"]
    biased = DEFECTS["bias"](shots).with_live_span(np.abs(shots.headers["offset"]) / 1500)
    assert run_module("layered.profile", biased, layers=2).figures["Vs10"] == pytest.approx(
        clean.figures["Vs10"], rel=0.01
    )


@pytest.mark.parametrize(
    ("headers", "parameters", "message"),
    [
        ({}, {"frequencies": [5, 5000]}, "cannot hold"),
        ({}, {"frequencies": [0, 50]}, "above 0"),
        ({"component": 5}, {}, "vertical component"),
        ({"receiver_x": 9.0}, {}, "Check the geometry"),
        ({"receiver_x": np.append(np.arange(47.0), 5e6)}, {}, "Correct that coordinate"),
    ],
)
def test_wrong_input(shots, headers, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("layered.profile", shots.with_headers(**headers), **parameters)


def test_a_section_follows_the_ground_and_leaves_out_a_bad_place(tmp_path):
    """Three spreads on a slope: over 3 m of soil, of shuffled traces, and over 6 m."""
    parts = []
    for index, thickness in enumerate([3, 4, 6]):
        shot = sites.hammer_shots(SOIL * [[thickness / 4, 1, 1, 1, 1], [1] * 5], 46, sources=[-2])
        shot = NO_SIGNAL["shuffled"](shot) if index == 1 else shot
        x = {name: shot.headers[name] + 48 * index for name in ("source_x", "receiver_x")}
        parts.append(
            shot.with_headers(**x, receiver_z=100 + x["receiver_x"] / 50, source_z=100 + x["source_x"] / 50)
        )
    outcome = run_module("layered.section", Gather.concatenate(parts), layers=2, spread=46, spacing=48)
    velocity, coverage, places = outcome.outputs.values()
    assert places["x"].tolist() == [23, 71, 119]
    assert "1 of 3 places are doubtful and left out: x = 71 m" in outcome.warnings[0]
    for x, thickness in [(22, 3), (120, 6)]:
        depths, column = velocity.coordinates(1) + 100 + x / 50, velocity.values[x // 2]
        assert np.interp(240, np.maximum.accumulate(column), depths) == pytest.approx(thickness, abs=0.3)
        assert column[0] == pytest.approx(177, rel=0.02)
        assert coverage.values[x // 2, (depths > 0) & (depths < 6)].all()
        assert not coverage.values[x // 2, depths < -0.3].any()
    assert not coverage.values[35].any()
    flowcore.call("layered.plot_section", velocity, coverage, velocity, path=str(tmp_path / "section.png"))
    assert Image.open(tmp_path / "section.png").height > 600


def test_a_wide_error_bar_does_not_squeeze_the_values(tmp_path):
    """The distance between the two layers' lines, in pixels, hardly shrinks with a wild error."""

    def step(error):
        model = sites.as_table(SOIL)
        model = Table({name: model[name] for name in model} | {"vp_error": [1, error]})
        flowcore.call("layered.plot_model", {"result": model}, path=str(tmp_path / "model.png"))
        pixels = np.asarray(Image.open(tmp_path / "model.png").convert("RGB"))[:, :330]
        return np.ptp(np.flatnonzero((pixels == (0xD1, 0x35, 0x2B)).all(axis=2).any(axis=0)))

    assert step(9000) > 0.6 * step(1)
