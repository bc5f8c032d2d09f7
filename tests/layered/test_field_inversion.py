"""layered.invert on shots as the field gives them."""

import numpy as np
import pytest

import flowcore
from flowcore import Gather
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL
from tests.layered import cases, sites
from tests.layered.cases import TWO_LAYERS, ten_percent_off, worst_errors

START = ten_percent_off(TWO_LAYERS, 0)


def record(offsets, seed=0, peak=12, **headers):
    empty = cases.spread(offsets, 100, interval=0.008, source_depth=15, **headers)
    both = flowcore.call("layered.model", empty, TWO_LAYERS.to_table(), peak=peak, delay=0.12)
    return [flowcore.call("noise.add", each, snr=26, per_trace=True, seed=seed) for each in both]


@pytest.fixture(scope="module")
def shot():
    return record(np.linspace(15, 130, 24))[0]


def inverted(data, start=START, **parameters):
    """The outcome, and its warnings other than that of unresolved values."""
    outcome = run_module("layered.invert", data, start, **parameters)
    return outcome, " ".join(warning for warning in outcome.warnings if "do not resolve" not in warning)


def assert_recovered(outcome):
    errors = worst_errors(outcome.main, TWO_LAYERS)
    assert max(errors["vs"], errors["thickness"]) < 0.02


@pytest.mark.parametrize("defect", ["noise_before_the_shot", "bias", "uneven_gains", "reversed_channel"])
def test_field_defects(shot, defect):
    outcome, warnings = inverted(DEFECTS[defect](shot))
    assert_recovered(outcome)
    assert not warnings
    if defect != "reversed_channel":
        assert outcome.figures["scatter of the gains"] == pytest.approx(
            18 * (defect == "uneven_gains"), abs=4
        )


def test_loud_noise_before_the_shot_is_left_out(shot):
    before = 5 * shot.samples.std() * np.random.default_rng(0).standard_normal((24, 60))
    outcome, _ = inverted(shot.with_samples(np.hstack([before - before.mean(), shot.samples]), start=-0.48))
    assert_recovered(outcome)
    assert not outcome.outputs["traces"].samples[:, :60].any()


def test_noise_lowers_the_damping(shot):
    noisy = flowcore.call("noise.add", shot, snr=-3, per_trace=True, seed=1)
    quiet, loud = (inverted(data, iterations=1)[0].figures["damping"] for data in (shot, noisy))
    assert loud[-1] < 0.7 * quiet[-1]


def test_each_shot_has_its_own_wavelet_and_headers_name_the_components():
    first, second = record(np.linspace(15, 70, 8), record=1), record(np.linspace(60, 130, 8), 1, 9, record=2)
    second = [each.with_samples(-4 * each.samples) for each in second]
    outcome, warnings = inverted(Gather.concatenate([*first, *second]))
    assert_recovered(outcome)
    assert not warnings
    wavelets = outcome.outputs["wavelet"].samples
    assert [wavelets[0].max(), wavelets[1].min()] == pytest.approx([1, -4], rel=0.1)


def test_what_is_muted_does_not_count(shot):
    muted = shot.with_live_span(0.085 + shot.headers["receiver_x"] / 1300)
    assert np.sum(muted.samples.astype(float) ** 2) < 0.99 * np.sum(shot.samples.astype(float) ** 2)
    assert_recovered(inverted(muted)[0])


def test_a_wrong_minimum_and_no_signal_are_warned_of(shot):
    slow = sites.as_table(TWO_LAYERS.layers * [1, 0.5, 0.5, 1, 1])
    assert "does not match their waves" in inverted(shot, slow, iterations=3)[1]
    assert "does not match their waves" in inverted(NO_SIGNAL["shuffled"](shot), iterations=2)[1]


def test_a_field_blow_keeps_or_mends_the_profile(field_data):
    blows = sites.read_wghs(field_data)
    start = flowcore.call("layered.profile", blows, layers=3).model
    for number, is_worse in [(6, True), (11, False)]:
        blow = blows.take(blows.headers["record"] == number)
        limits = {"frequencies": [12, 40], "iterations": 8, "fixed": ["density", "vp"]}
        outcome, warnings = inverted(blow, start, source="force", quantity="velocity", **limits)
        assert sites.curve_error(outcome.main, field_data) < 0.02
        assert ("made the start worse" in warnings) == is_worse
        assert np.allclose(outcome.main["vs"], start["vs"]) == is_worse
        assert "does not match" not in warnings
