import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather
from flowcore.testing import check_module, run_module, small_gather
from tests.statics.lines import (
    SPACING,
    Stations,
    error_ms,
    make_survey,
    orthogonal,
    roll_along,
    take,
    total_delays,
)

SHORT = roll_along(60, 32)


def statics_of(survey, **parameters):
    outcome = run_module("statics.residual", survey.traces, **parameters)
    assert outcome.warnings == []
    return outcome.outputs["statics"]


@pytest.fixture(scope="module")
def short():
    return make_survey(SHORT, snr=6, count=300)


@pytest.mark.parametrize(("seed", "max_shift"), [(0, 0.02), (3, 0.05)])
@pytest.mark.parametrize(("snr", "scatter", "target"), [(0, 0.006, 0.3), (-8, 0.006, 0.8), (0, 0.012, 0.3)])
def test_the_three_lines(snr, scatter, target, seed, max_shift):
    survey = make_survey(snr=snr, scatter=scatter, seed=seed)
    assert error_ms(statics_of(survey, max_shift=max_shift), survey) < target


def test_structure_does_not_leak():
    survey = make_survey(scatter=0, swell=0, relief=0.04)
    assert np.sqrt(np.mean(statics_of(survey)["delay"] ** 2)) < 0.0003


@pytest.mark.filterwarnings("error")
def test_one_late_shot_is_found_to_a_fraction_of_a_sample_and_removed():
    late = 0.0073 * (SHORT.source.real == 60 * SPACING)
    survey = make_survey(SHORT, snr=None, count=300, delays=late)
    traces, statics, power = flowcore.call("statics.residual", survey.traces)
    assert error_ms(statics, survey) < 0.02
    assert statics["delay"][30] == pytest.approx(0.0073, abs=3e-4)
    np.testing.assert_allclose(traces.headers["static"], -total_delays(statics, traces.headers))
    clean = make_survey(SHORT, snr=None, count=300, delays=late + traces.headers["static"]).traces.samples
    assert np.abs(traces.samples - clean).max() < 0.002 * clean.max()
    assert power["stack_power"][0] < 0.99
    assert power["stack_power"][-1] > 0.9999


def test_the_finish_gains_in_heavy_noise():
    survey = make_survey(roll_along(100), snr=-8, count=300, seed=1)
    picked, finished = (error_ms(statics_of(survey, finish=finish), survey) for finish in (False, True))
    assert finished < 0.85 * picked


@pytest.mark.parametrize(
    "parameters",
    [
        {"model": "three_factor"},
        {"base_fold": 3},
        {"base_fold": 1, "model": "three_factor"},
        {"moveout": True},
    ],
)
def test_every_model_finds_the_statics(short, parameters):
    assert error_ms(statics_of(short, **parameters), short) < 0.25


def test_residual_moveout_is_fitted_or_warned_of():
    survey = make_survey(SHORT, snr=6, count=300, moveout=0.008)
    assert "moveout = true" in run_module("statics.residual", survey.traces).warnings[0]
    fitted = run_module("statics.residual", survey.traces, moveout=True)
    assert error_ms(fitted.outputs["statics"], survey) < 0.25
    assert fitted.figures["residual moveout at far offsets"] == pytest.approx(0.008, rel=0.1)


def test_only_the_window_and_the_band_count(short):
    other = make_survey(SHORT, snr=None, count=300, seed=5)
    joined = short.traces.with_samples(np.hstack([other.traces.samples, short.traces.samples]), start=-0.6)
    assert error_ms(statics_of(short._replace(traces=joined), times=(0, 0.6)), short) < 0.25
    assert error_ms(statics_of(short._replace(traces=joined), times=(-0.6, 0)), other) < 0.25
    hum = 20 * short.traces.samples.std() * np.sin(2 * np.pi * 100 * short.traces.time.times)
    humming = short._replace(traces=short.traces.with_samples(short.traces.samples + hum))
    assert error_ms(statics_of(humming, frequencies=(5, 70)), short) < 0.25


def test_tying_improves_a_static_two_spreads_long_on_an_end_on_line():
    stations = roll_along(200, 24, split=False)
    wave = [0.003 * np.sin(2 * np.pi * side.real / (96 * SPACING)) for side in stations[:2]]
    survey = make_survey(stations, delays=sum(wave), count=300)
    outcomes = [run_module("statics.residual", survey.traces, tie=tie) for tie in (False, True)]
    free, tied = (
        np.std(total_delays(outcome.outputs["statics"], survey.traces.headers) - survey.delays)
        for outcome in outcomes
    )
    assert tied < 0.5 * free
    assert outcomes[1].figures["cut-off wavelength"] > 1.5 * outcomes[0].figures["cut-off wavelength"]


def test_gaps_dead_traces_and_disorder():
    random = np.random.default_rng(1)
    survey = make_survey(seed=2)
    source, receiver = (survey.traces.headers[name] / SPACING for name in ("source_x", "receiver_x"))
    missing = np.isin(source, [20, 22, 24, 100, 180]) | np.isin(receiver, [50, 51, 52, 200])
    survey = take(survey, np.flatnonzero(~missing))
    dead = (random.random(len(survey.delays)) < 0.05) | (receiver[~missing] == 77)
    silent = random.random(len(dead)) < 0.02
    samples = np.where(dead[:, None], np.nan, survey.traces.samples * ~silent[:, None])
    traces = survey.traces.with_samples(samples).with_headers(dead=dead, cmp=7 * survey.midpoint - 1000)
    survey = survey._replace(traces=traces)

    statics = statics_of(survey)
    assert error_ms(statics, survey) < 0.3
    unheard = (statics["kind"] == "receiver") & (statics["x"] == 77 * SPACING)
    assert (statics["fold"][unheard], statics["delay"][unheard]) == (0, pytest.approx(0, abs=1e-4))
    shuffled = statics_of(take(survey, random.permutation(len(dead))))
    np.testing.assert_allclose(shuffled["delay"], statics["delay"], atol=1e-6)


def test_a_crooked_line_in_map_coordinates():
    def on_map(along):
        return (along + 150j * np.sin(along / 500)) * np.exp(1j) + (543_210 + 6_543_210j)

    survey = make_survey(SHORT, snr=6, count=300)
    source, receiver = on_map(SHORT.source.real), on_map(SHORT.receiver.real)
    traces = survey.traces.with_headers(sx=source.real, sy=source.imag, gx=receiver.real, gy=receiver.imag)
    outcome = run_module("statics.residual", traces)
    assert outcome.figures["binned as"].startswith("crooked")
    assert error_ms(outcome.outputs["statics"], survey._replace(traces=traces)) < 0.3


def test_three_dimensions():
    survey = make_survey(orthogonal(4, 20), scatter=0.008, count=300)
    outcome = run_module("statics.residual", survey.traces)
    assert outcome.figures["binned as"] == "3-D, 12.5 x 12.5 m"
    assert error_ms(outcome.outputs["statics"], survey) < 0.3


def test_a_line_of_fold_one_keeps_its_traces():
    source = SPACING * 6 * np.repeat(np.arange(5), 12) + 0j
    receiver = source + SPACING * np.tile(np.arange(12), 5)
    survey = make_survey(Stations(source, receiver, np.arange(60)), count=300)
    outcome = run_module("statics.residual", survey.traces)
    assert "No midpoint has two" in outcome.warnings[0]
    np.testing.assert_array_equal(outcome.main.samples, survey.traces.samples)


def test_a_wrong_cmp_header_is_warned_of(short):
    traces = short.traces.with_headers(cmp=np.arange(len(short.traces)) % 32)
    assert "reflection.bin" in run_module("statics.residual", traces, finish=False, iterations=1).warnings[0]


@pytest.mark.parametrize(
    ("traces", "parameters", "message"),
    [
        (Gather(np.ones((4, 200)), interval=0.002), {}, "flowcore list geometry"),
        (small_gather().with_headers(source_x=0, receiver_x=0), {}, "flowcore list geometry"),
        (small_gather(samples=3), {}, "Widen `times`"),
        (small_gather(), {"times": (300, 900)}, "in seconds"),
        (small_gather(), {"frequencies": (300, 400)}, "Widen `frequencies`"),
        (small_gather().with_samples(np.zeros((36, 200))), {}, "hold nothing"),
        (small_gather(), {"uphole": True}, "tie = true"),
        (small_gather(), {"uphole": True, "tie": True}, "no 'uphole' header"),
        (small_gather().take([]), {}, "no traces"),
    ],
)
def test_mistakes_name_their_remedy(traces, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("statics.residual", traces, **parameters)


@pytest.mark.parametrize(
    "traces",
    [
        small_gather(start=-0.1),
        small_gather(1, 1),
        small_gather().with_headers(dead=True),
        small_gather(2, 5),
    ],
)
def test_the_rules_of_modules(traces):
    statics = check_module("statics.residual", traces, tie=True, moveout=True, iterations=2).outputs[
        "statics"
    ]
    assert np.abs(statics["delay"]).max() < 0.1


def test_a_survey_with_all_stations_at_one_place_gets_a_warning():
    line = flowcore.call("reflection.bin", small_gather(10)).traces
    outcome = run_module("statics.residual", line.with_headers(source_x=0, receiver_x=0, offset=0, cmp_x=0))
    assert outcome.warnings
    assert not outcome.outputs["statics"]["delay"].any()
