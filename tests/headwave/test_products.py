import numpy as np
import pytest

import flowcore
from flowcore import Table
from flowcore.testing import check_module, run_module
from tests.headwave.lines import SCHEMES, ZONE, clean_line, decibels, ends, event, head_time, noisy, truth_at


@pytest.fixture(scope="module")
def line():
    return clean_line(shots=40, channels=24)


def at_base(section, base):
    x = ends(section)
    times = head_time(*x) + (base - np.abs(x[1] - x[0])) / 3000
    return event(*x, times, count=section.time.count)


@pytest.mark.parametrize(
    ("base", "scheme"), [(303, "joint"), (303, "parallel"), (100, "joint"), (900, "sequential")]
)
def test_a_section_at_any_base(line, base, scheme):
    outcome = run_module("headwave.section", line, base=base, scheme=scheme, **ZONE)
    section = outcome.main
    # Outside the zone, amplitude hangs on a decay that the data cannot tell from a trend in the gains.
    assert decibels(section.samples, at_base(section, base)) > (34 if 200 < base < 430 else 20)
    assert np.all(np.diff(section.headers["cmp_x"]) > 0)
    assert np.all(section.headers["offset"] == base)
    assert np.abs(np.diff(ends(section), axis=0) - base).max() <= 15
    assert len(outcome.outputs["accuracy"]) == len(section) > 30
    assert bool(outcome.warnings) == (scheme == "sequential")


def test_a_section_of_noisy_data_is_clean(line):
    section = flowcore.call("headwave.section", noisy(line, 0), base=300, **ZONE).traces
    assert decibels(section.samples, at_base(section, 300)) > 9


def test_both_directions_make_one_trace_a_midpoint():
    split = clean_line(shots=30, channels=16, split=True)
    both, ahead, behind = (
        flowcore.call("headwave.section", split, base=280, side=side, **ZONE).traces
        for side in ("both", "ahead", "behind")
    )
    assert decibels(behind.samples, at_base(behind, 280)) > 30
    assert np.array_equal(both.headers["cmp_x"], np.union1d(ahead.headers["cmp_x"], behind.headers["cmp_x"]))
    at_300 = [section.samples[section.headers["cmp_x"] == 300] for section in (both, ahead, behind)]
    assert np.allclose(at_300[0], (at_300[1] + at_300[2]) / 2, atol=1e-5)


def test_a_traveltime_curve_runs_past_the_spread(line):
    curve, accuracy, _ = flowcore.call("headwave.curve", noisy(line, 10), position=3, **ZONE)
    assert np.array_equal(curve.headers["offset"], np.arange(200, 1211, 10))
    assert curve.time.end > line.time.end + 0.2
    beyond = curve.headers["offset"] > 430
    assert decibels(curve.samples[beyond], truth_at(curve)[beyond]) > 10
    assert accuracy["phase_error"][80] > accuracy["phase_error"][20]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_pairs_that_were_never_recorded(line, scheme):
    missing = np.arange(len(line)) % 17 == 5
    missing &= np.abs(line.headers["record"] - 20) < 10
    source, receiver = (x[missing][::-1] for x in ends(line))
    pairs = Table({"source_x": [*source, 700], "receiver_x": [*receiver, 400]})
    outcome = check_module("headwave.pairs", line.take(~missing), pairs, scheme=scheme, **ZONE)
    assert decibels(outcome.main.samples[:-1], line.samples[missing][::-1]) > 34
    assert outcome.main.live.tolist() == [True] * len(source) + [False]
    assert "not linked" in outcome.warnings[0]


def test_pairs_off_the_survey_and_an_impossible_base_are_refused(line):
    with pytest.raises(flowcore.FlowcoreError, match="Row 2 of the pairs has its receiver 3 m"):
        flowcore.call("headwave.pairs", line, Table({"source_x": 0, "receiver_x": [300, 303]}), **ZONE)
    with pytest.raises(flowcore.FlowcoreError, match="Choose another `base`"):
        flowcore.call("headwave.section", line, base=1e6, **ZONE)


def test_comparison_prefers_conversion_and_cannot_predict_noise(line):
    outcome = run_module("headwave.compare", noisy(line, 0), schemes=["joint"], reduced_times=[-1, 1], **ZONE)
    joint, neighbours = outcome.main["correlation"]
    # Over all times at 0 dB a perfect prediction correlates at 0.71.
    assert neighbours + 0.1 < joint < 0.74
    assert not outcome.warnings
    only_noise = run_module("headwave.compare", noisy(line, -60), schemes=["joint"], **ZONE)
    assert abs(only_noise.main["correlation"][0]) < 0.1
    assert "No scheme predicts" in only_noise.warnings[0]
