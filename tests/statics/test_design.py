import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError
from flowcore.testing import check_module, run_module

# For 24 channels, at 0.5, 1 and 2 periods a spread.
REFERENCE = {
    "split": [1.414, 0.131, 0.042],
    "end_on": [20.53, 1.414, 0.131],
    "split_tied": [1.357, 0.111, 0.021],
    "end_on_tied": [1.348, 0.110, 0.021],
}


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_table(name):
    found = flowcore.call("statics.design", periods=[0.5, 1, 2], split="split" in name, tie="tied" in name)
    np.testing.assert_allclose(found.variance["exact"], REFERENCE[name], rtol=0.01)
    np.testing.assert_allclose(found.spreads[name], REFERENCE[name], rtol=0.01)
    np.testing.assert_allclose(found.variance["wavelength"], [2400, 1200, 600])


def test_the_published_and_exact_variances_prefer_different_bases():
    outcome = run_module("statics.design", tie=True, periods=[0.33, 0.5])
    bases = outcome.outputs["bases"].take([7, 23])
    np.testing.assert_allclose([bases["published"], bases["exact"]], [[1.80, 3.34], [4.00, 3.21]], rtol=0.005)
    assert (outcome.figures["best base, published"], outcome.figures["best base, exact"]) == (6, 24)
    assert list(outcome.main["best_base_published"]) == [6, 6]


@pytest.mark.parametrize("tie", [False, True])
@pytest.mark.parametrize("base_fold", [3, 9])
def test_the_exact_variance_agrees_with_monte_carlo(base_fold, tie):
    """A sine and a cosine for the sources, and for the receivers, fitted to noisy times along a line."""
    offsets = np.array([20, -50, 90, -130, 200, 260, 350, 480, 600])
    wavelength, midpoints, trials = 1500, 12, 20_000
    x = wavelength * np.arange(midpoints)[:, None] / midpoints

    def shifts(times):
        return (times - times[..., :base_fold].mean(axis=-1, keepdims=True)).reshape(len(times), -1)

    phases = 2 * np.pi * np.array([x - offsets / 2, x + offsets / 2]) / wavelength
    sources, receivers = np.stack([np.cos(phases), np.sin(phases)], axis=1)
    patterns = sources + receivers if tie else np.concatenate([sources, receivers])
    noise = np.random.default_rng(0).standard_normal((trials, midpoints, len(offsets)))
    amplitudes = np.linalg.pinv(shifts(patterns).T) @ shifts(noise).T
    found = flowcore.call("statics.design", spread=list(offsets), base_fold=base_fold, tie=tie, periods=[0.8])
    assert amplitudes[:2].var() * midpoints / 2 == pytest.approx(found.variance["exact"][0], rel=0.03)


def test_an_aliased_harmonic_has_no_variance():
    found = flowcore.call("statics.design", spread=[0, 200, 400], periods=[8], tie=True)
    assert np.isnan(found.variance["exact"][0])


@pytest.mark.parametrize(
    "parameters", [{"base_fold": 25}, {"offsets": (600, 100)}, {"spread": [1, 2, 3], "split": True}]
)
def test_impossible_spreads_are_refused(parameters):
    with pytest.raises(FlowcoreError, match="spread"):
        flowcore.call("statics.design", **parameters)


def test_the_rules_of_modules():
    check_module("statics.design")
