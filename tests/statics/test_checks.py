"""What statics.residual and statics.trim do to check themselves."""

from unittest.mock import Mock

import numpy as np
import pytest

from flowcore import FlowcoreError, Gather, Traces, call
from flowcore.testing import check_module, run_module, small_gather
from flowcore_statics.modules.plot_stacks import _station_stacks
from tests.defects import DEFECTS, NO_SIGNAL
from tests.statics import study
from tests.statics.lines import SPACING, error_ms, make_survey, roll_along, total_delays

STATIONS = roll_along(24, 32)


def small_survey(**options):
    return make_survey(STATIONS, **{"count": 200, "interval": 0.004} | options)


def by_midpoint(values, cmp=STATIONS.midpoint):
    """Each midpoint's mean, and each value less that."""
    midpoint = np.unique(cmp, return_inverse=True)[1]
    means = np.bincount(midpoint, values) / np.bincount(midpoint)
    return means, values - means[midpoint]


@pytest.mark.parametrize("name", NO_SIGNAL)
def test_without_signal_the_traces_stay_as_they_are(name):
    traces = NO_SIGNAL[name](small_survey().traces)
    outcome = run_module("statics.residual", traces)
    assert "zero" in outcome.warnings[0]
    assert not outcome.outputs["statics"]["delay"].any()
    np.testing.assert_array_equal(outcome.main.samples, traces.samples)


@pytest.fixture(scope="module")
def clean():
    return study.with_defect(None, 0)


@pytest.mark.parametrize("name", DEFECTS)
def test_a_field_defect_does_no_harm_or_is_warned_of(clean, name):
    run = study.with_defect(name, 0)
    assert not clean.warnings
    assert run.error < 2 * clean.error or (name in ("five_shots", "wrong_station") and run.warnings)


def test_a_shot_at_a_wrong_station_is_named():
    assert "No static fits the source at x = 925 m" in study.with_defect("wrong_station", 0).warnings[0]


def test_large_statics_at_fold_nine_are_found_and_their_error_is_told():
    runs = [study.fold_nine(seed, shots=30) for seed in range(3)]
    assert max(run.error for run in runs) < 1
    assert 0.8 < np.mean([run.stated for run in runs]) / np.mean([run.error for run in runs]) < 2.5
    assert not any(run.warnings for run in runs)


def test_statics_lost_in_noise_are_warned_of():
    run = study.fold_nine(0, snr=-14, shots=30)
    assert run.error > 4
    assert run.warnings


def test_the_gain_is_that_of_withheld_traces():
    """In noise, the traces that made the statics agree better than any others can."""
    survey = small_survey(snr=-6)
    figures = run_module("statics.residual", survey.traces).figures
    aligned = call("statics.apply", survey.traces.with_headers(true=survey.delays), header="true")
    best = run_module("statics.residual", aligned).figures["correlation of withheld traces before"]
    assert figures["correlation of withheld traces before"] < 0.5 * best
    assert 0.8 * best < figures["correlation of withheld traces after"] < 1.02 * best


def test_reversed_stations_are_named_and_turned_over_and_get_no_static():
    survey = small_survey(snr=6)
    signs = np.where(STATIONS.source == 20 * SPACING, -1, 1) * np.where(
        STATIONS.receiver == 27 * SPACING, -1, 1
    )
    outcome = run_module(
        "statics.residual", survey.traces.with_samples(survey.traces.samples * signs[:, None])
    )
    assert "the source at x = 500 m and the receiver at x = 675 m" in outcome.warnings[0]
    assert error_ms(outcome.outputs["statics"], survey) < 0.2
    expected = call("statics.apply", survey.traces, outcome.outputs["statics"].with_columns({"polarity": 1}))
    np.testing.assert_array_equal(outcome.main.samples, expected.samples)


def test_a_noisy_station_has_a_larger_error():
    survey = small_survey(snr=10)
    noise = NO_SIGNAL["pure_noise"](survey.traces).samples * 3 * (STATIONS.source == 24 * SPACING)[:, None]
    errors = call("statics.residual", survey.traces.with_samples(survey.traces.samples + noise)).statics[
        "error"
    ]
    assert errors[12] > 1.5 * np.median(errors[:24])


def test_a_loud_tone_that_stations_share_is_not_lined_up():
    survey, random = small_survey(interval=0.002, count=400), np.random.default_rng(0)
    phases = sum(random.uniform(0, 7, 200)[np.rint(side.real / SPACING).astype(int)] for side in STATIONS[:2])
    tone = (
        5 * survey.traces.samples.std() * np.sin(2 * np.pi * 123 * survey.traces.time.times + phases[:, None])
    )
    outcome = run_module("statics.residual", survey.traces.with_samples(survey.traces.samples + tone))
    assert error_ms(outcome.outputs["statics"], survey) < 0.4
    assert outcome.figures["band"][1] < 100


def test_odd_and_even_receivers_give_a_stack_without_a_zigzag():
    late = 0.008 * (np.rint(STATIONS.receiver.real / SPACING) % 2)
    survey = small_survey(delays=small_survey().delays + late)
    left = survey.delays - total_delays(
        call("statics.residual", survey.traces).statics, survey.traces.headers
    )
    assert np.abs(np.diff(by_midpoint(left)[0][20:-20])).mean() < 0.001


def test_large_statics_are_not_magnified_by_the_stretch_of_moveout():
    line = call("synthetic.land", shots=24, duration=0.8, interval=0.004, delay_scatter=0.02)
    flat = call("reflection.nmo", call("reflection.bin", line.traces).traces, line.velocities)
    found, true = (
        total_delays(table, flat.headers) for table in (call("statics.residual", flat).statics, line.statics)
    )
    cmp = flat.headers["cmp"]
    assert np.polyfit(by_midpoint(true, cmp)[1], by_midpoint(found, cmp)[1], 1)[0] == pytest.approx(
        1, abs=0.01
    )


def test_each_component_gets_statics_of_its_own():
    surveys = [small_survey(snr=10, seed=seed, count=100) for seed in (0, 1)]
    both = [survey.traces.with_headers(component=number + 1) for number, survey in enumerate(surveys)]
    table = call("statics.residual", Gather.concatenate(both)).statics
    for number, survey in enumerate(surveys):
        assert error_ms(table.take(table["component"] == number + 1), survey) < 0.3


def test_trim_statics_remove_shifts_that_no_station_explains():
    jitter = np.random.default_rng(0).normal(0, 0.003, len(STATIONS.source))
    traces = small_survey(delays=jitter).traces.with_headers(cmp=STATIONS.midpoint)
    outcome = check_module("statics.trim", traces)
    shifts = outcome.main.headers["static"]
    assert by_midpoint(jitter + shifts)[1].std() < min(0.0007, 1.5 * outcome.figures["error of a shift"])
    assert np.abs(by_midpoint(shifts)[0]).max() < 0.001
    assert not outcome.warnings


def test_trim_statics_draw_no_events_in_noise():
    noise = NO_SIGNAL["pure_noise"](small_survey().traces).with_headers(cmp=STATIONS.midpoint)
    outcome = run_module("statics.trim", noise)
    assert "line up noise" in outcome.warnings[0]
    np.testing.assert_array_equal(outcome.main.samples, noise.samples)


def test_station_stacks_are_the_means_of_balanced_traces():
    gather = small_gather(2, 3, 4).with_samples(np.outer([1, 2, -30, 4, 50, 6], np.ones(4)))
    traces = Traces.from_gather(gather)
    stacks, along = _station_stacks(traces, "source", slice(0, 4), Mock(map=map))
    np.testing.assert_allclose(stacks.samples[:, 0], [1 / 3, 1])
    np.testing.assert_allclose(along, np.unique(gather.headers["source_x"]))


@pytest.mark.parametrize(
    ("name", "headers", "parameters", "message"),
    [
        ("statics.residual", {}, {"tolerance": 1e6}, "Lower `tolerance`"),
        ("statics.residual", {"receiver_x": np.nan, "cmp": 1}, {}, "no numbers"),
        ("statics.datum", {"receiver_z": 0}, {"velocity": 2000, "datum": 0, "floating": 100}, "only one"),
    ],
)
def test_mistakes_name_their_remedy(name, headers, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        call(name, small_gather().with_headers(**headers), **parameters)
