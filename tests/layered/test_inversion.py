"""layered.invert and its pictures. `study.py` has the full-size runs."""

import numpy as np
import pytest
from PIL import Image

import flowcore
from flowcore import FlowcoreError, Gather, Table
from flowcore.testing import check_module, run_module
from flowcore_layered import Earth
from flowcore_layered.unknowns import Unknowns
from flowcore_signal import ricker
from tests.layered import cases
from tests.layered.cases import (
    SIX_LAYERS,
    SLOW_LAYER,
    TWO_LAYERS,
    relative_error,
    ten_percent_off,
    worst_errors,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*do not resolve")

START = ten_percent_off(TWO_LAYERS, 0)


def record(**parameters):
    empty = cases.spread(np.linspace(15, 130, 24), 100, interval=0.008, source_depth=15)
    return flowcore.call("layered.model", empty, TWO_LAYERS.to_table(), peak=12, delay=0.1, **parameters)


@pytest.fixture(scope="module")
def shot():
    return record()


def noisy(gather, seed=0, **parameters):
    return flowcore.call("noise.add", gather, snr=26, per_trace=True, seed=seed, **parameters)


def assert_recovered(found, truth):
    errors = worst_errors(found, truth)
    assert errors["vp"] < 0.01
    assert errors["vs"] < 0.02
    assert errors["thickness"] < 0.02


def test_the_demo(flows, tmp_path):
    result = flowcore.run(flows / "layered.toml", out=tmp_path)
    assert_recovered(result["inverted"], SIX_LAYERS)
    assert result["inverted"]["unresolved"][[0, 5]].tolist() == ["", "theta"]
    data, predicted = result["shot"].read().samples, result["inverted.traces"].read().samples
    left = np.linalg.norm((data - predicted) * 1e15, axis=1) / np.linalg.norm(data * 1e15, axis=1)
    assert left.mean() == pytest.approx(0.05, rel=0.1)
    assert all(Image.open(tmp_path / name).width > 1000 for name in ("model.png", "fit.png"))


def test_a_low_velocity_layer_needs_no_retuning(tmp_path):
    assert_recovered(cases.run_flow(tmp_path, SLOW_LAYER, seed=0, channels=48), SLOW_LAYER)


def test_exact_data_give_the_earth_and_the_wavelet(shot):
    result = check_module("layered.invert", shot.traces, START, radial=shot.radial).outputs
    assert max(worst_errors(result["model"], TWO_LAYERS).values()) < 1e-3
    assert relative_error(result["radial"].samples, shot.radial.samples) < 0.02
    wavelet = result["wavelet"]
    assert relative_error(wavelet.samples[0], ricker(wavelet.time.times - 0.1, 12)) < 0.03


def test_the_radial_component_alone(shot):
    assert_recovered(
        flowcore.call("layered.invert", noisy(shot.radial), START, component="radial").model, TWO_LAYERS
    )


def test_a_hammer():
    found = flowcore.call("layered.invert", record(source="force").traces, START, source="force").model
    errors = worst_errors(found, TWO_LAYERS)
    assert errors.pop("theta") < 1e-2
    assert max(errors.values()) < 1e-4


def test_a_field_shot(field_data, flows, tmp_path):
    variables = {"data": str(field_data / "csiro"), "starts": 1}
    with pytest.warns(UserWarning, match="do not resolve") as caught:
        result = flowcore.run(flows / "layered-field.toml", variables, out=tmp_path)
    assert not any("The residual is" in str(warning.message) for warning in caught)
    observed, predicted = (result[name].read().samples for name in ("observed", "predicted"))
    assert np.median([np.corrcoef(*pair)[0, 1] for pair in zip(observed, predicted, strict=True)]) > 0.85


def test_a_known_wavelet_and_geophones_in_field_units():
    geophones = record(quantity="velocity").traces
    data = noisy(geophones.with_samples(-3e14 * geophones.samples))
    result = flowcore.call("layered.invert", data, START, peak=12, delay=0.1, quantity="velocity")
    assert_recovered(result.model, TWO_LAYERS)
    assert result.wavelet.samples.min() == pytest.approx(-3e14, rel=0.02)
    assert "residual is" in " ".join(
        run_module("layered.invert", data, START, peak=20, delay=0.2, iterations=2).warnings
    )


def test_trace_order_dead_traces_and_a_late_start(shot):
    data = noisy(shot.traces)
    data = data.with_samples(data.samples[:, 2:], start=0.016)
    expected = flowcore.call("layered.invert", data.take(slice(1, None)), START).model
    result = flowcore.call(
        "layered.invert", data.with_headers(dead=np.arange(24) == 0).take(slice(None, None, -1)), START
    )
    assert_recovered(expected, TWO_LAYERS)
    np.testing.assert_allclose(result.model["vs"], expected["vs"], rtol=1e-6)
    assert not result.traces.samples[-1].any()


@pytest.mark.parametrize("corners", [None, [2, 4, 20, 30]])
def test_error_bars_are_of_the_right_size(shot, corners):
    runs = [
        flowcore.call("layered.invert", noisy(shot.traces, seed, corners=corners), START) for seed in range(8)
    ]
    scores = np.concatenate([cases.scores(run.model, TWO_LAYERS) for run in runs])
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.4


def test_fixed_values_bounds_and_priors(shot):
    start = TWO_LAYERS.to_table().with_columns({"vs": [520, 900], "theta": [0.1, 0], "vp": [1100, 2000]})
    limits = {"fixed": ["thickness", "density_2"], "bounds": {"vs_2": [800, 950]}, "prior": {"vp_2": 1e-5}}
    found = flowcore.call("layered.invert", noisy(shot.traces), start, **limits).model
    assert (found["thickness"][0], found["density"][1], found["theta"][1], found["density_error"][1]) == (
        25,
        2100,
        0,
        0,
    )
    assert found["density_error"][0] > 0
    assert found["vs"][1] == pytest.approx(950)
    assert found["vp"][1] == pytest.approx(2000, rel=1e-4)
    assert found["unresolved"][1] == "vp vs"


def test_a_vanishing_prior_holds_the_start(shot):
    found = flowcore.call("layered.invert", shot.traces, START, prior={"vs": 1e-300}, iterations=1).model
    np.testing.assert_allclose(found["vs"], START["vs"])


def test_a_layer_out_of_reach_is_called_unresolved(shot):
    deep = Earth(
        [[25, 1100, 500, 1800, 0.1], [3000, 1900, 1000, 2100, 0.05], [0, 2000, 1100, 2200, 0.05]], 15
    )
    outcome = run_module("layered.invert", noisy(shot.traces), deep.to_table())
    assert {"thickness_2", "vp_3", "vs_3"} <= set(outcome.figures["unresolved"])
    assert "vs_1" not in outcome.figures["unresolved"]


def test_the_best_of_several_starts_is_kept(shot):
    outcome = run_module("layered.invert", shot.traces, START, starts=3, iterations=1)
    misfits = outcome.figures["misfit of each start"]
    assert len(set(misfits)) == 3
    assert outcome.figures["misfit"] == pytest.approx(min(misfits), rel=1e-3)
    assert set(outcome.outputs["history"]["start"]) == {1, 2, 3}
    assert "Raise `iterations`" in " ".join(outcome.warnings)


def test_any_trial_is_made_physical():
    unknowns, random = Unknowns(Earth(SIX_LAYERS.layers, 55)), np.random.default_rng(0)
    trials = [unknowns.physical(unknowns.centre + random.normal(size=29)) for _ in range(200)]
    repaired = [unknowns.earth(trial) for trial in trials if trial is not None]
    assert len(repaired) > 150
    assert {earth.source_layer for earth in repaired} == {2}


def test_spectra_as_data(tmp_path):
    data = cases.observed_spectra(SIX_LAYERS, noise=0)
    result = flowcore.call("layered.invert", data, ten_percent_off(SIX_LAYERS, 0), source_depth=10)
    assert max(worst_errors(result.model, SIX_LAYERS).values()) < 1e-7
    np.testing.assert_allclose(result.spectra["w_im"], data["w_im"], rtol=1e-5)
    check_module("layered.plot_fit", data, result.spectra, result.history, path="fit.png")
    check_module("layered.plot_model", {"result": result.model}, path="model.png")


def test_noisy_vertical_spectra():
    both = cases.observed_spectra(SLOW_LAYER, noise=0.05)
    data = Table({name: both[name] for name in both if not name.startswith("u_")})
    found = flowcore.call("layered.invert", data, ten_percent_off(SLOW_LAYER, 1), source_depth=10).model
    assert worst_errors(found, SLOW_LAYER)["vp"] < 0.02
    assert np.abs(cases.scores(found, SLOW_LAYER)).max() < 4


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"fixed": ["rho"]}, "name one of"),
        ({"fixed": ["vs_3"]}, "no parameter 'vs_3'"),
        ({"fixed": ["thickness", "vp", "vs", "density", "theta"]}, "nothing to seek"),
        ({"bounds": {"vs": [100, 200]}}, "vs_1 starts at"),
        ({"bounds": {"vs": [900, 200]}}, "least value"),
        ({"prior": 20}, "give 0.2"),
        ({"frequencies": [5, 500]}, "too high"),
    ],
)
def test_wrong_parameters(shot, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("layered.invert", shot.traces, START, **parameters)


def test_wrong_data(shot):
    data = shot.traces
    for wrong, message in [
        (Gather.concatenate([data, data.with_headers(source_depth=30)]), "from 15 to 30 m deep"),
        (data.with_headers(receiver_x=np.append(data.headers["receiver_x"][1:], 5e6)), "Correct its coord"),
        (data.with_headers(dead=True), "0 live traces"),
        (data.with_samples(data.samples[:, 20:23]), "too little"),
        (data.with_headers(receiver_x=0), "Set the geometry"),
        (START, "Set `source_depth`"),
    ]:
        with pytest.raises(FlowcoreError, match=message):
            flowcore.call("layered.invert", wrong, START)
